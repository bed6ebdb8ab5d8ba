"""`--method sensitivity`: greedy narrowing, in steps that shrink.

This is section II D of Masanori Hashimoto and Hidetoshi Onodera, "Post-Layout Transistor Sizing for Power Reduction in
Cell-Based Design" (2001).

Each pass finds the power that narrowing each stage by one step would save, then makes those changes from the best down,
taking back any that breaks a check. When a pass changes nothing the step is halved. PMOS and NMOS first shrink together
at the cell's own ratio, and then apart.
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import kernel
from charlib.progress import Progress
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator, keep_change, try_change
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.violation import LimitArrays
from sizing.power.model import PowerArrays, power_growth
from sizing.timing.access import TimerArrays
from sizing.timing.incremental import undo
from sizing.variants.width_space import NMOS, PMOS, WidthSpace, copy_choices, keeps_noise_margin, make_drawable, resize

_ROUNDING = 1e-12  # metres: far below any manufacturing grid
_STAGE, _NEW_PMOS, _NEW_NMOS = 0, 1, 2  # the columns of an array of moves


def propose(problem: Problem) -> Proposal:
    """Choose every stage's widths, each instance by itself. This changes the widths in the problem's space."""
    space = problem.widths
    evaluator = problem.evaluator(problem.design.with_own_blocks())
    history = [("start", evaluator.power.watts)]
    steps = [space.widths.max(initial=0.0) / 2]
    while steps[-1] > space.least_step:
        steps.append(max(steps[-1] / 2, space.least_step))
    with Progress("Sizing", 2 * len(steps), problem.progress) as progress:
        for phase, find_moves in (("together", _moves_together), ("apart", _moves_apart)):
            for step in steps:
                while _one_pass(evaluator, space, find_moves(space, step)):
                    evaluator.update()
                history.append((f"{phase}, {step * 1e6:.3g} um", evaluator.power.watts))
                progress.advance()
    return Proposal(masters=problem.design.assignment(), widths=space.widths.copy(), history=history)


def _moves_together(space: WidthSpace, step: float) -> Ints:
    """Return the moves that narrow a stage's wider side by `step` metres, and keep its cell's ratio of PMOS to NMOS."""
    nominal = space.choices[np.column_stack([space.stages["last_p"], space.stages["last_n"]])]
    scale = (space.widths - step).max(axis=1) / nominal.max(axis=1)
    wanted = nominal * scale[:, None]
    new = _nearest_choices(space, wanted)
    fits = (wanted > space.choices[_first_choices(space)] - _ROUNDING).all(axis=1)
    changes = (new != space.chosen).any(axis=1)
    moves: Ints = np.column_stack([np.arange(len(space.stages)), new])[fits & changes]
    return moves


def _moves_apart(space: WidthSpace, step: float) -> Ints:
    """Return the moves that narrow one side of a stage by `step` metres. They have NONE for the side that stays."""
    wanted = space.widths - step
    new = _nearest_choices(space, wanted)
    # The last step to the least width may be a short one.
    fits = wanted > space.choices[_first_choices(space)] - step / 2
    is_move = fits & (new != space.chosen)
    stages = np.arange(len(space.stages))
    stays = np.full(len(stages), NONE)
    pmos_moves = np.column_stack([stages, new[:, PMOS], stays])[is_move[:, PMOS]]
    nmos_moves = np.column_stack([stages, stays, new[:, NMOS]])[is_move[:, NMOS]]
    return np.concatenate([pmos_moves, nmos_moves])


def _first_choices(space: WidthSpace) -> Ints:
    """Return the narrowest choice of each (stage, side)."""
    return np.column_stack([space.stages["first_p"], space.stages["first_n"]])


def _nearest_choices(space: WidthSpace, wanted: Floats) -> Ints:
    """Return the choice of each (stage, side) that is nearest to its wanted width, and no wider than it is now."""
    new = space.chosen.copy()
    _narrow_to_nearest(space.choices, _first_choices(space), wanted, new)
    return new


@kernel
def _narrow_to_nearest(choices: Floats, first: Ints, wanted: Floats, chosen: Ints) -> None:
    for stage in range(len(chosen)):
        for side in range(2):
            width = wanted[stage, side]
            index = chosen[stage, side]
            while (
                index > first[stage, side] and abs(choices[index - 1] - width) < abs(choices[index] - width) + _ROUNDING
            ):
                index -= 1
            chosen[stage, side] = index


def _one_pass(evaluator: Evaluator, space: WidthSpace, moves: Ints) -> int:
    """Estimate each move's saving, then make the moves from the best down. Returns how many were kept."""
    old, new = np.zeros((2, space.stage_counts.max(initial=0), 2), dtype=np.int64)

    def savings_of(tried: Ints, *, make: bool) -> Floats:
        savings = np.zeros(len(tried))
        _try_moves(*evaluator.arrays, space, np.ascontiguousarray(tried), make, savings, old, new)
        return savings

    estimates = savings_of(moves, make=False)
    best_first = np.argsort(-estimates, kind="stable")[: np.count_nonzero(estimates > 0)]
    return int(np.count_nonzero(savings_of(moves[best_first], make=True)))


@kernel
def _try_moves(
    timer: TimerArrays,
    limits: LimitArrays,
    power: PowerArrays,
    space: WidthSpace,
    moves: Ints,
    make: bool,
    savings: Floats,
    old: Ints,
    new: Ints,
) -> None:
    """Fill `savings` with the watts that each move saves. It stays zero for one that adds to the violation.

    With `make`, each move is timed in full and kept if it saves. `old` and `new` are scratch, by (stage, side).
    """
    for k in range(len(moves)):
        stage = moves[k, _STAGE]
        p = space.chosen[stage, PMOS] if moves[k, _NEW_PMOS] == NONE else moves[k, _NEW_PMOS]
        n = space.chosen[stage, NMOS] if moves[k, _NEW_NMOS] == NONE else moves[k, _NEW_NMOS]
        if not keeps_noise_margin(space, p, n):
            continue
        instance = space.stages[stage]["instance"]
        first = space.first_stage[instance]
        stage_count = space.first_stage[instance + 1] - first
        copy_choices(space.chosen[first:], old, stage_count)
        copy_choices(old, new, stage_count)
        new[stage - first, PMOS] = p
        new[stage - first, NMOS] = n
        make_drawable(space, space.family[instance], first, new, stage - first)
        resize(space, timer.graph.instances, timer.libraries.numbers, instance, new)
        if try_change(timer, limits, instance, not make) <= 0:
            savings[k] = max(-power_growth(timer, power), 0.0)
        if make and savings[k] > 0:
            keep_change(timer, limits, power)
        else:
            resize(space, timer.graph.instances, timer.libraries.numbers, instance, old)
            undo(timer, instance)
