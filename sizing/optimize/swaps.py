"""Trying other masters for single instances, with exact incremental timing."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.jit import kernel
from sizing.design.design import NONE, Design, Graph
from sizing.masters.master import Masters
from sizing.power.model import Power, PowerModel, keep_power, power_growth
from sizing.timing.kernels import VIOLATION, Boundary, State, keep, retime, undo
from sizing.timing.timer import Timer

_WORTHWHILE = 1e-9  # of the total power


def troubled_instances(timer: Timer) -> Bools:
    """The instances with a pin on a net that is late or breaks a rule, or that drive one of those."""
    design = timer.design
    pins = design.graph.pins[: design.first_port_pin]
    troubled = np.zeros(len(design.graph.instances), dtype=bool)
    breaking = timer.state.nets[:, VIOLATION] > 0
    troubled[pins["instance"][breaking[pins["net"]]]] = True
    # A slow slew often comes from further up.
    breaking[pins["net"][troubled[pins["instance"]]]] = True
    troubled[pins["instance"][(breaking | (timer.net_slacks() < 0))[pins["net"]]]] = True
    return troubled


def with_neighbours(design: Design, instances: Bools) -> Bools:
    """These, and all that share a net with one."""
    pins = design.graph.pins[: design.first_port_pin]
    near, wider = np.zeros(len(design.graph.nets), dtype=bool), instances.copy()
    near[pins["net"][instances[pins["instance"]]]] = True
    wider[pins["instance"][near[pins["net"]]]] = True
    return wider


def swap_masters(timer: Timer, power: PowerModel, options: Ints, price: float, only: Bools | None = None) -> None:
    """Give each instance, or `only` these, the best of `options[instance]`, at `price` watts a second of violation."""
    troubled = troubled_instances(timer) if only is None else only
    order = np.flatnonzero(troubled | (only is None))[::-1].copy()
    options = options.astype(np.int64, copy=False)  # each type would be compiled anew
    _improve(*timer.arguments, power.arrays, options, order, troubled, price, _WORTHWHILE * power.total)
    timer.update()
    power.update()


@kernel
def assign(graph: Graph, masters: Masters, instance: int, master: int) -> None:
    graph.instances[instance]["master"] = master
    graph.instances[instance]["block"] = masters.masters[master]["block"]


@kernel
def _improve(
    graph: Graph,
    masters: Masters,
    boundary: Boundary,
    state: State,
    power: Power,
    options: Ints,
    order: Ints,
    troubled: Bools,
    price: float,
    worthwhile: float,
) -> None:
    """Give each instance in turn the option with the least power plus priced violation."""
    for instance in order:
        present = best = graph.instances[instance]["master"]
        least = -worthwhile
        for k in range(options.shape[1]):
            option = options[instance, k]
            if option in (NONE, present):
                continue
            # A look at the neighbourhood is far cheaper than following a change to the outputs.
            for nearby in (True, False):
                assign(graph, masters, instance, option)
                growth = retime(graph, masters, boundary, state, instance, nearby)
                cost = power_growth(graph, masters, state, power) + (price * growth if growth else 0.0)
                assign(graph, masters, instance, present)
                undo(graph, masters, state, instance)
                if cost >= least and not (nearby and troubled[instance]):
                    break
                if not nearby:
                    best, least = option, cost
        if best != present:
            assign(graph, masters, instance, best)
            retime(graph, masters, boundary, state, instance, bool(0))
            keep_power(graph, masters, state, power)
            keep(state)
