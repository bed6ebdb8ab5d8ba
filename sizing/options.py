"""The settings of a sizing run."""

from __future__ import annotations

from dataclasses import dataclass

from charlib.engines.registry import check_engine
from charlib.errors import CharlibError
from sizing.methods.registry import DEFAULT_METHOD, find_method


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = DEFAULT_METHOD
    keep_delay: bool = False
    """Let no output be later than the latest is now. Otherwise the SDC alone rules."""
    margin: float = 0.02
    """The share of each delay limit to leave unused where the cells allow, since timers differ. Slews leave more."""
    noise_margin: float = 0.25
    """As a share of the supply."""
    max_variants: int = 8
    """Of each cell."""
    vectors: int = 4096
    seed: int = 1
    engine: str = "ngspice"

    def __post_init__(self) -> None:
        find_method(self.method)
        check_engine(self.engine)
        if not 0 <= self.noise_margin < 0.5:
            raise CharlibError(
                f"the noise margin is a share of the supply, from 0 to under 0.5, not {self.noise_margin:g}."
            )
        if not 0 <= self.margin < 0.5:
            raise CharlibError(f"the margin is a share of each limit, from 0 to under 0.5, not {self.margin:g}.")
        if self.max_variants < 1:
            raise CharlibError(f"a cell needs at least 1 variant, not {self.max_variants}.")
