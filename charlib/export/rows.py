"""Tables as CSV, a row for each value, and as JSON."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from charlib.tables.library import Tables
from charlib.tables.model import EDGES, CellTables, ConstraintTables, CornerTables, Values

EXPORT_VERSION = 1
"""The JSON's `format_version`."""
# The unit in which each quantity is written, and its size in SI.
_UNITS = {
    "delay": ("ns", 1e-9),
    "transition": ("ns", 1e-9),
    "energy": ("fJ", 1e-15),
    "quiet_energy": ("fJ", 1e-15),
    "capacitance": ("fF", 1e-15),
    "leakage": ("nW", 1e-9),
    "constraint": ("ns", 1e-9),
}
_COLUMNS = ("corner", "cell", "quantity", "from", "to", "input_edge", "output_edge", "when", "kind", "stage")
_COLUMNS_OF_NUMBERS = ("wp_um", "wn_um", "slew_ns", "load_ff", "related_slew_ns", "value")
Selection = Sequence[tuple[CornerTables, Sequence[CellTables]]]
"""The corners to export, each with its cells."""


class _CsvValue(NamedTuple):
    """One value in SI units, with what it is of and where on the axes. A column that does not apply stays empty."""

    quantity: str
    value: float
    from_pin: str = ""
    to_pin: str = ""
    input_edge: str = ""
    output_edge: str = ""
    when: str = ""
    kind: str = ""
    slew_ns: float | None = None
    load_ff: float | None = None
    related_slew_ns: float | None = None


def csv_text(selection: Selection) -> str:
    """Return a heading and a row for each value, with numbers to seven digits."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow((*_COLUMNS, *_COLUMNS_OF_NUMBERS, "unit"))
    for corner, cells in selection:
        for cell in cells:
            writer.writerows(_csv_rows(corner.name, cell))
    return text.getvalue()


def _csv_rows(corner: str, cell: CellTables) -> Iterator[list[str]]:
    """Yield one cell's rows. Constraints are measured at the cell's own widths only."""
    for stage, wp_um, wn_um, values in _width_points(cell):
        constraints = () if stage else _constraint_entries(cell.constraints)
        for entry in chain(_entries(cell, values), constraints):
            unit, scale = _UNITS[entry.quantity]
            arc = (entry.from_pin, entry.to_pin, entry.input_edge, entry.output_edge, entry.when, entry.kind)
            words = [as_text(word) for word in (corner, cell.name, entry.quantity, *arc, stage)]
            numbers = (wp_um, wn_um, entry.slew_ns, entry.load_ff, entry.related_slew_ns, entry.value / scale)
            yield [*words, *("" if number is None else f"{number:.7g}" for number in numbers), unit]


def as_text(word: str) -> str:
    """Return a word for a CSV field, after a quote if it starts like a formula, which a spreadsheet would run."""
    return f"'{word}" if word.startswith(("=", "+", "-", "@", "\t")) else word


def _width_points(cell: CellTables) -> Iterator[tuple[str, float | None, float | None, Values]]:
    """Yield (stage, PMOS width, NMOS width, values), in µm. The cell as it is comes first, with no stage or widths."""
    yield "", None, None, cell.values
    for tables in cell.stages:
        packed = tables.values.flat()
        wp_um = (tables.wp * 1e6).tolist()
        wn_um = (tables.wn * 1e6).tolist()
        for p, n in np.ndindex(packed.shape[:2]):
            yield tables.stage.name, wp_um[p], wn_um[n], cell.values.filled(packed[p, n])


def _entries(cell: CellTables, values: Values) -> Iterator[_CsvValue]:
    """Yield every value of a cell at one set of widths, but for its constraints."""
    slews_ns = (cell.slews * 1e9).tolist()
    loads_ff = (cell.loads * 1e15).tolist()
    for quantity in ("delay", "transition", "energy"):
        for (row, slew, load), value in np.ndenumerate(getattr(values, quantity)):
            arc = cell.arcs[row]
            yield _CsvValue(
                quantity,
                value,
                from_pin=arc.pin,
                to_pin=arc.output,
                input_edge=arc.input_edge,
                output_edge=arc.output_edge,
                when=arc.when,
                kind=arc.kind,
                slew_ns=slews_ns[slew],
                load_ff=loads_ff[load],
            )
    for (row, slew), value in np.ndenumerate(values.quiet_energy):
        pin, edge, when = cell.quiet_edges[row]
        yield _CsvValue("quiet_energy", value, from_pin=pin, input_edge=edge, when=when, slew_ns=slews_ns[slew])
    for (row, rise_fall), value in np.ndenumerate(values.capacitance):
        yield _CsvValue("capacitance", value, from_pin=cell.interface.loading_pins[row], input_edge=EDGES[rise_fall])
    for when, value in zip(cell.leakage_states, values.leakage, strict=True):
        yield _CsvValue("leakage", value, when=when)


def _constraint_entries(constraints: ConstraintTables | None) -> Iterator[_CsvValue]:
    """Yield each check's value at each pair of slews. A pulse width has no related slew, so it comes once a slew."""
    if constraints is None:
        return
    slews_ns = (constraints.slews * 1e9).tolist()
    for (row, related_slew, slew), value in np.ndenumerate(constraints.values):
        check = constraints.checks[row]
        is_pulse = check.kind == "min_pulse_width"
        if is_pulse and related_slew > 0:
            continue
        yield _CsvValue(
            "constraint",
            value,
            from_pin=check.related_pin,
            to_pin=check.pin,
            input_edge=check.edge,
            kind=check.kind,
            slew_ns=slews_ns[slew],
            load_ff=constraints.load * 1e15,
            related_slew_ns=None if is_pulse else slews_ns[related_slew],
        )


