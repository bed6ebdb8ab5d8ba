"""The compiled timer: rise and fall, late and early, with slew propagation and Elmore wire delay.

`retime` updates only what a change to one instance reaches, and logs it so that `undo` can take it back.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import NONE, Graph
from sizing.design.masters import Masters, look_up

# The columns of `State.nets`. Arrivals, slews and loads have four each: 2 * (late 0, early 1) + (rise 0, fall 1).
ARRIVAL, SLEW, LOAD, VIOLATION, COLUMNS = 0, 4, 8, 12, 13
# The entries of `State.counts`.
QUEUED, LOGGED_NETS, LOGGED_INSTANCES = 0, 1, 2
# The entries of `Boundary.settings`, after the late and early derates: the slew that a wire adds per unit of its delay,
# how many of late and early to follow, and the share of each slew limit that may be used.
SPREAD, MODES, SLEW_SHARE = 2, 3, 4
_UNCHANGED = 1e-16  # seconds


class Boundary(NamedTuple):
    """What the constraints say of the ports, each by (port, 2 * mode + edge), and what the checks allow."""

    arrival: Floats
    slew: Floats
    drive: Ints
    """(port, 3): the master, output and input (or NONE for any) of its driving cell, or NONE."""
    drive_slew: Floats
    required: Floats
    """The latest (late) and earliest (early) arrival allowed."""
    max_slew: Floats
    """By pin: the constraints' own limit."""
    max_load: Floats
    """By net."""
    slew_floor: Floats
    """By pin: a slew that passes whatever the limits are, because the design came with it."""
    load_floor: Floats
    settings: Floats


class State(NamedTuple):
    nets: Floats
    wire_delay: Floats
    """By pin."""
    node_scratch: Floats
    heap: Ints
    queued: Bools
    net_log: Ints
    net_logged: Bools
    saved: Floats
    instance_log: Ints
    counts: Ints


@inline_kernel
def pin_slew(slew: float, wire_delay: float, spread: float) -> float:
    return float(np.sqrt(slew * slew + (spread * wire_delay) ** 2))


@inline_kernel
def _pin_capacitance(graph: Graph, masters: Masters, pin: Any, edge: int) -> float:
    if pin["instance"] == NONE:
        return 0.0
    return float(masters.numbers[graph.instances[pin["instance"]]["block"] + 2 * pin["local"] + edge])


@kernel
def update_load(graph: Graph, masters: Masters, state: State, index: int) -> None:
    """A net's load, and the Elmore delay to each of its sinks."""
    net, below, nodes = graph.nets[index], state.node_scratch, graph.nodes
    first, end = net["first_node"], net["first_node"] + net["nodes"]
    wire = 0.0
    for node in range(first, end):
        below[node] = nodes[node]["capacitance"]
        wire += below[node]
    rise, fall = 0.0, 0.0
    for k in range(net["first_sink"], net["first_sink"] + net["sinks"] * net["counts_pins"]):
        pin = graph.pins[graph.sinks[k]]
        own_rise, own_fall = _pin_capacitance(graph, masters, pin, 0), _pin_capacitance(graph, masters, pin, 1)
        rise, fall = rise + own_rise, fall + own_fall
        if pin["node"] != NONE:
            below[pin["node"]] += max(own_rise, own_fall)
    for mode in range(2):
        extra = wire + (net["early_load"] if mode else net["late_load"])
        state.nets[index, LOAD + 2 * mode], state.nets[index, LOAD + 2 * mode + 1] = extra + rise, extra + fall
    for node in range(end - 1, first, -1):
        below[nodes[node]["parent"]] += below[node]
    for node in range(first, end):
        below[node] = below[nodes[node]["parent"]] + nodes[node]["resistance"] * below[node] if node > first else 0.0
    for k in range(net["first_sink"], net["first_sink"] + net["sinks"]):
        node = graph.pins[graph.sinks[k]]["node"]
        state.wire_delay[graph.sinks[k]] = 0.0 if node == NONE else below[node]


@inline_kernel
def _worse(mode: int, one: float, other: float) -> float:
    return min(one, other) if mode else max(one, other)


