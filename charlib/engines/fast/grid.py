"""The voltages at which a transistor is tabulated: Vgs, Vds and Vsb, as an NMOS sees them, with Vds never negative.

In these coordinates a transistor bends sharply along one axis only, so the other two can be coarse.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints

# The eight numbers at each point: they fill one vector register.
LOG_CURRENT, GATE_CHARGE, DRAIN_CHARGE, SOURCE_CHARGE, GATE_LEAK, DRAIN_LEAK, SOURCE_LEAK = range(7)
FIELDS = 8
KNEE = 0.15
"""The channel's current is exp(LOG_CURRENT) x Vds / (Vds + KNEE x supply), which leaves the table nearly straight."""

STEPS = 512
"""Every point is a whole number of steps of supply / STEPS, so that one look-up finds a voltage's interval."""
REACH = 2 * STEPS
_OVERSHOOT = 1.25
_DRAIN_POINTS = 20
_FORWARD_BIAS = (-0.66, -0.56, -0.45, -0.22)  # volts: a junction that turns on clamps a node
_BODY_SHARES = (0.0, 0.09, 0.2, 0.35, 0.54, 0.76, 1.0, _OVERSHOOT)


class Grid(NamedTuple):
    points: Floats
    """(axis, point): Vgs, Vds and Vsb, padded."""
    inverse_steps: Floats
    intervals: Ints
    """(axis, REACH + voltage in steps): the interval that holds a voltage, or the nearest."""
    counts: Ints

    def axis(self, which: int) -> Floats:
        return self.points[which, : self.counts[which]]


@cache
def grid_for(supply: float) -> Grid:
    fine = 0.045 * min(1.0, supply / 1.5)
    above, below = [0.0], [0.0]
    while above[-1] < _OVERSHOOT * supply:
        above.append(above[-1] + fine + 0.07 * max(0.0, above[-1] - 1.0))
    while below[-1] > -_OVERSHOOT * supply:
        below.append(below[-1] - 2 * fine + 0.3 * below[-1])
    drain = _OVERSHOOT * supply * np.linspace(0.0, 1.0, _DRAIN_POINTS) ** 1.7
    body = [*(volts for volts in _FORWARD_BIAS if volts > -supply), *np.multiply(_BODY_SHARES, supply)]
    axes = [np.unique(np.round(np.multiply(volts, STEPS / supply))) for volts in (below + above, drain, body)]
    points = np.zeros((3, max(map(len, axes))))
    inverse_steps, intervals = np.zeros_like(points), np.zeros((3, 2 * REACH), dtype=np.int32)
    for which, steps in enumerate(axes):
        points[which, : len(steps)] = steps * supply / STEPS
        inverse_steps[which, : len(steps) - 1] = STEPS / supply / np.diff(steps)
        intervals[which] = np.clip(
            np.searchsorted(steps, np.arange(-REACH, REACH), side="right") - 1, 0, len(steps) - 2
        )
    return Grid(points, inverse_steps, intervals, np.array([len(steps) for steps in axes]))
