"""Changing a finished run so that its antenna ratios hold, with the cells that it already has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from charlib.arrays import Ints
from sizing.design.design import Design
from sizing.design.sources import Sources
from sizing.indices import NONE
from sizing.run.folder import write_outcome
from sizing.run.result import analyses_by_corner, outcome_json, swaps_of
from sizing.run.stored import StoredRun
from sizing.signoff.sign_off import Selection, sign_off


class AntennaRules(Protocol):
    """What amending needs of a routed design's antenna check."""

    def restricted(self, design: Design, allowed: Ints, start: Ints, /) -> tuple[Ints, Ints]:
        """Return the masters that each instance may have and the one to start from, within the antenna ratios."""

    def require(self, cells: Sequence[str], /) -> None:
        """Raise CharlibError unless the ratios hold with these types of the netlist's instances."""


def amend_for_antennas(
    run: StoredRun, original: Sources, cells: Sequence[str], antennas: AntennaRules, widths: dict[str, float]
) -> list[str]:
    """Sign the run off again within the antenna ratios, and rewrite its netlist and reports.

    `cells` are the present types of the netlist's instances, and the new ones come back. `widths` gives each cell's
    total transistor width in metres.
    """
    report = run.report
    variants = report["variants"]
    design = _link_with_variants(run, original, cells)
    numbers = design.master_numbers
    present = [cells[place] for place in design.order.tolist()]
    allowed = _allowed_masters(present, variants, numbers)
    allowed, start = antennas.restricted(design, allowed, np.array([numbers[name] for name in present]))

    judge = run.power_estimator()
    # A gate that grows can cost more in slow edges than its driver saved, so power is recovered again.
    selection = Selection(design=design, allowed=allowed, start=start, total_widths=widths, recover=True)
    signed = sign_off(selection, run.options, judge, judge.on_other_vectors())
    antennas.require(signed.cell_names)

    counts = Counter(signed.cell_names)
    report["swaps"] = swaps_of(signed)
    report |= outcome_json(analyses_by_corner(signed))
    report["antennas_checked"] = True
    report["variants"] = {name: variant | {"instances": counts[name]} for name, variant in variants.items()}
    report["history"][-1]["power_w"] = report["after"]["power_w"]
    write_outcome(run.folder, report, signed, {})
    return signed.cell_names


def _link_with_variants(run: StoredRun, original: Sources, cells: Sequence[str]) -> Design:
    """Link the original netlist in the run's corners, with masters for its variants, their parents and `cells`."""
    variants = run.report["variants"]
    parents = [variant["parent"] for variant in variants.values()]
    corners = run.corner_inputs(original, run.libraries())
    spare = [name for name in (*variants, *parents, *cells) if all(name in corner.library.cells for corner in corners)]
    return original.link_corners(corners, spare)


def _allowed_masters(present: Sequence[str], variants: Mapping[str, Any], numbers: Mapping[str, int]) -> Ints:
    """Return (instance, choice), padded with NONE. A variant may become its parent or any variant of that."""
    families: dict[str, list[int]] = {}
    for name, variant in variants.items():
        parent = variant["parent"]
        families.setdefault(parent, [numbers[parent]]).append(numbers[name])
    largest_family = max(map(len, families.values()))
    allowed: Ints = np.full((len(present), largest_family), NONE, dtype=np.int32)
    for instance, name in enumerate(present):
        if name in variants:
            family = families[variants[name]["parent"]]
            allowed[instance, : len(family)] = family
    return allowed
