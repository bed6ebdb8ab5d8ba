"""A few variants of each cell, whose widths move to where the instances that use them are cheapest."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints, summed
from charlib.jit import kernel
from sizing.corner.libraries import Libraries
from sizing.design.design import Design
from sizing.indices import NONE, bounds_by_owner
from sizing.optimize.lagrangian import BEST, NEXT_BEST, Lagrangian, instance_cost
from sizing.optimize.problem import Problem
from sizing.variants.width_space import (
    NMOS,
    PMOS,
    WidthSpace,
    copy_choices,
    made_safe,
    make_drawable,
    move_stage,
    scaled,
    write_tables,
)

# These are tuning choices, of time against saving.
_MOST_SAMPLED = 48  # instances over which one move of a variant is costed
_SMALL_STEP = 1.04  # the ratio of a `step`
_LADDER_POWER = 1.5  # above 1, a cell's first variants crowd toward its least widths
_ROUNDING = 1e-12  # relative: a move must gain more than this

# Directions for (PMOS, NMOS): -1 is narrower and 1 is wider.
_DIRECTIONS = ((-1, -1), (1, 1), (-1, 0), (0, -1), (1, 0), (0, 1))
_OPPOSED_DIRECTIONS = ((1, -1), (-1, 1))
_NO_MOVE = -1  # in place of an index into `_DIRECTIONS`


class Slots(NamedTuple):
    """The pool's arrays, for kernels. The first four are by variant."""

    family: Ints
    master: Ints
    first_stage: Ints
    """Of an instance of its cell, in `WidthSpace.stages`."""
    chosen: Ints
    """(variant, stage, side): indices into `WidthSpace.choices`."""
    widths: Floats
    """Scratch, by (stage, side), as the next two are."""
    old_choices: Ints
    best_choices: Ints
    spare_block: int
    """Where the tables of a move are written while it is tried."""


class WidthMove(NamedTuple):
    variant: int
    stage: int
    directions: tuple[int, int]


class PoolSnapshot(NamedTuple):
    masters: Ints
    chosen: Ints
    active: Bools


