"""The Lagrangian of a sizing problem, and each instance's own share of it.

The Lagrangian is the power plus, in every corner, each check's lateness times its Lagrange multiplier, in watts per
second. The multipliers flow back from the endpoints through the arcs, split by how critical each has been, so that what
flows into a net equals what flows out of it. One backward sweep then gives what any net's arrival, slew and load are
worth, and an instance's cost at any size needs only its own tables.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel, view_kernel
from sizing.corner.libraries import Libraries, Masters, look_up, one_library, pin_capacitance
from sizing.formats.sdc.constraints import EARLY, FALL, RISE
from sizing.indices import NONE
from sizing.netlist.graph import Graph
from sizing.power.model import PowerArrays
from sizing.timing.access import DEFAULT_CORNER

# All of these are choices.
_LEAST_SHARE = 1e-4  # of an output's flow: an arc keeps this much, so that it can become critical again
_MOST_EXPONENT = 30.0  # keeps a share from underflowing
_NUDGE = 0.05  # the relative step by which slopes are taken
_SLEW_NUDGE, _LOAD_NUDGE = 1e-12, 1e-17  # seconds and farads: added to it, for values of zero

BEST, NEXT_BEST = 0, 1
"""The columns of a sweep's costs."""


class Multipliers(NamedTuple):
    """The Lagrange multipliers of every corner, and the slews and loads at which costs are found."""

    of_arrival: Floats
    """(corner, net, min_max, edge), in watts per second. A late one wants the arrival sooner, an early one later."""
    shares: NDArray[np.float32]
    """(corner, arc, min_max): its part of the multiplier of its output's arrival."""
    of_delay: NDArray[np.float32]
    """(corner, arc), in watts per second. It is negative where hold wants the arc slower."""
    of_slew: Floats
    """(corner, net, edge), in watts per second."""
    of_load: Floats
    """(corner, net, edge), in watts per farad."""
    of_excess_slew: Floats
    """(corner, net), in watts per second of slew beyond `slew_room`."""
    slew_room: Floats
    """(corner, net): how slow its driver's tables may make it."""
    slews: Floats
    """(corner, net, edge)"""
    loads: Floats
    """(corner, net, edge), kept up to date within a sweep."""
    passes_flow: Bools
    """By net: false where arrivals do not depend on sizes, as on an ideal clock."""


class Lagrangian(NamedTuple):
    graph: Graph
    libraries: Libraries
    library_of_corner: Ints
    power: PowerArrays
    multipliers: Multipliers
    last_costs: Floats
    """Scratch, by corner: the parts of the cost that was found last."""
    best_costs: Floats
    """Scratch, by corner: those of the best master so far."""


@view_kernel
def _masters(lagrangian: Lagrangian, corner: int) -> Masters:
    return one_library(lagrangian.libraries, lagrangian.library_of_corner[corner])


@inline_kernel
def _output_slews(
    lagrangian: Lagrangian, corner: int, instance: int, number: int, block: int, output: int
) -> tuple[float, float]:
    """The worst rising and falling slew that the tables at `block` give an output."""
    graph = lagrangian.graph
    multipliers = lagrangian.multipliers
    masters = _masters(lagrangian, corner)
    record = graph.instances[instance]
    master = masters.masters[number]
    rise = fall = 0.0
    for k in range(master["arcs"]):
        arc = masters.arcs[master["first_arc"] + k]
        if arc["output"] == output and graph.live_arcs[record["first_arc"] + k]:
            in_slew = multipliers.slews[corner, graph.pins[record["first_pin"] + arc["pin"]]["net"], arc["input_edge"]]
            load = multipliers.loads[corner, graph.pins[record["first_pin"] + output]["net"], arc["output_edge"]]
            slew = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, block, in_slew, load)
            if arc["output_edge"] == FALL:
                fall = max(fall, slew)
            else:
                rise = max(rise, slew)
    return rise, fall


