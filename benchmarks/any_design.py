"""Compare every endpoint of any design with OpenSTA's. `CHARLIB_OPENSTA` names the judge."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

import common  # noqa: F401, since it puts the judges on the path
import opensta
from random_cases import Case, differences, opensta_slacks, slacks_of

from sizing.design.libraries import merged_liberty
from sizing.design.sources import Sources
from sizing.timing.timer import Timer

TOLERANCE_NS = 0.010


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--netlist", type=Path, required=True)
    parser.add_argument("--sdc", type=Path, required=True)
    parser.add_argument("--spef", type=Path)
    parser.add_argument("--liberty", type=Path, nargs="+", required=True)
    options = parser.parse_args()
    library = merged_liberty(options.liberty)
    design = Sources.read(options.netlist, options.spef, options.sdc, None, library).link(library)
    ours = _unescaped(slacks_of(Timer(design).default))
    # Real designs have fillers and well pins that no Liberty lists. An endpoint that is lost with them still shows.
    opensta.FAULT = re.compile(r"^Error\b")
    case = Case(options.liberty, options.netlist, design.netlist.top, options.spef, options.sdc)
    theirs = _unescaped(opensta_slacks(case))
    gaps = differences(ours, theirs, TOLERANCE_NS)
    count = len({*ours, *theirs})
    worst = sorted(differences(ours, theirs, 0.0).items(), key=lambda each: -abs(each[1]))[:4]
    print(f"{design.netlist.top}: {1 - len(gaps) / count:.1%} of {count} slacks are within 10 ps. The worst, in ps:")
    print(", ".join(f"{check} {gap * 1e3:+.1f}" for check, gap in worst))


def _unescaped(slacks: dict[str, float]) -> dict[str, float]:
    return {check.replace("\\", ""): slack for check, slack in slacks.items()}


if __name__ == "__main__":
    main()
