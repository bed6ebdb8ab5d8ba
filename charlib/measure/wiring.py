"""Giving a PDK's cells the parasitics of their layouts. KLayout is imported only if there are any to give."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from charlib.cells.circuit import Circuit
from charlib.cells.resize import Unbuildable
from charlib.errors import some_of
from charlib.files.places import how_to_add
from charlib.pdk.pdk import CellName, Pdk, Unreadable

log = logging.getLogger("charlib")


def no_klayout() -> str:
    """Return how to install KLayout's Python module, or an empty string if it is there."""
    return "" if find_spec("klayout") else f"KLayout's Python module is missing. Run: {how_to_add('layout')}"


def why_not_extracted(pdk: Pdk, gds: Sequence[Path] = ()) -> str:
    """Return what keeps a PDK's cells from being extracted, or an empty string. `gds` stands for its own files."""
    if pdk.description.parasitics is None:
        return f"the PDK file of {pdk.name} has no [parasitics], which describes its layer stack."
    if not (gds or pdk.gds_files):
        return f"this copy of {pdk.name} has no GDS of its cells."
    return no_klayout()


class CellExtractor:
    """Extracts the cells `names`, but for those that have no transistor or whose netlists are extracted already.

    Check `why_not_extracted` first.
    """

    def __init__(self, pdk: Pdk, names: Sequence[CellName], gds: Sequence[Path] = ()) -> None:
        from charlib.geometry.drawn import DrawnCells, read_cells

        circuits = {}
        for name in (name for name in names if not pdk.is_extracted(name)):
            with suppress(Unreadable):  # whoever reads the cell next reports that
                circuits[name] = pdk.circuit(name)
        circuits = {name: circuit for name, circuit in circuits.items() if circuit.transistors}
        self._bases = {name.name: name.base for name in circuits}
        others = () if gds else {cell.name for cell in pdk.cell_names}
        layout = read_cells(gds or pdk.gds_files, {*self._bases, *self._bases.values()}, others)
        self._drawn = DrawnCells(pdk.description, layout, self._bases)
        self._drawn.prepare(circuits.values())
        self.refused: dict[str, str] = {}
        """By cell: why `circuit` gave it back bare."""

    def circuit(self, bare: Circuit) -> Circuit:
        """Return a circuit of the PDK's with its parasitics or, if it cannot have them, as it is."""
        if bare.name not in self._bases:
            return bare
        try:
            return self._drawn.circuit(bare)
        except Unbuildable as reason:
            self.refused[bare.name] = str(reason)
            return bare

    def warn_of_refused(self) -> None:
        by_reason: dict[str, list[str]] = {}
        for name, reason in self.refused.items():
            by_reason.setdefault(reason, []).append(name)
        for reason, names in by_reason.items():
            log.warning("%s is simulated with no wires, and so will seem too fast: %s.", some_of(names), reason)
