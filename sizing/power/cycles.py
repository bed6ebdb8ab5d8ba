"""Activity from running a design for many cycles: reset it, let it run in, then count."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import some_of
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.masters.logic import Logic
from sizing.power.activity import Activity
from sizing.power.circuit import LogicCircuit, input_nets, output_pins
from sizing.power.clocks import Clocking, Wave
from sizing.power.resets import find_resets
from sizing.power.simulator import LANES, ONES, Simulator, Words
from sizing.settings.activity import ActivitySettings

_TICKS = 1 << 16  # in a cycle, so that edges which differ by rounding coincide
_RESET_CYCLES, _RUN_IN_CYCLES, _SLOW_CYCLES = 8, 24, 16
_MOST_STRETCH = 32
_CHANCE_BITS = 12
_OFTEN = 0.1


class Given(NamedTuple):
    """Nets whose activity is known. They are driven at random with the same statistics."""

    nets: Bools
    toggles: Floats
    duties: Floats


class Cycles:
    """A design under random inputs, in 64 copies."""

    def __init__(
        self,
        design: Design,
        logics: Sequence[Logic],
        clocking: Clocking,
        settings: ActivitySettings,
        given: Given | None = None,
    ) -> None:
        self.held = held = given.nets.copy() if given else np.zeros(len(design.graph.nets), dtype=bool)
        held[list(clocking.sources)] = True
        self.simulator, random = Simulator(design, logics, held), np.random.default_rng(settings.seed)
        inputs = {name: net for name, net in input_nets(design).items() if not held[net]}
        self.resets, self.doubtful = find_resets(design, logics, self.simulator.circuit, inputs)
        data = {name: net for name, net in inputs.items() if name not in self.resets}
        self._stimulus, self._period = _Stimulus(design, logics, clocking, data, held, given, random), clocking.period
        self.simulator.bits[:] = _random_words(random, len(self.simulator.bits))
        self._reset_nets = np.array([inputs[name] for name in self.resets], dtype=np.int64)
        self.slowest = max(wave.period for wave in self._stimulus.waves) / clocking.period
        self.stretch = min(math.ceil(self.slowest - 1e-6), _MOST_STRETCH)
        """The cycles in one of the slowest clock's, up to a limit."""

    def run(self, cycles: int) -> Iterator[tuple[float, Words]]:
        """Reset, run in, and then stop after each edge with its time in cycles and the levels that it found."""
        simulator, stimulus, resetting = self.simulator, self._stimulus, bool(self.resets)
        asserted = np.array([ONES * np.uint64(level) for level in self.resets.values()], dtype=np.uint64)
        simulator.drive(*_joined([(self._reset_nets, asserted), stimulus.first()]))
        release = _RESET_CYCLES * self.stretch * _TICKS * resetting
        start, measuring = release + (_RUN_IN_CYCLES if len(simulator.bits) else 1) * self.stretch * _TICKS, False
        for tick, edges in _edges(stimulus.waves, self._period, start + cycles * _TICKS):
            if tick >= start and not measuring:
                measuring = True
                simulator.start(0.0)
            before = simulator.nets.copy()
            # Data changes just after the edge that launches it.
            simulator.drive(*stimulus.clocks(edges))
            simulator.drive(*stimulus.data(edges, simulator.nets))
            if resetting and tick >= release:
                resetting = False
                simulator.drive(self._reset_nets, ~asserted)
            if measuring:
                yield (tick - start) / _TICKS, before


