"""The test of Hashimoto and Onodera (2001), table 1: a 5x5x5x5 table against ngspice at off-grid points.

As in the paper, the pin is the one next to the output, and points with a delay under 10 ps or a noise margin under a
quarter of the supply are left out. The points are spread evenly in ratio over each axis.
"""

from __future__ import annotations

import sys

import numpy as np
from common import pdk_root

from charlib import Axes, Pdk, Workers, characterize
from charlib.cells.resize import Resizer
from charlib.measure.plan import Request
from charlib.measure.run import plan_cells, run_plans
from charlib.measure.variants import noise_margins, restore_cell
from charlib.tables.model import CellTables

CELLS = {
    "osu035": ["INVX1", "NAND2X1", "NOR2X1"],
    "sky130": [f"sky130_fd_sc_hd__{name}_1" for name in ("inv", "nand2", "nor2")],
}
WIDTH_POINTS, SLEW_POINTS = 16, 6
SMALL_DELAY = 10e-12


def pin_next_to_output(tables: CellTables) -> str:
    at_output = [t.gate for t in tables.circuit.transistors if tables.interface.outputs[0] in (t.drain, t.source)]
    return max(tables.interface.inputs, key=at_output.count)


def main(pdks: list[str]) -> None:
    workers, random = Workers(progress=True), np.random.default_rng(0)

    def between(axis: np.ndarray, count: int) -> np.ndarray:
        return np.exp(np.log(axis[0]) + np.log(axis[-1] / axis[0]) * (np.arange(count) + random.random(count)) / count)

    for pdk in pdks:
        tables = characterize(Pdk(pdk, pdk_root(pdk)), CELLS[pdk], grid="4d", workers=workers)
        corner, everything = tables.corner(), []
        for name, cell in corner.cells.items():
            resizer, pin = Resizer(restore_cell(cell), corner.width_rules), pin_next_to_output(cell)
            choices = [resizer.choices(0, side) for side in (0, 1)]
            sides = [
                each[np.searchsorted(each, random.permutation(between(each, WIDTH_POINTS)))].tolist()
                for each in choices
            ]
            widths = list(dict.fromkeys(zip(*sides, strict=True)))
            variants = [restore_cell(cell, resizer.resized((pair,), f"v{k}")) for k, pair in enumerate(widths)]
            axes = [Axes(*(between(axis, SLEW_POINTS).tolist() for axis in (cell.slews, cell.loads))) for _ in variants]
            requests = [Request(variant, name, "", None, own) for variant, own in zip(variants, axes, strict=True)]
            simulated, _ = run_plans(
                plan_cells(requests, corner.process, "ngspice", workers), workers, corner.name, name
            )
            errors: dict[str, list[float]] = {"rise": [], "fall": []}
            for (wp, wn), exact, margins in zip(
                widths, simulated.values(), noise_margins(variants, corner, workers), strict=True
            ):
                for arc, delay in zip(exact.arcs, exact.values.delay, strict=True):
                    if arc.pin == pin and margins.min() >= corner.process.supply / 4:
                        found = tables.query(
                            name, pin, arc.output, arc.output_edge, exact.slews[:, None], exact.loads, wp, wn
                        )
                        errors[arc.output_edge] += np.abs(found.delay / delay - 1)[delay > SMALL_DELAY].tolist()
            print(f"{name}: " + ", ".join(f"{edge} {np.mean(each):.2%}" for edge, each in errors.items()))
            everything += errors["rise"] + errors["fall"]
        print(f"{pdk}: mean {np.mean(everything):.2%}, worst {np.max(everything):.1%}, over {len(everything)} points")


if __name__ == "__main__":
    main(sys.argv[1:] or list(CELLS))
