"""Setup, hold, recovery, removal and pulse width, each by bisection on the time between two edges.

Two edges in the right order leave the cell in one state. A constraint is the least time between them at which the cell
still ends there, no output is later than usual by more than the push-out, and no resting output glitches.

The nodes inside a stack remember the last clock edge for many nanoseconds, which can add a tenth to a setup time. So
a constraint must hold both from rest and soon after the clock's previous edge.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.cells.cell import Cell, Memory
from charlib.cells.switches import FLOATING, HIGH
from charlib.engines.cache import Arrays
from charlib.engines.drivers import edge_shape
from charlib.engines.interface import Batch, Bench, Engine, Response, SimulationFailed
from charlib.engines.ngspice import NgspiceEngine
from charlib.engines.registry import EngineMaker, make_engine
from charlib.measure.bench import Subject
from charlib.measure.devices import Figures
from charlib.measure.events import transient_cost
from charlib.tables.model import EDGES, ConstraintArc

PULSE = "min_pulse_width"
_FANOUT = 4
_RESOLUTION = 5e-4  # of the cell's own time, which is a few times its delay
_FIRST_STRIDE = 8  # resolutions
_EXPECTED_TRIALS = 17
_AT_A_RAIL = 0.3  # of the supply


class Race(NamedTuple):
    """Input `first` changes, then input `second`, and the cell goes through `states`."""

    check: ConstraintArc
    first: int
    second: int
    states: tuple[int, int, int]
    twins: tuple[tuple[int, int, int], ...] = ()
    """The states of the same race when the cell starts with the other bit."""


def find_races(cell: Cell) -> list[Race]:
    """For each check, a race for each bit that it can leave: one that switches an output, where there is one."""
    if cell.memory is None:
        return []
    memory = cell.memory
    best: dict[tuple[object, ...], Race] = {}
    candidates = [*_against_the_clock(cell, memory), *_pulses(cell, memory)]
    for race in sorted(candidates, key=lambda race: not _switches_once(cell, race)):
        start, _, end = race.states
        clock = cell.level(start, memory.clock) if race.check.pin in memory.forcing else None
        key = race.check, cell.level(end, memory.net), clock
        first = best.setdefault(key, race)
        if not first.twins and cell.level(start, memory.net) != cell.level(first.states[0], memory.net):
            best[key] = first._replace(twins=(race.states,))
    return sorted(best.values())


def _race(cell: Cell, check: ConstraintArc, state: int, first: int, second: int) -> Race:
    middle = cell.after(state, first)
    return Race(check, first, second, (state, middle, cell.after(middle, second)))


def _switches_once(cell: Cell, race: Race) -> bool:
    start, _, end = (cell.levels(state, cell.interface.outputs) for state in race.states)
    return start != end


def _against_the_clock(cell: Cell, memory: Memory) -> Iterator[Race]:
    inputs = cell.interface.inputs
    clock, captures_at = inputs.index(memory.clock), memory.level ^ memory.is_latch
    suffix = "rising" if captures_at else "falling"
    for state in (state for state in range(len(cell.states)) if cell.level(state, memory.clock) != captures_at):
        for index, pin in enumerate(inputs):
            if index == clock or cell.forced_by(state) != {pin} & memory.forcing.keys():
                continue
            kinds = ("recovery", "removal") if pin in memory.forcing else ("setup", "hold")
            early, late = (
                ConstraintArc(pin, EDGES[cell.level(state, pin)], memory.clock, f"{kind}_{suffix}") for kind in kinds
            )
            races = _race(cell, early, state, index, clock), _race(cell, late, state, clock, index)
            if len({cell.level(race.states[2], memory.net) for race in races}) == 2:
                yield from races


def _pulses(cell: Cell, memory: Memory) -> Iterator[Race]:
    for state in (state for state in range(len(cell.states)) if not cell.forced_by(state)):
        for pin in (memory.clock, *memory.forcing):
            index = cell.interface.inputs.index(pin)
            race = _race(cell, ConstraintArc(pin, EDGES[cell.level(state, pin)], pin, PULSE), state, index, index)
            if cell.level(race.states[2], memory.net) != cell.level(state, memory.net):
                yield race


def constraint_load(cell: Cell, figures: Figures) -> float:
    """Four times the gate capacitance of the smallest output driver."""
    node = cell.network.node
    drivers = (
        [t for t in cell.circuit.transistors if node[pin] in (node[t.drain], node[t.source])]
        for pin in cell.interface.outputs
    )
    least = min(sum(figures[t.model, t.length].gate_capacitance * t.width for t in each) for each in drivers)
    return float(f"{_FANOUT * least:.3g}")


def _bisect(passes: Callable[[Bools, Floats], Bools], failing: Floats, passing: Floats, resolution: float) -> None:
    """Narrow every bracket, in place."""
    while (open_ := passing - failing > resolution).any():
        middle = (failing[open_] + passing[open_]) / 2
        passed = passes(open_, middle)
        passing[open_], failing[open_] = (
            np.where(passed, middle, passing[open_]),
            np.where(passed, failing[open_], middle),
        )


@dataclass(frozen=True)
class ConstraintJob:
    """Gives `constraint`: (related pin's slew, pin's slew)."""

    subject: Subject
    race: Race
    slews: tuple[float, ...]
    load: float
    pushout: float
    engine: str

    @property
    def transients(self) -> int:
        return len(self._slew_pairs()) * _EXPECTED_TRIALS

    @property
    def cost(self) -> float:
        return self.transients * transient_cost(self.subject.cell, self.engine)

    @cached_property
    def _lead_in(self) -> tuple[int, ...]:
        """A state from which an edge of the clock leads to the race's start, with no change at an output."""
        cell, start, check = self.subject.cell, self.race.states[0], self.race.check
        if check.kind == PULSE:
            return ()
        clock, outputs = cell.interface.inputs.index(check.related_pin), cell.interface.outputs
        earlier = (state for state in range(len(cell.states)) if cell.after(state, clock) == start)
        return tuple(state for state in earlier if cell.levels(state, outputs) == cell.levels(start, outputs))[:1]

    def fingerprint(self) -> str:
        subject, race = self.subject, self.race
        states = [subject.anonymous(state) for state in (*self._lead_in, *race.states, *sum(race.twins, ()))]
        settings = race.check.kind, race.first, race.second, self.slews, self.load, self.pushout, subject.process.driver
        return f"constraint {subject.fingerprint} {states} {settings} {self.engine}"

    def deck(self) -> str:
        slews = self._slew_pairs()
        return NgspiceEngine(self._bench()).deck(self._batch(slews, self._ample(slews)))

    def run(self, engine_for: EngineMaker | None = None) -> Arrays:
        bench, slews, check = self._bench(), self._slew_pairs(), self.race.check
        engine = engine_for(bench) if engine_for else make_engine(self.engine, bench)
        ample, trials = self._ample(slews), self._trials(engine)
        least = np.zeros(len(slews)) if check.kind == PULSE else -ample
        failing, passing = least.copy(), ample.copy()
        resolution = _RESOLUTION * self.subject.strength.own_time
        _bisect(trials[0], failing, passing, resolution)
        if check.kind != PULSE and (failing == least).any():
            raise SimulationFailed(f"its {check.kind} check on {check.pin} passes even in the wrong order", self.deck())
        # The other histories need nearly the same time, so each starts from what the last one found.
        twins = (replace(self, race=self.race._replace(states=states)) for states in self.race.twins)
        for passes in (*trials[1:], *(twin._trials(engine)[-1] for twin in twins)):
            failing, unsure, stride = passing.copy(), np.full(len(slews), True), _FIRST_STRIDE * resolution
            while unsure.any():
                if (passing > 2 * ample).any():
                    raise SimulationFailed(f"its {check.kind} check on {check.pin} fails once clocked", self.deck())
                unsure[unsure.copy()] = ~passes(unsure, passing[unsure])
                failing[unsure] = passing[unsure]
                passing[unsure] += stride
                stride *= 3
            _bisect(passes, failing, passing, resolution)
        return {"constraint": np.array(np.broadcast_to(passing.reshape(-1, len(self.slews)), (len(self.slews),) * 2))}

    def _trials(self, engine: Engine) -> list[Callable[[Bools, Floats], Bools]]:
        """Whether some points pass at given times between the edges: from rest, then with the clock running."""
        slews, check = self._slew_pairs(), self.race.check
        ample = self._ample(slews)

        def trial(prepared: Callable[[Batch], Batch]) -> Callable[[Bools, Floats], Bools]:
            @cache
            def allowed() -> Floats:
                usual = engine.run(prepared(self._batch(slews, ample)))
                delays = self._allowed_delays(usual, ample)
                if not self._passes(usual, ample, delays).all():
                    raise SimulationFailed(
                        f"its {check.kind} check on {check.pin} fails with time to spare", self.deck()
                    )
                return delays

            return lambda points, between: self._passes(
                engine.run(prepared(self._batch(slews[points], between))), between, allowed()[points]
            )

        return [trial(lambda batch: batch), *([trial(self._clocked)] if self._lead_in else [])]

    def _bench(self) -> Bench:
        bench = self.subject.bench
        return replace(bench, probes=tuple(dict.fromkeys((*bench.outputs, *self.subject.cell.storage_nets))))

    def _slew_pairs(self) -> Floats:
        """(point, first or second edge)"""
        if self.race.check.kind == PULSE:
            return np.repeat(self.slews, 2).reshape(-1, 2)
        pairs = np.array([(related, own) for related in self.slews for own in self.slews])
        return pairs if self.race.check.kind.startswith(("hold", "removal")) else pairs[:, ::-1]

    def _ample(self, slews: Floats) -> Floats:
        """A time between the edges at which neither feels the other."""
        process = self.subject.process
        reach = np.abs(edge_shape(process.driver, process.thresholds, True)[0]).max()
        times: Floats = reach * slews.sum(axis=1) + self.subject.strength.settle_time(process.supply, self.load) / 2
        return times

    def _batch(self, slews: Floats, between: Floats) -> Batch:
        subject, race = self.subject, self.race
        loads = np.full(len(between), self.load)
        settle = subject.strength.settle_time(subject.process.supply, loads)
        times = np.column_stack([np.zeros(len(between)), between])
        return Batch(
            subject.start(race.states[0], race.states[2]), (race.first, race.second), times, slews, loads, settle
        )

    def _clocked(self, batch: Batch) -> Batch:
        """The same race, as soon after the clock's previous edge as the cell has settled."""
        clock = self.subject.cell.interface.inputs.index(self.race.check.related_pin)
        at = batch.pins.index(clock)
        apart = np.maximum(self._ample(batch.slews), self._ample(batch.slews[:, [at, at]]))
        return replace(
            batch,
            start=self.subject.start(self._lead_in[0], self.race.states[2]),
            pins=(clock, *batch.pins),
            times=np.column_stack([batch.times.min(axis=1) - apart, batch.times]),
            slews=batch.slews[:, [at, 0, 1]],
        )

    def _delays(self, response: Response, between: Floats) -> Floats:
        """(point, output), from the last edge that changes each output. NaN for an output that rests."""
        cell = self.subject.cell
        start, middle, end = (np.array(cell.levels(state, cell.interface.outputs)) for state in self.race.states)
        delays = response.crossings[:, : len(start), 1] - np.where(middle != end, between[:, None], 0.0)
        return np.where((start != middle) | (middle != end), delays, np.nan)

    def _allowed_delays(self, usual: Response, between: Floats) -> Floats:
        delays = self._delays(usual, between)
        crossings = usual.crossings[:, : delays.shape[1]]
        # A slow input can make a delay near zero, or negative. The output's slew is then the measure of time.
        allowed: Floats = delays + self.pushout * np.maximum(delays, np.abs(crossings[..., 2] - crossings[..., 0]))
        return allowed

    def _passes(self, response: Response, between: Floats, allowed: Floats) -> Bools:
        cell, bench = self.subject.cell, self._bench()
        start, middle, end = (np.array(cell.levels(state, bench.probes)) for state in self.race.states)
        driven = (start != FLOATING) & (middle != FLOATING) & (end != FLOATING)
        passes: Bools = (np.abs(response.last / bench.process.supply - end) < _AT_A_RAIL)[:, driven].all(axis=1)
        delays = self._delays(response, between)
        for output in np.flatnonzero(driven[: len(bench.outputs)]):
            if start[output] == middle[output] == end[output]:
                passes &= np.isnan(response.crossings[:, output, 2 if end[output] == HIGH else 0])
            else:
                passes &= delays[:, output] <= allowed[:, output]
        return passes
