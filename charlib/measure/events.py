"""Simulating input edges: delay, slew, energy and pin charge for each, and leakage for each state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Event
from charlib.cells.switches import FLOATING, HIGH, LOW
from charlib.engines.cache import Arrays
from charlib.engines.dc import DcBench
from charlib.engines.interface import Batch, Bench, Response, SimulationFailed, Start
from charlib.engines.ngspice import NgspiceEngine
from charlib.engines.registry import ENGINES, REFERENCE, EngineMaker, make_engine
from charlib.measure.bench import Subject

_JOB_COST = 6000  # a second or two


def transient_cost(cell: Cell, engine: str = REFERENCE) -> float:
    return (4.0 + len(cell.circuit.transistors) + len(cell.circuit.elements) / 10) / ENGINES[engine]


def changed_outputs(cell: Cell, event: Event) -> list[int]:
    before, after = (cell.levels(state, cell.interface.outputs) for state in (event.before, event.after))
    return [index for index, (old, new) in enumerate(zip(before, after, strict=True)) if old != new]


def releasing_gates(cell: Cell, event: Event, output: str) -> list[str]:
    """The nets that turn off the transistors which were holding an output."""
    network, before, after = cell.network, cell.states[event.before], cell.states[event.after]
    held_at = cell.level(event.before, output)
    block = next(block for block in network.blocks if network.node[output] in block.nodes)
    opened = [
        s for s in block.switches if before[s.gate] == s.on_level != after[s.gate] and before[s.ends[0]] == held_at
    ]
    # Both halves of a transmission gate conduct, and the output is free once the later is off.
    return list(dict.fromkeys(network.names[switch.gate] for switch in opened))


@dataclass(frozen=True)
class LeakageJob:
    """Gives `currents`: (state, source), drawn at rest from the supply and from each input."""

    subject: Subject
    transients: int = 0

    @property
    def cost(self) -> float:
        return len(self.subject.cell.states) * transient_cost(self.subject.cell)

    def fingerprint(self) -> str:
        states = range(len(self.subject.cell.states))
        return f"leakage {self.subject.fingerprint} {[self.subject.anonymous(state) for state in states]}"

    def deck(self) -> str:
        return f"{self.subject.fingerprint}\n.op\n.end\n"

    def run(self) -> Arrays:
        subject = self.subject
        states = range(len(subject.cell.states))
        at_rest = [(subject.start(state), subject.expected(state)) for state in states]
        return {"currents": DcBench(subject.bare_bench).all_static_currents(at_rest)}


@dataclass(frozen=True)
class EventJob:
    """Gives, by (event, slew, load), `delay`, `transition` and `swing` for each output, `charge` for each source, and
    `span`. An event that drives no output to a new level is run at the first load alone.
    """

    subject: Subject
    events: tuple[Event, ...]
    slews: tuple[float, ...]
    loads: tuple[float, ...]
    engine: str

    @cached_property
    def transients(self) -> int:
        return sum(len(self.slews) * len(self._loads(event)) for event in self.events)

    @property
    def cost(self) -> float:
        return self.transients * transient_cost(self.subject.cell, self.engine)

    def fingerprint(self) -> str:
        subject = self.subject
        events = [(subject.anonymous(event.before), event.pin, subject.anonymous(event.after)) for event in self.events]
        return f"events {subject.fingerprint} {events} {self.slews} {self.loads} {subject.process.driver} {self.engine}"

    def deck(self) -> str:
        return NgspiceEngine(self._bench()).deck(self._batch(self.events[0]))

    def run(self, engine_for: EngineMaker | None = None) -> Arrays:
        bench = self._bench()
        engine = engine_for(bench) if engine_for else make_engine(self.engine, bench)
        rows = [self._read(bench, event, engine.run(self._batch(event))) for event in self.events]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _turning_off(self, event: Event) -> dict[int, list[str]]:
        cell = self.subject.cell
        outputs = ((index, cell.interface.outputs[index]) for index in changed_outputs(cell, event))
        return {
            index: releasing_gates(cell, event, pin)
            for index, pin in outputs
            if cell.level(event.after, pin) == FLOATING
        }

    def _bench(self) -> Bench:
        bench = self.subject.bench
        gates = (net for event in self.events for nets in self._turning_off(event).values() for net in nets)
        return replace(bench, probes=tuple(dict.fromkeys((*bench.outputs, *gates))))

    def _loads(self, event: Event) -> tuple[float, ...]:
        return self.loads if self.subject.cell.drives(event) else self.loads[:1]

    def _batch(self, event: Event) -> Batch:
        subject, loads = self.subject, self._loads(event)
        slews, loads_in_turn = np.repeat(self.slews, len(loads)), np.tile(loads, len(self.slews))
        settle = subject.strength.settle_time(subject.process.supply, loads_in_turn)
        start, expected = subject.start(event.before, event.after), subject.expected(event.after)
        return Batch(start, (event.pin,), np.zeros((len(slews), 1)), slews[:, None], loads_in_turn, settle, expected)

    def _read(self, bench: Bench, event: Event, response: Response) -> Arrays:
        cell, outputs = self.subject.cell, bench.outputs
        delay, transition = np.zeros((2, len(response.last), len(outputs)))
        turning_off = self._turning_off(event)
        for output in changed_outputs(cell, event):
            # An output that turns off does not move, so the time is when its driver's gate has nearly finished.
            nets = turning_off.get(output, [outputs[output]])
            crossings = [response.crossings[:, bench.probes.index(net)] for net in nets]
            in_order = np.array(
                [
                    c if cell.level(event.after, net) == HIGH else c[:, ::-1]
                    for c, net in zip(crossings, nets, strict=True)
                ]
            )
            delay[:, output] = in_order[..., 2 if output in turning_off else 1].max(axis=0)
            transition[:, output] = (in_order[..., 2] - in_order[..., 0]).max(axis=0)
            if not (transition[:, output] > 0).all():
                deck = NgspiceEngine(bench).deck(self._batch(event), int(np.argmin(transition[:, output] > 0)))
                raise SimulationFailed(f"{nets[0]} does not cross both slew thresholds", deck)
        swing = (response.last - response.first)[:, : len(outputs)]
        values = {"delay": delay, "transition": transition, "swing": swing, "charge": response.charges}
        return {name: self._on_grid(array) for name, array in (values | {"span": response.span}).items()}

    def _on_grid(self, array: Floats) -> Floats:
        shaped = array.reshape(len(self.slews), len(array) // len(self.slews), array.shape[-1])
        return np.broadcast_to(shaped, (len(self.slews), len(self.loads), array.shape[-1]))


@dataclass(frozen=True)
class OffCapacitanceJob:
    """Gives `capacitance`: (three-state output, edge), as a bus's other drivers feel it."""

    subject: Subject
    slew: float

    @property
    def transients(self) -> int:
        return 2 * len(self.subject.cell.interface.three_states)

    @property
    def cost(self) -> float:
        return self.transients * transient_cost(self.subject.cell)

    def fingerprint(self) -> str:
        return f"off capacitance {self.subject.fingerprint} {self.slew} {self.subject.process.driver}"

    def deck(self) -> str:
        bench, batch = next(self._runs())
        return NgspiceEngine(bench).deck(batch)

    def run(self) -> Arrays:
        charges = [abs(NgspiceEngine(bench).run(batch).charges[0, -1]) for bench, batch in self._runs()]
        return {"capacitance": np.reshape(charges, (-1, 2)) / self.subject.process.supply}

    def _runs(self) -> Iterator[tuple[Bench, Batch]]:
        subject, cell, own = self.subject, self.subject.cell, self.subject.bench
        for pin in cell.interface.three_states:
            bench = replace(
                own, inputs=(*own.inputs, pin), outputs=tuple(o for o in own.outputs if o != pin), probes=()
            )
            start = subject.start(
                next(state for state in range(len(cell.states)) if cell.level(state, pin) == FLOATING)
            )
            slews = np.full((1, 1), self.slew)
            for level in (LOW, HIGH):
                yield (
                    bench,
                    Batch(
                        Start((*start.inputs, level), start.held),
                        (len(own.inputs),),
                        0 * slews,
                        slews,
                        np.zeros(1),
                        slews[0],
                    ),
                )


def event_jobs(
    subject: Subject, events: Sequence[Event], slews: Floats, loads: Floats, engine: str
) -> Iterator[EventJob]:
    """The events, in order, in jobs short enough to balance and to lose."""
    axes, cell = (tuple(slews.tolist()), tuple(loads.tolist())), subject.cell
    taken: list[Event] = []
    cost = 0.0
    for event in events:
        taken.append(event)
        cost += len(slews) * (len(loads) if cell.drives(event) else 1) * transient_cost(cell, engine)
        if cost >= _JOB_COST or event == events[-1]:
            yield EventJob(subject, tuple(taken), *axes, engine)
            taken, cost = [], 0.0
