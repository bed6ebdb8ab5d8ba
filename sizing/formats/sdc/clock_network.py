"""SDC commands for a clock's network: its latency, uncertainty, transition, sense and propagation."""

from __future__ import annotations

from itertools import product

import numpy as np

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments, not_negative, number
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, RISE, Clock, PinKey, not_given
from sizing.formats.sdc.state import SdcCommand, SdcState
from sizing.formats.spef.parasitics import PORT

_SENSES = ("-positive", "-negative", "-stop_propagation")


def _clocks_and_pins(state: SdcState, text: str) -> tuple[list[Clock], list[PinKey]]:
    items = state.objects.resolve(text, "clock", "port", "pin")
    clocks = [state.constraints.clocks[item.name] for item in items if item.kind == "clock"]
    return clocks, [key for item in items if item.kind != "clock" for key in state.objects.keys(item)]


def propagate(clock: Clock) -> None:
    """Time a clock through its network, in place of any latency that stood for it. A virtual clock has none."""
    if not clock.is_virtual:
        clock.propagated = True
        clock.latency = not_given()


def _set_propagated_clock(state: SdcState, arguments: Arguments) -> None:
    clocks, pins = _clocks_and_pins(state, arguments.positional[0])
    for clock in clocks:
        propagate(clock)
    for pin in pins:
        state.constraints.propagated_pins.add(pin)
        state.constraints.pin_latencies.pop((pin, None), None)


def _unset_propagated_clock(state: SdcState, arguments: Arguments) -> None:
    clocks, pins = _clocks_and_pins(state, arguments.positional[0])
    for clock in clocks:
        clock.propagated = False
    state.constraints.propagated_pins -= set(pins)


def _set_clock_transition(state: SdcState, arguments: Arguments) -> None:
    value = not_negative(arguments.positional[0], "the transition") * state.time_unit
    for clock in state.objects.clocks(arguments.positional[1]):
        clock.transition[arguments.min_max_rise_fall()] = value


def _unset_clock_transition(state: SdcState, arguments: Arguments) -> None:
    for clock in state.objects.clocks(arguments.positional[0]):
        clock.transition = not_given()


def _clock_option(state: SdcState, arguments: Arguments) -> str | None:
    return state.objects.one_clock("-clock", arguments.options["-clock"]) if "-clock" in arguments else None


def _set_clock_latency(state: SdcState, arguments: Arguments) -> None:
    """Late paths take the `-max -late` latency and early ones the `-min -early`. No path takes the other two."""
    constraints = state.constraints
    value = number(arguments.positional[0], "the latency") * state.time_unit
    selected = arguments.min_max_rise_fall() & arguments.either("-late", "-early")[:, None]
    clocks, pins = _clocks_and_pins(state, arguments.positional[1])
    of_clock = _clock_option(state, arguments)
    if "-source" in arguments:
        for clock in clocks:
            clock.source_latency[selected] = value
        for pin in pins:
            _require_source(state, pin)
            constraints.pin_source_latencies.setdefault((pin, of_clock), not_given())[selected] = value
        return
    for clock in clocks:
        if clock.propagated:
            state.warn(f'a network latency makes the propagated clock "{clock.name}" ideal again.')
        clock.latency[selected] = value
        clock.propagated = False
    for pin in pins:
        constraints.pin_latencies.setdefault((pin, of_clock), not_given())[selected] = value
        constraints.propagated_pins.discard(pin)


def _require_source(state: SdcState, pin: PinKey) -> None:
    for clock in state.constraints.clocks.values():
        sources = ((PORT, port) for port in clock.ports), clock.pins, *clock.boundaries
        if any(pin in keys for keys in sources):
            return
    raise CharlibError(f'no clock is defined on "{state.objects.object_of(pin).name}", so it has no source latency.')


def _unset_clock_latency(state: SdcState, arguments: Arguments) -> None:
    constraints = state.constraints
    clocks, pins = _clocks_and_pins(state, arguments.positional[0])
    is_source = "-source" in arguments
    for clock in clocks:
        (clock.source_latency if is_source else clock.latency)[:] = np.nan
    for pin in pins:
        by_pin = constraints.pin_source_latencies if is_source else constraints.pin_latencies
        by_pin.pop((pin, _clock_option(state, arguments)), None)


def _clock_edges(state: SdcState, arguments: Arguments, end: str) -> list[tuple[str, int]] | None:
    """Return the clock edges that `-from` or `-to` names in any of its forms, or None if it is not given."""
    for prefix, edges in (("", (RISE, FALL)), ("rise_", (RISE,)), ("fall_", (FALL,))):
        if (text := arguments.options.get(f"-{prefix}{end}")) is not None:
            wanted = arguments.either("-rise", "-fall") if (prefix, end) == ("", "to") else (True, True)
            return [(clock.name, edge) for clock in state.objects.clocks(text) for edge in edges if wanted[edge]]
    return None


