"""FST waveforms, through pywellen."""

from __future__ import annotations

import gzip
import struct
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pywellen

from charlib.arrays import Ints
from charlib.errors import CharlibError
from charlib.files.read import opened
from sizing.formats.activity.dump import Counts, Dump, Scope

HEADER, WRAPPER = 0, 254
_UNKNOWN = 2
_LEVELS = np.full(256, _UNKNOWN)
_LEVELS[list(b"0lL")], _LEVELS[list(b"1hH")] = 0, 1


def read_fst(path: Path, net_names: Iterable[str]) -> Dump:
    """pywellen does not give a vector's range, so it comes from the bus of the same name and width in `net_names`."""
    buses: dict[str, list[int]] = defaultdict(list)
    for name in net_names:
        stem, _, index = name.replace("\\", "").rpartition("[")
        if index[:-1].isdecimal():
            buses[stem.replace(".", "/")].append(int(index[:-1]))
    with _reading(path):
        start, end = _span(path)
        waves = pywellen.Waveform(str(path))
        unit = waves.timescale.factor * 10.0 ** waves.timescale.unit.to_exponent()
        scopes: dict[Scope, dict[str, int]] = {}
        sources: list[tuple[Any, int]] = []
        for scope, variables in _walk(waves, ()):
            names = [variable.name.replace("\\", "") for variable in variables]
            uses, bits = Counter(names), scopes.setdefault(scope, {})
            for name, variable in zip(names, variables, strict=True):
                if uses[name] == 1 and variable.is_bit_vector:
                    for place, bit in enumerate(_bit_names(scope, name, variable.bitwidth, buses)):
                        bits[bit] = len(sources)
                        sources.append((variable, place))

    def count(bits: Ints) -> Counts:
        found, known, columns = np.zeros((len(bits), 3)), None, np.zeros((3, 0))
        with _reading(path):
            for row, (variable, place) in enumerate(sources[bit] for bit in bits.tolist()):
                if variable is not known:
                    known, columns = variable, _count(variable, start, end)
                found[row] = columns[:, place]
        return Counts(found[:, 0], found[:, 1] * unit, found[:, 2] * unit, (end - start) * unit)

    return Dump(scopes, count)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (CharlibError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in pywellen is not an Exception
        raise CharlibError(f"cannot read this as FST ({error}). Dump it again.", path) from None


def _span(path: Path) -> tuple[int, int]:
    """The first and last time, from the header."""
    with opened(path) as file:
        head = file.read(17)
        head = gzip.GzipFile(fileobj=file).read(25) if head[0] == WRAPPER else head + file.read(8)
    start, end = struct.unpack(">QQ", head[9:])
    return start, end


def _walk(parent: Any, scope: Scope) -> Iterator[tuple[Scope, list[Any]]]:
    yield scope, list(parent.vars())
    for child in parent.scopes():
        yield from _walk(child, (*scope, child.name.replace("\\", "")))


def _bit_names(scope: Scope, name: str, width: int, buses: dict[str, list[int]]) -> list[str]:
    paths = ("/".join((*scope[depth:], name)).replace(".", "/") for depth in range(len(scope) + 1))
    indices = next((buses[path] for path in paths if len(buses.get(path, ())) == width), None)
    if indices is None:
        return [name] * (width == 1)
    # A bus declared [0:7] and bits that pywellen has joined run opposite ways, and nothing says which this is.
    if width > 1 and indices == sorted(indices):
        return []
    return [f"{name}[{index}]" for index in sorted(indices, reverse=True)]


def _count(variable: Any, start: int, end: int) -> Any:
    """(toggles or time low or time high, bit)"""
    width, changes = variable.bitwidth, list(variable.signal)
    text = "".join(value if isinstance(value, str) else f"{value:0{width}b}" for _, value in changes)
    levels = _LEVELS[np.frombuffer(text.encode(), dtype=np.uint8)].reshape(len(changes), width)
    times = np.array([*(time for time, _ in changes), end], dtype=float)
    old, new = levels[:-1], levels[1:]
    toggles = (times[1:-1] > start) @ ((old != new) * np.where((old == _UNKNOWN) | (new == _UNKNOWN), 0.5, 1.0))
    return np.array([toggles, np.diff(times) @ (levels == 0), np.diff(times) @ (levels == 1)])
