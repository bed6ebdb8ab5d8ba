"""Generated designs with their constraints, and their slacks by charlib and by OpenSTA."""

import hashlib
import random
from functools import cache
from typing import NamedTuple

import numpy as np
from external import JudgeFailed
from opensta import endpoint_report, run_reports
from random_library import liberty_text
from random_netlists import RandomNetlist
from random_sdcs import sdc_text

from charlib.liberty.read import read_liberty
from sizing.design.sources import Sources
from sizing.timing.timer import Timer

TOLERANCE_NS = 0.002
_ABSURD_NS = 1000  # OpenSTA 3.1.0 can run round a loop of latches until its own limit on passes
CHECKS = {"setup": "max", "hold": "min"}


class Case(NamedTuple):
    """The paths of a case's files, in the order that `run_opensta` takes."""

    liberties: list
    netlist: object
    top: str
    spef: object
    sdc: object

    def digest(self):
        """Changes if the generator does, so that recorded slacks are known to be of these files."""
        paths = (*self.liberties, self.netlist, self.spef, self.sdc)
        return hashlib.sha256(b"".join(path.read_bytes() for path in paths if path)).hexdigest()[:8]


def write_case(seed, folder):
    rng = random.Random(seed)
    netlist = RandomNetlist(rng)
    texts = {"random.lib": liberty_text(), "top.v": netlist.verilog(), "top.sdc": sdc_text(rng, netlist)}
    texts |= {"top.spef": netlist.spef()} if netlist.has_wires else {}
    for name, text in texts.items():
        (folder / name).write_text(text)
    spef = folder / "top.spef" if netlist.has_wires else None
    return Case([folder / "random.lib"], folder / "top.v", "top", spef, folder / "top.sdc")


@cache
def _library(path):
    return read_liberty(path)


def slacks_of(timing):
    """Return each endpoint's slack in ns, by a name such as `f/D hold`."""
    slacks = timing.pin_slacks() * 1e9
    return {
        f"{timing.design.pin_name(pin)} {list(CHECKS)[min_max]}": float(slacks[pin, min_max])
        for pin, min_max in np.argwhere(np.isfinite(slacks)).tolist()
    }


def timer_of(case):
    library = _library(case.liberties[0])
    return Timer(Sources.read(case.netlist, case.spef, case.sdc, case.top, library).link(library))


def opensta_slacks(case, seconds=300):
    """Return the same as `slacks_of`. An endpoint that is in several path groups has its worst slack."""
    wanted = {name: endpoint_report(path_delay, 4) for name, path_delay in CHECKS.items()}
    reports, _ = run_reports(case, wanted, seconds)
    worst_last = sorted(((row.slack, row.pin, name) for name, rows in reports.items() for row in rows), reverse=True)
    if worst_last and worst_last[-1][0] < -_ABSURD_NS:
        raise JudgeFailed(f"OpenSTA gives a slack of {worst_last[-1][0]} ns.")
    return {f"{pin} {name}": slack for slack, pin, name in worst_last}


def differences(ours, theirs, tolerance=TOLERANCE_NS):
    """Return our slack less theirs wherever they differ. A check that one of us does not make has infinite slack."""
    gaps = {check: ours.get(check, np.inf) - theirs.get(check, np.inf) for check in sorted({*ours, *theirs})}
    return {check: gap for check, gap in gaps.items() if abs(gap) > tolerance}
