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
from charlib.measure.execute import plan_cells, run_plans
from charlib.measure.plan import Request
from charlib.measure.stage import StageProbe
from charlib.tables.library import Failure
from charlib.tables.model import CellTables, CornerTables

_LEAST_POINTS = 5  # on a variant's load axis: a choice, the same as a 4D table has by default


@dataclass(frozen=True)
class Variant:
    """A resized `circuit` of the cell `parent`, and the axes to characterize it on."""

    parent: CellTables
    circuit: Circuit
    axes: Axes


def restore_cell(tables: CellTables, circuit: Circuit | None = None) -> Cell:
    """Recognise the cell behind some tables again, or a resized `circuit` of it.

    Raises CharlibError if its pins and function are not those of the tables.
    """
    pins = tables.interface
    directions = dict.fromkeys(pins.inputs, "I") | dict.fromkeys(pins.outputs, "O")
    supplies = {pin.lower(): kind for pin, kind in pins.supplies.items()}
    cell = recognise(circuit or tables.circuit, supplies, Hints(directions, pins.kind, pins.clock))
    same_stages = circuit is not None or not tables.stages or cell.stages == tuple(part.stage for part in tables.stages)
    if cell.interface != pins or not same_stages:
        raise CharlibError(
            f"the transistors of {cell.name} do not give the cell that the tables of {tables.name} describe."
        )
    return cell


def noise_margins(cells: Sequence[Cell], corner: CornerTables, workers: Workers) -> list[Floats | SimulationFailed]:
    """Return each cell's noise margins in volts, by (stage, low or high), or why ngspice found no transfer curve."""
    figures = measure_devices((cell.circuit for cell in cells), corner.process, workers)
    groups = []
    for cell in cells:
        jobs = []
        for stage in cell.stages:
            probe = StageProbe(cell, stage, figures)
            swings = probe.worst_swings(cell.circuit, thorough=True)
            jobs.append(probe.job(cell.circuit, corner.process, swings, with_leakage=False))
        groups.append(jobs)
    margins: list[Floats | SimulationFailed] = []
    for results in workers.run_groups(groups, "Checking noise margins"):
        if isinstance(results, SimulationFailed):
            margins.append(results)
        else:
            margins.append(np.array([stage["margins"] for stage in results]))
    return margins


def characterize_variants(
    variants: Sequence[Variant], corner: CornerTables, engine: str, workers: Workers
) -> tuple[dict[str, CellTables], list[Failure]]:
    """Simulate the variants, and return their 2D tables by name and the failures. `corner` must have its models."""
    requests = []
    for variant in variants:
        parent = variant.parent
        cell = restore_cell(parent, variant.circuit)
        requests.append(Request(cell, base=cell.name, flavor=parent.flavor, area=parent.area, axes=variant.axes))
    plans = plan_cells(requests, corner.process, engine, workers)
    return run_plans(plans, workers, corner.name, f"Simulating {len(variants)} cells")


def axes_for_variants(parent: CellTables, longest_slew: float) -> Axes:
    """Return the parent's slews and constraint settings, with the loads that a variant drives within `longest_slew`
    (s).
    """
    axes = Axes(slews=parent.slews.tolist(), max_slew=longest_slew, points=max(len(parent.loads), _LEAST_POINTS))
    if checks := parent.constraints:
        axes = replace(
            axes, constraint_slews=checks.slews.tolist(), pushout=checks.pushout, constraint_load=checks.load
        )
    return axes
