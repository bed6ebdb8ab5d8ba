"""The rows of a cell's tables, and the events and states that each stands for.

A combinational cell has a row for every event. A cell that stores a bit has hundreds of events that differ in
nothing that matters, so a few of each kind stand for the rest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from charlib.cells.behaviour import STATE
from charlib.cells.cell import Cell, Event, Memory
from charlib.cells.switches import FLOATING, HIGH, LOW
from charlib.measure.events import changed_outputs
from charlib.tables.model import EDGES, Arc, QuietEdge

_EVENTS_FOR_AN_ARC = 4


def cube(names: Iterable[str], levels: Iterable[int]) -> str:
    """A state as a Liberty expression, such as `A&!B`."""
    return "&".join(name if level else f"!{name}" for name, level in zip(names, levels, strict=True))


class Rows:
    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        arcs: dict[Arc, list[Event]] = defaultdict(list)
        quiet: dict[QuietEdge, list[Event]] = defaultdict(list)
        for event in cell.events:
            outputs = [cell.interface.outputs[index] for index in changed_outputs(cell, event)]
            for output in outputs:
                arcs[self._arc(event, output)].append(event)
            if all(cell.level(event.after, output) == FLOATING for output in outputs) and (edge := self._quiet(event)):
                quiet[edge].append(event)
        self.arcs = {arc: self._varied(events) if cell.memory else events for arc, events in arcs.items()}
        self.quiet_edges = {edge: self._typical(events) if cell.memory else events for edge, events in quiet.items()}
        used = {event for rows in (self.arcs, self.quiet_edges) for events in rows.values() for event in events}
        self.events = [event for event in cell.events if event in used]
        """Those to simulate."""
        self.leakage_states: dict[str, list[int]] = defaultdict(list)
        for state in range(len(cell.states)):
            self.leakage_states[self._state_name(state)].append(state)

    def directions(self, net: str) -> list[int]:
        """For each arc, whether `net` rises (1), falls (-1) or does not swing (0) during it."""
        pairs = (tuple(self.cell.level(state, net) for state in (e[0].before, e[0].after)) for e in self.arcs.values())
        return [0 if new in (old, FLOATING) else 1 if new == HIGH else -1 for old, new in pairs]

    def _edge(self, event: Event, net: str) -> str:
        old, new = self.cell.level(event.before, net), self.cell.level(event.after, net)
        return EDGES[old != LOW if new == FLOATING else new != HIGH]

    def _cube(self, event: Event, left_out: Iterable[str] = ()) -> str:
        inputs = self.cell.interface.inputs
        sides = tuple(pin for pin in inputs if pin != inputs[event.pin] and pin not in left_out)
        return cube(sides, self.cell.levels(event.before, sides))

    def _arc(self, event: Event, output: str) -> Arc:
        cell, pin = self.cell, self.cell.interface.inputs[event.pin]
        kind = self._sequential_kind(cell.memory, event, output) if cell.memory else "combinational"
        if FLOATING in (cell.level(event.before, output), cell.level(event.after, output)):
            kind = "three_state_disable" if cell.level(event.after, output) == FLOATING else "three_state_enable"
        when = self._cube(event) if kind == "combinational" and not cell.memory else ""
        return Arc(pin, output, self._edge(event, pin), self._edge(event, output), when, kind)

    def _sequential_kind(self, memory: Memory, event: Event, output: str) -> str:
        cell, pin = self.cell, self.cell.interface.inputs[event.pin]
        if pin in memory.forcing:
            alone = (state for state in range(len(cell.states)) if cell.forced_by(state) == {pin})
            return "preset" if HIGH in {cell.level(state, output) for state in alone} else "clear"
        if pin == memory.clock and not cell.interface.clock_gate:
            return "rising_edge" if memory.level else "falling_edge"
        return "combinational"

    def _quiet(self, event: Event) -> QuietEdge | None:
        cell, memory, pin = self.cell, self.cell.memory, self.cell.interface.inputs[event.pin]
        if memory is None:
            return QuietEdge(pin, self._edge(event, pin), self._cube(event))
        if (cell.forced_by(event.before) | cell.forced_by(event.after)) - {pin}:
            return None
        if pin == memory.clock or pin in memory.forcing:
            return QuietEdge(pin, self._edge(event, pin), "")
        if memory.is_latch:
            return QuietEdge(pin, self._edge(event, pin), self._cube(event, memory.forcing))
        # Whenever data changes, a flip-flop's first latch follows it before the next edge. With that latch open,
        # the event has the whole cost, and the clock's own edges need have none of it.
        is_open = cell.level(event.before, memory.clock) != memory.level
        return (
            QuietEdge(pin, self._edge(event, pin), self._cube(event, [*memory.forcing, memory.clock]))
            if is_open
            else None
        )

    def _toggled(self, event: Event) -> frozenset[int]:
        before, after = self.cell.states[event.before], self.cell.states[event.after]
        return frozenset(node for node in self.cell.network.gates if before[node] != after[node])

    def _varied(self, events: Sequence[Event]) -> list[Event]:
        """Events that differ in the clock's level or in what toggles, the busiest first."""
        assert self.cell.memory is not None
        by_level: dict[int, dict[frozenset[int], Event]] = defaultdict(dict)
        for event in sorted(
            events, key=lambda event: (len(self.cell.forced_by(event.before)), -len(self._toggled(event)))
        ):
            by_level[self.cell.level(event.before, self.cell.memory.clock)].setdefault(self._toggled(event), event)
        return [
            event
            for kinds in by_level.values()
            for event in list(kinds.values())[: _EVENTS_FOR_AN_ARC // len(by_level)]
        ]

    def _typical(self, events: Sequence[Event]) -> list[Event]:
        """One for each stored bit, in which as little as possible else happens."""
        assert self.cell.memory is not None
        by_bit: dict[int, Event] = {}
        for event in sorted(events, key=lambda event: len(self._toggled(event))):
            by_bit.setdefault(self.cell.level(event.before, self.cell.memory.net), event)
        return list(by_bit.values())

    def _state_name(self, state: int) -> str:
        cell, pins = self.cell, self.cell.interface
        names, levels = list(pins.inputs), list(cell.levels(state, pins.inputs))
        if cell.memory and (pins.clock_gate or pins.three_states):
            names, levels = [*names, STATE], [*levels, cell.level(state, cell.memory.net) ^ cell.memory.inverted]
        elif cell.memory:
            names, levels = [*names, pins.outputs[0]], [*levels, cell.level(state, pins.outputs[0])]
        return cube(names, levels)
