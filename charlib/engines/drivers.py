"""The waveforms on a bench's inputs."""

from __future__ import annotations

from functools import cache

import numpy as np

from charlib.arrays import Floats
from charlib.engines.interface import Batch
from charlib.liberty.model import Thresholds
from charlib.pdk.process import Process

Waveform = list[tuple[float, float]]

# Each is a rising edge as (time, share of the supply); its duration is scaled to the slew. A gate's output starts
# gently, is steepest before halfway, and ends in a long tail: 1 - exp(-t²) is close to that.
_SHARES = np.array([0.0, 0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
DRIVERS = {
    "ramp": (np.array([0.0, 1.0]), np.array([0.0, 1.0])),
    "realistic": (np.append(np.sqrt(-np.log1p(-_SHARES)), 2.4), np.append(_SHARES, 1.0)),
}


@cache
def edge_shape(driver: str, thresholds: Thresholds, rising: bool) -> tuple[Floats, Floats]:
    """An edge with a slew of 1 that crosses the delay threshold at time 0, in shares of the supply."""
    times, shares = DRIVERS[driver]
    levels = np.array([thresholds.slew_low, thresholds.delay, thresholds.slew_high])
    low, middle, high = np.interp(levels if rising else 1 - levels, shares, times)
    return (times - middle) / abs(high - low), shares if rising else 1 - shares


def input_waveforms(process: Process, batch: Batch, row: int) -> tuple[float, dict[int, Waveform]]:
    """When the first edge begins, and each toggled input's waveform with that moment as zero."""
    levels = list(batch.start.inputs)
    waveforms: dict[int, Waveform] = {}
    for pin, time, slew in zip(batch.pins, batch.times[row].tolist(), batch.slews[row].tolist(), strict=True):
        times, shares = edge_shape(process.driver, process.thresholds, not levels[pin])
        edge = list(zip((time + slew * times).tolist(), shares.tolist(), strict=True))
        levels[pin] ^= 1
        waveforms[pin] = _joined(waveforms[pin], edge) if pin in waveforms else edge
    origin = min(points[0][0] for points in waveforms.values())
    return origin, {pin: [(t - origin, v * process.supply) for t, v in points] for pin, points in waveforms.items()}


def _joined(earlier: Waveform, edge: Waveform) -> Waveform:
    """A pulse too short to finish its first edge turns back where the two meet."""
    apart = 1e-4 * (edge[-1][0] - edge[0][0])
    if edge[0][0] > earlier[-1][0] + apart:
        return earlier + edge
    times = np.unique([time for time, _ in earlier + edge])
    first, second = (np.interp(times, points[:, 0], points[:, 1]) for points in (np.array(earlier), np.array(edge)))
    gap = (first - second) * (edge[0][1] - edge[-1][1])
    meeting = float(np.interp(0.0, gap, times))
    turn = meeting, float(np.interp(meeting, times, first))
    return [*(p for p in earlier if p[0] < meeting - apart), turn, *(p for p in edge if p[0] > meeting + apart)]
