"""Fifteen osu035 gates at 5x5, on two jobs and from cold: our wall time over lctime's.

lctime is installed from PyPI into an environment of its own.
"""

from __future__ import annotations

import re
import sys

from common import BUILD, DATA, charlib, timed

# lctime stops with an error on NOR3X1, so that is not among them.
GATES = (
    *("AND2X1", "AND2X2", "AOI21X1", "AOI22X1", "BUFX2", "INVX1", "INVX2", "NAND2X1"),
    *("NAND3X1", "NOR2X1", "OAI21X1", "OAI22X1", "OR2X1", "XNOR2X1", "XOR2X1"),
)
SLEWS_NS = (0.06, 0.18, 0.42, 0.6, 1.2)
LOADS_PF = (0.015, 0.04, 0.08, 0.2, 0.4)


def main() -> None:
    pdk, environment = DATA / "pdks" / "osu035", BUILD / "lctime"
    if not (environment / "bin" / "lctime").exists():
        timed(sys.executable, "-m", "venv", environment)
        timed(environment / "bin" / "pip", "install", "-q", "lctime==0.0.26")
    # lctime's simulator stops at these two parameters.
    (BUILD / "lctime.m").write_text(re.sub(r"\bX[LW]\s*=\s*\S+", "", (pdk / "ami035.m").read_text()))
    axes = "--slews", ",".join(f"{x}ns" for x in SLEWS_NS), "--loads", ",".join(f"{x}pF" for x in LOADS_PF)
    ours = charlib(
        "characterize", "osu035", "--pdk-root", pdk, "--cells", *GATES, *axes, "-j", "2", "--no-cache", "-o", "gates.h5"
    )
    ours += charlib("export", "gates.h5", "-o", "gates.lib")
    theirs = timed(
        environment / "bin" / "lctime",
        *(
            "--liberty",
            pdk / "osu035_stdcells.lib",
            "--include",
            BUILD / "lctime.m",
            "--spice",
            pdk / "osu035_stdcells.sp",
        ),
        *("--slew-times", ",".join(map(str, SLEWS_NS)), "--output-loads", ",".join(map(str, LOADS_PF))),
        *("--cell", *GATES, "-j", "2", "--output", "lctime.lib"),
    )
    print(f"charlib {ours:.1f} s with its export, lctime {theirs:.1f} s: a ratio of {ours / theirs:.3f}")


if __name__ == "__main__":
    main()
