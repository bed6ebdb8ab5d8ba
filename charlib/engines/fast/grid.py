"""The voltages at which a transistor is tabulated: Vgs, Vds and Vsb, as an NMOS sees them, with Vds never negative.

In these coordinates a transistor bends sharply along one axis only, so the other two can be coarse.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints

# A table's fields at each point. With one unused they are eight floats, which fill one vector register.
LOG_CURRENT, GATE_CHARGE, DRAIN_CHARGE, SOURCE_CHARGE, GATE_LEAK, DRAIN_LEAK, SOURCE_LEAK, UNUSED = range(8)
FIELDS = 8
# The grid's axes. A table is stored by (Vsb, Vds, Vgs, field).
VGS, VDS, VSB = range(3)

# The numbers that shape the grid are choices, which trade a table's size and sampling time against its error.
# benchmarks/fast_accuracy.py measures the error that results.
KNEE = 0.15
"""The channel's current is exp(LOG_CURRENT) x Vds / (Vds + KNEE x supply), which leaves the table nearly straight."""
STEPS = 512
"""Every point is a whole number of steps of supply / STEPS, so that one look-up finds a voltage's interval."""
REACH = 2 * STEPS
"""That look-up covers this many steps on either side of zero."""
_OVERSHOOT = 1.25  # of the supply: how far the axes go
_GATE_STEP = 0.045  # volts, around the threshold
_LOW_SUPPLY = 1.5  # volts: below it, the gate's step shrinks with the supply
_STRONG_INVERSION = 1.0  # volts of Vgs: above it, the gate's steps grow
_GROWTH_WHEN_ON = 0.07  # volts of step for each volt above that
_GROWTH_WHEN_OFF = 0.3  # volts of step for each volt below zero
_DRAIN_POINTS = 20
_DRAIN_POWER = 1.7  # crowds the points toward Vds = 0
_FORWARD_BIAS = (-0.66, -0.56, -0.45, -0.22)  # volts: a junction that turns on clamps a node
_BODY_SHARES = (0.0, 0.09, 0.2, 0.35, 0.54, 0.76, 1.0, _OVERSHOOT)  # of the supply


class Grid(NamedTuple):
    """The three axes, in a form that a kernel can search in constant time."""

    points: Floats
    """(axis, point): volts, padded with zeros to the longest axis."""
    inverse_steps: Floats
    """(axis, interval): one over its length in volts."""
    intervals: Ints
    """(axis, REACH + voltage in steps): the interval that holds a voltage, or the nearest."""
    counts: Ints
    """(axis): how many points it has."""

    def axis(self, which: int) -> Floats:
        """Return the voltages along VGS, VDS or VSB."""
        return self.points[which, : self.counts[which]]


@cache
def grid_for(supply: float) -> Grid:
    """Return the grid for a supply in volts. It is shared, and must not be changed."""
    drain_volts = _OVERSHOOT * supply * np.linspace(0.0, 1.0, _DRAIN_POINTS) ** _DRAIN_POWER
    body_volts = [*(volts for volts in _FORWARD_BIAS if volts > -supply), *np.multiply(_BODY_SHARES, supply)]
    axes_in_volts = _gate_volts(supply), drain_volts, body_volts
    axes_in_steps = [np.unique(np.round(np.multiply(volts, STEPS / supply))) for volts in axes_in_volts]
    counts = np.array([len(steps) for steps in axes_in_steps])

    points = np.zeros((len(counts), counts.max()))
    inverse_steps = np.zeros_like(points)
    intervals = np.zeros((len(counts), 2 * REACH), dtype=np.int32)
    for axis, steps in enumerate(axes_in_steps):
        points[axis, : len(steps)] = steps * supply / STEPS
        inverse_steps[axis, : len(steps) - 1] = STEPS / supply / np.diff(steps)
        point_below = np.searchsorted(steps, np.arange(-REACH, REACH), side="right") - 1
        intervals[axis] = np.clip(point_below, 0, len(steps) - 2)
    return Grid(points=points, inverse_steps=inverse_steps, intervals=intervals, counts=counts)


def _gate_volts(supply: float) -> list[float]:
    """Return values of Vgs, unsorted, that are closest together where a transistor turns on."""
    step = _GATE_STEP * min(1.0, supply / _LOW_SUPPLY)
    above = [0.0]
    while above[-1] < _OVERSHOOT * supply:
        above.append(above[-1] + step + _GROWTH_WHEN_ON * max(0.0, above[-1] - _STRONG_INVERSION))
    below = [0.0]
    while below[-1] > -_OVERSHOOT * supply:
        below.append(below[-1] - 2 * step + _GROWTH_WHEN_OFF * below[-1])
    return below + above
