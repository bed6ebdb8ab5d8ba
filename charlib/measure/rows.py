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

_EVENTS_FOR_AN_ARC = 4  # of a cell that stores a bit: a choice, which trades time against missing the worst


def cube(names: Iterable[str], levels: Iterable[int]) -> str:
    """Return a state as a Liberty expression, such as `A&!B`."""
    return "&".join(name if level else f"!{name}" for name, level in zip(names, levels, strict=True))


class CellRows:
    """The rows of one cell's tables.

    `arcs` and `quiet_edges` give each row's events, and `leakage_states` each row's states by their `when`. A quiet
    edge is an input edge that drives no output to a new level.
    """

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        arcs: dict[Arc, list[Event]] = defaultdict(list)
        quiet: dict[QuietEdge, list[Event]] = defaultdict(list)
        for event in cell.events:
            outputs = [cell.interface.outputs[index] for index in changed_outputs(cell, event)]
            for output in outputs:
                arcs[self._arc(event, output)].append(event)
            drives_nothing = all(cell.level(event.after, output) == FLOATING for output in outputs)
            if drives_nothing and (edge := self._quiet_edge(event)):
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
        """Return for each arc whether `net` rises (1), falls (-1) or does not swing (0) in its first event."""
        directions = []
        for event, *_ in self.arcs.values():
            old = self.cell.level(event.before, net)
            new = self.cell.level(event.after, net)
            if new in (old, FLOATING):
                directions.append(0)
            else:
                directions.append(1 if new == HIGH else -1)
        return directions

    def _edge(self, event: Event, net: str) -> str:
        """Return "rise" or "fall". As in Liberty, an output that turns off rises if it was low."""
        rise, fall = EDGES
        old = self.cell.level(event.before, net)
        new = self.cell.level(event.after, net)
        rises = old == LOW if new == FLOATING else new == HIGH
        return rise if rises else fall

    def _cube(self, event: Event, left_out: Iterable[str] = ()) -> str:
        """Return the `when` of an event: the levels of the other inputs, but for those `left_out`."""
        inputs = self.cell.interface.inputs
        sides = tuple(pin for pin in inputs if pin != inputs[event.pin] and pin not in left_out)
        return cube(sides, self.cell.levels(event.before, sides))

    def _arc(self, event: Event, output: str) -> Arc:
        """Return the timing arc by which an event changes an output."""
        cell = self.cell
        pin = cell.interface.inputs[event.pin]
        kind = self._sequential_kind(cell.memory, event, output) if cell.memory else "combinational"
        if FLOATING in (cell.level(event.before, output), cell.level(event.after, output)):
            kind = "three_state_disable" if cell.level(event.after, output) == FLOATING else "three_state_enable"
        when = self._cube(event) if kind == "combinational" and not cell.memory else ""
        return Arc(pin, output, self._edge(event, pin), self._edge(event, output), when, kind)

    def _sequential_kind(self, memory: Memory, event: Event, output: str) -> str:
        """Return the Liberty `timing_type` of an event in a cell that stores a bit."""
        cell = self.cell
        pin = cell.interface.inputs[event.pin]
        if pin in memory.forcing:
            alone = (state for state in range(len(cell.states)) if cell.forced_by(state) == {pin})
            return "preset" if HIGH in {cell.level(state, output) for state in alone} else "clear"
        if pin == memory.clock and not cell.interface.clock_gate:
            return "rising_edge" if memory.level else "falling_edge"
        return "combinational"

    def _quiet_edge(self, event: Event) -> QuietEdge | None:
        """Return the row of an event that drives no output, or None if other events stand for it."""
        cell = self.cell
        memory = cell.memory
        pin = cell.interface.inputs[event.pin]
        edge = self._edge(event, pin)
        if memory is None:
            return QuietEdge(pin, edge, self._cube(event))
        forced_by_others = (cell.forced_by(event.before) | cell.forced_by(event.after)) - {pin}
        if forced_by_others:
            return None
        if pin == memory.clock or pin in memory.forcing:
            return QuietEdge(pin, edge, "")
        if memory.is_latch:
            return QuietEdge(pin, edge, self._cube(event, left_out=memory.forcing))
        # Whenever data changes, a flip-flop's first latch follows it before the next edge. With that latch open,
        # the event has the whole cost, and the clock's own edges need have none of it.
        is_open = cell.level(event.before, memory.clock) != memory.level
        if not is_open:
            return None
        return QuietEdge(pin, edge, self._cube(event, left_out=[*memory.forcing, memory.clock]))

    def _toggled(self, event: Event) -> frozenset[int]:
        """Return the nodes that drive a gate and change in an event."""
        before = self.cell.states[event.before]
        after = self.cell.states[event.after]
        return frozenset(node for node in self.cell.network.gates if before[node] != after[node])

    def _varied(self, events: Sequence[Event]) -> list[Event]:
        """Return a few events that differ in the clock's level or in what toggles: unforced and busy ones first."""
        cell = self.cell
        assert cell.memory is not None
        ranked = sorted(events, key=lambda event: (len(cell.forced_by(event.before)), -len(self._toggled(event))))
        by_clock: dict[int, dict[frozenset[int], Event]] = defaultdict(dict)
        for event in ranked:
            clock_level = cell.level(event.before, cell.memory.clock)
            by_clock[clock_level].setdefault(self._toggled(event), event)
        chosen: list[Event] = []
        for distinct in by_clock.values():
            chosen += list(distinct.values())[: _EVENTS_FOR_AN_ARC // len(by_clock)]
        return chosen

    def _typical(self, events: Sequence[Event]) -> list[Event]:
        """Return one event for each stored bit, in which as little as possible else happens."""
        assert self.cell.memory is not None
        by_bit: dict[int, Event] = {}
        for event in sorted(events, key=lambda event: len(self._toggled(event))):
            by_bit.setdefault(self.cell.level(event.before, self.cell.memory.net), event)
        return list(by_bit.values())

    def _state_name(self, state: int) -> str:
        """Return a leakage state's `when`: the inputs, and the stored bit by an output where one always shows it."""
        cell = self.cell
        pins = cell.interface
        names = list(pins.inputs)
        levels = list(cell.levels(state, pins.inputs))
        if cell.memory and (pins.clock_gate or pins.three_states):
            names.append(STATE)
            levels.append(cell.level(state, cell.memory.net) ^ cell.memory.inverted)
        elif cell.memory:
            names.append(pins.outputs[0])
            levels.append(cell.level(state, pins.outputs[0]))
        return cube(names, levels)
