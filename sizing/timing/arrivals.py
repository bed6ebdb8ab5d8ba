"""Timing one net: its delays and slews, and then the arrivals at its nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.jit import inline_kernel, kernel
from sizing.formats.sdc.constraints import CELL_DELAY, EARLY, FALL, LATE, NET_DELAY, RISE
from sizing.indices import NONE
from sizing.timing.arrays import LAUNCHES, CornerArrays
from sizing.timing.crpr import crpr, merge_arrival, merge_way, own_wire_credit
from sizing.timing.delay_calc import derate, derated_wire_delay, time_arcs, time_input_port
from sizing.timing.slacks import library_time

_UNCHANGED = 1e-16  # seconds: a smaller change is rounding, and is not passed on
_LONGEST_SETUP = 1.0  # seconds: keeps a latch's closing finite in a corner whose library has no setup check


@inline_kernel
def _cell_delay(corner: CornerArrays, number: int, min_max: int, is_clock: int) -> float:
    arc = corner.timing_graph.arcs[number]
    factor = derate(corner, arc["from_pin"], min_max, CELL_DELAY, is_clock, arc["from_edge"])
    return float(corner.state.arc_delay[number, min_max] * factor)


@kernel
def _shift_delay(corner: CornerArrays, node: int, link: Any, min_max: int) -> float:
    """The seconds that a link's shift adds."""
    nodes = corner.timing_graph.nodes
    shift = corner.timing_graph.shifts[link["shift"]]
    target = nodes[node]
    delay = shift["time"][min_max]
    if shift["pin"] != NONE:
        at_pin = nodes[node if link["source"] == NONE else link["source"]]
        delay += shift["pin_sign"] * derated_wire_delay(
            corner, shift["pin"], min_max, at_pin["edge"], at_pin["is_clock"]
        )
    if shift["is_driven"]:
        driver = corner.graph.nets[target["net"]]["driver"]
        of_driver = corner.state.port_delay[corner.graph.pins[driver]["local"], min_max, target["edge"]]
        delay += of_driver * derate(corner, driver, min_max, NET_DELAY, target["is_clock"], target["edge"])
    return float(delay)


@inline_kernel
def link_delay(corner: CornerArrays, node: int, link: Any, min_max: int) -> float:
    """What a link into `node` adds to its source's time, negated if early."""
    timing_graph = corner.timing_graph
    delay = _shift_delay(corner, node, link, min_max) if link["shift"] else 0.0
    if link["arc"] != NONE:
        arc = timing_graph.arcs[link["arc"]]
        source = link["source"]
        delay += _cell_delay(corner, link["arc"], min_max, timing_graph.nodes[node]["is_clock"])
        if source != NONE and not timing_graph.shifts[link["shift"]]["skips_wire"]:
            is_clock = timing_graph.nodes[source]["is_clock"]
            delay += derated_wire_delay(corner, arc["from_pin"], min_max, arc["from_edge"], is_clock)
    return -delay if min_max == EARLY else delay


@inline_kernel
def _clock_time(corner: CornerArrays, clock: Any, node: int, launch: int) -> float:
    """The seconds of a record of `CLOCK_TIME`, for one of a node's late arrivals."""
    time = clock["time"]
    nodes = corner.timing_graph.nodes
    if clock["node"] != NONE:
        time -= corner.state.nodes[clock["node"]]["arrival"][EARLY, 0]
    if clock["pin"] != NONE:
        time += derated_wire_delay(corner, clock["pin"], EARLY, nodes[clock["node"]]["edge"], 1)
    if clock["has_crpr"]:
        time += crpr(corner, node, int(LATE), launch, clock["node"], clock["pin"])
    return float(time)


@kernel
def _through_latch(corner: CornerArrays, link: Any, time: float, launch: int, borrow_all: bool) -> float:
    """When late data leaves a latch, which it would at `time` if the latch stayed open."""
    latch = corner.timing_graph.latches[corner.timing_graph.shifts[link["shift"]]["latch"]]
    cell_delay = _cell_delay(corner, link["arc"], LATE, 0)
    opens = _clock_time(corner, latch["opens"], link["source"], launch)
    if latch["passes_only_when_open"] and time - cell_delay <= opens:
        return -np.inf
    setup_time = max(library_time(corner, latch["setup"]), -_LONGEST_SETUP)
    closes = _clock_time(corner, latch["closes"], link["source"], launch) - setup_time
    # OpenSTA lets a borrowing limit stand for the closing edge, even a limit that is after it.
    latest = (opens + latch["borrow_limit"] if np.isfinite(latch["borrow_limit"]) else closes) + cell_delay
    return latest if borrow_all else min(time, latest)


