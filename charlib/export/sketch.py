"""The geometry of a small line plot, for a template to draw as SVG. A datasheet has a thousand, so no matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats

LEFT, RIGHT, TOP, BOTTOM = 44, 300, 24, 160


class Sketch(NamedTuple):
    x_label: str
    y_label: str
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]
    lines: list[tuple[str, str]]
    """Each line's style and points."""


def sketch(x_label: str, y_label: str, x: Floats, curves: Sequence[tuple[str, Floats]]) -> Sketch:
    """`curves` are a style and the values at `x`."""
    x_ticks, y_ticks = _ticks(x), _ticks(np.concatenate([y for _, y in curves]))

    def across(values: Floats) -> list[int]:
        return _scaled(values, x_ticks, LEFT, RIGHT)

    def up(values: Floats) -> list[int]:
        return _scaled(values, y_ticks, BOTTOM, TOP)

    return Sketch(
        x_label,
        y_label,
        [(place, f"{tick:g}") for place, tick in zip(across(x_ticks), x_ticks, strict=True)],
        [(place, f"{tick:g}") for place, tick in zip(up(y_ticks), y_ticks, strict=True)],
        [(style, " ".join(f"{a},{b}" for a, b in zip(across(x), up(y), strict=True))) for style, y in curves],
    )


def _scaled(values: Floats, ticks: Floats, first: int, last: int) -> list[int]:
    places: list[int] = np.rint(np.interp(values, ticks[[0, -1]], [first, last])).astype(int).tolist()
    return places


def _ticks(values: Floats) -> Floats:
    """Round numbers that span the values and zero."""
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    if low == high:
        high = 1.0
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(size * power for size in (1, 2, 5, 10) if 5.001 * size * power >= high - low)
    return step * np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1, dtype=np.float64)
