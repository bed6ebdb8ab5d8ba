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
"""A suggestion searches every name, which is too slow for an SDC written for another design. So only the first
misses get one, and only among this many names. Both are choices."""


class Object(NamedTuple):
    """Something that a command can name. `kind` is `design`, `port`, `pin`, `cell`, `net` or `clock`."""

    kind: str
    name: str


class _PinNames(Collection[str]):
    """The connected pins of leaf cells. There are too many to list unless a pattern needs it."""

    def __init__(self, netlist: Netlist) -> None:
        self._instances = netlist.instances
        self.index_of = {instance.name: index for index, instance in enumerate(self._instances)}

    def __contains__(self, name: object) -> bool:
        instance, _, pin = str(name).rpartition("/")
        return instance in self.index_of and pin in self._instances[self.index_of[instance]].pins

    def __iter__(self) -> Iterator[str]:
        return (f"{instance.name}/{pin}" for instance in self._instances for pin in instance.pins)

    def __len__(self) -> int:
        return sum(len(instance.pins) for instance in self._instances)


class Objects:
    """Finds a design's objects by pattern or by handle.

    Tcl holds an object as a handle such as `port#3`, because a port, a net and a clock can share one name.
    """

    def __init__(
        self,
        netlist: Netlist,
        constraints: Constraints,
        split: Callable[[str], list[str]],
        warn: Callable[[str], None],
    ) -> None:
        self.directions = {port.name: port.direction for port in netlist.ports}
        self._pins = _PinNames(netlist)
        self.instances = self._pins.index_of
        self._names: dict[str, Collection[str]] = {
            "design": [netlist.top],
            "port": self.directions,
            "pin": self._pins,
            "cell": self.instances,
            "net": netlist.net_ids,
            "clock": constraints.clocks,
        }
        self._split = split
        self._warn = warn
        self._handles: dict[Object, str] = {}
        self._objects: dict[str, Object] = {}
        self._misses = 0

    def handles(self, objects: list[Object]) -> list[str]:
        """The handle of each object, which is made when it is first asked for."""
        for item in objects:
            handle = self._handles.setdefault(item, f"{item.kind}#{len(self._handles)}")
            self._objects[handle] = item
        return [self._handles[item] for item in objects]

    def key(self, item: Object) -> PinKey:
        """The `PinKey` of a port or a pin."""
        if item.kind == "port":
            return PORT, item.name
        instance, _, pin = item.name.rpartition("/")
        return self.instances[instance], pin

    def resolve(self, text: str, *kinds: str, quiet: bool = False, any_level: bool = False) -> list[Object]:
        """The objects in a Tcl list of handles and patterns, each once and in order.

        A pattern finds the first of `kinds` that it matches, at any level of hierarchy with `any_level`. One that
        matches nothing is warned of, unless `quiet`. A handle of another kind raises `CharlibError`.
        """
        objects: list[Object] = []
        for word in self._flatten(text):
            if item := self._objects.get(word):
                if item.kind not in kinds:
                    raise CharlibError(f'the {item.kind} "{item.name}" is not supported here. Give a {_either(kinds)}.')
                if item.name not in self._names[item.kind]:
                    raise CharlibError(f'the {item.kind} "{item.name}" no longer exists.')
                objects.append(item)
            elif matches := self._match_first_kind(word, kinds, any_level=any_level):
                objects += matches
            elif not quiet:
                self._warn_unmatched(word, kinds)
        return list(dict.fromkeys(objects))

    def ports(self, text: str, direction: str) -> list[str]:
        """The names of the ports in a list, which must all have this direction or be inout."""
        names = [port.name for port in self.resolve(text, "port")]
        for name in names:
            if self.directions[name] not in (direction, "inout"):
                raise CharlibError(f'"{name}" is an {self.directions[name]} port, and this applies to {direction}s.')
        return names

    def _flatten(self, text: str) -> Iterator[str]:
        """The words of a Tcl list, and of the lists within it."""
        for word in self._split(text):
            if word != text and re.search(r"^\{|\s|^$", word):
                yield from self._flatten(word)
            else:
                yield word

    def _match_first_kind(self, pattern: str, kinds: tuple[str, ...], *, any_level: bool) -> list[Object]:
        for kind in kinds:
            if matches := self._match(pattern, kind, any_level=any_level):
                return matches
        return []

    def _match(self, pattern: str, kind: str, *, any_level: bool) -> list[Object]:
        """The objects of one kind that a pattern finds. A bus's name finds all its bits.

        Only `*` and `?` are special, and neither crosses a level of hierarchy.
        """
        names = self._names[kind]
        pattern = pattern.replace("\\", "")
        if pattern in names and not any_level:
            return [Object(kind, pattern)]
        any_character = "[^/]" if kind in ("net", "pin", "cell") else "."
        expression = re.escape(pattern).replace(r"\*", any_character + "*").replace(r"\?", any_character)
        glob = re.compile(f"(.*/)?{expression}" if any_level else expression)
        return [
            Object(kind, name) for name in names if glob.fullmatch(name) or glob.fullmatch(_SUBSCRIPT.sub("", name))
        ]

    def _warn_unmatched(self, pattern: str, kinds: tuple[str, ...]) -> None:
        self._misses += 1
        names = self._names[kinds[0]]
        hint = did_you_mean(pattern, names) if self._misses <= _MOST_SUGGESTIONS and len(names) < _MOST_NAMES else ""
        self._warn(f'no {_either(kinds)} matches "{pattern}".{hint}')


def _either(kinds: tuple[str, ...]) -> str:
    return " or ".join(kinds)
