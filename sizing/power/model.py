"""The one power model that analysis, every method and sign-off share.

An instance's power is the switching of the nets that it drives, its tables' energies at its slews and loads, and its
leakage. Nets that input ports drive are paid for outside the design, and a bus by its first driver.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.jit import kernel
from sizing.design.design import NONE, Graph
from sizing.design.masters import Masters, look_up
from sizing.power.activity import Activity
from sizing.power.circuit import output_pins
from sizing.power.weights import term_weights
from sizing.timing.kernels import LOAD, LOGGED_INSTANCES, SLEW, State
from sizing.timing.timer import Timer

SWITCHING, INTERNAL, LEAKAGE = 0, 1, 2


class Power(NamedTuple):
    weights: Floats
    """For each instance's terms: edges per second for an energy, the share of time for a leakage."""
    watts_per_farad: Floats
    """By net."""
    instances: Floats
    """(instance, SWITCHING or INTERNAL or LEAKAGE), in watts."""


class PowerModel:
    """Call `update` after the timer's."""

    def __init__(self, timer: Timer, activity: Activity, period: float) -> None:
        self._timer, self.activity, self.period = timer, activity, period
        design, rates = timer.design, activity.toggles / period
        per_farad = rates * design.library.voltage**2 / 2
        if activity.is_uniform:
            # A uniform rate is one of each pin, as in OpenSTA, so every driver of a bus pays for all of it.
            drivers = np.bincount(design.graph.pins["net"][output_pins(design)], minlength=len(rates))
            per_farad *= np.maximum(drivers, 1)
        weights = term_weights(design, activity, rates)
        self.arrays = Power(weights, per_farad, np.zeros((len(design.graph.instances), 3)))
        self.update()

    def update(self) -> None:
        _update_all(self._timer.design.graph, self._timer.design.masters, self._timer.state, self.arrays)

    @property
    def total(self) -> float:
        return float(self.arrays.instances.sum())


@kernel
def _instance_power(
    graph: Graph, masters: Masters, state: State, power: Power, index: int
) -> tuple[float, float, float]:
    instance = graph.instances[index]
    master, first = masters.masters[instance["master"]], instance["first_pin"]
    switching, internal, leakage = 0.0, 0.0, 0.0
    for local in range(master["inputs"], master["pins"]):
        net = graph.pins[first + local]["net"]
        if graph.nets[net]["driver"] == first + local:
            switching += power.watts_per_farad[net] * (state.nets[net, LOAD] + state.nets[net, LOAD + 1]) / 2
    for k in range(master["terms"]):
        term, weight = masters.terms[master["first_term"] + k], power.weights[instance["first_term"] + k]
        table = masters.tables[term["table"]]
        if term["pin"] == NONE:
            leakage += weight * masters.numbers[instance["block"] + table["offset"]]
        elif weight > 0:
            slew, load = state.nets[graph.pins[first + term["pin"]]["net"], SLEW + term["pin_edge"]], 0.0
            if term["output"] != NONE:
                load = state.nets[graph.pins[first + term["output"]]["net"], LOAD + term["output_edge"]]
            internal += weight * look_up(table, masters.axes, masters.numbers, instance["block"], slew, load)
    return switching, internal, leakage


@kernel
def _store(graph: Graph, masters: Masters, state: State, power: Power, index: int) -> None:
    parts = _instance_power(graph, masters, state, power, index)
    for part in range(3):
        power.instances[index, part] = parts[part]


@kernel
def _update_all(graph: Graph, masters: Masters, state: State, power: Power) -> None:
    for index in range(len(graph.instances)):
        _store(graph, masters, state, power, index)


@kernel
def power_growth(graph: Graph, masters: Masters, state: State, power: Power) -> float:
    """How much the last `retime` adds to the total."""
    growth = 0.0
    for k in range(state.counts[LOGGED_INSTANCES]):
        index = state.instance_log[k]
        parts = _instance_power(graph, masters, state, power, index)
        for part in range(3):
            growth += parts[part] - power.instances[index, part]
    return growth


@kernel
def keep_power(graph: Graph, masters: Masters, state: State, power: Power) -> None:
    """Store what the last `retime` changed. Call it before the timer's `keep`."""
    for k in range(state.counts[LOGGED_INSTANCES]):
        _store(graph, masters, state, power, state.instance_log[k])
