"""sky130's 30 extracted cells: every one is characterized, and sampled delays and slews are held to a plain deck.

The plain deck has the vendor's cards, with each transistor's short name changed to its model's subcircuit, and the
well diode, which the models lack, left out. So are NRD and NRS, which are in other models' units.
Give cell names, such as `inv_1 dfxtp_1`, to run only those.
"""

from __future__ import annotations

import re
import sys

import numpy as np
from common import DATA
from plain_deck import PlainCell, case_of

from charlib import Axes, Pdk, Workers, characterize
from charlib.pdk.locate import install_dir
from charlib.tables.model import CellTables

ROOT = DATA / "pdks" / "sky130"
MODELS = install_dir("sky130") / "sky130/src/sky130_fd_pr/combined_models/sky130.lib.spice"
AXES = Axes([0.05e-9, 0.4e-9], [2e-15, 20e-15], constraint_slews=[0.1e-9])
JUDGED = ["inv_1", "nand2_1", "nor3_1", "a22o_1", "xor2_1", "mux2_1", "dfxtp_1", "dfrtp_1"]
TOLERANCE = 0.01
SMALL_DELAY = 10e-12
_SHORT_NAMES = {"NSHORT": "nfet_01v8", "PHIGHVT": "pfet_01v8_hvt"}


def plain_cell(tables: CellTables, supply: float) -> PlainCell:
    def as_subcircuit(card: re.Match[str]) -> str:
        narrow = float(re.findall(r" W=(\S+)", card[3])[0]) < 0.42
        parameters = re.sub(r" ([MRAP]|NR[DS])=\S+", "", card[3])  # M is 1; R, A and P are for LVS
        return f"X{card[1]} sky130_fd_pr__{'special_' * narrow}{_SHORT_NAMES[card[2]]}{parameters}"

    folder = ROOT / "extracted"
    text = (folder / f"{tables.name}.spice").read_text().replace("\n+", "")
    text = re.sub(r"^(M.*) (NSHORT|PHIGHVT)( .*)", as_subcircuit, text, flags=re.MULTILINE)
    text = re.sub(r"^D.* NWDIODE .*", "", text, flags=re.MULTILINE).replace('.include "', f'.include "{folder}/')
    pins = tables.interface
    power, ground = tuple(pins.power_pins), tuple(pins.ground_pins)
    return PlainCell(f'.lib "{MODELS}" tt\n{text}', tables.name, tables.circuit.ports, power, ground, supply)


def gate_points(plain: PlainCell, tables: CellTables) -> list[tuple[tuple[int, int, int], dict[str, float]]]:
    """A random arc at each point of the grid, twice."""
    random = np.random.default_rng(0)
    points = [(int(random.integers(len(tables.arcs))), i, j) for i in (0, 1) for j in (0, 1) for _ in range(2)]
    judged = plain.edges(tables.interface.outputs, [case_of(tables, *point) for point in points], steps=1000)
    return list(zip(points, judged, strict=True))


def clock_points(plain: PlainCell, tables: CellTables) -> list[tuple[tuple[int, int, int], dict[str, float]]]:
    """Clock-to-Q on both edges of Q. One clock pulse stores the old bit, and the next edge is measured."""
    high, commands, points = plain.supply, [], []
    for row, arc in ((row, arc) for row, arc in enumerate(tables.arcs) if arc.pin == "CLK"):
        for i, j in ((0, 0), (1, 1)):
            k, edge, ramp = len(points), arc.output_edge, tables.slews[i] / 0.6
            new, (first, second) = high * (edge == "rise"), (0.2, 0.8) if edge == "rise" else (0.8, 0.2)
            clock = f"0 0 0.5n 0 0.6n {high} 2n {high} 2.1n 0 6n 0 {6e-9 + ramp} {high}"
            commands += [
                f"alter @v_CLK[pwl] = [ {clock} ]",
                f"alter @v_D[pwl] = [ 0 {high - new} 3n {high - new} 3.1n {new} ]",
                f"alter c_Q {tables.loads[j]}",
                "tran 4p 7.5n 0 4p",
                f"meas tran delay{k} trig v(p_CLK) val={high / 2} rise=2 targ v(p_Q) val={high / 2} {edge}=last",
                f"meas tran slew{k} trig v(p_Q) val={first * high} {edge}=last"
                f" targ v(p_Q) val={second * high} {edge}=last",
                "destroy all",
            ]
            points.append((row, i, j))
    sources = dict.fromkeys(tables.interface.inputs, str(high)) | dict.fromkeys(("CLK", "D"), "pwl(0 0 1 0)")
    found = plain.run(sources, {"Q": 0}, commands, "trtol=1 reltol=2e-4 chgtol=1e-16")
    return [(point, {"delay": found[f"delay{k}"], "slew": found[f"slew{k}"]}) for k, point in enumerate(points)]


def errors(tables: CellTables, supply: float) -> np.ndarray:
    """(point, delay or slew)."""
    sample = clock_points if tables.interface.storage else gate_points
    delay, slew = tables.values.delay, tables.values.transition
    return np.abs(
        [
            ((delay[at] - plain["delay"]) / max(abs(plain["delay"]), SMALL_DELAY), slew[at] / plain["slew"] - 1)
            for at, plain in sample(plain_cell(tables, supply), tables)
        ]
    )


def report(title: str, found: np.ndarray) -> None:
    quantities = zip(("delay", "slew"), found.T, strict=True)
    figures = "; ".join(f"{name} mean {each.mean():.2%}, worst {each.max():.2%}" for name, each in quantities)
    print(f"{title}, {len(found)} points: {figures}", flush=True)


def main(names: list[str]) -> int:
    cells = [f"*__{name}" for name in names]
    tables = characterize(Pdk("sky130", ROOT), cells, axes=AXES, workers=Workers(1, progress=True))
    corner = tables.corner()
    print(f"{len(corner.cells)} cells characterized, {len(tables.failures)} failed.")
    for failure in tables.failures:
        print(f"{failure.cell}: {failure.reason}.")
    found = []
    for name in names or JUDGED:
        found.append(errors(corner.cells[f"sky130_fd_sc_hd__{name}"], corner.process.supply))
        report(name, found[-1])
    report("all", np.concatenate(found))
    return int(bool(tables.failures) or np.concatenate(found).max() > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
