"""The fast engine: tabulated transistors in a compiled solver, behind the same interface as ngspice."""

from __future__ import annotations

from contextlib import nullcontext

import numpy as np

from charlib.arrays import Floats
from charlib.engines import heartbeat
from charlib.engines.drivers import edge_shape
from charlib.engines.fast.equations import Work
from charlib.engines.fast.grid import FIELDS, grid_for
from charlib.engines.fast.system import build_system
from charlib.engines.fast.transient import DONE, NOT_CONVERGED, Past, Stimulus, come_to_rest, run_batch
from charlib.engines.interface import Batch, Bench, Response, SimulationFailed, Start
from charlib.engines.ngspice import NgspiceEngine

_PINNED = 1e6  # siemens


class FastEngine:
    def __init__(self, bench: Bench) -> None:
        self._bench, process = bench, bench.process
        self._system, self._node, self._tables, slots = build_system(bench)
        nodes, devices = self._system.unknowns + 2 + len(bench.inputs), len(self._system.signs)
        by_device = np.zeros((devices, 4, FIELDS), np.float32), np.zeros((devices, 7)), np.zeros(devices, np.uint32)
        self._work = Work._make([*(np.zeros(nodes) for _ in range(6)), np.zeros(slots), *by_device])
        self._past = Past(*(np.zeros((points, nodes)) for points in (5, 3, 3, 2)))
        self._grid, thresholds = grid_for(process.supply), process.thresholds
        self._thresholds = process.supply * np.array([thresholds.slew_low, thresholds.delay, thresholds.slew_high])
        self._shapes = np.array([edge_shape(process.driver, thresholds, rising) for rising in (False, True)])
        self._probes = np.array([self._node[net] for net in bench.probes], dtype=np.uint32)
        self._rests: dict[Start, Floats] = {}

    def run(self, batch: Batch) -> Response:
        # The first run may have to compile. The kernels' loops are all bounded, so it cannot hang.
        with nullcontext() if getattr(run_batch, "signatures", True) else heartbeat.steadily():
            return self._run(batch)

    def _run(self, batch: Batch) -> Response:
        bench, supply = self._bench, self._bench.process.supply
        self._past.rest[:] = self._rest(batch)
        levels, rising = list(batch.start.inputs), []
        for pin in batch.pins:
            levels[pin] ^= 1
            rising.append(levels[pin])
        stimulus = Stimulus(
            np.array([self._system.unknowns + 2 + pin for pin in batch.pins], dtype=np.uint32),
            np.array(rising, dtype=np.uint32),
            self._shapes,
            np.ascontiguousarray(batch.times, dtype=float),
            np.ascontiguousarray(batch.slews, dtype=float),
            np.ascontiguousarray(batch.loads, dtype=float),
            np.ascontiguousarray(batch.settle, dtype=float),
            bench.own_time,
            len(bench.outputs),
            self._probes,
            self._thresholds,
            np.array([self._node[net] for net, _ in batch.expected], dtype=np.uint32),
            np.array([supply * level for _, level in batch.expected], dtype=float),
            np.array([supply * (0.05 if net in bench.outputs else 0.5) for net, _ in batch.expected], dtype=float),
        )
        response = Response.empty(bench, len(batch.loads))
        response.first[:] = self._past.rest[0, self._probes]
        results = response.crossings, response.last, response.charges, response.span
        status = run_batch(self._system, self._grid, self._work, self._past, stimulus, supply, *results)
        heartbeat.beat()
        if status == NOT_CONVERGED:
            # A node with no junction can be kicked to where its model's capacitance is negative. One edge need not cost
            # the whole cell.
            return NgspiceEngine(bench).run(batch)
        if status != DONE:
            raise self._failure("a transient did not settle", batch)
        return response

    def _rest(self, batch: Batch) -> Floats:
        start, system, work = batch.start, self._system, self._work
        if start not in self._rests:
            supply = self._bench.process.supply
            work.volts[:] = [*[0.0] * system.unknowns, 0.0, supply, *(supply * level for level in start.inputs)]
            for net, level in start.held:
                work.volts[self._node[net]], work.pinning[self._node[net]] = supply * level, _PINNED
            system.capacitances[: len(self._bench.outputs)] = 0.0
            if not come_to_rest(system, self._grid, work, self._past, supply):
                raise self._failure("no operating point was found", batch)
            self._rests[start] = self._past.rest.copy()
        return self._rests[start]

    def _failure(self, reason: str, batch: Batch) -> SimulationFailed:
        return SimulationFailed(reason, NgspiceEngine(self._bench).deck(batch))
