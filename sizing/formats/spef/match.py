"""Finding a SPEF's nets and pins in the netlist, and refusing a SPEF that was extracted from another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean
from sizing.formats.spef.parasitics import PORT
from sizing.formats.spef.syntax import Connection, SpefFile, SpefNet
from sizing.formats.verilog.netlist import Netlist

PinKey = tuple[int, str]
"""An instance's index and its pin's name, or `PORT` and a port's name."""


@dataclass(slots=True)
class MatchedNet:
    """A net of the file, with those of its connections that are pins of the netlist."""

    text: SpefNet
    pins: list[tuple[PinKey, Connection]]


class _NetMismatch(NamedTuple):
    """A net that contradicts the netlist. Suggestions are slow to find, so only a message that is shown is built."""

    line: int
    describe: Callable[[], str]


class Matcher:
    """Pairs the nets of a SPEF with those of a netlist.

    A net is known by its pins, so one that a tool has renamed is still found. Its name must not contradict them.
    """

    def __init__(self, file: SpefFile, netlist: Netlist) -> None:
        self.file = file
        self.netlist = netlist
        self.instances = {instance.name: index for index, instance in enumerate(netlist.instances)}
        self.ports = {port.name: port.net for port in netlist.ports}
        self.matched: dict[int, list[MatchedNet]] = {}
        """The file's nets for each net of the netlist. An `assign` can make one net of several in the file."""
        self.net_of_name: dict[str, int] = {}
        """The netlist's net for each matched net, by the file's spelling of its name."""
        self.unknown_nets: list[tuple[str, int]] = []
        self.unknown_pins: list[tuple[str, int]] = []

    def match(self) -> None:
        """Read every net of the file into the attributes. Raises `CharlibError` at the first that does not match."""
        first_lines: dict[str, int] = {}
        mismatches: list[_NetMismatch] = []
        for net in self.file.nets():
            first_line = first_lines.setdefault(net.name, net.line)
            if first_line != net.line:
                message = f'net "{self.file.plain(net.name)}" is already described on line {first_line}.'
                raise CharlibError(message, self.file.path, net.line)
            if mismatch := self._match_net(net):
                mismatches.append(mismatch)
        if mismatches:
            verb = "does" if len(mismatches) == 1 else "do"
            message = f"{mismatches[0].describe()} {len(mismatches)} of {len(first_lines)} nets {verb} not match."
            raise CharlibError(message, self.file.path, mismatches[0].line)
        if not self.matched:
            raise CharlibError(f"none of this file's nets is in {self.netlist.path.name}.", self.file.path)

    def net_of_node(self, node: str) -> int | None:
        """The netlist's net that a node is on, going by its name alone: a port, a pin, a net or a point along one."""
        name = self.file.plain(node)
        if name in self.ports:
            return self.ports[name]
        if pin := self._find_instance_pin(node):
            return pin[1]
        for net_name in (node, node.rpartition(self.file.delimiter)[0]):
            net = self.net_of_name.get(net_name, self.netlist.net_ids.get(self.file.plain(net_name)))
            if net is not None:
                return net
        return None

    def _match_net(self, net: SpefNet) -> _NetMismatch | None:
        """Record one net as matched or unknown, or return how it contradicts the netlist."""
        name = self.file.plain(net.name)
        net_ids = self.netlist.net_ids
        pins: list[tuple[PinKey, Connection]] = []
        pin_nets: list[int] = []
        unknown: list[Connection] = []
        for connection in net.connections:
            place = self._find_port(connection.node) if connection.is_port else self._find_instance_pin(connection.node)
            if place:
                pins.append((place[0], connection))
                pin_nets.append(place[1])
            else:
                unknown.append(connection)

        net_id = net_ids.get(name)
        # The netlist keeps the backslash of an escaped name that would otherwise read as a bit of a bus.
        if pins and (net_id is None or net_ids.get("\\" + name) == pin_nets[0]):
            net_id = pin_nets[0]
        if net_id is None:
            if unknown:
                return _NetMismatch(net.line, lambda: self._describe_missing_net(name))
            self.unknown_nets.append((name, net.line))
            return None

        strays = [(connection, other) for (_, connection), other in zip(pins, pin_nets, strict=True) if other != net_id]
        if strays:
            stray, other_net = strays[0]
            return _NetMismatch(stray.line, lambda: self._describe_stray_pin(stray, name, other_net))
        missing = [connection for connection in unknown if not self._is_harmless(connection, len(net.connections))]
        if missing:
            return _NetMismatch(missing[0].line, lambda: self._describe_missing_pin(missing[0]))

        self.unknown_pins += [(self.file.plain(connection.node), connection.line) for connection in unknown]
        self.matched.setdefault(net_id, []).append(MatchedNet(net, pins))
        self.net_of_name[net.name] = net_id
        return None

    def _instance_and_pin(self, node: str) -> tuple[str, str]:
        instance, _, pin = node.rpartition(self.file.delimiter)
        return self.file.plain(instance), self.file.plain(pin)

    def _find_port(self, node: str) -> tuple[PinKey, int] | None:
        """The port that a node names and its net, if the netlist has it."""
        port = self.file.plain(node)
        return ((PORT, port), self.ports[port]) if port in self.ports else None

    def _find_instance_pin(self, node: str) -> tuple[PinKey, int] | None:
        """The pin that a node names and its net, if the netlist connects it."""
        instance, pin = self._instance_and_pin(node)
        index = self.instances.get(instance)
        if index is None:
            return None
        pins = self.netlist.instances[index].pins
        return ((index, pin), pins[pin]) if pin in pins else None

    def _is_harmless(self, connection: Connection, pins_on_net: int) -> bool:
        """Whether the netlist may lack this pin: one that is alone on its net, or an antenna diode's.

        Antenna diodes are added after routing, and are often stripped from a netlist with the fillers.
        """
        if connection.is_port:
            return False
        instance, pin = self._instance_and_pin(connection.node)
        if instance in self.instances:
            return pins_on_net == 1
        return connection.direction != "O" and (pin.upper() == "DIODE" or "ANTENNA" in instance.upper())

    def _describe_missing_net(self, name: str) -> str:
        return f'net "{name}" is not in {self.netlist.path.name}.{did_you_mean(name, self.netlist.net_ids)}'

    def _describe_stray_pin(self, connection: Connection, net_name: str, other_net: int) -> str:
        return (
            f'"{self.file.plain(connection.node)}" is on net "{net_name}" here, '
            f'but on "{self.netlist.net_names[other_net]}" in {self.netlist.path.name}.'
        )

    def _describe_missing_pin(self, connection: Connection) -> str:
        verilog = self.netlist.path.name
        if connection.is_port:
            port = self.file.plain(connection.node)
            return f'port "{port}" is not in {verilog}.{did_you_mean(port, self.ports)}'
        instance, pin = self._instance_and_pin(connection.node)
        if instance not in self.instances:
            return f'instance "{instance}" is not in {verilog}.{did_you_mean(instance, self.instances)}'
        pins = self.netlist.instances[self.instances[instance]].pins
        return f'pin "{pin}" of "{instance}" is not connected in {verilog}.{did_you_mean(pin, pins)}'
