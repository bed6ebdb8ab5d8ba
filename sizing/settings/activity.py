"""Where switching activity comes from."""

from __future__ import annotations

import os
from dataclasses import dataclass

from charlib.errors import CharlibError

EVENT = "event"
STATISTICAL = "statistical"
NO_GLITCHES = "none"
ESTIMATORS = (EVENT, STATISTICAL, NO_GLITCHES)
"""The ways to count glitches, by the names that `--glitches` takes."""


@dataclass(frozen=True, kw_only=True)
class ActivitySettings:
    """Activity comes from a VCD, FST or SAIF `file`, a uniform `rate`, or else a simulation of random inputs.

    Raises CharlibError for a value that is out of range, or for settings that contradict each other.
    """

    file: str | os.PathLike[str] | None = None
    scope: str | None = None
    """The design's instance in `file`, such as `tb/dut`. By default, the one that holds most of its nets."""
    rate: float | None = None
    """Toggles of every data net in each clock cycle."""
    vectors: int = 4096
    """Cycles to simulate."""
    seed: int = 1
    glitches: str | None = None
    """`event`, `statistical` or `none`. By default `event` for random inputs; a file or a rate is taken as it is."""
    error: float = 0.01
    """The share of the power that the event simulation may be off by, at `confidence`."""
    confidence: float = 0.99
    skew: float = 0.0
    """For glitches: the standard deviation, in seconds, of when each input and register switches."""

    @property
    def is_random(self) -> bool:
        """Whether the activity comes from a simulation of random inputs."""
        return self.file is None and self.rate is None

    @property
    def estimator(self) -> str:
        """The one of `ESTIMATORS` that counts glitches, with the default filled in."""
        return self.glitches or (EVENT if self.is_random else NO_GLITCHES)

    def __post_init__(self) -> None:
        if self.file is not None and self.rate is not None:
            raise CharlibError("give either an activity file or a toggle rate, not both.")
        if self.scope is not None and self.file is None:
            raise CharlibError(f'the scope "{self.scope}" needs an activity file: add --activity FILE.')
        if self.rate is not None and not 0 <= self.rate <= 2:
            raise CharlibError(f"a toggle rate of {self.rate:g} is not between 0 and 2 toggles a cycle. Try 0.1.")
        if self.vectors < 2 or self.seed < 0:
            raise CharlibError("power needs at least 2 vectors, and a seed that is not negative.")
        if self.estimator not in ESTIMATORS:
            raise CharlibError(
                f'there is no estimator of glitches "{self.glitches}". Choose from: {", ".join(ESTIMATORS)}.'
            )
        if self.estimator == EVENT and not self.is_random:
            raise CharlibError(
                "the event simulator needs vectors, which a file or a rate does not give. Use --glitches statistical."
            )
        if not (0 < self.error < 1 and 0 < self.confidence < 1):
            raise CharlibError("the error and the confidence are shares between 0 and 1, such as 1% and 99%.")
        if not 0 <= self.skew < 1:
            raise CharlibError("the skew is a time that is not negative, such as 50ps.")
