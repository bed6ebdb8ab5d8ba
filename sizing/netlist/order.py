"""Levelization: breaking combinational loops, and ordering instances so that signals run forward."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from charlib.arrays import Bools, Ints
from charlib.jit import kernel
from sizing.indices import NONE, reachable
from sizing.masters.kinds import ASYNCHRONOUS, CLOCKED, LATCH_DATA

_BEING_VISITED = -2


class NetArcs(NamedTuple):
    """Every arc of every instance, from net to net."""

    instance: Ints
    kind: Ints
    from_net: Ints
    to_net: Ints
    live: Bools


class Outputs(NamedTuple):
    """Every output pin of every instance."""

    instance: Ints
    net: Ints


def find_loops(arcs: NetArcs, net_count: int) -> tuple[Ints, Ints]:
    """The arcs that are in combinational loops, and some of them whose removal breaks every loop."""
    gates = np.flatnonzero(arcs.live & (arcs.kind != CLOCKED) & (arcs.kind != LATCH_DATA))
    component = strong_components(arcs.from_net[gates], arcs.to_net[gates], net_count)
    looping = gates[component[arcs.from_net[gates]] == component[arcs.to_net[gates]]]
    place = _topological_places(arcs.from_net[looping], arcs.to_net[looping], net_count)
    runs_backward = place[arcs.from_net[looping]] >= place[arcs.to_net[looping]]
    return looping, looping[runs_backward]


def signal_order(arcs: NetArcs, outputs: Outputs, clock_nets: Ints, instances: int, nets: int) -> tuple[Ints, Ints]:
    """The instances in order, and the live arcs that have to run backward.

    Arcs that constants disable run forward too, unless they are in a loop, so that logic can be simulated in order.
    """

    def edges(chosen: Ints) -> tuple[Ints, Ints, int]:
        """A graph of the instances and then the nets: from a net to its readers, and from a driver to its net."""
        tails = np.concatenate([arcs.from_net[chosen] + instances, outputs.instance])
        heads = np.concatenate([arcs.instance[chosen], outputs.net + instances])
        return tails, heads, instances + nets

    ordered = np.flatnonzero((arcs.kind != ASYNCHRONOUS) & (arcs.kind != LATCH_DATA))
    component = strong_components(*edges(ordered))
    circular = component[arcs.from_net[ordered] + instances] == component[arcs.instance[ordered]]
    forward = ordered
    if circular.any():
        # Where a register steers its own clock, the clock's path comes first and the steering runs backward.
        gates = ordered[arcs.live[ordered] & (arcs.kind[ordered] != CLOCKED)]
        is_clock = reachable(arcs.from_net[gates], arcs.to_net[gates], clock_nets, nets)
        steering = is_clock[arcs.to_net[ordered]] & ~is_clock[arcs.from_net[ordered]]
        forward = ordered[~circular | (arcs.live[ordered] & ~steering)]
    place = _topological_places(*edges(forward))
    last_driver = np.full(nets, NONE)
    np.maximum.at(last_driver, outputs.net, place[outputs.instance])
    backward = ordered[last_driver[arcs.from_net[ordered]] >= place[arcs.instance[ordered]]]
    return np.argsort(place[:instances]), backward[arcs.live[backward]]


def strong_components(tails: Ints, heads: Ints, count: int) -> Ints:
    """Each vertex's strongly connected component."""
    if not count:
        return np.zeros(0, dtype=np.int64)
    matrix = csr_matrix((np.ones(len(tails), dtype=bool), (tails, heads)), shape=(count, count))
    return np.array(connected_components(matrix, connection="strong")[1])


def _topological_places(tails: Ints, heads: Ints, count: int) -> Ints:
    """Each vertex's place in an order in which only edges that close a loop run backward."""
    by_head = np.argsort(heads, kind="stable")
    first_feeder = np.searchsorted(heads[by_head], np.arange(count + 1))
    place = np.full(count, NONE)
    next_feeder = first_feeder[:-1].copy()
    stack = np.zeros(count, dtype=np.int64)
    _depth_first(first_feeder, tails[by_head], next_feeder, stack, place)
    return place


@kernel
def _depth_first(first_feeder: Ints, feeders: Ints, next_feeder: Ints, stack: Ints, place: Ints) -> None:
    """Give each vertex a `place` after all that feed it, but for those that it is itself being visited for."""
    placed = 0
    for root in range(len(place)):
        if place[root] != NONE:
            continue
        stack[0] = root
        place[root] = _BEING_VISITED
        depth = 1
        while depth:
            vertex = stack[depth - 1]
            if next_feeder[vertex] == first_feeder[vertex + 1]:
                place[vertex] = placed
                placed += 1
                depth -= 1
                continue
            feeder = feeders[next_feeder[vertex]]
            next_feeder[vertex] += 1
            if place[feeder] == NONE:
                stack[depth] = feeder
                place[feeder] = _BEING_VISITED
                depth += 1
