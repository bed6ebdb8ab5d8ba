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
from sizing.power.circuit import LogicCircuit, input_nets, is_macro
from sizing.power.clocks import Clocking, Wave
from sizing.power.resets import find_resets
from sizing.power.simulator import LANES, ONES, Simulator, Words
from sizing.settings.activity import ActivitySettings

_TICKS = 1 << 16  # in a cycle. Times are whole ticks, so that edges which differ by rounding coincide
# These three are in cycles of the slowest clock. They and the next are choices that trade accuracy for time.
_RESET_CYCLES = 8
_RUN_IN_CYCLES = 24
_LEAST_SLOW_CYCLES = 16  # that are measured, if the clocks differ
_MOST_STRETCH = 32  # cycles of the fastest clock that are run for one of the slowest
_CHANCE_BITS = 12  # a choice: replayed rates are rounded to 1/4096, and each bit costs a random word
_OFTEN_FORCED = 0.1  # a choice: the share of time under a clear or preset that earns a warning


class KnownActivity(NamedTuple):
    """Nets whose activity is known. They are driven at random with the same statistics."""

    nets: Bools
    """By net: whether it is one of them."""
    toggles: Floats
    """By net, per cycle."""
    duties: Floats
    """By net, the share of time at 1."""


class Cycles:
    """A design under random inputs, in 64 copies."""

    def __init__(
        self,
        design: Design,
        logics: Sequence[Logic],
        clocking: Clocking,
        settings: ActivitySettings,
        known: KnownActivity | None = None,
    ) -> None:
        self.held = known.nets.copy() if known else np.zeros(len(design.graph.nets), dtype=bool)
        """By net: whether it is a clock's source or its activity is known, so that no instance may change it."""
        self.held[list(clocking.sources)] = True
        self.simulator = Simulator(design, logics, self.held)
        inputs = {name: net for name, net in input_nets(design).items() if not self.held[net]}
        self.resets, self.doubtful_resets = find_resets(design, logics, self.simulator.circuit, inputs)
        self._reset_nets = np.array([inputs[name] for name in self.resets], dtype=np.int64)
        random = np.random.default_rng(settings.seed)
        self._stimulus = _Stimulus(
            design,
            clocking,
            data_inputs={name: net for name, net in inputs.items() if name not in self.resets},
            macro_outputs=np.union1d(
                design.graph.pins["net"][_macro_pins(design, logics, self.held)], _black_box_outputs(design, self.held)
            ),
            held=self.held,
            known=known,
            random=random,
        )
        self.simulator.bits[:] = _random_words(random, len(self.simulator.bits))
        self._period = clocking.period
        self.slowest = max(wave.period for wave in self._stimulus.waves) / clocking.period
        """The slowest clock's period, in cycles."""
        self.stretch = min(math.ceil(self.slowest - 1e-6), _MOST_STRETCH)
        """The same in whole cycles, up to a limit."""

    def run(self, cycles: int) -> Iterator[tuple[float, Words]]:
        """Reset and run in. Then yield after each clock edge its time in cycles, and the nets' levels before it."""
        simulator = self.simulator
        stimulus = self._stimulus
        asserted = np.array([ONES * np.uint64(level) for level in self.resets.values()], dtype=np.uint64)
        simulator.drive(*_joined([(self._reset_nets, asserted), stimulus.first_data()]))
        slow_cycle = self.stretch * _TICKS
        release = _RESET_CYCLES * slow_cycle if self.resets else 0
        run_in_cycles = _RUN_IN_CYCLES if len(simulator.bits) else 1
        start = release + run_in_cycles * slow_cycle
        resetting = bool(self.resets)
        measuring = False
        for tick, edges in _edges(stimulus.waves, self._period, end=start + cycles * _TICKS):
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
    design: Design,
    logics: Sequence[Logic],
    clocking: Clocking,
    settings: ActivitySettings,
    known: KnownActivity | None = None,
) -> Activity:
    """Return the activity under at least `settings.vectors` random vectors, with warnings of what may be off."""
    run = Cycles(design, logics, clocking, settings, known)
    simulator = run.simulator
    cycles = math.ceil(settings.vectors / LANES)
    if run.stretch > 1:
        cycles = max(cycles, _LEAST_SLOW_CYCLES * run.stretch)
    for time, _ in run.run(cycles):
        simulator.record(time)
    simulator.finish(cycles)

    vectors = cycles * LANES
    state_shares = simulator.state_time / vectors
    source = f"{vectors} random vectors with seed {settings.seed}"
    if run.resets:
        source += f" after a reset by {some_of(f'{name}={level}' for name, level in run.resets.items())}"
    often_forced = [] if known else _often_forced(design, logics, simulator.circuit, state_shares)
    return Activity(
        toggles=simulator.toggles / vectors,
        duties=simulator.high_time / vectors,
        source=source,
        state_shares=(state_shares, simulator.circuit.first_state),
        warnings=tuple(_warnings(design, logics, run, cycles, often_forced)),
    )


