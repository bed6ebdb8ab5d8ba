"""SDC commands for the design's surroundings: units, drivers, loads, limits and derating."""

from __future__ import annotations

import math
import re
from functools import partial

import numpy as np

from charlib.errors import CharlibError
from charlib.units import format_quantity
from sizing.formats.sdc.arguments import Arguments, not_negative, positive
from sizing.formats.sdc.constraints import DERATE_SHAPE, DrivingCell, Target, not_given
from sizing.formats.sdc.objects import Object
from sizing.formats.sdc.state import SdcCommand, SdcState

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3}
_PIN_LOAD, _WIRE_LOAD = 0, 1
"""The rows of a port's entry in `SdcState.port_load_parts`."""


def _set_units(state: SdcState, arguments: Arguments) -> None:
    options = arguments.options
    state.time_unit = _unit(state, options.get("-time"), "s", state.time_unit)
    state.capacitance_unit = _unit(state, options.get("-capacitance"), "F", state.capacitance_unit)
    state.resistance_unit = _unit(state, options.get("-resistance"), "Ohm", state.resistance_unit)


def _unit(state: SdcState, text: str | None, symbol: str, current: float) -> float:
    """The size in SI of a unit such as `10ps`, or `current` if none is given. A change is warned of."""
    if text is None:
        return current
    match = re.fullmatch(rf"(?P<number>\d+\.?\d*)? *(?P<prefix>[fpnumk]?){symbol.lower()}", text.lower())
    unit = float(f"{match['number'] or 1}e{_EXPONENTS[match['prefix']]}") if match else 0.0
    if not unit:
        raise CharlibError(f'"{text}" is not a unit such as p{symbol} or 10p{symbol}.')
    if not math.isclose(unit, current):
        new = format_quantity(unit, symbol)
        old = format_quantity(current, symbol)
        state.warn(f"from here on, values are read in {new}, not {old}. Some timers keep the library's unit.")
    return unit


def _inputs(state: SdcState, text: str) -> list[str]:
    """The names of the ports in a list. An output has no driver outside the design, and is left out."""
    names = [item.name for item in state.objects.resolve(text, "port")]
    return [name for name in names if state.objects.directions[name] != "output"]


def _set_input_transition(state: SdcState, arguments: Arguments) -> None:
    value = not_negative(arguments.positional[0], "the transition") * state.time_unit
    selected = arguments.min_max_rise_fall()
    constraints = state.constraints
    for port in _inputs(state, arguments.positional[1]):
        constraints.input_transitions.setdefault(port, not_given())[selected] = value
        if any((port, *case) in constraints.driving_cells for case in np.argwhere(selected).tolist()):
            state.warn("a port's driving cell outranks this, as in OpenSTA.")


def _set_drive(state: SdcState, arguments: Arguments) -> None:
    value = not_negative(arguments.positional[0], "the resistance") * state.resistance_unit
    for port in _inputs(state, arguments.positional[1]):
        state.constraints.drive_resistances.setdefault(port, not_given())[arguments.min_max_rise_fall()] = value


def _set_driving_cell(state: SdcState, arguments: Arguments) -> None:
    options = arguments.options
    cell = options.get("-lib_cell") or options.get("-cell")
    if not cell:
        raise CharlibError("-lib_cell is missing.")
    if "#" in cell:
        cell = next((item.name for item in state.objects.resolve(cell, "lib_cell")), cell)
    if "-multiply_by" in options:
        state.warn("-multiply_by is not used, as in OpenSTA.")
    rise, fall = (
        not_negative(options.get(option, "0"), option) * state.time_unit
        for option in ("-input_transition_rise", "-input_transition_fall")
    )
    driver = DrivingCell(cell, options.get("-pin"), options.get("-from_pin"), (rise, fall), state.place)
    for port in _inputs(state, arguments.positional[0]):
        if port in state.constraints.input_transitions:
            state.warn("this outranks an earlier set_input_transition.")
        for min_max, edge in np.argwhere(arguments.min_max_rise_fall()).tolist():
            state.constraints.driving_cells[port, min_max, edge] = driver


def _set_load(state: SdcState, arguments: Arguments) -> None:
    value = not_negative(arguments.positional[0], "the load") * state.capacitance_unit
    constraints = state.constraints
    part = _WIRE_LOAD if "-wire_load" in arguments and "-pin_load" not in arguments else _PIN_LOAD
    for kind, name in state.objects.resolve(arguments.positional[1], "port", "net"):
        if kind == "port":
            parts = state.port_load_parts.setdefault(name, np.zeros((2, 2, 2)))
            parts[part, arguments.min_max_rise_fall()] = value
            constraints.port_loads[name] = parts.sum(axis=0)
            continue
        net = state.netlist.net_ids[name]
        constraints.net_loads.setdefault(net, np.full(2, np.nan))[arguments.either("-max", "-min")] = value
        constraints.nets_with_pin_loads.discard(net)
        if "-subtract_pin_load" in arguments:
            constraints.nets_with_pin_loads.add(net)


def _set_max_transition(state: SdcState, arguments: Arguments) -> None:
    """A limit for one edge holds for both, unless the other has a tighter one."""
    value = positive(arguments.positional[0], "the limit") * state.time_unit
    constraints = state.constraints
    has_one_edge = not arguments.either("-rise", "-fall").all()
    # This command's options apply only to clocks.
    kinds = ("clock", "port", "design") if arguments.options else ("port", "design", "clock")
    for kind, name in state.objects.resolve(arguments.positional[1], *kinds):
        if kind == "clock":
            clock = constraints.clocks[name]
            limits = np.minimum(clock.max_transition, value) if has_one_edge else value
            on_clock, on_data = np.where(arguments.either("-clock_path", "-data_path"), limits, clock.max_transition)
            clock.max_transition = float(on_clock), float(on_data)
        elif kind == "port":
            constraints.port_max_transition[name] = value
        else:
            constraints.max_transition = value


