"""The names of a design's objects, and the patterns that match them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from functools import cached_property

from charlib.toolkit.liberty import Library
from sizing.formats.verilog.netlist import Netlist

LEVEL = "\0"
"""Stands for a `/` between levels of hierarchy. A wildcard stops there, but crosses a `/` in an escaped name."""
_SUBSCRIPT = re.compile(r"\[-?\d+\]$")


class PinNames(Collection[str]):
    """The signal pins of leaf cells and of blocks. There are too many to list unless a pattern needs it."""

    def __init__(self, netlist: Netlist, library: Library | None) -> None:
        self._netlist = netlist
        self._cells = library.cells if library else {}
        self.index_of = {instance.name: index for index, instance in enumerate(netlist.instances)}

    def of(self, index: int) -> Collection[str]:
        """Return an instance's pins: its Liberty cell's, or with no such cell those that are connected."""
        instance = self._netlist.instances[index]
        cell = self._cells.get(instance.cell)
        return cell.pins if cell else instance.pins

    def __contains__(self, name: object) -> bool:
        instance, _, pin = str(name).rpartition("/")
        if instance in self.index_of:
            return pin in self.of(self.index_of[instance])
        return name in self._netlist.block_pins

    def __iter__(self) -> Iterator[str]:
        yield from (f"{name}/{pin}" for name, index in self.index_of.items() for pin in self.of(index))
        yield from self._netlist.block_pins

    def __len__(self) -> int:
        return sum(len(self.of(index)) for index in self.index_of.values()) + len(self._netlist.block_pins)


class NameList:
    """The names of one kind of object."""

    def __init__(self, kind: str, names: Collection[str], blocks: Collection[str]) -> None:
        self.kind = kind
        self.names = names
        self._blocks = blocks

    def with_levels(self, name: str) -> str:
        """Return a name with `LEVEL` after each block that it is in, and before a pin's own name."""
        if self.kind not in ("pin", "cell", "net"):
            return name
        if self.kind == "pin":
            owner, _, pin = name.rpartition("/")
            return self._marked(owner) + LEVEL + pin
        return self._marked(name)

    def _marked(self, name: str) -> str:
        if not self._blocks:
            return name
        return re.sub("/", lambda slash: LEVEL if name[: slash.start()] in self._blocks else "/", name)

    @cached_property
    def _fixed_names(self) -> dict[str, str]:
        return {name: self.with_levels(name) for name in self.names}

    def marked_names(self) -> dict[str, str]:
        """Return each name with its levels marked."""
        return {name: name for name in self.names} if self.kind == "clock" else self._fixed_names

    def local_name(self, marked: str) -> str:
        """Return the part of a marked name within its own block. A pin's has its instance's in it."""
        return "/".join(marked.split(LEVEL)[-2 if self.kind == "pin" else -1 :])

    def glob(self, pattern: str, *, any_level: bool, ignore_case: bool) -> list[str]:
        """Return the names that a pattern finds. Only `*` and `?` are special, and a bus's name finds all its bits."""
        pattern = pattern.replace("\\", "")
        if not (any_level or ignore_case) and pattern in self.names:
            return [pattern]
        if self.kind == "pin" and pattern == "*":
            pattern = "*/*"
        in_a_level = f"[^{LEVEL}]"
        expression = re.escape(re.sub(r"\*+", "*", pattern)).replace("/", f"[/{LEVEL}]")
        expression = expression.replace(r"\*", in_a_level + "*").replace(r"\?", in_a_level)
        matches = re.compile(expression, re.IGNORECASE if ignore_case else 0).fullmatch
        has_buses = self.kind not in ("cell", "clock")
        found = []
        for name, marked in self.marked_names().items():
            compared = self.local_name(marked) if any_level else marked
            if matches(compared) or (has_buses and name[-1:] == "]" and matches(_SUBSCRIPT.sub("", compared))):
                found.append(name)
        return found
