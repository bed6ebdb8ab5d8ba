"""Numbering the traced nodes and links, and packing them for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.arrays import Ints
from charlib.jit import kernel
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock
from sizing.indices import NONE, bounds_by_owner
from sizing.timing.arrays import LINK, NODE, SHIFT, TimingGraph
from sizing.timing.crpr import common_ancestor
from sizing.timing.graph.signals import CLOCK, DATA, TagTracer


def grouped(owners: Ints, members: Ints, count: int) -> tuple[Ints, Ints]:
    """The distinct members of each owner, both being nets: where each owner's start, and all of them."""
    pairs = np.sort(owners.astype(np.int64) * count + members)
    owners, members = np.divmod(pairs[np.diff(pairs, prepend=NONE) != 0], max(count, 1))
    return bounds_by_owner(owners, count), members


class Numbering:
    """Nodes are numbered by site, then by tag."""

    def __init__(self, signals: TagTracer) -> None:
        self._sites, self._tags = max(signals.sites, 1), max(len(signals.tags), 1)
        keys = [sites * self._tags + signals.tags[tag] for tag, sites in signals.reached.items() if len(sites)]
        self._sorted = np.sort(np.concatenate([np.zeros(0, dtype=np.int64), *keys]))
        self.site, self.tag = np.divmod(self._sorted, self._tags)

    def nodes(self, keys: Ints) -> Ints:
        """NONE for NONE, and for a node that its signal does not reach."""
        found, given = np.full(len(keys), NONE), np.flatnonzero(keys != NONE)
        tag, site = np.divmod(keys[given], self._sites)
        wanted = site * self._tags + tag
        places = np.minimum(np.searchsorted(self._sorted, wanted), len(self._sorted) - 1)
        found[given] = np.where(self._sorted[places] == wanted, places, NONE)
        return found


def pack(design: Design, clocks: Sequence[Clock], signals: TagTracer, numbering: Numbering) -> TimingGraph:
    count = len(design.graph.nets)
    nodes = np.zeros(len(numbering.site), dtype=NODE)
    nodes["net"], nodes["edge"] = np.divmod(numbering.site, 2)
    nodes["tag"] = numbering.tag
    nodes["is_clock"] = np.array([tag.role != DATA for tag in signals.tags], dtype=bool)[numbering.tag]
    nodes["parent"] = nodes["root"] = NONE

    def column(number: int) -> Ints:
        return np.concatenate([np.zeros(0, dtype=np.int64), *(each[number] for each in signals.links)])

    targets = numbering.nodes(column(0))
    links = np.zeros(len(targets), dtype=LINK)
    links["source"], links["closing"] = numbering.nodes(column(1)), numbering.nodes(column(4))
    links["arc"], links["shift"] = column(2), column(3)
    direct = (links["arc"] == NONE) & (links["source"] != NONE)
    read = np.concatenate([signals.tails, numbering.site[links["source"][direct]]]) >> 1
    first_reader, readers = grouped(read, np.concatenate([signals.heads, numbering.site[targets[direct]]]) >> 1, count)
    links, first_link = links[np.argsort(targets, kind="stable")], bounds_by_owner(targets, len(nodes))
    last_driver = np.full(count, NONE)
    np.maximum.at(last_driver, signals.heads >> 1, signals.arcs["to_pin"])
    order = np.argsort(last_driver, kind="stable")
    rank = np.argsort(order)
    late = np.unique(readers[rank[readers] <= np.repeat(rank, np.diff(first_reader))])
    in_clocks = np.flatnonzero(nodes["is_clock"])
    _find_parents(nodes, first_link, links, in_clocks[np.argsort(rank[numbering.site[in_clocks] >> 1], kind="stable")])
    shifts = np.array([((on_late, on_early), latest) for on_late, on_early, latest in signals.shifts], dtype=SHIFT)
    node_bounds = bounds_by_owner(numbering.site, 2 * count)
    return TimingGraph(
        order=order,
        rank=rank,
        first_arc=bounds_by_owner(signals.arcs["to_net"], count),
        arcs=signals.arcs,
        first_node=node_bounds[2 * np.arange(count)[:, None] + np.arange(3)],
        nodes=nodes,
        first_link=first_link,
        links=links,
        shifts=shifts,
        first_reader=first_reader,
        readers=readers,
        feedback_readers=late,
        ideal_slew=_ideal_slews(design, clocks, signals),
    )


def _ideal_slews(design: Design, clocks: Sequence[Clock], signals: TagTracer) -> Any:
    slews = np.full((len(design.graph.nets), 2, 2), np.nan)
    own = [(clocks[tag.launch.clock], sites) for tag, sites in signals.reached.items() if tag.role == CLOCK]
    for clock, sites in own:
        given, (nets, edges) = np.nan_to_num(clock.transition), np.divmod(sites, 2)
        for mode, worse in enumerate((np.fmax, np.fmin)):
            slews[nets, mode, edges] = worse(slews[nets, mode, edges], given[mode, edges])
    for clock, sites in own:
        if clock.propagated:
            slews[sites >> 1] = np.nan
    return slews


@kernel
def _find_parents(nodes: Any, first_link: Ints, links: Any, in_order: Ints) -> None:
    for node in in_order:
        parent = NONE
        for number in range(first_link[node], first_link[node + 1]):
            source = int(links[number]["source"])
            if source == NONE or nodes[source]["root"] == NONE:
                parent = NONE
                break
            parent = source if number == first_link[node] else common_ancestor(nodes, parent, source)
        nodes[node]["parent"] = parent
        nodes[node]["depth"] = 0 if parent == NONE else nodes[parent]["depth"] + 1
        nodes[node]["root"] = nodes[node]["net"] if parent == NONE else nodes[parent]["root"]
