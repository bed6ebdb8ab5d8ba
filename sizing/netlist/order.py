"""Constants, the arcs that they leave able to switch, and an order of instances in which those arcs run forward."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from charlib.arrays import Bools, Ints
from charlib.jit import kernel
from sizing.masters.master import ASYNCHRONOUS, CLOCKED, LATCH_DATA, NONE, Master, Masters


class Arcs(NamedTuple):
    """Every arc of every instance. `source` and `target` are nets."""

    owner: Ints
    kind: Ints
    source: Ints
    target: Ints
    live: Bools


def spans(firsts: Ints, counts: Ints) -> Ints:
    """`firsts[i]` up to `firsts[i] + counts[i]`, for each i in turn."""
    places: Ints = np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    return places


def possible_states(cell: Master, levels: Sequence[int]) -> Bools:
    """The input states that agree with the fixed levels of the cell's pins."""
    states = np.arange(2 ** len(cell.state_inputs))
    fixed = [
        (states >> bit & 1) == level for bit, level in enumerate(levels[: len(cell.state_inputs)]) if level != NONE
    ]
    return np.array(np.all([states >= 0, *fixed], axis=0))


def propagate_constants(
    cells: Sequence[Master], nets: Sequence[Sequence[int]], given: Mapping[int, int], count: int
) -> tuple[Ints, Bools]:
    """Each net's fixed level, and whether each instance's arcs can still switch. `cells` and `nets` are by instance."""
    levels = [NONE] * count
    for net, level in given.items():
        levels[net] = level
    readers: dict[int, list[int]] = {}
    for index, (cell, own) in enumerate(zip(cells, nets, strict=True)):
        for net in own[: len(cell.inputs)]:
            readers.setdefault(net, []).append(index)
    waiting = [index for index, cell in enumerate(cells) if not cell.inputs]
    waiting += [index for net in given for index in readers.get(net, ())]
    touched = set()
    while waiting:
        touched.add(index := waiting.pop())
        cell, own = cells[index], nets[index]
        possible = possible_states(cell, [levels[net] for net in own])
        for k, (net, truth) in enumerate(zip(own[len(cell.inputs) :], cell.truth, strict=True)):
            decided = cell.has_truth[k] and not cell.cell.pins[cell.outputs[k]].three_state
            if decided and levels[net] == NONE and truth[possible].min() == truth[possible].max():
                levels[net] = int(truth[possible][0])
                waiting += readers.get(net, ())
    constants = np.array(levels, dtype=np.int64)
    firsts = np.cumsum([0, *(len(cell.arcs) for cell in cells)])
    live = np.ones(firsts[-1], dtype=bool)
    for index in touched:
        cell, own_levels = cells[index], [levels[net] for net in nets[index]]
        possible = possible_states(cell, own_levels)
        live[firsts[index] : firsts[index + 1]] = [(states & possible).any() for states in cell.arc_states]
    return constants, live


def instance_arcs(masters: Masters, master: Ints) -> tuple[Ints, np.ndarray]:
    """For every arc of every instance: the instance, and the master's record of the arc."""
    own = masters.masters[master]
    return np.repeat(np.arange(len(master)), own["arcs"]), masters.arcs[spans(own["first_arc"], own["arcs"])]


def _strong_parts(tails: Ints, heads: Ints, count: int) -> Ints:
    if not count:
        return np.zeros(0, dtype=np.int64)
    matrix = csr_matrix((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(count, count))
    return np.array(connected_components(matrix, connection="strong")[1])


def _places(tails: Ints, heads: Ints, count: int) -> Ints:
    """Each node's place in an order in which only edges that close a loop run backward."""
    by_head = np.argsort(heads, kind="stable")
    starts, place = np.searchsorted(heads[by_head], np.arange(count + 1)), np.full(count, NONE)
    _depth_first(np.arange(count), starts, tails[by_head], starts[:-1].copy(), np.zeros(count, dtype=np.int64), place)
    return place


def reachable(tails: Ints, heads: Ints, seeds: Ints, count: int) -> Bools:
    ends = np.concatenate([tails, np.full(len(seeds), count)]), np.concatenate([heads, seeds])
    matrix = csr_matrix((np.ones(len(ends[0]), dtype=bool), ends), shape=(count + 1, count + 1))
    found = np.zeros(count + 1, dtype=bool)
    found[breadth_first_order(matrix, count, return_predecessors=False)] = True
    return found[:count]


def find_loops(arcs: Arcs, nets: int) -> tuple[Ints, Ints]:
    """The arcs that are in combinational loops, and some of them that break every loop."""
    used = np.flatnonzero(arcs.live & (arcs.kind != CLOCKED) & (arcs.kind != LATCH_DATA))
    part = _strong_parts(arcs.source[used], arcs.target[used], nets)
    used = used[part[arcs.source[used]] == part[arcs.target[used]]]
    place = _places(arcs.source[used], arcs.target[used], nets)
    return used, used[place[arcs.source[used]] >= place[arcs.target[used]]]


def signal_order(arcs: Arcs, driven: tuple[Ints, Ints], clocks: Ints, instances: int, nets: int) -> tuple[Ints, Ints]:
    """The instances in order, and the live arcs that have to run backward. `driven` pairs instances with their outputs.

    Arcs that constants disable run forward too, unless they are in a loop, so that logic can be simulated in order.
    """
    ordered = np.flatnonzero((arcs.kind != ASYNCHRONOUS) & (arcs.kind != LATCH_DATA))

    def edges(used: Ints) -> tuple[Ints, Ints, int]:
        tails = np.concatenate([arcs.source[used] + instances, driven[0]])
        return tails, np.concatenate([arcs.owner[used], driven[1] + instances]), instances + nets

    part, used = _strong_parts(*edges(ordered)), ordered
    circular = part[arcs.source[used] + instances] == part[arcs.owner[used]]
    if circular.any():
        # Where a register steers its own clock, the clock's path comes first and the steering runs backward.
        gates = used[arcs.live[used] & (arcs.kind[used] != CLOCKED)]
        is_clock = reachable(arcs.source[gates], arcs.target[gates], clocks, nets)
        steering = is_clock[arcs.target[used]] & ~is_clock[arcs.source[used]]
        used = used[~circular | (arcs.live[used] & ~steering)]
    place, last_driver = _places(*edges(used)), np.full(nets, NONE)
    np.maximum.at(last_driver, driven[1], place[driven[0]])
    backward = ordered[last_driver[arcs.source[ordered]] >= place[arcs.owner[ordered]]]
    return np.argsort(place[:instances]), backward[arcs.live[backward]]


@kernel
def _depth_first(roots: Ints, starts: Ints, feeders: Ints, cursor: Ints, stack: Ints, place: Ints) -> None:
    """Number each node after all that feed it, but for those that it is itself being visited for."""
    done, visiting = 0, NONE - 1
    for root in roots:
        depth = int(place[root] == NONE)
        if depth:
            stack[0], place[root] = root, visiting
        while depth:
            node = stack[depth - 1]
            if cursor[node] == starts[node + 1]:
                place[node], done, depth = done, done + 1, depth - 1
                continue
            feeder = feeders[cursor[node]]
            cursor[node] += 1
            if place[feeder] == NONE:
                stack[depth], place[feeder] = feeder, visiting
                depth += 1
