"""CheckPairing each check's data with the clock edges that capture it, and working out when it is required."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Ints
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, RISE, Clock
from sizing.indices import NONE, bounds_by_owner, records, spans
from sizing.timing.arrays import PAIR, CheckTable
from sizing.timing.graph.clock_tree import ClockTree
from sizing.timing.graph.clocks import edge_times, pulse_length
from sizing.timing.graph.data_paths import port_reference
from sizing.timing.graph.exceptions import ClockEdge, Exceptions
from sizing.timing.graph.pack import NodeNumbering, grouped
from sizing.timing.graph.tag_tracer import CLOCK, SOURCE, Tag, TagTracer
from sizing.timing.graph.vertices import vertex_of
from sizing.timing.kinds import GATING_SETUP, PERIOD, PULSE_WIDTH

_CAPTURE = records("check", "clock", "edge", "node", floats=("latency", "output_delay"))
"""A clock edge that captures at a check. Its latency is `latency` plus the time of `node`, if there is a node."""


class _Requirement(NamedTuple):
    """When one class of signal is required at a check, in seconds, before the capturing clock's latency."""

    launched: float
    """The time of the launching edge."""
    allowed: float
    """From the launching edge to the capturing one. NaN if the signal is not checked."""
    adjustment: float = 0.0
    """What uncertainty and margins add."""
    includes_arrival: bool = False
    """Whether `adjustment` has the arrival in it already, as for an ideal clock's pulse."""