@kernel
def arc_timing(
    graph: Graph, masters: Masters, boundary: Boundary, state: State, index: int, k: int, mode: int
) -> tuple[float, float]:
    """The delay of an instance's arc `k`, from the driver of its input net, and the slew that it gives."""
    instance = graph.instances[index]
    arc = masters.arcs[masters.masters[instance["master"]]["first_arc"] + k]
    pin = instance["first_pin"] + arc["pin"]
    wire = state.wire_delay[pin]
    slew = pin_slew(
        state.nets[graph.pins[pin]["net"], SLEW + 2 * mode + arc["input_edge"]], wire, boundary.settings[SPREAD]
    )
    load = state.nets[graph.pins[instance["first_pin"] + arc["output"]]["net"], LOAD + 2 * mode + arc["output_edge"]]
    delay = look_up(masters.tables[arc["delay"]], masters.axes, masters.numbers, instance["block"], slew, load)
    out = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, instance["block"], slew, load)
    return (wire + delay) * boundary.settings[mode], max(out, 0.0)


@inline_kernel
def _clear(state: State, net: int, mode: int) -> None:
    for edge in range(2):
        state.nets[net, ARRIVAL + 2 * mode + edge] = np.inf if mode else -np.inf
        state.nets[net, SLEW + 2 * mode + edge] = np.inf if mode else 0.0


@kernel
def _time_instance(graph: Graph, masters: Masters, boundary: Boundary, state: State, index: int) -> None:
    instance, nets = graph.instances[index], state.nets
    master, first = masters.masters[instance["master"]], instance["first_pin"]
    for mode in range(int(boundary.settings[MODES])):
        for local in range(master["inputs"], master["pins"]):
            _clear(state, graph.pins[first + local]["net"], mode)
        for k in range(master["arcs"]):
            if graph.live_arcs[instance["first_arc"] + k]:
                arc = masters.arcs[master["first_arc"] + k]
                delay, slew = arc_timing(graph, masters, boundary, state, index, k, mode)
                start = nets[graph.pins[first + arc["pin"]]["net"], ARRIVAL + 2 * mode + arc["input_edge"]]
                net, column = graph.pins[first + arc["output"]]["net"], 2 * mode + arc["output_edge"]
                nets[net, ARRIVAL + column] = _worse(mode, nets[net, ARRIVAL + column], start + delay)
                nets[net, SLEW + column] = _worse(mode, nets[net, SLEW + column], slew)


@kernel
def _time_input(masters: Masters, boundary: Boundary, state: State, port: int, net: int) -> None:
    cell, nets = boundary.drive[port, 0], state.nets
    if cell == NONE:
        for column in range(4):
            nets[net, ARRIVAL + column], nets[net, SLEW + column] = (
                boundary.arrival[port, column],
                boundary.slew[port, column],
            )
        return
    master = masters.masters[cell]
    for mode in range(2):
        _clear(state, net, mode)
        for k in range(master["first_arc"], master["first_arc"] + master["arcs"]):
            arc = masters.arcs[k]
            if arc["output"] == boundary.drive[port, 1] and boundary.drive[port, 2] in (NONE, arc["pin"]):
                column, given = 2 * mode + arc["output_edge"], boundary.drive_slew[port, arc["input_edge"]]
                table, load = masters.tables[arc["delay"]], nets[net, LOAD + column]
                # The input delay already holds the driving cell's delay with no load.
                delay = look_up(table, masters.axes, masters.numbers, master["block"], given, load)
                delay -= look_up(table, masters.axes, masters.numbers, master["block"], given, 0.0)
                slew = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, master["block"], given, load)
                nets[net, ARRIVAL + column] = _worse(
                    mode, nets[net, ARRIVAL + column], boundary.arrival[port, column] + delay
                )
                nets[net, SLEW + column] = _worse(mode, nets[net, SLEW + column], slew)


