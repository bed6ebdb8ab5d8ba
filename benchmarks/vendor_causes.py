"""Experiments that explain the errors of vendor.py. Each changes one thing, and none is tuned to the vendor's numbers.

usage: python benchmarks/vendor_causes.py [sky130] [gf180] [osu035]
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from common import BUILD, DATA, pdk_root
from vendor import PREFIXES, against_vendor, group, open_pdk, sample, statistics, vendor_library

from charlib import CharlibError, Pdk, Tables
from charlib.cells.cell import Cell
from charlib.cells.circuit import Circuit, Transistor
from charlib.cli.output import print_table
from charlib.engines.deck import BenchDeck
from charlib.engines.interface import Bench
from charlib.engines.session import session
from charlib.files.write import write_text
from charlib.measure.bench import Subject
from charlib.pdk.process import Process

CELLS = {
    "sky130": ["inv_1", "nand2_1", "nor2_1", "buf_4"],
    "gf180": ["inv_1", "nand2_1", "nor2_1", "buf_4"],
    "osu035": ["INVX1", "NAND2X1", "NOR2X1", "BUFX4"],
}
COLUMNS = ["delay fall", "delay rise", "slew", "capacitance", "energy", "leakage"]
DIFFUSION = 0.5e-6  # a round figure for a contacted source or drain
XL = -0.02e-6  # what osu035's model cards ask for


class Altered(Pdk):
    def __init__(
        self, name: str, transistor: Callable[[Transistor], Transistor] = replace, models: Callable[[str], str] = str
    ) -> None:
        super().__init__(name, pdk_root(name))
        self._alter_transistor, self._alter_models = transistor, models

    def cell(self, *arguments: Any, **options: Any) -> Cell:
        cell = super().cell(*arguments, **options)
        transistors = tuple(map(self._alter_transistor, cell.circuit.transistors))
        return replace(cell, circuit=replace(cell.circuit, transistors=transistors))

    def process(self, corner: str, circuits: Iterable[Circuit]) -> Process:
        process = super().process(corner, circuits)
        return replace(process, models=self._alter_models(process.models))


def with_junctions(t: Transistor) -> Transistor:
    area, perimeter = t.width * DIFFUSION, 2 * (t.width + DIFFUSION)
    sizes = {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}
    return replace(t, parameters=tuple((dict(t.parameters) | sizes).items()))


def print_biases(process: str, variants: dict[str, Tables]) -> None:
    """The last two columns are the delay per added load, which only the transistors' currents decide."""
    rows = [[f"{process}: bias", *COLUMNS, "fall per fF", "rise per fF"]]
    for label, tables in variants.items():
        found = against_vendor(process, tables)
        biases = [statistics(found)[column].bias for column in COLUMNS]
        for edge in ("fall", "rise"):
            delays = [row for row in found.rows if group(row) == f"delay {edge}"]
            biases.append(np.mean([np.diff(r.values[0])[-1] / np.diff(r.reference[0])[-1] for r in delays]) - 1)
        rows.append([label, *(f"{bias:+.1%}" for bias in biases)])
    print()
    print_table(rows)


def print_leakages(process: str, pdk: Pdk) -> None:
    """Mean over the states, in pW, at our gmin and at the default of ngspice."""
    rows = [["leakage in pW", "gmin 1e-19", "gmin 1e-12", "vendor"]]
    for name in CELLS[process]:
        cell, vendor = pdk.cell(PREFIXES[process] + name), vendor_library(process).cells[PREFIXES[process] + name]
        corner = pdk.process(pdk.corners[0], [cell.circuit])
        subject, powers = Subject(cell, cell.circuit, corner, {}), []
        pins = cell.interface
        rails = tuple(pins.power_pins), tuple(pins.ground_pins)
        deck = BenchDeck(Bench(cell.circuit, corner, *rails, pins.inputs, pins.outputs, pins.outputs, 0.0))
        for gmin in ("1e-19", "1e-12"):
            currents = []
            for state in range(len(cell.states)):
                sources = [f"{level * corner.supply:g}" for level in subject.start(state).inputs]
                cards = [f".option gmin={gmin} abstol=1e-17", *deck.levels(".nodeset", subject.expected(state))]
                session().load(deck.text(sources, 0.0, cards), corner.compatibility)
                currents.append(-session().analyse("op", ["vdd#branch"]).item())
            powers.append(corner.supply * np.mean(currents))
        powers.append(np.mean([each.power for each in vendor.leakages] or [vendor.leakage]))
        rows.append([name, *(f"{power * 1e12:.3g}" for power in powers)])
    print()
    print_table(rows)


