"""SDC commands for input and output delays, which may also be set on pins inside the design."""

from __future__ import annotations

from functools import partial

import numpy as np

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments, number
from sizing.formats.sdc.constraints import EARLY, LATE, PinKey, PortDelay, not_given
from sizing.formats.sdc.state import SdcCommand, SdcState
from sizing.formats.spef.parasitics import PORT


def _reference_clock(state: SdcState, arguments: Arguments) -> str | None:
    """The clock that a delay is measured from, if there is one."""
    if "-clock" in arguments:
        return state.objects.one_clock("-clock", arguments.options["-clock"])
    if "-clock_fall" in arguments and "-reference_pin" not in arguments:
        raise CharlibError("-clock_fall needs -clock.")
    return None


def _delays_of(state: SdcState, direction: str, key: PinKey) -> list[PortDelay]:
    """Return the list of a port's or a pin's delays, to change."""
    constraints = state.constraints
    if key[0] == PORT:
        return (constraints.input_delays if direction == "input" else constraints.output_delays).setdefault(key[1], [])
    return (constraints.pin_input_delays if direction == "input" else constraints.pin_output_delays).setdefault(key, [])


def _takes_delay(state: SdcState, direction: str, key: PinKey, clock: str | None) -> bool:
    """Return whether a port or a pin can have this delay, and warn if not."""
    name = state.objects.object_of(key).name
    if key[0] == PORT and state.objects.directions[name] not in (direction, "inout"):
        state.warn(f'"{name}" is an {state.objects.directions[name]} port, so it takes no {direction} delay.')
        return False
    of_clock = state.constraints.clocks[clock] if clock else None
    if of_clock and (key in of_clock.pins or (key[0] == PORT and name in of_clock.ports)):
        state.warn(f'"{name}" is the source of clock "{clock}", so it takes no {direction} delay from it.')
        return False
    return True


def _set_delay(direction: str, state: SdcState, arguments: Arguments) -> None:
    """Set an input or output delay. Without `-add_delay`, it replaces all those from other clock edges."""
    value = number(arguments.positional[0], "the delay") * state.time_unit
    clock = _reference_clock(state, arguments)
    clock_fall = "-clock_fall" in arguments
    selected = arguments.min_max_rise_fall()
    reference = None
    if "-reference_pin" in arguments:
        pin = state.objects.one_pin("-reference_pin", arguments.options["-reference_pin"])
        reference = next(iter(state.objects.keys(pin)), None)
    for key in state.objects.pins(arguments.positional[1]):
        if not _takes_delay(state, direction, key, clock):
            continue
        delays = _delays_of(state, direction, key)
        same_edge = next((delay for delay in delays if (delay.clock, delay.clock_fall) == (clock, clock_fall)), None)
        if same_edge is None:
            same_edge = PortDelay(clock, clock_fall, not_given())
            delays.append(same_edge)
        if "-add_delay" not in arguments:
            if any(delay is not same_edge and not np.isnan(delay.values[~selected]).all() for delay in delays):
                state.warn("this replaces all of the delays from other clock edges, as in OpenSTA. See -add_delay.")
            delays[:] = [same_edge]
            same_edge.values[selected] = np.nan
        # Of two delays added from one clock edge, the worse one counts.
        added = np.where(selected, value, np.nan)
        same_edge.values[LATE] = np.fmax(same_edge.values[LATE], added[LATE])
        same_edge.values[EARLY] = np.fmin(same_edge.values[EARLY], added[EARLY])
        same_edge.reference_pin = reference
        same_edge.includes_source_latency = "-source_latency_included" in arguments
        same_edge.includes_network_latency = "-network_latency_included" in arguments


def _unset_delay(direction: str, state: SdcState, arguments: Arguments) -> None:
    edge = _reference_clock(state, arguments), "-clock_fall" in arguments
    for key in state.objects.pins(arguments.positional[0]):
        delays = _delays_of(state, direction, key)
        for delay in delays:
            if (delay.clock, delay.clock_fall) == edge:
                delay.values[arguments.min_max_rise_fall()] = np.nan
        delays[:] = [delay for delay in delays if not np.isnan(delay.values).all()]


_WHICH = "-clock= -clock_fall -min -max -rise -fall"
_SET = f"{_WHICH} -add_delay -reference_pin= -source_latency_included -network_latency_included delay ports"

COMMANDS = {
    "set_input_delay": SdcCommand(partial(_set_delay, "input"), _SET),
    "set_output_delay": SdcCommand(partial(_set_delay, "output"), _SET),
    "unset_input_delay": SdcCommand(partial(_unset_delay, "input"), f"{_WHICH} ports"),
    "unset_output_delay": SdcCommand(partial(_unset_delay, "output"), f"{_WHICH} ports"),
}
