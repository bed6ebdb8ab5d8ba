"""`path` and `cell` on the routed sky130 designs, in three corners. OpenSTA and yosys judge each result."""

from __future__ import annotations

import json
import os
import sys

import numpy as np
from against_opensta import ENVIRONMENT
from chips import LIBERTY, SIX, chip_of, file_of, judge_corners, pdk_tree
from common import BUILD, charlib
from yosys import equivalent


def sized(name: str, method: str, *flags: str) -> tuple[float, float]:
    (netlist, spef, sdc), folder = (
        (file_of(name, suffix) for suffix in ("v", "spef", "sdc")),
        BUILD / f"{name}.{method}",
    )
    inputs = "--netlist", netlist, "--spef", spef, "--sdc", sdc, "--liberty", LIBERTY, "--pdk-root", pdk_tree()
    seconds = charlib("size", *inputs, "--method", method, *flags, "-o", folder)
    report = json.loads((folder / "report.json").read_text())
    logic = report["groups"]["combinational"]
    savings = report["saving"], 1 - logic["after"]["power_w"] / logic["before"]["power_w"]
    same = equivalent([LIBERTY], netlist, folder / "sized.v", report["design"])
    print(
        f"{name}, {' '.join([method, *flags])}: saves {savings[0]:.1%} of the total"
        f" and {savings[1]:.1%} of the combinational power"
        f" in {seconds:.0f} s; {'equivalent' if same else 'DIFFERS'}",
        flush=True,
    )
    judge_corners(folder, chip_of(name))
    return savings


if __name__ == "__main__":
    os.environ.update(ENVIRONMENT)
    for method in ("path", "cell"):
        means = np.mean([sized(name, method) for name in sys.argv[1:] or SIX], axis=0)
        print("{} saves {:.1%} of the total and {:.1%} of the combinational power on average.".format(method, *means))
        if not sys.argv[1:]:
            # Most of its logic lies between registers that no clock reaches, and by default stays as it is.
            sized("tholin_avalonsemi_5401", method, "--resize-unclocked")
