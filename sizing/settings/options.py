"""The settings of a sizing run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from charlib.errors import CharlibError
from charlib.toolkit.engines import check_engine
from sizing.settings.activity import EVENT, STATISTICAL, ActivitySettings
from sizing.settings.methods import TRAITS, MethodTraits
from sizing.settings.variation import Variation

WIDTH_METHODS = tuple(name for name, traits in TRAITS.items() if traits.makes_cells)
"""The methods that make new cells."""
CELL_METHODS = tuple(name for name, traits in TRAITS.items() if not traits.makes_cells)
"""The methods that choose among the library's cells."""
METHODS = (*WIDTH_METHODS, *CELL_METHODS)
DEFAULT_METHOD = METHODS[0]
# A weight of leakage beside which dynamic power does little but break ties. It is a choice.
_LEAKAGE_ALONE = 1e4
# The options that only some methods take, each with those methods.
_ONLY_FOR = {
    "free_widths": WIDTH_METHODS,
    "noise_margin": WIDTH_METHODS,
    "max_variants": WIDTH_METHODS,
    "allow_wider": CELL_METHODS,
    "dont_use": CELL_METHODS,
    "choose_flavors": ("transistor", "cell", "dual-vth"),
    "drive_strengths": ("dual-vth",),
    "balance": ("dual-vth",),
    "timing_yield": ("dual-vth",),
    "variation": ("dual-vth",),
}


