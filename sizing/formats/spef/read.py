"""Reading a SPEF file into one RC tree per net."""

from __future__ import annotations

import heapq
from collections import defaultdict
from pathlib import Path

import numpy as np

from charlib.errors import CharlibError
from charlib.files import StrPath
from sizing.formats.spef.match import MatchedNet, Matcher, Pin
from sizing.formats.spef.parasitics import PORT, Parasitics
from sizing.formats.spef.syntax import Connection, SpefFile, SpefNet
from sizing.formats.verilog.netlist import Netlist


def read_spef(path: StrPath, netlist: Netlist) -> Parasitics:
    """The parasitics of `netlist`. A file that contradicts it is refused; one that leaves nets out is not."""
    file = SpefFile(Path(path))
    matcher = Matcher(file, netlist)
    matcher.match()
    result = Parasitics.none(netlist)
    result.path, result.unknown_nets, result.unknown_pins = file.path, matcher.unknown_nets, matcher.unknown_pins
    result.includes_pin_capacitance = file.declares_pin_capacitance and _elements_hold_total(matcher)
    later = file.names_after({part.text.name for parts in matcher.matched.values() for part in parts})
    result.promised_nets = [netlist.net_ids[name] for name in later if name in netlist.net_ids]
    forest = _Forest(file, result)
    for net in range(len(netlist.net_names)):
        if parts := matcher.matched.get(net):
            forest.add(parts)
            result.annotated[net] = True
        result.node_start[net + 1] = len(forest.parents)
    result.node_parent = np.array(forest.parents, dtype=np.int64)
    result.node_resistance = np.array(forest.resistances)
    result.node_capacitance = np.array(forest.capacitances)
    result.node_coupling = np.array(forest.couplings)
    _place_unlisted_pins(result, netlist)
    return result


def _elements_hold_total(matcher: Matcher) -> bool:
    """PIN_CAP describes each net's total. Where the *CAP entries add up to less, the pins are not among them."""
    nets = [
        part.text for parts in matcher.matched.values() for part in parts if part.text.grounded or part.text.coupled
    ]
    listed = sum(entry[1] for net in nets for entry in net.grounded)
    listed += sum(entry[2] for net in nets for entry in net.coupled)
    return listed >= 0.99 * sum(net.total for net in nets)


def _place_unlisted_pins(result: Parasitics, netlist: Netlist) -> None:
    pins = [((PORT, port.name), port.net) for port in netlist.ports]
    pins += [((index, pin), net) for index, one in enumerate(netlist.instances) for pin, net in one.pins.items()]
    annotated = result.annotated.tolist()
    for pin, net in pins:
        if annotated[net] and pin not in result.pin_nodes:
            result.pin_nodes[pin] = int(result.node_start[net])
            result.unlisted_pins.append(pin)


def _drive_rank(connection: Connection) -> int:
    """Lowest for the likeliest driver. A port's direction is seen from outside the design."""
    return ("IBO" if connection.is_port else "OBI").index(connection.direction)


class _Forest:
    def __init__(self, file: SpefFile, result: Parasitics) -> None:
        self.file = file
        self.result = result
        self.parents: list[int] = []
        self.resistances: list[float] = []
        self.capacitances: list[float] = []
        self.couplings: list[float] = []

    def add(self, parts: list[MatchedNet]) -> None:
        pins: list[tuple[Pin, Connection]] = [pin for part in parts for pin in part.pins]
        links: defaultdict[str, list[tuple[str, float]]] = defaultdict(list)
        for _, connection in sorted(pins, key=lambda pin: _drive_rank(pin[1])):
            links.setdefault(connection.node, [])
        for part in parts:
            for one, other, ohms in part.text.resistors:
                links[one].append((other, ohms))
                links[other].append((one, ohms))
            for node in (*(entry[0] for entry in part.text.grounded), *(one.node for one in part.text.connections)):
                links.setdefault(node, [])
        root = len(self.parents)
        nodes = self._grow(links or {parts[0].text.name: []})
        self.capacitances += [0.0] * len(nodes)
        self.couplings += [0.0] * len(nodes)
        for part in parts:
            self._add_capacitors(part.text, nodes, root)
        for pin, connection in pins:
            self.result.pin_nodes[pin] = nodes[connection.node]
            if connection.load is not None:
                self.result.pin_loads[pin] = connection.load

    def _grow(self, links: dict[str, list[tuple[str, float]]]) -> dict[str, int]:
        """Number the nodes, joining each to the first by its path of least resistance."""
        nodes: dict[str, int] = {}
        root, pieces = len(self.parents), 0
        for start in links:
            if start in nodes:
                continue
            frontier = [(0.0, root if pieces else -1, 0.0, start)]
            pieces += 1
            while frontier:
                distance, parent, resistance, name = heapq.heappop(frontier)
                if name not in nodes:
                    node = nodes[name] = len(self.parents)
                    self.parents.append(parent)
                    self.resistances.append(resistance)
                    for other, ohms in links[name]:
                        if other not in nodes:
                            heapq.heappush(frontier, (distance + ohms, node, ohms, other))
        resistors = sum(map(len, links.values())) // 2
        self.result.broken_loops += resistors - (len(nodes) - pieces)
        if resistors:
            self.result.disconnected_nodes += pieces - 1
        return nodes

    def _add_capacitors(self, net: SpefNet, nodes: dict[str, int], root: int) -> None:
        for name, farads in net.grounded:
            self.capacitances[nodes[name]] += farads
        for one, other, farads, line in net.coupled:
            node, far_node = nodes.get(one), nodes.get(other)
            if node is None:
                node, far_node = far_node, None
            if node is None:
                if net.name not in (one, other, *(name.rpartition(self.file.delimiter)[0] for name in (one, other))):
                    message = f'neither end of this capacitor is on net "{self.file.plain(net.name)}".'
                    raise CharlibError(message, self.file.path, line)
                node = root
            # A capacitor between two points of one net is never charged.
            if far_node is None:
                self.couplings[node] += farads
        if not net.grounded and not net.coupled:
            in_total = self.file.declares_pin_capacitance and not self.result.includes_pin_capacitance
            pins = sum(connection.load or 0.0 for connection in net.connections) if in_total else 0.0
            self.capacitances[root] += max(net.total - pins, 0.0)
