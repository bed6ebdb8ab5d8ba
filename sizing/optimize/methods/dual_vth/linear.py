"""The MILP, as changes from the design that the timer has now.

It follows Yuanlin Lu, "Power and Performance Optimization of Static CMOS Circuits with Process Variation" (2007). Each
instance takes one of its masters. An arrival grows by at least the growth of the one before it, plus the change in the
arc's delay, less what the arc has to spare. Lu holds each delay fixed. Here a delay also follows the slew that comes in
and the load that is driven, each by its slope. That is still only an approximation of the timer.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters, look_up, pin_capacitance
from sizing.formats.sdc.constraints import FALL, LATE, RISE
from sizing.indices import NONE, spans
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.netlist.graph import Graph
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.program import Program
from sizing.power.model import PowerArrays, instance_power
from sizing.timing.access import TimingState, late_load, late_slew

_FEMTOFARAD = 1e-15  # the program's unit of load
_DELAY, _SLEW = 0, 1  # the quantities of an arc
_BY_SLEW, _BY_LOAD = 0, 1  # what a slope is taken against
_PRESENT = 0  # an arc's values are for its present master, and then for each option
# These are choices.
_NUDGE = 0.1  # the relative step by which slopes are taken
_SLEW_NUDGE, _LOAD_NUDGE = 1e-12, 1e-17  # seconds and farads: added to it, for values of zero
_STAND_IN_DELAY = 1e-10  # seconds: the program's unit of time where no arc has a delay


class Linearized(NamedTuple):
    program: Program
    """Its objective is the growth of the power, in `unit` watts."""
    taken: Ints
    """(movable instance, option): the binary variable that says it takes that master, or NONE."""
    unit: float


def costs_of(evaluator: Evaluator, instances: Ints, options: Ints, leakage_factors: Floats) -> Floats:
    """Return the watts that each instance would add if it alone took each of its `options`, with slews as they are.

    `options` and the result are (instance, option). `leakage_factors` scale each master's leakage.
    """
    timing = evaluator.timer.default
    power = evaluator.power.arrays
    graph = timing.design.graph
    drivers = graph.nets["driver"]
    is_driven_by_cell = (drivers != NONE) & (graph.pins["instance"][drivers] != NONE)
    per_farad = power.watts_per_farad * is_driven_by_cell
    costs = np.zeros(options.shape)
    _costs(graph, timing.design.masters, timing.state, power, per_farad, leakage_factors, instances, options, costs)
    is_present = options == graph.instances["master"][instances, None]
    present_cost = (costs * is_present).sum(axis=1, keepdims=True)
    return np.where(options == NONE, 0.0, costs - present_cost)


def linearize(
    evaluator: Evaluator,
    corner: int,
    *,
    region: Bools,
    movable: Ints,
    options: Ints,
    costs: Floats,
    allowance: float = 0.0,
) -> Linearized:
    """Return the MILP in which the `movable` instances choose among their `options`, at these `costs` in watts.

    Only the arcs of the instances in `region` are followed; where a path leaves it, its slack is the limit.
    `allowance` is seconds by which every limit on an arrival or a slew is loosened.
    """
    builder = _ModelBuilder(evaluator, corner, region, movable, options)
    watt_unit = max(float(np.abs(costs).mean()), 1e-300)
    builder.add_choices(costs / watt_unit)
    builder.add_growths(allowance)
    builder.add_load_rows()
    builder.add_arc_rows()
    return Linearized(program=builder.program, taken=builder.taken[:-1], unit=watt_unit)


class _ModelBuilder:
    """Adds the MILP's variables and rows, one kind at a time. Times are in units of the median delay of an arc."""

    def __init__(self, evaluator: Evaluator, corner: int, region: Bools, movable: Ints, options: Ints) -> None:
        timing = evaluator.timer.corners[corner]
        graph = timing.design.graph
        self._limits = evaluator.limits
        self._corner = corner
        self._timing = timing
        self._movable = movable
        self._options = options

        all_arcs = timing.structure.arcs
        is_followed = region[all_arcs["instance"]] & ~timing.structure.is_clock_net[all_arcs["to_net"]]
        self._arcs = all_arcs[is_followed]
        self._other_arcs = all_arcs[~is_followed]
        self._delays = timing.arc_delay[is_followed, LATE]
        self._time_unit = float(np.median(np.abs(self._delays))) if np.any(self._delays) else _STAND_IN_DELAY

        # These three index arrays that are (net, edge).
        self._tails = self._arcs["from_net"], self._arcs["from_edge"]
        self._heads = self._arcs["to_net"], self._arcs["to_edge"]
        self._by_net_edge = len(graph.nets), 2
        self._is_head = np.zeros(self._by_net_edge, dtype=bool)
        self._is_head[self._heads] = True

        self.program = Program()
        self.taken = np.full((len(movable) + 1, options.shape[1]), NONE)
        """As in `Linearized`, with a last row of NONE that all fixed instances share."""
        self._row_of_instance = np.full(len(graph.instances), len(movable))
        self._row_of_instance[movable] = np.arange(len(movable))
        # Variables by (net, edge), or NONE where no followed arc ends.
        self._arrival_growth = np.full(self._by_net_edge, NONE)
        self._slew_growth = np.full(self._by_net_edge, NONE)
        self._load_growth = np.full(self._by_net_edge, NONE)

    def add_choices(self, costs: Floats) -> None:
        """Add a binary variable for each option, and a row that makes each instance take exactly one."""
        exists = self._options != NONE
        taken = self.taken[:-1]
        taken[exists] = self.program.variables(int(exists.sum()), low=0, high=1, cost=costs[exists], whole=True)
        rows = self.program.rows(len(self._movable), low=1, high=1)
        self.program.add(rows[:, None], taken, 1.0)

    def add_growths(self, allowance: float) -> None:
        """Add variables for how much each arrival, slew and load grows. What is over its limit may stay as it is."""
        is_head = self._is_head
        nets, edges = np.nonzero(is_head)
        rules = self._limits.net_rules(self._corner)
        arrival_room = np.maximum(self._arrival_slacks()[is_head], 0.0) + allowance
        # An edge may first become as slow as the net's worst.
        below_worst = np.maximum(rules.slew[nets] - self._timing.slew[nets, LATE, edges], 0.0)
        slew_room = np.maximum(rules.slew_limit[nets] - rules.slew[nets], 0.0) + below_worst + allowance
        load_room = np.maximum(rules.load_limit[nets] - rules.load[nets], 0.0)
        self._arrival_growth[is_head] = self.program.variables(len(nets), high=arrival_room / self._time_unit)
        self._slew_growth[is_head] = self.program.variables(len(nets), high=slew_room / self._time_unit)
        self._load_growth[is_head] = self.program.variables(len(nets), high=load_room / _FEMTOFARAD)

    def _arrival_slacks(self) -> Floats:
        """Return the least slack, by (net, edge), of the setup checks and of the arcs that are not followed."""
        structure = self._timing.structure
        setups = structure.checks[structure.is_setup_check]
        setup_nets = self._timing.design.graph.pins["net"][setups["pin"]]
        setup_slacks = self._limits.slacks(self._corner)[structure.is_setup_check]
        slacks = np.full(self._by_net_edge, np.inf)
        np.minimum.at(slacks, (setup_nets, setups["edge"]), setup_slacks)
        leaving = self._other_arcs
        if len(leaving):
            arc_slacks = self._limits.path_slacks(self._corner).arcs[leaving["index"], LATE]
            np.minimum.at(slacks, (leaving["from_net"], leaving["from_edge"]), arc_slacks)
        return slacks

    def add_load_rows(self) -> None:
        """Make each load's growth the sum of the changes in its sinks' pin capacitances."""
        design = self._timing.design
        instances = design.graph.instances
        masters = design.masters
        rows = np.full(self._by_net_edge, NONE)
        rows[self._is_head] = self.program.rows(int(self._is_head.sum()), low=0, high=0)
        self.program.add(rows[self._is_head], self._load_growth[self._is_head], -1.0)

        input_counts = masters.masters["inputs"][instances["master"][self._movable]]
        pins = design.graph.pins[spans(instances["first_pin"][self._movable], input_counts)]
        owners = self._row_of_instance[pins["instance"]]
        options = self._options[owners]
        option_blocks = np.where(options != NONE, masters.masters["block"][options], 0)
        present_blocks = instances["block"][pins["instance"], None]
        adds_to_load = design.wires.nets["counts_pins"][pins["net"], None]
        for edge in (RISE, FALL):
            # A block starts with each pin's rising and falling capacitance.
            offsets = 2 * pins["local"][:, None] + edge
            change = masters.numbers[option_blocks + offsets] - masters.numbers[present_blocks + offsets]
            self.program.add(rows[pins["net"], edge, None], self.taken[owners], adds_to_load * change / _FEMTOFARAD)

    def add_arc_rows(self) -> None:
        """Make each arrival and each slew grow by at least what every arc that leads to it asks for."""
        timing = self._timing
        arcs = self._arcs
        values, slopes = self._arc_values_and_slopes()
        launches = (arcs["kind"] == CLOCKED) | (arcs["kind"] == LATCH_DATA)
        at_input = timing.arrival[arcs["from_net"], LATE, arcs["from_edge"]] + timing.wire_delay[arcs["from_pin"]]
        arrivals = np.where(launches, np.inf, at_input + self._delays)
        rows = self._add_maximum_rows(self._arrival_growth, arrivals, values[:, :, _DELAY], slopes[:, _DELAY])
        self.program.add(rows[~launches], self._arrival_growth[self._tails][~launches], -1.0)
        slews = values[:, _PRESENT, _SLEW]
        self._add_maximum_rows(self._slew_growth, slews, values[:, :, _SLEW], slopes[:, _SLEW])

    def _add_maximum_rows(self, growth: Ints, present: Floats, values: Floats, slopes: Floats) -> Ints:
        """Add and return a row for each arc, for a quantity that is the greatest over the arcs to a net's edge.

        `growth` has that quantity's variables, and `present` what each arc makes it now: plus infinity if the arc has
        nothing to spare, and minus infinity if no signal comes through it. `values` are (arc, master).
        """
        is_finite = np.isfinite(present)
        greatest = np.full(self._by_net_edge, -np.inf)
        np.maximum.at(greatest, self._heads, np.where(is_finite, present, -np.inf))
        spare = np.where(present > 0, 0.0, np.inf)
        spare[is_finite] = greatest[self._heads][is_finite] - present[is_finite]

        program = self.program
        rows = program.rows(len(self._arcs), low=-spare / self._time_unit)
        taken = self.taken[self._row_of_instance[self._arcs["instance"]]]
        decrease = values[:, _PRESENT, None] - values[:, _PRESENT + 1 :]
        program.add(rows, growth[self._heads], 1.0)
        program.add(rows[:, None], taken, decrease / self._time_unit)
        program.add(rows, self._slew_growth[self._tails], -np.maximum(slopes[:, _BY_SLEW], 0.0))
        program.add(rows, self._load_growth[self._heads], -slopes[:, _BY_LOAD] * _FEMTOFARAD / self._time_unit)
        return rows

    def _arc_values_and_slopes(self) -> tuple[Floats, Floats]:
        """Return the arrays that `_look_up_arcs` fills, for each arc's present master and then its options."""
        design = self._timing.design
        owners = self._arcs["instance"]
        no_options = np.full(self._options.shape[1], NONE)
        options = np.vstack([self._options, no_options])[self._row_of_instance[owners]]
        candidates = np.column_stack([design.graph.instances["master"][owners], options])
        values = np.zeros((*candidates.shape, 2))
        slopes = np.zeros((len(owners), 2, 2))
        _look_up_arcs(design.graph, design.masters, self._timing.state, self._arcs, candidates, values, slopes)
        return values, slopes


