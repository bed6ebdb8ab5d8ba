"""The layouts that a sizing run works with: which cells can be resized, and the routed design if there is one."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path

from charlib.errors import CharlibError
from charlib.progress import Progress
from charlib.toolkit.cells import Resizer, Unbuildable
from charlib.toolkit.geometry import PinShape, Stack, differing_layers, labels
from charlib.toolkit.pdk import Macro, Pdk
from charlib.toolkit.simulation import Cache, Workers
from sizing.formats.verilog.netlist import Netlist
from sizing.layout.antenna import Antennas
from sizing.layout.cells import CellLayout
from sizing.layout.kit import Kit
from sizing.layout.own_cells import CircuitFinder, adopt_cells
from sizing.layout.placement import Placement
from sizing.layout.routed import Routed, read_design

_GENERATOR_VERSION = 1
"""Part of the key of each cached catalogue. Raise it with any change to what can be built."""


class Layouts:
    """The layouts of the cells `names`. `study` fills `cells` and `refused`, and `kit` gains each variant built.

    They are the PDK's, until `use_design` puts those of a routed GDS in their place.
    """

    def __init__(self, pdk: Pdk, names: Collection[str]) -> None:
        self.kit = Kit.of(pdk, names)
        description = pdk.description
        self.stack = Stack(self.kit.section, description.parasitics) if description.parasitics else None
        self._base_of = {cell.name: cell.base for cell in pdk.cell_names}
        self._variant_pins: dict[str, Mapping[str, PinShape]] = {}
        self._routed: Routed | None = None
        self.cells: dict[str, CellLayout] = {}
        self.refused: dict[str, str] = {}
        """Cells in which `study` found no variants, with the reason."""
        self.unfit: dict[str, str] = {}
        """Cells of the routed design that disagree with their netlist or their LEF, with the difference."""
        self.unlocated: list[int] = []
        """The netlist's instances that the routed design does not tell apart, so that none can be swapped."""
        self.antennas: Antennas | None = None
        """Those of the routed design."""

    def use_design(
        self,
        gds: Path,
        placement: Path | None,
        *,
        netlist: Netlist,
        supplies: Collection[str],
        macros: Mapping[str, Macro],
        circuit_of: CircuitFinder,
    ) -> None:
        """Take the cells from the routed design `gds`, whose DEF is `placement`, and match it to its netlist.

        `macros` win over the PDK's. Their names, and those of the supply pins `supplies`, are in lower case.
        Raises `CharlibError` if the GDS or the DEF is not the netlist's, or if the PDK file has no antenna rule.
        """
        if not any(routing.antenna for routing in self.kit.section.routing):
            raise CharlibError("antenna ratios cannot be checked: the PDK file has no rule for any layer.", gds)
        supply_pins = {pin for pin in self._pin_names(netlist) if pin.lower() in supplies}
        placed = Placement.read(placement, netlist, supply_pins) if placement else None
        design = read_design(gds, self.kit)
        unfit = adopt_cells(self.kit, design, macros, circuit_of)
        routed = Routed(gds, design, netlist, kit=self.kit, supplies=supply_pins, placement=placed)
        self._routed = routed
        # Fillers are never resized, so their differences are no news.
        self.unfit = {name: reason for name, reason in unfit.items() if routed.pins.get(name) != {}}
        self.unlocated = sorted(listed for tie in routed.ties for listed in tie)
        self.antennas = Antennas(routed, self._variant_pins)

    def _pin_names(self, netlist: Netlist) -> set[str]:
        """Every pin that the netlist connects or that a cell of the kit labels, as it is spelled there."""
        label_layers = [layer for routing in self.kit.section.routing for layer in routing.labels]
        labelled = {text for cell in self.kit.layout.each_cell() for text, _ in labels(cell, label_layers)}
        return labelled | {pin for instance in netlist.instances for pin in instance.pins}

    def study(self, resizers: Mapping[str, Resizer], workers: Workers, *, bare: Collection[str] = ()) -> None:
        """Find the widths that each of these cells can be built in. Those in `unfit` are passed over.

        The variants of the cells `bare` get no wires.
        """
        cache = Cache(f"layout {_GENERATOR_VERSION} ", workers.cache)
        design = self._routed.layout if self._routed else None
        fit = {name: resizer for name, resizer in resizers.items() if name not in self.unfit}
        with Progress("Finding the buildable widths", len(fit), workers.progress) as progress:
            for name, resizer in fit.items():
                try:
                    self._check_flavors(name)
                    stack = None if name in bare else self.stack
                    self.cells[name] = CellLayout(
                        self.kit, resizer, cache, self._variant_pins, design=design, stack=stack
                    )
                except Unbuildable as reason:
                    self.refused[name] = str(reason)
                progress.advance()

    def _check_flavors(self, name: str) -> None:
        """Raise `Unbuildable` for a flavour that the routed design lacks, if it cannot stand in for those it has."""
        if self._routed is None or name in self._routed.pins or name not in self.kit.macros:
            return
        kit = self.kit
        for used in self._routed.pins:
            if used in kit.macros and self._base_of.get(used, used) == self._base_of.get(name):
                differing = differing_layers(kit.layout.cell(used), kit.layout.cell(name))
                if any(layer in differing for layer in kit.kept_layers):
                    raise Unbuildable(f"its wires are not those of the GDS's {used}")
