"""Whether a sizing run keeps its guarantee, by OpenSTA."""

import re
import tempfile
from pathlib import Path
from typing import NamedTuple

from external import JudgeFailed
from opensta import Report, endpoint_report, is_current, run_reports

from charlib.files.read import read_text

_ENDPOINT_KINDS = ("setup", "hold")


class Verdict(NamedTuple):
    before: dict
    """Slacks by (kind, pin), in ns, or in pF for a capacitance. Setup and hold are listed at every endpoint, and the
    other kinds only where they fail. A pulse width's pin is written as `f/CK (high)`."""
    after: dict
    worse: dict
    """The checks that broke the guarantee, and by how much."""


def reports():
    """Return the report of each kind of check that this OpenSTA judges. The 2019 release has no capacitance check."""
    endpoints = {"setup": endpoint_report("max", digits=4), "hold": endpoint_report("min", digits=4)}
    if not is_current():
        return endpoints | {"transition": Report("report_check_types -max_transition -all_violators -digits 4")}
    violators = "report_check_types -violators"
    return endpoints | {
        "transition": Report(f"{violators} -max_slew -digits 4", "[sta::max_slew_violation_count]"),
        "capacitance": Report(f"{violators} -max_capacitance -digits 6", "[sta::max_capacitance_violation_count]"),
        "pulse_width": Report(f"{violators} -min_pulse_width -digits 4"),
    }


def without_supplies(text):
    """Return a netlist with no supply pins or filler cells, on which Debian's OpenSTA runs out of memory."""
    text = re.sub(r"\.V(?:PWR|GND|PB|NB)\s*\([^()]*\)\s*,?", "", text)
    text = re.sub(r",\s*\)\s*;", ");", text)
    return re.sub(r"^\s*\w+__\w+\s+\S+\s*\(\s*\)\s*;", "", text, flags=re.MULTILINE)


def slacks(liberties, netlist, top, spef, sdc):
    """Return the worst slack of each check, as in `Verdict.before`. Raises JudgeFailed if no endpoint is timed."""
    with tempfile.TemporaryDirectory() as folder:
        bare = Path(folder) / "bare.v"
        bare.write_text(without_supplies(read_text(netlist)))
        rows_by_kind, text = run_reports((liberties, bare, top, spef, sdc), reports())
    if not any(rows_by_kind[kind] for kind in _ENDPOINT_KINDS):
        raise JudgeFailed(f"OpenSTA timed no endpoint of {netlist}:\n{text[-2000:]}")
    worst = {}
    for kind, rows in rows_by_kind.items():
        for row in rows:
            pin = f"{row.pin} ({row.note})" if kind == "pulse_width" else row.pin
            worst[kind, pin] = min(row.slack, worst.get((kind, pin), row.slack))
    return worst


def judge(folder, liberties, netlist, top, spef, sdc, own_liberty="sized.lib"):
    """Time a run's design before and after. A check that passed must still pass, and one that failed be no worse.

    `liberties` are the vendor's files, if the run had any. Raises JudgeFailed if an endpoint is no longer timed.
    """
    liberties = [*liberties, folder / own_liberty]
    before = slacks(liberties, netlist, top, spef, sdc)
    after = slacks(liberties, folder / "sized.v", top, spef, sdc)
    lost = [(kind, pin) for kind, pin in before if kind in _ENDPOINT_KINDS and (kind, pin) not in after]
    if lost:
        raise JudgeFailed(f"OpenSTA no longer times {len(lost)} checks of the sized design, such as {lost[:5]}.")
    worse = {}
    for check, slack in after.items():
        floor = min(before.get(check, 0.0), 0.0)
        if slack < floor:
            worse[check] = floor - slack
    return Verdict(before, after, worse)
