"""Pairing the tables of two Liberty cells: by what they measure, and by the states in which they hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.comparison.grid import sample
from charlib.comparison.logic import MOST_NAMES, Columns
from charlib.liberty.expression import minimal_expression, parse_expression, truth_table
from charlib.liberty.model import LibertyCell, Pin, Table

LIBRARY = 0
REFERENCE = 1
_SIDES = (LIBRARY, REFERENCE)
_NO_AXIS = np.zeros(1)
_AVERAGED = ("energy", "leakage")  # over several states; of the other quantities the worst is taken
_MOST_NAMED = 8  # names in a condition that is worked out for a message; a choice, as minimizing it is exponential


class ArcKey(NamedTuple):
    """What a table measures, apart from the states in which it holds."""

    quantity: str
    pin: str = ""
    related: str = ""
    kind: str = ""
    """Liberty's `timing_type`, less any `_rise` or `_fall`."""
    edge: str = ""
    sense: str = ""

    def __str__(self) -> str:
        pins = f"{self.related}->{self.pin}" if self.related not in ("", self.pin) else self.pin
        kind = "" if self.kind == "combinational" else self.kind
        return " ".join(filter(None, (pins, kind, self.sense, self.edge)))


@dataclass(frozen=True)
class StateTable:
    """A table with the condition under which it holds. One with no condition is its arc's default."""

    when: str | None
    table: Table
    part: tuple[str, ...] = ()
    """An energy is the sum of its parts: each edge, from each supply pin."""
    weight: float = 1.0
    """The number of states that it stands for, in a mean."""


@dataclass(frozen=True)
class TablePair:
    """The tables of the library and of the reference that stand for the same thing."""

    key: ArcKey
    when: str
    sides: tuple[Sequence[StateTable], Sequence[StateTable]]
    """By LIBRARY and REFERENCE. One side is empty if that cell has no such table."""

    @property
    def arc(self) -> str:
        """The pair's name in reports, such as `A->Y rise when !B`."""
        if self.when:
            return f"{self.key} when {self.when}".strip()
        return str(self.key) or "cell"

    def values(self, side: int, first: Floats, second: Floats) -> Floats:
        """Return one side's values at (first, second): its states' worst time, or their mean energy or leakage."""
        parts: dict[tuple[str, ...], list[StateTable]] = defaultdict(list)
        for entry in self.sides[side]:
            parts[entry.part].append(entry)
        total = np.zeros((len(first), len(second)))
        for entries in parts.values():
            tables = np.array([sample(entry.table, first, second) for entry in entries])
            weights = [entry.weight for entry in entries]
            if self.key.quantity in _AVERAGED and len(entries) > 1:
                total += np.average(tables, axis=0, weights=weights if any(weights) else None)
            else:
                total += tables.max(axis=0)
        return total


class _StateSpace(NamedTuple):
    """The states over which the conditions of one arc are compared."""

    holds: list[Bools]
    """For each side, (condition, state): whether the condition is true there."""
    needed: Bools
    """(state,): whether the arc is known to exist there, so that both sides must cover it."""
    names: list[str]
    """The names that the bits of a state's number stand for. Empty if the states are not numbered that way."""