def with_unsigned_energies(tables: Tables) -> Tables:
    corner = tables.corner()
    cells = {
        name: replace(cell, values=replace(cell.values, energy=np.abs(cell.values.energy)))
        for name, cell in corner.cells.items()
    }
    return replace(tables, corners={corner.name: replace(corner, cells=cells)})


def sky130() -> None:
    plain, kept, binned = open_pdk("sky130"), BUILD / "sky130-nrd.toml", BUILD / "sky130-binned.toml"
    write_text(kept, re.sub(r"(?m)^extracted_ignore.*", "", plain.path.read_text()))
    write_text(binned, kept.read_text().replace("/combined_models/", "/models/"))
    pdks = {
        "as drawn": plain,
        "extracted": open_pdk("sky130-extracted"),
        "extracted, NRD and NRS kept": Pdk(kept, DATA / "pdks" / "sky130"),
        "extracted, binned models": Pdk(binned, DATA / "pdks" / "sky130"),
    }
    variants = {"bare netlists": sample("sky130", plain, CELLS["sky130"], parasitics=False)}
    variants |= {label: sample("sky130", pdk, CELLS["sky130"]) for label, pdk in pdks.items()}
    print_biases("sky130", variants)
    print_leakages("sky130", plain)


def gf180() -> None:
    pdk, cells = open_pdk("gf180"), CELLS["gf180"]
    variants = {
        "as shipped": sample("gf180", pdk, cells),
        "realistic driver": sample("gf180", pdk, cells, driver="realistic"),
        "0.5 um junctions": sample("gf180", Altered("gf180", with_junctions), cells),
    }
    print_biases("gf180", variants)
    print_leakages("gf180", pdk)


def osu035() -> None:
    pdk, cells = open_pdk("osu035"), CELLS["osu035"]
    without = Altered("osu035", models=lambda text: re.sub(r"(?i)\bxl\s*=\s*\S+", "xl=0", text))
    shorter = Altered("osu035", lambda t: replace(t, length=t.length + XL))
    variants = {
        "as shipped": sample("osu035", pdk, cells),
        "XL zero in the models": sample("osu035", without, cells),
        "XL added to each length": sample("osu035", shorter, cells),
    }
    variants["and energies unsigned"] = with_unsigned_energies(variants["XL added to each length"])
    print_biases("osu035", variants)
    print_leakages("osu035", pdk)
    rows = []
    for pushout in (0.05, 0.1, 10.0):
        tables = sample("osu035", pdk, ["DFFPOSX1"], constraint_slews=[6e-11], pushout=pushout)
        checks = [row for row in against_vendor("osu035", tables).rows if row.quantity == "constraint"]
        rows.append([f"push-out {pushout:.0%}", *(f"{row.values.item() * 1e12:.0f}" for row in checks)])
    rows.append(["vendor", *(f"{row.reference.item() * 1e12:.2f}" for row in checks)])
    print()
    print_table([["DFFPOSX1 in ps", *(row.arc.split(" ", 1)[1] for row in checks)], *rows])


if __name__ == "__main__":
    experiments = {each.__name__: each for each in (sky130, gf180, osu035)}
    if unknown := [name for name in sys.argv[1:] if name not in experiments]:
        sys.exit(f'error: there are no experiments on "{unknown[0]}". Choose from: {", ".join(experiments)}.')
    try:
        for name in sys.argv[1:] or experiments:
            experiments[name]()
    except CharlibError as error:
        sys.exit(f"error: {error}")
