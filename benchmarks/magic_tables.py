"""The sky130 designs that `chips.py` sized with their GDS, timed with tables that are made from magic's extraction.

usage: python benchmarks/magic_tables.py NAME...

`CHARLIB_MAGIC` names a current magic, `CHARLIB_MAGIC_TECH` open_pdks' sky130A.tech, and `CHARLIB_OPENSTA` the timer.
Magic gives each variant and parent its junctions and capacitors, but no resistors. The simulated difference between the
two is added to the vendor's tables.
"""

from __future__ import annotations

import json
import os
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from against_opensta import ENVIRONMENT
from chips import LIBERTIES, chip_of
from common import BUILD
from magic import extracted_with_wires
from opensta_guarantee import judge

from charlib import Axes, Pdk, Workers, characterize
from charlib.pdk.pdk import with_netlists
from charlib.toolkit.liberty import LibertyCell, Library, read_liberty
from charlib.toolkit.measure import axes_of
from sizing.run.folder import sized_liberty
from sizing.variants.vendor_cell import VendorCellModel

_SHOWN = 5


def magic_pdk(folder: Path, names: list[str]) -> Pdk:
    """sky130, with magic's netlists of a run's cells in place of its own."""
    netlists = extracted_with_wires(os.environ["CHARLIB_MAGIC_TECH"], folder / "inputs" / "cells.gds", names)
    path = folder.with_suffix(".magic.spice")
    path.write_text("\n".join(netlists.values()))
    return with_netlists(Pdk("sky130"), [path])


def magic_cells(pdk: Pdk, parents: dict[str, str], vendor: Library, corner: str) -> dict[str, LibertyCell]:
    """`parents` is by variant."""
    cells = {}
    workers = Workers()
    for parent in sorted(set(parents.values())):
        family = [name for name, own in parents.items() if own == parent]
        axes = axes_of(vendor.cells[parent], Axes())
        tables = characterize(
            pdk, [parent, *family], axes=axes, corners=[corner], engine="fast", workers=workers, parasitics=False
        ).corner()
        model = VendorCellModel(vendor.cells[parent], tables.cells[parent])
        cells |= {name: model.cell(tables.cells[name]) for name in family}
    return cells


def delays(cell: LibertyCell) -> np.ndarray:
    groups = (group for pin in cell.pins.values() for group in pin.timings)
    tables = (group.tables[key] for group in groups for key in ("cell_rise", "cell_fall") if key in group.tables)
    return np.concatenate([table.values.ravel() for table in tables])


def print_differences(ours: Library, theirs: dict[str, LibertyCell]) -> None:
    """Both start from the vendor's parent, so the difference between two delays is that between two changes."""
    shares = {}
    for name, cell in theirs.items():
        difference = delays(ours.cells[name]) - delays(cell)
        shares[name] = float(np.abs(difference).sum() / np.abs(delays(cell)).sum()), float(difference.sum())
    sizes = np.array([share for share, _ in shares.values()])
    faster = sum(total < 0 for _, total in shares.values())
    print(f"    {len(sizes)} variants differ by {sizes.mean():.1%} of their delay on average;", end=" ")
    print(f"{(sizes <= 0.05).sum()} are within 5%, and {faster} are faster in sized.lib")
    for name in sorted(shares, key=lambda name: -shares[name][0])[:_SHOWN]:
        print(f"      {name}: {np.sign(shares[name][1]) * shares[name][0]:+.1%}")


def judge_with_magic(name: str) -> None:
    folder, chip = BUILD / name, chip_of(name)
    report = json.loads((folder / "report.json").read_text())
    parents = {variant: about["parent"] for variant, about in report["variants"].items()}
    pdk = magic_pdk(folder, sorted({*parents, *parents.values()}))
    print(name)
    for corner, liberty in LIBERTIES.items():
        process = corner.partition("_")[0]
        ours = read_liberty(next(folder.glob(f"sized.{process}*.lib"), folder / "sized.lib"))
        theirs = magic_cells(pdk, parents, read_liberty(liberty), process)
        path = folder.with_suffix(f".magic.{process}.lib")
        path.write_text(sized_liberty(report["design"], replace(ours, cells=theirs), "From magic's extraction."))
        for wires, spef in chip.spefs.items():
            verdict = judge(folder, [liberty], chip.netlist, report["design"], spef, chip.sdc, own_liberty=str(path))
            harmed = dict(Counter(kind for kind, _ in verdict.worse))
            worst = sorted(verdict.worse.items(), key=lambda item: -item[1])[:3]
            print(f"  {wires}_{process}: {f'HARMED {harmed}, most {worst}' if harmed else 'none harmed'}", flush=True)
        print_differences(ours, theirs)


if __name__ == "__main__":
    os.environ.update(ENVIRONMENT)
    for each in sys.argv[1:]:
        judge_with_magic(each)
