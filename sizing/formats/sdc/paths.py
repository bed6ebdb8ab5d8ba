"""SDC commands that take paths out of timing or change what they must meet."""

from __future__ import annotations

from functools import partial

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments, not_negative, number
from sizing.formats.sdc.constraints import FALL, RISE, PathException, Points
from sizing.formats.sdc.state import SdcCommand, SdcState
from sizing.formats.spef.parasitics import PORT

_EDGES = {"rise": RISE, "fall": FALL}
_LEVELS = {"0": 0, "zero": 0, "1": 1, "one": 1}


def _points(state: SdcState, option: str, text: str) -> Points:
    objects = state.objects
    kinds = ("port", "pin", "cell", "net") if option.endswith("through") else ("clock", "port", "pin", "cell")
    found = objects.resolve(text, *kinds)
    return Points(
        pins=tuple(objects.key(one) for one in found if one.kind in ("port", "pin")),
        instances=tuple(objects.instances[one.name] for one in found if one.kind == "cell"),
        nets=tuple(state.netlist.net_ids[one.name] for one in found if one.kind == "net"),
        clocks=tuple(one.name for one in found if one.kind == "clock"),
        edge=_EDGES.get(option[1:5]),
    )


def _end(state: SdcState, arguments: Arguments, name: str) -> Points | None:
    given = [option for option in (f"-{name}", f"-rise_{name}", f"-fall_{name}") if option in arguments]
    if len(given) > 1:
        raise CharlibError(f"give {given[0]} or {given[1]}, not both.")
    return _points(state, given[0], arguments.options[given[0]]) if given else None


def _add(
    state: SdcState, arguments: Arguments, kind: str, modes: tuple[bool, bool], value: float, at_launch: bool = False
) -> None:
    start, end = _end(state, arguments, "from"), _end(state, arguments, "to")
    through = tuple(_points(state, option, text) for option, text in arguments.repeated)
    given = [points for points in (start, *through, end) if points]
    if not given:
        raise CharlibError("give -from, -through or -to.")
    if all(points.pins or points.instances or points.nets or points.clocks for points in given):
        state.constraints.exceptions.append(
            PathException(kind, modes, value, start, through, end, state.line, at_launch)
        )
    else:
        state.warn("this names no path, so it has no effect.")


def _set_false_path(state: SdcState, arguments: Arguments) -> None:
    setup, hold = arguments.either("-setup", "-hold").tolist()
    _add(state, arguments, "false", (setup, hold), 0.0)


def _set_delay(late: bool, state: SdcState, arguments: Arguments) -> None:
    _add(state, arguments, "delay", (late, not late), number(arguments.positional[0], "the delay") * state.time_unit)


def _set_multicycle_path(state: SdcState, arguments: Arguments) -> None:
    cycles = not_negative(arguments.positional[0], "the multiplier")
    if not cycles.is_integer():
        raise CharlibError(f"the multiplier must be a whole number, but is {cycles:g}.")
    if "-start" in arguments and "-end" in arguments:
        raise CharlibError("give -start or -end, not both.")
    if "-setup" in arguments or "-hold" not in arguments:
        _add(state, arguments, "multicycle", (True, False), cycles, "-start" in arguments)
    if "-hold" in arguments:
        _add(state, arguments, "multicycle", (False, True), cycles, "-end" not in arguments)


def _hold_at(level: int, state: SdcState, arguments: Arguments) -> None:
    netlist = state.netlist
    for one in state.objects.resolve(arguments.positional[-1], "port", "pin"):
        index, name = key = state.objects.key(one)
        net = netlist.net_ids[name] if index == PORT else netlist.instances[index].pins[name]
        state.constraints.case_analysis[net] = level
        state.constraints.case_pins.append((key, state.line))


def _set_case_analysis(state: SdcState, arguments: Arguments) -> None:
    if (level := _LEVELS.get(arguments.positional[0])) is None:
        raise CharlibError(f'the value must be 0 or 1, not "{arguments.positional[0][:40]}".')
    _hold_at(level, state, arguments)


def _set_disable_timing(state: SdcState, arguments: Arguments) -> None:
    start, end, disabled = arguments.options.get("-from"), arguments.options.get("-to"), state.constraints.disabled_arcs
    for one in state.objects.resolve(arguments.positional[0], *(("cell",) if start or end else ("cell", "pin"))):
        if one.kind == "cell":
            disabled.append((state.objects.instances[one.name], start, end, state.line))
        else:
            index, pin = state.objects.key(one)
            disabled += [(index, pin, None, state.line), (index, None, pin, state.line)]


_PATHS = " ".join(f"-{edge}from= -{edge}through=* -{edge}to=" for edge in ("", "rise_", "fall_")) + " -comment="

COMMANDS = {
    "set_false_path": SdcCommand(_set_false_path, f"-setup -hold {_PATHS}"),
    "set_max_delay": SdcCommand(partial(_set_delay, True), f"{_PATHS} delay"),
    "set_min_delay": SdcCommand(partial(_set_delay, False), f"{_PATHS} delay"),
    "set_multicycle_path": SdcCommand(_set_multicycle_path, f"-setup -hold -start -end {_PATHS} multiplier"),
    "set_case_analysis": SdcCommand(_set_case_analysis, "value objects"),
    "set_logic_zero": SdcCommand(partial(_hold_at, 0), "objects"),
    "set_logic_one": SdcCommand(partial(_hold_at, 1), "objects"),
    "set_disable_timing": SdcCommand(_set_disable_timing, "-from= -to= objects"),
}
