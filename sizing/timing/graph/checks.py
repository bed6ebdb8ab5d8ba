"""Listing a design's timing checks: the library's, those of gates that gate a clock, and the output ports'."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.toolkit.liberty import Expression, parse_expression
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, RISE, Target
from sizing.indices import NONE, bounds_by_owner, reachable
from sizing.masters.kinds import CLOCKED, COMBINATIONAL, LATCH_DATA
from sizing.masters.master import Master
from sizing.netlist.constants import possible_states
from sizing.timing.arrays import CHECK
from sizing.timing.graph.clock_nets import ClockNets
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.tag_flow import TagFlow
from sizing.timing.graph.tag_tracer import TagTracer, timed_arcs
from sizing.timing.kinds import (
    BEYOND_OPENSTA,
    BORROW_LIMIT,
    DATA_TO_DATA,
    GATING_HOLD,
    GATING_SETUP,
    HOLD,
    KINDS,
    LATCH_CLOSING,
    OUTPUT,
    PLAIN,
    PULSE_WIDTH,
    REMOVAL,
    SETUP,
    STRICT_HOLD,
    STRICT_SETUP,
)


def list_checks(design: Design, finder: PinFinder, tracer: TagTracer, clock_nets: ClockNets) -> Any:
    """Return a record of `CHECK` for every check of the design, in the order of `sorted_checks`."""
    constraints = design.constraints
    masters = design.assignment()
    by_master = np.argsort(masters, kind="stable")
    bounds = bounds_by_owner(masters, len(design.cells))
    parts = [np.zeros(0, dtype=CHECK)]
    for master, cell in enumerate(design.cells):
        if cell.checks:
            instances = by_master[bounds[master] : bounds[master + 1]]
            parts += _library_checks(design, cell, instances)
    checks = _without_disabled(design, finder, np.concatenate(parts))
    parts = [checks, _gating_checks(design, finder, tracer, clock_nets, checks)]

    ports = enumerate(design.netlist.ports, design.first_port_pin)
    outputs = [pin for pin, port in ports if port.direction == "output" or port.net in design.untimed_nets]
    outputs = [pin for pin in outputs if not finder.is_driver(pin)] + finder.known(constraints.pin_output_delays)
    parts.append(_checks_without_clock_pin(np.array(outputs, dtype=np.int64), OUTPUT))
    if constraints.borrow_limits or any(exception.ignores_latency for exception in constraints.exceptions):
        parts.append(against_opening(checks, BORROW_LIMIT))
    for check in constraints.data_checks:
        if len(pins := finder.known([check.pin, check.related_pin])) == 2:
            make = partial(_checks_at, np.array(pins[:1]), clock_pins=pins[1], clock_edge=check.related_edge)
            kind = SETUP if check.min_max == LATE else HOLD
            parts.append(make(edge=check.edge, min_max=check.min_max, kind=kind, role=DATA_TO_DATA))
    if constraints.pulse_widths:
        clock_pins = np.unique(tracer.arcs["from_pin"][tracer.arcs["kind"] == CLOCKED])
        for edge, min_max in product((RISE, FALL), (LATE, EARLY)):
            make = partial(_checks_at, clock_pins, clock_pins=clock_pins, kind=PULSE_WIDTH)
            parts.append(make(edge=edge, clock_edge=1 - edge, min_max=min_max))
    return sorted_checks(design, np.concatenate(parts))


def against_opening(checks: Any, role: int) -> Any:
    """Return the latches' setup checks, made against the opening edge in this role, and with no setup time."""
    opening = checks[checks["role"] == LATCH_CLOSING]
    opening["role"] = role
    opening["clock_edge"] = 1 - opening["clock_edge"]
    opening["library_check"] = NONE
    return opening


