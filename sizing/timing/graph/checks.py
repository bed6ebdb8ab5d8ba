"""Listing a design's timing checks: the library's, those of gates that gate a clock, and the output ports'."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.toolkit.liberty import Expression, parse_expression
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, RISE
from sizing.indices import NONE, bounds_by_owner, reachable
from sizing.masters.kinds import CLOCKED, COMBINATIONAL, LATCH_DATA
from sizing.masters.master import Master
from sizing.netlist.constants import possible_states
from sizing.timing.arrays import CHECK
from sizing.timing.graph.tag_tracer import TagTracer
from sizing.timing.kinds import (
    GATING_HOLD,
    GATING_SETUP,
    HOLD,
    KINDS,
    PULSE_WIDTH,
    REMOVAL,
    SETUP,
    STRICT_HOLD,
    STRICT_SETUP,
)


def list_checks(design: Design, tracer: TagTracer, is_clock_net: Bools) -> Any:
    """Return a record of `CHECK` for every check of the design, in the order of `sorted_checks`."""
    masters = design.assignment()
    by_master = np.argsort(masters, kind="stable")
    bounds = bounds_by_owner(masters, len(design.cells))
    parts = [np.zeros(0, dtype=CHECK)]
    for master, cell in enumerate(design.cells):
        if cell.checks:
            instances = by_master[bounds[master] : bounds[master + 1]]
            parts += _library_checks(design, cell, instances)
    outputs = design.first_port_pin + np.flatnonzero([port.direction == "output" for port in design.netlist.ports])
    checks = np.concatenate([*parts, _checks_without_clock_pin(outputs)])
    gating = _gating_checks(design, tracer, is_clock_net, checks)
    return sorted_checks(design, np.concatenate([checks, gating]))


def dead_end_checks(design: Design, tracer: TagTracer, checks: Any) -> Any:
    """Return checks for the pins that lead nowhere and have none. A delay limit with no `-to` applies to them too."""
    has_no_sinks = design.graph.nets["sinks"][design.instance_pins["net"]] == 0
    candidates = np.flatnonzero(~design.is_output_pin | has_no_sinks)
    in_use = np.concatenate([tracer.arcs["from_pin"], checks["pin"], checks["clock_pin"]])
    return sorted_checks(design, _checks_without_clock_pin(np.setdiff1d(candidates, in_use)))


def sorted_checks(design: Design, checks: Any) -> Any:
    """Sort checks by the net of their pin. Only the netlist and the constraints decide the order, not cells' sizes."""
    tie_breakers = ("library_check", "clock_edge", "clock_pin", "edge", "min_max", "kind", "pin")
    nets = design.graph.pins["net"][checks["pin"]]
    return checks[np.lexsort([*(checks[name] for name in tie_breakers), nets])]


def _checks_at(
    pins: Ints,
    *,
    edge: int,
    min_max: int,
    kind: int,
    clock_pins: Ints | int = NONE,
    clock_edge: int = NONE,
    library_check: int = NONE,
) -> Any:
    """Return one record of `CHECK` for each pin."""
    checks = np.zeros(len(pins), dtype=CHECK)
    checks["pin"] = pins
    checks["edge"] = edge
    checks["min_max"] = min_max
    checks["kind"] = kind
    checks["clock_pin"] = clock_pins
    checks["clock_edge"] = clock_edge
    checks["library_check"] = library_check
    return checks


def _checks_without_clock_pin(pins: Ints) -> Any:
    """Return a setup and a hold check of each edge of each pin, as an output port has."""
    parts = [
        _checks_at(pins, edge=edge, min_max=min_max, kind=kind)
        for edge in (RISE, FALL)
        for min_max, kind in ((LATE, SETUP), (EARLY, HOLD))
    ]
    return np.concatenate(parts)


def _library_checks(design: Design, cell: Master, instances: Ints) -> Iterator[Any]:
    """Yield each of a cell's checks at its instances, except where constant pins rule out the check's condition."""
    first_pins = design.graph.instances["first_pin"][instances]
    all_pins = first_pins[:, None] + np.arange(len(cell.pin_names))
    levels = design.constants[design.graph.pins["net"][all_pins]]
    patterns, pattern_of_instance = np.unique(levels, axis=0, return_inverse=True)
    states_by_pattern = [possible_states(cell, pattern) for pattern in patterns.tolist()]
    for number, (check, condition) in enumerate(zip(cell.checks, cell.check_states, strict=True)):
        if check.kind not in KINDS:
            continue
        kind = KINDS.index(check.kind)
        applies = np.array([(condition & states).any() for states in states_by_pattern], dtype=bool)
        first = first_pins[applies[pattern_of_instance.ravel()]]
        make = partial(
            _checks_at, first + check.pin, kind=kind, clock_pins=first + check.clock_pin, library_check=number
        )
        yield make(edge=check.edge, clock_edge=check.clock_edge, min_max=EARLY if kind in (HOLD, REMOVAL) else LATE)
        if kind == PULSE_WIDTH:
            # The same pulse is also checked from its other end, which must not come early.
            yield make(edge=check.clock_edge, clock_edge=check.edge, min_max=EARLY)


