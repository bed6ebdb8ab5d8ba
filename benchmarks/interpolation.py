"""The test of Hashimoto and Onodera (2001), table 1: a 5x5x5x5 table against ngspice at off-grid points.

The paper has nine points on each axis, and its table takes every other one. The slews and loads here are the paper's,
with the loads a fifth as large for sky130's smaller cells; the widths span each cell's own range. As in the paper, the
pin is the one next to the output, and delays under 10 ps and noise margins under a quarter of the supply are left out.

A second, harder test takes the default axes, and points spread evenly in ratio over them.
"""

from __future__ import annotations

import sys
from itertools import compress, product

import numpy as np
from common import pdk_root

from charlib import Axes, Pdk, Tables, Workers, characterize
from charlib.cells.resize import Resizer
from charlib.measure.axes import width_axis
from charlib.measure.execute import plan_cells, run_plans
from charlib.measure.plan import Request
from charlib.measure.variants import noise_margins, restore_cell
from charlib.tables.model import CellTables

CELLS = {
    "osu035": ["INVX1", "NAND2X1", "NOR2X1"],
    "sky130": [f"sky130_fd_sc_hd__{name}_1" for name in ("inv", "nand2", "nor2")],
}
SLEWS = np.array([0.02, 0.125, 0.25, 0.375, 0.5, 0.65, 0.8, 1.0, 1.2]) * 1e-9
LOADS = np.array([0.005, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.35, 0.5]) * 1e-12
LOAD_SCALE = {"osu035": 1.0, "sky130": 0.2}
SMALL_DELAY = 10e-12


def pin_next_to_output(tables: CellTables) -> str:
    at_output = [t.gate for t in tables.circuit.transistors if tables.interface.outputs[0] in (t.drain, t.source)]
    return max(tables.interface.inputs, key=at_output.count)


def errors(tables: Tables, cell: CellTables, slews: np.ndarray, loads: np.ndarray, workers: Workers) -> np.ndarray:
    corner, pin = tables.corner(), pin_next_to_output(cell)
    resizer = Resizer(restore_cell(cell), corner.width_rules)
    widths = list(product(*(width_axis(resizer.choices(0, side), 9).tolist() for side in (0, 1))))
    variants = [restore_cell(cell, resizer.resized((pair,), f"v{k}")) for k, pair in enumerate(widths)]
    safe = [margins.min() >= corner.process.supply / 4 for margins in noise_margins(variants, corner, workers)]
    requests = [
        Request(variant, "", "", None, Axes(slews.tolist(), loads.tolist())) for variant in compress(variants, safe)
    ]
    simulated, _ = run_plans(plan_cells(requests, corner.process, "ngspice", workers), workers, corner.name, cell.name)
    found = []
    for (wp, wn), exact in zip(compress(widths, safe), simulated.values(), strict=True):
        on_grid = np.isin(slews, cell.slews)[:, None] & np.isin(loads, cell.loads)
        on_grid &= wp in cell.stages[0].wp and wn in cell.stages[0].wn
        for arc, delay in zip(exact.arcs, exact.values.delay, strict=True):
            if arc.pin == pin:
                looked_up = tables.query(cell.name, pin, arc.output, arc.output_edge, slews[:, None], loads, wp, wn)
                found += np.abs(looked_up.delay / delay - 1)[(delay > SMALL_DELAY) & ~on_grid].tolist()
    return np.array(found)


def report(title: str, by_cell: dict[str, np.ndarray]) -> None:
    everything = np.concatenate(list(by_cell.values()))
    cells = ", ".join(f"{name.split('__')[-1]} {each.mean():.2%}" for name, each in by_cell.items())
    print(f"{title}: mean {everything.mean():.2%} ({cells}), worst {everything.max():.0%}, {len(everything)} points")


def main(pdks: list[str]) -> None:
    workers = Workers(progress=True)
    for name in pdks:
        pdk, loads = Pdk(name, pdk_root(name)), LOADS * LOAD_SCALE[name]
        tables = characterize(
            pdk, CELLS[name], grid="4d", axes=Axes(SLEWS[::2].tolist(), loads[::2].tolist()), workers=workers
        )
        cells = tables.corner().cells
        report(
            f"{name}, the paper's test",
            {key: errors(tables, cell, SLEWS, loads, workers) for key, cell in cells.items()},
        )
        tables = characterize(pdk, CELLS[name], grid="4d", workers=workers)
        by_cell = {}
        for key, cell in tables.corner().cells.items():
            spread = (axis[0] * (axis[-1] / axis[0]) ** np.linspace(0.1, 0.9, 5) for axis in (cell.slews, cell.loads))
            by_cell[key] = errors(tables, cell, *spread, workers)
        report(f"{name}, default axes", by_cell)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CELLS))
