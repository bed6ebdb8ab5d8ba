"""Bringing timing up to date in every corner: all of it, or only what a change to one instance reaches.

A trial change is `retime` and then either `keep` or `undo`. In between, `access.log_of` says what it has touched.
"""

from __future__ import annotations

import numpy as np

from charlib.jit import inline_kernel, kernel
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.heap import pop, push
from sizing.indices import NONE
from sizing.netlist.graph import Graph
from sizing.timing.access import corner_count, corner_of, log_of, saved_state_of, state_of
from sizing.timing.arrays import INSTANCES, NETS, ChangeLog, CornerArrays, TimerArrays, TimingGraph, TimingState
from sizing.timing.arrivals import time_net
from sizing.timing.rc_tree import update_load

# Arcs that run backward take another round each. Data that is still getting later after many rounds is going round a
# loop of latches that is too slow, so it is made to borrow all it can, and the loop's check fails. Both are choices.
_ROUNDS_BEFORE_BORROWING = 200
_LAST_ROUND = 220


@inline_kernel
def _copy_net(graph: Graph, timing_graph: TimingGraph, net: int, source: TimingState, target: TimingState) -> None:
    """All of a net's timing, that of the wires to its sinks included."""
    target.nets[net] = source.nets[net]
    first_sink = graph.nets[net]["first_sink"]
    for k in range(first_sink, first_sink + graph.nets[net]["sinks"]):
        pin = graph.sinks[k]
        target.pins[pin] = source.pins[pin]
        target.wire_delay[pin] = source.wire_delay[pin]
    for node in range(timing_graph.first_node[net, 0], timing_graph.first_node[net, 2]):
        target.nodes[node] = source.nodes[node]
    for arc in range(timing_graph.first_arc[net], timing_graph.first_arc[net + 1]):
        target.arc_delay[arc, LATE] = source.arc_delay[arc, LATE]
        target.arc_delay[arc, EARLY] = source.arc_delay[arc, EARLY]
    driver = graph.nets[net]["driver"]
    if driver != NONE and graph.pins[driver]["instance"] == NONE:
        port = graph.pins[driver]["local"]
        for min_max in range(2):
            for edge in range(2):
                target.port_delay[port, min_max, edge] = source.port_delay[port, min_max, edge]


@inline_kernel
def _log_net(corner: CornerArrays, log: ChangeLog, saved: TimingState, net: int) -> None:
    """Save a net's timing, the first time that a trial touches it."""
    if not log.has_net[net]:
        log.has_net[net] = True
        log.nets[log.counts[NETS]] = net
        log.counts[NETS] += 1
        _copy_net(corner.graph, corner.timing_graph, net, corner.state, saved)


@inline_kernel
def _log_instance(log: ChangeLog, instance: int) -> None:
    if instance != NONE and not log.has_instance[instance]:
        log.has_instance[instance] = True
        log.instances[log.counts[INSTANCES]] = instance
        log.counts[INSTANCES] += 1


@inline_kernel
def _pin_range(corner: CornerArrays, instance: int) -> tuple[int, int]:
    record = corner.graph.instances[instance]
    return record["first_pin"], record["first_pin"] + corner.masters.masters[record["master"]]["pins"]


@inline_kernel
def _is_on_net(corner: CornerArrays, instance: int, net: int) -> bool:
    first, end = _pin_range(corner, instance)
    for pin in range(first, end):  # noqa: SIM110, since numba has no `any` of a generator
        if corner.graph.pins[pin]["net"] == net:
            return True
    return False


@inline_kernel
def _update_load(corner: CornerArrays, net: int) -> None:
    update_load(corner.graph, corner.wires, corner.masters, corner.state, corner.scratch.moments, net)


