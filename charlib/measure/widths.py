"""The width grids of a cell's stages, and what is measured of each stage alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Event, Stage
from charlib.cells.circuit import Circuit
from charlib.cells.resize import Resizer, WidthRules, Widths
from charlib.engines.cache import Arrays
from charlib.errors import CharlibError
from charlib.measure.axes import width_axis
from charlib.measure.devices import Figures
from charlib.measure.rows import Rows
from charlib.measure.stage import StageJob, StageProbe
from charlib.pdk.process import Process
from charlib.tables.model import StageTables, Values
from charlib.units import format_quantity


class WidthPlan:
    """Without `rules`, the cell's own widths are the only ones."""

    def __init__(self, cell: Cell, rules: WidthRules | None, points: int, process: Process, figures: Figures) -> None:
        self.cell, self.figures = cell, figures
        self.nominal: Widths = tuple((stage.wp, stage.wn) for stage in cell.stages)
        self.circuits = {self.nominal: cell.circuit}
        self.axes: list[list[Floats]] = []
        self.probes: list[StageProbe] = []
        self.jobs: list[StageJob] = []
        if rules is None:
            return
        resizer, stages = Resizer(cell, rules), range(len(cell.stages))
        self.axes = [[width_axis(resizer.choices(stage, side), points) for side in (0, 1)] for stage in stages]
        for widths in (self.least, *(widths for stage in stages for widths in self.grid(stage))):
            self.circuits[widths] = _within_bins(resizer.resized(widths), process)
        self.probes = [StageProbe(cell, stage, figures) for stage in cell.stages]
        self._reaching = [self._events_reaching(stage) for stage in cell.stages]
        for stage, probe in enumerate(self.probes):
            ends = (self.circuits[widths] for widths in (self.nominal, self.least))
            swings = list(dict.fromkeys(swing for circuit in ends for swing in probe.worst_swings(circuit, False)))
            self.jobs += [probe.job(self.circuits[widths], process, swings, True) for widths in self.grid(stage)]

    @property
    def least(self) -> Widths:
        return tuple((float(wp[0]), float(wn[0])) for wp, wn in self.axes)

    def grid(self, stage: int) -> list[Widths]:
        wps, wns = (axis.tolist() for axis in self.axes[stage])
        return [(*self.nominal[:stage], (wp, wn), *self.nominal[stage + 1 :]) for wp in wps for wn in wns]

    @property
    def corners(self) -> list[Widths]:
        """Of every stage's grid, with the cell's own widths first."""
        found = [self.nominal]
        for stage, (_, wn) in enumerate(self.axes):
            found += [self.grid(stage)[index] for index in (0, len(wn) - 1, -len(wn))]
        return list(dict.fromkeys(found))

    def events_affected(self, widths: Widths, events: Sequence[Event]) -> list[Event]:
        changed = [self._reaching[stage] for stage, pair in enumerate(widths) if pair != self.nominal[stage]]
        return [event for event in events if any(event in reaching for reaching in changed)]

    def _events_reaching(self, stage: Stage) -> set[Event]:
        cell = self.cell
        nodes = {cell.network.node[net] for index in stage.transistors for net in cell.circuit.transistors[index].nets}
        return {e for e in cell.events if any(cell.states[e.before][n] != cell.states[e.after][n] for n in nodes)}

    def read(self, results: Iterator[Arrays]) -> StageResults:
        """`results` start with those of `jobs`."""
        grids = enumerate(map(self.grid, range(len(self.axes))))
        return StageResults(self, [{widths[stage]: next(results) for widths in grid} for stage, grid in grids])


class StageResults:
    def __init__(self, plan: WidthPlan, results: list[dict[tuple[float, float], Arrays]]) -> None:
        self._plan, self._results = plan, results

    def extra_currents(self, widths: Widths) -> Floats | float:
        """What the cell draws at rest at these widths, beyond what it does at its own. Stages leak independently."""
        plan = self._plan
        return sum(
            probe.cell_currents(results[pair]["currents"] - results[own]["currents"])
            for probe, results, pair, own in zip(plan.probes, self._results, widths, plan.nominal, strict=False)
            if pair != own
        )

    def tables(self, rows: Rows, values: Mapping[Widths, Values]) -> tuple[StageTables, ...]:
        return tuple(self._stage(index, rows, values) for index in range(len(self._results)))

    def _stage(self, index: int, rows: Rows, values: Mapping[Widths, Values]) -> StageTables:
        plan = self._plan
        stage, probe, (wp, wn), grid = plan.cell.stages[index], plan.probes[index], plan.axes[index], plan.grid(index)
        flat = np.array([values[widths].flat() for widths in grid]).reshape(len(wp), len(wn), -1)

        def extremes(points: list[Widths], is_pmos: bool) -> Floats:
            if not probe.swings:
                return np.full((len(points), 2), np.nan)
            betas = (probe.betas(plan.circuits[widths], is_pmos) for widths in points)
            return np.array([(each[:, 0].min(), each[:, 1].max()) for each in betas])

        return StageTables(
            stage=stage,
            wp=wp,
            wn=wn,
            values=values[plan.nominal].filled(flat),
            direction=np.array(rows.directions(stage.name), dtype=np.int8),
            fanout=self._fanout(stage),
            noise_margin=np.reshape([each["margins"] for each in self._results[index].values()], (len(wp), len(wn), 2)),
            pull_up=extremes(grid[:: len(wn)], True),
            pull_down=extremes(grid[: len(wn)], False),
            thresholds=(probe.threshold(True), probe.threshold(False)),
        )

    def _fanout(self, driver: Stage) -> Floats:
        cell, figures = self._plan.cell, self._plan.figures
        node = cell.network.node
        fanout = np.zeros((len(cell.stages), 2))
        for row, stage in enumerate(cell.stages):
            for t in (cell.circuit.transistors[member] for member in stage.transistors):
                if node[t.gate] == node[driver.name]:
                    fanout[row, 0 if t.is_pmos else 1] += figures[t.model, t.length].gate_capacitance * t.width
        return fanout


def _within_bins(circuit: Circuit, process: Process) -> Circuit:
    for model, width, length in {(t.model, t.width / t.fingers, t.length) for t in circuit.transistors}:
        if not process.library.covers(model, (width, length)):
            raise CharlibError(
                f"{circuit.name} cannot be narrowed to {format_quantity(width, 'm')}: that is in no bin of {model}."
                " Raise `least` under [widths] in the PDK file."
            )
    return circuit
