"""`--method transistor`: all widths at once, by Lagrangian relaxation.

Each round moves the prices of the checks, lets every instance take the variant of its cell that is cheapest at those
prices, and moves every variant's widths toward what is best for its instances. So the limit on variants is part of the
problem, and not a rounding at the end.
"""

from __future__ import annotations

import numpy as np

from charlib.progress import Progress
from sizing.methods.problem import Problem, Proposal
from sizing.methods.transistor.polish import polish
from sizing.methods.transistor.relaxation import Relaxation
from sizing.methods.transistor.variants import VariantPool

_MOST_ROUNDS, _LEAST_ROUNDS = 300, 30
_WORK = 3e5  # rounds times instances, beyond the least rounds
_FIRST_RATIO, _LAST_RATIO = 1.3, 1.01
_DROPPING = 0.45  # the share of the rounds after which surplus variants go
_VIGOUR = 4.0
_COOLING = 0.2  # the share of that which is left at the end
_PRICE_RANGE = 12.0  # how far a price's logarithm must be able to move in all the rounds
_REPAIR_COST = 0.3  # shares of the power, per share of the delay that checks fail by in all, for ranking rounds


def propose(problem: Problem) -> Proposal:
    space = problem.space
    pool = VariantPool(problem.design, space, problem.max_variants)
    timer, power = problem.models(pool.design)
    history = [("start", power.total)]
    if not len(space.stages):
        return Proposal(space.widths.copy(), power.total, history)
    relaxation = Relaxation(timer, power)
    rounds = int(np.clip(_WORK / len(space.family), _LEAST_ROUNDS, _MOST_ROUNDS))
    least, best, prices = np.inf, pool.state(), []
    with Progress("Sizing", rounds, problem.progress) as progress:
        for turn in range(rounds):
            done = turn / rounds
            if done > _DROPPING:
                pool.drop_surplus(relaxation.costs, 1 + 4 * problem.max_variants // rounds)
            relaxation.step(space.family, pool.options, _VIGOUR * _COOLING**done, max(_PRICE_RANGE / rounds, 0.1))
            if 0 < done < 0.9:
                ratio = _FIRST_RATIO ** (1 - done) * _LAST_RATIO**done if turn % 2 else _LAST_RATIO + 0.1 * (1 - done)
                pool.improve(power.arrays, relaxation.prices, relaxation.costs, ratio, turn)
            timer.update()
            power.update()
            history.append((f"round {turn + 1}", power.total))
            merit = power.total * (
                1 + _REPAIR_COST * timer.violation / max(timer.delay, 1e-15) / np.sqrt(len(space.family) / 100)
            )
            if pool.within_limit and merit < least:
                least, best = merit, pool.state()
            prices.append(relaxation.highest_price)
            progress.advance()
    pool.restore(best)
    polish(pool, space, timer, power, float(np.median(prices[rounds // 2 :])))
    return Proposal(pool.widths(), power.total, [*history, ("polished", power.total)])
