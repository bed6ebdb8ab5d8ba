"""A combinational design in ngspice under random vectors, beside the power model's figures for the same ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.toolkit.cells import Circuit
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import CornerTables
from sizing.formats.sdc.constraints import LATE
from sizing.power.activity import net_levels, random_vectors, simulate_activity
from sizing.power.clocks import cycle_period
from sizing.power.glitch.events import EventSimulator
from sizing.power.model import LEAKAGE, PowerModel
from sizing.timing.corner_timing import CornerTiming
from sizing.verification.decks import DeckBuilder, run_decks

_VECTORS_IN_A_JOB = 12
_LEAST_WINDOW = 1e-11
_SEED = 1001  # not one of sizing's, so the vectors are new to it


class Whole(NamedTuple):
    """In watts."""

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
) -> list[Whole]:
    """The designs of `timings` have the same ports. A deck that fails is left in `folder`."""
    vectors, supply = random_vectors(timings[0].design, count + 1, _SEED), corner.process.supply
    levels = [net_levels(timing.design, vectors) for timing in timings]
    # Inputs all change at once, and each vector has just the time to settle.
    window = _LEAST_WINDOW + max(1.2 * timing.delay + 3 * timing.slew[:, LATE].max() for timing in timings)
    starts = range(0, count, _VECTORS_IN_A_JOB)
    chunks = [(k, own[:, start : start + _VECTORS_IN_A_JOB + 1]) for k, own in enumerate(levels) for start in starts]
    jobs = [DeckBuilder(timings[k], circuits, corner).circuit(chunk, window) for k, chunk in chunks]
    energy, wrong = [0.0] * len(timings), [0] * len(timings)
    results = run_decks(jobs, "Simulating the circuit", workers, folder)
    for (k, chunk), job, (time, current, *outputs) in zip(chunks, jobs, results, strict=True):
        energy[k] -= supply * float(np.trapezoid(current[time >= window], time[time >= window]))
        for node, voltage in zip(job.saved[1:], outputs, strict=True):
            settled = np.interp(window * np.arange(2, chunk.shape[1] + 1), time, voltage) / supply
            wrong[k] += int((np.abs(settled - chunk[int(node[1:]), 1:]) > 0.2).sum())
    found = []
    for k, timing in enumerate(timings):
        model = PowerModel(timing, simulate_activity(timing.design, vectors, ""), cycle_period(timing))
        # The simulation leaks for its own window, and the design for its period.
        rest, plain = (1 - window / model.period) * float(model.arrays.instances[:, LEAKAGE].sum()), model.total
        model.set_glitches(EventSimulator.on_levels(timing, levels[k]).glitches())
        found.append(Whole(energy[k] / count / model.period + rest, model.total, plain, wrong[k]))
    return found
