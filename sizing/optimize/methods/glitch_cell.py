"""`--method glitch-cell`: gate resizing that counts glitches.

This is section 3 of Masanori Hashimoto, Hidetoshi Onodera and Keikichi Tamaru, "A Practical Gate Resizing Technique
Considering Glitch Reduction for Low Power Design", Design Automation Conference (1999).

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
from sizing.optimize.effort import drive_strengths
from sizing.optimize.evaluator import Evaluator, set_master, try_change
from sizing.optimize.problem import History, Problem, Proposal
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

# The paper's Max_Iteration, Reduce_Rate and first Max_Change, which is a share of the gates.
_MAX_ITERATION = 50
_REDUCE_RATE = 0.9
_FIRST_MAX_CHANGE = 0.4
# These are choices, of time against saving.
_PATIENCE = 10  # iterations with no gain
_STEPS_EACH_WAY = 2  # how many weaker masters are tried, and how many stronger
_SIMULATED_PASSES = 4
_WORK = 6e4  # whole simulations in a pass, times instances
_WORTHWHILE = 1e-7  # of the power: a step that saves less is not taken


def propose(problem: Problem) -> Proposal:
    """Resize by the statistical estimate, and then, if glitches are simulated, by simulation."""
    evaluator = problem.evaluator()
    history = [("start", evaluator.power.watts)]
    _resize_by_estimate(problem, evaluator, history)
    if problem.activity.estimator == EVENT:
        filter_hazards(problem, evaluator, history)
    return Proposal(masters=evaluator.design.assignment(), history=history, recover=False)


def _resize_by_estimate(problem: Problem, evaluator: Evaluator, history: History) -> None:
    """Run the paper's iterations. The design ends at the best state that met its checks."""
    design = evaluator.design
    power = evaluator.power
    cells = problem.cells
    estimator = StatisticalEstimator(evaluator.timer.default, power.activity, problem.activity.skew)
    # The statistical estimate picks the steps. The run's own estimator, if it has one, ranks the iterations.
    count_glitches = power.estimate_glitches or estimator.glitches
    drive = drive_strengths(evaluator.timer.default)
    repair(evaluator, cells.allowed, cells.parents, recover=False)
    power.refresh_glitches()

    best = design.assignment()
    least_power = power.total
    last_gain = 0
    with Progress("Sizing", _MAX_ITERATION, problem.progress) as progress:
        for iteration in range(_MAX_ITERATION):
            masters = design.assignment()
            steps = _steps(cells.allowed, drive, masters)
            growths = _step_growths(evaluator, estimator, steps)
            least_growths = growths.min(axis=1)
            max_change = max(int(_FIRST_MAX_CHANGE * _REDUCE_RATE**iteration * len(masters)), 1)
            gates = np.argsort(least_growths, kind="stable")[:max_change]
            gates = gates[least_growths[gates] < -_WORTHWHILE * power.total]
            if not len(gates):
                break
            masters[gates] = steps[gates, growths[gates].argmin(axis=1)]
            evaluator.assign(masters)
            if evaluator.violation:
                repair(evaluator, cells.allowed, cells.parents, recover=False)
            power.set_glitches(count_glitches())
            history.append((f"iteration {iteration + 1}", power.watts))
            if power.total < least_power:
                best = design.assignment()
                least_power = power.total
                last_gain = iteration
            elif iteration - last_gain >= _PATIENCE:
                break
            progress.advance()
    design.assign(best)
    evaluator.update_timing()
    power.set_glitches(count_glitches())


def _step_growths(evaluator: Evaluator, estimator: StatisticalEstimator, steps: Ints) -> Floats:
    """Return the watts that each of `steps` would add by itself. This gives the evaluator the estimator's glitches."""
    power = evaluator.power
    power.set_glitches(estimator.glitches())
    estimator.arrays.energies[:] = power.swing_energies() / power.period
    slacks = np.array([evaluator.limits.path_slacks(corner).nets for corner in range(len(evaluator.timer.corners))])
    growths = np.full(steps.shape, np.inf)
    _sensitivities(*evaluator.arrays, estimator.arrays, steps, slacks, growths)
    return growths


def filter_hazards(problem: Problem, evaluator: Evaluator, history: History) -> None:
    """Resize gates by event simulation around each, in a few passes. This is not in the paper.

    The statistical estimate does not see which pulses a slower gate would swallow, and a simulation does.
    """
    simulator = EventSimulator.on_random_vectors(evaluator.timer.default, problem.activity)
    trials = Trials(simulator, evaluator.power)
    drive = drive_strengths(evaluator.timer.default)
    for _ in range(_SIMULATED_PASSES):
        old_masters = evaluator.design.assignment()
        old_power = evaluator.power.total
        swap_against_glitches(evaluator, trials, _steps(problem.cells.allowed, drive, old_masters))
        _keep_what_gains(evaluator, trials, old_masters)
        if evaluator.power.total >= old_power:
            break
        history.append(("simulated", evaluator.power.watts))


def _keep_what_gains(evaluator: Evaluator, trials: Trials, old_masters: Ints) -> None:
    """Make the changes since `old_masters` again in batches, and keep those that gain with the whole design simulated.

    A small simulation misses what a change does far away. If all the changes together do better still, all are kept.
    """

    def simulate(masters: Ints) -> None:
        evaluator.design.assign(masters)
        evaluator.update_timing()
        trials.refresh()

    new_masters = evaluator.design.assignment()
    new_power = evaluator.power.total
    simulate(old_masters)
    old_violation = evaluator.violation
    best = old_masters
    least_power = evaluator.power.total

    changed = np.flatnonzero(new_masters != old_masters)
    batch_count = min(max(int(_WORK / len(old_masters)), 1), len(changed))
    batches = np.array_split(changed, batch_count) if batch_count else []
    for batch in batches:
        masters = best.copy()
        masters[batch] = new_masters[batch]
        simulate(masters)
        if evaluator.power.total < least_power and evaluator.violation <= old_violation:
            best = masters
            least_power = evaluator.power.total
    simulate(new_masters if new_power < least_power else best)


def _steps(allowed: Ints, drive: Floats, masters: Ints) -> Ints:
    """Return a row for each instance: its next weaker masters and then its next stronger ones, padded with NONE."""
    is_other = (allowed != NONE) & (allowed != masters[:, None])
    stronger_by = drive[allowed] - drive[masters, None]
    steps = []
    for is_this_way in (stronger_by < 0, stronger_by >= 0):
        distances = np.where(is_other & is_this_way, np.abs(stronger_by), np.inf)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :_STEPS_EACH_WAY]
        exists = np.isfinite(np.take_along_axis(distances, nearest, axis=1))
        steps.append(np.where(exists, np.take_along_axis(allowed, nearest, axis=1), NONE))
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
    """Fill `growths` with the watts that each step adds, but for a step that exceeds the slack or breaks a limit."""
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
