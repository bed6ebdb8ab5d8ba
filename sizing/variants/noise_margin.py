"""The widths that keep a noise margin.

The bounds on βn/βp are equations 5 to 8 of Hashimoto and Onodera (2001), solved. Their square law is hopeful for short
channels, so the margins that ngspice measured on the width grid tighten them.
"""

from __future__ import annotations

import math

import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.tables import StageTables


def least_opposite_widths(stage: StageTables, side: int, widths: Floats, margin: float, supply: float) -> Floats:
    """For each width of one side (0 PMOS, 1 NMOS), the least width of the other that holds the output against it.

    A stage that has less margin as it is may keep the margin that it has.
    """
    axes, pulls = (stage.wp, stage.wn), (stage.pull_up, stage.pull_down)
    own_axis, other_axis, turning_on, holding = axes[side], axes[1 - side], pulls[side][:, 1], pulls[1 - side][:, 0]
    if np.isnan(turning_on).any():
        return np.zeros(len(widths))
    least, greatest = ratio_bounds(margin, supply, *stage.thresholds)
    strongest = max(greatest if side else 1 / least if least else math.inf, turning_on[-1] / holding[-1])
    by_equations = _reaching(holding, other_axis, np.interp(widths, own_axis, turning_on) / strongest)
    measured = stage.noise_margin[:, :, 0].T if side else stage.noise_margin[:, :, 1]
    between = np.array([np.interp(np.log(widths), np.log(own_axis), column) for column in measured.T]).T
    wanted = min(margin, measured[-1, -1])
    by_ngspice = np.exp([_reaching(row, np.log(other_axis), np.array(wanted)) for row in between])
    needed: Floats = np.minimum(np.maximum(by_equations, by_ngspice), other_axis[-1]) * (1 - 1e-9)
    return needed


def _reaching(values: Floats, axis: Floats, wanted: Floats) -> Floats:
    """The point of `axis` from which `values` stay at `wanted` or above."""
    rising = np.minimum.accumulate(values[::-1])[::-1] + np.arange(len(values)) * 1e-12 * np.abs(values).max()
    return np.interp(wanted, rising, axis)


def ratio_bounds(margin: float, supply: float, pmos_threshold: float, nmos_threshold: float) -> tuple[float, float]:
    """The least and greatest ratio at which both unity-gain inputs are `margin` from their rails. All are in volts.

    A threshold beyond the margin keeps that side safe at any ratio.
    """
    greatest = _strongest(margin, supply, nmos_threshold, pmos_threshold)
    strongest_pull_up = _strongest(margin, supply, pmos_threshold, nmos_threshold)
    return (1 / strongest_pull_up if strongest_pull_up else math.inf), greatest


def _strongest(margin: float, supply: float, own_threshold: float, other_threshold: float) -> float:
    """How much stronger the side that is just turning on may be than the side that holds the output.

    With overdrives a and b, and the output d from its rail, equation 5 is r a = b - 2 d and equation 6 is
    r a² = 2 b d - d². Eliminating d leaves a quadratic in r a.
    """
    a, b = margin - own_threshold, supply - margin - other_threshold
    if a <= 0:
        return math.inf
    return (math.sqrt((2 * a + b) ** 2 + 3 * b * b) - 2 * a - b) / a if b > 0 else 0.0
