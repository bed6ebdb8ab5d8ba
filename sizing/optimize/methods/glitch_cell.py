"""`--method glitch-cell`: the gate resizing of Hashimoto, Onodera and Tamaru (1999), section 3.

Each iteration finds what sizing each gate one step up or down would save, with the statistical estimate of glitches
following the change. The best gates change together, at most Max_Change of them, and any delay that this costs is won
back. Max_Change shrinks, so the search starts wide and ends greedy.
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import kernel
from charlib.progress import Progress
from sizing.design.design import NONE, Graph
from sizing.masters.master import Masters
from sizing.optimize.against_glitches import swap_against_glitches
from sizing.optimize.effort import fit_efforts
from sizing.optimize.problem import CellProblem, Choice
from sizing.optimize.repair import repair
from sizing.optimize.swaps import assign
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.statistical import GlitchStatistics, StatisticalEstimator, glitch_growth
from sizing.power.glitch.trial import Trials
from sizing.power.model import Power, PowerModel, power_growth
from sizing.settings.activity import EVENT
from sizing.timing.kernels import retime, undo
from sizing.timing.state import ARRIVAL, LOGGED_NETS, Boundary, State
from sizing.timing.timer import Timer

MAX_ITERATION, REDUCE_RATE, FIRST_MAX_CHANGE = 50, 0.9, 0.4
_PATIENCE = 10  # iterations with no gain
_SIMULATED_PASSES = 4
_WORK = 6e4  # whole simulations in a pass, times instances
_WORTHWHILE = 1e-7  # of the power


def propose(problem: CellProblem) -> Choice:
    timer, power = problem.models(problem.design)
    history = [("start", power.watts)]
    resize_against_glitches(problem, timer, power, history, MAX_ITERATION, FIRST_MAX_CHANGE)
    if problem.activity.estimator == EVENT:
        filter_hazards(problem, timer, power, history)
    return Choice(timer.design.graph.instances["master"].copy(), history, recover=False)


def resize_against_glitches(
    problem: CellProblem,
    timer: Timer,
    power: PowerModel,
    history: list[tuple[str, float]],
    iterations: int,
    share: float,
) -> None:
    """Max_Change starts at this `share` of the gates. The design ends at the best state that met its checks."""
    design, judge = timer.design, power.estimate_glitches
    masters, estimator = (
        design.graph.instances["master"],
        StatisticalEstimator(timer, power.activity, problem.activity.skew),
    )
    drive = fit_efforts(timer, problem.choices[:0]).drive
    repair([(timer, power)], problem.allowed, problem.parents, recover=False)
    power.refresh_glitches()
    least, best, last_gain = power.total, masters.copy(), 0
    with Progress("Sizing", iterations, problem.progress) as progress:
        for iteration in range(iterations):
            power.set_glitches(estimator.glitches())
            estimator.arrays.energies[:] = power.swing_energies() / power.period
            steps = _steps(problem.allowed, drive, masters)
            growths = np.full(steps.shape, np.inf)
            _sensitivities(*timer.arguments, power.arrays, estimator.arrays, steps, timer.net_slacks(), growths)
            order = np.argsort(growths.min(axis=1), kind="stable")[
                : max(int(share * REDUCE_RATE**iteration * len(masters)), 1)
            ]
            if not len(order := order[growths[order].min(axis=1) < -_WORTHWHILE * power.total]):
                break
            new = masters.copy()
            new[order] = steps[order, growths[order].argmin(axis=1)]
            design.assign(new)
            timer.update()
            power.update()
            if timer.violation:
                repair([(timer, power)], problem.allowed, problem.parents, recover=False)
            power.set_glitches((judge or estimator.glitches)())
            history.append((f"iteration {iteration + 1}", power.watts))
            if power.total < least:
                least, best, last_gain = power.total, masters.copy(), iteration
            elif iteration - last_gain >= _PATIENCE:
                break
            progress.advance()
    design.assign(best)
    timer.update()
    power.set_glitches((judge or estimator.glitches)())


def filter_hazards(problem: CellProblem, timer: Timer, power: PowerModel, history: list[tuple[str, float]]) -> None:
    """The estimate does not see which pulses a slower gate would swallow. A simulation around each gate does."""
    masters = timer.design.graph.instances["master"]
    trials, drive = (
        Trials(EventSimulator.on_random_vectors(timer, problem.activity), power),
        fit_efforts(timer, problem.choices[:0]).drive,
    )
    for _ in range(_SIMULATED_PASSES):
        old, watts = masters.copy(), power.total
        swap_against_glitches(timer, power, trials, _steps(problem.allowed, drive, masters))
        _keep_what_gains(timer, power, trials, old)
        if power.total >= watts:
            break
        history.append(("simulated", power.watts))


def _keep_what_gains(timer: Timer, power: PowerModel, trials: Trials, old: Ints) -> None:
    """A small simulation misses what a change does far away. So the changes are made again, with all simulated."""
    masters = timer.design.graph.instances["master"]
    new, best = masters.copy(), old

    def take(choice: Ints) -> tuple[float, float]:
        timer.design.assign(choice)
        timer.update()
        trials.refresh()
        return power.total, timer.violation

    outcome, (least, lacking) = (power.total, timer.violation), take(old)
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


@kernel
def _sensitivities(
    graph: Graph,
    masters: Masters,
    boundary: Boundary,
    state: State,
    power: Power,
    statistics: GlitchStatistics,
    steps: Ints,
    slacks: Floats,
    growths: Floats,
) -> None:
    """A step that would use more than the slack, or break a limit, has none."""
    for instance in range(len(steps)):
        present = graph.instances[instance]["master"]
        for k in range(steps.shape[1]):
            if steps[instance, k] == NONE:
                continue
            assign(graph, masters, instance, steps[instance, k])
            fits = retime(graph, masters, boundary, state, instance, bool(1)) <= 0
            for at in range(state.counts[LOGGED_NETS]):
                net = state.net_log[at]
                for edge in range(2):
                    fits &= not state.nets[net, ARRIVAL + edge] - state.saved[net, ARRIVAL + edge] > max(
                        slacks[net], 0.0
                    )
            if fits:
                growths[instance, k] = power_growth(graph, masters, state, power)
                growths[instance, k] += glitch_growth(graph, masters, state, statistics)
            assign(graph, masters, instance, present)
            undo(graph, masters, state, instance)
