"""Characterized tables as a Liberty library. Values are only rearranged, never combined."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Interface
from charlib.errors import CharlibError
from charlib.liberty.expression import parse_expression
from charlib.liberty.model import PULSE_TABLES, InternalPower, Leakage, LibertyCell, Library, Pin, Table, Timing
from charlib.liberty.scan import find_scan
from charlib.tables.model import EDGES, Arc, CellTables, ConstraintTables, CornerTables


def to_library(name: str, corner: CornerTables, cells: Iterable[CellTables]) -> Library:
    """Return these cells of a corner as a library in SI units. Raises CharlibError if two have one name."""
    process = corner.process
    identifier = re.sub(r"\W", "_", name, flags=re.ASCII)
    library = Library(identifier, process.supply, process.temperature, process.thresholds)
    library.slew_derate = corner.slew_derate
    library.operating_conditions = re.sub(r"\W", "_", corner.name)
    for cell in cells:
        if cell.name in library.cells:
            raise CharlibError(f"two cells are named {cell.name}.")
        library.cells[cell.name] = to_liberty_cell(cell)
    return library


def add_constant_pulse_widths(library: Library) -> None:
    """Give each pin its pulse-width tables' greatest values as attributes, for the timers that read no such table."""
    for pin in (pin for cell in library.cells.values() for pin in cell.pins.values()):
        for level in PULSE_TABLES:
            if tables := pin.pulse_width_tables(level):
                pin.min_pulse_widths[level] = max(float(table.values.max()) for table in tables)


def to_liberty_cell(tables: CellTables) -> LibertyCell:
    """Return one cell at its own widths, in SI units. Raises CharlibError if Liberty cannot name one of its pins."""
    _check_names(tables)
    interface = tables.interface
    cell = LibertyCell(tables.name, tables.area, pg_pins=dict(interface.supplies), storage=list(interface.storage))
    _add_leakage(cell, tables)
    _add_pins(cell, tables)
    _mark_clock_gate_and_scan(cell, interface)
    _add_power_down_function(cell, interface)
    if tables.flavor != "default":
        cell.attributes["threshold_voltage_group"] = tables.flavor
    # Not delay cells or clock gates: hold repair and clock gating would then have nothing to insert.
    if interface.kind == "physical":
        cell.attributes["dont_use"] = "true"
    _add_timings(cell, tables)
    _add_energies(cell, tables)
    if tables.constraints:
        _add_constraints(cell, tables.constraints)
    return cell


def _add_leakage(cell: LibertyCell, tables: CellTables) -> None:
    """Give the cell the leakage of each state, and their mean as its own."""
    leakage = tables.values.leakage
    cell.leakage = float(leakage.mean())
    states = zip(tables.leakage_states, leakage.tolist(), strict=True)
    cell.leakages = [Leakage(when, power) for when, power in states if when]


def _add_pins(cell: LibertyCell, tables: CellTables) -> None:
    """Add the signal pins, with their functions and capacitances. Their limits are the ends of the tables' axes."""
    interface = tables.interface
    slew_axes = [tables.slews]
    if tables.constraints:
        slew_axes.append(tables.constraints.slews)
    for pin in interface.inputs:
        cell.pins[pin] = Pin(pin, "input", is_clock=pin == interface.clock, max_transition=_limit(slew_axes))
    for pin in interface.outputs:
        load_axes = [_loads(tables, pin, edge) for edge in EDGES]
        cell.pins[pin] = Pin(
            pin,
            "output",
            function=interface.functions[pin],
            three_state=interface.three_states.get(pin),
            max_capacitance=_limit(load_axes),
        )
    for pin, (rise, fall) in zip(interface.loading_pins, tables.values.capacitance.tolist(), strict=True):
        cell.pins[pin].rise_capacitance = rise
        cell.pins[pin].fall_capacitance = fall


def _mark_clock_gate_and_scan(cell: LibertyCell, interface: Interface) -> None:
    """Add the attributes by which synthesis knows an integrated clock gate or a scan flip-flop."""
    for pin, role in interface.clock_gate.items():
        if pin:
            cell.pins[pin].attributes[f"clock_gate_{role}_pin"] = "true"
        else:  # the entry with no pin is the kind of gate
            cell.attributes["clock_gating_integrated_cell"] = role
    for storage in interface.storage:
        if scan := find_scan(storage):
            cell.pins[scan.enable].attributes["nextstate_type"] = "scan_enable"
            cell.pins[scan.data].attributes["nextstate_type"] = "scan_in"


def _add_power_down_function(cell: LibertyCell, interface: Interface) -> None:
    """Say on each output that it is off while a primary supply is at the wrong level."""
    terms = []
    for pin, kind in interface.supplies.items():
        if kind.startswith("primary") and _fits_expressions(pin):
            terms.append(f"!{pin}" if kind == "primary_power" else pin)
    if terms:
        for pin in interface.outputs:
            cell.pins[pin].attributes["power_down_function"] = " | ".join(terms)


def _fits_expressions(name: str) -> bool:
    """Whether a Liberty expression would read this as one name."""
    try:
        return parse_expression(name).names == {name}
    except CharlibError:
        return False


def _check_names(tables: CellTables) -> None:
    """Refuse a pin that a function would misread: one named 1 as a constant, or one named A+B as two pins."""
    interface = tables.interface
    variables = [name for storage in interface.storage for name in storage.variables]
    pins = list(interface.inputs)
    if variables:
        pins += interface.outputs
    for pin in pins:
        if pin in variables or not _fits_expressions(pin):
            raise CharlibError(
                f'a Liberty function cannot name the pin "{pin}" of {tables.name}. Rename it in the netlist.'
            )


