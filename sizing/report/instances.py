"""What became of each instance: `instances.csv`, and histograms over all of them."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.pages import as_text

if TYPE_CHECKING:
    from sizing.signoff.sign_off import SignedOff

INSTANCES = "instances.csv"
_BINS = 24


class InstanceRow(NamedTuple):
    instance: str
    cell_before: str
    cell_after: str
    power_before_uw: float
    power_after_uw: float
    slack_before_ns: float
    """Infinite, and blank in the file, where no check follows."""
    slack_after_ns: float


def instances_csv(signed: SignedOff) -> str:
    """Of the first corner, from the greatest saving down."""
    (old, new), instances, text = signed.default, signed.design.netlist.instances, io.StringIO()
    writer, added = csv.writer(text, lineterminator="\n"), len(new.cells) - len(old.cells)
    writer.writerow(InstanceRow._fields)
    was, powers, slacks = (
        old.cells + [""] * added,
        np.pad(old.powers, (0, added)),
        np.append(old.slacks, [np.inf] * added),
    )
    numbers = np.column_stack([powers * 1e6, new.powers * 1e6, slacks * 1e9, new.slacks * 1e9])
    order = np.argsort(new.powers - powers, kind="stable")[: np.isfinite(new.powers).sum()]
    for place, values in zip(order.tolist(), numbers[order].tolist(), strict=True):
        figures = (f"{value:.6g}" if math.isfinite(value) else "" for value in values)
        writer.writerow([*map(as_text, (instances[place].name, was[place], new.cells[place])), *figures])
    return text.getvalue()


def read_instances(text: str) -> Iterator[InstanceRow]:
    rows = csv.reader(io.StringIO(text))
    next(rows, None)
    for row in rows:
        words = (word[1:] if word[:1] == "'" and as_text(word[1:]) == word else word for word in row[:3])
        yield InstanceRow._make([*words, *(float(value or "inf") for value in row[3:])])


def histograms(signed: SignedOff) -> dict[str, Any]:
    """Counts of instances before and after, by setup slack and, where it is known, by transistor width."""
    both = signed.default
    found = {"slack_ns": _counted([each.slacks[np.isfinite(each.slacks)] * 1e9 for each in both], False)}
    if known := signed.total_widths:
        widths = (np.array([known.get(name, 0.0) for name in each.cells]) * np.isfinite(each.powers) for each in both)
        found["width_um"] = _counted([own[own > 0] * 1e6 for own in widths], True)
    return found


def _counted(both: list[Floats], logarithmic: bool) -> dict[str, list[float]]:
    every = np.concatenate(both)
    edges = np.histogram_bin_edges(np.log(every) if logarithmic else every, _BINS)
    before, after = (np.histogram(np.log(each) if logarithmic else each, edges)[0].tolist() for each in both)
    return {"edges": (np.exp(edges) if logarithmic else edges).tolist(), "before": before, "after": after}
