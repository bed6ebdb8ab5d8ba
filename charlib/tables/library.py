"""A characterized library: every corner's cells, and where they came from.

The reader and the writer load h5py, and queries load numba. Each is imported on first use, so that a command pays only
for those that it needs.
"""

from __future__ import annotations

import io
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from charlib.errors import CharlibError, did_you_mean
from charlib.files import StrPath
from charlib.tables.model import CornerTables, Failure, TablesContents

if TYPE_CHECKING:
    import xarray

    from charlib.tables.query import Lookup

__all__ = ["Failure", "Tables"]


@dataclass(frozen=True)
class Tables(TablesContents):
    """What `characterize` returns and a tables file holds: `corners`, `provenance` and `failures`. Units are SI."""

    @classmethod
    def open(cls, path: StrPath) -> Tables:
        """Read a tables file. Cells are read when they are first used."""
        from charlib.tables.read import read_tables

        contents = read_tables(Path(path))
        return cls(contents.corners, contents.provenance, contents.failures, contents.path)

    @classmethod
    def of(cls, tables: Tables | StrPath) -> Tables:
        """Return `tables` itself, or open it if it is a path."""
        return tables if isinstance(tables, Tables) else cls.open(tables)

    def save(self, path: StrPath) -> None:
        """Write a tables file, atomically."""
        from charlib.tables.write import write_tables

        write_tables(self, Path(path))

    def to_xarray(self) -> xarray.DataTree:
        """The tree that `xarray.open_datatree` reads from the saved file."""
        import xarray

        from charlib.tables.write import file_image

        with xarray.open_datatree(io.BytesIO(file_image(self)), engine="h5netcdf") as tree:
            return tree.load()

    @property
    def cell_names(self) -> list[str]:
        """The cells that have tables in any corner."""
        return list(dict.fromkeys(name for corner in self.corners.values() for name in corner.cells))

    def __repr__(self) -> str:
        return f"<Tables of {len(self.cell_names)} cells at {', '.join(self.corners)}>"

    def corner(self, name: str | None = None) -> CornerTables:
        """Return one corner, by default the first. Raises CharlibError if there is none of that name."""
        if name is None:
            return next(iter(self.corners.values()))
        if name not in self.corners:
            known = f"{did_you_mean(name, self.corners)} They have: {', '.join(self.corners)}."
            raise CharlibError(f'the tables have no corner "{name}".{known}', self.path)
        return self.corners[name]

    def query(
        self,
        cell: str,
        pin: str,
        output: str,
        edge: str,
        slew: Any,
        load: Any,
        wp: Any = None,
        wn: Any = None,
        *,
        stage: str | None = None,
        when: str | None = None,
        corner: str | None = None,
    ) -> Lookup:
        """Delay, slew and energy from `pin` to the `edge` ("rise" or "fall") of `output`, by three-step interpolation.

        `slew`, `load`, `wp` and `wn` are numbers or arrays that broadcast together. The widths are those of `stage`,
        by default the one that drives `output`. Over the side-input states that `when` allows, the result has the
        greatest delay and slew and the mean energy. Its `outside` marks the points that were extrapolated.
        """
        from charlib.tables.query import query

        cell_tables = self.corner(corner).cell(cell)
        lookup = query(cell_tables, pin, output, edge, slew, load, wp, wn, stage, when)
        for warning in lookup.warnings:
            logging.getLogger("charlib").warning("%s", warning)
        return lookup
