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
from sizing.timing.waveform import Poles, Waveform, crossing, decay

# As in OpenSTA:
_LOAD_STEP = 1e-15  # farads: the step over which the delay's slope is taken
_NEGLIGIBLE = 1e-3  # a capacitance of the pi model, or its resistance, under this share of its counterpart is none
_LEAST_RESISTANCE = 1e-2  # ohms: a gate with less is an ideal source
_CHARGING_TIME = 1.4  # in ramps: the longest time over which the two charges are compared
_SETTLED = 0.01  # the search for Ceff stops at a relative step below this

# Our own choices:
_LEAST_NEAR_SHARE = 1e-6  # of the load: so that a pi model with no near capacitance still has two poles
_MOST_CEFF_STEPS = 20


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
    table["delay_threshold"] = delay_threshold
    table["slew_high"] = slew_high
    table["resistance_factor"] = -math.log(delay_threshold)
    return table


@inline_kernel
def _between(values: Floats, place: float) -> float:
    """Interpolate at a fractional index."""
    below = int(place)
    return float(values[below] + (place - below) * (values[below + 1] - values[below]))


@inline_kernel
def _charge(time_constant: float, time: float, left: float) -> float:
    """What a unit ramp has sent into an RC by `time`, times R. `left` is the time constant's `decay` by then."""
    return time_constant * (time - time_constant * (1 - left))


@inline_kernel
def _poles(source: float, load: PiModel) -> Poles:
    """Of a pi model behind `source` ohms."""
    far = load.capacitance * min(load.far_share, 1 - _LEAST_NEAR_SHARE)
    total = source * load.capacitance + load.resistance * far
    product = source * load.resistance * far * (load.capacitance - far)
    slow = (total + math.sqrt(total * total - 4 * product)) / 2
    fast = product / slow
    return Poles(fast, slow, 0.0, (slow - load.resistance * far) / (slow - fast), 0.0)


@inline_kernel
def _table_delay(tables: ArcTables, in_slew: float, farads: float) -> float:
    return look_up(tables.delay, tables.axes, tables.numbers, tables.block, in_slew, farads)


@inline_kernel
def _table_slew(tables: ArcTables, in_slew: float, farads: float) -> float:
    return look_up(tables.slew, tables.axes, tables.numbers, tables.block, in_slew, farads)


@kernel
def gate_delay(tables: ArcTables, in_slew: float, load: PiModel, ramps: Any) -> tuple[float, float, Waveform]:
    """An arc's delay and output slew, in seconds, and its waveform.

    Where the wire shields nothing, they are the tables' own, and the waveform has no ramp.
    """
    no_waveform = Waveform(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    lumped_delay = _table_delay(tables, in_slew, load.capacitance)
    lumped_slew = _table_slew(tables, in_slew, load.capacitance)
    if load.far_share < _NEGLIGIBLE or lumped_slew <= 0:
        return lumped_delay, max(lumped_slew, 0.0), no_waveform
    slope = abs(_table_delay(tables, in_slew, load.capacitance + _LOAD_STEP) - lumped_delay) / _LOAD_STEP
    source = slope * ramps["resistance_factor"]
    if source < _LEAST_RESISTANCE or load.resistance < _NEGLIGIBLE * source:
        return lumped_delay, lumped_slew, no_waveform

    poles = _poles(source, load)
    points_per_unit = (RAMP_POINTS - 1) / ramps["longest_time_constant"]
    time_constant = source * load.capacitance  # of Ceff behind the source
    slew = lumped_slew
    # With no near capacitance, the ramp is fitted at the whole load, and the delay is that of its waveform.
    is_all_far = 1 - load.far_share < _NEGLIGIBLE * load.far_share
    step = 0.0 if is_all_far else np.inf
    for _ in range(_MOST_CEFF_STEPS):
        place = points_per_unit * time_constant / slew
        if not 0 < place < RAMP_POINTS - 1:
            # No ramp behind this resistance is as quick as the table.
            break
        ramp = slew * _between(ramps["duration"], place)
        if abs(step) < _SETTLED * time_constant:
            start_at_ceff = slew * _between(ramps["low_crossing"], place)
            start = crossing(ramps["slew_low"], start_at_ceff, ramp, poles)
            end = crossing(ramps["slew_high"], slew * _between(ramps["high_crossing"], place), ramp, poles)
            waveform = Waveform(ramp, poles.fast, poles.slow, poles.slow_weight, start, end)
            delay = _table_delay(tables, in_slew, time_constant / source)
            if is_all_far:
                share = (ramps["delay_threshold"] - ramps["slew_low"]) / (ramps["slew_high"] - ramps["slew_low"])
                middle = crossing(ramps["delay_threshold"], start + share * (end - start), ramp, poles)
                delay += middle - (start_at_ceff + share * slew)
            return delay, end - start, waveform
        time = min(slew / (ramps["slew_high"] - ramps["slew_low"]), _CHARGING_TIME * ramp)
        fast_charge = _charge(poles.fast, time, decay(time, poles.fast))
        slow_charge = _charge(poles.slow, time, decay(time, poles.slow))
        into_pi_model = (1 - poles.slow_weight) * fast_charge + poles.slow_weight * slow_charge
        left = decay(time, time_constant)
        derivative = time * (1 + left) - 2 * time_constant * (1 - left)
        step = (_charge(time_constant, time, left) - into_pi_model) / derivative
        time_constant = min(max(time_constant - step, time_constant / 2), source * load.capacitance)
        slew = _table_slew(tables, in_slew, time_constant / source)
    return lumped_delay, lumped_slew, no_waveform
