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
from charlib.toolkit.tables import Tables
from sizing.corner.corner import CornerInputs
from sizing.design.design import Design
from sizing.design.inputs import DesignInputs, LibraryCorner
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
        """Of the library corners that were named."""
        return [each.name for each in self.libraries if each.name is not None]

    def note(self, *notes: str) -> None:
        """Warn now, and in the report."""
        for note in notes:
            self.notes.append(note)
            log.warning("%s", note)

    def link(self, libraries: dict[str, Library], spare_cells: Iterable[str] = ()) -> Design:
        """The design in every corner. `libraries` are by name, in the order of `self.libraries`."""
        in_order = list(libraries.values())
        corners = [
            CornerInputs(corner.name, in_order[corner.library], corner.parasitics)
            for corner in self.inputs.timing_corners(list(libraries))
        ]
        return self.sources.link_corners(corners, spare_cells)
