"""Simulating resized cells whole, from nothing but a 4D tables file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell
from charlib.cells.circuit import Circuit
from charlib.cells.recognise import Hints, recognise
from charlib.engines.interface import SimulationFailed
from charlib.engines.workers import Workers
from charlib.errors import CharlibError
from charlib.measure.axes import Axes
from charlib.measure.devices import measure_devices
from charlib.measure.plan import Request
from charlib.measure.run import plan_cells, run_plans
from charlib.measure.stage import StageProbe
from charlib.tables.library import Failure
from charlib.tables.model import CellTables, CornerTables

_LEAST_POINTS = 5


@dataclass(frozen=True)
class Variant:
    parent: CellTables
    circuit: Circuit
    axes: Axes


def restore_cell(tables: CellTables, circuit: Circuit | None = None) -> Cell:
    """The recognised cell behind some tables, or a resized `circuit` of it. Its function must be the tables'."""
    pins = tables.interface
    directions = dict.fromkeys(pins.inputs, "I") | dict.fromkeys(pins.outputs, "O")
    supplies = {pin.lower(): kind for pin, kind in pins.supplies.items()}
    cell = recognise(circuit or tables.circuit, supplies, Hints(directions, pins.kind, pins.clock))
    same_stages = circuit is not None or not tables.stages or cell.stages == tuple(each.stage for each in tables.stages)
    if cell.interface != pins or not same_stages:
        raise CharlibError(
            f"the transistors of {cell.name} do not give the cell that the tables of {tables.name} describe."
        )
    return cell


def noise_margins(cells: Sequence[Cell], corner: CornerTables, workers: Workers) -> list[Floats | SimulationFailed]:
    """For each cell, (stage, low or high): margins in volts, from ngspice's transfer curves."""
    figures = measure_devices((cell.circuit for cell in cells), corner.process, workers)
    groups = []
    for cell in cells:
        probes = (StageProbe(cell, stage, figures) for stage in cell.stages)
        groups.append([p.job(cell.circuit, corner.process, p.worst_swings(cell.circuit, True), False) for p in probes])
    results = workers.run_groups(groups, "Checking noise margins")
    return [each if isinstance(each, SimulationFailed) else np.array([r["margins"] for r in each]) for each in results]


def characterize_variants(
    variants: Sequence[Variant], corner: CornerTables, engine: str, workers: Workers
) -> tuple[dict[str, CellTables], list[Failure]]:
    requests = []
    for variant in variants:
        parent, cell = variant.parent, restore_cell(variant.parent, variant.circuit)
        requests.append(Request(cell, cell.name, parent.flavor, parent.area, variant.axes))
    plans = plan_cells(requests, corner.process, engine, workers)
    return run_plans(plans, workers, corner.name, f"Simulating {len(variants)} cells")


def axes_for_variants(parent: CellTables, longest_slew: float) -> Axes:
    """The parent's slews, and the loads that a variant can drive within `longest_slew`."""
    axes = Axes(slews=parent.slews.tolist(), max_slew=longest_slew, points=max(len(parent.loads), _LEAST_POINTS))
    if found := parent.constraints:
        return replace(axes, constraint_slews=found.slews.tolist(), pushout=found.pushout, constraint_load=found.load)
    return axes
