"""A logic simulator with no delays, which runs 64 copies of a design, one in each bit of a word.

Only instances whose inputs changed are evaluated. Stored bits change together, once the gates have settled, so a clock
that passes through gates races nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.masters.logic import MOST_VARIABLES, Logic
from sizing.power.circuit import LogicCircuit, Programs, circuit_of, compile_tables

Words = NDArray[np.uint64]
LANES = 64
ONES = np.uint64(2**64 - 1)
_MOST_PASSES = 128


class _Run(NamedTuple):
    values: Words
    """The nets, then the stored bits."""
    last: Words
    """As they were at the last `record`."""
    pending: Words
    held: Bools
    """The nets that instances cannot change."""
    drives: Words
    """(pin, driving or driving high), if there are three-state cells."""
    dirty: Words
    """A bit for each instance."""
    storing: Words
    touched: Words
    unsettled: Bools
    slots: Words
    in_state: Words
    since: Floats
    toggles: Floats
    high_time: Floats
    state_time: Floats


class Simulator:
    """Counts and times are sums over the lanes."""

    def __init__(self, design: Design, logics: Sequence[Logic], held: Bools) -> None:
        self.circuit = circuit = circuit_of(design, logics)
        self._programs = compile_tables([[*x.outputs, *x.driving, *x.next_bits] for x in logics])
        nets, instances = len(design.graph.nets), len(circuit.master)
        values, last, pending = np.zeros((3, circuit.signals), dtype=np.uint64)
        values[:nets][design.constants == 1] = ONES
        dirty, storing, touched = np.zeros((3, -(-instances // LANES)), dtype=np.uint64)
        dirty[:] = packed(np.ones((1, instances), dtype=bool))[0]
        pins = len(circuit.pin_net) if circuit.cells["three_state"].any() else 0
        self._run = _Run(
            values,
            last,
            pending,
            held | (design.constants != NONE),
            np.zeros((pins, 2), dtype=np.uint64),
            dirty,
            storing,
            touched,
            np.zeros(instances, dtype=bool),
            np.zeros(self._programs.slots, dtype=np.uint64),
            np.zeros(1 << MOST_VARIABLES, dtype=np.uint64),
            np.zeros(instances),
            np.zeros(nets),
            np.zeros(nets),
            np.zeros(circuit.states),
        )
        self._run.slots[1], self._time = ONES, 0.0
        self.nets, self.bits = values[:nets], values[nets:]
        self.toggles, self.high_time, self.state_time = self._run.toggles, self._run.high_time, self._run.state_time
        self.unsettled = self._run.unsettled
        """The instances that have oscillated."""

    def drive(self, nets: Ints, words: Words) -> None:
        """Set nets, and let the design settle."""
        _drive(self.circuit, self._programs, self._run, nets.astype(np.int64), words)

    def start(self, time: float) -> None:
        """Measure from here."""
        self._run.last[:], self._run.since[:], self._time = self._run.values, time, time

    def record(self, time: float) -> None:
        """What was driven since the last call happened at `time`."""
        _record(self.circuit, self._run, time, time - self._time, ONES)
        self._time = time

    def finish(self, time: float, lanes: np.uint64 = ONES) -> None:
        """The present values last until `time`."""
        self._run.touched[:] = packed(np.ones((1, len(self.unsettled)), dtype=bool))[0]
        _record(self.circuit, self._run, time, time - self._time, lanes)
        self._time = time


def packed(bits: Bools) -> Words:
    """Each row as words, the first column in the lowest bit."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % LANES)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)


@inline_kernel
def _ones(word: np.uint64) -> int:
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]


@inline_kernel
def _mark(flags: Words, index: int) -> None:
    flags[index >> 6] |= np.uint64(1) << np.uint64(index & 63)


@inline_kernel
def _take(flags: Words, start: int) -> int:
    """Clear and return the first flag from `start` on, or NONE."""
    place, mask = start >> 6, ONES << np.uint64(start & 63)
    while place < len(flags):
        word = flags[place] & mask
        if word:
            lowest = word & (~word + np.uint64(1))
            flags[place] ^= lowest
            return place * 64 + _ones(lowest - np.uint64(1))
        place, mask = place + 1, ONES
    return NONE


