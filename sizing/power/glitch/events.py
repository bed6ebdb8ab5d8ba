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
from sizing.power.glitch.waves import GLITCHES, Waves, simulate
from sizing.power.simulator import LANES, Words, packed
from sizing.settings.activity import ActivitySettings
from sizing.timing.corner_timing import CornerTiming

Step = tuple[Words, Words]
"""Every net's levels before and after one clock edge."""
_MOST_CYCLES = 1024
_WORK = 2e4  # cycles times nets, which a simulation has at least
_USUAL_CYCLES = 8


class EventSimulator:
    """Simulates its `steps` at whatever sizes and loads the timer has now."""

    def __init__(self, timing: CornerTiming, gates: Gates, steps: Sequence[Step], vectors: int) -> None:
        self._timing, self.gates, self.vectors = timing, gates, vectors
        nets = len(timing.design.graph.nets)
        before, after = (np.array([step[k] for step in steps], dtype=np.uint64).reshape(-1, nets) for k in (0, 1))
        self.waves = Waves(
            before,
            after,
            np.zeros(before.shape, dtype=np.float32),
            np.zeros((*before.shape, 2), dtype=np.int32),
            *_pool(LANES + 16 * before.size),
            np.zeros(1, dtype=np.int64),
            np.zeros((nets, 2)),
            np.zeros(nets),
            np.zeros(LANES),
            np.zeros((MOST_VARIABLES, 3), dtype=np.int64),
        )

    @classmethod
    def on_random_vectors(
        cls, timing: CornerTiming, settings: ActivitySettings, cycles: int | None = None
    ) -> EventSimulator:
        """Each cycle is 64 vectors."""
        stimulus = _Stimulus(timing, settings)
        count = stimulus.whole(cycles or stimulus.usual)
        simulator = cls(timing, stimulus.gates, [step for _, step in stimulus.steps(count)], count * LANES)
        simulator.skew(settings.skew, np.random.default_rng(settings.seed))
        return simulator

    @classmethod
    def on_levels(cls, timing: CornerTiming, levels: Bools) -> EventSimulator:
        """`levels` are (net, vector), of a design with no clock."""
        steps = zip(packed(levels[:, :-1]).T, packed(levels[:, 1:]).T, strict=True)
        return cls(timing, gates_of(timing, np.zeros(len(levels), dtype=bool)), list(steps), levels.shape[1] - 1)

    def skew(self, sigma: float, random: np.random.Generator, each_block: bool = True) -> None:
        """Move each source's time at random."""
        shape = self.waves.skews.shape
        self.waves.skews[:] = random.normal(0.0, sigma, shape if each_block else shape[1]) if sigma else 0.0

    def grow(self) -> None:
        """Make room for more crossings. All must then be simulated again."""
        time, slew, lane = _pool(2 * len(self.waves.time))
        self.waves = self.waves._replace(time=time, slew=slew, lane=lane)

    def glitches(self) -> Floats:
        """By net: whole swings for each vector, beyond those of the logic."""
        while True:
            self.waves.counts[:], self.waves.spent[:] = 0.0, 0.0
            design = self._timing.design
            if simulate(design.graph, design.masters, self._timing.state, self.gates, self.waves):
                return np.maximum(self.waves.counts[:, GLITCHES], 0.0) / self.vectors
            self.grow()


class Judgement(NamedTuple):
    glitches: Floats
    vectors: int
    error: float
    """As a share of the power, at the confidence asked for."""


def judge(timing: CornerTiming, settings: ActivitySettings, energies: Floats, per_cycle: float) -> Judgement:
    """Run vectors until the error is small enough. `energies` are joules a swing; `per_cycle` has no glitches."""
    stimulus, nets = _Stimulus(timing, settings), len(energies)
    simulator = EventSimulator(timing, stimulus.gates, [(np.zeros(nets, np.uint64), np.zeros(nets, np.uint64))], 1)
    simulator.waves.energies[:] = energies
    total, spent, random = np.zeros(nets), np.zeros(LANES), np.random.default_rng(settings.seed)
    quantile, least = stdtrit(LANES - 1, (1 + settings.confidence) / 2), stimulus.whole(stimulus.usual)

    def error(cycles: int) -> float:
        # The lanes are independent, though a lane's cycles need not be.
        return float(
            quantile * spent.std(ddof=1) / math.sqrt(LANES) / max(cycles * per_cycle + total @ energies / LANES, 1e-300)
        )

    most = done = stimulus.whole(_MOST_CYCLES)
    current = 0
    for cycle, (before, after) in stimulus.steps(most):
        if cycle > current and cycle >= least and cycle == stimulus.whole(cycle) and error(cycle) <= settings.error:
            done = cycle
            break
        simulator.waves.before[0], simulator.waves.after[0], current = before, after, cycle
        simulator.skew(settings.skew, random)
        total += simulator.glitches()
        spent += simulator.waves.spent
    return Judgement(total / (done * LANES), done * LANES, error(done))


class _Stimulus:
    def __init__(self, timing: CornerTiming, settings: ActivitySettings) -> None:
        logics = logics_of(timing.design)
        clocking = clocking_of(timing, logics)
        self.gates, self._cycles = (
            gates_of(timing, clocking.is_clock),
            Cycles(timing.design, logics, clocking, settings),
        )
        self.usual = int(np.clip(_USUAL_CYCLES * _WORK / len(clocking.is_clock), 1, _USUAL_CYCLES))

    def whole(self, cycles: int) -> int:
        """Rounded up to whole cycles of the slowest clock."""
        return -(-cycles // self._cycles.stretch) * self._cycles.stretch

    def steps(self, cycles: int) -> Iterator[tuple[int, Step]]:
        """Each with its cycle. Those that reach no gate are left out."""
        for time, before in self._cycles.run(cycles):
            after = self._cycles.simulator.nets
            if (before != after)[self.gates.is_source].any():
                yield int(time), (before, after.copy())


def _pool(size: int) -> tuple[Floats, np.ndarray, np.ndarray]:
    return np.empty(size), np.empty(size, dtype=np.float32), np.empty(size, dtype=np.uint8)
