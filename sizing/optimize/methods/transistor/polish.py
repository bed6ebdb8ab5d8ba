"""The last per cent of saving.

Lagrange multipliers swing as widths jump along their grid, so a small design ends with moves that the timer checks.
"""

from __future__ import annotations

import numpy as np

from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.greedy import swap_masters
from sizing.optimize.methods.transistor.variants import VariantPool, WidthMove
from sizing.variants.width_space import WidthSpace

# These are tuning choices, of time against saving.
_WORK = 2e6  # trials times instances
_MOST_CYCLES = 3
_PENALTY_FACTORS = (0.4, 0.7, 1.0, 1.5, 2.5, 5.0, 50.0)  # times the multiplier; each cycle starts one further on


def polish(pool: VariantPool, space: WidthSpace, evaluator: Evaluator, multiplier: float) -> None:
    """Let violations in at a low penalty, and drive them out again. The pool ends at the best state that was seen.

    `multiplier` is the relaxation's highest, in watts per second. The evaluator is left up to date.
    """
    moves = pool.moves()
    work_per_cycle = len(moves) * len(space.family) * len(_PENALTY_FACTORS)
    cycles = min(int(_WORK / max(work_per_cycle, 1)), _MOST_CYCLES)
    options = np.where(space.family[:, None] == NONE, NONE, pool.options[space.family])
    random = np.random.default_rng(0)
    highest_penalty = multiplier * _PENALTY_FACTORS[-1]

    least_merit = _merit(evaluator, highest_penalty)
    best = pool.snapshot()
    for cycle in range(cycles):
        for factor in _PENALTY_FACTORS[cycle:]:
            penalty = multiplier * factor
            evaluator.update()
            swap_masters(evaluator, options, penalty)
            shuffled = [moves[k] for k in random.permutation(len(moves))]
            _try_moves(pool, evaluator, shuffled, penalty)
            merit = _merit(evaluator, highest_penalty)
            if merit < least_merit:
                least_merit = merit
                best = pool.snapshot()
        pool.restore(best)
    evaluator.update()


def _try_moves(pool: VariantPool, evaluator: Evaluator, moves: list[WidthMove], penalty: float) -> None:
    """Make each move of a variant that is in use, and keep it if it lowers the merit. The evaluator is left stale."""
    least_merit = _merit(evaluator, penalty)
    used = set(pool.design.assignment().tolist())
    for move in moves:
        if pool.slots.master[move.variant] not in used:
            continue
        old_choices = pool.step(move)
        if old_choices is None:
            continue
        merit = _merit(evaluator, penalty)
        if merit < least_merit:
            least_merit = merit
        else:
            pool.set_widths(move.variant, old_choices)


def _merit(evaluator: Evaluator, penalty: float) -> float:
    """Update the evaluator, and return its power plus its violation times the penalty, in watts."""
    evaluator.update()
    return evaluator.power.total + penalty * evaluator.violation
