"""The paper's circuits on osu035, sized with --keep-delay and judged by OpenSTA; c432 also by whole-circuit ngspice."""

from __future__ import annotations

import argparse
import json

import numpy as np
from common import BUILD, DATA, charlib, pdk_root
from opensta import endpoint_times

from charlib import Workers
from sizing import verify

PAPER = ("c3540", "alu4", "c7552", "des")
DESIGNS = DATA / "designs" / "osu035"


def main(names: list[str], method: str) -> None:
    netlists = [DESIGNS / name / f"{name}.v" for name in names]
    charlib(
        "characterize",
        "osu035",
        "--pdk-root",
        pdk_root("osu035"),
        "--for-netlist",
        *netlists,
        "--grid",
        "4d",
        "-o",
        "osu035.h5",
    )
    savings = {}
    for name, netlist in zip(names, netlists, strict=True):
        spef, sdc, run = netlist.with_suffix(".spef.gz"), netlist.with_suffix(".sdc"), BUILD / name
        seconds = charlib(
            "size",
            "--netlist",
            netlist,
            "--spef",
            spef,
            "--sdc",
            sdc,
            "--tables",
            "osu035.h5",
            "--keep-delay",
            "--method",
            method,
            "-o",
            run,
        )
        report = json.loads((run / "report.json").read_text())
        savings[name] = report["saving"]
        judged = [endpoint_times([run / "sized.lib"], each, name, spef, sdc) for each in (netlist, run / "sized.v")]
        before, after = (max(arrival for arrival, _ in times.values()) for times, _ in judged)
        checked = verify(run, paths=3, workers=Workers(progress=True))
        spice = [max(getattr(path, f"ngspice_{when}_ns") for path in checked.paths) for when in ("before", "after")]
        complaints = sum(len(each) for _, each in judged)
        print(
            f"{name}: {report['cells']} cells, saves {report['saving']:.1%} with {len(report['variants'])} new cells"
            f" in {seconds:.0f} s; OpenSTA {before:.3f} to {after:.3f} ns with {complaints} complaints;"
            f" ngspice paths {spice[0]:.3f} to {spice[1]:.3f} ns; {'verified' if checked.passed else checked.problems}",
            flush=True,
        )
        if circuit := checked.circuit:
            wrong = f"{circuit.wrong_outputs} wrong outputs in {circuit.vectors} vectors"
            print(f"  whole circuit: {wrong}, saves {circuit.ngspice_saving:.1%}")
    if set(PAPER) <= set(savings):
        print(f"The paper's four save {np.mean([savings[name] for name in PAPER]):.1%} on average.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["c432", *PAPER])
    parser.add_argument("--method", default="transistor")
    main(**vars(parser.parse_args()))
