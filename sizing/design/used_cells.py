"""The cells of a PDK that a netlist needs tables of."""

from __future__ import annotations

import glob
import os

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.toolkit.pdk import Pdk
from sizing.formats.flows.openlane import FlowRun
from sizing.formats.verilog.read import read_verilog


def cells_used(netlist: StrPath, pdk: Pdk | StrPath) -> list[str]:
    """The `cells` to give `characterize` for a Verilog netlist, or for the run folder of OpenLane or LibreLane."""
    path = FlowRun.open(netlist).needed("netlist") if os.path.isdir(netlist) else netlist
    pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
    known = {name.name.lower() for name in pdk.cell_names}
    # Fillers, taps and decaps have no signal pins. Sizing leaves them as they are, and needs no tables of them.
    instances = [each for each in read_verilog(path).instances if not {*map(str.lower, each.pins)} <= {*pdk.supplies}]
    if unknown := [each for each in instances if each.cell.lower() not in known]:
        names = some_of(dict.fromkeys(instance.cell for instance in unknown))
        raise CharlibError(f"{pdk.name} has no cell {names}. Is this the design's PDK?", path, unknown[0].line)
    if not instances:
        raise CharlibError(f"this netlist uses no cell of {pdk.name}.", path)
    return [glob.escape(name) for name in dict.fromkeys(each.cell for each in instances)]
