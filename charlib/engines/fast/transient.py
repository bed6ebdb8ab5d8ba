"""Batches of transients: variable-step BDF3 on the nodes' charges, at about one Newton iteration a step.

BDF3 is Gear's backward differentiation formula of third order. Each step starts from a cubic prediction of the
voltages, and how far it ends from that prediction sets the length of the next.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.engines.fast.equations import NewtonState, assemble, gather, solve
from charlib.engines.fast.grid import Grid
from charlib.engines.fast.system import SUPPLY_NODE, System
from charlib.engines.interface import BEGAN, ENDED, SETTLED, THRESHOLD_COUNT
from charlib.jit import inline_kernel, kernel, numeric_kernel

# How a transient ends.
DONE, NOT_CONVERGED, NOT_SETTLED = range(3)
# The rows of `TimePoints.rest`, the two coordinates of `BatchArrays.shapes`, and a row of `TimePoints.volts`.
REST_VOLTS, REST_CHARGES = range(2)
_TIME, _LEVEL = range(2)
_PREDICTED = 4
_ORDER = 3

# Every number below is a choice, which trades the count of steps and iterations against error or against giving up.
# benchmarks/fast_accuracy.py measures the error that results.

# Newton's method. Voltages are in shares of the supply.
_NEWTON_ERROR = 0.006
_ROUGH_NEWTON_ERROR = 0.05
_LONGEST_MOVE = 0.15  # of a node in one iteration
_UNDAMPED_ITERATIONS = 5
_DAMPING = 0.75  # of the longest move, at each iteration after those
_FEW_ITERATIONS = 4  # where there is something else to try
_MANY_ITERATIONS = 30

# The operating point.
_REST_ERROR = 2e-3  # of the supply
_REST_ITERATIONS = 25
_REST_STEPS = 200
_FIRST_REST_STEP = 1e-11  # seconds
_LAST_REST_STEP = 1  # seconds: so long that no capacitance matters
_REST_GROWTH = 30
_REST_CUT = 8

# The length of a step. An error is a multiple of _STEP_ERROR.
_STEP_ERROR = 0.002
"""How far a step may end from its prediction, in shares of the supply. Its true error is about a tenth of that."""
_LEAST_ERROR = 1e-3
_REJECTED_ERROR = 3
_UNCONVERGED_ERROR = 64.0
_SAFETY = 0.9  # of the step that the error allows
_MOST_GROWTH = 1.6
_CUT = 4  # the most that a step is divided by at once
_STEPS_IN_AN_EDGE = 12  # at least, and the first is half as long
_SHORTEST_STEP = 1.5e-3  # of the circuit's own time
_TIGHTEST_SQUEEZE = 1e-3  # of that, where Newton's method fails
_SQUEEZE_RELEASE = 1.5  # at each accepted step
_NEAR_FLOOR = 1.01  # a step within this ratio of the shortest is not worth shortening
_NEAR_CORNER = 0.95  # a step of this share of the way to a corner goes all the way
_TOWARD_CORNER = 0.6  # and one of this share goes half of it, so that no sliver is left
_SAME_TIME = 1e-6  # of an edge or a step: what rounding may leave between two times

# The length of a run.
_MOST_STEPS = 20_000
_MOST_STRETCHES = 5
_STRETCH = 3.5  # of the time to settle, when it was too short
_STILL = 100  # a node short of its rail is at rest once a step moves it by less than its allowance over this


class BatchArrays(NamedTuple):
    """A batch and what to read from it, as the kernels take them. Units are SI."""

    edge_nodes: Ints
    """(edge): the input's node."""
    rising: Ints
    """(edge): 1 if it rises."""
    shapes: Floats
    """(falling or rising, time or share of the supply, point), for a slew of 1."""
    times: Floats
    """(transient, edge)"""
    slews: Floats
    """(transient, edge)"""
    loads: Floats
    """(transient)"""
    settle: Floats
    """(transient): how long to run after the last edge, at first."""
    own_time: float
    output_count: int
    probes: Ints
    """(probe): its node."""
    thresholds: Floats
    """The low, delay and high thresholds."""
    expected_nodes: Ints
    """Nodes that must end within `allowed_errors` of `expected_volts`."""
    expected_volts: Floats
    allowed_errors: Floats


