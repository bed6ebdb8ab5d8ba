"""Finding a SPEF's nets and pins in the netlist, and refusing a SPEF that was extracted from another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from charlib.errors import CharlibError, did_you_mean
from sizing.formats.spef.parasitics import PORT
from sizing.formats.spef.syntax import Connection, SpefFile, SpefNet
from sizing.formats.verilog.netlist import Netlist

Pin = tuple[int, str]


@dataclass(slots=True)
class MatchedNet:
    text: SpefNet
    pins: list[tuple[Pin, Connection]]


class Matcher:
    """A net is known by its pins, so one that a tool has renamed is still found. Its name must not contradict them."""

    def __init__(self, file: SpefFile, netlist: Netlist) -> None:
        self.file = file
        self.netlist = netlist
        self.instances = {instance.name: index for index, instance in enumerate(netlist.instances)}
        self.ports = {port.name: port.net for port in netlist.ports}
        self.matched: dict[int, list[MatchedNet]] = {}
        """An `assign` can make one net of several in the file."""
        self.unknown_nets: list[tuple[str, int]] = []
        self.unknown_pins: list[tuple[str, int]] = []
        self._lines: dict[str, int] = {}
        # Suggestions are slow to find, so only the first message is ever built.
        self._problems: list[tuple[int, Callable[[], str]]] = []

    def match(self) -> None:
        for net in self.file.nets():
            if self._lines.setdefault(net.name, net.line) != net.line:
                message = f'net "{self.file.plain(net.name)}" is already described on line {self._lines[net.name]}.'
                raise CharlibError(message, self.file.path, net.line)
            if problem := self._match_net(net):
                self._problems.append(problem)
        if self._problems:
            line, describe = self._problems[0]
            verb = "does" if len(self._problems) == 1 else "do"
            message = f"{describe()} {len(self._problems)} of {len(self._lines)} nets {verb} not match."
            raise CharlibError(message, self.file.path, line)
        if not self.matched:
            raise CharlibError(f"none of this file's nets is in {self.netlist.path.name}.", self.file.path)

    def _match_net(self, net: SpefNet) -> tuple[int, Callable[[], str]] | None:
        name, verilog, ids = self.file.plain(net.name), self.netlist.path.name, self.netlist.net_ids
        found = [(connection, self._find(connection)) for connection in net.connections]
        known = [(connection, *place) for connection, place in found if place]
        unknown = [connection for connection, place in found if not place]
        number = ids.get(name)
        if known and (number is None or ids.get("\\" + name) == known[0][2]):
            number = known[0][2]
        if number is None:
            if unknown:
                return net.line, lambda: f'net "{name}" is not in {verilog}.{did_you_mean(name, ids)}'
            self.unknown_nets.append((name, net.line))
            return None
        if strays := [(connection, other) for connection, _, other in known if other != number]:
            stray, other = strays[0]
            return (
                stray.line,
                lambda: (
                    f'"{self.file.plain(stray.node)}" is on net "{name}" here, '
                    f'but on "{self.netlist.net_names[other]}" in {verilog}.'
                ),
            )
        if missing := [connection for connection in unknown if not self._is_harmless(connection, len(found))]:
            return missing[0].line, lambda: self._describe_missing(missing[0])
        self.unknown_pins += [(self.file.plain(connection.node), connection.line) for connection in unknown]
        pins = [(pin, connection) for connection, pin, _ in known]
        self.matched.setdefault(number, []).append(MatchedNet(net, pins))
        return None

    def _split(self, connection: Connection) -> tuple[str, str]:
        instance, _, pin = connection.node.rpartition(self.file.delimiter)
        return self.file.plain(instance), self.file.plain(pin)

    def _find(self, connection: Connection) -> tuple[Pin, int] | None:
        """The pin and its net."""
        if connection.is_port:
            port = self.file.plain(connection.node)
            return ((PORT, port), self.ports[port]) if port in self.ports else None
        instance, pin = self._split(connection)
        index = self.instances.get(instance)
        if index is None or pin not in (pins := self.netlist.instances[index].pins):
            return None
        return (index, pin), pins[pin]

    def _is_harmless(self, connection: Connection, pins_on_net: int) -> bool:
        """Antenna diodes are added after routing, and are often stripped from a netlist with the fillers."""
        if connection.is_port:
            return False
        instance, pin = self._split(connection)
        if instance in self.instances:
            return pins_on_net == 1
        return connection.direction != "O" and (pin.upper() == "DIODE" or "ANTENNA" in instance.upper())

    def _describe_missing(self, connection: Connection) -> str:
        verilog = self.netlist.path.name
        if connection.is_port:
            port = self.file.plain(connection.node)
            return f'port "{port}" is not in {verilog}.{did_you_mean(port, self.ports)}'
        instance, pin = self._split(connection)
        if instance not in self.instances:
            return f'instance "{instance}" is not in {verilog}.{did_you_mean(instance, self.instances)}'
        pins = self.netlist.instances[self.instances[instance]].pins
        return f'pin "{pin}" of "{instance}" is not connected in {verilog}.{did_you_mean(pin, pins)}'
