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
from charlib.measure.rows import CellRows
from charlib.measure.stage import HOLDING, TURNING_ON, StageJob, StageProbe
from charlib.pdk.process import Process
from charlib.tables.model import StageTables, Values
from charlib.units import format_quantity

_PMOS, _NMOS = range(2)  # the order of a stage's two widths


class WidthPlan:
    """The widths at which a cell is simulated. Without `rules`, its own are the only ones.

    Each stage has a grid of PMOS and NMOS widths, on which the other stages keep their own. `axes` has those widths in
    metres by (stage, PMOS or NMOS), `circuits` the resized cells, and `jobs` those of each stage alone on its grid.
    """

    def __init__(self, cell: Cell, rules: WidthRules | None, points: int, process: Process, figures: Figures) -> None:
        self.cell = cell
        self.figures = figures
        self.nominal: Widths = tuple((stage.wp, stage.wn) for stage in cell.stages)
        self.circuits = {self.nominal: cell.circuit}
        self.axes: list[list[Floats]] = []
        self.probes: list[StageProbe] = []
        self.jobs: list[StageJob] = []
        if rules is None:
            return

        resizer = Resizer(cell, rules)
        stages = range(len(cell.stages))
        for stage in stages:
            self.axes.append([width_axis(resizer.choices(stage, side), points) for side in (_PMOS, _NMOS)])
        on_grids = [widths for stage in stages for widths in self.grid(stage)]
        for widths in (self.least, *on_grids):
            circuit = resizer.resized(widths)
            _check_bins(circuit, process)
            self.circuits[widths] = circuit

        self.probes = [StageProbe(cell, stage, figures) for stage in cell.stages]
        self._reaching = [self._events_reaching(stage) for stage in cell.stages]
        for stage, probe in enumerate(self.probes):
            at_nominal = probe.worst_swings(self.circuits[self.nominal], thorough=False)
            at_least = probe.worst_swings(self.circuits[self.least], thorough=False)
            swings = list(dict.fromkeys(at_nominal + at_least))
            for widths in self.grid(stage):
                self.jobs.append(probe.job(self.circuits[widths], process, swings, with_leakage=True))

    @property
    def least(self) -> Widths:
        """Every stage at its least widths."""
        return tuple((float(wp[0]), float(wn[0])) for wp, wn in self.axes)

    def grid(self, stage: int) -> list[Widths]:
        """Return the cell's widths at each point of one stage's grid, with the NMOS width changing fastest."""
        wps, wns = (axis.tolist() for axis in self.axes[stage])
        return [(*self.nominal[:stage], (wp, wn), *self.nominal[stage + 1 :]) for wp in wps for wn in wns]

    @property
    def corners(self) -> list[Widths]:
        """The corners of every stage's grid. The cell's own widths, which are one corner of each, come first."""
        corners = [self.nominal]
        for stage, (_, wn) in enumerate(self.axes):
            grid = self.grid(stage)
            both_least = grid[0]
            least_pmos = grid[len(wn) - 1]
            least_nmos = grid[-len(wn)]
            corners += [both_least, least_pmos, least_nmos]
        return list(dict.fromkeys(corners))

    def events_affected(self, widths: Widths, events: Sequence[Event]) -> list[Event]:
        """Return those of `events` that reach a stage whose `widths` are not its own."""
        changed = [self._reaching[stage] for stage, pair in enumerate(widths) if pair != self.nominal[stage]]
        return [event for event in events if any(event in reaching for reaching in changed)]

    def _events_reaching(self, stage: Stage) -> set[Event]:
        """Return the events that change the level at any terminal of a stage's transistors."""
        cell = self.cell
        nodes = {cell.network.node[net] for index in stage.transistors for net in cell.circuit.transistors[index].nets}
        return {e for e in cell.events if any(cell.states[e.before][n] != cell.states[e.after][n] for n in nodes)}

    def read(self, results: Iterator[Arrays]) -> StageResults:
        """Take the results of `jobs` from the front of `results`."""
        by_stage = []
        for stage in range(len(self.axes)):
            by_stage.append({widths[stage]: next(results) for widths in self.grid(stage)})
        return StageResults(self, by_stage)


