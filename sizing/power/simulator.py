"""A logic simulator with no delays, which runs 64 copies of a design, one in each lane (bit) of a word.

Only instances whose inputs changed are evaluated. Stored bits change together, once the gates have settled, so a clock
that passes through gates races nothing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.masters.logic import MOST_VARIABLES, Logic
from sizing.power.circuit import FIRST_VARIABLE, HIGH_SLOT, LogicCircuit, Programs, circuit_of, compile_tables

Words = NDArray[np.uint64]
LANES = 64
ONES = np.uint64(2**64 - 1)
_MOST_PASSES = 128  # a choice: what still changes after this many is taken to oscillate
_DRIVE = np.dtype([("driving", np.uint64), ("driving_high", np.uint64)])


class _SimulatorArrays(NamedTuple):
    """A signal is a net or a stored bit, and the nets come first. A set of instances has one bit for each."""

    values: Words
    """By signal."""
    recorded: Words
    """The values at the last `record`."""
    pending: Words
    """By signal: what a stored bit becomes once the gates have settled."""
    held: Bools
    """By net: whether instances cannot change it."""
    drives: Any
    """By pin, if there are three-state cells: the lanes in which it drives, as a `_DRIVE`."""
    to_evaluate: Words
    """The set of instances of which an input or a stored bit has changed."""
    to_store: Words
    """The set of instances with a pending bit."""
    to_record: Words
    """The set of instances that have been evaluated since the last `record`."""
    unsettled: Bools
    slots: Words
    """Scratch for one cell's decision diagram."""
    in_state: Words
    """Scratch: for each state of one cell, the lanes that are in it."""
    state_since: Floats
    """By instance: the time up to which its states have been counted."""
    toggles: Floats
    high_time: Floats
    state_time: Floats


class Simulator:
    """Counts and times are sums over the lanes. Only `drive` changes the `held` nets, which are marked by net."""

    def __init__(self, design: Design, logics: Sequence[Logic], held: Bools) -> None:
        self.circuit = circuit = circuit_of(design, logics)
        self._programs = compile_tables([[*logic.outputs, *logic.driving, *logic.next_bits] for logic in logics])
        nets = len(design.graph.nets)
        instances = len(circuit.master)
        set_words = math.ceil(instances / LANES)
        driving_pins = len(circuit.pin_net) if circuit.cells["three_state"].any() else 0
        self._every_instance = packed(np.ones((1, instances), dtype=bool))[0]
        self._arrays = arrays = _SimulatorArrays(
            values=np.zeros(circuit.signals, dtype=np.uint64),
            recorded=np.zeros(circuit.signals, dtype=np.uint64),
            pending=np.zeros(circuit.signals, dtype=np.uint64),
            held=held | (design.constants != NONE),
            drives=np.zeros(driving_pins, dtype=_DRIVE),
            to_evaluate=self._every_instance.copy(),
            to_store=np.zeros(set_words, dtype=np.uint64),
            to_record=np.zeros(set_words, dtype=np.uint64),
            unsettled=np.zeros(instances, dtype=bool),
            slots=np.zeros(self._programs.slots, dtype=np.uint64),
            in_state=np.zeros(1 << MOST_VARIABLES, dtype=np.uint64),
            state_since=np.zeros(instances),
            toggles=np.zeros(nets),
            high_time=np.zeros(nets),
            state_time=np.zeros(circuit.states),
        )
        arrays.slots[HIGH_SLOT] = ONES
        self._time = 0.0
        self.nets = arrays.values[:nets]
        """The present levels of each net."""
        self.nets[design.constants == 1] = ONES
        self.bits = arrays.values[nets:]
        """The present levels of each stored bit."""
        self.toggles = arrays.toggles
        """By net."""
        self.high_time = arrays.high_time
        """By net: the time at 1."""
        self.state_time = arrays.state_time
        """The time in each state of each instance, from its `circuit.first_state` on."""
        self.unsettled = arrays.unsettled
        """By instance: whether it has oscillated."""

    def drive(self, nets: Ints, words: Words) -> None:
        """Set nets, and let the design settle."""
        _drive(self.circuit, self._programs, self._arrays, nets.astype(np.int64), words)

    def start(self, time: float) -> None:
        """Measure from this time and the present values."""
        self._arrays.recorded[:] = self._arrays.values
        self._arrays.state_since[:] = time
        self._time = time

    def record(self, time: float) -> None:
        """Count what was driven since the last call as having happened at `time`."""
        _record(self.circuit, self._arrays, time, time - self._time, ONES)
        self._time = time

    def finish(self, time: float, lanes: np.uint64 = ONES) -> None:
        """Count the recorded values of these lanes as lasting until `time`."""
        self._arrays.to_record[:] = self._every_instance
        _record(self.circuit, self._arrays, time, time - self._time, lanes)
        self._time = time