class TimePoints(NamedTuple):
    """What the integration remembers. The first three are by (accepted time point, node), newest first."""

    volts: Floats
    """Four time points, and then the prediction for the step in hand."""
    charges: Floats
    drawn: Floats
    """The integral of a source's current."""
    rest: Floats
    """(REST_VOLTS or REST_CHARGES, node): the operating point that transients start from."""

    @classmethod
    def zeros(cls, nodes: int) -> TimePoints:
        return cls(
            volts=np.zeros((_PREDICTED + 1, nodes)),
            charges=np.zeros((_ORDER, nodes)),
            drawn=np.zeros((_ORDER, nodes)),
            rest=np.zeros((2, nodes)),
        )


@kernel
def _newton(
    system: System, grid: Grid, state: NewtonState, supply: float, rate: float, tolerance: float, iterations: int
) -> bool:
    """Iterate on `state.volts` until no node moves by `tolerance` volts, and return whether that happened."""
    limit = _LONGEST_MOVE * supply
    for iteration in range(iterations):
        assemble(system, grid, state, supply, rate)
        largest = solve(system, state)
        if largest == np.inf:
            return False
        for node in range(system.unknowns):
            state.volts[node] += min(max(state.step[node], -limit), limit)
        if largest < tolerance:
            gather(system, state)
            return True
        # A node that hangs on leakage alone can bounce between two exponentials, until its moves are made shorter.
        if iteration > _UNDAMPED_ITERATIONS:
            limit *= _DAMPING
    return False


@kernel
def come_to_rest(system: System, grid: Grid, state: NewtonState, past: TimePoints, supply: float) -> bool:
    """Put the operating point in `past.rest`, and return whether one was found.

    It takes ever longer backward-Euler steps from `state.volts`. Pinned nodes do not move, and are released at the end.
    """
    nodes = len(state.volts)
    assemble(system, grid, state, supply, 0.0)
    for node in range(nodes):
        state.step[node] = 0.0
    gather(system, state)
    step = _FIRST_REST_STEP
    for _ in range(_REST_STEPS):
        for node in range(nodes):
            past.volts[0, node] = state.volts[node]
            past.charges[0, node] = state.charges[node]
            state.history[node] = -state.charges[node] / step
        converged = _newton(system, grid, state, supply, 1 / step, _REST_ERROR * supply, _REST_ITERATIONS)
        if not converged:
            step /= _REST_CUT
            for node in range(nodes):
                state.volts[node] = past.volts[0, node]
        elif step < _LAST_REST_STEP:
            step *= _REST_GROWTH
        else:
            for node in range(nodes):
                past.rest[REST_VOLTS, node] = state.volts[node]
                past.rest[REST_CHARGES, node] = state.charges[node]
                state.pinning[node] = 0.0
            return True
    return False


@numeric_kernel
def _drive_inputs(
    batch: BatchArrays, state: NewtonState, past: TimePoints, row: int, time: float, supply: float
) -> None:
    """Set the toggled inputs to their voltages at `time`. Where two edges of a pin overlap, it turns back."""
    shapes = batch.shapes
    for edge in range(len(batch.edge_nodes)):
        state.volts[batch.edge_nodes[edge]] = past.rest[REST_VOLTS, batch.edge_nodes[edge]]
    for edge in range(len(batch.edge_nodes)):
        rising = batch.rising[edge]
        node = batch.edge_nodes[edge]
        in_slews = (time - batch.times[row, edge]) / batch.slews[row, edge]
        point = 1
        while point < shapes.shape[2] - 1 and in_slews > shapes[rising, _TIME, point]:
            point += 1
        segment_start = shapes[rising, _TIME, point - 1]
        share = (in_slews - segment_start) / (shapes[rising, _TIME, point] - segment_start)
        start_level = shapes[rising, _LEVEL, point - 1]
        end_level = shapes[rising, _LEVEL, point]
        volts = supply * (start_level + (end_level - start_level) * min(max(share, 0.0), 1.0))
        state.volts[node] = max(state.volts[node], volts) if rising else min(state.volts[node], volts)


