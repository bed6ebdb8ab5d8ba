"""One Newton iteration of a circuit's charge equations, d(q)/dt + i = 0 at every unknown node."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats, Ints
from charlib.engines.fast.grid import (
    DRAIN_CHARGE,
    DRAIN_LEAK,
    GATE_CHARGE,
    GATE_LEAK,
    KNEE,
    LOG_CURRENT,
    REACH,
    SOURCE_CHARGE,
    SOURCE_LEAK,
    STEPS,
    Grid,
)
from charlib.engines.fast.simd import trilinear
from charlib.engines.fast.system import System
from charlib.jit import numeric_kernel


class Work(NamedTuple):
    """Scratch arrays. Those by node include the known nodes."""

    volts: Floats
    step: Floats
    """The residual, and then the change that cancels it."""
    history: Floats
    """The part of dq/dt that earlier time points give."""
    pinning: Floats
    """A conductance that holds a node at its present voltage."""
    charges: Floats
    currents: Floats
    matrix: Floats
    looked_up: NDArray[np.float32]
    """(device, value or its rise along each axis, field)"""
    slopes: Floats
    """(device, 7): the channel's current, its slope along each axis, and the axes' inverse steps."""
    turned: Ints


@numeric_kernel
def _place(grid: Grid, which: int, volts: float, per_volt: float) -> tuple[int, float, float]:
    interval = np.uint64(grid.intervals[which, np.uint64(min(max(volts * per_volt + REACH, 0.0), 2.0 * REACH - 1))])
    inverse = grid.inverse_steps[which, interval]
    return np.int64(interval), (volts - grid.points[which, interval]) * inverse, inverse  # type: ignore[return-value]


@numeric_kernel
def assemble(system: System, grid: Grid, work: Work, supply: float, rate: float) -> None:
    """The residual and its Jacobian, where dq/dt = rate x q + history."""
    volts, residual, matrix, values, slopes = work.volts, work.step, work.matrix, work.looked_up, work.slopes
    for slot in range(len(matrix)):
        matrix[slot] = 0.0
    for node in range(system.unknowns):
        residual[node], matrix[node] = work.history[node], work.pinning[node]
    for k in range(len(system.ends)):
        one, other, slots = system.ends[k, 0], system.ends[k, 1], system.branch_slots
        admittance = system.conductances[k] + rate * system.capacitances[k]
        flow = admittance * (volts[one] - volts[other])
        residual[one] += flow
        residual[other] -= flow
        matrix[slots[k, 0, 0]] += admittance
        matrix[slots[k, 1, 1]] += admittance
        matrix[slots[k, 0, 1]] -= admittance
        matrix[slots[k, 1, 0]] -= admittance
    per_volt, knee = STEPS / supply, KNEE * supply
    # All look-ups come first: they do not depend on each other, so the processor overlaps them.
    for k in range(len(system.signs)):
        sign = system.signs[k]
        across = sign * (volts[system.terminals[k, 0, 1]] - volts[system.terminals[k, 0, 2]])
        turned = work.turned[k] = np.uint32(across < 0)
        source = volts[system.terminals[k, turned, 2]]
        i, s, per_gate = _place(grid, 0, sign * (volts[system.terminals[k, 0, 0]] - source), per_volt)
        j, t, per_drain = _place(grid, 1, abs(across), per_volt)
        m, u, per_body = _place(grid, 2, sign * (source - volts[system.terminals[k, 0, 3]]), per_volt)
        row, plane = grid.counts[0], grid.counts[0] * grid.counts[1]
        trilinear(system.tables[k, turned], i + j * row + m * plane, row, plane, s, t, u, values, k)
        slopes[k, 0], slopes[k, 4], slopes[k, 5], slopes[k, 6] = abs(across), per_gate, per_drain, per_body
    for k in range(len(system.signs)):
        across, inverse = slopes[k, 0], 1 / (slopes[k, 0] + knee)
        scale = math.exp(min(values[k, 0, LOG_CURRENT], np.float32(0))) * inverse
        current = slopes[k, 0] = scale * across
        slopes[k, 1] = current * values[k, 1, LOG_CURRENT] * slopes[k, 4]
        slopes[k, 2] = current * values[k, 2, LOG_CURRENT] * slopes[k, 5] + scale * knee * inverse
        slopes[k, 3] = current * values[k, 3, LOG_CURRENT] * slopes[k, 6]
    for k in range(len(system.signs)):
        turned = work.turned[k]
        gate = _terminal(system, work, k, rate, GATE_CHARGE, GATE_LEAK, 0.0)
        drain = _terminal(system, work, k, rate, DRAIN_CHARGE, DRAIN_LEAK, 1.0)
        source_ = _terminal(system, work, k, rate, SOURCE_CHARGE, SOURCE_LEAK, -1.0)
        floating_bulk = system.terminals[k, 0, 3] < system.unknowns
        _stamp(system, work, k, turned, 0, gate, floating_bulk)
        _stamp(system, work, k, turned, 1, drain, floating_bulk)
        _stamp(system, work, k, turned, 2, source_, floating_bulk)
        if floating_bulk:
            bulk = (
                -gate[0] - drain[0] - source_[0],
                -gate[1] - drain[1] - source_[1],
                -gate[2] - drain[2] - source_[2],
                -gate[3] - drain[3] - source_[3],
            )
            _stamp(system, work, k, turned, 3, bulk, True)


@numeric_kernel
def _terminal(
    system: System, work: Work, k: int, rate: float, charge: int, leak: int, channel: float
) -> tuple[float, float, float, float]:
    """The current into one terminal, and its slope along Vgs, Vds and Vsb."""
    values, slopes, copies = work.looked_up, work.slopes, system.copies[k]
    return (
        copies * system.signs[k] * (rate * values[k, 0, charge] + values[k, 0, leak] + channel * slopes[k, 0]),
        copies * ((rate * values[k, 1, charge] + values[k, 1, leak]) * slopes[k, 4] + channel * slopes[k, 1]),
        copies * ((rate * values[k, 2, charge] + values[k, 2, leak]) * slopes[k, 5] + channel * slopes[k, 2]),
        copies * ((rate * values[k, 3, charge] + values[k, 3, leak]) * slopes[k, 6] + channel * slopes[k, 3]),
    )


@numeric_kernel
def _stamp(
    system: System,
    work: Work,
    k: int,
    turned: int,
    row: int,
    flow: tuple[float, float, float, float],
    floating_bulk: bool,
) -> None:
    node, slots = system.terminals[k, turned, row], system.device_slots
    if node < system.unknowns:
        work.step[node] += flow[0]
        work.matrix[slots[k, turned, row, 0]] += flow[1]
        work.matrix[slots[k, turned, row, 1]] += flow[2]
        work.matrix[slots[k, turned, row, 2]] += flow[3] - flow[1] - flow[2]
        if floating_bulk:
            work.matrix[slots[k, turned, row, 3]] -= flow[3]


@numeric_kernel
def solve(system: System, work: Work) -> float:
    """Turn the residual into the change that cancels it, and return the largest."""
    first, entries, targets = system.elimination
    matrix, step, target = work.matrix, work.step, np.uint64(0)
    for pivot in range(system.unknowns):
        inverse = matrix[pivot] = 1 / matrix[pivot]
        for below in range(first[pivot], first[pivot + 1]):
            factor = matrix[entries[below, 1]] * inverse
            step[entries[below, 0]] -= factor * step[pivot]
            for right in range(first[pivot], first[pivot + 1]):
                matrix[targets[target]] -= factor * matrix[entries[right, 2]]
                target += np.uint64(1)
    largest = 0.0
    for back in range(system.unknowns):
        pivot = np.uint64(system.unknowns - 1 - back)  # type: ignore[assignment]
        change = -step[pivot]
        for right in range(first[pivot], first[pivot + np.uint64(1)]):
            change -= matrix[entries[right, 2]] * step[entries[right, 0]]
        step[pivot] = change * matrix[pivot]
        # Written so that a NaN, from a singular matrix, counts as too large.
        largest = largest if abs(step[pivot]) <= largest else abs(step[pivot]) if step[pivot] == step[pivot] else np.inf
    for node in range(system.unknowns, len(step)):
        step[node] = 0.0
    return largest


@numeric_kernel
def gather(system: System, work: Work) -> None:
    """Each node's charge and current after the last change, to first order.

    These are the values that the last solve balanced, so charge is conserved with no second look-up.
    """
    volts, step, values, slopes, charges, currents = (
        work.volts,
        work.step,
        work.looked_up,
        work.slopes,
        work.charges,
        work.currents,
    )
    for node in range(len(volts)):
        charges[node] = currents[node] = 0.0
    for k in range(len(system.ends)):
        one, other = system.ends[k, 0], system.ends[k, 1]
        across = volts[one] - volts[other]
        charges[one] += system.capacitances[k] * across
        charges[other] -= system.capacitances[k] * across
        currents[one] += system.conductances[k] * across
        currents[other] -= system.conductances[k] * across
    for k in range(len(system.signs)):
        nodes, turned, sign = system.terminals, work.turned[k], system.signs[k]
        source, bulk = step[nodes[k, turned, 2]], nodes[k, 0, 3]
        moved = (
            sign * (step[nodes[k, 0, 0]] - source),
            sign * (step[nodes[k, turned, 1]] - source),
            sign * (source - step[bulk]),
        )
        a, b, c = moved[0] * slopes[k, 4], moved[1] * slopes[k, 5], moved[2] * slopes[k, 6]
        weight = sign * system.copies[k]
        channel = weight * (slopes[k, 0] + slopes[k, 1] * moved[0] + slopes[k, 2] * moved[1] + slopes[k, 3] * moved[2])
        currents[nodes[k, turned, 1]] += channel
        currents[nodes[k, turned, 2]] -= channel
        in_bulk, into_bulk = 0.0, 0.0
        for terminal in range(3):
            field = GATE_CHARGE + terminal
            charge = weight * (
                values[k, 0, field] + a * values[k, 1, field] + b * values[k, 2, field] + c * values[k, 3, field]
            )
            leak = weight * values[k, 0, GATE_LEAK + terminal]
            charges[nodes[k, turned, terminal]] += charge
            currents[nodes[k, turned, terminal]] += leak
            in_bulk, into_bulk = in_bulk - charge, into_bulk - leak
        charges[bulk] += in_bulk
        currents[bulk] += into_bulk
