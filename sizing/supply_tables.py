"""The 4D tables of a design's cells: those given, and from a PDK the ones that they lack."""

from __future__ import annotations

import glob
import logging
from collections.abc import Sequence
from dataclasses import replace

from charlib.engines.registry import FAST
from charlib.engines.workers import Workers
from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.measure.run import characterize
from charlib.pdk.pdk import Pdk
from charlib.tables.library import Tables
from sizing.design.files import Sources

log = logging.getLogger("charlib")


def tables_for(
    sources: Sources,
    tables: Tables | StrPath | None,
    pdk: Pdk | StrPath | None,
    corners: Sequence[str],
    template: StrPath | None,
    engine: str | None,
    workers: Workers,
) -> Tables:
    """`template` is a Liberty file whose thresholds new tables must have, if the PDK's are others."""
    given = tables if tables is None or isinstance(tables, Tables) else Tables.open(tables)
    if pdk is None:
        if given is None:
            raise CharlibError("sizing needs the cells' tables, or a PDK to make them from: give --tables or --pdk.")
        return given
    pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
    corners = corners or [given.corner().name if given else pdk.corners[0]]
    have = [given.corners[name].cells if given and name in given.corners else {} for name in corners]
    known = {name.name.lower() for name in pdk.cell_names}
    with_signals = {
        each.cell for each in sources.netlist.instances if not {*map(str.lower, each.pins)} <= {*pdk.supplies}
    }
    wanted = [name for name in sources.cell_names if name.lower() in known and name in with_signals | _driving(sources)]
    if not wanted:
        raise CharlibError(f"this netlist uses no cell of {pdk.name}. Is that the design's PDK?", sources.netlist.path)
    flat = given is not None and any(corner.width_rules is None for corner in given.corners.values())
    missing = [name for name in wanted if flat or not all(name in cells for cells in have)]
    if given and not missing:
        return given
    made = characterize(
        pdk,
        [*map(glob.escape, missing)],
        grid="4d",
        corners=corners,
        template=template,
        engine=engine or FAST,
        workers=workers,
    )
    for failure in made.failures:
        log.warning("%s has no tables at %s: %s.", failure.cell, failure.corner, failure.reason)
    if given is None or flat:
        return made
    merged = {}
    for (name, corner), cells in zip(made.corners.items(), have, strict=True):
        if cells and replace(given.corners[name].process, models="") != replace(corner.process, models=""):
            raise CharlibError(f"the corner {name} of these tables is not that of {pdk.name}.", given.path)
        everything = {**cells, **corner.cells}
        process = replace(
            corner.process, models=pdk.process(name, (cell.circuit for cell in everything.values())).models
        )
        merged[name] = replace(corner, cells=everything, process=process)
    return replace(made, corners=merged, path=given.path)


def _driving(sources: Sources) -> set[str]:
    return {cell.cell for cell in sources.constraints.driving_cells.values()}
