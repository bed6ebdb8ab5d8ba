"""Library cells packed into flat arrays for the kernels.

All of a cell's values are one block of `numbers`, and everything else points into a block by offset. An instance whose
widths are being varied gets a block of its own, laid out as its master's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.errors import CharlibError
from charlib.jit import inline_kernel
from charlib.toolkit.interpolation import bilinear, locate
from charlib.toolkit.liberty import LibertyCell, Table, Timing, parse_expression, truth_table
from charlib.toolkit.tables import EDGES
from sizing.masters.terms import add_terms

NONE = -1
_MOST_INPUTS = 12
_MOST_NAMES = 18
COMBINATIONAL, CLOCKED, ASYNCHRONOUS, LATCH_DATA, THREE_STATE = range(5)
_ARC_KINDS = {
    **{f"combinational{edge}": COMBINATIONAL for edge in ("", "_rise", "_fall")},
    **{f"three_state_{way}{edge}": THREE_STATE for way in ("enable", "disable") for edge in ("", "_rise", "_fall")},
    **dict.fromkeys(("rising_edge", "falling_edge"), CLOCKED),
    **dict.fromkeys(("clear", "preset"), ASYNCHRONOUS),
}
_CHECK_KINDS = {kind: kind for kind in ("setup", "hold", "recovery", "removal", "non_seq_setup", "non_seq_hold")}
_SELF_CHECKS = {"min_pulse_width": "pulse_width", "minimum_period": "period"}
_SENSES = {"positive_unate": [0], "negative_unate": [1], "non_unate": [0, 1]}


def records(*integers: str, floats: Sequence[str] = ()) -> np.dtype[Any]:
    return np.dtype([*((name, np.int64) for name in integers), *((name, np.float64) for name in floats)])


TABLE = records("offset", "axis1", "count1", "axis2", "count2")
PIN = records("capacitance", floats=("max_transition", "max_capacitance"))
ARC = records("pin", "output", "input_edge", "output_edge", "delay", "slew", "kind")
TERM = records("pin", "pin_edge", "output", "output_edge", "table")
MASTER = records(
    "inputs", "pins", "first_pin", "arcs", "first_arc", "terms", "first_term", "first_truth", "block", "first_table"
)


class Masters(NamedTuple):
    masters: Any
    pins: Any
    """Inputs first. `capacitance` is the offset of the rising value, with the falling one after it."""
    arcs: Any
    terms: Any
    """Power: an output's energy (both pins), a quiet edge's (`output` -1) or a leakage (both -1)."""
    tables: Any
    axes: Floats
    truth: Bools
    """Each output's value in each input state."""
    numbers: Floats


@inline_kernel
def look_up(table: Any, axes: Floats, numbers: Floats, block: int, x: float, y: float) -> float:
    i0, i1, s = locate(axes, table["axis1"], table["count1"], x)
    j0, j1, t = locate(axes, table["axis2"], table["count2"], y)
    low, high = block + table["offset"] + i0 * table["count2"], block + table["offset"] + i1 * table["count2"]
    return bilinear(numbers[low + j0], numbers[low + j1], numbers[high + j0], numbers[high + j1], s, t)


class UnsupportedCell(CharlibError):
    pass


class Check(NamedTuple):
    """A Liberty constraint on an `edge` of `pin`. A pulse starts with `edge` and ends with `clock_edge`."""

    kind: str
    pin: int
    edge: int
    clock_pin: int
    clock_edge: int
    table: int


