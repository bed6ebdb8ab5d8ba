"""The clock edges that input and output delays count from. The clocks must have been traced."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sizing.formats.sdc.constraints import RISE, Clock, PortDelay
from sizing.indices import NONE
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.exceptions import ClockEdge
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.tag_flow import TagFlow, as_pair, clock_time
from sizing.timing.graph.tag_tracer import CLOCK, ClockTerms, Reference, Tag, TagTracer
from sizing.timing.graph.vertices import vertex_of


class PortTime(NamedTuple):
    """A clock edge outside the design. Pairs are late and early, in seconds."""

    edge: ClockEdge
    time: Reference
    latency: tuple[float, float] = (0.0, 0.0)
    """An ideal clock's network latency, which is not in `time`."""
    uncertainty: tuple[float, float] = (0.0, 0.0)


class PortTimes:
    def __init__(
        self, clocks: Sequence[Clock], finder: PinFinder, tracer: TagTracer, flow: TagFlow, tree: ClockTree
    ) -> None:
        self._clocks = clocks
        self._numbers = {clock.name: number for number, clock in enumerate(clocks)}
        self._finder = finder
        self._tracer = tracer
        self._flow = flow
        self._tree = tree

    def of(self, delay: PortDelay, *, is_input: bool) -> Iterator[PortTime]:
        """Yield each clock edge that a delay counts from. One with no clock counts from time zero."""
        if delay.reference_pin:
            for pin in self._finder.known([delay.reference_pin]):
                for edge, time, terms in self.clocks_at(pin, int(delay.clock_fall)):
                    if delay.clock in (None, self._clocks[edge.clock].name):
                        # OpenSTA leaves an ideal clock's network latency out of an input's time.
                        is_bare = is_input and not terms.is_propagated
                        own = terms.source._replace(has_crpr=False) if is_bare else time
                        yield PortTime(
                            edge, own._replace(has_crpr=own.has_crpr and not is_input), uncertainty=terms.uncertainty
                        )
        elif delay.clock is None:
            yield PortTime(ClockEdge(NONE, RISE), Reference((0.0, 0.0)))
        else:
            edge = ClockEdge(self._numbers[delay.clock], int(delay.clock_fall))
            clock = self._clocks[edge.clock]
            bare = Reference((clock.waveform[edge.edge], clock.waveform[edge.edge]))
            source = self._tree.sources[edge]
            has_latency = not (clock.propagated or delay.includes_network_latency)
            yield PortTime(
                edge,
                time=bare if delay.includes_source_latency else source,
                latency=as_pair(np.nan_to_num(clock.latency[:, edge.edge]) * has_latency),
                uncertainty=(clock.setup_uncertainty, clock.hold_uncertainty),
            )

    @cached_property
    def _clock_tags(self) -> dict[int, list[Tag]]:
        """By vertex."""
        tags = defaultdict(list)
        for tag, vertices in self._tracer.reached.items():
            for vertex in vertices.tolist() if tag.role == CLOCK else ():
                tags[vertex].append(tag)
        return tags

    def clocks_at(self, pin: int, edge: int) -> Iterator[tuple[ClockEdge, Reference, ClockTerms]]:
        """Yield each clock edge that makes an edge of a pin, with its time and its terms there."""
        vertex = vertex_of(self._finder.net(pin), edge)
        is_driver = self._finder.is_driver(pin)
        for tag in self._clock_tags.get(vertex, ()):
            terms = tag.terms if is_driver else self._flow.at_pin(tag, pin, edge).terms
            if terms and (tag.only_to is None if is_driver else self._flow.sees(tag, np.array([pin]))[0]):
                yield tag.launch, clock_time(terms, self._tracer.key(tag, vertex), pin), terms
