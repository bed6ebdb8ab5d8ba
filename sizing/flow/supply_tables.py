"""The tables of a design's cells: those given, and from a PDK the ones that they lack."""

from __future__ import annotations

import glob
import logging
from collections.abc import Sequence
from dataclasses import replace

from charlib.errors import CharlibError
from charlib.toolkit.engines import FAST
from charlib.toolkit.measure import characterize
from charlib.toolkit.pdk import Pdk
from charlib.toolkit.tables import Tables
from sizing.design.used_cells import instances_with_signals
from sizing.job import Job

log = logging.getLogger("charlib")


def tables_for(job: Job, grid: str) -> Tables | None:
    """Return tables of the design's cells, first characterizing any that the job's tables lack and its PDK has.

    `grid` is "4d" to make new cells. It is "2d" to choose among library cells, and then their alternatives are included
    too. None comes back if the job has only Liberty files, and those are enough.
    """
    pdk = job.pdk
    existing = job.tables
    if pdk is None:
        _require_a_library(job, grid)
        return existing
    corners = _needed_corners(job, pdk, grid)
    wanted = _wanted_cells(job, pdk, grid)
    if existing is None or (grid == "4d" and _lacks_widths(existing)):
        made = _characterize(job, pdk, wanted, grid=grid, corners=corners)
        return with_models(made, pdk, corners)

    cells_by_corner = [existing.corners[name].cells if name in existing.corners else {} for name in corners]
    merged = {}
    provenance = existing.provenance
    for name, cells in zip(corners, cells_by_corner, strict=True):
        missing = [cell for cell in wanted if cell not in cells]
        if not missing:
            merged[name] = existing.corners[name]
            continue
        made = _characterize(job, pdk, missing, grid=grid, corners=[name])
        corner = made.corners[name]
        if cells and replace(existing.corners[name].process, models="") != replace(corner.process, models=""):
            raise CharlibError(f"the corner {name} of these tables is not that of {pdk.name}.", existing.path)
        merged[name] = replace(corner, cells={**cells, **corner.cells})
        provenance = made.provenance
    tables = replace(existing, corners=merged, provenance=provenance)
    is_as_given = grid == "4d" and all(corner is existing.corners.get(name) for name, corner in merged.items())
    return existing if is_as_given else with_models(tables, pdk, corners)


def _needed_corners(job: Job, pdk: Pdk, grid: str) -> list[str]:
    """Return the corners to have tables of. Choosing among a vendor's cells needs none beside its further files."""
    needs_all = grid == "4d" or job.options.timing_yield
    needed = [each for index, each in enumerate(job.libraries) if needs_all or not index or not each.files]
    for library in needed:
        if library.simulated_in is None and library.vendor:
            raise CharlibError(
                f"the Liberty is for {library.vendor.voltage:g} V and {library.vendor.temperature:g} C, and {pdk.name}"
                f" has no corner like that. It has: {', '.join(pdk.corners)}. Add one to its PDK file.",
                library.files[0],
            )
    return list(dict.fromkeys(str(library.simulated_in) for library in needed))


def with_models(tables: Tables, pdk: Pdk, corner_names: Sequence[str]) -> Tables:
    """Return these corners of the tables, each with the PDK's transistor models for all of its cells."""
    corners = {}
    for corner in map(tables.corner, corner_names):
        circuits = (cell.circuit for cell in corner.cells.values())
        models = pdk.process(corner.name, circuits).models
        corners[corner.name] = replace(corner, process=replace(corner.process, models=models))
    return replace(tables, corners=corners)


def _require_a_library(job: Job, grid: str) -> None:
    """Raise CharlibError unless a job that has no PDK has the tables or the Liberty that it needs."""
    if job.tables is None and grid == "4d":
        raise CharlibError(
            "resizing transistors needs the cells' tables, or a PDK to make them from: give --tables or --pdk."
            " With only a Liberty file, use --method cell."
        )
    if job.tables is None and job.vendor is None:
        raise CharlibError("sizing needs a library: give --liberty, --tables or --pdk.")


def _lacks_widths(tables: Tables) -> bool:
    return any(corner.width_rules is None for corner in tables.corners.values())


def _wanted_cells(job: Job, pdk: Pdk, grid: str) -> list[str]:
    """Return the PDK's cells that need tables: the design's, its driving cells, and whatever these may become."""
    sources = job.sources
    base_of = {cell.name.lower(): cell.base for cell in pdk.cell_names}
    timed = {instance.cell for instance in instances_with_signals(sources.netlist, pdk)}
    timed |= {driving.cell for driving in sources.constraints.driving_cells.values()}
    used = [name for name in sources.cell_names if name.lower() in base_of and name in timed]
    if not used:
        raise CharlibError(f"this netlist uses no cell of {pdk.name}. Is that the design's PDK?", sources.netlist.path)
    if grid == "2d" or job.options.choose_flavors:
        return _with_alternatives(pdk, [base_of[name.lower()] for name in used], other_sizes=grid == "2d")
    return used


def _with_alternatives(pdk: Pdk, bases: Sequence[str], *, other_sizes: bool) -> list[str]:
    """Return these cells in every flavour and, with `other_sizes`, all that have the same pins and functions."""

    def signature(name: str) -> object:
        try:
            interface = pdk.cell(name).interface
        except CharlibError:
            return name  # a cell that is not recognised is like no other
        return interface.kind, interface.functions, sorted(interface.inputs)

    alike = set(bases)
    if other_sizes:
        signatures = [signature(base) for base in bases]
        all_bases = [cell.name for cell in pdk.cell_names if cell.name == cell.base]
        alike.update(name for name in all_bases if signature(name) in signatures)
    return [cell.name for cell in pdk.cell_names if cell.base in alike]


def _characterize(job: Job, pdk: Pdk, cells: Sequence[str], *, grid: str, corners: Sequence[str]) -> Tables:
    """Characterize cells at the thresholds of the vendor's Liberty, if there is one, and warn of each that fails."""
    other_thresholds = job.vendor and pdk.description.thresholds.model_dump() != vars(job.vendor.thresholds)
    tables = characterize(
        pdk,
        [glob.escape(name) for name in cells],
        grid=grid,
        corners=corners,
        template=job.libraries[0].files[0] if other_thresholds else None,
        engine=job.options.engine or FAST,
        workers=job.workers,
    )
    for failure in tables.failures:
        log.warning("%s has no tables at %s: %s.", failure.cell, failure.corner, failure.reason)
    return tables
