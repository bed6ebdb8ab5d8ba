"""SDC commands for clocks, and for the delays measured from them."""

from __future__ import annotations

from functools import partial
from itertools import product

import numpy as np

from charlib.errors import CharlibError, did_you_mean
from sizing.formats.sdc.arguments import Arguments, not_negative, number, positive, positive_whole
from sizing.formats.sdc.constraints import EARLY, LATE, Clock, Constraints, Generation, PortDelay, not_given
from sizing.formats.sdc.state import SdcCommand, SdcState


def _create_clock(state: SdcState, arguments: Arguments) -> None:
    if "-period" not in arguments:
        raise CharlibError("-period is missing.")
    period = positive(arguments.options["-period"], "the period")
    edges = [0.0, period / 2]
    if "-waveform" in arguments:
        edges = [number(edge, "an edge") for edge in state.split(arguments.options["-waveform"])]
        if len(edges) != 2 or not 0 <= edges[0] < edges[1] < edges[0] + period:
            raise CharlibError("-waveform must be one rising edge and a later falling edge, less than a period apart.")
    rise, fall = (edge * state.time_unit for edge in edges)
    _define(state, arguments, Clock(name="", period=period * state.time_unit, waveform=(rise, fall)))


def _create_generated_clock(state: SdcState, arguments: Arguments) -> None:
    options = arguments.options
    sources = state.objects.resolve(options.get("-source", ""), "port", "pin")
    if len(sources) != 1:
        doubt = "" if sources else " Is this the SDC of another design?"
        raise CharlibError(f"-source needs one port or pin, but names {len(sources) or 'none'}.{doubt}")
    if sum(way in options for way in ("-divide_by", "-multiply_by", "-edges")) != 1 and "-combinational" not in options:
        raise CharlibError("give one of -divide_by, -multiply_by and -edges.")
    divisor = positive_whole(options.get("-divide_by", "1"), "-divide_by")
    factor = positive_whole(options.get("-multiply_by", "1"), "-multiply_by")
    # Dividing by n is the same as following every nth edge of the master.
    edges = _master_edges(state, options["-edges"]) if "-edges" in options else (1, 1 + divisor, 1 + 2 * divisor)
    master = _one_clock(state, "-master_clock", options["-master_clock"]) if "-master_clock" in options else None
    generation = Generation(
        source=state.objects.key(sources[0]),
        master=master,
        edges=edges,
        multiply_by=factor,
        invert="-invert" in options,
        combinational="-combinational" in options,
    )
    _define(state, arguments, Clock(name="", period=np.inf, waveform=(0.0, 0.0), generation=generation))


def _master_edges(state: SdcState, text: str) -> tuple[int, ...]:
    """The value of `-edges`."""
    edges = tuple(positive_whole(edge, "an edge") for edge in state.split(text))
    if len(edges) != 3 or not edges[0] < edges[1] < edges[2] or (edges[2] - edges[0]) % 2:
        raise CharlibError("-edges must be three rising numbers, the first and last a whole number of cycles apart.")
    return edges


def _define(state: SdcState, arguments: Arguments, clock: Clock) -> None:
    """Give a new clock its name and its sources from the command, and add it to the constraints."""
    objects = [item for text in arguments.positional for item in state.objects.resolve(text, "port", "pin")]
    if clock.generation and not objects:
        raise CharlibError("a generated clock needs a port or a pin.")
    clock.name = arguments.options.get("-name") or (objects[0].name if objects else "")
    clock.line = state.line
    if not clock.name:
        raise CharlibError("a clock with no port needs -name.")
    clock.ports = tuple(item.name for item in objects if item.kind == "port")
    clock.pins = tuple(state.objects.key(item) for item in objects if item.kind == "pin")
    if "-add" not in arguments:
        _release_sources(state, clock)
    state.constraints.clocks[clock.name] = clock


