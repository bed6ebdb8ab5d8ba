"""SDC commands that take paths out of timing or change what they must meet."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from charlib.errors import CharlibError, some_of
from sizing.formats.sdc.arguments import Arguments, number
from sizing.formats.sdc.constraints import FALL, RISE, PathException, PinKey, Points
from sizing.formats.sdc.objects import Object
from sizing.formats.sdc.state import SdcCommand, SdcState

_EDGES = {"-rise": RISE, "-fall": FALL}
_SETUP_ONLY = (True, False)
_HOLD_ONLY = (False, True)


def _points(state: SdcState, option: str, text: str) -> Points:
    """What the value of an option such as `-from` or `-rise_through` names."""
    objects = state.objects
    is_through = option.endswith("through")
    items = objects.resolve(text, *(("port", "pin", "cell", "net") if is_through else ("clock", "port", "pin", "cell")))
    blocks = [item for item in items if item.kind in ("cell", "pin") and objects.is_block(item)]
    leaves = [item for item in items if item.kind not in ("cell", "pin") or not objects.is_block(item)]
    pins = [objects.key(item) for item in leaves if item.kind in ("port", "pin")]
    nets = []
    for net in (item.name for item in leaves if item.kind == "net"):
        if missed := objects.loads_between_blocks(net):
            state.warn(f"OpenSTA follows no -through on {net} from one module's instance into another. Name a pin.")
            pins += [key for key in objects.loads_on(net) if key not in missed]
        else:
            nets.append(state.netlist.net_ids[net])
    if is_through:
        pins += [key for block in blocks for key in _loads_across(state, block)]
    elif blocks:
        names = some_of(item.name for item in blocks)
        state.warn(f"no path starts or ends at a module's instance or its pins: {names}. -through takes those.")
    return Points(
        pins=tuple(pins),
        instances=tuple(objects.instances[item.name] for item in leaves if item.kind == "cell"),
        nets=tuple(nets),
        clocks=tuple(item.name for item in leaves if item.kind == "clock"),
        edge=_EDGES.get(option.partition("_")[0]),
    )


def _loads_across(state: SdcState, block: Object) -> list[PinKey]:
    """Return the loads that signals come to through a block's pin, or through any pin of a block."""
    names = [block.name]
    if block.kind == "cell":
        names = [name for name in state.netlist.block_pins if name.rpartition("/")[0] == block.name]
    return [key for name in names for key in state.objects.keys(Object("pin", name))]


def _path_end(state: SdcState, arguments: Arguments, name: str) -> Points | None:
    """The points of `-from` or of `-to`, in whichever of its three forms was given, or None."""
    options = [option for option in (f"-{name}", f"-rise_{name}", f"-fall_{name}") if option in arguments]
    if len(options) > 1:
        raise CharlibError(f"give {options[0]} or {options[1]}, not both.")
    return _points(state, options[0], arguments.options[options[0]]) if options else None


def _named_paths(state: SdcState, arguments: Arguments, kind: str, value: float = 0.0) -> PathException | None:
    """Return an exception on the paths that the command names or, with a warning, None if a list is empty."""
    setup, hold = arguments.either("-setup", "-hold").tolist()
    rises, falls = arguments.either("-rise", "-fall")
    exception = PathException(
        kind=kind,
        modes=(setup, hold),
        value=value,
        start=_path_end(state, arguments, "from"),
        through=tuple(_points(state, option, text) for option, text in arguments.repeated),
        end=_path_end(state, arguments, "to"),
        place=state.place,
        end_edge=None if rises and falls else int(falls),
    )
    named = [points for points in (exception.start, *exception.through, exception.end) if points]
    if not named or any(points.is_empty for points in named):
        state.warn("this names no path, so it has no effect.")
        return None
    if "-reset_path" in arguments:
        state.exceptions.reset(exception)
    return exception


def _set_false_path(state: SdcState, arguments: Arguments) -> None:
    if exception := _named_paths(state, arguments, "false"):
        state.exceptions.add(exception)


def _set_path_delay(modes: tuple[bool, bool], state: SdcState, arguments: Arguments) -> None:
    delay = number(arguments.positional[0], "the delay") * state.time_unit
    if exception := _named_paths(state, arguments, "delay", delay):
        ignores_latency = "-ignore_clock_latency" in arguments
        breaks_paths = "-probe" not in arguments
        state.exceptions.add(
            replace(exception, modes=modes, ignores_latency=ignores_latency, breaks_paths=breaks_paths)
        )


def _set_path_margin(state: SdcState, arguments: Arguments) -> None:
    margin = number(arguments.positional[0], "the margin") * state.time_unit
    if exception := _named_paths(state, arguments, "margin", margin):
        state.exceptions.add(exception)


def _set_multicycle_path(state: SdcState, arguments: Arguments) -> None:
    cycles = number(arguments.positional[0], "the multiplier")
    if not cycles.is_integer():
        raise CharlibError(f"the multiplier must be a whole number, but is {cycles:g}.")
    if "-start" in arguments and "-end" in arguments:
        raise CharlibError("give -start or -end, not both.")
    if exception := _named_paths(state, arguments, "multicycle", cycles):
        # By default a setup multiplier counts the capturing clock's cycles, and a hold multiplier the launching one's.
        in_launch_cycles = "-start" in arguments or (exception.modes == _HOLD_ONLY and "-end" not in arguments)
        state.exceptions.add(replace(exception, in_launch_cycles=in_launch_cycles))


def _unset_path_exceptions(state: SdcState, arguments: Arguments) -> None:
    if exception := _named_paths(state, arguments, "false"):
        state.exceptions.reset(exception)


_PATHS = "-rise -fall " + " ".join(f"-{edge}from= -{edge}through=* -{edge}to=" for edge in ("", "rise_", "fall_"))
_EXCEPTION = f"{_PATHS} -reset_path -comment="
_DELAY = f"{_EXCEPTION} -ignore_clock_latency -probe delay"

COMMANDS = {
    "set_false_path": SdcCommand(_set_false_path, f"-setup -hold {_EXCEPTION}"),
    "set_max_delay": SdcCommand(partial(_set_path_delay, _SETUP_ONLY), _DELAY),
    "set_min_delay": SdcCommand(partial(_set_path_delay, _HOLD_ONLY), _DELAY),
    "set_multicycle_path": SdcCommand(_set_multicycle_path, f"-setup -hold -start -end {_EXCEPTION} multiplier"),
    "set_path_margin": SdcCommand(_set_path_margin, f"-setup -hold {_EXCEPTION} margin"),
    "unset_path_exceptions": SdcCommand(_unset_path_exceptions, f"-setup -hold {_PATHS}"),
}