@kernel
def _look_up_arcs(
    graph: Graph, masters: Masters, state: TimingState, arcs: Any, candidates: Ints, values: Floats, slopes: Floats
) -> None:
    """Look up each arc in each of its `candidates` masters, at its present input slew and load.

    `values` gets (arc, candidate, _DELAY or _SLEW). `slopes` gets (arc, _DELAY or _SLEW, _BY_SLEW or _BY_LOAD), for the
    _PRESENT candidate.
    """
    for row in range(len(arcs)):
        arc = arcs[row]
        local_arc = arc["index"] - graph.instances[arc["instance"]]["first_arc"]
        in_slew = late_slew(state, arc["from_net"], arc["from_edge"])
        load = late_load(state, arc["to_net"], arc["to_edge"])
        slew_nudge = _NUDGE * in_slew + _SLEW_NUDGE
        load_nudge = _NUDGE * load + _LOAD_NUDGE
        for k in range(candidates.shape[1]):
            if candidates[row, k] == NONE:
                continue
            master = masters.masters[candidates[row, k]]
            library_arc = masters.arcs[master["first_arc"] + local_arc]
            block = master["block"]
            for quantity in (_DELAY, _SLEW):
                table = masters.tables[library_arc["slew"] if quantity == _SLEW else library_arc["delay"]]
                value = look_up(table, masters.axes, masters.numbers, block, in_slew, load)
                values[row, k, quantity] = value
                if k == _PRESENT:
                    if_slower = look_up(table, masters.axes, masters.numbers, block, in_slew + slew_nudge, load)
                    if_heavier = look_up(table, masters.axes, masters.numbers, block, in_slew, load + load_nudge)
                    slopes[row, quantity, _BY_SLEW] = (if_slower - value) / slew_nudge
                    slopes[row, quantity, _BY_LOAD] = (if_heavier - value) / load_nudge


