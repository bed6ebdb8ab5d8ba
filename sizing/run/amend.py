"""Changing a finished run so that its antenna ratios hold, with the cells that it already has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from charlib.arrays import Ints
from sizing.corner.corner import CornerInputs
from sizing.design.sources import Sources
from sizing.indices import NONE
from sizing.run.folder import write_outcome
from sizing.run.result import analyses_by_corner, outcome_json, swaps_of
from sizing.run.stored import StoredRun
from sizing.signoff.sign_off import Selection, sign_off

if TYPE_CHECKING:
    from sizing.layout.antenna import Antennas


def amend_for_antennas(
    run: StoredRun, original: Sources, cells: Sequence[str], antennas: Antennas, widths: dict[str, float]
) -> list[str]:
    """`cells` are the present types of the netlist's instances. Returns the new ones, which the folder then has."""
    report, variants = run.report, run.report["variants"]
    spare = [*variants, *(each["parent"] for each in variants.values()), *cells]
    libraries = {name: run.library(index) for index, name in enumerate(report["corners"])}
    known = [name for name in spare if all(name in library.cells for library in libraries.values())]
    design = original.link_corners([CornerInputs(name, library) for name, library in libraries.items()], known)
    number = design.master_numbers
    families: dict[str, list[int]] = {}
    for name, variant in variants.items():
        families.setdefault(variant["parent"], [number[variant["parent"]]]).append(number[name])
    present = [cells[place] for place in design.order.tolist()]
    allowed: Ints = np.full((len(present), max(map(len, families.values()))), NONE, dtype=np.int32)
    for instance, name in enumerate(present):
        if name in variants:
            own = families[variants[name]["parent"]]
            allowed[instance, : len(own)] = own
    allowed, start = antennas.restricted(design, allowed, np.array([number[name] for name in present]))
    judge = run.power_estimator()
    selection = Selection(design=design, allowed=allowed, start=start, total_widths=widths, recover=False)
    signed = sign_off(selection, run.options, judge, judge.on_other_vectors())
    antennas.require(signed.cell_names)
    report["swaps"] = swaps_of(signed)
    counts = Counter(signed.cell_names)
    report |= outcome_json(analyses_by_corner(signed)) | {"antennas_checked": True}
    report["variants"] = {name: variant | {"instances": counts[name]} for name, variant in variants.items()}
    report["history"][-1]["power_w"] = report["after"]["power_w"]
    write_outcome(run.folder, report, signed, {})
    return signed.cell_names
