"""Exporting tables. The file's suffix chooses the format."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.export.liberty import add_constant_pulse_widths, to_library
from charlib.export.rows import Selection, csv_text, json_text
from charlib.export.verilog import verilog_text
from charlib.files import StrPath
from charlib.files.write import check_outputs, write_text
from charlib.liberty.write import liberty_text
from charlib.lists import listed
from charlib.tables.library import Tables
from charlib.tables.model import CellTables, CornerTables

log = logging.getLogger("charlib")


def export_tables(
    tables: Tables | StrPath,
    path: StrPath,
    *,
    flavor: str | None = None,
    corner: str | None = None,
    cells: Sequence[str] = (),
) -> int:
    """Write Liberty (`.lib`), CSV, JSON, Verilog (`.v`) or a datasheet (`.html`), and return the number of cells.

    `flavor` gives one threshold flavour under the cells' plain names. Without it, every flavour is written, each under
    its own names. CSV and JSON hold every corner unless `corner` is given; the others hold one, by default the first.
    `cells` are globs of the names to write, where not all are wanted.
    """
    tables = Tables.of(tables)
    path = Path(path)
    writers = {
        ".lib": _liberty,
        ".csv": lambda _, selection: csv_text(selection),
        ".json": json_text,
        ".v": _verilog,
        ".html": _datasheet,
    }
    if path.suffix.lower() not in writers:
        raise CharlibError(f"the suffix chooses the format, and must be one of {', '.join(writers)}.", path)
    check_outputs([path], [tables.path] if tables.path else [])
    corners = [tables.corner(corner)] if corner else list(tables.corners.values())
    selection = [(chosen, cells_of_flavor(tables, chosen, flavor)) for chosen in corners]
    if cells:
        selection = _matching(selection, listed(cells), tables)
    missing = [failure.cell for failure in tables.failures if corner in (None, failure.corner)]
    if missing:
        log.warning("Not in the tables, because they failed or were refused: %s.", some_of(dict.fromkeys(missing)))
    writer = writers[path.suffix.lower()]
    write_text(path, writer(tables, selection))
    _, written = selection[0]
    return len(written)


def _matching(
    selection: Selection, globs: Sequence[str], tables: Tables
) -> list[tuple[CornerTables, list[CellTables]]]:
    """Return each corner's cells that match any of the globs. Raises CharlibError for a glob that matches none."""
    names = [cell.name for _, cells in selection for cell in cells]
    wanted: set[str] = set()
    for glob in globs:
        matches = [name for name in names if name == glob or fnmatchcase(name, glob)]
        if not matches:
            raise CharlibError(f'no cell matches "{glob}".{did_you_mean(glob, names)}', tables.path)
        wanted.update(matches)
    return [(corner, [cell for cell in cells if cell.name in wanted]) for corner, cells in selection]


def cells_of_flavor(tables: Tables, corner: CornerTables, flavor: str | None) -> list[CellTables]:
    """Return a corner's cells of one threshold flavour under their plain names, or with None all under their own.

    Raises CharlibError if the corner has no such flavour.
    """
    cells = list(corner.cells.values())
    if flavor is None:
        return cells
    flavors = list(dict.fromkeys(cell.flavor for cell in cells))
    if flavor not in flavors:
        raise CharlibError(f'the tables have no flavour "{flavor}". They have: {", ".join(flavors)}.', tables.path)
    return [replace(cell, name=cell.base) for cell in cells if cell.flavor == flavor]


def _one_corner(selection: Selection, file_kind: str) -> tuple[CornerTables, Sequence[CellTables]]:
    """Return the first corner and its cells, with a warning if that leaves others out."""
    corner, cells = selection[0]
    if len(selection) > 1:
        log.warning("%s holds one corner: this is %s. Choose another with --corner.", file_kind, corner.name)
    return corner, cells


def _verilog(tables: Tables, selection: Selection) -> str:
    corner, cells = _one_corner(selection, "A Verilog file")
    return verilog_text(corner, cells, origin(tables))


def _datasheet(tables: Tables, selection: Selection) -> str:
    from charlib.export.datasheet import datasheet_text

    corner, cells = _one_corner(selection, "A datasheet")
    return datasheet_text(tables, corner, cells, origin(tables))


def _liberty(tables: Tables, selection: Selection) -> str:
    """Return one corner as Liberty, named after the PDK and the corner, or as the template that it was made to."""
    corner, cells = _one_corner(selection, "A Liberty file")
    no_area = [cell.name for cell in cells if cell.area is None]
    if no_area:
        names = some_of(no_area)
        log.warning("These cells have no area, which synthesis needs: %s. Name a LEF in the PDK file.", names)
    library = to_library(f"{tables.provenance['pdk']}_{corner.name}", corner, cells)
    add_constant_pulse_widths(library)
    # A template's names say which corner it is, so they cannot serve for several.
    if "library_name" in tables.provenance and len(tables.corners) == 1:
        library.name = tables.provenance["library_name"]
        library.operating_conditions = tables.provenance["conditions_name"]
    return liberty_text(library, origin(tables))


def origin(tables: Tables) -> str:
    """Return a sentence on where the numbers come from, for the top of an exported file."""
    provenance = tables.provenance
    tools = f"charlib {provenance['charlib_version']} with {provenance['simulator']}"
    return f"Characterized from {provenance['pdk']} by {tools}. {provenance['pdk_about']}".strip()