def _without_disabled(design: Design, finder: PinFinder, checks: Any) -> Any:
    """Leave out the checks whose clock pin `set_disable_timing` names, alone or with the checked pin."""
    pin_count = len(design.graph.pins)
    clock_pins = []
    pairs = []
    for instance, from_pin, to_pin, *_ in design.constraints.disabled_arcs:
        clock_pin = NONE if from_pin is None else finder.pin((instance, from_pin))
        if to_pin is None:
            clock_pins.append(clock_pin)
        else:
            pairs.append(clock_pin * pin_count + finder.pin((instance, to_pin)))
    is_disabled = np.isin(checks["clock_pin"], clock_pins) | np.isin(
        checks["clock_pin"] * pin_count + checks["pin"], pairs
    )
    return checks[~is_disabled]


def dead_end_checks(design: Design, tracer: TagTracer, flow: TagFlow, checks: Any, named: Collection[int]) -> Any:
    """Return checks for the pins that have none, and that lead nowhere or are `named`. Delay limits end there too."""
    checks = checks[~np.isin(checks["kind"], (STRICT_SETUP, STRICT_HOLD))]
    sinks = design.graph.sinks
    has_no_sinks = ~np.isin(design.instance_pins["net"], design.graph.pins["net"][sinks[~flow.is_cut[sinks]]])
    candidates = np.flatnonzero(~design.is_output_pin | has_no_sinks)
    open_arcs = tracer.arcs[~flow.is_cut[tracer.arcs["to_pin"]]]
    in_use = np.concatenate([open_arcs["from_pin"], checks["pin"]])
    # OpenSTA takes the pin of a data check for an output too.
    ends = np.array([*named, *checks["pin"][checks["role"] == DATA_TO_DATA]], dtype=np.int64)
    pins = np.union1d(np.setdiff1d(candidates, in_use), ends)
    return sorted_checks(design, _checks_without_clock_pin(pins, PLAIN))


def sorted_checks(design: Design, checks: Any) -> Any:
    """Sort checks by the net of their pin. Only the netlist and the constraints decide the order, not cells' sizes."""
    tie_breakers = ("role", "library_check", "clock_edge", "clock_pin", "edge", "min_max", "kind", "pin")
    nets = design.graph.pins["net"][checks["pin"]]
    return checks[np.lexsort([*(checks[name] for name in tie_breakers), nets])]


