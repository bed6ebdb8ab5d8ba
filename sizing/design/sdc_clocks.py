"""SDC commands for clocks, and for the delays measured from them."""

from __future__ import annotations

from functools import partial

import numpy as np

from charlib.errors import CharlibError, did_you_mean
from sizing.design.constraints import EARLY, LATE, Clock, PortDelay
from sizing.design.sdc_options import Arguments, number, positive
from sizing.design.sdc_state import Command, State


def _create_clock(state: State, arguments: Arguments) -> None:
    if "-period" not in arguments:
        raise CharlibError("-period is missing.")
    period = positive(arguments.options["-period"], "the period")
    edges = [0.0, period / 2]
    if "-waveform" in arguments:
        edges = [number(edge, "an edge") for edge in state.split(arguments.options["-waveform"])]
        if len(edges) != 2 or not 0 <= edges[0] < edges[1] < edges[0] + period:
            raise CharlibError("-waveform must be one rising edge and a later falling edge, less than a period apart.")
    ports = tuple(port.name for text in arguments.positional for port in state.objects.resolve(text, "port"))
    name = arguments.options.get("-name") or next(iter(ports), None)
    if name is None:
        raise CharlibError("a clock with no port needs -name.")
    _release_ports(state, ports, name)
    unit = state.time_unit
    state.constraints.clocks[name] = Clock(name, period * unit, (edges[0] * unit, edges[1] * unit), ports)


def _release_ports(state: State, ports: tuple[str, ...], new_name: str) -> None:
    """A new clock takes its ports from earlier ones. A clock left with none is gone, and so are its delays."""
    constraints = state.constraints
    for clock in list(constraints.clocks.values()):
        if clock.name == new_name or set(ports).isdisjoint(clock.ports):
            continue
        state.warn(f'clock "{new_name}" replaces "{clock.name}" on the same port.')
        clock.ports = tuple(port for port in clock.ports if port not in ports)
        if not clock.ports:
            del constraints.clocks[clock.name]
            for delays in (constraints.input_delays, constraints.output_delays):
                for port in list(delays):
                    delays[port] = [delay for delay in delays[port] if delay.clock != clock.name]
                    if not delays[port]:
                        del delays[port]


def _set_clock_uncertainty(state: State, arguments: Arguments) -> None:
    value = number(arguments.positional[0], "the uncertainty") * state.time_unit
    setup, hold = arguments.either("-setup", "-hold")
    for one in state.objects.resolve(arguments.positional[1], "clock"):
        clock = state.constraints.clocks[one.name]
        if setup:
            clock.setup_uncertainty = value
        if hold:
            clock.hold_uncertainty = value


def _reference_clock(state: State, arguments: Arguments) -> str | None:
    text = arguments.options.get("-clock")
    if text is None:
        if "-clock_fall" in arguments:
            raise CharlibError("-clock_fall needs -clock.")
        return None
    clocks = state.objects.resolve(text, "clock", quiet=True)
    if len(clocks) != 1:
        hint = "" if clocks else did_you_mean(text, state.constraints.clocks)
        raise CharlibError(f'-clock needs one clock, but "{text}" names {len(clocks) or "none"}.{hint}')
    return clocks[0].name


def _set_port_delay(direction: str, state: State, arguments: Arguments) -> None:
    value = number(arguments.positional[0], "the delay") * state.time_unit
    clock, clock_fall = _reference_clock(state, arguments), "-clock_fall" in arguments
    corners, constraints = arguments.corners(), state.constraints
    by_port = constraints.input_delays if direction == "input" else constraints.output_delays
    for port in state.objects.ports(arguments.positional[1], direction):
        if direction == "input" and clock is not None and port in constraints.clocks[clock].ports:
            state.warn(f'"{port}" is the source of clock "{clock}", so it takes no input delay from it.')
            continue
        delays = by_port.setdefault(port, [])
        if "-add_delay" not in arguments:
            for delay in delays:
                delay.values[corners] = np.nan
        own = next((delay for delay in delays if (delay.clock, delay.clock_fall) == (clock, clock_fall)), None)
        if own is None:
            delays.append(own := PortDelay(clock, clock_fall, np.full((2, 2), np.nan)))
        # Of two delays added from one clock edge, the worse one counts.
        given = np.where(corners, value, np.nan)
        own.values[LATE] = np.fmax(own.values[LATE], given[LATE])
        own.values[EARLY] = np.fmin(own.values[EARLY], given[EARLY])
        delays[:] = [delay for delay in delays if not np.isnan(delay.values).all()]


_PORT_DELAY = "-clock= -clock_fall -min -max -rise -fall -add_delay delay ports"

COMMANDS = {
    "create_clock": Command(_create_clock, "-name= -period= -waveform= -comment= ports?"),
    "set_clock_uncertainty": Command(_set_clock_uncertainty, "-setup -hold uncertainty clocks"),
    "set_input_delay": Command(partial(_set_port_delay, "input"), _PORT_DELAY),
    "set_output_delay": Command(partial(_set_port_delay, "output"), _PORT_DELAY),
}
