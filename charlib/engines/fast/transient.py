"""Batches of transients: variable-step BDF3 on the nodes' charges, at about one Newton iteration a step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.engines.fast.equations import Work, assemble, gather, solve
from charlib.engines.fast.grid import Grid
from charlib.engines.fast.system import System
from charlib.jit import kernel, numeric_kernel

DONE, NOT_CONVERGED, NOT_SETTLED = 0, 1, 2
# All in shares of the supply.
_STEP_ERROR = 0.002
"""How far a step may end from its prediction; its true error is about a tenth of that."""
_NEWTON_ERROR = 0.006
_ROUGH_NEWTON_ERROR = 0.05
_LONGEST_MOVE = 0.15
_MOST_GROWTH = 1.6
_SETTLED = 0.005
_MOST_STEPS = 20_000
_MOST_STRETCHES = 5
_SHORTEST_STEP = 1.5e-3  # of the circuit's own time
_TIGHTEST_SQUEEZE = 1e-3  # of that, where Newton's method fails


class Stimulus(NamedTuple):
    nodes: Ints
    """By edge: the input's node, and `rising` whether it rises."""
    rising: Ints
    shapes: Floats
    """(falling or rising, time or share of the supply, point), for a slew of 1."""
    times: Floats
    slews: Floats
    loads: Floats
    settle: Floats
    own_time: float
    outputs: int
    probes: Ints
    thresholds: Floats
    watched: Ints
    """Nodes that must end within `allowed` of the voltages `wanted`."""
    wanted: Floats
    allowed: Floats


class Past(NamedTuple):
    """By (time point, node), newest first; `rest` is the state at the start."""

    volts: Floats
    charges: Floats
    drawn: Floats
    """The integral of the current."""
    rest: Floats


@kernel
def _newton(system: System, grid: Grid, work: Work, supply: float, rate: float, tolerance: float, tries: int) -> bool:
    limit = _LONGEST_MOVE * supply
    for attempt in range(tries):
        assemble(system, grid, work, supply, rate)
        largest = solve(system, work)
        if largest == np.inf:
            return False
        for node in range(system.unknowns):
            work.volts[node] += min(max(work.step[node], -limit), limit)
        if largest < tolerance:
            gather(system, work)
            return True
        # A node that hangs on leakage alone can bounce between two exponentials, until its moves are made shorter.
        limit *= 0.75 if attempt > 5 else 1.0
    return False


@kernel
def come_to_rest(system: System, grid: Grid, work: Work, past: Past, supply: float) -> bool:
    """The operating point, by ever longer steps in time from the voltages in `work`. Pinned nodes do not move."""
    nodes = len(work.volts)
    assemble(system, grid, work, supply, 0.0)
    for node in range(nodes):
        work.step[node] = 0.0
    gather(system, work)
    step = 1e-11
    for _ in range(200):
        for node in range(nodes):
            past.volts[0, node], past.charges[0, node] = work.volts[node], work.charges[node]
            work.history[node] = -work.charges[node] / step
        if not _newton(system, grid, work, supply, 1 / step, 2e-3 * supply, 25):
            step /= 8
            for node in range(nodes):
                work.volts[node] = past.volts[0, node]
        elif step < 1:
            step *= 30
        else:
            for node in range(nodes):
                past.rest[0, node], past.rest[1, node], work.pinning[node] = work.volts[node], work.charges[node], 0.0
            return True
    return False


@numeric_kernel
def _drive(stimulus: Stimulus, work: Work, past: Past, row: int, time: float, supply: float) -> None:
    for edge in range(len(stimulus.nodes)):
        work.volts[stimulus.nodes[edge]] = past.rest[0, stimulus.nodes[edge]]
    for edge in range(len(stimulus.nodes)):
        shapes, rising, node = stimulus.shapes, stimulus.rising[edge], stimulus.nodes[edge]
        at, point = (time - stimulus.times[row, edge]) / stimulus.slews[row, edge], 1
        while point < shapes.shape[2] - 1 and at > shapes[rising, 0, point]:
            point += 1
        share = (at - shapes[rising, 0, point - 1]) / (shapes[rising, 0, point] - shapes[rising, 0, point - 1])
        low, high = shapes[rising, 1, point - 1], shapes[rising, 1, point]
        level = supply * (low + (high - low) * min(max(share, 0.0), 1.0))
        work.volts[node] = max(work.volts[node], level) if rising else min(work.volts[node], level)


