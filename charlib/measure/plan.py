"""The jobs that one cell's tables need, and those tables from their results."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell
from charlib.cells.circuit import Circuit
from charlib.cells.resize import Resizer, WidthRules, Widths
from charlib.engines.cache import Arrays
from charlib.engines.workers import Job
from charlib.errors import CharlibError
from charlib.measure.axes import Axes, load_axis, slew_axis, width_axis
from charlib.measure.bench import Subject
from charlib.measure.devices import Figures
from charlib.measure.events import LeakageJob, event_jobs
from charlib.measure.noise import NoiseJob, StageNoise
from charlib.measure.rows import Rows
from charlib.pdk.process import Process
from charlib.tables.model import CellTables, StageTables, Values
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


class CellPlan:
    def __init__(self, request: Request, process: Process, figures: Figures, engine: str) -> None:
        self.request, self._process, self._figures = request, process, figures
        cell, axes = request.cell, request.axes
        nominal = Subject.of(cell, cell.circuit, process, figures)
        points = axes.points or (POINTS_4D if request.rules else POINTS_2D)
        self._slews = slew_axis(axes, points, figures, process)
        self._loads = load_axis(
            axes, points, max(self._slews[-1], axes.max_slew or 0.0), nominal.strength, nominal.figures, process
        )
        self._nominal: Widths = tuple((stage.wp, stage.wn) for stage in cell.stages)
        self._circuits = {self._nominal: cell.circuit}
        self._width_axes: list[list[Floats]] = []
        if request.rules and cell.stages:
            resizer = Resizer(cell, request.rules)
            self._width_axes = [
                [width_axis(resizer.choices(stage, side), axes.width_points) for side in (0, 1)]
                for stage in range(len(cell.stages))
            ]
            for widths in (self._least, *(widths for stage in range(len(cell.stages)) for widths in self._grid(stage))):
                self._circuits[widths] = _within_bins(resizer.resized(widths), process)
        self._jobs: dict[Widths, list[Job]] = {}
        subjects = {widths: Subject.of(cell, circuit, process, figures) for widths, circuit in self._circuits.items()}
        for widths, subject in subjects.items():
            self._jobs[widths] = [LeakageJob(subject), *event_jobs(subject, self._slews, self._loads, engine)]
        self._noise_jobs = [
            NoiseJob(subjects[widths], (stage,))
            for stage in range(len(self._width_axes))
            for widths in self._grid(stage)
        ]

    @property
    def jobs(self) -> list[Job]:
        return [*(job for jobs in self._jobs.values() for job in jobs), *self._noise_jobs]

    @property
    def _least(self) -> Widths:
        return tuple((float(wp[0]), float(wn[0])) for wp, wn in self._width_axes)

    def _grid(self, stage: int) -> list[Widths]:
        wps, wns = (axis.tolist() for axis in self._width_axes[stage])
        return [(*self._nominal[:stage], (wp, wn), *self._nominal[stage + 1 :]) for wp in wps for wn in wns]

    def tables(self, results: Iterator[Arrays]) -> CellTables:
        """`results` are those of `jobs`, in order."""
        request, rows = self.request, Rows(self.request.cell)
        values = {}
        for widths, jobs in self._jobs.items():
            leakage, *parts = (next(results) for _ in jobs)
            values[widths] = rows.values(parts, leakage["currents"], self._process.supply, self._slews, self._loads)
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
        )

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
            betas = (noise.betas(self._circuits[widths], is_pmos) for widths in points)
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
