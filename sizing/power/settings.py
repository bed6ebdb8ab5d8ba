"""Where switching activity comes from."""

from __future__ import annotations

import os
from dataclasses import dataclass

from charlib.errors import CharlibError


@dataclass(frozen=True)
class ActivitySettings:
    """A VCD, FST or SAIF `file`, or a uniform `rate`, or with neither a simulation of random inputs."""

    file: str | os.PathLike[str] | None = None
    scope: str | None = None
    """The design's instance in `file`, such as `tb/dut`. By default, the one that holds most of its nets."""
    rate: float | None = None
    """Toggles of every data net in each clock cycle."""
    vectors: int = 4096
    """Cycles to simulate."""
    seed: int = 1

    def __post_init__(self) -> None:
        if self.file is not None and self.rate is not None:
            raise CharlibError("give either an activity file or a toggle rate, not both.")
        if self.scope is not None and self.file is None:
            raise CharlibError(f'the scope "{self.scope}" needs an activity file: add --activity FILE.')
        if self.rate is not None and not 0 <= self.rate <= 2:
            raise CharlibError(f"a toggle rate of {self.rate:g} is not between 0 and 2 toggles a cycle. Try 0.1.")
        if self.vectors < 2 or self.seed < 0:
            raise CharlibError("power needs at least 2 vectors, and a seed that is not negative.")
