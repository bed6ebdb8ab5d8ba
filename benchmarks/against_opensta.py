"""Compare every endpoint's setup and hold slack with OpenSTA's.

usage: python benchmarks/against_opensta.py DATA [DESIGN...]

DATA holds `opensta/NAME.slack.csv`, `designs/PDK/NAME/` and `pdks/PDK/`.
"""

from __future__ import annotations

import csv
import math
import os
import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.cli.output import print_table
from charlib.liberty.model import Library
from sizing.design.libraries import merged_liberty
from sizing.design.sources import Sources
from sizing.timing.kinds import STRICT_SETUP
from sizing.timing.timer import Timer

# OpenLane's defaults, which an SDC may read.
ENVIRONMENT = {"SYNTH_DRIVING_CELL_PIN": "Y", "SYNTH_CAP_LOAD": "33.5"}


class Comparison(NamedTuple):
    endpoints: int
    unmatched: list[str]
    """The checks that only one of the two timers makes."""
    errors: dict[str, float]
    """Ours less OpenSTA's, in seconds."""
    within: float
    """The share of slacks within 30 ps, or 1% of their path's delay."""
    seconds: float
    update_seconds: float


@cache
def vendor_library(folder: Path) -> Library:
    return merged_liberty(sorted(folder.glob("*.lib*")))


def read_design(folder: Path, library: Library) -> Sources:
    plain = (folder / f"{folder.name}.{suffix}" for suffix in ("v", "spef", "sdc"))
    netlist, spef, sdc = (path if path.exists() else path.with_name(f"{path.name}.gz") for path in plain)
    return Sources.read(netlist, spef, sdc, None, library)


def compare(data: Path, name: str) -> Comparison:
    folder = next(data.glob(f"designs/*/{name}"))
    library, started = vendor_library(data / "pdks" / folder.parent.name), time.process_time()
    timer = Timer(read_design(folder, library).link(library))
    read = time.process_time()
    timer.update()
    updated = time.process_time()
    timing = timer.default
    checks = timer.structure.checks
    results = timing.check_results()
    pin_slacks = timing.pin_slacks()
    reported = np.flatnonzero((checks["kind"] < STRICT_SETUP) & np.isfinite(results["slack"]))
    ours = {}
    for index in reported[np.argsort(-results["slack"][reported])].tolist():  # a pin's worst check comes last
        steps = timing.path_to_check(index, results)
        check = f"{timer.design.pin_name(checks['pin'][index])} {('setup', 'hold')[checks['min_max'][index]]}"
        slack = float(pin_slacks[checks["pin"][index], checks["min_max"][index]])
        ours[check] = slack, steps[-1].arrival - steps[0].arrival
    with (data / "opensta" / f"{name}.slack.csv").open() as file:
        lines = list(csv.DictReader(file))
    given = {
        f"{line['endpoint'].replace(chr(92), '')} {kind}": float(line[f"{kind}_slack_ns"] or "inf") * 1e-9
        for line in lines
        for kind in ("setup", "hold")
    }
    theirs = {check: slack for check, slack in given.items() if math.isfinite(slack)}
    errors = {check: ours[check][0] - slack for check, slack in theirs.items() if check in ours}
    within = sum(abs(error) <= max(30e-12, 0.01 * ours[check][1]) for check, error in errors.items()) / len(theirs)
    return Comparison(len(lines), sorted(ours.keys() ^ theirs.keys()), errors, within, read - started, updated - read)


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    os.environ.update(ENVIRONMENT)
    data = Path(sys.argv[1])
    names = sys.argv[2:] or sorted(path.name.split(".")[0] for path in data.glob("opensta/*.slack.csv"))
    table = [["design", "endpoints", "unmatched", "within", "mean, ps", "worst, ps", "read, s", "update, ms"]]
    for name in names:
        found = compare(data, name)
        errors = np.array(list(found.errors.values())) * 1e12
        counts = [name, str(found.endpoints), str(len(found.unmatched)), f"{found.within:.1%}"]
        sizes = [f"{np.abs(errors).mean():.1f}", f"{errors[np.abs(errors).argmax()]:+.1f}"]
        table.append([*counts, *sizes, f"{found.seconds:.1f}", f"{found.update_seconds * 1e3:.1f}"])
    print_table(table)


if __name__ == "__main__":
    main()
