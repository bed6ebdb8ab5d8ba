"""Trying other masters for single instances, with the glitches around them simulated."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Ints
from charlib.jit import kernel
from sizing.design.design import NONE, Graph
from sizing.masters.master import Masters
from sizing.optimize.swaps import assign
from sizing.power.glitch.trial import Trial, Trials, glitch_change, take_back
from sizing.power.model import Power, PowerModel, keep_power, power_growth
from sizing.timing.kernels import Boundary, State, keep, retime, undo
from sizing.timing.timer import Timer

_WORTHWHILE = 1e-3  # of an average instance's power


def swap_against_glitches(timer: Timer, power: PowerModel, trials: Trials, allowed: Ints) -> None:
    """From the inputs on, give each instance the best of `allowed[instance]` that makes no check worse."""
    worthwhile, options = _WORTHWHILE * power.total / max(len(allowed), 1), allowed.astype(np.int64)
    for instance in np.flatnonzero((allowed != NONE).any(axis=1)).tolist():
        _improve(*timer.arguments, power.arrays, trials.arrays, instance, options[instance], worthwhile)
    timer.update()
    trials.refresh()


@kernel
def _improve(
    graph: Graph,
    masters: Masters,
    boundary: Boundary,
    state: State,
    power: Power,
    trial: Trial,
    instance: int,
    options: Ints,
    worthwhile: float,
) -> None:
    present = best = graph.instances[instance]["master"]
    least = -worthwhile
    for option in options:
        growth = np.inf
        # The small simulation needs only the neighbours' loads. Only a change that gains is timed to the outputs.
        for nearby in (True, False):
            if option in (NONE, present) or not (nearby or growth < least):
                break
            assign(graph, masters, instance, option)
            fits = retime(graph, masters, boundary, state, instance, nearby) <= 0
            if fits and nearby:
                growth = power_growth(graph, masters, state, power) + glitch_change(
                    graph, masters, state, trial, instance
                )
                take_back(trial)
            elif fits:
                best, least = option, growth
            assign(graph, masters, instance, present)
            undo(graph, masters, state, instance)
    if best != present:
        assign(graph, masters, instance, best)
        retime(graph, masters, boundary, state, instance, bool(0))
        if glitch_change(graph, masters, state, trial, instance) == np.inf:
            take_back(trial)
        keep_power(graph, masters, state, power)
        keep(state)
