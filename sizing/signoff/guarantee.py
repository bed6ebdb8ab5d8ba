"""The promise of every result: no check that passed now fails, and none that failed gets worse."""

from __future__ import annotations

import numpy as np

from charlib.errors import CharlibError, some_of
from sizing.timing.timer import Checks, Timer

_TIME_ROUNDING, _LOAD_ROUNDING = 1e-15, 1e-21


class GuaranteeBroken(CharlibError):
    def __init__(self, checks: list[str]) -> None:
        super().__init__(f"sizing would make these checks worse, so no result is written: {some_of(checks)}.")
        self.checks = checks


def check_guarantee(before: Checks, delay_limit: float | None, timer: Timer) -> None:
    """Compare a fresh timer of the result with the input's checks, apart from the bookkeeping that guided sizing."""
    broken = []
    for kind, (old, old_limit), (new, limit) in zip(Checks._fields, before, timer.checks(), strict=True):
        rounding = _LOAD_ROUNDING if kind == "capacitance" else _TIME_ROUNDING
        for index in np.flatnonzero(new > np.where(old > old_limit, np.maximum(old, limit), limit) + rounding).tolist():
            broken.append(f"{kind} at {timer.check_name(kind, index)}")
    if delay_limit is not None and timer.delay > delay_limit + _TIME_ROUNDING:
        broken.append("the circuit's delay")
    if broken:
        raise GuaranteeBroken(broken)
