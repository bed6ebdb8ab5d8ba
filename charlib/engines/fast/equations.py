"""One Newton iteration of a circuit's charge equations, d(q)/dt + i = 0 at every unknown node.

Indices are cast to unsigned types where it matters, because numba tests every signed index for being negative.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats, Ints
from charlib.engines.fast.grid import (
    DRAIN_CHARGE,
    DRAIN_LEAK,
    FIELDS,
    GATE_CHARGE,
    GATE_LEAK,
    KNEE,
    LOG_CURRENT,
    REACH,
    SOURCE_CHARGE,
    SOURCE_LEAK,
    STEPS,
    VDS,
    VGS,
    VSB,
    Grid,
)
from charlib.engines.fast.simd import RESULTS, RISE_VDS, RISE_VGS, RISE_VSB, VALUE, trilinear
from charlib.engines.fast.system import BULK, DRAIN, FORWARD, GATE, LATER_NODE, SLOT_BELOW, SLOT_RIGHT, SOURCE, System
from charlib.jit import numeric_kernel

# A device's bias point: its channel's current, that current's slope along each axis, and for each axis one over the
# length of the interval that it is in. They share a row, and so a cache line. A terminal's flow has the first four.
_CURRENT, _BY_VGS, _BY_VDS, _BY_VSB, _PER_VGS, _PER_VDS, _PER_VSB = range(7)
_BIAS_COLUMNS = 7
_PARKED_VDS = _CURRENT  # Vds waits in the current's column until the current is found

TerminalFlow = tuple[float, float, float, float]
"""The current into a terminal, and its slope along Vgs, Vds and Vsb."""


class NewtonState(NamedTuple):
    """The arrays that a Newton iteration works in. Those by node include the known nodes."""

    volts: Floats
    """(node)"""
    step: Floats
    """(node): the residual in amperes after `assemble`, and the change in volts that cancels it after `solve`."""
    history: Floats
    """(node): the part of dq/dt that earlier time points give."""
    pinning: Floats
    """(node): a conductance that holds it at its present voltage."""
    charges: Floats
    """(node): coulombs, from `gather`."""
    currents: Floats
    """(node): the amperes that leave it through resistors and channels and as leakage, from `gather`."""
    matrix: Floats
    """(slot): the Jacobian after `assemble`, and its LU factors after `solve`."""
    looked_up: NDArray[np.float32]
    """(device, value or its rise along an axis, field)"""
    bias: Floats
    """(device, column of its bias point)"""
    orientation: Ints
    """(device): FORWARD or REVERSED."""

    @classmethod
    def zeros(cls, *, nodes: int, devices: int, slots: int) -> NewtonState:
        return cls(
            volts=np.zeros(nodes),
            step=np.zeros(nodes),
            history=np.zeros(nodes),
            pinning=np.zeros(nodes),
            charges=np.zeros(nodes),
            currents=np.zeros(nodes),
            matrix=np.zeros(slots),
            looked_up=np.zeros((devices, RESULTS, FIELDS), np.float32),
            bias=np.zeros((devices, _BIAS_COLUMNS)),
            orientation=np.zeros(devices, np.uint32),
        )


@numeric_kernel
def assemble(system: System, grid: Grid, state: NewtonState, supply: float, rate: float) -> None:
    """Put the residual at `state.volts` in `state.step`, and its Jacobian in `state.matrix`.

    The integration formula is dq/dt = rate x q + history, with `rate` in 1/s.
    """
    for slot in range(len(state.matrix)):
        state.matrix[slot] = 0.0
    for node in range(system.unknowns):
        history = state.history[node]
        pinning = state.pinning[node]
        state.step[node] = history
        state.matrix[node] = pinning
    _stamp_branches(system, state, rate)
    steps_per_volt = STEPS / supply
    knee = KNEE * supply
    # All look-ups come first: they do not depend on each other, so the processor overlaps them.
    _look_up_devices(system, grid, state, steps_per_volt)
    _find_channel_currents(system, state, knee)
    _stamp_devices(system, state, rate)


@numeric_kernel
def _stamp_branches(system: System, state: NewtonState, rate: float) -> None:
    """Add the resistors, capacitors and loads to the residual and the Jacobian."""
    slots = system.branch_slots
    for branch in range(len(system.branch_ends)):
        one = system.branch_ends[branch, 0]
        other = system.branch_ends[branch, 1]
        admittance = system.conductances[branch] + rate * system.capacitances[branch]
        flow = admittance * (state.volts[one] - state.volts[other])
        state.step[one] += flow
        state.step[other] -= flow
        state.matrix[slots[branch, 0, 0]] += admittance
        state.matrix[slots[branch, 1, 1]] += admittance
        state.matrix[slots[branch, 0, 1]] -= admittance
        state.matrix[slots[branch, 1, 0]] -= admittance


@numeric_kernel
def _locate(grid: Grid, axis: int, volts: float, steps_per_volt: float) -> tuple[int, float, float]:
    """Return the interval of an axis that holds `volts`, how far into it they lie, and one over its length."""
    steps = np.uint64(min(max(volts * steps_per_volt + REACH, 0.0), 2.0 * REACH - 1))
    interval = np.uint64(grid.intervals[axis, steps])
    inverse = grid.inverse_steps[axis, interval]
    share = (volts - grid.points[axis, interval]) * inverse
    return np.int64(interval), share, inverse  # type: ignore[return-value]


@numeric_kernel
def _look_up_devices(system: System, grid: Grid, state: NewtonState, steps_per_volt: float) -> None:
    """Orient each device, and interpolate its table at the present voltages into `state.looked_up`."""
    volts = state.volts
    nodes = system.terminals
    for device in range(len(system.signs)):
        sign = system.signs[device]
        vds = sign * (volts[nodes[device, FORWARD, DRAIN]] - volts[nodes[device, FORWARD, SOURCE]])
        orientation = np.uint32(vds < 0)
        state.orientation[device] = orientation
        source = volts[nodes[device, orientation, SOURCE]]
        vgs = sign * (volts[nodes[device, FORWARD, GATE]] - source)
        vgs_index, vgs_share, per_vgs = _locate(grid, VGS, vgs, steps_per_volt)
        vds_index, vds_share, per_vds = _locate(grid, VDS, abs(vds), steps_per_volt)
        vsb = sign * (source - volts[nodes[device, FORWARD, BULK]])
        vsb_index, vsb_share, per_vsb = _locate(grid, VSB, vsb, steps_per_volt)
        vds_stride = grid.counts[VGS]
        vsb_stride = grid.counts[VGS] * grid.counts[VDS]
        table = system.table_addresses[device, orientation]
        corner = vgs_index + vds_index * vds_stride + vsb_index * vsb_stride
        trilinear(table, corner, vds_stride, vsb_stride, vgs_share, vds_share, vsb_share, state.looked_up, device)
        state.bias[device, _PARKED_VDS] = abs(vds)
        state.bias[device, _PER_VGS] = per_vgs
        state.bias[device, _PER_VDS] = per_vds
        state.bias[device, _PER_VSB] = per_vsb


@numeric_kernel
def _find_channel_currents(system: System, state: NewtonState, knee: float) -> None:
    """Turn each device's looked-up logarithm into its channel's current and that current's slopes, in `state.bias`."""
    values = state.looked_up
    bias = state.bias
    for device in range(len(system.signs)):
        vds = bias[device, _PARKED_VDS]
        inverse = 1 / (vds + knee)
        # The cap, at one ampere, keeps a wild extrapolation finite.
        conductance = math.exp(min(values[device, VALUE, LOG_CURRENT], np.float32(0))) * inverse
        current = conductance * vds
        bias[device, _CURRENT] = current
        bias[device, _BY_VGS] = current * values[device, RISE_VGS, LOG_CURRENT] * bias[device, _PER_VGS]
        from_table = current * values[device, RISE_VDS, LOG_CURRENT] * bias[device, _PER_VDS]
        bias[device, _BY_VDS] = from_table + conductance * knee * inverse
        bias[device, _BY_VSB] = current * values[device, RISE_VSB, LOG_CURRENT] * bias[device, _PER_VSB]


