"""`--method glitch-transistor`: the sizing of Lee and Kim, which keeps glitches under the logic threshold.

From the gate whose glitches cost most, each is given the PMOS and NMOS widths that a small event simulation around it
finds best (single sizing). Where that gains nothing, the gates that drive it are tried, to bring its inputs together
(double sizing). A change that breaks a check is undone.
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Ints, summed
from charlib.jit import kernel
from charlib.progress import Progress
from sizing.indices import NONE
from sizing.optimize.evaluator import keep_change, try_change
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.violation import LimitArrays
from sizing.power.circuit import output_pins
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.trial import Trial, Trials, glitch_change, take_back
from sizing.power.model import PowerArrays, power_growth
from sizing.timing.access import TimerArrays
from sizing.timing.incremental import undo
from sizing.variants.width_space import WidthSpace, copy_choices, move_stage, resize

_RATIOS = (1.8, 1.5, 1.3)
_MOVES = ((-1, 0), (0, -1), (-1, -1), (1, -1), (-1, 1), (1, 1))
_GLITCHES_TRIED = 0.95  # the share of their power that the candidates of a pass have
_CYCLES = 4


def propose(problem: Problem) -> Proposal:
    space, design = problem.widths, problem.design.with_own_blocks()
    evaluator = problem.evaluator(design)
    trials = Trials(
        EventSimulator.on_random_vectors(evaluator.timer.default, problem.activity, _CYCLES), evaluator.power
    )
    history, graph = [("start", evaluator.power.watts)], design.graph
    outputs = graph.pins[output_pins(design)]
    scratch = np.zeros((3, space.stage_counts.max(initial=0), 2), dtype=np.int64)

    def improved(instance: int, ratio: float) -> bool:
        if instance == NONE or space.family[instance] == NONE or instance in tried:
            return False
        tried.add(instance)
        return _improve(*evaluator.arrays, space, trials.arrays, instance, ratio, scratch)

    with Progress("Sizing", len(_RATIOS), problem.progress) as progress:
        for ratio in _RATIOS:
            costs = summed(
                outputs["instance"],
                (evaluator.power.glitches * evaluator.power.swing_energies())[outputs["net"]],
                len(space.family),
            )
            order, tried = np.argsort(-costs, kind="stable"), set[int]()
            count = min(np.searchsorted(np.cumsum(costs[order]), _GLITCHES_TRIED * costs.sum()) + 1, (costs > 0).sum())
            for instance in order[:count].tolist():
                if not improved(instance, ratio):
                    drivers = graph.nets["driver"][design.nets_of(instance)]
                    for driver in graph.pins["instance"][drivers[drivers != NONE]].tolist():
                        improved(driver, ratio)
                progress.advance(1 / count)
            evaluator.update_timing()
            trials.refresh()
            history.append((f"steps of {ratio:g} times", evaluator.power.watts))
    return Proposal(masters=problem.design.assignment(), widths=space.widths.copy(), history=history, recover=False)


@kernel
def _improve(
    timer: TimerArrays,
    limits: LimitArrays,
    power: PowerArrays,
    space: WidthSpace,
    trial: Trial,
    instance: int,
    ratio: float,
    scratch: Ints,
) -> bool:
    """Make the best move of any one of the instance's stages that saves power and breaks no check."""
    first, old, new, best, least = space.first_stage[instance], scratch[0], scratch[1], scratch[2], 0.0
    count = space.first_stage[instance + 1] - first
    copy_choices(space.chosen[first:], old, count)
    for move in range(count * len(_MOVES)):
        stage = move // len(_MOVES)
        copy_choices(old, new, count)
        move_stage(space, space.family[instance], first, new, stage, _MOVES[move % len(_MOVES)], ratio)
        if new[stage, 0] == old[stage, 0] and new[stage, 1] == old[stage, 1]:
            continue
        resize(space, timer.graph.instances, timer.libraries.numbers, instance, new)
        # The small simulation needs only the neighbours' loads. Only a move that gains is timed to the outputs.
        growth = np.inf
        if try_change(timer, limits, instance, bool(1)) <= 0:
            growth = power_growth(timer, power) + glitch_change(timer, trial, instance)
            take_back(trial)
        if growth < least:
            resize(space, timer.graph.instances, timer.libraries.numbers, instance, old)
            undo(timer, instance)
            resize(space, timer.graph.instances, timer.libraries.numbers, instance, new)
            if try_change(timer, limits, instance, bool(0)) <= 0:
                least = growth
                copy_choices(new, best, count)
        resize(space, timer.graph.instances, timer.libraries.numbers, instance, old)
        undo(timer, instance)
    if least < 0:
        resize(space, timer.graph.instances, timer.libraries.numbers, instance, best)
        try_change(timer, limits, instance, bool(0))
        if glitch_change(timer, trial, instance) == np.inf:
            take_back(trial)
        keep_change(timer, limits, power)
    return least < 0