def _gating_checks(design: Design, tracer: TagTracer, is_clock_net: Bools, checks: Any) -> Any:
    """Return the checks of gates that AND or OR an enable with a clock for registers.

    The enable may change only while the clock is at the level that decides the gate's output alone.
    """
    arcs = tracer.arcs
    into_clock_net = (arcs["kind"] != CLOCKED) & (arcs["kind"] != LATCH_DATA) & is_clock_net[arcs["to_net"]]
    carries_clock = into_clock_net & is_clock_net[arcs["from_net"]]
    leads_to_register = _nets_that_clock_registers(design, arcs, carries_clock, checks)
    may_gate = (arcs["kind"] == COMBINATIONAL) & leads_to_register[arcs["to_net"]]

    # By output pin: each enable pin, with whether its arc closes a loop.
    enables: dict[int, dict[int, bool]] = {}
    enable_arcs = arcs[may_gate & into_clock_net & ~carries_clock]
    for output, pin, index in enable_arcs[["to_pin", "from_pin", "index"]].tolist():
        enables.setdefault(output, {})[pin] = bool(design.graph.feedback_arcs[index])

    gated_arcs = arcs[may_gate & carries_clock & np.isin(arcs["to_pin"], list(enables))]
    parts = [np.zeros(0, dtype=CHECK)]
    for instance, clock_pin, output in set(gated_arcs[["instance", "from_pin", "to_pin"]].tolist()):
        parts += _checks_of_gate(design, instance, clock_pin=clock_pin, output=output, enables=enables[output])
    return np.concatenate(parts)


def _nets_that_clock_registers(design: Design, arcs: Any, carries_clock: Bools, checks: Any) -> Bools:
    """Return, by net, whether the arcs that carry a clock lead from it to a register's clock pin."""
    capturing_pins = checks["clock_pin"][(checks["clock_pin"] != NONE) & (checks["kind"] < PULSE_WIDTH)]
    launching_nets = arcs["from_net"][arcs["kind"] == CLOCKED]
    register_nets = np.unique(np.concatenate([launching_nets, design.graph.pins["net"][capturing_pins]]))
    clock_arcs = arcs[carries_clock]
    return reachable(clock_arcs["to_net"], clock_arcs["from_net"], register_nets, len(design.graph.nets))


def _checks_of_gate(
    design: Design, instance: int, *, clock_pin: int, output: int, enables: Mapping[int, bool]
) -> Iterator[Any]:
    """Yield the checks of one gate's enables. Those that OpenSTA leaves out or relaxes are of the strict kinds."""
    cell = design.cell_of(instance)
    first_pin = int(design.graph.instances["first_pin"][instance])
    opening = _opening_edge(cell, clock_pin - first_pin, output - first_pin)
    if opening is None:
        return
    function = parse_expression(cell.cell.pins[cell.pin_names[output - first_pin]].function or "0")
    is_and_or = _is_operand(function, cell.pin_names[clock_pin - first_pin])
    for (pin, in_loop), edge in product(enables.items(), (RISE, FALL)):
        make = partial(_checks_at, np.array([pin]), edge=edge, clock_pins=clock_pin)
        is_reported = is_and_or and not in_loop
        yield make(min_max=LATE, kind=GATING_SETUP if is_reported else STRICT_SETUP, clock_edge=opening)
        if is_reported:
            yield make(min_max=EARLY, kind=GATING_HOLD, clock_edge=1 - opening)
        if not is_reported or opening == FALL:
            yield make(min_max=EARLY, kind=STRICT_HOLD, clock_edge=1 - opening)


def _is_operand(function: Expression, name: str, operator: str | None = None) -> bool:
    """Whether a function is written as the AND or the OR of a pin and something else, with any inversions."""
    while operator is None and function.operator == "!":
        function = function.operands[0]
    if function.operator in ("&", "|") and operator in (None, function.operator):
        return any(_is_operand(operand, name, function.operator) for operand in function.operands)
    return function.names == {name}


def _opening_edge(cell: Master, pin: int, output: int) -> int | None:
    """Return the edge with which a pin leaves the level that decides the output alone, or None if no level does."""
    index = output - len(cell.inputs)
    if not cell.has_truth[index] or pin >= len(cell.state_inputs):
        return None
    truth = cell.truth[index]
    pin_level = (np.arange(len(truth)) >> pin) & 1  # a state's number has one bit for each input
    for level, leaving_edge in ((0, RISE), (1, FALL)):
        outputs = truth[pin_level == level]
        if (outputs == outputs[0]).all():
            return leaving_edge
    return None
