"""Tracing clocks and data through a design, and packing the result for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock, DrivingCell
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.arrays import PORT_DRIVER, Boundary, CheckTable, TimingGraph
from sizing.timing.graph.checks import dead_end_checks, list_checks, sorted_checks
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.data_paths import DataPaths
from sizing.timing.graph.exceptions import Exceptions
from sizing.timing.graph.pack import NodeNumbering, pack
from sizing.timing.graph.pairs import CheckPairing
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.tag_tracer import CLOCK, DATA, Tag, TagTracer
from sizing.timing.graph.vertices import net_of


class BuiltGraph(NamedTuple):
    """All that the timer keeps of a design's netlist and constraints."""

    timing_graph: TimingGraph
    check_table: CheckTable
    boundary: Boundary
    clocks: list[Clock]
    """With the periods of generated clocks filled in."""
    tags: list[Tag]
    clock_periods: Floats
    """By net: the period in seconds of the fastest clock on it, or zero."""
    warnings: list[str]


def build_graph(design: Design) -> BuiltGraph:
    """Trace the design's clocks and data, and list its checks. Raises CharlibError for a constraint it cannot keep."""
    constraints = design.constraints
    finder = PinFinder(design)
    for key, line in constraints.case_pins:
        finder.whole_net(key, "the case analysis", line)

    clocks = list(constraints.clocks.values())
    tracer = TagTracer(design)
    exceptions = Exceptions(design, finder, clocks)
    tree = ClockTree(design, clocks, finder, exceptions, tracer)
    data = DataPaths(design, clocks, tree, exceptions, tracer)
    numbering = NodeNumbering(tracer)
    periods, net_max_slew = _clock_limits(design, clocks, tracer)
    is_clock_net = np.isfinite(periods)

    checks = list_checks(design, tracer, is_clock_net)
    pairing = CheckPairing(design, clocks, tree, exceptions, tracer, numbering)
    if any(exception.kind == "delay" and exception.end is None for exception in constraints.exceptions):
        dead_ends = pairing.table(dead_end_checks(design, tracer, checks))
        is_constrained = np.diff(dead_ends.first_pair) > 0
        checks = sorted_checks(design, np.concatenate([checks, dead_ends.checks[is_constrained]]))
    check_table = pairing.table(checks)
    if constraints.exceptions:
        clock_sources = [finder.pin(key) for clock in clocks for key in clock.pins]
        exceptions.check_points(
            is_startpoint=_startpoints(design, clock_sources),
            is_endpoint=np.isin(np.arange(len(design.graph.pins)), checks["pin"]),
            on_clock=is_clock_net[design.graph.pins["net"]],
        )

    max_slew, max_load = _slew_and_load_limits(design, net_max_slew)
    return BuiltGraph(
        timing_graph=pack(design, clocks, tracer, numbering),
        check_table=check_table,
        boundary=Boundary(port_drivers=_input_drivers(design), max_slew=max_slew, max_load=max_load),
        clocks=clocks,
        tags=list(tracer.tags),
        clock_periods=np.where(is_clock_net, periods, 0.0),
        warnings=[*tree.warnings, *data.warnings, *exceptions.warnings, *_unchecked(design, has_clocks=bool(clocks))],
    )


def _clock_limits(design: Design, clocks: Sequence[Clock], tracer: TagTracer) -> tuple[Floats, Floats]:
    """Return, by net, the least period of a clock on it and the least slew limit that a clock sets, or infinity."""
    periods = np.full(len(design.graph.nets), np.inf)
    max_slew = np.full(len(design.graph.nets), np.inf)
    for tag, vertices in tracer.reached.items():
        if tag.launch.clock == NONE:
            continue
        clock = clocks[tag.launch.clock]
        nets = net_of(vertices)
        clock_path_limit, data_path_limit = clock.max_transition
        np.minimum.at(max_slew, nets, data_path_limit if tag.role == DATA else clock_path_limit)
        if tag.role == CLOCK:
            np.minimum.at(periods, nets, clock.period)
    return periods, max_slew