@inline_kernel
def link_arrival(
    corner: CornerArrays, link: Any, delay: float, min_max: int, launch: int, borrow_all: bool
) -> tuple[float, int]:
    """The arrival that a link of this `link_delay` makes of one of its source's, and that arrival's origin."""
    if link["source"] == NONE:
        return delay, NONE
    times = corner.state.nodes[link["source"]]
    time = times["arrival"][min_max, launch] + delay
    origin = int(times["origin"][min_max, launch])
    if link["shift"] and time > -np.inf:
        shift = corner.timing_graph.shifts[link["shift"]]
        if shift["latch"] != NONE:
            time = _through_latch(corner, link, time, launch, borrow_all)
        if not shift["has_crpr"]:
            origin = NONE
    return time, origin


@inline_kernel
def _way_through(corner: CornerArrays, node: int, number: int, min_max: int, origin: int) -> tuple[int, float]:
    """The `way` and the `lead` of the worst arrival that a node gets through a link, which has this origin."""
    timing_graph = corner.timing_graph
    link = timing_graph.links[number]
    source = int(link["source"])
    if timing_graph.nodes[node]["is_clock"]:
        return number, np.inf if source == NONE else corner.state.nodes[source]["lead"][min_max]
    if origin != NONE and origin != source:
        return int(corner.state.nodes[source]["way"][min_max]), corner.state.nodes[source]["lead"][min_max]
    if origin == NONE or link["arc"] == NONE:
        return NONE, 0.0
    clock_pin = int(timing_graph.arcs[link["arc"]]["from_pin"])
    return clock_pin, own_wire_credit(corner, source, clock_pin)


@inline_kernel
def _time_node(corner: CornerArrays, node: int, min_max: int, borrow_all: bool) -> bool:
    """Find a node's arrivals from its links. Returns whether they changed."""
    timing_graph = corner.timing_graph
    times = corner.state.nodes
    arrival = times[node]["arrival"]
    origin = times[node]["origin"]
    previous = corner.scratch.previous[0]
    previous_way = times[node]["way"][min_max]
    previous_lead = times[node]["lead"][min_max]
    # A clock that does not arrive still has a link to go back by.
    times[node]["way"][min_max] = timing_graph.first_link[node] if timing_graph.nodes[node]["is_clock"] else NONE
    times[node]["lead"][min_max] = 0.0
    for launch in range(LAUNCHES):
        previous["arrival"][min_max, launch] = arrival[min_max, launch]
        previous["origin"][min_max, launch] = origin[min_max, launch]
        arrival[min_max, launch] = -np.inf
        origin[min_max, launch] = NONE
    for number in range(timing_graph.first_link[node], timing_graph.first_link[node + 1]):
        link = timing_graph.links[number]
        delay = link_delay(corner, node, link, min_max)
        for launch in range(1 if link["source"] == NONE else LAUNCHES):
            time, launched_by = link_arrival(corner, link, delay, min_max, launch, borrow_all)
            if time == -np.inf:
                break
            if launch == 0:
                way, lead = _way_through(corner, node, number, min_max, launched_by)
                merge_way(times, node, min_max, time, way, lead)
            if timing_graph.nodes[node]["is_clock"]:
                arrival[min_max, 0] = max(arrival[min_max, 0], time)
                origin[min_max, 0] = node
            else:
                merge_arrival(timing_graph.nodes, times, node, min_max, time, launched_by)
    changed = abs(times[node]["lead"][min_max] - previous_lead) > _UNCHANGED
    changed |= times[node]["way"][min_max] != previous_way and times[node]["lead"][min_max] > 0
    for launch in range(LAUNCHES):
        changed |= abs(arrival[min_max, launch] - previous["arrival"][min_max, launch]) > _UNCHANGED
        changed |= origin[min_max, launch] != previous["origin"][min_max, launch]
    return bool(changed)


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
