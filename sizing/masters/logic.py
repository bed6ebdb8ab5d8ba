"""What a Liberty cell computes and stores, as tables over its states.

Bit i of a state's number is variable i: the inputs, then the stored bits that outputs and conditions can name, then
hidden ones. A flip-flop is two latches, the first of them hidden, so that nothing needs to look for an edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.toolkit.liberty import LibertyCell, Storage, parse_expression

_MOST_INPUTS = 12
MOST_VARIABLES = 16
_EDGE_MARKS = ("R", "F", "~R", "~F")
OFF = 2


class _Opaque(Exception):
    pass


@dataclass
class Logic:
    inputs: int
    opaque: str | None = None
    """Why the cell cannot be simulated. Such a cell has one state and no tables."""
    stored: int = 0
    hidden: int = 0
    values: dict[str, Bools] = field(default_factory=dict)
    """Everything that an expression can name."""
    outputs: list[Bools] = field(default_factory=list)
    driving: list[Bools] = field(default_factory=list)
    next_bits: list[Bools] = field(default_factory=list)
    resting: list[Bools] = field(default_factory=list)
    """What each stored bit becomes if it is clocked."""
    forced: Bools = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """Whether a clear or preset is asserted."""
    copies: list[int] = field(default_factory=list)
    """For each hidden bit, the variable that it equals just after it has been passed on."""
    clocks: set[str] = field(default_factory=set)

    @property
    def states(self) -> int:
        """How many there are, hidden bits aside."""
        return 1 << (self.inputs + self.stored)

    @property
    def every_state(self) -> Ints:
        return np.arange(self.states << self.hidden)

    def holds(self, text: str) -> Bools:
        return parse_expression(text).evaluate(self.values)

    def around_edge(self, pin: int, level: int) -> tuple[Ints, Ints]:
        """From each state, the states at rest before and after an input moves to `level`."""
        states = np.arange(self.states) & ~(1 << pin) | (1 - level) << pin
        for bit, source in enumerate(self.copies, self.inputs + self.stored):
            states = states | (states >> source & 1) << bit
        before = self._settled(states)
        return before, self._settled(before ^ 1 << pin)

    def level(self, output: int) -> Ints:
        """0, 1 or OFF in each state."""
        return np.where(self.driving[output], self.outputs[output], OFF)

    def with_bits(self, states: Ints, bits: Sequence[Bools]) -> Ints:
        """`states`, with the first stored bits set from tables."""
        result = states
        for place, table in enumerate(bits, self.inputs):
            result = result & ~(1 << place) | table[states].astype(np.int64) << place
        return result

    def _settled(self, states: Ints) -> Ints:
        for _ in range(len(self.next_bits) + 1):
            states = self.with_bits(states, self.next_bits)
        return states


def logic_of(cell: LibertyCell, inputs: Sequence[str], outputs: Sequence[str]) -> Logic:
    try:
        return _Builder(cell, inputs, outputs).logic
    except _Opaque as reason:
        return Logic(0, str(reason))


def _rows(storage: Storage) -> list[list[list[str]]]:
    """A statetable's rows, each as its marks for the inputs, the present bits and the next bits."""
    rows = storage.attributes.get("table", "").replace("\\", " ").split(",")
    return [[part.split() for part in row.split(":")] for row in rows if row.strip()]


def _stored_names(storage: Storage) -> list[str]:
    return storage.variables[-1].split() if storage.kind == "statetable" else [storage.variables[0]]


def _edge_inputs(storage: Storage) -> list[str]:
    marked = (pair for row in _rows(storage) for pair in zip(storage.variables[0].split(), row[0], strict=False))
    return list(dict.fromkeys(name for name, mark in marked if mark in _EDGE_MARKS))


def _hidden_count(storage: Storage) -> int:
    if storage.kind == "statetable":
        return len(_edge_inputs(storage))
    return int(storage.kind == "ff" or "enable_also" in storage.attributes)