def _set_max_capacitance(state: SdcState, arguments: Arguments) -> None:
    value = positive(arguments.positional[0], "the limit") * state.capacitance_unit
    for item in state.objects.resolve(arguments.positional[1], "port", "design", "pin"):
        if item.kind == "design":
            state.constraints.max_capacitance = value
        else:
            state.constraints.pin_max_capacitance |= dict.fromkeys(state.objects.keys(item), value)


def _derated(state: SdcState, item: Object) -> Target | None:
    """Return what a derate on an object is kept under."""
    if item.kind == "lib_cell":
        state.objects.instances_of(item.name)
        return Target("lib_cell", item.name)
    if item.kind == "net":
        return Target("net", state.netlist.net_ids[item.name])
    if state.objects.is_block(item):
        state.warn(f'this does not reach the cells within "{item.name}", as in OpenSTA. Name them.')
        return None
    return Target("cell", state.objects.instances[item.name])


def _set_timing_derate(state: SdcState, arguments: Arguments) -> None:
    constraints = state.constraints
    value = positive(arguments.positional[0], "the factor")
    kinds = np.array([flag in arguments for flag in ("-cell_delay", "-net_delay", "-cell_check")])
    if not kinds.any():
        kinds = np.array([True, True, False])  # both kinds of delay, and no checks
    selected = np.ix_(
        arguments.either("-late", "-early"),
        kinds,
        arguments.either("-data", "-clock"),
        arguments.either("-rise", "-fall"),
    )
    if len(arguments.positional) == 1:
        constraints.derates[selected] = value
        return
    for item in state.objects.resolve(arguments.positional[1], "cell", "net", "lib_cell", "design"):
        if item.kind == "design":
            constraints.derates[selected] = value
        elif target := _derated(state, item):
            constraints.local_derates.setdefault(target, np.full(DERATE_SHAPE, np.nan))[selected] = value


def _unset_timing_derate(state: SdcState, arguments: Arguments) -> None:
    state.constraints.derates[:] = 1.0
    state.constraints.local_derates.clear()


def _set_operating_conditions(state: SdcState, arguments: Arguments) -> None:
    if arguments.options.get("-analysis_type", "on_chip_variation") != "on_chip_variation":
        state.warn("the analysis stays that of on-chip variation, which is the tightest.")
    if arguments.positional or "-min" in arguments or "-max" in arguments:
        state.warn("tables are not scaled to other conditions. Give each corner's own Liberty.")


def _warn_of_no_effect(message: str, state: SdcState, arguments: Arguments) -> None:
    state.warn(message)


def _unused(message: str, usage: str) -> SdcCommand:
    """Return a command that could change a slack in some timer, and is only warned of."""
    return SdcCommand(partial(_warn_of_no_effect, message), usage)


_EDGES = "-min -max -rise -fall"
_NO_WIRE_LOADS = "wire-load models are not used. A net that is not in the SPEF has no wire."

COMMANDS = {
    "set_units": SdcCommand(_set_units, "-time= -capacitance= -resistance= -voltage= -current= -power= -distance="),
    "set_cmd_units": SdcCommand(
        _set_units, "-time= -capacitance= -resistance= -voltage= -current= -power= -distance= -digits="
    ),
    "set_input_transition": SdcCommand(_set_input_transition, f"{_EDGES} transition ports"),
    "set_drive": SdcCommand(_set_drive, f"{_EDGES} resistance ports"),
    "set_driving_cell": SdcCommand(
        _set_driving_cell,
        f"{_EDGES} -lib_cell= -cell= -library= -pin= -from_pin= -input_transition_rise= -input_transition_fall="
        " -multiply_by= -dont_scale -no_design_rule ports",
    ),
    "set_load": SdcCommand(_set_load, f"{_EDGES} -pin_load -wire_load -subtract_pin_load load objects"),
    "set_max_transition": SdcCommand(_set_max_transition, "-clock_path -data_path -rise -fall limit objects"),
    "set_max_capacitance": SdcCommand(_set_max_capacitance, "limit objects"),
    "set_timing_derate": SdcCommand(
        _set_timing_derate, "-early -late -cell_delay -net_delay -cell_check -data -clock -rise -fall factor objects?"
    ),
    "unset_timing_derate": SdcCommand(_unset_timing_derate, ""),
    "set_operating_conditions": SdcCommand(
        _set_operating_conditions, "-analysis_type= -library= -min= -max= -min_library= -max_library= condition?"
    ),
    "set_resistance": _unused("a net's resistance is the SPEF's, as in OpenSTA.", "-min -max resistance nets"),
    "set_min_capacitance": _unused("least capacitances are not checked.", "limit objects"),
    "set_pvt": _unused(
        "tables are not scaled to other conditions.", "-min -max -process= -voltage= -temperature= cells"
    ),
    "set_voltage": _unused("the supply is the Liberty's.", "-min= -object_list= voltage"),
    "set_wire_load_model": _unused(_NO_WIRE_LOADS, "-name= -library= -min -max objects?"),
    "set_wire_load_selection_group": _unused(_NO_WIRE_LOADS, "-library= -min -max group objects?"),
}