@dataclass
class Master:
    """One cell, ready to pool. Bit i of an input state's number is input i of `state_inputs`."""

    cell: LibertyCell
    default_max_transition: float | None = None
    tables: list[Table] = field(default_factory=list)
    arcs: list[tuple[int, ...]] = field(default_factory=list)
    arc_kinds: list[int] = field(default_factory=list)
    arc_states: list[Bools] = field(default_factory=list)
    """The input states in which each arc applies."""
    checks: list[Check] = field(default_factory=list)
    check_states: list[Bools] = field(default_factory=list)
    terms: list[tuple[int, ...]] = field(default_factory=list)
    term_states: list[Bools] = field(default_factory=list)
    output_terms: dict[tuple[int, int, str | None], list[int]] = field(default_factory=dict)
    """The terms that share the edges of one (output, edge, supply pin)."""

    def __post_init__(self) -> None:
        pins = self.cell.pins
        self.inputs = [name for name, pin in pins.items() if pin.direction == "input"]
        self.outputs = [name for name, pin in pins.items() if pin.direction == "output"]
        self.pin_names = self.inputs + self.outputs
        self.state_inputs = self.inputs if len(self.inputs) <= _MOST_INPUTS else []
        """Empty for a macro, which has too many states to list."""
        self.has_truth = [self._is_logic(pins[name].function) for name in self.outputs]
        """By output: whether the inputs alone decide it. If not, its `truth` is all false."""
        self.truth = [
            truth_table((pins[name].function or "0") if known else "0", self.state_inputs)
            for name, known in zip(self.outputs, self.has_truth, strict=True)
        ]
        self.is_latch = any(storage.kind == "latch" for storage in self.cell.storage)
        for index, name in enumerate(self.pin_names):
            for timing in pins[name].timings:
                self._add_timing(index, timing)
        add_terms(self)

    @property
    def block(self) -> Floats:
        pins = (self.cell.pins[name] for name in self.pin_names)
        capacitances = [value for pin in pins for value in (pin.rise_capacitance, pin.fall_capacitance)]
        return np.concatenate([capacitances, *(table.values.ravel() for table in self.tables)])

    def _is_logic(self, function: str | None) -> bool:
        return function is not None and parse_expression(function).names <= set(self.state_inputs)

    def states(self, when: str | None) -> Bools:
        """The input states in which a condition can hold, for some value of whatever the cell stores."""
        states = np.arange(2 ** len(self.state_inputs))
        outputs = [name for name, known in zip(self.outputs, self.has_truth, strict=True) if known]
        known = [*self.state_inputs, *outputs]
        free = sorted(parse_expression(when).names.difference(known)) if when else []
        if not when or len(known) + len(free) > _MOST_NAMES:
            return np.ones(len(states), dtype=bool)
        for bit, name in enumerate(outputs, len(self.state_inputs)):
            states = states + (self.truth[self.outputs.index(name)].astype(int) << bit)
        return np.array(truth_table(when, known + free).reshape(-1, 2 ** len(known))[:, states].any(axis=0))

    def follows(self, pin: int, output: int, inverted: bool) -> Bools:
        """The states in which the output can follow the pin, or its inverse."""
        states, truth = np.arange(2 ** len(self.state_inputs)), self.truth[output - len(self.inputs)]
        if not self.has_truth[output - len(self.inputs)] or pin >= len(self.state_inputs):
            return np.ones(len(states), dtype=bool)
        return np.array((truth[states | 1 << pin] != inverted) & (truth[states & ~(1 << pin)] == inverted))

    def related(self, name: str | None) -> int:
        if name not in self.pin_names:
            raise UnsupportedCell(f"{self.cell.name} has an arc from {name}, which is not an input or an output")
        return self.pin_names.index(name)

    def add_table(self, table: Table) -> int:
        self.tables.append(table)
        return len(self.tables) - 1

    def _add_timing(self, index: int, timing: Timing) -> None:
        name = timing.timing_type
        kind, _, clock_edge = name.rpartition("_")
        if name in _ARC_KINDS and index >= len(self.inputs):
            self._add_arcs(index, timing)
        elif name in _SELF_CHECKS:
            self._add_checks(index, timing, _SELF_CHECKS[name], None)
        elif kind in _CHECK_KINDS and clock_edge in ("rising", "falling"):
            self._add_checks(index, timing, _CHECK_KINDS[kind], int(clock_edge == "falling"))
        elif not name.endswith("_clock_tree_path"):
            raise UnsupportedCell(f"{self.cell.name} has a {name} arc, which the timer does not handle")

    def _add_checks(self, index: int, timing: Timing, kind: str, clock_edge: int | None) -> None:
        for edge, name in enumerate(EDGES):
            if table := timing.tables.get(f"{name}_constraint"):
                ending = edge ^ (kind == "pulse_width") if clock_edge is None else clock_edge
                clock = index if clock_edge is None else self.related(timing.related_pin)
                self.checks.append(Check(kind, index, edge, clock, ending, self.add_table(table)))
                self.check_states.append(self.states(timing.when))

    def _add_arcs(self, output: int, timing: Timing) -> None:
        related, kind = self.related(timing.related_pin), _ARC_KINDS[timing.timing_type]
        if kind == COMBINATIONAL and self.is_latch and not self.has_truth[output - len(self.inputs)]:
            data = (storage.attributes.get("data_in", "0") for storage in self.cell.storage)
            kind = LATCH_DATA if any(timing.related_pin in parse_expression(text).names for text in data) else kind
        inferred = [inverted for inverted in (0, 1) if self.follows(related, output, bool(inverted)).any()]
        senses = _SENSES.get(timing.timing_sense or "", inferred if kind == COMBINATIONAL else [0, 1])
        for edge, name in enumerate(EDGES):
            if f"cell_{name}" not in timing.tables:
                continue
            if f"{name}_transition" not in timing.tables:
                raise UnsupportedCell(f"{self.cell.name} has a cell_{name} table with no {name}_transition")
            tables = [self.add_table(timing.tables[key]) for key in (f"cell_{name}", f"{name}_transition")]
            for inverted in [timing.timing_type == "falling_edge"] if kind == CLOCKED else senses:
                # The sense of a three-state arc says which edge of the enable causes it.
                cause = int(inverted) if kind in (CLOCKED, THREE_STATE) else edge ^ inverted
                states = self.states(timing.when)
                if kind == COMBINATIONAL:
                    states = states & self.follows(related, output, bool(inverted))
                    if off := self.cell.pins[self.pin_names[output]].three_state:
                        states = states & self.states(f"!({off})")
                self.arcs.append((related, output, cause, edge, *tables))
                self.arc_kinds.append(kind)
                self.arc_states.append(states)


