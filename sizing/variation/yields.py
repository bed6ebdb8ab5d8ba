"""Whether a sampled chip meets timing."""

from __future__ import annotations

import math

import numpy as np

from sizing.formats.sdc.constraints import EARLY
from sizing.timing.corner_timing import CornerTiming

_ROUNDING = 1e-15


class Yields:
    """A check that fails in the nominal design would fail every chip, so it is counted apart."""

    def __init__(self, nominal: CornerTiming, delay_limit: float | None) -> None:
        rows, slacks = nominal.structure.checks, nominal.check_results()["slack"]
        self._passing, self._is_hold, self._limit = slacks >= 0, rows["min_max"] == EARLY, delay_limit or math.inf
        self.left_out = len(np.unique(rows["pin"][slacks < 0]))
        """Pins with a check that fails nominally."""
        self.has_limit = math.isfinite(self._limit) or bool(np.isfinite(slacks[nominal.structure.is_setup_check]).any())
        self._chips = self._met = self._held = 0

    def count(self, chip: CornerTiming) -> float:
        """Returns its delay."""
        now = chip.check_results()
        delay = float(now["arrival"][chip.structure.is_setup_check].max(initial=0.0))
        failing = self._passing & (now["slack"] < -_ROUNDING)
        self._chips += 1
        self._met += not (failing & ~self._is_hold).any() and delay <= self._limit + _ROUNDING
        self._held += not (failing & self._is_hold).any()
        return delay

    @property
    def setup(self) -> float:
        return self._met / self._chips

    @property
    def hold(self) -> float:
        return self._held / self._chips
