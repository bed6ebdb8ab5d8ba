"""The sensitivities of a design's cells: from its tables, or simulated now where those hold the models."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import replace

from charlib.errors import CharlibError, some_of
from charlib.toolkit.engines import FAST
from charlib.toolkit.measure import with_sensitivities
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CellTables, CornerTables
from sizing.design.design import Design
from sizing.settings.variation import Variation
from sizing.variation.sampler import ProcessSpread

log = logging.getLogger("charlib")


def can_vary(corner: CornerTables | None) -> bool:
    return corner is not None and (bool(corner.process.models) or any(c.sensitivities for c in corner.cells.values()))


def spread_of(design: Design, corner: CornerTables | None, variation: Variation, workers: Workers) -> ProcessSpread:
    cells: Mapping[str, CellTables] = {}
    if variation.of_process:
        if corner is None or not can_vary(corner):
            raise CharlibError(
                "varying lengths and thresholds needs the cells' sensitivities. Give tables from `charlib characterize"
                " --variation`, or with only a Liberty file use --delay-sigma."
            )
        own = {each.cell.name: corner.cells[each.cell.name] for each in design.cells if each.cell.name in corner.cells}
        missing = {name: cell for name, cell in own.items() if cell.arcs and not cell.sensitivities}
        made = (
            with_sensitivities(replace(corner, cells=missing), FAST, workers).cells
            if missing and corner.process.models
            else {}
        )
        cells = {**own, **made}
    spread = ProcessSpread(design, cells, variation)
    if variation.of_process and spread.lacking:
        log.warning(
            "These cells have no sensitivities, so their length and threshold stay nominal: %s.",
            some_of(spread.lacking),
        )
    return spread
