"""`--method transistor`: all widths at once, by Lagrangian relaxation.

Each round moves the prices of the checks, lets every instance take the variant of its cell that is cheapest at those
prices, and moves every variant's widths toward what is best for its instances. So the limit on variants is part of the
problem, and not a rounding at the end.
"""

from __future__ import annotations

import numpy as np

from sizing.optimize.methods.transistor.polish import polish
from sizing.optimize.methods.transistor.variants import VariantPool
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.relaxation import Relaxation

_MOST_ROUNDS = 300
_FIRST_RATIO, _LAST_RATIO = 1.3, 1.01
_DROPPING = 0.45  # the share of the rounds after which surplus variants go


def propose(problem: Problem) -> Proposal:
    space = problem.widths
    pool = VariantPool(problem.design, space, problem.options.max_variants)
    evaluator = problem.evaluator(pool.design)
    history = [("start", evaluator.power.watts)]
    if not len(space.stages):
        return Proposal(masters=problem.design.assignment(), widths=space.widths.copy(), history=history)
    relaxation = Relaxation(evaluator)
    least, best, prices = np.inf, pool.state(), []
    for turn, rounds in relaxation.rounds(_MOST_ROUNDS, history, problem.progress):
        done = turn / rounds
        if turn and pool.within_limit and (merit := relaxation.merit) < least:
            least, best = merit, pool.state()
        if done > _DROPPING:
            pool.drop_surplus(relaxation.costs, 1 + 4 * problem.options.max_variants // rounds)
        relaxation.step(space.family, pool.options)
        if 0 < done < 0.9:
            ratio = _FIRST_RATIO ** (1 - done) * _LAST_RATIO**done if turn % 2 else _LAST_RATIO + 0.1 * (1 - done)
            pool.improve(relaxation.lagrangian, relaxation.costs, ratio, turn)
        prices.append(relaxation.highest_multiplier)
    if relaxation.merit >= least:
        pool.restore(best)
    polish(pool, space, evaluator, float(np.median(prices[len(prices) // 2 :])))
    evaluator.power.refresh_glitches()
    return Proposal(
        masters=problem.design.assignment(),
        widths=pool.widths(),
        history=[*history, ("polished", evaluator.power.watts)],
    )
