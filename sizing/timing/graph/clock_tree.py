"""Tracing each clock from its sources, and each generated clock from its master."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import FALL, RISE, Clock, Generation
from sizing.formats.spef.parasitics import PORT
from sizing.indices import NONE, reachable
from sizing.masters.kinds import CLOCKED, COMBINATIONAL, EDGE_NAMES, LATCH_DATA
from sizing.timing.graph.clocks import generate
from sizing.timing.graph.exceptions import ClockEdge, Exceptions
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.tag_flow import TagFlow, as_pair
from sizing.timing.graph.tag_tracer import CLOCK, SOURCE, ClockTerms, Reference, Shift, Tag, TagTracer
from sizing.timing.graph.vertices import net_of, vertex_of


class _Root(NamedTuple):
    """One place at which a clock is defined."""

    net: int
    pin: int
    """The pin that it is defined on, or the first load of a hierarchical one."""
    loads: frozenset[int] | None
    """The pins that it goes to, or None for all of its net's."""
    load_pin: int
    """`pin` if that is a load, so that the wire to it comes before the clock. Otherwise NONE."""


class ClockTree:
    """Traces every clock with `tracer` when it is made, and fills in the periods of the generated ones in `clocks`.

    Raises CharlibError for a generated clock that has no master.
    """

    def __init__(
        self,
        design: Design,
        clocks: list[Clock],
        *,
        finder: PinFinder,
        exceptions: Exceptions,
        tracer: TagTracer,
        flow: TagFlow,
    ) -> None:
        self._design = design
        self._clocks = clocks
        self._finder = finder
        self._exceptions = exceptions
        self._tracer = tracer
        self._flow = flow
        self.warnings: list[str] = []
        self.sources: dict[ClockEdge, Reference] = {}
        """Each edge's time with its source latency, from which port delays count."""
        self.stops: list[tuple[Tag, Ints]] = []
        """Each tag of a clock, with the registers' arcs that it comes to."""
        self._roots = [self._roots_of(clock) for clock in clocks]
        self._seeds: dict[ClockEdge, list[tuple[_Root, int]]] = defaultdict(list)
        """Each edge's roots, with the key of its node at each."""
        kinds = tracer.arcs["kind"]
        self._is_gate = (kinds != CLOCKED) & (kinds != LATCH_DATA)
        self._traced: set[int] = set()
        for number in range(len(clocks)):
            self._trace_after_masters(number, descendants=())

    def _roots_of(self, clock: Clock) -> list[_Root]:
        finder = self._finder
        roots = []
        for key in (*((PORT, name) for name in clock.ports), *clock.pins):
            pin = finder.pin(key)
            if pin == NONE:
                # It is on a cell that cannot be timed, and starts at the loads of that pin.
                net = self._design.netlist.instances[key[0]].pins.get(key[1])
                if net is not None and not finder.drivers(net) and len(loads := self._design.sinks_of(net)):
                    roots.append(_Root(net, int(loads[0]), None, NONE))
            elif finder.is_driver(pin) or (
                key[0] == PORT and self._design.netlist.ports[pin - self._design.first_port_pin].direction == "inout"
            ):
                roots.append(_Root(finder.net(pin), pin, None, NONE))
            else:
                roots.append(_Root(finder.net(pin), pin, frozenset([pin]), pin))
        for loads_across in filter(None, map(finder.known, clock.boundaries)):
            roots.append(_Root(finder.net(loads_across[0]), loads_across[0], frozenset(loads_across), NONE))
        return [root for root in roots if self._design.constants[root.net] == NONE]

    def _trace_after_masters(self, number: int, descendants: tuple[int, ...]) -> None:
        clock = self._clocks[number]
        if number in self._traced:
            return
        master = NONE
        if generation := clock.generation:
            master = self._master_of(number, generation)
            if master in (number, *descendants):
                raise CharlibError(f'the generated clock "{clock.name}" is its own master.', *clock.place)
            self._trace_after_masters(master, (number, *descendants))
            self._derive(number, generation, master)
        for edge in (RISE, FALL):
            self._start(ClockEdge(number, edge), master)
        self._spread()
        self._traced.add(number)

    def _master_of(self, number: int, generation: Generation) -> int:
        """Return the clock that is named, or else the one that is defined nearest before the -source pin."""
        clock = self._clocks[number]
        if generation.master:
            return [each.name for each in self._clocks].index(generation.master)
        arcs = self._tracer.arcs
        arcs = arcs[(arcs["kind"] == COMBINATIONAL) | (arcs["kind"] == CLOCKED)]
        pins = set(self._finder.known(generation.source))
        seen: set[int] = set()
        while pins:
            nets = {self._finder.net(pin) for pin in pins}
            found = self._defined_on(pins, set(), number) or self._defined_on(pins, nets, number)
            if found:
                # Of several on one pin, OpenSTA takes the last if that is the -source itself, and otherwise the first.
                master = found[-1] if not seen and self._defined_on(pins, set(), number) else found[0]
                self._warn_of_rivals(clock, number, master, generation)
                return master
            seen |= nets
            feeding = arcs[np.isin(arcs["to_net"], list(nets)) & ~np.isin(arcs["from_net"], list(seen))]
            pins = set(feeding["from_pin"].tolist())
        raise CharlibError(f'the generated clock "{clock.name}": no clock seems to reach its -source.', *clock.place)

    def _defined_on(self, pins: set[int], nets: set[int], but: int) -> list[int]:
        """Return the clocks, other than `but`, that are defined on one of the pins or on one of the nets' drivers."""
        return [
            number
            for number, roots in enumerate(self._roots)
            if number != but
            and any(
                root.pin in pins or pins & (root.loads or set()) or (root.net in nets and not root.loads)
                for root in roots
            )
        ]

    def _warn_of_rivals(self, clock: Clock, number: int, master: int, generation: Generation) -> None:
        arcs = self._tracer.arcs[self._is_gate & ~self._flow.is_cut[self._tracer.arcs["to_pin"]]]
        pins = self._finder.known(generation.source)
        start = np.array([self._finder.net(pin) for pin in pins])
        before = reachable(arcs["to_net"], arcs["from_net"], start, len(self._design.graph.nets))
        rivals = self._defined_on(set(pins), set(np.flatnonzero(before).tolist()), number)
        if len(rivals) > 1:
            self.warnings.append(
                f'Several clocks reach the source of "{clock.name}" ({some_of(self._clocks[k].name for k in rivals)}),'
                f" and {self._clocks[master].name} is taken as its master. -master_clock chooses another."
            )

    def _derive(self, number: int, generation: Generation, master: int) -> None:
        """Fill in a generated clock's period and waveform."""
        nets = [self._finder.net(pin) for pin in self._finder.known(generation.source)[:1]]
        rising = (self._tracer.reached[tag] for tag in self._tracer.reached if tag[:2] == (CLOCK, (master, RISE)))
        reached = np.concatenate([np.zeros(0, dtype=np.int64), *rising])
        rises, falls = (any(vertex_of(net, edge) in reached for net in nets) for edge in (RISE, FALL))
        clock = generate(self._clocks[number], generation, self._clocks[master], inverted=falls and not rises)
        if not 0 < clock.waveform[FALL] - clock.waveform[RISE] < clock.period:
            raise CharlibError(f'the edges of "{clock.name}" do not make a pulse within its period.', *clock.place)
        self._clocks[number] = clock
        if clock.real_waveform:
            theirs, real = (
                " and ".join(f"{time * 1e9:g}" for time in each) for each in (clock.waveform, clock.real_waveform)
            )
            self.warnings.append(
                f'{clock.place}: OpenSTA has "{clock.name}" rise and fall at {theirs} ns, but counting the edges at its'
                f" -source gives {real} ns. Each check keeps the tighter of the two. -edges says which is meant."
            )

    def _source_latency(self, launch: ClockEdge, root: _Root | None) -> Floats:
        """Return the late and the early source latency that the SDC gives, with NaN for none."""
        clock = self._clocks[launch.clock]
        latencies = self._design.constraints.pin_source_latencies
        by_pin = {(self._finder.pin(key), name): value for (key, name), value in latencies.items()}
        latency = clock.source_latency
        if root:
            latency = by_pin.get((root.pin, clock.name), by_pin.get((root.pin, None), latency))
        return latency[:, launch.edge]

    def _start(self, launch: ClockEdge, master: int) -> None:
        """Start one edge of a clock at each of its roots."""
        tracer = self._tracer
        clock = self._clocks[launch.clock]
        edge_time = clock.waveform[launch.edge]
        self.sources[launch] = Reference(as_pair(edge_time + np.nan_to_num(self._source_latency(launch, None))))
        for root in reversed(self._roots[launch.clock]):
            vertex = vertex_of(root.net, launch.edge)
            latency = self._source_latency(launch, root)
            source = Reference(as_pair(edge_time + np.nan_to_num(latency)))
            is_port = root.pin >= self._design.first_port_pin and self._finder.is_driver(root.pin)
            # The node of a net is at its driver, so the wire to a load comes off a time that is given there.
            shift = Shift(source.times, root.load_pin, pin_sign=-1, skips_wire=True)
            before = NONE
            if clock.generation or is_port:
                # This node is the clock before a port's driver, or where the paths from its master end.
                paths = self._paths_from(master, launch, root)
                at_source = Tag(SOURCE, launch, purpose=root)
                unset = np.where(np.isnan(latency), 0.0, [-np.inf, np.inf])
                for key, offset in paths:
                    tracer.link(at_source, vertex, sources=key, shift=Shift(as_pair(offset + unset), skips_wire=True))
                if not paths or not np.isnan(latency).all():
                    given = np.where(np.isnan(latency), [-np.inf, np.inf], source.times) if paths else source.times
                    tracer.link(at_source, vertex, sources=NONE, shift=shift._replace(time=as_pair(np.array(given))))
                tracer.spread(at_source, np.zeros_like(self._is_gate))
                before = tracer.key(at_source, vertex)
                shift = Shift(skips_wire=True, is_driven=is_port)
                if clock.generation:
                    source = Reference((0.0, 0.0), before, root.load_pin, has_crpr=clock.propagated)
            self.sources[launch] = source
            tag = self._first_tag(launch, root, source)
            tracer.link(tag, vertex, sources=before, shift=shift)
            self._seeds[launch].append((root, tracer.key(tag, vertex)))

    def _first_tag(self, launch: ClockEdge, root: _Root, source: Reference) -> Tag:
        clock = self._clocks[launch.clock]
        terms = ClockTerms(
            source=source,
            is_propagated=clock.propagated,
            latency=as_pair(np.nan_to_num(clock.latency[:, launch.edge])),
            uncertainty=(clock.setup_uncertainty, clock.hold_uncertainty),
            has_ideal_slew=not clock.propagated,
        )
        tag = Tag(CLOCK, launch, self._exceptions.begin(root.pin, launch.edge), terms, root.loads)
        return tag if root.loads else self._flow.at_pin(tag, root.pin, launch.edge)

    def _spread(self) -> None:
        """Spread every clock's tag that waits. Where a clock has become data, that waits for `DataPaths`."""
        while tag := next((each for each in self._tracer.waiting if each.role == CLOCK), None):
            self.stops.append((tag, self._flow.spread(tag, self._is_gate)))

    def _paths_from(self, master: int, launch: ClockEdge, root: _Root) -> list[tuple[int, float]]:
        """Trace the paths that give a generated clock's edge its latency, if its master is propagated.

        Returns the key of each node at which some end, with the seconds from its master's edge to the new clock's.
        """
        clock = self._clocks[launch.clock]
        generation = clock.generation
        if generation is None or not self._clocks[master].propagated:
            return []
        causes = [RISE, FALL]
        if generation.edges:
            causes = [(generation.edges[launch.edge] - 1) % 2]
        elif generation.combinational and generation.divide_by == 1:
            causes = [launch.edge ^ generation.invert]
        ends = []
        for cause in causes:
            offset = clock.waveform[launch.edge] - self._clocks[master].waveform[cause]
            key = self._trace_source_paths(generation, ClockEdge(master, cause), launch, root)
            ends += [(key, offset)] if key != NONE else []
        if not ends and np.isnan(self._source_latency(launch, root)).any():
            self.warnings.append(
                f'{clock.place}: no path from "{self._clocks[master].name}" makes "{clock.name}"'
                f" {EDGE_NAMES[launch.edge]}, so that edge has no latency, as in OpenSTA. Check its -source and edges."
            )
        return ends

    def _trace_source_paths(self, generation: Generation, cause: ClockEdge, launch: ClockEdge, root: _Root) -> int:
        """Trace from a master's edge, through the -source pin, to a root. Returns the key of the last node, or NONE."""
        tracer = self._tracer
        arcs = tracer.arcs
        vertex = vertex_of(root.net, launch.edge)
        source_pins = self._finder.known(generation.source)
        stops = self._flow.stopping_pins(self._clocks[cause.clock].name)
        is_stopped = np.isin(arcs["from_pin"], stops) | np.isin(arcs["to_pin"], stops)
        usable = self._may_lead_to(vertex, generation) & ~is_stopped
        at_source = np.isin(arcs["from_pin"], source_pins) | np.isin(arcs["to_pin"], source_pins)
        before, after = (Tag(SOURCE, cause, purpose=(launch, root, has_passed)) for has_passed in (False, True))
        for master_root, key in self._seeds[cause]:
            has_passed = master_root.pin in source_pins or self._finder.drivers(master_root.net)[:1] == source_pins
            tracer.link(
                after if has_passed else before,
                vertex_of(master_root.net, cause.edge),
                sources=key,
                shift=Shift(skips_wire=True),
            )
        crossing = tracer.spread(before, usable & ~at_source)
        crossing = crossing[usable[crossing]]
        tracer.link(after, tracer.heads[crossing], sources=tracer.key(before, tracer.tails[crossing]), arcs=crossing)
        tracer.spread(after, usable)
        for tag in (after, before) if (root.loads or set()) & set(source_pins) else (after,):
            if vertex in tracer.reached[tag]:
                return int(tracer.key(tag, vertex))
        return NONE

    def _may_lead_to(self, vertex: int, generation: Generation) -> Bools:
        """Return, by arc, whether a generated clock's latency at a vertex may be made up of it."""
        tracer = self._tracer
        arcs = tracer.arcs
        primary = [
            root.pin
            for clock, roots in zip(self._clocks, self._roots, strict=True)
            for root in roots
            if not clock.generation
        ]
        kinds = [COMBINATIONAL] if generation.combinational else [COMBINATIONAL, CLOCKED]
        usable: Bools = self._design.graph.live_arcs[arcs["index"]] & np.isin(arcs["kind"], kinds)
        usable &= ~np.isin(arcs["to_pin"], primary) & (arcs["from_net"] != net_of(vertex))
        leads_there = reachable(tracer.heads[usable], tracer.tails[usable], np.array([vertex]), tracer.vertex_count)
        usable &= leads_there[tracer.heads]
        return usable
