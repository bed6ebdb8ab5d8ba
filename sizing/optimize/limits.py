"""The limits that an optimizer works within, in every corner: the design's own checks, less a margin.

They start from the design as it came. A check that passes must go on passing, and one that fails may fail by no more.
The timer knows nothing of this: it gives slacks against the constraints, and these are added to them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from sizing.optimize.violation import LimitArrays, update_violations
from sizing.timing.corner_timing import CornerTiming, PathSlacks
from sizing.timing.timer import Timer

# A delay cell's slew hardly follows its input. To the last digit, only changing nothing before it would hold it.
_SLEW_ROUNDING = 0.9e-15  # seconds: just inside what the guarantee takes for rounding
_ROUNDING = 1e-9  # relative: the same timing, summed in another order, must still pass


class NetRules(NamedTuple):
    """By net: the slew of the pin that uses most of what it is allowed, the load, and what each is allowed."""

    slew: Floats
    slew_limit: Floats
    load: Floats
    load_limit: Floats


class Limits:
    """At first they are the constraints themselves. Call `update` after the timer's."""

    def __init__(self, timer: Timer) -> None:
        self._timer = timer
        self._is_setup = timer.structure.is_setup_check
        graph = timer.design.graph
        corners = len(timer.corners)
        by_check = corners, len(self._is_setup)
        by_pin = corners, len(graph.pins)
        by_net = corners, len(graph.nets)
        self.arrays = LimitArrays(
            extra_slack=np.zeros(by_check),
            latest=np.full(by_check, np.inf),
            slew_floor=np.zeros(by_pin),
            first_slew_limit=np.zeros(by_pin),
            slew_share=np.ones(1),
            load_floor=np.zeros(by_net),
            first_load_limit=np.zeros(by_net),
            violation=np.zeros(by_net),
            trial_violation=np.zeros(by_net),
        )
        self.margin = 0.0
        self._slew_margin = 0.0
        self._hold_margin = 0.0
        self.budgets = np.array([corner.budgets() for corner in timer.corners])
        """(corner, check), in seconds: what a margin is a share of."""
        self._forgiven = np.zeros(by_check)
        self._first_room = np.full(by_check, np.inf)
        self._latest = np.full((corners, 1), np.inf)
        self._guards = np.zeros(len(self._is_setup))
        self._first_slews = np.zeros(by_pin)
        self.update()

    def update(self) -> None:
        update_violations(self._timer.arrays, self.arrays)

    @property
    def violation(self) -> float:
        """The seconds by which all checks in all corners miss their limits, added up, as TNS is. Zero if none does."""
        return float(self.arrays.violation.sum())

    @property
    def violating_nets(self) -> Bools:
        return np.asarray((self.arrays.violation > 0).any(axis=0))

    def hold_without_margin(self) -> bool:
        """Whether every check is met, if not by the margin."""
        if not self.violation:
            return True
        margin = self.margin
        self.set_margin(0.0)
        met = not self.violation
        self.set_margin(margin)
        return met

    def start_from_present(
        self,
        *,
        keep_delay: bool,
        margin: float = 0.0,
        slew_margin: float = 0.0,
        hold_margin: float = 0.0,
        relax: float = 0.0,
    ) -> None:
        """Let the checks that fail now get no worse. With `keep_delay`, let no endpoint be later than the latest is.

        That latest may be later by the share `relax`. `margin` is the share of each check's budget to leave unused,
        `hold_margin` that of a hold or removal check's if it is more, and `slew_margin` that of each transition limit.
        The present state can then be a violation, though not of a hold, removal or pulse-width check.
        """
        self._slew_margin = slew_margin
        self._hold_margin = hold_margin
        structure = self._timer.structure
        for index, timing in enumerate(self._timer.corners):
            slacks = timing.check_results()["slack"]
            delay = timing.delay
            # A failing endpoint keeps its slack, whichever edge sets it.
            fails_by = np.maximum(-structure.worst_by_endpoint(slacks), 0.0)[structure.endpoint_of_check]
            self._forgiven[index] = fails_by + _ROUNDING * delay
            self._first_room[index] = slacks + fails_by
            latest = delay * (1 + relax + _ROUNDING) if keep_delay else np.inf
            self._latest[index] = latest
            self.budgets[index] = timing.budgets(latest)
            slews, loads = timing.design_rules()
            self._first_slews[index] = slews.value + _SLEW_ROUNDING
            self.arrays.first_slew_limit[index] = slews.limit
            self.arrays.first_load_limit[index] = loads.limit
            self.arrays.load_floor[index] = np.where(loads.value > loads.limit, loads.value * (1 + _ROUNDING), 0.0)
        self.set_margin(margin)

    def set_margin(self, margin: float) -> None:
        """Leave this share of each check's budget unused. Zero turns the other margins off too, and more on."""
        arrays = self.arrays
        self.margin = margin
        most = np.where(self._is_setup, np.inf, self._first_room)
        arrays.extra_slack[:] = self._forgiven - np.minimum(self._wanted(margin), most) - self._guards
        arrays.latest[:, self._is_setup] = self._latest * (1 - margin) - self._guards[self._is_setup]
        slew_margin = self._slew_margin if margin else 0.0
        slew_share = 1 - slew_margin
        arrays.slew_share[0] = slew_share
        # A slew that is already beyond that share has only to improve by the lesser of the two margins.
        arrays.slew_floor[:] = self._first_slews * (1 - min(margin, slew_margin)) / slew_share
        self.update()

    def set_least_margin(self, margin: float) -> None:
        """Ask each check for only as much of `margin` as it had at the start. `set_margin` undoes this."""
        self.set_margin(0.0)
        self.arrays.extra_slack[:] -= np.minimum(self._wanted(margin), self._first_room)
        self.update()

    def _wanted(self, margin: float) -> Floats:
        """By (corner, check): the seconds that `margin`, or the hold margin with it, would leave unused."""
        hold_margin = max(margin, self._hold_margin) if margin else 0.0
        wanted: Floats = np.where(self._timer.structure.is_hold_check, hold_margin, margin) * self.budgets
        return wanted

    def settle_for_present(self) -> None:
        """Where a margin is missed, ask for no more of it than there is now. `set_margin` undoes this."""
        arrays = self.arrays
        for index, timing in enumerate(self._timer.corners):
            results = timing.check_results()
            arrays.extra_slack[index] = np.maximum(arrays.extra_slack[index], -results["slack"])
            arrays.latest[index] = np.fmax(arrays.latest[index], results["arrival"])
            slews = timing.design_rules().slews
            lowered_by = _lowered_by(slews.limit, arrays.first_slew_limit[index])
            present = (slews.value + _SLEW_ROUNDING) / arrays.slew_share[0] + lowered_by
            arrays.slew_floor[index] = np.maximum(arrays.slew_floor[index], present)
        self.update()

    def set_guards(self, guards: Floats) -> None:
        """By check: seconds to leave unused in every corner, whatever the margin is."""
        self._guards = guards
        self.set_margin(self.margin)

    def allow_growth(self, growth: float) -> None:
        """Let every endpoint be later by this share of its corner's delay, whatever the clocks say."""
        for index, timing in enumerate(self._timer.corners):
            self._forgiven[index, self._is_setup] += growth * timing.delay
        self._latest *= 1 + growth
        self.set_margin(self.margin)

    def slacks(self, corner: int, timing: CornerTiming | None = None) -> Floats:
        """By check, against the limits of a corner. `timing` is by default the timer's own in that corner."""
        results = (timing or self._timer.corners[corner]).check_results()
        latest = self.arrays.latest[corner]
        slacks: Floats = results["slack"] + self.arrays.extra_slack[corner]
        is_bounded = np.isfinite(latest)
        slacks[is_bounded] = np.minimum(slacks[is_bounded], latest[is_bounded] - results["arrival"][is_bounded])
        return slacks

    def path_slacks(self, corner: int) -> PathSlacks:
        """By net and by arc, against the limits of a corner."""
        return self._timer.corners[corner].path_slacks(self.arrays.extra_slack[corner], self.arrays.latest[corner])

    def worst_path_slacks(self) -> PathSlacks:
        """The least in any corner."""
        nets, arcs = zip(*map(self.path_slacks, range(len(self._timer.corners))), strict=True)
        return PathSlacks(nets=np.min(nets, axis=0), arcs=np.min(arcs, axis=0))

    def net_rules(self, corner: int) -> NetRules:
        slews, loads = self._timer.corners[corner].design_rules()
        arrays = self.arrays
        pin_limits = _allowed(slews.limit, arrays.slew_floor[corner], arrays.first_slew_limit[corner])
        pin_limits *= arrays.slew_share[0]
        pin_nets = self._timer.design.graph.pins["net"]
        used = slews.value / pin_limits
        most_used = np.zeros(len(loads.value))
        np.maximum.at(most_used, pin_nets, used)
        tightest = np.flatnonzero(used == most_used[pin_nets])
        slew = np.zeros(len(most_used))
        slew[pin_nets[tightest]] = slews.value[tightest]
        slew_limit = np.full(len(most_used), np.inf)
        slew_limit[pin_nets[tightest]] = pin_limits[tightest]
        load_limit = _allowed(loads.limit, arrays.load_floor[corner], arrays.first_load_limit[corner])
        return NetRules(slew, slew_limit, loads.value, load_limit)

    def nets_breaking_rules(self) -> Bools:
        """By net: whether its slew or its load is over what is allowed, in any corner."""
        by_corner = map(self.net_rules, range(len(self._timer.corners)))
        breaks = [(rules.slew > rules.slew_limit) | (rules.load > rules.load_limit) for rules in by_corner]
        return np.asarray(np.any(breaks, axis=0))


def _allowed(limits: Floats, floors: Floats, first_limits: Floats) -> Floats:
    """What design rules allow, as the kernels of `violation` find it."""
    return np.maximum(limits, floors - _lowered_by(limits, first_limits))


def _lowered_by(limits: Floats, first_limits: Floats) -> Floats:
    lowered_by: Floats = np.subtract(first_limits, limits, out=np.zeros(len(limits)), where=limits < first_limits)
    return lowered_by