@numeric_kernel
def _edge_span(batch: BatchArrays, row: int, edge: int) -> tuple[float, float]:
    """Return when an input's edge begins and ends."""
    rising = batch.rising[edge]
    time = batch.times[row, edge]
    slew = batch.slews[row, edge]
    begins = time + slew * batch.shapes[rising, _TIME, 0]
    ends = time + slew * batch.shapes[rising, _TIME, batch.shapes.shape[2] - 1]
    return begins, ends


@numeric_kernel
def _step_limits(batch: BatchArrays, row: int, time: float, stop: float) -> tuple[float, float]:
    """Return the time to the next corner of an input, or to `stop`, and the longest step that the inputs allow here."""
    corner = stop
    longest = np.inf
    for edge in range(len(batch.edge_nodes)):
        begins, ends = _edge_span(batch, row, edge)
        margin = _SAME_TIME * (ends - begins)
        if time < begins - margin:
            corner = min(corner, begins)
        elif time < ends - margin:
            corner = min(corner, ends)
            steps = 2 * _STEPS_IN_AN_EDGE if time < begins + margin else _STEPS_IN_AN_EDGE
            longest = min(longest, (ends - begins) / steps)
        elif time < ends + margin:
            longest = min(longest, (ends - begins) / _STEPS_IN_AN_EDGE)
    return corner - time, longest


@inline_kernel
def _aimed_at_corner(step: float, to_corner: float) -> float:
    """Return the step, changed if need be so that a time point falls on the corner."""
    if step > _NEAR_CORNER * to_corner:
        return to_corner
    if step > _TOWARD_CORNER * to_corner:
        return min(step, to_corner / 2)
    return step


@numeric_kernel
def _crossing(before: float, last: float, now: float, earlier_step: float, step: float) -> float:
    """Return how long ago, within the last step, the parabola through three values was zero."""
    slope = (now - last) / step
    bend = (slope - (last - before) / earlier_step) / (step + earlier_step)
    ago = now / slope
    for _ in range(2):
        ago = min(max((now + bend * ago * (ago - step)) / slope, 0.0), step)
    return ago


@numeric_kernel
def _derivative_weights(a: float, b: float, c: float) -> tuple[float, tuple[float, float, float]]:
    """Return BDF3's weights in 1/s: that of the value now, and those of the values `a`, `b` and `c` seconds ago.

    They give the slope now of the cubic through the four.
    """
    now = 1 / a + 1 / b + 1 / c
    first = -b * c / (a * (b - a) * (c - a))
    second = a * c / (b * (b - a) * (c - b))
    third = -a * b / (c * (c - a) * (c - b))
    return now, (first, second, third)


