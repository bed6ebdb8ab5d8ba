"""A design's files, read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from charlib.files import StrPath
from charlib.liberty.model import Library
from sizing.design.build import build_design
from sizing.design.constraints import Constraints
from sizing.design.design import Design
from sizing.design.netlist import Netlist
from sizing.design.parasitics import Parasitics
from sizing.design.sdc import read_sdc
from sizing.design.spef import read_spef
from sizing.design.verilog import read_verilog


@dataclass(frozen=True)
class Sources:
    netlist: Netlist
    parasitics: Parasitics
    constraints: Constraints

    @classmethod
    def read(
        cls, netlist: StrPath, spef: StrPath | None, sdc: StrPath | None, top: str | None, units: Library | None = None
    ) -> Sources:
        """The SDC's numbers are in the units of the library `units`; by default ns and pF."""
        gates = read_verilog(netlist, top)
        scales = (units.time_unit, units.capacitance_unit) if units else (1e-9, 1e-12)
        parasitics = read_spef(spef, gates) if spef else Parasitics.none(gates)
        return cls(gates, parasitics, read_sdc(sdc, gates, *scales) if sdc else Constraints())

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
        return build_design(self.netlist, self.parasitics, self.constraints, library, spare_cells)
