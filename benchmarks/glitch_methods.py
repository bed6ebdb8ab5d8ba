"""`glitch-cell` and `glitch-transistor` on their papers' circuits, judged by the event simulator on other vectors."""

from __future__ import annotations

import json
import sys

import numpy as np
from chips import LIBERTY
from common import BUILD, charlib
from glitch_accuracy import files_of, osu_tables
from mapped import constraints, mapped

FROM_THE_LEAST = {
    "c3540": 8.0,
    "alu4": 14.8,
    "pair": 4.3,
    "misex3": 7.5,
    "c5315": 11.5,
    "i10": 5.2,
    "c7552": 23.0,
    "des": 3.9,
}
"""With the paper's saving, in per cent."""
BY_WIDTHS = {"c432": (42, 20), "c2670": (20, 21), "c7552": (15, 7), "i9": (10, 6), "rot": (37, 7), "dalu": (15, 6)}
"""With the paper's saving of glitch power and of the total."""
_LEAST = r"sky130_fd_sc_hd__(inv|buf|n?and\d|n?or\d|a2[12]oi|o2[12]ai|xn?or2|mux2i?)_1"
_WIRE = 0.005  # pF for each pin: twice a gate's input, as in the paper's circuit


def sized(label: str, *arguments: object) -> tuple[dict, dict, float]:
    seconds = charlib("size", *arguments, "-o", BUILD / label)
    report = json.loads((BUILD / label / "report.json").read_text())
    return report["before"], report["after"], seconds


def cells(*flags: str) -> None:
    savings = []
    for name, papers in FROM_THE_LEAST.items():
        netlist = mapped(name, LIBERTY, _LEAST, "sky130")
        inputs = "--netlist", netlist, "--sdc", constraints(netlist, 100, 0.1, _WIRE, _WIRE), "--liberty", LIBERTY
        old, new, seconds = sized(f"{name}.glitch-cell", *inputs, "--corner", "tt", "--method", "glitch-cell", *flags)
        savings.append(1 - new["power_w"] / old["power_w"])
        print(
            f"{name}: {old['glitch_w'] / old['power_w']:.0%} glitches; saves {savings[-1]:.1%} (paper {papers}%),"
            f" delay {new['delay_ns'] / old['delay_ns'] - 1:+.0%}, in {seconds:.0f} s",
            flush=True,
        )
    print(f"glitch-cell saves {np.mean(savings):.1%} on average.")


def transistors() -> None:
    tables, savings = osu_tables(BY_WIDTHS, "4d"), []
    for name, papers in BY_WIDTHS.items():
        netlist, spef, sdc = files_of(name)
        inputs = "--netlist", netlist, *["--spef", spef] * bool(spef), "--sdc", sdc, "--tables", tables
        old, new, seconds = sized(f"{name}.glitch-transistor", *inputs, "--method", "glitch-transistor", "--keep-delay")
        savings.append([1 - new[key] / old[key] for key in ("glitch_w", "power_w")])
        print(
            "{}: removes {:.0%} of the glitch power and {:.0%} of the total (paper {}% and {}%);".format(
                name, *savings[-1], *papers
            ),
            f"glitches go from {old['glitch_w'] / old['power_w']:.0%} to {new['glitch_w'] / new['power_w']:.0%} of it;",
            f"delay {new['delay_ns'] / old['delay_ns'] - 1:+.1%}, in {seconds:.0f} s",
            flush=True,
        )
    print("glitch-transistor removes {:.0%} and {:.0%} on average.".format(*np.mean(savings, axis=0)))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("cells", "transistors"):
        {"cells": cells, "skewed": lambda: cells("--skew", "100ps"), "transistors": transistors}[part]()
