"""Characterized tables as a Liberty library. Values are only rearranged, never combined."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.liberty.expression import parse_expression
from charlib.liberty.model import InternalPower, Leakage, LibertyCell, Library, Pin, Table, Timing
from charlib.liberty.scan import find_scan
from charlib.tables.model import EDGES, Arc, CellTables, ConstraintTables, CornerTables


def to_library(name: str, corner: CornerTables, cells: Iterable[CellTables]) -> Library:
    process = corner.process
    library = Library(re.sub(r"\W", "_", name, flags=re.ASCII), process.supply, process.temperature, process.thresholds)
    library.slew_derate = corner.slew_derate
    library.operating_conditions = re.sub(r"\W", "_", corner.name)
    for cell in cells:
        if cell.name in library.cells:
            raise CharlibError(f"two cells are named {cell.name}.")
        library.cells[cell.name] = to_liberty_cell(cell)
    return library


def to_liberty_cell(tables: CellTables) -> LibertyCell:
    interface, values = tables.interface, tables.values
    _check_names(tables)
    cell = LibertyCell(tables.name, tables.area, pg_pins=dict(interface.supplies), storage=list(interface.storage))
    cell.leakage = float(values.leakage.mean())
    states = zip(tables.leakage_states, values.leakage.tolist(), strict=True)
    cell.leakages = [Leakage(when, power) for when, power in states if when]
    slew_axes = [tables.slews, *([tables.constraints.slews] if tables.constraints else [])]
    for pin in interface.inputs:
        cell.pins[pin] = Pin(pin, "input", is_clock=pin == interface.clock, max_transition=_limit(slew_axes))
    for pin in interface.outputs:
        heaviest = _limit([_loads(tables, pin, edge) for edge in EDGES])
        function, off = interface.functions[pin], interface.three_states.get(pin)
        cell.pins[pin] = Pin(pin, "output", function=function, three_state=off, max_capacitance=heaviest)
    for pin, (rise, fall) in zip(interface.loading_pins, values.capacitance.tolist(), strict=True):
        cell.pins[pin].rise_capacitance, cell.pins[pin].fall_capacitance = rise, fall
    for pin, role in interface.clock_gate.items():
        if pin:
            cell.pins[pin].attributes[f"clock_gate_{role}_pin"] = "true"
        else:
            cell.attributes["clock_gating_integrated_cell"] = role
    for scan in filter(None, map(find_scan, interface.storage)):
        cell.pins[scan.enable].attributes["nextstate_type"] = "scan_enable"
        cell.pins[scan.data].attributes["nextstate_type"] = "scan_in"
    unpowered = " | ".join(
        f"!{pin}" if kind == "primary_power" else pin
        for pin, kind in interface.supplies.items()
        if kind.startswith("primary") and _fits_expressions(pin)
    )
    for pin in interface.outputs if unpowered else ():
        cell.pins[pin].attributes["power_down_function"] = unpowered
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


def _fits_expressions(name: str) -> bool:
    try:
        return parse_expression(name).names == {name}
    except CharlibError:
        return False


def _check_names(tables: CellTables) -> None:
    """A pin named 1 would be read as a constant, and one named A+B as two pins."""
    interface = tables.interface
    variables = [name for storage in interface.storage for name in storage.variables]
    for pin in (*interface.inputs, *(interface.outputs if variables else ())):
        if pin in variables or not _fits_expressions(pin):
            raise CharlibError(
                f'a Liberty function cannot name the pin "{pin}" of {tables.name}. Rename it in the netlist.'
            )


def _limit(axes: Iterable[Floats]) -> float | None:
    """What keeps a timer from extrapolating. An axis of one point sets none."""
    return min((float(axis[-1]) for axis in axes if len(axis) > 1), default=None)


def _loads(tables: CellTables, output: str, edge: str) -> Floats:
    """A timer counts a three-state pin's own capacitance in its load, and the simulated load was on top of that."""
    pins = tables.interface.loading_pins
    if output not in pins:
        return tables.loads
    return tables.loads + float(tables.values.capacitance[pins.index(output), EDGES.index(edge)])


