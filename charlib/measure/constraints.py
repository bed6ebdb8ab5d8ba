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
from charlib.engines.interface import (
    DELAY_THRESHOLD,
    HIGH_THRESHOLD,
    LOW_THRESHOLD,
    Batch,
    Bench,
    Engine,
    Response,
    SimulationFailed,
)
from charlib.engines.ngspice import NgspiceEngine
from charlib.engines.registry import EngineMaker, make_engine
from charlib.measure.bench import Subject
from charlib.measure.devices import Figures
from charlib.measure.events import transient_cost
from charlib.tables.model import EDGES, ConstraintArc

PULSE = "min_pulse_width"
# These are choices. Those of the search trade its number of transients against its precision.
_FANOUT = 4  # the default load, as in the usual fan-out of four
_RESOLUTION = 5e-4  # of the cell's own time, which is a few times its delay
_FIRST_STRIDE = 8  # resolutions
_STRIDE_GROWTH = 3
_EXPECTED_TRIALS = 17  # for each point: only a job's cost and a run's estimate use it
_AT_A_RAIL = 0.3  # of the supply: a net that ends this near its rail has its level

RaceTest = Callable[[Bools, Floats], Bools]
"""Takes a mask of a table's points, and the seconds between the edges at each of those. Returns which of them pass."""


class Race(NamedTuple):
    """Input `first` changes, then input `second`, and the cell goes through `states`."""

    check: ConstraintArc
    first: int
    second: int
    states: tuple[int, int, int]
    twins: tuple[tuple[int, int, int], ...] = ()
    """The states of the same race when the cell starts with the other bit."""


def find_races(cell: Cell) -> list[Race]:
    """Return for each check a race for each bit that it can leave: one that switches an output, if there is one."""
    if cell.memory is None:
        return []
    memory = cell.memory
    best: dict[tuple[object, ...], Race] = {}
    candidates = [*_against_the_clock(cell, memory), *_pulses(cell, memory)]
    for race in sorted(candidates, key=lambda race: not _switches_once(cell, race)):
        start, _, end = race.states
        # A set or a reset keeps a race for each level of the clock.
        clock_level = cell.level(start, memory.clock) if race.check.pin in memory.forcing else None
        key = race.check, cell.level(end, memory.net), clock_level
        first = best.setdefault(key, race)
        if not first.twins and cell.level(start, memory.net) != cell.level(first.states[0], memory.net):
            best[key] = first._replace(twins=(race.states,))
    return sorted(best.values())


def _race(cell: Cell, check: ConstraintArc, state: int, first: int, second: int) -> Race:
    middle = cell.after(state, first)
    end = cell.after(middle, second)
    return Race(check, first, second, states=(state, middle, end))


def _switches_once(cell: Cell, race: Race) -> bool:
    """Return whether a race leaves an output changed."""
    start, _, end = (cell.levels(state, cell.interface.outputs) for state in race.states)
    return start != end


def _against_the_clock(cell: Cell, memory: Memory) -> Iterator[Race]:
    """Yield setup and hold races, or recovery and removal ones, wherever the order of the two edges decides the bit."""
    inputs = cell.interface.inputs
    clock = inputs.index(memory.clock)
    # A flip-flop captures as its clock becomes active, and a latch as it closes.
    captures_at = 1 - memory.level if memory.is_latch else memory.level
    suffix = "rising" if captures_at else "falling"
    for state in range(len(cell.states)):
        if cell.level(state, memory.clock) == captures_at:
            continue
        for index, pin in enumerate(inputs):
            is_forcing = pin in memory.forcing
            # A set or a reset starts out active, and alone. Data is checked with none active.
            if index == clock or cell.forced_by(state) != ({pin} if is_forcing else set()):
                continue
            early_kind, late_kind = ("recovery", "removal") if is_forcing else ("setup", "hold")
            edge = EDGES[cell.level(state, pin)]
            early_check = ConstraintArc(pin, edge, memory.clock, f"{early_kind}_{suffix}")
            late_check = ConstraintArc(pin, edge, memory.clock, f"{late_kind}_{suffix}")
            early = _race(cell, early_check, state, first=index, second=clock)
            late = _race(cell, late_check, state, first=clock, second=index)
            if cell.level(early.states[-1], memory.net) != cell.level(late.states[-1], memory.net):
                yield early
                yield late


def _pulses(cell: Cell, memory: Memory) -> Iterator[Race]:
    """Yield the pulses of the clock, a set or a reset that change the stored bit."""
    for state in range(len(cell.states)):
        if cell.forced_by(state):
            continue
        for pin in (memory.clock, *memory.forcing):
            index = cell.interface.inputs.index(pin)
            check = ConstraintArc(pin, EDGES[cell.level(state, pin)], pin, PULSE)
            race = _race(cell, check, state, first=index, second=index)
            if cell.level(race.states[-1], memory.net) != cell.level(state, memory.net):
                yield race


