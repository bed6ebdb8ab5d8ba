"""The jobs that one cell's tables need, and those tables from their results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Event, Stage
from charlib.cells.circuit import Circuit
from charlib.cells.resize import Resizer, WidthRules, Widths
from charlib.engines.cache import Arrays
from charlib.engines.workers import Job
from charlib.errors import CharlibError
from charlib.measure.axes import Axes, constraint_axis, load_axis, slew_axis, width_axis
from charlib.measure.bench import Subject
from charlib.measure.constraints import ConstraintJob, constraint_load, find_races
from charlib.measure.devices import Figures
from charlib.measure.events import EventJob, LeakageJob, OffCapacitanceJob, event_jobs
from charlib.measure.noise import NoiseJob, StageNoise
from charlib.measure.rows import Rows
from charlib.measure.values import Measured, measure_events, row_values
from charlib.pdk.process import Process
from charlib.tables.model import CellTables, Check, Constraints, StageTables, Values
from charlib.units import format_quantity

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


class _Point(NamedTuple):
    """The jobs for one set of widths. Events that it does not list are as at the cell's own widths."""

    events: list[Event]
    leakage: LeakageJob
    off: list[OffCapacitanceJob]
    parts: list[EventJob]


class CellPlan:
    def __init__(self, request: Request, process: Process, figures: Figures, engine: str) -> None:
        self.request, self._process, self._figures, self._engine = request, process, figures, engine
        cell, axes = request.cell, request.axes
        self._rows = Rows(cell)
        self._nominal: Widths = tuple((stage.wp, stage.wn) for stage in cell.stages)
        nominal = Subject.of(cell, cell.circuit, process, figures)
        points = axes.points or (POINTS_4D if request.rules else POINTS_2D)
        self._slews = slew_axis(axes, points, figures, process)
        longest = max(self._slews[-1], axes.max_slew or 0.0)
        self._loads = load_axis(axes, points, longest, nominal.strength, nominal.figures, process)
        self._subjects = {self._nominal: nominal}
        self._points = {self._nominal: self._point(nominal, self._rows.events)}
        self._width_axes: list[list[Floats]] = []
        if request.rules and cell.stages:
            self._add_widths(Resizer(cell, request.rules))
        stages = range(len(self._width_axes))
        self._noise_jobs = [
            NoiseJob(self._subjects[widths], (stage,)) for stage in stages for widths in self._grid(stage)
        ]
        self._constraint_jobs = []
        if races := find_races(cell):
            settings = tuple(constraint_axis(axes, self._slews).tolist()), constraint_load(cell, figures), axes.pushout
            self._constraint_jobs = [ConstraintJob(nominal, race, *settings, engine) for race in races]

    def _point(self, subject: Subject, events: list[Event]) -> _Point:
        off = [OffCapacitanceJob(subject, float(np.median(self._slews)))] if subject.cell.interface.three_states else []
        parts = list(event_jobs(subject, events, self._slews, self._loads, self._engine))
        return _Point(events, LeakageJob(subject), off, parts)

    def _add_widths(self, resizer: Resizer) -> None:
        cell, count = self.request.cell, self.request.axes.width_points
        stages = range(len(cell.stages))
        self._width_axes = [[width_axis(resizer.choices(stage, side), count) for side in (0, 1)] for stage in stages]
        reaching = [self._events_reaching(stage) for stage in cell.stages]
        for widths in (self._least, *(widths for stage in stages for widths in self._grid(stage))):
            if widths not in self._points:
                circuit = _within_bins(resizer.resized(widths), self._process)
                self._subjects[widths] = Subject.of(cell, circuit, self._process, self._figures)
                felt = set().union(*(reaching[stage] for stage in stages if widths[stage] != self._nominal[stage]))
                self._points[widths] = self._point(self._subjects[widths], [e for e in self._rows.events if e in felt])

    def _events_reaching(self, stage: Stage) -> set[Event]:
        cell = self.request.cell
        nodes = {cell.network.node[net] for index in stage.transistors for net in cell.circuit.transistors[index].nets}
        return {e for e in self._rows.events if any(cell.states[e.before][n] != cell.states[e.after][n] for n in nodes)}

    @property
    def jobs(self) -> list[Job]:
        at_widths: list[Job] = []
        for point in self._points.values():
            at_widths += [point.leakage, *point.off, *point.parts]
        return [*at_widths, *self._noise_jobs, *self._constraint_jobs]

    @property
    def _least(self) -> Widths:
        return tuple((float(wp[0]), float(wn[0])) for wp, wn in self._width_axes)

    def _grid(self, stage: int) -> list[Widths]:
        wps, wns = (axis.tolist() for axis in self._width_axes[stage])
        return [(*self._nominal[:stage], (wp, wn), *self._nominal[stage + 1 :]) for wp in wps for wn in wns]

    def tables(self, results: Iterator[Arrays]) -> CellTables:
        """`results` are those of `jobs`, in order."""
        request, rows, shape = self.request, self._rows, (len(self._slews), len(self._loads))
        values: dict[Widths, Values] = {}
        nominal: dict[Event, Measured] = {}
        for widths, point in self._points.items():
            currents = next(results)["currents"]
            off = next(results)["capacitance"] if point.off else np.zeros((0, 2))
            measured = measure_events(
                request.cell, point.events, [next(results) for _ in point.parts], currents, self._loads
            )
            nominal = nominal or measured
            values[widths] = row_values(rows, nominal | measured, currents, off, self._process.supply, shape)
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
            values=values[self._nominal],
            stages=tuple(self._stage_tables(stage, rows, values, results) for stage in range(len(self._width_axes))),
            least=values[self._least] if len(self._width_axes) > 1 else None,
            constraints=self._constraints(results),
        )

    def _constraints(self, results: Iterator[Arrays]) -> Constraints | None:
        worst: dict[Check, Floats] = {}
        for job in self._constraint_jobs:
            worst[job.race.check] = np.maximum(worst.get(job.race.check, -np.inf), next(results)["constraint"])
        if not worst:
            return None
        return Constraints(tuple(worst), np.array(job.slews), np.array(list(worst.values())), job.load, job.pushout)

    def _stage_tables(
        self, index: int, rows: Rows, values: dict[Widths, Values], results: Iterator[Arrays]
    ) -> StageTables:
        cell = self.request.cell
        stage, (wp, wn), grid = cell.stages[index], self._width_axes[index], self._grid(index)
        flat = np.array([values[widths].flat() for widths in grid]).reshape(len(wp), len(wn), -1)
        noise = StageNoise(cell, stage, self._figures)

        def extremes(points: list[Widths], is_pmos: bool) -> Floats:
            if not noise.swings:
                return np.full((len(points), 2), np.nan)
            betas = (noise.betas(self._subjects[widths].circuit, is_pmos) for widths in points)
            return np.array([(each[:, 0].min(), each[:, 1].max()) for each in betas])

        return StageTables(
            stage=stage,
            wp=wp,
            wn=wn,
            values=values[self._nominal].filled(flat),
            direction=np.array(rows.directions(stage.name), dtype=np.int8),
            fanout=self._fanout(index),
            noise_margin=np.reshape([next(results)["margins"] for _ in grid], (len(wp), len(wn), 2)),
            pull_up=extremes(grid[:: len(wn)], True),
            pull_down=extremes(grid[: len(wn)], False),
            thresholds=(noise.threshold(True), noise.threshold(False)),
        )

    def _fanout(self, index: int) -> Floats:
        cell = self.request.cell
        node = cell.network.node
        fanout = np.zeros((len(cell.stages), 2))
        for row, stage in enumerate(cell.stages):
            for t in (cell.circuit.transistors[member] for member in stage.transistors):
                if node[t.gate] == node[cell.stages[index].name]:
                    fanout[row, 0 if t.is_pmos else 1] += self._figures[t.model, t.length].gate_capacitance * t.width
        return fanout


def _within_bins(circuit: Circuit, process: Process) -> Circuit:
    for t in circuit.transistors:
        if not process.library.covers(t.model, (t.width / t.fingers, t.length)):
            width = format_quantity(t.width, "m")
            raise CharlibError(
                f"{circuit.name} cannot be narrowed to {width}: that is in no bin of {t.model}."
                " Raise `least` under [widths] in the PDK file."
            )
    return circuit
