"""The kernels that judge timing: each check's slack, design rules, and slacks carried back along paths."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import NONE, Graph
from sizing.formats.sdc.constraints import CELL_CHECK
from sizing.masters.master import Masters, look_up
from sizing.timing.propagate import link_terms, pessimism, to_pin
from sizing.timing.state import ARRIVAL, LAUNCHES, LOAD, PULSE_WIDTH, SLEW, SLEW_SHARE, SPREAD, Boundary, State
from sizing.timing.wires import pin_slew


@kernel
def credit(nodes: Any, arrival: Floats, launch: int, capture: int) -> float:
    """The pessimism of the last net that both clock paths pass, which cannot be both late and early."""
    if launch == NONE or capture == NONE or nodes[launch]["root"] != nodes[capture]["root"]:
        return 0.0
    while launch != NONE and capture != NONE:
        if nodes[launch]["site"] >> 1 == nodes[capture]["site"] >> 1:
            return min(pessimism(arrival, launch), pessimism(arrival, capture))
        if nodes[launch]["depth"] >= nodes[capture]["depth"]:
            launch = nodes[launch]["parent"]
        else:
            capture = nodes[capture]["parent"]
    return 0.0


@inline_kernel
def _seen_slew(graph: Graph, boundary: Boundary, state: State, pin: int, column: int, as_clock: bool) -> float:
    net = graph.pins[pin]["net"]
    if as_clock and not np.isnan(boundary.network.ideal_slew[net, column]):
        return float(boundary.network.ideal_slew[net, column])
    return pin_slew(state.nets[net, SLEW + column], state.wire_delay[pin], boundary.settings[SPREAD])


@inline_kernel
def library_time(graph: Graph, masters: Masters, boundary: Boundary, state: State, row: Any) -> float:
    """The setup time, hold time or width that a check's table asks for."""
    if row["table"] == NONE:
        return 0.0
    mode, instance = row["mode"], graph.instances[graph.pins[row["pin"]]["instance"]]
    clock = _seen_slew(graph, boundary, state, row["clock_pin"], 2 * (1 - mode) + row["clock_edge"], True)
    data = _seen_slew(graph, boundary, state, row["pin"], 2 * mode + row["edge"], row["kind"] >= PULSE_WIDTH)
    if row["kind"] >= PULSE_WIDTH:
        clock = data = max(clock, data)
    table = masters.tables[masters.masters[instance["master"]]["first_table"] + row["table"]]
    time = look_up(table, masters.axes, masters.numbers, instance["block"], clock, data)
    return float(time * boundary.derates[mode, CELL_CHECK, 0])


@inline_kernel
def _pair_slack(boundary: Boundary, state: State, row: Any, pair: Any) -> tuple[float, int]:
    """Before the library's time is taken off; and which of the node's arrivals sets it."""
    mode, node, clock, nodes = row["mode"], pair["node"], pair["clock_node"], boundary.network.nodes
    sign, arrival = -1.0 if mode else 1.0, state.times.arrival
    room = sign * pair["required"]
    if clock != NONE:
        if row["clock_pin"] != NONE:
            room += sign * to_pin(boundary, state, row["clock_pin"], nodes[clock]["site"], 1 - mode, 1)
        room -= arrival[clock, 1 - mode, 0]
    if node == NONE:
        return room, 0
    room -= sign * to_pin(boundary, state, row["pin"], nodes[node]["site"], mode, nodes[node]["is_clock"])
    least, which = np.inf, 0
    for k in range(LAUNCHES):
        if room - arrival[node, mode, k] >= least:
            break
        slack = room - arrival[node, mode, k] + credit(nodes, arrival, state.times.origin[node, mode, k], clock)
        if slack < least:
            least, which = slack, k
    return least, which


@inline_kernel
def _row_arrival(graph: Graph, boundary: Boundary, state: State, row: Any) -> float:
    net, mode = graph.pins[row["pin"]]["net"], row["mode"]
    wire = to_pin(boundary, state, row["pin"], 2 * net + row["edge"], mode, 0)
    return float(state.nets[net, ARRIVAL + 2 * mode + row["edge"]] + wire)


@inline_kernel
def _row_slack(graph: Graph, masters: Masters, boundary: Boundary, state: State, index: int) -> tuple[float, int, int]:
    checks = boundary.checks
    row, least, worst, launch = checks.rows[index], np.inf, NONE, 0
    for pair in range(checks.first_pair[index], checks.first_pair[index + 1]):
        slack, which = _pair_slack(boundary, state, row, checks.pairs[pair])
        if slack < least:
            least, worst, launch = slack, pair, which
    return least if worst == NONE else least - library_time(graph, masters, boundary, state, row), worst, launch


@kernel
def all_rows(graph: Graph, masters: Masters, boundary: Boundary, state: State, times: Floats, worst: Ints) -> None:
    """Fill in each row's (slack, arrival, library time) and its worst (pair, launch)."""
    for index in range(len(boundary.checks.rows)):
        row = boundary.checks.rows[index]
        times[0, index], worst[0, index], worst[1, index] = _row_slack(graph, masters, boundary, state, index)
        times[1, index] = _row_arrival(graph, boundary, state, row)
        times[2, index] = library_time(graph, masters, boundary, state, row)


