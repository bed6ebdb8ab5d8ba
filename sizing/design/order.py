"""Constants, the arcs that they leave able to switch, and an order of instances in which those arcs run forward."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from charlib.arrays import Bools, Ints
from charlib.jit import kernel
from sizing.design.design import NONE
from sizing.design.masters import ASYNCHRONOUS, LATCH_DATA, Master, Masters


class Order(NamedTuple):
    instances: Ints
    in_loop: Bools
    cut_arcs: Ints
    """The arcs that close a loop."""


def spans(firsts: Ints, counts: Ints) -> Ints:
    """`firsts[i]` up to `firsts[i] + counts[i]`, for each i in turn."""
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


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


def signal_order(owner: Ints, kinds: Ints, sources: Ints, live: Bools, driven: tuple[Ints, Ints], size: Ints) -> Order:
    """`owner`, `kinds`, `sources` (nets) and `live` are by arc. `driven` pairs instances with their output nets.

    `size` is the number of instances and of nets, which are both nodes here. Arcs that constants disable run forward
    too, unless they are in a loop, so that logic can be simulated in this order.
    """
    instances, nodes = int(size[0]), int(size.sum())
    arcs = np.flatnonzero((kinds != ASYNCHRONOUS) & (kinds != LATCH_DATA))

    def edges() -> tuple[Ints, Ints]:
        return np.concatenate([sources[arcs] + instances, driven[0]]), np.concatenate(
            [owner[arcs], driven[1] + instances]
        )

    def components() -> Ints:
        tails, heads = edges()
        matrix = csr_matrix((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(nodes, nodes))
        return np.array(connected_components(matrix, connection="strong")[1]) if nodes else np.zeros(0, dtype=np.int64)

    part = components()
    circular = part[sources[arcs] + instances] == part[owner[arcs]]
    if circular.any():
        arcs = arcs[~circular | live[arcs]]
        part = components()
    tails, heads = edges()
    by_head = np.argsort(heads, kind="stable")
    starts = np.searchsorted(heads[by_head], np.arange(nodes + 1))
    roots = np.arange(nodes)
    place = np.full(nodes, NONE)
    _depth_first(roots, starts, tails[by_head], starts[:-1].copy(), np.zeros(nodes, dtype=np.int64), place)
    last_driver = np.full(nodes - instances, NONE)
    np.maximum.at(last_driver, driven[1], place[driven[0]])
    cut = arcs[last_driver[sources[arcs]] >= place[owner[arcs]]]
    return Order(np.argsort(place[:instances]), np.bincount(part)[part[:instances]] > 1, cut[live[cut]])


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
