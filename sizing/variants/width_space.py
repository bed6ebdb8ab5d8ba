"""The transistor widths that each resizable instance can take, and the kernels that move among them.

A stage is a group of transistors that drive one net. It has two sides, PMOS and NMOS, and one width for each.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import kernel
from charlib.toolkit.interpolation import WidthModel, compose
from sizing.indices import NONE, records

PMOS, NMOS = 0, 1
START, COUNT = 0, 1
STAGE = records("instance", "first_p", "last_p", "first_n", "last_n")


class WidthSpace(NamedTuple):
    """Widths are in metres. A family is a resizable cell of the library."""

    model: WidthModel
    """The tables of every family in the first library, then of every family in the second, and so on."""
    stage_counts: Ints
    """By family."""
    family: Ints
    """By instance, or NONE if it is fixed."""
    first_stage: Ints
    """By instance, with one more at the end."""
    stages: Any
    """`first_p` to `last_p` are its PMOS choices in `choices`, narrowest first. Likewise for NMOS."""
    choices: Floats
    opposite: Floats
    """For each choice, the least width of the stage's other side that keeps the noise margin in every corner."""
    chosen: Ints
    """(stage, side): indices into `choices`."""
    widths: Floats
    """(stage, side): the widths that are chosen."""
    drawable: Ints
    """Rows of one choice for each stage: those that a cell's layout allows together on one side, narrowest first."""
    drawable_ranges: Ints
    """(family, side, START or COUNT) of those rows. With none, the stages' choices go together in any way."""
    least_step: float
    """The smallest change of width that is worth trying."""


@kernel
def keeps_noise_margin(space: WidthSpace, p: int, n: int) -> bool:
    """Whether a stage's two choices are in a safe ratio."""
    return bool(space.choices[p] >= space.opposite[n] and space.choices[n] >= space.opposite[p])


@kernel
def made_safe(space: WidthSpace, stage: Any, p: int, n: int) -> tuple[int, int]:
    """A stage's two choices, with the side that is too weak for the noise margin widened."""
    while not keeps_noise_margin(space, p, n):
        if space.choices[p] < space.opposite[n] and p < stage["last_p"]:
            p += 1
        elif n < stage["last_n"]:
            n += 1
        else:
            return stage["last_p"], n
    return p, n


@kernel
def _snap_side(space: WidthSpace, family: int, side: int, chosen: Ints, moved: int) -> None:
    """Set one side of `chosen` to the nearest drawable row that keeps the stage `moved`; with NONE, none narrower."""
    count = space.stage_counts[family]
    start = space.drawable_ranges[family, side, START]
    best = 0
    least_distance = np.inf
    for row in range(start, start + count * space.drawable_ranges[family, side, COUNT], count):
        distance = 0.0
        for k in range(count):
            wanted = space.choices[chosen[k, side]]
            offered = space.choices[space.drawable[row + k]]
            is_barred = offered < wanted if moved == NONE else k == moved and offered != wanted
            distance += np.inf if is_barred else abs(offered - wanted) / min(offered, wanted)
        if distance < least_distance:
            best = row
            least_distance = distance
    for k in range(count):
        chosen[k, side] = space.drawable[best + k]


@kernel
def make_drawable(space: WidthSpace, family: int, first_stage: int, chosen: Ints, moved: int) -> None:
    """Change `chosen`, (stage, side), to widths that the cell's layout can have and that keep the noise margin.

    The stage `moved` keeps its choices if it can, and the others change as little as they must. NONE rounds all up.
    """
    settled = space.drawable_ranges[family, PMOS, COUNT] == 0
    while not settled:
        for side in range(2):
            _snap_side(space, family, side, chosen, moved)
        settled = True
        moved = NONE
        for k in range(space.stage_counts[family]):
            p, n = made_safe(space, space.stages[first_stage + k], chosen[k, PMOS], chosen[k, NMOS])
            settled &= p == chosen[k, PMOS] and n == chosen[k, NMOS]
            chosen[k, PMOS] = p
            chosen[k, NMOS] = n


@kernel
def scaled(choices: Floats, first: int, last: int, index: int, ratio: float, direction: int) -> int:
    """The choice from `first` to `last` that is about `ratio` narrower (-1) or wider (1), and at least the next one."""
    width = choices[index]
    index = min(max(index + direction, first), last)
    while direction < 0 and index > first and choices[index - 1] * ratio >= width:
        index -= 1
    while direction > 0 and index < last and choices[index + 1] <= width * ratio:
        index += 1
    return index


@kernel
def move_stage(
    space: WidthSpace, family: int, first_stage: int, chosen: Ints, k: int, directions: tuple[int, int], ratio: float
) -> None:
    """Scale stage `k`'s PMOS and NMOS in `chosen`, as far as the noise margin and the layout allow."""
    stage = space.stages[first_stage + k]
    p = scaled(space.choices, stage["first_p"], stage["last_p"], chosen[k, PMOS], ratio, directions[PMOS])
    n = scaled(space.choices, stage["first_n"], stage["last_n"], chosen[k, NMOS], ratio, directions[NMOS])
    chosen[k, PMOS], chosen[k, NMOS] = made_safe(space, stage, p, n)
    make_drawable(space, family, first_stage, chosen, k)


@kernel
def copy_choices(source: Ints, target: Ints, stages: int) -> None:
    for k in range(stages):
        target[k, PMOS] = source[k, PMOS]
        target[k, NMOS] = source[k, NMOS]


@kernel
def write_tables(space: WidthSpace, family: int, widths: Floats, first: int, numbers: Floats, block: int) -> None:
    """Write a cell's values at the widths `widths[first:]` to a block of every library's `numbers`."""
    for library in range(len(numbers)):
        compose(space.model, library * len(space.stage_counts) + family, widths, first, numbers[library], block)


@kernel
def resize(space: WidthSpace, instances: Any, numbers: Floats, instance: int, chosen: Ints) -> None:
    """Give an instance's stages these choices, (stage, side), and its own block the tables that follow from them."""
    first = space.first_stage[instance]
    for k in range(space.first_stage[instance + 1] - first):
        for side in range(2):
            space.chosen[first + k, side] = chosen[k, side]
            space.widths[first + k, side] = space.choices[chosen[k, side]]
    write_tables(space, space.family[instance], space.widths, first, numbers, instances[instance]["block"])
