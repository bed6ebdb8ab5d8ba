"""Numbering the traced nodes and links, and packing them for the kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Ints
from charlib.jit import kernel
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY
from sizing.indices import NONE, bounds_by_owner
from sizing.timing.arrays import LATCH, LINK, NODE, SHIFT, TimingGraph
from sizing.timing.crpr import common_ancestor
from sizing.timing.graph.clock_nets import ClockNets
from sizing.timing.graph.tag_tracer import DATA, Reference, TagTracer, timed_arcs
from sizing.timing.graph.vertices import edge_of, net_of, vertex_of


def grouped(owners: Ints, members: Ints, net_count: int) -> tuple[Ints, Ints]:
    """Group pairs of nets by the first of each. Return the bounds of each owner's members, and the distinct members."""
    pairs = np.sort(owners.astype(np.int64) * net_count + members)
    distinct = pairs[np.diff(pairs, prepend=NONE) != 0]
    owners, members = np.divmod(distinct, max(net_count, 1))
    return bounds_by_owner(owners, net_count), members


class NodeNumbering:
    """Numbers the traced nodes by vertex, and then by tag. `vertex` and `tag` give each node's."""

    def __init__(self, tracer: TagTracer) -> None:
        self._vertex_count = max(tracer.vertex_count, 1)
        self._tag_count = max(len(tracer.tags), 1)
        sort_keys: list[Ints] = [np.zeros(0, dtype=np.int64)]
        for tag, vertices in tracer.reached.items():
            if len(vertices):
                sort_keys.append(vertices * self._tag_count + tracer.tags[tag])
        self._sort_keys = np.sort(np.concatenate(sort_keys))
        self.vertex, self.tag = np.divmod(self._sort_keys, self._tag_count)
        self.net = net_of(self.vertex)

    def nodes(self, keys: Ints) -> Ints:
        """Return the node of each of the tracer's keys. It is NONE for NONE, and where the tag does not reach."""
        has_key = keys != NONE
        tags, vertices = np.divmod(keys[has_key], self._vertex_count)
        wanted = vertices * self._tag_count + tags
        places = np.minimum(np.searchsorted(self._sort_keys, wanted), len(self._sort_keys) - 1)
        nodes = np.full(len(keys), NONE)
        nodes[has_key] = np.where(self._sort_keys[places] == wanted, places, NONE)
        return nodes


def pack(design: Design, clock_nets: ClockNets, tracer: TagTracer, numbering: NodeNumbering) -> TimingGraph:
    """Return all that has been traced as the kernels' arrays, with the order in which to time the nets."""
    net_count = len(design.graph.nets)
    nodes = _pack_nodes(tracer, numbering)
    links, targets = _pack_links(tracer, numbering)
    first_link = bounds_by_owner(targets, len(nodes))

    slew_arcs = timed_arcs(design, design.graph.slew_arcs)
    shifts, latches = _pack_shifts(tracer, numbering)

    # A net follows from another through an arc, or through a link from elsewhere, as from a generated clock to a port.
    # Within a net, a node that follows from another has a later tag, and so is timed after it.
    from_elsewhere = (links["source"] != NONE) & (shifts["skips_wire"][links["shift"]] > 0)
    from_elsewhere &= (numbering.net[links["source"]] != numbering.net[targets]) | (links["source"] > targets)
    all_arcs = np.concatenate([tracer.arcs, slew_arcs])
    read_nets = np.concatenate([all_arcs["from_net"], numbering.net[links["source"][from_elsewhere]]])
    reading_nets = np.concatenate([all_arcs["to_net"], numbering.net[targets[from_elsewhere]]])
    first_reader, readers = grouped(read_nets, reading_nets, net_count)

    # Instances, and so their pins, are numbered in topological order.
    last_driver = np.full(net_count, NONE)
    np.maximum.at(last_driver, all_arcs["to_net"], all_arcs["to_pin"].astype(np.int64))
    order = np.argsort(last_driver, kind="stable")
    rank = np.argsort(order)
    rank_of_read_net = np.repeat(rank, np.diff(first_reader))
    feedback_readers = np.unique(readers[rank[readers] <= rank_of_read_net])

    nodes["clock_source"] = _clock_sources(design, tracer)[numbering.tag]
    nodes["rank"] = rank[numbering.net]
    clock_nodes = np.flatnonzero(nodes["is_clock"])
    clock_nodes = clock_nodes[np.argsort(nodes["rank"][clock_nodes], kind="stable")]
    _find_parents(nodes, first_link, links, shifts, clock_nodes)

    first_node_of_vertex = bounds_by_owner(numbering.vertex, tracer.vertex_count)
    rise_fall_and_end = vertex_of(np.arange(net_count)[:, None], np.arange(3))
    return TimingGraph(
        order=order,
        rank=rank,
        first_arc=bounds_by_owner(tracer.arcs["to_net"], net_count),
        arcs=tracer.arcs,
        first_slew_arc=bounds_by_owner(slew_arcs["to_net"], net_count),
        slew_arcs=slew_arcs,
        first_node=first_node_of_vertex[rise_fall_and_end],
        nodes=nodes,
        first_link=first_link,
        links=links,
        shifts=shifts,
        latches=latches,
        first_reader=first_reader,
        readers=readers,
        feedback_readers=feedback_readers,
        ideal_slews=clock_nets.ideal_slews,
        ideal_row=clock_nets.ideal_row,
    )


