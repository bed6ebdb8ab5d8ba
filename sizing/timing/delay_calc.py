"""Delay calculation for one net: the delay of each arc into it, and its slews."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.jit import inline_kernel, kernel, view_kernel
from sizing.corner.libraries import Masters, look_up
from sizing.formats.sdc.constraints import EARLY, LATE, NET_DELAY
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.arrays import CornerArrays, TimingState
from sizing.timing.ceff import ArcTables, PiModel, gate_delay
from sizing.timing.waveform import Waveform
from sizing.timing.wire_delay import store_waveform, time_wires, time_wires_of_port

_NO_DELAY = 1e-16  # seconds: less is rounding


@inline_kernel
def pin_slew(state: TimingState, pin: int, net: int, min_max: int, edge: int) -> float:
    """The slew at a pin of `net`, after the wire."""
    return float(state.nets[net]["slew"][min_max, edge] + state.pins[pin]["added_slew"][min_max, edge])


@inline_kernel
def clock_pin_slew(corner: CornerArrays, pin: int, net: int, min_max: int, edge: int) -> float:
    """The slew that a register sees at its clock pin. That of an ideal clock is the SDC's."""
    row = corner.timing_graph.ideal_row[pin]
    if row != NONE:
        return float(corner.timing_graph.ideal_slews[row, min_max, edge] * corner.conditions["slew_derate"])
    return pin_slew(corner.state, pin, net, min_max, edge)


@inline_kernel
def derate(corner: CornerArrays, pin: int, min_max: int, kind: int, is_clock: int, edge: int) -> float:
    """The factor on a delay or a check at a pin: that of its instance or its net, or else the corner's."""
    row = corner.boundary.derate_row[pin]
    if row != NONE and not np.isnan(corner.boundary.local_derates[row, min_max, kind, is_clock, edge]):
        return float(corner.boundary.local_derates[row, min_max, kind, is_clock, edge])
    return float(corner.conditions["derates"][min_max, kind, is_clock, edge])


@inline_kernel
def derated_wire_delay(corner: CornerArrays, pin: int, min_max: int, edge: int, is_clock: int) -> float:
    """To a pin from the driver of its net."""
    delay = corner.state.pins[pin]["delay"][min_max, edge]
    return float(delay * derate(corner, pin, min_max, NET_DELAY, is_clock, edge))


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
    driver = corner.boundary.port_drivers[port, min_max, edge]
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
            driver = corner.boundary.port_drivers[port, min_max, edge]
            slew = driver["slew"] * corner.conditions["slew_derate"]
            delay = 0.0
            if not np.isnan(driver["resistance"]):
                delay = driver["resistance"] * corner.state.nets[net]["capacitance"][min_max, edge]
                slew = delay * corner.conditions["slew_derate"]
            corner.state.nets[net]["slew"][min_max, edge] = slew
            corner.state.port_delay[port, min_max, edge] = delay
            time_wires_of_port(corner, net, min_max, edge)


@view_kernel
def _tables_of(corner: CornerArrays, timed: Any) -> ArcTables:
    """The tables of a record of `TIMED_ARC`."""
    masters = corner.masters
    instance = corner.graph.instances[timed["instance"]]
    first_arc = masters.masters[instance["master"]]["first_arc"]
    return _arc_tables(masters, masters.arcs[first_arc + timed["index"] - instance["first_arc"]], instance["block"])


@inline_kernel
def _input_slew(corner: CornerArrays, timed: Any, min_max: int) -> float:
    if timed["kind"] == CLOCKED:
        return clock_pin_slew(corner, timed["from_pin"], timed["from_net"], min_max, timed["from_edge"])
    return pin_slew(corner.state, timed["from_pin"], timed["from_net"], min_max, timed["from_edge"])


@kernel
def _delay_in_parallel(corner: CornerArrays, number: int, min_max: int, load: PiModel) -> float:
    """The delay of an arc that shares its load with others. What the load adds to each adds up as resistors do."""
    arcs = corner.timing_graph.arcs
    own_unloaded = 0.0
    conductance = 0.0
    other = number
    while True:
        tables = _tables_of(corner, arcs[other])
        in_slew = _input_slew(corner, arcs[other], min_max)
        unloaded = look_up(tables.delay, tables.axes, tables.numbers, tables.block, in_slew, 0.0)
        of_load = gate_delay(tables, in_slew, load, corner.conditions["ramps"])[0] - unloaded
        conductance += 1 / of_load if abs(of_load) > _NO_DELAY else 0.0
        own_unloaded = unloaded if other == number else own_unloaded
        other = int(arcs[other]["parallel"])
        if other == number:
            return own_unloaded + (1 / conductance if conductance else 0.0)


@inline_kernel
def time_arcs(corner: CornerArrays, net: int) -> None:
    """Set the delay of each arc into a net, its slews, and the timing of its wires.

    Its late slew is the largest of any arc's, and its early one the least. The wires see that arc's waveform. As
    in OpenSTA, a latch's output has the slew that its enable gives it, unless the latch is never closed.
    """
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
    end = timing_graph.first_arc[net + 1]
    is_clocked = False
    for number in range(timing_graph.first_arc[net], end):
        is_clocked |= timing_graph.arcs[number]["kind"] == CLOCKED
    first_slew_arc = timing_graph.first_slew_arc[net]
    for number in range(timing_graph.first_arc[net], end + timing_graph.first_slew_arc[net + 1] - first_slew_arc):
        timed = timing_graph.arcs[number] if number < end else timing_graph.slew_arcs[first_slew_arc + number - end]
        edge = timed["to_edge"]
        tables = _tables_of(corner, timed)
        last_in_slew = last_load = -1.0
        delay = slew = 0.0
        waveform = Waveform(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for min_max in range(2):
            in_slew = _input_slew(corner, timed, min_max)
            load = _pi_model(timing, min_max, edge)
            # The early arc often sees just what the late one did.
            if in_slew != last_in_slew or load.capacitance != last_load:
                delay, slew, waveform = gate_delay(tables, in_slew, load, corner.conditions["ramps"])
                last_in_slew = in_slew
                last_load = load.capacitance
            if number < end:
                is_alone = timed["parallel"] == NONE
                state.arc_delay[number, min_max] = (
                    delay if is_alone else _delay_in_parallel(corner, number, min_max, load)
                )
            is_worst = slew > slews[LATE, edge] if min_max == LATE else slew < slews[EARLY, edge]
            if is_worst and not (is_clocked and timed["kind"] == LATCH_DATA):
                slews[min_max, edge] = slew
                store_waveform(waveforms[min_max, edge], waveform)
    for edge in range(2):
        if slews[EARLY, edge] == np.inf:  # no arc makes this edge
            slews[EARLY, edge] = 0.0
        for min_max in range(2):
            time_wires(corner, net, min_max, edge)