def simulate_cycles(
    design: Design, logics: Sequence[Logic], clocking: Clocking, settings: ActivitySettings, given: Given | None = None
) -> Activity:
    run = Cycles(design, logics, clocking, settings, given)
    simulator, resets, doubtful, held, slowest = run.simulator, run.resets, run.doubtful, run.held, run.slowest
    cycles = max(math.ceil(settings.vectors / LANES), _SLOW_CYCLES * run.stretch * (run.stretch > 1))
    for time, _ in run.run(cycles):
        simulator.record(time)
    simulator.finish(cycles)

    count = cycles * LANES
    shares = simulator.state_time / count
    source = f"{count} random vectors with seed {settings.seed}"
    if resets:
        source += f" after a reset by {some_of(f'{name}={level}' for name, level in resets.items())}"
    notes = _notes(design, logics, simulator, held) | {
        "inputs are named like resets but decide no stored bit, so they are random. If they are resets, hold them with"
        " set_case_analysis": doubtful,
        f"cells are cleared or preset for over {_OFTEN:.0%} of the simulation, which may understate power. Hold their"
        " resets with set_case_analysis": [] if given else _often_forced(design, logics, simulator.circuit, shares),
    }
    warnings = [f"{len(names)} {note}: {some_of(names)}." for note, names in notes.items() if names]
    if slowest > 2 * _MOST_STRETCH:
        warnings.append(
            f"The slowest clock has only {cycles / slowest:.2g} cycles in the simulation, so the power of its logic is"
            " rough. Raise --vectors, or give an activity file."
        )
    return Activity(
        simulator.toggles / count,
        simulator.high_time / count,
        source,
        (shares, simulator.circuit.first_state),
        warnings=tuple(warnings),
    )


class _Stimulus:
    """Each wave has its clock nets, and the data nets that it launches."""

    def __init__(
        self,
        design: Design,
        logics: Sequence[Logic],
        clocking: Clocking,
        inputs: Mapping[str, int],
        held: Bools,
        given: Given | None,
        random: np.random.Generator,
    ) -> None:
        self._random, self._given = random, given
        own = Wave(clocking.period, 0.0, clocking.period / 2)
        self._main = next((wave for wave in clocking.sources.values() if wave.period == clocking.period), own)
        clocks, data = defaultdict(list), defaultdict(list)
        for net, wave in clocking.sources.items():
            clocks[wave].append(net)
        for name, net in inputs.items():
            data[self._launching(design, clocking, name)].append(net)
        data[self._main] += design.graph.pins["net"][_macro_pins(design, logics, held)].tolist()
        self.waves = list(dict.fromkeys([*clocks, *data]))
        self._clocks = {wave: np.array(clocks[wave], dtype=np.int64) for wave in self.waves}
        self._data: dict[Wave, Ints] = {wave: np.array(data[wave], dtype=np.int64) for wave in self.waves}
        self._replayed: Ints = np.zeros(0, dtype=np.int64)
        if given:
            self._replayed = _read_by_unknown(design, given.nets, held)
            duties, edges = given.duties[self._replayed], given.toggles[self._replayed] / 2
            self._rises, self._falls = (_chance_bits(edges / np.maximum(x, 1e-12)) for x in (1 - duties, duties))

    def _launching(self, design: Design, clocking: Clocking, port: str) -> Wave:
        """Of the clocks that the port's input delays name, the fastest."""
        named = [clocking.waves[delay.clock] for delay in design.constraints.input_delays.get(port, ()) if delay.clock]
        return self._main if self._given else min(named, default=self._main)

    def first(self) -> tuple[Ints, Words]:
        parts = [(nets, _random_words(self._random, len(nets))) for nets in self._data.values()]
        if self._given:
            parts.append((self._replayed, self._biased(_chance_bits(self._given.duties[self._replayed]))))
        return _joined(parts)

    def clocks(self, edges: Mapping[Wave, bool]) -> tuple[Ints, Words]:
        nets = ((self._clocks[wave], rises) for wave, rises in edges.items())
        return _joined([(own, np.full(len(own), ONES * np.uint64(rises))) for own, rises in nets])

    def data(self, edges: Mapping[Wave, bool], values: Words) -> tuple[Ints, Words]:
        launched = (self._data[wave] for wave, rises in edges.items() if rises)
        parts = [(nets, _random_words(self._random, len(nets))) for nets in launched]
        if self._given and edges.get(self._main):
            now = values[self._replayed]
            parts.append((self._replayed, now ^ self._biased(self._rises & ~now | self._falls & now)))
        return _joined(parts)

    def _biased(self, chance: Words) -> Words:
        """Random words in which each lane is 1 with its chance, given as binary digits from the last."""
        words = np.zeros(chance.shape[1], dtype=np.uint64)
        for digit in chance[:-1]:
            coin = _random_words(self._random, len(words))
            words = words & coin | digit & (words | coin)
        return np.array(words | chance[-1])


