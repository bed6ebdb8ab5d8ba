"""What became of each instance: `instances.csv`, and histograms over all of them."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.pages import as_text
from sizing.formats.verilog.netlist import Netlist

INSTANCES = "instances.csv"
_BINS = 24  # a choice, to suit the width of a plot


class InstanceFigures(Protocol):
    """Each instance's cell, power in watts and setup slack in seconds, in the order of the netlist."""

    @property
    def cells(self) -> list[str]: ...

    @property
    def powers(self) -> Floats: ...

    @property
    def slacks(self) -> Floats: ...


class InstanceRow(NamedTuple):
    """One line of `instances.csv`. The names of the fields are the file's heading."""

    instance: str
    cell_before: str
    cell_after: str
    power_before_uw: float
    power_after_uw: float
    slack_before_ns: float
    """Infinite, and blank in the file, where no check follows."""
    slack_after_ns: float


def instances_csv(netlist: Netlist, before: InstanceFigures, after: InstanceFigures) -> str:
    """Return the text of `instances.csv`, from the greatest saving down. Instances without a power are left out."""
    # Inserted delay elements come last, and had no cell, power or slack before.
    inserted = len(after.cells) - len(before.cells)
    cells_before = before.cells + [""] * inserted
    powers_before = np.pad(before.powers, (0, inserted))
    slacks_before = np.append(before.slacks, [np.inf] * inserted)
    numbers = np.column_stack([powers_before * 1e6, after.powers * 1e6, slacks_before * 1e9, after.slacks * 1e9])
    by_saving = np.argsort(after.powers - powers_before, kind="stable")
    listed = by_saving[: np.isfinite(after.powers).sum()]

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(InstanceRow._fields)
    for place, values in zip(listed.tolist(), numbers[listed].tolist(), strict=True):
        names = (netlist.instances[place].name, cells_before[place], after.cells[place])
        figures = (f"{value:.6g}" if math.isfinite(value) else "" for value in values)
        writer.writerow([*map(as_text, names), *figures])
    return text.getvalue()


def read_instances(text: str) -> Iterator[InstanceRow]:
    """Yield the rows of the text of `instances.csv`."""
    rows = csv.reader(io.StringIO(text))
    next(rows, None)
    for row in rows:
        names = map(_unquoted, row[:3])
        figures = (float(value or "inf") for value in row[3:])
        yield InstanceRow._make([*names, *figures])


def _unquoted(word: str) -> str:
    """Undo `as_text`, which puts a quote before what a spreadsheet would take for a formula."""
    was_quoted = word.startswith("'") and as_text(word[1:]) == word
    return word[1:] if was_quoted else word


def histograms(before: InstanceFigures, after: InstanceFigures, widths: Mapping[str, float] | None) -> dict[str, Any]:
    """Count the instances by setup slack and, if `widths` gives each cell's in metres, by total transistor width."""
    counts = {"slack_ns": _histogram(_slacks_ns(before), _slacks_ns(after))}
    if widths:
        by_width = _histogram(np.log(_widths_um(before, widths)), np.log(_widths_um(after, widths)))
        counts["width_um"] = by_width | {"edges": np.exp(by_width["edges"]).tolist()}
    return counts


def _slacks_ns(figures: InstanceFigures) -> Floats:
    return figures.slacks[np.isfinite(figures.slacks)] * 1e9


def _widths_um(figures: InstanceFigures, widths: Mapping[str, float]) -> Floats:
    """Return the widths of the instances that have both a power and a known width."""
    by_instance = np.array([widths.get(name, 0.0) for name in figures.cells])
    counted: Floats = by_instance[np.isfinite(figures.powers) & (by_instance > 0)]
    return counted * 1e6


def _histogram(before: Floats, after: Floats) -> dict[str, list[float]]:
    """Count both sets of values in the same bins."""
    edges = np.histogram_bin_edges(np.concatenate([before, after]), _BINS)
    counts_before, _ = np.histogram(before, edges)
    counts_after, _ = np.histogram(after, edges)
    return {"edges": edges.tolist(), "before": counts_before.tolist(), "after": counts_after.tolist()}
