"""The arithmetic of clock edges. Times are in seconds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sizing.formats.sdc.constraints import Clock, Constraints, Generation

# Two clocks that do not line up within this many cycles are taken never to. It is a choice.
_MOST_CYCLES = 1000
# Times closer than this share of a period are the same. It is a choice, to allow for rounding.
_SAME = 1e-9


def common_step(launch: Clock, capture: Clock) -> float | None:
    """The largest time that divides both periods, or None if they do not line up within a thousand cycles."""
    ratio = launch.period / capture.period
    fraction = Fraction(ratio).limit_denominator(_MOST_CYCLES)
    return capture.period / fraction.denominator if abs(fraction - ratio) < _SAME * ratio else None


def separations(launch: Clock, launch_edge: int, capture: Clock, capture_edge: int) -> tuple[float, float]:
    """Return the setup and the hold relationship of two clock edges, or zeros if the clocks never line up.

    The first is the least time from a launching edge to a later capturing one. The second, which is not positive, is
    the time to the nearest capturing edge that is not later.
    """
    step = common_step(launch, capture)
    if step is None:
        return 0.0, 0.0
    setup = (capture.waveform[capture_edge] - launch.waveform[launch_edge]) % step
    edges_coincide = min(setup, step - setup) < _SAME * capture.period
    if edges_coincide:
        setup = step
    return setup, setup - step


def pulse_length(clock: Clock, edge: int) -> float:
    """Return the time from one of the clock's edges to its next, opposite edge."""
    return (clock.waveform[1 - edge] - clock.waveform[edge]) % clock.period


def views(one: Clock, other: Clock) -> list[tuple[Clock, Clock]]:
    """Return two clocks as OpenSTA has them and, if that differs, as the circuit makes them. Checks keep both."""
    if one.real_waveform is None and other.real_waveform is None:
        return [(one, other)]
    return [(one, other), (_as_made(one), _as_made(other))]


def _as_made(clock: Clock) -> Clock:
    return replace(clock, waveform=clock.real_waveform or clock.waveform)


def generate(clock: Clock, generation: Generation, master: Clock, inverted: bool) -> Clock:
    """Return a generated clock with its period and waveform. `inverted` says that its -source has the master's inverse.

    OpenSTA takes no notice of that, and scales the master's waveform where a divider would count its edges.
    """
    rise, fall = master.waveform
    divisor = generation.divide_by
    if generation.edges:
        period, waveform = _by_edges(master, generation.edges, generation.edge_shifts)
    elif divisor > 1 and divisor & (divisor - 1) == 0:
        period = master.period * divisor
        waveform = rise, rise + period / 2
    else:
        scale = divisor or 1 / generation.multiply_by
        period = master.period * scale
        high_for = period * generation.duty_cycle or (fall - rise) * scale
        waveform = rise * scale, rise * scale + high_for
    real = waveform
    if not generation.multiply_by:
        edges = generation.edges or (1, 1 + divisor, 1 + 2 * divisor)
        real = _by_edges(_as_made(master), [edge + inverted for edge in edges], generation.edge_shifts)[1]
    if generation.invert:
        waveform, real = (_inverse(each, period) for each in (waveform, real))
    offsets = (np.subtract(real, waveform) / period + 0.5) % 1 - 0.5
    differs = bool(np.abs(offsets).max() > _SAME) if period > 0 else False
    return replace(clock, period=period, waveform=waveform, real_waveform=real if differs else None)


def _by_edges(master: Clock, edges: Sequence[int], shifts: Sequence[float]) -> tuple[float, tuple[float, float]]:
    """Return the period and the waveform that three of a master's edges make. SDC counts those from 1, a rise."""
    times = []
    for ordinal, shift in zip(edges, shifts, strict=True):
        cycle, edge = divmod(ordinal - 1, 2)
        times.append(cycle * master.period + master.waveform[edge] + shift)
    return times[2] - times[0], (times[0], times[1])


def _inverse(waveform: tuple[float, float], period: float) -> tuple[float, float]:
    rise, fall = waveform
    offset = period if rise >= period else 0.0
    return fall - offset, rise + period - offset


def are_unrelated(constraints: Constraints, one: str, other: str) -> bool:
    """Return whether `set_clock_groups` separates two clocks. A lone group is separated from every other clock."""
    for groups in constraints.unrelated_clocks:
        together = any(one in group and other in group for group in groups)
        named = [any(name in group for group in groups) for name in (one, other)]
        applies = any(named) if len(groups) == 1 else all(named)
        if applies and not together:
            return True
    return False
