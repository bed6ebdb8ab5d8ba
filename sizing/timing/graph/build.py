"""Tracing clocks and data through a design, and packing the result for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.errors import some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.netlist.order import strong_components
from sizing.timing.arrays import Boundary, CheckTable, TimingGraph
from sizing.timing.graph.boundary import boundary_of
from sizing.timing.graph.checks import against_opening, dead_end_checks, idle_enables, list_checks, sorted_checks
from sizing.timing.graph.clock_nets import ClockNets, clock_nets_of
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.data_paths import DataPaths
from sizing.timing.graph.exceptions import Exceptions
from sizing.timing.graph.pack import NodeNumbering, pack
from sizing.timing.graph.pairs import CheckPairing
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.requirements import Requirements
from sizing.timing.graph.tag_flow import TagFlow
from sizing.timing.graph.tag_tracer import CLOCK, DATA, Tag, TagTracer
from sizing.timing.graph.vertices import net_of
from sizing.timing.kinds import LATCH_OPENING


class CutOff(NamedTuple):
    """The nets at which the paths start, and those at which the paths end, that delay limits have left unchecked."""

    starts: Ints
    ends: Ints


class BuiltGraph(NamedTuple):
    """All that the timer keeps of a design's netlist and constraints."""

    timing_graph: TimingGraph
    check_table: CheckTable
    opening_table: CheckTable
    boundary: Boundary
    clock_nets: ClockNets
    cut_off: CutOff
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
    clocks = list(constraints.clocks.values())
    tracer = TagTracer(design)
    exceptions = Exceptions(design, finder, clocks)
    requirements = Requirements(design, clocks, finder, exceptions)
    flow = TagFlow(design, clocks, finder, exceptions, tracer)
    tree = ClockTree(design, clocks, finder=finder, exceptions=exceptions, tracer=tracer, flow=flow)
    data = DataPaths(
        design,
        clocks,
        finder=finder,
        exceptions=exceptions,
        requirements=requirements,
        tracer=tracer,
        flow=flow,
        tree=tree,
    )
    clock_nets = clock_nets_of(design, clocks, tracer, flow)
    numbering = NodeNumbering(tracer)
    periods, net_max_slew = _clock_limits(design, clocks, tracer)

    checks = list_checks(design, finder, tracer, clock_nets)
    pairing = CheckPairing(
        design,
        clocks,
        finder=finder,
        exceptions=exceptions,
        requirements=requirements,
        tracer=tracer,
        flow=flow,
        port_times=data.port_times,
        numbering=numbering,
    )
    if any(exception.kind == "delay" for exception in constraints.exceptions):
        named = [*exceptions.inner_ends, *idle_enables(design, finder, tracer, clock_nets, checks)]
        dead_ends = pairing.table(dead_end_checks(design, tracer, flow, checks, named))
        is_constrained = np.diff(dead_ends.first_pair) > 0
        checks = sorted_checks(design, np.concatenate([checks, dead_ends.checks[is_constrained]]))
    check_table = pairing.table(checks)

    def cut_nets(pins: dict[int, bool]) -> Ints:
        return np.array([finder.net(pin) for pin, cuts in pins.items() if cuts], dtype=np.int64)

    warnings = [*tree.warnings, *data.warnings, *exceptions.warnings, *requirements.warnings]
    warnings += _clock_loops(design, tracer)
    return BuiltGraph(
        timing_graph=pack(design, clock_nets, tracer, numbering),
        check_table=check_table,
        opening_table=pairing.table(against_opening(checks, LATCH_OPENING)),
        boundary=boundary_of(design, finder, net_max_slew),
        clock_nets=clock_nets,
        cut_off=CutOff(starts=cut_nets(exceptions.inner_ends), ends=cut_nets(exceptions.inner_starts)),
        clocks=clocks,
        tags=list(tracer.tags),
        clock_periods=np.where(clock_nets.is_clock, periods, 0.0),
        warnings=[*dict.fromkeys(warnings), *_unchecked(design, has_clocks=bool(clocks))],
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


def _clock_loops(design: Design, tracer: TagTracer) -> list[str]:
    """Return a warning on the registers whose outputs lead back through gates to their own clock pins."""
    if not design.graph.feedback_arcs.any():
        return []
    arcs = tracer.arcs[tracer.arcs["kind"] != LATCH_DATA]
    loop_of_net = strong_components(arcs["from_net"], arcs["to_net"], len(design.graph.nets))
    is_in_loop = (arcs["kind"] == CLOCKED) & (loop_of_net[arcs["from_net"]] == loop_of_net[arcs["to_net"]])
    registers = np.unique(arcs["instance"][is_in_loop]).tolist()
    if not registers:
        return []
    return [
        f"{len(registers)} registers gate or select their own clock. OpenSTA cuts each such loop and loses the paths"
        f" through the cut, and all are timed here: {some_of(map(design.instance_name, registers))}."
    ]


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
    return warnings
