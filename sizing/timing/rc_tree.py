"""A net's RC tree, reduced to a load, a pi model (O'Brien and Savarino's) and an Elmore delay to each sink."""

from __future__ import annotations

from typing import Any

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters, pin_capacitance
from sizing.corner.wires import Wires
from sizing.indices import NONE
from sizing.netlist.graph import Graph
from sizing.timing.arrays import TimingState

_Y1, _Y2, _Y3, _ELMORE = range(4)
"""The columns of `Scratch.moments`: the first three moments of the admittance below a node, and the delay to it."""
MOMENTS_OF_NODE = 4, 2, 2
"""The shape of `Scratch.moments` for one node: (column, min_max, edge). A pin's capacitance depends on the last two."""


@inline_kernel
def _add_pins(graph: Graph, wires: Wires, masters: Masters, moments: Floats, net: int, timing: Any) -> None:
    """Add each pin's capacitance to the net's loads, and to its RC node."""
    record = graph.nets[net]
    first_node = wires.nets[net]["first_node"]
    driver = record["driver"]
    sinks_done = 0
    while driver != NONE or sinks_done < record["sinks"]:
        if driver != NONE:
            pin = driver
            driver = graph.next_driver[driver]
        else:
            pin = graph.sinks[record["first_sink"] + sinks_done]
            sinks_done += 1
        if graph.pins[pin]["instance"] == NONE:
            continue
        instance = graph.instances[graph.pins[pin]["instance"]]
        local = graph.pins[pin]["local"]
        shares = masters.pins[masters.masters[instance["master"]]["first_pin"] + local]["capacitance_range"]
        rc_node = wires.pin_node[pin]
        for edge in range(2):
            nominal = pin_capacitance(masters.numbers, instance["block"], local, edge)
            for min_max in range(2):
                farads = nominal * shares[min_max, edge]
                timing["load"][min_max, edge] += nominal
                timing["capacitance"][min_max, edge] += farads
                if rc_node != NONE:
                    moments[rc_node - first_node, _Y1, min_max, edge] += farads


@inline_kernel
def _reduce_to_pi_models(wires: Wires, moments: Floats, net: int, timing: Any) -> None:
    """Carry the admittance's moments from the leaves to the driver, and fit the pi models to them."""
    first_node = wires.nets[net]["first_node"]
    count = wires.nets[net]["nodes"]
    for node in range(count - 1, 0, -1):
        parent = wires.nodes[first_node + node]["parent"] - first_node
        ohms = wires.nodes[first_node + node]["resistance"]
        for min_max in range(2):
            for edge in range(2):
                y1 = moments[node, _Y1, min_max, edge]
                y2 = moments[node, _Y2, min_max, edge]
                y3 = moments[node, _Y3, min_max, edge]
                moments[parent, _Y1, min_max, edge] += y1
                moments[parent, _Y2, min_max, edge] += y2 - ohms * y1 * y1
                moments[parent, _Y3, min_max, edge] += y3 - 2 * ohms * y1 * y2 + ohms * ohms * y1 * y1 * y1
    for min_max in range(2):
        for edge in range(2):
            timing["resistance"][min_max, edge] = 0.0
            timing["far_share"][min_max, edge] = 0.0
            if not count:
                continue
            y1 = moments[0, _Y1, min_max, edge]
            y2 = moments[0, _Y2, min_max, edge]
            y3 = moments[0, _Y3, min_max, edge]
            if y2 < 0 < y3:
                timing["resistance"][min_max, edge] = -y3 * y3 / (y2 * y2 * y2)
                timing["far_share"][min_max, edge] = y2 * y2 / (y3 * y1)


@inline_kernel
def _set_elmore_delays(graph: Graph, wires: Wires, state: TimingState, moments: Floats, net: int) -> None:
    """Add up each resistance times the capacitance below it, from the driver to each sink."""
    first_node = wires.nets[net]["first_node"]
    for node in range(1, wires.nets[net]["nodes"]):
        parent = wires.nodes[first_node + node]["parent"] - first_node
        ohms = wires.nodes[first_node + node]["resistance"]
        for min_max in range(2):
            for edge in range(2):
                to_parent = moments[parent, _ELMORE, min_max, edge]
                moments[node, _ELMORE, min_max, edge] = to_parent + ohms * moments[node, _Y1, min_max, edge]
    first_sink = graph.nets[net]["first_sink"]
    for k in range(first_sink, first_sink + graph.nets[net]["sinks"]):
        pin = graph.sinks[k]
        rc_node = wires.pin_node[pin]
        longest = 0.0
        for min_max in range(2):
            for edge in range(2):
                elmore = 0.0 if rc_node == NONE else moments[rc_node - first_node, _ELMORE, min_max, edge]
                state.pins[pin]["elmore"][min_max, edge] = elmore
                longest = max(longest, elmore)
        state.wire_delay[pin] = longest


@kernel
def update_load(graph: Graph, wires: Wires, masters: Masters, state: TimingState, moments: Floats, net: int) -> None:
    """Set a net's loads, its pi models and the Elmore delays to each of its sinks, from its pins as they are now."""
    wire = wires.nets[net]
    timing = state.nets[net]
    of_wire = 0.0
    for node in range(wire["nodes"]):
        farads = wires.nodes[wire["first_node"] + node]["capacitance"]
        of_wire += farads
        for min_max in range(2):
            for edge in range(2):
                moments[node, _Y1, min_max, edge] = farads
                moments[node, _Y2, min_max, edge] = 0.0
                moments[node, _Y3, min_max, edge] = 0.0
                moments[node, _ELMORE, min_max, edge] = 0.0
    for min_max in range(2):
        for edge in range(2):
            without_pins = of_wire + wire["added_load"][min_max, edge]
            timing["load"][min_max, edge] = without_pins
            timing["capacitance"][min_max, edge] = without_pins
            if wire["nodes"]:
                moments[wire["load_node"], _Y1, min_max, edge] += wire["added_load"][min_max, edge]
    if wire["counts_pins"]:
        _add_pins(graph, wires, masters, moments, net, timing)
    _reduce_to_pi_models(wires, moments, net, timing)
    _set_elmore_delays(graph, wires, state, moments, net)
