"""Layout against schematic, for one cell: finger by finger, with every connection, width and length."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.instances import split_fingers
from charlib.cells.resize import Unbuildable
from charlib.cells.switches import components
from charlib.errors import some_of
from charlib.geometry.extract import Extraction
from charlib.geometry.match import ColouredGraph, match


class _FingerSize(NamedTuple):
    """What a drawn finger and a listed one must agree in. Lengths are in database units."""

    is_pmos: bool
    width: int
    length: int


def pair_transistors(
    extraction: Extraction, circuit: Circuit, metres: float
) -> tuple[list[Transistor], dict[int, str]]:
    """Return the finger of `circuit` that each channel is, and the name in `wires_of` of each net of the layout.

    `metres` is the database unit. Raises `Unbuildable` if the two differ. Drain and source may be swapped.
    """
    wire_of = wires_of(circuit)
    fingers = [finger for transistor in circuit.transistors for finger in split_fingers(transistor)]
    drawn = _layout_graph(extraction)
    listed = _schematic_graph(fingers, wire_of, metres)
    _check_sizes(drawn, listed, metres)

    port_of = {wire_of[port]: port for port in circuit.ports}
    drawn.colours |= {net: name for net, name in extraction.names.items() if net in drawn.colours}
    listed.colours |= {wire: port for wire, port in port_of.items() if wire in listed.colours}
    paired = match(drawn, listed)
    if paired.differ:
        pins = sorted({str(listed.colours[node]) for node in paired.odd_in_second if node in port_of})
        near = f", at {some_of(pins)}" if pins else ""
        raise Unbuildable(f"its layout's transistors are connected otherwise than its netlist's{near}")

    finger_at: dict[Hashable, Transistor] = {("finger", k): finger for k, finger in enumerate(fingers)}
    by_channel = [finger_at[paired.pairs["finger", k]] for k in range(len(extraction.channels))]
    net_names = {net: str(wire) for net, wire in paired.pairs.items() if isinstance(net, int)}
    return by_channel, net_names


def wires_of(circuit: Circuit) -> dict[str, str]:
    """A name for each net that it shares with all the nets that resistors join it to."""
    connected = {net for transistor in circuit.transistors for net in transistor.nets}
    connected |= {net for element in circuit.elements for net in element.nets}
    number = {net: k for k, net in enumerate(sorted({*circuit.ports, *connected}))}
    resistors = [element for element in circuit.elements if element.kind == "r"]
    links = [(k, k) for k in number.values()]
    links += [(number[resistor.nets[0]], number[resistor.nets[1]]) for resistor in resistors]
    group = components(links)
    return {net: f"net {group[k]}" for net, k in number.items()}


def _layout_graph(extraction: Extraction) -> ColouredGraph:
    graph = ColouredGraph()
    for k, channel in enumerate(extraction.channels):
        ends = [extraction.junctions[junction].net for junction in channel.junctions]
        if len(ends) == 1:  # one junction wraps around the gate
            ends *= 2
        size = _FingerSize(channel.is_pmos, channel.width, channel.length)
        graph.add(("finger", k), size, [("gate", channel.gate), *(("end", net) for net in ends)])
    return graph


def _schematic_graph(fingers: Sequence[Transistor], wire_of: Mapping[str, str], metres: float) -> ColouredGraph:
    graph = ColouredGraph()
    for k, finger in enumerate(fingers):
        size = _FingerSize(finger.is_pmos, round(finger.width / metres), round(finger.length / metres))
        nets = [("gate", wire_of[finger.gate]), ("end", wire_of[finger.drain]), ("end", wire_of[finger.source])]
        graph.add(("finger", k), size, nets)
    return graph


def _check_sizes(drawn: ColouredGraph, listed: ColouredGraph, metres: float) -> None:
    """Compare the fingers' sizes before their connections, since that gives the clearer message."""
    drawn_sizes = Counter(size for size in drawn.colours.values() if isinstance(size, _FingerSize))
    listed_sizes = Counter(size for size in listed.colours.values() if isinstance(size, _FingerSize))
    if drawn_sizes != listed_sizes:
        extra = _describe(drawn_sizes - listed_sizes, metres)
        lacking = _describe(listed_sizes - drawn_sizes, metres)
        raise Unbuildable(f"its layout has {extra} where its netlist has {lacking}")


def _describe(counts: Mapping[_FingerSize, int], metres: float) -> str:
    phrases = []
    for size, count in counts.items():
        kind = "PMOS" if size.is_pmos else "NMOS"
        phrases.append(f"{count} {kind} of {size.width * metres * 1e6:g}/{size.length * metres * 1e6:g} um")
    return some_of(phrases, 3) or "nothing"
