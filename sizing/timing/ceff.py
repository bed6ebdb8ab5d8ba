"""A gate's delay and slew into a resistive wire, by its effective capacitance, Ceff.

The method is that of Dartu, Menezes and Pileggi, "Performance Computation for Precharacterized CMOS Gates with RC
Loads", IEEE Transactions on CAD 15(5), 1996. The gate is a voltage ramp behind a resistance, fitted to its tables. Ceff
is the capacitance that draws as much charge as the wire's pi model. The delay is the table's at Ceff, and the slew is
that of the ramp's response in the pi model.

Users sign off with OpenSTA, so where the paper leaves a choice this follows OpenSTA's `dmp_ceff` delay calculator: the
ramp is fitted at the lower slew threshold, the resistance comes from the delay's slope, and the constants that say so
below have its values. The solver is our own: it reads the ramp from a table, and iterates on Ceff alone.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import look_up
from sizing.timing.arrays import RAMP_POINTS, RAMPS

# As in OpenSTA:
_LOAD_STEP = 1e-15  # farads: the step over which the delay's slope is taken
_NEGLIGIBLE = 1e-3  # a far capacitance, or a wire's resistance, under this share of its counterpart shields nothing
_LEAST_RESISTANCE = 1e-2  # ohms: a gate with less is an ideal source
_CHARGING_TIME = 1.4  # in ramps: the longest time over which the two charges are compared

# Our own choices:
_SETTLED = 0.03  # Newton's method stops at a relative step below this, which leaves an error of about its square
_MOST_CEFF_STEPS = 20
_MOST_CROSSING_STEPS = 30
_FULLY_DECAYED = 12  # time constants, after which an exponential is under 1e-5


class ArcTables(NamedTuple):
    """An arc's two tables, with all that `look_up` needs."""

    delay: Any
    slew: Any
    axes: Floats
    numbers: Floats
    block: int


class PiModel(NamedTuple):
    """A wire and its pins, as its driver sees them: a near capacitance, a resistance and a far capacitance."""

    capacitance: float
    """Near and far together."""
    resistance: float
    far_share: float


class TwoPoles(NamedTuple):
    """The time constants of a pi model behind a resistance, and the weight of the slow one at the driver's output."""

    fast: float
    slow: float
    slow_weight: float


@lru_cache
def ramp_table(slew_low: float, delay_threshold: float, slew_high: float) -> Any:
    """The ramps that give a unit slew through an RC, as a record of `RAMPS`. The thresholds are shares of the supply.

    For time constants evenly spaced from zero to the longest that any ramp allows, it has the ramp's duration and the
    times at which the response crosses the two slew thresholds, all in units of the slew.
    """
    time_constant = np.geomspace(1e-4, 1e3, 2000)  # of a ramp that lasts 1
    levels = np.array([[slew_low], [delay_threshold], [slew_high]])
    before = np.zeros((len(levels), len(time_constant)))
    after = np.tile(1 + 20 * time_constant, (len(levels), 1))
    for _ in range(50):  # bisection, to the precision of a float
        time = (before + after) / 2
        since_end = np.maximum(time - 1, 0)
        response = (
            time - since_end + time_constant * (np.exp(-time / time_constant) - np.exp(-since_end / time_constant))
        )
        is_below = response < levels
        before = np.where(is_below, time, before)
        after = np.where(is_below, after, time)
    low_crossing, middle_crossing, high_crossing = after
    slew = (middle_crossing - low_crossing) * (slew_high - slew_low) / (delay_threshold - slew_low)
    grid = np.linspace(0, time_constant[-1] / slew[-1], RAMP_POINTS)

    table = np.zeros((), dtype=RAMPS)
    for field, times in (("duration", 1.0), ("low_crossing", low_crossing), ("high_crossing", high_crossing)):
        table[field] = np.interp(grid, time_constant / slew, times / slew)
    table["longest_time_constant"] = grid[-1]
    table["slew_low"] = slew_low
    table["slew_high"] = slew_high
    table["resistance_factor"] = -math.log(delay_threshold)
    return table


@inline_kernel
def _between(values: Floats, place: float) -> float:
    """Interpolate at a fractional index."""
    below = int(place)
    return float(values[below] + (place - below) * (values[below + 1] - values[below]))


@inline_kernel
def _decay(time: float, time_constant: float) -> float:
    return math.exp(-time / time_constant) if time < _FULLY_DECAYED * time_constant else 0.0


@inline_kernel
def _charge(time_constant: float, time: float, decay: float) -> float:
    """What a unit ramp has sent into an RC by `time`, times R. `decay` is that of the time constant by then."""
    return time_constant * (time - time_constant * (1 - decay))


