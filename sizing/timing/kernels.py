"""Bringing timing up to date: all of it, or only what a change to one instance reaches.

`retime` logs what it changes, so that `undo` can take it back.
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import NONE, Graph
from sizing.masters.master import Masters
from sizing.timing.propagate import time_net
from sizing.timing.slacks import violation
from sizing.timing.state import (
    ARRIVAL,
    COLUMNS,
    LAUNCHES,
    LOAD,
    LOGGED_INSTANCES,
    LOGGED_NETS,
    QUEUED,
    SLEW,
    VIOLATION,
    Boundary,
    State,
    Times,
)
from sizing.timing.wires import update_load

__all__ = [
    "ARRIVAL",
    "LOAD",
    "LOGGED_INSTANCES",
    "SLEW",
    "VIOLATION",
    "Boundary",
    "State",
    "keep",
    "retime",
    "undo",
    "update_all",
]

# Arcs that run backward take another round each. Data that is still getting later after this many is going round a loop
# of latches that is too slow, so it is made to borrow all it can, and the loop's check fails.
_ROUNDS, _LAST_ROUND = 200, 220


@kernel
def push(heap: Ints, queued: Bools, counts: Ints, net: int, key: int) -> None:
    """`key` is the net's rank, plus the number of nets for each round before it."""
    if queued[net]:
        return
    queued[net] = True
    at = counts[QUEUED]
    counts[QUEUED] += 1
    while at and heap[(at - 1) // 2] > key:
        heap[at] = heap[(at - 1) // 2]
        at = (at - 1) // 2
    heap[at] = key


@kernel
def pop(heap: Ints, counts: Ints) -> int:
    first = int(heap[0])
    counts[QUEUED] -= 1
    size = counts[QUEUED]
    last, at = heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and heap[2 * at + 2] < heap[2 * at + 1])
        if heap[child] >= last:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return first


@inline_kernel
def _copy(state: State, net: int, nets: tuple[Floats, Floats], old: Times, new: Times) -> None:
    for column in range(COLUMNS):
        nets[1][net, column] = nets[0][net, column]
    for mode in range(2):
        for arc in range(state.first_arc[net], state.first_arc[net + 1]):
            new.arc_delay[arc, mode] = old.arc_delay[arc, mode]
        for node in range(state.first_node[2 * net], state.first_node[2 * net + 2]):
            for k in range(LAUNCHES):
                new.arrival[node, mode, k], new.origin[node, mode, k] = (
                    old.arrival[node, mode, k],
                    old.origin[node, mode, k],
                )


@inline_kernel
def _copy_port(graph: Graph, net: int, old: Floats, new: Floats) -> None:
    driver = graph.nets[net]["driver"]
    if driver != NONE and graph.pins[driver]["instance"] == NONE:
        for column in range(4):
            new[graph.pins[driver]["local"], column] = old[graph.pins[driver]["local"], column]


@kernel
def _log(graph: Graph, state: State, net: int) -> None:
    if not state.net_logged[net]:
        state.net_logged[net] = True
        state.net_log[state.counts[LOGGED_NETS]] = net
        state.counts[LOGGED_NETS] += 1
        _copy(state, net, (state.nets, state.saved), state.times, state.saved_times)
        _copy_port(graph, net, state.port_delay, state.saved_port_delay)


@inline_kernel
def _log_instance(state: State, instance: int) -> None:
    if instance != NONE and not state.instance_logged[instance]:
        state.instance_logged[instance] = True
        state.instance_log[state.counts[LOGGED_INSTANCES]] = instance
        state.counts[LOGGED_INSTANCES] += 1


@inline_kernel
def _touches(graph: Graph, masters: Masters, instance: int, net: int) -> bool:
    first = graph.instances[instance]["first_pin"]
    for pin in range(first, first + masters.masters[graph.instances[instance]["master"]]["pins"]):
        if graph.pins[pin]["net"] == net:
            return True
    return False


@kernel
def _settle(graph: Graph, masters: Masters, boundary: Boundary, state: State, changed: int, nearby: bool) -> None:
    """Time the queued nets and those that they change. If an instance has `changed`, log them."""
    network, checks, count = boundary.network, boundary.checks, len(graph.nets)
    while state.counts[QUEUED]:
        round_, rank = divmod(pop(state.heap, state.counts), count)
        net = network.order[rank]
        state.queued[net] = False
        if changed != NONE:
            _log(graph, state, net)
        moved = time_net(graph, masters, boundary, state, net, round_ >= _ROUNDS)
        if changed != NONE:
            driver, record = graph.nets[net]["driver"], graph.nets[net]
            while driver != NONE:
                _log_instance(state, graph.pins[driver]["instance"])
                driver = graph.next_driver[driver]
            # The delays of the wires at the changed instance have moved, even if their drivers' timing has not.
            own = _touches(graph, masters, changed, net)
            moved = (own and not round_) or (moved and not nearby)
            if moved:
                for k in range(record["first_sink"], record["first_sink"] + record["sinks"]):
                    _log_instance(state, graph.pins[graph.sinks[k]]["instance"])
            if moved and not nearby:
                for k in range(checks.first_captured[net], checks.first_captured[net + 1]):
                    _log(graph, state, checks.captured[k])
        if moved and round_ < _LAST_ROUND:
            for k in range(network.first_reader[net], network.first_reader[net + 1]):
                reader = network.readers[k]
                key = (round_ + (network.rank[reader] <= rank)) * count + network.rank[reader]
                push(state.heap, state.queued, state.counts, reader, key)


@kernel
def update_all(graph: Graph, masters: Masters, boundary: Boundary, state: State) -> None:
    network = boundary.network
    # As literals, these would have their callees compiled a second time.
    never, nobody = bool(0), int(NONE)
    for net in range(len(graph.nets)):
        update_load(graph, masters.numbers, state.nets, state.wire_delay, state.moments, net)
    if len(network.late_readers):
        # Feedback starts from nothing, so that the result does not depend on what was timed before.
        for net in range(len(graph.nets)):
            for column in range(4):
                state.nets[net, SLEW + column] = 0.0
        for node in range(len(network.nodes)):
            state.times.arrival[node, 0, 0] = state.times.arrival[node, 1, 0] = -np.inf
    for net in network.order:
        time_net(graph, masters, boundary, state, net, never)
    for net in network.late_readers:
        push(state.heap, state.queued, state.counts, net, network.rank[net])
    _settle(graph, masters, boundary, state, nobody, never)
    for net in range(len(graph.nets)):
        state.nets[net, VIOLATION] = violation(graph, masters, boundary, state, net)


@kernel
def retime(graph: Graph, masters: Masters, boundary: Boundary, state: State, changed: int, nearby: bool) -> float:
    """Bring timing up to date after one instance's values changed, and return the growth of the total violation.

    With `nearby`, stop at the instances that share a net with it. Follow with `keep` or `undo`.
    """
    first = graph.instances[changed]["first_pin"]
    _log_instance(state, changed)
    for pin in range(first, first + masters.masters[graph.instances[changed]["master"]]["pins"]):
        net = graph.pins[pin]["net"]
        _log(graph, state, net)
        update_load(graph, masters.numbers, state.nets, state.wire_delay, state.moments, net)
        if graph.nets[net]["driver"] != NONE:
            push(state.heap, state.queued, state.counts, net, boundary.network.rank[net])
    _settle(graph, masters, boundary, state, changed, nearby)
    growth = 0.0
    for k in range(state.counts[LOGGED_NETS]):
        net = state.net_log[k]
        state.nets[net, VIOLATION] = violation(graph, masters, boundary, state, net)
        growth += state.nets[net, VIOLATION] - state.saved[net, VIOLATION]
    return growth


@kernel
def keep(state: State) -> None:
    for k in range(state.counts[LOGGED_NETS]):
        state.net_logged[state.net_log[k]] = False
    for k in range(state.counts[LOGGED_INSTANCES]):
        state.instance_logged[state.instance_log[k]] = False
    state.counts[LOGGED_NETS] = state.counts[LOGGED_INSTANCES] = 0


@kernel
def undo(graph: Graph, masters: Masters, state: State, changed: int) -> None:
    """Take back the last `retime`. The instance must have its old values again."""
    first = graph.instances[changed]["first_pin"]
    for pin in range(first, first + masters.masters[graph.instances[changed]["master"]]["pins"]):
        update_load(graph, masters.numbers, state.nets, state.wire_delay, state.moments, graph.pins[pin]["net"])
    for k in range(state.counts[LOGGED_NETS]):
        _copy(state, state.net_log[k], (state.saved, state.nets), state.saved_times, state.times)
        _copy_port(graph, state.net_log[k], state.saved_port_delay, state.port_delay)
    keep(state)
