"""The flows' runs and the routed sky130 designs, sized with no options. OpenSTA judges each result in every corner.

Give names to run only those. With `--unguarded`, each is sized in its typical corner alone, and OpenSTA should object.
`CHARLIB_OPENSTA` names the judge, which should be release 3.1 or later.
"""

from __future__ import annotations

import argparse
import gzip
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from against_opensta import ENVIRONMENT
from common import BUILD, DATA, charlib
from opensta_guarantee import judge

RUNS = ("librelane3-alu", "openlane2-audio", "openlane2-vslc")
SIX = ("gcd", "caravel_clocking", "tholin_avalonsemi_5401", "wrapped_6502", "posit_unit", "pinmux_top")
WITHOUT_SDC = "tt_um_MichaelBell_latch_mem"
DESIGNS = DATA / "designs" / "sky130"
PDK = DATA / "pdks" / "sky130"
LIBERTY = PDK / "sky130hd_tt.lib.gz"
LIBERTIES = {
    "tt_025C_1v80": LIBERTY,
    "ss_100C_1v60": PDK / "corners" / "sky130hd_ss.lib.gz",
    "ff_n40C_1v95": PDK / "corners" / "sky130hd_ff.lib.gz",
}
_CLOCK_ALONE = """create_clock -name clk -period 20 clk
set_propagated_clock clk
set_input_delay 0 -clock clk [delete_from_list [all_inputs] [get_ports clk]]
set_output_delay 0 -clock clk [all_outputs]
"""


class Chip(NamedTuple):
    """A design's own files, for the judge, and the arguments that give them to `charlib size`."""

    netlist: Path
    spefs: dict[str, Path]
    sdc: Path
    arguments: list[str | Path]


def file_of(name: str, suffix: str) -> Path:
    plain = DESIGNS / name / f"{name}.{suffix}"
    return plain if plain.exists() else plain.with_name(f"{plain.name}.gz")


def pdk_tree() -> Path:
    """Lay the vendor's three Liberty files out as a flow's PDK has them, and return the root."""
    root = BUILD / "pdk"
    folder = root / "sky130A" / "libs.ref" / "sky130_fd_sc_hd" / "lib"
    folder.mkdir(parents=True, exist_ok=True)
    for corner, source in LIBERTIES.items():
        path = folder / f"sky130_fd_sc_hd__{corner}.lib"
        if not path.exists():
            path.write_bytes(gzip.decompress(source.read_bytes()))
    return root


def chip_of(name: str) -> Chip:
    if name in RUNS:
        final = DATA / "runs" / name / "final"
        spefs = {wires: next(final.glob(f"spef/{wires}*/*.spef*")) for wires in ("nom", "min", "max")}
        return Chip(next(final.glob("nl/*.v*")), spefs, next(final.glob("sdc/*.sdc*")), [final.parent])
    netlist, spef, sdc = (file_of(name, suffix) for suffix in ("v", "spef", "sdc"))
    arguments: list[str | Path] = ["--netlist", netlist, "--spef", spef, "--pdk", "sky130", "--liberty", LIBERTY]
    if name == WITHOUT_SDC:
        sdc = BUILD / "clock_alone.sdc"
        sdc.write_text(_CLOCK_ALONE)
        arguments += ["--clock", "clk", "--period", "20ns"]
    else:
        arguments += ["--sdc", sdc]
    for flag, suffix in (("--gds", "gds"), ("--def", "def")):
        if file_of(name, "gds").exists() and file_of(name, suffix).exists():
            arguments += [flag, file_of(name, suffix)]
    return Chip(netlist, {"nom": spef}, sdc, arguments)


def judge_corners(folder: Path, chip: Chip) -> None:
    """Print what OpenSTA finds before and after, with each of the vendor's libraries on each SPEF."""
    top = json.loads((folder / "report.json").read_text())["design"]
    for corner, liberty in LIBERTIES.items():
        process = corner.partition("_")[0]
        own = next(folder.glob(f"sized.{process}*.lib"), folder / "sized.lib")
        for wires, spef in chip.spefs.items():
            verdict = judge(folder, [liberty], chip.netlist, top, spef, chip.sdc, own_liberty=own.name)
            slacks = ", ".join(
                f"{kind} {_worst(verdict.before, kind):.3f} to {_worst(verdict.after, kind):.3f}"
                for kind in ("setup", "hold")
            )
            harmed = dict(Counter(kind for kind, _ in verdict.worse))
            worst = sorted(verdict.worse.items(), key=lambda item: -item[1])[:3]
            found = f"HARMED {harmed}, most {worst}" if harmed else "none harmed"
            print(f"  {wires}_{process}: {slacks} ns; of {len(verdict.after)} checks, {found}", flush=True)


def _worst(slacks: dict[tuple[str, str], float], kind: str) -> float:
    return min((slack for (own, _), slack in slacks.items() if own == kind), default=float("nan"))


def size(name: str, *, unguarded: bool) -> float:
    chip = chip_of(name)
    folder = BUILD / (f"{name}.unguarded" if unguarded else name)
    root = "--pdk-root", pdk_tree()
    narrowed = ["--corner", "tt"] if unguarded else []
    seconds = charlib("size", *chip.arguments, *root, *narrowed, "-o", folder)
    report = json.loads((folder / "report.json").read_text())
    print(
        f"{name}: {report['cells']} cells in {len(report['corners'])} corners, saves {report['saving']:.1%}"
        f" (least widths {report['least_width_saving']:.1%}) with {len(report['variants'])} new cells"
        f" in {seconds:.0f} s",
        flush=True,
    )
    if unguarded:
        # Only for the other corners' Liberty. Its own verdict is the exit status.
        subprocess.run([sys.executable, "-m", "charlib", "check", folder, *root], capture_output=True, check=False)
        if len(list(folder.glob("sized.*.lib"))) < len(LIBERTIES) - 1:
            sys.exit(f"charlib check {folder} wrote no Liberty for the other corners.")
    judge_corners(folder, chip)
    return float(report["saving"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*RUNS, *SIX, "digital_pll", WITHOUT_SDC])
    parser.add_argument("--unguarded", action="store_true")
    arguments = parser.parse_args()
    os.environ.update(ENVIRONMENT)
    savings = {name: size(name, unguarded=arguments.unguarded) for name in arguments.names}
    if set(SIX) <= set(savings):
        print(f"The six save {np.mean([savings[name] for name in SIX]):.1%} on average.")


if __name__ == "__main__":
    main()
