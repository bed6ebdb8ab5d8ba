"""What SDC commands read and change while a file runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from charlib.arrays import Floats
from charlib.toolkit.liberty import Library
from sizing.formats.sdc.arguments import Arguments
from sizing.formats.sdc.constraints import Constraints, Place
from sizing.formats.sdc.exception_list import ExceptionList
from sizing.formats.sdc.objects import Objects
from sizing.formats.sdc.tcl import Result, SafeTcl
from sizing.formats.verilog.netlist import Netlist

_RECENT_WARNINGS = 20
"""How far back to look for a repeat. A choice, which catches loops and keeps a file of many warnings quick."""
_USUAL_RESISTANCE_UNIT = 1e3  # ohms


class SdcState:
    """The constraints so far, the present units in seconds, farads and ohms, and the place that is running."""

    def __init__(
        self, tcl: SafeTcl, netlist: Netlist, library: Library | None, time_unit: float, capacitance_unit: float
    ) -> None:
        self.netlist = netlist
        self.time_unit = time_unit
        self.capacitance_unit = capacitance_unit
        self.resistance_unit = library.resistance_unit if library else _USUAL_RESISTANCE_UNIT
        self.constraints = Constraints(path=tcl.path)
        self.split = tcl.split
        self.objects = Objects(netlist, library, self.constraints, tcl, self.warn)
        self.place = Place(tcl.path)
        self.exceptions = ExceptionList()
        self.clock_groups: list[tuple[str, str | None, tuple[frozenset[str], ...]]] = []
        """The kind, the name and the groups of each `set_clock_groups` that still holds."""
        self.port_load_parts: dict[str, Floats] = {}
        """By `[pin or wire][LATE or EARLY][edge]`: each part replaces only its own earlier value."""

    def warn(self, message: str) -> None:
        """Record a warning at the present line, unless it has just been given."""
        warning = f"{self.place}: {message}"
        if warning not in self.constraints.warnings[-_RECENT_WARNINGS:]:
            self.constraints.warnings.append(warning)


@dataclass(frozen=True)
class SdcCommand:
    """How to run one command."""

    run: Callable[[SdcState, Arguments], Result]
    usage: str
    """The options and arguments that it accepts, in the notation of `Usage`."""
