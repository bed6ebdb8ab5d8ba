"""The arithmetic of clock edges."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from charlib.arrays import Floats
from sizing.formats.sdc.constraints import Clock, Constraints, Generation

_MOST_CYCLES = 1000
_SAME = 1e-9  # of a period


def common_step(launch: Clock, capture: Clock) -> float | None:
    """The largest time that divides both periods, or None if they do not line up within a thousand cycles."""
    ratio = launch.period / capture.period
    near = Fraction(ratio).limit_denominator(_MOST_CYCLES)
    return capture.period / near.denominator if abs(near - ratio) < _SAME * ratio else None


def separations(launch: Clock, launch_edge: int, capture: Clock, capture_edge: int) -> tuple[float, float]:
    """The least time from a launching edge to a later capturing one, and (not positive) to one that is not later."""
    step = common_step(launch, capture)
    if step is None:
        return 0.0, 0.0
    ahead = (capture.waveform[capture_edge] - launch.waveform[launch_edge]) % step
    ahead = step if min(ahead, step - ahead) < _SAME * capture.period else ahead
    return ahead, ahead - step


def pulse_length(clock: Clock, edge: int) -> float:
    """From one of the clock's edges to the next."""
    return (clock.waveform[1 - edge] - clock.waveform[edge]) % clock.period


def edge_times(clock: Clock, edge: int, at_registers: bool = True) -> Floats:
    """Late and early: an edge at the clock's source or, if it is ideal, at its registers."""
    times: Floats = clock.waveform[edge] + np.nan_to_num(clock.source_latency[:, edge])
    return times + np.nan_to_num(clock.latency[:, edge]) if at_registers and not clock.propagated else times


def generate(clock: Clock, how: Generation, master: Clock, inverted: bool) -> tuple[Clock, tuple[int, int]]:
    """The clock with its period and waveform, and the master's edges that cause its rise and its fall.

    `inverted` says that the master arrives upside down at the source that edges are counted at.
    """
    places = [divmod(edge - 1 + inverted, 2) for edge in how.edges]
    times = [(cycle * master.period + master.waveform[edge]) / how.multiply_by for cycle, edge in places]
    first = int(how.invert)
    derived = replace(clock, period=times[2] - times[0], waveform=(times[first], times[first + 1]))
    return derived, (places[first][1], places[first + 1][1])


def are_unrelated(constraints: Constraints, one: str, other: str) -> bool:
    for groups in constraints.unrelated_clocks:
        together = any(one in group and other in group for group in groups)
        named = [any(name in group for group in groups) for name in (one, other)]
        if not together and (any(named) if len(groups) == 1 else all(named)):
            return True
    return False
