"""A design's cells in one corner: the library that times them, and how a resized one joins it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.toolkit.cells import Circuit, Resizer
from charlib.toolkit.interpolation import BlockLayout
from charlib.toolkit.liberty import LibertyCell, Library
from charlib.toolkit.measure import Axes, Variant, axes_for_variants, axes_of, characterize_variants, restore_cell
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CellTables, CornerTables, Tables, Values, to_liberty_cell
from sizing.design.libraries import check_conditions, library_from_tables
from sizing.design.sources import Sources
from sizing.masters.master import Master
from sizing.variants.alternatives import structure_of
from sizing.variants.vendor_cell import NotTheVendorsCell, VendorCellModel, filled

if TYPE_CHECKING:
    from sizing.layout.cells import CellLayout
    from sizing.layout.library import Layouts


class CellSet:
    """With a `vendor` library, that is the truth, and the tables only say what resizing changes."""

    def __init__(
        self, tables: Tables, corner: CornerTables, sources: Sources, vendor: Library | None, flavors: bool = False
    ) -> None:
        """With `flavors`, the design's cells are there in every flavour that has 4D tables."""
        self.corner, self.has_vendor = corner, vendor is not None
        if corner.width_rules is None:
            raise CharlibError("sizing needs tables over the cells' widths. Characterize with --grid 4d.", tables.path)
        self.rules = corner.width_rules
        self.tables = {name: corner.cells[name] for name in sources.cell_names if name in corner.cells}
        self._flavors, bases = flavors, {cell.base for cell in self.tables.values()}
        others = [cell for cell in corner.cells.values() if cell.base in bases and cell.stages] if flavors else []
        others = [cell for cell in others if cell.name not in self.tables and (not vendor or cell.name in vendor.cells)]
        self.tables |= {cell.name: cell for cell in others}
        if vendor is None:
            self.library = library_from_tables(tables, corner, sources)
            self.library.cells |= {cell.name: to_liberty_cell(cell) for cell in others}
        else:
            check_conditions(vendor, corner, tables)
            names = [name for name in (*sources.cell_names, *self.tables) if name in vendor.cells]
            self.library = replace(vendor, cells={name: vendor.cells[name] for name in names} or vendor.cells)
        self.layouts: Layouts | None = None
        """Set it to resize cells in their layouts."""
        self._movers: dict[str, VendorCellModel] = {}
        self.mismatched: dict[str, str] = {}
        """Cells whose transistors are not what the vendor's Liberty describes, with the difference."""
        for name in (name for name, cell in self.tables.items() if vendor and cell.stages and name in vendor.cells):
            try:
                self._movers[name] = VendorCellModel(self.library.cells[name], self.tables[name])
            except NotTheVendorsCell as mismatch:
                self.mismatched[name] = str(mismatch)

    @cached_property
    def resizers(self) -> dict[str, Resizer]:
        """Of the cells with tables over their widths."""
        usable = (cell for name, cell in self.tables.items() if cell.stages and name not in self.mismatched)
        return {cell.name: Resizer(restore_cell(cell), self.rules) for cell in usable}

    @property
    def resizable(self) -> Mapping[str, Resizer | CellLayout]:
        return self.layouts.cells if self.layouts else self.resizers

    def siblings(self, name: str) -> list[str]:
        """A resizable cell in its other flavours, where those may be chosen and have the same widths and arcs."""
        own, cells = self.tables[name], self.library.cells
        others = [
            each for each in self.resizable if self._flavors and each != name and self.tables[each].base == own.base
        ]
        alike = [each for each in others if self.tables[each].widths == own.widths]
        return [each for each in alike if structure_of(Master(cells[each])) == structure_of(Master(cells[name]))]

    def allow_widening(self) -> None:
        """Up to the widest finger of any cell, since all cells have one height. A layout is only ever cut."""
        fingers = [
            (t.is_pmos, t.width / t.fingers) for each in self.resizers.values() for t in each.circuit.transistors
        ]
        pmos, nmos = (
            max((width for is_pmos, width in fingers if is_pmos == side), default=0.0) for side in (True, False)
        )
        for resizer in self.resizers.values():
            resizer.room = pmos, nmos

    def parent_circuit(self, name: str) -> Circuit:
        """What a variant is compared with. Beside a vendor's tables, both have their drawn junctions."""
        drawn = self.layouts.cells.get(name) if self.layouts and self.has_vendor else None
        return drawn.circuit if drawn else self.tables[name].circuit

    def block_layout(self, name: str) -> BlockLayout:
        """A cell's values as its master's block. Packing a cell that holds its own places says where each goes."""
        tables, cell = self.tables[name], self.library.cells[name]
        source = (
            BlockLayout(self._movers[name].flat, self._movers[name].arc_rows)
            if self.has_vendor
            else BlockLayout.of(tables)
        )
        places = np.arange(1.0, len(source.rows) + 1)
        marked = (
            filled(cell, places)
            if self.has_vendor
            else to_liberty_cell(replace(tables, values=tables.values.filled(places)))
        )
        order = Master(marked).block.astype(np.int64) - 1
        own, moves = source.flat(tables.values), order >= 0
        block = Master(cell).block

        def flat(values: Values) -> Floats:
            return block + (source.flat(values) - own)[..., order] * moves

        return BlockLayout(flat, np.where(moves, source.rows[order], 2 * len(tables.arcs)))

    def simulate(
        self, variants: Sequence[tuple[str, Circuit]], longest_slew: float, engine: str, workers: Workers
    ) -> tuple[dict[str, tuple[CellTables, LibertyCell]], dict[str, str]]:
        """Each variant, given by its parent's name and its circuit, simulated whole. Also why any could not be."""
        axes = {parent: self._axes(parent, longest_slew) for parent, _ in variants}
        # A difference is only as good as its two sides are alike, so the parents run again on the same axes.
        parents = [(name, self.parent_circuit(name)) for name in axes] if self.has_vendor else []
        asked = [Variant(self.tables[parent], circuit, axes[parent]) for parent, circuit in (*variants, *parents)]
        simulated, failures = characterize_variants(asked, self.corner, engine, workers)
        reasons = {failure.cell: failure.reason for failure in failures}
        movers = {
            name: VendorCellModel(self.library.cells[name], simulated[name]) for name, _ in parents if name in simulated
        }
        cells = {}
        for parent, circuit in variants:
            if parent in reasons:
                reasons[circuit.name] = f"its parent failed: {reasons[parent]}"
            elif tables := simulated.get(circuit.name):
                cells[circuit.name] = (
                    tables,
                    movers[parent].cell(tables) if self.has_vendor else to_liberty_cell(tables),
                )
        return cells, reasons

    def _axes(self, parent: str, longest_slew: float) -> Axes:
        axes = axes_for_variants(self.tables[parent], longest_slew)
        if not self.has_vendor:
            return axes
        theirs = axes_of(self.library.cells[parent], Axes())
        return replace(axes, slews=theirs.slews or axes.slews, loads=theirs.loads)
