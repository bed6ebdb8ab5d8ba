"""`--method transistor`: all widths at once, by Lagrangian relaxation.

Each round updates the checks' Lagrange multipliers, lets every instance take the variant of its cell that is cheapest
with them, and moves every variant's widths toward what is best for its instances. So the limit on variants is part of
the problem, and not a rounding at the end.
"""

from __future__ import annotations

import numpy as np

from sizing.optimize.methods.transistor.polish import polish
from sizing.optimize.methods.transistor.variants import VariantPool
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.relaxation import Relaxation

# These are tuning choices, of time against saving.
_MOST_ROUNDS = 300
_FIRST_RATIO, _LAST_RATIO = 1.3, 1.01  # by which a width may change in one round
_FINE_STEP = 0.1  # what the fine rounds add to the last ratio at first
_DROPPING = 0.45  # the share of the rounds after which surplus variants go
_DROP_RATE = 4  # at this rate, `max_variants` of them go within a quarter of the rounds
_SETTLING = 0.9  # the share of the rounds after which widths stay as they are


def propose(problem: Problem) -> Proposal:
    """Choose every stage's widths, with at most `max_variants` different sets for each cell."""
    space = problem.widths
    max_variants = problem.options.max_variants
    pool = VariantPool(problem.design, space, max_variants)
    evaluator = problem.evaluator(pool.design)
    history = [("start", evaluator.power.watts)]
    if not len(space.stages):
        return Proposal(masters=problem.design.assignment(), widths=space.widths.copy(), history=history)

    relaxation = Relaxation(evaluator)
    least_merit = np.inf
    best = pool.snapshot()
    highest_multipliers = []
    for turn, rounds in relaxation.rounds(_MOST_ROUNDS, history, problem.progress):
        done = turn / rounds
        if turn and pool.within_limit:
            merit = relaxation.merit
            if merit < least_merit:
                least_merit = merit
                best = pool.snapshot()
        if done > _DROPPING:
            pool.drop_surplus(relaxation.costs, at_once=1 + _DROP_RATE * max_variants // rounds)
        relaxation.step(space.family, pool.options)
        if 0 < done < _SETTLING:
            pool.improve(relaxation.lagrangian, relaxation.costs, ratio=_step_ratio(turn, done), turn=turn)
        highest_multipliers.append(relaxation.highest_multiplier)
    if relaxation.merit >= least_merit:
        pool.restore(best)

    second_half = highest_multipliers[len(highest_multipliers) // 2 :]
    polish(pool, space, evaluator, multiplier=float(np.median(second_half)))
    evaluator.power.refresh_glitches()
    history.append(("polished", evaluator.power.watts))
    return Proposal(masters=problem.design.assignment(), widths=pool.widths(), history=history)


def _step_ratio(turn: int, done: float) -> float:
    """Return the ratio by which widths move in a round. Coarse and fine rounds alternate, and both kinds shrink."""
    if turn % 2:
        return float(_FIRST_RATIO ** (1 - done) * _LAST_RATIO**done)
    return _LAST_RATIO + _FINE_STEP * (1 - done)
