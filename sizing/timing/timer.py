"""The one timer that analysis, every method and sign-off share."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from sizing.design.design import NONE, Design, Graph
from sizing.masters.master import CLOCKED, LATCH_DATA, Masters
from sizing.netlist.order import reachable
from sizing.timing import slacks
from sizing.timing.boundary import empty_state, prepare
from sizing.timing.kernels import update_all
from sizing.timing.paths import Step, trace
from sizing.timing.state import KINDS, PULSE_WIDTH, SLEW_SHARE, STRICT_SETUP, VIOLATION, Boundary, State

__all__ = ["AllowedSlacks", "Checks", "Rows", "Step", "Timer"]

# A delay cell's slew hardly follows its input. To the last digit, only changing nothing before it would hold it.
_SLEW_ROUNDING = 0.9e-15  # just inside what the guarantee takes for rounding
_ROUNDING = 1e-9  # relative: the same timing, summed in another order, must still pass
_SLEW_MARGINS = 11.0  # timers that fit a driver waveform to the tables differ more in slew than in delay
_LEAST_BUDGET = 1e-12


class Checks(NamedTuple):
    """Each as (value, limit): transitions by pin, capacitances by net, and the others by the pins that have them."""

    setup: tuple[Floats, Floats]
    hold: tuple[Floats, Floats]
    transition: tuple[Floats, Floats]
    capacitance: tuple[Floats, Floats]
    recovery: tuple[Floats, Floats]
    removal: tuple[Floats, Floats]
    gating_setup: tuple[Floats, Floats]
    gating_hold: tuple[Floats, Floats]
    strict_gating_setup: tuple[Floats, Floats]
    strict_gating_hold: tuple[Floats, Floats]
    pulse_width: tuple[Floats, Floats]
    period: tuple[Floats, Floats]


class AllowedSlacks(NamedTuple):
    """A row for every timing check. In `mode` 0 the pin's edge must be early enough, and in mode 1 late enough."""

    pin: Ints
    edge: Ints
    mode: Ints
    clock_pin: Ints
    clock_edge: Ints
    slack: Floats
    budget: Floats
    kind: Ints
    """An index into `state.KINDS`."""


class Rows(NamedTuple):
    """Every timing check against the constraints, in the rows of `AllowedSlacks`."""

    slack: Floats
    arrival: Floats
    library_time: Floats
    pair: Ints
    """The worst of its pairs of data and clock, or NONE."""
    launch: Ints


