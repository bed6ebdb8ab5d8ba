"""What commands print. It is plain text, the same on a terminal and in a pipe."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from charlib.units import format_quantity

if TYPE_CHECKING:
    from sizing import Analysis

# Each row of a summary: its label, the attribute of `Analysis` that it shows, and the unit.
_SUMMARY = (
    ("power", "power", "W"),
    ("  switching", "switching", "W"),
    ("  internal", "internal", "W"),
    ("  leakage", "leakage", "W"),
    ("  of these, glitches", "glitch", "W"),
    ("delay", "delay", "s"),
    ("setup slack", "setup_slack", "s"),
    ("hold slack", "hold_slack", "s"),
    ("transistor width", "total_width", "m"),
)


def print_json(data: object) -> None:
    print(json.dumps(data, indent=1))


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Print rows in columns. The first `text_columns` are aligned left, and the rest right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = []
        for column, text in enumerate(row):
            align = text.ljust if column < text_columns else text.rjust
            padded.append(align(widths[column]))
        print("  ".join(padded).rstrip())


def print_summaries(**analyses: Analysis) -> None:
    """Print the power and timing of each analysis side by side, headed by their names if there are several."""
    columns = list(analyses.values())
    first = columns[0]
    rows = [["", *analyses]] if len(columns) > 1 else []
    for label, attribute, unit in _SUMMARY:
        values = [getattr(analysis, attribute) for analysis in columns]
        if all(value is None for value in values):
            continue
        if attribute == "glitch" and not any(values):
            continue
        rows.append([label, *("-" if value is None else format_quantity(value, unit) for value in values)])
    # The groups of a purely combinational design would only repeat the total.
    if any(group.power for name, group in first.groups.items() if name != "combinational"):
        for name in first.groups:
            powers = [format_quantity(analysis.groups[name].power, "W") for analysis in columns]
            rows.append([f"{name} power", *powers])
    for kind in first.violations:
        counts = [analysis.violations[kind] for analysis in columns]
        if any(counts):
            rows.append([f"failing {kind.replace('_', ' ')} checks", *map(str, counts)])
    print_table(rows)
    coverage = ""
    if first.annotated_nets:
        annotated, total = first.annotated_nets
        coverage = f" The SPEF covers {annotated} of {total} nets."
    print(f"{first.cells} cells.{coverage} Activity: {first.activity}.")


def print_slacks(corners: Mapping[str, Sequence[float | None]], verdicts: Sequence[str] = ()) -> None:
    """Print each corner's worst setup slack before and after sizing, and then its hold slack, in ns.

    `verdicts` are a last column, if there are any.
    """
    rows = [["worst slack, ns", "setup before", "setup after", "hold before", "hold after"]]
    for name, slacks in corners.items():
        rows.append([name, *("-" if slack is None else f"{slack:.3f}" for slack in slacks)])
    if verdicts:
        rows = [[*row, verdict] for row, verdict in zip(rows, ["harmed checks", *verdicts], strict=True)]
    print_table(rows)


def print_steps(steps: Sequence[Mapping[str, Any]], footer: Sequence[tuple[str, float | None, float]] = ()) -> None:
    """Print a timing path, a pin a line. Each row of `footer` is a label, what it adds and the time after it, in ns."""
    rows = [("pin", "cell", "edge", "fanout", "load, fF", "slew, ns", "delay, ns", "time, ns")]
    previous_arrival = None
    for step in steps:
        arrival = step["arrival_ns"]
        delay = "" if previous_arrival is None else f"{arrival - previous_arrival:.3f}"
        net = (str(step["fanout"]), f"{step['load_ff']:.1f}", f"{step['slew_ns']:.3f}")
        rows.append((step["pin"], step["cell"] or "input", step["edge"], *net, delay, f"{arrival:.3f}"))
        previous_arrival = arrival
    for label, change, time in footer:
        delay = "" if change is None else f"{change:z.3f}"
        rows.append((label, "", "", "", "", "", delay, f"{time:.3f}"))
    print_table(rows, text_columns=3)


def print_path(path: Mapping[str, Any]) -> None:
    """Print one of `Analysis.paths`: the data path from its startpoint, and then how its required time is made up."""
    check = path["check"].replace("_", " ")
    corner = f", corner {path['corner']}" if "corner" in path else ""
    outcome = "fails" if path["slack_ns"] < 0 else "met"
    print(f"{check.capitalize()} check at {path['endpoint']}{corner}: {outcome}")
    print(f"Launched by {path['launch_clock'] or 'no clock'}, captured by {path['capture_clock'] or 'no clock'}.")

    arrival = path["arrival_ns"]
    last_wire_delay = arrival - path["steps"][-1]["arrival_ns"]
    capture_edge = path["capture_edge_ns"]
    required = path["required_ns"]
    library_time = path["library_ns"]
    crpr = path["pessimism_ns"]  # clock reconvergence pessimism removal
    before_library_time = required - library_time
    before_crpr = before_library_time - crpr
    footer = [
        (path["endpoint"], last_wire_delay, arrival),
        ("capturing edge", None, capture_edge),
        ("latency and margins", before_crpr - capture_edge, before_crpr),
    ]
    if crpr:
        footer.append(("common clock path", crpr, before_library_time))
    if library_time:
        footer.append((f"{check} time", library_time, required))
    footer.append(("slack", None, path["slack_ns"]))
    print_steps(path["steps"], footer)
