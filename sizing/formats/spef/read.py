"""Reading a SPEF file into one RC tree per net, and the coupling capacitors between the trees."""

from __future__ import annotations

import heapq
from collections import defaultdict
from pathlib import Path

import numpy as np

from charlib.errors import CharlibError
from charlib.files import StrPath
from sizing.formats.spef.match import MatchedNet, Matcher, PinKey
from sizing.formats.spef.parasitics import PORT, Couplings, Parasitics
from sizing.formats.spef.syntax import Connection, SpefFile, SpefNet
from sizing.formats.verilog.netlist import Netlist

_WHOLE_TOTAL = 0.99
"""The share of the nets' totals that their *CAP entries must reach to count as all of it. A choice, which allows
for the rounding of the entries."""

_Neighbours = dict[str, list[tuple[str, float]]]
"""For each node of a net, the nodes that a resistor joins it to, with its ohms."""


def read_spef(path: StrPath, netlist: Netlist) -> Parasitics:
    """Read the parasitics of `netlist`, in SI units.

    A file that contradicts the netlist raises `CharlibError`. One that only leaves nets out does not.
    """
    file = SpefFile(Path(path))
    matcher = Matcher(file, netlist)
    matcher.match()

    parasitics = Parasitics.none(netlist)
    parasitics.path = file.path
    parasitics.unknown_nets = matcher.unknown_nets
    parasitics.unknown_pins = matcher.unknown_pins
    parasitics.includes_pin_capacitance = file.declares_pin_capacitance and _capacitors_reach_totals(matcher)
    undescribed = file.names_after(set(matcher.net_of_name))
    parasitics.promised_nets = [netlist.net_ids[name] for name in undescribed if name in netlist.net_ids]

    trees = _RcTreeBuilder(file, parasitics)
    for net in range(len(netlist.net_names)):
        if parts := matcher.matched.get(net):
            trees.add_net(parts)
            parasitics.annotated[net] = True
        parasitics.node_start[net + 1] = len(trees.parents)
    parasitics.node_parent = np.array(trees.parents, dtype=np.int64)
    parasitics.node_resistance = np.array(trees.resistances)
    parasitics.node_capacitance = np.array(trees.capacitances)
    parasitics.node_coupling = np.array(trees.coupling_sums)
    parasitics.couplings = _resolve_couplings(trees, matcher, parasitics)
    _place_unlisted_pins(parasitics, netlist)
    return parasitics


def _capacitors_reach_totals(matcher: Matcher) -> bool:
    """Whether the *CAP entries add up to the nets' totals.

    PIN_CAP describes each net's total. Where the entries add up to less, the pins are not among them.
    """
    nets = [part.text for parts in matcher.matched.values() for part in parts]
    nets = [net for net in nets if net.grounded or net.coupled]
    listed = sum(farads for net in nets for _, farads in net.grounded)
    listed += sum(farads for net in nets for _, _, farads, _ in net.coupled)
    return listed >= _WHOLE_TOTAL * sum(net.total for net in nets)


def _resolve_couplings(trees: _RcTreeBuilder, matcher: Matcher, parasitics: Parasitics) -> Couplings:
    """Find the far end of each coupling capacitor, now that every net has its nodes."""
    nodes_per_net = np.diff(parasitics.node_start)
    net_of_node = np.repeat(np.arange(len(nodes_per_net), dtype=np.int64), nodes_per_net)
    node = np.array(trees.near_nodes, dtype=np.int64)
    other_node = np.array([trees.node_of_name.get(name, -1) for name in trees.far_names], dtype=np.int64)
    other_net = net_of_node[other_node]
    # A far end that is in no tree can still name its net. It is lumped at that net's driver, as a near end would be.
    for row in np.flatnonzero(other_node < 0).tolist():
        net = matcher.net_of_node(trees.far_names[row])
        other_net[row] = -1 if net is None else net
        if net is not None and parasitics.annotated[net]:
            other_node[row] = parasitics.node_start[net]
    return Couplings(
        net=net_of_node[node],
        node=node,
        other_net=other_net,
        other_node=other_node,
        capacitance=np.array(trees.coupling_farads),
    )


def _place_unlisted_pins(parasitics: Parasitics, netlist: Netlist) -> None:
    """Put each pin that the file leaves out of an annotated net at that net's root, and list it."""
    pins = [((PORT, port.name), port.net) for port in netlist.ports]
    for index, instance in enumerate(netlist.instances):
        pins += [((index, pin), net) for pin, net in instance.pins.items()]
    annotated = parasitics.annotated.tolist()
    for pin, net in pins:
        if annotated[net] and pin not in parasitics.pin_nodes:
            parasitics.pin_nodes[pin] = int(parasitics.node_start[net])
            parasitics.unlisted_pins.append(pin)


def _drive_rank(connection: Connection) -> int:
    """A sort key that is lowest for the likeliest driver. A port's direction is seen from outside the design."""
    drivers_first = "IBO" if connection.is_port else "OBI"
    return drivers_first.index(connection.direction)


