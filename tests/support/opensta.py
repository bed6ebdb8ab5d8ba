"""OpenSTA as an outside judge: Debian's 2019 `sta`, or the program that CHARLIB_OPENSTA names, such as OpenSTA 3.1.

The 2019 release goes on after an error and exits with 0, and both make an unknown cell a black box that has no timing.
So whatever they print is checked here, and every line of a report must be understood.
"""

import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from external import JudgeFailed, opensta_program

from charlib.files.read import read_text

_FINISHED = "@@finished"
FAULT = re.compile(
    r"^Error\b"
    r"|^Warning.*syntax error"  # the 2019 release only warns of this in a SPEF
    r"|module \S+ not found"
    r"|instance \S+ port \S+ not found"
)
_NUMBER = r"-?\d+\.\d+"
_ROW = re.compile(
    rf"(?P<pin>\S+)(?: \((?P<note>\S+)\))?"
    rf"\s+{_NUMBER}\s+(?P<actual>{_NUMBER})\s+(?P<slack>{_NUMBER}) \((?:MET|VIOLATED)\)"
)
_NOT_A_ROW = re.compile(
    r"|-+|No paths found\.|Warning.*"
    r"|(?:max_delay/setup|min_delay/hold) group .*|max_transition|max slew|max capacitance"
    r"|Required +Actual|(?:Endpoint|Pin) .* Slack"
)
_ALL = 1_000_000  # more paths than any design here has; a report that reaches this is refused


class Report(NamedTuple):
    """A command that prints a table of checks, and a Tcl expression for its number of rows, if OpenSTA has one."""

    command: str
    count: str | None = None


class CheckRow(NamedTuple):
    """One line of a report, in ns or pF."""

    pin: str
    note: str | None
    """An endpoint's cell, or `output`. For a pulse width, `high` or `low`."""
    actual: float
    slack: float


def is_current():
    """Whether the judge is OpenSTA 3 or later, whose flags differ from those of the 2019 release."""
    return _major_version(opensta_program()) >= 3


@cache
def _major_version(program):
    version = subprocess.run([program, "-version"], capture_output=True, text=True, timeout=60, check=True).stdout
    return int(version.partition(".")[0])


def run_opensta(liberties, netlist, top, spef=None, sdc=None, commands=(), seconds=300):
    """Load the design, run the Tcl commands, and return all that OpenSTA prints.

    Raises JudgeFailed if it reports an error, cannot link a cell or a pin, or stops before the last command.
    """
    inputs = [("read_liberty", path) for path in liberties]
    inputs += [("read_verilog", netlist), ("read_sdc", sdc), ("read_spef", spef)]
    with tempfile.TemporaryDirectory() as folder:
        script = []
        for number, (command, path) in enumerate(inputs):
            if not path:
                continue
            (Path(folder) / f"input{number}").write_text(read_text(path))
            script.append(f"{command} input{number}")
            if command == "read_verilog":
                script.append(f"link_design {top}")
        script += [*commands, f'puts "{_FINISHED}"', "exit"]
        (Path(folder) / "run.tcl").write_text("\n".join(script) + "\n")
        done = subprocess.run(
            [opensta_program(), "-no_splash", "-no_init", "-exit", "run.tcl"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=seconds,
        )
    text = done.stdout + done.stderr
    faults = [line for line in text.splitlines() if FAULT.search(line)]
    if faults:
        raise JudgeFailed("OpenSTA reports:\n" + "\n".join(faults[:20]))
    if done.returncode or _FINISHED not in text:
        raise JudgeFailed(f"OpenSTA stopped early, with status {done.returncode}:\n{text[-2000:]}")
    return text.replace(f"{_FINISHED}\n", "")


def endpoint_report(path_delay, digits):
    """Return the report of every endpoint's slack. `path_delay` is `max` for setup, or `min` for hold."""
    count_flag = "-group_path_count" if is_current() else "-group_count"
    paths = f"-path_delay {path_delay} {count_flag} {_ALL}"
    return Report(f"report_checks {paths} -format end -digits {digits}", f"[llength [find_timing_paths {paths}]]")


def run_reports(design, reports, seconds=300):
    """Return the rows of each report by its name, and all that OpenSTA printed.

    `design` is the first five arguments of `run_opensta`. Raises JudgeFailed as that and `parse_report` do.
    """
    commands = ["set_cmd_units -time ns -capacitance pF"]
    for name, report in reports.items():
        commands += [f'puts "@@begin {name}"', report.command, f'puts "@@end {name} {report.count or ""}"']
    text = run_opensta(*design, commands, seconds)
    return {name: parse_report(text, name) for name in reports}, text


def parse_report(text, name):
    """Return the rows between a report's marks. Raises JudgeFailed unless that is all of them."""
    section = re.search(rf"^@@begin {name}\n(.*?)^@@end {name} (\d*)$", text, re.MULTILINE | re.DOTALL)
    if not section:
        raise JudgeFailed(f"OpenSTA's {name} report is missing or cut short:\n{text[-2000:]}")
    body, count = section.groups()
    rows = []
    for line in map(str.strip, body.splitlines()):
        if row := _ROW.fullmatch(line):
            rows.append(CheckRow(row["pin"], row["note"], float(row["actual"]), float(row["slack"])))
        elif not _NOT_A_ROW.fullmatch(line):
            raise JudgeFailed(f"a line of OpenSTA's {name} report is not understood: {line}")
    if (count and len(rows) != int(count)) or len(rows) >= _ALL:
        raise JudgeFailed(f"OpenSTA has {count} {name} checks, but {len(rows)} were read.")
    return rows


def endpoint_times(liberties, netlist, top, spef, sdc):
    """Return each endpoint's (arrival, setup slack) in ns at its worst check, and all that OpenSTA warned of.

    Raises JudgeFailed if no endpoint is timed.
    """
    rows, text = run_reports((liberties, netlist, top, spef, sdc), {"setup": endpoint_report("max", digits=5)})
    if not rows["setup"]:
        raise JudgeFailed(f"OpenSTA timed no endpoint:\n{text[-2000:]}")
    worst_last = sorted(rows["setup"], key=lambda row: -row.slack)
    return {row.pin: (row.actual, row.slack) for row in worst_last}, complaints(text)


def complaints(text):
    """Return the lines of a tool's output that warn or report an error."""
    return [line for line in text.splitlines() if re.search("warning|error", line, re.IGNORECASE)]
