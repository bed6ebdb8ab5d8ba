"""Whether two Liberty cells behave alike, however their functions and storage are written.

Both are run as machines through every sequence of single input changes. So a `latch` can equal a `statetable`, and
neither the names nor the polarity of the stored bits matter.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.errors import CharlibError
from charlib.liberty.expression import parse_expression, truth_table
from charlib.liberty.model import LibertyCell, Pin, Storage

# The work doubles with each name, so these limits are choices that bound the time. A larger cell is compared by how its
# expressions are written.
MOST_NAMES = 16
_MOST_SEQUENTIAL_NAMES = 14  # inputs and state variables
_MOST_BITS = 4  # `ff`, `latch` and `statetable` groups

# A level is 0, 1, X for unknown or Z for not driven.
X = 2
Z = 3
_LEVEL_NAMES = "01XZ"
# Liberty's letters for a level, and for an edge as the levels before and after it.
_LETTERS = {"L": 0, "H": 1}
_EDGES = {"R": (0, 1), "F": (1, 0)}
_ALL_LOW = 0  # the inputs' levels are one number, in which bit i is input i
_State = tuple[int, ...]
"""The level of each state variable."""
_Levels = Mapping[str, int]
Columns = Mapping[str, Bools]
"""Each name's level in each of a list of states."""


@dataclass(frozen=True)
class Equivalence:
    """The outcome of comparing two cells' behaviour."""

    difference: str = ""
    """A sentence that shows a difference. Empty if the cells are equivalent."""
    states: tuple[Columns, Columns] = ({}, {})
    """Each cell's pins and state variables, over the states that the two reach together. Empty if not known."""


class _JointState(NamedTuple):
    """The inputs that both cells are given, and what each then stores."""

    inputs: int
    ours: _State
    theirs: _State


class _CannotRun(Exception):
    """The cell cannot be run as a machine."""


def compare_behaviour(cell: LibertyCell, reference: LibertyCell) -> Equivalence:
    """Return whether two cells have the same pins, and the same outputs after every sequence of input changes."""
    our_pins = _directions(cell)
    their_pins = _directions(reference)
    for pin in our_pins | their_pins:
        our_direction = our_pins.get(pin, "absent")
        their_direction = their_pins.get(pin, "absent")
        if our_direction != their_direction:
            return Equivalence(f"pin {pin} is {our_direction}, and {their_direction} in the reference")
    inputs = tuple(pin for pin, direction in our_pins.items() if direction == "input")
    try:
        ours = _LibertyMachine(cell, inputs)
        theirs = _LibertyMachine(reference, inputs)
        on_one_side = ours.outputs.keys() ^ theirs.outputs.keys()
        if on_one_side:
            return Equivalence(f"only one of them gives {min(on_one_side)} a function")
        if cell.storage or reference.storage:
            return _compare_sequential(ours, theirs)
        return _compare_combinational(ours, theirs)
    except _CannotRun as reason:
        if _written_alike(cell, reference):
            return Equivalence()
        return Equivalence(f"they are written differently, and cannot be proved equal: {reason}")


def _directions(cell: LibertyCell) -> dict[str, str]:
    return {pin.name: pin.direction for pin in cell.pins.values() if pin.direction != "internal"}


def _function(pin: Pin) -> str | None:
    """Return the expression of a pin's level, from whichever of Liberty's three attributes gives it."""
    node = pin.attributes.get("internal_node") if pin.direction != "internal" else None
    return pin.function or pin.attributes.get("state_function") or node


