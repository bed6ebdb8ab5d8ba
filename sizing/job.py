"""What a sizing run is given."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from charlib.toolkit.liberty import Library
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CornerTables, Tables
from sizing.corner.corner import CornerInputs
from sizing.design.design import Design
from sizing.design.inputs import DesignInputs, LibraryCorner, TimingCorner
from sizing.design.sources import Sources
from sizing.power.estimator import PowerEstimator
from sizing.settings.options import Options

log = logging.getLogger("charlib")


@dataclass(kw_only=True)
class Job:
    inputs: DesignInputs
    tables: Tables | None
    pdk: Pdk | None
    options: Options
    judge: PowerEstimator
    """For the power that is reported."""
    workers: Workers
    gds: Path | None = None
    placement: Path | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def sources(self) -> Sources:
        return self.inputs.sources

    @property
    def libraries(self) -> Sequence[LibraryCorner]:
        return self.inputs.libraries

    @cached_property
    def optimizer(self) -> PowerEstimator:
        """For the power that is minimized."""
        return self.judge.on_other_vectors()

    @property
    def vendor(self) -> Library | None:
        """The vendor's library in the default corner."""
        return self.libraries[0].vendor

    @property
    def library_names(self) -> list[str]:
        return library_names(self.libraries)

    @property
    def corners(self) -> list[TimingCorner]:
        """The first is the default one."""
        return self.inputs.timing_corners(self.library_names)

    def corner_tables(self, tables: Tables, library: int) -> CornerTables:
        """The tables that are simulated at a library corner's conditions. Raises CharlibError if there are none."""
        corner = self.libraries[library]
        return tables.corner(corner.simulated_in or corner.name)

    def note(self, *notes: str) -> None:
        """Warn now, and in the report."""
        for note in notes:
            self.notes.append(note)
            log.warning("%s", note)

    def link(self, libraries: Sequence[Library], spare_cells: Iterable[str] = ()) -> Design:
        """The design in every corner, with these `libraries` for its library corners."""
        corners = [CornerInputs(each.name, libraries[each.library], each.parasitics) for each in self.corners]
        return self.sources.link_corners(corners, spare_cells)


def library_names(libraries: Sequence[LibraryCorner]) -> list[str]:
    """A distinct name for each library corner."""
    names: list[str] = []
    for library in libraries:
        name = library.name or library.simulated_in or "default"
        names.append(f"{name}_{len(names)}" if name in names else name)
    return names