class CheckPairing:
    """Pairs each node at a check's pin with each clock edge that captures it. All tags must have been traced."""

    def __init__(
        self,
        design: Design,
        clocks: Sequence[Clock],
        tree: ClockTree,
        exceptions: Exceptions,
        tracer: TagTracer,
        numbering: NodeNumbering,
    ) -> None:
        self._design = design
        self._clocks = clocks
        self._tree = tree
        self._exceptions = exceptions
        self._tracer = tracer
        self._numbering = numbering
        self._tags = list(tracer.tags)
        self._first_node = bounds_by_owner(numbering.vertex, tracer.vertex_count)

    def table(self, checks: Any) -> CheckTable:
        """Return the sorted `checks` with their pairs. A pair that is a false path, or unconstrained, is left out."""
        captures = self._captures(checks)
        capture_of_pair, nodes = self._nodes_at(checks["pin"][captures["check"]], checks["edge"][captures["check"]])
        captures = captures[capture_of_pair]
        launched, allowed, adjustment, includes_arrival = self._requirements(checks[captures["check"]], captures, nodes)

        pairs = np.zeros(len(nodes), dtype=PAIR)
        pairs["node"] = np.where(includes_arrival > 0, NONE, nodes)
        pairs["clock_node"] = captures["node"]
        pairs["required"] = launched + allowed + adjustment + captures["latency"] - captures["output_delay"]
        pairs["budget"] = np.abs(allowed - captures["output_delay"])
        pairs["launched"] = launched
        pairs["capture"] = 2 * captures["clock"] + captures["edge"]
        pairs["edge_time"] = launched + allowed

        is_checked = ~np.isnan(allowed)
        first_captured, captured = self._captured_nets(checks, captures[is_checked])
        graph = self._design.graph
        return CheckTable(
            first_check=bounds_by_owner(graph.pins["net"][checks["pin"]], len(graph.nets)),
            checks=checks,
            first_pair=bounds_by_owner(captures["check"][is_checked], len(checks)),
            pairs=pairs[is_checked],
            first_captured=first_captured,
            captured=captured,
        )

    def _captured_nets(self, checks: Any, captures: Any) -> tuple[Ints, Ints]:
        """Group the checked nets by each net whose timing their checks read: a clock node's, or a clock pin's."""
        nets = self._design.graph.pins["net"]
        propagated = captures[captures["node"] != NONE]
        with_clock_pin = checks[checks["clock_pin"] != NONE]
        clock_nets = np.concatenate([self._numbering.net[propagated["node"]], nets[with_clock_pin["clock_pin"]]])
        checked_pins = np.concatenate([checks["pin"][propagated["check"]], with_clock_pin["pin"]])
        return grouped(clock_nets, nets[checked_pins], len(self._design.graph.nets))

    def _nodes_at(self, pins: Ints, edges: Ints) -> tuple[Ints, Ints]:
        """Find every node at each pin's edge. Return the place in `pins` that each belongs to, and the nodes."""
        vertices = vertex_of(self._design.graph.pins["net"][pins], edges)
        first = self._first_node[vertices]
        counts = self._first_node[vertices + 1] - first
        return np.repeat(np.arange(len(pins)), counts), spans(first, counts)

    def _captures(self, checks: Any) -> Any:
        """Return the records of `_CAPTURE`, by check. A check with no clock gets one too, for delay limits to use."""
        captures = np.concatenate([self._register_captures(checks), self._port_captures(checks)])
        unclocked = np.zeros(len(checks), dtype=_CAPTURE)
        unclocked["check"] = np.arange(len(checks))
        unclocked["clock"] = NONE
        unclocked["node"] = NONE
        captures = np.concatenate([captures, np.delete(unclocked, captures["check"])])
        return captures[np.argsort(captures["check"], kind="stable")]

    def _register_captures(self, checks: Any) -> Any:
        """Return a capture for each clock edge that reaches the clock pin of each check that has one."""
        with_clock_pin = np.flatnonzero(checks["clock_pin"] != NONE)
        places, nodes = self._nodes_at(checks["clock_pin"][with_clock_pin], checks["clock_edge"][with_clock_pin])
        check_of_node = with_clock_pin[places]
        tag_of_node = self._numbering.tag[nodes]
        parts = [np.zeros(0, dtype=_CAPTURE)]
        for (number, edge), tag in self._tree.tags.items():
            clock = self._clocks[number]
            reached = np.flatnonzero(tag_of_node == self._tracer.tags.get(tag, NONE))
            on_output_port = np.isin(self._numbering.net[nodes[reached]], self._tree.output_port_nets(number))
            reached = reached[~on_output_port]
            part = np.zeros(len(reached), dtype=_CAPTURE)
            part["check"] = check_of_node[reached]
            part["clock"] = number
            part["edge"] = edge
            part["node"] = nodes[reached] if clock.propagated else NONE
            part["latency"] = -clock.waveform[edge]
            if not clock.propagated:
                # Late data is captured by the early clock, and early data by the late one.
                clock_min_max = 1 - checks["min_max"][part["check"]]
                part["latency"] += edge_times(clock, edge)[clock_min_max]
            parts.append(part)
        return np.concatenate(parts)

    def _port_captures(self, checks: Any) -> Any:
        """Return a capture for each output delay that applies to each check with no clock pin."""
        design = self._design
        clock_numbers = {clock.name: number for number, clock in enumerate(self._clocks)}
        at_ports = np.flatnonzero(checks["clock_pin"] == NONE)
        fields = checks[at_ports][["pin", "edge", "min_max"]].tolist()
        entries = []
        for check, (pin, edge, min_max) in zip(at_ports.tolist(), fields, strict=True):
            for delay in design.constraints.output_delays.get(design.pin_name(pin), ()):
                output_delay = delay.values[min_max, edge]
                if np.isnan(output_delay):
                    continue
                if delay.clock is None:
                    entries.append((check, NONE, RISE, NONE, 0.0, output_delay))
                    continue
                capture = ClockEdge(clock_numbers[delay.clock], int(delay.clock_fall))
                key, times = port_reference(self._clocks, self._tree, self._tracer, capture)
                latency = times[1 - min_max] - self._clocks[capture.clock].waveform[capture.edge]
                entries.append((check, capture.clock, capture.edge, key, latency, output_delay))
        captures = np.array(entries, dtype=_CAPTURE)
        captures["node"] = self._numbering.nodes(captures["node"])
        return captures

    def _requirements(self, checks: Any, captures: Any, nodes: Ints) -> Any:
        """Return (field of `_Requirement`, pair), given each pair's check, capture and node.

        Each distinct case is worked out once. The endpoint tells cases apart only where an exception names it.
        """
        is_named = np.isin(checks["pin"], [*self._exceptions.endpoints, *self._exceptions.throughs])
        columns = [
            self._numbering.tag[nodes],
            captures["clock"],
            captures["edge"],
            checks["kind"],
            checks["min_max"],
            np.where(is_named, checks["pin"], NONE),
            np.where(is_named, checks["edge"], RISE),
        ]
        examples, case_of_pair = _distinct(columns)
        cases = np.stack([column[examples] for column in columns], axis=1).tolist()
        requirements = [
            self._requirement(self._tags[tag], ClockEdge(clock, clock_edge), (pin, edge), kind=kind, min_max=min_max)
            for tag, clock, clock_edge, kind, min_max, pin, edge in cases
        ]
        by_case = np.array(requirements).reshape(-1, len(_Requirement._fields))
        return by_case[case_of_pair].T

    def _requirement(
        self, tag: Tag, capture: ClockEdge, endpoint: tuple[int, int], *, kind: int, min_max: int
    ) -> _Requirement:
        """Work out when a tag is required at an endpoint, which is a pin and its edge."""
        launch = tag.launch
        launched = 0.0 if launch.clock == NONE else self._clocks[launch.clock].waveform[launch.edge]
        if kind >= PULSE_WIDTH:
            return self._pulse_requirement(tag, capture, launched, kind=kind, min_max=min_max)
        allowed = self._exceptions.allowance(tag.states, launch, capture, endpoint, min_max=min_max, kind=kind)
        if allowed is None or tag.role == SOURCE:
            return _Requirement(launched, allowed=np.nan)
        margin = self._exceptions.uncertainty(launch, capture, min_max)
        if kind >= GATING_SETUP:
            margin += self._design.constraints.gating_margins[min_max]
        return _Requirement(launched, allowed, adjustment=margin if min_max == EARLY else -margin)

    def _pulse_requirement(
        self, tag: Tag, capture: ClockEdge, launched: float, *, kind: int, min_max: int
    ) -> _Requirement:
        """Work out a minimum pulse width or period, which is checked only between edges of one clock."""
        number, edge = tag.launch
        other_edge = 1 - edge if kind == PULSE_WIDTH else edge
        if tag.role != CLOCK or capture != ClockEdge(number, other_edge):
            return _Requirement(launched, allowed=np.nan)
        clock = self._clocks[number]
        if kind == PERIOD:
            allowed = clock.period
        elif min_max == EARLY:
            allowed = -pulse_length(clock, other_edge)
        else:
            allowed = pulse_length(clock, edge)
        if clock.propagated:
            return _Requirement(launched, allowed)
        return _Requirement(launched, allowed, adjustment=-edge_times(clock, edge)[min_max], includes_arrival=True)


def _distinct(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Return a place that has each distinct combination of the columns' values, and each place's combination."""
    order = np.lexsort(columns)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    combination = np.empty(len(order), dtype=np.int64)
    combination[order] = np.cumsum(is_new) - 1
    return order[is_new], combination