class _LibertyMachine:
    """A Liberty cell as a state machine, with no delays. It raises _CannotRun for what it does not support."""

    def __init__(self, cell: LibertyCell, inputs: tuple[str, ...]) -> None:
        self.inputs = inputs
        self.storage = cell.storage
        self.variables = tuple(name for storage in cell.storage for name in _variables(storage))
        # Each output's function, and the condition under which it is off.
        self.outputs: dict[str, tuple[str, str]] = {}
        for pin in cell.pins.values():
            function = _function(pin)
            if function and pin.direction in ("output", "inout"):
                self.outputs[pin.name] = (function, pin.three_state or "0")
        # The state variable that a pin stands for. A next state may be written in terms of an output.
        self.aliases = {
            pin.name: pin.attributes["internal_node"]
            for pin in cell.pins.values()
            if pin.attributes.get("internal_node") in self.variables
        }
        self.aliases |= {pin: text for pin, (text, _) in self.outputs.items() if text in self.variables}
        limit = _MOST_SEQUENTIAL_NAMES if cell.storage else MOST_NAMES
        if len(inputs) + len(self.variables) > limit or len(cell.storage) > _MOST_BITS:
            raise _CannotRun("the cell is too large")
        if any("input_map" in pin.attributes for pin in cell.pins.values()):
            raise _CannotRun("input_map is not supported")
        if any(name.endswith("_also") for storage in cell.storage for name in storage.attributes):
            raise _CannotRun("two clocks for one bit are not supported")
        self._tables: dict[str, tuple[tuple[str, ...], list[bool]]] = {}

    def table(self, text: str) -> tuple[tuple[str, ...], list[bool]]:
        """Return the inputs and state variables that an expression reads, and its truth table over them."""
        if text not in self._tables:
            written = sorted(parse_expression(text).names)
            names = tuple(self.aliases.get(name, name) for name in written)
            for name in names:
                if name not in self.inputs and name not in self.variables:
                    raise _CannotRun(f"{name} is neither an input nor a state variable")
            self._tables[text] = (names, truth_table(text, written).tolist())
        return self._tables[text]

    def value(self, text: str, levels: _Levels) -> int:
        """Return an expression's level, which is X only if an unknown variable decides it."""
        names, table = self.table(text)
        possible_rows = [0]
        for bit, name in enumerate(names):
            if levels[name] == 0:
                continue
            with_name_high = [row | (1 << bit) for row in possible_rows]
            possible_rows = with_name_high + possible_rows if levels[name] == X else with_name_high
        outcomes = {table[row] for row in possible_rows}
        return int(outcomes.pop()) if len(outcomes) == 1 else X

    def levels(self, inputs: int, state: _State) -> dict[str, int]:
        """Return the level of each input and state variable, by name."""
        pins = {pin: _bit(inputs, bit) for bit, pin in enumerate(self.inputs)}
        return pins | dict(zip(self.variables, state, strict=True))

    def output_levels(self, levels: _Levels) -> dict[str, int]:
        """Return each output's level, given those of the inputs and state variables."""
        outputs = {}
        for pin, (function, off) in self.outputs.items():
            driven = self.value(function, levels)
            is_off = self.value(off, levels)
            outputs[pin] = {0: driven, 1: Z, X: X}[is_off]
        return outputs

    def start_states(self) -> list[_State]:
        """Return the states in which the cell can rest with every input low."""
        choices = [_storable_states(storage) for storage in self.storage]
        states = [sum(parts, ()) for parts in product(*choices)]
        settled = [self.step(state, old_inputs=_ALL_LOW, inputs=_ALL_LOW) for state in states]
        return list(dict.fromkeys(settled))

    def step(self, state: _State, *, old_inputs: int, inputs: int) -> _State:
        """Return the state in which the cell settles after its inputs change. It is all X if it does not settle."""
        before = self.levels(old_inputs, state)
        # A change may ripple through every group in turn, and a further round shows that it has stopped.
        for _ in range(len(self.storage) + 2):
            now = self.levels(inputs, state)
            next_state = tuple(level for storage in self.storage for level in self._next(storage, before, now))
            if next_state == state:
                return state
            before = now
            state = next_state
        return (X,) * len(state)

    def _next(self, storage: Storage, before: _Levels, now: _Levels) -> _State:
        """Return one group's variables after the levels change from `before` to `now`."""
        held = tuple(now[name] for name in _variables(storage))
        if storage.kind == "statetable":
            return self._next_by_table(storage, before, now, held)
        attributes = storage.attributes
        clear = self.value(attributes.get("clear") or "0", now)
        preset = self.value(attributes.get("preset") or "0", now)
        if clear == preset == 1:
            letters = [attributes.get("clear_preset_var1", "X"), attributes.get("clear_preset_var2", "X")]
            return tuple(_after(letter, old) for letter, old in zip(letters, held, strict=False))
        if clear or preset:
            bit = X if X in (clear, preset) else preset
        else:
            is_flip_flop = storage.kind == "ff"
            clock = attributes.get("clocked_on" if is_flip_flop else "enable") or "0"
            clock_level = self.value(clock, now)
            if clock_level == 0 or (is_flip_flop and self.value(clock, before) == 1):
                return held
            # A flip-flop takes the data from before its clock's edge, and an open latch the present data.
            data = attributes.get("next_state" if is_flip_flop else "data_in")
            data_levels = before if is_flip_flop else now
            bit = self.value(data, data_levels) if data and clock_level != X else X
        return (bit, _inverse(bit))[: len(held)]

    def _next_by_table(self, storage: Storage, before: _Levels, now: _Levels, held: _State) -> _State:
        """Return a statetable's nodes by the first row that fits, or all X if none does."""
        names = [*storage.variables[0].split(), *_variables(storage)]
        for pattern, next_letters in _statetable_rows(storage):
            columns = zip(pattern, names, strict=True)
            if all(_fits(token, self.value(name, before), self.value(name, now)) for token, name in columns):
                return tuple(map(_after, next_letters, held))
        return (X,) * len(held)


