"""A Liberty cell, reduced to numbered pins, timing arcs, checks and power terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.toolkit.liberty import LibertyCell, Pin, Table, Timing, parse_expression, truth_table
from sizing.masters.kinds import (
    ASYNCHRONOUS,
    CLOCKED,
    COMBINATIONAL,
    EDGE_NAMES,
    LATCH_DATA,
    THREE_STATE,
    UnsupportedCell,
)
from sizing.masters.terms import PowerTerm, power_terms

# Both limits are choices that keep a truth table to a few thousand, or a few hundred thousand, entries.
_MOST_INPUTS = 12  # a cell with more is a macro, whose input states are not listed
_MOST_NAMES = 18  # a condition on more names is taken as able to hold

# These four follow Liberty's `timing_type` and `timing_sense`.
_ARC_KINDS = {
    **{f"combinational{edge}": COMBINATIONAL for edge in ("", "_rise", "_fall")},
    **{f"three_state_{way}{edge}": THREE_STATE for way in ("enable", "disable") for edge in ("", "_rise", "_fall")},
    **dict.fromkeys(("rising_edge", "falling_edge"), CLOCKED),
    **dict.fromkeys(("clear", "preset"), ASYNCHRONOUS),
}
_CLOCKED_CHECKS = ("setup", "hold", "recovery", "removal", "non_seq_setup", "non_seq_hold")
_CHECKS_OF_ONE_PIN = {"min_pulse_width": "pulse_width", "minimum_period": "period"}
_INVERSIONS = {"positive_unate": [False], "negative_unate": [True], "non_unate": [False, True]}


class TimingArc(NamedTuple):
    """From one edge of a pin to one edge of an output. Pins count in `pin_names`, and tables in `tables`."""

    pin: int
    output: int
    input_edge: int
    output_edge: int
    delay_table: int
    slew_table: int
    kind: int


class LibraryCheck(NamedTuple):
    """A Liberty constraint on an `edge` of `pin`. A pulse starts with `edge` and ends with `clock_edge`."""

    kind: str
    pin: int
    edge: int
    clock_pin: int
    clock_edge: int
    table: int
    """NONE where only another corner's library has this check."""


def _can_drive(pin: Pin) -> bool:
    """An `inout` pin counts as an output if an arc leads to it. Arcs may start from an output too."""
    has_arc = any(timing.timing_type in _ARC_KINDS for timing in pin.timings)
    return pin.direction == "output" or (pin.direction == "inout" and has_arc)


