"""The widths that keep a noise margin.

The bounds on βn/βp are equations 5 to 8, solved, of Masanori Hashimoto and Hidetoshi Onodera, "Post-Layout Transistor
Sizing for Power Reduction in Cell-Based Design" (2001). Their square law is optimistic for short channels, so the
margins that ngspice measured on the width grid tighten them.
"""

from __future__ import annotations

import math

import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.tables import StageTables
from sizing.variants.width_space import NMOS

_HOLDING, _TURNING_ON = 0, 1  # the last axis of a stage's `pull_up` and `pull_down`
_LOW, _HIGH = 0, 1  # the last axis of its `noise_margin`
_ROUNDING = 1e-9  # relative: a width that is exactly at the bound must pass
_TIE_BREAK = 1e-12  # relative: makes a flat run of values rise, as interpolation needs


def least_opposite_widths(stage: StageTables, side: int, widths: Floats, margin: float, supply: float) -> Floats:
    """For each width of one side (PMOS or NMOS), return the least width of the other that holds the output against it.

    Widths are in metres, and `margin` and `supply` in volts. A stage that has less margin as it is may keep the margin
    that it has. The widths are zero for a stage with no margin to keep.
    """
    opposite = 1 - side
    width_axes = stage.wp, stage.wn
    betas = stage.pull_up, stage.pull_down
    axis = width_axes[side]
    opposite_axis = width_axes[opposite]
    turning_on = betas[side][:, _TURNING_ON]
    holding = betas[opposite][:, _HOLDING]
    if np.isnan(turning_on).any():
        return np.zeros(len(widths))

    least_ratio, greatest_ratio = ratio_bounds(margin, supply, *stage.thresholds)
    greatest_inverse = 1 / least_ratio if least_ratio else math.inf
    allowed_ratio = greatest_ratio if side == NMOS else greatest_inverse
    allowed_ratio = max(allowed_ratio, turning_on[-1] / holding[-1])
    needed_beta = np.interp(widths, axis, turning_on) / allowed_ratio
    by_equations = _first_reaching(holding, opposite_axis, needed_beta)

    # Both are (this side's width, the opposite width).
    measured = stage.noise_margin[:, :, _LOW].T if side == NMOS else stage.noise_margin[:, :, _HIGH]
    at_widths = np.array([np.interp(np.log(widths), np.log(axis), column) for column in measured.T]).T
    needed_margin = np.array(min(margin, measured[-1, -1]))
    by_ngspice = np.exp([_first_reaching(row, np.log(opposite_axis), needed_margin) for row in at_widths])

    needed: Floats = np.minimum(np.maximum(by_equations, by_ngspice), opposite_axis[-1])
    return needed * (1 - _ROUNDING)


def _first_reaching(values: Floats, axis: Floats, targets: Floats) -> Floats:
    """For each target, return the point of `axis` from which `values` stay at the target or above."""
    least_from_here = np.minimum.accumulate(values[::-1])[::-1]
    rising = least_from_here + np.arange(len(values)) * _TIE_BREAK * np.abs(values).max()
    return np.interp(targets, rising, axis)


def ratio_bounds(margin: float, supply: float, pmos_threshold: float, nmos_threshold: float) -> tuple[float, float]:
    """Return the least and greatest βn/βp at which both unity-gain inputs are `margin` from their rails.

    The arguments are in volts. A threshold beyond the margin keeps that side safe at any ratio.
    """
    strongest_pull_down = _strongest(margin, supply, nmos_threshold, pmos_threshold)
    strongest_pull_up = _strongest(margin, supply, pmos_threshold, nmos_threshold)
    least = 1 / strongest_pull_up if strongest_pull_up else math.inf
    return least, strongest_pull_down


def _strongest(margin: float, supply: float, turning_on_threshold: float, holding_threshold: float) -> float:
    """Return r: how many times stronger the side that is just turning on may be than the side that holds the output.

    With their overdrives a and b, and the output d from its rail, equation 5 is r a = b - 2 d and equation 6 is
    r a² = 2 b d - d². Eliminating d leaves a quadratic in r a.
    """
    a = margin - turning_on_threshold
    b = supply - margin - holding_threshold
    if a <= 0:
        return math.inf
    return (math.sqrt((2 * a + b) ** 2 + 3 * b * b) - 2 * a - b) / a if b > 0 else 0.0
