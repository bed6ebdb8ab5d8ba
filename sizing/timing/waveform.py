"""The voltage at a driver and at its sinks, and the times at which it crosses a threshold.

The driver is a ramp behind a resistance, into the wire's pi model, which makes two poles. A sink sees that waveform
through one more pole, its Elmore delay, as in OpenSTA's `dmp_ceff_elmore` delay calculator. Times count from the start
of the ramp, and levels are shares of the supply.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from charlib.jit import inline_kernel, kernel

# These are choices.
_SETTLED = 0.03  # Newton's method stops at a relative step below this, which leaves an error of about its square
_MOST_STEPS = 30
_FULLY_DECAYED = 12  # time constants, after which an exponential is under 1e-5
_DISTINCT = 1e-3  # time constants closer than this share are moved apart, since their difference is divided by


class Poles(NamedTuple):
    """A step response: one, less a decaying exponential for each time constant. The weights add up to one."""

    fast: float
    slow: float
    wire: float
    """Zero at the driver."""
    slow_weight: float
    wire_weight: float


class Waveform(NamedTuple):
    """A driver's output: the duration of its ramp, its two poles, and when it crosses the slew thresholds."""

    ramp: float
    """Zero if the driver's delay and slew are its tables' own, so that it has no waveform."""
    fast: float
    slow: float
    slow_weight: float
    low_crossing: float
    high_crossing: float


@inline_kernel
def decay(time: float, time_constant: float) -> float:
    """What is left of an exponential after `time`."""
    return math.exp(-time / time_constant) if time < _FULLY_DECAYED * time_constant else 0.0


@inline_kernel
def through_wire(driver: Poles, elmore: float) -> Poles:
    """The step response at a sink with this Elmore delay, by partial fractions."""
    if min(abs(driver.fast - elmore), abs(driver.slow - elmore)) < _DISTINCT * elmore:
        elmore *= 1 + 3 * _DISTINCT
    fast_weight = (1 - driver.slow_weight) * driver.fast / (driver.fast - elmore)
    slow_weight = driver.slow_weight * driver.slow / (driver.slow - elmore)
    return Poles(driver.fast, driver.slow, elmore, slow_weight, 1 - fast_weight - slow_weight)


@inline_kernel
def _ramp_term(time: float, since_end: float, time_constant: float) -> float:
    """One pole's exponential from the start of the ramp, less that from its end."""
    return decay(time, time_constant) - (decay(since_end, time_constant) if since_end else 1.0)


@kernel
def crossing(level: float, guess: float, ramp: float, poles: Poles) -> float:
    """When the response to a `ramp` of that duration reaches `level`: Newton's method, kept inside a bracket."""
    fast_weight = 1 - poles.slow_weight - poles.wire_weight
    before = 0.0
    after = ramp + 10 * (poles.slow + poles.wire)
    time = guess
    for _ in range(_MOST_STEPS):
        since_end = max(time - ramp, 0.0)
        fast_term = fast_weight * _ramp_term(time, since_end, poles.fast)
        slow_term = poles.slow_weight * _ramp_term(time, since_end, poles.slow)
        wire_term = poles.wire_weight * _ramp_term(time, since_end, poles.wire)
        response = time - since_end + poles.fast * fast_term + poles.slow * slow_term + poles.wire * wire_term
        excess = response - level * ramp
        slope = -fast_term - slow_term - wire_term
        step = excess / max(slope, 1e-12)
        if excess < 0:
            before = time
        else:
            after = time
        if abs(step) < _SETTLED * time:
            return time - step
        time = time - step if before < time - step < after else (before + after) / 2
    return time