@kernel
def _time_queue(corner: CornerArrays, log: ChangeLog, saved: TimingState, changed: int, nearby: bool) -> None:
    """Time the queued nets, and those that they move. If an instance has `changed`, log them all.

    A net's key in the queue is its rank, plus the number of nets for each round before it.
    """
    graph = corner.graph
    timing_graph = corner.timing_graph
    queue = corner.scratch.queue
    net_count = len(graph.nets)
    while queue.size[0]:
        round_number, rank = divmod(pop(queue), net_count)
        net = timing_graph.order[rank]
        queue.holds[net] = False
        if changed != NONE:
            _log_net(corner, log, saved, net)
        moved = time_net(corner, net, round_number >= _ROUNDS_BEFORE_BORROWING)
        if changed != NONE:
            record = graph.nets[net]
            driver = record["driver"]
            while driver != NONE:
                _log_instance(log, graph.pins[driver]["instance"])
                driver = graph.next_driver[driver]
            # The delays of the wires at the changed instance have moved, even if their drivers' timing has not.
            moved = (round_number == 0 and _is_on_net(corner, changed, net)) or (moved and not nearby)
            if moved:
                for k in range(record["first_sink"], record["first_sink"] + record["sinks"]):
                    _log_instance(log, graph.pins[graph.sinks[k]]["instance"])
            if moved and not nearby:
                for k in range(corner.checks.first_captured[net], corner.checks.first_captured[net + 1]):
                    _log_net(corner, log, saved, corner.checks.captured[k])
        if moved and round_number < _LAST_ROUND:
            for k in range(timing_graph.first_reader[net], timing_graph.first_reader[net + 1]):
                reader = timing_graph.readers[k]
                its_round = round_number + (timing_graph.rank[reader] <= rank)
                push(queue, reader, its_round * net_count + timing_graph.rank[reader])


@kernel
def update_all(timer: TimerArrays) -> None:
    """Time every net in every corner."""
    timing_graph = timer.timing_graph
    # As literals, these would have their callees compiled a second time.
    no = bool(0)
    nobody = int(NONE)
    for index in range(corner_count(timer)):
        corner = corner_of(timer, index)
        for net in range(len(timer.graph.nets)):
            _update_load(corner, net)
        if len(timing_graph.feedback_readers):
            _forget(corner.state)
        for net in timing_graph.order:
            time_net(corner, net, no)
        for net in timing_graph.feedback_readers:
            push(timer.scratch.queue, net, timing_graph.rank[net])
        _time_queue(corner, log_of(timer, index), saved_state_of(timer, index), nobody, no)


@inline_kernel
def _forget(state: TimingState) -> None:
    """Feedback starts from nothing, so that the result does not depend on what was timed before."""
    for min_max in range(2):
        for net in range(len(state.nets)):
            for edge in range(2):
                state.nets[net]["slew"][min_max, edge] = 0.0
        for pin in range(len(state.pins)):
            for edge in range(2):
                state.pins[pin]["delay"][min_max, edge] = 0.0
                state.pins[pin]["added_slew"][min_max, edge] = 0.0
        for node in range(len(state.nodes)):
            state.nodes[node]["arrival"][min_max, 0] = -np.inf


@kernel
def retime(timer: TimerArrays, changed: int, nearby: bool) -> None:
    """Bring every corner up to date after one instance's master or values have changed. Follow with `keep` or `undo`.

    With `nearby`, stop at the instances that share a net with it. That is a quick look, which must be undone.
    """
    for index in range(corner_count(timer)):
        corner = corner_of(timer, index)
        log = log_of(timer, index)
        saved = saved_state_of(timer, index)
        _log_instance(log, changed)
        first, end = _pin_range(corner, changed)
        for pin in range(first, end):
            net = timer.graph.pins[pin]["net"]
            _log_net(corner, log, saved, net)
            _update_load(corner, net)
            if timer.graph.nets[net]["driver"] != NONE:
                push(timer.scratch.queue, net, timer.timing_graph.rank[net])
        _time_queue(corner, log, saved, changed, nearby)


@kernel
def _clear(log: ChangeLog) -> None:
    for k in range(log.counts[NETS]):
        log.has_net[log.nets[k]] = False
    for k in range(log.counts[INSTANCES]):
        log.has_instance[log.instances[k]] = False
    log.counts[NETS] = 0
    log.counts[INSTANCES] = 0


@inline_kernel
def keep(timer: TimerArrays) -> None:
    """Accept the last `retime`."""
    for index in range(corner_count(timer)):
        _clear(log_of(timer, index))


@kernel
def undo(timer: TimerArrays, changed: int) -> None:
    """Take back the last `retime`. The caller gives the instance `changed` its old master and values again."""
    for index in range(corner_count(timer)):
        log = log_of(timer, index)
        saved = saved_state_of(timer, index)
        for k in range(log.counts[NETS]):
            _copy_net(timer.graph, timer.timing_graph, log.nets[k], saved, state_of(timer, index))
        _clear(log)