class _Stimulus:
    """What drives the design. Each wave has its clock nets, and the data nets that its rising edge launches.

    The methods return nets and their new levels. `edges` has the waves with an edge now, and whether each rises.
    """

    def __init__(
        self,
        design: Design,
        clocking: Clocking,
        *,
        data_inputs: Mapping[str, int],
        macro_outputs: Ints,
        held: Bools,
        known: KnownActivity | None,
        random: np.random.Generator,
    ) -> None:
        self._random = random
        self._known = known
        fastest = (wave for wave in clocking.sources.values() if wave.period == clocking.period)
        self._main_wave = next(fastest, Wave.square(clocking.period))
        clock_nets = defaultdict(list)
        for net, wave in clocking.sources.items():
            clock_nets[wave].append(net)
        data_nets = defaultdict(list)
        for name, net in data_inputs.items():
            data_nets[self._launching_wave(design, clocking, name)].append(net)
        data_nets[self._main_wave] += macro_outputs.tolist()
        self.waves = list(dict.fromkeys([*clock_nets, *data_nets]))
        self._clock_nets = {wave: np.array(clock_nets[wave], dtype=np.int64) for wave in self.waves}
        self._data_nets: dict[Wave, Ints] = {wave: np.array(data_nets[wave], dtype=np.int64) for wave in self.waves}
        if known:
            # A known net is replayed as a Markov chain of two states, which has its duty and its rate.
            self._replayed = _read_by_unknown(design, known.nets, held)
            duties = known.duties[self._replayed]
            rises = known.toggles[self._replayed] / 2
            self._high_chance = _chance_bits(duties)
            self._rise_chance = _chance_bits(rises / np.maximum(1 - duties, 1e-12))
            self._fall_chance = _chance_bits(rises / np.maximum(duties, 1e-12))

    def _launching_wave(self, design: Design, clocking: Clocking, port: str) -> Wave:
        """Return the fastest of the clocks that the port's input delays name, or else the design's fastest."""
        named = [clocking.waves[delay.clock] for delay in design.constraints.input_delays.get(port, ()) if delay.clock]
        return self._main_wave if self._known else min(named, default=self._main_wave)

    def first_data(self) -> tuple[Ints, Words]:
        parts = [(nets, _random_words(self._random, len(nets))) for nets in self._data_nets.values()]
        if self._known:
            parts.append((self._replayed, self._biased_words(self._high_chance)))
        return _joined(parts)

    def clocks(self, edges: Mapping[Wave, bool]) -> tuple[Ints, Words]:
        parts = []
        for wave, rises in edges.items():
            nets = self._clock_nets[wave]
            parts.append((nets, np.full(len(nets), ONES * np.uint64(rises))))
        return _joined(parts)

    def data(self, edges: Mapping[Wave, bool], levels: Words) -> tuple[Ints, Words]:
        """`levels` are those of all nets now."""
        launched = (self._data_nets[wave] for wave, rises in edges.items() if rises)
        parts = [(nets, _random_words(self._random, len(nets))) for nets in launched]
        if self._known and edges.get(self._main_wave):
            high = levels[self._replayed]
            toggle_chance = (self._rise_chance & ~high) | (self._fall_chance & high)
            parts.append((self._replayed, high ^ self._biased_words(toggle_chance)))
        return _joined(parts)

    def _biased_words(self, chance: Words) -> Words:
        """Return random words in which each lane is 1 with its chance, which is as `_chance_bits` gives it."""
        *fraction, is_certain = chance
        words = np.zeros(chance.shape[1], dtype=np.uint64)
        # AND with a fair coin turns a chance p into p/2, and OR into (1 + p)/2. Each puts a digit in front of p.
        for digit in fraction:
            coin = _random_words(self._random, len(words))
            words = (words & coin) | (digit & (words | coin))
        return np.array(words | is_certain)


def _chance_bits(chances: Floats) -> Words:
    """Return (binary digit, chance), the same in every lane. The least digit is first, and the units are last."""
    scaled = np.round(np.clip(chances, 0, 1) * 2**_CHANCE_BITS).astype(np.uint64)
    places = np.arange(_CHANCE_BITS + 1, dtype=np.uint64)[:, None]
    digits = (scaled >> places) & np.uint64(1)
    return np.array(digits * ONES)


def _random_words(random: np.random.Generator, count: int) -> Words:
    return np.asarray(random.bit_generator.random_raw(count), dtype=np.uint64)


