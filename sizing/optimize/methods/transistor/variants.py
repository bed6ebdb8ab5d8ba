"""A few variants of each cell, whose widths move to where the instances that use them are cheapest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import kernel
from sizing.corner.libraries import Libraries
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.optimize.lagrangian import Lagrangian, instance_cost
from sizing.optimize.problem import Problem
from sizing.variants.width_space import (
    WidthSpace,
    copy_choices,
    made_safe,
    make_drawable,
    move_stage,
    scaled,
    write_tables,
)

_MOST_MEMBERS = 48  # that judge one move of a variant
_SMALL_STEP = 1.04
_MOVES = ((-1, -1), (1, 1), (-1, 0), (0, -1), (1, 0), (0, 1))


class Slots(NamedTuple):
    """By variant."""

    family: Ints
    master: Ints
    first_stage: Ints
    """Of an instance of its cell, in `WidthSpace.stages`."""
    chosen: Ints
    """(variant, stage, side): indices into `WidthSpace.choices`."""
    widths: Floats
    """Scratch, by (stage, side)."""
    trials: Ints
    """Scratch: two sets of choices."""
    spare_block: int


class VariantPool:
    """`design` is a copy of the problem's, with a master for each variant."""

    def __init__(self, design: Design, space: WidthSpace, most: int) -> None:
        self._space, self._most = space, most
        families, first = np.unique(space.family, return_index=True)
        families, first = families[families != NONE], first[families != NONE]
        # More than will be kept, so that the ones to drop can be chosen knowingly.
        counts = np.minimum(np.bincount(space.family[space.family != NONE])[families] + 1, most + (most + 1) // 2 + 1)
        self.parents = np.full(len(space.stage_counts), NONE)
        self.parents[families] = design.graph.instances["master"][first]
        family = np.repeat(families, counts)
        # One more master, with the largest block, is where moves are tried.
        largest = self.parents[families][np.argsort(design.block_sizes[self.parents[families]])[-1:]]
        self.design = design.with_copies_of_masters(np.concatenate([self.parents[family], largest]))
        stages = int(space.stage_counts.max(initial=0))
        self.slots = Slots(
            family,
            len(design.cells) + np.arange(len(family)),
            space.first_stage[np.repeat(first, counts)],
            np.zeros((len(family), stages, 2), dtype=np.int64),
            np.zeros((stages, 2)),
            np.zeros((2, stages, 2), dtype=np.int64),
            int(self.design.masters.masters["block"].max(initial=0)),
        )
        self._first_master = len(design.cells)
        self.active = np.ones(len(family), dtype=bool)
        rungs = np.concatenate([np.zeros(0), *(np.arange(count) / count for count in counts)])
        _start_on_a_ladder(self.design.libraries, space, self.slots, rungs**1.5)

    @property
    def options(self) -> Ints:
        """(family, k): its parent and its variants, then NONE."""
        variants = np.flatnonzero(self.active)
        family = self.slots.family[variants]
        place = 1 + np.arange(len(variants)) - np.searchsorted(family, family)
        options = np.full((len(self.parents), place.max(initial=0) + 1), NONE)
        options[:, 0], options[family, place] = self.parents, self.slots.master[variants]
        return options

    def improve(self, lagrangian: Lagrangian, costs: Floats, ratio: float, turn: int) -> None:
        """Move each variant's widths by at most `ratio`. One that no instance uses tries to take some from another."""
        graph, slots = self.design.graph, self.slots
        members = np.argsort(graph.instances["master"], kind="stable")
        bounds = np.searchsorted(graph.instances["master"][members], np.arange(len(self.design.cells) + 1))
        sizes, options = np.diff(bounds), self.options
        judges = np.where(self.active, slots.master, NONE)
        for variant in np.flatnonzero(self.active & (sizes[slots.master] == 0)).tolist():
            others = options[slots.family[variant]]
            others = others[(others != NONE) & (sizes[others] > 0)]
            judges[variant] = others[(turn + variant) % len(others)]
            donor = judges[variant] - self._first_master
            slots.chosen[variant] = slots.chosen[donor] if donor >= 0 else np.iinfo(np.int32).max
        _improve(lagrangian, self._space, slots, judges, members, bounds, costs, ratio, turn)

    def drop_surplus(self, costs: Floats, at_once: int) -> None:
        """In each family with too many, drop the variants that their instances would miss least."""
        masters = self.design.graph.instances["master"]
        missed = np.where(self._space.family != NONE, np.nan_to_num(costs[:, 1] - costs[:, 0]), 0.0)
        worth = np.bincount(masters, missed, len(self.design.cells))[self.slots.master]
        for family in np.flatnonzero(np.bincount(self.slots.family[self.active]) > self._most):
            own = np.flatnonzero(self.active & (self.slots.family == family))
            self.active[own[np.argsort(worth[own], kind="stable")[: min(at_once, len(own) - self._most)]]] = False

    def moves(self) -> list[tuple[int, int, tuple[int, int]]]:
        """The arguments of every `step`."""
        stages = self._space.stage_counts[self.slots.family]
        directions = (*_MOVES, (1, -1), (-1, 1))
        return [
            (v, k, each) for v in np.flatnonzero(self.active).tolist() for k in range(stages[v]) for each in directions
        ]

    def step(self, variant: int, stage: int, directions: tuple[int, int]) -> Ints | None:
        """Move a stage's two widths a little. Returns the variant's old choices, unless it cannot move."""
        old, new = np.array(self.slots.chosen[variant]), np.array(self.slots.chosen[variant])
        move_stage(
            self._space,
            self.slots.family[variant],
            self.slots.first_stage[variant],
            new,
            stage,
            directions,
            _SMALL_STEP,
        )
        if (new == old).all():
            return None
        self.set_widths(variant, new)
        return old

    def set_widths(self, variant: int, choices: Ints) -> None:
        self.slots.chosen[variant] = choices
        self._recompose(variant)

    def _recompose(self, variant: int) -> None:
        block = self.design.masters.masters["block"][self.slots.master[variant]]
        _compose(self.design.libraries, self._space, self.slots, variant, block)

    def state(self) -> tuple[Ints, Ints, Bools]:
        return self.design.graph.instances["master"].copy(), self.slots.chosen.copy(), self.active.copy()

    def restore(self, state: tuple[Ints, Ints, Bools]) -> None:
        masters, self.slots.chosen[:], self.active[:] = state
        self.design.assign(masters)
        for variant in np.flatnonzero(self.active).tolist():
            self._recompose(variant)

    @property
    def within_limit(self) -> bool:
        return bool(np.bincount(self.slots.family[self.active]).max(initial=0) <= self._most)

    def widths(self) -> Floats:
        """(stage, side), in the order of `WidthSpace.stages`."""
        space, instance = self._space, self._space.stages["instance"]
        variant = self.design.graph.instances["master"][instance] - self._first_master
        own = self.slots.chosen[np.maximum(variant, 0), np.arange(len(instance)) - space.first_stage[instance]]
        nominal = np.stack([space.stages["last_p"], space.stages["last_n"]], axis=1)
        return space.choices[np.where(variant[:, None] >= 0, own, nominal)]


def share_at_least_widths(problem: Problem) -> float:
    """Of the power, with every resizable transistor at its least width, whatever that does to timing and noise."""
    space, pool = problem.widths, VariantPool(problem.design, problem.widths, 1)
    slots, masters = pool.slots, pool.design.masters
    evaluator = problem.evaluator(pool.design)
    least, original = np.append(pool.parents, NONE), evaluator.power.watts
    for variant, family in enumerate(slots.family.tolist()):
        stages = space.stages[slots.first_stage[variant] :][: space.stage_counts[family]]
        slots.chosen[variant, : len(stages)] = np.stack([stages["first_p"], stages["first_n"]], axis=1)
        for side, (start, count) in enumerate(space.drawable_ranges[family].tolist()):
            if count:
                slots.chosen[variant, : len(stages), side] = space.drawable[start : start + len(stages)]
        least[family] = slots.master[variant]
        _compose(pool.design.libraries, space, slots, variant, masters.masters["block"][least[family]])
    pool.design.assign(np.where(space.family == NONE, pool.design.graph.instances["master"], least[space.family]))
    evaluator.update()
    evaluator.power.refresh_glitches()
    return evaluator.power.watts / original if original else 1.0


@kernel
def _compose(libraries: Libraries, space: WidthSpace, slots: Slots, variant: int, block: int) -> None:
    for stage in range(space.stage_counts[slots.family[variant]]):
        for side in range(2):
            slots.widths[stage, side] = space.choices[slots.chosen[variant, stage, side]]
    write_tables(space, slots.family[variant], slots.widths, 0, libraries.numbers, block)


@kernel
def _start_on_a_ladder(libraries: Libraries, space: WidthSpace, slots: Slots, rungs: Floats) -> None:
    for variant in range(len(slots.family)):
        for k in range(space.stage_counts[slots.family[variant]]):
            stage = space.stages[slots.first_stage[variant] + k]
            p, n = stage["first_p"], stage["first_n"]
            if rungs[variant] > 0:
                up = (space.choices[stage["last_p"]] / space.choices[p]) ** rungs[variant]
                down = (space.choices[stage["last_n"]] / space.choices[n]) ** rungs[variant]
                p, n = (
                    scaled(space.choices, p, stage["last_p"], p, up, 1),
                    scaled(space.choices, n, stage["last_n"], n, down, 1),
                )
            slots.chosen[variant, k, 0], slots.chosen[variant, k, 1] = made_safe(space, stage, p, n)
        make_drawable(space, slots.family[variant], slots.first_stage[variant], slots.chosen[variant], int(NONE))
        _compose(libraries, space, slots, variant, libraries.masters[0, slots.master[variant]]["block"])


@kernel
def _improve(
    lagrangian: Lagrangian,
    space: WidthSpace,
    slots: Slots,
    judges: Ints,
    members: Ints,
    bounds: Ints,
    costs: Floats,
    ratio: float,
    turn: int,
) -> None:
    libraries = lagrangian.libraries
    for variant in range(len(slots.family)):
        judge, number, chosen = judges[variant], slots.master[variant], slots.chosen
        if judge == NONE:
            continue
        count = bounds[judge + 1] - bounds[judge]
        stride = 1 + (count - 1) // _MOST_MEMBERS
        stages, least = space.stage_counts[slots.family[variant]], np.inf
        for k in range(stages):
            stage = space.stages[slots.first_stage[variant] + k]
            chosen[variant, k, 0], chosen[variant, k, 1] = (
                min(chosen[variant, k, 0], stage["last_p"]),
                min(chosen[variant, k, 1], stage["last_n"]),
            )
        old, best = slots.trials[0], slots.trials[1]
        for k in range(stages):
            copy_choices(chosen[variant], old, stages)
            copy_choices(old, best, stages)
            for move in range(0 if k else -1, len(_MOVES)):
                copy_choices(old, chosen[variant], stages)
                if move >= 0:
                    move_stage(
                        space,
                        slots.family[variant],
                        slots.first_stage[variant],
                        chosen[variant],
                        k,
                        _MOVES[move],
                        ratio,
                    )
                    if chosen[variant, k, 0] == old[k, 0] and chosen[variant, k, 1] == old[k, 1]:
                        continue
                _compose(libraries, space, slots, variant, slots.spare_block)
                total = 0.0
                for place in range(bounds[judge] + turn % stride, bounds[judge + 1], stride):
                    index = members[place]
                    # An instance that a move does not suit goes to its next best.
                    elsewhere = costs[index, 1] if judge == number else costs[index, 0]
                    total += min(instance_cost(lagrangian, index, number, slots.spare_block), elsewhere)
                if total < least - 1e-12 * abs(total):
                    least = total
                    copy_choices(chosen[variant], best, stages)
            copy_choices(best, chosen[variant], stages)
        _compose(libraries, space, slots, variant, libraries.masters[0, number]["block"])