@inline_kernel
def _set(circuit: LogicCircuit, run: _Run, net: int, word: np.uint64) -> None:
    if run.values[net] != word:
        run.values[net] = word
        for k in range(circuit.first_sink[net], circuit.first_sink[net + 1]):
            if circuit.sink_instance[k] != NONE:
                _mark(run.dirty, circuit.sink_instance[k])


@inline_kernel
def _evaluate(circuit: LogicCircuit, programs: Programs, run: _Run, index: int) -> None:
    cell, program = circuit.cells[circuit.master[index]], programs.cells[circuit.master[index]]
    first, first_bit, slots = circuit.first_pin[index], circuit.first_bit[index], run.slots
    inputs, outputs, root = cell["inputs"], cell["outputs"], program["first_root"]
    for k in range(inputs):
        slots[2 + k] = run.values[circuit.pin_net[first + k]]
    for k in range(cell["bits"]):
        slots[2 + inputs + k] = run.values[first_bit + k]
    for k in range(program["nodes"]):
        node = program["first_node"] + k
        select, low, high = slots[programs.nodes[node, 0]], programs.nodes[node, 1], programs.nodes[node, 2]
        slots[2 + inputs + cell["bits"] + k] = slots[low] & ~select | slots[high] & select
    for k in range(outputs):
        pin, word = first + inputs + k, slots[programs.roots[root + k]]
        net = circuit.pin_net[pin]
        if cell["three_state"]:
            run.drives[pin, 0] = slots[programs.roots[root + outputs + k]]
            run.drives[pin, 1] = run.drives[pin, 0] & word
            # A net that nothing drives keeps its charge.
            driven, word, other = np.uint64(0), np.uint64(0), circuit.driver[net]
            while other != NONE:
                driven, word = driven | run.drives[other, 0], word | run.drives[other, 1]
                other = circuit.next_driver[other]
            word |= run.values[net] & ~driven
        if not run.held[net]:
            _set(circuit, run, net, word)
    for k in range(cell["bits"]):
        run.pending[first_bit + k] = slots[programs.roots[root + 2 * outputs + k]]
        if run.pending[first_bit + k] != run.values[first_bit + k]:
            _mark(run.storing, index)
    _mark(run.touched, index)


@inline_kernel
def _give_up(run: _Run) -> None:
    index = _take(run.dirty, 0)
    while index != NONE:
        run.unsettled[index] = True
        index = _take(run.dirty, index + 1)


@kernel
def _drive(circuit: LogicCircuit, programs: Programs, run: _Run, nets: Ints, words: Words) -> None:
    for k in range(len(nets)):
        _set(circuit, run, nets[k], words[k])
    for _ in range(_MOST_PASSES):
        for _ in range(_MOST_PASSES):
            index = _take(run.dirty, 0)
            if index == NONE:
                break
            while index != NONE:
                _evaluate(circuit, programs, run, index)
                index = _take(run.dirty, index + 1)
        _give_up(run)
        index = _take(run.storing, 0)
        if index == NONE:
            return
        while index != NONE:
            first = circuit.first_bit[index]
            for bit in range(first, first + circuit.cells[circuit.master[index]]["bits"]):
                run.values[bit] = run.pending[bit]
            _mark(run.dirty, index)
            index = _take(run.storing, index + 1)
    _give_up(run)


@kernel
def _record(circuit: LogicCircuit, run: _Run, time: float, elapsed: float, lanes: np.uint64) -> None:
    index, in_state = _take(run.touched, 0), run.in_state
    while index != NONE:
        cell, lasted = circuit.cells[circuit.master[index]], time - run.since[index]
        variables, in_state[0] = cell["inputs"] + cell["stored"], lanes
        for k in range(variables):
            if k < cell["inputs"]:
                high = run.last[circuit.pin_net[circuit.first_pin[index] + k]]
            else:
                high = run.last[circuit.first_bit[index] + k - cell["inputs"]]
            for state in range(1 << k):
                in_state[state + (1 << k)] = in_state[state] & high
                in_state[state] &= ~high
        for state in range(1 << variables):
            run.state_time[circuit.first_state[index] + state] += lasted * _ones(in_state[state])
        run.since[index] = time
        index = _take(run.touched, index + 1)
    for net in range(len(run.toggles)):
        run.toggles[net] += _ones((run.values[net] ^ run.last[net]) & lanes)
        run.high_time[net] += elapsed * _ones(run.last[net] & lanes)
    for signal in range(len(run.values)):
        run.last[signal] = run.values[signal]
