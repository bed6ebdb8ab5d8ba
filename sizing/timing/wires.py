"""A net's RC tree, reduced to a load, a pi model (O'Brien and Savarino) and an Elmore delay to each sink."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from sizing.design.design import NONE, Graph
from sizing.timing.state import FAR_SHARE, LOAD, RESISTANCE


@inline_kernel
def pin_slew(slew: float, wire_delay: float, spread: float) -> float:
    return float(np.sqrt(slew * slew + (spread * wire_delay) ** 2))


@inline_kernel
def wire_time(slew: float, elmore: float, spread: float) -> float:
    """The Elmore delay is a slow ramp's. It falls to ln 2 of that as the wire comes to set the pin's slew."""
    own = (spread * elmore) ** 2
    return elmore * (1 - (1 - math.log(2)) * own / (own + slew * slew)) if own > 0 else elmore


@inline_kernel
def _capacitances(graph: Graph, numbers: Floats, pin: Any) -> tuple[float, float]:
    if pin["instance"] == NONE:
        return 0.0, 0.0
    at = graph.instances[pin["instance"]]["block"] + 2 * pin["local"]
    return numbers[at], numbers[at + 1]


@kernel
def update_load(graph: Graph, numbers: Floats, nets: Floats, wire_delay: Floats, moments: Floats, index: int) -> None:
    """`moments[k]` holds the first three moments of the admittance below the net's node k, then its delay."""
    net, nodes = graph.nets[index], graph.nodes
    first, count = net["first_node"], net["nodes"]
    wire = 0.0
    for k in range(count):
        moments[k, 0], moments[k, 1], moments[k, 2] = nodes[first + k]["capacitance"], 0.0, 0.0
        wire += moments[k, 0]
    rise, fall = 0.0, 0.0
    if net["counts_pins"]:
        driver, k = net["driver"], 0
        while driver != NONE or k < net["sinks"]:
            if driver != NONE:
                pin, driver = graph.pins[driver], graph.next_driver[driver]
            else:
                pin, k = graph.pins[graph.sinks[net["first_sink"] + k]], k + 1
            own_rise, own_fall = _capacitances(graph, numbers, pin)
            rise, fall = rise + own_rise, fall + own_fall
            if pin["node"] != NONE:
                moments[pin["node"] - first, 0] += max(own_rise, own_fall)
    for mode in range(2):
        extra = wire + (net["early_load"] if mode else net["late_load"])
        nets[index, LOAD + 2 * mode], nets[index, LOAD + 2 * mode + 1] = extra + rise, extra + fall
    for k in range(count - 1, 0, -1):
        parent, r = nodes[first + k]["parent"] - first, nodes[first + k]["resistance"]
        y1, y2, y3 = moments[k, 0], moments[k, 1], moments[k, 2]
        moments[parent, 0] += y1
        moments[parent, 1] += y2 - r * y1 * y1
        moments[parent, 2] += y3 - 2 * r * y1 * y2 + r * r * y1 * y1 * y1
    nets[index, RESISTANCE] = nets[index, FAR_SHARE] = 0.0
    if count and moments[0, 1] < 0 < moments[0, 2]:
        y1, y2, y3 = moments[0, 0], moments[0, 1], moments[0, 2]
        nets[index, RESISTANCE], nets[index, FAR_SHARE] = -y3 * y3 / (y2 * y2 * y2), y2 * y2 / y3 / y1
    for k in range(count):
        node = nodes[first + k]
        moments[k, 1] = moments[node["parent"] - first, 1] + node["resistance"] * moments[k, 0] if k else 0.0
    for k in range(net["first_sink"], net["first_sink"] + net["sinks"]):
        at = graph.pins[graph.sinks[k]]["node"]
        wire_delay[graph.sinks[k]] = 0.0 if at == NONE else moments[at - first, 1]
