"""Clock reconvergence pessimism removal, CRPR.

A clock buffer that both the launching and the capturing path pass cannot be late for one and early for the other. So
each node keeps a few arrivals, each with the clock node that launched it, and a check gets back the difference between
the late and the early arrival at the last pin that its two clock paths share.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.jit import inline_kernel, kernel
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.indices import NONE
from sizing.timing.arrays import LAUNCHES, CornerArrays, TimingGraph
from sizing.timing.delay_calc import derated_wire_delay


@inline_kernel
def common_ancestor(nodes: Any, one: int, other: int) -> int:
    """The last clock node that all paths to both pass, or NONE."""
    while one != other and one != NONE and other != NONE:
        if nodes[one]["depth"] >= nodes[other]["depth"]:
            one = nodes[one]["parent"]
        else:
            other = nodes[other]["parent"]
    return one if one == other else NONE


@inline_kernel
def _apart(seconds: float) -> float:
    """As in OpenSTA, it is no matter if the SDC has made the early time the later one."""
    return abs(seconds) if np.isfinite(seconds) else 0.0


@inline_kernel
def pessimism(times: Any, node: int) -> float:
    """The seconds between a clock node's late arrival and its early one. `times` are the nodes' timing."""
    if node == NONE:
        return 0.0
    arrival = times[node]["arrival"]
    return _apart(arrival[LATE, 0] + arrival[EARLY, 0])  # the early one is negated


@inline_kernel
def _pessimism_at_pin(corner: CornerArrays, node: int, pin: int) -> float:
    """The same at one of the loads of the node's net."""
    edge = corner.timing_graph.nodes[node]["edge"]
    arrival = corner.state.nodes[node]["arrival"]
    late = arrival[LATE, 0] + derated_wire_delay(corner, pin, LATE, edge, 1)
    early = derated_wire_delay(corner, pin, EARLY, edge, 1) - arrival[EARLY, 0]
    return _apart(late - early)


@inline_kernel
def _pessimism_at_driver(nodes: Any, times: Any, node: int) -> float:
    """The same before the delay of a port's driver, which OpenSTA counts as each wire's."""
    parent = nodes[node]["parent"]
    is_behind_port = parent != NONE and nodes[parent]["net"] == nodes[node]["net"]
    return pessimism(times, parent if is_behind_port else node)


@kernel
def own_wire_credit(corner: CornerArrays, node: int, pin: int) -> float:
    """The further seconds that a path gets back if one load of a clock node both launches and captures it."""
    at_driver = _pessimism_at_driver(corner.timing_graph.nodes, corner.state.nodes, node)
    return max(_pessimism_at_pin(corner, node, pin) - at_driver, 0.0)


@inline_kernel
def _step_back(timing_graph: TimingGraph, times: Any, node: int, min_max: int) -> tuple[int, int, float]:
    """Go one link back on a clock node's worst route. Return the node, the pin passed, and a bound on the credit.

    Where routes meet, the next worst may share no more than all of them do. OpenSTA has no such bound.
    """
    link = timing_graph.links[times[node]["way"][min_max]]
    if link["source"] == NONE:
        # A generated clock that is given a latency still shares the path from its master, which is its first link.
        link = timing_graph.links[timing_graph.first_link[node]]
    pin = NONE if link["arc"] == NONE else timing_graph.arcs[link["arc"]]["from_pin"]
    bound = np.inf
    if timing_graph.first_link[node + 1] - timing_graph.first_link[node] > 1:
        bound = times[node]["lead"][min_max] + pessimism(times, timing_graph.nodes[node]["parent"])
    return int(link["source"]), int(pin), bound