@numeric_kernel
def _stamp_devices(system: System, state: NewtonState, rate: float) -> None:
    """Add the transistors to the residual and the Jacobian."""
    for device in range(len(system.signs)):
        orientation = state.orientation[device]
        gate = _terminal_flow(system, state, device, rate, GATE_CHARGE, GATE_LEAK, 0.0)
        drain = _terminal_flow(system, state, device, rate, DRAIN_CHARGE, DRAIN_LEAK, 1.0)
        source = _terminal_flow(system, state, device, rate, SOURCE_CHARGE, SOURCE_LEAK, -1.0)
        floating_bulk = system.terminals[device, FORWARD, BULK] < system.unknowns
        _stamp_terminal(system, state, device, orientation, GATE, gate, floating_bulk)
        _stamp_terminal(system, state, device, orientation, DRAIN, drain, floating_bulk)
        _stamp_terminal(system, state, device, orientation, SOURCE, source, floating_bulk)
        if floating_bulk:
            bulk = (
                -gate[_CURRENT] - drain[_CURRENT] - source[_CURRENT],
                -gate[_BY_VGS] - drain[_BY_VGS] - source[_BY_VGS],
                -gate[_BY_VDS] - drain[_BY_VDS] - source[_BY_VDS],
                -gate[_BY_VSB] - drain[_BY_VSB] - source[_BY_VSB],
            )
            _stamp_terminal(system, state, device, orientation, BULK, bulk, True)


