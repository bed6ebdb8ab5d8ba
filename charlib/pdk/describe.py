"""What each cell of a PDK is recognised as, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from charlib.cells.cell import Unrecognised
from charlib.files import StrPath
from charlib.lists import listed
from charlib.pdk.pdk import CellName, Pdk, Unreadable


def describe_cells(pdk: Pdk | StrPath, cells: Sequence[str] = ()) -> dict[str, dict[str, Any]]:
    """Return what `charlib cells --json` prints for the cells that match any of these globs, or for all."""
    pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
    return {name.name: _describe(pdk, name) for name in pdk.select(listed(cells))}


def _describe(pdk: Pdk, name: CellName) -> dict[str, Any]:
    """Return one cell's entry. That of a cell that cannot be read or recognised gives the reason."""
    try:
        cell = pdk.cell(name)
    except (Unreadable, Unrecognised) as error:
        kind = "unreadable" if isinstance(error, Unreadable) else "unrecognised"
        return {"kind": kind, "flavor": name.flavor, "reason": str(error).rstrip(".")}
    interface = cell.interface
    return {
        "kind": interface.kind,
        "flavor": name.flavor,
        "inputs": interface.inputs,
        "outputs": interface.outputs,
        "supplies": interface.supplies,
        "functions": interface.functions,
        "three_states": interface.three_states,
        "storage": [
            {"kind": group.kind, "variables": group.variables, **group.attributes} for group in interface.storage
        ],
        "stages": [
            {"name": stage.name, "wp_um": round(stage.wp * 1e6, 6), "wn_um": round(stage.wn * 1e6, 6)}
            for stage in cell.stages
        ],
        "transistors": len(cell.circuit.transistors),
        "area_um2": pdk.area(name),
    }
