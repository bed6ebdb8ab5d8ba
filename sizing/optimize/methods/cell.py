"""`--method cell`: every instance's library cell at once, by the Lagrangian relaxation that `transistor` uses."""

from __future__ import annotations

import numpy as np

from sizing.optimize.evaluator import Evaluator
from sizing.optimize.problem import History, Problem, Proposal
from sizing.optimize.relaxation import Relaxation
from sizing.optimize.repair import repair

_MOST_ROUNDS = 120  # a choice, of time against saving


def propose(problem: Problem) -> Proposal:
    evaluator = problem.evaluator()
    history = [("start", evaluator.power.watts)]
    relax(problem, evaluator, history)
    return Proposal(masters=evaluator.design.assignment(), history=history)


def relax(problem: Problem, evaluator: Evaluator, history: History) -> None:
    """Run the relaxation, and leave the design at its best round. That may still miss some checks by a little."""
    design = evaluator.design
    relaxation = Relaxation(evaluator)
    least_merit = np.inf
    best = design.assignment()
    for turn, rounds in relaxation.rounds(_MOST_ROUNDS, history, problem.progress):
        # An early round can look cheap while it is too late for any repair.
        if turn == 0 or 2 * turn >= rounds:
            merit = relaxation.merit
            if merit < least_merit:
                least_merit = merit
                best = design.assignment()
        relaxation.step(problem.cells.family, problem.cells.masters)
    evaluator.assign(design.assignment() if relaxation.merit < least_merit else best)
    evaluator.power.refresh_glitches()


def relax_and_repair(problem: Problem, evaluator: Evaluator, history: History) -> None:
    """`relax`, and then make the design meet its checks."""
    relax(problem, evaluator, history)
    repair(evaluator, problem.cells.allowed, problem.cells.parents, recover=True)
    history.append(("repaired", evaluator.power.watts))