def packed(bits: Bools) -> Words:
    """Return each row as words, with the first column in the lowest bit."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % LANES)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)


def unpacked(words: Words, lanes: int) -> Bools:
    """Return the lowest `lanes` bits of each word, as (word, lane)."""
    octets = words.view(np.uint8).reshape(-1, words.itemsize)
    return np.unpackbits(octets, axis=1, count=lanes, bitorder="little").view(bool)


@inline_kernel
def _count_ones(word: np.uint64) -> int:
    """Return the population count, by summing the bits in twos, in fours, in bytes, and then all of the bytes."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]


@inline_kernel
def _add(members: Words, index: int) -> None:
    """Put an instance in a set."""
    members[index // LANES] |= np.uint64(1) << np.uint64(index % LANES)


@inline_kernel
def _take(members: Words, start: int) -> int:
    """Remove from a set its first instance from `start` on, and return it, or NONE."""
    place = start // LANES
    mask = ONES << np.uint64(start % LANES)
    while place < len(members):
        word = members[place] & mask
        if word:
            lowest_bit = word & (~word + np.uint64(1))
            members[place] ^= lowest_bit
            return place * LANES + _count_ones(lowest_bit - np.uint64(1))
        place += 1
        mask = ONES
    return NONE


@inline_kernel
def _set_net(circuit: LogicCircuit, arrays: _SimulatorArrays, net: int, word: np.uint64) -> None:
    """Give a net its levels. If they are new, its readers are to be evaluated."""
    if arrays.values[net] != word:
        arrays.values[net] = word
        for k in range(circuit.first_sink[net], circuit.first_sink[net + 1]):
            if circuit.sink_instance[k] != NONE:
                _add(arrays.to_evaluate, circuit.sink_instance[k])


@inline_kernel
def _bus_levels(circuit: LogicCircuit, arrays: _SimulatorArrays, net: int) -> np.uint64:
    """Return the levels of a net with three-state drivers. Where nothing drives it, it keeps its charge."""
    driven = np.uint64(0)
    high = np.uint64(0)
    pin = circuit.driver[net]
    while pin != NONE:
        driven |= arrays.drives[pin]["driving"]
        high |= arrays.drives[pin]["driving_high"]
        pin = circuit.next_driver[pin]
    return np.uint64(high | (arrays.values[net] & ~driven))


@inline_kernel
def _evaluate(circuit: LogicCircuit, programs: Programs, arrays: _SimulatorArrays, index: int) -> None:
    """Run an instance's decision diagram, set its outputs, and leave its next stored bits pending."""
    cell = circuit.cells[circuit.master[index]]
    program = programs.cells[circuit.master[index]]
    first_pin = circuit.first_pin[index]
    first_bit = circuit.first_bit[index]
    inputs = cell["inputs"]
    outputs = cell["outputs"]
    slots = arrays.slots
    for k in range(inputs):
        slots[FIRST_VARIABLE + k] = arrays.values[circuit.pin_net[first_pin + k]]
    for k in range(cell["bits"]):
        slots[FIRST_VARIABLE + inputs + k] = arrays.values[first_bit + k]
    first_node_slot = FIRST_VARIABLE + inputs + cell["bits"]
    for k in range(program["nodes"]):
        node = programs.nodes[program["first_node"] + k]
        select = slots[node["select"]]
        slots[first_node_slot + k] = (slots[node["if_low"]] & ~select) | (slots[node["if_high"]] & select)

    level_roots = program["first_root"]
    driving_roots = level_roots + outputs
    next_bit_roots = driving_roots + outputs
    for k in range(outputs):
        pin = first_pin + inputs + k
        net = circuit.pin_net[pin]
        word = slots[programs.roots[level_roots + k]]
        if cell["three_state"]:
            driving = slots[programs.roots[driving_roots + k]]
            arrays.drives[pin]["driving"] = driving
            arrays.drives[pin]["driving_high"] = driving & word
            word = _bus_levels(circuit, arrays, net)
        if not arrays.held[net]:
            _set_net(circuit, arrays, net, word)
    for k in range(cell["bits"]):
        arrays.pending[first_bit + k] = slots[programs.roots[next_bit_roots + k]]
        if arrays.pending[first_bit + k] != arrays.values[first_bit + k]:
            _add(arrays.to_store, index)
    _add(arrays.to_record, index)


@inline_kernel
def _give_up(arrays: _SimulatorArrays) -> None:
    """Mark the instances that are still to be evaluated as unsettled, and evaluate them no more."""
    index = _take(arrays.to_evaluate, 0)
    while index != NONE:
        arrays.unsettled[index] = True
        index = _take(arrays.to_evaluate, index + 1)


@inline_kernel
def _settle_gates(circuit: LogicCircuit, programs: Programs, arrays: _SimulatorArrays) -> None:
    """Evaluate instances in the order of their numbers until no net changes. A loop takes more than one pass."""
    for _ in range(_MOST_PASSES):
        index = _take(arrays.to_evaluate, 0)
        if index == NONE:
            break
        while index != NONE:
            _evaluate(circuit, programs, arrays, index)
            index = _take(arrays.to_evaluate, index + 1)
    _give_up(arrays)


@kernel
def _drive(circuit: LogicCircuit, programs: Programs, arrays: _SimulatorArrays, nets: Ints, words: Words) -> None:
    """Set nets. Then settle the gates and store the pending bits, in turn, until none is pending."""
    for k in range(len(nets)):
        _set_net(circuit, arrays, nets[k], words[k])
    for _ in range(_MOST_PASSES):
        _settle_gates(circuit, programs, arrays)
        index = _take(arrays.to_store, 0)
        if index == NONE:
            return
        while index != NONE:
            first_bit = circuit.first_bit[index]
            for bit in range(first_bit, first_bit + circuit.cells[circuit.master[index]]["bits"]):
                arrays.values[bit] = arrays.pending[bit]
            _add(arrays.to_evaluate, index)
            index = _take(arrays.to_store, index + 1)
    _give_up(arrays)


@inline_kernel
def _record_states(circuit: LogicCircuit, arrays: _SimulatorArrays, index: int, time: float, lanes: np.uint64) -> None:
    """Count an instance's recorded state in each of `lanes` as having lasted until `time`."""
    cell = circuit.cells[circuit.master[index]]
    variables = cell["inputs"] + cell["stored"]
    # Each variable in turn splits the lanes of every state so far in two.
    in_state = arrays.in_state
    in_state[0] = lanes
    for k in range(variables):
        if k < cell["inputs"]:
            high = arrays.recorded[circuit.pin_net[circuit.first_pin[index] + k]]
        else:
            high = arrays.recorded[circuit.first_bit[index] + k - cell["inputs"]]
        for state in range(1 << k):
            in_state[state + (1 << k)] = in_state[state] & high
            in_state[state] &= ~high
    lasted = time - arrays.state_since[index]
    for state in range(1 << variables):
        arrays.state_time[circuit.first_state[index] + state] += lasted * _count_ones(in_state[state])
    arrays.state_since[index] = time


@kernel
def _record(circuit: LogicCircuit, arrays: _SimulatorArrays, time: float, elapsed: float, lanes: np.uint64) -> None:
    """Count the recorded values up to `time` and the toggles from them, and then record the present ones."""
    index = _take(arrays.to_record, 0)
    while index != NONE:
        _record_states(circuit, arrays, index, time, lanes)
        index = _take(arrays.to_record, index + 1)
    for net in range(len(arrays.toggles)):
        arrays.toggles[net] += _count_ones((arrays.values[net] ^ arrays.recorded[net]) & lanes)
        arrays.high_time[net] += elapsed * _count_ones(arrays.recorded[net] & lanes)
    for signal in range(len(arrays.values)):
        arrays.recorded[signal] = arrays.values[signal]
