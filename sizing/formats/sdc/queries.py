"""SDC commands that find objects. Each returns their handles to Tcl, but for those that give names or properties."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from charlib.errors import CharlibError
from sizing.formats.sdc.arguments import Arguments
from sizing.formats.sdc.objects import Matching, Object
from sizing.formats.sdc.properties import filtered, property_of
from sizing.formats.sdc.state import SdcCommand, SdcState
from sizing.formats.spef.parasitics import PORT

_KINDS = ("port", "clock", "net", "design", "pin", "cell", "lib", "lib_cell", "lib_pin")
_OWNERS = {
    "cell": ("port", "pin", "net"),
    "pin": ("cell", "net"),
    "net": ("cell", "pin", "port"),
    "port": ("net",),
    "clock": (),
    "lib": (),
    "lib_cell": ("cell", "lib", "lib_pin"),
    "lib_pin": ("lib_cell", "pin"),
}
"""By kind of object: what its `-of_objects` takes."""


def _get(kind: str, state: SdcState, arguments: Arguments) -> list[str]:
    options = arguments.options
    objects = state.objects
    if "-of_objects" in options:
        owners = objects.resolve(options["-of_objects"], *_OWNERS[kind])
        found = list(dict.fromkeys(item for owner in owners for item in _related(state, owner, kind)))
    else:
        how = Matching(*(flag in arguments for flag in ("-quiet", "-hierarchical", "-regexp", "-nocase")))
        patterns = arguments.positional[0].replace(options.get("-hsc", "/"), "/") if arguments.positional else "*"
        found = objects.resolve(patterns, kind, how=how if arguments.positional else how._replace(regexp=False))
    return objects.handles(filtered(state, found, options["-filter"]) if "-filter" in options else found)


def _related(state: SdcState, owner: Object, kind: str) -> Iterator[Object]:
    """Yield the objects of one kind that belong to another object, or that are connected to it."""
    objects = state.objects
    netlist = state.netlist
    if kind.startswith("lib"):
        yield from _related_in_library(state, owner, kind)
    elif owner.kind == "cell":
        if objects.is_block(owner):
            names = [name for name in netlist.block_pins if name.rpartition("/")[0] == owner.name]
        else:
            names = [f"{owner.name}/{pin}" for pin in objects.pin_names.of(objects.instances[owner.name])]
        for pin in (Object("pin", name) for name in names):
            yield from [pin] if kind == "pin" else _related(state, pin, kind)
    elif (owner.kind, kind) == ("pin", "cell"):
        yield Object("cell", owner.name.rpartition("/")[0])
    elif (net := netlist.net_ids[owner.name] if owner.kind == "net" else objects.net_of(owner)) is None:
        return
    elif kind == "net":
        yield Object("net", netlist.net_names[net])
    else:
        for index, name in objects.pins_on[net]:
            if index == PORT and kind == "port":
                yield Object("port", name)
            elif index != PORT and kind != "port" and name in objects.pin_names.of(index):
                instance = netlist.instances[index].name
                yield Object(kind, instance if kind == "cell" else f"{instance}/{name}")


def _related_in_library(state: SdcState, owner: Object, kind: str) -> Iterator[Object]:
    cells = state.objects.library.cells
    if owner.kind == "lib":
        yield from (Object(kind, name) for name in cells)
    elif owner.kind == "lib_cell":
        yield from (Object(kind, f"{owner.name}/{pin}") for pin in cells[owner.name].pins)
    elif owner.kind == "lib_pin":
        yield Object(kind, owner.name.rpartition("/")[0])
    elif not state.objects.is_block(owner):
        instance, _, pin = owner.name.rpartition("/") if owner.kind == "pin" else (owner.name, "", "")
        if cell := state.objects.cell_of(state.objects.instances[instance]):
            yield Object(kind, f"{cell.name}/{pin}" if pin else cell.name)


def _all_ports(direction: str, state: SdcState, arguments: Arguments) -> list[str]:
    clocks = state.constraints.clocks.values() if "-no_clocks" in arguments else ()
    left_out = {name for clock in clocks for name in clock.ports}
    ports = [port for port in state.netlist.ports if port.direction in (direction, "inout")]
    return state.objects.handles(Object("port", port.name) for port in ports if port.name not in left_out)


def _all_clocks(state: SdcState, arguments: Arguments) -> list[str]:
    return state.objects.handles(Object("clock", name) for name in state.constraints.clocks)


def _current_design(state: SdcState, arguments: Arguments) -> list[str]:
    top = state.netlist.top
    handles = state.objects.handles([Object("design", top)])
    if arguments.positional and arguments.positional[0] not in (top, *handles):
        state.warn(f'these constraints are for "{arguments.positional[0]}", but the top module is "{top}".')
    return handles


def _current_instance(state: SdcState, arguments: Arguments) -> None:
    """Make names start from a block or, with no argument, from the top again."""
    objects = state.objects
    blocks = [item for text in arguments.positional for item in objects.resolve(text, "cell")]
    if arguments.positional and (len(blocks) != 1 or not objects.is_block(blocks[0])):
        raise CharlibError("give one instance of a module.")
    objects.scope = f"{blocks[0].name}/" if blocks else ""


def _set_hierarchy_separator(state: SdcState, arguments: Arguments) -> None:
    if arguments.positional[0] not in set("/@^#.|"):
        raise CharlibError("the separator must be one of / @ ^ # . and |.")
    state.objects.separator = arguments.positional[0]


def _names(which: str, state: SdcState, arguments: Arguments) -> str | list[str]:
    """The objects' names. One alone is returned bare, since Tcl would put braces around `a[0]` in a list."""
    items = state.objects.resolve(arguments.positional[0], *_KINDS)
    names = [str(property_of(state, item, which)) for item in items]
    return names[0] if len(names) == 1 else names