@numeric_kernel
def _ends_of(stimulus: Stimulus, row: int, edge: int) -> tuple[float, float]:
    rising, time, slew = stimulus.rising[edge], stimulus.times[row, edge], stimulus.slews[row, edge]
    return time + slew * stimulus.shapes[rising, 0, 0], time + slew * stimulus.shapes[
        rising, 0, stimulus.shapes.shape[2] - 1
    ]


@numeric_kernel
def _longest_step(stimulus: Stimulus, row: int, time: float, stop: float) -> tuple[float, float]:
    """The time to the next corner of an input, and the most that a step may be here."""
    corner, most = stop, np.inf
    for edge in range(len(stimulus.nodes)):
        begins, ends = _ends_of(stimulus, row, edge)
        slack = 1e-6 * (ends - begins)
        if time < begins - slack:
            corner = min(corner, begins)
        elif time < ends - slack:
            corner, most = min(corner, ends), min(most, (ends - begins) / (24 if time < begins + slack else 12))
        elif time < ends + slack:
            most = min(most, (ends - begins) / 12)
    return corner - time, most


@numeric_kernel
def _crossing(before: float, last: float, now: float, earlier_step: float, step: float) -> float:
    """How long before now the parabola through three points is zero."""
    slope = (now - last) / step
    bend = (slope - (last - before) / earlier_step) / (step + earlier_step)
    ago = now / slope
    for _ in range(2):
        ago = min(max((now + bend * ago * (ago - step)) / slope, 0.0), step)
    return ago


@numeric_kernel
def _derivative_weights(a: float, b: float, c: float) -> tuple[float, tuple[float, float, float]]:
    """The slope now of the cubic through now and the points `a`, `b` and `c` ago, as weights of their values."""
    return 1 / a + 1 / b + 1 / c, (
        -b * c / (a * (b - a) * (c - a)),
        a * c / (b * (b - a) * (c - b)),
        -a * b / (c * (c - a) * (c - b)),
    )


