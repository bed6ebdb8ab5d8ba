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
from sizing.timing.waveform import Waveform
from sizing.timing.wire_delay import store_waveform, time_wires, time_wires_of_port


@inline_kernel
def pin_slew(state: TimingState, pin: int, net: int, min_max: int, edge: int) -> float:
    """The slew at a pin of `net`, after the wire."""
    return float(state.nets[net]["slew"][min_max, edge] + state.pins[pin]["added_slew"][min_max, edge])


@inline_kernel
def clock_pin_slew(
    conditions: Any, state: TimingState, ideal_slew: Floats, pin: int, net: int, min_max: int, edge: int
) -> float:
    """The slew that a register sees at its clock pin. That of an ideal clock is the SDC's."""
    if not np.isnan(ideal_slew[net, min_max, edge]):
        return float(ideal_slew[net, min_max, edge] * conditions["slew_derate"])
    return pin_slew(state, pin, net, min_max, edge)


@inline_kernel
def derated_wire_delay(conditions: Any, state: TimingState, pin: int, min_max: int, edge: int, is_clock: int) -> float:
    """To a pin from the driver of its net."""
    return float(state.pins[pin]["delay"][min_max, edge] * conditions["derates"][min_max, NET_DELAY, is_clock])


@view_kernel
def _arc_tables(masters: Masters, arc: Any, block: int) -> ArcTables:
    return ArcTables(masters.tables[arc["delay"]], masters.tables[arc["slew"]], masters.axes, masters.numbers, block)


@inline_kernel
def _pi_model(timing: Any, min_max: int, edge: int) -> PiModel:
    return PiModel(
        timing["capacitance"][min_max, edge], timing["resistance"][min_max, edge], timing["far_share"][min_max, edge]
    )


@inline_kernel
def _time_driving_cell(corner: CornerArrays, net: int, port: int, min_max: int, edge: int) -> bool:
    """Set an input's slew, its waveform, and the delay that its driving cell adds. Returns whether an arc drives it."""
    masters = corner.masters
    driver = corner.boundary.port_drivers[port]
    if driver["master"] == NONE:
        return False
    master = masters.masters[driver["master"]]
    timing = corner.state.nets[net]
    load = _pi_model(timing, min_max, edge)
    sign = -1.0 if min_max == EARLY else 1.0  # so that larger is worse
    worst_delay = worst_slew = -np.inf
    for k in range(master["first_arc"], master["first_arc"] + master["arcs"]):
        arc = masters.arcs[k]
        if arc["output"] != driver["output"] or arc["output_edge"] != edge:
            continue
        if driver["input"] != NONE and driver["input"] != arc["pin"]:
            continue
        in_slew = driver["input_slew"][arc["input_edge"]] * corner.conditions["slew_derate"]
        tables = _arc_tables(masters, arc, master["block"])
        delay, slew, waveform = gate_delay(tables, in_slew, load, corner.conditions["ramps"])
        # The input delay already holds the driving cell's delay with no load.
        delay -= look_up(tables.delay, masters.axes, masters.numbers, master["block"], in_slew, 0.0)
        worst_delay = max(worst_delay, sign * delay)
        if sign * slew > worst_slew:
            worst_slew = sign * slew
            store_waveform(corner.scratch.waveforms[min_max, edge], waveform)
    if worst_delay == -np.inf:
        return False
    corner.state.port_delay[port, min_max, edge] = sign * worst_delay
    timing["slew"][min_max, edge] = sign * worst_slew
    return True


@kernel
def time_input_port(corner: CornerArrays, net: int, port: int) -> None:
    """Set the slews of an input's net, the delay that its driving cell adds, and the timing of its wires."""
    for min_max in range(2):
        for edge in range(2):
            if _time_driving_cell(corner, net, port, min_max, edge):
                time_wires(corner, net, min_max, edge)
                continue
            slew = corner.boundary.port_drivers[port]["slew"][min_max, edge]
            corner.state.nets[net]["slew"][min_max, edge] = slew * corner.conditions["slew_derate"]
            corner.state.port_delay[port, min_max, edge] = 0.0
            time_wires_of_port(corner, net, min_max, edge)


@inline_kernel
def time_arcs(corner: CornerArrays, net: int) -> None:
    """Set the delay of each arc into a net, its slews, and the timing of its wires.

    Its late slew is the largest of any arc's, and its early one the least. The wires see that arc's waveform.
    """
    masters = corner.masters
    state = corner.state
    timing_graph = corner.timing_graph
    timing = state.nets[net]
    slews = timing["slew"]
    waveforms = corner.scratch.waveforms
    for edge in range(2):
        slews[LATE, edge] = 0.0
        slews[EARLY, edge] = np.inf
        waveforms[LATE, edge]["ramp"] = 0.0
        waveforms[EARLY, edge]["ramp"] = 0.0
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
        waveform = Waveform(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for min_max in range(2):
            if timed["kind"] == CLOCKED:
                ideal = timing_graph.ideal_slew
                in_slew = clock_pin_slew(corner.conditions, state, ideal, pin, from_net, min_max, from_edge)
            else:
                in_slew = pin_slew(state, pin, from_net, min_max, from_edge)
            load = _pi_model(timing, min_max, edge)
            # The early arc often sees just what the late one did.
            if in_slew != last_in_slew or load.capacitance != last_load:
                delay, slew, waveform = gate_delay(tables, in_slew, load, corner.conditions["ramps"])
                last_in_slew = in_slew
                last_load = load.capacitance
            state.arc_delay[number, min_max] = delay
            is_worst = slew > slews[LATE, edge] if min_max == LATE else slew < slews[EARLY, edge]
            if is_worst:
                slews[min_max, edge] = slew
                store_waveform(waveforms[min_max, edge], waveform)
    for edge in range(2):
        if slews[EARLY, edge] == np.inf:  # no arc makes this edge
            slews[EARLY, edge] = 0.0
        for min_max in range(2):
            time_wires(corner, net, min_max, edge)
