"""Following an arrival back to its startpoint."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.jit import kernel
from sizing.formats.sdc.constraints import EARLY
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED
from sizing.timing.arrays import LAUNCHES, CornerArrays
from sizing.timing.arrivals import link_delay
from sizing.timing.delay_calc import derated_wire_delay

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
        delay, latest = link_delay(corner, node, link, min_max)
        for earlier in range(LAUNCHES):
            time = min(delay if source == NONE else delay + times[source]["arrival"][min_max, earlier], latest)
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
        shifted += float(timing_graph.shifts["time"][link["shift"], min_max])
        if arc["kind"] == CLOCKED:
            return [_at_clock_pin(corner, int(number), min_max, shifted), *reversed(backward)]
        node = int(link["source"])
    return []


def _at_clock_pin(corner: CornerArrays, link_number: int, min_max: int, shifted: float) -> Step:
    """The startpoint of a path that a register launches through this link."""
    link = corner.timing_graph.links[link_number]
    arc = corner.timing_graph.arcs[link["arc"]]
    pin, net, edge = int(arc["from_pin"]), int(arc["from_net"]), int(arc["from_edge"])
    time = shifted
    if link["source"] != NONE:
        sign = -1.0 if min_max == EARLY else 1.0
        time += sign * corner.state.nodes["arrival"][link["source"], min_max, 0]
        time += derated_wire_delay(corner.conditions, corner.state, pin, min_max, edge, 0)
    slew = corner.timing_graph.ideal_slew[net, min_max, edge] * corner.conditions["slew_derate"]
    if np.isnan(slew):
        slew = corner.state.nets["slew"][net, min_max, edge]
    return Step(pin, edge, float(time), float(slew))
