"""The errors of the two glitch estimators. Name parts to run only those.

held-out   the statistical estimate against the event simulator, on circuits that its constants were not fitted to
fitted     the same, on the eight circuits that its constants were fitted to
by-net     how well the two estimators' glitches correlate net by net
icarus     the event simulator's toggles against those of Icarus Verilog
ngspice    the event simulator's power against a transient of the whole circuit
"""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from against_opensta import ENVIRONMENT
from chips import LIBERTY, SIX, file_of
from common import BUILD, DATA, charlib
from keep_delay import DESIGNS
from mapped import constraints, mapped
from same_delays import toggles_under_the_same_delays
from small_designs import power_of

from charlib import Pdk, Tables, Workers
from sizing import ActivitySettings, analyze
from sizing.design.libraries import library_from_tables, merged_liberty
from sizing.design.sources import Sources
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
"""The circuits that the estimate's constants were fitted to, with the error of power, in per cent, that Hashimoto,
Onodera and Tamaru (1999) report for each."""
ISCAS_AND_MCNC = ("c17", "c432", "c499", "c880", "c1355", "c1908", "c2670", "c6288", "dalu", "i9", "rot")
"""Every other ISCAS85 and MCNC circuit in the data."""
EPFL = ("mem_ctrl", "multiplier", "div")
REFERENCE = ActivitySettings(glitches="event", error=0.005)
"""The event simulation that the estimate is judged by. It runs until the power is known to 0.5%."""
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


class PowerErrors(NamedTuple):
    """Errors of a design's total power against the event simulator's, as signed fractions."""

    estimate: float
    without_glitches: float
    """The error of counting no glitches at all, which the estimate has to beat to be of use."""


def power_errors(name: str, *files: Path | None, **inputs: Any) -> PowerErrors:
    """Analyze a design with each estimator, and print and return the errors. The arguments go to `analyze`."""
    simulated = analyze(*files, **inputs, activity=REFERENCE)
    estimated = analyze(*files, **inputs, activity=ActivitySettings(glitches="statistical"))
    errors = PowerErrors(
        estimate=estimated.power / simulated.power - 1,
        without_glitches=-simulated.glitch / simulated.power,
    )
    published = f" (published {EIGHT[name]:+.1f}%)" if name in EIGHT else ""
    print(
        f"{name}: {simulated.cells} cells, {-errors.without_glitches:.1%} of the power in glitches;"
        f" the estimate's power is off by {errors.estimate:+.1%}{published}",
        flush=True,
    )
    for warning in simulated.warnings:
        if "glitches" in warning:  # the reference itself is less exact than was asked for
            print(f"  {warning}", flush=True)
    return errors


def print_summary(errors: list[PowerErrors]) -> None:
    estimate = np.abs([each.estimate for each in errors])
    without_glitches = np.abs([each.without_glitches for each in errors])
    print(
        f"On these {len(errors)}, the size of the error has a mean of {estimate.mean():.1%},"
        f" a median of {np.median(estimate):.1%} and a worst of {estimate.max():.1%}."
        f" Counting no glitches gives a mean of {without_glitches.mean():.1%}.",
        flush=True,
    )


def on_osu035(names: Iterable[str]) -> list[PowerErrors]:
    return [power_errors(name, *files_of(name), liberty=[OSU]) for name in names]


def on_sky130() -> list[PowerErrors]:
    os.environ.update(ENVIRONMENT)
    errors = []
    for name in (*SIX, "digital_pll"):
        files = [file_of(name, suffix) for suffix in ("v", "spef", "sdc")]
        errors.append(power_errors(name, *files, liberty=[LIBERTY]))
    name = "tt_um_MichaelBell_latch_mem"  # it has no SDC
    files = [file_of(name, suffix) for suffix in ("v", "spef")]
    errors.append(power_errors(name, *files, liberty=[LIBERTY], clock="clk", period=20e-9))
    return errors


def held_out() -> None:
    errors = on_osu035(ISCAS_AND_MCNC)
    errors += on_osu035(EPFL)
    errors += on_sky130()
    print_summary(errors)


def fitted() -> None:
    print_summary(on_osu035(EIGHT))


def correlation_by_net(name: str) -> float:
    """Pearson's correlation of the two estimators' glitch rates, over the nets that a cell drives.

    The public API gives no figures by net, so this reads the power model itself.
    """
    library = merged_liberty([OSU])
    design = Sources.read(*files_of(name), None, library).link(library)
    timer, power = power_of(design, REFERENCE, glitches=True)
    estimated = StatisticalEstimator(timer, power.activity, 0.0).glitches()
    is_driven = power.swing_energies() > 0
    correlation = float(np.corrcoef(power.glitches[is_driven], estimated[is_driven])[0, 1])
    print(f"{name}: correlation by net {correlation:.2f}", flush=True)
    return correlation


def by_net() -> None:
    for label, names in (("held-out", ISCAS_AND_MCNC), ("fitted", EIGHT)):
        correlations = [correlation_by_net(name) for name in names]
        print(f"The mean correlation on the {label} circuits is {np.mean(correlations):.2f}.", flush=True)


def ngspice() -> None:
    tables, pdk = Tables.open(osu_tables(("c432", "c880"), "2d")), Pdk("osu035", OSU.parent)
    corner = tables.corner()
    corner = replace(corner, process=pdk.process(corner.name, (cell.circuit for cell in corner.cells.values())))
    for name in ("c432", "c880"):
        sources = Sources.read(*files_of(name), None)
        timer, _ = power_of(sources.link(library_from_tables(tables, corner, sources)), ActivitySettings())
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
        timer, _ = power_of(Sources.read(*files_of(name), None, library).link(library), ActivitySettings())
        ours, theirs, logical = toggles_under_the_same_delays(timer, BUILD, 1024)
        print(
            f"{name}: {ours.sum():.0f} toggles, Icarus {theirs.sum():.0f}, {logical.sum():.0f} without delays;"
            f" {(ours != theirs).sum()} of {len(ours)} nets differ"
        )


PARTS = {
    "held-out": held_out,
    "fitted": fitted,
    "by-net": by_net,
    "icarus": icarus,
    "ngspice": ngspice,
}

if __name__ == "__main__":
    if unknown := [part for part in sys.argv[1:] if part not in PARTS]:
        sys.exit(f"There is no part {unknown[0]}. Choose from: {', '.join(PARTS)}.")
    logging.getLogger("charlib").setLevel(logging.ERROR)  # the designs' own warnings would bury the results
    for part in sys.argv[1:] or PARTS:
        print(f"== {part}", flush=True)
        PARTS[part]()