class VariantPool:
    """Variants of each resizable cell, of which `most` may be left at the end.

    `design` is a copy of the problem's, with a master for each variant. `parents` has each family's own master.
    """

    def __init__(self, design: Design, space: WidthSpace, most: int) -> None:
        self._space = space
        self._most = most
        families, first_instances = np.unique(space.family, return_index=True)
        first_instances = first_instances[families != NONE]
        families = families[families != NONE]
        parents = design.assignment()[first_instances]
        self.parents = np.full(len(space.stage_counts), NONE)
        self.parents[families] = parents

        # More than will be kept, so that the ones to drop can be chosen knowingly.
        with_surplus = most + (most + 1) // 2 + 1
        instance_counts = np.bincount(space.family[space.family != NONE])[families]
        variant_counts = np.minimum(instance_counts + 1, with_surplus)
        family = np.repeat(families, variant_counts)
        # One more master, with the largest block, is where moves are tried.
        largest = parents[np.argsort(design.block_sizes[parents])[-1:]]
        self.design = design.with_copies_of_masters(np.concatenate([self.parents[family], largest]))
        self._first_master = len(design.cells)

        by_stage_side = int(space.stage_counts.max(initial=0)), 2
        self.slots = Slots(
            family=family,
            master=self._first_master + np.arange(len(family)),
            first_stage=space.first_stage[np.repeat(first_instances, variant_counts)],
            chosen=np.zeros((len(family), *by_stage_side), dtype=np.int64),
            widths=np.zeros(by_stage_side),
            old_choices=np.zeros(by_stage_side, dtype=np.int64),
            best_choices=np.zeros(by_stage_side, dtype=np.int64),
            spare_block=int(self.design.masters.masters["block"].max(initial=0)),
        )
        self.active = np.ones(len(family), dtype=bool)
        """By variant: whether it has not been dropped."""
        rungs = np.concatenate([np.zeros(0), *(np.arange(count) / count for count in variant_counts)])
        _start_on_a_ladder(self.design.libraries, space, self.slots, rungs**_LADDER_POWER)

    @property
    def options(self) -> Ints:
        """A row of masters for each family: its parent and its active variants, padded with NONE."""
        variants = np.flatnonzero(self.active)
        family = self.slots.family[variants]
        column = 1 + np.arange(len(variants)) - np.searchsorted(family, family)
        options = np.full((len(self.parents), column.max(initial=0) + 1), NONE)
        options[:, 0] = self.parents
        options[family, column] = self.slots.master[variants]
        return options

    def improve(self, lagrangian: Lagrangian, costs: Floats, *, ratio: float, turn: int) -> None:
        """Move each variant's widths by about `ratio`, where that lowers the Lagrangian. `costs` are the last sweep's.

        A variant that no instance uses starts from a master that is in use, and tries to win some of its instances.
        """
        slots = self.slots
        masters = self.design.assignment()
        by_master = np.argsort(masters, kind="stable")
        bounds = bounds_by_owner(masters, len(self.design.cells))
        is_used = np.diff(bounds) > 0
        options = self.options
        # By variant: the master over whose instances its moves are costed.
        targets = np.where(self.active, slots.master, NONE)
        for variant in np.flatnonzero(self.active & ~is_used[slots.master]).tolist():
            rivals = options[slots.family[variant]]
            rivals = rivals[(rivals != NONE) & is_used[rivals]]
            targets[variant] = rivals[(turn + variant) % len(rivals)]
            self._copy_widths(targets[variant], variant)
        _improve(lagrangian, self._space, slots, targets, by_master, bounds, costs, ratio, turn)

    def _copy_widths(self, master: int, variant: int) -> None:
        """Give a variant the choices of its parent or of another variant, but not yet the tables."""
        slots = self.slots
        if master >= self._first_master:
            slots.chosen[variant] = slots.chosen[master - self._first_master]
        else:
            stages = self._stages(variant)
            slots.chosen[variant, : len(stages)] = _widest_choices(stages)

    def _stages(self, variant: int) -> Any:
        first = self.slots.first_stage[variant]
        return self._space.stages[first : first + self._space.stage_counts[self.slots.family[variant]]]

    def drop_surplus(self, costs: Floats, at_once: int) -> None:
        """In each family with too many variants, drop up to `at_once`: those that their instances would miss least."""
        slots = self.slots
        regret = np.where(self._space.family != NONE, np.nan_to_num(costs[:, NEXT_BEST] - costs[:, BEST]), 0.0)
        worth = summed(self.design.assignment(), regret, len(self.design.cells))[slots.master]
        for family in np.flatnonzero(np.bincount(slots.family[self.active]) > self._most):
            variants = np.flatnonzero(self.active & (slots.family == family))
            least_first = variants[np.argsort(worth[variants], kind="stable")]
            count = min(at_once, len(variants) - self._most)
            self.active[least_first[:count]] = False

    def moves(self) -> list[WidthMove]:
        """Return every move of every stage of every active variant."""
        return [
            WidthMove(variant, stage, directions)
            for variant in np.flatnonzero(self.active).tolist()
            for stage in range(len(self._stages(variant)))
            for directions in (*_DIRECTIONS, *_OPPOSED_DIRECTIONS)
        ]

    def step(self, move: WidthMove) -> Ints | None:
        """Move a stage's two widths a little. Returns the variant's old choices, or None if it cannot move."""
        slots = self.slots
        variant, stage, directions = move
        old = np.array(slots.chosen[variant])
        new = old.copy()
        move_stage(self._space, slots.family[variant], slots.first_stage[variant], new, stage, directions, _SMALL_STEP)
        if (new == old).all():
            return None
        self.set_widths(variant, new)
        return old

    def set_widths(self, variant: int, choices: Ints) -> None:
        """Give a variant these choices, (stage, side), and the tables that follow from them."""
        self.slots.chosen[variant] = choices
        self._write_tables(variant)

    def set_least_widths(self, variant: int) -> None:
        """Give a variant the least widths that can be drawn, whatever its noise margin then is."""
        space = self._space
        stages = self._stages(variant)
        chosen = self.slots.chosen[variant, : len(stages)]
        chosen[:] = _narrowest_choices(stages)
        for side, (start, count) in enumerate(space.drawable_ranges[self.slots.family[variant]].tolist()):
            if count:
                chosen[:, side] = space.drawable[start : start + len(stages)]
        self._write_tables(variant)

    def _write_tables(self, variant: int) -> None:
        block = self.design.masters.masters["block"][self.slots.master[variant]]
        _compose(self.design.libraries, self._space, self.slots, variant, block)

    def snapshot(self) -> PoolSnapshot:
        return PoolSnapshot(self.design.assignment(), self.slots.chosen.copy(), self.active.copy())

    def restore(self, snapshot: PoolSnapshot) -> None:
        """Put back the variants and each instance's master. The timer does not yet know."""
        self.slots.chosen[:] = snapshot.chosen
        self.active[:] = snapshot.active
        self.design.assign(snapshot.masters)
        for variant in np.flatnonzero(self.active).tolist():
            self._write_tables(variant)

    @property
    def within_limit(self) -> bool:
        """Whether no family has more active variants than may be kept."""
        return bool(np.bincount(self.slots.family[self.active]).max(initial=0) <= self._most)

    def widths(self) -> Floats:
        """Return the instances' widths, (stage, side), in metres and in the order of `WidthSpace.stages`."""
        space = self._space
        instance = space.stages["instance"]
        variant = self.design.assignment()[instance] - self._first_master
        local_stage = np.arange(len(instance)) - space.first_stage[instance]
        of_variant = self.slots.chosen[np.maximum(variant, 0), local_stage]
        is_variant = variant[:, None] >= 0
        return space.choices[np.where(is_variant, of_variant, _widest_choices(space.stages))]


def _narrowest_choices(stages: Any) -> Ints:
    """Return the first choice of each (stage, side)."""
    return np.column_stack([stages["first_p"], stages["first_n"]])


def _widest_choices(stages: Any) -> Ints:
    """Return the last choice of each (stage, side). Unless widening is allowed, that is the cell's own width."""
    return np.column_stack([stages["last_p"], stages["last_n"]])


