"""A combinational design in ngspice under random vectors, beside the power model's figures for the same ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.toolkit.cells import Circuit
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CornerTables
from sizing.formats.sdc.constraints import LATE
from sizing.power.activity import net_levels, random_vectors, simulate_activity
from sizing.power.clocks import cycle_period
from sizing.power.glitch.events import EventSimulator
from sizing.power.model import LEAKAGE, PowerModel
from sizing.timing.corner_timing import CornerTiming
from sizing.verification.decks import DeckBuilder, DeckJob, net_of_node, run_decks

# These are all choices.
_VECTORS_IN_A_JOB = 12  # fewer share the work better, but each job spends one more vector on settling
_SEED = 1001  # not one of sizing's, so the vectors are new to it
_SETTLING_DELAYS = 1.2  # a vector lasts this many times the circuit's delay, and the next two more
_SETTLING_SLEWS = 3
_LEAST_WINDOW = 1e-11  # seconds
_LEVEL_TOLERANCE = 0.2  # of the supply: an output that is further than this from its level is wrong


class WholeCircuitPower(NamedTuple):
    """One design's power in watts, and how often an output had not reached its level at the end of a vector."""

    ngspice: float
    model: float
    without_glitches: float
    wrong_outputs: int


def simulate_whole(
    timings: Sequence[CornerTiming],
    circuits: Mapping[str, Circuit],
    corner: CornerTables,
    count: int,
    workers: Workers,
    folder: Path,
) -> list[WholeCircuitPower]:
    """Simulate each design of `timings` on the same `count` vectors. They must have the same ports.

    Raises `CharlibError` if a deck fails, and leaves it in `folder`.
    """
    supply = corner.process.supply
    vectors = random_vectors(timings[0].design, count + 1, _SEED)
    levels = [net_levels(timing.design, vectors) for timing in timings]
    # Inputs all change at once, and each vector has just the time to settle.
    window = _LEAST_WINDOW + max(map(_settling_time, timings))
    # A chunk's first vector is the last of the one before, and only sets the levels from which it starts.
    starts = range(0, count, _VECTORS_IN_A_JOB)
    chunks = [(k, levels[k][:, start : start + _VECTORS_IN_A_JOB + 1]) for k in range(len(timings)) for start in starts]
    jobs = [DeckBuilder(timings[k], circuits, corner).circuit(chunk, window) for k, chunk in chunks]
    results = run_decks(jobs, "Simulating the circuit", workers, folder)
    energies = [0.0] * len(timings)
    wrong_outputs = [0] * len(timings)
    for (k, chunk), job, waveforms in zip(chunks, jobs, results, strict=True):
        time, current, *_ = waveforms
        measured = time >= window
        energies[k] -= supply * float(np.trapezoid(current[measured], time[measured]))
        wrong_outputs[k] += _count_wrong_outputs(job, waveforms, chunk, window, supply)

    powers = []
    for k, timing in enumerate(timings):
        model = PowerModel(timing, simulate_activity(timing.design, vectors, ""), cycle_period(timing))
        without_glitches = model.total
        # The simulation leaks for its own window, and the design for its period.
        other_leakage = (1 - window / model.period) * float(model.arrays.instances[:, LEAKAGE].sum())
        model.set_glitches(EventSimulator.on_levels(timing, levels[k]).glitches())
        power = WholeCircuitPower(
            ngspice=energies[k] / count / model.period + other_leakage,
            model=model.total,
            without_glitches=without_glitches,
            wrong_outputs=wrong_outputs[k],
        )
        powers.append(power)
    return powers


def _settling_time(timing: CornerTiming) -> float:
    seconds: float = _SETTLING_DELAYS * timing.delay + _SETTLING_SLEWS * timing.slew[:, LATE].max()
    return seconds


def _count_wrong_outputs(job: DeckJob, waveforms: Floats, levels: Bools, window: float, supply: float) -> int:
    """Count the outputs that are not at `levels` (net, vector) at the end of each vector but the first."""
    time, _, *voltages = waveforms
    vector_ends = window * np.arange(2, levels.shape[1] + 1)
    wrong = 0
    for node, voltage in zip(job.saved[1:], voltages, strict=True):
        settled = np.interp(vector_ends, time, voltage) / supply
        wrong += int((np.abs(settled - levels[net_of_node(node), 1:]) > _LEVEL_TOLERANCE).sum())
    return wrong
