"""A finished run's cells in a library corner that it was not sized in."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from charlib.errors import CharlibError, some_of
from charlib.toolkit.liberty import LibertyCell, Library
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CornerTables, Tables, to_library
from sizing.design.inputs import LibraryCorner
from sizing.design.libraries import as_written, check_conditions
from sizing.run.stored import StoredRun
from sizing.variants.beside_vendor import CellSimulator


class FurtherLibrary(NamedTuple):
    whole: Library
    """Every cell of the design, before and after sizing."""
    own: Library
    """Those that no file of the vendor's has."""


class FurtherLibraries:
    """Simulates the cells of `run` as sizing would have, from the run's `tables` and the models of `pdk`.

    `cells` are the names of those that the design has, before or after sizing.
    """

    def __init__(
        self, run: StoredRun, cells: Collection[str], tables: Tables | None, pdk: Pdk | None, workers: Workers
    ) -> None:
        self._run = run
        self._parent_of = {name: variant["parent"] for name, variant in run.report["variants"].items()}
        self._originals = [name for name in cells if name not in self._parent_of]
        self._tables = tables
        self._pdk = pdk
        self._workers = workers
        self.notes: list[str] = []

    def library(self, corner: LibraryCorner) -> FurtherLibrary:
        """Raises CharlibError if a cell has to be simulated there, and cannot be."""
        if corner.vendor and not self._parent_of:
            return FurtherLibrary(corner.vendor, replace(corner.vendor, cells={}))
        source, target = self._corner_tables(corner)
        assert self._tables is not None
        simulator = CellSimulator(self._tables.provenance["engine"], self._workers, math.inf)
        vendor = corner.vendor
        own: dict[str, LibertyCell] = {}
        if corner.is_estimated:
            vendor, unmoved = simulator.moved_library(self._run.library(), self._originals, source, target)
            own |= vendor.cells
            self._note_estimate(str(corner.name), unmoved)
        if vendor:
            self._require_parents(vendor, corner)
            variants = [(parent, source.cell(name).circuit) for name, parent in self._parent_of.items()]
            simulated = simulator.variants(variants, source.cells, target, vendor)
        else:
            simulated = simulator.in_corner(list(source.cells.values()), target)
        if simulated.failures:
            reasons = (f"{name} ({reason})" for name, reason in simulated.failures.items())
            raise CharlibError(
                f"these cells fail in the corner {target.name}: {some_of(reasons, 3)}.", self._run.folder
            )

        own |= {name: liberty for name, (_, liberty) in simulated.cells.items()}
        header = vendor or to_library(target.name, target, [tables for tables, _ in simulated.cells.values()])
        exported = replace(header, cells=own)
        vendors = vendor.cells if vendor else {}
        return FurtherLibrary(replace(header, cells=vendors | as_written(exported).cells), exported)

    def _corner_tables(self, corner: LibraryCorner) -> tuple[CornerTables, CornerTables]:
        """The run's default corner, and `corner` with models for the same cells."""
        if self._tables is None:
            raise CharlibError(
                f"this run has no cells to simulate, so the corner {corner.name} needs --liberty-corner.",
                self._run.folder,
            )
        if self._pdk is None:
            raise CharlibError(
                f"the corner {corner.name} needs the run's PDK, which is not here. Give --pdk or --pdk-root.",
                self._run.folder,
            )
        if corner.simulated_in not in self._pdk.corners:
            raise CharlibError(
                f"{self._pdk.name} has no corner with the conditions of {corner.name}."
                f" It has: {', '.join(self._pdk.corners)}. Add one to its PDK file.",
                corner.files[0] if corner.files else self._run.folder,
            )
        source = self._tables.corner()
        process = self._pdk.process(corner.simulated_in, (cell.circuit for cell in source.cells.values()))
        thresholds = corner.vendor.thresholds if corner.vendor else source.process.thresholds
        process = replace(process, thresholds=thresholds, driver=source.process.driver)
        target = replace(source, name=corner.simulated_in, process=process, cells={})
        if corner.vendor:
            check_conditions(corner.vendor, target, self._tables)
        return source, target

    def _require_parents(self, vendor: Library, corner: LibraryCorner) -> None:
        if lacking := sorted(set(self._parent_of.values()) - set(vendor.cells)):
            raise CharlibError(f"this Liberty lacks {some_of(lacking)}.", corner.files[0] if corner.files else None)

    def _note_estimate(self, name: str, unmoved: Collection[str]) -> None:
        self.notes.append(
            f"No Liberty of the vendor's was found for {name}. It is timed by simulated tables: the vendor's, moved by"
            " the change that simulation gives."
        )
        if unmoved:
            self.notes.append(f"In {name}, these cells keep the default corner's tables: {some_of(unmoved)}.")
