"""Clock reconvergence pessimism removal, CRPR.

A clock buffer that both the launching and the capturing path pass cannot be late for one and early for the other. So
each node keeps a few arrivals, each with the clock node that launched it, and a check gets back the difference between
the late and the early arrival at the last node that its two clock paths share.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.jit import inline_kernel, kernel
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.indices import NONE
from sizing.timing.arrays import LAUNCHES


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
def pessimism(times: Any, node: int) -> float:
    """By how many seconds a clock node's late arrival is after its early one. `times` are the nodes' timing."""
    if node == NONE:
        return 0.0
    arrival = times[node]["arrival"]
    return float(max(arrival[LATE, 0] + arrival[EARLY, 0], 0.0))  # the early one is negated


@inline_kernel
def _first_on_net(nodes: Any, node: int) -> int:
    """A clock's node at its source comes before the delay of a port's driver, which OpenSTA counts as each wire's."""
    parent = nodes[node]["parent"]
    return int(parent) if parent != NONE and nodes[parent]["net"] == nodes[node]["net"] else node


@kernel
def crpr(nodes: Any, times: Any, launch: int, capture: int) -> float:
    """The seconds that a check gets back, for the clock nodes that launch and capture its path."""
    if launch == NONE or capture == NONE or nodes[launch]["root"] != nodes[capture]["root"]:
        return 0.0
    while launch != NONE and capture != NONE:
        # A generated clock and its master share only what comes before the generated one is defined.
        is_one_signal = nodes[launch]["clock_source"] == nodes[capture]["clock_source"]
        if is_one_signal and nodes[launch]["net"] == nodes[capture]["net"]:
            return min(pessimism(times, _first_on_net(nodes, launch)), pessimism(times, _first_on_net(nodes, capture)))
        if nodes[launch]["rank"] >= nodes[capture]["rank"]:
            launch = nodes[launch]["parent"]
        else:
            capture = nodes[capture]["parent"]
    return 0.0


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
