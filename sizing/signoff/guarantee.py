"""The guarantee of every result: no check that passed now fails, and none that failed gets worse."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.settings.options import Options
from sizing.timing.corner_timing import CAPACITANCE, TRANSITION, CornerTiming, ValuesAndLimits
from sizing.timing.timer import Timer

# Far below anything physical, and far above the error of summing in another order.
_TIME_ROUNDING = 1e-15  # seconds
_LOAD_ROUNDING = 1e-21  # farads


class GuaranteeBroken(CharlibError):
    def __init__(self, checks: list[str]) -> None:
        super().__init__(f"sizing would make these checks worse, so no result is written: {some_of(checks)}.")
        self.checks = checks


@dataclass(frozen=True)
class Guarantee:
    """The checks of a design as it came, in one corner. It knows nothing of the limits that guided the optimizer."""

    checks: Mapping[str, ValuesAndLimits]
    delay_limit: float
    """The latest that any endpoint may be, in seconds."""
    identities: Mapping[str, Ints]
    """For each design rule, a number for each of its pins, which a netlist with more instances gives them too."""

    @classmethod
    def of(cls, before: CornerTiming, delay_limit: float) -> Guarantee:
        return cls(before.all_checks(), delay_limit, _identities(before.design))

    def broken_by(self, after: CornerTiming) -> list[str]:
        """The checks that a result makes fail, or fail by more, each as a phrase such as `hold at u1/D`."""
        identities = _identities(after.design)
        broken = []
        for kind, (value, limit) in after.all_checks().items():
            allowed_excess = self._first_excess(kind, identities.get(kind))
            rounding = _LOAD_ROUNDING if kind == CAPACITANCE else _TIME_ROUNDING
            # A limit belongs to the cell, and a weaker one's may be lower. So it is the excess that must not grow.
            worse = np.flatnonzero(value - limit > allowed_excess + rounding)
            broken += [f"{kind} at {after.check_name(kind, index)}" for index in worse.tolist()]
        if after.delay > self.delay_limit + _TIME_ROUNDING:
            broken.append("the circuit's delay")
        return broken

    def require(self, after: CornerTiming) -> None:
        """Raise `GuaranteeBroken` unless a result keeps the guarantee."""
        if broken := self.broken_by(after):
            raise GuaranteeBroken(broken)

    def _first_excess(self, kind: str, identities: Ints | None) -> Floats:
        """By how much each check came over its limit, or zero if it passed, in the result's order."""
        value, limit = self.checks[kind]
        excess = np.maximum(value - limit, 0.0)
        if identities is None:
            return excess
        _, before, after = np.intersect1d(self.identities[kind], identities, return_indices=True)
        reordered = np.zeros(len(identities))
        reordered[after] = excess[before]
        return reordered


def guarantees_of(before: Timer, options: Options) -> list[Guarantee]:
    """One for each corner of a design as it came."""
    return [Guarantee.of(timing, options.delay_limit(timing.delay)) for timing in before.corners]


def broken_checks(guarantees: Sequence[Guarantee], after: Timer) -> list[str]:
    """`Guarantee.broken_by` in every corner. If there are several, each phrase names its corner."""
    broken = []
    for guarantee, timing in zip(guarantees, after.corners, strict=True):
        where = f" in {timing.name}" if guarantees[1:] else ""
        broken += [check + where for check in guarantee.broken_by(timing)]
    return broken


def _identities(design: Design) -> dict[str, Ints]:
    pins = design.graph.pins
    drivers = design.graph.nets["driver"]
    place_in_netlist = np.append(design.order + 1, 0)[pins["instance"]]  # zero for a port
    of_pins = place_in_netlist * 2**32 + pins["local"]
    return {TRANSITION: of_pins, CAPACITANCE: np.where(drivers == NONE, NONE, of_pins[drivers])}
