"""SDC commands for the design's surroundings: units, drivers, loads, limits and derating."""

from __future__ import annotations

import math
import re

import numpy as np

from charlib.errors import CharlibError
from charlib.units import format_quantity
from sizing.formats.sdc.arguments import Arguments, not_negative, positive
from sizing.formats.sdc.constraints import DrivingCell, not_given
from sizing.formats.sdc.state import SdcCommand, SdcState

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0}
_PIN_LOAD, _WIRE_LOAD = 0, 1
"""The rows of a port's entry in `SdcState.port_load_parts`."""


def _set_units(state: SdcState, arguments: Arguments) -> None:
    state.time_unit = _unit(state, arguments.options.get("-time"), "s", state.time_unit)
    state.capacitance_unit = _unit(state, arguments.options.get("-capacitance"), "F", state.capacitance_unit)


def _unit(state: SdcState, text: str | None, symbol: str, current: float) -> float:
    """The size in SI of a unit such as `10ps`, or `current` if none is given. A change is warned of."""
    if text is None:
        return current
    match = re.fullmatch(rf"(?P<number>\d+\.?\d*)? *(?P<prefix>[fpnum]?){symbol.lower()}", text.lower())
    unit = float(f"{match['number'] or 1}e{_EXPONENTS[match['prefix']]}") if match else 0.0
    if not unit:
        raise CharlibError(f'"{text}" is not a unit such as p{symbol} or 10p{symbol}.')
    if not math.isclose(unit, current):
        new = format_quantity(unit, symbol)
        old = format_quantity(current, symbol)
        state.warn(f"from here on, values are read in {new}, not {old}. Some timers keep the library's unit.")
    return unit


def _set_input_transition(state: SdcState, arguments: Arguments) -> None:
    value = not_negative(arguments.positional[0], "the transition") * state.time_unit
    selected = arguments.min_max_rise_fall()
    constraints = state.constraints
    for port in state.objects.ports(arguments.positional[1], "input"):
        if driver := constraints.driving_cells.pop(port, None):
            if not selected.all():
                raise CharlibError(f'"{port}" has a driving cell from line {driver.line}. Keep one of the two.')
            state.warn(f"this replaces the driving cell from line {driver.line}.")
        constraints.input_transitions.setdefault(port, not_given())[selected] = value


def _set_driving_cell(state: SdcState, arguments: Arguments) -> None:
    options = arguments.options
    if not options.get("-lib_cell"):
        raise CharlibError("-lib_cell is missing.")
    rise, fall = (
        not_negative(options.get(option, "0"), option) * state.time_unit
        for option in ("-input_transition_rise", "-input_transition_fall")
    )
    driver = DrivingCell(
        cell=options["-lib_cell"],
        pin=options.get("-pin"),
        from_pin=options.get("-from_pin"),
        input_slews=(rise, fall),
        line=state.line,
    )
    for port in state.objects.ports(arguments.positional[0], "input"):
        if state.constraints.input_transitions.pop(port, None) is not None:
            state.warn("this replaces an earlier set_input_transition.")
        state.constraints.driving_cells[port] = driver


def _set_load(state: SdcState, arguments: Arguments) -> None:
    value = not_negative(arguments.positional[0], "the load") * state.capacitance_unit
    modes = arguments.either("-max", "-min")
    constraints = state.constraints
    if "-pin_load" in arguments and "-wire_load" in arguments:
        raise CharlibError("give -pin_load or -wire_load, not both.")
    for kind, name in state.objects.resolve(arguments.positional[1], "port", "net"):
        if kind == "port":
            parts = state.port_load_parts.setdefault(name, np.zeros((2, 2)))
            parts[_WIRE_LOAD if "-wire_load" in arguments else _PIN_LOAD, modes] = value
            constraints.port_loads[name] = parts.sum(axis=0)
        elif "-pin_load" in arguments:
            raise CharlibError(f'-pin_load applies to ports, and "{name}" is a net.')
        else:
            for applies, loads in zip(modes, (constraints.net_loads, constraints.early_net_loads), strict=True):
                if applies:
                    loads[state.netlist.net_ids[name]] = value


def _set_max_transition(state: SdcState, arguments: Arguments) -> None:
    value = positive(arguments.positional[0], "the limit") * state.time_unit
    constraints = state.constraints
    # Both of this command's options apply only to clocks.
    kinds = ("clock",) if arguments.options else ("port", "design", "clock")
    for kind, name in state.objects.resolve(arguments.positional[1], *kinds):
        if kind == "clock":
            sets_clock_path, sets_data_path = arguments.either("-clock_path", "-data_path")
            clock_limit, data_limit = constraints.clocks[name].max_transition
            constraints.clocks[name].max_transition = (
                value if sets_clock_path else clock_limit,
                value if sets_data_path else data_limit,
            )
        elif kind == "port":
            constraints.port_max_transition[name] = value
        else:
            constraints.max_transition = value


def _set_max_capacitance(state: SdcState, arguments: Arguments) -> None:
    value = positive(arguments.positional[0], "the limit") * state.capacitance_unit
    for kind, name in state.objects.resolve(arguments.positional[1], "port", "design"):
        if kind == "port":
            state.constraints.port_max_capacitance[name] = value
        else:
            state.constraints.max_capacitance = value


def _set_timing_derate(state: SdcState, arguments: Arguments) -> None:
    value = positive(arguments.positional[0], "the factor")
    if len(arguments.positional) > 1 and not state.objects.resolve(arguments.positional[1], "design", quiet=True):
        raise CharlibError("only the whole design can be derated.")
    kinds = [flag in arguments for flag in ("-cell_delay", "-net_delay", "-cell_check")]
    if not any(kinds):
        kinds = [True, True, False]  # both kinds of delay, and no checks
    modes = arguments.either("-late", "-early")
    paths = arguments.either("-data", "-clock")
    state.constraints.derates[np.ix_(modes, np.array(kinds), paths)] = value


def _set_operating_conditions(state: SdcState, arguments: Arguments) -> None:
    """Accept the one kind of analysis that the timer does anyway."""
    if arguments.options.get("-analysis_type") != "on_chip_variation":
        raise CharlibError("only -analysis_type on_chip_variation is supported.")


COMMANDS = {
    "set_units": SdcCommand(_set_units, "-time= -capacitance= -resistance= -voltage= -current= -power="),
    "set_input_transition": SdcCommand(_set_input_transition, "-min -max -rise -fall transition ports"),
    "set_driving_cell": SdcCommand(
        _set_driving_cell, "-lib_cell= -pin= -from_pin= -input_transition_rise= -input_transition_fall= ports"
    ),
    "set_load": SdcCommand(_set_load, "-pin_load -wire_load -min -max load objects"),
    "set_max_transition": SdcCommand(_set_max_transition, "-clock_path -data_path limit objects"),
    "set_max_capacitance": SdcCommand(_set_max_capacitance, "limit objects"),
    "set_timing_derate": SdcCommand(
        _set_timing_derate, "-early -late -cell_delay -net_delay -cell_check -data -clock factor design?"
    ),
    "set_operating_conditions": SdcCommand(_set_operating_conditions, "-analysis_type="),
}