def _joined(parts: Sequence[tuple[Ints, Words]]) -> tuple[Ints, Words]:
    """Join any number of groups of nets and their levels into one."""
    nets = np.concatenate([np.zeros(0, dtype=np.int64), *(nets for nets, _ in parts)])
    words = np.concatenate([np.zeros(0, dtype=np.uint64), *(words for _, words in parts)])
    return nets, words


def _edges(waves: Sequence[Wave], period: float, end: int) -> list[tuple[int, dict[Wave, bool]]]:
    """Return in order each tick before `end` at which waves have an edge, with whether each of them rises."""
    by_tick: dict[int, dict[Wave, bool]] = defaultdict(dict)
    for wave in waves:
        wave_cycles = math.ceil(end / _TICKS * period / wave.period) + 1
        for rises, time in ((True, wave.rise), (False, wave.fall)):
            times = time % wave.period + wave.period * np.arange(wave_cycles)
            for tick in np.round(times / period * _TICKS).astype(np.int64).tolist():
                if tick < end:
                    by_tick[tick][wave] = rises
    return sorted(by_tick.items())


def _macro_pins(design: Design, logics: Sequence[Logic], held: Bools) -> Ints:
    """Return the macros' outputs that nothing else decides."""
    pins = design.instance_pins
    is_free = ~held & (design.constants == NONE)
    return np.flatnonzero(design.is_output_pin & is_macro(design, logics)[pins["instance"]] & is_free[pins["net"]])


def _black_box_outputs(design: Design, held: Bools) -> Ints:
    """Return the nets that only a cell with no Liberty can drive. They are random, as a macro's outputs are."""
    nets = design.untimed_nets
    return np.array(nets[(design.graph.nets["driver"][nets] == NONE) & ~held[nets] & (design.constants[nets] == NONE)])


def _read_by_unknown(design: Design, is_known: Bools, held: Bools) -> Ints:
    """Return the known nets of the instances that have an output to simulate."""
    pins = design.instance_pins
    outputs = pins[design.is_output_pin]
    is_simulated = np.zeros(len(design.graph.instances), dtype=bool)
    is_simulated[outputs["instance"][~held[outputs["net"]]]] = True
    nets = np.unique(pins["net"][is_simulated[pins["instance"]]])
    return np.array(nets[is_known[nets] & (design.constants[nets] == NONE)])


def _warnings(
    design: Design, logics: Sequence[Logic], run: Cycles, cycles: int, often_forced: Sequence[str]
) -> Iterator[str]:
    """Yield each reason why a finished run's activity may be off."""
    macros = design.graph.pins["instance"][_macro_pins(design, logics, run.held)]
    masters = np.unique(design.assignment()[macros]).tolist()
    if masters:
        names = [f"{design.cells[master].name} ({logics[master].opaque})" for master in masters]
        yield f"{len(names)} cell types cannot be simulated, so their outputs are random: {some_of(names)}."
    unsettled = [design.instance_name(index) for index in np.flatnonzero(run.simulator.unsettled).tolist()]
    if unsettled:
        yield (
            f"{len(unsettled)} cells never settle. A simulation with no delays cannot tell how fast a loop oscillates,"
            f" so its power is understated: {some_of(unsettled)}."
        )
    if run.doubtful_resets:
        yield (
            f"{len(run.doubtful_resets)} inputs are named like resets but decide no stored bit, so they are random. If"
            f" they are resets, hold them with set_case_analysis: {some_of(run.doubtful_resets)}."
        )
    if often_forced:
        yield (
            f"{len(often_forced)} cells are cleared or preset for over {_OFTEN_FORCED:.0%} of the simulation, which may"
            f" understate power. Hold their resets with set_case_analysis: {some_of(often_forced)}."
        )
    if run.slowest > 2 * _MOST_STRETCH:
        yield (
            f"The slowest clock has only {cycles / run.slowest:.2g} cycles in the simulation, so the power of its logic"
            " is rough. Raise --vectors, or give an activity file."
        )


def _often_forced(design: Design, logics: Sequence[Logic], circuit: LogicCircuit, state_shares: Floats) -> list[str]:
    """Return the names of the instances that spend much of the time under a clear or a preset."""
    instances: list[int] = []
    for master, logic in enumerate(logics):
        forced_states = np.flatnonzero(logic.forced[: logic.states])
        if len(forced_states):
            members = np.flatnonzero(circuit.master == master)
            forced_share = state_shares[circuit.first_state[members, None] + forced_states].sum(axis=1)
            instances += members[forced_share > _OFTEN_FORCED].tolist()
    return [design.instance_name(index) for index in sorted(instances)]
