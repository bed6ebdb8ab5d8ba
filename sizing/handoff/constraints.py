"""The constraints of a run's sign-off, as one SDC file that needs no flow around it."""

from __future__ import annotations

from charlib.files.read import read_text
from sizing.handoff.netlists import SizedNetlist
from sizing.handoff.views import tcl_word
from sizing.run.stored import COPIES, StoredRun

_PROPAGATE_CLOCKS = """

# The flow propagates every clock at sign-off.
set_propagated_clock [all_clocks]
"""


def standalone_sdc(run: StoredRun, design: SizedNetlist) -> str | None:
    """Return the run's SDC between its variables and the flow's rule for clocks, or what `--period` stood for.

    None comes back for a run with no constraints.
    """
    inputs = run.report["inputs"]
    reading = inputs["reading"]
    if "sdc" not in inputs:
        return _one_clock(design, reading.get("clock"), reading["period"]) if reading.get("period") else None
    text = read_text(run.folder / COPIES["sdc"])
    if variables := reading.get("variables"):
        settings = [_setting(name, value) for name, value in variables.items()]
        text = "\n".join(["# The variables that these constraints were read with.", *settings, "", text])
    if reading.get("propagate_clocks"):
        text += _PROPAGATE_CLOCKS
    return text


def _setting(name: str, value: str | None) -> str:
    """Return the command that gives an environment variable its value, or for None removes it."""
    variable = f"::env({tcl_word(name)})"
    return f"unset -nocomplain {variable}" if value is None else f"set {variable} {tcl_word(value)}"


def _one_clock(design: SizedNetlist, clock_port: str | None, period: float) -> str:
    """Return the SDC of one propagated clock, or of a virtual one, whose whole cycle every other port has."""
    name = tcl_word(clock_port or "cycle")
    clock = f"create_clock -name {name} -period {period / design.library.time_unit:.12g}"
    lines = [f"{clock} [get_ports {name}]", "set_propagated_clock [all_clocks]"] if clock_port else [clock]
    for port in design.original.ports:
        for direction in ("input", "output"):
            if port.name != clock_port and port.direction in (direction, "inout"):
                lines.append(f"set_{direction}_delay 0 -clock [all_clocks] [get_ports {tcl_word(port.name)}]")
    return "\n".join(lines) + "\n"
