"""Which clock edges and which classes of data reach each net, and by which arcs. This is found once for a design."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import kernel
from sizing.design.design import Design
from sizing.indices import NONE, spans
from sizing.timing.arrays import TIMED_ARC
from sizing.timing.graph.exceptions import Edge, Progress

CLOCK, SOURCE, DATA = range(3)


class Tag(NamedTuple):
    """A class of signal. A SOURCE is on its way from a master clock to the generated clock of `launch`."""

    role: int
    launch: Edge
    progress: Progress = frozenset()


def timed_arcs(design: Design) -> Any:
    graph = design.graph
    owner, arcs = design.instance_arcs()
    index = np.flatnonzero(graph.live_arcs | graph.feedback_arcs)
    timed, first = np.zeros(len(index), dtype=TIMED_ARC), graph.instances["first_pin"][owner[index]]
    timed["index"], timed["instance"], timed["kind"] = index, owner[index], arcs["kind"][index]
    for end, pin, edge in (("from", "pin", "input_edge"), ("to", "output", "output_edge")):
        timed[f"{end}_pin"] = first + arcs[pin][index]
        timed[f"{end}_net"] = graph.pins["net"][timed[f"{end}_pin"]]
        timed[f"{end}_edge"] = arcs[edge][index]
    return timed[np.argsort(timed["to_net"], kind="stable")]


class TagTracer:
    """Nodes and links as they are found. Until they are numbered, a node's key is `tag number * sites + site`."""

    def __init__(self, design: Design) -> None:
        self.arcs = timed_arcs(design)
        self.sites = 2 * len(design.graph.nets)
        self.tails = 2 * self.arcs["from_net"].astype(np.int64) + self.arcs["from_edge"]
        self.heads = 2 * self.arcs["to_net"].astype(np.int64) + self.arcs["to_edge"]
        self.tags: dict[Tag, int] = {}
        self.reached: dict[Tag, Ints] = {}
        self.waiting: dict[Tag, list[Ints]] = defaultdict(list)
        self.links: list[tuple[Ints, ...]] = []
        """Arrays of (target key, source key, arc, shift, closing key)."""
        self.shifts: dict[tuple[float, ...], int] = {(0.0, 0.0, np.inf): 0}
        self._by_tail = np.argsort(self.tails, kind="stable")
        self._starts = np.searchsorted(self.tails[self._by_tail], np.arange(self.sites + 1))
        self._seen, self._queue = np.zeros(self.sites, dtype=bool), np.zeros(self.sites, dtype=np.int64)

    def key(self, tag: Tag, sites: Any) -> Any:
        return self.tags.setdefault(tag, len(self.tags)) * self.sites + sites

    def shift(self, times: Floats | tuple[float, float], most: float = np.inf) -> int:
        return self.shifts.setdefault((*map(float, times), most), len(self.shifts))

    def link(self, tag: Tag, sites: Any, sources: Any, arcs: Any, shift: Any = 0, closing: Any = NONE) -> None:
        """Add links into sites, from where `spread` will carry the tag on. Single values stand for all."""
        sites = np.atleast_1d(sites).astype(np.int64)
        if len(sites):
            self.links.append(tuple(np.broadcast_arrays(self.key(tag, sites), sources, arcs, shift, closing)))
            self.waiting[tag].append(sites)

    def arcs_from(self, sites: Ints) -> Ints:
        return self._by_tail[spans(self._starts[sites], self._starts[sites + 1] - self._starts[sites])]

    def spread(self, tag: Tag, passes: Bools) -> Ints:
        """Carry a tag through the arcs that it `passes`, and return the others that it has newly come to."""
        none = np.zeros(0, dtype=np.int64)
        seeds, known = np.concatenate([none, *self.waiting.pop(tag, [])]), self.reached.get(tag, none)
        self._seen[known] = True
        count = _flood(seeds, self._starts, self._by_tail, self.heads, passes, self._seen, self._queue)
        self.reached[tag] = np.concatenate([known, self._queue[:count]])
        self._seen[self.reached[tag]] = False
        arcs = self.arcs_from(self._queue[:count])
        passed = arcs[passes[arcs]]
        self.link(tag, self.heads[passed], self.key(tag, self.tails[passed]), passed)
        self.waiting.pop(tag, None)
        return arcs[~passes[arcs]]


@kernel
def _flood(seeds: Ints, starts: Ints, arcs: Ints, heads: Ints, passes: Bools, seen: Bools, queue: Ints) -> int:
    count = done = 0
    for site in seeds:
        if not seen[site]:
            seen[site], queue[count] = True, site
            count += 1
    while done < count:
        for k in range(starts[queue[done]], starts[queue[done] + 1]):
            if passes[arcs[k]] and not seen[heads[arcs[k]]]:
                seen[heads[arcs[k]]], queue[count] = True, heads[arcs[k]]
                count += 1
        done += 1
    return count
