"""Laying parasitics onto a linked netlist, and saying how well they cover it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from charlib.errors import CharlibError, some_of
from sizing.corner.wires import RC_NODE, WIRE, Wires, WireSets
from sizing.formats.sdc.constraints import Constraints
from sizing.formats.spef.parasitics import PORT, Parasitics
from sizing.indices import NONE
from sizing.netlist.link import LinkedNetlist


def pack_wires(linked: LinkedNetlist, constraints: Constraints, sets: Sequence[Parasitics]) -> WireSets:
    """The parasitics of each of `sets`, with the loads that the constraints add."""
    keys = linked.pin_keys()
    packed: list[Wires] = []
    first_node = 0
    for parasitics in sets:
        wires = _wires(linked, constraints, parasitics, keys)
        wires.nets["first_node"] += first_node
        wires.pin_node[wires.pin_node != NONE] += first_node
        wires.nodes["parent"][wires.nodes["parent"] != NONE] += first_node
        first_node += len(wires.nodes)
        packed.append(wires)
    return WireSets(
        nets=np.stack([wires.nets for wires in packed]),
        pin_node=np.stack([wires.pin_node for wires in packed]),
        nodes=np.concatenate([wires.nodes for wires in packed]),
    )


def _wires(
    linked: LinkedNetlist, constraints: Constraints, parasitics: Parasitics, keys: Sequence[tuple[int, str]]
) -> Wires:
    graph = linked.graph
    netlist = linked.netlist
    named = len(netlist.net_names)  # the other nets are those of open pins
    nets = np.zeros(len(graph.nets), dtype=WIRE)
    nets["first_node"][:named] = parasitics.node_start[:-1]
    nets["nodes"][:named] = np.diff(parasitics.node_start)
    for net, loads in constraints.net_loads.items():
        # A load that is given for only late or early paths replaces the wire in both. OpenSTA then leaves the
        # other with no wire at all, which is the tighter only for early paths.
        own = slice(nets["first_node"][net], nets["first_node"][net] + nets["nodes"][net])
        of_wire = parasitics.node_capacitance[own].sum() + parasitics.node_coupling[own].sum()
        nets["nodes"][net] = 0
        nets["added_load"][net] = np.where(np.isnan(loads), (of_wire, 0.0), loads)[:, None]
    nets["counts_pins"] = (nets["nodes"] == 0) | (not parasitics.includes_pin_capacitance)
    nets["counts_pins"][list(constraints.nets_with_pin_loads)] = False

    node_of = parasitics.pin_nodes.get
    pin_node = np.array([node_of(key, NONE) for key in keys], dtype=np.int64)
    pin_node[nets["nodes"][graph.pins["net"]] == 0] = NONE

    nodes = np.zeros(len(parasitics.node_parent), dtype=RC_NODE)
    nodes["parent"] = parasitics.node_parent
    nodes["resistance"] = parasitics.node_resistance
    # A neighbour is taken as quiet, so coupling capacitance counts once.
    nodes["capacitance"] = parasitics.node_capacitance + parasitics.node_coupling

    port_nodes = pin_node[len(pin_node) - len(netlist.ports) :]
    for port, node in zip(netlist.ports, port_nodes.tolist(), strict=True):
        outside = constraints.port_loads.get(port.name)
        if outside is None:
            continue
        if node != NONE:
            # The load is at the far end of the wire, behind its resistance.
            nodes["capacitance"][node] += outside.min()
            outside = outside - outside.min()
            if outside.any():
                nets["load_node"][port.net] = node - nets["first_node"][port.net]
        nets["added_load"][port.net] += outside
    return Wires(nets, pin_node, nodes)


def coverage(linked: LinkedNetlist, parasitics: Parasitics) -> tuple[tuple[int, int] | None, list[str]]:
    """How many of the nets that connect pins the SPEF covers and of how many, and warnings about the rest.

    Raises if the SPEF is of another design, or is cut short.
    """
    if parasitics.path is None:
        return None, ["There is no SPEF, so wires have no resistance or capacitance."]
    netlist = linked.netlist
    nets = linked.graph.nets
    is_wired = ((nets["driver"] != NONE) & (nets["sinks"] > 0) & (linked.constants == NONE))[: len(netlist.net_names)]
    is_missing = is_wired & ~parasitics.annotated
    missing = [netlist.net_names[net] for net in np.flatnonzero(is_missing)]
    wired = int(is_wired.sum())
    if wired and len(missing) == wired:
        raise CharlibError(f"none of the nets of {netlist.path.name} is in this file.", parasitics.path)
    if lost := [netlist.net_names[net] for net in parasitics.promised_nets if is_missing[net]]:
        raise CharlibError(
            f"the file ends before these nets of its name map: {some_of(lost)}. Is it cut short?", parasitics.path
        )
    named_faults = {
        "nets are not in the SPEF, and count as ideal wires": missing,
        "nets of the SPEF are not in the netlist": [name for name, _ in parasitics.unknown_nets],
        "pins of the SPEF are not in the netlist": [name for name, _ in parasitics.unknown_pins],
        "pins are missing from their nets in the SPEF, and count as at the driver": [
            pin if instance == PORT else f"{netlist.instances[instance].name}/{pin}"
            for instance, pin in parasitics.unlisted_pins
        ],
    }
    counted_faults = {
        "resistors of the SPEF close loops, and are left out": parasitics.broken_loops,
        "pieces of nets in the SPEF have no resistor to the driver, and count as at it": parasitics.disconnected_nodes,
    }
    warnings = [f"{len(names)} {fault}: {some_of(names)}." for fault, names in named_faults.items() if names]
    warnings += [f"{count} {fault}." for fault, count in counted_faults.items() if count]
    return (wired - len(missing), wired), warnings
