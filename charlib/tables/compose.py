"""A cell's 2D tables at any widths of all its stages, from its 4D tables.

Each stage's table moves the cell's values as if the others kept their widths. That misses one thing: a narrowed stage
slows less when the stage that it drives is narrowed too. By logical effort, that share is proportional to
(1/W of the driver) x (W of the driven), and its size comes from the table with every stage at its least.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import kernel
from charlib.tables.interpolate import FALLING, RISING, locate, reciprocal_share
from charlib.tables.model import CellTables, Values

CELL = np.dtype(
    [
        ("first_stage", np.int64),  # its first record in `WidthModel.stages`
        ("stages", np.int64),  # how many it has
        ("size", np.int64),  # how many values it has
        ("start", np.int64),  # where they start in `nominal`, `interaction` and `row`
        ("rows", np.int64),  # how many arcs it has
    ]
)
# Each field but the counts says where an array starts in `WidthModel.numbers`.
STAGE = np.dtype(
    [
        ("wp", np.int64),  # the Wp axis, ascending to the width as drawn
        ("wp_count", np.int64),
        ("wn", np.int64),
        ("wn_count", np.int64),
        ("grid", np.int64),  # the cell's values over (wp, wn, value)
        ("direction", np.int64),  # by `WidthModel.row`: RISING or FALLING for a delay or slew, and else LINEAR
        ("fanout", np.int64),  # `StageTables.fanout`, over (driven stage, side)
    ]
)
_PMOS, _NMOS = range(2)  # the sides of a stage, and the columns of `widths`
_SIDES = 2


class WidthModel(NamedTuple):
    """The 4D tables of several cells, pooled for compiled code. A cell's values are one flat run of `size` numbers."""

    cells: Any
    """A `CELL` record for each cell."""
    stages: Any
    """A `STAGE` record for each stage of each cell."""
    nominal: Floats
    """The cells' values at their widths as drawn."""
    interaction: Floats
    """The error of adding up the stages' effects, with all at their least."""
    row: Ints
    """For a delay or slew its arc, for an energy `rows` more, and twice `rows` for any other value."""
    numbers: Floats
    """The pool of arrays that the `STAGE` records point into."""
    scratch: Floats
    """Room for one share for each `row` of any cell. So one model serves one thread at a time."""


class BlockLayout(NamedTuple):
    """How a cell's values are laid out in one run of numbers."""

    flat: Callable[[Values], Floats]
    rows: Ints
    """As `WidthModel.row`."""

    @classmethod
    def of(cls, cell: CellTables) -> BlockLayout:
        """Return the layout of `Values.flat`."""
        arc_count = len(cell.arcs)
        rows = cell.values.filled(np.full(len(cell.values.flat()), 2.0 * arc_count))
        rows.delay[:] = np.arange(arc_count)[:, None, None]
        rows.transition[:] = rows.delay
        rows.energy[:] = rows.delay + arc_count
        return cls(Values.flat, rows.flat().astype(np.int64))


def width_model(cells: Sequence[CellTables], layouts: Sequence[BlockLayout]) -> WidthModel:
    """Pool the 4D tables of these cells for `compose`, each cell's values in the order of its layout."""
    cell_records = []
    stage_records: list[tuple[int, ...]] = []
    numbers = [np.zeros(0)]
    nominals = [np.zeros(0)]
    interactions = [np.zeros(0)]
    rows = [np.zeros(0, dtype=np.int64)]

    def add_to_pool(array: Floats) -> int:
        start = sum(map(len, numbers))
        numbers.append(np.ravel(array))
        return start

    for cell, layout in zip(cells, layouts, strict=True):
        nominal = layout.flat(cell.values)
        grids = [layout.flat(stage.values) for stage in cell.stages]
        start = sum(map(len, nominals))
        cell_records.append((len(stage_records), len(grids), len(nominal), start, len(cell.arcs)))
        for stage, grid in zip(cell.stages, grids, strict=True):
            wp_at = add_to_pool(stage.wp)
            wn_at = add_to_pool(stage.wn)
            grid_at = add_to_pool(grid)
            direction_at = add_to_pool(np.pad(stage.direction, (0, len(cell.arcs) + 1)))
            fanout_at = add_to_pool(stage.fanout)
            stage_records.append((wp_at, len(stage.wp), wn_at, len(stage.wn), grid_at, direction_at, fanout_at))
        added_up = nominal + sum(grid[0, 0] - nominal for grid in grids)
        nominals.append(nominal)
        interactions.append(np.zeros_like(nominal) if cell.least is None else layout.flat(cell.least) - added_up)
        rows.append(layout.rows.astype(np.int64))
    most_arcs = max((len(cell.arcs) for cell in cells), default=0)
    return WidthModel(
        cells=np.array(cell_records, dtype=CELL),
        stages=np.array(stage_records, dtype=STAGE),
        nominal=np.concatenate(nominals),
        interaction=np.concatenate(interactions),
        row=np.concatenate(rows),
        numbers=np.concatenate(numbers),
        scratch=np.zeros(1 + 2 * most_arcs),
    )


