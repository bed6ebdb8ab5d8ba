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
from charlib.liberty.expression import truth_table
from charlib.liberty.model import LibertyCell, Pin, Table
from charlib.tables.interpolate import bilinear, locate
from charlib.tables.model import EDGES

_MOST_INPUTS = 12
_DELAY_TYPES = ("combinational", "combinational_rise", "combinational_fall")


def records(*integers: str, floats: Sequence[str] = ()) -> np.dtype[Any]:
    return np.dtype([*((name, np.int64) for name in integers), *((name, np.float64) for name in floats)])


TABLE = records("offset", "axis1", "count1", "axis2", "count2")
PIN = records("capacitance", floats=("max_transition", "max_capacitance"))
ARC = records("pin", "output", "input_edge", "output_edge", "delay", "slew")
TERM = records("pin", "pin_edge", "output", "output_edge", "table")
MASTER = records("inputs", "pins", "first_pin", "arcs", "first_arc", "terms", "first_term", "first_truth", "block")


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


class Unsupported(CharlibError):
    pass


@dataclass
class Master:
    """One cell, ready to pool. Bit i of an input state's number is input i."""

    cell: LibertyCell
    default_max_transition: float | None = None
    tables: list[Table] = field(default_factory=list)
    arcs: list[tuple[int, ...]] = field(default_factory=list)
    arc_states: list[Bools] = field(default_factory=list)
    """The input states in which each arc applies."""
    terms: list[tuple[int, ...]] = field(default_factory=list)
    term_states: list[Bools] = field(default_factory=list)
    output_terms: dict[tuple[int, int, str | None], list[int]] = field(default_factory=dict)
    """The terms that share the edges of one (output, edge, supply pin)."""

    def __post_init__(self) -> None:
        cell = self.cell
        self.inputs = [name for name, pin in cell.pins.items() if pin.direction == "input"]
        self.outputs = [name for name, pin in cell.pins.items() if pin.direction == "output"]
        self.pin_names = self.inputs + self.outputs
        self._check()
        self.truth = [truth_table(cell.pins[name].function or "", self.inputs) for name in self.outputs]
        for index, name in enumerate(self.pin_names):
            if index >= len(self.inputs):
                self._add_arcs(index, cell.pins[name])
            self._add_energies(index, cell.pins[name])
        covered = np.zeros(2 ** len(self.inputs), dtype=bool)
        for leakage in cell.leakages:
            self._add_leakage(leakage.power, self._states(leakage.when) & ~covered)
            covered |= self.term_states[-1]
        if not covered.all():
            self._add_leakage(cell.leakage, ~covered)

    @property
    def block(self) -> Floats:
        pins = (self.cell.pins[name] for name in self.pin_names)
        capacitances = [value for pin in pins for value in (pin.rise_capacitance, pin.fall_capacitance)]
        return np.concatenate([capacitances, *(table.values.ravel() for table in self.tables)])

    def _check(self) -> None:
        pins = self.cell.pins.values()
        problems = (
            ("stores state", self.cell.storage or any(t.timing_type.endswith("edge") for p in pins for t in p.timings)),
            ("has a three-state or inout pin", any(pin.three_state or pin.direction == "inout" for pin in pins)),
            ("has an output with no function", any(not self.cell.pins[name].function for name in self.outputs)),
            (f"has more than {_MOST_INPUTS} inputs", len(self.inputs) > _MOST_INPUTS),
        )
        for problem, found in problems:
            if found:
                raise Unsupported(f"{self.cell.name} {problem}, and the timer handles only combinational circuits")

    def _states(self, when: str | None) -> Bools:
        if not when:
            return np.ones(2 ** len(self.inputs), dtype=bool)
        # A condition may name outputs too.
        states = np.arange(2 ** len(self.inputs))
        extended = states + sum(truth.astype(int) << (len(self.inputs) + k) for k, truth in enumerate(self.truth))
        return np.array(truth_table(when, self.pin_names)[extended])

    def _follows(self, pin: int, output: int, inverted: bool) -> Bools:
        """The states in which the output follows the pin, or its inverse."""
        states, truth = np.arange(2 ** len(self.inputs)), self.truth[output - len(self.inputs)]
        return np.array((truth[states | 1 << pin] != inverted) & (truth[states & ~(1 << pin)] == inverted))

    def _input(self, name: str | None) -> int:
        if name not in self.inputs:
            raise Unsupported(f"{self.cell.name} has an arc from {name}, which is not one of its inputs")
        return self.inputs.index(name)

    def _table(self, table: Table) -> int:
        self.tables.append(table)
        return len(self.tables) - 1

    def _add_arcs(self, output: int, pin: Pin) -> None:
        for timing in pin.timings:
            if timing.timing_type not in _DELAY_TYPES:
                raise Unsupported(f"{self.cell.name} has a {timing.timing_type} arc, which the timer does not handle")
            related = self._input(timing.related_pin)
            inferred = [inverted for inverted in (0, 1) if self._follows(related, output, bool(inverted)).any()]
            senses = {"positive_unate": [0], "negative_unate": [1], "non_unate": [0, 1]}
            for edge, name in enumerate(EDGES):
                if f"cell_{name}" not in timing.tables:
                    continue
                if f"{name}_transition" not in timing.tables:
                    raise Unsupported(f"{self.cell.name} has a cell_{name} table with no {name}_transition")
                tables = self._table(timing.tables[f"cell_{name}"]), self._table(timing.tables[f"{name}_transition"])
                for inverted in senses.get(timing.timing_sense or "", inferred):
                    self.arcs.append((related, output, edge ^ inverted, edge, *tables))
                    self.arc_states.append(self._states(timing.when) & self._follows(related, output, bool(inverted)))

    def _add_energies(self, index: int, pin: Pin) -> None:
        for power in pin.powers:
            for edge, name in enumerate(EDGES):
                if (table := power.tables.get(f"{name}_power")) is None:
                    continue
                number, states = self._table(table), self._states(power.when)
                if index < len(self.inputs):
                    self.terms.append((index, edge, -1, 0, number))
                    self.term_states.append(states)
                    continue
                for related in [self._input(power.related_pin)] if power.related_pin else range(len(self.inputs)):
                    for inverted in (0, 1):
                        if (active := states & self._follows(related, index, bool(inverted))).any():
                            sharing = self.output_terms.setdefault((index, edge, power.related_pg_pin), [])
                            sharing.append(len(self.terms))
                            self.terms.append((related, edge ^ inverted, index, edge, number))
                            self.term_states.append(active)

    def _add_leakage(self, power: float, states: Bools) -> None:
        self.terms.append((-1, 0, -1, 0, self._table(Table(np.zeros(1), np.zeros(1), np.array([[power]])))))
        self.term_states.append(states)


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
        rows["masters"].append((*pins, *ranges, len(truth), block_start))
        for index, pin in enumerate(master.cell.pins[name] for name in master.pin_names):
            limit = pin.max_transition or master.default_max_transition or np.inf
            rows["pins"].append((2 * index, limit, pin.max_capacitance or np.inf))
        first, offset = len(rows["tables"]), 2 * len(master.pin_names)
        for table in master.tables:
            rows["tables"].append((offset, *axis(table.index1), *axis(table.index2)))
            offset += table.values.size
        rows["arcs"] += [(*arc[:4], first + arc[4], first + arc[5]) for arc in master.arcs]
        rows["terms"] += [(*term[:4], first + term[4]) for term in master.terms]
        truth += [value for column in master.truth for value in column.tolist()]
        blocks.append(master.block)
        block_start += offset
    kinds = (MASTER, PIN, ARC, TERM, TABLE)
    arrays = [np.array(values, dtype=kind) for values, kind in zip(rows.values(), kinds, strict=True)]
    return Masters._make([*arrays, np.array(axes, dtype=float), np.array(truth, dtype=bool), np.concatenate(blocks)])