def _bit(number: int, position: int) -> int:
    return (number >> position) & 1


def _variables(storage: Storage) -> tuple[str, ...]:
    """Return a statetable's internal nodes, or the stored bit of an `ff` or `latch` and its complement."""
    if storage.kind != "statetable":
        return storage.variables[:2]
    if len(storage.variables) != 2:
        raise _CannotRun("a statetable needs its inputs and its nodes")
    return tuple(storage.variables[1].split())


def _statetable_rows(storage: Storage) -> Iterator[tuple[list[str], list[str]]]:
    """Yield each row's inputs with its present nodes, and its next nodes. A row with `L/H` stands for two."""
    input_count = len(storage.variables[0].split())
    node_count = len(_variables(storage))
    rows = storage.attributes.get("table", "").replace("\\", " ").split(",")
    for row in filter(str.strip, rows):
        tokens = row.replace(":", " ").split()
        if len(tokens) != input_count + 2 * node_count:
            raise _CannotRun(f'the statetable row "{row.strip()}" has the wrong length')
        alternatives = (0, -1) if "/" in row else (0,)
        for alternative in alternatives:
            chosen = [token.split("/")[alternative] for token in tokens]
            yield chosen[:-node_count], chosen[-node_count:]


def _storable_states(storage: Storage) -> list[_State]:
    """Return the levels that one group's variables can have together.

    For a statetable they are those that a row sets outright, since two nodes are often each other's complement.
    """
    count = len(_variables(storage))
    if storage.kind != "statetable":
        return [(0, 1)[:count], (1, 0)[:count]]
    stated = []
    for _, next_letters in _statetable_rows(storage):
        if all(letter in _LETTERS for letter in next_letters):
            stated.append(tuple(_LETTERS[letter] for letter in next_letters))
    return list(dict.fromkeys(stated)) or list(product((0, 1), repeat=count))


def _fits(token: str, old: int, new: int) -> bool:
    """Whether a change of level fits a statetable's token: `L`, `H`, `-` for any, or an edge, which `~` negates."""
    edge = token.lstrip("~")
    if edge in _EDGES:
        has_edge = (old, new) == _EDGES[edge]
        return not has_edge if token.startswith("~") else has_edge
    return token == "-" or _LETTERS.get(token) == new


def _inverse(level: int) -> int:
    return X if level == X else 1 - level


def _after(letter: str, old: int) -> int:
    """Return the level that Liberty's letter gives: `L`, `H`, `N` for no change, `T` for a toggle, and otherwise X."""
    return {**_LETTERS, "N": old, "T": _inverse(old)}.get(letter, X)


def _differs(pin: str, ours: int, theirs: int) -> str:
    return f"{pin} is {_LEVEL_NAMES[ours]}, and {_LEVEL_NAMES[theirs]} in the reference"


def _compare_combinational(ours: _LibertyMachine, theirs: _LibertyMachine) -> Equivalence:
    """Compare two cells that store nothing, output by output, over every combination of their inputs."""
    combinations = np.arange(2 ** len(ours.inputs))
    columns = {pin: (combinations & (1 << bit)) != 0 for bit, pin in enumerate(ours.inputs)}
    for pin in ours.outputs:
        our_levels = _output_column(ours, pin)
        their_levels = _output_column(theirs, pin)
        differing = np.flatnonzero(our_levels != their_levels).tolist()
        if differing:
            inputs = differing[0]
            difference = _differs(pin, our_levels[inputs], their_levels[inputs])
            assignment = " ".join(f"{name}={_bit(inputs, bit)}" for bit, name in enumerate(ours.inputs))
            return Equivalence(f"with {assignment}, {difference}" if assignment else difference)
        if Z not in our_levels:
            columns[pin] = our_levels == 1
    return Equivalence(states=(columns, columns))


def _output_column(machine: _LibertyMachine, pin: str) -> Ints:
    """Return a combinational output's level for each combination of the inputs."""
    function, off = machine.outputs[pin]
    for text in (function, off):
        machine.table(text)  # refuses a name that is no input
    return np.where(truth_table(off, machine.inputs), Z, truth_table(function, machine.inputs))


