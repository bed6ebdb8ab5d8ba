"""`--method glitch-transistor`: sizing that keeps glitches under the logic threshold.

It follows Hyungwoo Lee and Juho Kim, "Transistor Sizing Considering Slew Information to Reduce Glitch Power in CMOS
Digital Circuit Design".

From the gate whose glitches cost most, each is given the PMOS and NMOS widths that a small event simulation around it
finds best (single sizing). Where that gains nothing, the gates that drive it are tried, to bring its inputs together
(double sizing). A change that breaks a check is undone.
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats, Ints, summed
from charlib.jit import kernel
from charlib.progress import Progress
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator, keep_change, try_change
from sizing.optimize.problem import Problem, Proposal
from sizing.optimize.violation import LimitArrays
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.trial import Trial, Trials, glitch_change, take_back
from sizing.power.model import PowerArrays, power_growth
from sizing.timing.access import TimerArrays
from sizing.timing.incremental import undo
from sizing.variants.width_space import NMOS, PMOS, WidthSpace, copy_choices, move_stage, resize

# These are choices, of time against saving.
_RATIOS = (1.8, 1.5, 1.3)  # by which a width changes, in each pass
_GLITCHES_TRIED = 0.95  # the share of all glitch power that the candidates of a pass have
_CYCLES = 4  # of 64 random vectors each

# For (PMOS, NMOS): -1 is narrower and 1 is wider.
_DIRECTIONS = ((-1, 0), (0, -1), (-1, -1), (1, -1), (-1, 1), (1, 1))


def propose(problem: Problem) -> Proposal:
    """Choose the widths of the gates that glitch and of their drivers. This changes those in the problem's space."""
    space = problem.widths
    evaluator = problem.evaluator(problem.design.with_own_blocks())
    simulator = EventSimulator.on_random_vectors(evaluator.timer.default, problem.activity, _CYCLES)
    trials = Trials(simulator, evaluator.power)
    history = [("start", evaluator.power.watts)]
    with Progress("Sizing", len(_RATIOS), problem.progress) as progress:
        for ratio in _RATIOS:
            _one_pass(evaluator, space, trials, ratio, progress)
            evaluator.update_timing()
            trials.refresh()
            history.append((f"steps of {ratio:g} times", evaluator.power.watts))
    return Proposal(masters=problem.design.assignment(), widths=space.widths.copy(), history=history, recover=False)


def _one_pass(evaluator: Evaluator, space: WidthSpace, trials: Trials, ratio: float, progress: Progress) -> None:
    """Try each of the worst gates, or else the drivers of its nets. No instance is tried twice."""
    design = evaluator.design
    old, new, best = np.zeros((3, space.stage_counts.max(initial=0), 2), dtype=np.int64)
    tried: set[int] = set()

    def improve(instance: int) -> bool:
        if instance == NONE or space.family[instance] == NONE or instance in tried:
            return False
        tried.add(instance)
        return _improve(*evaluator.arrays, space, trials.arrays, instance, ratio, old, new, best)

    candidates = _worst_gates(_glitch_energies(evaluator))
    for instance in candidates:
        if not improve(instance):
            driver_pins = design.graph.nets["driver"][design.nets_of(instance)]
            for driver in design.graph.pins["instance"][driver_pins[driver_pins != NONE]].tolist():
                improve(driver)
        progress.advance(1 / len(candidates))


def _glitch_energies(evaluator: Evaluator) -> Floats:
    """Return, by instance, the glitches on its outputs times the energy of each."""
    design = evaluator.design
    outputs = design.instance_pins[design.is_output_pin]
    by_net = evaluator.power.glitches * evaluator.power.swing_energies()
    return summed(outputs["instance"], by_net[outputs["net"]], len(design.graph.instances))


def _worst_gates(energies: Floats) -> list[int]:
    """Return the fewest instances, worst first, that have the share `_GLITCHES_TRIED` of these energies."""
    order = np.argsort(-energies, kind="stable")
    enough = int(np.searchsorted(np.cumsum(energies[order]), _GLITCHES_TRIED * energies.sum())) + 1
    worst: list[int] = order[: min(enough, int((energies > 0).sum()))].tolist()
    return worst


@kernel
def _improve(
    timer: TimerArrays,
    limits: LimitArrays,
    power: PowerArrays,
    space: WidthSpace,
    trial: Trial,
    instance: int,
    ratio: float,
    old: Ints,
    new: Ints,
    best: Ints,
) -> bool:
    """Make the best move of any one of the instance's stages that saves power and adds no violation.

    Returns whether there was one. `old`, `new` and `best` are scratch, by (stage, side).
    """
    instances = timer.graph.instances
    numbers = timer.libraries.numbers
    first = space.first_stage[instance]
    stage_count = space.first_stage[instance + 1] - first
    copy_choices(space.chosen[first:], old, stage_count)
    least_growth = 0.0
    for stage in range(stage_count):
        for directions in _DIRECTIONS:
            copy_choices(old, new, stage_count)
            move_stage(space, space.family[instance], first, new, stage, directions, ratio)
            if new[stage, PMOS] == old[stage, PMOS] and new[stage, NMOS] == old[stage, NMOS]:
                continue
            # The small simulation needs only the neighbours' loads.
            growth = np.inf
            resize(space, instances, numbers, instance, new)
            if try_change(timer, limits, instance, bool(1)) <= 0:
                growth = power_growth(timer, power) + glitch_change(timer, trial, instance)
                take_back(trial)
            resize(space, instances, numbers, instance, old)
            undo(timer, instance)

            # Only a move that gains is timed to the outputs.
            if growth < least_growth:
                resize(space, instances, numbers, instance, new)
                if try_change(timer, limits, instance, bool(0)) <= 0:
                    least_growth = growth
                    copy_choices(new, best, stage_count)
                resize(space, instances, numbers, instance, old)
                undo(timer, instance)
    if least_growth < 0:
        resize(space, instances, numbers, instance, best)
        try_change(timer, limits, instance, bool(0))
        if glitch_change(timer, trial, instance) == np.inf:
            take_back(trial)
        keep_change(timer, limits, power)
    return least_growth < 0
