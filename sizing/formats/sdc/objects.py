"""The objects that SDC commands act on: finding them, and turning them into the pins and instances of a netlist."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean
from charlib.toolkit.liberty import LibertyCell, Library
from sizing.formats.sdc.constraints import Clock, Constraints, PinKey
from sizing.formats.sdc.names import LEVEL, NameList, PinNames
from sizing.formats.sdc.tcl import SafeTcl
from sizing.formats.spef.parasitics import PORT
from sizing.formats.verilog.netlist import BlockPin, Netlist

_MOST_SUGGESTIONS = 20
_MOST_NAMES = 50_000
"""A suggestion searches every name, which is too slow for an SDC written for another design. So only the first
misses get one, and only among this many names. Both are choices."""
_OF_LIBRARIES = ("lib", "lib_cell", "lib_pin")


class Object(NamedTuple):
    """Something that a command can name.

    `kind` is `design`, `port`, `pin`, `cell`, `net`, `clock`, `lib`, `lib_cell` or `lib_pin`. A cell may be a block,
    which is an instance of a module, and a pin may be a block's.
    """

    kind: str
    name: str


class Matching(NamedTuple):
    """How patterns are read."""

    quiet: bool = False
    """Whether one that matches nothing goes without a warning."""
    any_level: bool = False
    regexp: bool = False
    ignore_case: bool = False


class Objects:
    """Finds a design's objects by pattern or by handle.

    Tcl holds an object as a handle such as `port#3`, because a port, a net and a clock can share one name.
    """

    def __init__(
        self,
        netlist: Netlist,
        library: Library | None,
        constraints: Constraints,
        tcl: SafeTcl,
        warn: Callable[[str], None],
    ) -> None:
        self.netlist = netlist
        self.directions = {port.name: port.direction for port in netlist.ports}
        self.pin_names = PinNames(netlist, library)
        self.instances = self.pin_names.index_of
        self.scope = ""
        """The block that names start from, with its `/`."""
        self.separator = "/"
        self._library = library
        self._constraints = constraints
        cells = library.cells if library else {}
        names: dict[str, Collection[str]] = {
            "design": [netlist.top],
            "port": self.directions,
            "pin": self.pin_names,
            "cell": self.instances | dict.fromkeys(netlist.blocks, PORT) if netlist.blocks else self.instances,
            "net": netlist.net_ids,
            "clock": constraints.clocks,
            "lib": [library.name] if library else [],
            "lib_cell": cells,
            "lib_pin": dict.fromkeys(f"{name}/{pin}" for name, cell in cells.items() for pin in cell.pins),
        }
        self.lists = {kind: NameList(kind, own, netlist.blocks) for kind, own in names.items()}
        self._tcl = tcl
        self._warn = warn
        self._handles: dict[Object, str] = {}
        self._objects: dict[str, Object] = {}
        self._misses = 0

    @property
    def library(self) -> Library:
        """Raises CharlibError if the design was given none."""
        if self._library is None:
            raise CharlibError("this needs the cells' Liberty. Give it with --liberty.")
        return self._library

    def cell_of(self, instance: int) -> LibertyCell | None:
        """Return an instance's Liberty cell, or None if the library lacks it."""
        return self.library.cells.get(self.netlist.instances[instance].cell)

    def handles(self, objects: Iterable[Object]) -> list[str]:
        """The handle of each object, which is made when it is first asked for."""
        handles = []
        for item in objects:
            handle = self._handles.setdefault(item, f"{item.kind}#{len(self._handles)}")
            self._objects[handle] = item
            handles.append(handle)
        return handles

    def is_block(self, item: Object) -> bool:
        """Whether this is an instance of a module, or a pin of one."""
        return item.name in (self.netlist.blocks if item.kind == "cell" else self.netlist.block_pins)

    def key(self, item: Object) -> PinKey:
        """The `PinKey` of a port or of a leaf's pin."""
        if item.kind == "port":
            return PORT, item.name
        instance, _, pin = item.name.rpartition("/")
        return self.instances[instance], pin

    def object_of(self, key: PinKey) -> Object:
        index, name = key
        return Object("port", name) if index == PORT else Object("pin", f"{self.netlist.instances[index].name}/{name}")

    def keys(self, item: Object) -> tuple[PinKey, ...]:
        """A port or a leaf's pin, or the loads that a signal comes to through a block's pin."""
        if item.kind == "port" or not self.is_block(item):
            return (self.key(item),)
        direction, net, inside = self.netlist.block_pins[item.name]
        outside = (key for key in self.pins_on[net] if key not in inside)
        across = {"input": inside, "output": outside, "inout": self.pins_on[net]}[direction]
        return tuple(key for key in across if not self._only_drives(key))

    def loads_on(self, net: str) -> list[PinKey]:
        return [key for key in self.pins_on[self.netlist.net_ids[net]] if not self._only_drives(key)]

    def loads_between_blocks(self, net: str) -> set[PinKey]:
        """The loads within blocks of a net that comes out of another block of the same module."""
        module = net.rpartition("/")[0]
        on_net = self._block_pins_on[self.netlist.net_ids[net]].items()
        pins = [pin for name, pin in on_net if name.rpartition("/")[0].rpartition("/")[0] == module]
        if not any(pin.direction == "output" for pin in pins):
            return set()
        return {key for pin in pins if pin.direction == "input" for key in pin.inside}

    @cached_property
    def _block_pins_on(self) -> dict[int, dict[str, BlockPin]]:
        """By net, and then by name."""
        pins: dict[int, dict[str, BlockPin]] = defaultdict(dict)
        for name, pin in self.netlist.block_pins.items():
            pins[pin.net][name] = pin
        return pins

    def _only_drives(self, key: PinKey) -> bool:
        index, name = key
        if index == PORT:
            return self.directions[name] == "input"
        cell = self._library.cells.get(self.netlist.instances[index].cell) if self._library else None
        return bool(cell and name in cell.pins and cell.pins[name].direction == "output")

    def net_of(self, item: Object) -> int | None:
        """The net of a port or a pin, or None if it is not connected."""
        if item.kind == "port":
            return self.netlist.net_ids[item.name]
        if self.is_block(item):
            return self.netlist.block_pins[item.name].net
        index, name = self.key(item)
        return self.netlist.instances[index].pins.get(name)

    @cached_property
    def pins_on(self) -> dict[int, list[PinKey]]:
        """By net: its leaves' pins and its ports."""
        pins: dict[int, list[PinKey]] = defaultdict(list)
        for index, instance in enumerate(self.netlist.instances):
            for name, net in instance.pins.items():
                pins[net].append((index, name))
        for port in self.netlist.ports:
            pins[port.net].append((PORT, port.name))
        return pins

    def instances_of(self, lib_cell: str) -> list[int]:
        """Return the instances of a library cell, which sizing must then leave under that name."""
        found = [index for index, instance in enumerate(self.netlist.instances) if instance.cell == lib_cell]
        self._constraints.named_by_type.update(found)
        return found

    def resolve(self, text: str, *kinds: str, how: Matching | None = None) -> list[Object]:
        """The objects in a Tcl list of handles and patterns, each once and in order.

        A pattern finds the first of `kinds` that it matches. A handle of another kind raises `CharlibError`.
        """
        how = how or Matching()
        objects: list[Object] = []
        # A backslash escapes a name's brackets or a regular expression's, and Tcl must not take it for its own.
        for word in self._flatten(text.replace("\\", "\\\\") if how.regexp else text):
            if item := self._objects.get(word):
                if item.kind not in kinds:
                    raise CharlibError(f'the {item.kind} "{item.name}" is not supported here. Give a {_either(kinds)}.')
                if item.name not in self.lists[item.kind].names:
                    raise CharlibError(f'the {item.kind} "{item.name}" no longer exists.')
                objects.append(item)
            elif matches := self._match_first_kind(word, kinds, how):
                objects += matches
            elif not how.quiet:
                self._warn_unmatched(word, kinds)
        return list(dict.fromkeys(objects))

    def clocks(self, text: str) -> list[Clock]:
        return [self._constraints.clocks[item.name] for item in self.resolve(text, "clock")]

    def one_clock(self, option: str, text: str) -> str:
        """The name of the one clock that an option's value stands for."""
        clocks = self.resolve(text, "clock", how=Matching(quiet=True))
        if len(clocks) != 1:
            hint = "" if clocks else did_you_mean(text, self._constraints.clocks)
            raise CharlibError(f'{option} needs one clock, but "{text}" names {len(clocks) or "none"}.{hint}')
        return clocks[0].name

    def one_pin(self, option: str, text: str) -> Object:
        """The one port or pin that an option's value stands for."""
        items = self.resolve(text, "port", "pin")
        if len(items) != 1:
            doubt = "" if items else " Is this the SDC of another design?"
            raise CharlibError(f"{option} needs one port or pin, but names {len(items) or 'none'}.{doubt}")
        return items[0]

    def pins(self, text: str) -> list[PinKey]:
        """The ports and leaf pins in a list, as `keys` gives them."""
        return [key for item in self.resolve(text, "port", "pin") for key in self.keys(item)]

    def _flatten(self, text: str) -> Iterator[str]:
        """The words of a Tcl list, and of the lists within it."""
        for word in self._tcl.split(text):
            if word != text and re.search(r"^\{|\s|^$", word):
                yield from self._flatten(word)
            else:
                yield word

    def _match_first_kind(self, pattern: str, kinds: tuple[str, ...], how: Matching) -> list[Object]:
        for kind in kinds:
            if kind in _OF_LIBRARIES and self._library is None and len(kinds) > 1:
                continue
            if names := self._match(pattern, kind, how):
                return [Object(kind, name) for name in names]
        return []

    def _match(self, pattern: str, kind: str, how: Matching) -> list[str]:
        names = self.lists[kind]
        pattern = pattern.replace(self.separator, "/")
        if kind in _OF_LIBRARIES and self.library:
            # The files are read as one library, so a library's name narrows nothing.
            pattern = "/".join(pattern.split("/")[-2 if kind == "lib_pin" else -1 :])
        scope = self.scope if kind in ("cell", "pin", "net") else ""
        if how.regexp:
            return self._match_regexp(pattern, names, scope, how)
        found = names.glob(
            pattern if how.any_level else scope + pattern, any_level=how.any_level, ignore_case=how.ignore_case
        )
        return [name for name in found if name.startswith(scope)]

    def _match_regexp(self, pattern: str, names: NameList, scope: str, how: Matching) -> list[str]:
        """A regular expression must match a whole name, or a bus's, and crosses no level without a `/` for it."""
        compared = {}
        for name, marked in names.marked_names().items():
            if name.startswith(scope) and how.any_level:
                compared[name] = names.local_name(marked)
            elif name.startswith(scope) and marked[len(scope) :].count(LEVEL) <= pattern.count("/"):
                compared[name] = name[len(scope) :]
        subscript = "" if names.kind in ("cell", "clock") else r"(?:\[\d+\])?"
        regexp = f"{'(?i)' if how.ignore_case else ''}^(?:{pattern}){subscript}$"
        candidates = list(compared)
        return [candidates[place] for place in self._tcl.search(regexp, list(compared.values()))]

    def _warn_unmatched(self, pattern: str, kinds: tuple[str, ...]) -> None:
        self._misses += 1
        names = self.lists[kinds[0]].names
        hint = did_you_mean(pattern, names) if self._misses <= _MOST_SUGGESTIONS and len(names) < _MOST_NAMES else ""
        self._warn(f'no {_either(kinds)} matches "{pattern}".{hint}')


def _either(kinds: tuple[str, ...]) -> str:
    return " or ".join(kinds).replace("lib_", "library ")
