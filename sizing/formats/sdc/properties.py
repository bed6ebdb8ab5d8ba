"""Objects' properties, as `get_property` gives them, and the expressions of `-filter` that test them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

from charlib.errors import CharlibError
from charlib.toolkit.liberty import LibertyCell, Pin, parse_expression
from sizing.formats.sdc.objects import Object
from sizing.formats.sdc.state import SdcState

Value = str | bool | float | list[Object]
_TOKEN = re.compile(
    r"""\s*(?:(?P<operator>&&|\|\||[()]|!(?![=~]))
    |@?(?P<property>\w+)(?:\s*(?P<comparison>==|!=|=~|!~)\s*(?:"(?P<quoted>[^"]*)"|(?P<bare>[^\s()&|]+)))?)\s*""",
    re.VERBOSE,
)
_SYNONYMS = {
    **dict.fromkeys(("port_direction", "pin_direction"), "direction"),
    **dict.fromkeys(("liberty_cell", "cell"), "ref_name"),
    "lib_pin_name": "name",
    "base_name": "name",
    "is_register_clock": "is_clock_pin",
}
_OF_LIBERTY_CELLS: dict[str, Callable[[LibertyCell], Value]] = {
    "area": lambda cell: cell.area or 0.0,
    "dont_use": lambda cell: cell.attributes.get("dont_use") == "true",
    "is_macro": lambda cell: cell.attributes.get("is_macro_cell") == "true",
    "is_clock_gate": lambda cell: "clock_gating_integrated_cell" in cell.attributes,
    "is_sequential": lambda cell: bool(cell.storage),
    "is_buffer": lambda cell: _inversions(cell) == 0,
    "is_inverter": lambda cell: _inversions(cell) == 1,
}


def property_of(state: SdcState, item: Object, name: str) -> Value:
    """Return a property. Raises CharlibError for one that is unknown, or that depends on timing."""
    name = _SYNONYMS.get(name, name)
    if name == "full_name":
        return item.name
    if name == "name":
        names = state.objects.lists[item.kind]
        local = names.local_name(names.with_levels(item.name))
        return local.rpartition("/")[2] if item.kind in ("pin", "lib_pin") else local
    reader = {"port": _of_pin, "pin": _of_pin, "lib_pin": _of_pin, "cell": _of_cell, "lib_cell": _of_cell}
    value = (reader | {"clock": _of_clock}).get(item.kind, lambda *_: None)(state, item, name)
    if value is None:
        raise CharlibError(f'the property "{name}" of a {item.kind} is not supported.')
    return value


def _of_clock(state: SdcState, item: Object, name: str) -> Value | None:
    clock = state.constraints.clocks[item.name]
    values: dict[str, Value] = {
        "is_generated": clock.generation is not None,
        "is_virtual": clock.is_virtual,
        "is_propagated": clock.propagated,
        "sources": [*(Object("port", port) for port in clock.ports), *map(state.objects.object_of, clock.pins)],
    }
    if not clock.generation:
        values["period"] = clock.period / state.time_unit
    return values.get(name)


def _of_cell(state: SdcState, item: Object, name: str) -> Value | None:
    objects = state.objects
    is_block = item.kind == "cell" and objects.is_block(item)
    if item.kind == "lib_cell":
        type_name = item.name
    else:
        leaves = state.netlist.instances
        type_name = state.netlist.blocks[item.name] if is_block else leaves[objects.instances[item.name]].cell
    if name in _OF_LIBERTY_CELLS:
        cell = objects.library.cells.get(type_name)
        return _OF_LIBERTY_CELLS[name](cell) if cell else False
    values: dict[str, Value] = {"ref_name": type_name, "is_hierarchical": is_block}
    return values.get(name)


def _of_pin(state: SdcState, item: Object, name: str) -> Value | None:
    objects = state.objects
    is_block = item.kind == "pin" and objects.is_block(item)
    if name in ("is_hierarchical", "is_port"):
        return is_block if name == "is_hierarchical" else item.kind == "port"
    if name not in ("direction", "is_clock_pin"):
        return None
    if item.kind == "port" or is_block:
        direction = state.netlist.block_pins[item.name].direction if is_block else objects.directions[item.name]
        return direction.replace("inout", "bidirect") if name == "direction" else False
    owner, _, pin_name = item.name.rpartition("/")
    cell = objects.library.cells[owner] if item.kind == "lib_pin" else objects.cell_of(objects.instances[owner])
    if cell is None:
        return "unknown" if name == "direction" else False
    pin = cell.pins[pin_name]
    return _direction(pin) if name == "direction" else pin_name in clock_pins(cell)


