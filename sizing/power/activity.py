"""How often each net toggles and each cell is in each state, from a bit-parallel logic simulation with no delays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import CharlibError
from charlib.jit import inline_kernel, kernel
from sizing.design.design import Design, Graph
from sizing.design.masters import Masters

Words = NDArray[np.uint64]
_WORDS_AT_ONCE = 16


@dataclass(frozen=True)
class Activity:
    toggles: Floats
    """By net, per cycle."""
    state_shares: Floats
    """For each instance, from `first_state`, the share of cycles in each of its input states."""
    first_state: Ints
    source: str


def random_vectors(design: Design, count: int, seed: int) -> Bools:
    """(input port, vector), so each input toggles in half of the cycles."""
    if count < 2 or seed < 0:
        raise CharlibError("power needs at least 2 vectors, and a seed that is not negative.")
    inputs = sum(port.direction == "input" for port in design.netlist.ports)
    return np.random.default_rng(seed).integers(0, 2, (count, inputs), dtype=bool).T


def net_levels(design: Design, vectors: Bools) -> Bools:
    """(net, vector)"""
    first_state, states = _state_ranges(design)
    return _simulate(design, vectors, first_state, np.zeros(states))


def simulate_activity(design: Design, vectors: Bools, source: str) -> Activity:
    first_state, states = _state_ranges(design)
    counts, toggles = np.zeros(states), np.zeros(len(design.graph.nets))
    previous = np.zeros((len(toggles), 0), dtype=bool)
    for start in range(0, vectors.shape[1], 64 * _WORDS_AT_ONCE):
        levels = _simulate(design, vectors[:, start : start + 64 * _WORDS_AT_ONCE], first_state, counts)
        toggles += np.diff(np.hstack([previous, levels]), axis=1).sum(axis=1)
        previous = levels[:, -1:]
    return Activity(toggles / (vectors.shape[1] - 1), counts / vectors.shape[1], first_state, source)


def _state_ranges(design: Design) -> tuple[Ints, int]:
    states = 2 ** design.masters.masters["inputs"][design.graph.instances["master"]]
    return np.cumsum(states) - states, int(states.sum())


def _simulate(design: Design, vectors: Bools, first_state: Ints, counts: Floats) -> Bools:
    def packed(bits: Bools) -> Words:
        padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 64)))
        return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view(np.uint64)

    valid = packed(np.ones((1, vectors.shape[1]), dtype=bool))[0]
    values = np.zeros((len(design.graph.nets), len(valid)), dtype=np.uint64)
    values[design.constants == 1] = valid
    values[[port.net for port in design.netlist.ports if port.direction == "input"]] = packed(vectors)
    scratch = np.zeros(2 ** design.masters.masters["inputs"].max(initial=0), dtype=np.uint64)
    _evaluate(design.graph, design.masters, values, valid, first_state, counts, scratch)
    return np.unpackbits(values.view(np.uint8), axis=1, count=vectors.shape[1], bitorder="little").view(bool)


@inline_kernel
def _ones(word: np.uint64) -> int:
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _evaluate(
    graph: Graph, masters: Masters, values: Words, valid: Words, first_state: Ints, counts: Floats, in_state: Words
) -> None:
    for index in range(len(graph.instances)):
        first, master = graph.instances[index]["first_pin"], masters.masters[graph.instances[index]["master"]]
        states = 1 << master["inputs"]
        for word in range(len(valid)):
            in_state[0] = valid[word]
            for bit in range(master["inputs"]):
                high = values[graph.pins[first + bit]["net"], word]
                for state in range(1 << bit):
                    in_state[state + (1 << bit)] = in_state[state] & high
                    in_state[state] &= ~high
            for state in range(states):
                counts[first_state[index] + state] += _ones(in_state[state])
            for output in range(master["pins"] - master["inputs"]):
                result = np.uint64(0)
                for state in range(states):
                    if masters.truth[master["first_truth"] + output * states + state]:
                        result |= in_state[state]
                values[graph.pins[first + master["inputs"] + output]["net"], word] = result
