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
from sizing.design.sources import Sources
from sizing.job import Job

log = logging.getLogger("charlib")


def tables_for(job: Job, grid: str) -> Tables | None:
    """In "4d" for new cells. In "2d" for library cells: then with their alternatives, or None beside a Liberty."""
    sources, given, pdk, corners, vendor = job.sources, job.tables, job.pdk, job.library_names, job.vendor
    if pdk is None:
        if given is None and grid == "4d":
            raise CharlibError(
                "resizing transistors needs the cells' tables, or a PDK to make them from: give --tables or --pdk."
                " With only a Liberty file, use --method cell."
            )
        if given is None and vendor is None:
            raise CharlibError("sizing needs a library: give --liberty, --tables or --pdk.")
        return given
    differs = vendor and pdk.description.thresholds.model_dump() != vars(vendor.thresholds)
    template = job.libraries[0].files[0] if differs else None
    corners = corners or [given.corner().name if given else pdk.corners[0]]
    have = [given.corners[name].cells if given and name in given.corners else {} for name in corners]
    known = {name.name.lower(): name.base for name in pdk.cell_names}
    with_signals = {
        each.cell for each in sources.netlist.instances if not {*map(str.lower, each.pins)} <= {*pdk.supplies}
    }
    wanted = [name for name in sources.cell_names if name.lower() in known and name in with_signals | _driving(sources)]
    if not wanted:
        raise CharlibError(f"this netlist uses no cell of {pdk.name}. Is that the design's PDK?", sources.netlist.path)
    if grid == "2d" or job.options.choose_flavors:
        wanted = _with_alternatives(pdk, [known[name.lower()] for name in wanted], grid == "2d")
    flat = grid == "4d" and given is not None and any(corner.width_rules is None for corner in given.corners.values())
    missing = [name for name in wanted if flat or not all(name in cells for cells in have)]
    if given and not missing:
        return _with_models(given, pdk, corners) if grid == "2d" else given
    made = characterize(
        pdk,
        [*map(glob.escape, missing)],
        grid=grid,
        corners=corners,
        template=template,
        engine=job.options.engine or FAST,
        workers=job.workers,
    )
    for failure in made.failures:
        log.warning("%s has no tables at %s: %s.", failure.cell, failure.corner, failure.reason)
    if given is None or flat:
        return _with_models(made, pdk, corners)
    merged = {}
    for (name, corner), cells in zip(made.corners.items(), have, strict=True):
        if cells and replace(given.corners[name].process, models="") != replace(corner.process, models=""):
            raise CharlibError(f"the corner {name} of these tables is not that of {pdk.name}.", given.path)
        merged[name] = replace(corner, cells={**cells, **corner.cells})
    return _with_models(replace(made, corners=merged, path=given.path), pdk, corners)


def _with_models(tables: Tables, pdk: Pdk, names: Sequence[str]) -> Tables:
    """Those of all its cells."""
    corners = {}
    for corner in map(tables.corner, names):
        models = pdk.process(corner.name, (cell.circuit for cell in corner.cells.values())).models
        corners[corner.name] = replace(corner, process=replace(corner.process, models=models))
    return replace(tables, corners=corners)


def _with_alternatives(pdk: Pdk, bases: Sequence[str], other_sizes: bool) -> list[str]:
    """These cells in every flavour, and with `other_sizes` all that have the same pins and functions."""

    def interface(name: str) -> object:
        try:
            found = pdk.cell(name).interface
        except CharlibError:
            return name
        return found.kind, found.functions, sorted(found.inputs)

    wanted = [interface(base) for base in bases] if other_sizes else []
    alike = {
        *bases,
        *(each.name for each in pdk.cell_names if wanted and each.name == each.base and interface(each.name) in wanted),
    }
    return [each.name for each in pdk.cell_names if each.base in alike]


def _driving(sources: Sources) -> set[str]:
    return {cell.cell for cell in sources.constraints.driving_cells.values()}