@kernel
def _shared_pessimism(corner: CornerArrays, launch: int, capture: int, capture_pin: int, min_max: int) -> float:
    """The pessimism at the last place that two clock nodes' worst routes share. `min_max` is the launching one's."""
    timing_graph = corner.timing_graph
    nodes = timing_graph.nodes
    times = corner.state.nodes
    launch_source = nodes[launch]["clock_source"]
    capture_source = nodes[capture]["clock_source"]
    has_one_root = nodes[launch]["root"] == nodes[capture]["root"]
    if not has_one_root and launch_source == NONE and capture_source == NONE:
        return 0.0
    launch_pin = NONE
    most = np.inf
    for _ in range(len(nodes)):  # so that a route that goes round a loop ends too
        if launch == NONE or capture == NONE:
            break
        if has_one_root:
            # A generated clock and its master share only what comes before the generated one is defined.
            may_share = nodes[launch]["clock_source"] == nodes[capture]["clock_source"]
        else:
            # A generated clock and another clock share what follows the multiplexer at which they meet.
            may_share = nodes[launch]["clock_source"] == launch_source
            may_share &= nodes[capture]["clock_source"] == capture_source
        if may_share and nodes[launch]["net"] == nodes[capture]["net"]:
            if launch_pin != NONE and launch_pin == capture_pin:
                at_pin = _pessimism_at_pin(corner, launch, launch_pin)
                return min(most, at_pin, _pessimism_at_pin(corner, capture, capture_pin))
            return min(most, _pessimism_at_driver(nodes, times, launch), _pessimism_at_driver(nodes, times, capture))
        if nodes[launch]["rank"] >= nodes[capture]["rank"]:
            launch, launch_pin, bound = _step_back(timing_graph, times, launch, min_max)
        else:
            capture, capture_pin, bound = _step_back(timing_graph, times, capture, 1 - min_max)
        most = min(most, bound)
    return 0.0


@inline_kernel
def crpr(corner: CornerArrays, node: int, min_max: int, launch: int, capture: int, capture_pin: int) -> float:
    """The seconds that one of a node's arrivals gets back, when the clock node `capture` captures it at a pin."""
    nodes = corner.timing_graph.nodes
    times = corner.state.nodes[node]
    origin = int(times["origin"][min_max, launch])
    if origin == NONE or capture == NONE:
        return 0.0
    credit = _shared_pessimism(corner, origin, capture, capture_pin, min_max)
    is_own_data = launch == 0 and not nodes[node]["is_clock"] and times["way"][min_max] == capture_pin
    is_one_clock = nodes[origin]["root"] == nodes[capture]["root"]
    is_one_clock &= nodes[origin]["clock_source"] == nodes[capture]["clock_source"]
    if is_own_data and is_one_clock and capture_pin != NONE:
        credit = min(credit + times["lead"][min_max], _pessimism_at_pin(corner, capture, capture_pin))
    return float(credit)


@inline_kernel
def merge_way(times: Any, node: int, min_max: int, time: float, way: int, lead: float) -> None:
    """Keep a node's `way` and `lead` true of one more arrival, which has its own. Call it before that is merged."""
    ways = times[node]["way"]
    leads = times[node]["lead"]
    worse_by = time - times[node]["arrival"][min_max, 0]
    is_same_way = way == ways[min_max]
    if worse_by > 0:
        leads[min_max] = min(lead, worse_by + (leads[min_max] if is_same_way else 0.0))
        ways[min_max] = way
    else:
        leads[min_max] = min(leads[min_max], (lead if is_same_way else 0.0) - worse_by)


@inline_kernel
def merge_arrival(nodes: Any, times: Any, node: int, min_max: int, time: float, launched_by: int) -> None:
    """Offer a node one more arrival. It keeps the worst from each origin, worst first.

    Origins that do not fit share the last place, which then has only their common ancestor as its origin.
    """
    arrival = times[node]["arrival"]
    origin = times[node]["origin"]
    if time <= arrival[min_max, 0] - pessimism(times, origin[min_max, 0]):
        return  # no CRPR can make it the worst
    place = 0
    while place < LAUNCHES and arrival[min_max, place] > -np.inf and origin[min_max, place] != launched_by:
        place += 1
    dropped = launched_by
    if place == LAUNCHES:
        place -= 1
        if time > arrival[min_max, place]:
            dropped = origin[min_max, place]
    if time > arrival[min_max, place]:
        while place and time > arrival[min_max, place - 1]:
            arrival[min_max, place] = arrival[min_max, place - 1]
            origin[min_max, place] = origin[min_max, place - 1]
            place -= 1
        arrival[min_max, place] = time
        origin[min_max, place] = launched_by
        if dropped == launched_by:
            return
    elif origin[min_max, place] == launched_by:
        return
    origin[min_max, LAUNCHES - 1] = common_ancestor(nodes, origin[min_max, LAUNCHES - 1], dropped)