def _release_sources(state: SdcState, new: Clock) -> None:
    """A new clock takes its sources from earlier ones. A clock left with none is gone, and so are its delays."""
    constraints = state.constraints
    for clock in list(constraints.clocks.values()):
        if clock.name == new.name or {*new.ports, *new.pins}.isdisjoint({*clock.ports, *clock.pins}):
            continue
        state.warn(f'clock "{new.name}" replaces "{clock.name}" on the same {"port" if new.ports else "pin"}.')
        clock.ports = tuple(port for port in clock.ports if port not in new.ports)
        clock.pins = tuple(pin for pin in clock.pins if pin not in new.pins)
        if not clock.ports and not clock.pins:
            _remove_clock(constraints, clock.name)


def _remove_clock(constraints: Constraints, name: str) -> None:
    """Remove a clock, and the port delays that are measured from it."""
    del constraints.clocks[name]
    for delays in (constraints.input_delays, constraints.output_delays):
        for port in list(delays):
            delays[port] = [delay for delay in delays[port] if delay.clock != name]
            if not delays[port]:
                del delays[port]


def _clocks(state: SdcState, text: str) -> list[Clock]:
    return [state.constraints.clocks[item.name] for item in state.objects.resolve(text, "clock")]


def _set_clock_uncertainty(state: SdcState, arguments: Arguments) -> None:
    value = number(arguments.positional[0], "the uncertainty") * state.time_unit
    applies = arguments.either("-setup", "-hold")
    ends = [_clocks(state, arguments.options[end]) for end in ("-from", "-to") if end in arguments]
    if len(ends) != (2 if len(arguments.positional) == 1 else 0):
        raise CharlibError("give either clocks, or both -from and -to.")
    if ends:
        launching, capturing = ends
        for launch, capture, mode in product(launching, capturing, np.flatnonzero(applies).tolist()):
            state.constraints.uncertainties[launch.name, capture.name, mode] = value
        return
    for clock in _clocks(state, arguments.positional[1]):
        if applies[LATE]:
            clock.setup_uncertainty = value
        if applies[EARLY]:
            clock.hold_uncertainty = value


def _set_propagated_clock(state: SdcState, arguments: Arguments) -> None:
    for clock in _clocks(state, arguments.positional[0]):
        clock.propagated = bool(clock.ports or clock.pins)  # a virtual clock has no network


def _unset_propagated_clock(state: SdcState, arguments: Arguments) -> None:
    for clock in _clocks(state, arguments.positional[0]):
        clock.propagated = False


def _set_clock_transition(state: SdcState, arguments: Arguments) -> None:
    value = not_negative(arguments.positional[0], "the transition") * state.time_unit
    for clock in _clocks(state, arguments.positional[1]):
        clock.transition[arguments.min_max_rise_fall()] = value


def _set_clock_latency(state: SdcState, arguments: Arguments) -> None:
    value = number(arguments.positional[0], "the latency") * state.time_unit
    selected = arguments.min_max_rise_fall() & arguments.either("-late", "-early")[:, None]
    if not selected.any():
        raise CharlibError("late paths take the -max latency and early paths the -min one, so this sets neither.")
    for clock in _clocks(state, arguments.positional[1]):
        if "-source" in arguments:
            clock.source_latency[selected] = value
            continue
        if clock.propagated:
            state.warn(f'a network latency makes the propagated clock "{clock.name}" ideal again.')
        clock.latency[selected] = value
        clock.propagated = False


def _set_clock_groups(state: SdcState, arguments: Arguments) -> None:
    if sum(kind in arguments for kind in ("-asynchronous", "-logically_exclusive", "-physically_exclusive")) != 1:
        raise CharlibError("give one of -asynchronous, -logically_exclusive and -physically_exclusive.")
    groups = tuple(frozenset(clock.name for clock in _clocks(state, text)) for _, text in arguments.repeated)
    if not groups:
        raise CharlibError("-group is missing.")
    if "-allow_paths" not in arguments:
        state.constraints.unrelated_clocks.append(groups)


def _set_clock_gating_check(state: SdcState, arguments: Arguments) -> None:
    setup, hold = state.constraints.gating_margins
    if "-setup" in arguments:
        setup = number(arguments.options["-setup"], "-setup") * state.time_unit
    if "-hold" in arguments:
        hold = number(arguments.options["-hold"], "-hold") * state.time_unit
    if arguments.positional and not state.objects.resolve(arguments.positional[0], "design", quiet=True):
        raise CharlibError("only the whole design's margins can be set.")
    state.constraints.gating_margins = setup, hold


