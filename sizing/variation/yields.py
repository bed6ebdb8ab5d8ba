"""Whether a sampled chip meets timing."""

from __future__ import annotations

import math

import numpy as np

from sizing.formats.sdc.constraints import EARLY
from sizing.timing.corner_timing import CornerTiming

_ROUNDING = 1e-15  # seconds: a choice, above the timer's rounding and far below any real delay


class Yields:
    """Counts the sampled chips that meet their checks, and `delay_limit` in seconds if there is one.

    A check that fails in the nominal design would fail every chip, so it is counted apart.
    """

    def __init__(self, nominal: CornerTiming, delay_limit: float | None) -> None:
        checks = nominal.structure.checks
        slacks = nominal.check_results()["slack"]
        self._passes_nominally = slacks >= 0
        self._is_hold = checks["min_max"] == EARLY
        self._delay_limit = delay_limit or math.inf
        self.left_out = len(np.unique(checks["pin"][slacks < 0]))
        """How many pins have a check that fails nominally."""
        has_setup_check = bool(np.isfinite(slacks[nominal.structure.is_setup_check]).any())
        self.has_limit = math.isfinite(self._delay_limit) or has_setup_check
        """Whether anything bounds the delay. If not, `setup` says nothing."""
        self._chips = 0
        self._meeting_setup = 0
        self._meeting_hold = 0

    def count(self, chip: CornerTiming) -> float:
        """Count one chip, and return its delay in seconds."""
        results = chip.check_results()
        delay = float(results["arrival"][chip.structure.is_setup_check].max(initial=0.0))
        failing = self._passes_nominally & (results["slack"] < -_ROUNDING)
        self._chips += 1
        if not (failing & ~self._is_hold).any() and delay <= self._delay_limit + _ROUNDING:
            self._meeting_setup += 1
        if not (failing & self._is_hold).any():
            self._meeting_hold += 1
        return delay

    @property
    def setup(self) -> float:
        """The share of the chips so far that meet every late check and the limit on delay."""
        return self._meeting_setup / self._chips

    @property
    def hold(self) -> float:
        """The share of the chips so far that meet every early check."""
        return self._meeting_hold / self._chips
