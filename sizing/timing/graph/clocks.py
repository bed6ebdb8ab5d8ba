"""The arithmetic of clock edges. Times are in seconds."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from charlib.arrays import Floats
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


def edge_times(clock: Clock, edge: int, *, at_registers: bool = True) -> Floats:
    """Return an edge's late and early time at the clock's source or, for an ideal clock, `at_registers`."""
    times: Floats = clock.waveform[edge] + np.nan_to_num(clock.source_latency[:, edge])
    if at_registers and not clock.propagated:
        times = times + np.nan_to_num(clock.latency[:, edge])
    return times


def generate(clock: Clock, generation: Generation, master: Clock, inverted: bool) -> tuple[Clock, tuple[int, int]]:
    """Return a generated clock with its period and waveform, and the master's edges that cause its rise and its fall.

    `inverted` says that the master arrives upside down at the source that edges are counted at.
    """
    times = []
    master_edges = []
    for ordinal in generation.edges:
        # SDC counts the master's edges from 1, starting with a rise.
        cycle, edge = divmod(ordinal - 1 + inverted, 2)
        times.append((cycle * master.period + master.waveform[edge]) / generation.multiply_by)
        master_edges.append(edge)
    rise = 1 if generation.invert else 0
    fall = rise + 1
    generated = replace(clock, period=times[2] - times[0], waveform=(times[rise], times[fall]))
    return generated, (master_edges[rise], master_edges[fall])


def are_unrelated(constraints: Constraints, one: str, other: str) -> bool:
    """Return whether `set_clock_groups` separates two clocks. A lone group is separated from every other clock."""
    for groups in constraints.unrelated_clocks:
        together = any(one in group and other in group for group in groups)
        named = [any(name in group for group in groups) for name in (one, other)]
        applies = any(named) if len(groups) == 1 else all(named)
        if applies and not together:
            return True
    return False
