"""What the readers of activity files have in common."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError

Scope = tuple[str, ...]
"""The names of the instances from the top of the simulation down."""
MOST_LEVELS = 200
"""The deepest nesting that is read. A choice: a deeper file is more likely to have lost its closing marks."""
LOW, HIGH, UNKNOWN = 0, 1, 2
"""A bit's levels. Both x and z are unknown."""
UNKNOWN_TOGGLE = 0.5
"""What a change to or from an unknown level counts as, so that 0, x, 1 makes one toggle."""
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


class Counts(NamedTuple):
    """The activity of some bits, with an entry for each in every array. Times are in seconds."""

    toggles: Floats
    low: Floats
    high: Floats
    """The time at each level. The rest of `duration` is spent unknown."""
    duration: float


@dataclass(frozen=True)
class Dump:
    """The bits that a file has, and a way to count their activity."""

    scopes: dict[Scope, dict[str, int]]
    """The number of each bit in each scope, by a name such as `a[3]` with no backslashes."""
    count: Callable[[Ints], Counts]
    """Reads the activity of the bits with these numbers, which are sorted and distinct."""


def time_unit(text: str, path: Path, line: int) -> float:
    """A timescale such as `10 ps`, in seconds. Anything else raises `CharlibError` at this place."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?)\s*([munpf]?)s", text.strip().lower())
    if match is None or not float(match[1]):
        raise CharlibError(f'"{text}" is not a timescale, such as 1ps.', path, line)
    return float(match[1]) * _PREFIXES[match[2]]
