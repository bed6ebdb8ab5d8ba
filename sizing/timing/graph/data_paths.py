"""Tracing data from input ports and registers, and on through latches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.arrays import Ints
from charlib.errors import some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import LATE, Clock
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.clocks import edge_times, pulse_length
from sizing.timing.graph.exceptions import Edge, Exceptions, Progress
from sizing.timing.graph.signals import DATA, Tag, TagTracer

UNCLOCKED = Edge(NONE, 0)
_ABSENT = np.array([-np.inf, np.inf])


class DataPaths:
    def __init__(
        self, design: Design, clocks: Sequence[Clock], tree: ClockTree, exceptions: Exceptions, signals: TagTracer
    ) -> None:
        self._design, self._clocks, self._tree, self._exceptions, self._signals = (
            design,
            clocks,
            tree,
            exceptions,
            signals,
        )
        self.warnings: list[str] = []
        arcs = signals.arcs
        self._named = np.zeros(len(design.graph.pins), dtype=bool)
        self._named[[*exceptions.throughs, *exceptions.starts]] = True
        self._openings: dict[int, set[tuple[Edge, int]]] = defaultdict(set)
        """By latch: the clock edges that open it, each with the site at which it does."""
        self._latched = arcs["kind"] == LATCH_DATA
        self._start_at_registers()
        self._start_at_ports()
        gates = (arcs["kind"] != CLOCKED) & ~self._latched | self._always_open()
        passes = gates & ~self._named[arcs["from_pin"]] & ~self._named[arcs["to_pin"]]
        for launch, stops in tree.stops.items():
            self._pass_latches(tree.tags[launch], stops[self._latched[stops]])
        while signals.waiting:
            tag = next(iter(signals.waiting))
            stops = signals.spread(tag, passes)
            named = stops[gates[stops]]
            self._enter(tag, named, signals.key(tag, signals.tails[named]), starting=False)
            self._pass_latches(tag, stops[self._latched[stops]])

    def _always_open(self) -> Any:
        """The data arcs of latches whose enables are tied on."""
        design, arcs = self._design, self._signals.arcs
        tied = []
        for instance in np.unique(arcs["instance"][self._latched]).tolist():
            cell, levels = design.cell_of(instance), design.constants[design.nets_of(instance)]
            opening = (arc for arc in cell.arcs if arc.kind == CLOCKED)
            tied += [instance] if any(levels[arc.pin] == 1 - arc.input_edge for arc in opening) else []
        return self._latched & np.isin(arcs["instance"], tied)

    def _enter(self, tag: Tag, arcs: Ints, sources: Any, starting: bool, shift: int = 0, closing: int = NONE) -> None:
        """Link through arcs, into `tag` or what it becomes where exceptions name their pins."""
        signals, exceptions, records = self._signals, self._exceptions, self._signals.arcs[arcs]
        named = self._named[records["from_pin"]] | self._named[records["to_pin"]]
        groups: dict[Progress, list[int]] = defaultdict(list)
        for k in np.flatnonzero(named).tolist():
            progress, record = tag.progress, records[k]
            ends = (int(record["from_pin"]), int(record["from_edge"])), (int(record["to_pin"]), int(record["to_edge"]))
            for pin, edge in ends if starting else ():
                progress = exceptions.begin(progress, pin, edge)
            for pin, edge in ends[starting:]:
                progress = exceptions.advance(progress, tag.launch, pin, edge)
            groups[progress].append(k)
        sources = np.broadcast_to(sources, len(arcs))
        parts: list[tuple[Progress, Any]] = [(tag.progress, np.flatnonzero(~named)), *groups.items()]
        for progress, members in parts:
            own = arcs[members]
            signals.link(tag._replace(progress=progress), signals.heads[own], sources[members], own, shift, closing)

    def _start_at_registers(self) -> None:
        design, signals, arcs = self._design, self._signals, self._signals.arcs
        unclocked, latches = arcs["kind"] == CLOCKED, np.unique(arcs["instance"][self._latched])
        for launch, stops in self._tree.stops.items():
            clock, own = self._clocks[launch.clock], stops[arcs["kind"][stops] == CLOCKED]
            unclocked[own] = False
            if clock.propagated:
                self._enter(Tag(DATA, launch), own, signals.key(self._tree.tags[launch], signals.tails[own]), True)
            else:
                self._enter(Tag(DATA, launch), own, NONE, True, signals.shift(edge_times(clock, launch.edge)))
            enables = own[np.isin(arcs["instance"][own], latches)]
            for instance, site in zip(arcs["instance"][enables].tolist(), signals.tails[enables].tolist(), strict=True):
                self._openings[instance].add((launch, site))
        self._enter(Tag(DATA, UNCLOCKED), np.flatnonzero(unclocked), NONE, True)
        if len(missed := np.unique(arcs["instance"][unclocked])):
            names = some_of(map(design.instance_name, missed.tolist()))
            self.warnings.append(
                f"No clock reaches {len(missed)} registers, so their paths are not checked: {names}."
                " Where another register makes their clock, create_generated_clock declares it."
            )

    def _start_at_ports(self) -> None:
        design, signals, exceptions = self._design, self._signals, self._exceptions
        numbers = {clock.name: number for number, clock in enumerate(self._clocks)}
        clock_ports, loose = {name for clock in self._clocks for name in clock.ports}, []
        for pin, port in enumerate(design.netlist.ports, design.first_port_pin):
            if port.direction != "input" or design.constants[port.net] != NONE:
                continue
            starts = [
                (Edge(numbers[delay.clock], int(delay.clock_fall)) if delay.clock else UNCLOCKED, delay.values)
                for delay in design.constraints.input_delays.get(port.name, ())
            ]
            if port.name not in clock_ports:
                if design.graph.nets["sinks"][port.net] and all(launch == UNCLOCKED for launch, _ in starts):
                    loose.append(port.name)
                # What has no delay of its own still arrives, for maximum and minimum delays to check.
                missing = np.isnan([np.full((2, 2), np.nan), *(values for _, values in starts)]).all(axis=0)
                starts += [(UNCLOCKED, np.where(missing, 0.0, np.nan))] if missing.any() else []
            for launch, values in starts:
                source, times = self._reference(launch)
                for edge in range(2):
                    progress = exceptions.advance(exceptions.begin(frozenset(), pin, edge), launch, pin, edge)
                    shift = signals.shift(np.where(np.isnan(values[:, edge]), _ABSENT, times + values[:, edge]))
                    signals.link(Tag(DATA, launch, progress), 2 * port.net + edge, source, NONE, shift)
        if loose and self._clocks:
            self.warnings.append(
                f"{len(loose)} inputs have no delay from a clock, so no clock checks their paths: {some_of(loose)}."
            )

    def _reference(self, edge: Edge) -> tuple[int, Any]:
        return (
            (NONE, np.zeros(2)) if edge == UNCLOCKED else port_reference(self._clocks, self._tree, self._signals, edge)
        )

    def _pass_latches(self, tag: Tag, arcs: Ints) -> None:
        """Data that comes while a latch is open goes on as if the opening edge had launched it late."""
        signals = self._signals
        if tag.launch == UNCLOCKED:
            return
        launched = self._clocks[tag.launch.clock].waveform[tag.launch.edge]
        for arc in arcs.tolist():
            record = signals.arcs[arc]
            end = int(record["from_pin"]), int(record["from_edge"])
            for opening, site in sorted(self._openings.get(int(record["instance"]), ())):
                clock, closing = self._clocks[opening.clock], Edge(opening.clock, 1 - opening.edge)
                allowed = self._exceptions.allowance(tag.progress, tag.launch, closing, end, LATE)
                if allowed is None:
                    continue
                closes = clock.waveform[opening.edge] + pulse_length(clock, opening.edge)
                most, node = closes - clock.waveform[closing.edge], signals.key(self._tree.tags[closing], site ^ 1)
                if not clock.propagated:
                    most, node = most + edge_times(clock, closing.edge)[LATE], NONE
                shift = signals.shift((closes - launched - allowed, np.inf), most)
                self._enter(
                    Tag(DATA, opening), np.array([arc]), signals.key(tag, signals.tails[arc]), True, shift, node
                )


def port_reference(clocks: Sequence[Clock], tree: ClockTree, signals: TagTracer, edge: Edge) -> tuple[int, Any]:
    """What a port's delay counts from: the key of a generated clock's source node or NONE, and times to add."""
    clock = clocks[edge.clock]
    if clock.generation and clock.propagated:
        return signals.key(tree.tags[edge], 2 * next(iter(tree.sources[edge.clock])) + edge.edge), np.zeros(2)
    return NONE, edge_times(clock, edge.edge)
