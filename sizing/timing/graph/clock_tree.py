"""Tracing each clock from its sources, and each generated clock from its master."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Ints
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock, Generation
from sizing.formats.spef.parasitics import PORT
from sizing.indices import NONE, reachable
from sizing.masters.kinds import CLOCKED, EDGE_NAMES, LATCH_DATA
from sizing.timing.graph.clocks import edge_times, generate
from sizing.timing.graph.exceptions import Edge, Exceptions, Progress
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.signals import CLOCK, SOURCE, Tag, TagTracer


class ClockTree:
    """Fills in the periods of the generated ones among `clocks`."""

    def __init__(
        self, design: Design, clocks: list[Clock], finder: PinFinder, exceptions: Exceptions, signals: TagTracer
    ) -> None:
        self._design, self._clocks, self._finder, self._signals = design, clocks, finder, signals
        self.tags: dict[Edge, Tag] = {}
        self.stops: dict[Edge, Ints] = {}
        """The arcs that each edge comes to and does not pass as a clock."""
        self.sources: list[dict[int, bool]] = [self._sources(clock) for clock in clocks]
        """For each clock: its nets, and whether it runs on from each. It does not from an output port."""
        self.warnings: list[str] = []
        self._defined = np.zeros(len(design.graph.nets), dtype=bool)
        self._defined[[net for nets in self.sources for net, runs in nets.items() if runs]] = True
        kinds = signals.arcs["kind"]
        self._passes = (kinds != CLOCKED) & (kinds != LATCH_DATA) & ~self._defined[signals.heads >> 1]
        waiting = list(range(len(clocks)))
        while waiting:
            number = next((each for each in waiting if not clocks[each].generation or self._masters(each)), None)
            if number is None:
                clock = clocks[waiting[0]]
                master = f'"{clock.generation.master}" does not' if clock.generation and clock.generation.master else ""
                raise self._error(clock, f"{master or 'no clock seems to'} reach its -source")
            waiting.remove(number)
            self._trace(number, exceptions)

    def _error(self, clock: Clock, problem: str) -> CharlibError:
        return CharlibError(
            f'the generated clock "{clock.name}": {problem}.', self._design.constraints.path, clock.line
        )

    def _sources(self, clock: Clock) -> dict[int, bool]:
        nets = {self._finder.whole_net(key, f'the clock "{clock.name}"', clock.line): True for key in clock.pins}
        ports = (port for port in self._design.netlist.ports if port.name in clock.ports)
        return {port.net: port.direction == "input" for port in ports} | nets

    def _masters(self, number: int) -> list[tuple[int, bool]]:
        """The clocks traced so far that could be a generated clock's master, each with whether it arrives inverted."""
        how = self._clocks[number].generation
        if how is None or (pin := self._finder.pin(how.source)) == NONE:
            return []
        site, found = 2 * self._design.graph.pins["net"][pin], []
        for launch, tag in self.tags.items():
            if launch.edge == 0 and how.master in (None, self._clocks[launch.clock].name):
                upright, inverted = np.isin([site, site + 1], self._signals.reached[tag])
                found += [(launch.clock, not upright)] if upright or inverted else []
        return sorted(found, key=lambda master: self._clocks[master[0]].period)

    def _trace(self, number: int, exceptions: Exceptions) -> None:
        clock, signals, causes = self._clocks[number], self._signals, None
        if how := clock.generation:
            (master, inverted), *others = masters = self._masters(number)
            if others:
                names = some_of(self._clocks[each].name for each, _ in masters)
                self.warnings.append(
                    f'Several clocks reach the source of "{clock.name}" ({names}), and the fastest is taken as its'
                    " master. -master_clock chooses another."
                )
            clock, edges = generate(clock, how, self._clocks[master], inverted)
            self._clocks[number], causes = clock, [Edge(master, edge) for edge in edges]
        for edge in range(2):
            progress: Progress = frozenset()
            for key in (*clock.pins, *((PORT, name) for name in clock.ports)):
                progress = exceptions.begin(progress, self._finder.pin(key), edge)
            launch = Edge(number, edge)
            tag = self.tags[launch] = Tag(CLOCK, launch, progress)
            for net in self.sources[number]:
                if how and causes and clock.propagated and np.isnan(clock.source_latency).all():
                    self._link_to_master(tag, how, causes[edge], net)
                else:
                    signals.link(tag, 2 * net + edge, NONE, NONE, signals.shift(edge_times(clock, edge, False)))
            ports = [net for net, runs in self.sources[number].items() if not runs]
            leaves = np.isin(signals.tails >> 1, ports) if ports else np.zeros(len(signals.tails), dtype=bool)
            stops = signals.spread(tag, self._passes & ~leaves)
            self.stops[launch] = stops[~leaves[stops]]

    def _link_to_master(self, tag: Tag, how: Generation, cause: Edge, net: int) -> None:
        """A generated clock's latency is that of the paths from its master, through any registers on the way."""
        signals, master, (number, edge) = self._signals, self.tags[cause], tag.launch
        clock, site, kinds = self._clocks[number], 2 * net + edge, signals.arcs["kind"]
        arcs = signals.arcs_from(signals.reached[master])
        ends = [(master, arcs[(signals.heads[arcs] == site) & (kinds[arcs] != LATCH_DATA)])]
        if not how.combinational and not (how.edges == (1, 2, 3) and len(ends[0][1])):
            usable = self._design.graph.live_arcs[signals.arcs["index"]] & (kinds != LATCH_DATA)
            usable &= ~self._defined[signals.heads >> 1] | (signals.heads >> 1 == net)
            leads = reachable(signals.heads[usable], signals.tails[usable], np.array([site]), signals.sites)
            passes = usable & leads[signals.heads] & (signals.heads >> 1 != net)
            source, first = (
                Tag(SOURCE, tag.launch, frozenset({(NONE, net)})),
                arcs[passes[arcs] & (kinds[arcs] == CLOCKED)],
            )
            signals.link(source, signals.heads[first], signals.key(master, signals.tails[first]), first)
            stops = signals.spread(source, passes)
            ends.append((source, stops[usable[stops] & (signals.heads[stops] == site)]))
        if not any(len(last) for _, last in ends):
            name, own = self._clocks[cause.clock].name, EDGE_NAMES[edge]
            raise self._error(
                clock,
                f'no path from a {EDGE_NAMES[cause.edge]} of "{name}" makes it {own}.'
                " Check its edges, or give it a latency with set_clock_latency -source",
            )
        moved = clock.waveform[edge] - self._clocks[cause.clock].waveform[cause.edge]
        for source, last in ends:
            sources = signals.key(source, signals.tails[last])
            signals.link(tag, signals.heads[last], sources, last, signals.shift((moved, moved)))
