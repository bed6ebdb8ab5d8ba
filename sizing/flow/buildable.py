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
    """Empty if it is there."""
    return "" if find_spec("klayout") else f"KLayout's Python module is missing. Run: {how_to_add('layout')}"


def layouts_for(
    pdk: Pdk | None, tables: Tables, netlist: Netlist, cells: Mapping[str, CellTables]
) -> tuple[Layouts | None, str]:
    """Without `pdk`, that of the tables is looked for. The text says why layouts that should exist are not used."""
    origin = tables.provenance
    try:
        name, shipped = origin.get("pdk", ""), shipped_pdks()
        if pdk is None and (file := origin.get("pdk_file")):
            pdk = Pdk(file, origin.get("pdk_root"))
        elif pdk is None and name in shipped and read_description(shipped[name]).layout:
            pdk = Pdk(name, origin.get("pdk_root"))
        if pdk is None or pdk.description.layout is None:
            return None, ""
        if not pdk.gds_files or not pdk.lef_files:
            return None, f"this copy of {pdk.name} has no GDS or no LEF of its cells"
    except CharlibError as error:
        return None, f"the PDK of the tables is not at hand ({error}) Give it with --pdk"
    if lacking := no_klayout():
        return None, lacking
    from sizing.layout.library import Layouts

    return Layouts(pdk, netlist, cells), ""