def _limit(axes: Iterable[Floats]) -> float | None:
    """Return the limit that keeps a timer from extrapolating on any of the axes. An axis of one point sets none."""
    return min((float(axis[-1]) for axis in axes if len(axis) > 1), default=None)


def _loads(tables: CellTables, output: str, edge: str) -> Floats:
    """Return an output's load axis as a timer sees it, in farads.

    A timer counts a three-state pin's own capacitance in its load, and the simulated load was on top of that.
    """
    pins = tables.interface.loading_pins
    if output not in pins:
        return tables.loads
    return tables.loads + float(tables.values.capacitance[pins.index(output), EDGES.index(edge)])


def _sense(arc: Arc) -> str:
    """Return the arc's `timing_sense`."""
    if arc.kind.endswith("_edge"):
        return "non_unate"
    # The sense of a three-state arc says which edge of the enable causes it.
    positive_edge = "rise" if arc.kind.startswith("three_state") else arc.output_edge
    return "positive_unate" if arc.input_edge == positive_edge else "negative_unate"


def arc_conditions(tables: CellTables) -> list[str | None]:
    """Return each arc's `when`, or None if that is the only state in which its pin reaches its output."""
    states = defaultdict(set)
    for arc in tables.arcs:
        states[arc.pin, arc.output].add(arc.when)
    conditions = []
    for arc in tables.arcs:
        has_several_states = len(states[arc.pin, arc.output]) > 1
        conditions.append(arc.when if arc.when and has_several_states else None)
    return conditions


def _add_timings(cell: LibertyCell, tables: CellTables) -> None:
    """Add the delays and output slews. Arcs that differ only in their edge share a `timing` group."""
    groups: dict[tuple[object, ...], Timing] = {}
    for row, (arc, when) in enumerate(zip(tables.arcs, arc_conditions(tables), strict=True)):
        sense = _sense(arc)
        key = (arc.output, arc.pin, arc.kind, sense, when)
        if key not in groups:
            groups[key] = Timing(related_pin=arc.pin, timing_type=arc.kind, timing_sense=sense, when=when)
            cell.pins[arc.output].timings.append(groups[key])
        edge = arc.output_edge
        loads = _loads(tables, arc.output, edge)
        groups[key].tables[f"cell_{edge}"] = Table(tables.slews, loads, tables.values.delay[row])
        groups[key].tables[f"{edge}_transition"] = Table(tables.slews, loads, tables.values.transition[row])


def _add_energies(cell: LibertyCell, tables: CellTables) -> None:
    """Add the internal energies: of each arc on its output, and of each edge that changes no output on its input."""
    groups: dict[tuple[str, str | None, str | None], InternalPower] = {}
    no_axis = np.zeros(1)

    def add(pin: str, table: Table, *, related: str | None, when: str | None, edge: str) -> None:
        key = (pin, related, when)
        if key not in groups:
            # Tools expect both edges. One that cannot happen takes no energy.
            zeros = {f"{name}_power": Table(no_axis, no_axis, np.zeros((1, 1))) for name in EDGES}
            groups[key] = InternalPower(related, when, tables=zeros)
            cell.pins[pin].powers.append(groups[key])
        groups[key].tables[f"{edge}_power"] = table

    # An output that turns off does not switch, so that energy is among its enable's quiet edges.
    driving = {
        (arc.pin, arc.output, arc.input_edge, arc.output_edge, arc.when)
        for arc in tables.arcs
        if arc.kind != "three_state_disable"
    }
    for arc, when, energy in zip(tables.arcs, arc_conditions(tables), tables.values.energy, strict=True):
        if arc.kind == "three_state_disable":
            continue
        # Where both edges of a pin give the same output edge, the pin's new level tells their energies apart.
        if all((arc.pin, arc.output, edge, arc.output_edge, arc.when) in driving for edge in EDGES):
            new_level = arc.pin if arc.input_edge == "rise" else f"!{arc.pin}"
            when = f"{when}&{new_level}" if when else new_level
        table = Table(tables.slews, _loads(tables, arc.output, arc.output_edge), energy)
        add(arc.output, table, related=arc.pin, when=when, edge=arc.output_edge)
    for quiet, energy in zip(tables.quiet_edges, tables.values.quiet_energy, strict=True):
        table = Table(tables.slews, no_axis, energy[:, None])
        add(quiet.pin, table, related=None, when=quiet.when or None, edge=quiet.edge)


def _add_constraints(cell: LibertyCell, constraints: ConstraintTables) -> None:
    """Add the setup, hold, recovery, removal and pulse-width checks, each on its constrained pin."""
    groups: dict[tuple[str, str, str], Timing] = {}
    for check, values in zip(constraints.checks, constraints.values, strict=True):
        key = (check.pin, check.related_pin, check.kind)
        if key not in groups:
            groups[key] = Timing(related_pin=check.related_pin, timing_type=check.kind)
            cell.pins[check.pin].timings.append(groups[key])
        if check.kind == "min_pulse_width":
            # A pulse width depends on the pin's own slew alone, so one row holds it.
            table = Table(constraints.slews, np.zeros(1), values[:1].T)
        else:
            table = Table(constraints.slews, constraints.slews, values)
        groups[key].tables[f"{check.edge}_constraint"] = table