def pair_tables(cell: LibertyCell, reference: LibertyCell, states: tuple[Columns, Columns]) -> Iterator[TablePair]:
    """Yield all tables of both cells, in pairs. `states` are those that the cells reach together, if they are known."""
    tables = [_tables_by_arc(cell), _tables_by_arc(reference)]
    senses: dict[ArcKey, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for side in _SIDES:
        for key in tables[side]:
            senses[key._replace(sense="")][side].add(key.sense)
    # A non-unate table is the worst of both senses. Elsewhere, the sense is named only if there are two.
    merged: dict[ArcKey, tuple[list[StateTable], list[StateTable]]] = defaultdict(lambda: ([], []))
    for side in _SIDES:
        for key, entries in tables[side].items():
            without_sense = key._replace(sense="")
            our_senses, their_senses = senses[without_sense]
            both_unate = our_senses | their_senses == {"positive_unate", "negative_unate"}
            same_several = our_senses == their_senses and len(our_senses) > 1
            merged[key if both_unate or same_several else without_sense][side].extend(entries)
    for key, (ours, theirs) in merged.items():
        if key.quantity == "energy":
            ours = _with_every_part(ours)
            theirs = _with_every_part(theirs)
        yield from _pair_by_state(key, (ours, theirs), states, reference)


def _scalar(value: float) -> Table:
    return Table(_NO_AXIS, _NO_AXIS, np.array([[value]]))


def _tables_by_arc(cell: LibertyCell) -> dict[ArcKey, list[StateTable]]:
    """Return all that is compared of a cell. A capacitance or a leakage becomes a table of one value."""
    tables: dict[ArcKey, list[StateTable]] = defaultdict(list)
    for pin in cell.pins.values():
        for key, entry in _timing_tables(pin):
            tables[key].append(entry)
        if pin.direction in ("input", "inout") or pin.rise_capacitance or pin.fall_capacitance:
            for edge, capacitance in (("rise", pin.rise_capacitance), ("fall", pin.fall_capacitance)):
                tables[ArcKey("capacitance", pin.name, edge=edge)].append(StateTable(None, _scalar(capacitance)))
        for power in pin.powers:
            key = ArcKey("energy", pin.name, related=power.related_pin or "")
            for name, table in power.tables.items():
                tables[key].append(StateTable(power.when, table, part=(name, power.related_pg_pin or "")))
    leakages = [StateTable(leakage.when, _scalar(leakage.power)) for leakage in cell.leakages]
    tables[ArcKey("leakage")] = [*leakages, StateTable(None, _scalar(cell.leakage))]
    return tables


def _timing_tables(pin: Pin) -> Iterator[tuple[ArcKey, StateTable]]:
    """Yield the delay, slew and constraint tables of a pin's `timing` groups."""
    for timing in pin.timings:
        kind = timing.timing_type.removesuffix("_rise").removesuffix("_fall")
        for name, table in timing.tables.items():
            if name.startswith("cell"):
                quantity = "delay"
            elif name.endswith("transition"):
                quantity = "slew"
            else:
                quantity = "constraint"
            has_sense = quantity != "constraint" and not kind.endswith("_edge")
            sense = (timing.timing_sense or "") if has_sense else ""
            if timing.related_pin == pin.name and not table.index1.any():
                # A pulse has one slew, which libraries put on either axis.
                table = Table(table.index2, table.index1, table.values.T)
            edge = "rise" if "rise" in name else "fall"
            key = ArcKey(quantity, pin.name, related=timing.related_pin, kind=kind, edge=edge, sense=sense)
            yield key, StateTable(timing.when, table)


def _with_every_part(entries: list[StateTable]) -> list[StateTable]:
    """Return an energy's tables with each part that has no conditions repeated under each condition of the others."""
    conditional_parts = {entry.part for entry in entries if entry.when}
    whens = dict.fromkeys(entry.when for entry in entries if entry.part in conditional_parts)
    if not whens:
        return entries
    completed = []
    for entry in entries:
        if entry.part in conditional_parts:
            completed.append(entry)
        else:
            completed += [replace(entry, when=when) for when in whens]
    return completed


def _pair_by_state(
    key: ArcKey,
    sides: tuple[list[StateTable], list[StateTable]],
    states: tuple[Columns, Columns],
    reference: LibertyCell,
) -> Iterator[TablePair]:
    """Pair the tables of one arc by the states in which they hold. What one side lacks is paired with nothing."""
    has_conditions = any(entry.when for entries in sides for entry in entries)
    if not all(sides) or not has_conditions:
        yield TablePair(key, "", sides)
        return
    conditional = [[entry for entry in entries if entry.when] for entries in sides]
    defaults = [[entry for entry in entries if not entry.when] for entries in sides]
    whens = [[entry.when or "" for entry in entries] for entries in conditional]
    space = _state_space(whens, states, key, reference)
    for side in _SIDES:
        state_counts = space.holds[side].sum(axis=1)
        counted = zip(conditional[side], state_counts, strict=True)
        conditional[side] = [replace(entry, weight=count) for entry, count in counted]

    unpaired: list[list[StateTable]] = [[], []]
    for indices in _overlapping_groups(*space.holds):
        group = [[conditional[side][index] for index in indices[side]] for side in _SIDES]
        if not all(group):
            for side in _SIDES:
                unpaired[side] += group[side]
            continue
        yield TablePair(key, _any_condition(group[REFERENCE]), (group[LIBRARY], group[REFERENCE]))
        covered = [space.holds[side][indices[side]].any(axis=0) for side in _SIDES]
        for side in _SIDES:
            only_here = covered[side] & ~covered[_other(side)] & space.needed
            if only_here.any() and not defaults[_other(side)]:
                yield _one_sided(key, _condition_of(only_here, space), side, group[side])

    # A condition that meets none of the other side's can still meet that side's default.
    for side in _SIDES:
        if defaults[_other(side)]:
            continue
        for when in dict.fromkeys(entry.when or "" for entry in unpaired[side]):
            yield _one_sided(key, when, side, [entry for entry in unpaired[side] if entry.when == when])
        unpaired[side] = []
    if any(defaults):
        # An unconditional table stands for the states that are left, or else sums up all of them.
        remaining = []
        for side in _SIDES:
            states_left = (~space.holds[side].any(axis=0)).sum()
            weighted_defaults = [replace(entry, weight=states_left) for entry in defaults[side]]
            remaining.append([*unpaired[side], *weighted_defaults] or conditional[side])
        yield TablePair(key, "", (remaining[LIBRARY], remaining[REFERENCE]))


def _other(side: int) -> int:
    return REFERENCE if side == LIBRARY else LIBRARY


def _one_sided(key: ArcKey, when: str, side: int, entries: list[StateTable]) -> TablePair:
    return TablePair(key, when, (entries, []) if side == LIBRARY else ([], entries))


def _any_condition(entries: Sequence[StateTable]) -> str:
    return " | ".join(dict.fromkeys(entry.when or "" for entry in entries))


def _condition_of(states: Bools, space: _StateSpace) -> str:
    """Return a `when` for these states, for a message."""
    if 0 < len(space.names) <= _MOST_NAMED:
        return minimal_expression(states, space.names, ~space.needed)
    return "some states hold"


def _state_space(
    whens: Sequence[Sequence[str]], states: tuple[Columns, Columns], key: ArcKey, reference: LibertyCell
) -> _StateSpace:
    """Return where each side's conditions hold, and where the arc exists.

    Conditions on inputs alone are compared over every combination of them. Those that name an output or a stored bit
    are compared over `states`, the ones that the cells can reach.
    """
    used = [{name for when in whens[side] for name in parse_expression(when).names} for side in _SIDES]
    names = sorted(used[LIBRARY] | used[REFERENCE])
    inputs = {pin.name for pin in reference.pins.values() if pin.direction == "input"}
    all_known = all(used[side] <= states[side].keys() for side in _SIDES)
    if not set(names) <= inputs and all_known:
        any_column = next(iter({**states[LIBRARY], **states[REFERENCE]}.values()))
        rows = [[parse_expression(when).evaluate(states[side]) for when in whens[side]] for side in _SIDES]
        needed = np.zeros(len(any_column), dtype=np.bool_)
        names = []
    elif len(names) > MOST_NAMES:
        needed = np.zeros(0, dtype=np.bool_)
        rows = [[needed] * len(whens[side]) for side in _SIDES]
        names = []
    else:
        names, needed = _sensitized_states(key, reference, names, inputs)
        rows = [[truth_table(when, names) for when in whens[side]] for side in _SIDES]
    holds = [np.array(rows[side], dtype=np.bool_).reshape(len(whens[side]), len(needed)) for side in _SIDES]
    return _with_unreached_conditions(_StateSpace(holds, needed, names), whens)


def _sensitized_states(
    key: ArcKey, reference: LibertyCell, names: list[str], inputs: set[str]
) -> tuple[list[str], Bools]:
    """Return the names that number an arc's states, which include `names`, and the states in which it must be given.

    For a combinational arc, those are where the related pin decides the output. Otherwise a time is needed in every
    state, and an energy or a leakage in none.
    """
    output = reference.pins.get(key.pin)
    if output and output.function and key.kind == "combinational":
        function_names = parse_expression(output.function).names
        all_names = sorted(function_names | set(names))
        if key.related in function_names and function_names <= inputs and len(all_names) <= MOST_NAMES:
            levels = truth_table(output.function, all_names)
            related_bit = 1 << all_names.index(key.related)
            with_related_toggled = np.arange(len(levels)) ^ related_bit
            return all_names, levels != levels[with_related_toggled]
    return names, np.full(2 ** len(names), key.quantity not in _AVERAGED)


def _with_unreached_conditions(space: _StateSpace, whens: Sequence[Sequence[str]]) -> _StateSpace:
    """Add a state for each condition that holds in none, so that it can still meet one that is written the same."""
    expressions = [[parse_expression(when) for when in whens[side]] for side in _SIDES]
    unreached = {
        expression
        for side in _SIDES
        for expression, holds in zip(expressions[side], space.holds[side], strict=True)
        if not holds.any()
    }
    if not unreached:
        return space
    widened = []
    for side in _SIDES:
        is_same = [[expression == other for other in unreached] for expression in expressions[side]]
        new_states = np.array(is_same, dtype=np.bool_).reshape(len(is_same), len(unreached))
        widened.append(np.hstack([space.holds[side], new_states]))
    return _StateSpace(widened, needed=np.pad(space.needed, (0, len(unreached))), names=[])


def _overlapping_groups(ours: Bools, theirs: Bools) -> Iterator[tuple[list[int], list[int]]]:
    """Yield the indices of each set of conditions that share states across the sides. One that shares none is alone.

    Both arguments are (condition, state).
    """
    overlap = ours.astype(np.float32) @ theirs.T.astype(np.float32) > 0  # (our condition, their condition)
    ungrouped = np.ones(len(ours), dtype=np.bool_)
    while ungrouped.any():
        our_members, their_members = _connected(overlap, start=int(ungrouped.argmax()))
        ungrouped &= ~our_members
        group = (np.flatnonzero(our_members).tolist(), np.flatnonzero(their_members).tolist())
        by_states: dict[bytes, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for side, holds in ((LIBRARY, ours), (REFERENCE, theirs)):
            for index in group[side]:
                by_states[holds[index].tobytes()][side].append(index)
        # Conditions that overlap need no merging if each has its equal.
        if all(all(equals) for equals in by_states.values()):
            yield from by_states.values()
        else:
            yield group
    for index in np.flatnonzero(~overlap.any(axis=0)).tolist():
        yield [], [index]


def _connected(overlap: Bools, start: int) -> tuple[Bools, Bools]:
    """Return which of our conditions, and which of theirs, a chain of overlaps joins to our condition `start`."""
    ours = np.arange(len(overlap)) == start
    while True:
        theirs = np.any(overlap[ours], axis=0)
        grown = ours | overlap[:, theirs].any(axis=1)
        if np.array_equal(grown, ours):
            return ours, np.asarray(theirs)
        ours = grown
