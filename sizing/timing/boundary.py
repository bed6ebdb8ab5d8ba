"""Turning a design's constraints into what the kernels read."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError, some_of
from sizing.design.design import NONE, Design
from sizing.formats.sdc.constraints import Clock, DrivingCell
from sizing.masters.master import CLOCKED, LATCH_DATA
from sizing.netlist.order import instance_arcs
from sizing.timing.clock_tree import ClockTree
from sizing.timing.data_paths import DataPaths
from sizing.timing.driver import ramp_shapes
from sizing.timing.exceptions import Exceptions
from sizing.timing.network import Numbering, firsts, pack
from sizing.timing.pairs import Pairing
from sizing.timing.pins import PinFinder
from sizing.timing.rows import dead_ends, in_order, list_rows
from sizing.timing.signals import CLOCK, DATA, Signals, Tag
from sizing.timing.state import COLUMNS, LAUNCHES, Boundary, Network, State, Times


class Prepared(NamedTuple):
    boundary: Boundary
    clocks: list[Clock]
    """With the periods of generated clocks filled in."""
    tags: list[Tag]
    clock_periods: Floats
    """By net: of the fastest clock on it, or zero."""
    warnings: list[str]


def prepare(design: Design) -> Prepared:
    constraints, graph, finder = design.constraints, design.graph, PinFinder(design)
    for key, line in constraints.case_pins:
        finder.whole_net(key, "the case analysis", line)
    clocks, signals = list(constraints.clocks.values()), Signals(design)
    exceptions = Exceptions(design, finder, clocks)
    tree = ClockTree(design, clocks, finder, exceptions, signals)
    data = DataPaths(design, clocks, tree, exceptions, signals)
    periods, net_slews = np.full((2, len(graph.nets)), np.inf)
    for tag, sites in signals.reached.items():
        if tag.launch.clock != NONE:
            clock = clocks[tag.launch.clock]
            np.minimum.at(net_slews, sites >> 1, clock.max_transition[tag.role == DATA])
            if tag.role == CLOCK:
                np.minimum.at(periods, sites >> 1, clock.period)
    on_clock, numbering = np.isfinite(periods), Numbering(signals)
    rows = list_rows(design, signals, on_clock)
    pairing = Pairing(design, clocks, tree, exceptions, signals, numbering)
    if any(each.kind == "delay" and each.end is None for each in constraints.exceptions):
        extra = pairing.table(dead_ends(design, signals, rows))
        rows = in_order(design, np.concatenate([rows, extra.rows[np.diff(extra.first_pair) > 0]]))
    checks = pairing.table(rows)
    if constraints.exceptions:
        starts = [finder.pin(key) for clock in clocks for key in clock.pins]
        ends = np.isin(np.arange(len(graph.pins)), rows["pin"])
        exceptions.check_points(_start_points(design, starts), ends, on_clock[graph.pins["net"]])
    thresholds = design.library.thresholds
    settings = np.array([math.log((1 - thresholds.slew_low) / (1 - thresholds.slew_high)), 1.0])
    max_slew, max_load = _limits(design, net_slews)
    boundary = Boundary(
        *_input_drivers(design),
        max_slew,
        max_load,
        np.zeros_like(max_slew),
        np.zeros_like(max_load),
        settings,
        constraints.derates,
        ramp_shapes(thresholds),
        pack(design, clocks, signals, numbering),
        checks,
    )
    warnings = [*tree.warnings, *data.warnings, *exceptions.warnings, *_unchecked(design, bool(clocks))]
    return Prepared(boundary, clocks, list(signals.tags), np.where(on_clock, periods, 0.0), warnings)


def empty_state(design: Design, network: Network) -> State:
    graph, ports = design.graph, len(design.netlist.ports)
    nets, instances, shape = len(graph.nets), len(graph.instances), (len(network.nodes), 2, LAUNCHES)

    def times() -> Times:
        return Times(np.zeros(shape), np.zeros(shape, dtype=np.int32), np.zeros((len(network.arcs), 2)))

    return State(
        nets=np.zeros((nets, COLUMNS)),
        wire_delay=np.zeros(len(graph.pins)),
        times=times(),
        port_delay=np.zeros((ports, 4)),
        first_arc=firsts(network.arcs["head"] >> 1, nets),
        first_node=firsts(network.nodes["site"], 2 * nets),
        moments=np.zeros((graph.nets["nodes"].max(initial=0), 3)),
        previous=np.zeros((2, LAUNCHES)),
        heap=np.zeros(nets + 1, dtype=np.int64),
        queued=np.zeros(nets, dtype=bool),
        net_log=np.zeros(nets, dtype=np.int64),
        net_logged=np.zeros(nets, dtype=bool),
        saved=np.zeros((nets, COLUMNS)),
        saved_times=times(),
        saved_port_delay=np.zeros((ports, 4)),
        instance_log=np.zeros(instances, dtype=np.int64),
        instance_logged=np.zeros(instances, dtype=bool),
        counts=np.zeros(3, dtype=np.int64),
    )


def _start_points(design: Design, clock_sources: list[int]) -> Any:
    """By pin: whether paths start there."""
    owner, arcs = instance_arcs(design.masters, design.graph.instances["master"])
    launching = (arcs["kind"] == CLOCKED) | (arcs["kind"] == LATCH_DATA)
    valid = np.zeros(len(design.graph.pins), dtype=bool)
    valid[design.first_port_pin :] = [port.direction == "input" for port in design.netlist.ports]
    valid[clock_sources] = True
    for end in ("pin", "output"):
        valid[design.graph.instances["first_pin"][owner[launching]] + arcs[end][launching]] = True
    return valid


def _unchecked(design: Design, clocked: bool) -> list[str]:
    delays, nets, warnings = design.constraints.output_delays, design.graph.nets, []
    loose = [
        port.name
        for port in design.netlist.ports
        if port.direction == "output"
        and nets["driver"][port.net] != NONE
        and design.constants[port.net] == NONE
        and not any(delay.clock for delay in delays.get(port.name, ()))
    ]
    if clocked and loose:
        warnings.append(f"{len(loose)} outputs have no delay to a clock, so no clock checks them: {some_of(loose)}.")
    used = [design.cells[master] for master in np.unique(design.graph.instances["master"]).tolist()]
    if names := [cell.cell.name for cell in used if any(check.kind.startswith("non_seq") for check in cell.checks)]:
        warnings.append(f"Checks between two data pins, such as a set and a reset, are not made in {some_of(names)}.")
    if names := [cell.cell.name for cell in used if cell.inputs and cell.outputs and not cell.arcs]:
        warnings.append(f"These cells have no timing arcs, so no path is timed through them: {some_of(names)}.")
    return warnings


def _limits(design: Design, net_slews: Floats) -> tuple[Floats, Floats]:
    constraints = design.constraints
    max_slew = np.minimum(net_slews[design.graph.pins["net"]], constraints.max_transition or np.inf)
    max_load = np.full(len(design.graph.nets), constraints.max_capacitance or np.inf)
    for pin, port in enumerate(design.netlist.ports, design.first_port_pin):
        max_slew[pin] = min(max_slew[pin], constraints.port_max_transition.get(port.name, np.inf))
        max_load[port.net] = min(max_load[port.net], constraints.port_max_capacitance.get(port.name, np.inf))
    return max_slew * design.library.slew_derate, max_load


def _input_drivers(design: Design) -> tuple[Floats, Any, Floats]:
    constraints, ports, derate = design.constraints, design.netlist.ports, design.library.slew_derate
    slew, drive, drive_slew = np.zeros((len(ports), 4)), np.full((len(ports), 3), NONE), np.zeros((len(ports), 2))
    for number, port in enumerate(ports):
        if port.direction == "input" and design.constants[port.net] == NONE:
            slew[number] = np.nan_to_num(constraints.input_transitions.get(port.name, np.zeros(4))).ravel() * derate
            if driving := constraints.driving_cells.get(port.name):
                drive[number], drive_slew[number] = _drive(design, driving), np.multiply(driving.input_slews, derate)
    return slew, drive, drive_slew


def _drive(design: Design, driving: DrivingCell) -> tuple[int, int, int]:
    master = next(number for number, cell in enumerate(design.cells) if cell.cell.name == driving.cell)
    cell = design.cells[master]
    output = driving.pin or next(iter(cell.outputs), "")
    if output not in cell.outputs or (driving.from_pin and driving.from_pin not in cell.inputs) or not cell.arcs:
        ends = f"from {driving.from_pin or 'an input'} to {output or 'an output'}"
        message = f"the driving cell {driving.cell} has no arc {ends}."
        raise CharlibError(message, design.constraints.path, driving.line)
    return master, cell.pin_names.index(output), cell.inputs.index(driving.from_pin) if driving.from_pin else NONE
