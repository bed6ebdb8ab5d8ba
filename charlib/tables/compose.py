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

CELL = np.dtype([(name, np.int64) for name in ("first_stage", "stages", "size", "start", "rows")])
STAGE = np.dtype([(name, np.int64) for name in ("wp", "wp_count", "wn", "wn_count", "grid", "direction", "fanout")])


class WidthModel(NamedTuple):
    """The 4D tables of several cells, pooled for compiled code. A cell's values are one flat run of `size` numbers."""

    cells: Any
    stages: Any
    nominal: Floats
    interaction: Floats
    """The error of adding up the stages' effects, with all at their least."""
    row: Ints
    """For a delay or slew its arc, for an energy `rows` more, and twice `rows` for any other value."""
    numbers: Floats
    scratch: Floats


class BlockLayout(NamedTuple):
    """How a cell's values are laid out in one run of numbers."""

    flat: Callable[[Values], Floats]
    rows: Ints
    """As `WidthModel.row`."""

    @classmethod
    def of(cls, cell: CellTables) -> BlockLayout:
        """That of `Values.flat`."""
        rows = cell.values.filled(np.full(len(cell.values.flat()), 2.0 * len(cell.arcs)))
        rows.delay[:] = rows.transition[:] = np.arange(len(cell.arcs))[:, None, None]
        rows.energy[:] = rows.delay + len(cell.arcs)
        return cls(Values.flat, rows.flat().astype(np.int64))


def width_model(cells: Sequence[CellTables], layouts: Sequence[BlockLayout]) -> WidthModel:
    stage_records: list[tuple[int, ...]] = []
    cell_records, numbers = [], [np.zeros(0)]
    nominals, interactions, rows = [np.zeros(0)], [np.zeros(0)], [np.zeros(0, dtype=np.int64)]

    def pooled(array: Floats) -> int:
        numbers.append(np.ravel(array))
        return sum(map(len, numbers[:-1]))

    for cell, layout in zip(cells, layouts, strict=True):
        nominal = layout.flat(cell.values)
        grids = [layout.flat(stage.values) for stage in cell.stages]
        cell_records.append((len(stage_records), len(grids), len(nominal), sum(map(len, nominals)), len(cell.arcs)))
        for stage, grid in zip(cell.stages, grids, strict=True):
            axes = pooled(stage.wp), len(stage.wp), pooled(stage.wn), len(stage.wn)
            stage_records.append(
                (*axes, pooled(grid), pooled(np.pad(stage.direction, (0, len(cell.arcs) + 1))), pooled(stage.fanout))
            )
        added = nominal + sum(grid[0, 0] - nominal for grid in grids)
        nominals.append(nominal)
        interactions.append(np.zeros_like(nominal) if cell.least is None else layout.flat(cell.least) - added)
        rows.append(layout.rows.astype(np.int64))
    return WidthModel(
        np.array(cell_records, dtype=CELL),
        np.array(stage_records, dtype=STAGE),
        np.concatenate(nominals),
        np.concatenate(interactions),
        np.concatenate(rows),
        np.concatenate(numbers),
        np.zeros(1 + 2 * max((len(cell.arcs) for cell in cells), default=0)),
    )


@kernel
def compose(model: WidthModel, which: int, widths: Floats, first: int, out: Floats, at: int) -> None:
    """Write the values of cell `which` to `out[at:]`, with its stages' (Wp, Wn) in `widths[first:]`."""
    cell, numbers, nominal, rows = model.cells[which], model.numbers, model.nominal, model.row
    size, start = cell["size"], cell["start"]
    for k in range(size):
        out[at + k] = nominal[start + k]
    for s in range(cell["stages"]):
        stage = model.stages[cell["first_stage"] + s]
        wp, wn = widths[first + s, 0], widths[first + s, 1]
        p0, p1, p = locate(numbers, stage["wp"], stage["wp_count"], wp)
        n0, n1, n = locate(numbers, stage["wn"], stage["wn_count"], wn)
        p_driving = reciprocal_share(p, wp, numbers[stage["wp"] + p1])
        n_driving = reciprocal_share(n, wn, numbers[stage["wn"] + n1])
        low, high = (stage["grid"] + p0 * stage["wn_count"] * size), (stage["grid"] + p1 * stage["wn_count"] * size)
        for k in range(size):
            direction = numbers[stage["direction"] + rows[start + k]]
            u = p_driving if direction == RISING else p
            v = n_driving if direction == FALLING else n
            at_low = (1 - v) * numbers[low + n0 * size + k] + v * numbers[low + n1 * size + k]
            at_high = (1 - v) * numbers[high + n0 * size + k] + v * numbers[high + n1 * size + k]
            out[at + k] += (1 - u) * at_low + u * at_high - nominal[start + k]
    if cell["stages"] > 1:
        shares = model.scratch
        for row in range(2 * cell["rows"] + 1):
            shares[row] = _interaction_share(model, which, row, widths, first)
        for k in range(size):
            out[at + k] += shares[rows[start + k]] * model.interaction[start + k]


@kernel
def _interaction_share(model: WidthModel, which: int, row: int, widths: Floats, first: int) -> float:
    """0 while at most one stage is narrowed, and 1 with all at their least."""
    cell, numbers = model.cells[which], model.numbers
    arcs, here, at_least = cell["rows"], 0.0, 0.0
    for s in range(cell["stages"]):
        driver = model.stages[cell["first_stage"] + s]
        shed, most_shed = 0.0, 0.0
        for t in range(cell["stages"]):
            (least_p, own_p), (least_n, own_n) = (
                _ends(model, cell["first_stage"] + t, 0),
                _ends(model, cell["first_stage"] + t, 1),
            )
            on_p, on_n = numbers[driver["fanout"] + 2 * t], numbers[driver["fanout"] + 2 * t + 1]
            shed += _shed(on_p, on_n, widths[first + t, 0] / own_p, widths[first + t, 1] / own_n, row >= arcs)
            most_shed += _shed(on_p, on_n, least_p / own_p, least_n / own_n, row >= arcs)
        direction = numbers[driver["direction"] + row - arcs * (row >= arcs)]
        for side in range(2):
            if row == 2 * arcs or direction == (FALLING if side else RISING):
                least, own = _ends(model, cell["first_stage"] + s, side)
                here += (1 / widths[first + s, side] - 1 / own) * shed
                at_least += (1 / least - 1 / own) * most_shed
    return here / at_least if at_least > 0 else 0.0


@kernel
def _shed(on_p: float, on_n: float, p_share: float, n_share: float, for_energy: bool) -> float:
    """The load that a narrowed stage takes off its driver. Short-circuit energy also goes with its current."""
    through = 2 / (1 / p_share + 1 / n_share) if for_energy else 1.0
    return on_p + on_n - (on_p * p_share + on_n * n_share) * through


@kernel
def _ends(model: WidthModel, index: int, side: int) -> tuple[float, float]:
    stage = model.stages[index]
    start, count = (stage["wn"], stage["wn_count"]) if side else (stage["wp"], stage["wp_count"])
    return model.numbers[start], model.numbers[start + count - 1]
