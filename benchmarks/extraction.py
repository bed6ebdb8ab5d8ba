"""Our extraction of sky130's cells against the foundry's own, by Calibre.

usage: python benchmarks/extraction.py [speed] [grid] [calibre]

`speed` extracts the whole library, `grid` halves the field solver's steps, and `calibre` simulates both netlists of
each cell that the foundry has extracted, at nine of the vendor's slews and loads.
"""

from __future__ import annotations

import sys
from dataclasses import replace

import numpy as np
from common import BUILD, charlib
from vendor import open_pdk, vendor_axes

from charlib import Pdk, Tables, Workers, characterize, compare
from charlib.cli.output import print_table
from charlib.comparison.result import Statistics
from charlib.geometry.drawn import read_cells
from charlib.geometry.extract import extract
from charlib.geometry.field import capacitances
from charlib.geometry.stack import Stack


def speed() -> None:
    output = BUILD / "extracted.spice"
    seconds = charlib("extract", "sky130", "-o", output)
    print(f"{output.read_text().count('.subckt')} cells in {seconds:.0f} s.")


def grid() -> None:
    pdk = Pdk("sky130")
    description = pdk.description
    stack = Stack(description.layout, description.parasitics)
    names = [cell.name for cell in open_pdk("sky130-extracted").select([])]
    layout = read_cells(pdk.gds_files, names, {cell.name for cell in pdk.cell_names})
    changes = []
    for name in names:
        extraction = extract(layout.cell(name), description.layout, ())
        usual, fine = (capacitances(extraction, stack, layout.dbu * 1e-6, refinement=each) for each in (1, 2))
        changes.append(sum(fine.values()) / sum(usual.values()) - 1)
    print(f"Halving the steps changes a cell's capacitance by {min(changes):+.1%} to {max(changes):+.1%}.")


def calibre() -> None:
    theirs = open_pdk("sky130-extracted")
    ours = Pdk("sky130")
    workers = Workers()

    def tables(pdk: Pdk, name: str, *, parasitics: bool = True) -> Tables:
        axes = replace(vendor_axes("sky130", name), constraint_slews=[1e-10])
        return characterize(pdk, [name], axes=axes, engine="fast", workers=workers, parasitics=parasitics)

    def errors(candidate: Tables, reference: Tables) -> list[float]:
        rows = [row for row in compare(candidate, reference).rows if "disable" not in row.arc]
        delay, pins = (
            Statistics.of([row for row in rows if row.quantity == each]) for each in ("delay", "capacitance")
        )
        return [delay.bias, delay.mean, pins.bias, pins.mean]

    figures = {}
    for name in (cell.name for cell in theirs.select([])):
        reference = tables(theirs, name)
        bare = errors(tables(ours, name, parasitics=False), reference)
        figures[name] = [*errors(tables(ours, name), reference), bare[1], bare[3]]
    by_cell = np.array(list(figures.values()))
    figures |= {"mean": by_cell.mean(axis=0), "worst": np.abs(by_cell).max(axis=0)}
    header = ["cell", "delay: bias", "mean", "capacitance: bias", "mean", "bare delay", "bare capacitance"]
    print_table([header, *([name, *(f"{each:.1%}" for each in row)] for name, row in figures.items())])


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "grid", "calibre"):
        {"speed": speed, "grid": grid, "calibre": calibre}[part]()
