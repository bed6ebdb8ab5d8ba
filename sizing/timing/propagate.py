"""Timing one net: the delays and slews of the arcs into it, then the arrivals at its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from sizing.design.design import NONE, Graph
from sizing.formats.sdc.constraints import CELL_DELAY, NET_DELAY
from sizing.masters.master import CLOCKED, Masters, look_up
from sizing.timing.driver import drive
from sizing.timing.state import ARRIVAL, FAR_SHARE, LAUNCHES, LOAD, RESISTANCE, SLEW, SPREAD, Boundary, State
from sizing.timing.wires import pin_slew, wire_time

_UNCHANGED = 1e-16  # seconds


@inline_kernel
def shared_node(nodes: Any, one: int, other: int) -> int:
    """The last clock node that all paths to both pass, or NONE."""
    while one != other and one != NONE and other != NONE:
        if nodes[one]["depth"] >= nodes[other]["depth"]:
            one = nodes[one]["parent"]
        else:
            other = nodes[other]["parent"]
    return one if one == other else NONE


@inline_kernel
def pessimism(arrival: Floats, node: int) -> float:
    """How much later a clock node's late arrival is than its early one."""
    return 0.0 if node == NONE else max(arrival[node, 0, 0] + arrival[node, 1, 0], 0.0)


@inline_kernel
def _insert(nodes: Any, arrival: Floats, origin: Any, node: int, mode: int, time: float, start: int) -> None:
    """Keep the worst time from each origin. Those that do not fit share the last place, and only their common path."""
    if time <= arrival[node, mode, 0] - pessimism(arrival, origin[node, mode, 0]):
        return
    at = 0
    while at < LAUNCHES and arrival[node, mode, at] > -np.inf and origin[node, mode, at] != start:
        at += 1
    dropped = start
    if at == LAUNCHES:
        at -= 1
        dropped = origin[node, mode, at] if time > arrival[node, mode, at] else start
    if time > arrival[node, mode, at]:
        while at and time > arrival[node, mode, at - 1]:
            arrival[node, mode, at], origin[node, mode, at] = arrival[node, mode, at - 1], origin[node, mode, at - 1]
            at -= 1
        arrival[node, mode, at], origin[node, mode, at] = time, start
        if dropped == start:
            return
    elif origin[node, mode, at] == start:
        return
    origin[node, mode, LAUNCHES - 1] = shared_node(nodes, origin[node, mode, LAUNCHES - 1], dropped)


@inline_kernel
def to_pin(boundary: Boundary, state: State, pin: int, site: int, mode: int, is_clock: int) -> float:
    """The derated delay from the driver of a site to one of its pins."""
    slew = state.nets[site >> 1, SLEW + 2 * mode + (site & 1)]
    delay = wire_time(slew, state.wire_delay[pin], boundary.settings[SPREAD])
    return float(delay * boundary.derates[mode, NET_DELAY, is_clock])


@inline_kernel
def link_terms(graph: Graph, boundary: Boundary, state: State, node: int, link: Any, mode: int) -> tuple[float, float]:
    """What a link adds to its source's time, and the most that the sum can be. Early ones are negated."""
    network = boundary.network
    is_clock, site = network.nodes[node]["is_clock"], network.nodes[node]["site"]
    delay, most = network.shifts[link["shift"], mode], np.inf
    if link["arc"] != NONE:
        cell = state.times.arc_delay[link["arc"], mode] * boundary.derates[mode, CELL_DELAY, is_clock]
        delay += cell
        if link["source"] != NONE:
            arc = network.arcs[link["arc"]]
            delay += to_pin(boundary, state, arc["pin"], arc["tail"], mode, is_clock)
        if link["shift"] and not mode:
            most = network.shifts[link["shift"], 2] + cell
            if link["closing"] != NONE:
                most += state.times.arrival[link["closing"], 0, 0]
                most += state.wire_delay[network.arcs[link["arc"]]["pin"]]
    else:
        driver = graph.nets[site >> 1]["driver"]
        if driver != NONE and graph.pins[driver]["instance"] == NONE:
            added = state.port_delay[graph.pins[driver]["local"], 2 * mode + (site & 1)]
            delay += added * boundary.derates[mode, NET_DELAY, is_clock]
    return -delay if mode else delay, most


@kernel
def _time_port(masters: Masters, boundary: Boundary, state: State, port: int, net: int) -> None:
    cell, nets = boundary.drive[port, 0], state.nets
    for column in range(4):
        mode, sign = column >> 1, -1.0 if column >> 1 else 1.0
        worst_delay, worst_slew = -np.inf, -np.inf
        if cell != NONE:
            master, wire = (
                masters.masters[cell],
                (nets[net, LOAD + column], nets[net, RESISTANCE], nets[net, FAR_SHARE]),
            )
            for k in range(master["first_arc"], master["first_arc"] + master["arcs"]):
                arc = masters.arcs[k]
                if arc["output"] != boundary.drive[port, 1] or 2 * mode + arc["output_edge"] != column:
                    continue
                if boundary.drive[port, 2] in (NONE, arc["pin"]):
                    given, block = boundary.drive_slew[port, arc["input_edge"]], master["block"]
                    delays, slews = masters.tables[arc["delay"]], masters.tables[arc["slew"]]
                    delay, slew = drive(
                        delays, slews, masters.axes, masters.numbers, block, given, wire, boundary.shapes
                    )
                    # The input delay already holds the driving cell's delay with no load.
                    delay -= look_up(delays, masters.axes, masters.numbers, block, given, 0.0)
                    worst_delay, worst_slew = max(worst_delay, sign * delay), max(worst_slew, sign * slew)
        driven = worst_delay > -np.inf
        state.port_delay[port, column] = sign * worst_delay if driven else 0.0
        nets[net, SLEW + column] = sign * worst_slew if driven else boundary.slew[port, column]