def constraint_load(cell: Cell, figures: Figures) -> float:
    """Return the default load for constraints in farads: four times the gates of the smallest output driver."""
    node = cell.network.node
    drivers = (
        [t for t in cell.circuit.transistors if node[pin] in (node[t.drain], node[t.source])]
        for pin in cell.interface.outputs
    )
    least = min(sum(figures[t.model, t.length].gate_capacitance * t.width for t in driver) for driver in drivers)
    return float(f"{_FANOUT * least:.3g}")


def _bisect(passes: RaceTest, failing: Floats, passing: Floats, resolution: float) -> None:
    """Narrow each point's bracket, from a `failing` time to a `passing` one, to `resolution` seconds, in place."""
    while True:
        too_wide = passing - failing > resolution
        if not too_wide.any():
            return
        middle = (failing[too_wide] + passing[too_wide]) / 2
        passed = passes(too_wide, middle)
        passing[too_wide] = np.where(passed, middle, passing[too_wide])
        failing[too_wide] = np.where(passed, failing[too_wide], middle)


@dataclass(frozen=True)
class ConstraintJob:
    """Finds the least time between the edges of one race, with `load` farads on the outputs.

    Its result is `constraint`, in seconds by (related pin's slew, pin's slew). `pushout` is the share by which a delay
    may grow.
    """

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
        """One state, or none, from which a clock edge leads to the race's start with no change at an output."""
        cell = self.subject.cell
        check = self.race.check
        start = self.race.states[0]
        if check.kind == PULSE:
            return ()
        clock = cell.interface.inputs.index(check.related_pin)
        outputs = cell.interface.outputs
        for state in range(len(cell.states)):
            if cell.after(state, clock) == start and cell.levels(state, outputs) == cell.levels(start, outputs):
                return (state,)
        return ()

    def fingerprint(self) -> str:
        subject = self.subject
        race = self.race
        states = [subject.anonymous(state) for state in (*self._lead_in, *race.states, *sum(race.twins, ()))]
        settings = race.check.kind, race.first, race.second, self.slews, self.load, self.pushout, subject.process.driver
        return f"constraint {subject.fingerprint} {states} {settings} {self.engine}"

    def deck(self) -> str:
        slews = self._slew_pairs()
        return NgspiceEngine(self._bench()).deck(self._batch(slews, self._ample(slews)))

    def run(self, engine_for: EngineMaker | None = None) -> Arrays:
        """Search every point of the table at once. `engine_for` makes an engine to use in place of the job's own."""
        bench = self._bench()
        engine = engine_for(bench) if engine_for else make_engine(self.engine, bench)
        is_pulse = self.race.check.kind == PULSE
        ample = self._ample(self._slew_pairs())
        resolution = _RESOLUTION * self.subject.strength.own_time
        from_rest, *other_histories = self._tests(engine)

        least = np.zeros(len(ample)) if is_pulse else -ample
        failing = least.copy()
        passing = ample.copy()
        _bisect(from_rest, failing, passing, resolution)
        if not is_pulse and (failing == least).any():
            raise self._failure("passes even in the wrong order")

        for states in self.race.twins:
            twin = replace(self, race=self.race._replace(states=states))
            other_histories.append(twin._tests(engine)[-1])
        # The other histories need nearly the same time, so each starts from what the last one found.
        for passes in other_histories:
            self._lengthen_until_passing(passes, passing, ample, resolution)

        # A pulse has only one slew, so its one row is repeated.
        count = len(self.slews)
        table = np.broadcast_to(passing.reshape(-1, count), (count, count))
        return {"constraint": np.array(table)}

    def _lengthen_until_passing(self, passes: RaceTest, passing: Floats, ample: Floats, resolution: float) -> None:
        """Raise each time in `passing` that fails this test to the least that passes it, in place."""
        failing = passing.copy()
        unsure = np.full(len(passing), True)
        stride = _FIRST_STRIDE * resolution
        while unsure.any():
            if (passing > 2 * ample).any():
                raise self._failure("fails once clocked")
            passed = passes(unsure, passing[unsure])
            unsure[np.flatnonzero(unsure)[passed]] = False
            failing[unsure] = passing[unsure]
            passing[unsure] += stride
            stride *= _STRIDE_GROWTH
        _bisect(passes, failing, passing, resolution)

    def _failure(self, what: str) -> SimulationFailed:
        check = self.race.check
        return SimulationFailed(f"its {check.kind} check on {check.pin} {what}", self.deck())

    def _tests(self, engine: Engine) -> list[RaceTest]:
        """Return the race's test from rest, and then, where there is one, its test with the clock running."""
        tests = [self._test(engine, clocked=False)]
        if self._lead_in:
            tests.append(self._test(engine, clocked=True))
        return tests

    def _test(self, engine: Engine, *, clocked: bool) -> RaceTest:
        """Return one test. Its first call also runs the race with time to spare, to find the usual delays."""
        slews = self._slew_pairs()
        ample = self._ample(slews)

        def simulate(slew_pairs: Floats, between: Floats) -> Response:
            batch = self._batch(slew_pairs, between)
            return engine.run(self._clocked(batch) if clocked else batch)

        @cache
        def allowed_delays() -> Floats:
            usual = simulate(slews, ample)
            delays = self._allowed_delays(usual, ample)
            if not self._passes(usual, ample, delays).all():
                raise self._failure("fails with time to spare")
            return delays

        def passes(points: Bools, between: Floats) -> Bools:
            response = simulate(slews[points], between)
            return self._passes(response, between, allowed_delays()[points])

        return passes

    def _bench(self) -> Bench:
        """Return the subject's bench, with the storage nets probed after the outputs."""
        bench = self.subject.bench
        return replace(bench, probes=tuple(dict.fromkeys((*bench.outputs, *self.subject.cell.storage_nets))))

    def _slew_pairs(self) -> Floats:
        """Return the slews by (point of the table, first or second edge)."""
        if self.race.check.kind == PULSE:
            return np.repeat(self.slews, 2).reshape(-1, 2)
        pairs = np.array([(clock_slew, pin_slew) for clock_slew in self.slews for pin_slew in self.slews])
        clock_is_first = self.race.check.kind.startswith(("hold", "removal"))
        return pairs if clock_is_first else pairs[:, ::-1]

    def _ample(self, slews: Floats) -> Floats:
        """Return, for each pair of slews, a time between the edges at which neither feels the other."""
        process = self.subject.process
        edge_times, _ = edge_shape(process.driver, process.thresholds, rising=True)
        reach = np.abs(edge_times).max()  # in slews, from the delay threshold to the further end of an edge
        settle = self.subject.strength.settle_time(process.supply, self.load)
        times: Floats = reach * slews.sum(axis=1) + settle / 2
        return times

    def _batch(self, slews: Floats, between: Floats) -> Batch:
        """Return the race from rest, with its first edge at time 0 and its second `between` seconds later."""
        subject = self.subject
        start, _, end = self.race.states
        loads = np.full(len(between), self.load)
        return Batch(
            start=subject.start(start, after=end),
            pins=(self.race.first, self.race.second),
            times=np.column_stack([np.zeros(len(between)), between]),
            slews=slews,
            loads=loads,
            settle=subject.strength.settle_time(subject.process.supply, loads),
        )

    def _clocked(self, batch: Batch) -> Batch:
        """Return the same race, as soon after the clock's previous edge as the cell has settled."""
        clock = self.subject.cell.interface.inputs.index(self.race.check.related_pin)
        clock_edge = batch.pins.index(clock)
        apart = np.maximum(self._ample(batch.slews), self._ample(batch.slews[:, [clock_edge, clock_edge]]))
        return replace(
            batch,
            start=self.subject.start(self._lead_in[0], after=self.race.states[-1]),
            pins=(clock, *batch.pins),
            times=np.column_stack([batch.times.min(axis=1) - apart, batch.times]),
            slews=batch.slews[:, [clock_edge, 0, 1]],
        )

    def _delays(self, response: Response, between: Floats) -> Floats:
        """Return seconds by (point, output), from the last edge that changes each output. NaN is one that rests."""
        cell = self.subject.cell
        start, middle, end = (np.array(cell.levels(state, cell.interface.outputs)) for state in self.race.states)
        causing_edge_time = np.where(middle != end, between[:, None], 0.0)
        delays = response.crossings[:, : len(start), DELAY_THRESHOLD] - causing_edge_time
        return np.where((start != middle) | (middle != end), delays, np.nan)

    def _allowed_delays(self, usual: Response, between: Floats) -> Floats:
        """Return the longest delays that pass, by (point, output): those of the `usual` response, plus the push-out."""
        delays = self._delays(usual, between)
        crossings = usual.crossings[:, : delays.shape[1]]
        # A slow input can make a delay near zero, or negative. The output's slew is then the measure of time.
        output_slews = np.abs(crossings[..., HIGH_THRESHOLD] - crossings[..., LOW_THRESHOLD])
        allowed: Floats = delays + self.pushout * np.maximum(delays, output_slews)
        return allowed

    def _passes(self, response: Response, between: Floats, allowed: Floats) -> Bools:
        """Return which points end in the right state, with no output late and no resting output glitching."""
        cell = self.subject.cell
        bench = self._bench()
        start, middle, end = (np.array(cell.levels(state, bench.probes)) for state in self.race.states)
        driven = (start != FLOATING) & (middle != FLOATING) & (end != FLOATING)
        at_its_rail = np.abs(response.last / bench.process.supply - end) < _AT_A_RAIL
        passes: Bools = at_its_rail[:, driven].all(axis=1)
        delays = self._delays(response, between)
        for output in np.flatnonzero(driven[: len(bench.outputs)]):
            if start[output] == middle[output] == end[output]:
                nearest_threshold = HIGH_THRESHOLD if end[output] == HIGH else LOW_THRESHOLD
                passes &= np.isnan(response.crossings[:, output, nearest_threshold])
            else:
                passes &= delays[:, output] <= allowed[:, output]
        return passes
