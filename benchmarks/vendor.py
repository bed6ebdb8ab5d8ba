"""Our tables against the vendors' Liberty, on a sample of cells at some of the vendor's own grid points.

usage: python benchmarks/vendor.py [sky130] [gf180] [osu035] [sky130-extracted]

Each sample is left in build/benchmarks as vendor-NAME.h5, .json and .png. vendor_causes.py explains the errors.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from common import BUILD, DATA, pdk_root
from vendor_liberty import LIBERTY

from charlib import Axes, CharlibError, Comparison, Pdk, Tables, Workers, characterize, compare
from charlib.cli.output import print_table
from charlib.comparison.plot import write_plot
from charlib.comparison.result import QUANTITIES, TOLERANCE, Row, Statistics
from charlib.files.write import write_text
from charlib.liberty.model import Library
from charlib.liberty.read import read_liberty
from charlib.units import format_quantity

SAMPLES = {
    "sky130": "inv_1 buf_4 nand2_1 nor2_1 a21oi_1 xor2_1 mux2_1 dlygate4sd1_1 ebufn_2 dlxtp_1 dfxtp_1 dlclkp_1",
    "gf180": "inv_1 buf_4 nand2_1 nor2_1 aoi21_1 xor2_1 mux2_1 dlya_1 bufz_1 latq_1 dffrnq_1 icgtp_1",
    "osu035": "INVX1 BUFX4 NAND2X1 NOR2X1 AOI21X1 XOR2X1 MUX2X1 AND2X1 HAX1 TBUFX1 LATCH DFFPOSX1",
    "sky130-extracted": "inv_1 nand2_1 nor2_1 a21oi_1 buf_4 dfxtp_1",
}
PREFIXES = {"sky130": "sky130_fd_sc_hd__", "gf180": "gf180mcu_fd_sc_mcu7t5v0__", "osu035": ""}
CONSTRAINT_POINTS = {"sky130": [0, 1], "gf180": [2, 5], "osu035": [0, 1]}
"""Places on the vendor's axis of clock slews."""


@cache
def vendor_library(process: str) -> Library:
    return read_liberty(DATA / LIBERTY[process])


def vendor_axes(process: str, name: str) -> Axes:
    """The second, the middle and the last but one of the cell's slews and loads."""
    pins = vendor_library(process).cells[name].pins.values()
    timings = [timing for pin in pins for timing in pin.timings]
    delay = next(t.tables["cell_rise"] for t in timings if "cell_rise" in t.tables and "three" not in t.timing_type)
    # Liberty counts a three-state pin's own capacitance in its load.
    own = max((pin.rise_capacitance for pin in pins if pin.three_state), default=0.0)
    slews, loads = (axis[[1, len(axis) // 2, -2]].tolist() for axis in (delay.index1, delay.index2 - own))
    setups = [table for t in timings if t.timing_type.startswith("setup") for table in t.tables.values()]
    return Axes(slews, loads, constraint_slews=setups[0].index1[CONSTRAINT_POINTS[process]].tolist() if setups else [])


def sample(
    process: str, pdk: Pdk, cells: Sequence[str], driver: str = "ramp", parasitics: bool = True, **changes: Any
) -> Tables:
    """`changes` are to the axes."""
    workers, parts = Workers(1), []
    for name in (PREFIXES[process] + cell for cell in cells):
        axes = replace(vendor_axes(process, name), **changes)
        parts.append(characterize(pdk, [name], axes=axes, driver=driver, workers=workers, parasitics=parasitics))
        for failure in parts[-1].failures:
            raise CharlibError(f"{failure.cell}: {failure.reason}.")
    corner = replace(parts[0].corner(), cells={name: cell for p in parts for name, cell in p.corner().cells.items()})
    return replace(parts[0], corners={corner.name: corner})


def against_vendor(process: str, tables: Tables) -> Comparison:
    return compare(tables, vendor_library(process), cells=list(tables.corner().cells))


def group(row: Row) -> str:
    """Quantities whose definitions differ between vendors are kept apart."""
    if "three_state_disable" in row.arc:
        return f"disable {row.quantity}"
    if row.quantity == "constraint":
        return "pulse width" if "min_pulse_width" in row.arc else "constraint"
    if row.quantity == "energy" and "->" not in row.arc:
        return "input-pin energy"
    return f"{row.quantity} {row.arc.split(' when ')[0].split()[-1]}" if row.quantity == "delay" else row.quantity


def statistics(comparison: Comparison) -> dict[str, Statistics]:
    names = sorted({group(row) for row in comparison.rows})
    return {name: Statistics.of([row for row in comparison.rows if group(row) == name]) for name in names}


def open_pdk(name: str) -> Pdk:
    if name == "sky130-extracted":
        return Pdk("sky130", DATA / "pdks" / "sky130")
    return Pdk(name, pdk_root(name))


def report(name: str) -> None:
    if name not in SAMPLES:
        raise CharlibError(f'there is no sample "{name}". Choose from: {", ".join(SAMPLES)}.')
    process = name.removesuffix("-extracted")
    # An extracted flip-flop is slow to simulate, so its constraints have one point.
    changes = {"constraint_slews": [1e-11]} if name != process else {}
    tables = sample(process, open_pdk(name), SAMPLES[name].split(), **changes)
    found = against_vendor(process, tables)
    tables.save(BUILD / f"vendor-{name}.h5")
    write_text(BUILD / f"vendor-{name}.json", json.dumps(found.to_json(), indent=1))
    write_plot(found, BUILD / f"vendor-{name}.png", (f"charlib, {name}", "the vendor's Liberty"), TOLERANCE)
    print(f"\n{name}: {SAMPLES[name]}")
    rows = [["", "points", "bias", "mean", "worst", "mean difference"]]
    for label, each in statistics(found).items():
        shares = f"{each.bias:+.0%}", f"{each.mean:.0%}", f"{each.worst:.0%}"
        unit = QUANTITIES[next(row.quantity for row in found.rows if group(row) == label)].symbol
        rows.append([label, str(each.points), *shares, format_quantity(each.mean_difference, unit, 2)])
    print_table(rows)
    for each in found.mismatches:
        print(f"{each.kind}: {each.cell}: {each.text}")
    for note in found.notes:
        print(f"note: {note}")


if __name__ == "__main__":
    try:
        for each in sys.argv[1:] or SAMPLES:
            report(each)
    except CharlibError as error:
        sys.exit(f"error: {error}")
