"""What a method is given, and what it proposes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import kernel
from charlib.toolkit.interpolation import WidthModel, compose, width_model
from sizing.design.design import NONE, Design, Graph
from sizing.masters.master import Masters, records
from sizing.power.model import PowerModel
from sizing.settings.activity import ActivitySettings
from sizing.settings.options import Options
from sizing.timing.timer import Timer
from sizing.variants.cell_set import CellSet
from sizing.variants.noise_margin import least_opposite_widths
from sizing.variation.sampler import ProcessSpread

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
    ways: Ints
    """Rows of one choice for each stage: those that a cell's layout allows on one side, narrowest first."""
    way_ranges: Ints
    """(family, side, start or count). With none, the stages' choices go together in any way."""


@dataclass(frozen=True)
class Problem:
    design: Design
    models: Callable[[Design], tuple[Timer, PowerModel]]
    """For `design` or a copy of it with more masters. The timer's checks are what a method must keep."""
    space: Space
    """A method may change it."""
    max_variants: int
    least_step: float
    progress: bool
    activity: ActivitySettings = field(default_factory=ActivitySettings)


@dataclass(frozen=True)
class CellProblem:
    """For a method that chooses among cells that exist."""

    design: Design
    models: Callable[[Design], tuple[Timer, PowerModel]]
    family: Ints
    """By instance: its row of `choices`, or NONE if it is fixed."""
    choices: Ints
    """Rows of masters, ended by NONE."""
    parents: Ints
    """By instance: the master that it came with."""
    options: Options
    activity: ActivitySettings
    progress: bool
    spread: ProcessSpread | None = None
    """How the masters vary, where a timing yield is asked for."""

    @cached_property
    def allowed(self) -> Ints:
        """`choices` by instance."""
        return np.where(self.family[:, None] == NONE, NONE, self.choices[self.family]).astype(np.int32)


@dataclass
class Choice:
    masters: Ints
    history: list[tuple[str, float]]
    recover: bool = True
    """Whether sign-off should spend the slack that is left."""
    facts: dict[str, Any] = field(default_factory=dict)
    """For `report.json`."""


@dataclass
class Proposal:
    """A method only proposes: sign-off decides what is written."""

    widths: Floats
    """(stage, side), in the order of `Space.stages`."""
    power: float
    """Its estimate at those widths."""
    history: list[tuple[str, float]]
    """The estimated power after each step, with the step's name."""
    recover: bool = True
    """Whether sign-off should spend the slack that is left."""


Method = Callable[[Problem], Proposal]
CellMethod = Callable[[CellProblem], Choice]


def make_space(design: Design, cells: CellSet, margin: float, fixed: Bools) -> Space:
    """`margin` is the noise margin in volts, and `fixed` says which instances must stay as they are."""
    masters = design.graph.instances["master"]
    names = [design.cells[master].cell.name for master in np.unique(masters[~fixed]).tolist()]
    resizable = {name: (cells.tables[name], cells.resizable[name]) for name in names if name in cells.resizable}
    choices, opposite, ranges, nominal = [np.zeros(0)], [np.zeros(0)], [], []
    ways, way_ranges = [np.zeros(0, dtype=np.int64)], np.zeros((len(resizable), 2, 2), dtype=np.int64)
    for number, (tables, resizer) in enumerate(resizable.values()):
        for index, stage in enumerate(tables.stages):
            for side in (0, 1):
                first = sum(map(len, choices))
                choices.append(resizer.choices(index, side))
                opposite.append(least_opposite_widths(stage, side, choices[-1], margin, design.library.voltage))
                ranges += [first, first + len(choices[-1]) - 1]
                nominal.append(first + int(np.abs(choices[-1] - resizer.nominal[index][side]).argmin()))
        count = len(tables.stages)
        for side in (0, 1):
            if (rows := resizer.rows(side)) is not None:
                way_ranges[number, side] = sum(map(len, ways)), len(rows)
                own, firsts = choices[-2 * count + side :: 2], ranges[-4 * count + 2 * side :: 4]
                places = [firsts[k] + np.searchsorted(own[k], rows[:, k]) for k in range(count)]
                ways.append(np.column_stack(places).ravel())
    model = width_model([tables for tables, _ in resizable.values()], [cells.layout(name) for name in resizable])
    numbers = {name: index for index, name in enumerate(resizable)}
    family = np.where(
        fixed, NONE, np.array([numbers.get(cell.cell.name, NONE) for cell in design.cells], dtype=np.int64)[masters]
    )
    counts = np.append(model.cells["stages"], 0)[family]
    first_stage = np.append(0, np.cumsum(counts))
    stages = np.zeros(first_stage[-1], dtype=STAGE)
    instance = stages["instance"] = np.repeat(np.arange(len(family)), counts)
    kinds = model.cells["first_stage"][family[instance]] + np.arange(len(stages)) - first_stage[instance]
    stages["first_p"], stages["last_p"], stages["first_n"], stages["last_n"] = np.reshape(ranges, (-1, 4))[kinds].T
    chosen, pooled = np.array(nominal, dtype=np.int64).reshape(-1, 2)[kinds], np.concatenate(choices)
    tails = np.concatenate(opposite), chosen, pooled[chosen], np.concatenate(ways), way_ranges
    return Space(model, family, first_stage, stages, pooled, *tails)


