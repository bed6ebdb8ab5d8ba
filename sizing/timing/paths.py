"""Following an arrival back to its startpoint."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.jit import kernel
from sizing.formats.sdc.constraints import CELL_DELAY, EARLY
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED
from sizing.timing.arrays import LAUNCHES, CornerArrays
from sizing.timing.arrivals import link_arrival, link_delay
from sizing.timing.delay_calc import clock_pin_slew, derate

_TIE = 1e-16  # seconds: of two arrivals that are equal but for rounding, the one with the same origin is the cause


class Step(NamedTuple):
    """A path's arrival at an instance's output, through its master's arc `arc`; or at its startpoint, with no arc."""

    pin: int
    edge: int
    arrival: float
    slew: float
    arc: int = NONE


@kernel
def _cause(corner: CornerArrays, node: int, min_max: int, launch: int) -> tuple[int, int]:
    """The link, and the launch at its source, that gave one of a node's arrivals."""
    timing_graph = corner.timing_graph
    times = corner.state.nodes
    nearest = np.inf
    cause = timing_graph.first_link[node], 0
    for number in range(timing_graph.first_link[node], timing_graph.first_link[node + 1]):
        link = timing_graph.links[number]
        source = link["source"]
        delay = link_delay(corner, node, link, min_max)
        for earlier in range(LAUNCHES):
            time = link_arrival(corner, link, delay, min_max, earlier, bool(0))[0]
            distance = abs(time - times[node]["arrival"][min_max, launch])
            if source != NONE and times[source]["origin"][min_max, earlier] != times[node]["origin"][min_max, launch]:
                distance += _TIE
            if distance < nearest:
                nearest = distance
                cause = number, earlier
    return cause


def trace(corner: CornerArrays, node: int, min_max: int, launch: int = 0) -> list[Step]:
    """The path to one of a node's arrivals, from its startpoint. It is empty if no signal arrives.

    Before a latch that the path borrows through, times are moved into the cycle of the path's end.
    """
    timing_graph = corner.timing_graph
    sign = -1.0 if min_max == EARLY else 1.0
    backward: list[Step] = []
    shifted = 0.0
    seen = set()
    while np.isfinite(time := sign * float(corner.state.nodes["arrival"][node, min_max, launch])):
        net = int(timing_graph.nodes["net"][node])
        edge = int(timing_graph.nodes["edge"][node])
        slew = float(corner.state.nets["slew"][net, min_max, edge])
        step = Step(int(corner.graph.nets["driver"][net]), edge, time + shifted, slew)
        number, launch = _cause(corner, node, min_max, launch)
        link = timing_graph.links[number]
        if link["arc"] == NONE or node in seen:
            return [step, *reversed(backward)]
        seen.add(node)
        arc = timing_graph.arcs[link["arc"]]
        in_master = int(arc["index"]) - int(corner.graph.instances["first_arc"][arc["instance"]])
        backward.append(step._replace(pin=int(arc["to_pin"]), arc=in_master))
        if arc["kind"] == CLOCKED:
            return [_at_clock_pin(corner, node, int(link["arc"]), min_max, step.arrival), *reversed(backward)]
        shifted += float(timing_graph.shifts["time"][link["shift"], min_max])
        node = int(link["source"])
    return []


def _at_clock_pin(corner: CornerArrays, node: int, number: int, min_max: int, leaves: float) -> Step:
    """The startpoint of a path that a register launches through the arc `number`, and that `leaves` it at `node`."""
    arc = corner.timing_graph.arcs[number]
    pin, net, edge = int(arc["from_pin"]), int(arc["from_net"]), int(arc["from_edge"])
    factor = derate(corner, pin, min_max, CELL_DELAY, int(corner.timing_graph.nodes["is_clock"][node]), edge)
    time = leaves - corner.state.arc_delay[number, min_max] * factor
    return Step(pin, edge, float(time), clock_pin_slew(corner, pin, net, min_max, edge))


def trace_arcs(corner: CornerArrays, node: int, min_max: int, launch: int = 0) -> list[int]:
    """The timed arcs that lead to one of a node's arrivals. Unlike `trace`, it goes on up a propagated clock's tree."""
    timing_graph = corner.timing_graph
    nets = timing_graph.nodes["net"]
    backward = []
    passed = {int(nets[node])}
    while np.isfinite(corner.state.nodes["arrival"][node, min_max, launch]):
        number, launch = _cause(corner, node, min_max, launch)
        source, arc, shift = timing_graph.links[number].item()
        net = int(nets[node] if arc == NONE else timing_graph.arcs["from_net"][arc])
        if arc != NONE:
            if net in passed:  # it has come round a loop of latches
                break
            passed.add(net)
            backward.append(arc)
        is_ideal = arc != NONE and timing_graph.shifts["skips_wire"][shift]
        if source == NONE or nets[source] != net or is_ideal:
            break
        node = source
    return backward[::-1]


def steps_along(corner: CornerArrays, arcs: Sequence[int], min_max: int) -> list[Step]:
    """The steps of a path through timed arcs, with no derate, and with times that count from its start.

    It starts at the driver of the first arc's net or, if that arc is a register's, at its clock pin.
    """
    state = corner.state
    first = corner.timing_graph.arcs[arcs[0]]
    pin, net, edge = (int(first[name]) for name in ("from_pin", "from_net", "from_edge"))
    time = 0.0
    if first["kind"] == CLOCKED:
        steps = [Step(pin, edge, time, clock_pin_slew(corner, pin, net, min_max, edge))]
        time -= state.pins["delay"][pin, min_max, edge]
    else:
        steps = [Step(int(corner.graph.nets["driver"][net]), edge, time, state.nets["slew"][net, min_max, edge])]
    for number in arcs:
        arc = corner.timing_graph.arcs[number]
        time += state.pins["delay"][arc["from_pin"], min_max, arc["from_edge"]] + state.arc_delay[number, min_max]
        slew = state.nets["slew"][arc["to_net"], min_max, arc["to_edge"]]
        in_master = int(arc["index"]) - int(corner.graph.instances["first_arc"][arc["instance"]])
        steps.append(Step(int(arc["to_pin"]), int(arc["to_edge"]), float(time), float(slew), in_master))
    return steps