def _chance_bits(chances: Floats) -> Words:
    scaled = np.round(np.clip(chances, 0, 1) * 2**_CHANCE_BITS).astype(np.uint64)
    return np.array((scaled >> np.arange(_CHANCE_BITS + 1, dtype=np.uint64)[:, None] & np.uint64(1)) * ONES)


def _random_words(random: np.random.Generator, count: int) -> Words:
    return np.asarray(random.bit_generator.random_raw(count), dtype=np.uint64)


def _joined(parts: Sequence[tuple[Ints, Words]]) -> tuple[Ints, Words]:
    nets, words = zip((np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.uint64)), *parts, strict=True)
    return np.concatenate(nets), np.concatenate(words)


def _edges(waves: Sequence[Wave], period: float, end: int) -> list[tuple[int, dict[Wave, bool]]]:
    """In order of time, the waves that have an edge then, and whether each rises."""
    found: dict[int, dict[Wave, bool]] = defaultdict(dict)
    for wave in waves:
        for rises, time in ((True, wave.rise), (False, wave.fall)):
            times = time % wave.period + wave.period * np.arange(math.ceil(end / _TICKS * period / wave.period) + 1)
            for tick in np.round(times / period * _TICKS).astype(np.int64).tolist():
                if tick < end:
                    found[tick][wave] = rises
    return sorted(found.items())


def _macro_pins(design: Design, logics: Sequence[Logic], held: Bools) -> Ints:
    """The macros' outputs that nothing else decides."""
    outputs, pins = output_pins(design), design.graph.pins
    is_macro = np.array([bool(logic.opaque) for logic in logics], dtype=bool)[design.graph.instances["master"]]
    is_free = ~held & (design.constants == NONE)
    return np.extract(is_macro[pins["instance"][outputs]] & is_free[pins["net"][outputs]], outputs)


def _read_by_unknown(design: Design, given: Bools, held: Bools) -> Ints:
    """The given nets that feed an instance whose output has to be simulated."""
    pins = design.graph.pins[: design.first_port_pin]
    outputs = pins[output_pins(design)]
    needed = np.zeros(len(design.graph.instances), dtype=bool)
    needed[outputs["instance"][~held[outputs["net"]]]] = True
    nets = np.unique(pins["net"][needed[pins["instance"]]])
    return np.array(nets[given[nets] & (design.constants[nets] == NONE)])


def _notes(design: Design, logics: Sequence[Logic], simulator: Simulator, held: Bools) -> dict[str, list[str]]:
    instances = design.graph.pins["instance"][_macro_pins(design, logics, held)]
    macros = np.unique(design.graph.instances["master"][instances]).tolist()
    return {
        "cell types cannot be simulated, so their outputs are random": [
            f"{design.cells[master].cell.name} ({logics[master].opaque})" for master in macros
        ],
        "cells never settle. A simulation with no delays cannot tell how fast a loop oscillates, so its power is"
        " understated": [design.instance_name(index) for index in np.flatnonzero(simulator.unsettled).tolist()],
    }


def _often_forced(design: Design, logics: Sequence[Logic], circuit: LogicCircuit, shares: Floats) -> list[str]:
    found: list[int] = []
    for master, logic in enumerate(logics):
        if len(states := np.flatnonzero(logic.forced[: logic.states])):
            members = np.flatnonzero(circuit.master == master)
            found += members[shares[circuit.first_state[members, None] + states].sum(axis=1) > _OFTEN].tolist()
    return [design.instance_name(index) for index in sorted(found)]
