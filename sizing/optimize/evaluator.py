"""A design under optimization, with its timing, its limits and its power kept together."""

from __future__ import annotations

from typing import Any

from charlib.arrays import Ints
from charlib.jit import inline_kernel
from charlib.progress import step
from sizing.corner.libraries import Libraries
from sizing.design.design import Design
from sizing.optimize.limits import Limits
from sizing.optimize.violation import LimitArrays, keep_violations, violation_growth
from sizing.power.estimator import PowerEstimator
from sizing.power.model import PowerArrays, keep_power
from sizing.settings.options import Options
from sizing.timing.access import TimerArrays
from sizing.timing.incremental import keep, retime
from sizing.timing.timer import Timer


class Evaluator:
    """Timing and limits are in every corner. Power, which is what is minimized, is in the default one."""

    def __init__(self, design: Design, estimator: PowerEstimator) -> None:
        self.design = design
        with step("Timing the design"):
            self.timer = Timer(design)
        self.limits = Limits(self.timer)
        self.power = estimator.for_optimizing(self.timer.default)

    def apply_options(self, options: Options) -> None:
        """Make the limits and the objective those of a run. The design must still be as it came."""
        self.limits.start_from_present(
            keep_delay=options.holds_delay,
            margin=options.margin,
            slew_margin=options.slew_margin,
            hold_margin=options.hold_margin,
            relax=options.growth,
        )
        self.power.weigh_leakage(options.weight)

    @property
    def arrays(self) -> tuple[TimerArrays, LimitArrays, PowerArrays]:
        """The first arguments of the kernels that try changes."""
        return self.timer.arrays, self.limits.arrays, self.power.arrays

    @property
    def violation(self) -> float:
        return self.limits.violation

    def update_timing(self) -> None:
        """Bring the timing and the violations up to date, but not the power."""
        self.timer.update()
        self.limits.update()

    def update(self) -> None:
        """Bring everything up to date with the design, but for its glitches."""
        self.update_timing()
        self.power.update()

    def assign(self, masters: Ints) -> None:
        """Give each instance a master, and `update`."""
        self.design.assign(masters)
        self.update()


@inline_kernel
def set_master(instances: Any, libraries: Libraries, instance: int, master: int) -> None:
    """Change one instance's master, in every corner. The timer does not yet know."""
    instances[instance]["master"] = master
    instances[instance]["block"] = libraries.masters[0, master]["block"]


@inline_kernel
def try_change(timer: TimerArrays, limits: LimitArrays, instance: int, nearby: bool) -> float:
    """Time a change that has been made to an instance, and return the seconds that it adds to the violation.

    Follow with `keep_change`, or put the instance back and call the timer's `undo`. `nearby` is as for `retime`.
    """
    retime(timer, instance, nearby)
    return violation_growth(timer, limits)


@inline_kernel
def keep_change(timer: TimerArrays, limits: LimitArrays, power: PowerArrays) -> None:
    """Accept the change that was last tried."""
    keep_power(timer, power)
    keep_violations(timer, limits)
    keep(timer)
