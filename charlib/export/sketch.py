"""The geometry of a small line plot, for a template to draw as SVG. A datasheet has a thousand, so no matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats

# The frame, in the units of the template's SVG, where y grows downwards. The space around it is for the labels.
LEFT = 44
RIGHT = 300
TOP = 24
BOTTOM = 160
_INTERVALS = 5  # the values span at most this many steps between ticks; a choice of appearance
_ROUNDING = 1e-9  # of a step: a value that passes a tick by less needs no further tick


class Sketch(NamedTuple):
    """A plot in SVG coordinates. A tick is its place and its text."""

    x_label: str
    y_label: str
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]
    lines: list[tuple[str, str]]
    """Each line's CSS class, and the `points` of its polyline."""


def sketch(x_label: str, y_label: str, x: Floats, curves: Sequence[tuple[str, Floats]]) -> Sketch:
    """Return the plot of some curves, each of which is a CSS class and its values at `x`."""
    x_ticks = _ticks(x)
    y_ticks = _ticks(np.concatenate([y for _, y in curves]))

    def across(values: Floats) -> list[int]:
        return _scaled(values, x_ticks, LEFT, RIGHT)

    def up(values: Floats) -> list[int]:
        return _scaled(values, y_ticks, BOTTOM, TOP)

    lines = []
    for style, y in curves:
        points = zip(across(x), up(y), strict=True)
        lines.append((style, " ".join(f"{svg_x},{svg_y}" for svg_x, svg_y in points)))
    return Sketch(
        x_label=x_label,
        y_label=y_label,
        x_ticks=[(place, f"{tick:g}") for place, tick in zip(across(x_ticks), x_ticks, strict=True)],
        y_ticks=[(place, f"{tick:g}") for place, tick in zip(up(y_ticks), y_ticks, strict=True)],
        lines=lines,
    )


def _scaled(values: Floats, ticks: Floats, first: int, last: int) -> list[int]:
    """Return the values' coordinates on an axis whose first and last ticks are at `first` and `last`."""
    places: list[int] = np.rint(np.interp(values, ticks[[0, -1]], [first, last])).astype(int).tolist()
    return places


def _ticks(values: Floats) -> Floats:
    """Return evenly spaced round numbers that span the values and zero."""
    low = min(float(values.min()), 0.0)
    high = max(float(values.max()), 0.0)
    if low == high:
        high = 1.0
    decade = 10.0 ** math.floor(math.log10((high - low) / _INTERVALS))
    # The thousandth lets a span of exactly five steps fit, despite rounding.
    step = next(size * decade for size in (1, 2, 5, 10) if (_INTERVALS + 0.001) * size * decade >= high - low)
    first = math.floor(low / step + _ROUNDING)
    last = math.ceil(high / step - _ROUNDING)
    return step * np.arange(first, last + 1, dtype=np.float64)
