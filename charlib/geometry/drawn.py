"""A PDK's cells as they are drawn."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import klayout.db as db
from joblib import cpu_count

from charlib.cells.circuit import Circuit
from charlib.cells.resize import Unbuildable
from charlib.geometry.extract import Extraction, extract
from charlib.geometry.gds import labels, read_gds
from charlib.geometry.parasitics import CellParasitics, as_drawn
from charlib.geometry.stack import Stack
from charlib.pdk.description import Description


def read_cells(paths: Iterable[Path], names: Collection[str], others: Collection[str] = ()) -> db.Layout:
    """Return the cells `names` that the GDS files have, each flat. The first file that has one wins.

    A file that is named after one of the cells `others` is taken to hold that cell alone, and is not read.
    """
    layout = db.Layout()
    for path in paths:
        if path.stem in others and path.stem not in names:
            continue
        source = read_gds(path)
        if not layout.cells():
            layout.dbu = source.dbu
        for name in sorted(names):
            if source.has_cell(name) and not layout.has_cell(name):
                source.cell(name).flatten(False)
                layout.create_cell(name).copy_shapes(source.cell(name))
    return layout


class DrawnCells:
    """Extracts the cells of a layout, by the `[layout]` and `[parasitics]` of a PDK file.

    `bases` gives the cell whose layout a threshold flavour takes if it has none of its own.
    """

    def __init__(self, description: Description, layout: db.Layout, bases: Mapping[str, str] | None = None) -> None:
        assert description.layout is not None
        assert description.parasitics is not None
        self._section = description.layout
        self._stack = Stack(description.layout, description.parasitics)
        self._layout = layout
        self._bases = bases or {}
        self._metres = layout.dbu * 1e-6
        self._found: dict[str, tuple[Extraction, CellParasitics] | Unbuildable] = {}

    def prepare(self, circuits: Iterable[Circuit]) -> None:
        """Extract these cells, several at a time, so that `circuit` can give them."""
        extractions = {}
        for circuit in circuits:
            try:
                extractions[circuit.name] = self._extraction(circuit)
            except Unbuildable as reason:
                self._found[circuit.name] = reason
        with ThreadPoolExecutor(cpu_count()) as pool:
            self._found |= zip(extractions, pool.map(self._solved, extractions.values()), strict=True)

    def circuit(self, circuit: Circuit) -> Circuit:
        """Return a cell's circuit with its parasitics. Raises `Unbuildable` with the reason if it cannot have them."""
        found = self._found[circuit.name]
        if isinstance(found, Unbuildable):
            raise found
        extraction, parasitics = found
        # SPICE ignores the case of names, so the labels take that of the ports.
        ports = {port.lower(): port for port in circuit.ports}
        names = {net: ports.get(name.lower(), name) for net, name in extraction.names.items()}
        return as_drawn(circuit, replace(extraction, names=names), self._metres, parasitics)

    def _solved(self, extraction: Extraction) -> tuple[Extraction, CellParasitics] | Unbuildable:
        try:
            return extraction, CellParasitics.of(extraction, self._stack, self._metres)
        except Unbuildable as reason:
            return reason

    def _extraction(self, circuit: Circuit) -> Extraction:
        cell = self._layout.cell(circuit.name) or self._layout.cell(self._bases.get(circuit.name, ""))
        if cell is None:
            raise Unbuildable("no GDS file has it")
        ports = {port.lower() for port in circuit.ports}
        texts = labels(cell, [layer for routing in self._section.routing for layer in routing.labels])
        extraction = extract(cell, self._section, {text for text, _ in texts if text.lower() in ports})
        if not extraction.channels:
            raise Unbuildable("its layout has no transistor on the PDK file's layers")
        return extraction
