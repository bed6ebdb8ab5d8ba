"""A design's files, read."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from charlib.errors import CharlibError, did_you_mean
from charlib.files import StrPath
from charlib.lists import listed
from charlib.progress import step
from charlib.toolkit.liberty import Library
from sizing.corner.corner import CornerInputs
from sizing.design.build import build_design
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock, Constraints, PortDelay
from sizing.formats.sdc.read import read_sdc
from sizing.formats.spef.parasitics import Parasitics
from sizing.formats.spef.read import read_spef
from sizing.formats.verilog.netlist import Netlist
from sizing.formats.verilog.read import read_verilog

_LONGEST_PERIOD = 0.01  # seconds: a longer one was surely meant in nanoseconds


@dataclass(frozen=True)
class Sources:
    netlist: Netlist
    parasitics: Parasitics
    constraints: Constraints

    @classmethod
    def read(
        cls,
        netlist: StrPath,
        spef: StrPath | None,
        sdc: StrPath | None,
        top: str | None,
        units: Library | None = None,
        *,
        clock: str | None = None,
        period: float | None = None,
        waive: Collection[str] = (),
    ) -> Sources:
        """The SDC's numbers are in the units of the library `units`; by default ns and pF.

        Without an SDC, `period` and the port `clock` do. `waive` names SDC commands to skip where they are unsupported.
        """
        if sdc and (clock or period is not None):
            raise CharlibError("give either an SDC, or --clock and --period.", sdc)
        with step("Reading the netlist"):
            gates = read_verilog(netlist, top)
        with step("Reading the parasitics"):
            parasitics = read_spef(spef, gates) if spef else Parasitics.none(gates)
        scales = (units.time_unit, units.capacitance_unit) if units else (1e-9, 1e-12)
        with step("Reading the constraints"):
            constraints = (
                read_sdc(sdc, gates, *scales, waive=listed(waive)) if sdc else _one_clock(gates, clock, period)
            )
        return cls(gates, parasitics, constraints)

    @property
    def paths(self) -> dict[str, Path]:
        paths = {"netlist": self.netlist.path, "spef": self.parasitics.path, "sdc": self.constraints.path}
        return {kind: path for kind, path in paths.items() if path}

    @property
    def cell_names(self) -> list[str]:
        """Every cell that the design needs, the driving cells included."""
        driving = (cell.cell for cell in self.constraints.driving_cells.values())
        return list(dict.fromkeys([*(instance.cell for instance in self.netlist.instances), *driving]))

    def link(self, library: Library, spare_cells: Iterable[str] = ()) -> Design:
        """The design in one corner. `spare_cells` get masters too, for instances to change to."""
        return self.link_corners([CornerInputs("default", library)], spare_cells)

    def link_corners(self, corners: Sequence[CornerInputs], spare_cells: Iterable[str] = ()) -> Design:
        """The design in all of these corners, of which the first is the default one."""
        complete = [replace(corner, parasitics=corner.parasitics or self.parasitics) for corner in corners]
        with step("Linking the design"):
            return build_design(self.netlist, self.constraints, complete, spare_cells)


def _one_clock(netlist: Netlist, port: str | None, period: float | None) -> Constraints:
    """A propagated clock, or a virtual one if there is no `port`. Other ports have its whole cycle."""
    if period is None and port is None:
        return Constraints()
    if period is None or not 0 < period <= _LONGEST_PERIOD:
        raise CharlibError("a clock needs a --period above zero and up to 10 ms, such as 10ns, or in Python 10e-9.")
    inputs = [each.name for each in netlist.ports if each.direction == "input"]
    if port is not None and port not in inputs:
        raise CharlibError(f'the clock "{port}" is not an input.{did_you_mean(port, inputs)}', netlist.path)
    clock = Clock(port or "cycle", period, (0.0, period / 2), (port,) if port else (), propagated=bool(port))
    constraints = Constraints({clock.name: clock})
    for each in netlist.ports:
        if each.name != port and each.direction != "inout":
            delays = constraints.input_delays if each.direction == "input" else constraints.output_delays
            delays[each.name] = [PortDelay(clock.name, False, np.zeros((2, 2)))]
    return constraints