def pool(masters: Sequence[Master]) -> Masters:
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in ("masters", "pins", "arcs", "terms", "tables")}
    axes: list[float] = []
    axis_starts: dict[bytes, int] = {}
    truth: list[bool] = []
    blocks, block_start = [np.zeros(0)], 0

    def axis(points: Floats) -> tuple[int, int]:
        if points.tobytes() not in axis_starts:
            axis_starts[points.tobytes()] = len(axes)
            axes.extend(points.tolist())
        return axis_starts[points.tobytes()], len(points)

    for master in masters:
        pins = len(master.inputs), len(master.pin_names), len(rows["pins"])
        ranges = len(master.arcs), len(rows["arcs"]), len(master.terms), len(rows["terms"])
        rows["masters"].append((*pins, *ranges, len(truth), block_start, len(rows["tables"])))
        for index, pin in enumerate(master.cell.pins[name] for name in master.pin_names):
            limit = pin.max_transition or master.default_max_transition or np.inf
            rows["pins"].append((2 * index, limit, pin.max_capacitance or np.inf))
        first, offset = len(rows["tables"]), 2 * len(master.pin_names)
        for table in master.tables:
            rows["tables"].append((offset, *axis(table.index1), *axis(table.index2)))
            offset += table.values.size
        rows["arcs"] += [
            (*arc[:4], first + arc[4], first + arc[5], kind)
            for arc, kind in zip(master.arcs, master.arc_kinds, strict=True)
        ]
        rows["terms"] += [(*term[:4], first + term[4]) for term in master.terms]
        truth += [value for column in master.truth for value in column.tolist()]
        blocks.append(master.block)
        block_start += offset
    kinds = (MASTER, PIN, ARC, TERM, TABLE)
    arrays = [np.array(values, dtype=kind) for values, kind in zip(rows.values(), kinds, strict=True)]
    return Masters._make([*arrays, np.array(axes, dtype=float), np.array(truth, dtype=bool), np.concatenate(blocks)])