@numeric_kernel
def _extrapolation_weights(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    """Return the weights that give the value now of the cubic through the values `a` to `d` seconds ago."""
    first = b * c * d / ((b - a) * (c - a) * (d - a))
    second = -a * c * d / ((b - a) * (c - b) * (d - b))
    third = a * b * d / ((c - a) * (c - b) * (d - c))
    return first, second, third, 1 - first - second - third


@numeric_kernel
def _weighted(weights: tuple[float, float, float], values: Floats, node: int) -> float:
    """Return the weighted sum of a node's last three values."""
    return float(weights[0] * values[0, node] + weights[1] * values[1, node] + weights[2] * values[2, node])


@numeric_kernel
def _push(values: Floats, node: int, newest: float) -> None:
    """Make `newest` the first of a node's last three values."""
    values[2, node] = values[1, node]
    values[1, node] = values[0, node]
    values[0, node] = newest


@inline_kernel
def _predict(
    system: System,
    state: NewtonState,
    past: TimePoints,
    extrapolation: tuple[float, float, float, float],
    bdf_weights: tuple[float, float, float],
) -> None:
    """Set the unknown nodes to their predicted voltages, and their `state.history` to the past's part of dq/dt."""
    w0, w1, w2, w3 = extrapolation
    for node in range(system.unknowns):
        v0 = past.volts[0, node]
        v1 = past.volts[1, node]
        v2 = past.volts[2, node]
        v3 = past.volts[3, node]
        # A cubic would magnify a node's jitter fifteenfold, so one that zigzags is expected to stay put.
        zigzags = (v0 - v1) * (v1 - v2) < 0 and (v1 - v2) * (v2 - v3) < 0
        predicted = (v0 + v1) / 2 if zigzags else w0 * v0 + w1 * v1 + w2 * v2 + w3 * v3
        state.volts[node] = predicted
        past.volts[_PREDICTED, node] = predicted
        state.history[node] = _weighted(bdf_weights, past.charges, node)


@inline_kernel
def _step_error(system: System, state: NewtonState, past: TimePoints, supply: float) -> float:
    """Return the worst node's error, as a multiple of _STEP_ERROR. A node errs by no more than it has moved."""
    error = _LEAST_ERROR * _STEP_ERROR * supply
    for node in range(system.unknowns):
        from_prediction = abs(state.volts[node] - past.volts[_PREDICTED, node])
        move = abs(state.volts[node] - past.volts[0, node])
        error = max(error, min(from_prediction, move))
    return error / (_STEP_ERROR * supply)


@inline_kernel
def _record_crossings(
    batch: BatchArrays,
    state: NewtonState,
    past: TimePoints,
    time: float,
    last_step: float,
    step: float,
    crossings: Floats,
    row: int,
) -> None:
    """Write into `crossings[row]` the time of each threshold that a probe crossed in the step that ends at `time`."""
    for probe in range(len(batch.probes)):
        node = batch.probes[probe]
        for threshold in range(THRESHOLD_COUNT):
            level = batch.thresholds[threshold]
            if (state.volts[node] > level) != (past.volts[0, node] > level):
                before = past.volts[1, node] - level
                last = past.volts[0, node] - level
                now = state.volts[node] - level
                crossings[row, probe, threshold] = time - _crossing(before, last, now, last_step, step)


@inline_kernel
def _accept(
    system: System, state: NewtonState, past: TimePoints, rate: float, bdf_weights: tuple[float, float, float]
) -> None:
    """Make the solution in `state` the newest time point of `past`."""
    nodes = len(state.volts)
    for node in range(nodes):
        past.volts[3, node] = past.volts[2, node]
        _push(past.volts, node, state.volts[node])
        _push(past.charges, node, state.charges[node])
    # Sources are integrated by the same formula as the nodes, so that no charge is lost between them.
    for node in range(system.unknowns + SUPPLY_NODE, nodes):
        drawn = (state.currents[node] - _weighted(bdf_weights, past.drawn, node)) / rate
        _push(past.drawn, node, drawn)


@numeric_kernel
def _is_settled(batch: BatchArrays, past: TimePoints, supply: float) -> bool:
    """Return whether every expected node is at its rail, or has come to rest within its allowance of it."""
    for index in range(len(batch.expected_nodes)):
        node = batch.expected_nodes[index]
        error = abs(past.volts[0, node] - batch.expected_volts[index])
        move = abs(past.volts[0, node] - past.volts[1, node])
        allowed = batch.allowed_errors[index]
        if error > SETTLED * supply and (error > allowed or move > allowed / _STILL):
            return False
    return True


@kernel
def _transient(
    system: System,
    grid: Grid,
    state: NewtonState,
    past: TimePoints,
    batch: BatchArrays,
    supply: float,
    row: int,
    crossings: Floats,
    span: Floats,
) -> int:
    """Run one transient, fill its row of `crossings` and `span`, and return DONE, NOT_CONVERGED or NOT_SETTLED."""
    time = np.inf
    inputs_end = -np.inf
    for edge in range(len(batch.edge_nodes)):
        begins, ends = _edge_span(batch, row, edge)
        time = min(time, begins)
        inputs_end = max(inputs_end, ends)
    span[row, BEGAN] = time
    stop = inputs_end + batch.settle[row]
    stretches = 0

    _, longest = _step_limits(batch, row, time, stop)
    step = min(longest, stop - time)
    last_step = second_last_step = third_last_step = step
    shortest = _SHORTEST_STEP * batch.own_time
    squeeze = 1.0  # lowers the floor under the step while Newton's method fails
    for _ in range(_MOST_STEPS):
        to_corner, longest = _step_limits(batch, row, time, stop)
        step = min(step, longest)
        floor = min(shortest, longest / _CUT) * squeeze
        can_shorten = step > _NEAR_FLOOR * floor
        step = _aimed_at_corner(step, to_corner)

        two_ago = step + last_step
        three_ago = two_ago + second_last_step
        four_ago = three_ago + third_last_step
        rate, bdf_weights = _derivative_weights(step, two_ago, three_ago)
        extrapolation = _extrapolation_weights(step, two_ago, three_ago, four_ago)
        _predict(system, state, past, extrapolation, bdf_weights)
        _drive_inputs(batch, state, past, row, time + step, supply)

        iterations = _FEW_ITERATIONS if can_shorten else _MANY_ITERATIONS
        converged = _newton(system, grid, state, supply, rate, _NEWTON_ERROR * supply, iterations)
        if not converged and not can_shorten:
            # Far into forward bias a floating node can have no exact solution. A near one still conserves charge.
            converged = _newton(system, grid, state, supply, rate, _ROUGH_NEWTON_ERROR * supply, _FEW_ITERATIONS)

        error = _step_error(system, state, past, supply) if converged else _UNCONVERGED_ERROR
        growth = _SAFETY / math.sqrt(math.sqrt(error))  # the error goes with the step's fourth power
        # A node with almost no capacitance can jump, and shorter steps would only chase the jump.
        if can_shorten and (error > _REJECTED_ERROR or not converged):
            step = max(step * max(growth, 1 / _CUT), floor)
            continue
        if not converged:
            if squeeze < _TIGHTEST_SQUEEZE:
                return NOT_CONVERGED
            step /= _CUT
            squeeze /= _CUT
            continue

        time += step
        squeeze = min(_SQUEEZE_RELEASE * squeeze, 1.0)
        _record_crossings(batch, state, past, time, last_step, step, crossings, row)
        _accept(system, state, past, rate, bdf_weights)
        third_last_step = second_last_step
        second_last_step = last_step
        last_step = step
        step = max(step * min(growth, _MOST_GROWTH), floor)

        if time >= stop - _SAME_TIME * last_step:
            if _is_settled(batch, past, supply):
                span[row, ENDED] = time
                return DONE
            stop = inputs_end + _STRETCH * (stop - inputs_end)
            stretches += 1
            if stretches > _MOST_STRETCHES:
                return NOT_SETTLED
    return NOT_CONVERGED


@inline_kernel
def _start_at_rest(system: System, state: NewtonState, past: TimePoints, output_count: int, load: float) -> None:
    """Fill the past with the operating point, and put `load` farads on each output, charged to its voltage there."""
    for node in range(len(state.volts)):
        volts = past.rest[REST_VOLTS, node]
        state.volts[node] = volts
        past.volts[_ORDER, node] = volts
        for point in range(_ORDER):
            past.volts[point, node] = volts
            past.charges[point, node] = past.rest[REST_CHARGES, node]
            past.drawn[point, node] = 0.0
    for branch in range(output_count):
        system.capacitances[branch] = load
        output = system.branch_ends[branch, 0]
        for point in range(_ORDER):
            past.charges[point, output] += load * past.rest[REST_VOLTS, output]


@kernel
def run_batch(
    system: System,
    grid: Grid,
    state: NewtonState,
    past: TimePoints,
    batch: BatchArrays,
    supply: float,
    crossings: Floats,
    last: Floats,
    charges: Floats,
    span: Floats,
) -> int:
    """Run every transient, and fill the last four arguments, which are a `Response`'s arrays.

    Each starts from `past.rest`, which was found with no load. Returns DONE, or how the first one that failed ended.
    """
    for row in range(len(batch.loads)):
        _start_at_rest(system, state, past, batch.output_count, batch.loads[row])
        status = _transient(system, grid, state, past, batch, supply, row, crossings, span)
        if status != DONE:
            return status
        for probe in range(len(batch.probes)):
            last[row, probe] = state.volts[batch.probes[probe]]
        for source in range(charges.shape[1]):
            node = system.unknowns + SUPPLY_NODE + source
            charges[row, source] = past.drawn[0, node] + past.charges[0, node] - past.rest[REST_CHARGES, node]
    return DONE
