"""Layout against schematic, for one cell: finger by finger, with every connection, width and length."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from charlib.errors import some_of
from charlib.toolkit.cells import Circuit, Transistor, Unbuildable, components, split_fingers
from sizing.layout.extract import Extraction
from sizing.layout.match import Graph, match


def pair_transistors(found: Extraction, circuit: Circuit, metres: float) -> tuple[list[Transistor], dict[int, str]]:
    """Each channel's finger of `circuit`, and the circuit's name for each net of the layout."""
    wire, fingers = wires_of(circuit), [finger for each in circuit.transistors for finger in split_fingers(each)]
    ports = {wire[port]: port for port in circuit.ports}
    drawn, listed = Graph(), Graph()
    for k, channel in enumerate(found.channels):
        ends = [found.junctions[each].net for each in channel.junctions]
        nets = [("gate", channel.gate), *(("end", net) for net in (ends * 2 if len(ends) == 1 else ends))]
        drawn.add(("finger", k), (channel.is_pmos, channel.width, channel.length), nets)
    for k, t in enumerate(fingers):
        size = (t.is_pmos, round(t.width / metres), round(t.length / metres))
        listed.add(("finger", k), size, [("gate", wire[t.gate]), ("end", wire[t.drain]), ("end", wire[t.source])])
    sizes = [Counter(colour for colour in graph.colours.values() if colour) for graph in (drawn, listed)]
    if sizes[0] != sizes[1]:
        extra, lacking = (_spelled(a - b, metres) for a, b in (sizes, sizes[::-1]))
        raise Unbuildable(f"its layout has {extra} where its netlist has {lacking}")
    drawn.colours |= {net: name for net, name in found.names.items() if net in drawn.colours}
    listed.colours |= {net: name for net, name in ports.items() if net in listed.colours}
    paired = match(drawn, listed)
    if any(paired.odd):
        pins = sorted({str(listed.colours[node]) for node in paired.odd[1] if node in ports})
        near = f", at {some_of(pins)}" if pins else ""
        raise Unbuildable(f"its layout's transistors are connected otherwise than its netlist's{near}")
    number = {("finger", k): finger for k, finger in enumerate(fingers)}
    names = {net: str(name) for net, name in paired.pairs.items() if isinstance(net, int)}
    return [number[paired.pairs["finger", k]] for k in range(len(found.channels))], names  # type: ignore[index]


def wires_of(circuit: Circuit) -> dict[str, str]:
    """Each net to one name for all that resistors join it to."""
    terminals = [*(t.nets for t in circuit.transistors), *(each.nets for each in circuit.elements)]
    nets = sorted({*circuit.ports, *(net for each in terminals for net in each)})
    number = {net: k for k, net in enumerate(nets)}
    joined = [(number[each.nets[0]], number[each.nets[1]]) for each in circuit.elements if each.kind == "r"]
    group = components([*((k, k) for k in range(len(nets))), *joined])
    return {net: f"net {group[k]}" for net, k in number.items()}


def _spelled(sizes: Mapping[object, int], metres: float) -> str:
    words = []
    for size, count in sizes.items():
        assert isinstance(size, tuple)
        words.append(f"{count} {'NP'[size[0]]}MOS of {size[1] * metres * 1e6:g}/{size[2] * metres * 1e6:g} um")
    return some_of(words, 3) or "nothing"
