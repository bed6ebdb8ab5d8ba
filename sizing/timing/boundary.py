"""What a design's constraints ask at its ports."""

from __future__ import annotations

import math

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError, some_of
from sizing.design.constraints import Clock, Constraints, DrivingCell, PortDelay
from sizing.design.design import NONE, Design
from sizing.timing.kernels import Boundary

_LATE_EARLY = np.array([1.0, 1.0, -1.0, -1.0])


def the_clock(constraints: Constraints) -> Clock | None:
    """The clock that the ports' delays refer to."""
    delays = [
        delay
        for ports in (constraints.input_delays, constraints.output_delays)
        for each in ports.values()
        for delay in each
    ]
    names = list(dict.fromkeys(delay.clock for delay in delays if delay.clock)) or list(constraints.clocks)[:1]
    if len(names) > 1:
        raise CharlibError(
            f"ports are timed by several clocks ({some_of(names)}), and the timer handles one.", constraints.path
        )
    if any(delay.clock_fall for delay in delays):
        raise CharlibError("the timer does not handle -clock_fall.", constraints.path)
    return constraints.clocks[names[0]] if names else None


def make_boundary(design: Design) -> tuple[Boundary, list[str]]:
    constraints, ports, derate = design.constraints, design.netlist.ports, design.library.slew_derate
    clock = the_clock(constraints)
    launch = clock.waveform[0] if clock else 0.0
    arrival, slew, drive_slew = np.full((len(ports), 4), launch), np.zeros((len(ports), 4)), np.zeros((len(ports), 2))
    required = np.tile(_LATE_EARLY * np.inf, (len(ports), 1))
    drive = np.full((len(ports), 3), NONE)
    max_slew = np.full(len(design.graph.pins), (constraints.max_transition or np.inf) * derate)
    max_load = np.full(len(design.graph.nets), constraints.max_capacitance or np.inf)
    loose: dict[str, list[str]] = {"input": [], "output": [], "inout": []}
    for number, port in enumerate(ports):
        delays = constraints.input_delays if port.direction == "input" else constraints.output_delays
        delay = _worst(delays.get(port.name, []))
        if np.isnan(delay[:2]).all() and design.graph.nets["sinks"][port.net]:
            loose[port.direction].append(port.name)
        if port.direction == "input":
            arrival[number] += np.nan_to_num(delay)
            slew[number] = np.nan_to_num(constraints.input_transitions.get(port.name, np.zeros(4))).ravel() * derate
            if driving := constraints.driving_cells.get(port.name):
                drive[number], drive_slew[number] = _drive(design, driving), np.multiply(driving.input_slews, derate)
        elif clock:
            edges = np.repeat([launch + clock.period - clock.setup_uncertainty, launch + clock.hold_uncertainty], 2)
            required[number] = np.where(np.isnan(delay), required[number], edges - delay)
        pin = design.first_port_pin + number
        max_slew[pin] = min(max_slew[pin], constraints.port_max_transition.get(port.name, np.inf) * derate)
        max_load[port.net] = min(max_load[port.net], constraints.port_max_capacitance.get(port.name, np.inf))
    thresholds = design.library.thresholds
    spread = math.log((1 - thresholds.slew_low) / (1 - thresholds.slew_high))
    settings = np.array([constraints.derate_late, constraints.derate_early, spread, 2.0, 1.0])
    floors = np.zeros_like(max_slew), np.zeros_like(max_load)
    notes = {
        "input": "have no input delay, and are timed from the clock edge",
        "output": "have no output delay, and are not checked",
    }
    warnings = [
        f"{len(loose[kind])} {kind}s {note}: {some_of(loose[kind])}."
        for kind, note in notes.items()
        if clock and loose[kind]
    ]
    return Boundary(arrival, slew, drive, drive_slew, required, max_slew, max_load, *floors, settings), warnings


def _worst(delays: list[PortDelay]) -> Floats:
    worst = np.full(4, np.nan)
    for delay in delays:
        worst = np.fmax(worst * _LATE_EARLY, delay.values.ravel() * _LATE_EARLY) * _LATE_EARLY
    return worst


def _drive(design: Design, driving: DrivingCell) -> tuple[int, int, int]:
    master = next(number for number, cell in enumerate(design.cells) if cell.cell.name == driving.cell)
    cell = design.cells[master]
    output = driving.pin or next(iter(cell.outputs), "")
    if output not in cell.outputs or (driving.from_pin and driving.from_pin not in cell.inputs) or not cell.arcs:
        ends = f"from {driving.from_pin or 'an input'} to {output or 'an output'}"
        message = f"the driving cell {driving.cell} has no arc {ends}."
        raise CharlibError(message, design.constraints.path, driving.line)
    return master, cell.pin_names.index(output), cell.inputs.index(driving.from_pin) if driving.from_pin else NONE
