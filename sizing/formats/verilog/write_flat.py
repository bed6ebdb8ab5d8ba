"""Writing a netlist from scratch, as one flat module, for when more than its cell types has changed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from sizing.formats.verilog.netlist import Instance, Netlist

_BIT = re.compile(r"(?P<bus>.+)\[(?P<index>-?\d+)\]")


class _SubscriptedName(NamedTuple):
    """One bit of a port or pin, by its whole name. A scalar has no subscript."""

    name: str
    subscript: int | None


def flat_verilog(netlist: Netlist) -> str:
    """The netlist as one module. Every name is escaped, so none can be a keyword. Hierarchy stays in the names."""
    buses = _buses(port.name for port in netlist.ports)
    directions = {port.name: port.direction for port in netlist.ports}
    port_text = {
        bit.name: _escaped(bus) + ("" if bit.subscript is None else f"[{bit.subscript}]")
        for bus, bits in buses.items()
        for bit in bits
    }
    # A net goes by its port's name. Where it has several ports an input's wins, and is assigned to the outputs.
    net_text = [_escaped(name) for name in netlist.net_names]
    for port in sorted(netlist.ports, key=lambda port: port.direction != "output"):
        net_text[port.net] = port_text[port.name]

    lines = [f"module {_escaped(netlist.top)}({', '.join(map(_escaped, buses))});"]
    for bus, bits in buses.items():
        bus_range = "" if bits[0].subscript is None else f"[{bits[0].subscript}:{bits[-1].subscript}] "
        lines.append(f"  {directions[bits[0].name]} {bus_range}{_escaped(bus)};")
    port_nets = {port.net for port in netlist.ports}
    lines += [f"  wire {text};" for net, text in enumerate(net_text) if net not in port_nets]
    for port in netlist.ports:
        if port_text[port.name] != net_text[port.net]:
            lines.append(f"  assign {port_text[port.name]} = {net_text[port.net]};")
    lines += [f"  assign {net_text[net]} = 1'b{level};" for net, level in netlist.constants.items()]
    lines += [_instance_line(instance, net_text) for instance in netlist.instances]
    return "\n".join([*lines, "endmodule", ""])


def _escaped(name: str) -> str:
    return f"\\{name} "


def _instance_line(instance: Instance, net_text: Sequence[str]) -> str:
    connections = []
    for pin, bits in _buses(instance.pins).items():
        nets = [net_text[instance.pins[bit.name]] for bit in bits]
        value = nets[0] if len(nets) == 1 else "{" + ", ".join(nets) + "}"
        connections.append(f".{_escaped(pin)}({value})")
    return f"  {_escaped(instance.cell)}{_escaped(instance.name)}({', '.join(connections)});"


def _buses(names: Iterable[str]) -> dict[str, list[_SubscriptedName]]:
    """Group names into buses. Bits whose subscripts do not run on without a gap are no bus, and each is a scalar."""
    by_stem: dict[str, list[_SubscriptedName]] = {}
    for name in names:
        if subscripted := _BIT.fullmatch(name):
            by_stem.setdefault(subscripted["bus"], []).append(_SubscriptedName(name, int(subscripted["index"])))
        else:
            by_stem.setdefault(name, []).append(_SubscriptedName(name, None))
    buses: dict[str, list[_SubscriptedName]] = {}
    for stem, bits in by_stem.items():
        subscripts = [bit.subscript for bit in bits if bit.subscript is not None]
        steps = {later - earlier for earlier, later in pairwise(subscripts)}
        if len(subscripts) == len(bits) and (steps <= {1} or steps <= {-1}):
            buses[stem] = bits
        else:
            buses |= {bit.name: [_SubscriptedName(bit.name, None)] for bit in bits}
    return buses
