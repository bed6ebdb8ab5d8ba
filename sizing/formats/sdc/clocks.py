"""SDC commands that define clocks, delete them and put them in groups."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments, number, positive, positive_whole
from sizing.formats.sdc.constraints import Clock, Generation, Target
from sizing.formats.sdc.objects import Object
from sizing.formats.sdc.properties import property_of
from sizing.formats.sdc.state import SdcCommand, SdcState

_GROUP_KINDS = ("-asynchronous", "-logically_exclusive", "-physically_exclusive")


def _create_clock(state: SdcState, arguments: Arguments) -> None:
    if "-period" not in arguments:
        raise CharlibError("-period is missing.")
    period = positive(arguments.options["-period"], "the period")
    edges = [0.0, period / 2]
    if "-waveform" in arguments:
        edges = [number(edge, "an edge") for edge in state.split(arguments.options["-waveform"])]
        if not edges or len(edges) % 2 or min(np.diff(edges)) <= 0 or edges[-1] >= edges[0] + period:
            raise CharlibError("-waveform must be rising and falling edges by turns, all less than a period apart.")
        if len(edges) > 2:
            state.warn("only the first pulse of this waveform is timed, as in OpenSTA.")
    waveform = edges[0] * state.time_unit, edges[1] * state.time_unit
    sources = [item for text in arguments.positional for item in state.objects.resolve(text, "port", "pin")]
    _define(state, arguments, sources, Clock(name="", period=period * state.time_unit, waveform=waveform))


def _create_generated_clock(state: SdcState, arguments: Arguments) -> None:
    options = arguments.options
    objects = state.objects
    source = objects.one_pin("-source", options.get("-source", ""))
    ways = [way for way in ("-divide_by", "-multiply_by", "-edges") if way in options]
    if len(ways) > 1 or not (ways or "-combinational" in options):
        raise CharlibError("give one of -divide_by, -multiply_by and -edges.")
    for option, needed in (("-duty_cycle", "-multiply_by"), ("-edge_shift", "-edges")):
        if option in options and needed not in options:
            raise CharlibError(f"{option} needs {needed}.")
    duty_cycle = positive(options["-duty_cycle"], "-duty_cycle") / 100 if "-duty_cycle" in options else 0.0
    if duty_cycle >= 1:
        raise CharlibError("-duty_cycle is a percentage, below 100.")
    shifts = [number(shift, "a shift") for shift in state.split(options.get("-edge_shift", "0 0 0"))]
    if len(shifts) != 3:
        raise CharlibError("-edge_shift must be three times.")
    master = objects.one_clock("-master_clock", options["-master_clock"]) if "-master_clock" in options else None
    generation = Generation(
        source=objects.keys(source),
        master=master,
        divide_by=positive_whole(options.get("-divide_by", "1"), "-divide_by") if ways in ([], ["-divide_by"]) else 0,
        multiply_by=positive_whole(options["-multiply_by"], "-multiply_by") if "-multiply_by" in options else 0,
        edges=_master_edges(state, options["-edges"]) if "-edges" in options else (),
        edge_shifts=tuple(shift * state.time_unit for shift in shifts),
        duty_cycle=duty_cycle,
        invert="-invert" in options,
        combinational="-combinational" in options,
    )
    sources = [_driver(state, item) for item in objects.resolve(arguments.positional[0], "port", "pin", "net")]
    if not sources:
        raise CharlibError("a generated clock needs a port or a pin.")
    _define(state, arguments, sources, Clock(name="", period=np.inf, waveform=(0.0, 0.0), generation=generation))


def _driver(state: SdcState, item: Object) -> Object:
    """Return the pin that drives a net, or any other object as it is."""
    if item.kind != "net":
        return item
    for pin in map(state.objects.object_of, state.objects.pins_on[state.netlist.net_ids[item.name]]):
        is_signal = pin.name in state.objects.lists[pin.kind].names
        if is_signal and (property_of(state, pin, "direction") == "input") == (pin.kind == "port"):
            return pin
    raise CharlibError(f'nothing drives the net "{item.name}".')


def _master_edges(state: SdcState, text: str) -> tuple[int, ...]:
    """The value of `-edges`."""
    edges = tuple(positive_whole(edge, "an edge") for edge in state.split(text))
    if len(edges) != 3 or not edges[0] <= edges[1] <= edges[2] or edges[0] == edges[2]:
        raise CharlibError("-edges must be three numbers in rising order.")
    return edges


def _define(state: SdcState, arguments: Arguments, sources: list[Object], clock: Clock) -> None:
    """Name a new clock, put it on its sources, and add it. One that is defined again keeps what was set on it."""
    objects = state.objects
    name = arguments.options.get("-name") or (sources[0].name if sources else "")
    if not name:
        raise CharlibError("a clock with no port needs -name.")
    pins = [item for item in sources if item.kind == "pin"]
    clock = replace(
        state.constraints.clocks.get(name, clock),
        name=name,
        period=clock.period,
        waveform=clock.waveform,
        generation=clock.generation,
        ports=tuple(item.name for item in sources if item.kind == "port"),
        pins=tuple(objects.key(item) for item in pins if not objects.is_block(item)),
        boundaries=tuple(filter(None, (objects.keys(item) for item in pins if objects.is_block(item)))),
        place=state.place,
    )
    clock.propagated &= not clock.is_virtual
    if "-add" not in arguments:
        _release_sources(state, clock)
    state.constraints.clocks[name] = clock


def _release_sources(state: SdcState, new: Clock) -> None:
    """A new clock takes its sources from earlier ones. A clock that is left with none is gone."""
    taken = {*new.ports, *new.pins, *new.boundaries}
    for clock in list(state.constraints.clocks.values()):
        if clock.name == new.name or taken.isdisjoint({*clock.ports, *clock.pins, *clock.boundaries}):
            continue
        state.warn(f'clock "{new.name}" replaces "{clock.name}" on the same {"port" if new.ports else "pin"}.')
        clock.ports = tuple(port for port in clock.ports if port not in taken)
        clock.pins = tuple(pin for pin in clock.pins if pin not in taken)
        clock.boundaries = tuple(loads for loads in clock.boundaries if loads not in taken)
        if clock.is_virtual:
            _remove_clock(state, clock.name)


def _remove_clock(state: SdcState, name: str) -> None:
    """Remove a clock, and all that refers to it."""
    constraints = state.constraints
    del constraints.clocks[name]
    state.exceptions.remove_clock(name)
    state.clock_groups = [
        (kind, label, tuple(group - {name} for group in groups)) for kind, label, groups in state.clock_groups
    ]
    by_port = (constraints.input_delays, constraints.output_delays)
    for by_owner in (*by_port, constraints.pin_input_delays, constraints.pin_output_delays):
        for delays in by_owner.values():
            delays[:] = [delay for delay in delays if delay.clock != name]
    for by_name in by_port:
        for port in [port for port, delays in by_name.items() if not delays]:
            del by_name[port]
    for clock in constraints.clocks.values():
        if clock.generation and clock.generation.master == name:
            clock.generation = replace(clock.generation, master=None)
    constraints.uncertainties = {key: value for key, value in constraints.uncertainties.items() if name not in key}
    for by_target in (constraints.borrow_limits, constraints.pulse_widths, constraints.gating_margins):
        by_target.pop(Target("clock", name), None)


def _delete_clock(state: SdcState, arguments: Arguments) -> None:
    for clock in state.objects.clocks("*" if "-all" in arguments else " ".join(arguments.positional)):
        _remove_clock(state, clock.name)


def _set_clock_groups(state: SdcState, arguments: Arguments) -> None:
    kinds = [kind for kind in _GROUP_KINDS if kind in arguments]
    if len(kinds) != 1:
        raise CharlibError("give one of -asynchronous, -logically_exclusive and -physically_exclusive.")
    groups = [frozenset(clock.name for clock in state.objects.clocks(text)) for _, text in arguments.repeated]
    if not groups:
        raise CharlibError("-group is missing.")
    name = arguments.options.get("-name")
    state.clock_groups = [each for each in state.clock_groups if name is None or each[1] != name]
    if "-allow_paths" not in arguments:
        state.clock_groups.append((kinds[0], name, tuple(filter(None, groups))))


def _unset_clock_groups(state: SdcState, arguments: Arguments) -> None:
    names = state.split(arguments.options.get("-name", ""))
    state.clock_groups = [
        (kind, name, groups)
        for kind, name, groups in state.clock_groups
        if kind not in arguments or not ("-all" in arguments or name in names)
    ]


COMMANDS = {
    "create_clock": SdcCommand(_create_clock, "-name= -period= -waveform= -add -comment= ports?"),
    "create_generated_clock": SdcCommand(
        _create_generated_clock,
        "-name= -source= -master_clock= -divide_by= -multiply_by= -duty_cycle= -edges= -edge_shift= -invert"
        " -combinational -add -comment= pins",
    ),
    "delete_clock": SdcCommand(_delete_clock, "-all clocks?"),
    "delete_generated_clock": SdcCommand(_delete_clock, "clocks"),
    "set_clock_groups": SdcCommand(
        _set_clock_groups, f"-name= {' '.join(_GROUP_KINDS)} -allow_paths -group=* -comment="
    ),
    "unset_clock_groups": SdcCommand(_unset_clock_groups, f"-name= {' '.join(_GROUP_KINDS)} -all"),
}
