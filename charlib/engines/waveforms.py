"""Reading sampled waveforms."""

from __future__ import annotations

import math

from charlib.arrays import Floats


def last_crossing(time: Floats, voltage: Floats, level: float) -> float:
    """When `voltage` last crosses `level`, or NaN. A cubic through the nearest samples allows long time steps."""
    above = voltage > level
    changes = (above[1:] != above[:-1]).nonzero()[0]
    if not len(changes):
        return math.nan
    index = int(changes[-1])
    if not 0 < index < len(time) - 2:
        return float(
            time[index]
            + (time[index + 1] - time[index]) * (level - voltage[index]) / (voltage[index + 1] - voltage[index])
        )
    t0, t1, t2, t3 = time[index - 1 : index + 3].tolist()
    v0, v1, v2, v3 = voltage[index - 1 : index + 3].tolist()
    return cubic_crossing(t0, t1, t2, t3, v0 - level, v1 - level, v2 - level, v3 - level)


def cubic_crossing(t0: float, t1: float, t2: float, t3: float, v0: float, v1: float, v2: float, v3: float) -> float:
    """The zero, between t1 and t2, of the cubic through four points."""
    slope = (v2 - v1) / (t2 - t1)
    bend_before = (slope - (v1 - v0) / (t1 - t0)) / (t2 - t0)
    bend_after = ((v3 - v2) / (t3 - t2) - slope) / (t3 - t1)
    time = t1 - v1 / slope
    for _ in range(3):
        bend = bend_before + (bend_after - bend_before) * (time - t0) / (t3 - t0)
        time = min(max(t1 - (v1 + bend * (time - t1) * (time - t2)) / slope, t1), t2)
    return time
