"""What a method is given, and what it proposes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.cells.cell import Cell
from charlib.cells.resize import Resizer, WidthRules
from charlib.jit import kernel
from charlib.liberty.convert import to_liberty_cell
from charlib.tables.compose import WidthModel, compose, width_model
from charlib.tables.model import CellTables
from sizing.design.design import NONE, Design, Graph
from sizing.design.masters import Master, Masters, records
from sizing.methods.noise_margin import least_opposite_widths
from sizing.power.model import PowerModel
from sizing.timing.timer import Timer

STAGE = records("instance", "first_p", "last_p", "first_n", "last_n")


class Space(NamedTuple):
    """The widths that each stage of each resizable instance can take, and has now."""

    model: WidthModel
    family: Ints
    """By instance: its cell in `model`, or NONE if it is fixed."""
    first_stage: Ints
    """By instance, with one more at the end."""
    stages: Any
    """`first_p` to `last_p` are its PMOS choices in `choices`."""
    choices: Floats
    opposite: Floats
    """For each choice, the least width of the stage's other side that keeps the noise margin."""
    chosen: Ints
    """(stage, side): indices into `choices`."""
    widths: Floats


@dataclass(frozen=True)
class Problem:
    """The timer's checks are what a method must keep. It may change anything here."""

    timer: Timer
    power: PowerModel
    space: Space
    least_step: float
    progress: bool


@dataclass
class Proposal:
    """A method only proposes: sign-off decides what is written."""

    widths: Floats
    """(stage, side), in the order of `Space.stages`."""
    history: list[tuple[str, float]] = field(default_factory=list)
    """The estimated power after each step, with the step's name."""


Method = Callable[[Problem], Proposal]


def make_space(design: Design, cells: Mapping[str, tuple[CellTables, Cell]], rules: WidthRules, margin: float) -> Space:
    """`cells` are the resizable ones; `margin` is the noise margin in volts."""
    choices, opposite, templates = [np.zeros(0)], [np.zeros(0)], {}
    for name, (tables, cell) in cells.items():
        resizer, rows = Resizer(cell, rules), []
        for index, stage in enumerate(tables.stages):
            ranges = []
            for side in (0, 1):
                first = sum(map(len, choices))
                choices.append(resizer.choices(index, side))
                opposite.append(least_opposite_widths(stage, side, choices[-1], margin, design.library.voltage))
                ranges += [first, first + len(choices[-1]) - 1]
            rows.append(ranges)
        templates[name] = rows
    names = [design.cell_of(instance).cell.name for instance in range(len(design.graph.instances))]
    stages = np.array(
        [(index, *row) for index, name in enumerate(names) for row in templates.get(name, ())], dtype=STAGE
    )
    number = {name: index for index, name in enumerate(cells)}
    chosen, pooled = np.stack([stages["last_p"], stages["last_n"]], axis=1), np.concatenate(choices)
    return Space(
        model=width_model(
            [tables for tables, _ in cells.values()], [_block_order(tables) for tables, _ in cells.values()]
        ),
        family=np.array([number.get(name, NONE) for name in names], dtype=np.int64),
        first_stage=np.cumsum([0, *(len(templates.get(name, ())) for name in names)]),
        stages=stages,
        choices=pooled,
        opposite=np.concatenate(opposite),
        chosen=chosen,
        widths=pooled[chosen],
    )


def _block_order(tables: CellTables) -> Ints:
    """Where each number of a master's block is in the cell's tables: found by packing tables of their own places."""
    places = tables.values.filled(np.arange(1.0, len(tables.values.flat()) + 1))
    return Master(to_liberty_cell(replace(tables, values=places))).block.astype(np.int64) - 1


@kernel
def keeps_noise_margin(space: Space, p: int, n: int) -> bool:
    return bool(space.choices[p] >= space.opposite[n] and space.choices[n] >= space.opposite[p])


@kernel
def resize(graph: Graph, masters: Masters, space: Space, stage: int, p: int, n: int) -> None:
    """Give a stage the widths `choices[p]` and `choices[n]`, and its instance the tables that follow from them."""
    space.chosen[stage, 0], space.chosen[stage, 1] = p, n
    space.widths[stage, 0], space.widths[stage, 1] = space.choices[p], space.choices[n]
    instance = space.stages[stage]["instance"]
    block = graph.instances[instance]["block"]
    compose(space.model, space.family[instance], space.widths, space.first_stage[instance], masters.numbers, block)