class Master:
    """A library cell that instances are made of. Its pins are numbered inputs first.

    An input state is a number whose bit i is the level of `state_inputs[i]`. Raises `UnsupportedCell`.
    """

    def __init__(self, cell: LibertyCell, default_max_transition: float | None = None) -> None:
        self.cell = cell
        self.default_max_transition = default_max_transition
        pins = cell.pins
        self.outputs = [name for name, pin in pins.items() if _can_drive(pin)]
        self.inputs = [name for name, pin in pins.items() if pin.direction != "internal" and not _can_drive(pin)]
        self.pin_names = self.inputs + self.outputs
        self.state_inputs = self.inputs if len(self.inputs) <= _MOST_INPUTS else []
        """Empty for a macro, which has too many states to list."""
        self.has_truth = [self._is_logic(pins[name].function) for name in self.outputs]
        """By output: whether the inputs alone decide it. If not, its `truth` is all false."""
        self.truth = [
            truth_table((pins[name].function or "0") if is_logic else "0", self.state_inputs)
            for name, is_logic in zip(self.outputs, self.has_truth, strict=True)
        ]
        """By output: its level in each input state."""
        self.is_latch = any(storage.kind == "latch" for storage in cell.storage)

        self.tables: list[Table] = []
        self.arcs: list[TimingArc] = []
        self.arc_states: list[Bools] = []
        """By arc: the input states in which it applies."""
        self.checks: list[LibraryCheck] = []
        self.check_states: list[Bools] = []
        for index, name in enumerate(self.pin_names):
            for timing in pins[name].timings:
                self._add_timing(index, timing)

        self.terms: list[PowerTerm] = []
        self.term_states: list[Bools] = []
        self.term_conditions: list[str | None] = []
        """By term: its `when`. A leakage with none is for the time that the others leave."""
        self.output_terms: dict[tuple[int, int, str | None], list[int]] = {}
        """The terms that share the edges of one (output, edge, supply pin)."""
        self._add_power_terms()

    @property
    def name(self) -> str:
        return self.cell.name

    @property
    def is_combinational(self) -> bool:
        """Whether all of its arcs are a plain gate's."""
        return all(arc.kind == COMBINATIONAL for arc in self.arcs)

    @property
    def block(self) -> Floats:
        """All of its values in one run: each pin's rising and falling capacitance, then each table's values."""
        pins = (self.cell.pins[name] for name in self.pin_names)
        capacitances = [farads for pin in pins for farads in (pin.rise_capacitance, pin.fall_capacitance)]
        return np.concatenate([capacitances, *(table.values.ravel() for table in self.tables)])

    @property
    def untimed_pins(self) -> list[int]:
        """The pins that the Liberty does not time, though signals pass through the cell. A tie or a diode has none."""
        timed = {pin for arc in self.arcs for pin in (arc.pin, arc.output)}
        timed |= {pin for check in self.checks for pin in (check.pin, check.clock_pin)}
        is_passive = not self.inputs or (not self.outputs and len(self.inputs) == 1)
        return [] if is_passive else [pin for pin in range(len(self.pin_names)) if pin not in timed]

    def states(self, when: str | None) -> Bools:
        """The input states in which a condition can hold, for some value of whatever the cell stores."""
        states = np.arange(2 ** len(self.state_inputs))
        outputs = [name for name, is_logic in zip(self.outputs, self.has_truth, strict=True) if is_logic]
        known = [*self.state_inputs, *outputs]
        free = sorted(parse_expression(when).names.difference(known)) if when else []
        if not when or len(known) + len(free) > _MOST_NAMES:
            return np.ones(len(states), dtype=bool)
        for bit, name in enumerate(outputs, len(self.state_inputs)):
            states = states + (self.truth[self.outputs.index(name)].astype(int) << bit)
        by_free_names = truth_table(when, known + free).reshape(-1, 2 ** len(known))
        return np.array(by_free_names[:, states].any(axis=0))

    def follows(self, pin: int, output: int, inverted: bool) -> Bools:
        """The input states in which the output can follow the pin, or its inverse."""
        states = np.arange(2 ** len(self.state_inputs))
        if not self.has_truth[output - len(self.inputs)] or pin >= len(self.state_inputs):
            return np.ones(len(states), dtype=bool)
        truth = self.truth[output - len(self.inputs)]
        with_pin_high = truth[states | 1 << pin]
        with_pin_low = truth[states & ~(1 << pin)]
        return np.array((with_pin_high != inverted) & (with_pin_low == inverted))

    def related(self, name: str | None) -> int:
        """The number of a `related_pin`."""
        if name not in self.pin_names:
            raise UnsupportedCell(f"{self.name} has an arc from {name}, which is not an input or an output")
        return self.pin_names.index(name)

    def _is_logic(self, function: str | None) -> bool:
        return function is not None and parse_expression(function).names <= set(self.state_inputs)

    def _add_table(self, table: Table) -> int:
        self.tables.append(table)
        return len(self.tables) - 1

    def _add_timing(self, pin: int, timing: Timing) -> None:
        timing_type = timing.timing_type
        check, _, clock_edge = timing_type.rpartition("_")
        if timing_type in _ARC_KINDS and pin >= len(self.inputs):
            self._add_arcs(pin, timing)
        elif timing_type in _CHECKS_OF_ONE_PIN:
            self._add_checks(pin, timing, _CHECKS_OF_ONE_PIN[timing_type], None)
        elif check in _CLOCKED_CHECKS and clock_edge in ("rising", "falling"):
            self._add_checks(pin, timing, check, int(clock_edge == "falling"))
        elif not timing_type.endswith("_clock_tree_path"):
            raise UnsupportedCell(f"{self.name} has a {timing_type} arc, which the timer does not handle")

    def _add_checks(self, pin: int, timing: Timing, kind: str, clock_edge: int | None) -> None:
        """With no `clock_edge`, the pin is checked against itself."""
        for edge, edge_name in enumerate(EDGE_NAMES):
            table = timing.tables.get(f"{edge_name}_constraint")
            if not table:
                continue
            if clock_edge is None:
                clock_pin = pin
                closing_edge = 1 - edge if kind == "pulse_width" else edge
            else:
                clock_pin = self.related(timing.related_pin)
                closing_edge = clock_edge
            self.checks.append(LibraryCheck(kind, pin, edge, clock_pin, closing_edge, self._add_table(table)))
            self.check_states.append(self.states(timing.when))

    def _add_arcs(self, output: int, timing: Timing) -> None:
        pin = self.related(timing.related_pin)
        kind = self._arc_kind(output, timing)
        inversions = self._inversions(pin, output, timing, kind)
        for edge, edge_name in enumerate(EDGE_NAMES):
            if f"cell_{edge_name}" not in timing.tables:
                continue
            if f"{edge_name}_transition" not in timing.tables:
                raise UnsupportedCell(f"{self.name} has a cell_{edge_name} table with no {edge_name}_transition")
            delay_table = self._add_table(timing.tables[f"cell_{edge_name}"])
            slew_table = self._add_table(timing.tables[f"{edge_name}_transition"])
            for inverted in inversions:
                # The sense of a three-state arc says which edge of the enable causes it.
                input_edge = int(inverted) if kind in (CLOCKED, THREE_STATE) else edge ^ inverted
                states = self.states(timing.when)
                if kind == COMBINATIONAL:
                    states = states & self.follows(pin, output, inverted)
                    if turned_off := self.cell.pins[self.pin_names[output]].three_state:
                        states = states & self.states(f"!({turned_off})")
                self.arcs.append(TimingArc(pin, output, input_edge, edge, delay_table, slew_table, kind))
                self.arc_states.append(states)

    def _arc_kind(self, output: int, timing: Timing) -> int:
        kind = _ARC_KINDS[timing.timing_type]
        if kind != COMBINATIONAL or not self.is_latch or self.has_truth[output - len(self.inputs)]:
            return kind
        data_inputs = (parse_expression(storage.attributes.get("data_in", "0")) for storage in self.cell.storage)
        return LATCH_DATA if any(timing.related_pin in data.names for data in data_inputs) else kind

    def _inversions(self, pin: int, output: int, timing: Timing, kind: int) -> Sequence[bool]:
        """Whether each arc of a timing group inverts. Without a `timing_sense`, a gate's function says."""
        if kind == CLOCKED:
            return [timing.timing_type == "falling_edge"]
        if timing.timing_sense in _INVERSIONS:
            return _INVERSIONS[timing.timing_sense]
        if kind == COMBINATIONAL:
            return [inverted for inverted in (False, True) if self.follows(pin, output, inverted).any()]
        return [False, True]

    def _add_power_terms(self) -> None:
        for table, uses in power_terms(self.cell, self.inputs, self.outputs, [arc[:4] for arc in self.arcs]):
            number = self._add_table(table)
            for use in uses:
                term = use.term._replace(table=number)
                if term.output >= 0:
                    self.output_terms.setdefault((term.output, term.output_edge, use.supply), []).append(
                        len(self.terms)
                    )
                self.terms.append(term)
                self.term_states.append(use.states)
                self.term_conditions.append(use.when)
