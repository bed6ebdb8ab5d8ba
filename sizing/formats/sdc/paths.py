"""SDC commands that take paths out of timing or change what they must meet."""

from __future__ import annotations

from functools import partial

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments, not_negative, number
from sizing.formats.sdc.constraints import FALL, RISE, PathException, Points
from sizing.formats.sdc.state import SdcCommand, SdcState
from sizing.formats.spef.parasitics import PORT

_EDGES = {"-rise": RISE, "-fall": FALL}
_SETUP_ONLY = (True, False)
_HOLD_ONLY = (False, True)
_LEVELS = {"0": 0, "zero": 0, "1": 1, "one": 1}


def _points(state: SdcState, option: str, text: str) -> Points:
    """What the value of an option such as `-from` or `-rise_through` names."""
    objects = state.objects
    kinds = ("port", "pin", "cell", "net") if option.endswith("through") else ("clock", "port", "pin", "cell")
    items = objects.resolve(text, *kinds)
    return Points(
        pins=tuple(objects.key(item) for item in items if item.kind in ("port", "pin")),
        instances=tuple(objects.instances[item.name] for item in items if item.kind == "cell"),
        nets=tuple(state.netlist.net_ids[item.name] for item in items if item.kind == "net"),
        clocks=tuple(item.name for item in items if item.kind == "clock"),
        edge=_EDGES.get(option.partition("_")[0]),
    )


def _path_end(state: SdcState, arguments: Arguments, name: str) -> Points | None:
    """The points of `-from` or of `-to`, in whichever of its three forms was given, or None."""
    options = [option for option in (f"-{name}", f"-rise_{name}", f"-fall_{name}") if option in arguments]
    if len(options) > 1:
        raise CharlibError(f"give {options[0]} or {options[1]}, not both.")
    return _points(state, options[0], arguments.options[options[0]]) if options else None


def _add_exception(
    state: SdcState,
    arguments: Arguments,
    kind: str,
    *,
    modes: tuple[bool, bool],
    value: float = 0.0,
    in_launch_cycles: bool = False,
) -> None:
    """Add a `PathException` on the paths that the command names. It is dropped, with a warning, if a list is empty."""
    start = _path_end(state, arguments, "from")
    end = _path_end(state, arguments, "to")
    through = tuple(_points(state, option, text) for option, text in arguments.repeated)
    named = [points for points in (start, *through, end) if points]
    if not named:
        raise CharlibError("give -from, -through or -to.")
    if not all(points.pins or points.instances or points.nets or points.clocks for points in named):
        state.warn("this names no path, so it has no effect.")
        return
    exception = PathException(
        kind=kind,
        modes=modes,
        value=value,
        start=start,
        through=through,
        end=end,
        line=state.line,
        in_launch_cycles=in_launch_cycles,
    )
    state.constraints.exceptions.append(exception)


def _set_false_path(state: SdcState, arguments: Arguments) -> None:
    setup, hold = arguments.either("-setup", "-hold").tolist()
    _add_exception(state, arguments, "false", modes=(setup, hold))


def _set_path_delay(modes: tuple[bool, bool], state: SdcState, arguments: Arguments) -> None:
    delay = number(arguments.positional[0], "the delay") * state.time_unit
    _add_exception(state, arguments, "delay", modes=modes, value=delay)


def _set_multicycle_path(state: SdcState, arguments: Arguments) -> None:
    cycles = not_negative(arguments.positional[0], "the multiplier")
    if not cycles.is_integer():
        raise CharlibError(f"the multiplier must be a whole number, but is {cycles:g}.")
    if "-start" in arguments and "-end" in arguments:
        raise CharlibError("give -start or -end, not both.")
    add = partial(_add_exception, state, arguments, "multicycle", value=cycles)
    # By default a setup multiplier counts the capturing clock's cycles, and a hold multiplier the launching clock's.
    if "-setup" in arguments or "-hold" not in arguments:
        add(modes=_SETUP_ONLY, in_launch_cycles="-start" in arguments)
    if "-hold" in arguments:
        add(modes=_HOLD_ONLY, in_launch_cycles="-end" not in arguments)


def _set_constant(level: int, state: SdcState, arguments: Arguments) -> None:
    """Hold the net of each port or pin in the last argument at 0 or 1."""
    netlist = state.netlist
    for item in state.objects.resolve(arguments.positional[-1], "port", "pin"):
        key = state.objects.key(item)
        index, name = key
        net = netlist.net_ids[name] if index == PORT else netlist.instances[index].pins[name]
        state.constraints.case_analysis[net] = level
        state.constraints.case_pins.append((key, state.line))


def _set_case_analysis(state: SdcState, arguments: Arguments) -> None:
    level = _LEVELS.get(arguments.positional[0])
    if level is None:
        raise CharlibError(f'the value must be 0 or 1, not "{arguments.positional[0][:40]}".')
    _set_constant(level, state, arguments)


def _set_disable_timing(state: SdcState, arguments: Arguments) -> None:
    """Disable arcs of a cell, or all the arcs from and to a pin."""
    from_pin = arguments.options.get("-from")
    to_pin = arguments.options.get("-to")
    kinds = ("cell",) if from_pin or to_pin else ("cell", "pin")
    disabled = state.constraints.disabled_arcs
    for item in state.objects.resolve(arguments.positional[0], *kinds):
        if item.kind == "cell":
            disabled.append((state.objects.instances[item.name], from_pin, to_pin, state.line))
        else:
            index, pin = state.objects.key(item)
            disabled += [(index, pin, None, state.line), (index, None, pin, state.line)]


_PATHS = " ".join(f"-{edge}from= -{edge}through=* -{edge}to=" for edge in ("", "rise_", "fall_")) + " -comment="

COMMANDS = {
    "set_false_path": SdcCommand(_set_false_path, f"-setup -hold {_PATHS}"),
    "set_max_delay": SdcCommand(partial(_set_path_delay, _SETUP_ONLY), f"{_PATHS} delay"),
    "set_min_delay": SdcCommand(partial(_set_path_delay, _HOLD_ONLY), f"{_PATHS} delay"),
    "set_multicycle_path": SdcCommand(_set_multicycle_path, f"-setup -hold -start -end {_PATHS} multiplier"),
    "set_case_analysis": SdcCommand(_set_case_analysis, "value objects"),
    "set_logic_zero": SdcCommand(partial(_set_constant, 0), "objects"),
    "set_logic_one": SdcCommand(partial(_set_constant, 1), "objects"),
    "set_disable_timing": SdcCommand(_set_disable_timing, "-from= -to= objects"),
}