@kernel
def compose(model: WidthModel, which: int, widths: Floats, first: int, out: Floats, at: int) -> None:
    """Write the values of cell `which` to `out[at:]`, with its stages' (Wp, Wn) in metres in `widths[first:]`."""
    cell = model.cells[which]
    numbers = model.numbers
    nominal = model.nominal
    rows = model.row
    size = cell["size"]
    start = cell["start"]
    for k in range(size):
        out[at + k] = nominal[start + k]

    # Add what each stage changes by itself.
    for stage_index in range(cell["stages"]):
        stage = model.stages[cell["first_stage"] + stage_index]
        wp = widths[first + stage_index, _PMOS]
        wn = widths[first + stage_index, _NMOS]
        p0, p1, p_linear = locate(numbers, stage["wp"], stage["wp_count"], wp)
        n0, n1, n_linear = locate(numbers, stage["wn"], stage["wn_count"], wn)
        p_driving = reciprocal_share(p_linear, wp, numbers[stage["wp"] + p1])
        n_driving = reciprocal_share(n_linear, wn, numbers[stage["wn"] + n1])
        p0_at = stage["grid"] + p0 * stage["wn_count"] * size
        p1_at = stage["grid"] + p1 * stage["wn_count"] * size
        for k in range(size):
            direction = numbers[stage["direction"] + rows[start + k]]
            p_share = p_driving if direction == RISING else p_linear
            n_share = n_driving if direction == FALLING else n_linear
            at_p0 = (1 - n_share) * numbers[p0_at + n0 * size + k] + n_share * numbers[p0_at + n1 * size + k]
            at_p1 = (1 - n_share) * numbers[p1_at + n0 * size + k] + n_share * numbers[p1_at + n1 * size + k]
            out[at + k] += (1 - p_share) * at_p0 + p_share * at_p1 - nominal[start + k]

    # Add what the stages change together.
    if cell["stages"] > 1:
        shares = model.scratch
        for row in range(2 * cell["rows"] + 1):
            shares[row] = _interaction_share(model, which, row, widths, first)
        for k in range(size):
            out[at + k] += shares[rows[start + k]] * model.interaction[start + k]


@kernel
def _interaction_share(model: WidthModel, which: int, row: int, widths: Floats, first: int) -> float:
    """Return the share of `model.interaction` that applies to the values of one `row` at these widths.

    It is 0 while at most one stage is narrowed, and 1 with all at their least.
    """
    cell = model.cells[which]
    numbers = model.numbers
    first_stage = cell["first_stage"]
    arc_count = cell["rows"]
    for_energy = row >= arc_count
    has_no_arc = row == 2 * arc_count
    direction_row = row - arc_count if for_energy else row
    at_widths = 0.0
    at_least = 0.0
    for driver_index in range(cell["stages"]):
        driver = model.stages[first_stage + driver_index]
        shed = 0.0
        most_shed = 0.0
        for driven in range(cell["stages"]):
            least_p, drawn_p = _width_range(model, first_stage + driven, _PMOS)
            least_n, drawn_n = _width_range(model, first_stage + driven, _NMOS)
            p_load = numbers[driver["fanout"] + _SIDES * driven + _PMOS]
            n_load = numbers[driver["fanout"] + _SIDES * driven + _NMOS]
            p_share = widths[first + driven, _PMOS] / drawn_p
            n_share = widths[first + driven, _NMOS] / drawn_n
            shed += _load_shed(p_load, n_load, p_share, n_share, for_energy)
            most_shed += _load_shed(p_load, n_load, least_p / drawn_p, least_n / drawn_n, for_energy)
        direction = numbers[driver["direction"] + direction_row]
        for side in range(_SIDES):
            if has_no_arc or direction == (FALLING if side == _NMOS else RISING):
                least, drawn = _width_range(model, first_stage + driver_index, side)
                at_widths += (1 / widths[first + driver_index, side] - 1 / drawn) * shed
                at_least += (1 / least - 1 / drawn) * most_shed
    return at_widths / at_least if at_least > 0 else 0.0


@kernel
def _load_shed(p_load: float, n_load: float, p_share: float, n_share: float, for_energy: bool) -> float:
    """Return the farads that a stage takes off its driver when narrowed to these shares of its widths.

    Short-circuit energy also goes with the current through its two sides in series.
    """
    series_current = 2 / (1 / p_share + 1 / n_share) if for_energy else 1.0
    return p_load + n_load - (p_load * p_share + n_load * n_share) * series_current


@kernel
def _width_range(model: WidthModel, index: int, side: int) -> tuple[float, float]:
    """Return the least width of one side of a stage, and its width as drawn."""
    stage = model.stages[index]
    start = stage["wn"] if side == _NMOS else stage["wp"]
    count = stage["wn_count"] if side == _NMOS else stage["wp_count"]
    return model.numbers[start], model.numbers[start + count - 1]
