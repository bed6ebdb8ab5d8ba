"""The Lagrangian of a sizing problem, power plus priced timing, and each instance's own share of it.

Every check has a price per second. Prices flow back from the checks through the arcs, split by how critical each has
been, so that one backward sweep gives what any net's arrival, slew and load are worth. An instance's cost at any sizes
then needs only its own tables.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import NONE, Graph
from sizing.masters.master import Masters, look_up
from sizing.power.model import Power
from sizing.timing.kernels import LOAD, SLEW, State

_LEAST_SHARE = 1e-4


class Prices(NamedTuple):
    flow: Floats
    """(net, mode, edge): watts per second of arrival. Late flow wants it sooner, and early flow later."""
    shares: NDArray[np.float32]
    """(arc, mode): its part of the flow into its output."""
    weights: NDArray[np.float32]
    """By arc: watts per second of its delay."""
    of_slew: Floats
    """(net, edge)"""
    of_load: Floats
    loads: Floats
    """(net, edge): kept up to date within a sweep."""
    slews: Floats
    slew_room: Floats
    """By net: how slow its driver's tables may make it."""
    excess_price: Floats
    """By net: watts per second of slew beyond that."""
    passes_flow: Bools
    """By net: false where arrivals do not depend on sizes, as on an ideal clock."""


@inline_kernel
def _slew_at(graph: Graph, prices: Prices, first_pin: int, local: int, edge: int) -> float:
    return float(prices.slews[graph.pins[first_pin + local]["net"], edge])


@inline_kernel
def _load_at(graph: Graph, prices: Prices, first_pin: int, local: int, edge: int) -> float:
    return float(prices.loads[graph.pins[first_pin + local]["net"], edge])


@kernel
def _output_slews(
    graph: Graph, masters: Masters, prices: Prices, index: int, number: int, block: int, output: int
) -> tuple[float, float]:
    instance, master = graph.instances[index], masters.masters[number]
    first, rise, fall = instance["first_pin"], 0.0, 0.0
    for k in range(master["arcs"]):
        arc = masters.arcs[master["first_arc"] + k]
        if arc["output"] == output and graph.live_arcs[instance["first_arc"] + k]:
            given, load = (
                _slew_at(graph, prices, first, arc["pin"], arc["input_edge"]),
                _load_at(graph, prices, first, output, arc["output_edge"]),
            )
            slew = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, block, given, load)
            if arc["output_edge"]:
                fall = max(fall, slew)
            else:
                rise = max(rise, slew)
    return rise, fall


@kernel
def cost(graph: Graph, masters: Masters, power: Power, prices: Prices, index: int, number: int, block: int) -> float:
    """An instance's share of the Lagrangian if it were master `number`, with the values at `block`."""
    instance, master = graph.instances[index], masters.masters[number]
    first, total = instance["first_pin"], 0.0
    for local in range(master["inputs"]):
        net = graph.pins[first + local]["net"]
        for edge in range(2):
            total += prices.of_load[net, edge] * masters.numbers[block + 2 * local + edge]
    for k in range(master["arcs"]):
        weight = prices.weights[instance["first_arc"] + k]
        if weight != 0:
            arc = masters.arcs[master["first_arc"] + k]
            given = _slew_at(graph, prices, first, arc["pin"], arc["input_edge"])
            load = _load_at(graph, prices, first, arc["output"], arc["output_edge"])
            total += weight * look_up(masters.tables[arc["delay"]], masters.axes, masters.numbers, block, given, load)
    for local in range(master["inputs"], master["pins"]):
        net = graph.pins[first + local]["net"]
        rise, fall = _output_slews(graph, masters, prices, index, number, block, local)
        total += prices.of_slew[net, 0] * rise + prices.of_slew[net, 1] * fall
        total += prices.excess_price[net] * max(max(rise, fall) - prices.slew_room[net], 0.0)
        total += power.watts_per_farad[net] * (prices.loads[net, 0] + prices.loads[net, 1]) / 2
    for k in range(master["terms"]):
        weight = power.weights[instance["first_term"] + k]
        if weight != 0:
            term, given, load = masters.terms[master["first_term"] + k], 0.0, 0.0
            if term["pin"] != NONE:
                given = _slew_at(graph, prices, first, term["pin"], term["pin_edge"])
            if term["output"] != NONE:
                load = _load_at(graph, prices, first, term["output"], term["output_edge"])
            total += weight * look_up(masters.tables[term["table"]], masters.axes, masters.numbers, block, given, load)
    return total


