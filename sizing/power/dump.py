"""What the readers of activity files have in common."""

from __future__ import annotations

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, cast

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError

Scope = tuple[str, ...]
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


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file as a stream, gzipped or not: a dump can be larger than memory."""
    try:
        with path.open("rb") as file:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise CharlibError(f"the gzip data is damaged or cut short ({error}). Copy the file again.", path) from None
    except OSError as error:
        raise CharlibError(f"cannot read this file: {error.strerror}.", path) from None


def time_unit(text: str, path: Path, line: int) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d*)?)\s*([munpf]?)s", text.strip())
    if match is None or not float(match[1]):
        raise CharlibError(f'"{text}" is not a timescale, such as 1ps.', path, line)
    return float(match[1]) * _PREFIXES[match[2]]
