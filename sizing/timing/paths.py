"""Following an arrival back to where its path starts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.jit import kernel
from sizing.design.design import NONE, Design, Graph
from sizing.formats.sdc.constraints import NET_DELAY
from sizing.masters.master import CLOCKED
from sizing.timing.propagate import link_terms
from sizing.timing.state import LAUNCHES, SLEW, SPREAD, Boundary, State
from sizing.timing.wires import wire_time

_TIE = 1e-16  # seconds


class Step(NamedTuple):
    """A path's arrival at an instance's output, through its arc number `arc`; or at the port or clock pin it leaves."""

    pin: int
    edge: int
    arrival: float
    slew: float
    arc: int = NONE


def wire_to(boundary: Boundary, state: State, pin: int, site: int, mode: int, is_clock: int) -> float:
    """`propagate.to_pin` for Python, to which passing the whole state costs more than the work."""
    slew = state.nets[site >> 1, SLEW + 2 * mode + site % 2]
    delay = wire_time(slew, state.wire_delay[pin], boundary.settings[SPREAD])
    return float(delay * boundary.derates[mode, NET_DELAY, is_clock])


@kernel
def _cause(graph: Graph, boundary: Boundary, state: State, node: int, mode: int, launch: int) -> tuple[int, int]:
    """The link, and the arrival at its source, that gave one of a node's arrivals."""
    network, arrival, origin = boundary.network, state.times.arrival, state.times.origin
    nearest, best = np.inf, (network.first_link[node], 0)
    for number in range(network.first_link[node], network.first_link[node + 1]):
        link = network.links[number]
        delay, most = link_terms(graph, boundary, state, node, link, mode)
        for k in range(LAUNCHES):
            time = min(delay if link["source"] == NONE else delay + arrival[link["source"], mode, k], most)
            distance = abs(time - arrival[node, mode, launch])
            if link["source"] != NONE and origin[link["source"], mode, k] != origin[node, mode, launch]:
                distance += _TIE
            if distance < nearest:
                nearest, best = distance, (number, k)
    return best


def trace(design: Design, boundary: Boundary, state: State, node: int, mode: int, launch: int = 0) -> list[Step]:
    """Before a latch that the path borrows through, times are moved into the cycle of the path's end."""
    graph, network, sign = design.graph, boundary.network, -1.0 if mode else 1.0
    steps: list[Step] = []
    moved, seen = 0.0, set()
    while np.isfinite(time := sign * float(state.times.arrival[node, mode, launch])):
        net, edge = divmod(int(network.nodes["site"][node]), 2)
        step = Step(int(graph.nets["driver"][net]), edge, time + moved, float(state.nets[net, SLEW + 2 * mode + edge]))
        number, launch = _cause(graph, boundary, state, node, mode, launch)
        source, arc, shift, _ = network.links[number].tolist()
        if arc == NONE or node in seen:
            return [step, *reversed(steps)]
        seen.add(node)
        index, instance, pin, output, tail, _, kind = network.arcs[arc].tolist()
        steps.append(step._replace(pin=output, arc=index - int(graph.instances["first_arc"][instance])))
        moved += float(network.shifts[shift, mode])
        if kind == CLOCKED:
            column = 2 * mode + tail % 2
            slew = network.ideal_slew[tail // 2, column]
            if source != NONE:
                moved += sign * state.times.arrival[source, mode, 0]
                moved += wire_to(boundary, state, pin, tail, mode, 0)
            slew = state.nets[tail // 2, SLEW + column] if np.isnan(slew) else slew
            return [Step(pin, tail % 2, float(moved), float(slew)), *reversed(steps)]
        node = source
    return []
