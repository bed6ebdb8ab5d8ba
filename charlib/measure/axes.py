"""The axes of a cell's tables: the user's, or ones that suit the process and the cell's drive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.measure.devices import Figures
from charlib.measure.strength import Strength
from charlib.pdk.process import Process

# The default axes rest on choices, which trade the range that a table covers against the error between its points.
# benchmarks/interpolation.py measures that error for widths.
_SLEW_IN_GATE_DELAYS = 130  # the longest slew, in units of a transistor's own CV/I
_SLEW_RANGE = 75  # the longest slew over the shortest
_SLEW_OFFSET = 0.04  # of the longest slew: see `spread`
_SHORT_CHANNEL = 1.5  # devices within this ratio of the shortest length set the slews
_MIDDLE_SLEW = 4  # a constraint's middle slew is near the longest over this
_GATE_SHAPE = 2.5  # W/L of a small transistor
_SHORT_AXIS = 5  # points
_GATES_ON_A_SHORT_AXIS = 3  # its lightest load
_LEAST_LOAD_RANGE = 30  # the heaviest load over the lightest
# For a cell with no transistors, any plausible value will do.
_ANY_GATE_DELAY = 1e-11  # seconds
_ANY_GATE = 1e-15  # farads
# Anything above these is taken for a mistake of units.
_ABSURD_SLEW = 1e-3  # seconds
_ABSURD_LOAD = 1e-6  # farads


@dataclass(frozen=True)
class Axes:
    """The axes that are asked for, in seconds and farads. Raises CharlibError for values that make no table.

    Empty axes are chosen, with `points` points and slews up to `max_slew`. Width axes have `width_points`.
    """

    slews: Sequence[float] = ()
    loads: Sequence[float] = ()
    max_slew: float | None = None
    points: int | None = None
    width_points: int = 5
    constraint_slews: Sequence[float] = ()
    """For both pins of a constraint. By default the least, a middle and the greatest of the slews."""
    constraint_load: float | None = None
    """By default, four times the gate capacitance of the output's driver."""
    pushout: float = 0.1
    """A constraint is where the output's delay has grown by this share."""

    def __post_init__(self) -> None:
        for name, values, most in (
            ("slews", self.slews, _ABSURD_SLEW),
            ("slews", self.constraint_slews, _ABSURD_SLEW),
            ("loads", self.loads, _ABSURD_LOAD),
        ):
            if any(later <= earlier for earlier, later in pairwise(values)):
                raise CharlibError(f"the {name} must ascend, with no value twice.")
            if not all(0 <= value < most for value in values) or (name == "slews" and 0 in values):
                unit = "1 ms" if name == "slews" else "1 uF"
                raise CharlibError(f"the {name} must be positive and under {unit}. Check their units.")
        if self.width_points < 2 or (self.points is not None and self.points < 2):
            raise CharlibError("an axis needs at least 2 points.")
        if not 0.001 <= self.pushout <= 10:
            raise CharlibError(f"the push-out is a share of the delay, such as 0.1, not {self.pushout:g}.")


def slew_axis(axes: Axes, points: int, figures: Figures, process: Process) -> Floats:
    """Return the input slews in seconds: those asked for, or a range that suits the process's fastest transistor."""
    if len(axes.slews):
        return np.array(axes.slews, dtype=float)
    longest = axes.max_slew
    if longest is None:
        shortest_length = min((length for _, length in figures), default=0.0)
        delays_per_volt = [
            device.gate_capacitance / device.on_current
            for (_, length), device in figures.items()
            if length < _SHORT_CHANNEL * shortest_length
        ]
        longest = _SLEW_IN_GATE_DELAYS * process.supply * min(delays_per_volt, default=_ANY_GATE_DELAY)
        longest = float(f"{longest:.1g}")
    return spread(longest / _SLEW_RANGE, longest, points, offset=_SLEW_OFFSET)


def constraint_axis(axes: Axes, slews: Floats) -> Floats:
    """Return the slews of constraint tables in seconds: those asked for, or the ends and a middle one of `slews`."""
    if len(axes.constraint_slews):
        return np.array(axes.constraint_slews, dtype=float)
    middle = int(np.argmin(np.abs(slews - slews[-1] / _MIDDLE_SLEW)))
    return np.unique(slews[[0, middle, -1]])


def load_axis(
    axes: Axes, points: int, longest_slew: float, strength: Strength, figures: Figures, process: Process
) -> Floats:
    """Return the loads in farads: those asked for, or up to about where the output's slew is `longest_slew`."""
    if len(axes.loads):
        return np.array(axes.loads, dtype=float)
    swing = (process.thresholds.slew_high - process.thresholds.slew_low) * process.supply
    heaviest = longest_slew * strength.output_current / swing
    small_gates = [_GATE_SHAPE * length * device.gate_capacitance for (_, length), device in figures.items()]
    smallest_gate = min(small_gates, default=_ANY_GATE)
    # A short axis starts at a few small gates, so that its steps stay small enough to interpolate between.
    gates = 1 if points > _SHORT_AXIS else _GATES_ON_A_SHORT_AXIS
    lightest = min(smallest_gate * gates, heaviest / _LEAST_LOAD_RANGE)
    return spread(lightest, heaviest, points, offset=0.0)


def spread(least: float, most: float, points: int, offset: float) -> Floats:
    """Return `points` values from `least` to `most`, to three digits, geometric once `offset` x `most` is added.

    Delay is straight at small values and bends like a root at large ones, so the offset evens out the first steps.
    """
    values = np.geomspace(least + offset * most, most + offset * most, points) - offset * most
    return np.array([float(f"{value:.3g}") for value in values])


def width_axis(choices: Floats, points: int) -> Floats:
    """Return at most `points` of the buildable widths `choices`, about evenly spaced in ratio, with both ends."""
    if len(choices) <= points:
        return choices
    chosen = [0]
    for remaining in range(points - 1, 0, -1):
        target = choices[chosen[-1]] * math.pow(choices[-1] / choices[chosen[-1]], 1 / remaining)
        nearest = int(np.argmin(np.abs(np.log(choices / target))))
        chosen.append(min(max(nearest, chosen[-1] + 1), len(choices) - remaining))
    return choices[chosen]
