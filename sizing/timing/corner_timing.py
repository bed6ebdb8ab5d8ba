"""The timing of one corner: its slews, loads and arrivals, and the slacks and paths that follow from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.indices import NONE
from sizing.timing.arrays import CornerArrays, TimingState
from sizing.timing.kinds import KINDS, STRICT_SETUP
from sizing.timing.paths import Step, steps_along, trace, trace_arcs
from sizing.timing.required import carry_back, seed_endpoints
from sizing.timing.slacks import CHECK_RESULT, fill_check_results, fill_design_rules
from sizing.timing.structure import TimingStructure

TRANSITION, CAPACITANCE = "transition", "capacitance"
"""The two design rules, as `CornerTiming.all_checks` names them."""
_LEAST_BUDGET = 1e-12  # seconds: budgets are divided by


class ValuesAndLimits(NamedTuple):
    """Values that pass while they are at most their limits."""

    value: Floats
    limit: Floats


class DesignRules(NamedTuple):
    slews: ValuesAndLimits
    """By pin, in seconds."""
    loads: ValuesAndLimits
    """By net, in farads."""


class PathSlacks(NamedTuple):
    """The worst slack of the data paths through each net and arc, in seconds. Infinite where there is none."""

    nets: Floats
    """For setup."""
    arcs: Floats
    """(instance arc, min_max)"""


class CornerTiming:
    """A view of one corner of a `Timer`, which keeps it up to date. Times are in seconds and loads in farads."""

    def __init__(self, design: Design, structure: TimingStructure, arrays: CornerArrays) -> None:
        self.design = design
        """In this corner alone."""
        self.structure = structure
        self.arrays = arrays

    @property
    def name(self) -> str:
        return self.design.corners[0].name

    @property
    def state(self) -> TimingState:
        """For kernels, which read it through `sizing.timing.access`."""
        return self.arrays.state

    @property
    def slew(self) -> Floats:
        """(net, min_max, edge), at the driver."""
        return np.asarray(self.state.nets["slew"])

    @property
    def load(self) -> Floats:
        """(net, min_max, edge), with each pin's nominal capacitance. Delays and limits take its range instead."""
        return np.asarray(self.state.nets["load"])

    @property
    def arrival(self) -> Floats:
        """(net, min_max, edge), at the driver. Infinite where no signal arrives."""
        return np.asarray(self.state.nets["arrival"])

    @property
    def wire_delay(self) -> Floats:
        """By pin: the longest Elmore delay from its net's driver."""
        return self.state.wire_delay

    @property
    def arc_delay(self) -> Floats:
        """(arc of `structure.arcs`, min_max), not derated."""
        return self.state.arc_delay

    @property
    def delay(self) -> float:
        """The latest arrival at an output or at a register's data."""
        return float(self.check_results()["arrival"][self.structure.is_setup_check].max(initial=0.0))

    @property
    def setup_wns(self) -> float:
        """The worst setup slack, WNS, whether negative or not. Infinite if nothing is checked."""
        return float(self.pin_slacks()[:, LATE].min(initial=np.inf))

    def pin_slews(self) -> Floats:
        """(pin, min_max, edge), after the wire."""
        return np.asarray(self.slew[self.design.graph.pins["net"]] + self.state.pins["added_slew"])

    def check_results(self) -> Any:
        """For each of `structure.checks`, a record with its `slack`, its `arrival` and its table's `library_time`."""
        results = np.empty(len(self.structure.checks), dtype=CHECK_RESULT)
        fill_check_results(self.arrays, results)
        return results

    def pin_slacks(self) -> Floats:
        """(pin, min_max): its setup and its hold slack, with recovery, removal and gating. Infinite if it has none.

        As in OpenSTA, a latch's setup slack is the time until it opens, and zero while it lends what its data needs.
        """
        checks = self.structure.checks
        reported = checks["kind"] < STRICT_SETUP
        slacks = self.check_results()["slack"]
        worst = np.full((len(self.design.graph.pins), 2), np.inf)
        np.minimum.at(worst, (checks["pin"][reported], checks["min_max"][reported]), slacks[reported])
        openings = self.structure.opening_table
        if len(openings.checks):
            results = np.empty(len(openings.checks), dtype=CHECK_RESULT)
            fill_check_results(self.arrays._replace(checks=openings), results)
            np.minimum.at(worst[:, LATE], openings.checks["pin"], np.maximum(results["slack"], 0.0))
        return worst

    def path_slacks(self, extra_slack: Floats | float = 0.0, latest: Floats | float = np.inf) -> PathSlacks:
        """By check or for all, `extra_slack` is added to its slack, and `latest` bounds a setup check's arrival."""
        structure = self.structure
        nodes = structure.timing_graph.nodes
        graph = self.design.graph
        node_slacks = np.full((len(nodes), 2), np.inf)
        arc_slacks = np.full((len(graph.live_arcs), 2), np.inf)
        offsets = np.zeros(len(structure.checks)) + extra_slack
        seed_endpoints(self.arrays, offsets, np.where(structure.is_setup_check, latest, np.inf), node_slacks)
        while carry_back(self.arrays, node_slacks, arc_slacks):
            pass
        net_slacks = np.full(len(graph.nets), np.inf)
        np.minimum.at(net_slacks, nodes["net"], node_slacks[:, LATE])
        return PathSlacks(nets=net_slacks, arcs=arc_slacks)

    def design_rules(self) -> DesignRules:
        """The slews and loads, with the tighter of the SDC's and the library's limits."""
        graph = self.design.graph
        slews = ValuesAndLimits(value=np.zeros(len(graph.pins)), limit=np.zeros(len(graph.pins)))
        loads = ValuesAndLimits(value=np.zeros(len(graph.nets)), limit=np.full(len(graph.nets), np.inf))
        fill_design_rules(self.arrays, *slews, *loads)
        return DesignRules(slews, loads)

    def all_checks(self) -> dict[str, ValuesAndLimits]:
        """By kind: each endpoint's lateness against a limit of zero, each pin's slew, and each net's load."""
        structure = self.structure
        lateness = -structure.worst_by_endpoint(self.check_results()["slack"])
        by_kind = [lateness[structure.endpoints["kind"] == kind] for kind in range(len(KINDS))]
        setup, hold, *others = (
            (name, ValuesAndLimits(own, np.zeros(len(own)))) for name, own in zip(KINDS, by_kind, strict=True)
        )
        rules = self.design_rules()
        return dict([setup, hold, (TRANSITION, rules.slews), (CAPACITANCE, rules.loads), *others])

    def check_name(self, kind: str, index: int) -> str:
        """The pin of an entry of `all_checks`."""
        if kind == TRANSITION:
            return self.design.pin_name(index)
        if kind == CAPACITANCE:
            return self.design.pin_name(self.design.graph.nets["driver"][index])
        endpoints = self.structure.endpoints
        return self.design.pin_name(endpoints["pin"][endpoints["kind"] == KINDS.index(kind)][index])

    def budgets(self, latest: float = np.inf) -> Floats:
        """By check: the time that a setup check gives its path, up to `latest`; for another, its path's delay.

        A check that nothing constrains has the circuit's delay.
        """
        structure = self.structure
        results = self.check_results()
        budgets = np.full(len(results), results["arrival"][structure.is_setup_check].max(initial=0.0))
        checked = np.flatnonzero(results["pair"] != NONE)
        pairs = structure.check_table.pairs[results["pair"][checked]]
        min_max = structure.checks["min_max"][checked]
        arrival = self.state.nodes["arrival"][pairs["node"], min_max, results["launch"][checked]]
        arrival = np.where(min_max == EARLY, -arrival, arrival)
        path_delay = np.where(pairs["node"] == NONE, 0.0, arrival - pairs["launched"])
        budgets[checked] = np.where(structure.is_setup_check[checked], np.minimum(pairs["budget"], latest), path_delay)
        return np.array(np.maximum(budgets, _LEAST_BUDGET))

    def path_to_check(self, index: int, results: Any = None) -> list[Step]:
        """A check's worst path, up to the driver of its pin. `results` are `check_results()`, if they are at hand."""
        node, launch = self._worst_arrival(index, self.check_results() if results is None else results)
        return [] if node == NONE else trace(self.arrays, node, int(self.structure.checks["min_max"][index]), launch)

    def arcs_to_check(self, index: int, results: Any) -> tuple[list[int], list[int], int]:
        """The arcs of a check's worst path from its clock's source on, those of the capturing clock, and its pin.

        Arcs are numbers in `structure.arcs`. The pin is NONE where the capturing clock ends at no cell's input.
        """
        min_max = int(self.structure.checks["min_max"][index])
        node, launch = self._worst_arrival(index, results)
        arcs = [] if node == NONE else trace_arcs(self.arrays, node, min_max, launch)
        if results["pair"][index] == NONE:
            return arcs, [], NONE
        clock_node, pin = self.structure.check_table.pairs[["clock_node", "clock_pin"]][results["pair"][index]].item()
        return arcs, [] if clock_node == NONE else trace_arcs(self.arrays, clock_node, 1 - min_max), pin

    def steps_along(self, arcs: Sequence[int], end_pin: int, min_max: int) -> tuple[list[Step], float]:
        """The steps of a path through these arcs, and its delay as far as `end_pin`. Neither is derated."""
        steps = steps_along(self.arrays, arcs, min_max)
        return steps, steps[-1].arrival + float(self.state.pins["delay"][end_pin, min_max, steps[-1].edge])

    def _worst_arrival(self, index: int, results: Any) -> tuple[int, int]:
        """The node that sets a check's slack, or NONE if no signal comes, and which of its arrivals does."""
        result = results[index]
        check = self.structure.checks[index]
        node = NONE if result["pair"] == NONE else int(self.structure.check_table.pairs["node"][result["pair"]])
        if node != NONE:
            return node, int(result["launch"])
        # Nothing constrains it, so its worst path is the one that arrives last.
        net = self.design.graph.pins["net"][check["pin"]]
        first, end = self.structure.timing_graph.first_node[net, check["edge"] : check["edge"] + 2].tolist()
        if first == end:
            return NONE, 0
        return first + int(np.argmax(self.state.nodes["arrival"][first:end, check["min_max"], 0])), 0