class Timer:
    """Call `update` after changing the design. Kernels take `arguments`, and keep it up to date themselves."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.boundary, self.clocks, self.tags, self.clock_period_of_net, self.warnings = prepare(design)
        self.is_clock_net = self.clock_period_of_net > 0
        self.constraints_period = min((clock.period for clock in self.clocks), default=None)
        self.state = empty_state(design, self.boundary.network)
        self.margin = 0.0
        rows = self.boundary.checks.rows
        self.is_data_end = (rows["mode"] == 0) & (rows["kind"] < PULSE_WIDTH)
        # An endpoint is a pin's checks of one kind. They are in the netlist's order, which no choice of cells changes.
        places = design.graph.pins[rows["pin"]]
        owner = np.append(design.order, len(design.netlist.instances))[places["instance"]]
        keys = (rows["kind"] * (len(design.netlist.instances) + 1) + owner) * (places["local"].max(initial=0) + 1)
        _, examples, self._endpoint = np.unique(keys + places["local"], return_index=True, return_inverse=True)
        self._endpoints = rows[examples]
        self._first_slews, self._broken_loads = self.boundary.slew_floor.copy(), self.boundary.load_floor.copy()
        self.update()
        self._relief, self._spare, self._latest = np.zeros(len(rows)), np.full(len(rows), np.inf), np.inf
        self._budget, self._guards = self._budgets(self.rows()), np.zeros(len(rows))

    def copy_for(self, design: Design) -> Timer:
        """For a copy of the design with other numbers in its tables and wires. The two timers share their limits."""
        other = copy(self)
        other.design, other.state = design, empty_state(design, self.boundary.network)
        other.update()
        return other

    @property
    def arguments(self) -> tuple[Graph, Masters, Boundary, State]:
        return self.design.graph, self.design.masters, self.boundary, self.state

    def update(self) -> None:
        update_all(*self.arguments)

    @property
    def violation(self) -> float:
        """Zero when every check is met."""
        return float(self.state.nets[:, VIOLATION].sum())

    @property
    def delay(self) -> float:
        """The latest arrival at an output or at a register's data."""
        return float(self.rows().arrival[self.is_data_end].max(initial=0.0))

    def rows(self) -> Rows:
        count = len(self.boundary.checks.rows)
        times, worst = np.empty((3, count)), np.empty((2, count), dtype=np.int64)
        slacks.all_rows(*self.arguments, times, worst)
        return Rows(times[0], times[1], times[2], worst[0], worst[1])

    def _endpoint_slacks(self, row_slacks: Floats) -> Floats:
        worst = np.full(len(self._endpoints), np.inf)
        np.minimum.at(worst, self._endpoint, row_slacks)
        return worst

    def pin_slacks(self) -> Floats:
        """(pin, setup or hold), against the constraints, with recovery, removal and gating. Infinite if none."""
        rows, worst = self.boundary.checks.rows, np.full((len(self.design.graph.pins), 2), np.inf)
        data = rows["kind"] < STRICT_SETUP
        np.minimum.at(worst, (rows["pin"][data], rows["mode"][data]), self.rows().slack[data])
        return worst

    def allowed_slacks(self) -> AllowedSlacks:
        """Against what is allowed now, margins included. Infinite where nothing constrains a check."""
        checks, now = self.boundary.checks, self.rows()
        slack, limited = now.slack + checks.relief, np.isfinite(checks.latest)
        slack[limited] = np.minimum(slack[limited], checks.latest[limited] - now.arrival[limited])
        pin, edge, mode, clock_pin, clock_edge, kind = (
            checks.rows[name].copy() for name in ("pin", "edge", "mode", "clock_pin", "clock_edge", "kind")
        )
        return AllowedSlacks(pin, edge, mode, clock_pin, clock_edge, slack, self._budget.copy(), kind)

    def _path_slacks(self, latest: float) -> tuple[Floats, Floats]:
        graph, masters, boundary, state = self.arguments
        nodes, arcs = np.full((len(boundary.network.nodes), 2), np.inf), np.full((len(graph.live_arcs), 2), np.inf)
        limits = np.minimum(boundary.checks.latest, np.where(self.is_data_end, latest, np.inf))
        slacks.end_slacks(graph, masters, boundary, state, limits, nodes)
        while slacks.carry_back(graph, boundary, state, nodes, arcs):
            pass
        return nodes, arcs

    def arc_slacks(self) -> Floats:
        """(instance arc, mode): the worst allowed slack of the data paths through it, or infinity."""
        return self._path_slacks(np.inf)[1]

    def net_slacks(self, latest: float = np.inf) -> Floats:
        """Each net's setup slack, against what the checks allow and with no endpoint later than `latest`."""
        worst = np.full(len(self.design.graph.nets), np.inf)
        np.minimum.at(worst, self.boundary.network.nodes["site"] >> 1, self._path_slacks(latest)[0][:, 0])
        return worst

    def _rules(self) -> tuple[Floats, Floats]:
        slews, loads = np.zeros((2, len(self.design.graph.pins))), np.zeros((2, len(self.design.graph.nets)))
        loads[1] = np.inf
        slacks.design_rules(*self.arguments, slews, loads)
        return slews, loads

    def allowed_rules(self) -> tuple[Floats, Floats, Floats, Floats]:
        """By net: (slew, its limit, load, its limit), at the pin that uses most of its allowed slew."""
        (slews, limits), (loads, load_limits) = self._rules()
        limits = np.maximum(limits, self.boundary.slew_floor) * self.boundary.settings[SLEW_SHARE]
        nets, used = self.design.graph.pins["net"], slews / limits
        most, slew, limit = np.zeros(len(loads)), np.zeros(len(loads)), np.full(len(loads), np.inf)
        np.maximum.at(most, nets, used)
        closest = np.flatnonzero(used == most[nets])
        slew[nets[closest]], limit[nets[closest]] = slews[closest], limits[closest]
        return slew, limit, loads, np.maximum(load_limits, self.boundary.load_floor)

    def unclocked_instances(self) -> Bools:
        """By instance: the registers that no clock reaches, and the cells on the paths to and from them.

        No check sees the races among them, so nothing shows whether they can be resized.
        """
        graph, arcs = self.design.graph, self.boundary.network.arcs
        tails, heads, found = arcs["tail"] >> 1, arcs["head"] >> 1, np.zeros(len(graph.instances), dtype=bool)
        found[arcs["instance"][(arcs["kind"] == CLOCKED) & ~self.is_clock_net[tails]]] = True
        pins, gates = graph.pins[: self.design.first_port_pin], (arcs["kind"] != CLOCKED) & (arcs["kind"] != LATCH_DATA)
        before = reachable(heads[gates], tails[gates], np.unique(pins["net"][found[pins["instance"]]]), len(graph.nets))
        after = reachable(tails[gates], heads[gates], np.unique(heads[found[arcs["instance"]]]), len(graph.nets))
        found[arcs["instance"][(before | after)[heads]]] = True
        return found

    def checks(self) -> Checks:
        (slews, slew_limits), (loads, load_limits) = self._rules()
        late_by = -self._endpoint_slacks(self.rows().slack)
        by_kind = {name: late_by[self._endpoints["kind"] == kind] for kind, name in enumerate(KINDS)}
        timing = {name: (values, np.zeros(len(values))) for name, values in by_kind.items()}
        return Checks(transition=(slews, slew_limits), capacitance=(loads, load_limits), **timing)

    def check_name(self, kind: str, index: int) -> str:
        """The pin of an entry of `checks`."""
        if kind == "transition":
            return self.design.pin_name(index)
        if kind == "capacitance":
            return self.design.pin_name(self.design.graph.nets["driver"][index])
        return self.design.pin_name(self._endpoints["pin"][self._endpoints["kind"] == KINDS.index(kind)][index])

    def _budgets(self, now: Rows) -> Floats:
        """The time that a setup check gives its path; for the others, the delay of the path that launches them."""
        checks, checked = self.boundary.checks, np.flatnonzero(now.pair != NONE)
        budget = np.full(len(now.pair), now.arrival[self.is_data_end].max(initial=0.0))
        pairs, modes = checks.pairs[now.pair[checked]], checks.rows["mode"][checked]
        arrival = self.state.times.arrival[pairs["node"], modes, now.launch[checked]] * (1 - 2 * modes)
        delay = np.where(pairs["node"] == NONE, 0.0, arrival - pairs["launched"])
        budget[checked] = np.where(self.is_data_end[checked], np.minimum(pairs["budget"], self._latest), delay)
        return np.array(np.maximum(budget, _LEAST_BUDGET))

    def hold_present_state(self, keep_delay: bool, margin: float = 0.0, relax: float = 0.0) -> None:
        """From now on, let checks that fail get no worse; with `keep_delay`, let no endpoint be later than the latest.

        `margin` is the share of each check's budget to leave unused, and slews leave a multiple of it. The present
        state can then be a violation, though not of a hold, removal or pulse-width check. The latest may be later by
        the share `relax`.
        """
        now, delay = self.rows(), self.delay
        # A failing endpoint keeps its slack, whichever edge sets it.
        failing = np.maximum(-self._endpoint_slacks(now.slack), 0.0)[self._endpoint]
        self._relief = failing + _ROUNDING * delay
        self._spare = np.where(self.is_data_end, np.inf, now.slack + failing)
        self._latest = delay * (1 + relax + _ROUNDING) if keep_delay else np.inf
        self._budget = self._budgets(now)
        (slews, _), (loads, load_limits) = self._rules()
        self._first_slews = slews + _SLEW_ROUNDING
        self._broken_loads = np.where(loads > load_limits, loads * (1 + _ROUNDING), 0.0)
        self.set_margin(margin)

    def set_margin(self, margin: float) -> None:
        boundary = self.boundary
        boundary.checks.relief[:] = self._relief - np.minimum(margin * self._budget, self._spare) - self._guards
        boundary.checks.latest[self.is_data_end] = self._latest * (1 - margin) - self._guards[self.is_data_end]
        share = boundary.settings[SLEW_SHARE] = 1 - min(_SLEW_MARGINS * margin, 0.5)
        # A slew that is already beyond that share has only to improve by the margin.
        boundary.slew_floor[:], boundary.load_floor[:] = self._first_slews * (1 - margin) / share, self._broken_loads
        self.margin = margin
        self.update()

    def set_guards(self, guards: Floats) -> None:
        """By row: time to leave unused, whatever the margin is."""
        self._guards = guards
        self.set_margin(self.margin)

    def allow_growth(self, growth: float) -> None:
        """Let every endpoint be later by this share of the delay, whatever the clocks say."""
        self._relief[self.is_data_end] += growth * self.delay
        self._latest *= 1 + growth
        self.set_margin(self.margin)

    def _worst_path(self, sites: range, mode: int) -> list[Step]:
        first, end = self.state.first_node[[sites.start, sites.stop]].tolist()
        if first == end:
            return []
        node = first + int(np.argmax(self.state.times.arrival[first:end, mode, 0]))
        return trace(self.design, self.boundary, self.state, node, mode)

    def path_to_check(self, row: int, now: Rows | None = None) -> list[Step]:
        """The worst path of a row of `allowed_slacks`, up to the driver of its pin. `now` is `rows()`, if at hand."""
        now, checks = now or self.rows(), self.boundary.checks
        pin, edge, mode = checks.rows[row].tolist()[:3]
        if now.pair[row] == NONE or (node := int(checks.pairs["node"][now.pair[row]])) == NONE:
            site = 2 * int(self.design.graph.pins["net"][pin]) + edge
            return self._worst_path(range(site, site + 1), mode)
        return trace(self.design, self.boundary, self.state, node, mode, int(now.launch[row]))


def tightest(designs: Sequence[Design]) -> int:
    """Which corner has the least setup slack. A method sees only one, and what suits it suits the others best."""
    slacks = [Timer(each).pin_slacks()[:, 0].min(initial=np.inf) for each in designs] if len(designs) > 1 else [0]
    return int(np.argmin(slacks))
