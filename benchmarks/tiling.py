"""Large designs, as copies of a small one that each have their own ports."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from charlib.liberty.model import Library
from sizing.design.sources import Sources
from sizing.formats.spef.parasitics import PORT, Parasitics
from sizing.formats.verilog.netlist import Instance, Netlist, Port

Value = TypeVar("Value")
_SPEF = """*SPEF "IEEE 1481-1999"
*DESIGN "tiled"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER []
*T_UNIT 1 NS
*C_UNIT 1 FF
*R_UNIT 1 OHM
"""


def tiled(sources: Sources, library: Library, cells: int) -> Sources:
    """About this many cells with an output, and no fillers. The constraints may name only clocks and ports."""
    single = sources.link(library)
    keep = sorted(index for k, index in enumerate(single.order.tolist()) if single.cell_of(k).pin_names)
    copies = max(round(cells / sum(bool(single.cell_of(k).outputs) for k in range(len(single.order)))), 1)
    one, wires, given = sources.netlist, sources.parasitics, sources.constraints
    nets, nodes, places = len(one.net_names), len(wires.node_parent), {index: k for k, index in enumerate(keep)}
    netlist, pin_nodes = Netlist(one.path, one.top), {}
    for copy in range(copies):
        netlist.net_names += [f"{copy}/{name}" for name in one.net_names]
        netlist.constants |= {net + copy * nets: level for net, level in one.constants.items()}
        netlist.ports += [Port(f"{copy}/{port.name}", port.direction, port.net + copy * nets) for port in one.ports]
        for each in (one.instances[index] for index in keep):
            pins = {pin: net + copy * nets for pin, net in each.pins.items()}
            netlist.instances.append(Instance(f"{copy}/{each.name}", each.cell, pins, each.line))
        for (index, pin), node in wires.pin_nodes.items():
            key = (PORT, f"{copy}/{pin}") if index == PORT else (places[index] + copy * len(keep), pin)
            pin_nodes[key] = node + copy * nodes
    offsets = nodes * np.arange(copies)[:, None]
    parasitics = Parasitics(
        np.append(wires.node_start[:-1] + offsets, nodes * copies),
        np.where(wires.node_parent < 0, -1, wires.node_parent + offsets).ravel(),
        np.tile(wires.node_resistance, copies),
        np.tile(wires.node_capacitance, copies),
        np.tile(wires.node_coupling, copies),
        np.tile(wires.annotated, copies),
        pin_nodes,
        path=wires.path,
    )

    def each_copy(by_port: dict[str, Value]) -> dict[str, Value]:
        return {f"{copy}/{port}": value for copy in range(copies) for port, value in by_port.items()}

    constraints = replace(
        given,
        clocks={
            name: replace(clock, ports=tuple(each_copy(dict.fromkeys(clock.ports))))
            for name, clock in given.clocks.items()
        },
        input_delays=each_copy(given.input_delays),
        output_delays=each_copy(given.output_delays),
        input_transitions=each_copy(given.input_transitions),
        port_loads=each_copy(given.port_loads),
        driving_cells=each_copy(given.driving_cells),
    )
    return Sources(netlist, parasitics, constraints)


def write_files(sources: Sources, library: Library, stem: Path) -> list[str | Path]:
    """The netlist, and the SPEF if there are wires, as flags. Clock ports are named clk*, inputs i* and outputs o*."""
    netlist, wires = sources.netlist, sources.parasitics
    clocks = {port for clock in sources.constraints.clocks.values() for port in clock.ports}
    ports = {p.name: f"{'clk' if p.name in clocks else p.direction[0]}{k}" for k, p in enumerate(netlist.ports)}
    nets = {port.net: ports[port.name] for port in reversed(netlist.ports)}
    names = [nets.get(net, f"n{net}") for net in range(len(netlist.net_names))]
    lines = [f"module tiled ({', '.join(f'{p.direction} {ports[p.name]}' for p in netlist.ports)});"]
    lines += [f"assign {ports[p.name]} = {names[p.net]};" for p in netlist.ports if names[p.net] != ports[p.name]]
    pins = defaultdict(list)
    for port in netlist.ports:
        pins[port.net].append(("*P", ports[port.name], port.direction, (PORT, port.name)))
    for k, each in enumerate(netlist.instances):
        own = {pin: net for pin, net in each.pins.items() if pin in library.cells[each.cell].pins}
        lines.append(f"{each.cell} u{k} ({', '.join(f'.{pin}({names[net]})' for pin, net in own.items())});")
        for pin, net in own.items():
            pins[net].append(("*I", f"u{k}:{pin}", library.cells[each.cell].pins[pin].direction, (k, pin)))
    stem.with_suffix(".v").write_text("\n".join([*lines, "endmodule", ""]))
    if not wires.path:
        return ["--netlist", stem.with_suffix(".v")]
    farads, parents = (1e15 * (wires.node_capacitance + wires.node_coupling)).tolist(), wires.node_parent.tolist()
    with stem.with_suffix(".spef").open("w") as file:
        file.write(_SPEF)
        for net in (net for net in np.flatnonzero(wires.annotated).tolist() if pins[net]):
            nodes = range(wires.node_start[net], wires.node_start[net + 1])
            called = {node: f"{names[net]}:{node}" for node in nodes}
            called |= {wires.pin_nodes[key]: name for _, name, _, key in pins[net]}
            lines = [f"*D_NET {names[net]} {sum(farads[node] for node in nodes):.5g}", "*CONN"]
            lines += [f"{kind} {name} {direction[0].upper()}" for kind, name, direction, _ in pins[net]]
            lines += ["*CAP", *(f"{k} {called[node]} {farads[node]:.5g}" for k, node in enumerate(nodes, 1)), "*RES"]
            lines += [
                f"{k} {called[parents[node]]} {called[node]} {wires.node_resistance[node]:.5g}"
                for k, node in enumerate(nodes[1:], 1)
            ]
            file.write("\n".join([*lines, "*END", ""]))
    return ["--netlist", stem.with_suffix(".v"), "--spef", stem.with_suffix(".spef")]
