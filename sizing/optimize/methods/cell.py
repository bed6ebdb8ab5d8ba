"""`--method cell`: every instance's library cell at once, by the Lagrangian relaxation that `transistor` uses."""

from __future__ import annotations

import numpy as np

from sizing.optimize.problem import CellProblem, Choice
from sizing.optimize.relaxation import Relaxation
from sizing.optimize.repair import repair
from sizing.power.model import PowerModel
from sizing.timing.timer import Timer

_MOST_ROUNDS = 120


def propose(problem: CellProblem) -> Choice:
    timer, power = problem.models(problem.design)
    history = [("start", power.watts)]
    relax(problem, timer, power, history)
    return Choice(timer.design.graph.instances["master"].copy(), history)


def relax(problem: CellProblem, timer: Timer, power: PowerModel, history: list[tuple[str, float]]) -> None:
    """Leave the design at the best round."""
    relaxation, masters = Relaxation(timer, power), timer.design.graph.instances["master"]
    least, best = np.inf, masters.copy()
    for turn, count in relaxation.rounds(_MOST_ROUNDS, history, problem.progress):
        # An early round can look cheap while it is too late for any repair.
        if (not turn or 2 * turn >= count) and (merit := relaxation.merit) < least:
            least, best = merit, masters.copy()
        relaxation.step(problem.family, problem.choices)
    timer.design.assign(masters.copy() if relaxation.merit < least else best)
    timer.update()
    power.update()
    power.refresh_glitches()


def relax_and_repair(problem: CellProblem, timer: Timer, power: PowerModel, history: list[tuple[str, float]]) -> None:
    """The design then meets its checks."""
    relax(problem, timer, power, history)
    repair([(timer, power)], problem.allowed, problem.parents, recover=True)
    history.append(("repaired", power.watts))