def _get_property(state: SdcState, arguments: Arguments) -> str | list[str]:
    kind = arguments.options.get("-object_type", "").replace("instance", "cell").replace("liberty_", "lib_")
    items = state.objects.resolve(arguments.positional[0], *([kind] if kind in _KINDS else _KINDS))
    if len(items) != 1:
        raise CharlibError(f"give one object, not {len(items) or 'none'}.")
    value = property_of(state, items[0], arguments.positional[1])
    if isinstance(value, list):
        return state.objects.handles(value)
    return value if isinstance(value, str) else f"{value:.12g}"


def _remove_from_collection(state: SdcState, arguments: Arguments) -> list[str]:
    objects = state.objects.resolve(arguments.positional[0], *_KINDS)
    if not objects:
        return []
    kinds = dict.fromkeys(item.kind for item in objects)
    removed = set(state.objects.resolve(arguments.positional[1], *kinds))
    return state.objects.handles(item for item in objects if item not in removed)


def _add_to_collection(state: SdcState, arguments: Arguments) -> list[str]:
    objects = (item for text in arguments.positional for item in state.objects.resolve(text, *_KINDS))
    return state.objects.handles(dict.fromkeys(objects))


def _filter_collection(state: SdcState, arguments: Arguments) -> list[str]:
    objects = state.objects.resolve(arguments.positional[0], *_KINDS)
    return state.objects.handles(filtered(state, objects, arguments.positional[1]))


def _usage_of_get(kind: str) -> str:
    return f"-quiet -hierarchical -regexp -nocase -hsc= -filter= {'-of_objects=' if _OWNERS[kind] else ''} patterns?"


COMMANDS = {
    **{
        f"get_{kind}{plural}": SdcCommand(partial(_get, kind), _usage_of_get(kind))
        for kind in _OWNERS
        for plural in ("s", "")
    },
    "all_inputs": SdcCommand(partial(_all_ports, "input"), "-no_clocks"),
    "all_outputs": SdcCommand(partial(_all_ports, "output"), ""),
    "all_clocks": SdcCommand(_all_clocks, ""),
    "current_design": SdcCommand(_current_design, "name?"),
    "current_instance": SdcCommand(_current_instance, "instance?"),
    "set_hierarchy_separator": SdcCommand(_set_hierarchy_separator, "separator"),
    "get_name": SdcCommand(partial(_names, "name"), "objects"),
    "get_full_name": SdcCommand(partial(_names, "full_name"), "objects"),
    "get_object_name": SdcCommand(partial(_names, "full_name"), "objects"),
    "get_property": SdcCommand(_get_property, "-object_type= object property"),
    "get_attribute": SdcCommand(_get_property, "-quiet object property"),
    "remove_from_collection": SdcCommand(_remove_from_collection, "collection objects"),
    "delete_from_list": SdcCommand(_remove_from_collection, "list objects"),
    "add_to_collection": SdcCommand(_add_to_collection, "-unique collection objects"),
    "filter_collection": SdcCommand(_filter_collection, "collection expression"),
}
