"""What commands print. It is plain text, the same on a terminal and in a pipe."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from charlib.units import format_quantity

if TYPE_CHECKING:
    from sizing.analysis import Analysis

_SUMMARY = (
    ("power", "power", "W"),
    ("  switching", "switching", "W"),
    ("  internal", "internal", "W"),
    ("  leakage", "leakage", "W"),
    ("delay", "delay", "s"),
    ("setup slack", "setup_slack", "s"),
    ("hold slack", "hold_slack", "s"),
    ("transistor width", "total_width", "m"),
)


def print_json(data: object) -> None:
    print(json.dumps(data, indent=1))


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are aligned left, and the rest right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def print_summaries(**analyses: Analysis) -> None:
    """Side by side, headed by their names if there are several."""
    rows = [["", *analyses]] if len(analyses) > 1 else []
    for label, name, unit in _SUMMARY:
        values = [getattr(analysis, name) for analysis in analyses.values()]
        if any(value is not None for value in values):
            rows.append([label, *("-" if value is None else format_quantity(value, unit) for value in values)])
    first = next(iter(analyses.values()))
    if any(group.power for name, group in first.groups.items() if name != "combinational"):
        for name in first.groups:
            rows.append([f"{name} power", *(format_quantity(a.groups[name].power, "W") for a in analyses.values())])
    for kind in first.violations:
        if any(counts := [analysis.violations[kind] for analysis in analyses.values()]):
            rows.append([f"failing {kind} checks", *map(str, counts)])
    print_table(rows)
    wires = " The SPEF covers {} of {} nets.".format(*first.annotated_nets) if first.annotated_nets else ""
    print(f"{first.cells} cells.{wires} Activity: {first.activity}.")
