"""Libraries as flat arrays for the kernels, and looking up their tables.

All of a master's values are one block of `numbers`, and everything else points into a block by offset. A block starts
at the same place in every library, so an instance changes master in all corners at once. An instance whose widths are
being varied gets a block of its own, laid out as its master's.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.jit import inline_kernel, view_kernel
from charlib.toolkit.interpolation import bilinear, locate
from sizing.indices import records

MASTER = records(
    *("inputs", "pins", "first_pin"),
    *("arcs", "first_arc", "first_check", "terms", "first_term"),
    *("first_truth", "block"),
)
MASTER_PIN = np.dtype(
    [
        ("max_transition", np.float64),
        ("max_capacitance", np.float64),
        ("capacitance_range", np.float64, (2, 2)),  # (min_max, edge), as shares of the capacitance in the block
    ]
)
MASTER_ARC = records("pin", "output", "input_edge", "output_edge", "delay", "slew", "kind")
MASTER_TERM = records("pin", "pin_edge", "output", "output_edge", "table")
TABLE = records("offset", "axis1", "count1", "axis2", "count2")


class Masters(NamedTuple):
    """One library. Each record of `masters` says where that master's entries start in the other arrays."""

    masters: Any
    pins: Any
    arcs: Any
    """`delay` and `slew` index `tables`."""
    check_tables: Any
    """For each check its table, or NONE if this library does not make it."""
    terms: Any
    """As `PowerTerm`."""
    tables: Any
    axes: Floats
    truth: Bools
    """Each output's level in each input state."""
    numbers: Floats


class Libraries(NamedTuple):
    """Several libraries, with the fields of `Masters`. `masters` and `numbers` have the library as their first axis."""

    masters: Any
    pins: Any
    arcs: Any
    check_tables: Any
    terms: Any
    tables: Any
    axes: Floats
    truth: Bools
    numbers: Floats

    def one(self, library: int) -> Masters:
        """A view of one library, which shares its memory."""
        return Masters(*self._replace(masters=self.masters[library], numbers=self.numbers[library]))


@view_kernel
def one_library(libraries: Libraries, library: int) -> Masters:
    """`Libraries.one`, for kernels."""
    return Masters(
        libraries.masters[library],
        libraries.pins,
        libraries.arcs,
        libraries.check_tables,
        libraries.terms,
        libraries.tables,
        libraries.axes,
        libraries.truth,
        libraries.numbers[library],
    )


@inline_kernel
def pin_capacitance(numbers: Floats, block: int, local_pin: int, edge: int) -> float:
    """In farads, of a pin of the master whose values are at `block`."""
    return float(numbers[block + 2 * local_pin + edge])


@inline_kernel
def look_up(table: Any, axes: Floats, numbers: Floats, block: int, x: float, y: float) -> float:
    """A table's value at (x, y), interpolated or extrapolated bilinearly from the values at `block`."""
    row_below, row_above, x_share = locate(axes, table["axis1"], table["count1"], x)
    left, right, y_share = locate(axes, table["axis2"], table["count2"], y)
    below = block + table["offset"] + row_below * table["count2"]
    above = block + table["offset"] + row_above * table["count2"]
    return bilinear(
        numbers[below + left], numbers[below + right], numbers[above + left], numbers[above + right], x_share, y_share
    )
