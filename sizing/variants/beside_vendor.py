"""Simulating cells in order to move a vendor's tables: to other widths, or to another corner."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from charlib.toolkit.cells import Circuit
from charlib.toolkit.liberty import LibertyCell, Library
from charlib.toolkit.measure import Axes, Variant, axes_for_variants, axes_of, characterize_variants
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CellTables, CornerTables, to_liberty_cell
from sizing.design.libraries import as_written
from sizing.variants.vendor_cell import NotTheVendorsCell, VendorCellModel


class SimulatedCells(NamedTuple):
    cells: dict[str, tuple[CellTables, LibertyCell]]
    """Each one's tables and its Liberty cell, by its name."""
    failures: dict[str, str]
    """The reason for each that has none."""


@dataclass(frozen=True)
class CellSimulator:
    engine: str
    workers: Workers
    longest_slew: float
    """In seconds. Without a vendor's axes, a cell is simulated at the loads that it drives within this slew."""

    def variants(
        self,
        variants: Sequence[tuple[str, Circuit]],
        parents: Mapping[str, CellTables],
        corner: CornerTables,
        vendor: Library | None,
    ) -> SimulatedCells:
        """Characterize variants, each a parent's name and a circuit, in a corner.

        Beside a `vendor`, each Liberty cell is its parent's there, moved by the difference between the two circuits.
        """
        axes = {parent: self._axes(parents[parent], vendor) for parent, _ in variants}
        # A difference is only as good as its two sides are alike, so the parents run again on the same axes.
        originals = [(name, parents[name].circuit) for name in axes] if vendor else []
        requests = [Variant(parents[parent], circuit, axes[parent]) for parent, circuit in (*variants, *originals)]
        simulated, failures = characterize_variants(requests, corner, self.engine, self.workers)
        reasons = {failure.cell: failure.reason for failure in failures}
        models = {}
        if vendor:
            models = {name: VendorCellModel(vendor.cells[name], simulated[name]) for name in axes if name in simulated}
        cells = {}
        for parent, circuit in variants:
            if parent in reasons:
                reasons.setdefault(circuit.name, f"its parent failed: {reasons[parent]}")
            elif circuit.name in simulated:
                tables = simulated[circuit.name]
                cells[circuit.name] = tables, models[parent].cell(tables) if vendor else to_liberty_cell(tables)
        return SimulatedCells(cells, reasons)

    def in_corner(self, cells: Sequence[CellTables], corner: CornerTables) -> SimulatedCells:
        """Characterize cells again in another corner, at the slews and loads that they have."""
        axes = [replace(self._axes(cell, None), loads=cell.loads.tolist()) for cell in cells]
        requests = [Variant(cell, cell.circuit, own) for cell, own in zip(cells, axes, strict=True)]
        simulated, failures = characterize_variants(requests, corner, self.engine, self.workers)
        return SimulatedCells(
            cells={name: (tables, to_liberty_cell(tables)) for name, tables in simulated.items()},
            failures={failure.cell: failure.reason for failure in failures},
        )

    def moved_library(
        self, vendor: Library, names: Collection[str], source: CornerTables, target: CornerTables
    ) -> tuple[Library, list[str]]:
        """The vendor's cells `names`, moved from the corner `source` to `target` by the simulated change.

        Also returns those with timing arcs that could not be moved, such as macros. They keep their tables.
        """
        wanted = [name for name in names if name in vendor.cells]
        known = [source.cells[name] for name in wanted if name in source.cells and source.cells[name].arcs]
        requests = [Variant(cell, cell.circuit, self._axes(cell, vendor)) for cell in known]
        before, _ = characterize_variants(requests, source, self.engine, self.workers)
        after, _ = characterize_variants(requests, target, self.engine, self.workers)
        moved = {}
        for name in (name for name in before if name in after):
            try:
                moved[name] = moved_cell(vendor.cells[name], before[name], after[name])
            except NotTheVendorsCell:
                continue  # it is returned among those that were not moved
        library = replace(
            vendor,
            name=f"{vendor.name}_moved_to_{target.name}",
            voltage=target.process.supply,
            temperature=target.process.temperature,
            cells=moved,
        )
        written = as_written(library).cells
        has_arcs = (name for name in wanted if any(pin.timings for pin in vendor.cells[name].pins.values()))
        unmoved = [name for name in has_arcs if name not in moved]
        return replace(library, cells={name: written.get(name, vendor.cells[name]) for name in wanted}), unmoved

    def _axes(self, parent: CellTables, vendor: Library | None) -> Axes:
        """The slews and loads at which to simulate a cell: the vendor's, if there is one."""
        axes = axes_for_variants(parent, self.longest_slew)
        if vendor is None:
            return axes
        vendor_axes = axes_of(vendor.cells[parent.name], Axes())
        return replace(axes, slews=vendor_axes.slews or axes.slews, loads=vendor_axes.loads)


def moved_cell(vendor: LibertyCell, before: CellTables, after: CellTables) -> LibertyCell:
    """Return a vendor's cell, changed as its simulation changes between two corners. Raises `NotTheVendorsCell`."""
    if (before.arcs, before.quiet_edges) != (after.arcs, after.quiet_edges):
        raise NotTheVendorsCell("it has other arcs in the two corners")
    return VendorCellModel(vendor, before, to_another_corner=True).cell(after)