@inline_kernel
def _time_arcs(graph: Graph, masters: Masters, boundary: Boundary, state: State, net: int) -> None:
    nets, network = state.nets, boundary.network
    nets[net, SLEW] = nets[net, SLEW + 1] = 0.0
    nets[net, SLEW + 2] = nets[net, SLEW + 3] = np.inf
    for number in range(state.first_arc[net], state.first_arc[net + 1]):
        timed = network.arcs[number]
        instance, source, edge = graph.instances[timed["instance"]], timed["tail"] >> 1, timed["head"] & 1
        arc = masters.arcs[masters.masters[instance["master"]]["first_arc"] + timed["index"] - instance["first_arc"]]
        delays, slews = masters.tables[arc["delay"]], masters.tables[arc["slew"]]
        last_given, last_load, delay, slew = -1.0, -1.0, 0.0, 0.0
        for mode in range(2):
            column, own = 2 * mode + (timed["tail"] & 1), 2 * mode + edge
            given = pin_slew(nets[source, SLEW + column], state.wire_delay[timed["pin"]], boundary.settings[SPREAD])
            if timed["kind"] == CLOCKED and not np.isnan(network.ideal_slew[source, column]):
                given = network.ideal_slew[source, column]
            load = nets[net, LOAD + own]
            if given != last_given or load != last_load:
                wire, block = (load, nets[net, RESISTANCE], nets[net, FAR_SHARE]), instance["block"]
                delay, slew = drive(delays, slews, masters.axes, masters.numbers, block, given, wire, boundary.shapes)
                last_given, last_load = given, load
            state.times.arc_delay[number, mode] = delay
            nets[net, SLEW + own] = min(nets[net, SLEW + own], slew) if mode else max(nets[net, SLEW + own], slew)
    for edge in range(2):
        nets[net, SLEW + 2 + edge] = min(nets[net, SLEW + 2 + edge], nets[net, SLEW + edge])


@inline_kernel
def _time_node(graph: Graph, boundary: Boundary, state: State, node: int, mode: int, borrow_all: bool) -> bool:
    network, arrival, origin, previous = boundary.network, state.times.arrival, state.times.origin, state.previous
    for k in range(LAUNCHES):
        previous[0, k], previous[1, k] = arrival[node, mode, k], origin[node, mode, k]
        arrival[node, mode, k], origin[node, mode, k] = -np.inf, NONE
    for number in range(network.first_link[node], network.first_link[node + 1]):
        link = network.links[number]
        delay, most = link_terms(graph, boundary, state, node, link, mode)
        source = link["source"]
        for k in range(1 if source == NONE else LAUNCHES):
            time = delay if source == NONE else arrival[source, mode, k] + delay
            if time == -np.inf:
                break
            if time > most or (borrow_all and most < np.inf):
                time = most
            if network.nodes[node]["is_clock"]:
                arrival[node, mode, 0], origin[node, mode, 0] = max(arrival[node, mode, 0], time), node
            else:
                _insert(
                    network.nodes,
                    arrival,
                    origin,
                    node,
                    mode,
                    time,
                    NONE if source == NONE else origin[source, mode, k],
                )
    changed = False
    for k in range(LAUNCHES):
        changed |= abs(arrival[node, mode, k] - previous[0, k]) > _UNCHANGED or origin[node, mode, k] != previous[1, k]
    return changed


@kernel
def time_net(graph: Graph, masters: Masters, boundary: Boundary, state: State, net: int, borrow_all: bool) -> bool:
    """Whether anything changed. With `borrow_all`, data passes each latch as late as it can."""
    nets, driver = state.nets, graph.nets[net]["driver"]
    slews = nets[net, SLEW], nets[net, SLEW + 1], nets[net, SLEW + 2], nets[net, SLEW + 3]
    if driver != NONE and graph.pins[driver]["instance"] == NONE:
        _time_port(masters, boundary, state, graph.pins[driver]["local"], net)
    else:
        _time_arcs(graph, masters, boundary, state, net)
    changed = False
    for column in range(4):
        mode, site, worst = column >> 1, 2 * net + (column & 1), -np.inf
        changed |= abs(nets[net, SLEW + column] - slews[column]) > _UNCHANGED
        for node in range(state.first_node[site], state.first_node[site + 1]):
            changed |= _time_node(graph, boundary, state, node, mode, borrow_all)
            worst = max(worst, state.times.arrival[node, mode, 0])
        nets[net, ARRIVAL + column] = -worst if mode else worst
    return changed
