"""`charlib extract`: cells' netlists with the parasitics of their layouts, for other tools."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from charlib.cells.wiring import has_wiring
from charlib.cells.writer import subcircuit
from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.lists import listed
from charlib.measure.wiring import CellExtractor, why_not_extracted
from charlib.pdk.pdk import Pdk, Unreadable, with_netlists


@dataclass(frozen=True)
class ExtractedCells:
    """What `extract_cells` found."""

    subcircuits: dict[str, str]
    """By cell: its `.subckt`, with lengths in the unit of the PDK's models."""
    failures: dict[str, str]
    """By cell: why it has none."""

    @property
    def spice(self) -> str:
        """All of the subcircuits, as one file's text."""
        title = "* Extracted by charlib: junctions, capacitors in farads and resistors in ohms."
        return "\n\n".join([title, *self.subcircuits.values()]) + "\n"


def extract_cells(
    pdk: Pdk | StrPath, cells: Sequence[str] = (), *, gds: Sequence[StrPath] = (), netlists: Sequence[StrPath] = ()
) -> ExtractedCells:
    """Extract the cells that match any of the globs `cells`, or all that have transistors.

    `gds` and `netlists` are the files of cells of your own, and stand in for the PDK's. A cell whose layout is not its
    netlist's is among the result's `failures`, with the difference. Raises CharlibError if the PDK has no layer stack.
    """
    pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
    layouts = [Path(path) for path in listed(gds)]
    if reason := why_not_extracted(pdk, layouts):
        raise CharlibError(f"no cell can be extracted: {reason}")
    pdk = with_netlists(pdk, [Path(path) for path in listed(netlists)])
    names = pdk.select(listed(cells))
    wiring = CellExtractor(pdk, names, layouts)
    subcircuits = {}
    failures = {}
    for name in names:
        try:
            circuit = wiring.circuit(pdk.circuit(name))
        except Unreadable as error:
            failures[name.name] = str(error).rstrip(".")
            continue
        if has_wiring(circuit):
            subcircuits[name.name] = subcircuit(circuit, pdk.models(pdk.corners[0]))
        elif circuit.transistors or cells:
            failures[name.name] = wiring.refused.get(name.name, "it has no transistor")
    return ExtractedCells(subcircuits, failures)
