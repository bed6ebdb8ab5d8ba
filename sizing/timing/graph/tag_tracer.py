"""Which clock edges and which classes of data reach each net, and by which arcs. This is found once for a design."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import kernel
from sizing.design.design import Design
from sizing.indices import NONE, bounds_by_owner, spans
from sizing.timing.arrays import TIMED_ARC
from sizing.timing.graph.exceptions import ClockEdge, ExceptionStates
from sizing.timing.graph.vertices import vertex_of

CLOCK, SOURCE, DATA = range(3)
"""The roles of a tag. A SOURCE is on its way from a master clock to a generated one, whose source latency it is."""
NO_SHIFT = 0
"""The number of the shift that adds nothing."""


class Tag(NamedTuple):
    """A class of signal, whose arrivals are kept apart from those of every other class."""

    role: int
    launch: ClockEdge
    """The clock edge that it is, or that launched it. For a SOURCE, the generated clock's edge."""
    states: ExceptionStates = frozenset()


class LinkBatch(NamedTuple):
    """Links whose nodes are not numbered yet. `target`, `source` and `closing` hold nodes' keys; see `LINK`."""

    target: Ints
    source: Ints
    arc: Ints
    shift: Ints
    closing: Ints


def timed_arcs(design: Design) -> Any:
    """Return a `TIMED_ARC` for each arc that constants leave active, sorted by the net that it drives."""
    graph = design.graph
    owners, all_arcs = design.instance_arcs()
    index = np.flatnonzero(graph.live_arcs | graph.feedback_arcs)
    arcs = all_arcs[index]
    first_pin = graph.instances["first_pin"][owners[index]]
    timed = np.zeros(len(index), dtype=TIMED_ARC)
    timed["index"] = index
    timed["instance"] = owners[index]
    timed["kind"] = arcs["kind"]
    timed["from_pin"] = first_pin + arcs["pin"]
    timed["from_net"] = graph.pins["net"][timed["from_pin"]]
    timed["from_edge"] = arcs["input_edge"]
    timed["to_pin"] = first_pin + arcs["output"]
    timed["to_net"] = graph.pins["net"][timed["to_pin"]]
    timed["to_edge"] = arcs["output_edge"]
    return timed[np.argsort(timed["to_net"], kind="stable")]


class TagTracer:
    """Carries tags along arcs, and records the nodes and links that result. Until it is numbered, a node has a key."""

    def __init__(self, design: Design) -> None:
        self.arcs = timed_arcs(design)
        self.vertex_count = 2 * len(design.graph.nets)
        self.tails = vertex_of(self.arcs["from_net"].astype(np.int64), self.arcs["from_edge"])
        self.heads = vertex_of(self.arcs["to_net"].astype(np.int64), self.arcs["to_edge"])
        self.tags: dict[Tag, int] = {}
        """Each tag's number."""
        self.reached: dict[Tag, Ints] = {}
        """The vertices that each tag has been spread to."""
        self.waiting: dict[Tag, list[Ints]] = defaultdict(list)
        """The vertices that each tag has been linked into, and has yet to be spread from."""
        self.links: list[LinkBatch] = []
        self.shifts: dict[tuple[float, ...], int] = {(0.0, 0.0, np.inf): NO_SHIFT}
        """Each shift's number, by its late time, its early time and its `latest`."""
        self._by_tail = np.argsort(self.tails, kind="stable")
        self._first_arc = bounds_by_owner(self.tails, self.vertex_count)
        self._seen = np.zeros(self.vertex_count, dtype=bool)
        self._queue = np.zeros(self.vertex_count, dtype=np.int64)

    def key(self, tag: Tag, vertices: Any) -> Any:
        """Return the key of the tag's node at each vertex. A tag that is new gets the next number."""
        number = self.tags.setdefault(tag, len(self.tags))
        return number * self.vertex_count + vertices

    def shift(self, times: Floats | tuple[float, float], latest: float = np.inf) -> int:
        """Return the number of the shift that adds these late and early times, in seconds.

        `latest` limits how long after its closing node data can pass a latch.
        """
        return self.shifts.setdefault((*map(float, times), latest), len(self.shifts))

    def link(
        self, tag: Tag, vertices: Any, *, sources: Any, arcs: Any = NONE, shift: Any = NO_SHIFT, closing: Any = NONE
    ) -> None:
        """Add links into vertices, from where `spread` will carry the tag on. A single value stands for all.

        `sources` and `closing` are keys of nodes. At a startpoint the source is NONE.
        """
        vertices = np.atleast_1d(vertices).astype(np.int64)
        if len(vertices):
            targets = self.key(tag, vertices)
            self.links.append(LinkBatch(*np.broadcast_arrays(targets, sources, arcs, shift, closing)))
            self.waiting[tag].append(vertices)

    def arcs_from(self, vertices: Ints) -> Ints:
        """Return the arcs whose tails are these vertices."""
        first = self._first_arc[vertices]
        counts = self._first_arc[vertices + 1] - first
        return self._by_tail[spans(first, counts)]

    def spread(self, tag: Tag, passes: Bools) -> Ints:
        """Carry a waiting tag through the arcs that it `passes`, and return the other arcs that it has newly met."""
        empty = np.zeros(0, dtype=np.int64)
        seeds = np.concatenate([empty, *self.waiting.pop(tag, [])])
        reached_before = self.reached.get(tag, empty)
        self._seen[reached_before] = True
        count = _flood(seeds, self._first_arc, self._by_tail, self.heads, passes, self._seen, self._queue)
        newly_reached = self._queue[:count]
        self.reached[tag] = np.concatenate([reached_before, newly_reached])
        self._seen[self.reached[tag]] = False

        arcs = self.arcs_from(newly_reached)
        passed = arcs[passes[arcs]]
        self.link(tag, self.heads[passed], sources=self.key(tag, self.tails[passed]), arcs=passed)
        # The flood has already gone on from the heads of those arcs.
        self.waiting.pop(tag, None)
        return arcs[~passes[arcs]]


@kernel
def _flood(seeds: Ints, first_arc: Ints, by_tail: Ints, heads: Ints, passes: Bools, seen: Bools, queue: Ints) -> int:
    """Search breadth first from the seeds. Mark each new vertex in `seen`, list it in `queue`, and return how many."""
    count = 0
    for vertex in seeds:
        if not seen[vertex]:
            seen[vertex] = True
            queue[count] = vertex
            count += 1
    done = 0
    while done < count:
        tail = queue[done]
        for place in range(first_arc[tail], first_arc[tail + 1]):
            arc = by_tail[place]
            head = heads[arc]
            if passes[arc] and not seen[head]:
                seen[head] = True
                queue[count] = head
                count += 1
        done += 1
    return count
