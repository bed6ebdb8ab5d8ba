"""Finding a vendor's Liberty files by what their headers say, since every PDK names and places them in its own way."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError
from charlib.files.read import opened
from sizing.formats.flows.corners import process_of

__all__ = ["Conditions", "LibertyHeader", "conditions_named", "liberty_headers", "process_of", "read_header"]

# These are choices. The first two bound the search, and the others allow for rounding in the files.
_HEADER_BYTES = 200_000  # a library's own attributes come before its templates and cells
_MOST_FOLDERS = 2000
_SUPPLY_TOLERANCE = 0.01  # relative
_TEMPERATURE_TOLERANCE = 5  # kelvins

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_LIBRARY = re.compile(r'\s*library\s*\(\s*"?([^\s")]+)')
_NAMED_SUPPLY = re.compile(r"(?<![^_])(\d+)(?:v(\d+)|p(\d+)v)(?![^_])", re.IGNORECASE)
_NAMED_TEMPERATURE = re.compile(r"(?<![^_])([nm]?)(\d+)c(?![^_])", re.IGNORECASE)


class Conditions(NamedTuple):
    """A process, supply and temperature."""

    process: str | None
    """`tt`, `ss`, `ff`, `sf` or `fs`, or None if no name says."""
    supply: float
    temperature: float

    def matches(self, other: Conditions) -> bool:
        same_process = None in (self.process, other.process) or self.process == other.process
        same_supply = math.isclose(self.supply, other.supply, rel_tol=_SUPPLY_TOLERANCE)
        return same_process and same_supply and abs(self.temperature - other.temperature) <= _TEMPERATURE_TOLERANCE


class LibertyHeader(NamedTuple):
    path: Path
    name: str
    """The library's own, such as `sky130_fd_sc_hd__ss_100C_1v60`."""
    conditions: Conditions


def conditions_named(name: str) -> Conditions | None:
    """The conditions that a name such as `ff_n40C_1v95` or `slow_1p08V_125C` spells out, if it does."""
    process = process_of(name)
    supply = _NAMED_SUPPLY.search(name)
    temperature = _NAMED_TEMPERATURE.search(name)
    if not (process and supply and temperature):
        return None
    sign = -1 if temperature[1] else 1
    return Conditions(process, float(f"{supply[1]}.{supply[2] or supply[3]}"), sign * float(temperature[2]))


def liberty_headers(folders: Iterable[Path], depth: int) -> list[LibertyHeader]:
    """Those of the `.lib` and `.lib.gz` files in these folders and up to `depth` levels below, nearest first."""
    paths = dict.fromkeys(path for folder in folders for path in _liberty_paths(folder, depth))
    return [header for header in map(read_header, paths) if header]


def read_header(path: Path) -> LibertyHeader | None:
    """None for a file that is not Liberty, as a SPICE `.lib` is not, or that does not state its conditions."""
    try:
        with opened(path) as file:
            text = _COMMENT.sub("", file.read(_HEADER_BYTES).decode("utf-8-sig", errors="replace"))
    except CharlibError:
        return None
    name = _LIBRARY.match(text)
    supply = _number("nom_voltage", text)
    temperature = _number("nom_temperature", text)
    if name is None or supply is None or temperature is None:
        return None
    return LibertyHeader(path, name[1], Conditions(process_of(name[1], path.name), supply, temperature))


def _number(attribute: str, text: str) -> float | None:
    found = re.search(rf'\b{attribute}\s*:\s*"?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)', text)
    return float(found[1]) if found else None


def _liberty_paths(folder: Path, depth: int) -> Iterator[Path]:
    level = [folder]
    for _ in range(depth + 1):
        below = []
        for each in level[:_MOST_FOLDERS]:
            try:
                entries = sorted(os.scandir(each), key=lambda entry: (len(entry.name), entry.name))
            except OSError:
                continue
            below += [Path(entry) for entry in entries if entry.is_dir() and not entry.name.startswith(".")]
            yield from (
                Path(entry) for entry in entries if entry.name.endswith((".lib", ".lib.gz")) and entry.is_file()
            )
        level = below