class StageResults:
    """The results of a `WidthPlan`'s jobs, by stage and then by that stage's PMOS and NMOS widths."""

    def __init__(self, plan: WidthPlan, results: list[dict[tuple[float, float], Arrays]]) -> None:
        self._plan = plan
        self._results = results

    def extra_currents(self, widths: Widths) -> Floats | float:
        """Return the amperes by (state, source) that the cell draws at rest at these widths, beyond those at its own.

        Stages leak independently, so their changes add up. With no stage changed the result is a plain 0.
        """
        plan = self._plan
        return sum(
            probe.cell_currents(results[pair]["currents"] - results[nominal]["currents"])
            for probe, results, pair, nominal in zip(plan.probes, self._results, widths, plan.nominal, strict=False)
            if pair != nominal
        )

    def tables(self, rows: CellRows, values: Mapping[Widths, Values]) -> tuple[StageTables, ...]:
        """Return each stage's tables, from the whole cell's `values` at every set of widths."""
        return tuple(self._stage(index, rows, values) for index in range(len(self._results)))

    def _stage(self, index: int, rows: CellRows, values: Mapping[Widths, Values]) -> StageTables:
        plan = self._plan
        stage = plan.cell.stages[index]
        probe = plan.probes[index]
        wp, wn = plan.axes[index]
        grid = plan.grid(index)
        margins = [result["margins"] for result in self._results[index].values()]
        flat = np.array([values[widths].flat() for widths in grid]).reshape(len(wp), len(wn), -1)

        def extreme_betas(points: list[Widths], is_pmos: bool) -> Floats:
            """Return at each point the weakest β that holds the output, and the strongest that turns on."""
            if not probe.swings:
                return np.full((len(points), 2), np.nan)
            by_point = (probe.betas(plan.circuits[widths], is_pmos) for widths in points)
            return np.array([(betas[:, HOLDING].min(), betas[:, TURNING_ON].max()) for betas in by_point])

        return StageTables(
            stage=stage,
            wp=wp,
            wn=wn,
            values=values[plan.nominal].filled(flat),
            direction=np.array(rows.directions(stage.name), dtype=np.int8),
            fanout=self._fanout(stage),
            noise_margin=np.reshape(margins, (len(wp), len(wn), 2)),
            pull_up=extreme_betas(grid[:: len(wn)], is_pmos=True),
            pull_down=extreme_betas(grid[: len(wn)], is_pmos=False),
            thresholds=(probe.threshold(is_pmos=True), probe.threshold(is_pmos=False)),
        )

    def _fanout(self, driver: Stage) -> Floats:
        """Return the farads of gate that a stage drives, by (driven stage, PMOS or NMOS), at the cell's own widths."""
        cell = self._plan.cell
        figures = self._plan.figures
        node = cell.network.node
        fanout = np.zeros((len(cell.stages), 2))
        for row, stage in enumerate(cell.stages):
            for t in (cell.circuit.transistors[member] for member in stage.transistors):
                if node[t.gate] == node[driver.name]:
                    side = _PMOS if t.is_pmos else _NMOS
                    fanout[row, side] += figures[t.model, t.length].gate_capacitance * t.width
        return fanout


def _check_bins(circuit: Circuit, process: Process) -> None:
    """Raise CharlibError if a transistor has a size that its model does not cover."""
    for model, width, length in {(t.model, t.width / t.fingers, t.length) for t in circuit.transistors}:
        if not process.library.covers(model, (width, length)):
            raise CharlibError(
                f"{circuit.name} cannot be narrowed to {format_quantity(width, 'm')}: that is in no bin of {model}."
                " Raise `least` under [widths] in the PDK file."
            )
