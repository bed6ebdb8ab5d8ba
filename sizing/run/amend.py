"""Changing a finished run so that its antenna ratios hold, with the cells that it already has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from charlib.arrays import Ints
from sizing.design.design import NONE
from sizing.design.sources import Sources
from sizing.run.folder import write_outcome
from sizing.run.result import analyses_by_corner, outcome_json, swaps_of
from sizing.run.stored import StoredRun
from sizing.signoff.settle import settle

if TYPE_CHECKING:
    from sizing.layout.antenna import Antennas


def amend_for_antennas(
    run: StoredRun, original: Sources, cells: Sequence[str], antennas: Antennas, widths: dict[str, float]
) -> list[str]:
    """`cells` are the present types of the netlist's instances. Returns the new ones, which the folder then has."""
    report, variants = run.report, run.report["variants"]
    spare = [*variants, *(each["parent"] for each in variants.values()), *cells]
    libraries = [run.library(k) for k in range(len(report["corners"]))]
    designs = [original.link(each, (name for name in spare if name in each.cells)) for each in libraries]
    number = {each.cell.name: index for index, each in enumerate(designs[0].cells)}
    families: dict[str, list[int]] = {}
    for name, variant in variants.items():
        families.setdefault(variant["parent"], [number[variant["parent"]]]).append(number[name])
    present = [cells[place] for place in designs[0].order.tolist()]
    allowed: Ints = np.full((len(present), max(map(len, families.values()))), NONE, dtype=np.int32)
    for instance, name in enumerate(present):
        if name in variants:
            own = families[variants[name]["parent"]]
            allowed[instance, : len(own)] = own
    allowed, start = antennas.restricted(designs[0], allowed, np.array([number[name] for name in present]))
    judge = run.models()
    settled = settle(designs, judge, judge.for_optimizer(), run.options, allowed, start, widths, recover=False)
    antennas.require(settled.cell_names)
    report["swaps"] = swaps_of(settled)
    counts = Counter(settled.cell_names)
    report |= outcome_json(analyses_by_corner(list(report["corners"]), settled)) | {"antennas_checked": True}
    report["variants"] = {name: variant | {"instances": counts[name]} for name, variant in variants.items()}
    report["history"][-1]["power_w"] = report["after"]["power_w"]
    write_outcome(run.folder, report, settled, {})
    return settled.cell_names