class PowerFigures(Protocol):
    """A design's total power and its leakage, in watts. An `Analysis` is one."""

    @property
    def power(self) -> float: ...

    @property
    def leakage(self) -> float: ...


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to size a design. Raises CharlibError for a value out of range, or one that the method does not take."""

    method: str = DEFAULT_METHOD
    keep_delay: bool = False
    """Let no endpoint be later than the latest is now. Otherwise the SDC alone rules."""
    relax: float | None = None
    """Hold the delay as `keep_delay` does, but let it grow by this share. The SDC still rules too."""
    margin: float = 0.02
    """The share of each delay limit to leave unused where the cells allow, since timers differ."""
    slew_margin: float = 0.02
    """The same for each transition limit. With a `margin` of 0 there is none. docs/timing.md measures the default."""
    noise_margin: float = 0.25
    """The noise margin that a variant must keep, as a share of the supply."""
    max_variants: int = 8
    """The most variants to make of each cell."""
    dont_touch: Sequence[str] = ()
    """Globs of instances, or of cells, to leave as they are."""
    resize_delay_cells: bool = False
    """Also resize delay cells, and cells in or on a combinational loop such as a ring oscillator."""
    resize_unclocked: bool = False
    """Also resize registers that no clock reaches, their paths, and ideal clocks' trees. No check protects these."""
    free_widths: bool = False
    """Choose any widths, though the PDK has layouts. The variants then have none."""
    allow_wider: bool = False
    """Let library cells be larger than the ones that they replace. Without a SPEF they always may."""
    dont_use: Sequence[str] = ()
    """Globs of library cells never to choose."""
    choose_flavors: bool = False
    """Let `transistor` and `cell` choose each instance's threshold too."""
    drive_strengths: bool = False
    """Let `dual-vth` choose each instance's drive strength too."""
    leakage_weight: float | None = None
    """What a watt of leakage counts for, in watts of dynamic power. By default 1, but for `dual-vth` on thresholds
    alone only leakage counts."""
    balance: bool = False
    """Let `dual-vth` insert delay elements against glitches. That changes the netlist, so it belongs before routing."""
    timing_yield: float | None = None
    """For `dual-vth`: the share of chips that must meet timing, under `variation`."""
    variation: Variation | None = None
    """For `timing_yield`, and to make `balance` proof against it. By default, 5% of each instance's channel length."""
    time_limit: float = 30.0
    """Seconds for the solver of `dual-vth`."""
    sweep: Sequence[float] = ()
    """Also estimate the power with the delay allowed to grow by each of these shares."""
    engine: str | None = None
    """By default, the one that made the tables; the fast one if they are made now."""
    hold_margin: float = 0.05
    """As `margin`, for hold and removal checks, as a share of the time from the clock's edge until the data comes."""

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise CharlibError(f'there is no method "{self.method}". Choose from: {", ".join(METHODS)}.')
        if self.engine is not None:
            check_engine(self.engine)
        self._check_margins_and_cells()
        self._check_method_takes_options()
        self._check_targets()

    def _check_margins_and_cells(self) -> None:
        for name, share, whole in (
            ("noise margin", self.noise_margin, "the supply"),
            ("margin", self.margin, "each limit"),
            ("hold margin", self.hold_margin, "each hold path's delay"),
            ("slew margin", self.slew_margin, "each transition limit"),
        ):
            if not 0 <= share < 0.5:
                raise CharlibError(f"the {name} is a share of {whole}, from 0 to under 0.5, not {share:g}.")
        if self.max_variants < 1:
            raise CharlibError(f"a cell needs at least 1 variant, not {self.max_variants}.")
        for name in ("dont_touch", "dont_use"):
            globs = getattr(self, name)
            if isinstance(globs, str):
                raise CharlibError(f'{name} is a list of globs: write ["{globs}"].')

    def _check_method_takes_options(self) -> None:
        for name, methods in _ONLY_FOR.items():
            default = getattr(Options, name)
            is_set = getattr(self, name) not in (default, [])
            if is_set and self.method not in methods:
                flag = "a -sigma flag" if name == "variation" else f"--{name.replace('_', '-')}"
                raise CharlibError(f"{flag} is for {', '.join(methods)}, not for {self.method}.")
        if self.variation and not (self.timing_yield or self.balance):
            raise CharlibError(
                "a variation matters only to --timing-yield and --balance. For a result, use `charlib montecarlo`."
            )

    def _check_targets(self) -> None:
        if not 0 <= self.growth < 100:
            raise CharlibError("the delay is relaxed by a share that is not negative, such as 25%.")
        if not 0 < self.weight < math.inf or not 0 < self.time_limit < math.inf:
            raise CharlibError("the leakage weight and the time limit must be above zero.")
        if self.timing_yield is not None and not 0.5 <= self.timing_yield <= 0.999:
            raise CharlibError(f"a timing yield is a share from 50% to 99.9%, not {self.timing_yield:g}.")
        if not all(0 <= share < 100 for share in self.sweep):
            raise CharlibError("a sweep is a list of shares by which the delay may grow, such as 0%, 10% and 25%.")

    @property
    def traits(self) -> MethodTraits:
        return TRAITS[self.method]

    @property
    def holds_delay(self) -> bool:
        """Whether the latest arrival is limited, besides what the SDC asks."""
        return self.keep_delay or self.relax is not None

    @property
    def growth(self) -> float:
        """The share by which the latest arrival may grow, if it is held."""
        return self.relax or 0.0

    @property
    def weight(self) -> float:
        """The weight of leakage in the objective, with the default filled in."""
        if self.leakage_weight is not None:
            return self.leakage_weight
        thresholds_alone = self.traits.assigns_thresholds and not (self.drive_strengths or self.balance)
        return _LEAKAGE_ALONE if thresholds_alone else 1.0

    def delay_limit(self, delay: float) -> float:
        """Return the latest arrival allowed, in seconds, for a design that came with `delay`. It may be infinite."""
        return delay * (1 + self.growth) if self.holds_delay else math.inf

    def cost(self, analysis: PowerFigures) -> float:
        """Return the objective in watts: dynamic power, plus leakage times its weight."""
        return analysis.power + (self.weight - 1) * analysis.leakage

    def suited(self, activity: ActivitySettings) -> ActivitySettings:
        """Return the activity settings to run with, in which glitches are counted if the method needs that.

        Raises CharlibError if `activity` rules out the estimator that the method needs.
        """
        if (self.traits.simulates_glitches or self.balance) and activity.estimator != EVENT:
            what = "--balance" if self.balance else self.method
            raise CharlibError(
                f"{what} needs the event simulator, so it takes no activity file, rate or other --glitches."
            )
        if self.traits.counts_glitches and activity.estimator not in (EVENT, STATISTICAL):
            if activity.glitches:
                raise CharlibError(f"{self.method} needs glitches counted. Leave out --glitches none.")
            return replace(activity, glitches=STATISTICAL)
        return activity
