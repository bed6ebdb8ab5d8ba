"""The last per cent. Prices swing as widths jump along their grid, so small designs end with exactly timed moves."""

from __future__ import annotations

import numpy as np

from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.greedy import swap_masters
from sizing.optimize.methods.transistor.variants import VariantPool
from sizing.variants.width_space import WidthSpace

_WORK = 2e6  # trials times instances
_MOST_CYCLES = 3
_PRICES = (0.4, 0.7, 1.0, 1.5, 2.5, 5.0, 50.0)  # of the relaxation's own


def polish(pool: VariantPool, space: WidthSpace, evaluator: Evaluator, price: float) -> None:
    """Let violations in at a low price, and drive them out again. The pool ends at the best state that was seen."""
    moves = pool.moves()
    cycles = min(int(_WORK / max(len(moves) * len(space.family) * len(_PRICES), 1)), _MOST_CYCLES)
    options = np.where(space.family[:, None] == NONE, NONE, pool.options[space.family])
    random = np.random.default_rng(0)

    def merit(at: float) -> float:
        evaluator.update()
        return evaluator.power.total + at * evaluator.violation

    least, best = merit(price * _PRICES[-1]), pool.state()
    for cycle in range(cycles):
        for factor in _PRICES[cycle % 3 :]:
            merit(0.0)
            swap_masters(evaluator, options, price * factor)
            present, used = merit(price * factor), set(pool.design.graph.instances["master"].tolist())
            for variant, stage, directions in (moves[k] for k in random.permutation(len(moves))):
                if pool.slots.master[variant] in used and (old := pool.step(variant, stage, directions)) is not None:
                    if (tried := merit(price * factor)) < present:
                        present = tried
                    else:
                        pool.set_widths(variant, old)
            if (now := merit(price * _PRICES[-1])) < least:
                least, best = now, pool.state()
        pool.restore(best)
    merit(0.0)
