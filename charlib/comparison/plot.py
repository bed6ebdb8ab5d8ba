"""A comparison as scatter plots, one for each quantity."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from charlib.comparison.result import QUANTITIES, Comparison, Row, Statistics, Tolerance, tolerances
from charlib.errors import CharlibError
from charlib.export.pages import AFTER, BEFORE
from charlib.files.write import atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf")
# These, and the sizes below, are choices of appearance.
_BEYOND_COLOUR = "#d1495b"
_PANEL_INCHES = 3.9
_LOG_RATIO = 20  # values that span more than this get logarithmic axes
_MOST_VECTOR_POINTS = 5000  # more are drawn as a picture, to keep an SVG or PDF small


def check_suffix(path: Path) -> None:
    """Raise CharlibError unless the suffix names a format that `write_plot` has."""
    if path.suffix.lower() not in _SUFFIXES:
        raise CharlibError(f"the suffix chooses the plot's format, and must be one of {', '.join(_SUFFIXES)}.", path)


def write_plot(comparison: Comparison, path: Path, names: tuple[str, str], tolerance: Tolerance) -> None:
    """Write a panel for each quantity, atomically. `names` are those of the library and of the reference."""
    from matplotlib.figure import Figure

    check_suffix(path)
    library_name, reference_name = names
    quantities = list(comparison.quantities)
    limits = tolerances(tolerance)
    columns = min(3, len(quantities)) if len(quantities) != 4 else 2
    lines = math.ceil(len(quantities) / columns)
    figure = Figure(figsize=(_PANEL_INCHES * columns, _PANEL_INCHES * lines + 0.3), layout="constrained")
    for place, quantity in enumerate(quantities, start=1):
        rows = [row for row in comparison.rows if row.quantity == quantity]
        _panel(figure.add_subplot(lines, columns, place), rows, limits[quantity])
    figure.supylabel(library_name, parse_math=False)
    figure.supxlabel(f"{reference_name} (the reference)", parse_math=False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=120)


def _panel(axes: Axes, rows: list[Row], limit: float) -> None:
    """Draw one quantity's values against the reference's, and mark those whose error is over `limit`."""
    quantity = rows[0].quantity
    unit = QUANTITIES[quantity]
    x = np.concatenate([row.reference.ravel() for row in rows]) / unit.size
    y = np.concatenate([row.values.ravel() for row in rows]) / unit.size
    errors = np.concatenate([row.errors.ravel() for row in rows])
    within = np.abs(errors) <= limit

    both = np.concatenate([x, y])
    low = both.min()
    high = both.max()
    if low > 0 and high > _LOG_RATIO * low:
        axes.set(xscale="log", yscale="log")
        ends = (low / 1.4, high * 1.4)
    else:
        margin = (high - low or abs(high) or 1.0) / 20
        ends = (low - margin, high + margin)
    axes.plot(ends, ends, color=BEFORE, linewidth=1, zorder=0)

    style = {"markersize": 4 if len(x) < 500 else 2, "alpha": 0.6, "rasterized": len(x) > _MOST_VECTOR_POINTS}
    for chosen, colour, marker, word in ((within, AFTER, "o", "within"), (~within, _BEYOND_COLOUR, "x", "beyond")):
        label = f"{chosen.sum()} {word} {100 * limit:g}%"
        (markers,) = axes.plot(x[chosen], y[chosen], marker, color=colour, label=label)
        markers.set(**style)
    statistics = Statistics.of(rows)
    axes.set(xlim=ends, ylim=ends, box_aspect=1)
    axes.set_title(f"{quantity} ({unit.shown}): mean {statistics.mean:.1%}, worst {statistics.worst:.1%}", fontsize=10)
    axes.legend(loc="upper left", frameon=False, fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
