"""The resistance of a cell's poly, contacts and metal, reduced so that a simulation stays quick.

Each net becomes a star. Its centre is its label or, for an inner net, all of its metal. One resistor leads to all of
its gates, and one to each set of junctions that serve the same transistors. Each resistor takes the power that the
wires would, with the current shared among its fingers by their widths.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import klayout.db as db
import klayout.pex as pex
import numpy as np

from charlib.geometry.extract import Extraction, Wire
from charlib.geometry.gds import point_inside
from charlib.geometry.stack import CONTACT, POLY, Stack

_SHORT = 1e-3  # ohms: what joins two nodes that square counting puts at one place
_LEAK = 1e-9  # siemens from each node to a reference, which makes the matrix regular

Currents = Mapping[Hashable, float]
"""By node: its part of a current, in any unit."""


class Branch(NamedTuple):
    """A resistor from a net's centre to some of its terminals, which are indices into the extraction's lists."""

    net: int
    ohms: float
    gates: tuple[int, ...] = ()
    """Channels."""
    junctions: tuple[int, ...] = ()


def branches(extraction: Extraction, stack: Stack, metres: float) -> list[Branch]:
    """Return the resistors of every net that has metal. A diffusion's own resistance is its transistor model's."""
    wires_by_net = defaultdict(list)
    for wire in extraction.wires:
        wires_by_net[wire.net].append(wire)
    result = []
    for net, wires in wires_by_net.items():
        if any(wire.level >= 0 for wire in wires):
            result += _NetResistance(extraction, stack, net, wires, metres).branches()
    return result


class _NetResistance:
    """One net's resistors. A node is a junction, a channel, or a point on one level of wire."""

    def __init__(self, extraction: Extraction, stack: Stack, net: int, wires: Sequence[Wire], metres: float) -> None:
        self._extraction = extraction
        self._stack = stack
        self._net = net
        self._metres = metres
        self._links: list[tuple[Hashable, Hashable, float]] = []
        """Two nodes and the ohms between them."""
        self._points: dict[int, dict[Hashable, db.Point]] = defaultdict(dict)
        """By level and node."""
        self._gates = {k: channel for k, channel in enumerate(extraction.channels) if channel.gate == net}
        self._labels = [self._node(level, point) for level, point in extraction.labels.get(net, ())]
        for k, channel in self._gates.items():
            self._points[POLY]["gate", k] = point_inside(channel.polygon)
        for cut in (wire for wire in wires if wire.level % 2):
            self._add_cut(cut, wires)
        counter = pex.RExtractor.square_counting_extractor(metres * 1e6)
        for number, wire in enumerate(wire for wire in wires if not wire.level % 2):
            self._add_wire(counter, wire, number)

    def _node(self, level: int, point: db.Point) -> Hashable:
        node = "point", level, point.x, point.y
        self._points[level][node] = point
        return node

    def _add_cut(self, cut: Wire, wires: Sequence[Wire]) -> None:
        """Join the levels above and below a contact or a via. One that lands on neither, as on a tap, joins nothing."""
        middle = point_inside(cut.polygon)
        above = self._node(cut.level + 1, middle)
        if cut.level != CONTACT:
            self._links.append((above, self._node(cut.level - 1, middle), self._stack.vias[cut.level]))
            return
        contacts = self._stack.contacts
        for k, junction in enumerate(self._extraction.junctions):
            if junction.net == self._net and junction.polygon.inside(middle):
                is_pmos = any(channel.is_pmos for channel in self._extraction.channels if k in channel.junctions)
                self._links.append((above, ("junction", k), contacts.pmos if is_pmos else contacts.nmos))
                return
        if any(wire.level == POLY and wire.polygon.inside(middle) for wire in wires):
            self._links.append((above, self._node(POLY, middle), contacts.poly))

    def _add_wire(self, counter: pex.RExtractor, wire: Wire, number: int) -> None:
        """Join the nodes on one piece of wire, by counting its squares."""
        nodes = [node for node, point in self._points[wire.level].items() if wire.polygon.inside(point)]
        if len(nodes) < 2:
            return
        network = counter.extract(wire.polygon, [self._points[wire.level][node] for node in nodes], [])

        def name(node: pex.RNode) -> Hashable:
            is_ours = node.type() == pex.RNodeType.VertexPort
            return nodes[node.port_index()] if is_ours else ("inner", number, node.object_id())

        sheet = self._stack.wires[wire.level].resistance
        least_width = self._stack.least_width / self._metres
        for element in network.each_element():
            squares = element.resistance()
            if squares > wire.polygon.perimeter() / least_width:
                # No wire has so many. KLayout gives this where it has cut the polygon down to a point.
                microns = element.a().location().center().distance(element.b().location().center())
                squares = microns * 1e-6 / self._stack.least_width
            self._links.append((name(element.a()), name(element.b()), squares * sheet))

    def branches(self) -> list[Branch]:
        nodes = {node: None for one, other, _ in self._links for node in (one, other)}
        metal = [node for level, points in self._points.items() if level >= 0 for node in points]
        centre = {node: 1.0 for node in self._labels if node in nodes} or {node: 1.0 for node in metal if node in nodes}
        gates = {k: channel.polygon.area() for k, channel in self._gates.items() if ("gate", k) in nodes}
        sets = [own for own in self._junction_sets() if all(("junction", k) in nodes for k in own)]
        terminals: list[Currents] = [{("junction", k): width for k, width in own.items()} for own in sets]
        found = [Branch(self._net, 0.0, junctions=tuple(own)) for own in sets]
        if gates:
            terminals.append({("gate", k): area for k, area in gates.items()})
            found.append(Branch(self._net, 0.0, gates=tuple(gates)))
        if not centre or not found:
            return []
        ohms = self._resistances(list(nodes), centre, terminals)
        return [branch._replace(ohms=each) for branch, each in zip(found, ohms, strict=True)]

    def _junction_sets(self) -> list[dict[int, float]]:
        """Group the net's junctions by the transistors that they serve. Each comes with the width of its fingers."""
        extraction = self._extraction
        sets: dict[Hashable, dict[int, float]] = defaultdict(dict)
        for k, junction in enumerate(extraction.junctions):
            beside = [channel for channel in extraction.channels if k in channel.junctions]
            if junction.net == self._net and beside:
                served = frozenset(
                    (channel.is_pmos, channel.gate, frozenset(extraction.junctions[j].net for j in channel.junctions))
                    for channel in beside
                )
                sets[served][k] = sum(channel.width for channel in beside)
        return list(sets.values())

    def _resistances(self, nodes: list[Hashable], centre: Currents, terminals: Sequence[Currents]) -> list[float]:
        """Return the ohms that a current sees from each set of terminals to the centre."""
        row = {node: number for number, node in enumerate(nodes)}
        matrix = np.eye(len(nodes)) * _LEAK
        for one, other, ohms in self._links:
            ends = [row[one], row[other]]
            if one != other:
                matrix[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / max(ohms, _SHORT)

        def ampere(parts: Currents) -> np.ndarray:
            currents = np.zeros(len(nodes))
            currents[[row[node] for node in parts]] = list(parts.values())
            return np.asarray(currents / currents.sum())

        currents = np.column_stack([ampere(each) - ampere(centre) for each in terminals])
        return list((currents * np.linalg.solve(matrix, currents)).sum(axis=0).tolist())
