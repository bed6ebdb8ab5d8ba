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

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError
from charlib.files.read import opened
from sizing.formats.activity.dump import HIGH, LOW, UNKNOWN, UNKNOWN_TOGGLE, Counts, Dump, Scope

HEADER, WRAPPER = 0, 254
"""The first byte of an FST file: the type of its header block, or of a block that holds the whole file gzipped."""
_HEADER_START = struct.Struct(">BQQQ")
"""The block's type and length, and the first and last time."""
_WRAPPER_START = struct.Struct(">BQQ")
"""The block's type and length, and its length unzipped."""

_LEVEL_OF_CHARACTER = np.full(256, UNKNOWN)
_LEVEL_OF_CHARACTER[list(b"0lL")] = LOW
_LEVEL_OF_CHARACTER[list(b"1hH")] = HIGH

_Variable = Any
"""One of pywellen's variables: a scalar or a vector."""


def read_fst(path: Path, net_names: Iterable[str]) -> Dump:
    """List the bits of an FST file. Raises `CharlibError` if it cannot be read.

    pywellen does not give a vector's range, so that comes from the bus of the same name and width in `net_names`.
    """
    buses = _bus_indices(net_names)
    scopes: dict[Scope, dict[str, int]] = {}
    sources: list[tuple[_Variable, int]] = []  # by bit: its variable, and its place in that from the left
    with _reading(path):
        start, end = _time_span(path)
        waves = pywellen.Waveform(str(path))
        unit = waves.timescale.factor * 10.0 ** waves.timescale.unit.to_exponent()
        for scope, variables in _walk(waves, ()):
            names = [variable.name.replace("\\", "") for variable in variables]
            uses = Counter(names)
            bits = scopes.setdefault(scope, {})
            for name, variable in zip(names, variables, strict=True):
                if uses[name] == 1 and variable.is_bit_vector:
                    for place, bit in enumerate(_bit_names(scope, name, variable.bitwidth, buses)):
                        bits[bit] = len(sources)
                        sources.append((variable, place))

    def count(bits: Ints) -> Counts:
        counts = np.zeros((3, len(bits)))
        # The bits of one variable follow each other, so each variable is counted once.
        last_variable = None
        with _reading(path):
            for column, bit in enumerate(bits.tolist()):
                variable, place = sources[bit]
                if variable is not last_variable:
                    last_variable = variable
                    variable_counts = _count_variable(variable, start, end)
                counts[:, column] = variable_counts[:, place]
        toggles, low, high = counts
        return Counts(toggles, low=low * unit, high=high * unit, duration=(end - start) * unit)

    return Dump(scopes, count)


def _bus_indices(net_names: Iterable[str]) -> dict[str, list[int]]:
    """The indices of each bus in the netlist's order, by its name with `/` between levels."""
    buses: dict[str, list[int]] = defaultdict(list)
    for name in net_names:
        stem, _, subscript = name.replace("\\", "").rpartition("[")
        index = subscript[:-1]
        if index.isdecimal():
            buses[stem.replace(".", "/")].append(int(index))
    return buses


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn whatever pywellen raises into a `CharlibError`."""
    try:
        yield
    except (CharlibError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in pywellen is not an Exception
        raise CharlibError(f"cannot read this as FST ({error}). Dump it again.", path) from None


def _time_span(path: Path) -> tuple[int, int]:
    """The first and last time, from the header, in the file's unit."""
    with opened(path) as file:
        head = file.read(_WRAPPER_START.size)
        if head[0] == WRAPPER:
            head = gzip.GzipFile(fileobj=file).read(_HEADER_START.size)
        else:
            head += file.read(_HEADER_START.size - _WRAPPER_START.size)
    _, _, start, end = _HEADER_START.unpack(head)
    return start, end


def _walk(parent: Any, scope: Scope) -> Iterator[tuple[Scope, list[_Variable]]]:
    """Each scope from `parent` down, with its variables."""
    yield scope, list(parent.vars())
    for child in parent.scopes():
        yield from _walk(child, (*scope, child.name.replace("\\", "")))


def _bit_names(scope: Scope, name: str, width: int, buses: dict[str, list[int]]) -> list[str]:
    """The names of a variable's bits from left to right, or none if the netlist does not settle them."""
    paths = ("/".join((*scope[depth:], name)).replace(".", "/") for depth in range(len(scope) + 1))
    indices = next((buses[path] for path in paths if len(buses.get(path, ())) == width), None)
    if indices is None:
        return [name] if width == 1 else []
    # A bus declared [0:7] and bits that pywellen has joined run opposite ways, and nothing says which this is.
    if width > 1 and indices == sorted(indices):
        return []
    return [f"{name}[{index}]" for index in sorted(indices, reverse=True)]


def _count_variable(variable: _Variable, start: int, end: int) -> Floats:
    """Three rows with a column for each bit: its toggles, and its time low and high in the file's unit."""
    width = variable.bitwidth
    changes = list(variable.signal)
    text = "".join(value if isinstance(value, str) else f"{value:0{width}b}" for _, value in changes)
    levels = _LEVEL_OF_CHARACTER[np.frombuffer(text.encode(), dtype=np.uint8)].reshape(len(changes), width)
    times = np.array([*(time for time, _ in changes), end], dtype=float)
    old = levels[:-1]
    new = levels[1:]
    weights = (old != new) * np.where((old == UNKNOWN) | (new == UNKNOWN), UNKNOWN_TOGGLE, 1.0)
    is_after_start = times[1:-1] > start
    durations = np.diff(times)
    return np.array([is_after_start @ weights, durations @ (levels == LOW), durations @ (levels == HIGH)])
