"""Cells' macros, their sizes and the manufacturing grid from LEF."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError
from charlib.files.read import read_text

_MACRO = re.compile(r"^[ \t]*MACRO\s+(?!\S+\s+(?:STRING|INTEGER|REAL)\b)(\S+)", re.MULTILINE | re.IGNORECASE)
_SIZE = re.compile(r"\bSIZE\s+([\d.]+(?:e[-+]?\d+)?)\s+BY\s+([\d.]+(?:e[-+]?\d+)?)\s*;", re.IGNORECASE)
_GRID = re.compile(r"^[ \t]*MANUFACTURINGGRID\s+(\d*\.?\d+)\s*;", re.MULTILINE | re.IGNORECASE)


class Macro(NamedTuple):
    """One cell's abstract in a LEF file."""

    name: str
    width: float
    """In microns."""
    height: float
    text: str
    """From MACRO to its END, without comments."""


def read_macros(path: Path) -> dict[str, Macro]:
    """Return a LEF file's macros by name, in lower case. Raises CharlibError if it has none, or one is incomplete."""
    text = re.sub(r"#.*", "", read_text(path))
    starts = list(_MACRO.finditer(text))
    if not starts:
        raise CharlibError("there is no MACRO in this file. Is it the cells' LEF?", path)
    limits = [*(later.start() for later in starts[1:]), len(text)]
    macros = {}
    for start, limit in zip(starts, limits, strict=True):
        name = start[1]
        body = text[start.start() : limit]
        size = _SIZE.search(body)
        # A pin may have the macro's name, so the macro's END is the last.
        ends = list(re.finditer(rf"\b(?i:END)\s+{re.escape(name)}(?!\S)", body))
        try:
            width, height = map(float, size.groups() if size else ())
            macros[name.lower()] = Macro(name, width, height, body[: ends[-1].end()].strip())
        except (ValueError, IndexError):
            lacks = "END" if size and not ends else "valid SIZE"
            line = text.count("\n", 0, start.end()) + 1
            raise CharlibError(f"the macro {name} has no {lacks}. Is the file cut short?", path, line) from None
    return macros


def read_areas(path: Path) -> dict[str, float]:
    """Return each macro's area in square microns, by its name in lower case."""
    return {name: round(macro.width * macro.height, 8) for name, macro in read_macros(path).items()}


def read_grid(path: Path) -> float | None:
    """Return the manufacturing grid in metres, if the file states one."""
    match = _GRID.search(read_text(path))
    return float(f"{match[1]}e-6") if match else None
