"""What a Liberty cell computes and stores, as tables over its states.

Bit i of a state's number is variable i: the inputs, then the stored bits that outputs and conditions can name, then
hidden ones. A flip-flop is two latches, the first of them hidden, so that nothing needs to look for an edge.
A table is an array of booleans with an entry for every state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.toolkit.liberty import LibertyCell, Storage, parse_expression

_MOST_INPUTS = 12
MOST_VARIABLES = 16
"""Both limits are choices: every table doubles with each variable. A cell beyond them is opaque."""
OFF = 2
"""The level of a three-state output that is not driven."""

_EDGE_MARKS = ("R", "F", "~R", "~F")
"""In a statetable: rising, falling, not rising and not falling."""


class _Opaque(Exception):
    """A cell cannot be tabulated. The message says why, as a phrase whose subject is the cell."""


@dataclass
class Logic:
    """One cell's tables. `inputs`, `stored` and `hidden` count its three kinds of variable."""

    inputs: int
    opaque: str | None = None
    """Why the cell cannot be simulated. Such a cell has one state and no tables."""
    stored: int = 0
    hidden: int = 0
    values: dict[str, Bools] = field(default_factory=dict)
    """Everything that an expression can name."""
    outputs: list[Bools] = field(default_factory=list)
    """Each output's function."""
    driving: list[Bools] = field(default_factory=list)
    """Whether each output is driven, which only a three-state one may not be."""
    next_bits: list[Bools] = field(default_factory=list)
    """What each stored bit, and then each hidden bit, becomes in one step."""
    resting: list[Bools] = field(default_factory=list)
    """What each stored bit becomes if it is clocked."""
    forced: Bools = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """Whether a clear or preset is asserted."""
    copies: list[int] = field(default_factory=list)
    """For each hidden bit, the variable that it equals just after it has been passed on."""
    clocks: set[str] = field(default_factory=set)
    """The names of the pins that clock or enable its storage."""

    @property
    def states(self) -> int:
        """How many states there are, hidden bits aside."""
        return 1 << (self.inputs + self.stored)

    @property
    def every_state(self) -> Ints:
        """The number of every state, hidden bits included."""
        return np.arange(self.states << self.hidden)

    def holds(self, text: str) -> Bools:
        """The table of a Liberty expression, such as a `when` condition."""
        return parse_expression(text).evaluate(self.values)

    def around_edge(self, pin: int, level: int) -> tuple[Ints, Ints]:
        """From each of `states`, the states at rest before and after the input `pin` moves to `level`."""
        start = _with_variable(np.arange(self.states), pin, 1 - level)
        for hidden_bit, source in enumerate(self.copies, self.inputs + self.stored):
            start = _with_variable(start, hidden_bit, _variable(start, source))
        before = self._settled(start)
        after = self._settled(_with_variable(before, pin, level))
        return before, after

    def level(self, output: int) -> Ints:
        """An output's level in each state: 0, 1 or `OFF`."""
        return np.where(self.driving[output], self.outputs[output], OFF)

    def with_bits(self, states: Ints, bits: Sequence[Bools]) -> Ints:
        """`states`, with each of the first stored bits set to what its table in `bits` has for that state."""
        result = states
        for variable, table in enumerate(bits, self.inputs):
            result = _with_variable(result, variable, table[states].astype(np.int64))
        return result

    def _settled(self, states: Ints) -> Ints:
        """`states`, after enough steps for a change to pass through every stored and hidden bit."""
        for _ in range(len(self.next_bits) + 1):
            states = self.with_bits(states, self.next_bits)
        return states


def logic_of(cell: LibertyCell, inputs: Sequence[str], outputs: Sequence[str]) -> Logic:
    """Tabulate a cell with its pins in this order. One that cannot be comes back with the reason in `opaque`."""
    try:
        return _LogicBuilder(cell, inputs).build(outputs)
    except _Opaque as reason:
        return Logic(inputs=0, opaque=str(reason))


def _variable(states: Ints, variable: int) -> Ints:
    """One variable's value, 0 or 1, in each of these states."""
    return (states >> variable) & 1


def _with_variable(states: Ints, variable: int, value: Ints | int) -> Ints:
    """These states with one variable set to 0 or 1."""
    return (states & ~(1 << variable)) | (value << variable)


def _table_rows(storage: Storage) -> list[list[list[str]]]:
    """A statetable's rows, each as its marks for the inputs, the present bits and the next bits."""
    rows = storage.attributes.get("table", "").replace("\\", " ").split(",")
    return [[part.split() for part in row.split(":")] for row in rows if row.strip()]


def _stored_names(storage: Storage) -> list[str]:
    """The bits that a group stores. The second variable of an `ff` or a `latch` is only the first's inverse."""
    return storage.variables[-1].split() if storage.kind == "statetable" else [storage.variables[0]]