def _neighbours(parts: list[MatchedNet], pins: list[tuple[PinKey, Connection]]) -> _Neighbours:
    """The resistor graph of one net. Its first node is the driver, and it has a node even if the file gives none."""
    neighbours: _Neighbours = defaultdict(list)
    for connection in sorted((connection for _, connection in pins), key=_drive_rank):
        neighbours.setdefault(connection.node, [])
    for part in parts:
        for one, other, ohms in part.text.resistors:
            neighbours[one].append((other, ohms))
            neighbours[other].append((one, ohms))
        for node, _ in part.text.grounded:
            neighbours.setdefault(node, [])
        for connection in part.text.connections:
            neighbours.setdefault(connection.node, [])
    return neighbours or {parts[0].text.name: []}


class _RcTreeBuilder:
    """Collects the nodes of one net after another. It fills in the pins and the counts of `parasitics` as it goes."""

    def __init__(self, file: SpefFile, parasitics: Parasitics) -> None:
        self.file = file
        self.parasitics = parasitics
        self.node_of_name: dict[str, int] = {}
        # One entry for each node.
        self.parents: list[int] = []
        self.resistances: list[float] = []
        self.capacitances: list[float] = []
        self.coupling_sums: list[float] = []
        # One entry for each coupling capacitor. The far end stays a name, since its net may have no nodes yet.
        self.near_nodes: list[int] = []
        self.far_names: list[str] = []
        self.coupling_farads: list[float] = []

    def add_net(self, parts: list[MatchedNet]) -> None:
        """Add the tree of one net of the netlist, which the file may describe in several parts."""
        pins = [pin for part in parts for pin in part.pins]
        root = len(self.parents)
        nodes = self._grow_tree(_neighbours(parts, pins))
        self.node_of_name.update(nodes)
        self.capacitances += [0.0] * len(nodes)
        self.coupling_sums += [0.0] * len(nodes)
        for part in parts:
            self._add_grounded(part.text, nodes, root)
            self._add_coupled(part.text, nodes, root)
        for pin, connection in pins:
            self.parasitics.pin_nodes[pin] = nodes[connection.node]
            if connection.load is not None:
                self.parasitics.pin_loads[pin] = connection.load

    def _grow_tree(self, neighbours: _Neighbours) -> dict[str, int]:
        """Join each node to the first by its path of least resistance (Dijkstra), and return the nodes' numbers.

        A resistor on no such path closes a loop and is dropped. A piece that no path reaches hangs on the root.
        """
        nodes: dict[str, int] = {}
        root = len(self.parents)
        pieces = 0
        for start in neighbours:
            if start in nodes:
                continue
            frontier = [(0.0, root if pieces else -1, 0.0, start)]
            pieces += 1
            while frontier:
                distance, parent, resistance, name = heapq.heappop(frontier)
                if name in nodes:
                    continue
                node = len(self.parents)
                nodes[name] = node
                self.parents.append(parent)
                self.resistances.append(resistance)
                for other, ohms in neighbours[name]:
                    if other not in nodes:
                        heapq.heappush(frontier, (distance + ohms, node, ohms, other))
        resistors = sum(map(len, neighbours.values())) // 2
        self.parasitics.broken_loops += resistors - (len(nodes) - pieces)
        if resistors:
            self.parasitics.disconnected_nodes += pieces - 1
        return nodes

    def _add_grounded(self, net: SpefNet, nodes: dict[str, int], root: int) -> None:
        """Add the capacitors to ground. A net that lists no capacitor has its total at the root."""
        for name, farads in net.grounded:
            self.capacitances[nodes[name]] += farads
        if not net.grounded and not net.coupled:
            pin_farads = 0.0
            if self.file.declares_pin_capacitance and not self.parasitics.includes_pin_capacitance:
                pin_farads = sum(connection.load or 0.0 for connection in net.connections)
            self.capacitances[root] += max(net.total - pin_farads, 0.0)

    def _add_coupled(self, net: SpefNet, nodes: dict[str, int], root: int) -> None:
        """Add the capacitors to other nets. The file may give their two ends in either order."""
        for one, other, farads, line in net.coupled:
            if one in nodes:
                if other in nodes:
                    continue  # A capacitor between two points of one net is never charged.
                node = nodes[one]
                far_name = other
            elif other in nodes:
                node = nodes[other]
                far_name = one
            else:
                node = root
                far_name = self._far_end_by_name(net, one, other, line)
            self.coupling_sums[node] += farads
            self.near_nodes.append(node)
            self.far_names.append(far_name)
            self.coupling_farads.append(farads)

    def _far_end_by_name(self, net: SpefNet, one: str, other: str, line: int) -> str:
        """The far end of a capacitor that has neither end in the net's tree. The near end is named after the net."""
        for near, far in ((one, other), (other, one)):
            if net.name in (near, near.rpartition(self.file.delimiter)[0]):
                return far
        message = f'neither end of this capacitor is on net "{self.file.plain(net.name)}".'
        raise CharlibError(message, self.file.path, line)
