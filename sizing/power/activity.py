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
from sizing.power.simulator import LANES, ONES, Simulator, packed


@dataclass(frozen=True)
class Activity:
    toggles: Floats
    """By net, per cycle."""
    duties: Floats
    """By net, the share of time at 1."""
    source: str
    state_shares: tuple[Floats, Ints] | None = None
    """The share of time in each state, and where each instance's start. Without them, pins count as independent."""
    is_uniform: bool = False
    coverage: tuple[int, int] | None = None
    """How many of the nets that can switch a file gives, and of how many."""
    warnings: tuple[str, ...] = ()


def random_vectors(design: Design, count: int, seed: int) -> Bools:
    """(input port, vector), so each input toggles in half of the cycles."""
    if count < 2 or seed < 0:
        raise CharlibError("power needs at least 2 vectors, and a seed that is not negative.")
    inputs = sum(port.direction == "input" for port in design.netlist.ports)
    return np.random.default_rng(seed).integers(0, 2, (count, inputs), dtype=bool).T


def net_levels(design: Design, vectors: Bools) -> Bools:
    """(net, vector), for a combinational design."""
    return np.hstack(list(_levels(design, _combinational(design), vectors)))


def simulate_activity(design: Design, vectors: Bools, source: str) -> Activity:
    """For a combinational design, with a vector in each cycle."""
    simulator, count = _combinational(design), vectors.shape[1]
    toggles, previous = np.zeros(len(simulator.nets)), np.zeros((len(simulator.nets), 0), dtype=bool)
    for levels in _levels(design, simulator, vectors):
        simulator.start(0.0)
        simulator.finish(1.0, ONES >> np.uint64(LANES - levels.shape[1]))
        toggles += np.diff(np.hstack([previous, levels]), axis=1).sum(axis=1)
        previous = levels[:, -1:]
    shares = simulator.state_time / count, simulator.circuit.first_state
    return Activity(toggles / (count - 1), simulator.high_time / count, source, shares)


def _combinational(design: Design) -> Simulator:
    logics, masters = logics_of(design), design.graph.instances["master"]
    remembers = np.array([bool(x.opaque or x.stored or not np.all(x.driving)) for x in logics], dtype=bool)
    if len(found := np.flatnonzero(remembers[masters] | design.loop_instances)):
        names = some_of(design.instance_name(instance) for instance in found.tolist())
        raise CharlibError(f"single vectors cannot decide the outputs of {names}: the design is not combinational.")
    return Simulator(design, logics, np.zeros(len(design.graph.nets), dtype=bool))


def _levels(design: Design, simulator: Simulator, vectors: Bools) -> Iterator[Bools]:
    nets = np.array([port.net for port in design.netlist.ports if port.direction == "input"], dtype=np.int64)
    free = design.constants[nets] == NONE
    for start in range(0, vectors.shape[1], LANES):
        batch = vectors[free, start : start + LANES]
        simulator.drive(nets[free], packed(batch).ravel())
        octets = simulator.nets.view(np.uint8).reshape(-1, 8)
        yield np.unpackbits(octets, axis=1, count=batch.shape[1], bitorder="little").view(bool)
