"""The jobs that one cell's tables need, and those tables from their results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Event
from charlib.cells.circuit import Transistor
from charlib.cells.resize import WidthRules, Widths
from charlib.engines.cache import Arrays
from charlib.engines.fast.devices import cannot_model
from charlib.engines.registry import FAST, REFERENCE
from charlib.engines.workers import SimulationJob
from charlib.measure.axes import Axes, constraint_axis, load_axis, slew_axis
from charlib.measure.bench import Subject
from charlib.measure.constraints import ConstraintJob, constraint_load, find_races
from charlib.measure.devices import Figures
from charlib.measure.events import EventJob, LeakageJob, OffCapacitanceJob, event_jobs
from charlib.measure.rows import Rows
from charlib.measure.spot_checks import SpotChecks
from charlib.measure.values import Measured, measure_events, row_values
from charlib.measure.widths import WidthPlan
from charlib.pdk.process import Process
from charlib.tables.model import CellTables, ConstraintArc, ConstraintTables, EngineReport, Values

POINTS_2D, POINTS_4D = 7, 5


@dataclass(frozen=True)
class Request:
    """One cell to characterize. With `rules`, over its widths too."""

    cell: Cell
    base: str
    flavor: str
    area: float | None
    axes: Axes
    rules: WidthRules | None = None
    constraints: bool = True


class _Point(NamedTuple):
    """The transients at one set of widths. Events that it does not list are as at the cell's own widths."""

    subject: Subject
    events: list[Event]
    off: list[OffCapacitanceJob]
    parts: list[EventJob]


class CellPlan:
    def __init__(
        self, request: Request, process: Process, figures: Figures, engine: str, report: EngineReport | None = None
    ) -> None:
        self.request, self.process, self._figures = request, process, figures
        cell, axes = request.cell, request.axes
        self._rows = Rows(cell)
        self.engine, self.report = engine, replace(report or EngineReport(), engine=REFERENCE)
        if engine == FAST and not self._rows.arcs:
            self.engine = REFERENCE  # there is next to nothing to simulate
        elif engine == FAST and (reason := cannot_model(cell.circuit, cell.interface.supplies)):
            self.engine, self.report = REFERENCE, EngineReport(fallback=reason)
        nominal = Subject.of(cell, cell.circuit, process, figures)
        points = axes.points or (POINTS_4D if request.rules else POINTS_2D)
        self._slews = slew_axis(axes, points, figures, process)
        longest = max(self._slews[-1], axes.max_slew or 0.0)
        self._loads = load_axis(axes, points, longest, nominal.strength, nominal.figures, process)
        self._widths = WidthPlan(cell, request.rules, axes.width_points, process, figures)
        self._leakage = LeakageJob(nominal)
        self._points = {self._widths.nominal: self._point(nominal, self._rows.events)}
        for widths, circuit in self._widths.circuits.items():
            if widths not in self._points:
                events = self._widths.events_affected(widths, self._rows.events)
                self._points[widths] = self._point(Subject.of(cell, circuit, process, figures), events)
        self._constraint_jobs = []
        if request.constraints and (races := find_races(cell)):
            load = axes.constraint_load or constraint_load(cell, figures)
            settings = tuple(constraint_axis(axes, self._slews).tolist()), load, axes.pushout
            self._constraint_jobs = [ConstraintJob(nominal, race, *settings, self.engine) for race in races]
        corners = {widths: self._points[widths].parts for widths in self._widths.corners}
        self._checks = SpotChecks(corners, self._constraint_jobs) if self.engine == FAST else None

    def on(self, engine: str, report: EngineReport | None = None) -> CellPlan:
        return CellPlan(self.request, self.process, self._figures, engine, report)

    def _point(self, subject: Subject, events: list[Event]) -> _Point:
        off = [OffCapacitanceJob(subject, float(np.median(self._slews)))] if subject.cell.interface.three_states else []
        return _Point(subject, events, off, list(event_jobs(subject, events, self._slews, self._loads, self.engine)))

    @property
    def transistors(self) -> Iterator[Transistor]:
        return (transistor for point in self._points.values() for transistor in point.subject.circuit.transistors)

    @property
    def jobs(self) -> list[SimulationJob]:
        jobs: list[SimulationJob] = [self._leakage, *self._widths.jobs]
        for point in self._points.values():
            jobs += [*point.off, *point.parts]
        return [*jobs, *self._constraint_jobs, *(self._checks.jobs if self._checks else ())]

    def tables(self, results: Iterator[Arrays]) -> CellTables:
        """`results` are those of `jobs`, in order."""
        request, rows, shape = self.request, self._rows, (len(self._slews), len(self._loads))
        own_currents = next(results)["currents"]
        stages = self._widths.read(results)
        values: dict[Widths, Values] = {}
        measured: dict[Widths, dict[Event, Measured]] = {}
        currents = {widths: own_currents + stages.extra_currents(widths) for widths in self._points}
        for widths, point in self._points.items():
            off = next(results)["capacitance"] if point.off else np.zeros((0, 2))
            parts = [next(results) for _ in point.parts]
            measured[widths] = measure_events(request.cell, point.events, parts, currents[widths], self._loads)
            events = measured[self._widths.nominal] | measured[widths]
            values[widths] = row_values(rows, events, currents[widths], off, self.process.supply, shape)
        constraints = [next(results)["constraint"] for _ in self._constraint_jobs]
        return CellTables(
            name=request.cell.name,
            base=request.base,
            flavor=request.flavor,
            area=request.area,
            interface=request.cell.interface,
            circuit=request.cell.circuit,
            slews=self._slews,
            loads=self._loads,
            arcs=tuple(rows.arcs),
            quiet_edges=tuple(rows.quiet_edges),
            leakage_states=tuple(rows.leakage_states),
            values=values[self._widths.nominal],
            stages=stages.tables(rows, values),
            least=values[self._widths.least] if len(self._widths.axes) > 1 else None,
            constraints=self._constraints(constraints),
            made_by=self._checks.report(results, measured, currents, constraints) if self._checks else self.report,
        )

    def _constraints(self, found: list[Floats]) -> ConstraintTables | None:
        worst: dict[ConstraintArc, Floats] = {}
        for job, values in zip(self._constraint_jobs, found, strict=True):
            worst[job.race.check] = np.maximum(worst.get(job.race.check, -np.inf), values)
        if not worst:
            return None
        return ConstraintTables(
            tuple(worst), np.array(job.slews), np.array(list(worst.values())), job.load, job.pushout
        )
