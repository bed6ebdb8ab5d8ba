"""Timing one net: its delays and slews, and then the arrivals at its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.jit import inline_kernel, kernel
from sizing.formats.sdc.constraints import CELL_DELAY, EARLY, FALL, LATE, NET_DELAY, RISE
from sizing.indices import NONE
from sizing.timing.arrays import LAUNCHES, CornerArrays
from sizing.timing.crpr import merge_arrival
from sizing.timing.delay_calc import derated_wire_delay, time_arcs, time_input_port

_UNCHANGED = 1e-16  # seconds: a smaller change is rounding, and is not passed on


@inline_kernel
def link_delay(corner: CornerArrays, node: int, link: Any, min_max: int) -> tuple[float, float]:
    """What a link into `node` adds to its source's time, negated if early, and the most that the sum can be.

    That bound is infinite but at a latch, which data cannot pass after it has closed.
    """
    state = corner.state
    derates = corner.conditions["derates"]
    target = corner.timing_graph.nodes[node]
    shift = corner.timing_graph.shifts[link["shift"]]
    delay = shift["time"][min_max]
    latest = np.inf
    if link["arc"] != NONE:
        arc = corner.timing_graph.arcs[link["arc"]]
        cell_delay = state.arc_delay[link["arc"], min_max] * derates[min_max, CELL_DELAY, target["is_clock"]]
        delay += cell_delay
        if link["source"] != NONE:
            pin = arc["from_pin"]
            edge = arc["from_edge"]
            delay += derated_wire_delay(corner.conditions, state, pin, min_max, edge, target["is_clock"])
        if link["shift"] and min_max == LATE:
            latest = shift["latest"] + cell_delay
            if link["closing"] != NONE:
                latest += state.nodes[link["closing"]]["arrival"][LATE, 0]
                latest += state.wire_delay[arc["from_pin"]]
    else:
        driver = corner.graph.nets[target["net"]]["driver"]
        if driver != NONE and corner.graph.pins[driver]["instance"] == NONE:
            of_driving_cell = state.port_delay[corner.graph.pins[driver]["local"], min_max, target["edge"]]
            delay += of_driving_cell * derates[min_max, NET_DELAY, target["is_clock"]]
    return -delay if min_max == EARLY else delay, latest


@inline_kernel
def _time_node(corner: CornerArrays, node: int, min_max: int, borrow_all: bool) -> bool:
    """Find a node's arrivals from its links. Returns whether they changed."""
    timing_graph = corner.timing_graph
    times = corner.state.nodes
    arrival = times[node]["arrival"]
    origin = times[node]["origin"]
    previous = corner.scratch.previous[0]
    for launch in range(LAUNCHES):
        previous["arrival"][min_max, launch] = arrival[min_max, launch]
        previous["origin"][min_max, launch] = origin[min_max, launch]
        arrival[min_max, launch] = -np.inf
        origin[min_max, launch] = NONE
    for number in range(timing_graph.first_link[node], timing_graph.first_link[node + 1]):
        link = timing_graph.links[number]
        source = link["source"]
        delay, latest = link_delay(corner, node, link, min_max)
        for launch in range(1 if source == NONE else LAUNCHES):
            time = delay if source == NONE else times[source]["arrival"][min_max, launch] + delay
            if time == -np.inf:
                break
            if time > latest or (borrow_all and latest < np.inf):
                time = latest
            if timing_graph.nodes[node]["is_clock"]:
                arrival[min_max, 0] = max(arrival[min_max, 0], time)
                origin[min_max, 0] = node
            else:
                launched_by = NONE if source == NONE else times[source]["origin"][min_max, launch]
                merge_arrival(timing_graph.nodes, times, node, min_max, time, launched_by)
    changed = False
    for launch in range(LAUNCHES):
        changed |= abs(arrival[min_max, launch] - previous["arrival"][min_max, launch]) > _UNCHANGED
        changed |= origin[min_max, launch] != previous["origin"][min_max, launch]
    return changed


@kernel
def time_net(corner: CornerArrays, net: int, borrow_all: bool) -> bool:
    """Bring a net's slews and arrivals up to date, and return whether any changed.

    With `borrow_all`, data passes each latch as late as it can.
    """
    graph = corner.graph
    state = corner.state
    timing = state.nets[net]
    slews = timing["slew"]
    old_slews = ((slews[LATE, RISE], slews[LATE, FALL]), (slews[EARLY, RISE], slews[EARLY, FALL]))
    driver = graph.nets[net]["driver"]
    if driver != NONE and graph.pins[driver]["instance"] == NONE:
        time_input_port(corner, net, graph.pins[driver]["local"])
    else:
        time_arcs(corner, net)

    first_node = corner.timing_graph.first_node
    changed = False
    for min_max in range(2):
        for edge in range(2):
            changed |= abs(slews[min_max, edge] - old_slews[min_max][edge]) > _UNCHANGED
            worst = -np.inf
            for node in range(first_node[net, edge], first_node[net, edge + 1]):
                changed |= _time_node(corner, node, min_max, borrow_all)
                worst = max(worst, state.nodes[node]["arrival"][min_max, 0])
            timing["arrival"][min_max, edge] = -worst if min_max == EARLY else worst
    return changed
