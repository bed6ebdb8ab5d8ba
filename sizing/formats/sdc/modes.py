"""SDC commands that choose the design's mode: constants, and arcs that are not timed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments
from sizing.formats.sdc.constraints import DisabledArcs
from sizing.formats.sdc.objects import Object
from sizing.formats.sdc.state import SdcCommand, SdcState
from sizing.formats.spef.parasitics import PORT

_LEVELS = {"0": 0, "zero": 0, "1": 1, "one": 1}
_EDGES = ("rise", "rising", "fall", "falling")


def _set_constant(level: int | None, state: SdcState, arguments: Arguments) -> None:
    """Hold each port or pin in the last argument at 0 or 1, or with None let it switch again."""
    for key in state.objects.pins(arguments.positional[-1]):
        state.constraints.case_analysis.pop(key, None)
        if level is not None:
            state.constraints.case_analysis[key] = level


def _set_case_analysis(state: SdcState, arguments: Arguments) -> None:
    value = arguments.positional[0]
    if value in _EDGES:
        state.warn("both edges are still timed, as in OpenSTA.")
    elif value not in _LEVELS:
        raise CharlibError(f'the value must be 0 or 1, not "{value[:40]}".')
    _set_constant(_LEVELS.get(value), state, arguments)


def _named_arcs(state: SdcState, arguments: Arguments, item: Object) -> Iterator[DisabledArcs]:
    """Yield the arcs of a cell that `-from` and `-to` name, or all the arcs from and to a pin."""
    objects = state.objects
    if item.kind in ("pin", "lib_pin"):
        owner, _, name = item.name.rpartition("/")
        keys = objects.keys(item) if item.kind == "pin" else [(index, name) for index in objects.instances_of(owner)]
        for index, pin in (key for key in keys if key[0] != PORT):
            yield DisabledArcs(index, pin, None, state.place)
            yield DisabledArcs(index, None, pin, state.place, is_of_pin=True)
        return
    if item.kind == "cell" and objects.is_block(item):
        raise CharlibError(f'"{item.name}" is an instance of a module. Name its pins, or the cells within it.')
    for index in objects.instances_of(item.name) if item.kind == "lib_cell" else [objects.instances[item.name]]:
        yield DisabledArcs(index, arguments.options.get("-from"), arguments.options.get("-to"), state.place)


def _set_disable_timing(unset: bool, state: SdcState, arguments: Arguments) -> None:
    constraints = state.constraints
    items = state.objects.resolve(arguments.positional[0], "cell", "port", "pin", "lib_cell", "lib_pin")
    ports = {item.name for item in items if item.kind == "port"}
    arcs = [each for item in items if item.kind != "port" for each in _named_arcs(state, arguments, item)]
    if unset:
        enabled = {each[:3] for each in arcs}
        constraints.disabled_arcs = [each for each in constraints.disabled_arcs if each[:3] not in enabled]
        constraints.disabled_ports -= ports
    else:
        constraints.disabled_arcs += arcs
        constraints.disabled_ports |= ports


COMMANDS = {
    "set_case_analysis": SdcCommand(_set_case_analysis, "value objects"),
    "unset_case_analysis": SdcCommand(partial(_set_constant, None), "objects"),
    "set_logic_zero": SdcCommand(partial(_set_constant, 0), "objects"),
    "set_logic_one": SdcCommand(partial(_set_constant, 1), "objects"),
    "set_logic_dc": SdcCommand(partial(_set_constant, None), "objects"),
    "set_disable_timing": SdcCommand(partial(_set_disable_timing, False), "-from= -to= objects"),
    "unset_disable_timing": SdcCommand(partial(_set_disable_timing, True), "-from= -to= objects"),
}
