"""The thesis's MILP, as changes from the design that the timer has now.

Each instance takes one of its masters. An arrival may grow by no less than that before it, plus the change in the arc's
delay, less what the arc has to spare. The thesis holds each delay fixed. Here a delay also follows the slew that comes
in and the load that is driven, each by its slope, which is what broke timing there.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import kernel
from sizing.design.design import NONE, Graph
from sizing.masters.master import CLOCKED, LATCH_DATA, Masters, look_up
from sizing.netlist.order import spans
from sizing.optimize.program import Program
from sizing.optimize.swaps import assign
from sizing.power.model import Power, PowerModel, instance_power
from sizing.timing.state import ARRIVAL, LOAD, SLEW, State
from sizing.timing.timer import Timer

_FEMTOFARAD = 1e-15


class Linearized(NamedTuple):
    program: Program
    """Its objective is the growth of the power, in `unit` watts."""
    taken: Ints
    """(instance, k): the variable that says it takes that master, or -1."""
    unit: float


def costs_of(timer: Timer, power: PowerModel, instances: Ints, options: Ints, leakage_factors: Floats) -> Floats:
    """(instance, k): the growth of the power if it alone took `options[instance, k]`, with slews as they are."""
    graph, costs = timer.design.graph, np.zeros(options.shape)
    drivers = graph.nets["driver"]
    per_farad = power.arrays.watts_per_farad * ((drivers != NONE) & (graph.pins["instance"][drivers] != NONE))
    _costs(
        graph, timer.design.masters, timer.state, power.arrays, per_farad, leakage_factors, instances, options, costs
    )
    present = (costs * (options == graph.instances["master"][instances, None])).sum(axis=1, keepdims=True)
    return np.where(options == NONE, 0.0, costs - present)


def linearize(
    timer: Timer, region: Bools, movable: Ints, options: Ints, costs: Floats, allowance: float = 0.0
) -> Linearized:
    """Only the arcs of the instances in `region` are followed; where a path leaves it, its slack is the limit.

    `allowance` is time that every check gets extra.
    """
    graph, masters, nets = timer.design.graph, timer.design.masters, timer.state.nets
    every = timer.boundary.network.arcs
    followed = region[every["instance"]] & ~timer.is_clock_net[every["head"] >> 1]
    arcs, delays = every[followed], timer.state.times.arc_delay[followed, 0]
    time = float(np.median(np.abs(delays))) if np.any(delays) else 1e-10
    place = np.full(len(graph.instances), len(movable))
    place[movable] = np.arange(len(movable))
    values, slopes = np.zeros((len(arcs), 1 + options.shape[1], 2)), np.zeros((len(arcs), 2, 2))
    own_options = np.vstack([options, np.full(options.shape[1], NONE)])[place[arcs["instance"]]]
    _arc_figures(
        graph,
        masters,
        timer.state,
        arcs,
        np.column_stack([graph.instances["master"][arcs["instance"]], own_options]),
        values,
        slopes,
    )

    program, unit = Program(), max(float(np.abs(costs).mean()), 1e-300)
    taken = np.full((len(movable) + 1, options.shape[1]), -1)
    taken[:-1][options != NONE] = program.variables(
        int((options != NONE).sum()), 0, 1, costs[options != NONE] / unit, whole=True
    )
    program.add(program.rows(len(movable), 1, 1)[:, None], taken[:-1], 1.0)

    sites, head = np.unique(arcs["head"], return_inverse=True)
    later_limit, slower_limit, heavier_limit = _limits(timer, every[~followed], sites, allowance)
    later, slower, heavier = np.full((3, 2 * len(nets)), -1)
    later[sites] = program.variables(len(sites), high=later_limit / time)
    slower[sites] = program.variables(len(sites), high=slower_limit / time)
    heavier[sites] = program.variables(len(sites), high=heavier_limit / _FEMTOFARAD)

    load_rows = np.full(2 * len(nets), -1)
    load_rows[sites] = program.rows(len(sites), 0, 0)
    program.add(load_rows[sites], heavier[sites], -1.0)
    inputs = masters.masters["inputs"][graph.instances["master"][movable]]
    pins = graph.pins[spans(graph.instances["first_pin"][movable], inputs)]
    counted = graph.nets["counts_pins"][pins["net"], None]
    for edge in (0, 1):
        at, own = 2 * pins["local"] + edge, place[pins["instance"]]
        change = masters.numbers[masters.masters["block"][options[own]] * (options[own] != NONE) + at[:, None]]
        change -= masters.numbers[graph.instances["block"][pins["instance"]] + at, None]
        program.add(load_rows[2 * pins["net"] + edge, None], taken[own], counted * change / _FEMTOFARAD)

    launches = (arcs["kind"] == CLOCKED) | (arcs["kind"] == LATCH_DATA)
    reach = nets[arcs["tail"] >> 1, ARRIVAL + (arcs["tail"] & 1)] + timer.state.wire_delay[arcs["pin"]] + delays
    for quantity, (variables, present) in enumerate(
        ((later, np.where(launches, np.inf, reach)), (slower, values[:, 0, 1]))
    ):
        finite, most = np.isfinite(present), np.full(len(sites), -np.inf)
        np.maximum.at(most, head[finite], present[finite])
        spare = np.where(present > 0, 0.0, np.inf)
        spare[finite] = most[head[finite]] - present[finite]
        rows = program.rows(len(arcs), low=-spare / time)
        program.add(rows, variables[arcs["head"]], 1.0)
        program.add(
            rows[:, None], taken[place[arcs["instance"]]], (values[:, :1, quantity] - values[:, 1:, quantity]) / time
        )
        program.add(rows, slower[arcs["tail"]], -np.maximum(slopes[:, quantity, 0], 0.0))
        program.add(rows, heavier[arcs["head"]], -slopes[:, quantity, 1] * _FEMTOFARAD / time)
        if variables is later:
            program.add(rows[~launches], later[arcs["tail"][~launches]], -1.0)
    return Linearized(program, taken[:-1], unit)


def _limits(timer: Timer, leaving: Any, sites: Ints, allowance: float) -> tuple[Floats, Floats, Floats]:
    """By how much each site's arrival, slew and load may grow. What is over its limit may stay as it is."""
    nets, checks = timer.design.graph.pins["net"], timer.allowed_slacks()
    later, ends = np.full(2 * len(timer.state.nets), np.inf), timer.is_data_end
    np.minimum.at(later, 2 * nets[checks.pin[ends]] + checks.edge[ends], checks.slack[ends])
    if len(leaving):
        np.minimum.at(later, leaving["tail"], timer.arc_slacks()[leaving["index"], 0])
    slew, slew_limit, load, load_limit = (each[sites >> 1] for each in timer.allowed_rules())
    own = timer.state.nets[sites >> 1, SLEW + (sites & 1)]
    slower = np.maximum(slew_limit - slew, 0.0) + np.maximum(slew - own, 0.0)
    return np.maximum(later[sites], 0.0) + allowance, slower + allowance, np.maximum(load_limit - load, 0.0)


