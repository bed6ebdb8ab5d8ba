"""The cells of a PDK that a netlist needs tables of."""

from __future__ import annotations

import glob

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.toolkit.pdk import Pdk
from sizing.design.macros import is_macro_instance
from sizing.formats.flows.run import FlowRun, is_folder
from sizing.formats.verilog.netlist import Instance, Netlist
from sizing.formats.verilog.read import read_verilog


def cells_used(netlist: StrPath, pdk: Pdk | StrPath) -> list[str]:
    """Return the `cells` to give `characterize` for a Verilog netlist, or for a flow's run folder.

    Raises CharlibError if the netlist has a cell that the PDK lacks, or has none of the PDK's.
    """
    path = FlowRun.open(netlist).needed("netlist") if is_folder(netlist) else netlist
    pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
    pdk_cells = {cell.name.lower() for cell in pdk.cell_names}
    with_signals = instances_with_signals(read_verilog(path), pdk)
    instances = [each for each in with_signals if each.cell.lower() in pdk_cells or not is_macro_instance(each)]
    unknown = [instance for instance in instances if instance.cell.lower() not in pdk_cells]
    if unknown:
        names = some_of(dict.fromkeys(instance.cell for instance in unknown))
        raise CharlibError(f"{pdk.name} has no cell {names}. Is this the design's PDK?", path, unknown[0].line)
    if not instances:
        raise CharlibError(f"this netlist uses no cell of {pdk.name}.", path)
    return [glob.escape(name) for name in dict.fromkeys(instance.cell for instance in instances)]


def instances_with_signals(netlist: Netlist, pdk: Pdk) -> list[Instance]:
    """Return all instances but fillers, taps and decaps, which have only supply pins and so need no tables."""
    supplies = set(pdk.supplies)
    return [instance for instance in netlist.instances if not {pin.lower() for pin in instance.pins} <= supplies]
