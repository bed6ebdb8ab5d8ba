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

_WORTHWHILE = 1e-3  # of an average instance's power: a choice, below which a saving is not worth a change


def swap_against_glitches(evaluator: Evaluator, trials: Trials, allowed: Ints) -> None:
    """From the inputs on, give each instance the master of `allowed[instance]` that saves most and adds no violation.

    The rows of `allowed` are padded with NONE. The timing and `trials` are left up to date.
    """
    least_saving = _WORTHWHILE * evaluator.power.total / max(len(allowed), 1)
    options = allowed.astype(np.int64)
    for instance in np.flatnonzero((allowed != NONE).any(axis=1)).tolist():
        _improve(*evaluator.arrays, trials.arrays, instance, options[instance], least_saving)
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
    least_saving: float,
) -> None:
    """Give one instance the best of `options`, if that saves more than `least_saving` watts."""
    # Unlike True and False, bool(1) and bool(0) do not make numba compile the timer once for each.
    instances = timer.graph.instances
    present = best = instances[instance]["master"]
    least_growth = -least_saving
    for option in options:
        if option in (NONE, present):
            continue
        # The small simulation needs only the neighbours' loads.
        growth = np.inf
        set_master(instances, timer.libraries, instance, option)
        if try_change(timer, limits, instance, bool(1)) <= 0:
            growth = power_growth(timer, power) + glitch_change(timer, trial, instance)
            take_back(trial)
        set_master(instances, timer.libraries, instance, present)
        undo(timer, instance)

        # Only a change that gains is timed to the outputs.
        if growth < least_growth:
            set_master(instances, timer.libraries, instance, option)
            if try_change(timer, limits, instance, bool(0)) <= 0:
                best = option
                least_growth = growth
            set_master(instances, timer.libraries, instance, present)
            undo(timer, instance)
    if best != present:
        set_master(instances, timer.libraries, instance, best)
        try_change(timer, limits, instance, bool(0))
        if glitch_change(timer, trial, instance) == np.inf:
            take_back(trial)
        keep_change(timer, limits, power)
