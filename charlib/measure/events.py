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
from charlib.engines.interface import (
    DELAY_THRESHOLD,
    HIGH_THRESHOLD,
    LOW_THRESHOLD,
    Batch,
    Bench,
    Response,
    SimulationFailed,
    Start,
)
from charlib.engines.ngspice import NgspiceEngine
from charlib.engines.registry import ENGINES, REFERENCE, EngineMaker, make_engine
from charlib.measure.bench import Subject

# Costs only order and split jobs, so these are rough choices. The unit is one transistor in one ngspice transient.
_JOB_COST = 6000  # a second or two
_TRANSIENT_OVERHEAD = 4.0
_PASSIVES_PER_TRANSISTOR = 10  # that cost the same


def transient_cost(cell: Cell, engine: str = REFERENCE) -> float:
    """Return the cost of one transient of a cell, on the scale of `SimulationJob.cost`."""
    circuit = cell.circuit
    on_ngspice = _TRANSIENT_OVERHEAD + len(circuit.transistors) + len(circuit.elements) / _PASSIVES_PER_TRANSISTOR
    return on_ngspice / ENGINES[engine]


def changed_outputs(cell: Cell, event: Event) -> list[int]:
    """Return the indices of the outputs that an event changes, those that it turns on or off included."""
    before = cell.levels(event.before, cell.interface.outputs)
    after = cell.levels(event.after, cell.interface.outputs)
    return [index for index, (old, new) in enumerate(zip(before, after, strict=True)) if old != new]


def releasing_gates(cell: Cell, event: Event, output: str) -> list[str]:
    """Return the nets that turn off the transistors which were holding an output."""
    network = cell.network
    before = cell.states[event.before]
    after = cell.states[event.after]
    held_at = cell.level(event.before, output)
    block = next(block for block in network.blocks if network.node[output] in block.nodes)
    opened = [
        s for s in block.switches if before[s.gate] == s.on_level != after[s.gate] and before[s.ends[0]] == held_at
    ]
    # Both halves of a transmission gate conduct, and the output is free once the later is off.
    return list(dict.fromkeys(network.names[switch.gate] for switch in opened))


@dataclass(frozen=True)
class LeakageJob:
    """Finds a cell's operating point in every state.

    Its result is `currents`, by (state, source): the amperes drawn from the supply and from each input.
    """

    subject: Subject
    transients: int = 0

    @property
    def cost(self) -> float:
        return len(self.subject.cell.states) * transient_cost(self.subject.cell)

    def fingerprint(self) -> str:
        states = range(len(self.subject.cell.states))
        return f"at rest {self.subject.fingerprint} {[self.subject.anonymous(state) for state in states]}"

    def deck(self) -> str:
        return f"{self.subject.fingerprint}\n.op\n.end\n"

    def run(self) -> Arrays:
        subject = self.subject
        states = range(len(subject.cell.states))
        at_rest = [(subject.start(state), subject.expected(state)) for state in states]
        return {"currents": DcBench(subject.bare_bench).all_static_currents(at_rest)}


