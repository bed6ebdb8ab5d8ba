"""`--method dual-vth`: each instance's threshold, and if asked its drive strength, by a mixed-integer linear program.

The MILP follows Yuanlin Lu, "Power and Performance Optimization of Static CMOS Circuits with Process Variation", PhD
dissertation, Auburn University (2007). It is a linear model around one design, so it starts from a good one: that of
the Lagrangian relaxation. The timer checks every solution, but the result is not proved to be the optimum.
"""

from __future__ import annotations

import time

from charlib.errors import CharlibError
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.methods.cell import relax_and_repair
from sizing.optimize.methods.dual_vth.search import MilpSearch
from sizing.optimize.methods.dual_vth.timing_yield import YieldGuards
from sizing.optimize.methods.glitch_cell import filter_hazards
from sizing.optimize.problem import History, Problem, Proposal
from sizing.optimize.repair import repair

# These are choices, of time against how closely a timing yield is met.
_CALIBRATIONS = 2  # relaxations that only set the guards
_CORRECTIONS = 8  # repairs after the MILP, while the yield is too low
_FIRST_OVERSHOOT = 1.2  # the first asks for this many times the slack that is lacking
_OVERSHOOT_STEP = 0.5  # and each later one for this much more


def propose(problem: Problem) -> Proposal:
    """Choose the masters, and report an `OptimalityGap` as the fact `optimality`.

    Raises `CharlibError` if a timing yield is asked for and is not reached.
    """
    options = problem.options
    evaluator = problem.evaluator()
    corner = evaluator.timer.tightest_corner()
    history = [("start", evaluator.power.watts)]
    guards = None
    if problem.spread and options.timing_yield:
        guards = YieldGuards(evaluator, corner, problem.spread, target=options.timing_yield, seed=problem.activity.seed)
        for _ in range(_CALIBRATIONS):
            relax_and_repair(problem, evaluator, history)
            guards.release(guards.slack_at_target())
    relax_and_repair(problem, evaluator, history)
    evaluator.power.refresh_glitches()

    deadline = time.monotonic() + options.time_limit
    optimality = MilpSearch(problem, evaluator, corner, deadline).run()
    history.append(("solved", evaluator.power.watts))
    bound = (1 - optimality.gap) * evaluator.power.total

    if options.balance:
        filter_hazards(problem, evaluator, history)
    if guards:
        _meet_yield(problem, evaluator, guards, history)
    # Those two steps change the objective, so the gap is taken again.
    objective = evaluator.power.total
    gap = max(1 - bound / objective, 0.0) if objective else 0.0
    facts: dict[str, object] = {"optimality": optimality._replace(gap=gap)._asdict()}
    return Proposal(masters=evaluator.design.assignment(), history=history, recover=False, facts=facts)


def _meet_yield(problem: Problem, evaluator: Evaluator, guards: YieldGuards, history: History) -> None:
    """Widen the guards and repair the design, until Monte Carlo finds the yield met. Raises `CharlibError`."""
    for correction in range(_CORRECTIONS + 1):
        slack = guards.slack_at_target()
        if slack >= 0:
            return
        if correction < _CORRECTIONS:
            guards.release(slack * (_FIRST_OVERSHOOT + correction * _OVERSHOOT_STEP))
            repair(evaluator, problem.cells.allowed, problem.cells.parents, recover=True)
            history.append(("guarded", evaluator.power.watts))
    raise CharlibError(
        f"no choice of cells was found that meets timing in {guards.target:.1%} of chips. Allow more delay with"
        " --relax or a longer period, or ask for a lower yield."
    )
