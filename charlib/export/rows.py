"""Tables as CSV, a row for each value, and as JSON."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

import numpy as np

from charlib.tables.library import Tables
from charlib.tables.model import EDGES, CellTables, ConstraintTables, CornerTables, Values

EXPORT_VERSION = 1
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
Entry = tuple[str, Sequence[str], Sequence[float | None], float]
"""A quantity, its labels, its point on the axes, and its value."""
Selection = Sequence[tuple[CornerTables, Sequence[CellTables]]]


def csv_text(selection: Selection) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow((*_COLUMNS, *_COLUMNS_OF_NUMBERS, "unit"))
    for corner, cells in selection:
        for cell in cells:
            for stage, wp, wn, values in _width_points(cell):
                constraints = () if stage else _constraint_entries(cell.constraints)
                for quantity, labels, point, value in chain(_entries(cell, values), constraints):
                    unit, scale = _UNITS[quantity]
                    words = map(as_text, (corner.name, cell.name, quantity, *labels, stage))
                    numbers = ("" if x is None else f"{x:.7g}" for x in (wp, wn, *point, value / scale))
                    writer.writerow((*words, *numbers, unit))
    return text.getvalue()


def as_text(word: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{word}" if word[:1] in tuple("=+-@\t") else word


def _width_points(cell: CellTables) -> Iterator[tuple[str, float | None, float | None, Values]]:
    yield "", None, None, cell.values
    for tables in cell.stages:
        flat = tables.values.flat()
        wps, wns = (tables.wp * 1e6).tolist(), (tables.wn * 1e6).tolist()
        for p, n in np.ndindex(flat.shape[:2]):
            yield tables.stage.name, wps[p], wns[n], cell.values.filled(flat[p, n])


def _entries(cell: CellTables, values: Values) -> Iterator[Entry]:
    slews, loads = (cell.slews * 1e9).tolist(), (cell.loads * 1e15).tolist()
    for quantity in ("delay", "transition", "energy"):
        for (row, i, j), value in np.ndenumerate(getattr(values, quantity)):
            yield quantity, cell.arcs[row], (slews[i], loads[j], None), value
    for (row, i), value in np.ndenumerate(values.quiet_energy):
        pin, edge, when = cell.quiet_edges[row]
        yield "quiet_energy", (pin, "", edge, "", when, ""), (slews[i], None, None), value
    for (row, i), value in np.ndenumerate(values.capacitance):
        yield "capacitance", (cell.interface.loading_pins[row], "", EDGES[i], "", "", ""), (None, None, None), value
    for when, value in zip(cell.leakage_states, values.leakage, strict=True):
        yield "leakage", ("", "", "", "", when, ""), (None, None, None), value


def _constraint_entries(constraints: ConstraintTables | None) -> Iterator[Entry]:
    if constraints is None:
        return
    slews = (constraints.slews * 1e9).tolist()
    for (row, related, own), value in np.ndenumerate(constraints.values):
        check = constraints.checks[row]
        is_pulse = check.kind == "min_pulse_width"
        if not (is_pulse and related):
            point = slews[own], constraints.load * 1e15, None if is_pulse else slews[related]
            yield "constraint", (check.related_pin, check.pin, check.edge, "", "", check.kind), point, value


def json_text(tables: Tables, selection: Selection) -> str:
    corners = {
        corner.name: {
            "supply_v": corner.process.supply,
            "temperature_c": corner.process.temperature,
            "thresholds": asdict(corner.process.thresholds),
            "driver": corner.process.driver,
            "left_out": {each.cell: each.reason for each in tables.failures if each.corner == corner.name},
            "cells": {cell.name: _cell(cell) for cell in cells},
        }
        for corner, cells in selection
    }
    return (
        json.dumps({"format_version": EXPORT_VERSION, "provenance": dict(tables.provenance), "corners": corners}) + "\n"
    )


def _cell(cell: CellTables) -> dict[str, Any]:
    stages = [
        {
            "drives": each.stage.name,
            "wp_um": _rounded(each.wp * 1e6),
            "wn_um": _rounded(each.wn * 1e6),
            **_values(each.values),
        }
        for each in cell.stages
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
    return {f"{name}_{_UNITS[name][0].lower()}": _rounded(array / _UNITS[name][1]) for name, array in values.items()}


def _rounded(array: Any) -> Any:
    return [_rounded(item) for item in array] if np.ndim(array) else float(f"{array:.7g}")