def _set_uncertainty(value: float | None, lists: list[str], state: SdcState, arguments: Arguments) -> None:
    """Set the uncertainty of the clocks and pins in `lists`, or that between two clocks. None unsets it."""
    constraints = state.constraints
    applies = arguments.either("-setup", "-hold")
    launching = _clock_edges(state, arguments, "from")
    capturing = _clock_edges(state, arguments, "to")
    if (launching is None, capturing is None) != (bool(lists), bool(lists)):
        raise CharlibError("give either clocks, or both -from and -to.")
    for launch, capture, mode in product(launching or (), capturing or (), np.flatnonzero(applies).tolist()):
        constraints.uncertainties.pop((*launch, *capture, mode), None)
        if value is not None:
            constraints.uncertainties[*launch, *capture, mode] = value
    clocks, pins = _clocks_and_pins(state, " ".join(lists))
    for clock in clocks:
        if applies[LATE]:
            clock.setup_uncertainty = value or 0.0
        if applies[EARLY]:
            clock.hold_uncertainty = value or 0.0
    for pin in pins:
        constraints.pin_uncertainties.setdefault(pin, np.zeros(2))[applies] = value or 0.0
        if value is None and applies.all():
            del constraints.pin_uncertainties[pin]


def _set_clock_uncertainty(state: SdcState, arguments: Arguments) -> None:
    value = number(arguments.positional[0], "the uncertainty") * state.time_unit
    _set_uncertainty(value, arguments.positional[1:], state, arguments)


def _unset_clock_uncertainty(state: SdcState, arguments: Arguments) -> None:
    _set_uncertainty(None, arguments.positional, state, arguments)


def _set_sense(state: SdcState, arguments: Arguments) -> None:
    options = arguments.options
    senses = [sense for sense in _SENSES if sense in arguments]
    if options.get("-type", "clock") != "clock" or "-pulse" in arguments:
        state.warn("only the sense of a clock is used, and no -pulse, as in OpenSTA.")
        return
    if len(senses) != 1:
        raise CharlibError("give one of -positive, -negative and -stop_propagation.")
    text = options.get("-clocks", options.get("-clock"))
    clocks = [None] if text is None else [clock.name for clock in state.objects.clocks(text)]
    for key in product(state.objects.pins(arguments.positional[0]), clocks):
        state.constraints.senses[key] = senses[0][1:]


def _ignore_ideal_network(state: SdcState, arguments: Arguments) -> None:
    state.warn("ideal networks are timed as they are built, as in OpenSTA.")


_BETWEEN_CLOCKS = "-setup -hold -rise -fall " + " ".join(f"-{edge}from= -{edge}to=" for edge in ("", "rise_", "fall_"))
_SENSE = f"{' '.join(_SENSES)} -pulse= -clock= -clocks= pins"

COMMANDS = {
    "set_propagated_clock": SdcCommand(_set_propagated_clock, "objects"),
    "unset_propagated_clock": SdcCommand(_unset_propagated_clock, "objects"),
    "set_clock_transition": SdcCommand(_set_clock_transition, "-min -max -rise -fall transition clocks"),
    "unset_clock_transition": SdcCommand(_unset_clock_transition, "clocks"),
    "set_clock_latency": SdcCommand(
        _set_clock_latency, "-source -clock= -min -max -early -late -rise -fall latency objects"
    ),
    "unset_clock_latency": SdcCommand(_unset_clock_latency, "-source -clock= objects"),
    "set_clock_uncertainty": SdcCommand(_set_clock_uncertainty, f"{_BETWEEN_CLOCKS} uncertainty objects?"),
    "unset_clock_uncertainty": SdcCommand(_unset_clock_uncertainty, f"{_BETWEEN_CLOCKS} objects?"),
    "set_sense": SdcCommand(_set_sense, f"-type= {_SENSE}"),
    "set_clock_sense": SdcCommand(_set_sense, _SENSE),
    "set_ideal_net": SdcCommand(_ignore_ideal_network, "nets"),
    "set_ideal_network": SdcCommand(_ignore_ideal_network, "-no_propagate -no_propagation objects"),
    "set_ideal_latency": SdcCommand(_ignore_ideal_network, "-min -max -rise -fall latency objects"),
    "set_ideal_transition": SdcCommand(_ignore_ideal_network, "-min -max -rise -fall transition objects"),
}