class _Builder:
    def __init__(self, cell: LibertyCell, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        if any(not storage.variables for storage in cell.storage):
            raise _Opaque("stores a bit that has no name")
        stored = [name for storage in cell.storage for name in _stored_names(storage)]
        hidden = sum(map(_hidden_count, cell.storage))
        if len(inputs) > _MOST_INPUTS or len(inputs) + len(stored) + hidden > MOST_VARIABLES:
            raise _Opaque("has too many inputs and stored bits")
        conditions = [each.when for pin in cell.pins.values() for each in pin.powers] + [x.when for x in cell.leakages]
        named = {name for when in conditions if when for name in parse_expression(when).names}
        if any(pin.direction == "inout" and name in named for name, pin in cell.pins.items()):
            raise _Opaque("depends on an inout pin")
        self.logic = logic = Logic(len(inputs), None, len(stored), hidden)
        self._cell, self._names, self._states = cell, [*inputs, *stored], logic.every_state
        self._never = logic.forced = self._states < 0
        self._next_hidden: list[Bools] = []
        logic.values = {name: self._never | ("power" in kind or kind == "nwell") for name, kind in cell.pg_pins.items()}
        # The empty name gives constants their shape in a cell with no inputs.
        logic.values |= {"": self._never} | {name: self._bit(bit) for bit, name in enumerate(self._names)}
        for storage in cell.storage:
            if storage.kind != "statetable":
                self._name_inverse(storage)
        self._name_pins(outputs)
        for storage in cell.storage:
            (self._add_table if storage.kind == "statetable" else self._add_latches)(storage)
        logic.next_bits += self._next_hidden
        logic.outputs = [logic.values[name] for name in outputs]
        logic.driving = [~self._holds(cell.pins[name].three_state) for name in outputs]
        logic.clocks |= {name for name in inputs if cell.storage and cell.pins[name].is_clock}

    def _bit(self, place: int) -> Bools:
        return np.array(self._states >> place & 1, dtype=bool)

    def _holds(self, text: str | None) -> Bools:
        if text and (unknown := sorted(parse_expression(text).names.difference(self.logic.values))):
            raise _Opaque(f'depends on "{unknown[0]}", which it does not define')
        return self.logic.holds(text) if text else self._never

    def _name_pins(self, outputs: Sequence[str]) -> None:
        values, waiting = self.logic.values, {}
        for name, pin in self._cell.pins.items():
            if "input_map" in pin.attributes:
                raise _Opaque("has a statetable with an input_map")
            text = pin.function or pin.attributes.get("state_function") or pin.attributes.get("internal_node")
            if text and name not in values:
                waiting[name] = text
        while ready := [name for name, text in waiting.items() if parse_expression(text).names <= values.keys()]:
            values.update({name: self._holds(waiting.pop(name)) for name in ready})
        for name in outputs:
            if name not in values:
                raise _Opaque("has an output with no function of its inputs and stored bits")

    def _when_both(self, storage: Storage, variable: int, present: Bools) -> Bools:
        """A variable's value under both clear and preset. One that is unknown or toggles is taken to hold."""
        mark = storage.attributes.get(f"clear_preset_var{variable}")
        return self._never | (mark == "H") if mark in ("L", "H") else present

    def _name_inverse(self, storage: Storage) -> None:
        inverse = ~self.logic.values[storage.variables[0]]
        both = self._holds(storage.attributes.get("clear")) & self._holds(storage.attributes.get("preset"))
        for name in storage.variables[1:2]:
            self.logic.values[name] = np.where(both, self._when_both(storage, 2, inverse), inverse)

    def _new_hidden(self, copy_of: str) -> Bools:
        self.logic.copies.append(self._names.index(copy_of))
        return self._bit(len(self._names) + len(self.logic.copies) - 1)

    def _add_latches(self, storage: Storage) -> None:
        logic, given, bit = self.logic, storage.attributes, self.logic.values[storage.variables[0]]
        clock_key, data_key = ("clocked_on", "next_state") if storage.kind == "ff" else ("enable", "data_in")
        clock, clear, preset = (self._holds(given.get(key)) for key in (clock_key, "clear", "preset"))
        data = self._holds(given[data_key]) if given.get(data_key) else bit
        logic.clocks |= parse_expression(given.get(clock_key) or "0").names
        logic.forced = logic.forced | clear | preset

        def unless_forced(value: Bools) -> Bools:
            return np.where(clear & preset, self._when_both(storage, 1, bit), value & ~clear | preset)

        logic.resting.append(unless_forced(data))
        if _hidden_count(storage):
            first = self._new_hidden(storage.variables[0])
            # An open first latch follows its data even under a clear, ready for an edge just as the clear ends.
            is_open = ~clock if storage.kind == "ff" else clock
            self._next_hidden.append(np.where(is_open, data, unless_forced(first)))
            data, also = first, given.get(f"{clock_key}_also")
            clock = self._holds(also) if also else clock
        logic.next_bits.append(unless_forced(np.where(clock, data, bit)))

    def _add_table(self, storage: Storage) -> None:
        inputs, nodes, values = storage.variables[0].split(), _stored_names(storage), self.logic.values
        if not set(inputs) <= set(self._names):
            raise _Opaque("has a statetable over pins that are not its inputs")
        previous = {name: self._new_hidden(name) for name in _edge_inputs(storage)}
        self._next_hidden += [values[name] for name in previous]
        self.logic.clocks |= previous.keys()
        following, decided = [values[name] for name in nodes], [self._never] * len(nodes)
        for row in _rows(storage):
            if [len(part) for part in row] != [len(inputs), len(nodes), len(nodes)]:
                raise _Opaque("has a statetable row of the wrong length")
            # A row with L/H or H/L stands for two rows.
            for side in (0, -1):
                marks = [mark.split("/")[side] for part in row for mark in part]
                applies = ~self._never
                for name, mark in zip([*inputs, *nodes], marks, strict=False):
                    applies = applies & self._matches(mark, values[name], previous.get(name))
                for k, mark in enumerate(marks[-len(nodes) :]):
                    if mark in ("L", "H"):
                        following[k] = np.where(applies & ~decided[k], mark == "H", following[k])
                    decided[k] = decided[k] | applies & (mark != "-")
        self.logic.next_bits += following
        self.logic.resting += [values[name] for name in nodes]

    def _matches(self, mark: str, now: Bools, before: Bools | None) -> Bools:
        if mark in _EDGE_MARKS and before is not None:
            edge = now & ~before if mark[-1] == "R" else before & ~now
            return ~edge if mark[0] == "~" else edge
        if mark not in ("L", "H", "-"):
            raise _Opaque(f'has "{mark}" in its statetable')
        return {"L": ~now, "H": now, "-": ~self._never}[mark]
