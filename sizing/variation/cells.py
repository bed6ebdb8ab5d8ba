"""The sensitivities of a design's cells: from its tables, or simulated now where those hold the models."""

from __future__ import annotations

import logging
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
    """Whether the tables have sensitivities, or the transistor models with which to simulate them."""
    if corner is None:
        return False
    return bool(corner.process.models) or any(cell.sensitivities for cell in corner.cells.values())


def spread_of(design: Design, corner: CornerTables | None, variation: Variation, workers: Workers) -> ProcessSpread:
    """Return how the design's cells vary, and warn of those that cannot.

    Raises `CharlibError` if lengths or thresholds are to vary and there is no way to get sensitivities.
    """
    cells = _cells_with_sensitivities(design, corner, workers) if variation.of_process else {}
    spread = ProcessSpread(design, cells, variation)
    if variation.of_process and spread.lacking:
        log.warning(
            "These cells have no sensitivities, so their length and threshold stay nominal: %s.",
            some_of(spread.lacking),
        )
    return spread


def _cells_with_sensitivities(design: Design, corner: CornerTables | None, workers: Workers) -> dict[str, CellTables]:
    """Return the tables of the design's cells by name. Sensitivities that they lack are simulated, given models."""
    if corner is None or not can_vary(corner):
        raise CharlibError(
            "varying lengths and thresholds needs the cells' sensitivities. Give tables from `charlib characterize"
            " --variation`, or with only a Liberty file use --delay-sigma."
        )
    cells = {master.name: corner.cells[master.name] for master in design.cells if master.name in corner.cells}
    missing = {name: cell for name, cell in cells.items() if cell.arcs and not cell.sensitivities}
    if missing and corner.process.models:
        cells.update(with_sensitivities(replace(corner, cells=missing), FAST, workers).cells)
    return cells