@kernel
def start_sweep(graph: Graph, masters: Masters, state: State, prices: Prices, spare_slew: Floats) -> None:
    """Take the timer's slews and loads. `spare_slew` is by how much each net's may grow."""
    for net in range(len(graph.nets)):
        for edge in range(2):
            prices.slews[net, edge], prices.loads[net, edge] = (
                state.nets[net, SLEW + edge],
                state.nets[net, LOAD + edge],
            )
            prices.of_slew[net, edge] = 0.0
    for index in range(len(graph.instances)):
        instance = graph.instances[index]
        number, block = instance["master"], instance["block"]
        for local in range(masters.masters[number]["inputs"], masters.masters[number]["pins"]):
            # The timer's slews include wires and shielding, so only changes are taken from the tables.
            rise, fall = _output_slews(graph, masters, prices, index, number, block, local)
            net = graph.pins[instance["first_pin"] + local]["net"]
            prices.slew_room[net] = max(rise, fall) + spare_slew[net]


@kernel
def split_flow(graph: Graph, masters: Masters, prices: Prices, slacks: Floats, rate: float, index: int) -> None:
    """Shift each output's flow toward its most critical arcs, by `rate` per second of slack, and pass it on."""
    instance = graph.instances[index]
    master, first, base = masters.masters[instance["master"]], instance["first_pin"], instance["first_arc"]
    for k in range(master["arcs"]):
        prices.weights[base + k] = 0.0
    for group in range(4 * master["inputs"], 4 * master["pins"]):
        output, mode, edge = group // 4, group // 2 % 2, group % 2
        flow = prices.flow[graph.pins[first + output]["net"], mode, edge]
        if flow == 0:
            continue
        least, total = np.inf, 0.0
        for phase in range(3):
            for k in range(master["arcs"]):
                arc = masters.arcs[master["first_arc"] + k]
                if arc["output"] != output or arc["output_edge"] != edge or not graph.live_arcs[base + k]:
                    continue
                if phase == 0:
                    least = min(least, slacks[base + k, mode])
                elif phase == 1:
                    behind = slacks[base + k, mode] - least if least < np.inf else 0.0
                    share = max(prices.shares[base + k, mode], _LEAST_SHARE) * math.exp(-min(rate * behind, 30.0))
                    prices.shares[base + k, mode] = share
                    total += share
                else:
                    prices.shares[base + k, mode] /= total
                    own, net = flow * prices.shares[base + k, mode], graph.pins[first + arc["pin"]]["net"]
                    prices.weights[base + k] += -own if mode else own
                    if prices.passes_flow[net]:
                        prices.flow[net, mode, arc["input_edge"]] += own


@kernel
def price_surroundings(graph: Graph, masters: Masters, power: Power, prices: Prices, index: int, own: float) -> None:
    """What the slews on an instance's inputs and the loads on its outputs are worth to it, whose cost is `own`."""
    instance = graph.instances[index]
    number, block = instance["master"], instance["block"]
    for local in range(masters.masters[number]["pins"]):
        net = graph.pins[instance["first_pin"] + local]["net"]
        is_input = local < masters.masters[number]["inputs"]
        values = prices.slews if is_input else prices.loads
        for edge in range(2):
            old = values[net, edge]
            nudge = 0.05 * old + (1e-12 if is_input else 1e-17)
            values[net, edge] = old + nudge
            slope = (cost(graph, masters, power, prices, index, number, block) - own) / nudge
            values[net, edge] = old
            if not is_input:
                prices.of_load[net, edge] = (
                    (prices.of_load[net, edge] + slope) / 2 if prices.of_load[net, edge] else slope
                )
            elif prices.passes_flow[net]:
                prices.of_slew[net, edge] += slope


@kernel
def change_master(graph: Graph, masters: Masters, prices: Prices, index: int, number: int) -> None:
    instance, block = graph.instances[index], masters.masters[number]["block"]
    for local in range(masters.masters[number]["inputs"]):
        net = graph.pins[instance["first_pin"] + local]["net"]
        for edge in range(2):
            at = 2 * local + edge
            prices.loads[net, edge] += masters.numbers[block + at] - masters.numbers[instance["block"] + at]
    instance["master"], instance["block"] = number, block


@kernel
def sweep(
    graph: Graph,
    masters: Masters,
    power: Power,
    prices: Prices,
    slacks: Floats,
    rate: float,
    family: Ints,
    options: Ints,
    costs: Floats,
) -> int:
    """From the outputs back, give each instance the cheapest of `options[family]`, which end at NONE.

    `costs[instance]` gets the cost of that master and of the next best.
    """
    changes = 0
    for index in range(len(graph.instances) - 1, -1, -1):
        split_flow(graph, masters, prices, slacks, rate, index)
        present = best = graph.instances[index]["master"]
        least = second = np.inf
        for k in range(options.shape[1] if family[index] != NONE else 0):
            number = options[family[index], k]
            if number == NONE:
                break
            own = cost(graph, masters, power, prices, index, number, masters.masters[number]["block"])
            if own < least or (own == least and number == present):
                best, least, second = number, own, least
            else:
                second = min(second, own)
        if best != present:
            change_master(graph, masters, prices, index, best)
            changes += 1
        if family[index] == NONE:
            least = cost(graph, masters, power, prices, index, present, graph.instances[index]["block"])
        costs[index, 0], costs[index, 1] = least, second
        price_surroundings(graph, masters, power, prices, index, least)
    return changes
