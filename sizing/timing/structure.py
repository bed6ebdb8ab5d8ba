"""What a timer knows of a design that holds in every corner and at every size: its clocks, arcs and checks."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Bools, Floats
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.indices import NONE, reachable
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.graph.build import build_graph
from sizing.timing.kinds import PULSE_WIDTH


class TimingStructure:
    """A check is one edge of one pin against one clock edge. An endpoint is all of a pin's checks of one kind."""

    def __init__(self, design: Design) -> None:
        built = build_graph(design)
        self.timing_graph = built.timing_graph
        self.check_table = built.check_table
        self.opening_table = built.opening_table
        """Latches' data against their opening edges. It is reported, and is no limit."""
        self.boundary = built.boundary
        self.clocks = built.clocks
        """With the periods of generated clocks filled in."""
        self.tags = built.tags
        self.warnings = built.warnings
        self.clock_period_of_net = built.clock_periods
        """Of the fastest clock on each net, or zero."""
        self.is_clock_net: Bools = built.clock_periods > 0
        self.is_ideal_clock_net = built.clock_nets.is_ideal
        """By net: whether it has a clock, and no propagated one."""
        self.leads_to_ideal_clock = built.clock_nets.leads_to_ideal
        """By net: whether it is in the tree of a register that takes its clock as ideal."""
        self.has_parallel_drivers = np.zeros(len(design.graph.nets), dtype=bool)
        self.has_parallel_drivers[self.arcs["to_net"][self.arcs["parallel"] != NONE]] = True
        self._has_clock = built.clock_nets.at_pin
        self._cut_off = built.cut_off
        self.shortest_period = min((clock.period for clock in self.clocks), default=None)
        self.is_setup_check: Bools = (self.checks["min_max"] == LATE) & (self.checks["kind"] < PULSE_WIDTH)
        """By check: whether data must be early enough for it. Recovery and gating checks count."""
        self.is_hold_check: Bools = (self.checks["min_max"] == EARLY) & (self.checks["kind"] < PULSE_WIDTH)
        """By check: whether data must be late enough for it. Removal and gating checks count."""
        self.endpoints, self.endpoint_of_check = _endpoints(design, self.checks)
        """One check of each endpoint, and each check's endpoint."""

    @property
    def checks(self) -> Any:
        """Records with `pin`, `edge`, `min_max`, `kind`, and a `clock_pin` and `clock_edge` that are NONE at a port."""
        return self.check_table.checks

    @property
    def arcs(self) -> Any:
        """The arcs that are timed, as records with `instance`, `kind` and `index` among all instances' arcs.

        Their ends are `from_pin`, `from_net`, `from_edge`, and `to_pin`, `to_net`, `to_edge`.
        """
        return self.timing_graph.arcs

    def launching_periods(self) -> Floats:
        """By net: the period of the fastest clock that reaches it or launches data into it, or infinity."""
        by_tag = [np.inf if tag.launch.clock == NONE else self.clocks[tag.launch.clock].period for tag in self.tags]
        nodes = self.timing_graph.nodes
        periods = np.full(len(self.is_clock_net), np.inf)
        np.minimum.at(periods, nodes["net"], np.array(by_tag)[nodes["tag"]])
        return periods

    def worst_by_endpoint(self, check_slacks: Floats) -> Floats:
        worst = np.full(len(self.endpoints), np.inf)
        np.minimum.at(worst, self.endpoint_of_check, check_slacks)
        return worst

    def unclocked_instances(self, design: Design) -> Bools:
        """By instance: the registers that no clock reaches, and the cells on the paths to and from them.

        No check sees the races among them, so nothing shows whether they can be resized.
        """
        arcs = self.arcs
        net_count = len(design.graph.nets)
        unclocked = np.zeros(len(design.graph.instances), dtype=bool)
        unclocked[arcs["instance"][(arcs["kind"] == CLOCKED) & ~self._has_clock[arcs["from_pin"]]]] = True
        pins = design.instance_pins
        their_nets = np.unique(pins["net"][unclocked[pins["instance"]]])
        their_outputs = np.unique(arcs["to_net"][unclocked[arcs["instance"]]])
        gates = arcs[(arcs["kind"] != CLOCKED) & (arcs["kind"] != LATCH_DATA)]
        fan_in = reachable(gates["to_net"], gates["from_net"], their_nets, net_count)
        fan_out = reachable(gates["from_net"], gates["to_net"], their_outputs, net_count)
        unclocked[arcs["instance"][(fan_in | fan_out)[arcs["to_net"]]]] = True
        return unclocked

    def fenced_instances(self, design: Design) -> Bools:
        """By instance: those that could change the timing of a path that nothing checks to its end.

        These are the paths to and from what cannot be timed, and those that a delay limit cuts off, with the clock
        paths of their registers, and every cell that loads one of their nets.
        """
        arcs = self.arcs
        graph = design.graph
        net_count = len(graph.nets)
        untimed = design.untimed_nets
        driver = graph.nets["driver"][untimed]
        # A net that a plain gate or a port drives only ends at what is untimed.
        is_two_way = np.isin(untimed, [port.net for port in design.netlist.ports if port.direction == "inout"])
        has_no_arc = ~np.isin(untimed, arcs["to_net"]) & (graph.pins["instance"][driver] != NONE)
        starts = untimed[(driver == NONE) | is_two_way | has_no_arc]
        unclocked_arcs = arcs[arcs["kind"] != CLOCKED]
        forward = np.concatenate([starts, self._cut_off.starts])
        fan_out = reachable(unclocked_arcs["from_net"], unclocked_arcs["to_net"], forward, net_count)
        captured = self.checks[fan_out[graph.pins["net"][self.checks["pin"]]] & (self.checks["clock_pin"] != NONE)]
        backward = np.concatenate([untimed, self._cut_off.ends, graph.pins["net"][captured["clock_pin"]]])
        # Going back stops at a register's data, and goes on up its clock tree.
        into_clock = self.is_clock_net[arcs["to_net"]] & (arcs["kind"] != CLOCKED)
        leading = arcs[~into_clock | self.is_clock_net[arcs["from_net"]]]
        fan_in = reachable(leading["to_net"], leading["from_net"], backward, net_count)
        pins = design.instance_pins
        fenced = np.zeros(len(graph.instances), dtype=bool)
        fenced[pins["instance"][(fan_in | fan_out)[pins["net"]]]] = True
        return fenced


def _endpoints(design: Design, checks: Any) -> tuple[Any, Any]:
    """They are by kind and then in the netlist's order, which no choice of cells changes."""
    pins = design.graph.pins[checks["pin"]]
    instance_count = len(design.netlist.instances)
    place = np.append(design.order, instance_count)[pins["instance"]]  # the ports come last
    keys = (checks["kind"] * (instance_count + 1) + place) * (pins["local"].max(initial=0) + 1) + pins["local"]
    _, examples, endpoint_of_check = np.unique(keys, return_index=True, return_inverse=True)
    return checks[examples], endpoint_of_check