def _pack_nodes(tracer: TagTracer, numbering: NodeNumbering) -> Any:
    """Return a record of `NODE` for each node, with no place in a clock tree yet."""
    is_clock_tag = np.array([tag.role != DATA for tag in tracer.tags], dtype=bool)
    nodes = np.zeros(len(numbering.vertex), dtype=NODE)
    nodes["net"] = numbering.net
    nodes["edge"] = edge_of(numbering.vertex)
    nodes["tag"] = numbering.tag
    nodes["is_clock"] = is_clock_tag[numbering.tag]
    nodes["parent"] = NONE
    nodes["root"] = NONE
    return nodes


def _clock_sources(design: Design, tracer: TagTracer) -> Ints:
    """Return, by tag, a number that clocks share if they are generated on the same pins, or NONE for any other."""
    places = [(each.ports, each.pins) if each.generation else None for each in design.constraints.clocks.values()]
    by_clock = {clock: places.index(place) for clock, place in enumerate(places) if place}
    return np.array([by_clock.get(tag.launch.clock, NONE) for tag in tracer.tags], dtype=np.int64)


def _pack_links(tracer: TagTracer, numbering: NodeNumbering) -> tuple[Any, Ints]:
    """Return the records of `LINK`, sorted by the node that each leads to, and those nodes."""

    def joined(field: str) -> Ints:
        return np.concatenate([np.zeros(0, dtype=np.int64), *(getattr(batch, field) for batch in tracer.links)])

    targets = numbering.nodes(joined("target"))
    links = np.zeros(len(targets), dtype=LINK)
    links["source"] = numbering.nodes(joined("source"))
    links["arc"] = joined("arc")
    links["shift"] = joined("shift")
    by_target = np.argsort(targets, kind="stable")
    return links[by_target], targets[by_target]


def _pack_shifts(tracer: TagTracer, numbering: NodeNumbering) -> tuple[Any, Any]:
    """Return the records of `SHIFT` and of `LATCH`."""
    windows = {window: None for window in (shift.latch for shift in tracer.shifts) if window}
    numbers = {window: number for number, window in enumerate(windows)}
    rows = [(*shift[:-1], numbers[shift.latch] if shift.latch else NONE) for shift in tracer.shifts]

    def early(reference: Reference) -> tuple[int, int, bool, float]:
        return reference.node, reference.pin, reference.has_crpr, reference.times[EARLY]

    latches = np.array([(early(each.opens), early(each.closes), *each[2:]) for each in windows], dtype=LATCH)
    for edge in ("opens", "closes"):
        latches[edge]["node"] = numbering.nodes(latches[edge]["node"])
    return np.array(rows, dtype=SHIFT), latches


@kernel
def _find_parents(nodes: Any, first_link: Ints, links: Any, shifts: Any, in_order: Ints) -> None:
    """Set the `parent`, `depth` and `root` that CRPR needs of the clock nodes, which come in the order of timing."""
    for node in in_order:
        parent = NONE
        for number in range(first_link[node], first_link[node + 1]):
            source = int(links[number]["source"])
            if source == NONE and number > first_link[node]:
                continue  # a generated clock's own latency, beside the paths from its master
            if source == NONE or nodes[source]["root"] == NONE:
                parent = NONE
                break
            parent = source if number == first_link[node] else common_ancestor(nodes, parent, source)
        nodes[node]["parent"] = parent
        nodes[node]["depth"] = 0 if parent == NONE else nodes[parent]["depth"] + 1
        # A clock that starts at one load of a net shares nothing with one at another.
        pin = shifts[links[first_link[node]]["shift"]]["pin"]
        own_root = nodes[node]["net"] if pin == NONE else NONE - 1 - pin
        nodes[node]["root"] = own_root if parent == NONE else nodes[parent]["root"]
