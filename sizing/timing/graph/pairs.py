"""Pairing each check's data with the clock edges that capture it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.arrays import Ints
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, LATE, Clock
from sizing.indices import NONE, bounds_by_owner, records, spans
from sizing.timing.arrays import PAIR, CheckTable
from sizing.timing.graph.exceptions import ClockEdge, Exceptions
from sizing.timing.graph.pack import NodeNumbering, grouped
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.port_times import PortTimes
from sizing.timing.graph.requirements import Check, Requirement, Requirements
from sizing.timing.graph.tag_flow import TagFlow, clock_time
from sizing.timing.graph.tag_tracer import FROM_INPUT, SOURCE, WITHOUT_LATENCY, Tag, TagTracer
from sizing.timing.graph.vertices import vertex_of
from sizing.timing.kinds import BORROW_LIMIT, DATA_TO_DATA, GATING_SETUP, OUTPUT, PERIOD, PULSE_WIDTH

_CAPTURE = records(
    "check", "clock", "edge", "node", "pin", "has_crpr", floats=("latency", "uncertainty", "output_delay")
)
"""A clock edge that captures at a check. Its latency is `latency`, after any `node` and the wire to its `pin`."""


class CheckPairing:
    """Pairs each node at a check's pin with each clock edge that captures it. All tags must have been traced."""

    def __init__(
        self,
        design: Design,
        clocks: Sequence[Clock],
        *,
        finder: PinFinder,
        exceptions: Exceptions,
        requirements: Requirements,
        tracer: TagTracer,
        flow: TagFlow,
        port_times: PortTimes,
        numbering: NodeNumbering,
    ) -> None:
        self._design = design
        self._clocks = clocks
        self._exceptions = exceptions
        self._requirements = requirements
        self._flow = flow
        self._port_times = port_times
        self._numbering = numbering
        self._traced = list(tracer.tags)
        self._tags: dict[Tag, int] = {}
        """The number of each tag as it is at some check's pin."""
        self._first_node = bounds_by_owner(numbering.vertex, tracer.vertex_count)
        constraints = design.constraints
        self._output_delays = {finder.pin(key): delays for key, delays in constraints.pin_output_delays.items()}
        for pin, port in enumerate(design.netlist.ports, design.first_port_pin):
            self._output_delays[pin] = constraints.output_delays.get(port.name, [])
        self._is_load = np.zeros(len(design.graph.pins), dtype=bool)
        self._is_load[design.graph.sinks] = True

    def table(self, checks: Any) -> CheckTable:
        """Return the sorted `checks` with their pairs. A pair that is a false path, or unconstrained, is left out."""
        captures = self._captures(checks)
        own = checks[captures["check"]]
        capture_of_pair, nodes, tags = self._signals_at(own["pin"], own["edge"])
        captures = captures[capture_of_pair]
        own = own[capture_of_pair]
        launched, allowed, margin, uncertainty, counts_latency, includes_arrival = self._required(own, captures, tags)
        margin += np.where(np.isnan(uncertainty), captures["uncertainty"], uncertainty)
        is_ideal = np.array([bool(tag.terms and not tag.terms.is_propagated) for tag in self._tags], dtype=bool)
        is_from_input = np.array([tag.purpose == FROM_INPUT for tag in self._tags], dtype=bool)
        has_no_crpr = is_ideal[tags] | (is_from_input[tags] & (own["role"] == OUTPUT))

        pairs = np.zeros(len(nodes), dtype=PAIR)
        pairs["node"] = np.where(includes_arrival > 0, NONE, nodes)
        pairs["clock_node"] = np.where(counts_latency > 0, captures["node"], NONE)
        pairs["clock_pin"] = np.where(pairs["clock_node"] != NONE, captures["pin"], NONE)
        pairs["has_crpr"] = (pairs["clock_node"] != NONE) & (captures["has_crpr"] > 0) & ~has_no_crpr
        pairs["required"] = launched + allowed + counts_latency * captures["latency"] - captures["output_delay"]
        pairs["required"] += np.where(own["min_max"] == EARLY, margin, -margin)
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

    def _signals_at(self, pins: Ints, edges: Ints) -> tuple[Ints, Ints, Ints]:
        """Find all that comes to each pin's edge. Return for each its place in `pins`, its node, and its tag there."""
        vertices = vertex_of(self._design.graph.pins["net"][pins], edges)
        first = self._first_node[vertices]
        counts = self._first_node[vertices + 1] - first
        places = np.repeat(np.arange(len(pins)), counts)
        nodes = spans(first, counts)
        traced = self._numbering.tag[nodes]
        by_tag = np.argsort(traced, kind="stable")
        bounds = bounds_by_owner(traced, len(self._traced))
        tags = np.full(len(nodes), NONE)
        for number in np.unique(traced).tolist():
            tag = self._traced[number]
            if tag.role == SOURCE:
                continue
            own = by_tag[bounds[number] : bounds[number + 1]]
            is_load = self._is_load[pins[places[own]]]
            if tag.only_to is None:
                tags[own[~is_load]] = self._tags.setdefault(tag, len(self._tags))
            own = own[is_load & self._flow.sees(tag, pins[places[own]])]
            for there, subset in self._flow.at_pins(tag, pins[places[own]], edges[places[own]]):
                tags[own[subset]] = self._tags.setdefault(there, len(self._tags))
        return places[tags != NONE], nodes[tags != NONE], tags[tags != NONE]

    def _captures(self, checks: Any) -> Any:
        """Return the records of `_CAPTURE`, by check. A check with no clock gets one too, for delay limits to use."""
        captures = np.concatenate([self._pin_captures(checks), self._output_captures(checks)])
        unclocked = np.zeros(len(checks), dtype=_CAPTURE)
        unclocked["check"] = np.arange(len(checks))
        unclocked["clock"] = unclocked["node"] = unclocked["pin"] = NONE
        captures = np.concatenate([captures, np.delete(unclocked, captures["check"])])
        return captures[np.argsort(captures["check"], kind="stable")]

    def _pin_captures(self, checks: Any) -> Any:
        """Return a capture for each clock edge at each check's clock pin, or that launches what is at a related pin."""
        with_clock_pin = np.flatnonzero(checks["clock_pin"] != NONE)
        places, nodes, tags = self._signals_at(
            checks["clock_pin"][with_clock_pin], checks["clock_edge"][with_clock_pin]
        )
        own = checks[with_clock_pin[places]]
        captures = np.zeros(len(nodes), dtype=_CAPTURE)
        captures["check"] = with_clock_pin[places]
        captures["clock"] = NONE
        captures["node"] = nodes
        captures["pin"] = own["clock_pin"]
        captures["has_crpr"] = True
        all_tags = list(self._tags)
        by_tag = np.argsort(tags, kind="stable")
        bounds = bounds_by_owner(tags, len(all_tags))
        for number in np.unique(tags).tolist():
            tag = all_tags[number]
            rows = by_tag[bounds[number] : bounds[number + 1]]
            if tag.launch.clock == NONE or tag.twin == WITHOUT_LATENCY:
                continue
            clock = self._clocks[tag.launch.clock]
            is_data_check = own["role"][rows] == DATA_TO_DATA
            if tag.terms:
                uncertainty = tag.terms.uncertainty
                captures["clock"][rows] = tag.launch.clock
            else:
                uncertainty = tag.uncertainty or (clock.setup_uncertainty, clock.hold_uncertainty)
                is_false = [self._exceptions.is_false_anywhere(tag.states, tag.launch, mode) for mode in (LATE, EARLY)]
                is_related = is_data_check & ~np.array(is_false)[1 - own["min_max"][rows]]
                captures["clock"][rows[is_related]] = tag.launch.clock
                captures["has_crpr"][rows] = tag.purpose != FROM_INPUT
            captures["edge"][rows] = tag.launch.edge
            captures["latency"][rows] = -clock.waveform[tag.launch.edge]
            captures["uncertainty"][rows] = np.array(uncertainty)[own["min_max"][rows]]
            if tag.terms and not tag.terms.is_propagated:
                time = clock_time(tag.terms, NONE, NONE)
                captures["has_crpr"][rows] = False
                rows = rows[~is_data_check]
                captures["node"][rows] = self._numbering.nodes(np.array([time.node]))[0]
                captures["pin"][rows] = time.pin
                # Late data is captured by the early clock, and early data by the late one.
                captures["latency"][rows] += np.array(time.times)[1 - own["min_max"][rows]]
        return captures[captures["clock"] != NONE]

    def _output_captures(self, checks: Any) -> Any:
        """Return a capture for each output delay that applies to each output's check."""
        at_outputs = np.flatnonzero(checks["role"] == OUTPUT)
        fields = checks[at_outputs][["pin", "edge", "min_max"]].tolist()
        entries = []
        for check, (pin, edge, min_max) in zip(at_outputs.tolist(), fields, strict=True):
            for delay in self._output_delays.get(pin, ()):
                output_delay = delay.values[min_max, edge]
                if np.isnan(output_delay):
                    continue
                for capture, time, network, uncertainty in self._port_times.of(delay, is_input=False):
                    edge_time = 0.0 if capture.clock == NONE else self._clocks[capture.clock].waveform[capture.edge]
                    latency = time.later_by(network).times[1 - min_max] - edge_time
                    clock = *capture, time.node, time.pin, time.has_crpr
                    entries.append((check, *clock, latency, uncertainty[min_max], output_delay))
        captures = np.array(entries, dtype=_CAPTURE)
        captures["node"] = self._numbering.nodes(captures["node"])
        return captures

    def _required(self, checks: Any, captures: Any, tags: Ints) -> Any:
        """Return (field of `Requirement`, pair), given each pair's check, capture and tag.

        Each distinct case is worked out once. A check's pins tell cases apart only where the SDC may name them.
        """
        constraints = self._design.constraints
        is_named = np.isin(checks["pin"], list(self._exceptions.endpoints))
        is_named |= np.isin(checks["role"], (DATA_TO_DATA, BORROW_LIMIT))
        is_named |= (checks["kind"] >= GATING_SETUP) & (checks["kind"] < PULSE_WIDTH) & bool(constraints.gating_margins)
        is_named |= np.isin(checks["kind"], (PULSE_WIDTH, PERIOD)) & (checks["library_check"] == NONE)
        by_check = [checks[name] for name in ("kind", "role", "min_max", "edge")]
        columns = [tags, captures["clock"], captures["edge"], *by_check, np.where(is_named, captures["check"], NONE)]
        examples, case_of_pair = _distinct(columns)
        all_tags = list(self._tags)
        cases = zip(
            tags[examples].tolist(),
            captures[["clock", "edge"]][examples].tolist(),
            checks[examples].tolist(),
            strict=True,
        )
        required = [self._requirements.of(all_tags[tag], ClockEdge(*edge), Check(*check)) for tag, edge, check in cases]
        return np.array(required, dtype=float).reshape(-1, len(Requirement._fields))[case_of_pair].T


def _distinct(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Return a place that has each distinct combination of the columns' values, and each place's combination."""
    order = np.lexsort(columns)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    combination = np.empty(len(order), dtype=np.int64)
    combination[order] = np.cumsum(is_new) - 1
    return order[is_new], combination