def _sense(arc: Arc) -> str:
    if arc.kind.endswith("_edge"):
        return "non_unate"
    # The sense of a three-state arc says which edge of the enable causes it.
    follows = arc.input_edge == ("rise" if arc.kind.startswith("three_state") else arc.output_edge)
    return "positive_unate" if follows else "negative_unate"


def arc_conditions(tables: CellTables) -> list[str | None]:
    """Each arc's `when`, which it does not need if it is the only state in which its pin reaches its output."""
    states = defaultdict(set)
    for arc in tables.arcs:
        states[arc.pin, arc.output].add(arc.when)
    return [arc.when or None if len(states[arc.pin, arc.output]) > 1 else None for arc in tables.arcs]


def _add_timings(cell: LibertyCell, tables: CellTables) -> None:
    groups: dict[tuple[object, ...], Timing] = {}
    for row, (arc, when) in enumerate(zip(tables.arcs, arc_conditions(tables), strict=True)):
        key = arc.output, arc.pin, arc.kind, _sense(arc), when
        if key not in groups:
            groups[key] = Timing(*key[1:])
            cell.pins[arc.output].timings.append(groups[key])
        loads = _loads(tables, arc.output, arc.output_edge)
        for name, values in (("cell_{}", tables.values.delay), ("{}_transition", tables.values.transition)):
            groups[key].tables[name.format(arc.output_edge)] = Table(tables.slews, loads, values[row])


def _add_energies(cell: LibertyCell, tables: CellTables) -> None:
    groups: dict[tuple[str, str | None, str | None], InternalPower] = {}
    point = np.zeros(1)

    def add(pin: str, related: str | None, when: str | None, edge: str, table: Table) -> None:
        if (pin, related, when) not in groups:
            # Tools expect both edges. One that cannot happen takes no energy.
            nothing = {f"{each}_power": Table(point, point, point[None]) for each in EDGES}
            groups[pin, related, when] = InternalPower(related, when, tables=nothing)
            cell.pins[pin].powers.append(groups[pin, related, when])
        groups[pin, related, when].tables[f"{edge}_power"] = table

    # An output that turns off does not switch, so that energy is among its enable's quiet edges.
    driving = {arc[:5] for arc in tables.arcs if arc.kind != "three_state_disable"}
    for arc, when, energy in zip(tables.arcs, arc_conditions(tables), tables.values.energy, strict=True):
        if arc.kind == "three_state_disable":
            continue
        # Where both edges of a pin give the same output edge, the pin's new level tells their energies apart.
        if all((arc.pin, arc.output, edge, arc.output_edge, arc.when) in driving for edge in EDGES):
            when = "&".join(filter(None, [when, arc.pin if arc.input_edge == "rise" else f"!{arc.pin}"]))
        loads = _loads(tables, arc.output, arc.output_edge)
        add(arc.output, arc.pin, when, arc.output_edge, Table(tables.slews, loads, energy))
    for edge, energy in zip(tables.quiet_edges, tables.values.quiet_energy, strict=True):
        add(edge.pin, None, edge.when or None, edge.edge, Table(tables.slews, point, energy[:, None]))


def _add_constraints(cell: LibertyCell, constraints: ConstraintTables) -> None:
    groups: dict[tuple[str, str, str], Timing] = {}
    for check, values in zip(constraints.checks, constraints.values, strict=True):
        key = check.pin, check.related_pin, check.kind
        if key not in groups:
            groups[key] = Timing(check.related_pin, check.kind)
            cell.pins[check.pin].timings.append(groups[key])
        table = Table(constraints.slews, constraints.slews, values)
        if check.kind == "min_pulse_width":
            table = Table(constraints.slews, np.zeros(1), values[:1].T)
        groups[key].tables[f"{check.edge}_constraint"] = table