def _direction(pin: Pin) -> str:
    return "tristate" if pin.direction == "output" and pin.three_state else pin.direction.replace("inout", "bidirect")


def clock_pins(cell: LibertyCell) -> dict[str, str]:
    """Return the pins whose edges launch a cell's outputs, each with `rising_edge` or `falling_edge`."""
    timings = (timing for pin in cell.pins.values() for timing in pin.timings)
    return {timing.related_pin: timing.timing_type for timing in timings if timing.timing_type.endswith("_edge")}


def _inversions(cell: LibertyCell) -> int | None:
    """Return 0 for a buffer, 1 for an inverter, and None for any other cell."""
    inputs = [pin for pin in cell.pins.values() if pin.direction == "input"]
    outputs = [pin for pin in cell.pins.values() if pin.direction == "output"]
    if len(inputs) != 1 or len(outputs) != 1 or not outputs[0].function:
        return None
    function = parse_expression(outputs[0].function)
    return int(function.operator == "!") if function.names == {inputs[0].name} else None


def filtered(state: SdcState, items: Sequence[Object], expression: str) -> list[Object]:
    """Return the objects for which an expression of properties, `!`, `&&`, `||` and brackets holds."""
    tokens = list(_TOKEN.finditer(expression))
    if sum(len(token[0]) for token in tokens) != len(expression):
        raise _not_a_filter(expression)
    kept = _Filter(state, items, tokens, expression).whole()
    return [item for item in items if item in kept]


def _not_a_filter(expression: str) -> CharlibError:
    return CharlibError(f'"{expression[:60]}" is not a filter, such as "ref_name =~ BUF* && !is_hierarchical".')


class _Filter:
    """Evaluates an expression by recursive descent, on sets of objects."""

    def __init__(self, state: SdcState, items: Sequence[Object], tokens: list[re.Match[str]], text: str) -> None:
        self._state = state
        self._items = set(items)
        self._tokens = tokens[::-1]
        self._text = text

    def whole(self) -> set[Object]:
        try:
            kept = self._either()
        except RecursionError:
            raise _not_a_filter(self._text) from None
        if self._tokens:
            raise _not_a_filter(self._text)
        return kept

    def _takes(self, operator: str) -> bool:
        is_next = bool(self._tokens) and self._tokens[-1]["operator"] == operator
        if is_next:
            self._tokens.pop()
        return is_next

    def _either(self) -> set[Object]:
        kept = self._both()
        while self._takes("||"):
            kept = kept | self._both()
        return kept

    def _both(self) -> set[Object]:
        kept = self._term()
        while self._takes("&&"):
            kept = kept & self._term()
        return kept

    def _term(self) -> set[Object]:
        if self._takes("!"):
            return self._items - self._term()
        if self._takes("("):
            kept = self._either()
            if not self._takes(")"):
                raise _not_a_filter(self._text)
            return kept
        if not self._tokens or self._tokens[-1]["operator"]:
            raise _not_a_filter(self._text)
        return self._comparison(self._tokens.pop())

    def _comparison(self, token: re.Match[str]) -> set[Object]:
        name = token["property"]
        comparison = token["comparison"] or "=="
        wanted = (token["quoted"] or token["bare"] or "") if token["comparison"] else "1"
        pattern = wanted.replace("\\", "").replace("[", "[[]")
        matching = set()
        for item in self._items:
            value = property_of(self._state, item, name)
            if isinstance(value, bool):
                matches = value == (wanted.lower() in ("1", "true"))
            else:
                text = f"{value:g}" if isinstance(value, float) else str(value)
                matches = fnmatchcase(text, pattern) if "~" in comparison else text == wanted
            if matches:
                matching.add(item)
        if _SYNONYMS.get(name, name) == "ref_name":
            instances = self._state.objects.instances
            self._state.constraints.named_by_type.update(instances[n] for _, n in matching if n in instances)
        return self._items - matching if comparison[0] == "!" else matching