@numeric_kernel
def _terminal_flow(
    system: System, state: NewtonState, device: int, rate: float, charge: int, leak: int, channel: float
) -> TerminalFlow:
    """Return the flow into the terminal whose fields are `charge` and `leak`.

    `channel` is the share of the channel's current that enters there: 1 at the drain, -1 at the source, 0 at the gate.
    """
    values = state.looked_up
    bias = state.bias
    copies = system.copies[device]
    weight = copies * system.signs[device]
    flow = rate * values[device, VALUE, charge] + values[device, VALUE, leak]
    current = weight * (flow + channel * bias[device, _CURRENT])
    rise = rate * values[device, RISE_VGS, charge] + values[device, RISE_VGS, leak]
    by_vgs = copies * (rise * bias[device, _PER_VGS] + channel * bias[device, _BY_VGS])
    rise = rate * values[device, RISE_VDS, charge] + values[device, RISE_VDS, leak]
    by_vds = copies * (rise * bias[device, _PER_VDS] + channel * bias[device, _BY_VDS])
    rise = rate * values[device, RISE_VSB, charge] + values[device, RISE_VSB, leak]
    by_vsb = copies * (rise * bias[device, _PER_VSB] + channel * bias[device, _BY_VSB])
    return current, by_vgs, by_vds, by_vsb


@numeric_kernel
def _stamp_terminal(
    system: System,
    state: NewtonState,
    device: int,
    orientation: int,
    terminal: int,
    flow: TerminalFlow,
    floating_bulk: bool,
) -> None:
    """Add one terminal's flow to its node's residual and row of the Jacobian, unless the node is known."""
    node = system.terminals[device, orientation, terminal]
    slots = system.device_slots
    if node < system.unknowns:
        current, by_vgs, by_vds, by_vsb = flow
        state.step[node] += current
        state.matrix[slots[device, orientation, terminal, GATE]] += by_vgs
        state.matrix[slots[device, orientation, terminal, DRAIN]] += by_vds
        state.matrix[slots[device, orientation, terminal, SOURCE]] += by_vsb - by_vgs - by_vds
        if floating_bulk:
            state.matrix[slots[device, orientation, terminal, BULK]] -= by_vsb


