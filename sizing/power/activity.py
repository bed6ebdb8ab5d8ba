"""How often each net toggles and each cell is in each state, and that of a combinational design under given vectors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.power.circuit import logics_of
from sizing.power.simulator import LANES, ONES, Simulator, packed, unpacked


@dataclass(frozen=True)
class Activity:
    """A design's switching activity, without glitches."""

    toggles: Floats
    """By net, per cycle."""
    duties: Floats
    """By net, the share of time at 1."""
    source: str
    """Where it is from, in words for a report."""
    state_shares: tuple[Floats, Ints] | None = None
    """The share of time in each state, and where each instance's start. Without them, pins count as independent."""
    is_uniform: bool = False
    """Whether every data net was given the same rate."""
    coverage: tuple[int, int] | None = None
    """How many of the nets that can switch a file gives, and of how many."""
    warnings: tuple[str, ...] = ()


def random_vectors(design: Design, count: int, seed: int) -> Bools:
    """Return random levels as (input port, vector), so that each input toggles in half of the cycles."""
    if count < 2 or seed < 0:
        raise CharlibError("power needs at least 2 vectors, and a seed that is not negative.")
    inputs = sum(port.direction == "input" for port in design.netlist.ports)
    return np.random.default_rng(seed).integers(0, 2, (count, inputs), dtype=bool).T


def net_levels(design: Design, vectors: Bools) -> Bools:
    """Return the levels at rest as (net, vector). Raises `CharlibError` if the design is not combinational."""
    simulator = _combinational_simulator(design)
    return np.hstack(list(_levels_by_batch(design, simulator, vectors)))


def simulate_activity(design: Design, vectors: Bools, source: str) -> Activity:
    """Return the activity with one of `vectors` in each cycle. Raises `CharlibError` unless it is combinational."""
    simulator = _combinational_simulator(design)
    nets = len(simulator.nets)
    toggles = np.zeros(nets)
    previous = np.zeros((nets, 0), dtype=bool)
    for levels in _levels_by_batch(design, simulator, vectors):
        used_lanes = ONES >> np.uint64(LANES - levels.shape[1])
        simulator.start(0.0)
        simulator.finish(1.0, used_lanes)
        toggles += np.diff(np.hstack([previous, levels]), axis=1).sum(axis=1)
        previous = levels[:, -1:]
    count = vectors.shape[1]
    return Activity(
        toggles=toggles / (count - 1),
        duties=simulator.high_time / count,
        source=source,
        state_shares=(simulator.state_time / count, simulator.circuit.first_state),
    )


def _combinational_simulator(design: Design) -> Simulator:
    """Return a simulator, or refuse a design with a macro, a stored bit, a three-state output or a loop."""
    logics = logics_of(design)
    has_memory = np.array([bool(logic.opaque or logic.stored or not np.all(logic.driving)) for logic in logics], bool)
    undecided = np.flatnonzero(has_memory[design.assignment()] | design.loop_instances)
    if len(undecided):
        names = some_of(design.instance_name(instance) for instance in undecided.tolist())
        raise CharlibError(f"single vectors cannot decide the outputs of {names}: the design is not combinational.")
    return Simulator(design, logics, held=np.zeros(len(design.graph.nets), dtype=bool))


def _levels_by_batch(design: Design, simulator: Simulator, vectors: Bools) -> Iterator[Bools]:
    """Drive up to 64 vectors at a time, and yield their levels as (net, vector)."""
    nets = np.array([port.net for port in design.netlist.ports if port.direction == "input"], dtype=np.int64)
    is_free = design.constants[nets] == NONE
    for start in range(0, vectors.shape[1], LANES):
        batch = vectors[is_free, start : start + LANES]
        simulator.drive(nets[is_free], packed(batch).ravel())
        yield unpacked(simulator.nets, lanes=batch.shape[1])
