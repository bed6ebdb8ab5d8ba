"""Tracing clocks and data through a design, and packing the result for the kernels."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock, DrivingCell
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.arrays import PORT_DRIVER, Boundary, CheckTable, TimingGraph
from sizing.timing.graph.checks import dead_ends, in_order, list_rows
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.data_paths import DataPaths
from sizing.timing.graph.exceptions import Exceptions
from sizing.timing.graph.pack import Numbering, pack
from sizing.timing.graph.pairs import Pairing
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.signals import CLOCK, DATA, Tag, TagTracer


class BuiltGraph(NamedTuple):
    timing_graph: TimingGraph
    check_table: CheckTable
    boundary: Boundary
    clocks: list[Clock]
    """With the periods of generated clocks filled in."""
    tags: list[Tag]
    clock_periods: Floats
    """By net: of the fastest clock on it, or zero."""
    warnings: list[str]


def build_graph(design: Design) -> BuiltGraph:
    constraints, graph, finder = design.constraints, design.graph, PinFinder(design)
    for key, line in constraints.case_pins:
        finder.whole_net(key, "the case analysis", line)
    clocks, signals = list(constraints.clocks.values()), TagTracer(design)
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
        rows = in_order(design, np.concatenate([rows, extra.checks[np.diff(extra.first_pair) > 0]]))
    checks = pairing.table(rows)
    if constraints.exceptions:
        starts = [finder.pin(key) for clock in clocks for key in clock.pins]
        ends = np.isin(np.arange(len(graph.pins)), rows["pin"])
        exceptions.check_points(_start_points(design, starts), ends, on_clock[graph.pins["net"]])
    max_slew, max_load = _limits(design, net_slews)
    return BuiltGraph(
        timing_graph=pack(design, clocks, signals, numbering),
        check_table=checks,
        boundary=Boundary(port_drivers=_input_drivers(design), max_slew=max_slew, max_load=max_load),
        clocks=clocks,
        tags=list(signals.tags),
        clock_periods=np.where(on_clock, periods, 0.0),
        warnings=[*tree.warnings, *data.warnings, *exceptions.warnings, *_unchecked(design, bool(clocks))],
    )


def _start_points(design: Design, clock_sources: list[int]) -> Any:
    """By pin: whether paths start there."""
    owner, arcs = design.instance_arcs()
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
    return max_slew, max_load


def _input_drivers(design: Design) -> Any:
    """By port, a record of `PORT_DRIVER`."""
    constraints = design.constraints
    drivers = np.zeros(len(design.netlist.ports), dtype=PORT_DRIVER)
    drivers["master"] = NONE
    for driver, port in zip(drivers, design.netlist.ports, strict=True):
        if port.direction == "input" and design.constants[port.net] == NONE:
            driver["slew"] = np.nan_to_num(constraints.input_transitions.get(port.name, np.zeros((2, 2))))
            if driving := constraints.driving_cells.get(port.name):
                driver["master"], driver["output"], driver["input"] = _drive(design, driving)
                driver["input_slew"] = driving.input_slews
    return drivers


def _drive(design: Design, driving: DrivingCell) -> tuple[int, int, int]:
    master = next(number for number, cell in enumerate(design.cells) if cell.cell.name == driving.cell)
    cell = design.cells[master]
    output = driving.pin or next(iter(cell.outputs), "")
    if output not in cell.outputs or (driving.from_pin and driving.from_pin not in cell.inputs) or not cell.arcs:
        ends = f"from {driving.from_pin or 'an input'} to {output or 'an output'}"
        message = f"the driving cell {driving.cell} has no arc {ends}."
        raise CharlibError(message, design.constraints.path, driving.line)
    return master, cell.pin_names.index(output), cell.inputs.index(driving.from_pin) if driving.from_pin else NONE
