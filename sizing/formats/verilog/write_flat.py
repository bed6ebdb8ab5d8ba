"""Writing a netlist from scratch, as one flat module, for when more than its cell types has changed."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import pairwise

from sizing.formats.verilog.netlist import Netlist

_BIT = re.compile(r"(.+)\[(-?\d+)\]")


def flat_verilog(netlist: Netlist) -> str:
    """Every name is escaped, so none can be a keyword. Levels of hierarchy stay in the names."""
    buses, directions = (
        _buses(port.name for port in netlist.ports),
        {port.name: port.direction for port in netlist.ports},
    )
    spelled = {
        bit: f"\\{bus} [{index}]" if index is not None else f"\\{bit} "
        for bus, bits in buses.items()
        for index, bit in bits
    }
    names = [f"\\{name} " for name in netlist.net_names]
    for port in sorted(netlist.ports, key=lambda port: port.direction != "output"):
        names[port.net] = spelled[port.name]
    lines = [f"module \\{netlist.top} ({', '.join(f'{chr(92)}{bus} ' for bus in buses)});"]
    for bus, bits in buses.items():
        span = f"[{bits[0][0]}:{bits[-1][0]}] " if bits[0][0] is not None else ""
        lines.append(f"  {directions[bits[0][1]]} {span}\\{bus} ;")
    of_ports = {port.net for port in netlist.ports}
    lines += [f"  wire {name};" for net, name in enumerate(names) if net not in of_ports]
    lines += [f"  assign {spelled[p.name]} = {names[p.net]};" for p in netlist.ports if spelled[p.name] != names[p.net]]
    lines += [f"  assign {names[net]} = 1'b{level};" for net, level in netlist.constants.items()]
    for each in netlist.instances:
        pins = (
            f".\\{bus} ({_joined([names[each.pins[bit]] for _, bit in bits])})"
            for bus, bits in _buses(each.pins).items()
        )
        lines.append(f"  \\{each.cell} \\{each.name} ({', '.join(pins)});")
    return "\n".join([*lines, "endmodule", ""])


def _buses(names: Iterable[str]) -> dict[str, list[tuple[int | None, str]]]:
    """Each bus's bits with their indices. A name whose bits do not run on without a gap is no bus."""
    found: dict[str, list[tuple[int | None, str]]] = {}
    for name in names:
        bit = _BIT.fullmatch(name)
        found.setdefault(bit[1] if bit else name, []).append((int(bit[2]) if bit else None, name))
    buses: dict[str, list[tuple[int | None, str]]] = {}
    for bus, bits in found.items():
        indices = [index for index, _ in bits if index is not None]
        steps = {later - earlier for earlier, later in pairwise(indices)}
        is_whole = len(indices) == len(bits) and (steps <= {1} or steps <= {-1})
        buses |= {bus: bits} if is_whole else {name: [(None, name)] for _, name in bits}
    return buses


def _joined(nets: list[str]) -> str:
    return nets[0] if len(nets) == 1 else f"{{{', '.join(nets)}}}"