def _checks_at(
    pins: Ints,
    *,
    edge: int,
    min_max: int,
    kind: int,
    role: int = PLAIN,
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
    checks["role"] = role
    checks["clock_pin"] = clock_pins
    checks["clock_edge"] = clock_edge
    checks["library_check"] = library_check
    return checks


def _checks_without_clock_pin(pins: Ints, role: int) -> Any:
    """Return a setup and a hold check of each edge of each pin, as an output port has."""
    parts = [
        _checks_at(pins, edge=edge, min_max=min_max, kind=kind, role=role)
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
        is_latch_data = any(arc.kind == LATCH_DATA and arc.pin == check.pin for arc in cell.arcs)
        yield make(
            edge=check.edge,
            clock_edge=check.clock_edge,
            min_max=EARLY if kind in (HOLD, REMOVAL) else LATE,
            role=LATCH_CLOSING if is_latch_data and kind == SETUP else PLAIN,
        )
        if kind == PULSE_WIDTH:
            # The same pulse is also checked from its other end, which must not come early.
            yield make(edge=check.clock_edge, clock_edge=check.edge, min_max=EARLY)


def idle_enables(design: Design, finder: PinFinder, tracer: TagTracer, clock_nets: ClockNets, checks: Any) -> list[int]:
    """Return the enable pins of gates whose clock goes to no register, so that `checks` has none for them."""
    of_all = _gating_checks(design, finder, tracer, clock_nets, None)
    return list(np.setdiff1d(of_all["pin"][of_all["kind"] == GATING_SETUP], checks["pin"]).tolist())


def _gating_checks(design: Design, finder: PinFinder, tracer: TagTracer, clock_nets: ClockNets, checks: Any) -> Any:
    """Return the checks of gates that AND or OR an enable with a clock for registers, or with any if `checks` is None.

    The enable may change only while the clock is at the level that decides the gate's output alone.
    """
    arcs = tracer.arcs
    is_gate = (arcs["kind"] != CLOCKED) & (arcs["kind"] != LATCH_DATA)
    into_clock_net = is_gate & (clock_nets.is_clock | clock_nets.is_behind_stop)[arcs["to_net"]]
    carries_clock = into_clock_net & clock_nets.at_pin[arcs["from_pin"]]
    would_carry = carries_clock | (is_gate & clock_nets.is_behind_stop[arcs["to_net"]])
    may_gate = arcs["kind"] == COMBINATIONAL
    if checks is not None:
        may_gate &= _nets_that_clock_registers(design, arcs, would_carry, checks)[arcs["to_net"]]

    # By output pin: each enable pin, with whether OpenSTA misses its arc, which closes a loop or ends at a clock.
    clock_roots = {pin for clock in design.constraints.clocks.values() for pin in finder.known(clock.pins)}
    enables: dict[int, dict[int, bool]] = {}
    enable_arcs = arcs[may_gate & into_clock_net & ~carries_clock]
    for output, pin, index in enable_arcs[["to_pin", "from_pin", "index"]].tolist():
        enables.setdefault(output, {})[pin] = bool(design.graph.feedback_arcs[index]) or output in clock_roots

    levels = finder.by_number(design.constraints.gating_levels)
    gated_arcs = arcs[may_gate & carries_clock & np.isin(arcs["to_pin"], list(enables))]
    parts = [np.zeros(0, dtype=CHECK)]
    for instance, clock_pin, output in set(gated_arcs[["instance", "from_pin", "to_pin"]].tolist()):
        parts += _checks_of_gate(design, instance, levels, clock_pin=clock_pin, output=output, enables=enables[output])
    return np.concatenate(parts)


def _nets_that_clock_registers(design: Design, arcs: Any, carries_clock: Bools, checks: Any) -> Bools:
    """Return, by net, whether the arcs that carry a clock lead from it to a register's clock pin."""
    capturing_pins = checks["clock_pin"][(checks["clock_pin"] != NONE) & (checks["kind"] < PULSE_WIDTH)]
    launching_nets = arcs["from_net"][arcs["kind"] == CLOCKED]
    register_nets = np.unique(np.concatenate([launching_nets, design.graph.pins["net"][capturing_pins]]))
    # OpenSTA goes on through a multiplexer that a constant has turned away.
    clock_arcs = np.concatenate([arcs[carries_clock], timed_arcs(design, design.graph.slew_arcs)])
    return reachable(clock_arcs["to_net"], clock_arcs["from_net"], register_nets, len(design.graph.nets))


def _checks_of_gate(
    design: Design,
    instance: int,
    levels: Mapping[Target, int],
    *,
    clock_pin: int,
    output: int,
    enables: Mapping[int, bool],
) -> Iterator[Any]:
    """Yield the checks of one gate's enables. Those that OpenSTA leaves out or relaxes are of the strict kinds."""
    cell = design.cell_of(instance)
    first_pin = int(design.graph.instances["first_pin"][instance])
    by_function = _opening_edge(cell, clock_pin - first_pin, output - first_pin)
    if by_function is None:
        return
    function = parse_expression(cell.cell.pins[cell.pin_names[output - first_pin]].function or "0")
    is_and_or = _is_operand(function, cell.pin_names[clock_pin - first_pin])
    for (pin, is_missed), edge in product(enables.items(), (RISE, FALL)):
        make = partial(_checks_at, np.array([pin]), edge=edge, clock_pins=clock_pin)
        targets = Target("pin", pin), Target("cell", instance), Target("pin", clock_pin)
        opening = next((RISE if levels[target] else FALL for target in targets if target in levels), by_function)
        is_reported = is_and_or and not is_missed
        yield make(min_max=LATE, kind=GATING_SETUP if is_reported else STRICT_SETUP, clock_edge=opening)
        if is_reported:
            yield make(min_max=EARLY, kind=GATING_HOLD, clock_edge=1 - opening)
        yield make(
            min_max=EARLY, kind=STRICT_HOLD, role=BEYOND_OPENSTA if is_reported else PLAIN, clock_edge=1 - opening
        )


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