@kernel
def slew_and_limit(graph: Graph, masters: Masters, boundary: Boundary, state: State, index: int) -> tuple[float, float]:
    """A pin's worst slew, and the tightest limit on it."""
    pin, limit = graph.pins[index], boundary.max_slew[index]
    if pin["instance"] != NONE:
        master = masters.masters[graph.instances[pin["instance"]]["master"]]
        limit = min(limit, masters.pins[master["first_pin"] + pin["local"]]["max_transition"])
    slew = max(state.nets[pin["net"], SLEW], state.nets[pin["net"], SLEW + 1])
    return pin_slew(slew, state.wire_delay[index], boundary.settings[SPREAD]), limit


@kernel
def load_and_limit(graph: Graph, masters: Masters, boundary: Boundary, state: State, net: int) -> tuple[float, float]:
    limit, driver = boundary.max_load[net], graph.nets[net]["driver"]
    if driver != NONE and graph.pins[driver]["instance"] != NONE:
        master = masters.masters[graph.instances[graph.pins[driver]["instance"]]["master"]]
        limit = min(limit, masters.pins[master["first_pin"] + graph.pins[driver]["local"]]["max_capacitance"])
    return max(state.nets[net, LOAD], state.nets[net, LOAD + 1]), limit


@kernel
def _violation(graph: Graph, masters: Masters, boundary: Boundary, state: State, index: int) -> float:
    """By how many seconds, in all, a net's pins miss their checks. An overload counts as that share of its slew."""
    net, total = graph.nets[index], 0.0
    if net["driver"] == NONE:
        return 0.0
    for k in range(-1, net["sinks"]):
        number = net["driver"] if k < 0 else graph.sinks[net["first_sink"] + k]
        slew, limit = slew_and_limit(graph, masters, boundary, state, number)
        total += max(0.0, slew - max(limit, boundary.slew_floor[number]) * boundary.settings[SLEW_SHARE])
        pin = graph.pins[number]
        if k >= 0 and pin["instance"] == NONE:
            for column in range(2 * int(boundary.settings[MODES])):
                arrival = (
                    state.nets[index, ARRIVAL + column] + state.wire_delay[number] * boundary.settings[column // 2]
                )
                late_by = arrival - boundary.required[pin["local"], column]
                if np.isfinite(late_by):
                    total += max(0.0, -late_by if column >= 2 else late_by)
    load, limit = load_and_limit(graph, masters, boundary, state, index)
    limit = max(limit, boundary.load_floor[index])
    return total + (load / limit - 1) * max(state.nets[index, SLEW], 1e-12) if load > limit else total


@kernel
def update_all(graph: Graph, masters: Masters, boundary: Boundary, state: State) -> None:
    for net in range(len(graph.nets)):
        update_load(graph, masters, state, net)
        _clear(state, net, 0)
        _clear(state, net, 1)
        driver = graph.nets[net]["driver"]
        if driver != NONE and graph.pins[driver]["instance"] == NONE:
            _time_input(masters, boundary, state, graph.pins[driver]["local"], net)
    for instance in range(len(graph.instances)):
        _time_instance(graph, masters, boundary, state, instance)
    for net in range(len(graph.nets)):
        state.nets[net, VIOLATION] = _violation(graph, masters, boundary, state, net)


@kernel
def required_times(graph: Graph, masters: Masters, boundary: Boundary, state: State, required: Floats) -> None:
    """Fill `required[net, edge]` with the latest arrival at each net's driver that meets every check after it."""
    for net in range(len(graph.nets)):
        required[net, 0] = required[net, 1] = np.inf
    for number in range(len(graph.pins) - len(boundary.required), len(graph.pins)):
        pin = graph.pins[number]
        for edge in range(2):
            latest = boundary.required[pin["local"], edge] - state.wire_delay[number] * boundary.settings[0]
            required[pin["net"], edge] = min(required[pin["net"], edge], latest)
    for index in range(len(graph.instances) - 1, -1, -1):
        instance = graph.instances[index]
        master, first = masters.masters[instance["master"]], instance["first_pin"]
        for k in range(master["arcs"]):
            if graph.live_arcs[instance["first_arc"] + k]:
                arc = masters.arcs[master["first_arc"] + k]
                after = required[graph.pins[first + arc["output"]]["net"], arc["output_edge"]]
                net, delay = (
                    graph.pins[first + arc["pin"]]["net"],
                    arc_timing(graph, masters, boundary, state, index, k, 0)[0],
                )
                required[net, arc["input_edge"]] = min(required[net, arc["input_edge"]], after - delay)


@kernel
def _push(state: State, instance: int) -> None:
    if instance == NONE or state.queued[instance]:
        return
    state.queued[instance] = True
    heap, at = state.heap, state.counts[QUEUED]
    state.counts[QUEUED] += 1
    while at and heap[(at - 1) // 2] > instance:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = instance


@kernel
def _pop(state: State) -> int:
    heap, first = state.heap, int(state.heap[0])
    state.queued[first] = False
    state.counts[QUEUED] -= 1
    size = state.counts[QUEUED]
    last, at = heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and heap[2 * at + 2] < heap[2 * at + 1])
        if heap[child] >= last:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return first


@kernel
def _log(state: State, net: int) -> None:
    if not state.net_logged[net]:
        state.net_logged[net] = True
        state.net_log[state.counts[LOGGED_NETS]] = net
        state.counts[LOGGED_NETS] += 1
        for column in range(COLUMNS):
            state.saved[net, column] = state.nets[net, column]


@kernel
def _push_sinks(graph: Graph, state: State, net: int) -> None:
    for k in range(graph.nets[net]["first_sink"], graph.nets[net]["first_sink"] + graph.nets[net]["sinks"]):
        _push(state, graph.pins[graph.sinks[k]]["instance"])


@kernel
def retime(graph: Graph, masters: Masters, boundary: Boundary, state: State, changed: int, nearby: bool) -> float:
    """Bring timing up to date after one instance's values changed, and return the growth of the total violation.

    With `nearby`, stop at the instances that share a net with it. Follow with `keep` or `undo`.
    """
    instance = graph.instances[changed]
    _push(state, changed)
    for local in range(masters.masters[instance["master"]]["inputs"]):
        net = graph.pins[instance["first_pin"] + local]["net"]
        driver = graph.nets[net]["driver"]
        if driver != NONE:
            _log(state, net)
            update_load(graph, masters, state, net)
            if graph.pins[driver]["instance"] == NONE:
                _time_input(masters, boundary, state, graph.pins[driver]["local"], net)
            _push(state, graph.pins[driver]["instance"])
            _push_sinks(graph, state, net)
    while state.counts[QUEUED]:
        index = _pop(state)
        state.instance_log[state.counts[LOGGED_INSTANCES]] = index
        state.counts[LOGGED_INSTANCES] += 1
        first, master = graph.instances[index]["first_pin"], masters.masters[graph.instances[index]["master"]]
        for local in range(master["inputs"], master["pins"]):
            _log(state, graph.pins[first + local]["net"])
        _time_instance(graph, masters, boundary, state, index)
        if nearby and index != changed:
            continue
        for local in range(master["inputs"], master["pins"]):
            net = graph.pins[first + local]["net"]
            for column in range(LOAD):
                if abs(state.nets[net, column] - state.saved[net, column]) > _UNCHANGED:
                    _push_sinks(graph, state, net)
                    break
    growth = 0.0
    for k in range(state.counts[LOGGED_NETS]):
        net = state.net_log[k]
        state.nets[net, VIOLATION] = _violation(graph, masters, boundary, state, net)
        growth += state.nets[net, VIOLATION] - state.saved[net, VIOLATION]
    return growth


@kernel
def keep(state: State) -> None:
    for k in range(state.counts[LOGGED_NETS]):
        state.net_logged[state.net_log[k]] = False
    state.counts[LOGGED_NETS] = state.counts[LOGGED_INSTANCES] = 0


@kernel
def undo(graph: Graph, masters: Masters, state: State, changed: int) -> None:
    """Take back the last `retime`. The instance must have its old values again."""
    instance = graph.instances[changed]
    for local in range(masters.masters[instance["master"]]["inputs"]):
        update_load(graph, masters, state, graph.pins[instance["first_pin"] + local]["net"])
    for k in range(state.counts[LOGGED_NETS]):
        for column in range(COLUMNS):
            state.nets[state.net_log[k], column] = state.saved[state.net_log[k], column]
    keep(state)
