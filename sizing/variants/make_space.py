"""Listing the widths that a design's instances can take."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.toolkit.interpolation import width_model
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.variants.cell_set import CellSet
from sizing.variants.noise_margin import least_opposite_widths
from sizing.variants.width_space import NMOS, PMOS, STAGE, WidthSpace

_STEPS_IN_LEAST_WIDTH = 10  # a choice: finer steps than this cost time and save nothing


def make_space(design: Design, cell_sets: Sequence[CellSet], noise_margin: float, fixed: Bools) -> WidthSpace:
    """Every instance starts at its own widths. `cell_sets` are by library, in the design's order.

    `noise_margin` is a share of the supply, and `fixed` says which instances must stay as they are.
    """
    first = cell_sets[0]
    masters = design.graph.instances["master"]
    in_use = (design.cells[master].name for master in np.unique(masters[~fixed]).tolist())
    names = [name for name in in_use if name in first.resizable]
    pool = _ChoicePool(cell_sets, noise_margin)
    drawable_ranges = np.array([pool.add_family(name) for name in names], dtype=np.int64).reshape(-1, 2, 2)
    model = width_model(
        [cells.tables[name] for cells in cell_sets for name in names],
        [cells.block_layout(name) for cells in cell_sets for name in names],
    )

    family_numbers = {name: family for family, name in enumerate(names)}
    family_of_master = np.array([family_numbers.get(cell.name, NONE) for cell in design.cells], dtype=np.int64)
    family = np.where(fixed, NONE, family_of_master[masters])
    stage_counts = np.ascontiguousarray(model.cells["stages"][: len(names)])
    stages_by_instance = np.append(stage_counts, 0)[family]
    first_stage = np.append(0, np.cumsum(stages_by_instance))
    instance = np.repeat(np.arange(len(family)), stages_by_instance)
    in_pool = model.cells["first_stage"][family[instance]] + np.arange(len(instance)) - first_stage[instance]

    stages = np.zeros(len(instance), dtype=STAGE)
    stages["instance"] = instance
    ranges = np.array(pool.ranges, dtype=np.int64).reshape(-1, 4)[in_pool]
    stages["first_p"], stages["last_p"], stages["first_n"], stages["last_n"] = ranges.T
    choices = np.array(pool.choices, dtype=float)
    chosen = np.array(pool.nominal, dtype=np.int64).reshape(-1, 2)[in_pool]
    return WidthSpace(
        model=model,
        stage_counts=stage_counts,
        family=family,
        first_stage=first_stage,
        stages=stages,
        choices=choices,
        opposite=np.array(pool.opposite, dtype=float),
        chosen=chosen,
        widths=choices[chosen],
        drawable=np.array(pool.drawable, dtype=np.int64),
        drawable_ranges=drawable_ranges,
        least_step=max(first.rules.grid, first.rules.least / _STEPS_IN_LEAST_WIDTH),
    )


class _ChoicePool:
    """The choices of every side of every stage of every family, end to end."""

    def __init__(self, cell_sets: Sequence[CellSet], noise_margin: float) -> None:
        self._cell_sets = cell_sets
        self._noise_margin = noise_margin
        self.choices: list[float] = []
        self.opposite: list[float] = []
        self.ranges: list[tuple[int, int]] = []
        """By stage and side: its first and its last choice."""
        self.nominal: list[int] = []
        self.drawable: list[int] = []

    def add_family(self, name: str) -> list[tuple[int, int]]:
        """Returns, for each side, where its drawable rows start and how many there are."""
        resizer = self._cell_sets[0].resizable[name]
        by_side: list[list[tuple[int, Floats]]] = [[], []]
        for stage in range(len(self._cell_sets[0].tables[name].stages)):
            for side in (PMOS, NMOS):
                start = len(self.choices)
                widths = resizer.choices(stage, side)
                by_side[side].append((start, widths))
                self.choices += widths.tolist()
                self.opposite += self._least_opposite(name, stage, side, widths).tolist()
                self.ranges.append((start, start + len(widths) - 1))
                self.nominal.append(start + int(np.abs(widths - resizer.nominal[stage][side]).argmin()))
        return [self._add_drawable(resizer.rows(side), by_side[side]) for side in (PMOS, NMOS)]

    def _least_opposite(self, name: str, stage: int, side: int, widths: Floats) -> Floats:
        by_library = []
        for cells in self._cell_sets:
            supply = cells.library.voltage
            tables = cells.tables[name].stages[stage]
            by_library.append(least_opposite_widths(tables, side, widths, self._noise_margin * supply, supply))
        return np.asarray(np.max(by_library, axis=0))

    def _add_drawable(self, rows: Floats | None, stages: Sequence[tuple[int, Floats]]) -> tuple[int, int]:
        if rows is None:
            return 0, 0
        start = len(self.drawable)
        columns: list[Ints] = [first + np.searchsorted(widths, rows[:, k]) for k, (first, widths) in enumerate(stages)]
        self.drawable += np.column_stack(columns).ravel().tolist()
        return start, len(rows)
