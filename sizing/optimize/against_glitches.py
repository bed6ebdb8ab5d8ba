"""Trying other masters for single instances, with the glitches around them simulated."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Ints
from charlib.jit import kernel
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator, keep_change, set_master, try_change
from sizing.optimize.violation import LimitArrays
from sizing.power.glitch.trial import Trial, Trials, glitch_change, take_back
from sizing.power.model import PowerArrays, power_growth
from sizing.timing.access import TimerArrays
from sizing.timing.incremental import undo

_WORTHWHILE = 1e-3  # of an average instance's power


def swap_against_glitches(evaluator: Evaluator, trials: Trials, allowed: Ints) -> None:
    """From the inputs on, give each instance the best of `allowed[instance]` that makes no check worse."""
    worthwhile, options = _WORTHWHILE * evaluator.power.total / max(len(allowed), 1), allowed.astype(np.int64)
    for instance in np.flatnonzero((allowed != NONE).any(axis=1)).tolist():
        _improve(*evaluator.arrays, trials.arrays, instance, options[instance], worthwhile)
    evaluator.update_timing()
    trials.refresh()


@kernel
def _improve(
    timer: TimerArrays,
    limits: LimitArrays,
    power: PowerArrays,
    trial: Trial,
    instance: int,
    options: Ints,
    worthwhile: float,
) -> None:
    present = best = timer.graph.instances[instance]["master"]
    least = -worthwhile
    for option in options:
        growth = np.inf
        # The small simulation needs only the neighbours' loads. Only a change that gains is timed to the outputs.
        for nearby in (True, False):
            if option in (NONE, present) or not (nearby or growth < least):
                break
            set_master(timer.graph.instances, timer.libraries, instance, option)
            fits = try_change(timer, limits, instance, nearby) <= 0
            if fits and nearby:
                growth = power_growth(timer, power) + glitch_change(timer, trial, instance)
                take_back(trial)
            elif fits:
                best, least = option, growth
            set_master(timer.graph.instances, timer.libraries, instance, present)
            undo(timer, instance)
    if best != present:
        set_master(timer.graph.instances, timer.libraries, instance, best)
        try_change(timer, limits, instance, bool(0))
        if glitch_change(timer, trial, instance) == np.inf:
            take_back(trial)
        keep_change(timer, limits, power)
