"""The objects that SDC commands act on, and the patterns that find them."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean
from sizing.formats.sdc.constraints import Constraints, PinKey
from sizing.formats.spef.parasitics import PORT
from sizing.formats.verilog.netlist import Netlist

_SUBSCRIPT = re.compile(r"\[-?\d+\]$")
_MOST_SUGGESTIONS = 20
_MOST_NAMES = 50_000


class Object(NamedTuple):
    kind: str
    name: str


class _PinNames(Collection[str]):
    """The connected pins of leaf cells. There are too many to list unless a pattern needs it."""

    def __init__(self, netlist: Netlist) -> None:
        self._instances = netlist.instances
        self.places = {instance.name: index for index, instance in enumerate(self._instances)}

    def __contains__(self, name: object) -> bool:
        instance, _, pin = str(name).rpartition("/")
        return instance in self.places and pin in self._instances[self.places[instance]].pins

    def __iter__(self) -> Iterator[str]:
        return (f"{instance.name}/{pin}" for instance in self._instances for pin in instance.pins)

    def __len__(self) -> int:
        return sum(len(instance.pins) for instance in self._instances)


class Objects:
    """Tcl holds an object as a handle such as `port#3`, because a port, a net and a clock can share one name."""

    def __init__(
        self,
        netlist: Netlist,
        constraints: Constraints,
        split: Callable[[str], list[str]],
        warn: Callable[[str], None],
    ) -> None:
        self.directions = {port.name: port.direction for port in netlist.ports}
        self._pins = _PinNames(netlist)
        self.instances = self._pins.places
        self._names: dict[str, Collection[str]] = {
            "design": [netlist.top],
            "port": self.directions,
            "pin": self._pins,
            "cell": self.instances,
            "net": netlist.net_ids,
            "clock": constraints.clocks,
        }
        self._split, self._warn = split, warn
        self._handles: dict[Object, str] = {}
        self._objects: dict[str, Object] = {}
        self._misses = 0

    def handles(self, objects: list[Object]) -> list[str]:
        for one in objects:
            self._objects[self._handles.setdefault(one, f"{one.kind}#{len(self._handles)}")] = one
        return [self._handles[one] for one in objects]

    def key(self, one: Object) -> PinKey:
        """Of a port or a pin."""
        instance, _, pin = one.name.rpartition("/")
        return (PORT, one.name) if one.kind == "port" else (self.instances[instance], pin)

    def resolve(self, text: str, *kinds: str, quiet: bool = False, any_level: bool = False) -> list[Object]:
        """The objects in a list of handles and patterns. A pattern finds the first of `kinds` that it matches."""
        found: list[Object] = []
        for word in self._flatten(text):
            if one := self._objects.get(word):
                if one.kind not in kinds:
                    raise CharlibError(f'the {one.kind} "{one.name}" is not supported here. Give a {_either(kinds)}.')
                if one.name not in self._names[one.kind]:
                    raise CharlibError(f'the {one.kind} "{one.name}" no longer exists.')
                found.append(one)
            elif matches := next(filter(None, (self._match(word, kind, any_level) for kind in kinds)), None):
                found += matches
            elif not quiet:
                self._warn_unmatched(word, kinds)
        return list(dict.fromkeys(found))

    def ports(self, text: str, direction: str) -> list[str]:
        """Port names. An inout port serves for either direction."""
        names = [port.name for port in self.resolve(text, "port")]
        for name in names:
            if self.directions[name] not in (direction, "inout"):
                raise CharlibError(f'"{name}" is an {self.directions[name]} port, and this applies to {direction}s.')
        return names

    def _flatten(self, text: str) -> Iterator[str]:
        for word in self._split(text):
            if word != text and re.search(r"^\{|\s|^$", word):
                yield from self._flatten(word)
            else:
                yield word

    def _match(self, pattern: str, kind: str, any_level: bool) -> list[Object]:
        """Only `*` and `?` are special, and neither crosses a level of hierarchy. A bus's name finds all its bits."""
        names, pattern = self._names[kind], pattern.replace("\\", "")
        if pattern in names and not any_level:
            return [Object(kind, pattern)]
        any_one = "[^/]" if kind in ("net", "pin", "cell") else "."
        glob = re.compile(
            "(.*/)?" * any_level + re.escape(pattern).replace(r"\*", any_one + "*").replace(r"\?", any_one)
        )
        return [
            Object(kind, name) for name in names if glob.fullmatch(name) or glob.fullmatch(_SUBSCRIPT.sub("", name))
        ]

    def _warn_unmatched(self, pattern: str, kinds: tuple[str, ...]) -> None:
        self._misses += 1
        # A suggestion searches every name, which is too slow for an SDC written for another design.
        names = self._names[kinds[0]]
        hint = did_you_mean(pattern, names) if self._misses <= _MOST_SUGGESTIONS and len(names) < _MOST_NAMES else ""
        self._warn(f'no {_either(kinds)} matches "{pattern}".{hint}')


def _either(kinds: tuple[str, ...]) -> str:
    return " or ".join(kinds)