def _compare_sequential(ours: _LibertyMachine, theirs: _LibertyMachine) -> Equivalence:
    """Compare two cells that store. Each start state of one needs one of the other that no sequence tells from it."""
    our_starts = ours.start_states()
    their_starts = theirs.start_states()
    # Each list pairs one start state with every start state of the other cell.
    pairings = [[_JointState(_ALL_LOW, state, other) for other in their_starts] for state in our_starts]
    pairings += [[_JointState(_ALL_LOW, other, state) for other in our_starts] for state in their_starts]
    proved: dict[_JointState, None] = {}  # a set that keeps its order
    for candidates in pairings:
        if any(start in proved for start in candidates):
            continue
        counterexamples = []
        for start in candidates:
            reached, counterexample = _explore(ours, theirs, start)
            if not counterexample:
                proved |= dict.fromkeys(reached)
                break
            counterexamples.append((len(reached), counterexample))
        else:
            # The pairing that lasted longest is the one that was meant.
            _, counterexample = max(counterexamples)
            return Equivalence(counterexample)
    our_columns = _columns(ours, [(joint.inputs, joint.ours) for joint in proved])
    their_columns = _columns(theirs, [(joint.inputs, joint.theirs) for joint in proved])
    return Equivalence(states=(our_columns, their_columns))


def _explore(ours: _LibertyMachine, theirs: _LibertyMachine, start: _JointState) -> tuple[list[_JointState], str]:
    """Search breadth first. Return the states reached, and the shortest sequence that shows a difference, if any."""
    changes_to: dict[_JointState, tuple[str, ...]] = {start: ()}
    reached = [start]
    for joint in reached:  # the list grows as it is read
        changes = changes_to[joint]
        our_outputs = ours.output_levels(ours.levels(joint.inputs, joint.ours))
        their_outputs = theirs.output_levels(theirs.levels(joint.inputs, joint.theirs))
        for pin, level in our_outputs.items():
            if level != their_outputs[pin]:
                steps = f"from all inputs low, after {', '.join(changes)}" if changes else "with all inputs low"
                return reached, f"{steps}: {_differs(pin, level, their_outputs[pin])}"
        for bit, pin in enumerate(ours.inputs):
            toggled = joint.inputs ^ (1 << bit)
            successor = _JointState(
                inputs=toggled,
                ours=ours.step(joint.ours, old_inputs=joint.inputs, inputs=toggled),
                theirs=theirs.step(joint.theirs, old_inputs=joint.inputs, inputs=toggled),
            )
            if successor not in changes_to:
                changes_to[successor] = (*changes, f"{pin}={_bit(toggled, bit)}")
                reached.append(successor)
    return reached, ""


def _columns(machine: _LibertyMachine, states: list[tuple[int, _State]]) -> Columns:
    """Return the levels of the pins and state variables in these (inputs, state), less any that is ever X or Z."""
    rows = []
    for inputs, state in states:
        levels = machine.levels(inputs, state)
        rows.append(levels | machine.output_levels(levels))
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    columns |= {pin: columns[variable] for pin, variable in machine.aliases.items()}
    return {name: column == 1 for name, column in columns.items() if column.max() < X}


def _written_alike(cell: LibertyCell, reference: LibertyCell) -> bool:
    """Whether both cells have the same functions and storage attributes, each equal to its namesake."""
    ours = _behaviour_texts(cell)
    theirs = _behaviour_texts(reference)
    return ours.keys() == theirs.keys() and all(_same_expression(ours[key], theirs[key]) for key in ours)


def _behaviour_texts(cell: LibertyCell) -> dict[object, str | None]:
    """Return every attribute that defines the cell's behaviour, keyed by where it is written."""
    texts: dict[object, str | None] = {}
    for pin in cell.pins.values():
        texts[pin.name, "function"] = _function(pin)
        texts[pin.name, "three_state"] = pin.three_state
        texts[pin.name, "input_map"] = pin.attributes.get("input_map")
    for storage in cell.storage:
        for name, text in storage.attributes.items():
            texts[storage.kind, storage.variables, name] = text
    return texts


def _same_expression(first: str | None, second: str | None) -> bool:
    """Whether two attributes are the same text, or expressions with the same truth table."""
    if first == second:
        return True
    if not first or not second:
        return False
    try:
        names = sorted(parse_expression(first).names | parse_expression(second).names)
    except CharlibError:  # a statetable's rows are no expression
        return False
    return len(names) <= MOST_NAMES and np.array_equal(truth_table(first, names), truth_table(second, names))
