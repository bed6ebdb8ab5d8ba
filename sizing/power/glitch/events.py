"""Glitches by event simulation: on a few kept vectors for an optimizer, or on as many as a stated error takes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from charlib.arrays import Bools, Floats
from sizing.masters.logic import MOST_VARIABLES
from sizing.power.circuit import logics_of
from sizing.power.clocks import clocking_of
from sizing.power.cycles import Cycles
from sizing.power.glitch.gates import Gates, gates_of
from sizing.power.glitch.waves import CURSOR, NET_COUNTS, SPAN, Waves, simulate
from sizing.power.simulator import LANES, Words, packed
from sizing.settings.activity import ActivitySettings
from sizing.timing.corner_timing import CornerTiming

# These three are choices that trade sampling error for time. A cycle is 64 vectors.
_MOST_CYCLES = 1024  # `judge` stops here, whatever its error
_USUAL_CYCLES = 8
_MOST_NETS_FOR_USUAL = 2e4  # a larger design gets fewer cycles in proportion, down to one
_FIRST_CROSSINGS = 16  # the pool's room for each net in each block. Only a first guess: it doubles when it is full


class LevelChange(NamedTuple):
    """Every net's levels at rest before and after one clock edge, in 64 vectors."""

    before: Words
    after: Words


class EventSimulator:
    """Simulates the same changes, `vectors` vectors in all, at whatever sizes and loads the timer has now."""

    def __init__(self, timing: CornerTiming, gates: Gates, changes: Sequence[LevelChange], vectors: int) -> None:
        self._timing = timing
        self.gates = gates
        self.vectors = vectors
        nets = len(timing.design.graph.nets)
        before = np.array([change.before for change in changes], dtype=np.uint64).reshape(-1, nets)
        after = np.array([change.after for change in changes], dtype=np.uint64).reshape(-1, nets)
        pool_size = LANES + _FIRST_CROSSINGS * before.size
        self.waves = Waves(
            before=before,
            after=after,
            skews=np.zeros(before.shape, dtype=np.float32),
            spans=np.zeros(before.shape, dtype=SPAN),
            time=np.empty(pool_size),
            slew=np.empty(pool_size, dtype=np.float32),
            lane=np.empty(pool_size, dtype=np.uint8),
            used=np.zeros(1, dtype=np.int64),
            counts=np.zeros(nets, dtype=NET_COUNTS),
            swing_energies=np.zeros(nets),
            lane_energies=np.zeros(LANES),
            cursors=np.zeros(MOST_VARIABLES, dtype=CURSOR),
        )

    @classmethod
    def on_random_vectors(
        cls, timing: CornerTiming, settings: ActivitySettings, cycles: int | None = None
    ) -> EventSimulator:
        """Return a simulator of `cycles` cycles of 64 vectors each. By default the design's size sets how many."""
        source = _RandomChanges(timing, settings)
        count = source.rounded_up(cycles or source.usual_cycles)
        changes = [change for _, change in source.changes(count)]
        simulator = cls(timing, source.gates, changes, vectors=count * LANES)
        simulator.skew(settings.skew, np.random.default_rng(settings.seed))
        return simulator

    @classmethod
    def on_levels(cls, timing: CornerTiming, levels: Bools) -> EventSimulator:
        """Return a simulator of the changes between the columns of `levels` (net, vector), with no clock."""
        before = packed(levels[:, :-1]).T
        after = packed(levels[:, 1:]).T
        changes = [LevelChange(*block) for block in zip(before, after, strict=True)]
        gates = gates_of(timing, is_clock=np.zeros(len(levels), dtype=bool))
        return cls(timing, gates, changes, vectors=levels.shape[1] - 1)

    def skew(self, sigma: float, random: np.random.Generator, each_block: bool = True) -> None:
        """Move each source's time by a normal draw of `sigma` seconds: anew in each block, or once for all."""
        blocks, nets = self.waves.skews.shape
        shape = (blocks, nets) if each_block else nets
        self.waves.skews[:] = random.normal(0.0, sigma, shape) if sigma else 0.0

    def grow(self) -> None:
        """Double the pool of crossings. That empties it, so all must then be simulated again."""
        waves = self.waves
        size = 2 * len(waves.time)
        self.waves = waves._replace(
            time=np.empty_like(waves.time, shape=size),
            slew=np.empty_like(waves.slew, shape=size),
            lane=np.empty_like(waves.lane, shape=size),
        )

    def glitches(self) -> Floats:
        """Simulate, and return by net the whole swings for each vector, beyond those of the logic."""
        design = self._timing.design
        while True:
            self.waves.counts[:] = 0.0
            self.waves.lane_energies[:] = 0.0
            if simulate(design.graph, design.masters, self._timing.state, self.gates, self.waves):
                return np.asarray(np.maximum(self.waves.counts["glitches"], 0.0) / self.vectors)
            self.grow()


