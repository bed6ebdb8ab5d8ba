"""Reading a design's netlist, parasitics and constraints, and linking them to libraries."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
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
    """What a design's Verilog, SPEF and SDC say, before any library gives its cells a meaning."""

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
        variables: Mapping[str, str | None] | None = None,
        propagate_clocks: bool = False,
    ) -> Sources:
        """Read the files. The SDC's numbers are in the units of the library `units`, or by default in ns and pF.

        Without an SDC, `period` in seconds and the port `clock` constrain the design. `waive` names SDC commands to
        skip where they are unsupported. The SDC finds `variables` in `::env`, and with `propagate_clocks` every clock
        is propagated after it.
        """
        check_one_clock_source(sdc, clock, period)
        gates = read_netlist(netlist, top)
        parasitics = read_parasitics(spef, gates)
        if not sdc:
            return cls(gates, parasitics, one_clock(gates, clock, period))
        constraints = read_constraints(
            sdc, netlist=gates, units=units, waive=waive, variables=variables, propagate_clocks=propagate_clocks
        )
        return cls(gates, parasitics, constraints)

    @property
    def paths(self) -> dict[str, Path]:
        """The files that were read, by their kind: `netlist`, `spef` or `sdc`."""
        paths = {"netlist": self.netlist.path, "spef": self.parasitics.path, "sdc": self.constraints.path}
        return {kind: path for kind, path in paths.items() if path}

    @property
    def cell_names(self) -> list[str]:
        """Every cell that the design needs, the driving cells included."""
        driving = (cell.cell for cell in self.constraints.driving_cells.values())
        instantiated = (instance.cell for instance in self.netlist.instances)
        return list(dict.fromkeys([*instantiated, *driving]))

    def link(self, library: Library, spare_cells: Iterable[str] = ()) -> Design:
        """The design in one corner. `spare_cells` get masters too, for instances to change to."""
        return self.link_corners([CornerInputs("default", library)], spare_cells)

    def link_corners(self, corners: Sequence[CornerInputs], spare_cells: Iterable[str] = ()) -> Design:
        """The design in all of these corners, of which the first is the default one."""
        complete = [replace(corner, parasitics=corner.parasitics or self.parasitics) for corner in corners]
        with step("Linking the design"):
            return build_design(self.netlist, self.constraints, complete, spare_cells)


def check_one_clock_source(sdc: StrPath | None, clock: str | None, period: float | None) -> None:
    """Raise CharlibError if there is both an SDC and a clock."""
    if sdc and (clock or period is not None):
        raise CharlibError("give either an SDC, or --clock and --period.", sdc)


def read_netlist(path: StrPath, top: str | None) -> Netlist:
    with step("Reading the netlist"):
        return read_verilog(path, top)


def read_parasitics(spef: StrPath | None, netlist: Netlist) -> Parasitics:
    with step("Reading the parasitics"):
        return read_spef(spef, netlist) if spef else Parasitics.none(netlist)


def read_constraints(
    sdc: StrPath,
    *,
    netlist: Netlist,
    units: Library | None,
    waive: Collection[str],
    variables: Mapping[str, str | None] | None = None,
    propagate_clocks: bool = False,
) -> Constraints:
    """Read an SDC. The arguments are those of `Sources.read`."""
    with step("Reading the constraints"):
        return read_sdc(
            sdc,
            netlist,
            units.time_unit if units else 1e-9,
            units.capacitance_unit if units else 1e-12,
            library=units,
            waive=listed(waive),
            variables=variables,
            propagate_clocks=propagate_clocks,
        )


def one_clock(netlist: Netlist, clock_port: str | None, period: float | None) -> Constraints:
    """Return the constraints of one propagated clock, or of a virtual one if there is no `clock_port`.

    Every other input and output has a delay of zero, so its paths have the whole cycle.
    """
    if period is None and clock_port is None:
        return Constraints()
    if period is None or not 0 < period <= _LONGEST_PERIOD:
        raise CharlibError("a clock needs a --period above zero and up to 10 ms, such as 10ns, or in Python 10e-9.")
    inputs = [port.name for port in netlist.ports if port.direction == "input"]
    if clock_port is not None and clock_port not in inputs:
        raise CharlibError(f'the clock "{clock_port}" is not an input.{did_you_mean(clock_port, inputs)}', netlist.path)
    clock = Clock(
        name=clock_port or "cycle",
        period=period,
        waveform=(0.0, period / 2),
        ports=(clock_port,) if clock_port else (),
        propagated=bool(clock_port),
    )
    constraints = Constraints(clocks={clock.name: clock})
    for port in netlist.ports:
        for direction, delays in (("input", constraints.input_delays), ("output", constraints.output_delays)):
            if port.name != clock_port and port.direction in (direction, "inout"):
                delays[port.name] = [PortDelay(clock=clock.name, clock_fall=False, values=np.zeros((2, 2)))]
    return constraints
