"""Which clock edges and which classes of data reach each net, and by which arcs. This is found once for a design."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable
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
ALONE, WITH_LATENCY, WITHOUT_LATENCY = range(3)
"""For `-ignore_clock_latency`, data is launched twice. These say which of the two a tag is, if either."""
FROM_INPUT = "from an input"
"""The `purpose` of data whose input delay follows a generated clock. Only a register's check gives it CRPR."""


class Reference(NamedTuple):
    """A clock edge's late and early time in seconds: `times`, after a node and the wire to a pin if there are such."""

    times: tuple[float, float]
    node: int = NONE
    """A node's key."""
    pin: int = NONE
    has_crpr: bool = False

    def later_by(self, seconds: Floats | tuple[float, float]) -> Reference:
        return self._replace(times=(self.times[0] + float(seconds[0]), self.times[1] + float(seconds[1])))


class ClockTerms(NamedTuple):
    """What the SDC says of a clock edge, at some place in its network. Times are late and early, in seconds."""

    source: Reference
    """Its time with its source latency."""
    is_propagated: bool
    latency: tuple[float, float]
    uncertainty: tuple[float, float]
    has_ideal_slew: bool


class Tag(NamedTuple):
    """A class of signal, whose arrivals are kept apart from those of every other class."""

    role: int
    launch: ClockEdge
    """The clock edge that it is, or that launched it."""
    states: ExceptionStates = frozenset()
    terms: ClockTerms | None = None
    """For a CLOCK."""
    only_to: frozenset[int] | None = None
    """For a signal that starts on a net but is not for all of its loads: the pins that it comes to."""
    twin: int = ALONE
    purpose: Hashable = None
    """What keeps tags apart that are otherwise alike, such as data that has passed a latch from what it launches."""
    uncertainty: tuple[float, float] | None = None
    """For DATA, where the SDC has a data check: that of its clock at the register that launched it."""


class LatchWindow(NamedTuple):
    """The fields of `LATCH`. Only the early times of its references count."""

    opens: Reference
    closes: Reference
    setup: tuple[int, ...]
    borrow_limit: float
    passes_only_when_open: bool


class Shift(NamedTuple):
    """The fields of `SHIFT`."""

    time: tuple[float, float] = (0.0, 0.0)
    pin: int = NONE
    pin_sign: int = 1
    skips_wire: bool = False
    is_driven: bool = False
    has_crpr: bool = True
    latch: LatchWindow | None = None

    @classmethod
    def after(cls, reference: Reference) -> Shift:
        """Return the shift of a link from a reference's node."""
        return cls(reference.times, reference.pin, skips_wire=True, has_crpr=reference.has_crpr)


class LinkBatch(NamedTuple):
    """Links whose nodes are not numbered yet. `target` and `source` hold nodes' keys; see `LINK`."""

    target: Ints
    source: Ints
    arc: Ints
    shift: Ints


def timed_arcs(design: Design, chosen: Bools) -> Any:
    """Return a `TIMED_ARC` for each of the chosen arcs of all instances, sorted by the net that it drives."""
    graph = design.graph
    owners, all_arcs = design.instance_arcs()
    index = np.flatnonzero(chosen)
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
    timed["parallel"] = NONE
    return timed[np.argsort(timed["to_net"], kind="stable")]


def _join_parallel_arcs(design: Design, arcs: Any) -> None:
    """Make a ring of the like arcs of gates that drive one net all the time."""
    graph = design.graph
    rings: dict[tuple[int, ...], list[int]] = defaultdict(list)
    seen: Counter[tuple[int, ...]] = Counter()
    first_driver = graph.nets["driver"][arcs["to_net"]]
    for number in np.flatnonzero(graph.next_driver[first_driver] != NONE).tolist():
        instance, output, net, *edges = arcs[["instance", "to_pin", "to_net", "from_edge", "to_edge"]][number].item()
        cell = design.cell_of(instance)
        pin = cell.cell.pins[cell.pin_names[graph.pins["local"][output]]]
        if pin.direction == "output" and not pin.three_state:
            seen[output, *edges] += 1
            rings[net, *edges, seen[output, *edges]].append(number)
    for ring in rings.values():
        if len(ring) > 1:
            arcs["parallel"][ring] = np.roll(ring, 1)


class TagTracer:
    """Carries tags along arcs, and records the nodes and links that result. Until it is numbered, a node has a key."""

    def __init__(self, design: Design) -> None:
        self.arcs = timed_arcs(design, design.graph.live_arcs | design.graph.feedback_arcs)
        _join_parallel_arcs(design, self.arcs)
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
        self.shifts: dict[Shift, int] = {Shift(): 0}
        """Each shift's number."""
        self._by_tail = np.argsort(self.tails, kind="stable")
        self._first_arc = bounds_by_owner(self.tails, self.vertex_count)
        self._seen = np.zeros(self.vertex_count, dtype=bool)
        self._queue = np.zeros(self.vertex_count, dtype=np.int64)

    def key(self, tag: Tag, vertices: Any) -> Any:
        """Return the key of the tag's node at each vertex. A tag that is new gets the next number."""
        number = self.tags.setdefault(tag, len(self.tags))
        return number * self.vertex_count + vertices

    def link(self, tag: Tag, vertices: Any, *, sources: Any, arcs: Any = NONE, shift: Shift | None = None) -> None:
        """Add links into vertices, from where `spread` will carry the tag on. A single value stands for all.

        `sources` are keys of nodes. At a startpoint the source is NONE.
        """
        vertices = np.atleast_1d(vertices).astype(np.int64)
        if len(vertices):
            number = self.shifts.setdefault(shift, len(self.shifts)) if shift else 0
            self.links.append(LinkBatch(*np.broadcast_arrays(self.key(tag, vertices), sources, arcs, number)))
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
