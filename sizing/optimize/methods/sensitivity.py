"""`--method sensitivity`: the algorithm of Hashimoto and Onodera (2001), section II D.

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
from sizing.optimize.evaluator import keep_change, try_change
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.violation import LimitArrays
from sizing.power.model import PowerArrays, power_growth
from sizing.timing.access import TimerArrays
from sizing.timing.incremental import undo
from sizing.variants.width_space import WidthSpace, copy_choices, keeps_noise_margin, make_drawable, resize

_ROUNDING = 1e-12  # metres


def propose(problem: Problem) -> Proposal:
    space = problem.widths
    evaluator = problem.evaluator(problem.design.with_own_blocks())
    arguments = (*evaluator.arrays, space)
    history = [("start", evaluator.power.watts)]
    steps = [space.widths.max(initial=0.0) / 2]
    while steps[-1] > space.least_step:
        steps.append(max(steps[-1] / 2, space.least_step))
    with Progress("Sizing", 2 * len(steps), problem.progress) as progress:
        for together in (True, False):
            for step in steps:
                while _one_pass(arguments, _moves(space, step, together)):
                    evaluator.update()
                history.append((f"{'together' if together else 'apart'}, {step * 1e6:.3g} um", evaluator.power.watts))
                progress.advance()
    return Proposal(masters=problem.design.assignment(), widths=space.widths.copy(), history=history)


def _moves(space: WidthSpace, step: float, together: bool) -> Ints:
    """Rows of (stage, new PMOS choice, new NMOS choice), with NONE for a side that stays."""
    stages = space.stages
    first, last = (np.stack([stages[f"{end}_p"], stages[f"{end}_n"]], axis=1) for end in ("first", "last"))
    own, wanted = space.choices[last], space.widths - step
    if together:
        wanted = own * (wanted.max(axis=1) / own.max(axis=1))[:, None]
    new = np.empty_like(first)
    _nearest(space.choices, first.ravel(), space.chosen.ravel(), wanted.ravel(), new.ravel())
    fits, moved, number = wanted > space.choices[first] - _ROUNDING, new != space.chosen, np.arange(len(stages))
    if together:
        moves: Ints = np.column_stack([number, new])[fits.all(axis=1) & moved.any(axis=1)]
        return moves
    stay = np.full(len(stages), NONE)
    both = np.column_stack([number, new[:, 0], stay]), np.column_stack([number, stay, new[:, 1]])
    # The last step to the least width may be a short one.
    nearly = moved & (wanted > space.choices[first] - step / 2)
    return np.concatenate([both[side][nearly[:, side]] for side in (0, 1)])


@kernel
def _nearest(choices: Floats, first: Ints, present: Ints, wanted: Floats, new: Ints) -> None:
    for k in range(len(first)):
        index = present[k]
        while index > first[k] and abs(choices[index - 1] - wanted[k]) < abs(choices[index] - wanted[k]) + _ROUNDING:
            index -= 1
        new[k] = index


def _one_pass(arguments: tuple[TimerArrays, LimitArrays, PowerArrays, WidthSpace], moves: Ints) -> int:
    savings = np.zeros(len(moves))
    old, new = np.zeros((2, arguments[-1].stage_counts.max(initial=0), 2), dtype=np.int64)
    _try_moves(*arguments, np.ascontiguousarray(moves), False, savings, old, new)
    best_first = np.argsort(-savings, kind="stable")[: np.count_nonzero(savings > 0)]
    savings = np.zeros(len(best_first))
    _try_moves(*arguments, np.ascontiguousarray(moves[best_first]), True, savings, old, new)
    return int(np.count_nonzero(savings))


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
    """Find each move's saving, zero if it breaks a check. With `make`, time it in full and keep it if it saves."""
    for k in range(len(moves)):
        stage = moves[k, 0]
        old_p, old_n = space.chosen[stage, 0], space.chosen[stage, 1]
        p, n = old_p if moves[k, 1] == NONE else moves[k, 1], old_n if moves[k, 2] == NONE else moves[k, 2]
        if not keeps_noise_margin(space, p, n):
            continue
        instance = space.stages[stage]["instance"]
        first = space.first_stage[instance]
        copy_choices(space.chosen[first:], old, space.first_stage[instance + 1] - first)
        copy_choices(old, new, space.first_stage[instance + 1] - first)
        new[stage - first, 0], new[stage - first, 1] = p, n
        make_drawable(space, space.family[instance], first, new, stage - first)
        resize(space, timer.graph.instances, timer.libraries.numbers, instance, new)
        if try_change(timer, limits, instance, not make) <= 0:
            savings[k] = max(-power_growth(timer, power), 0.0)
        if make and savings[k] > 0:
            keep_change(timer, limits, power)
        else:
            resize(space, timer.graph.instances, timer.libraries.numbers, instance, old)
            undo(timer, instance)