def _one_clock(state: SdcState, option: str, text: str) -> str:
    """The name of the one clock that an option's value stands for."""
    clocks = state.objects.resolve(text, "clock", quiet=True)
    if len(clocks) != 1:
        hint = "" if clocks else did_you_mean(text, state.constraints.clocks)
        raise CharlibError(f'{option} needs one clock, but "{text}" names {len(clocks) or "none"}.{hint}')
    return clocks[0].name


def _reference_clock(state: SdcState, arguments: Arguments) -> str | None:
    """The clock that a port's delay is measured from, if there is one."""
    text = arguments.options.get("-clock")
    if text is None:
        if "-clock_fall" in arguments:
            raise CharlibError("-clock_fall needs -clock.")
        return None
    return _one_clock(state, "-clock", text)


def _set_port_delay(direction: str, state: SdcState, arguments: Arguments) -> None:
    """Set an input or output delay. Without `-add_delay`, it replaces the same entries from every clock."""
    value = number(arguments.positional[0], "the delay") * state.time_unit
    clock = _reference_clock(state, arguments)
    clock_fall = "-clock_fall" in arguments
    selected = arguments.min_max_rise_fall()
    constraints = state.constraints
    by_port = constraints.input_delays if direction == "input" else constraints.output_delays
    for port in state.objects.ports(arguments.positional[1], direction):
        if direction == "input" and clock is not None and port in constraints.clocks[clock].ports:
            state.warn(f'"{port}" is the source of clock "{clock}", so it takes no input delay from it.')
            continue
        delays = by_port.setdefault(port, [])
        if "-add_delay" not in arguments:
            for delay in delays:
                delay.values[selected] = np.nan
        same_edge = next((delay for delay in delays if (delay.clock, delay.clock_fall) == (clock, clock_fall)), None)
        if same_edge is None:
            same_edge = PortDelay(clock, clock_fall, not_given())
            delays.append(same_edge)
        # Of two delays added from one clock edge, the worse one counts.
        added = np.where(selected, value, np.nan)
        same_edge.values[LATE] = np.fmax(same_edge.values[LATE], added[LATE])
        same_edge.values[EARLY] = np.fmin(same_edge.values[EARLY], added[EARLY])
        delays[:] = [delay for delay in delays if not np.isnan(delay.values).all()]


_PORT_DELAY = "-clock= -clock_fall -min -max -rise -fall -add_delay delay ports"

COMMANDS = {
    "create_clock": SdcCommand(_create_clock, "-name= -period= -waveform= -add -comment= ports?"),
    "create_generated_clock": SdcCommand(
        _create_generated_clock,
        "-name= -source= -master_clock= -divide_by= -multiply_by= -edges= -invert -combinational -add -comment= pins",
    ),
    "set_propagated_clock": SdcCommand(_set_propagated_clock, "clocks"),
    "unset_propagated_clock": SdcCommand(_unset_propagated_clock, "clocks"),
    "set_clock_transition": SdcCommand(_set_clock_transition, "-min -max -rise -fall transition clocks"),
    "set_clock_latency": SdcCommand(_set_clock_latency, "-source -min -max -early -late -rise -fall latency clocks"),
    "set_clock_uncertainty": SdcCommand(_set_clock_uncertainty, "-setup -hold -from= -to= uncertainty clocks?"),
    "set_clock_groups": SdcCommand(
        _set_clock_groups,
        "-name= -asynchronous -logically_exclusive -physically_exclusive -allow_paths -group=* -comment=",
    ),
    "set_clock_gating_check": SdcCommand(_set_clock_gating_check, "-setup= -hold= design?"),
    "set_input_delay": SdcCommand(partial(_set_port_delay, "input"), _PORT_DELAY),
    "set_output_delay": SdcCommand(partial(_set_port_delay, "output"), _PORT_DELAY),
}