def _startpoints(design: Design, clock_sources: list[int]) -> Bools:
    """Return, by pin, whether it is an input port, a clock's source, or an end of a register's launching arc."""
    is_startpoint = np.zeros(len(design.graph.pins), dtype=bool)
    is_startpoint[design.first_port_pin :] = [port.direction == "input" for port in design.netlist.ports]
    is_startpoint[clock_sources] = True
    owners, arcs = design.instance_arcs()
    launching = (arcs["kind"] == CLOCKED) | (arcs["kind"] == LATCH_DATA)
    first_pin = design.graph.instances["first_pin"][owners[launching]]
    is_startpoint[first_pin + arcs["pin"][launching]] = True
    is_startpoint[first_pin + arcs["output"][launching]] = True
    return is_startpoint


def _unchecked(design: Design, *, has_clocks: bool) -> list[str]:
    """Return a warning on each kind of output or cell whose timing nothing checks."""
    warnings = []
    ports = [
        port.name
        for port in design.netlist.ports
        if port.direction == "output"
        and design.graph.nets["driver"][port.net] != NONE
        and design.constants[port.net] == NONE
        and not any(delay.clock for delay in design.constraints.output_delays.get(port.name, ()))
    ]
    if has_clocks and ports:
        warnings.append(f"{len(ports)} outputs have no delay to a clock, so no clock checks them: {some_of(ports)}.")
    used = [design.cells[master] for master in np.unique(design.assignment()).tolist()]
    if names := [cell.name for cell in used if any(check.kind.startswith("non_seq") for check in cell.checks)]:
        warnings.append(f"Checks between two data pins, such as a set and a reset, are not made in {some_of(names)}.")
    if names := [cell.name for cell in used if cell.inputs and cell.outputs and not cell.arcs]:
        warnings.append(f"These cells have no timing arcs, so no path is timed through them: {some_of(names)}.")
    return warnings


def _slew_and_load_limits(design: Design, net_max_slew: Floats) -> tuple[Floats, Floats]:
    """Return the SDC's slew limit by pin, in seconds, and its load limit by net, in farads, or infinity."""
    constraints = design.constraints
    max_slew = np.minimum(net_max_slew[design.graph.pins["net"]], constraints.max_transition or np.inf)
    max_load = np.full(len(design.graph.nets), constraints.max_capacitance or np.inf)
    for pin, port in enumerate(design.netlist.ports, design.first_port_pin):
        max_slew[pin] = min(max_slew[pin], constraints.port_max_transition.get(port.name, np.inf))
        max_load[port.net] = min(max_load[port.net], constraints.port_max_capacitance.get(port.name, np.inf))
    return max_slew, max_load


def _input_drivers(design: Design) -> Any:
    """Return a record of `PORT_DRIVER` for each port."""
    constraints = design.constraints
    drivers = np.zeros(len(design.netlist.ports), dtype=PORT_DRIVER)
    drivers["master"] = NONE
    for driver, port in zip(drivers, design.netlist.ports, strict=True):
        if port.direction == "input" and design.constants[port.net] == NONE:
            driver["slew"] = np.nan_to_num(constraints.input_transitions.get(port.name, np.zeros((2, 2))))
            if driving := constraints.driving_cells.get(port.name):
                driver["master"], driver["output"], driver["input"] = _find_driving_cell(design, driving)
                driver["input_slew"] = driving.input_slews
    return drivers


def _find_driving_cell(design: Design, driving: DrivingCell) -> tuple[int, int, int]:
    """Return a driving cell's master, its output pin, and its input pin or NONE for any."""
    master = next(number for number, cell in enumerate(design.cells) if cell.name == driving.cell)
    cell = design.cells[master]
    output = driving.pin or next(iter(cell.outputs), "")
    if output not in cell.outputs or (driving.from_pin and driving.from_pin not in cell.inputs) or not cell.arcs:
        ends = f"from {driving.from_pin or 'an input'} to {output or 'an output'}"
        message = f"the driving cell {driving.cell} has no arc {ends}."
        raise CharlibError(message, design.constraints.path, driving.line)
    input_pin = cell.inputs.index(driving.from_pin) if driving.from_pin else NONE
    return master, cell.pin_names.index(output), input_pin
