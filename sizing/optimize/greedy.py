"""Trying other masters for one instance at a time, with exact incremental timing in every corner."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.jit import kernel
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator, keep_change, set_master, try_change
from sizing.optimize.violation import LimitArrays
from sizing.power.model import PowerArrays, power_growth
from sizing.timing.access import TimerArrays
from sizing.timing.incremental import undo

_WORTHWHILE = 1e-9  # of the total power: a smaller gain is rounding


def troubled_instances(evaluator: Evaluator) -> Bools:
    """By instance: whether it has a pin on a net that is late or breaks a rule in any corner, or drives such a cell."""
    pins = evaluator.design.instance_pins
    troubled = np.zeros(len(evaluator.design.graph.instances), dtype=bool)
    nets = evaluator.limits.violating_nets
    troubled[pins["instance"][nets[pins["net"]]]] = True
    # A slow slew often comes from further up.
    nets[pins["net"][troubled[pins["instance"]]]] = True
    nets |= evaluator.limits.worst_path_slacks().nets < 0
    troubled[pins["instance"][nets[pins["net"]]]] = True
    return troubled


def with_neighbours(design: Design, instances: Bools) -> Bools:
    """These instances, and all that share a net with one."""
    pins = design.instance_pins
    their_nets = np.zeros(len(design.graph.nets), dtype=bool)
    their_nets[pins["net"][instances[pins["instance"]]]] = True
    wider = instances.copy()
    wider[pins["instance"][their_nets[pins["net"]]]] = True
    return wider


def swap_masters(evaluator: Evaluator, options: Ints, penalty: float, only: Bools | None = None) -> None:
    """From the outputs back, give each instance, or `only` these, the best of the masters `options[instance]`.

    The best has the least power plus `penalty` watts for each second of violation. The evaluator ends up to date.
    """
    troubled = troubled_instances(evaluator) if only is None else only
    order = np.arange(len(troubled)) if only is None else np.flatnonzero(only)
    options = options.astype(np.int64, copy=False)  # each type would be compiled anew
    worthwhile = _WORTHWHILE * evaluator.power.total
    _swap_each(*evaluator.arrays, options, order[::-1].copy(), troubled, penalty, worthwhile)
    evaluator.update()


@kernel
def _swap_each(
    timer: TimerArrays,
    limits: LimitArrays,
    power: PowerArrays,
    options: Ints,
    order: Ints,
    troubled: Bools,
    penalty: float,
    worthwhile: float,
) -> None:
    instances = timer.graph.instances
    for instance in order:
        present = best = instances[instance]["master"]
        least = -worthwhile
        for k in range(options.shape[1]):
            option = options[instance, k]
            if option in (NONE, present):
                continue
            # A look at the neighbourhood is far cheaper than following a change to the outputs.
            for nearby in (True, False):
                set_master(instances, timer.libraries, instance, option)
                violation = try_change(timer, limits, instance, nearby)
                cost = power_growth(timer, power) + (penalty * violation if violation else 0.0)
                set_master(instances, timer.libraries, instance, present)
                undo(timer, instance)
                if cost >= least and not (nearby and troubled[instance]):
                    break
                if not nearby:
                    best = option
                    least = cost
        if best != present:
            set_master(instances, timer.libraries, instance, best)
            try_change(timer, limits, instance, bool(0))
            keep_change(timer, limits, power)
