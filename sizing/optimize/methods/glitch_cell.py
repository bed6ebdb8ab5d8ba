"""`--method glitch-cell`: the gate resizing of Hashimoto, Onodera and Tamaru (1999), section 3.

Each iteration finds what sizing each gate one step up or down would save, with the statistical estimate of glitches
following the change. The best gates change together, at most Max_Change of them, and any delay that this costs is won
back. Max_Change shrinks, so the search starts wide and ends greedy.
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from charlib.progress import Progress
from sizing.indices import NONE
from sizing.optimize.against_glitches import swap_against_glitches
from sizing.optimize.effort import fit_efforts
from sizing.optimize.evaluator import Evaluator, set_master, try_change
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.repair import repair
from sizing.optimize.violation import LimitArrays
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.statistical import GlitchStatistics, StatisticalEstimator, glitch_growth
from sizing.power.glitch.trial import Trials
from sizing.power.model import PowerArrays, power_growth
from sizing.settings.activity import EVENT
from sizing.timing.access import (
    TimerArrays,
    changed_net,
    changed_nets,
    corner_count,
    late_arrival,
    log_of,
    saved_state_of,
    state_of,
)
from sizing.timing.incremental import undo

MAX_ITERATION, REDUCE_RATE, FIRST_MAX_CHANGE = 50, 0.9, 0.4
_PATIENCE = 10  # iterations with no gain
_SIMULATED_PASSES = 4
_WORK = 6e4  # whole simulations in a pass, times instances
_WORTHWHILE = 1e-7  # of the power


def propose(problem: Problem) -> Proposal:
    evaluator = problem.evaluator()
    history = [("start", evaluator.power.watts)]
    resize_against_glitches(problem, evaluator, history, MAX_ITERATION, FIRST_MAX_CHANGE)
    if problem.activity.estimator == EVENT:
        filter_hazards(problem, evaluator, history)
    return Proposal(masters=evaluator.design.assignment(), history=history, recover=False)


def resize_against_glitches(
    problem: Problem,
    evaluator: Evaluator,
    history: list[tuple[str, float]],
    iterations: int,
    share: float,
) -> None:
    """Max_Change starts at this `share` of the gates. The design ends at the best state that met its checks."""
    design, judge = evaluator.design, evaluator.power.estimate_glitches
    masters, estimator = (
        design.graph.instances["master"],
        StatisticalEstimator(evaluator.timer.default, evaluator.power.activity, problem.activity.skew),
    )
    drive = fit_efforts(evaluator.timer.default, problem.cells.masters[:0]).drive
    repair(evaluator, problem.cells.allowed, problem.cells.parents, recover=False)
    evaluator.power.refresh_glitches()
    least, best, last_gain = evaluator.power.total, masters.copy(), 0
    with Progress("Sizing", iterations, problem.progress) as progress:
        for iteration in range(iterations):
            evaluator.power.set_glitches(estimator.glitches())
            estimator.arrays.energies[:] = evaluator.power.swing_energies() / evaluator.power.period
            steps = _steps(problem.cells.allowed, drive, masters)
            growths = np.full(steps.shape, np.inf)
            slacks = np.array([evaluator.limits.path_slacks(corner).nets for corner in range(len(design.corners))])
            _sensitivities(*evaluator.arrays, estimator.arrays, steps, slacks, growths)
            order = np.argsort(growths.min(axis=1), kind="stable")[
                : max(int(share * REDUCE_RATE**iteration * len(masters)), 1)
            ]
            if not len(order := order[growths[order].min(axis=1) < -_WORTHWHILE * evaluator.power.total]):
                break
            new = masters.copy()
            new[order] = steps[order, growths[order].argmin(axis=1)]
            design.assign(new)
            evaluator.update()
            if evaluator.violation:
                repair(evaluator, problem.cells.allowed, problem.cells.parents, recover=False)
            evaluator.power.set_glitches((judge or estimator.glitches)())
            history.append((f"iteration {iteration + 1}", evaluator.power.watts))
            if evaluator.power.total < least:
                least, best, last_gain = evaluator.power.total, masters.copy(), iteration
            elif iteration - last_gain >= _PATIENCE:
                break
            progress.advance()
    design.assign(best)
    evaluator.update_timing()
    evaluator.power.set_glitches((judge or estimator.glitches)())


def filter_hazards(problem: Problem, evaluator: Evaluator, history: list[tuple[str, float]]) -> None:
    """The estimate does not see which pulses a slower gate would swallow. A simulation around each gate does."""
    masters = evaluator.design.graph.instances["master"]
    trials, drive = (
        Trials(EventSimulator.on_random_vectors(evaluator.timer.default, problem.activity), evaluator.power),
        fit_efforts(evaluator.timer.default, problem.cells.masters[:0]).drive,
    )
    for _ in range(_SIMULATED_PASSES):
        old, watts = masters.copy(), evaluator.power.total
        swap_against_glitches(evaluator, trials, _steps(problem.cells.allowed, drive, masters))
        _keep_what_gains(evaluator, trials, old)
        if evaluator.power.total >= watts:
            break
        history.append(("simulated", evaluator.power.watts))


def _keep_what_gains(evaluator: Evaluator, trials: Trials, old: Ints) -> None:
    """A small simulation misses what a change does far away. So the changes are made again, with all simulated."""
    masters = evaluator.design.graph.instances["master"]
    new, best = masters.copy(), old

    def take(choice: Ints) -> tuple[float, float]:
        evaluator.design.assign(choice)
        evaluator.update_timing()
        trials.refresh()
        return evaluator.power.total, evaluator.violation

    outcome, (least, lacking) = (evaluator.power.total, evaluator.violation), take(old)
    changed, batches = np.flatnonzero(new != old), max(int(_WORK / len(masters)), 1)
    for batch in np.array_split(changed, min(batches, len(changed))) if len(changed) else ():
        choice = best.copy()
        choice[batch] = new[batch]
        if (found := take(choice))[0] < least and found[1] <= lacking:
            best, least = choice, found[0]
    take(new if outcome[0] < least else best)


def _steps(allowed: Ints, drive: Floats, masters: Ints) -> Ints:
    """(instance, k): the two next weaker and the two next stronger masters, or NONE."""
    ahead = np.where((allowed == NONE) | (allowed == masters[:, None]), np.nan, drive[allowed] - drive[masters, None])
    steps = []
    for distances in (np.where(ahead < 0, -ahead, np.inf), np.where(ahead >= 0, ahead, np.inf)):
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :2]
        steps.append(
            np.where(np.isinf(np.take_along_axis(distances, nearest, 1)), NONE, np.take_along_axis(allowed, nearest, 1))
        )
    return np.hstack(steps)


@inline_kernel
def _is_within_slack(timer: TimerArrays, slacks: Floats) -> bool:
    """Whether the trial change delays no net by more than its slack, which is by (corner, net)."""
    for corner in range(corner_count(timer)):
        after = state_of(timer, corner)
        before = saved_state_of(timer, corner)
        log = log_of(timer, corner)
        for k in range(changed_nets(log)):
            net = changed_net(log, k)
            for edge in range(2):
                if late_arrival(after, net, edge) - late_arrival(before, net, edge) > max(slacks[corner, net], 0.0):
                    return False
    return True


@kernel
def _sensitivities(
    timer: TimerArrays,
    limits: LimitArrays,
    power: PowerArrays,
    statistics: GlitchStatistics,
    steps: Ints,
    slacks: Floats,
    growths: Floats,
) -> None:
    """A step that would use more than the slack, or break a limit, has none."""
    for instance in range(len(steps)):
        present = timer.graph.instances[instance]["master"]
        for k in range(steps.shape[1]):
            if steps[instance, k] == NONE:
                continue
            set_master(timer.graph.instances, timer.libraries, instance, steps[instance, k])
            fits = try_change(timer, limits, instance, bool(1)) <= 0
            fits &= _is_within_slack(timer, slacks)
            if fits:
                growths[instance, k] = power_growth(timer, power)
                growths[instance, k] += glitch_growth(timer, statistics)
            set_master(timer.graph.instances, timer.libraries, instance, present)
            undo(timer, instance)
