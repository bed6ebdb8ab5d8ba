"""Tracing each clock from its sources, and each generated clock from its master."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Ints
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import FALL, RISE, Clock, Generation
from sizing.formats.spef.parasitics import PORT
from sizing.indices import NONE, reachable
from sizing.masters.kinds import CLOCKED, EDGE_NAMES, LATCH_DATA
from sizing.timing.graph.clocks import edge_times, generate
from sizing.timing.graph.exceptions import ClockEdge, Exceptions, ExceptionStates
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.tag_tracer import CLOCK, SOURCE, Tag, TagTracer
from sizing.timing.graph.vertices import net_of, vertex_of


class ClockTree:
    """Traces every clock with `tracer` when it is made, and fills in the periods of the generated ones in `clocks`.

    Raises CharlibError for a generated clock that its master does not reach.
    """

    def __init__(
        self, design: Design, clocks: list[Clock], finder: PinFinder, exceptions: Exceptions, tracer: TagTracer
    ) -> None:
        self._design = design
        self._clocks = clocks
        self._finder = finder
        self._exceptions = exceptions
        self._tracer = tracer
        self.tags: dict[ClockEdge, Tag] = {}
        self.stops: dict[ClockEdge, Ints] = {}
        """The arcs that each edge comes to and does not pass as a clock."""
        self.sources: list[dict[int, bool]] = [self._source_nets(clock) for clock in clocks]
        """For each clock: its nets, and whether it runs on from each. It does not from an output port."""
        self.warnings: list[str] = []

        # A clock stops at registers, and at any net on which a clock is defined.
        self._has_clock_defined = np.zeros(len(design.graph.nets), dtype=bool)
        self._has_clock_defined[[net for nets in self.sources for net, runs_on in nets.items() if runs_on]] = True
        kinds = tracer.arcs["kind"]
        self._passes = (kinds != CLOCKED) & (kinds != LATCH_DATA) & ~self._has_clock_defined[tracer.arcs["to_net"]]

        waiting = list(range(len(clocks)))
        while waiting:
            number = self._next_to_trace(waiting)
            waiting.remove(number)
            self._trace(number)

    def output_port_nets(self, number: int) -> list[int]:
        """Return the nets of the output ports that a clock is defined on. It clocks nothing inside from these."""
        return [net for net, runs_on in self.sources[number].items() if not runs_on]

    def _error(self, clock: Clock, problem: str) -> CharlibError:
        message = f'the generated clock "{clock.name}": {problem}.'
        return CharlibError(message, self._design.constraints.path, clock.line)

    def _source_nets(self, clock: Clock) -> dict[int, bool]:
        nets = {self._finder.whole_net(key, f'the clock "{clock.name}"', clock.line): True for key in clock.pins}
        ports = (port for port in self._design.netlist.ports if port.name in clock.ports)
        return {port.net: port.direction == "input" for port in ports} | nets

    def _next_to_trace(self, waiting: list[int]) -> int:
        """Return the first waiting clock that needs no master, or whose master has been traced."""
        for number in waiting:
            if not self._clocks[number].generation or self._masters(number):
                return number
        clock = self._clocks[waiting[0]]
        if clock.generation and clock.generation.master:
            raise self._error(clock, f'"{clock.generation.master}" does not reach its -source')
        raise self._error(clock, "no clock seems to reach its -source")

    def _masters(self, number: int) -> list[tuple[int, bool]]:
        """Return the clocks traced so far that could be a generated clock's master, the fastest first.

        Each comes with whether it arrives inverted.
        """
        generation = self._clocks[number].generation
        if generation is None:
            return []
        pin = self._finder.pin(generation.source)
        if pin == NONE:
            return []
        net = self._design.graph.pins["net"][pin]
        masters = []
        for launch, tag in self.tags.items():
            if launch.edge == RISE and generation.master in (None, self._clocks[launch.clock].name):
                rises, falls = np.isin([vertex_of(net, RISE), vertex_of(net, FALL)], self._tracer.reached[tag])
                if rises or falls:
                    masters.append((launch.clock, not rises))
        return sorted(masters, key=lambda master: self._clocks[master[0]].period)

    def _derive(self, number: int, generation: Generation) -> list[ClockEdge]:
        """Fill in a generated clock's waveform, and return the master's edges that cause its rise and its fall."""
        clock = self._clocks[number]
        masters = self._masters(number)
        if len(masters) > 1:
            names = some_of(self._clocks[master].name for master, _ in masters)
            self.warnings.append(
                f'Several clocks reach the source of "{clock.name}" ({names}), and the fastest is taken as its'
                " master. -master_clock chooses another."
            )
        master, inverted = masters[0]
        self._clocks[number], edges = generate(clock, generation, self._clocks[master], inverted)
        return [ClockEdge(master, edge) for edge in edges]

    def _trace(self, number: int) -> None:
        """Start both edges of a clock at its sources, and spread them to where they stop."""
        tracer = self._tracer
        generation = self._clocks[number].generation
        causes = self._derive(number, generation) if generation else []
        clock = self._clocks[number]
        latency_is_traced = clock.propagated and np.isnan(clock.source_latency).all()
        leaves_output_port = np.isin(tracer.arcs["from_net"], self.output_port_nets(number))
        for edge in (RISE, FALL):
            states: ExceptionStates = frozenset()
            for key in (*clock.pins, *((PORT, name) for name in clock.ports)):
                states = self._exceptions.begin(states, self._finder.pin(key), edge)
            launch = ClockEdge(number, edge)
            tag = Tag(CLOCK, launch, states)
            self.tags[launch] = tag
            for net in self.sources[number]:
                if generation and latency_is_traced:
                    self._link_to_master(tag, generation, causes[edge], net)
                else:
                    shift = tracer.shift(edge_times(clock, edge, at_registers=False))
                    tracer.link(tag, vertex_of(net, edge), sources=NONE, shift=shift)
            stops = tracer.spread(tag, self._passes & ~leaves_output_port)
            self.stops[launch] = stops[~leaves_output_port[stops]]

    def _link_to_master(self, tag: Tag, generation: Generation, cause: ClockEdge, net: int) -> None:
        """Link a generated clock's edge at `net` to the paths from its master's edge, which give it its latency."""
        tracer = self._tracer
        number, edge = tag.launch
        clock = self._clocks[number]
        master_clock = self._clocks[cause.clock]
        master_tag = self.tags[cause]
        vertex = vertex_of(net, edge)
        master_arcs = tracer.arcs_from(tracer.reached[master_tag])
        direct = master_arcs[(tracer.heads[master_arcs] == vertex) & (tracer.arcs["kind"][master_arcs] != LATCH_DATA)]

        # The arcs into the vertex, by the tag at their tails.
        last_arcs = {master_tag: direct}
        is_undivided = generation.edges == (1, 2, 3)
        if not generation.combinational and not (is_undivided and len(direct)):
            # The state matches no exception. It only keeps apart the paths to each of the clock's nets.
            source_tag = Tag(SOURCE, tag.launch, frozenset({(NONE, net)}))
            last_arcs[source_tag] = self._trace_through_registers(source_tag, master_tag, master_arcs, vertex)
        if not any(len(arcs) for arcs in last_arcs.values()):
            raise self._error(
                clock,
                f'no path from a {EDGE_NAMES[cause.edge]} of "{master_clock.name}" makes it {EDGE_NAMES[edge]}.'
                " Check its edges, or give it a latency with set_clock_latency -source",
            )
        offset = clock.waveform[edge] - master_clock.waveform[cause.edge]
        for tail_tag, arcs in last_arcs.items():
            sources = tracer.key(tail_tag, tracer.tails[arcs])
            tracer.link(tag, tracer.heads[arcs], sources=sources, arcs=arcs, shift=tracer.shift((offset, offset)))

    def _trace_through_registers(self, source_tag: Tag, master_tag: Tag, master_arcs: Ints, vertex: int) -> Ints:
        """Spread `source_tag` from the registers that the master clocks, and return the arcs that end at `vertex`."""
        tracer = self._tracer
        arcs = tracer.arcs
        into_net = arcs["to_net"] == net_of(vertex)
        usable = self._design.graph.live_arcs[arcs["index"]] & (arcs["kind"] != LATCH_DATA)
        usable &= ~self._has_clock_defined[arcs["to_net"]] | into_net
        leads_there = reachable(tracer.heads[usable], tracer.tails[usable], np.array([vertex]), tracer.vertex_count)
        passes = usable & leads_there[tracer.heads] & ~into_net

        launching = master_arcs[passes[master_arcs] & (arcs["kind"][master_arcs] == CLOCKED)]
        sources = tracer.key(master_tag, tracer.tails[launching])
        tracer.link(source_tag, tracer.heads[launching], sources=sources, arcs=launching)
        stops = tracer.spread(source_tag, passes)
        last_arcs: Ints = stops[usable[stops] & (tracer.heads[stops] == vertex)]
        return last_arcs