@inline_kernel
def _assign(graph: Graph, masters: Masters, instance: int, master: int) -> None:
    graph.instances[instance]["master"] = master
    graph.instances[instance]["block"] = masters.masters[master]["block"]


@kernel
def _costs(
    graph: Graph,
    masters: Masters,
    state: TimingState,
    power: PowerArrays,
    per_farad: Floats,
    leakage_factors: Floats,
    instances: Ints,
    options: Ints,
    costs: Floats,
) -> None:
    """Fill `costs` with each option's internal power and leakage, and the power of charging its input pins."""
    for row, instance in enumerate(instances):
        present = graph.instances[instance]["master"]
        first_pin = graph.instances[instance]["first_pin"]
        for k in range(options.shape[1]):
            option = options[row, k]
            if option == NONE:
                continue
            _assign(graph, masters, instance, option)
            _, internal, leakage = instance_power(graph, masters, state, power, instance)
            costs[row, k] = internal + leakage * leakage_factors[option]
            block = masters.masters[option]["block"]
            for local in range(masters.masters[present]["inputs"]):
                rising = pin_capacitance(masters.numbers, block, local, RISE)
                falling = pin_capacitance(masters.numbers, block, local, FALL)
                costs[row, k] += (rising + falling) / 2 * per_farad[graph.pins[first_pin + local]["net"]]
        _assign(graph, masters, instance, present)