@numeric_kernel
def solve(system: System, state: NewtonState) -> float:
    """Turn the residual in `state.step` into the change that cancels it, and return the largest change in volts.

    That is infinite if the matrix is singular.
    """
    first_entry, entries, targets = system.elimination
    matrix = state.matrix
    step = state.step

    # Forward elimination. Each diagonal is replaced by its inverse.
    target = np.uint64(0)
    for pivot in range(system.unknowns):
        inverse = 1 / matrix[pivot]
        matrix[pivot] = inverse
        for below in range(first_entry[pivot], first_entry[pivot + 1]):
            factor = matrix[entries[below, SLOT_BELOW]] * inverse
            step[entries[below, LATER_NODE]] -= factor * step[pivot]
            for right in range(first_entry[pivot], first_entry[pivot + 1]):
                matrix[targets[target]] -= factor * matrix[entries[right, SLOT_RIGHT]]
                target += np.uint64(1)

    # Back substitution.
    largest = 0.0
    for back in range(system.unknowns):
        pivot = np.uint64(system.unknowns - 1 - back)  # type: ignore[assignment]
        change = -step[pivot]
        for right in range(first_entry[pivot], first_entry[pivot + np.uint64(1)]):
            change -= matrix[entries[right, SLOT_RIGHT]] * step[entries[right, LATER_NODE]]
        step[pivot] = change * matrix[pivot]
        # Written so that a NaN, from a singular matrix, counts as too large.
        if not abs(step[pivot]) <= largest:
            largest = np.inf if math.isnan(step[pivot]) else abs(step[pivot])
    for node in range(system.unknowns, len(step)):
        step[node] = 0.0
    return largest


@numeric_kernel
def gather(system: System, state: NewtonState) -> None:
    """Set `state.charges` and `state.currents` to their values after the last change, to first order.

    These are the values that the last solve balanced, so charge is conserved with no second look-up.
    """
    charges = state.charges
    currents = state.currents
    for node in range(len(state.volts)):
        charges[node] = 0.0
        currents[node] = 0.0
    for branch in range(len(system.branch_ends)):
        one = system.branch_ends[branch, 0]
        other = system.branch_ends[branch, 1]
        across = state.volts[one] - state.volts[other]
        charges[one] += system.capacitances[branch] * across
        charges[other] -= system.capacitances[branch] * across
        currents[one] += system.conductances[branch] * across
        currents[other] -= system.conductances[branch] * across
    _gather_devices(system, state)


@numeric_kernel
def _gather_devices(system: System, state: NewtonState) -> None:
    """Add the transistors' charges and currents. The bulk takes whatever the other three terminals leave."""
    nodes = system.terminals
    step = state.step
    values = state.looked_up
    bias = state.bias
    for device in range(len(system.signs)):
        orientation = state.orientation[device]
        sign = system.signs[device]
        source_change = step[nodes[device, orientation, SOURCE]]
        bulk = nodes[device, FORWARD, BULK]
        vgs_change = sign * (step[nodes[device, FORWARD, GATE]] - source_change)
        vds_change = sign * (step[nodes[device, orientation, DRAIN]] - source_change)
        vsb_change = sign * (source_change - step[bulk])
        # The same changes, as shares of the table's cell.
        vgs_share = vgs_change * bias[device, _PER_VGS]
        vds_share = vds_change * bias[device, _PER_VDS]
        vsb_share = vsb_change * bias[device, _PER_VSB]

        weight = sign * system.copies[device]
        channel = weight * (
            bias[device, _CURRENT]
            + bias[device, _BY_VGS] * vgs_change
            + bias[device, _BY_VDS] * vds_change
            + bias[device, _BY_VSB] * vsb_change
        )
        state.currents[nodes[device, orientation, DRAIN]] += channel
        state.currents[nodes[device, orientation, SOURCE]] -= channel

        bulk_charge = 0.0
        bulk_current = 0.0
        for terminal in range(BULK):  # gate, drain and source, which is also the order of their fields
            field = GATE_CHARGE + terminal
            charge = weight * (
                values[device, VALUE, field]
                + vgs_share * values[device, RISE_VGS, field]
                + vds_share * values[device, RISE_VDS, field]
                + vsb_share * values[device, RISE_VSB, field]
            )
            leak = weight * values[device, VALUE, GATE_LEAK + terminal]
            state.charges[nodes[device, orientation, terminal]] += charge
            state.currents[nodes[device, orientation, terminal]] += leak
            bulk_charge -= charge
            bulk_current -= leak
        state.charges[bulk] += bulk_charge
        state.currents[bulk] += bulk_current
