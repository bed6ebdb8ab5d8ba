"""Delay calculation for one net: the delay of each arc into it, and its slews."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel, view_kernel
from sizing.corner.libraries import Masters, look_up
from sizing.formats.sdc.constraints import EARLY, LATE, NET_DELAY
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED
from sizing.timing.arrays import CornerArrays, TimingState
from sizing.timing.ceff import ArcTables, PiModel, gate_delay
from sizing.timing.rc_tree import degraded_slew, wire_time


@inline_kernel
def pin_slew(conditions: Any, state: TimingState, pin: int, net: int, min_max: int, edge: int) -> float:
    """The slew at a pin of `net`, after the wire."""
    at_driver = state.nets[net]["slew"][min_max, edge]
    return degraded_slew(at_driver, state.wire_delay[pin], conditions["wire_slew_factor"])


@inline_kernel
def clock_pin_slew(
    conditions: Any, state: TimingState, ideal_slew: Floats, pin: int, net: int, min_max: int, edge: int
) -> float:
    """The slew that a register sees at its clock pin. That of an ideal clock is the SDC's."""
    if not np.isnan(ideal_slew[net, min_max, edge]):
        return float(ideal_slew[net, min_max, edge] * conditions["slew_derate"])
    return pin_slew(conditions, state, pin, net, min_max, edge)


@inline_kernel
def derated_wire_delay(
    conditions: Any, state: TimingState, pin: int, net: int, min_max: int, edge: int, is_clock: int
) -> float:
    """From the driver of `net` to one of its pins."""
    slew = state.nets[net]["slew"][min_max, edge]
    delay = wire_time(slew, state.wire_delay[pin], conditions["wire_slew_factor"])
    return float(delay * conditions["derates"][min_max, NET_DELAY, is_clock])


@view_kernel
def _arc_tables(masters: Masters, arc: Any, block: int) -> ArcTables:
    return ArcTables(masters.tables[arc["delay"]], masters.tables[arc["slew"]], masters.axes, masters.numbers, block)


@inline_kernel
def _pi_model(timing: Any, min_max: int, edge: int) -> PiModel:
    return PiModel(timing["load"][min_max, edge], timing["resistance"], timing["far_share"])


@kernel
def time_input_port(masters: Masters, conditions: Any, driver: Any, timing: Any, port_delay: Floats) -> None:
    """Set the slews in an input net's `timing`, and in `port_delay` (min_max, edge) what its driving cell adds."""
    for min_max in range(2):
        sign = -1.0 if min_max == EARLY else 1.0  # so that larger is worse
        for edge in range(2):
            worst_delay = worst_slew = -np.inf
            if driver["master"] != NONE:
                master = masters.masters[driver["master"]]
                for k in range(master["first_arc"], master["first_arc"] + master["arcs"]):
                    arc = masters.arcs[k]
                    if arc["output"] != driver["output"] or arc["output_edge"] != edge:
                        continue
                    if driver["input"] != NONE and driver["input"] != arc["pin"]:
                        continue
                    in_slew = driver["input_slew"][arc["input_edge"]] * conditions["slew_derate"]
                    tables = _arc_tables(masters, arc, master["block"])
                    delay, slew = gate_delay(tables, in_slew, _pi_model(timing, min_max, edge), conditions["ramps"])
                    # The input delay already holds the driving cell's delay with no load.
                    delay -= look_up(tables.delay, masters.axes, masters.numbers, master["block"], in_slew, 0.0)
                    worst_delay = max(worst_delay, sign * delay)
                    worst_slew = max(worst_slew, sign * slew)
            if worst_delay > -np.inf:
                port_delay[min_max, edge] = sign * worst_delay
                timing["slew"][min_max, edge] = sign * worst_slew
            else:
                port_delay[min_max, edge] = 0.0
                timing["slew"][min_max, edge] = driver["slew"][min_max, edge] * conditions["slew_derate"]


@inline_kernel
def time_arcs(corner: CornerArrays, net: int) -> None:
    """Set the delay of each arc into a net. Its late slew is the largest of any arc's, and its early one the least."""
    masters = corner.masters
    state = corner.state
    timing_graph = corner.timing_graph
    timing = state.nets[net]
    slews = timing["slew"]
    for edge in range(2):
        slews[LATE, edge] = 0.0
        slews[EARLY, edge] = np.inf
    for number in range(timing_graph.first_arc[net], timing_graph.first_arc[net + 1]):
        timed = timing_graph.arcs[number]
        pin, from_net, from_edge = timed["from_pin"], timed["from_net"], timed["from_edge"]
        edge = timed["to_edge"]
        instance = corner.graph.instances[timed["instance"]]
        first_arc = masters.masters[instance["master"]]["first_arc"]
        arc = masters.arcs[first_arc + timed["index"] - instance["first_arc"]]
        tables = _arc_tables(masters, arc, instance["block"])
        last_in_slew = last_load = -1.0
        delay = slew = 0.0
        for min_max in range(2):
            if timed["kind"] == CLOCKED:
                ideal = timing_graph.ideal_slew
                in_slew = clock_pin_slew(corner.conditions, state, ideal, pin, from_net, min_max, from_edge)
            else:
                in_slew = pin_slew(corner.conditions, state, pin, from_net, min_max, from_edge)
            load = _pi_model(timing, min_max, edge)
            # The early arc often sees just what the late one did.
            if in_slew != last_in_slew or load.capacitance != last_load:
                delay, slew = gate_delay(tables, in_slew, load, corner.conditions["ramps"])
                last_in_slew = in_slew
                last_load = load.capacitance
            state.arc_delay[number, min_max] = delay
            if min_max == LATE:
                slews[LATE, edge] = max(slews[LATE, edge], slew)
            else:
                slews[EARLY, edge] = min(slews[EARLY, edge], slew)
    for edge in range(2):
        slews[EARLY, edge] = min(slews[EARLY, edge], slews[LATE, edge])
