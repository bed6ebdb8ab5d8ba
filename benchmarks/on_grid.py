"""On-grid values against a plain, finely stepped ngspice deck on the PDK's own unpruned files."""

from __future__ import annotations

import sys

import numpy as np
from common import DATA, pdk_root
from joblib import Parallel, delayed
from plain_deck import PlainCell, case_of

from charlib import Pdk, Workers, characterize
from charlib.pdk.locate import install_dir
from charlib.tables.model import CellTables

SKY130 = install_dir("sky130") / "sky130" / "src"
CELLS = {
    "osu035": ["INVX1", "INVX8", "NAND3X1", "AOI22X1", "OR2X2", "XOR2X1", "MUX2X1", "HAX1"],
    "sky130": [f"sky130_fd_sc_hd__{name}" for name in ("inv_1", "nand2_4", "nor3_1", "a22o_1", "xor2_1", "mux2_1")],
}
POINTS_PER_CELL = 40
SMALL_DELAY = 10e-12


def plain_cell(pdk: str, tables: CellTables, supply: float) -> PlainCell:
    if pdk == "sky130":
        family = tables.name.split("__")[1].rsplit("_", 1)[0]
        includes = f'.lib "{SKY130}/sky130_fd_pr/combined_models/sky130.lib.spice" tt\n'
        includes += f'.include "{SKY130}/sky130_fd_sc_hd/cells/{family}/{tables.name}.spice"'
    else:
        includes = "\n".join(f'.include "{DATA}/pdks/osu035/{name}"' for name in ("ami035.m", "osu035_stdcells.sp"))
    pins = tables.interface
    return PlainCell(
        includes, tables.name, tables.circuit.ports, tuple(pins.power_pins), tuple(pins.ground_pins), supply
    )


def errors(plain: PlainCell, tables: CellTables, count: int) -> np.ndarray:
    """(point, delay or slew or energy), over the grid's four corners and random points."""
    random = np.random.default_rng(0)
    last = len(tables.slews) - 1, len(tables.loads) - 1
    grid = [(i, j) for i in (0, last[0]) for j in (0, last[1])] * 2 + random.integers(
        0, np.add(last, 1), (count - 8, 2)
    ).tolist()
    points = [(int(random.integers(len(tables.arcs))), i, j) for i, j in grid]
    cases = [case_of(tables, *point) for point in points]
    # Where an inner node floats, ngspice's operating point can depend on the run before. So each case has its own
    # ngspice, unless the models take seconds to load.
    batches = [cases] if ".lib" in plain.includes else [[case] for case in cases]
    rows = []
    for point, judged in zip(
        points, (x for batch in batches for x in plain.edges(tables.interface.outputs, batch)), strict=True
    ):
        arc, values = tables.arcs[point[0]], tables.values
        together = [row for row, other in enumerate(tables.arcs) if other[::2] == arc[::2]]
        # One edge's energy can be near zero, so it is judged against the arc's rise plus fall.
        cycle = sum(
            values.energy[row, *point[1:]]
            for row, other in enumerate(tables.arcs)
            if (other.pin, other.when) == (arc.pin, arc.when)
        )
        rows.append(
            (
                (values.delay[point] - judged["delay"]) / max(abs(judged["delay"]), SMALL_DELAY),
                values.transition[point] / judged["slew"] - 1,
                (values.energy[together, *point[1:]].sum() - judged["energy"]) / cycle,
            )
        )
    return np.abs(rows)


def report(title: str, found: np.ndarray) -> None:
    quantities = zip(("delay", "slew", "energy"), found.T, strict=True)
    print(
        f"{title}, {len(found)} points: "
        + "; ".join(f"{q} mean {e.mean():.2%}, worst {e.max():.2%}" for q, e in quantities)
    )


def main(pdks: list[str]) -> None:
    for pdk in pdks:
        # The plain deck reads the PDK's own netlists, which have no wires.
        workers = Workers(progress=True)
        corner = characterize(Pdk(pdk, pdk_root(pdk)), CELLS[pdk], workers=workers, parasitics=False).corner()
        judge = (
            delayed(errors)(plain_cell(pdk, cell, corner.process.supply), cell, POINTS_PER_CELL)
            for cell in corner.cells.values()
        )
        report(pdk, np.concatenate(Parallel(-1, backend="threading")(judge)))


if __name__ == "__main__":
    main(sys.argv[1:] or list(CELLS))
