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
MOST_LEVELS = 200
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


class Counts(NamedTuple):
    """By bit. Times are in seconds."""

    toggles: Floats
    """A change to or from an unknown level counts as half of one."""
    low: Floats
    high: Floats
    duration: float


@dataclass(frozen=True)
class Dump:
    scopes: dict[Scope, dict[str, int]]
    """The number of each bit in each scope, by a name such as `a[3]` with no backslashes."""
    count: Callable[[Ints], Counts]
    """Reads the activity of the bits with these numbers, which are sorted and distinct."""


def time_unit(text: str, path: Path, line: int) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d*)?)\s*([munpf]?)s", text.strip().lower())
    if match is None or not float(match[1]):
        raise CharlibError(f'"{text}" is not a timescale, such as 1ps.', path, line)
    return float(match[1]) * _PREFIXES[match[2]]