@dataclass(frozen=True)
class EventJob:
    """Simulates some events of a cell at every slew and load.

    Its results are in SI units, by (event, slew, load) and one more axis: `delay`, `transition` and `swing` by output,
    `charge` by source, and `span` as in a `Response`. An event that drives no output to a new level is run at the first
    load alone, and has those values at every load.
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
        """Simulate the events. `engine_for` makes an engine to use in place of the job's own."""
        bench = self._bench()
        engine = engine_for(bench) if engine_for else make_engine(self.engine, bench)
        rows = [self._read(bench, event, engine.run(self._batch(event))) for event in self.events]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _turning_off(self, event: Event) -> dict[int, list[str]]:
        """Return the releasing gates of each output that an event turns off, by the output's index."""
        cell = self.subject.cell
        gates = {}
        for output in changed_outputs(cell, event):
            pin = cell.interface.outputs[output]
            if cell.level(event.after, pin) == FLOATING:
                gates[output] = releasing_gates(cell, event, pin)
        return gates

    def _bench(self) -> Bench:
        """Return the subject's bench, with every releasing gate probed too."""
        bench = self.subject.bench
        gates = (net for event in self.events for nets in self._turning_off(event).values() for net in nets)
        return replace(bench, probes=tuple(dict.fromkeys((*bench.outputs, *gates))))

    def _loads(self, event: Event) -> tuple[float, ...]:
        return self.loads if self.subject.cell.drives(event) else self.loads[:1]

    def _batch(self, event: Event) -> Batch:
        """Return an event's transients, with the load changing fastest."""
        subject = self.subject
        load_axis = self._loads(event)
        slews = np.repeat(self.slews, len(load_axis))
        loads = np.tile(load_axis, len(self.slews))
        return Batch(
            start=subject.start(event.before, event.after),
            pins=(event.pin,),
            times=np.zeros((len(slews), 1)),
            slews=slews[:, None],
            loads=loads,
            settle=subject.strength.settle_time(subject.process.supply, loads),
            expected=subject.expected(event.after),
        )

    def _read(self, bench: Bench, event: Event, response: Response) -> Arrays:
        """Return one event's part of the result. Raises SimulationFailed if an output has no slew."""
        cell = self.subject.cell
        outputs = bench.outputs
        delay, transition = np.zeros((2, len(response.last), len(outputs)))
        turning_off = self._turning_off(event)
        for output in changed_outputs(cell, event):
            nets = turning_off.get(output, [outputs[output]])
            edges = [_edge_times(response, bench.probes.index(net), cell.level(event.after, net)) for net in nets]
            begins, middle, ends = np.stack(edges, axis=1)  # each by (net, transient)
            # An output that turns off does not move, so the time is when its driver's gate has nearly finished.
            delay[:, output] = (ends if output in turning_off else middle).max(axis=0)
            transition[:, output] = (ends - begins).max(axis=0)
            has_slew = transition[:, output] > 0
            if not has_slew.all():
                deck = NgspiceEngine(bench).deck(self._batch(event), row=int(np.argmin(has_slew)))
                raise SimulationFailed(f"{nets[0]} does not cross both slew thresholds", deck)
        swing = (response.last - response.first)[:, : len(outputs)]
        values = {
            "delay": delay,
            "transition": transition,
            "swing": swing,
            "charge": response.charges,
            "span": response.span,
        }
        return {name: self._on_grid(array) for name, array in values.items()}

    def _on_grid(self, array: Floats) -> Floats:
        """Return an array by (transient, column) as one by (slew, load, column). A single load is repeated."""
        shaped = array.reshape(len(self.slews), len(array) // len(self.slews), array.shape[-1])
        return np.broadcast_to(shaped, (len(self.slews), len(self.loads), array.shape[-1]))


def _edge_times(response: Response, probe: int, final_level: int) -> Floats:
    """Return when a probe crosses its first slew threshold, the delay threshold and its second, as three rows."""
    rising_order = [LOW_THRESHOLD, DELAY_THRESHOLD, HIGH_THRESHOLD]
    order = rising_order if final_level == HIGH else rising_order[::-1]
    return response.crossings[:, probe, order].T


@dataclass(frozen=True)
class OffCapacitanceJob:
    """Drives each three-state output from outside while it is off, as a bus's other drivers do.

    Its result is `capacitance`, in farads by (three-state output, edge).
    """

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
        """Yield a rising and a falling edge for each three-state output, on a bench where it is the last input."""
        subject = self.subject
        cell = subject.cell
        usual = subject.bench
        slews = np.full((1, 1), self.slew)
        for pin in cell.interface.three_states:
            other_outputs = tuple(output for output in usual.outputs if output != pin)
            bench = replace(usual, inputs=(*usual.inputs, pin), outputs=other_outputs, probes=())
            off_state = next(state for state in range(len(cell.states)) if cell.level(state, pin) == FLOATING)
            start = subject.start(off_state)
            for level in (LOW, HIGH):
                batch = Batch(
                    start=Start((*start.inputs, level), start.held),
                    pins=(len(usual.inputs),),
                    times=np.zeros((1, 1)),
                    slews=slews,
                    loads=np.zeros(1),
                    settle=slews[0],
                )
                yield bench, batch


def event_jobs(
    subject: Subject, events: Sequence[Event], slews: Floats, loads: Floats, engine: str
) -> Iterator[EventJob]:
    """Yield the events, in order, in jobs short enough to share out evenly and to lose little in an interruption."""
    cell = subject.cell
    slew_axis = tuple(slews.tolist())
    load_axis = tuple(loads.tolist())
    taken: list[Event] = []
    cost = 0.0
    for event in events:
        taken.append(event)
        transients = len(slews) * (len(loads) if cell.drives(event) else 1)
        cost += transients * transient_cost(cell, engine)
        if cost >= _JOB_COST or event == events[-1]:
            yield EventJob(subject, tuple(taken), slew_axis, load_axis, engine)
            taken = []
            cost = 0.0
