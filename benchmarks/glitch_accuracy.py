"""The two estimators of glitches. `statistical` against the event simulator; `ngspice` and `icarus` judge that."""

from __future__ import annotations

import sys
import time
from dataclasses import replace

import numpy as np
from common import BUILD, DATA, charlib
from keep_delay import DESIGNS
from mapped import constraints, mapped
from same_delays import toggles_under_the_same_delays

from charlib import Pdk, Tables, Workers
from sizing import ActivitySettings
from sizing.design.libraries import library_from_tables, merged_liberty
from sizing.design.sources import Sources
from sizing.models import Models
from sizing.power.glitch.statistical import StatisticalEstimator
from sizing.verification.whole_circuit import simulate_whole

EIGHT = {
    "c3540": -19.2,
    "alu4": 5.2,
    "pair": -9.8,
    "misex3": 9.8,
    "c5315": -18.5,
    "i10": -19.7,
    "c7552": -22.8,
    "des": -6.6,
}
"""With the paper's error of power, in per cent."""
OSU = DATA / "pdks" / "osu035" / "osu035_stdcells.lib"
_GATES = r"(INV|BUF|N?AND\d|N?OR\d|AOI\d+|OAI\d+|XN?OR2|MUX2)X\d"


def files_of(name: str) -> tuple:
    """On osu035: routed if it has been, and otherwise mapped, with the routed ones' mean wire for each pin."""
    if (netlist := DESIGNS / name / f"{name}.v").exists():
        return netlist, netlist.with_suffix(".spef.gz"), netlist.with_suffix(".sdc")
    netlist = mapped(name, OSU, _GATES, "osu035")
    return netlist, None, constraints(netlist, 100, 0.2, 0.02, 0.005)


def osu_tables(names, grid: str):
    output, netlists = BUILD / f"glitches.{grid}.h5", [files_of(name)[0] for name in names]
    charlib(
        "characterize", "osu035", "--pdk-root", OSU.parent, "--for-netlist", *netlists, "--grid", grid, "-o", output
    )
    return output


def statistical() -> None:
    library, rows = merged_liberty([OSU]), []
    for name, papers in EIGHT.items():
        design = Sources.read(*files_of(name), None, library).link(library)
        timer, power = Models(ActivitySettings(error=0.005)).judged(design)
        simulated, watts, share = power.glitches, power.total, power.glitch / power.total
        estimator = StatisticalEstimator(timer, power.activity, 0.0)
        power.set_glitches(estimator.glitches())
        began = time.perf_counter()
        estimator.glitches()
        seconds, driven = time.perf_counter() - began, power.swing_energies() > 0
        rows.append((np.corrcoef(simulated[driven], power.glitches[driven])[0, 1], power.total / watts - 1))
        print(
            f"{name}: {len(design.order)} cells, {share:.0%} glitches; correlation {rows[-1][0]:.2f},"
            f" power {rows[-1][1]:+.1%} (paper {papers:+.1f}%), in {1e3 * seconds:.1f} ms",
            flush=True,
        )
    print("Mean correlation {:.2f}, mean error {:.1%}.".format(*np.abs(rows).mean(axis=0)))


def ngspice() -> None:
    tables, pdk = Tables.open(osu_tables(("c432", "c880"), "2d")), Pdk("osu035", OSU.parent)
    corner = tables.corner()
    corner = replace(corner, process=pdk.process(corner.name, (cell.circuit for cell in corner.cells.values())))
    for name in ("c432", "c880"):
        sources = Sources.read(*files_of(name), None)
        timer, _ = Models(ActivitySettings()).plain(sources.link(library_from_tables(tables, corner, sources)))
        circuits = {cell: corner.cells[cell].circuit for cell in sources.cell_names}
        (found,) = simulate_whole([timer], circuits, corner, 96, Workers(), BUILD)
        print(
            f"{name}: ngspice {found.ngspice * 1e3:.3f} mW; event simulator {found.model / found.ngspice - 1:+.1%};"
            f" without glitches {found.without_glitches / found.ngspice - 1:+.1%}",
            flush=True,
        )


def icarus() -> None:
    library = merged_liberty([OSU])
    for name in ("c432", "c880"):
        timer, _ = Models(ActivitySettings()).plain(Sources.read(*files_of(name), None, library).link(library))
        ours, theirs, logical = toggles_under_the_same_delays(timer, BUILD, 1024)
        print(
            f"{name}: {ours.sum():.0f} toggles, Icarus {theirs.sum():.0f}, {logical.sum():.0f} without delays;"
            f" {(ours != theirs).sum()} of {len(ours)} nets differ"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("statistical", "icarus", "ngspice"):
        {"statistical": statistical, "ngspice": ngspice, "icarus": icarus}[part]()
