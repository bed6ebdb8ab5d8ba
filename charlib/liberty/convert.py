"""Characterized tables as a Liberty library. Values are only rearranged, never combined."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from charlib.errors import CharlibError
from charlib.liberty.model import InternalPower, Leakage, LibertyCell, Library, Pin, Table, Timing
from charlib.tables.model import CellTables, CornerTables


def to_library(name: str, corner: CornerTables, cells: Iterable[CellTables]) -> Library:
    process = corner.process
    library = Library(re.sub(r"\W", "_", name, flags=re.ASCII), process.supply, process.temperature, process.thresholds)
    library.operating_conditions = re.sub(r"\W", "_", corner.name)
    for cell in cells:
        if cell.name in library.cells:
            raise CharlibError(f"two cells are named {cell.name}.")
        library.cells[cell.name] = to_liberty_cell(cell)
    return library


def to_liberty_cell(tables: CellTables) -> LibertyCell:
    interface, values = tables.interface, tables.values
    cell = LibertyCell(tables.name, tables.area, pg_pins=dict(interface.supplies), storage=list(interface.storage))
    cell.leakage = float(values.leakage.mean())
    states = zip(tables.leakage_states, values.leakage.tolist(), strict=True)
    cell.leakages = [Leakage(when, power) for when, power in states if when]
    # The limits keep a timer from extrapolating, unless the axis is a single point.
    longest = float(tables.slews[-1]) if len(tables.slews) > 1 else None
    heaviest = float(tables.loads[-1]) if len(tables.loads) > 1 else None
    for pin, (rise, fall) in zip(interface.inputs, values.capacitance.tolist(), strict=True):
        cell.pins[pin] = Pin(pin, "input", rise, fall, max_transition=longest)
    for pin in interface.outputs:
        cell.pins[pin] = Pin(pin, "output", function=interface.functions[pin], max_capacitance=heaviest)
    _add_arcs(cell, tables)
    quiet: dict[tuple[str, str], InternalPower] = {}
    for edge, energy in zip(tables.quiet_edges, values.quiet_energy, strict=True):
        if (edge.pin, edge.when) not in quiet:
            quiet[edge.pin, edge.when] = InternalPower(when=edge.when or None)
            cell.pins[edge.pin].powers.append(quiet[edge.pin, edge.when])
        quiet[edge.pin, edge.when].tables[f"{edge.edge}_power"] = Table(tables.slews, np.zeros(1), energy[:, None])
    return cell


def _add_arcs(cell: LibertyCell, tables: CellTables) -> None:
    groups: dict[tuple[str, str], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, arc in enumerate(tables.arcs):
        groups[arc.output, arc.pin][arc.when].append(row)
    for (output, pin), states in groups.items():
        for state, rows in states.items():
            when = state if len(states) > 1 else None
            first = tables.arcs[rows[0]]
            sense = "positive_unate" if first.input_edge == first.output_edge else "negative_unate"
            timing, power = Timing(pin, first.kind, sense, when), InternalPower(pin, when)
            for row in rows:
                edge = tables.arcs[row].output_edge
                timing.tables[f"cell_{edge}"] = Table(tables.slews, tables.loads, tables.values.delay[row])
                timing.tables[f"{edge}_transition"] = Table(tables.slews, tables.loads, tables.values.transition[row])
                power.tables[f"{edge}_power"] = Table(tables.slews, tables.loads, tables.values.energy[row])
            cell.pins[output].timings.append(timing)
            cell.pins[output].powers.append(power)