@kernel
def _corner_cost(lagrangian: Lagrangian, corner: int, instance: int, number: int, block: int) -> float:
    """One corner's part of `instance_cost`. The default corner's includes the power."""
    pins = lagrangian.graph.pins
    power = lagrangian.power
    multipliers = lagrangian.multipliers
    slews = multipliers.slews
    loads = multipliers.loads
    masters = _masters(lagrangian, corner)
    master = masters.masters[number]
    first_pin = lagrangian.graph.instances[instance]["first_pin"]
    first_arc = lagrangian.graph.instances[instance]["first_arc"]
    total = 0.0

    for local in range(master["inputs"]):
        net = pins[first_pin + local]["net"]
        for edge in range(2):
            total += multipliers.of_load[corner, net, edge] * pin_capacitance(masters.numbers, block, local, edge)

    for k in range(master["arcs"]):
        multiplier = multipliers.of_delay[corner, first_arc + k]
        if multiplier != 0:
            arc = masters.arcs[master["first_arc"] + k]
            in_slew = slews[corner, pins[first_pin + arc["pin"]]["net"], arc["input_edge"]]
            load = loads[corner, pins[first_pin + arc["output"]]["net"], arc["output_edge"]]
            delay = look_up(masters.tables[arc["delay"]], masters.axes, masters.numbers, block, in_slew, load)
            total += multiplier * delay

    for local in range(master["inputs"], master["pins"]):
        net = pins[first_pin + local]["net"]
        rise, fall = _output_slews(lagrangian, corner, instance, number, block, local)
        total += multipliers.of_slew[corner, net, RISE] * rise + multipliers.of_slew[corner, net, FALL] * fall
        excess = max(max(rise, fall) - multipliers.slew_room[corner, net], 0.0)
        total += multipliers.of_excess_slew[corner, net] * excess
        if corner == DEFAULT_CORNER:
            total += power.watts_per_farad[net] * (loads[corner, net, RISE] + loads[corner, net, FALL]) / 2

    for k in range(master["terms"] if corner == DEFAULT_CORNER else 0):
        weight = power.weights[power.first_term[instance] + k]
        if weight != 0:
            term = masters.terms[master["first_term"] + k]
            in_slew = load = 0.0
            if term["pin"] != NONE:
                in_slew = slews[corner, pins[first_pin + term["pin"]]["net"], term["pin_edge"]]
            if term["output"] != NONE:
                load = loads[corner, pins[first_pin + term["output"]]["net"], term["output_edge"]]
            total += weight * look_up(
                masters.tables[term["table"]], masters.axes, masters.numbers, block, in_slew, load
            )
    return total


@inline_kernel
def instance_cost(lagrangian: Lagrangian, instance: int, number: int, block: int) -> float:
    """An instance's share of the Lagrangian, in watts, if it were master `number` with the values at `block`."""
    total = 0.0
    for corner in range(len(lagrangian.library_of_corner)):
        lagrangian.last_costs[corner] = _corner_cost(lagrangian, corner, instance, number, block)
        total += lagrangian.last_costs[corner]
    return total


@kernel
def set_slew_room(lagrangian: Lagrangian, spare_slew: Floats) -> None:
    """`spare_slew` is (corner, net): by how much each slew may grow.

    The timer's slews include wires and shielding, so only changes are taken from the tables.
    """
    graph = lagrangian.graph
    for corner in range(len(lagrangian.library_of_corner)):
        for instance in range(len(graph.instances)):
            record = graph.instances[instance]
            master = _masters(lagrangian, corner).masters[record["master"]]
            for local in range(master["inputs"], master["pins"]):
                rise, fall = _output_slews(lagrangian, corner, instance, record["master"], record["block"], local)
                net = graph.pins[record["first_pin"] + local]["net"]
                lagrangian.multipliers.slew_room[corner, net] = max(rise, fall) + spare_slew[corner, net]


@kernel
def _distribute(lagrangian: Lagrangian, corner: int, instance: int, arc_slacks: Floats, rate: float) -> None:
    """Pass the multipliers of an instance's outputs back through its arcs to its inputs.

    First each arc's share falls by a factor of e for each 1/`rate` seconds by which it is less critical than the worst.
    """
    graph = lagrangian.graph
    multipliers = lagrangian.multipliers
    shares = multipliers.shares[corner]
    masters = _masters(lagrangian, corner)
    record = graph.instances[instance]
    master = masters.masters[record["master"]]
    first_pin = record["first_pin"]
    first_arc = record["first_arc"]
    arcs = masters.arcs[master["first_arc"] : master["first_arc"] + master["arcs"]]
    for k in range(len(arcs)):
        multipliers.of_delay[corner, first_arc + k] = 0.0
    for output in range(master["inputs"], master["pins"]):
        for min_max in range(2):
            for edge in range(2):
                flow = multipliers.of_arrival[corner, graph.pins[first_pin + output]["net"], min_max, edge]
                if flow == 0:
                    continue
                worst = np.inf
                for k in range(len(arcs)):
                    if _leads_to(graph, arcs[k], first_arc + k, output, edge):
                        worst = min(worst, arc_slacks[corner, first_arc + k, min_max])
                total = 0.0
                for k in range(len(arcs)):
                    if _leads_to(graph, arcs[k], first_arc + k, output, edge):
                        behind = arc_slacks[corner, first_arc + k, min_max] - worst if worst < np.inf else 0.0
                        decay = math.exp(-min(rate * behind, _MOST_EXPONENT))
                        share = max(shares[first_arc + k, min_max], _LEAST_SHARE) * decay
                        shares[first_arc + k, min_max] = share
                        total += share
                for k in range(len(arcs)):
                    if _leads_to(graph, arcs[k], first_arc + k, output, edge):
                        shares[first_arc + k, min_max] /= total
                        part = flow * shares[first_arc + k, min_max]
                        multipliers.of_delay[corner, first_arc + k] += -part if min_max == EARLY else part
                        net = graph.pins[first_pin + arcs[k]["pin"]]["net"]
                        if multipliers.passes_flow[net]:
                            multipliers.of_arrival[corner, net, min_max, arcs[k]["input_edge"]] += part


