"""Choosing among simulated variants until every check holds, then winning back what power the slack allows."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.jit import kernel
from sizing.design.design import NONE, Graph
from sizing.design.masters import Masters
from sizing.power.model import Power, PowerModel, keep_power, power_growth
from sizing.timing.kernels import VIOLATION, Boundary, State, keep, retime, undo
from sizing.timing.timer import Timer

_FIRST_PRICE = 0.02  # shares of the power, per share of the delay that one endpoint is late by
_PRICE_STEP = 2.0
_PRICE_STEPS = 16
_RECOVERY_SWEEPS = 4
_WORTHWHILE = 1e-9  # of the total power


def repair(timer: Timer, power: PowerModel, options: Ints, parents: Ints) -> None:
    """`options[instance]` lists the masters that it may take, padded with NONE. `parents` must meet every check.

    Violations are given a price, which rises until no instance gains from leaving one.
    """
    price = _FIRST_PRICE * power.total / max(timer.delay, 1e-15) / np.sqrt(max(len(timer.outputs), 1))
    for _ in range(_PRICE_STEPS):
        if not timer.violation:
            break
        _sweep(timer, power, options, price)
        price *= _PRICE_STEP
    if timer.violation:
        # The margin is an aim. Where it cannot be had, the checks themselves must still hold.
        margin = timer.margin
        timer.set_margin(0.0)
        for _ in range(2 if timer.violation else 0):
            _sweep(timer, power, options, price)
        _revert_until_met(timer, parents)
        timer.set_margin(margin)
        power.update()
    for _ in range(_RECOVERY_SWEEPS):
        if not _sweep(timer, power, options, np.inf):
            break
    timer.set_margin(0.0)
    _revert_until_met(timer, parents)
    power.update()


def _troubled(timer: Timer) -> Bools:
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


def _sweep(timer: Timer, power: PowerModel, options: Ints, price: float) -> int:
    changes = _improve(*timer.arguments, power.arrays, options, _troubled(timer), price, _WORTHWHILE * power.total)
    timer.update()
    power.update()
    return changes


def _revert_until_met(timer: Timer, parents: Ints) -> None:
    design = timer.design
    pins = design.graph.pins[: design.first_port_pin]
    while timer.violation and (changed := design.graph.instances["master"] != parents).any():
        reverting = _troubled(timer)
        while not (reverting & changed).any():
            near = np.zeros(len(design.graph.nets), dtype=bool)
            near[pins["net"][reverting[pins["instance"]]]] = True
            wider = reverting.copy()
            wider[pins["instance"][near[pins["net"]]]] = True
            reverting = wider if (wider != reverting).any() else changed
        design.assign(np.where(reverting, parents, design.graph.instances["master"]))
        timer.update()


@kernel
def _assign(graph: Graph, masters: Masters, instance: int, master: int) -> None:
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
    troubled: Bools,
    price: float,
    worthwhile: float,
) -> int:
    """Give each instance in turn the option with the least power plus priced violation."""
    changes = 0
    for instance in range(len(graph.instances) - 1, -1, -1):
        present = best = graph.instances[instance]["master"]
        least = -worthwhile
        for k in range(options.shape[1]):
            option = options[instance, k]
            if option in (NONE, present):
                continue
            # A look at the neighbourhood is far cheaper than following a change to the outputs.
            for nearby in (True, False):
                _assign(graph, masters, instance, option)
                growth = retime(graph, masters, boundary, state, instance, nearby)
                cost = power_growth(graph, masters, state, power) + (price * growth if growth else 0.0)
                _assign(graph, masters, instance, present)
                undo(graph, masters, state, instance)
                if cost >= least and not (nearby and troubled[instance]):
                    break
                if not nearby:
                    best, least = option, cost
        if best != present:
            _assign(graph, masters, instance, best)
            retime(graph, masters, boundary, state, instance, False)
            keep_power(graph, masters, state, power)
            keep(state)
            changes += 1
    return changes
