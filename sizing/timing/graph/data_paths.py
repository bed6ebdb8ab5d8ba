"""Tracing data from input ports and registers, and on through latches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.errors import some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import FALL, LATE, RISE, Clock
from sizing.formats.verilog.netlist import Port
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.clocks import edge_times, pulse_length
from sizing.timing.graph.exceptions import ClockEdge, Exceptions, ExceptionStates
from sizing.timing.graph.tag_tracer import DATA, NO_SHIFT, Tag, TagTracer
from sizing.timing.graph.vertices import opposite_vertex, vertex_of

UNCLOCKED = ClockEdge(NONE, RISE)
"""The launch of data that no clock launches."""
_NO_ARRIVAL = np.array([-np.inf, np.inf])  # late and early


class DataPaths:
    """Traces all data with `tracer` when it is made. The clocks must have been traced."""

    def __init__(
        self, design: Design, clocks: Sequence[Clock], tree: ClockTree, exceptions: Exceptions, tracer: TagTracer
    ) -> None:
        self._design = design
        self._clocks = clocks
        self._tree = tree
        self._exceptions = exceptions
        self._tracer = tracer
        self.warnings: list[str] = []

        is_named = np.zeros(len(design.graph.pins), dtype=bool)
        is_named[[*exceptions.throughs, *exceptions.startpoints]] = True
        self._may_change_tag = is_named[tracer.arcs["from_pin"]] | is_named[tracer.arcs["to_pin"]]
        """By arc: whether a `-from` or a `-through` names either of its pins."""
        self._is_latch_data = tracer.arcs["kind"] == LATCH_DATA
        self._openings: dict[int, set[tuple[ClockEdge, int]]] = defaultdict(set)
        """By latch: the clock edges that open it, each with the vertex at which it does."""

        self._start_at_registers()
        self._start_at_ports()
        # A clock may be a latch's data too.
        for launch, stops in tree.stops.items():
            self._pass_latches(tree.tags[launch], stops)
        self._spread_all()

    def _spread_all(self) -> None:
        """Spread every waiting tag, and those that it becomes at exceptions and at latches, until none waits."""
        tracer = self._tracer
        is_gate = (tracer.arcs["kind"] != CLOCKED) & ~self._is_latch_data
        is_gate |= self._always_open()
        passes = is_gate & ~self._may_change_tag
        while tracer.waiting:
            tag = next(iter(tracer.waiting))
            stops = tracer.spread(tag, passes)
            named = stops[is_gate[stops]]
            self._link_through(tag, named, sources=tracer.key(tag, tracer.tails[named]), starting=False)
            self._pass_latches(tag, stops)

    def _always_open(self) -> Bools:
        """Return, by arc, whether it is the data arc of a latch whose enable is tied on."""
        design = self._design
        owners = self._tracer.arcs["instance"]
        tied_open = []
        for instance in np.unique(owners[self._is_latch_data]).tolist():
            levels = design.constants[design.nets_of(instance)]
            enable_arcs = (arc for arc in design.cell_of(instance).arcs if arc.kind == CLOCKED)
            if any(levels[arc.pin] == (1 if arc.input_edge == RISE else 0) for arc in enable_arcs):
                tied_open.append(instance)
        always_open: Bools = self._is_latch_data & np.isin(owners, tied_open)
        return always_open

    def _link_through(
        self, tag: Tag, arcs: Ints, *, sources: Any, starting: bool, shift: int = NO_SHIFT, closing: int = NONE
    ) -> None:
        """Link through arcs, into `tag` or what it becomes where exceptions name their pins.

        `starting` says that the arcs are startpoints. The other arguments are those of `TagTracer.link`.
        """
        tracer = self._tracer
        is_named = self._may_change_tag[arcs]
        places_by_states: dict[ExceptionStates, list[int]] = defaultdict(list)
        for place in np.flatnonzero(is_named).tolist():
            states = self._states_after(tag, tracer.arcs[arcs[place]], starting=starting)
            places_by_states[states].append(place)
        groups: list[tuple[ExceptionStates, Any]] = [(tag.states, np.flatnonzero(~is_named))]
        groups += places_by_states.items()

        sources = np.broadcast_to(sources, len(arcs))
        for states, places in groups:
            new_tag = tag._replace(states=states)
            heads = tracer.heads[arcs[places]]
            tracer.link(new_tag, heads, sources=sources[places], arcs=arcs[places], shift=shift, closing=closing)

    def _states_after(self, tag: Tag, arc: Any, *, starting: bool) -> ExceptionStates:
        """Return a tag's exception states after an arc. At a startpoint, either pin may match a `-from`."""
        exceptions = self._exceptions
        tail = (int(arc["from_pin"]), int(arc["from_edge"]))
        head = (int(arc["to_pin"]), int(arc["to_edge"]))
        if starting:
            states = exceptions.begin(tag.states, *tail)
            states = exceptions.begin(states, *head)
        else:
            states = exceptions.advance(tag.states, tag.launch, *tail)
        return exceptions.advance(states, tag.launch, *head)

    def _start_at_registers(self) -> None:
        """Launch data at each register's clock arcs, note which edges open each latch, and warn of unclocked ones."""
        tracer = self._tracer
        owners = tracer.arcs["instance"]
        is_clocked_arc = tracer.arcs["kind"] == CLOCKED
        is_unreached = is_clocked_arc.copy()
        latches = np.unique(owners[self._is_latch_data])
        for launch, stops in self._tree.stops.items():
            clock = self._clocks[launch.clock]
            launching = stops[is_clocked_arc[stops]]
            is_unreached[launching] = False
            if clock.propagated:
                sources = tracer.key(self._tree.tags[launch], tracer.tails[launching])
                self._link_through(Tag(DATA, launch), launching, sources=sources, starting=True)
            else:
                shift = tracer.shift(edge_times(clock, launch.edge))
                self._link_through(Tag(DATA, launch), launching, sources=NONE, starting=True, shift=shift)
            enables = launching[np.isin(owners[launching], latches)]
            for latch, vertex in zip(owners[enables].tolist(), tracer.tails[enables].tolist(), strict=True):
                self._openings[latch].add((launch, vertex))

        self._link_through(Tag(DATA, UNCLOCKED), np.flatnonzero(is_unreached), sources=NONE, starting=True)
        unclocked = np.unique(owners[is_unreached]).tolist()
        if unclocked:
            names = some_of(map(self._design.instance_name, unclocked))
            self.warnings.append(
                f"No clock reaches {len(unclocked)} registers, so their paths are not checked: {names}."
                " Where another register makes their clock, create_generated_clock declares it."
            )

    def _start_at_ports(self) -> None:
        """Launch data at each input port, and warn of those that have no delay from a clock."""
        design = self._design
        clock_numbers = {clock.name: number for number, clock in enumerate(self._clocks)}
        clock_ports = {name for clock in self._clocks for name in clock.ports}
        unclocked = []
        for pin, port in enumerate(design.netlist.ports, design.first_port_pin):
            if port.direction != "input" or design.constants[port.net] != NONE:
                continue
            input_delays = []
            is_missing = np.ones((2, 2), dtype=bool)  # (min_max, edge)
            for delay in design.constraints.input_delays.get(port.name, ()):
                launch = ClockEdge(clock_numbers[delay.clock], int(delay.clock_fall)) if delay.clock else UNCLOCKED
                input_delays.append((launch, delay.values))
                is_missing &= np.isnan(delay.values)
            if port.name not in clock_ports:
                if design.graph.nets["sinks"][port.net] and all(launch == UNCLOCKED for launch, _ in input_delays):
                    unclocked.append(port.name)
                # What has no delay of its own still arrives, for maximum and minimum delays to check.
                if is_missing.any():
                    input_delays.append((UNCLOCKED, np.where(is_missing, 0.0, np.nan)))
            for launch, delays in input_delays:
                self._start_at_port(pin, port, launch, delays)
        if unclocked and self._clocks:
            names = some_of(unclocked)
            self.warnings.append(
                f"{len(unclocked)} inputs have no delay from a clock, so no clock checks their paths: {names}."
            )

    def _start_at_port(self, pin: int, port: Port, launch: ClockEdge, delays: Floats) -> None:
        """Launch both edges of a port. `delays` are by (min_max, edge), and NaN where nothing arrives."""
        tracer = self._tracer
        source, times = port_reference(self._clocks, self._tree, tracer, launch)
        for edge in (RISE, FALL):
            states = self._exceptions.begin(frozenset(), pin, edge)
            states = self._exceptions.advance(states, launch, pin, edge)
            arrivals = np.where(np.isnan(delays[:, edge]), _NO_ARRIVAL, times + delays[:, edge])
            shift = tracer.shift(arrivals)
            tracer.link(Tag(DATA, launch, states), vertex_of(port.net, edge), sources=source, shift=shift)

    def _pass_latches(self, tag: Tag, stops: Ints) -> None:
        """Link a tag through the latches' data arcs among `stops`, once for each clock edge that opens each."""
        if tag.launch == UNCLOCKED:
            return
        for arc in stops[self._is_latch_data[stops]].tolist():
            latch = int(self._tracer.arcs["instance"][arc])
            for opening, vertex in sorted(self._openings.get(latch, ())):
                self._borrow_time(tag, arc, opening, vertex)

    def _borrow_time(self, tag: Tag, arc: int, opening: ClockEdge, enable_vertex: int) -> None:
        """Let data that comes while a latch is open go on, as if the opening edge had launched it late."""
        tracer = self._tracer
        clock = self._clocks[opening.clock]
        closing = ClockEdge(opening.clock, 1 - opening.edge)
        endpoint = (int(tracer.arcs["from_pin"][arc]), int(tracer.arcs["from_edge"][arc]))
        allowed = self._exceptions.allowance(tag.states, tag.launch, closing, endpoint, min_max=LATE)
        if allowed is None:
            return
        launched = self._clocks[tag.launch.clock].waveform[tag.launch.edge]
        closes = clock.waveform[opening.edge] + pulse_length(clock, opening.edge)
        latest = closes - clock.waveform[closing.edge]
        closing_node = tracer.key(self._tree.tags[closing], opposite_vertex(enable_vertex))
        if not clock.propagated:
            latest += edge_times(clock, closing.edge)[LATE]
            closing_node = NONE
        # The late arrival moves into the opening edge's cycle. No early arrival passes.
        shift = tracer.shift((closes - launched - allowed, np.inf), latest)
        source = tracer.key(tag, tracer.tails[arc])
        self._link_through(
            Tag(DATA, opening), np.array([arc]), sources=source, starting=True, shift=shift, closing=closing_node
        )


def port_reference(clocks: Sequence[Clock], tree: ClockTree, tracer: TagTracer, edge: ClockEdge) -> tuple[int, Floats]:
    """Return what a port's delay counts from: a generated clock's source node's key or NONE, and the times to add.

    The times are late and early, in seconds.
    """
    if edge == UNCLOCKED:
        return NONE, np.zeros(2)
    clock = clocks[edge.clock]
    if clock.generation and clock.propagated:
        source_net = next(iter(tree.sources[edge.clock]))
        return tracer.key(tree.tags[edge], vertex_of(source_net, edge.edge)), np.zeros(2)
    return NONE, edge_times(clock, edge.edge)
