"""The waveforms on a bench's inputs."""

from __future__ import annotations

from functools import cache

import numpy as np

from charlib.arrays import Floats
from charlib.engines.interface import Batch
from charlib.liberty.model import Thresholds
from charlib.pdk.process import Process

Waveform = list[tuple[float, float]]
"""The (time, level) corners of a piecewise-linear source."""

# Each is a rising edge as (time, share of the supply); its duration is scaled to the slew. A gate's output starts
# gently, is steepest before halfway, and ends in a long tail: 1 - exp(-t²) is close to that. That curve never
# arrives, so a last point ends it. The points are a choice: more would cost time steps.
_SHARES = np.array([0.0, 0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
_TAIL_END = 2.4
_LEAST_GAP = 1e-4  # of an edge: a choice that keeps a source's times ascending when they are printed
DRIVERS = {
    "ramp": (np.array([0.0, 1.0]), np.array([0.0, 1.0])),
    "realistic": (np.append(np.sqrt(-np.log1p(-_SHARES)), _TAIL_END), np.append(_SHARES, 1.0)),
}


@cache
def edge_shape(driver: str, thresholds: Thresholds, rising: bool) -> tuple[Floats, Floats]:
    """Return the times and the shares of the supply of an edge with a slew of 1, at the delay threshold at time 0."""
    times, shares = DRIVERS[driver]
    levels = np.array([thresholds.slew_low, thresholds.delay, thresholds.slew_high])
    low, middle, high = np.interp(levels if rising else 1 - levels, shares, times)
    return (times - middle) / abs(high - low), shares if rising else 1 - shares


def input_waveforms(process: Process, batch: Batch, row: int) -> tuple[float, dict[int, Waveform]]:
    """Return when a transient's first edge begins, and each toggled input's (seconds, volts) from that moment."""
    levels = list(batch.start.inputs)
    waveforms: dict[int, Waveform] = {}
    for pin, time, slew in zip(batch.pins, batch.times[row].tolist(), batch.slews[row].tolist(), strict=True):
        times, shares = edge_shape(process.driver, process.thresholds, rising=not levels[pin])
        edge = list(zip((time + slew * times).tolist(), shares.tolist(), strict=True))
        levels[pin] = 1 - levels[pin]
        waveforms[pin] = _joined(waveforms[pin], edge) if pin in waveforms else edge
    origin = min(points[0][0] for points in waveforms.values())
    return origin, {pin: [(t - origin, v * process.supply) for t, v in points] for pin, points in waveforms.items()}


def _joined(earlier: Waveform, edge: Waveform) -> Waveform:
    """Return `earlier` followed by `edge`. A pulse too short to finish its first edge turns back where the two meet."""
    edge_begins, start_level = edge[0]
    edge_ends, end_level = edge[-1]
    earlier_ends, _ = earlier[-1]
    least_gap = _LEAST_GAP * (edge_ends - edge_begins)
    if edge_begins > earlier_ends + least_gap:
        return earlier + edge
    times = np.unique([time for time, _ in earlier + edge])
    first = np.interp(times, *np.array(earlier).T)
    second = np.interp(times, *np.array(edge).T)
    rising_difference = (first - second) * (start_level - end_level)
    meeting = float(np.interp(0.0, rising_difference, times))
    turn = meeting, float(np.interp(meeting, times, first))
    before = [(time, level) for time, level in earlier if time < meeting - least_gap]
    after = [(time, level) for time, level in edge if time > meeting + least_gap]
    return [*before, turn, *after]