@kernel
def _arc_figures(
    graph: Graph, masters: Masters, state: State, arcs: Any, options: Ints, values: Floats, slopes: Floats
) -> None:
    """`values` are (arc, master, delay or slew); `slopes` are the first master's, by input slew and by load."""
    for number in range(len(arcs)):
        timed = arcs[number]
        own = timed["index"] - graph.instances[timed["instance"]]["first_arc"]
        given = state.nets[timed["tail"] >> 1, SLEW + (timed["tail"] & 1)]
        load = state.nets[timed["head"] >> 1, LOAD + (timed["head"] & 1)]
        for k in range(options.shape[1]):
            for quantity in range(2 * (options[number, k] != NONE)):
                master = masters.masters[options[number, k]]
                arc = masters.arcs[master["first_arc"] + own]
                table, block = masters.tables[arc["slew"] if quantity else arc["delay"]], master["block"]
                value = values[number, k, quantity] = look_up(table, masters.axes, masters.numbers, block, given, load)
                if not k:
                    slower, heavier = 0.1 * given + 1e-12, 0.1 * load + 1e-17
                    slopes[number, quantity, 0] = (
                        look_up(table, masters.axes, masters.numbers, block, given + slower, load) - value
                    ) / slower
                    slopes[number, quantity, 1] = (
                        look_up(table, masters.axes, masters.numbers, block, given, load + heavier) - value
                    ) / heavier


@kernel
def _costs(
    graph: Graph,
    masters: Masters,
    state: State,
    power: Power,
    per_farad: Floats,
    leakage_factors: Floats,
    instances: Ints,
    options: Ints,
    costs: Floats,
) -> None:
    for row, index in enumerate(instances):
        instance = graph.instances[index]
        present = instance["master"]
        for k in range(options.shape[1]):
            if options[row, k] != NONE:
                assign(graph, masters, index, options[row, k])
                _, internal, leakage = instance_power(graph, masters, state, power, index)
                costs[row, k] = internal + leakage * leakage_factors[options[row, k]]
                for local in range(masters.masters[present]["inputs"]):
                    at = instance["block"] + 2 * local
                    farads = (masters.numbers[at] + masters.numbers[at + 1]) / 2
                    costs[row, k] += farads * per_farad[graph.pins[instance["first_pin"] + local]["net"]]
        assign(graph, masters, index, present)
