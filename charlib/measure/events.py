"""Simulating input edges: delay, slew, energy and pin charge for each, and leakage for each state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Event
from charlib.cells.switches import HIGH
from charlib.engines.cache import Arrays
from charlib.engines.dc import static_currents
from charlib.engines.interface import Batch, Response, SimulationFailed
from charlib.engines.ngspice import NgspiceEngine
from charlib.engines.registry import make_engine
from charlib.measure.bench import Subject

_JOB_COST = 6000  # transients times transistors: a few seconds


def changed_outputs(cell: Cell, event: Event) -> list[int]:
    before, after = (cell.levels(state, cell.interface.outputs) for state in (event.before, event.after))
    return [index for index, (old, new) in enumerate(zip(before, after, strict=True)) if old != new]


@dataclass(frozen=True)
class LeakageJob:
    """Gives `currents`: (state, source), drawn at rest from the supply and from each input."""

    subject: Subject

    @property
    def cost(self) -> float:
        return len(self.subject.cell.states) * max(len(self.subject.circuit.transistors), 1)

    def fingerprint(self) -> str:
        states = range(len(self.subject.cell.states))
        return f"leakage {self.subject.fingerprint} {[_anonymous(self.subject, state) for state in states]}"

    def deck(self) -> str:
        return f"{self.subject.fingerprint}\n.op\n.end\n"

    def run(self) -> Arrays:
        subject = self.subject
        states = range(len(subject.cell.states))
        bench = subject.bench
        return {"currents": np.array([static_currents(bench, subject.start(s), subject.expected(s)) for s in states])}


@dataclass(frozen=True)
class EventJob:
    """Gives, by (event, slew, load), `delay`, `transition` and `swing` for each output, `charge` for each source, and
    `span`. An event that changes no output is run at the first load alone.
    """

    subject: Subject
    events: tuple[Event, ...]
    slews: tuple[float, ...]
    loads: tuple[float, ...]
    engine: str

    @property
    def transients(self) -> int:
        return sum(len(self.slews) * len(self._loads(event)) for event in self.events)

    @property
    def cost(self) -> float:
        return self.transients * (4 + len(self.subject.cell.circuit.transistors))

    def fingerprint(self) -> str:
        events = [(_anonymous(self.subject, event.before), event.pin) for event in self.events]
        return f"events {self.subject.fingerprint} {events} {self.slews} {self.loads} {self.engine}"

    def deck(self) -> str:
        return NgspiceEngine(self.subject.bench).deck(self._batch(self.events[0]))

    def run(self) -> Arrays:
        engine = make_engine(self.engine, self.subject.bench)
        rows = [self._read(event, engine.run(self._batch(event))) for event in self.events]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _loads(self, event: Event) -> tuple[float, ...]:
        return self.loads if changed_outputs(self.subject.cell, event) else self.loads[:1]

    def _batch(self, event: Event) -> Batch:
        subject = self.subject
        slews, loads = (grid.ravel() for grid in np.meshgrid(self.slews, self._loads(event), indexing="ij"))
        settle = np.array([subject.strength.settle_time(subject.process.supply, load) for load in loads])
        times = np.zeros((len(loads), 1))
        start, expected = subject.start(event.before), subject.expected(event.after)
        return Batch(start, (event.pin,), times, slews[:, None], loads, settle, expected)

    def _read(self, event: Event, response: Response) -> Arrays:
        cell = self.subject.cell
        delay, transition = np.zeros((2, *response.last.shape))
        for output in changed_outputs(cell, event):
            low, middle, high = response.crossings[:, output].T
            rises = cell.level(event.after, cell.interface.outputs[output]) == HIGH
            delay[:, output], transition[:, output] = middle, high - low if rises else low - high
            if not (transition[:, output] > 0).all():
                row = int(np.argmin(transition[:, output] > 0))
                deck = NgspiceEngine(self.subject.bench).deck(self._batch(event), row)
                raise SimulationFailed(f"{cell.interface.outputs[output]} does not cross both slew thresholds", deck)
        swing = response.last - response.first
        values = {"delay": delay, "transition": transition, "swing": swing, "charge": response.charges}
        return {name: self._on_grid(array) for name, array in (values | {"span": response.span}).items()}

    def _on_grid(self, array: Floats) -> Floats:
        shaped = array.reshape(len(self.slews), -1, array.shape[-1])
        return np.broadcast_to(shaped, (len(self.slews), len(self.loads), array.shape[-1]))


def event_jobs(subject: Subject, slews: Floats, loads: Floats, engine: str) -> Iterator[EventJob]:
    """All of a cell's events, in order, in jobs short enough to balance and to lose."""
    axes = tuple(slews.tolist()), tuple(loads.tolist())
    events: list[Event] = []
    cost = 0.0
    for event in subject.cell.events:
        events.append(event)
        cost += EventJob(subject, (event,), *axes, engine).cost
        if cost >= _JOB_COST or event == subject.cell.events[-1]:
            yield EventJob(subject, tuple(events), *axes, engine)
            events, cost = [], 0.0


def _anonymous(subject: Subject, state: int) -> tuple[object, ...]:
    start = subject.start(state)
    return start.inputs, [level for _, level in start.held]