def share_at_least_widths(problem: Problem) -> float:
    """Return the share of the power that is left with every resizable transistor at its least width.

    Timing and noise margins are ignored.
    """
    space = problem.widths
    pool = VariantPool(problem.design, space, most=1)
    evaluator = problem.evaluator(pool.design)
    original = evaluator.power.watts
    narrowest = np.append(pool.parents, NONE)  # by family, with a last entry for NONE to index
    for variant, family in enumerate(pool.slots.family.tolist()):
        pool.set_least_widths(variant)
        narrowest[family] = pool.slots.master[variant]
    evaluator.assign(np.where(space.family == NONE, pool.design.assignment(), narrowest[space.family]))
    evaluator.power.refresh_glitches()
    return evaluator.power.watts / original if original else 1.0


@kernel
def _compose(libraries: Libraries, space: WidthSpace, slots: Slots, variant: int, block: int) -> None:
    """Write the tables for a variant's chosen widths to a block of every library."""
    for stage in range(space.stage_counts[slots.family[variant]]):
        for side in range(2):
            slots.widths[stage, side] = space.choices[slots.chosen[variant, stage, side]]
    write_tables(space, slots.family[variant], slots.widths, 0, libraries.numbers, block)


@kernel
def _start_on_a_ladder(libraries: Libraries, space: WidthSpace, slots: Slots, rungs: Floats) -> None:
    """Give each variant its first widths. On a logarithmic scale, a rung of 0 is the least and 1 is the greatest."""
    for variant in range(len(slots.family)):
        chosen = slots.chosen[variant]
        for k in range(space.stage_counts[slots.family[variant]]):
            stage = space.stages[slots.first_stage[variant] + k]
            p = stage["first_p"]
            n = stage["first_n"]
            if rungs[variant] > 0:
                pmos_ratio = (space.choices[stage["last_p"]] / space.choices[p]) ** rungs[variant]
                nmos_ratio = (space.choices[stage["last_n"]] / space.choices[n]) ** rungs[variant]
                p = scaled(space.choices, p, stage["last_p"], p, pmos_ratio, 1)
                n = scaled(space.choices, n, stage["last_n"], n, nmos_ratio, 1)
            chosen[k, PMOS], chosen[k, NMOS] = made_safe(space, stage, p, n)
        make_drawable(space, slots.family[variant], slots.first_stage[variant], chosen, int(NONE))
        _compose(libraries, space, slots, variant, libraries.masters[0, slots.master[variant]]["block"])


@kernel
def _improve(
    lagrangian: Lagrangian,
    space: WidthSpace,
    slots: Slots,
    targets: Ints,
    by_master: Ints,
    bounds: Ints,
    costs: Floats,
    ratio: float,
    turn: int,
) -> None:
    """Improve each variant for the instances of its target master m, which are `by_master[bounds[m]:bounds[m + 1]]`."""
    libraries = lagrangian.libraries
    for variant in range(len(slots.family)):
        target = targets[variant]
        if target == NONE:
            continue
        master = slots.master[variant]
        instances = by_master[bounds[target] : bounds[target + 1]]
        stride = 1 + (len(instances) - 1) // _MOST_SAMPLED
        sample = instances[turn % stride :: stride]
        # An instance that a move does not suit takes the best of the other masters.
        fallback = NEXT_BEST if target == master else BEST
        _move_stages(lagrangian, space, slots, variant, sample, costs[:, fallback], ratio)
        _compose(libraries, space, slots, variant, libraries.masters[0, master]["block"])


@kernel
def _move_stages(
    lagrangian: Lagrangian,
    space: WidthSpace,
    slots: Slots,
    variant: int,
    sample: Ints,
    fallback_costs: Floats,
    ratio: float,
) -> None:
    """For each stage of a variant in turn, make the move that most lowers the cost of the instances in `sample`."""
    family = slots.family[variant]
    stage_count = space.stage_counts[family]
    chosen = slots.chosen[variant]
    old = slots.old_choices
    best = slots.best_choices
    least_cost = np.inf
    for k in range(stage_count):
        copy_choices(chosen, old, stage_count)
        copy_choices(chosen, best, stage_count)
        # The widths as they are need to be costed only once.
        for move in range(_NO_MOVE if k == 0 else 0, len(_DIRECTIONS)):
            copy_choices(old, chosen, stage_count)
            if move != _NO_MOVE:
                move_stage(space, family, slots.first_stage[variant], chosen, k, _DIRECTIONS[move], ratio)
                if chosen[k, PMOS] == old[k, PMOS] and chosen[k, NMOS] == old[k, NMOS]:
                    continue
            _compose(lagrangian.libraries, space, slots, variant, slots.spare_block)
            total = 0.0
            for instance in sample:
                cost = instance_cost(lagrangian, instance, slots.master[variant], slots.spare_block)
                total += min(cost, fallback_costs[instance])
            if total < least_cost - _ROUNDING * abs(total):
                least_cost = total
                copy_choices(chosen, best, stage_count)
        copy_choices(best, chosen, stage_count)
