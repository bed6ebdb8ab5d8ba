"""The components of a DEF file, and the file with some of them retyped."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError, some_of
from charlib.files.read import read_text
from sizing.formats.verilog.netlist import Netlist

_SECTION = re.compile(r"(?<!\S)COMPONENTS\s+(\d+)\s*;(.*?)(?<!\S)END\s+COMPONENTS\b", re.DOTALL | re.IGNORECASE)
_COMPONENT = re.compile(r"(?<!\S)-\s+(\S+)\s+([^\s;]+)([^;]*);")
_PLACE = re.compile(r"\+\s*(?:PLACED|FIXED|COVER)\s*\(\s*(-?\d+)(?:\.0*)?\s+(-?\d+)(?:\.0*)?\s*\)", re.IGNORECASE)
_UNITS = re.compile(r"\bUNITS\s+DISTANCE\s+MICRONS\s+([1-9]\d{0,8})", re.IGNORECASE)
_DIVIDER = re.compile(r'\bDIVIDERCHAR\s+"(.)"', re.IGNORECASE)
_BUS = re.compile(r'\bBUSBITCHARS\s+"(..)"', re.IGNORECASE)


class Component(NamedTuple):
    cell: str
    place: tuple[float, float] | None
    """Its lower left corner, in microns."""
    span: tuple[int, int]
    """Of `cell` in the text."""


def unescaped(name: str) -> str:
    return name.replace("\\", "").strip()


@dataclass(frozen=True)
class Placement:
    path: Path
    text: str
    components: dict[str, Component]

    @classmethod
    def read(cls, path: Path, netlist: Netlist, supplies: set[str]) -> Placement:
        """Every instance of `netlist` with a pin that is not among `supplies` must be there, of the same type."""
        text = read_text(path)
        bare = re.sub(r'"[^"\n]*"|(?<!\S)#.*', lambda found: " " * len(found[0]), text)
        section, units = _SECTION.search(bare), _UNITS.search(bare)
        if not section or not re.search(r"\bEND\s+DESIGN\b", bare[section.end() :], re.IGNORECASE):
            lacks = "END DESIGN" if section else "whole COMPONENTS section"
            raise CharlibError(f"there is no {lacks}. Is this a DEF file, and is it whole?", path, text.count("\n") + 1)
        components, scale = {}, int(units[1]) if units else 100
        divider, bus = _DIVIDER.search(text, 0, section.start()), _BUS.search(text, 0, section.start())
        usual = dict(zip((divider[1] if divider else "/") + (bus[1] if bus else "[]"), "/[]", strict=True))
        for found in _COMPONENT.finditer(bare, *section.span(2)):
            place = _PLACE.search(found[3])
            corner = (int(place[1]) / scale, int(place[2]) / scale) if place else None
            name = re.sub(r"\\.|\W", lambda mark: usual.get(mark[0], mark[0]), found[1])
            components[unescaped(name)] = Component(found[2], corner, found.span(2))
        if len(components) != int(section[1]):
            line = text.count("\n", 0, section.start()) + 1
            raise CharlibError(f"it declares {section[1]} components, and lists {len(components)}.", path, line)
        logic = [each for each in netlist.instances if not {*each.pins} <= supplies]
        if missing := [each.name for each in logic if unescaped(each.name) not in components]:
            raise CharlibError(f"it lacks these instances of {netlist.top}: {some_of(missing)}.", path)
        for each in logic:
            if (own := components[unescaped(each.name)]).cell != each.cell:
                line = text.count("\n", 0, own.span[0]) + 1
                raise CharlibError(f"{each.name} is a {own.cell} here, and a {each.cell} in the netlist.", path, line)
        return cls(path, text, components)

    def retyped(self, cells: Mapping[str, str]) -> str:
        """The text, with these instances of these types."""
        pieces, done = [], 0
        for (start, end), cell in sorted((self.components[unescaped(name)].span, cell) for name, cell in cells.items()):
            pieces += [self.text[done:start], cell]
            done = end
        return "".join([*pieces, self.text[done:]])
