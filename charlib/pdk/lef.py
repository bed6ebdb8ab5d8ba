"""Cell areas and the manufacturing grid from LEF."""

from __future__ import annotations

import re
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import read_text

_MACRO = re.compile(r"^[ \t]*MACRO\s+(?!\S+\s+(?:STRING|INTEGER|REAL)\b)(\S+)", re.MULTILINE | re.IGNORECASE)
_SIZE = re.compile(r"\bSIZE\s+([\d.]+(?:e[-+]?\d+)?)\s+BY\s+([\d.]+(?:e[-+]?\d+)?)\s*;", re.IGNORECASE)
_GRID = re.compile(r"^[ \t]*MANUFACTURINGGRID\s+(\d*\.?\d+)\s*;", re.MULTILINE | re.IGNORECASE)


def read_areas(path: Path) -> dict[str, float]:
    """Each macro's name, in lower case, to its area in square microns."""
    text = re.sub(r"#.*", "", read_text(path))
    macros = list(_MACRO.finditer(text))
    if not macros:
        raise CharlibError("there is no MACRO in this file. Is it the cells' LEF?", path)
    areas = {}
    for macro, end in zip(macros, [*(later.start() for later in macros[1:]), len(text)], strict=True):
        size = _SIZE.search(text, macro.end(), end)
        try:
            areas[macro[1].lower()] = round(float(size[1] if size else "") * float(size[2] if size else ""), 8)
        except ValueError:
            line = text.count("\n", 0, macro.end()) + 1
            raise CharlibError(f"the macro {macro[1]} has no valid SIZE. Is the file cut short?", path, line) from None
    return areas


def read_grid(path: Path) -> float | None:
    """The manufacturing grid in metres, if the file states one."""
    found = _GRID.search(read_text(path))
    return float(f"{found[1]}e-6") if found else None