@numeric_kernel
def _extrapolation_weights(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    """The value now of the cubic through four earlier points."""
    first, second = b * c * d / ((b - a) * (c - a) * (d - a)), -a * c * d / ((b - a) * (c - b) * (d - b))
    third = a * b * d / ((c - a) * (c - b) * (d - c))
    return first, second, third, 1 - first - second - third


@numeric_kernel
def _weighted(weights: tuple[float, float, float], values: Floats, node: int) -> float:
    return float(weights[0] * values[0, node] + weights[1] * values[1, node] + weights[2] * values[2, node])


@numeric_kernel
def _shift(values: Floats, node: int, newest: float) -> None:
    values[2, node], values[1, node], values[0, node] = values[1, node], values[0, node], newest


@kernel
def _transient(
    system: System,
    grid: Grid,
    work: Work,
    past: Past,
    stimulus: Stimulus,
    supply: float,
    row: int,
    crossings: Floats,
    span: Floats,
) -> int:
    volts, nodes, unknowns = work.volts, len(work.volts), system.unknowns
    time, quiet = np.inf, -np.inf
    for edge in range(len(stimulus.nodes)):
        begins, ends = _ends_of(stimulus, row, edge)
        time, quiet = min(time, begins), max(quiet, ends)
    stop, stretches, span[row, 0] = quiet + stimulus.settle[row], 0, time
    step = before = earlier = earliest = min(_longest_step(stimulus, row, time, stop)[1], stop - time)
    shortest, squeeze = _SHORTEST_STEP * stimulus.own_time, 1.0
    for _ in range(_MOST_STEPS):
        to_corner, most = _longest_step(stimulus, row, time, stop)
        step, floor = min(step, most), min(shortest, most / 4) * squeeze
        can_shorten = step > 1.01 * floor
        step = to_corner if step > 0.95 * to_corner else min(step, to_corner / 2) if step > 0.6 * to_corner else step
        two, three, four = step + before, step + before + earlier, step + before + earlier + earliest
        rate, weights = _derivative_weights(step, two, three)
        p0, p1, p2, p3 = _extrapolation_weights(step, two, three, four)
        for node in range(unknowns):
            v0, v1, v2, v3 = past.volts[0, node], past.volts[1, node], past.volts[2, node], past.volts[3, node]
            # A cubic would magnify a node's jitter fifteenfold, so one that zigzags is expected to stay put.
            zigzags = (v0 - v1) * (v1 - v2) < 0 and (v1 - v2) * (v2 - v3) < 0
            volts[node] = past.volts[4, node] = (v0 + v1) / 2 if zigzags else p0 * v0 + p1 * v1 + p2 * v2 + p3 * v3
            work.history[node] = _weighted(weights, past.charges, node)
        _drive(stimulus, work, past, row, time + step, supply)
        converged = _newton(system, grid, work, supply, rate, _NEWTON_ERROR * supply, 4 if can_shorten else 30)
        if not converged and not can_shorten:
            # Far into forward bias a floating node can have no exact solution. A near one still conserves charge.
            converged = _newton(system, grid, work, supply, rate, _ROUGH_NEWTON_ERROR * supply, 4)
        error = 64.0
        if converged:
            error = 1e-3 * _STEP_ERROR * supply
            for node in range(unknowns):
                surprise, move = abs(volts[node] - past.volts[4, node]), abs(volts[node] - past.volts[0, node])
                error = max(error, min(surprise, move))
            error /= _STEP_ERROR * supply
        growth = 0.9 / math.sqrt(math.sqrt(error))
        # A node with almost no capacitance can jump, and shorter steps would only chase the jump.
        if can_shorten and (error > 3 or not converged):
            step = max(step * max(growth, 0.25), floor)
            continue
        if not converged:
            if squeeze < _TIGHTEST_SQUEEZE:
                return NOT_CONVERGED
            step, squeeze = step / 4, squeeze / 4
            continue
        time, squeeze = time + step, min(1.5 * squeeze, 1.0)
        for probe in range(len(stimulus.probes)):
            node = stimulus.probes[probe]
            for k in range(3):
                level = stimulus.thresholds[k]
                if (volts[node] > level) != (past.volts[0, node] > level):
                    ago = _crossing(
                        past.volts[1, node] - level, past.volts[0, node] - level, volts[node] - level, before, step
                    )
                    crossings[row, probe, k] = time - ago
        for node in range(nodes):
            past.volts[3, node] = past.volts[2, node]
            _shift(past.volts, node, volts[node])
            _shift(past.charges, node, work.charges[node])
        # Sources are integrated by the same formula as the nodes, so that no charge is lost between them.
        for node in range(unknowns + 1, nodes):
            _shift(past.drawn, node, (work.currents[node] - _weighted(weights, past.drawn, node)) / rate)
        earliest, earlier, before, step = earlier, before, step, max(step * min(growth, _MOST_GROWTH), floor)
        if time >= stop - 1e-6 * before:
            if _is_settled(stimulus, past, supply):
                span[row, 1] = time
                return DONE
            stop, stretches = quiet + 3.5 * (stop - quiet), stretches + 1
            if stretches > _MOST_STRETCHES:
                return NOT_SETTLED
    return NOT_CONVERGED


@numeric_kernel
def _is_settled(stimulus: Stimulus, past: Past, supply: float) -> bool:
    for k in range(len(stimulus.watched)):
        node = stimulus.watched[k]
        error, moving = abs(past.volts[0, node] - stimulus.wanted[k]), abs(past.volts[0, node] - past.volts[1, node])
        if error > _SETTLED * supply and (error > stimulus.allowed[k] or moving > stimulus.allowed[k] / 100):
            return False
    return True


@kernel
def run_batch(
    system: System,
    grid: Grid,
    work: Work,
    past: Past,
    stimulus: Stimulus,
    supply: float,
    crossings: Floats,
    last: Floats,
    charges: Floats,
    span: Floats,
) -> int:
    """Each transient starts from `past.rest`, which was found with no load."""
    for row in range(len(stimulus.loads)):
        for node in range(len(work.volts)):
            work.volts[node] = past.volts[3, node] = past.rest[0, node]
            for point in range(3):
                past.volts[point, node], past.charges[point, node] = past.rest[0, node], past.rest[1, node]
                past.drawn[point, node] = 0.0
        for k in range(stimulus.outputs):
            system.capacitances[k] = stimulus.loads[row]
            for point in range(3):
                past.charges[point, system.ends[k, 0]] += stimulus.loads[row] * past.rest[0, system.ends[k, 0]]
        status = _transient(system, grid, work, past, stimulus, supply, row, crossings, span)
        if status != DONE:
            return status
        for probe in range(len(stimulus.probes)):
            last[row, probe] = work.volts[stimulus.probes[probe]]
        for source in range(charges.shape[1]):
            node = system.unknowns + 1 + source
            charges[row, source] = past.drawn[0, node] + past.charges[0, node] - past.rest[1, node]
    return DONE