@inline_kernel
def _leads_to(graph: Graph, arc: Any, index: int, output: int, edge: int) -> bool:
    return bool(arc["output"] == output and arc["output_edge"] == edge and graph.live_arcs[index])


@kernel
def _value_surroundings(lagrangian: Lagrangian, corner: int, instance: int, cost: float) -> None:
    """Find what the slews on an instance's inputs and the loads on its outputs are worth to it, from its `cost`."""
    multipliers = lagrangian.multipliers
    record = lagrangian.graph.instances[instance]
    master = _masters(lagrangian, corner).masters[record["master"]]
    for local in range(master["pins"]):
        net = lagrangian.graph.pins[record["first_pin"] + local]["net"]
        is_input = local < master["inputs"]
        values = multipliers.slews if is_input else multipliers.loads
        for edge in range(2):
            present = values[corner, net, edge]
            nudge = _NUDGE * present + (_SLEW_NUDGE if is_input else _LOAD_NUDGE)
            values[corner, net, edge] = present + nudge
            slope = (_corner_cost(lagrangian, corner, instance, record["master"], record["block"]) - cost) / nudge
            values[corner, net, edge] = present
            if not is_input:
                # The readers of this net have been swept already, so they see it next time. The mean damps swings.
                earlier = multipliers.of_load[corner, net, edge]
                multipliers.of_load[corner, net, edge] = (earlier + slope) / 2 if earlier else slope
            elif multipliers.passes_flow[net]:
                multipliers.of_slew[corner, net, edge] += slope


@inline_kernel
def _change_master(lagrangian: Lagrangian, instance: int, number: int) -> None:
    """The loads on its input nets follow."""
    record = lagrangian.graph.instances[instance]
    master = lagrangian.libraries.masters[0, number]
    for corner in range(len(lagrangian.library_of_corner)):
        numbers = _masters(lagrangian, corner).numbers
        for local in range(master["inputs"]):
            net = lagrangian.graph.pins[record["first_pin"] + local]["net"]
            for edge in range(2):
                new = pin_capacitance(numbers, master["block"], local, edge)
                old = pin_capacitance(numbers, record["block"], local, edge)
                lagrangian.multipliers.loads[corner, net, edge] += new - old
    record["master"] = number
    record["block"] = master["block"]


@inline_kernel
def _note_best(lagrangian: Lagrangian) -> None:
    for corner in range(len(lagrangian.library_of_corner)):
        lagrangian.best_costs[corner] = lagrangian.last_costs[corner]


@kernel
def sweep(lagrangian: Lagrangian, arc_slacks: Floats, rate: float, family: Ints, options: Ints, costs: Floats) -> None:
    """From the outputs back, give each instance the cheapest of the masters `options[family]`, which end at NONE.

    `arc_slacks` are (corner, arc, min_max). `costs[instance]` gets the cost of the BEST master and of the NEXT_BEST.
    """
    instances = lagrangian.graph.instances
    corners = len(lagrangian.library_of_corner)
    for instance in range(len(instances) - 1, -1, -1):
        for corner in range(corners):
            _distribute(lagrangian, corner, instance, arc_slacks, rate)
        present = best = instances[instance]["master"]
        least = second = np.inf
        if family[instance] == NONE:
            least = instance_cost(lagrangian, instance, present, instances[instance]["block"])
            _note_best(lagrangian)
        else:
            for k in range(options.shape[1]):
                number = options[family[instance], k]
                if number == NONE:
                    break
                cost = instance_cost(lagrangian, instance, number, lagrangian.libraries.masters[0, number]["block"])
                if cost < least or (cost == least and number == present):
                    best = number
                    second = least
                    least = cost
                    _note_best(lagrangian)
                else:
                    second = min(second, cost)
        if best != present:
            _change_master(lagrangian, instance, best)
        costs[instance, BEST] = least
        costs[instance, NEXT_BEST] = second
        for corner in range(corners):
            _value_surroundings(lagrangian, corner, instance, lagrangian.best_costs[corner])
