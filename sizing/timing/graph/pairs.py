"""Pairing each check's data with the clock edges that capture it, and working out when it is required."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.arrays import Ints
from sizing.design.design import Design
from sizing.formats.sdc.constraints import Clock
from sizing.indices import NONE, bounds_by_owner, records, spans
from sizing.timing.arrays import PAIR, CheckTable
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.clocks import edge_times, pulse_length
from sizing.timing.graph.data_paths import port_reference
from sizing.timing.graph.exceptions import Edge, Exceptions
from sizing.timing.graph.pack import Numbering, grouped
from sizing.timing.graph.signals import CLOCK, SOURCE, Tag, TagTracer
from sizing.timing.kinds import GATING_SETUP, PERIOD, PULSE_WIDTH

_CAPTURE = records("row", "clock", "edge", "node", floats=("latency", "outside"))
"""`latency` is what to add to the time of `node`, or with no node to zero, to get the clock's latency."""


class Pairing:
    def __init__(
        self,
        design: Design,
        clocks: Sequence[Clock],
        tree: ClockTree,
        exceptions: Exceptions,
        signals: TagTracer,
        numbering: Numbering,
    ) -> None:
        self._design, self._clocks, self._tree, self._exceptions = design, clocks, tree, exceptions
        self._signals, self._numbering, self._tags = signals, numbering, list(signals.tags)
        self._first_node = bounds_by_owner(numbering.site, signals.sites)

    def table(self, rows: Any) -> CheckTable:
        nets, count = self._design.graph.pins["net"], len(self._design.graph.nets)
        captures = np.concatenate([self._register_captures(rows), self._port_captures(rows)])
        bare = np.zeros(len(rows), dtype=_CAPTURE)
        bare["row"], bare["clock"], bare["node"] = np.arange(len(rows)), NONE, NONE
        captures = np.concatenate([captures, np.delete(bare, captures["row"])])
        captures = captures[np.argsort(captures["row"], kind="stable")]
        which, nodes = self._nodes_at(rows["pin"][captures["row"]], rows["edge"][captures["row"]])
        captures = captures[which]
        own = rows[captures["row"]]
        named = np.isin(own["pin"], [*self._exceptions.ends, *self._exceptions.throughs])
        columns = [self._numbering.tag[nodes], captures["clock"], captures["edge"], own["kind"], own["min_max"]]
        columns += [np.where(named, own["pin"], NONE), own["edge"] * named]
        examples, case = _distinct(columns)
        terms = [self._terms(*values) for values in np.stack([each[examples] for each in columns], axis=1).tolist()]
        launched, allowed, adjustment, ideal = np.array(terms).reshape(-1, 4)[case].T
        pairs = np.zeros(len(nodes), dtype=PAIR)
        pairs["node"], pairs["clock_node"] = np.where(ideal > 0, NONE, nodes), captures["node"]
        pairs["required"] = launched + allowed + adjustment + captures["latency"] - captures["outside"]
        pairs["budget"], pairs["launched"] = np.abs(allowed - captures["outside"]), launched
        pairs["capture"], pairs["edge_time"] = 2 * captures["clock"] + captures["edge"], launched + allowed
        checked = ~np.isnan(allowed)
        clocked = checked & (captures["node"] != NONE)
        registers = rows[rows["clock_pin"] != NONE]
        captured = grouped(
            np.concatenate([self._numbering.site[captures["node"][clocked]] >> 1, nets[registers["clock_pin"]]]),
            np.concatenate([nets[own["pin"][clocked]], nets[registers["pin"]]]),
            count,
        )
        first_row, first_pair = (
            bounds_by_owner(nets[rows["pin"]], count),
            bounds_by_owner(captures["row"][checked], len(rows)),
        )
        return CheckTable(first_row, rows, first_pair, pairs[checked], *captured)

    def _nodes_at(self, pins: Ints, edges: Ints) -> tuple[Ints, Ints]:
        """Every node at each pin's edge: which pin it belongs to, and the node."""
        sites = 2 * self._design.graph.pins["net"][pins] + edges
        counts = self._first_node[sites + 1] - self._first_node[sites]
        return np.repeat(np.arange(len(pins)), counts), spans(self._first_node[sites], counts)

    def _register_captures(self, rows: Any) -> Any:
        inside = np.flatnonzero(rows["clock_pin"] != NONE)
        which, nodes = self._nodes_at(rows["clock_pin"][inside], rows["clock_edge"][inside])
        parts, tags = [np.zeros(0, dtype=_CAPTURE)], self._numbering.tag[nodes]
        for (number, edge), tag in self._tree.tags.items():
            clock, own = self._clocks[number], np.flatnonzero(tags == self._signals.tags.get(tag, NONE))
            ports = [net for net, runs in self._tree.sources[number].items() if not runs]
            own = own[~np.isin(self._numbering.site[nodes[own]] >> 1, ports)]
            part = np.zeros(len(own), dtype=_CAPTURE)
            part["row"], part["clock"], part["edge"] = inside[which[own]], number, edge
            part["node"], part["latency"] = nodes[own] if clock.propagated else NONE, -clock.waveform[edge]
            if not clock.propagated:
                part["latency"] += edge_times(clock, edge)[1 - rows["min_max"][part["row"]]]
            parts.append(part)
        return np.concatenate(parts)

    def _port_captures(self, rows: Any) -> Any:
        design, found = self._design, []
        numbers = {clock.name: number for number, clock in enumerate(self._clocks)}
        for index in np.flatnonzero(rows["clock_pin"] == NONE).tolist():
            pin, edge, mode = rows[index].tolist()[:3]
            for delay in design.constraints.output_delays.get(design.pin_name(pin), ()):
                if np.isnan(outside := delay.values[mode, edge]):
                    continue
                if delay.clock is None:
                    found.append((index, NONE, 0, NONE, 0.0, outside))
                    continue
                capture = Edge(numbers[delay.clock], int(delay.clock_fall))
                key, times = port_reference(self._clocks, self._tree, self._signals, capture)
                latency = times[1 - mode] - self._clocks[capture.clock].waveform[capture.edge]
                found.append((index, *capture, key, latency, outside))
        captures = np.array(found, dtype=_CAPTURE)
        captures["node"] = self._numbering.nodes(captures["node"])
        return captures

    def _terms(
        self, number: int, clock: int, clock_edge: int, kind: int, mode: int, pin: int, edge: int
    ) -> tuple[float, float, float, bool]:
        """The launching edge's time, the time from it to the capturing one (NaN if unchecked), and what moves that.

        Last, whether the arrival is among these already, as an ideal clock's is.
        """
        tag, capture = self._tags[number], Edge(clock, clock_edge)
        launched = 0.0 if tag.launch.clock == NONE else self._clocks[tag.launch.clock].waveform[tag.launch.edge]
        if kind >= PULSE_WIDTH:
            return launched, *self._pulse_terms(tag, capture, kind, mode)
        allowed = self._exceptions.allowance(tag.progress, tag.launch, capture, (pin, edge), mode, kind)
        if allowed is None or tag.role == SOURCE:
            return launched, np.nan, 0.0, False
        guard = self._exceptions.uncertainty(tag.launch, capture, mode)
        guard += self._design.constraints.gating_margins[mode] if kind >= GATING_SETUP else 0.0
        return launched, allowed, guard if mode else -guard, False

    def _pulse_terms(self, tag: Tag, capture: Edge, kind: int, mode: int) -> tuple[float, float, bool]:
        number, edge = tag.launch
        if tag.role != CLOCK or capture != (number, edge ^ (kind == PULSE_WIDTH)):
            return np.nan, 0.0, False
        clock = self._clocks[number]
        length = (
            clock.period if kind == PERIOD else -pulse_length(clock, 1 - edge) if mode else pulse_length(clock, edge)
        )
        return length, 0.0 if clock.propagated else -edge_times(clock, edge)[mode], not clock.propagated


def _distinct(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """An example of each distinct combination of the columns' values, and the combination at each place."""
    order = np.lexsort(columns)
    new = np.ones(len(order), dtype=bool)
    new[1:] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    case = np.empty(len(order), dtype=np.int64)
    case[order] = np.cumsum(new) - 1
    return order[new], case