@inline_kernel
def _poles(source: float, load: PiModel) -> TwoPoles:
    """Of a pi model behind `source` ohms."""
    far = load.capacitance * min(load.far_share, 1 - _NEGLIGIBLE)
    total = source * load.capacitance + load.resistance * far
    product = source * load.resistance * far * (load.capacitance - far)
    slow = (total + math.sqrt(total * total - 4 * product)) / 2
    fast = product / slow
    return TwoPoles(fast, slow, (slow - load.resistance * far) / (slow - fast))


@kernel
def _crossing(level: float, guess: float, ramp: float, poles: TwoPoles) -> float:
    """When the response to a `ramp` of that duration reaches `level`: Newton's method, kept inside a bracket."""
    fast_weight = 1 - poles.slow_weight
    before = 0.0
    after = ramp + 10 * poles.slow
    time = guess
    for _ in range(_MOST_CROSSING_STEPS):
        since_end = max(time - ramp, 0.0)
        fast_term = _decay(time, poles.fast) - (_decay(since_end, poles.fast) if since_end else 1.0)
        slow_term = _decay(time, poles.slow) - (_decay(since_end, poles.slow) if since_end else 1.0)
        response = time - since_end + fast_weight * poles.fast * fast_term + poles.slow_weight * poles.slow * slow_term
        excess = response - level * ramp
        slope = -fast_weight * fast_term - poles.slow_weight * slow_term
        step = excess / max(slope, 1e-12)
        if excess < 0:
            before = time
        else:
            after = time
        if abs(step) < _SETTLED * time:
            return time - step
        time = time - step if before < time - step < after else (before + after) / 2
    return time


@inline_kernel
def _table_delay(tables: ArcTables, in_slew: float, farads: float) -> float:
    return look_up(tables.delay, tables.axes, tables.numbers, tables.block, in_slew, farads)


@inline_kernel
def _table_slew(tables: ArcTables, in_slew: float, farads: float) -> float:
    return look_up(tables.slew, tables.axes, tables.numbers, tables.block, in_slew, farads)


@kernel
def gate_delay(tables: ArcTables, in_slew: float, load: PiModel, ramps: Any) -> tuple[float, float]:
    """An arc's delay and output slew, in seconds. Where the wire shields nothing, they are the tables' own."""
    lumped_delay = _table_delay(tables, in_slew, load.capacitance)
    lumped_slew = _table_slew(tables, in_slew, load.capacitance)
    if load.far_share < _NEGLIGIBLE or lumped_slew <= 0:
        return lumped_delay, max(lumped_slew, 0.0)
    slope = abs(_table_delay(tables, in_slew, load.capacitance + _LOAD_STEP) - lumped_delay) / _LOAD_STEP
    source = slope * ramps["resistance_factor"]
    if source < _LEAST_RESISTANCE or load.resistance < _NEGLIGIBLE * source:
        return lumped_delay, lumped_slew

    poles = _poles(source, load)
    points_per_unit = (RAMP_POINTS - 1) / ramps["longest_time_constant"]
    time_constant = source * load.capacitance  # of Ceff behind the source
    slew = lumped_slew
    step = np.inf
    for _ in range(_MOST_CEFF_STEPS):
        place = points_per_unit * time_constant / slew
        if not 0 < place < RAMP_POINTS - 1:
            # No ramp behind this resistance is as quick as the table.
            break
        ramp = slew * _between(ramps["duration"], place)
        if abs(step) < _SETTLED * time_constant:
            start = _crossing(ramps["slew_low"], slew * _between(ramps["low_crossing"], place), ramp, poles)
            end = _crossing(ramps["slew_high"], slew * _between(ramps["high_crossing"], place), ramp, poles)
            return _table_delay(tables, in_slew, time_constant / source), end - start
        time = min(slew / (ramps["slew_high"] - ramps["slew_low"]), _CHARGING_TIME * ramp)
        fast_charge = _charge(poles.fast, time, _decay(time, poles.fast))
        slow_charge = _charge(poles.slow, time, _decay(time, poles.slow))
        into_pi_model = (1 - poles.slow_weight) * fast_charge + poles.slow_weight * slow_charge
        decay = _decay(time, time_constant)
        derivative = time * (1 + decay) - 2 * time_constant * (1 - decay)
        step = (_charge(time_constant, time, decay) - into_pi_model) / derivative
        time_constant = min(max(time_constant - step, time_constant / 2), source * load.capacitance)
        slew = _table_slew(tables, in_slew, time_constant / source)
    return lumped_delay, lumped_slew
