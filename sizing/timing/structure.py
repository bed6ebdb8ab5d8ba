"""What a timer knows of a design that holds in every corner and at every size: its clocks, arcs and checks."""

from __future__ import annotations

from typing import Any

import numpy as np

from charlib.arrays import Bools, Floats
from sizing.design.design import Design
from sizing.formats.sdc.constraints import LATE, RISE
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
        self.boundary = built.boundary
        self.clocks = built.clocks
        """With the periods of generated clocks filled in."""
        self.tags = built.tags
        self.warnings = built.warnings
        self.clock_period_of_net = built.clock_periods
        """Of the fastest clock on each net, or zero."""
        self.is_clock_net: Bools = built.clock_periods > 0
        self.shortest_period = min((clock.period for clock in self.clocks), default=None)
        self.is_setup_check: Bools = (self.checks["min_max"] == LATE) & (self.checks["kind"] < PULSE_WIDTH)
        """By check: whether data must be early enough for it. Recovery and gating checks count."""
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

    @property
    def is_ideal_clock_net(self) -> Bools:
        return np.asarray(~np.isnan(self.timing_graph.ideal_slew[:, LATE, RISE]))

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
        unclocked[arcs["instance"][(arcs["kind"] == CLOCKED) & ~self.is_clock_net[arcs["from_net"]]]] = True
        pins = design.instance_pins
        their_nets = np.unique(pins["net"][unclocked[pins["instance"]]])
        their_outputs = np.unique(arcs["to_net"][unclocked[arcs["instance"]]])
        gates = arcs[(arcs["kind"] != CLOCKED) & (arcs["kind"] != LATCH_DATA)]
        fan_in = reachable(gates["to_net"], gates["from_net"], their_nets, net_count)
        fan_out = reachable(gates["from_net"], gates["to_net"], their_outputs, net_count)
        unclocked[arcs["instance"][(fan_in | fan_out)[arcs["to_net"]]]] = True
        return unclocked


def _endpoints(design: Design, checks: Any) -> tuple[Any, Any]:
    """They are by kind and then in the netlist's order, which no choice of cells changes."""
    pins = design.graph.pins[checks["pin"]]
    instance_count = len(design.netlist.instances)
    place = np.append(design.order, instance_count)[pins["instance"]]  # the ports come last
    keys = (checks["kind"] * (instance_count + 1) + place) * (pins["local"].max(initial=0) + 1) + pins["local"]
    _, examples, endpoint_of_check = np.unique(keys, return_index=True, return_inverse=True)
    return checks[examples], endpoint_of_check