class SimulatedGlitches(NamedTuple):
    """What `judge` found, and on how many vectors."""

    glitches: Floats
    """By net: whole swings in a cycle, beyond those of the logic."""
    vectors: int
    error: float
    """As a share of the power, at the confidence asked for."""


def judge(timing: CornerTiming, settings: ActivitySettings, energies: Floats, per_cycle: float) -> SimulatedGlitches:
    """Simulate random vectors until the power is known to `settings.error`, or the most cycles have been run.

    `energies` are by net, in joules for a swing. `per_cycle` is the design's joules in a cycle, without glitches.
    """
    source = _RandomChanges(timing, settings)
    nets = len(energies)
    at_rest = LevelChange(before=np.zeros(nets, np.uint64), after=np.zeros(nets, np.uint64))
    simulator = EventSimulator(timing, source.gates, [at_rest], vectors=1)
    simulator.waves.swing_energies[:] = energies
    random = np.random.default_rng(settings.seed)
    glitches = np.zeros(nets)
    lane_energies = np.zeros(LANES)
    student_t = stdtrit(LANES - 1, (1 + settings.confidence) / 2)

    def error_after(cycles: int) -> float:
        # The lanes are independent, though a lane's cycles need not be.
        half_interval = student_t * lane_energies.std(ddof=1) / math.sqrt(LANES)
        mean_energy = cycles * per_cycle + glitches @ energies / LANES
        return float(half_interval / max(mean_energy, 1e-300))

    least_cycles = source.rounded_up(source.usual_cycles)
    cycles = source.rounded_up(_MOST_CYCLES)
    last_cycle = 0
    for cycle, change in source.changes(cycles):
        may_stop = cycle > last_cycle and cycle >= least_cycles and cycle == source.rounded_up(cycle)
        if may_stop and error_after(cycle) <= settings.error:
            cycles = cycle
            break
        last_cycle = cycle
        simulator.waves.before[0] = change.before
        simulator.waves.after[0] = change.after
        simulator.skew(settings.skew, random)
        glitches += simulator.glitches()
        lane_energies += simulator.waves.lane_energies
    vectors = cycles * LANES
    return SimulatedGlitches(glitches=glitches / vectors, vectors=vectors, error=error_after(cycles))


class _RandomChanges:
    """The changes of level that the logic simulator finds under random inputs."""

    def __init__(self, timing: CornerTiming, settings: ActivitySettings) -> None:
        logics = logics_of(timing.design)
        clocking = clocking_of(timing, logics)
        self.gates = gates_of(timing, clocking.is_clock)
        self._cycles = Cycles(timing.design, logics, clocking, settings)
        nets = len(timing.design.graph.nets)
        self.usual_cycles = int(np.clip(_USUAL_CYCLES * _MOST_NETS_FOR_USUAL / nets, 1, _USUAL_CYCLES))

    def rounded_up(self, cycles: int) -> int:
        """Round a number of cycles up to whole cycles of the slowest clock."""
        stretch = self._cycles.stretch
        return math.ceil(cycles / stretch) * stretch

    def changes(self, cycles: int) -> Iterator[tuple[int, LevelChange]]:
        """Yield each clock edge's change with the number of its cycle. Those that reach no gate are left out."""
        for time, before in self._cycles.run(cycles):
            after = self._cycles.simulator.nets
            if (before != after)[self.gates.is_source].any():
                yield int(time), LevelChange(before, after.copy())
