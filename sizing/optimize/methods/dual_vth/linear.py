"""The thesis's MILP, as changes from the design that the timer has now.

Each instance takes one of its masters. An arrival may grow by no less than that before it, plus the change in the arc's
delay, less what the arc has to spare. The thesis holds each delay fixed. Here a delay also follows the slew that comes
in and the load that is driven, each by its slope, which is what broke timing there.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters, look_up
from sizing.formats.sdc.constraints import LATE
from sizing.indices import NONE, spans
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.netlist.graph import Graph
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.program import Program
from sizing.power.model import PowerArrays, instance_power
from sizing.timing.access import TimingState, late_load, late_slew

_FEMTOFARAD = 1e-15


class Linearized(NamedTuple):
    program: Program
    """Its objective is the growth of the power, in `unit` watts."""
    taken: Ints
    """(instance, k): the variable that says it takes that master, or -1."""
    unit: float


def costs_of(evaluator: Evaluator, instances: Ints, options: Ints, leakage_factors: Floats) -> Floats:
    """(instance, k): the growth of the power if it alone took `options[instance, k]`, with slews as they are."""
    timing = evaluator.timer.default
    power = evaluator.power
    graph, costs = timing.design.graph, np.zeros(options.shape)
    drivers = graph.nets["driver"]
    per_farad = power.arrays.watts_per_farad * ((drivers != NONE) & (graph.pins["instance"][drivers] != NONE))
    _costs(
        graph, timing.design.masters, timing.state, power.arrays, per_farad, leakage_factors, instances, options, costs
    )
    present = (costs * (options == graph.instances["master"][instances, None])).sum(axis=1, keepdims=True)
    return np.where(options == NONE, 0.0, costs - present)


def linearize(
    evaluator: Evaluator,
    corner: int,
    region: Bools,
    movable: Ints,
    options: Ints,
    costs: Floats,
    allowance: float = 0.0,
) -> Linearized:
    """Only the arcs of the instances in `region` are followed; where a path leaves it, its slack is the limit.

    `allowance` is time that every check gets extra.
    """
    timing = evaluator.timer.corners[corner]
    graph, masters, nets = timing.design.graph, timing.design.masters, timing.design.graph.nets
    every = timing.structure.arcs
    followed = region[every["instance"]] & ~timing.structure.is_clock_net[every["to_net"]]
    arcs, delays = every[followed], timing.arc_delay[followed, LATE]
    tails = 2 * arcs["from_net"] + arcs["from_edge"]
    heads = 2 * arcs["to_net"] + arcs["to_edge"]
    time = float(np.median(np.abs(delays))) if np.any(delays) else 1e-10
    place = np.full(len(graph.instances), len(movable))
    place[movable] = np.arange(len(movable))
    values, slopes = np.zeros((len(arcs), 1 + options.shape[1], 2)), np.zeros((len(arcs), 2, 2))
    own_options = np.vstack([options, np.full(options.shape[1], NONE)])[place[arcs["instance"]]]
    _arc_figures(
        graph,
        masters,
        timing.state,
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

    sites, head = np.unique(heads, return_inverse=True)
    later_limit, slower_limit, heavier_limit = _limits(evaluator, corner, every[~followed], sites, allowance)
    later, slower, heavier = np.full((3, 2 * len(nets)), -1)
    later[sites] = program.variables(len(sites), high=later_limit / time)
    slower[sites] = program.variables(len(sites), high=slower_limit / time)
    heavier[sites] = program.variables(len(sites), high=heavier_limit / _FEMTOFARAD)

    load_rows = np.full(2 * len(nets), -1)
    load_rows[sites] = program.rows(len(sites), 0, 0)
    program.add(load_rows[sites], heavier[sites], -1.0)
    inputs = masters.masters["inputs"][graph.instances["master"][movable]]
    pins = graph.pins[spans(graph.instances["first_pin"][movable], inputs)]
    counted = timing.design.wires.nets["counts_pins"][pins["net"], None]
    for edge in (0, 1):
        at, own = 2 * pins["local"] + edge, place[pins["instance"]]
        change = masters.numbers[masters.masters["block"][options[own]] * (options[own] != NONE) + at[:, None]]
        change -= masters.numbers[graph.instances["block"][pins["instance"]] + at, None]
        program.add(load_rows[2 * pins["net"] + edge, None], taken[own], counted * change / _FEMTOFARAD)

    launches = (arcs["kind"] == CLOCKED) | (arcs["kind"] == LATCH_DATA)
    reach = timing.arrival[arcs["from_net"], LATE, arcs["from_edge"]] + timing.wire_delay[arcs["from_pin"]] + delays
    for quantity, (variables, present) in enumerate(
        ((later, np.where(launches, np.inf, reach)), (slower, values[:, 0, 1]))
    ):
        finite, most = np.isfinite(present), np.full(len(sites), -np.inf)
        np.maximum.at(most, head[finite], present[finite])
        spare = np.where(present > 0, 0.0, np.inf)
        spare[finite] = most[head[finite]] - present[finite]
        rows = program.rows(len(arcs), low=-spare / time)
        program.add(rows, variables[heads], 1.0)
        program.add(
            rows[:, None], taken[place[arcs["instance"]]], (values[:, :1, quantity] - values[:, 1:, quantity]) / time
        )
        program.add(rows, slower[tails], -np.maximum(slopes[:, quantity, 0], 0.0))
        program.add(rows, heavier[heads], -slopes[:, quantity, 1] * _FEMTOFARAD / time)
        if variables is later:
            program.add(rows[~launches], later[tails[~launches]], -1.0)
    return Linearized(program, taken[:-1], unit)


def _limits(
    evaluator: Evaluator, corner: int, leaving: Any, sites: Ints, allowance: float
) -> tuple[Floats, Floats, Floats]:
    """By how much each site's arrival, slew and load may grow. What is over its limit may stay as it is."""
    timing = evaluator.timer.corners[corner]
    graph = timing.design.graph
    is_setup = timing.structure.is_setup_check
    setups = timing.structure.checks[is_setup]
    later = np.full(2 * len(graph.nets), np.inf)
    np.minimum.at(
        later, 2 * graph.pins["net"][setups["pin"]] + setups["edge"], evaluator.limits.slacks(corner)[is_setup]
    )
    if len(leaving):
        slacks = evaluator.limits.path_slacks(corner).arcs[leaving["index"], LATE]
        np.minimum.at(later, 2 * leaving["from_net"] + leaving["from_edge"], slacks)
    slew, slew_limit, load, load_limit = (each[sites >> 1] for each in evaluator.limits.net_rules(corner))
    own = timing.slew[sites >> 1, LATE, sites & 1]
    slower = np.maximum(slew_limit - slew, 0.0) + np.maximum(slew - own, 0.0)
    return np.maximum(later[sites], 0.0) + allowance, slower + allowance, np.maximum(load_limit - load, 0.0)


@kernel
def _arc_figures(
    graph: Graph, masters: Masters, state: TimingState, arcs: Any, options: Ints, values: Floats, slopes: Floats
) -> None:
    """`values` are (arc, master, delay or slew); `slopes` are the first master's, by input slew and by load."""
    for number in range(len(arcs)):
        timed = arcs[number]
        own = timed["index"] - graph.instances[timed["instance"]]["first_arc"]
        given = late_slew(state, timed["from_net"], timed["from_edge"])
        load = late_load(state, timed["to_net"], timed["to_edge"])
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
    for row, index in enumerate(instances):
        instance = graph.instances[index]
        present = instance["master"]
        for k in range(options.shape[1]):
            if options[row, k] != NONE:
                _assign(graph, masters, index, options[row, k])
                _, internal, leakage = instance_power(graph, masters, state, power, index)
                costs[row, k] = internal + leakage * leakage_factors[options[row, k]]
                for local in range(masters.masters[present]["inputs"]):
                    at = instance["block"] + 2 * local
                    farads = (masters.numbers[at] + masters.numbers[at + 1]) / 2
                    costs[row, k] += farads * per_farad[graph.pins[instance["first_pin"] + local]["net"]]
        _assign(graph, masters, index, present)
