"""The layouts that a sizing run works with: which cells can be resized, and the routed design if there is one."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from charlib.errors import CharlibError
from charlib.progress import Progress
from charlib.toolkit.cells import Resizer, Unbuildable
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.simulation import Cache, Workers
from charlib.toolkit.tables import CellTables
from sizing.formats.verilog.netlist import Netlist
from sizing.layout.antenna import Antennas
from sizing.layout.cells import CellLayout
from sizing.layout.extract import PinShape
from sizing.layout.kit import Kit
from sizing.layout.placement import Placement
from sizing.layout.routed import Routed

_GENERATOR_VERSION = 1
"""Part of the key of each cached catalogue. Raise it with any change to what can be built."""


class Layouts:
    """The layouts of a design's cells. `study` fills `cells` and `refused`, and `kit` gains each variant built."""

    def __init__(self, pdk: Pdk, netlist: Netlist, cells: Mapping[str, CellTables]) -> None:
        self.kit = Kit.of(pdk, {*cells, *(instance.cell for instance in netlist.instances)})
        self.supplies = {pin for cell in cells.values() for pin in cell.interface.supplies}
        self._netlist = netlist
        self._variant_pins: dict[str, Mapping[str, PinShape]] = {}
        self.cells: dict[str, CellLayout] = {}
        self.refused: dict[str, str] = {}
        """Cells that have no variants, with the reason."""

    def study(self, resizers: Mapping[str, Resizer], workers: Workers) -> None:
        """Find the widths that each of these cells can be built in."""
        cache = Cache(f"layout {_GENERATOR_VERSION} ", workers.cache)
        with Progress("Finding the buildable widths", len(resizers), workers.progress) as progress:
            for name, resizer in resizers.items():
                try:
                    self.cells[name] = CellLayout(self.kit, resizer, cache, self._variant_pins)
                except Unbuildable as reason:
                    self.refused[name] = str(reason)
                progress.advance()

    def antennas(self, gds: Path, placement: Path | None) -> Antennas:
        """The antennas of the routed design `gds`, whose DEF is `placement`.

        Raises `CharlibError` if the GDS is not the netlist's or the PDK's, or if the PDK file has no antenna rule.
        """
        placed = Placement.read(placement, self._netlist, self.supplies) if placement else None
        routed = Routed(gds, self._netlist, self.kit, self.supplies, placed)
        routed.check_parents(sorted(name for name in self.cells if routed.layout.has_cell(name)))
        routed.check_told_apart()
        antennas = Antennas(routed, self._variant_pins)
        if not antennas.has_rules:
            raise CharlibError("antenna ratios cannot be checked: the PDK file has no rule for any layer.", gds)
        return antennas
