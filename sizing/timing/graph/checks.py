"""Listing a design's timing checks: the library's, those of gates that gate a clock, and the output ports'."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.toolkit.liberty import Expression, parse_expression
from sizing.design.design import Design
from sizing.formats.sdc.constraints import FALL
from sizing.indices import NONE, reachable
from sizing.masters.kinds import CLOCKED, COMBINATIONAL, LATCH_DATA
from sizing.masters.master import Master
from sizing.netlist.constants import possible_states
from sizing.timing.arrays import CHECK
from sizing.timing.graph.signals import TagTracer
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


def list_rows(design: Design, signals: TagTracer, is_clock_net: Bools) -> Any:
    """Sorted by the net of their pin. Only the netlist and the constraints decide their order, not the cells' sizes."""
    masters = design.graph.instances["master"]
    by_master = np.argsort(masters, kind="stable")
    starts = np.searchsorted(masters[by_master], np.arange(len(design.cells) + 1))
    parts = [np.zeros(0, dtype=CHECK)]
    for number, cell in enumerate(design.cells):
        if cell.checks:
            parts += _library_rows(design, cell, by_master[starts[number] : starts[number + 1]])
    outputs = design.first_port_pin + np.flatnonzero([port.direction == "output" for port in design.netlist.ports])
    parts += [_rows(outputs, edge, mode, (SETUP, HOLD)[mode], NONE, NONE) for edge, mode in product((0, 1), repeat=2)]
    rows = np.concatenate(parts)
    rows = np.concatenate([rows, _gating_rows(design, signals, is_clock_net, rows)])
    return in_order(design, rows)


def dead_ends(design: Design, signals: TagTracer, rows: Any) -> Any:
    """Rows for the pins that lead nowhere and have no check. A delay limit with no `-to` applies to them as well."""
    graph = design.graph
    pins = graph.pins[: design.first_port_pin]
    is_output = pins["local"] >= design.masters.masters["inputs"][graph.instances["master"][pins["instance"]]]
    ends = np.flatnonzero(~is_output | (graph.nets["sinks"][pins["net"]] == 0))
    ends = np.setdiff1d(ends, np.concatenate([signals.arcs["from_pin"], rows["pin"], rows["clock_pin"]]))
    both = (_rows(ends, edge, mode, (SETUP, HOLD)[mode], NONE, NONE) for edge, mode in product((0, 1), repeat=2))
    return in_order(design, np.concatenate(list(both)))


def in_order(design: Design, rows: Any) -> Any:
    keys = [rows[name] for name in ("library_check", "clock_edge", "clock_pin", "edge", "min_max", "kind", "pin")]
    return rows[np.lexsort([*keys, design.graph.pins["net"][rows["pin"]]])]


def _rows(pins: Any, edge: Any, mode: int, kind: int, clock_pins: Any, clock_edge: int, table: int = NONE) -> Any:
    rows = np.zeros(len(pins), dtype=CHECK)
    for name, value in zip(CHECK.names or (), (pins, edge, mode, kind, clock_pins, clock_edge, table), strict=True):
        rows[name] = value
    return rows


def _library_rows(design: Design, cell: Master, members: Ints) -> Iterator[Any]:
    first = design.graph.instances["first_pin"][members]
    levels = design.constants[design.graph.pins["net"][first[:, None] + np.arange(len(cell.pin_names))]]
    patterns, pattern = np.unique(levels, axis=0, return_inverse=True)
    possible = [possible_states(cell, each) for each in patterns.tolist()]
    for number, (check, states) in enumerate(zip(cell.checks, cell.check_states, strict=True)):
        if check.kind not in KINDS:
            continue
        own = first[np.array([(states & each).any() for each in possible], dtype=bool)[pattern.ravel()]]
        kind, pins, clocks = KINDS.index(check.kind), own + check.pin, own + check.clock_pin
        yield _rows(pins, check.edge, int(kind in (HOLD, REMOVAL)), kind, clocks, check.clock_edge, number)
        if kind == PULSE_WIDTH:
            yield _rows(pins, check.clock_edge, 1, kind, clocks, check.edge, number)


def _gating_rows(design: Design, signals: TagTracer, is_clock_net: Bools, rows: Any) -> Any:
    """Where a gate ANDs or ORs data with a clock for registers, the data may change only while the clock is off."""
    arcs, nets = signals.arcs, design.graph.pins["net"]
    tails, heads = signals.tails >> 1, signals.heads >> 1
    gates = (arcs["kind"] != CLOCKED) & (arcs["kind"] != LATCH_DATA) & is_clock_net[heads]
    clocking = gates & is_clock_net[tails]
    capturing = rows["clock_pin"][(rows["clock_pin"] != NONE) & (rows["kind"] < PULSE_WIDTH)]
    registers = np.concatenate([tails[arcs["kind"] == CLOCKED], nets[capturing]])
    useful = reachable(heads[clocking], tails[clocking], np.unique(registers), len(is_clock_net))
    candidates = (arcs["kind"] == COMBINATIONAL) & useful[heads]
    enables: dict[int, dict[int, bool]] = {}
    for output, pin, index in arcs[gates & candidates & ~clocking][["to_pin", "from_pin", "index"]].tolist():
        enables.setdefault(output, {})[pin] = bool(design.graph.feedback_arcs[index])
    chosen, found = arcs[clocking & candidates & np.isin(arcs["to_pin"], list(enables))], []
    for instance, clock, output in set(chosen[["instance", "from_pin", "to_pin"]].tolist()):
        cell, first = design.cell_of(instance), int(design.graph.instances["first_pin"][instance])
        opening = _opening_edge(cell, clock - first, output - first)
        if opening is None:
            continue
        function = parse_expression(cell.cell.pins[cell.pin_names[output - first]].function or "0")
        plain = _is_operand(function, cell.pin_names[clock - first])
        for (pin, in_loop), edge in product(enables[output].items(), (0, 1)):
            listed = plain and not in_loop
            found.append((pin, edge, 0, GATING_SETUP if listed else STRICT_SETUP, clock, opening, NONE))
            holds = [GATING_HOLD] * listed + [STRICT_HOLD] * (not listed or opening == FALL)
            found += [(pin, edge, 1, kind, clock, 1 - opening, NONE) for kind in holds]
    return np.array(found, dtype=CHECK)


def _is_operand(function: Expression, name: str, operator: str | None = None) -> bool:
    """Whether a function is written as the AND or the OR of a pin and something else, with any inversions."""
    while operator is None and function.operator == "!":
        function = function.operands[0]
    if function.operator in ("&", "|") and operator in (None, function.operator):
        return any(_is_operand(operand, name, function.operator) for operand in function.operands)
    return function.names == {name}


def _opening_edge(cell: Master, pin: int, output: int) -> int | None:
    """The edge with which a pin leaves the level that decides the output alone. None if it has no such level."""
    index = output - len(cell.inputs)
    if not cell.has_truth[index] or pin >= len(cell.state_inputs):
        return None
    high = (np.arange(len(cell.truth[index])) >> pin & 1).astype(bool)
    return next((level for level in (0, 1) if np.ptp(cell.truth[index][high == level].astype(int)) == 0), None)