def _edge_inputs(storage: Storage) -> list[str]:
    """The inputs of a statetable that any row has an edge for, each once."""
    inputs = storage.variables[0].split()
    names = []
    for input_marks, *_ in _table_rows(storage):
        names += [name for name, mark in zip(inputs, input_marks, strict=False) if mark in _EDGE_MARKS]
    return list(dict.fromkeys(names))


def _hidden_count(storage: Storage) -> int:
    """A statetable hides the last level of each input with an edge. A master-slave pair hides its master."""
    if storage.kind == "statetable":
        return len(_edge_inputs(storage))
    return int(storage.kind == "ff" or "enable_also" in storage.attributes)


def _names_in_conditions(cell: LibertyCell) -> set[str]:
    """Every name in the `when` of any internal power or leakage."""
    conditions = [power.when for pin in cell.pins.values() for power in pin.powers]
    conditions += [leakage.when for leakage in cell.leakages]
    return {name for when in conditions if when for name in parse_expression(when).names}


class _LogicBuilder:
    """Fills in the `Logic` of one cell. Any step may raise `_Opaque`."""

    def __init__(self, cell: LibertyCell, inputs: Sequence[str]) -> None:
        if any(not storage.variables for storage in cell.storage):
            raise _Opaque("stores a bit that has no name")
        stored = [name for storage in cell.storage for name in _stored_names(storage)]
        hidden = sum(map(_hidden_count, cell.storage))
        if len(inputs) > _MOST_INPUTS or len(inputs) + len(stored) + hidden > MOST_VARIABLES:
            raise _Opaque("has too many inputs and stored bits")
        in_conditions = _names_in_conditions(cell)
        if any(pin.direction == "inout" and name in in_conditions for name, pin in cell.pins.items()):
            raise _Opaque("depends on an inout pin")
        self._cell = cell
        self._inputs = inputs
        self._variable_names = [*inputs, *stored]
        self._logic = Logic(inputs=len(inputs), stored=len(stored), hidden=hidden)
        self._states = self._logic.every_state
        self._never = self._constant(False)
        self._next_hidden: list[Bools] = []

    def build(self, outputs: Sequence[str]) -> Logic:
        cell = self._cell
        logic = self._logic
        self._define_variables()
        self._define_pins(outputs)
        logic.forced = self._never
        for storage in cell.storage:
            if storage.kind == "statetable":
                self._add_statetable(storage)
            else:
                self._add_ff_or_latch(storage)
        logic.next_bits += self._next_hidden
        logic.outputs = [logic.values[name] for name in outputs]
        logic.driving = [~self._table_of(cell.pins[name].three_state) for name in outputs]
        if cell.storage:
            logic.clocks |= {name for name in self._inputs if cell.pins[name].is_clock}
        return logic

    def _constant(self, value: bool) -> Bools:
        return np.full(len(self._states), value)

    def _variable_table(self, variable: int) -> Bools:
        return _variable(self._states, variable).astype(bool)

    def _table_of(self, text: str | None) -> Bools:
        """The table of an expression. One that is absent never holds."""
        if not text:
            return self._never
        unknown = sorted(parse_expression(text).names.difference(self._logic.values))
        if unknown:
            raise _Opaque(f'depends on "{unknown[0]}", which it does not define')
        return self._logic.holds(text)

    def _define_variables(self) -> None:
        """Give a table to each supply pin, each input, and each stored bit and its inverse."""
        values = self._logic.values
        for name, kind in self._cell.pg_pins.items():
            values[name] = self._constant("power" in kind or kind == "nwell")
        # The empty name gives constants their shape in a cell with no inputs.
        values[""] = self._never
        for variable, name in enumerate(self._variable_names):
            values[name] = self._variable_table(variable)
        for storage in self._cell.storage:
            if storage.kind != "statetable":
                self._define_inverse(storage)

    def _define_inverse(self, storage: Storage) -> None:
        """Give a table to a group's second variable, which is the first's inverse but under both clear and preset."""
        inverse = ~self._logic.values[storage.variables[0]]
        clear = self._table_of(storage.attributes.get("clear"))
        preset = self._table_of(storage.attributes.get("preset"))
        if len(storage.variables) > 1:
            under_both = self._under_clear_and_preset(storage, "clear_preset_var2", present=inverse)
            self._logic.values[storage.variables[1]] = np.where(clear & preset, under_both, inverse)

    def _define_pins(self, outputs: Sequence[str]) -> None:
        """Give a table to each pin that has a function. One pin's function may name another pin."""
        values = self._logic.values
        waiting = {}
        for name, pin in self._cell.pins.items():
            if "input_map" in pin.attributes:
                raise _Opaque("has a statetable with an input_map")
            function = pin.function or pin.attributes.get("state_function") or pin.attributes.get("internal_node")
            if function and name not in values:
                waiting[name] = function
        while ready := [name for name, text in waiting.items() if parse_expression(text).names <= values.keys()]:
            for name in ready:
                values[name] = self._table_of(waiting.pop(name))
        if any(name not in values for name in outputs):
            raise _Opaque("has an output with no function of its inputs and stored bits")

    def _under_clear_and_preset(self, storage: Storage, attribute: str, *, present: Bools) -> Bools:
        """A variable's value under both, which `attribute` gives. One that is unknown or toggles is taken to hold."""
        mark = storage.attributes.get(attribute)
        return self._constant(mark == "H") if mark in ("L", "H") else present

    def _new_hidden(self, copy_of: str) -> Bools:
        """Take the next hidden bit, as a delayed copy of a variable, and return its table."""
        variable = len(self._variable_names) + len(self._logic.copies)
        self._logic.copies.append(self._variable_names.index(copy_of))
        return self._variable_table(variable)

    def _add_ff_or_latch(self, storage: Storage) -> None:
        """Add the next value of the bit that an `ff` or `latch` group stores, and of its master if it has one."""
        logic = self._logic
        attributes = storage.attributes
        present = logic.values[storage.variables[0]]
        clock_key = "clocked_on" if storage.kind == "ff" else "enable"
        data_key = "next_state" if storage.kind == "ff" else "data_in"
        clock = self._table_of(attributes.get(clock_key))
        clear = self._table_of(attributes.get("clear"))
        preset = self._table_of(attributes.get("preset"))
        data = self._table_of(attributes[data_key]) if attributes.get(data_key) else present
        under_both = self._under_clear_and_preset(storage, "clear_preset_var1", present=present)
        logic.clocks |= parse_expression(attributes.get(clock_key) or "0").names
        logic.forced = logic.forced | clear | preset

        def unless_forced(value: Bools) -> Bools:
            return np.where(clear & preset, under_both, (value & ~clear) | preset)

        logic.resting.append(unless_forced(data))
        if not _hidden_count(storage):
            logic.next_bits.append(unless_forced(np.where(clock, data, present)))
            return
        master = self._new_hidden(storage.variables[0])
        master_is_open = ~clock if storage.kind == "ff" else clock
        # An open master follows its data even under a clear, ready for an edge just as the clear ends.
        self._next_hidden.append(np.where(master_is_open, data, unless_forced(master)))
        slave_clock = attributes.get(f"{clock_key}_also")
        slave_is_open = self._table_of(slave_clock) if slave_clock else clock
        logic.next_bits.append(unless_forced(np.where(slave_is_open, master, present)))

    def _add_statetable(self, storage: Storage) -> None:
        """Add the next value of each node of a statetable. The first row that says anything of a node decides it."""
        logic = self._logic
        inputs = storage.variables[0].split()
        nodes = _stored_names(storage)
        if not set(inputs) <= set(self._variable_names):
            raise _Opaque("has a statetable over pins that are not its inputs")
        previous = {name: self._new_hidden(name) for name in _edge_inputs(storage)}
        self._next_hidden += [logic.values[name] for name in previous]
        logic.clocks |= previous.keys()
        next_values = [logic.values[name] for name in nodes]
        decided = [self._never] * len(nodes)
        for row in _table_rows(storage):
            if [len(part) for part in row] != [len(inputs), len(nodes), len(nodes)]:
                raise _Opaque("has a statetable row of the wrong length")
            # A row with L/H or H/L stands for two rows: one with the first letters, and one with the last.
            for letter in (0, -1):
                marks = [mark.split("/")[letter] for part in row for mark in part]
                applies = self._constant(True)
                for name, mark in zip([*inputs, *nodes], marks, strict=False):
                    applies = applies & self._matches(mark, logic.values[name], previous.get(name))
                for node, mark in enumerate(marks[-len(nodes) :]):
                    if mark in ("L", "H"):
                        next_values[node] = np.where(applies & ~decided[node], mark == "H", next_values[node])
                    if mark != "-":
                        decided[node] = decided[node] | applies
        logic.next_bits += next_values
        logic.resting += [logic.values[name] for name in nodes]

    def _matches(self, mark: str, now: Bools, before: Bools | None) -> Bools:
        """The states in which a variable fits a statetable's mark. `before` is its last level, if that is kept."""
        if mark in _EDGE_MARKS and before is not None:
            edge = now & ~before if mark.endswith("R") else before & ~now
            return ~edge if mark.startswith("~") else edge
        if mark not in ("L", "H", "-"):
            raise _Opaque(f'has "{mark}" in its statetable')
        return {"L": ~now, "H": now, "-": self._constant(True)}[mark]
