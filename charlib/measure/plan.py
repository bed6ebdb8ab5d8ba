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
from charlib.measure.rows import CellRows
from charlib.measure.spot_checks import SpotChecks
from charlib.measure.values import Measured, measure_events, row_values
from charlib.measure.widths import WidthPlan
from charlib.pdk.process import Process
from charlib.tables.model import CellTables, ConstraintArc, ConstraintTables, EngineReport, Values

# The default points on the slew and load axes. They are choices, which trade run time against interpolation error.
POINTS_2D = 7
POINTS_4D = 5


@dataclass(frozen=True)
class Request:
    """One cell to characterize. With `rules` it is characterized over its widths too.

    `base` is its name without the flavor, and `constraints` says whether to measure setup, hold and the like.
    """

    cell: Cell
    base: str
    flavor: str
    area: float | None
    axes: Axes
    rules: WidthRules | None = None
    constraints: bool = True


class _WidthPoint(NamedTuple):
    """The transients at one set of widths. Events that it does not list are as at the cell's own widths."""

    subject: Subject
    events: list[Event]
    off_jobs: list[OffCapacitanceJob]
    """One for a cell with a three-state output, and otherwise none."""
    event_jobs: list[EventJob]


class CellPlan:
    """One cell's axes and jobs in one corner. Making it simulates nothing.

    `engine` is the one that will run it, which is ngspice if the fast engine was asked for and cannot. `report` is what
    its tables will say of that if ngspice makes them.
    """

    def __init__(
        self, request: Request, process: Process, figures: Figures, engine: str, report: EngineReport | None = None
    ) -> None:
        cell = request.cell
        axes = request.axes
        self.request = request
        self.process = process
        self._figures = figures
        self._rows = CellRows(cell)

        self.engine = engine
        self.report = replace(report or EngineReport(), engine=REFERENCE)
        if engine == FAST and not self._rows.arcs:
            self.engine = REFERENCE  # there is next to nothing to simulate
        elif engine == FAST and (reason := cannot_model(cell.circuit, cell.interface.supplies)):
            self.engine = REFERENCE
            self.report = EngineReport(fallback=reason)

        nominal = Subject.of(cell, cell.circuit, process, figures)
        points = axes.points or (POINTS_4D if request.rules else POINTS_2D)
        self._slews = slew_axis(axes, points, figures, process)
        longest_slew = max(self._slews[-1], axes.max_slew or 0.0)
        self._loads = load_axis(axes, points, longest_slew, nominal.strength, nominal.figures, process)
        self._widths = WidthPlan(cell, request.rules, axes.width_points, process, figures)

        self._leakage_job = LeakageJob(nominal)
        self._points = self._plan_width_points(nominal)
        self._constraint_jobs = self._plan_constraints(nominal)
        self._spot_checks = None
        if self.engine == FAST:
            at_corners = {widths: self._points[widths].event_jobs for widths in self._widths.corners}
            self._spot_checks = SpotChecks(at_corners, self._constraint_jobs)

    def on(self, engine: str, report: EngineReport | None = None) -> CellPlan:
        """Return a plan of the same request for another engine."""
        return CellPlan(self.request, self.process, self._figures, engine, report)

    def _plan_width_points(self, nominal: Subject) -> dict[Widths, _WidthPoint]:
        """Return the transients at every set of widths, with the cell's own first."""
        points = {self._widths.nominal: self._width_point(nominal, self._rows.events)}
        for widths, circuit in self._widths.circuits.items():
            if widths not in points:
                subject = Subject.of(nominal.cell, circuit, self.process, self._figures)
                events = self._widths.events_affected(widths, self._rows.events)
                points[widths] = self._width_point(subject, events)
        return points

    def _width_point(self, subject: Subject, events: list[Event]) -> _WidthPoint:
        off_jobs = []
        if subject.cell.interface.three_states:
            off_jobs.append(OffCapacitanceJob(subject, slew=float(np.median(self._slews))))
        jobs = list(event_jobs(subject, events, self._slews, self._loads, self.engine))
        return _WidthPoint(subject, events, off_jobs, jobs)

    def _plan_constraints(self, nominal: Subject) -> list[ConstraintJob]:
        races = find_races(nominal.cell) if self.request.constraints else []
        if not races:
            return []
        axes = self.request.axes
        load = axes.constraint_load or constraint_load(nominal.cell, self._figures)
        slews = tuple(constraint_axis(axes, self._slews).tolist())
        return [ConstraintJob(nominal, race, slews, load, pushout=axes.pushout, engine=self.engine) for race in races]

    @property
    def transistors(self) -> Iterator[Transistor]:
        """The cell's transistors at every set of widths."""
        return (transistor for point in self._points.values() for transistor in point.subject.circuit.transistors)

    @property
    def jobs(self) -> list[SimulationJob]:
        """Every job, in the order in which `tables` reads their results."""
        jobs: list[SimulationJob] = [self._leakage_job, *self._widths.jobs]
        for point in self._points.values():
            jobs += point.off_jobs
            jobs += point.event_jobs
        jobs += self._constraint_jobs
        if self._spot_checks:
            jobs += self._spot_checks.jobs
        return jobs

    def tables(self, results: Iterator[Arrays]) -> CellTables:
        """Return the cell's tables. `results` are those of `jobs`, in order, and are used up."""
        request = self.request
        rows = self._rows
        nominal_currents = next(results)["currents"]
        stages = self._widths.read(results)
        currents = {widths: nominal_currents + stages.extra_currents(widths) for widths in self._points}

        values: dict[Widths, Values] = {}
        measured: dict[Widths, dict[Event, Measured]] = {}
        for widths, point in self._points.items():
            off_capacitance = next(results)["capacitance"] if point.off_jobs else np.zeros((0, 2))
            event_results = [next(results) for _ in point.event_jobs]
            measured[widths] = measure_events(request.cell, point.events, event_results, currents[widths], self._loads)
            values[widths] = row_values(
                rows,
                measured[self._widths.nominal] | measured[widths],
                currents=currents[widths],
                off_capacitance=off_capacitance,
                supply=self.process.supply,
                shape=(len(self._slews), len(self._loads)),
            )

        constraints = [next(results)["constraint"] for _ in self._constraint_jobs]
        report = self.report
        if self._spot_checks:
            report = self._spot_checks.report(results, measured, currents, constraints)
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
            constraints=self._constraint_tables(constraints),
            made_by=report,
        )

    def _constraint_tables(self, results: list[Floats]) -> ConstraintTables | None:
        """Return each check's worst result over its races, or None for a cell with no checks."""
        if not results:
            return None
        worst: dict[ConstraintArc, Floats] = {}
        for job, values in zip(self._constraint_jobs, results, strict=True):
            worst[job.race.check] = np.maximum(worst.get(job.race.check, -np.inf), values)
        job = self._constraint_jobs[0]  # they all have the same settings
        tables = np.array(list(worst.values()))
        return ConstraintTables(tuple(worst), np.array(job.slews), tables, job.load, job.pushout)
