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
from charlib.toolkit.liberty import Library
from charlib.toolkit.measure import restore_cell
from charlib.toolkit.tables import CellTables, CornerTables, Tables, Values, to_liberty_cell
from sizing.design.libraries import check_conditions, library_from_tables
from sizing.design.sources import Sources
from sizing.masters.master import Master
from sizing.variants.alternatives import structure_of
from sizing.variants.beside_vendor import CellSimulator, SimulatedCells
from sizing.variants.vendor_cell import NotTheVendorsCell, VendorCellModel, filled

if TYPE_CHECKING:
    from sizing.layout.cells import CellLayout
    from sizing.layout.library import Layouts


class CellSet:
    """The cells of one corner, as Liberty cells for the timer and as tables over their widths.

    With a `vendor` library, that is the truth, and the tables only say what resizing changes. With `flavors`, the
    design's cells are there in every flavour that has 4D tables. Raises `CharlibError` if the corner has no 4D tables.
    """

    def __init__(
        self, tables: Tables, corner: CornerTables, sources: Sources, vendor: Library | None, flavors: bool = False
    ) -> None:
        if corner.width_rules is None:
            raise CharlibError("sizing needs tables over the cells' widths. Characterize with --grid 4d.", tables.path)
        self.corner = corner
        self.has_vendor = vendor is not None
        self.rules = corner.width_rules
        self._chooses_flavors = flavors
        self.tables = {name: corner.cells[name] for name in sources.cell_names if name in corner.cells}
        other_flavors = self._other_flavors(vendor) if flavors else []
        self.tables |= {cell.name: cell for cell in other_flavors}
        if vendor is None:
            self.library = library_from_tables(tables, corner, sources)
            self.library.cells |= {cell.name: to_liberty_cell(cell) for cell in other_flavors}
        else:
            check_conditions(vendor, corner, tables)
            needed = {name: vendor.cells[name] for name in (*sources.cell_names, *self.tables) if name in vendor.cells}
            self.library = replace(vendor, cells=needed or vendor.cells)
        self.layouts: Layouts | None = None
        """Set it to resize cells in their layouts."""
        self.mismatched: dict[str, str] = {}
        """Cells whose transistors are not what the vendor's Liberty describes, with the difference."""
        self._vendor_models: dict[str, VendorCellModel] = {}
        if vendor:
            self._match_vendor_cells(vendor)

    def _other_flavors(self, vendor: Library | None) -> list[CellTables]:
        """Return the flavours of the design's cells that it does not use, if they have 4D tables and can be timed."""
        bases = {cell.base for cell in self.tables.values()}
        flavors = [cell for cell in self.corner.cells.values() if cell.base in bases and cell.stages]
        unused = [cell for cell in flavors if cell.name not in self.tables]
        return [cell for cell in unused if not vendor or cell.name in vendor.cells]

    def _match_vendor_cells(self, vendor: Library) -> None:
        """Pair each cell that has 4D tables with the vendor's, or add it to `mismatched`."""
        for name, tables in self.tables.items():
            if not tables.stages or name not in vendor.cells:
                continue
            try:
                self._vendor_models[name] = VendorCellModel(self.library.cells[name], tables)
            except NotTheVendorsCell as mismatch:
                self.mismatched[name] = str(mismatch)

    @cached_property
    def resizers(self) -> dict[str, Resizer]:
        """A resizer for each cell that has tables over its widths and is not mismatched."""
        usable = (cell for name, cell in self.tables.items() if cell.stages and name not in self.mismatched)
        return {cell.name: Resizer(restore_cell(cell), self.rules) for cell in usable}

    @property
    def resizable(self) -> Mapping[str, Resizer | CellLayout]:
        """By cell, what gives it new widths: its layout if `layouts` is set, and otherwise its resizer."""
        if self.layouts is None:
            return self.resizers
        return {name: cell for name, cell in self.layouts.cells.items() if name in self.resizers}

    def siblings(self, name: str) -> list[str]:
        """Return a resizable cell's other flavours, if those may be chosen and have the same widths and arcs."""
        tables = self.tables[name]
        if not self._chooses_flavors:
            return []
        cells = self.library.cells
        flavors = [other for other in self.resizable if other != name and self.tables[other].base == tables.base]
        as_wide = [other for other in flavors if self.tables[other].widths == tables.widths]
        return [other for other in as_wide if structure_of(Master(cells[other])) == structure_of(Master(cells[name]))]

    def allow_widening(self) -> None:
        """Let the resizers widen a finger up to the widest of any cell, since all cells have one height.

        This does not reach layouts, which are only ever narrowed.
        """
        transistors = [device for resizer in self.resizers.values() for device in resizer.circuit.transistors]
        widest_pmos = max((device.width / device.fingers for device in transistors if device.is_pmos), default=0.0)
        widest_nmos = max((device.width / device.fingers for device in transistors if not device.is_pmos), default=0.0)
        for resizer in self.resizers.values():
            resizer.room = widest_pmos, widest_nmos

    def parent_circuit(self, name: str) -> Circuit:
        """Return the circuit that a cell's variants are compared with.

        Beside a vendor's tables it comes from the layout, if there is one, so that both are as they are drawn.
        """
        layout = self.layouts.cells.get(name) if self.layouts and self.has_vendor else None
        return layout.circuit if layout else self.tables[name].circuit

    def block_layout(self, name: str) -> BlockLayout:
        """Return how a cell's simulated values become the block of numbers that its `Master` gives the timer."""
        tables = self.tables[name]
        cell = self.library.cells[name]
        if self.has_vendor:
            model = self._vendor_models[name]
            source = BlockLayout(model.flat, model.arc_rows)
        else:
            source = BlockLayout.of(tables)

        # Pack a cell whose values are their own positions, from 1. Its block then says where each entry comes from.
        positions = np.arange(1.0, len(source.rows) + 1)
        if self.has_vendor:
            numbered = filled(cell, positions)
        else:
            numbered = to_liberty_cell(replace(tables, values=tables.values.filled(positions)))
        origin = Master(numbered).block.astype(np.int64) - 1
        has_origin = origin >= 0
        nominal = source.flat(tables.values)
        block = Master(cell).block

        def flat(values: Values) -> Floats:
            change = source.flat(values) - nominal
            return block + change[..., origin] * has_origin

        row_of_no_arc = 2 * len(tables.arcs)
        return BlockLayout(flat, np.where(has_origin, source.rows[origin], row_of_no_arc))

    def simulate(self, variants: Sequence[tuple[str, Circuit]], simulator: CellSimulator) -> SimulatedCells:
        """Characterize variants, each a parent's name and a circuit, in this corner."""
        parents = {name: replace(self.tables[name], circuit=self.parent_circuit(name)) for name, _ in variants}
        return simulator.variants(variants, parents, self.corner, self.library if self.has_vendor else None)