def json_text(tables: Tables, selection: Selection) -> str:
    """Return the selected corners as one line of JSON. The key of each table ends in its unit."""
    corners = {
        corner.name: {
            "supply_v": corner.process.supply,
            "temperature_c": corner.process.temperature,
            "thresholds": asdict(corner.process.thresholds),
            "driver": corner.process.driver,
            "left_out": {failure.cell: failure.reason for failure in tables.failures if failure.corner == corner.name},
            "cells": {cell.name: _cell(cell) for cell in cells},
        }
        for corner, cells in selection
    }
    document = {"format_version": EXPORT_VERSION, "provenance": dict(tables.provenance), "corners": corners}
    return json.dumps(document) + "\n"


def _cell(cell: CellTables) -> dict[str, Any]:
    """Return one cell's JSON. Under `stages`, each table has the axes (wp, wn) in front of its own."""
    stages = [
        {
            "drives": tables.stage.name,
            "wp_um": _rounded(tables.wp * 1e6),
            "wn_um": _rounded(tables.wn * 1e6),
            **_values(tables.values),
        }
        for tables in cell.stages
    ]
    return {
        **asdict(cell.interface),
        "flavor": cell.flavor,
        "area_um2": cell.area,
        "slews_ns": _rounded(cell.slews * 1e9),
        "loads_ff": _rounded(cell.loads * 1e15),
        "arcs": [arc._asdict() for arc in cell.arcs],
        "quiet_edges": [edge._asdict() for edge in cell.quiet_edges],
        "leakage_states": cell.leakage_states,
        **_values(cell.values),
        "capacitance_pins": cell.interface.loading_pins,
        "constraints": _constraints(cell.constraints) if cell.constraints else None,
        "stages": stages,
    }


def _constraints(constraints: ConstraintTables) -> dict[str, Any]:
    return {
        "checks": [check._asdict() for check in constraints.checks],
        "slews_ns": _rounded(constraints.slews * 1e9),
        "load_ff": _rounded(constraints.load * 1e15),
        "pushout": constraints.pushout,
        "constraint_ns": _rounded(constraints.values * 1e9),
    }


def _values(values: Values) -> dict[str, Any]:
    """Return each table as nested lists, under its name and unit, such as `delay_ns`."""
    tables = {}
    for name, array in values.items():
        unit, scale = _UNITS[name]
        tables[f"{name}_{unit.lower()}"] = _rounded(array / scale)
    return tables


def _rounded(array: Any) -> Any:
    """Return a number to seven digits, or an array as nested lists of such."""
    return [_rounded(item) for item in array] if np.ndim(array) else float(f"{array:.7g}")
