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

_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|(?<!\S)#.*')
_SECTION = re.compile(
    r"(?<!\S)COMPONENTS\s+(?P<count>\d+)\s*;(?P<body>.*?)(?<!\S)END\s+COMPONENTS\b", re.DOTALL | re.IGNORECASE
)
_END = re.compile(r"\bEND\s+DESIGN\b", re.IGNORECASE)
_COMPONENT = re.compile(r"(?<!\S)-\s+(?P<name>\S+)\s+(?P<cell>[^\s;]+)(?P<options>[^;]*);")
_PLACE = re.compile(
    r"\+\s*(?:PLACED|FIXED|COVER)\s*\(\s*(?P<x>-?\d+)(?:\.0*)?\s+(?P<y>-?\d+)(?:\.0*)?\s*\)", re.IGNORECASE
)
_UNITS = re.compile(r"\bUNITS\s+DISTANCE\s+MICRONS\s+([1-9]\d{0,8})", re.IGNORECASE)
_DIVIDER = re.compile(r'\bDIVIDERCHAR\s+"(.)"', re.IGNORECASE)
_BUS = re.compile(r'\bBUSBITCHARS\s+"(..)"', re.IGNORECASE)
_DEFAULT_UNITS_PER_MICRON = 100
"""Assumed for a file with no UNITS statement."""


class Component(NamedTuple):
    """One placed instance."""

    cell: str
    place: tuple[float, float] | None
    """Its lower left corner in microns, or None if it is unplaced."""
    span: tuple[int, int]
    """Where `cell` starts and ends in the text."""


def unescaped(name: str) -> str:
    """A name with no backslashes, so that DEF's, GDS's and Verilog's spellings of it compare equal."""
    return name.replace("\\", "").strip()


@dataclass(frozen=True)
class Placement:
    """A DEF file's text, and its components by their unescaped names."""

    path: Path
    text: str
    components: dict[str, Component]

    @classmethod
    def read(cls, path: Path, netlist: Netlist, supplies: set[str]) -> Placement:
        """Read the DEF of `netlist`, or raise `CharlibError`.

        Every instance with a pin that is not among `supplies` must be there, and be of the same type.
        """
        text = read_text(path)
        placement = cls(path, text, _read_components(text, path))
        placement._check_against(netlist, supplies)
        return placement

    def _check_against(self, netlist: Netlist, supplies: set[str]) -> None:
        instances = [instance for instance in netlist.instances if not {*instance.pins} <= supplies]
        missing = [instance.name for instance in instances if unescaped(instance.name) not in self.components]
        if missing:
            raise CharlibError(f"it lacks these instances of {netlist.top}: {some_of(missing)}.", self.path)
        for instance in instances:
            component = self.components[unescaped(instance.name)]
            if component.cell != instance.cell:
                message = f"{instance.name} is a {component.cell} here, and a {instance.cell} in the netlist."
                raise CharlibError(message, self.path, _line_at(self.text, component.span[0]))

    def retyped(self, cells: Mapping[str, str]) -> str:
        """The text, with a new type for each instance that `cells` names, and nothing else changed."""
        edits = sorted((self.components[unescaped(name)].span, cell) for name, cell in cells.items())
        pieces = []
        copied_to = 0
        for (start, end), cell in edits:
            pieces += [self.text[copied_to:start], cell]
            copied_to = end
        return "".join([*pieces, self.text[copied_to:]])


def _read_components(text: str, path: Path) -> dict[str, Component]:
    # Strings and comments become blanks of the same length, so that offsets still hold in `text`.
    code = _STRING_OR_COMMENT.sub(lambda skipped: " " * len(skipped[0]), text)
    section = _SECTION.search(code)
    if not section or not _END.search(code[section.end() :]):
        lacks = "END DESIGN" if section else "whole COMPONENTS section"
        raise CharlibError(
            f"there is no {lacks}. Is this a DEF file, and is it whole?", path, _line_at(text, len(text))
        )
    units = _UNITS.search(code)
    per_micron = int(units[1]) if units else _DEFAULT_UNITS_PER_MICRON
    usual_marks = _usual_marks(text[: section.start()])
    components = {}
    for entry in _COMPONENT.finditer(code, *section.span("body")):
        place = _PLACE.search(entry["options"])
        corner = (int(place["x"]) / per_micron, int(place["y"]) / per_micron) if place else None
        name = re.sub(r"\\.|\W", lambda mark: usual_marks.get(mark[0], mark[0]), entry["name"])
        components[unescaped(name)] = Component(entry["cell"], corner, entry.span("cell"))
    if len(components) != int(section["count"]):
        message = f"it declares {section['count']} components, and lists {len(components)}."
        raise CharlibError(message, path, _line_at(text, section.start()))
    return components


def _usual_marks(header: str) -> dict[str, str]:
    """From the file's own hierarchy divider and bus brackets to the netlist's, which are `/`, `[` and `]`."""
    divider = _DIVIDER.search(header)
    bus = _BUS.search(header)
    marks = (divider[1] if divider else "/") + (bus[1] if bus else "[]")
    return dict(zip(marks, "/[]", strict=True))


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
