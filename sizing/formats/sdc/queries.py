"""SDC commands that find objects. Each returns their handles to Tcl, but for those that give names."""

from __future__ import annotations

from functools import partial

from sizing.formats.sdc.arguments import Arguments
from sizing.formats.sdc.objects import Object
from sizing.formats.sdc.state import SdcCommand, SdcState


def _get(kind: str, state: SdcState, arguments: Arguments) -> list[str]:
    patterns = arguments.positional[0] if arguments.positional else "*"
    any_level = "-hierarchical" in arguments or "-hier" in arguments
    objects = state.objects.resolve(patterns, kind, quiet="-quiet" in arguments, any_level=any_level)
    return state.objects.handles(objects)


def _all_ports(direction: str, state: SdcState, arguments: Arguments) -> list[str]:
    clocks = state.constraints.clocks.values() if "-no_clocks" in arguments else ()
    left_out = {name for clock in clocks for name in clock.ports}
    ports = [port for port in state.netlist.ports if port.direction in (direction, "inout")]
    return state.objects.handles([Object("port", port.name) for port in ports if port.name not in left_out])


def _all_clocks(state: SdcState, arguments: Arguments) -> list[str]:
    return state.objects.handles([Object("clock", name) for name in state.constraints.clocks])


def _current_design(state: SdcState, arguments: Arguments) -> list[str]:
    top = state.netlist.top
    handles = state.objects.handles([Object("design", top)])
    if arguments.positional and arguments.positional[0] not in (top, *handles):
        state.warn(f'these constraints are for "{arguments.positional[0]}", but the top module is "{top}".')
    return handles


def _names(state: SdcState, arguments: Arguments) -> str | list[str]:
    """The objects' names. One alone is returned bare, since Tcl would put braces around `a[0]` in a list."""
    objects = state.objects.resolve(arguments.positional[0], "port", "clock", "net", "design", "pin", "cell")
    names = [item.name for item in objects]
    return names[0] if len(names) == 1 else names


def _remove_from_collection(state: SdcState, arguments: Arguments) -> list[str]:
    objects = state.objects.resolve(arguments.positional[0], "port", "clock", "net", "pin", "cell")
    if not objects:
        return []
    kinds = dict.fromkeys(item.kind for item in objects)
    removed = set(state.objects.resolve(arguments.positional[1], *kinds))
    return state.objects.handles([item for item in objects if item not in removed])


COMMANDS = {
    **{
        f"get_{kind}{plural}": SdcCommand(partial(_get, kind), "-quiet -hierarchical -hier patterns?")
        for kind in ("port", "net", "clock", "pin", "cell")
        for plural in ("s", "")
    },
    "all_inputs": SdcCommand(partial(_all_ports, "input"), "-no_clocks"),
    "all_outputs": SdcCommand(partial(_all_ports, "output"), ""),
    "all_clocks": SdcCommand(_all_clocks, ""),
    "current_design": SdcCommand(_current_design, "name?"),
    "get_full_name": SdcCommand(_names, "objects"),
    "get_object_name": SdcCommand(_names, "objects"),
    "remove_from_collection": SdcCommand(_remove_from_collection, "collection objects"),
}
