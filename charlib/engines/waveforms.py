"""Reading sampled waveforms."""

from __future__ import annotations

import math

from charlib.arrays import Floats


def last_crossing(time: Floats, voltage: Floats, level: float) -> float:
    """Return when `voltage` last crosses `level`, or NaN if it never does.

    A cubic through the four nearest samples allows long time steps. In the first and last steps it is a straight line.
    """
    above = voltage > level
    changes = (above[1:] != above[:-1]).nonzero()[0]
    if not len(changes):
        return math.nan
    index = int(changes[-1])
    if not 0 < index < len(time) - 2:
        step = time[index + 1] - time[index]
        rise = voltage[index + 1] - voltage[index]
        return float(time[index] + step * (level - voltage[index]) / rise)
    nearest = slice(index - 1, index + 3)
    return _cubic_zero(time[nearest].tolist(), [volts - level for volts in voltage[nearest].tolist()])


def _cubic_zero(times: list[float], values: list[float]) -> float:
    """Return the zero of the cubic through four points that lies between the middle two, by fixed-point iteration."""
    t0, t1, t2, t3 = times
    v0, v1, v2, v3 = values
    slope = (v2 - v1) / (t2 - t1)
    bend_before = (slope - (v1 - v0) / (t1 - t0)) / (t2 - t0)
    bend_after = ((v3 - v2) / (t3 - t2) - slope) / (t3 - t1)
    time = t1 - v1 / slope
    for _ in range(3):
        bend = bend_before + (bend_after - bend_before) * (time - t0) / (t3 - t0)
        time = min(max(t1 - (v1 + bend * (time - t1) * (time - t2)) / slope, t1), t2)
    return time