@inline_kernel
def slew_and_limit(graph: Graph, masters: Masters, boundary: Boundary, state: State, index: int) -> tuple[float, float]:
    """A pin's worst slew, and the tightest limit on it."""
    pin, limit = graph.pins[index], boundary.max_slew[index]
    if pin["instance"] != NONE:
        master = masters.masters[graph.instances[pin["instance"]]["master"]]
        limit = min(limit, masters.pins[master["first_pin"] + pin["local"]]["max_transition"])
    slew = max(state.nets[pin["net"], SLEW], state.nets[pin["net"], SLEW + 1])
    return pin_slew(slew, state.wire_delay[index], boundary.settings[SPREAD]), limit


@inline_kernel
def load_and_limit(graph: Graph, masters: Masters, boundary: Boundary, state: State, net: int) -> tuple[float, float]:
    limit, driver = boundary.max_load[net], graph.nets[net]["driver"]
    while driver != NONE and graph.pins[driver]["instance"] != NONE:
        master = masters.masters[graph.instances[graph.pins[driver]["instance"]]["master"]]
        limit = min(limit, masters.pins[master["first_pin"] + graph.pins[driver]["local"]]["max_capacitance"])
        driver = graph.next_driver[driver]
    return max(state.nets[net, LOAD], state.nets[net, LOAD + 1]), limit


@kernel
def design_rules(
    graph: Graph, masters: Masters, boundary: Boundary, state: State, slews: Floats, loads: Floats
) -> None:
    for pin in range(len(graph.pins)):
        slews[0, pin], slews[1, pin] = slew_and_limit(graph, masters, boundary, state, pin)
    for net in range(len(graph.nets)):
        if graph.nets[net]["driver"] != NONE:
            loads[0, net], loads[1, net] = load_and_limit(graph, masters, boundary, state, net)


@kernel
def violation(graph: Graph, masters: Masters, boundary: Boundary, state: State, index: int) -> float:
    """By how many seconds, in all, a net's pins miss their checks. An overload counts as that share of its slew."""
    net, checks, total = graph.nets[index], boundary.checks, 0.0
    if net["driver"] == NONE:
        return 0.0
    driver, k = net["driver"], 0
    while driver != NONE or k < net["sinks"]:
        if driver != NONE:
            pin, driver = driver, graph.next_driver[driver]
        else:
            pin, k = graph.sinks[net["first_sink"] + k], k + 1
        slew, limit = slew_and_limit(graph, masters, boundary, state, pin)
        total += max(0.0, slew - max(limit, boundary.slew_floor[pin]) * boundary.settings[SLEW_SHARE])
    for row in range(checks.first_row[index], checks.first_row[index + 1]):
        slack = _row_slack(graph, masters, boundary, state, row)[0] + checks.relief[row]
        if checks.latest[row] < np.inf:
            slack = min(slack, checks.latest[row] - _row_arrival(graph, boundary, state, checks.rows[row]))
        total += max(0.0, -slack)
    load, limit = load_and_limit(graph, masters, boundary, state, index)
    limit = max(limit, boundary.load_floor[index])
    return total + (load / limit - 1) * max(state.nets[index, SLEW], 1e-12) if load > limit else total


@kernel
def end_slacks(graph: Graph, masters: Masters, boundary: Boundary, state: State, latest: Floats, nodes: Floats) -> None:
    """Lower `nodes[node, mode]` to the allowed slack of each check on data there."""
    checks = boundary.checks
    for index in range(len(checks.rows)):
        row = checks.rows[index]
        if row["kind"] >= PULSE_WIDTH:
            continue
        mode, extra = row["mode"], checks.relief[index] - library_time(graph, masters, boundary, state, row)
        for number in range(checks.first_pair[index], checks.first_pair[index + 1]):
            pair = checks.pairs[number]
            nodes[pair["node"], mode] = min(
                nodes[pair["node"], mode], _pair_slack(boundary, state, row, pair)[0] + extra
            )
        if latest[index] < np.inf:
            site = 2 * graph.pins[row["pin"]]["net"] + row["edge"]
            limit = latest[index] - to_pin(boundary, state, row["pin"], site, 0, 0)
            for node in range(state.first_node[site], state.first_node[site + 1]):
                nodes[node, 0] = min(nodes[node, 0], limit - state.times.arrival[node, 0, 0])


@kernel
def carry_back(graph: Graph, boundary: Boundary, state: State, nodes: Floats, arcs: Floats) -> bool:
    """Lower the slacks of nodes and arcs to those of the paths through them. True if another pass is needed."""
    network, arrival, again = boundary.network, state.times.arrival, False
    for rank in range(len(network.order) - 1, -1, -1):
        net = network.order[rank]
        for node in range(state.first_node[2 * net], state.first_node[2 * net + 2]):
            for mode in range(2):
                if nodes[node, mode] == np.inf:
                    continue
                for number in range(network.first_link[node], network.first_link[node + 1]):
                    link = network.links[number]
                    source = link["source"]
                    delay, most = link_terms(graph, boundary, state, node, link, mode)
                    time = min(delay if source == NONE else delay + arrival[source, mode, 0], most)
                    slack = nodes[node, mode] + max(arrival[node, mode, 0] - time, 0.0)
                    if link["arc"] != NONE:
                        index = network.arcs[link["arc"]]["index"]
                        arcs[index, mode] = min(arcs[index, mode], slack)
                    if source == NONE or network.nodes[source]["is_clock"] != network.nodes[node]["is_clock"]:
                        continue
                    if slack < nodes[source, mode]:
                        nodes[source, mode] = slack
                        again |= network.rank[network.nodes[source]["site"] >> 1] >= rank
    return again
