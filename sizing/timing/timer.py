"""The one timer that analysis, every method and sign-off share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sizing.design.design import Design
from sizing.heap import empty_heap
from sizing.timing.arrays import (
    CONDITIONS,
    NET_TIMING,
    NODE_TIMING,
    PIN_TIMING,
    WAVEFORM,
    ChangeLog,
    CornerArrays,
    Scratch,
    TimerArrays,
    TimingState,
)
from sizing.timing.ceff import ramp_table
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.incremental import update_all
from sizing.timing.rc_tree import MOMENTS_OF_NODE
from sizing.timing.structure import TimingStructure


class Timer:
    """Times a design in all of its corners, on one timing graph. It knows the constraints, and no margins.

    Call `update` after changing the design. Kernels take `arrays`, and keep it up to date through `incremental`.
    """

    def __init__(self, design: Design, structure: TimingStructure | None = None) -> None:
        """`structure` may come from a timer of the same linked netlist and constraints, which saves building it."""
        self.design = design
        self.structure = structure = structure or TimingStructure(design)
        self.arrays = _empty_arrays(design, structure)
        self.corners = [
            CornerTiming(design.in_corner(index), structure, _corner_view(self.arrays, index))
            for index in range(len(design.corners))
        ]
        self.update()

    @property
    def default(self) -> CornerTiming:
        """The first corner, where power is minimized and reported."""
        return self.corners[0]

    @property
    def delay(self) -> float:
        """The latest arrival at an output or at a register's data, in any corner."""
        return max(corner.delay for corner in self.corners)

    def update(self) -> None:
        """Time everything again, in every corner."""
        update_all(self.arrays)

    def tightest_corner(self) -> int:
        """The corner with the least setup slack."""
        return int(np.argmin([corner.setup_wns for corner in self.corners])) if self.corners[1:] else 0


def _conditions(design: Design) -> Any:
    conditions = np.zeros(len(design.corners), dtype=CONDITIONS)
    for record, corner in zip(conditions, design.corners, strict=True):
        thresholds = corner.library.thresholds
        record["library"] = corner.library_index
        record["wires"] = corner.wires_index
        record["slew_derate"] = corner.library.slew_derate
        # The time that a step takes through one pole from the lower threshold to the upper, in time constants.
        record["wire_slew_factor"] = math.log((1 - thresholds.slew_low) / (1 - thresholds.slew_high))
        record["wire_delay_factor"] = -math.log(1 - thresholds.delay)
        record["derates"] = corner.derates
        record["ramps"] = ramp_table(thresholds.slew_low, thresholds.delay, thresholds.slew_high)
    return conditions


def _empty_arrays(design: Design, structure: TimingStructure) -> TimerArrays:
    graph = design.graph
    timing_graph = structure.timing_graph
    corners = len(design.corners)
    nets = len(graph.nets)
    pins = len(graph.pins)
    instances = len(graph.instances)

    def states() -> TimingState:
        return TimingState(
            nets=np.zeros((corners, nets), dtype=NET_TIMING),
            nodes=np.zeros((corners, len(timing_graph.nodes)), dtype=NODE_TIMING),
            arc_delay=np.zeros((corners, len(timing_graph.arcs), 2)),
            port_delay=np.zeros((corners, len(design.netlist.ports), 2, 2)),
            wire_delay=np.zeros((corners, pins)),
            pins=np.zeros((corners, pins), dtype=PIN_TIMING),
        )

    return TimerArrays(
        graph=graph,
        libraries=design.libraries,
        wire_sets=design.wire_sets,
        timing_graph=timing_graph,
        checks=structure.check_table,
        boundary=structure.boundary,
        conditions=_conditions(design),
        states=states(),
        saved=states(),
        logs=ChangeLog(
            nets=np.zeros((corners, nets), dtype=np.int64),
            has_net=np.zeros((corners, nets), dtype=bool),
            instances=np.zeros((corners, instances), dtype=np.int64),
            has_instance=np.zeros((corners, instances), dtype=bool),
            counts=np.zeros((corners, 2), dtype=np.int64),
        ),
        scratch=Scratch(
            moments=np.zeros((design.wire_sets.nets["nodes"].max(initial=0), *MOMENTS_OF_NODE)),
            waveforms=np.zeros((2, 2), dtype=WAVEFORM),
            previous=np.zeros(1, dtype=NODE_TIMING),
            queue=empty_heap(nets),
        ),
    )


def _corner_view(timer: TimerArrays, index: int) -> CornerArrays:
    """`access.corner_of`, for Python."""
    conditions = timer.conditions[index]
    return CornerArrays(
        graph=timer.graph,
        masters=timer.libraries.one(conditions["library"]),
        wires=timer.wire_sets.one(conditions["wires"]),
        timing_graph=timer.timing_graph,
        checks=timer.checks,
        boundary=timer.boundary,
        conditions=conditions,
        state=TimingState(*(by_corner[index] for by_corner in timer.states)),
        scratch=timer.scratch,
    )
