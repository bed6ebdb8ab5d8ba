"""A library's datasheet, as one HTML file that needs nothing else."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from charlib.export import sketch
from charlib.export.pages import render
from charlib.export.truth import truth_tables
from charlib.export.typical import at_typical, middle, typical_point
from charlib.tables.library import Tables
from charlib.tables.model import Arc, CellTables, ConstraintTables, CornerTables

_COLOURS = 10  # the template has the CSS classes c0 to c9
_ARROWS = {"rise": "↑", "fall": "↓", "rising": "↑", "falling": "↓"}
_KINDS = {"three_state_enable": "enable", "three_state_disable": "disable", "clear": "clear", "preset": "preset"}
Paths = dict[Arc, list[int]]
"""The rows of a cell's tables that differ only in the state of the other inputs."""


def datasheet_text(tables: Tables, corner: CornerTables, cells: Sequence[CellTables], origin: str) -> str:
    """Return the page for these cells of one corner. `origin` is a sentence on where the numbers come from."""
    return render(
        Path(__file__).parent / "templates" / "datasheet.html",
        title=tables.provenance["pdk"],
        origin=origin,
        corner=corner,
        sheets=[_sheet(cell) for cell in sorted(cells, key=lambda cell: cell.name)],
        left_out=[failure for failure in tables.failures if failure.corner == corner.name],
        frame=sketch,
    )


def _sheet(cell: CellTables) -> dict[str, Any]:
    """Return what the template shows of one cell. Numbers are in SI units, but for those in plots."""
    paths: Paths = defaultdict(list)
    for row, arc in enumerate(cell.arcs):
        paths[arc._replace(when="")].append(row)
    pairs = dict.fromkeys((arc.pin, arc.output) for arc in paths)
    colours = {pair: f"c{index % _COLOURS}" for index, pair in enumerate(pairs)}
    delays = at_typical(cell, cell.values.delay)
    return {
        "cell": cell,
        "functions": list(_functions(cell)),
        "truth": truth_tables(cell),
        "pins": list(_pins(cell)),
        "point": typical_point(cell),
        "delay": float(delays.max()) if cell.arcs else None,
        "arcs": list(_arcs(cell, paths)),
        "quiet": list(_quiet_energies(cell)),
        "checks": list(_checks(cell.constraints)) if cell.constraints else [],
        "leakage": list(zip(cell.leakage_states, cell.values.leakage.tolist(), strict=True)),
        "plots": list(_plots(cell, paths, colours)),
        "colours": colours,
    }


def _functions(cell: CellTables) -> Iterator[str]:
    """Yield a line for each output's function, and one for the rules of the stored bit."""
    pins = cell.interface
    for pin in pins.outputs:
        off = f", off when {pins.three_states[pin]}" if pin in pins.three_states else ""
        yield f"{pin} = {pins.functions[pin]}{off}"
    for storage in pins.storage:
        # The truth table shows what `clear_preset_var1` and `clear_preset_var2` say.
        rules = [f"{name.replace('_', ' ')} {text}" for name, text in storage.attributes.items() if "_var" not in name]
        yield f"{storage.variables[0]}: {', '.join(rules)}"


def _pins(cell: CellTables) -> Iterator[tuple[str, str, float | None, float | None]]:
    """Yield each pin's name, its role, and its rising and falling capacitance if it has any."""
    pins = cell.interface
    capacitance = dict(zip(pins.loading_pins, cell.values.capacitance.tolist(), strict=True))
    for pin in (*pins.inputs, *pins.outputs):
        direction = "input" if pin in pins.inputs else "output"
        role = "clock" if pin == pins.clock else direction
        rise, fall = capacitance.get(pin, (None, None))
        yield pin, role, rise, fall
    for pin, kind in pins.supplies.items():
        yield pin, kind.replace("primary_", ""), None, None


def _arcs(cell: CellTables, paths: Paths) -> Iterator[tuple[str, str, float, float | None, float | None]]:
    """Yield each path's cause and effect, and at the typical point its worst delay and slew and its mean energy."""
    delay = at_typical(cell, cell.values.delay)
    transition = at_typical(cell, cell.values.transition)
    energy = at_typical(cell, cell.values.energy)
    for arc, rows in paths.items():
        cause = f"{arc.pin} {_ARROWS[arc.input_edge]}"
        kind = _KINDS.get(arc.kind, "")
        if kind == "disable":
            # The output does not move, so it has no slew, and the energy is among the pin's own.
            level = 1 if arc.output_edge == "fall" else 0
            yield cause, f"{arc.output} {level} to Z", delay[rows].max(), None, None
        else:
            effect = f"{arc.output} {_ARROWS[arc.output_edge]} {kind}".strip()
            yield cause, effect, delay[rows].max(), transition[rows].max(), energy[rows].mean()


def _quiet_energies(cell: CellTables) -> Iterator[tuple[str, float | None, float | None]]:
    """Yield each pin's mean energy, at the typical slew, for a rise and for a fall that change no output."""
    at_typical_slew = cell.values.quiet_energy[:, middle(cell.slews)].tolist()
    energies = defaultdict(list)
    for quiet, energy in zip(cell.quiet_edges, at_typical_slew, strict=True):
        energies[quiet.pin, quiet.edge].append(energy)
    means = {key: sum(by_state) / len(by_state) for key, by_state in energies.items()}
    for pin in dict.fromkeys(pin for pin, _ in means):
        yield pin, means.get((pin, "rise")), means.get((pin, "fall"))


def _checks(constraints: ConstraintTables) -> Iterator[tuple[str, list[float]]]:
    """Yield each check's name and values: with both pins at each slew, and then its greatest at any two."""
    for check, values in zip(constraints.checks, constraints.values, strict=True):
        kind, _, edge = check.kind.partition("_")
        if check.kind == "min_pulse_width":
            name = f"{check.pin} {'high' if check.edge == 'rise' else 'low'}, pulse width"
        else:
            name = f"{check.pin} {_ARROWS[check.edge]}, {kind} at {check.related_pin} {_ARROWS[edge]}"
        yield name, [*np.diagonal(values).tolist(), float(values.max())]


def _plots(cell: CellTables, paths: Paths, colours: dict[tuple[str, str], str]) -> Iterator[sketch.Sketch]:
    """Yield plots of delay and energy through the typical point, with a curve for each pair of pins and edge."""
    curves: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    for arc, rows in paths.items():
        if arc.kind != "three_state_disable":
            curves[arc.pin, arc.output, arc.output_edge] += rows
    values = cell.values
    slew = middle(cell.slews)
    load = middle(cell.loads)
    for x_label, x, y_label, y, over_states in (
        ("load, fF", cell.loads * 1e15, "delay, ns", values.delay[:, slew] * 1e9, np.max),
        ("input slew, ns", cell.slews * 1e9, "delay, ns", values.delay[:, :, load] * 1e9, np.max),
        ("input slew, ns", cell.slews * 1e9, "energy, fJ", values.energy[:, :, load] * 1e15, np.mean),
    ):
        if not curves or len(x) < 2:
            continue
        lines = []
        for (pin, output, edge), rows in curves.items():
            css_classes = f"{colours[pin, output]} {edge}"
            lines.append((css_classes, over_states(y[rows], axis=0)))
        yield sketch.sketch(x_label, y_label, x, lines)
