"""`--method dual-vth`: each instance's threshold, and if asked its drive strength, by the MILP of Lu's thesis (2007).

The MILP is a straight-line model around a design, so it starts from a good one: that of the Lagrangian relaxation.
"""

from __future__ import annotations

import time

from charlib.errors import CharlibError
from sizing.optimize.methods.cell import relax_and_repair
from sizing.optimize.methods.dual_vth.search import Search
from sizing.optimize.methods.dual_vth.timing_yield import Guards
from sizing.optimize.methods.glitch_cell import filter_hazards
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.repair import repair

_CALIBRATIONS, _CORRECTIONS = 2, 8


def propose(problem: Problem) -> Proposal:
    options = problem.options
    evaluator = problem.evaluator()
    corner = evaluator.timer.tightest_corner()
    history, guards, seed = [("start", evaluator.power.watts)], None, problem.activity.seed
    if problem.spread and options.timing_yield:
        guards = Guards(evaluator, corner, problem.spread, options.timing_yield, seed)
        for _ in range(_CALIBRATIONS):
            relax_and_repair(problem, evaluator, history)
            guards.move(guards.room())
    relax_and_repair(problem, evaluator, history)
    evaluator.power.refresh_glitches()
    optimality = Search(problem, evaluator, corner, time.monotonic() + options.time_limit).run()
    history.append(("solved", evaluator.power.watts))
    solved = evaluator.power.total
    if options.balance:
        filter_hazards(problem, evaluator, history)
    if guards:
        for correction in range(_CORRECTIONS + 1):
            if (room := guards.room()) >= 0:
                break
            if correction == _CORRECTIONS:
                raise CharlibError(
                    f"no choice of cells meets timing in {options.timing_yield:.1%} of chips. Allow more delay with"
                    " --relax or a longer period, or ask for a lower yield."
                )
            guards.move(room * (1.2 + correction / 2))
            repair(evaluator, problem.cells.allowed, problem.cells.parents, recover=True)
            history.append(("guarded", evaluator.power.watts))
    gap = max(1 - (1 - optimality.gap) * solved / evaluator.power.total, 0.0) if evaluator.power.total else 0.0
    facts: dict[str, object] = {"optimality": optimality._replace(gap=gap)._asdict()}
    return Proposal(masters=evaluator.design.assignment(), history=history, recover=False, facts=facts)
