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

_SLEW_RANGE = 75  # the longest default slew over the shortest
_SHORT_AXIS = 5
_GATE_SHAPE = 2.5  # W/L of a small transistor
_SLEW_IN_GATE_DELAYS = 130  # the longest default slew, in units of a transistor's own CV/I


@dataclass(frozen=True)
class Axes:
    """What is asked for. Empty axes are chosen, with `points` points; width axes have `width_points`."""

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
            ("slews", self.slews, 1e-3),
            ("slews", self.constraint_slews, 1e-3),
            ("loads", self.loads, 1e-6),
        ):
            if any(later <= earlier for earlier, later in pairwise(values)):
                raise CharlibError(f"the {name} must ascend, with no value twice.")
            if not all(0 <= value < most for value in values) or (name == "slews" and 0 in values):
                unit = "1 ms" if name == "slews" else "1 uF"
                raise CharlibError(f"the {name} must be positive and under {unit}. Check their units.")
        if min(self.width_points, 2 if self.points is None else self.points) < 2:
            raise CharlibError("an axis needs at least 2 points.")
        if not 0.001 <= self.pushout <= 10:
            raise CharlibError(f"the push-out is a share of the delay, such as 0.1, not {self.pushout:g}.")


def slew_axis(axes: Axes, points: int, figures: Figures, process: Process) -> Floats:
    if len(axes.slews):
        return np.array(axes.slews, dtype=float)
    longest = axes.max_slew
    if longest is None:
        shortest_length = min((length for _, length in figures), default=0.0)
        own = [
            f.gate_capacitance / f.on_current for (_, length), f in figures.items() if length < 1.5 * shortest_length
        ]
        longest = float(f"{_SLEW_IN_GATE_DELAYS * process.supply * min(own, default=1e-11):.1g}")
    return spread(longest / _SLEW_RANGE, longest, points, 0.04)


def constraint_axis(axes: Axes, slews: Floats) -> Floats:
    if len(axes.constraint_slews):
        return np.array(axes.constraint_slews, dtype=float)
    return np.unique(slews[[0, int(np.argmin(np.abs(slews - slews[-1] / 4))), -1]])


def load_axis(
    axes: Axes, points: int, longest_slew: float, strength: Strength, figures: Figures, process: Process
) -> Floats:
    """Up to about the load at which the output's slew is the longest input slew."""
    if len(axes.loads):
        return np.array(axes.loads, dtype=float)
    swing = (process.thresholds.slew_high - process.thresholds.slew_low) * process.supply
    heaviest = longest_slew * strength.output_current / swing
    smallest_gate = min(
        (_GATE_SHAPE * length * f.gate_capacitance for (_, length), f in figures.items()), default=1e-15
    )
    # A short axis starts at a few small gates, so that its steps stay small enough to interpolate between.
    lightest = min(smallest_gate * (1 if points > _SHORT_AXIS else 3), heaviest / 30)
    return spread(lightest, heaviest, points, 0.0)


def spread(least: float, most: float, points: int, offset: float) -> Floats:
    """Delay is straight at small values and bends like a root at large ones: steps are geometric past an offset."""
    values = np.geomspace(least + offset * most, most + offset * most, points) - offset * most
    return np.array([float(f"{value:.3g}") for value in values])


def width_axis(choices: Floats, points: int) -> Floats:
    """Buildable widths, about evenly spaced in ratio, from the least to the cell's own."""
    if len(choices) <= points:
        return choices
    chosen = [0]
    for left in range(points - 1, 0, -1):
        target = choices[chosen[-1]] * math.pow(choices[-1] / choices[chosen[-1]], 1 / left)
        nearest = int(np.argmin(np.abs(np.log(choices / target))))
        chosen.append(min(max(nearest, chosen[-1] + 1), len(choices) - left))
    return choices[chosen]
