"""The fast engine: tabulated transistors in a compiled solver, behind the same interface as ngspice."""

from __future__ import annotations

from contextlib import nullcontext

import numpy as np

from charlib.arrays import Floats
from charlib.engines import heartbeat
from charlib.engines.drivers import edge_shape
from charlib.engines.fast.equations import NewtonState
from charlib.engines.fast.grid import grid_for
from charlib.engines.fast.system import FIRST_INPUT_NODE, build_system
from charlib.engines.fast.transient import (
    DONE,
    NOT_CONVERGED,
    REST_VOLTS,
    BatchArrays,
    TimePoints,
    come_to_rest,
    run_batch,
)
from charlib.engines.interface import Batch, Bench, Response, SimulationFailed, Start
from charlib.engines.ngspice import NgspiceEngine

_PINNED = 1e6  # siemens: any value far above a transistor's conductance will do


class FastEngine:
    """Runs batches on one bench. It needs ngspice for the transistors' tables, so it belongs in a simulator host."""

    def __init__(self, bench: Bench) -> None:
        process = bench.process
        thresholds = process.thresholds
        built = build_system(bench)
        self._bench = bench
        self._system = built.system
        self._node = built.node_of_net
        self._tables = built.tables  # kept alive for the system, which has only their addresses
        self._first_input = built.system.unknowns + FIRST_INPUT_NODE
        nodes = self._first_input + len(bench.inputs)
        self._state = NewtonState.zeros(nodes=nodes, devices=len(built.system.signs), slots=built.slot_count)
        self._past = TimePoints.zeros(nodes)
        self._grid = grid_for(process.supply)
        self._thresholds = process.supply * np.array([thresholds.slew_low, thresholds.delay, thresholds.slew_high])
        self._shapes = np.array([edge_shape(process.driver, thresholds, rising) for rising in (False, True)])
        self._probes = np.array([self._node[net] for net in bench.probes], dtype=np.uint32)
        self._operating_points: dict[Start, Floats] = {}

    def run(self, batch: Batch) -> Response:
        """Simulate a batch, on ngspice if it does not converge here. Raises SimulationFailed if it does not settle."""
        # The first run may have to compile. The kernels' loops are all bounded, so it cannot hang.
        is_compiled = getattr(run_batch, "signatures", True)
        with nullcontext() if is_compiled else heartbeat.steadily():
            return self._run(batch)

    def _run(self, batch: Batch) -> Response:
        bench = self._bench
        self._past.rest[:] = self._operating_point(batch)
        response = Response.empty(bench, len(batch.loads))
        response.first[:] = self._past.rest[REST_VOLTS, self._probes]
        status = run_batch(
            self._system,
            self._grid,
            self._state,
            self._past,
            self._as_arrays(batch),
            bench.process.supply,
            response.crossings,
            response.last,
            response.charges,
            response.span,
        )
        heartbeat.beat()
        if status == NOT_CONVERGED:
            # A node with no junction can be kicked to where its model's capacitance is negative. One edge need not cost
            # the whole cell.
            return NgspiceEngine(bench).run(batch)
        if status != DONE:
            raise self._failure("a transient did not settle", batch)
        return response

    def _as_arrays(self, batch: Batch) -> BatchArrays:
        bench = self._bench
        supply = bench.process.supply
        levels = list(batch.start.inputs)
        rising = []
        for pin in batch.pins:
            levels[pin] = 1 - levels[pin]
            rising.append(levels[pin])
        return BatchArrays(
            edge_nodes=np.array([self._first_input + pin for pin in batch.pins], dtype=np.uint32),
            rising=np.array(rising, dtype=np.uint32),
            shapes=self._shapes,
            times=np.ascontiguousarray(batch.times, dtype=float),
            slews=np.ascontiguousarray(batch.slews, dtype=float),
            loads=np.ascontiguousarray(batch.loads, dtype=float),
            settle=np.ascontiguousarray(batch.settle, dtype=float),
            own_time=bench.own_time,
            output_count=len(bench.outputs),
            probes=self._probes,
            thresholds=self._thresholds,
            expected_nodes=np.array([self._node[net] for net, _ in batch.expected], dtype=np.uint32),
            expected_volts=np.array([supply * level for _, level in batch.expected], dtype=float),
            allowed_errors=np.array([supply * bench.allowed_error(net) for net, _ in batch.expected], dtype=float),
        )

    def _operating_point(self, batch: Batch) -> Floats:
        """Return the unloaded circuit's state at rest at the batch's start, in the form of `TimePoints.rest`."""
        start = batch.start
        if start not in self._operating_points:
            system = self._system
            state = self._state
            supply = self._bench.process.supply
            state.volts[: system.unknowns] = 0.0
            state.volts[system.unknowns :] = [0.0, supply, *(supply * level for level in start.inputs)]
            for net, level in start.held:
                state.volts[self._node[net]] = supply * level
                state.pinning[self._node[net]] = _PINNED
            system.capacitances[: len(self._bench.outputs)] = 0.0
            if not come_to_rest(system, self._grid, state, self._past, supply):
                raise self._failure("no operating point was found", batch)
            self._operating_points[start] = self._past.rest.copy()
        return self._operating_points[start]

    def _failure(self, reason: str, batch: Batch) -> SimulationFailed:
        return SimulationFailed(reason, NgspiceEngine(self._bench).deck(batch))
