"""A net's RC tree, reduced to a load, a pi model (O'Brien and Savarino's) and an Elmore delay to each sink."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import pin_capacitance
from sizing.corner.wires import Wires
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, RISE
from sizing.indices import NONE
from sizing.netlist.graph import Graph
from sizing.timing.arrays import TimingState

_Y1, _Y2, _Y3, _ELMORE = range(4)
"""The columns of `Scratch.moments`: the first three moments of the admittance below a node, and the delay to it."""
MOMENT_COLUMNS = 4


@inline_kernel
def degraded_slew(slew: float, elmore: float, wire_slew_factor: float) -> float:
    """The slew at the far end of a wire: the root sum of squares of the driver's and the wire's own step response."""
    return float(np.sqrt(slew * slew + (wire_slew_factor * elmore) ** 2))


@inline_kernel
def wire_time(slew: float, elmore: float, wire_slew_factor: float) -> float:
    """A wire's delay. The Elmore delay is a slow ramp's, and falls to ln 2 of that as the wire sets the slew."""
    own_squared = (wire_slew_factor * elmore) ** 2
    if own_squared > 0:
        return elmore * (1 - (1 - math.log(2)) * own_squared / (own_squared + slew * slew))
    return elmore


@inline_kernel
def _add_pins(graph: Graph, wires: Wires, numbers: Floats, moments: Floats, net: int) -> tuple[float, float]:
    """Add each pin's capacitance to its RC node. Returns their sums for a rising and for a falling edge."""
    record = graph.nets[net]
    first_node = wires.nets[net]["first_node"]
    rising = falling = 0.0
    driver = record["driver"]
    sinks_done = 0
    while driver != NONE or sinks_done < record["sinks"]:
        if driver != NONE:
            pin = driver
            driver = graph.next_driver[driver]
        else:
            pin = graph.sinks[record["first_sink"] + sinks_done]
            sinks_done += 1
        instance = graph.pins[pin]["instance"]
        if instance == NONE:
            continue
        block = graph.instances[instance]["block"]
        on_rise = pin_capacitance(numbers, block, graph.pins[pin]["local"], RISE)
        on_fall = pin_capacitance(numbers, block, graph.pins[pin]["local"], FALL)
        rising += on_rise
        falling += on_fall
        if wires.pin_node[pin] != NONE:
            moments[wires.pin_node[pin] - first_node, _Y1] += max(on_rise, on_fall)
    return rising, falling


@inline_kernel
def _reduce_to_pi_model(wires: Wires, moments: Floats, net: int, timing: Any) -> None:
    """Carry the admittance's moments from the leaves to the driver, and fit the pi model to them."""
    first_node = wires.nets[net]["first_node"]
    count = wires.nets[net]["nodes"]
    for node in range(count - 1, 0, -1):
        parent = wires.nodes[first_node + node]["parent"] - first_node
        ohms = wires.nodes[first_node + node]["resistance"]
        y1, y2, y3 = moments[node, _Y1], moments[node, _Y2], moments[node, _Y3]
        moments[parent, _Y1] += y1
        moments[parent, _Y2] += y2 - ohms * y1 * y1
        moments[parent, _Y3] += y3 - 2 * ohms * y1 * y2 + ohms * ohms * y1 * y1 * y1
    timing["resistance"] = 0.0
    timing["far_share"] = 0.0
    if count and moments[0, _Y2] < 0 < moments[0, _Y3]:
        y1, y2, y3 = moments[0, _Y1], moments[0, _Y2], moments[0, _Y3]
        timing["resistance"] = -y3 * y3 / (y2 * y2 * y2)
        timing["far_share"] = y2 * y2 / y3 / y1


@kernel
def update_load(graph: Graph, wires: Wires, numbers: Floats, state: TimingState, moments: Floats, net: int) -> None:
    """Set a net's loads, its pi model and the Elmore delay to each of its sinks, from its pins as they are now."""
    wire = wires.nets[net]
    timing = state.nets[net]
    first_node = wire["first_node"]
    of_wire = 0.0
    for node in range(wire["nodes"]):
        moments[node, _Y1] = wires.nodes[first_node + node]["capacitance"]
        moments[node, _Y2] = 0.0
        moments[node, _Y3] = 0.0
        of_wire += moments[node, _Y1]
    rising = falling = 0.0
    if wire["counts_pins"]:
        rising, falling = _add_pins(graph, wires, numbers, moments, net)
    timing["load"][LATE, RISE] = of_wire + wire["late_load"] + rising
    timing["load"][LATE, FALL] = of_wire + wire["late_load"] + falling
    timing["load"][EARLY, RISE] = of_wire + wire["early_load"] + rising
    timing["load"][EARLY, FALL] = of_wire + wire["early_load"] + falling

    _reduce_to_pi_model(wires, moments, net, timing)

    for node in range(wire["nodes"]):
        moments[node, _ELMORE] = 0.0
        if node:
            record = wires.nodes[first_node + node]
            to_parent = moments[record["parent"] - first_node, _ELMORE]
            moments[node, _ELMORE] = to_parent + record["resistance"] * moments[node, _Y1]
    first_sink = graph.nets[net]["first_sink"]
    for k in range(first_sink, first_sink + graph.nets[net]["sinks"]):
        pin = graph.sinks[k]
        rc_node = wires.pin_node[pin]
        state.wire_delay[pin] = 0.0 if rc_node == NONE else moments[rc_node - first_node, _ELMORE]