@kernel
def made_safe(space: Space, stage: Any, p: int, n: int) -> tuple[int, int]:
    """Widen the side that is too weak for the noise margin."""
    while not keeps_noise_margin(space, p, n):
        if space.choices[p] < space.opposite[n] and p < stage["last_p"]:
            p += 1
        elif n < stage["last_n"]:
            n += 1
        else:
            return stage["last_p"], n
    return p, n


@kernel
def make_buildable(space: Space, family: int, first_stage: int, chosen: Ints, moved: int) -> None:
    """Bring `chosen`, (stage, side), onto the ways of the cell's layout, within the noise margin.

    The stage `moved` keeps its choices if it can, and the others change as little as they must. NONE rounds all up.
    """
    count = space.model.cells[family]["stages"]
    settled = space.way_ranges[family, 0, 1] == 0
    while not settled:
        for side in range(2):
            start, best, least = space.way_ranges[family, side, 0], 0, np.inf
            for at in range(start, start + count * space.way_ranges[family, side, 1], count):
                distance = 0.0
                for k in range(count):
                    wanted, found = space.choices[chosen[k, side]], space.choices[space.ways[at + k]]
                    barred = found < wanted if moved == NONE else k == moved and found != wanted
                    distance += np.inf if barred else abs(found - wanted) / min(found, wanted)
                if distance < least:
                    best, least = at, distance
            for k in range(count):
                chosen[k, side] = space.ways[best + k]
        settled, moved = True, NONE
        for k in range(count):
            p, n = made_safe(space, space.stages[first_stage + k], chosen[k, 0], chosen[k, 1])
            settled &= p == chosen[k, 0] and n == chosen[k, 1]
            chosen[k, 0], chosen[k, 1] = p, n


@kernel
def scaled(choices: Floats, first: int, last: int, index: int, ratio: float, direction: int) -> int:
    """The choice about `ratio` narrower (-1) or wider (1), and at least the next one."""
    start, index = choices[index], min(max(index + direction, first), last)
    while direction < 0 and index > first and choices[index - 1] * ratio >= start:
        index -= 1
    while direction > 0 and index < last and choices[index + 1] <= start * ratio:
        index += 1
    return index


@kernel
def move_stage(
    space: Space, family: int, first_stage: int, chosen: Ints, k: int, directions: tuple[int, int], ratio: float
) -> None:
    """Scale stage `k`'s PMOS and NMOS in `chosen`, as far as the noise margin and the layout allow."""
    stage = space.stages[first_stage + k]
    p = scaled(space.choices, stage["first_p"], stage["last_p"], chosen[k, 0], ratio, directions[0])
    n = scaled(space.choices, stage["first_n"], stage["last_n"], chosen[k, 1], ratio, directions[1])
    chosen[k, 0], chosen[k, 1] = made_safe(space, stage, p, n)
    make_buildable(space, family, first_stage, chosen, k)


@kernel
def copy_choices(source: Ints, target: Ints, count: int) -> None:
    for k in range(count):
        target[k, 0], target[k, 1] = source[k, 0], source[k, 1]


@kernel
def keeps_noise_margin(space: Space, p: int, n: int) -> bool:
    return bool(space.choices[p] >= space.opposite[n] and space.choices[n] >= space.opposite[p])


@kernel
def resize(graph: Graph, masters: Masters, space: Space, instance: int, chosen: Ints) -> None:
    """Give an instance's stages these choices, (stage, side), and the instance the tables that follow from them."""
    first = space.first_stage[instance]
    for k in range(space.first_stage[instance + 1] - first):
        for side in range(2):
            space.chosen[first + k, side], space.widths[first + k, side] = (
                chosen[k, side],
                space.choices[chosen[k, side]],
            )
    compose(
        space.model, space.family[instance], space.widths, first, masters.numbers, graph.instances[instance]["block"]
    )
