"""What a sizing run is given."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from charlib.files import StrPath
from charlib.toolkit.liberty import Library
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import Tables
from sizing.corner.corner import CornerInputs
from sizing.design.design import Design
from sizing.design.sources import Sources
from sizing.power.estimator import PowerEstimator
from sizing.settings.options import Options

log = logging.getLogger("charlib")


@dataclass(frozen=True)
class LibraryCorner:
    """One process, supply and temperature of the cells."""

    name: str | None
    """None stands for the default corner of the tables or of the PDK."""
    files: Sequence[StrPath] = ()
    """The vendor's Liberty files, if there are any."""
    vendor: Library | None = None
    """Those files, read."""


@dataclass(kw_only=True)
class Job:
    sources: Sources
    libraries: Sequence[LibraryCorner]
    """The first is the default one."""
    tables: Tables | None
    pdk: Pdk | None
    options: Options
    judge: PowerEstimator
    """For the power that is reported."""
    workers: Workers
    gds: Path | None = None
    placement: Path | None = None
    notes: list[str] = field(default_factory=list)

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
        """Of the library corners that were named."""
        return [each.name for each in self.libraries if each.name is not None]

    def note(self, *notes: str) -> None:
        """Warn now, and in the report."""
        for note in notes:
            self.notes.append(note)
            log.warning("%s", note)

    def link(self, libraries: dict[str, Library], spare_cells: Iterable[str] = ()) -> Design:
        """The design in every corner. `libraries` are by name, in the order of `self.libraries`."""
        corners = [CornerInputs(name, library) for name, library in libraries.items()]
        return self.sources.link_corners(corners, spare_cells)
