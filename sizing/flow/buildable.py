"""Finding the layouts of a design's cells. `sizing.layout` needs KLayout, so it is imported only if there are any."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING

from charlib.errors import CharlibError
from charlib.files.places import how_to_add
from charlib.toolkit.pdk import Pdk, read_description, shipped_pdks
from charlib.toolkit.tables import CellTables, Tables
from sizing.formats.verilog.netlist import Netlist

if TYPE_CHECKING:
    from sizing.layout.library import Layouts


def no_klayout() -> str:
    """Return how to install KLayout's Python module, or an empty string if it is there."""
    return "" if find_spec("klayout") else f"KLayout's Python module is missing. Run: {how_to_add('layout')}"


def layouts_for(
    pdk: Pdk | None, tables: Tables, netlist: Netlist, cells: Mapping[str, CellTables]
) -> tuple[Layouts | None, str]:
    """Return the cells' layouts, or None with the reason why they cannot be used.

    The reason is empty if the PDK has no layouts at all. Without `pdk`, the one that made the tables is looked for.
    """
    try:
        if pdk is None:
            pdk = _pdk_of(tables)
        if pdk is None or pdk.description.layout is None:
            return None, ""
        if not pdk.gds_files or not pdk.lef_files:
            return None, f"this copy of {pdk.name} has no GDS or no LEF of its cells"
    except CharlibError as error:
        return None, f"the PDK of the tables is not at hand ({error}) Give it with --pdk"
    if advice := no_klayout():
        return None, advice
    from sizing.layout.library import Layouts

    return Layouts(pdk, netlist, cells), ""


def _pdk_of(tables: Tables) -> Pdk | None:
    """Open the PDK that made the tables: the user's own file, or a shipped one if that describes layouts."""
    provenance = tables.provenance
    root = provenance.get("pdk_root")
    if file := provenance.get("pdk_file"):
        return Pdk(file, root)
    name = provenance.get("pdk", "")
    shipped = shipped_pdks()
    if name in shipped and read_description(shipped[name]).layout:
        return Pdk(name, root)
    return None
