"""A cell's delay and slew into a resistive wire: the effective capacitance of Dartu, Menezes and Pileggi.

The cell is a ramp behind a resistance, fitted to its tables. The delay is the table's, at the capacitance that draws as
much charge as the wire's pi model. The slew is that of the ramp's response in the pi model.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from charlib.toolkit.liberty import Thresholds
from sizing.masters.master import look_up

_POINTS = 256
_LOAD_STEP = 1e-15
_NEGLIGIBLE = 1e-3
_SETTLED = 3e-3


@lru_cache
def ramp_shapes(thresholds: Thresholds) -> Floats:
    """Rows of (a ramp's length, when its response crosses the lower threshold, and the upper one), in table slews.

    They are evenly spaced in the time constant. Two more rows have the largest one that fits with the two thresholds,
    and the driver's resistance per unit of its delay's slope.
    """
    low, high = thresholds.slew_low, thresholds.slew_high
    tau, levels = np.geomspace(1e-4, 1e3, 2000), np.array([[low], [thresholds.delay], [high]])
    before, after = np.zeros((3, len(tau))), np.tile(1 + 20 * tau, (3, 1))
    for _ in range(50):
        time = (before + after) / 2
        ended = np.maximum(time - 1, 0)
        below = time - ended + tau * (np.exp(-time / tau) - np.exp(-ended / tau)) < levels
        before, after = np.where(below, time, before), np.where(below, after, time)
    slew = (after[1] - after[0]) * (high - low) / (thresholds.delay - low)
    grid = np.linspace(0, tau[-1] / slew[-1], _POINTS)
    columns = [np.interp(grid, tau / slew, column / slew) for column in (1.0, after[0], after[2])]
    return np.vstack([np.stack(columns, axis=1), [grid[-1], low, high], [-math.log(thresholds.delay), 0, 0]])


@inline_kernel
def _shape(shapes: Floats, place: float, column: int) -> float:
    row = int(place)
    return float(shapes[row, column] + (place - row) * (shapes[row + 1, column] - shapes[row, column]))


@inline_kernel
def _decay(time: float, tau: float) -> float:
    return math.exp(-time / tau) if time < 12 * tau else 0.0


@inline_kernel
def _charge(tau: float, time: float, decay: float) -> float:
    """What a unit ramp has sent into an RC by `time`, times R."""
    return tau * (time - tau * (1 - decay))


@kernel
def _crossing(level: float, time: float, ramp: float, fast: float, slow: float, share: float) -> float:
    """When the response reaches `level`, from a first guess. `share` is the weight of the `slow` time constant."""
    before, after = 0.0, ramp + 10 * slow
    for _ in range(30):
        ended = max(time - ramp, 0.0)
        quick, late = _decay(time, fast), _decay(time, slow)
        quick, late = (quick - _decay(ended, fast), late - _decay(ended, slow)) if ended else (quick - 1, late - 1)
        excess = time - ended + (1 - share) * fast * quick + share * slow * late - level * ramp
        step = excess / max(-(1 - share) * quick - share * late, 1e-12)
        before, after = (time, after) if excess < 0 else (before, time)
        if abs(step) < 10 * _SETTLED * time:
            return time - step
        time = time - step if before < time - step < after else (before + after) / 2
    return time


@kernel
def drive(
    delays: Any,
    slews: Any,
    axes: Floats,
    numbers: Floats,
    block: int,
    given: float,
    wire: tuple[float, float, float],
    shapes: Floats,
) -> tuple[float, float]:
    """The delay and slew for the input slew `given`. `wire` is the whole load, its resistance and its far share."""
    load, resistance, far_share = wire
    delay, lumped = (
        look_up(delays, axes, numbers, block, given, load),
        look_up(slews, axes, numbers, block, given, load),
    )
    if far_share < _NEGLIGIBLE or lumped <= 0:
        return delay, max(lumped, 0.0)
    source = abs(look_up(delays, axes, numbers, block, given, load + _LOAD_STEP) - delay) / _LOAD_STEP
    source *= shapes[_POINTS + 1, 0]
    if source < 1e-2 or resistance < _NEGLIGIBLE * source:
        return delay, lumped
    far = load * min(far_share, 1 - _NEGLIGIBLE)
    total, product = source * load + resistance * far, source * resistance * far * (load - far)
    slow = (total + math.sqrt(total * total - 4 * product)) / 2
    fast = product / slow
    share = (slow - resistance * far) / (slow - fast)
    scale, low, high = (_POINTS - 1) / shapes[_POINTS, 0], shapes[_POINTS, 1], shapes[_POINTS, 2]
    tau, slew, step = source * load, lumped, np.inf
    for _ in range(20):
        place = scale * tau / slew
        if not 0 < place < _POINTS - 1:
            # No ramp behind this resistance is as quick as the table.
            return delay, lumped
        ramp = slew * _shape(shapes, place, 0)
        if abs(step) < 10 * _SETTLED * tau:
            start = _crossing(low, slew * _shape(shapes, place, 1), ramp, fast, slow, share)
            end = _crossing(high, slew * _shape(shapes, place, 2), ramp, fast, slow, share)
            return look_up(delays, axes, numbers, block, given, tau / source), end - start
        time = min(slew / (high - low), 1.4 * ramp)
        wanted = (1 - share) * _charge(fast, time, _decay(time, fast)) + share * _charge(slow, time, _decay(time, slow))
        decay = _decay(time, tau)
        step = (_charge(tau, time, decay) - wanted) / (time * (1 + decay) - 2 * tau * (1 - decay))
        tau = min(max(tau - step, tau / 2), source * load)
        slew = look_up(slews, axes, numbers, block, given, tau / source)
    return delay, lumped
