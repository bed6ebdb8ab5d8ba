"""Glitches with no vectors: the estimate of Hashimoto, Onodera and Tamaru (1999).

A glitch is generated where two inputs switch the output there and back, and lasts by how far apart they come. Each
edge's time is spread evenly over a window. A glitch is propagated through a gate whose other inputs let it.

The paper's window reaches from the earliest path to the latest. Ours has the mean and the variance of the paths, each
weighted by how often it is the one that switches, since the extreme paths seldom do.
"""

from __future__ import annotations

import math
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters, look_up
from sizing.formats.sdc.constraints import RISE
from sizing.heap import Heap, empty_heap, pop, push
from sizing.indices import NONE, records
from sizing.masters.master import Master, TimingArc
from sizing.netlist.graph import Graph
from sizing.power.activity import Activity
from sizing.power.circuit import logics_of
from sizing.power.clocks import clocking_of
from sizing.power.glitch.gates import Gates, gates_of
from sizing.power.weights import batches, state_shares
from sizing.timing.access import (
    DEFAULT_CORNER,
    TimerArrays,
    TimingState,
    changed_instance,
    changed_instances,
    early_slew,
    late_arrival,
    late_load,
    late_slew,
    log_of,
    masters_of,
    state_of,
    wire_delay,
)
from sizing.timing.corner_timing import CornerTiming

# The columns of `GlitchStatistics.nets`. Means and variances have one for each edge.
MEAN, VARIANCE, SWINGS, PULSES, WIDTH, COLUMNS = 0, 2, 4, 5, 6, 7
PATTERN = records("arc", "other", "other_edge")
_SKEW_APART = 0.149  # equation 20: the weight of each of the two points at which the inputs are skewed apart
_SETTLED = 1e-3
_LEAST = 0.8  # of its slew: the narrowest pulse that a net carries
# Equation 12 blocks a glitch whenever another input switches, as a lower bound. This share is fitted to simulation.
_UNSTEADY = 0.3
_LOGGED = 0


class GlitchStatistics(NamedTuple):
    gates: Gates
    patterns: Any
    """Of each cell: an arc, alone or followed by an edge of an `other` input that takes the output back."""
    spans: Ints
    """By instance: its first pattern, their number, and its first chance."""
    chances: Floats
    """In a cycle, of each of an instance's patterns."""
    toggles: Floats
    skew: float
    nets: Floats
    """SWINGS are its glitches in whole swings. PULSES are those that reach the next gate, and WIDTH is their mean's."""
    energies: Floats
    """By net: watts for a swing in every cycle."""
    arcs: Floats
    """Scratch: (arc, delay or ramp)."""
    saved: Floats
    log: Ints
    logged: Bools
    queue: Heap
    counts: Ints


class StatisticalEstimator:
    """`skew` is the standard deviation of the sources' times."""

    def __init__(self, timing: CornerTiming, activity: Activity, skew: float) -> None:
        self._timing, design = timing, timing.design
        graph, logics = design.graph, logics_of(design)
        gates = gates_of(timing, clocking_of(timing, logics).is_clock)
        patterns, chances, spans = [np.zeros(0, PATTERN)], [np.zeros(0)], np.zeros((len(graph.instances), 3), np.int64)
        stays = np.column_stack([1 - activity.duties, activity.duties])
        leaves = np.minimum(activity.toggles[:, None] / 2 / np.maximum(stays, 1e-9), 1.0)
        for master, members in batches(design, logics):
            if len(members := members[gates.first[members] != NONE]):
                cell = design.cells[master]
                own, states = _patterns(cell, gates.arcs[gates.first[members[0]] :])
                nets = graph.pins["net"][graph.instances["first_pin"][members, None] + np.arange(len(cell.pin_names))]
                arcs = np.array(cell.arcs, dtype=np.int64).reshape(-1, len(TimingArc._fields))[own["arc"]]
                chance = (state_shares(logics[master], activity, members, nets) @ states.T) * leaves[
                    nets[:, arcs[:, 0]], arcs[:, 2]
                ]
                chance *= np.where(own["other"] == NONE, 1.0, leaves[nets[:, own["other"]], own["other_edge"]])
                spans[members, 0], spans[members, 1] = sum(map(len, patterns)), len(own)
                spans[members, 2] = sum(map(len, chances)) + len(own) * np.arange(len(members))
                patterns.append(own)
                chances.append(chance.ravel())
        nets, instances = len(graph.nets), len(graph.instances)
        self.arrays = GlitchStatistics(
            gates,
            np.concatenate(patterns),
            spans,
            np.concatenate(chances),
            activity.toggles,
            skew,
            np.zeros((nets, COLUMNS)),
            np.zeros(nets),
            np.zeros((design.masters.masters["arcs"].max(initial=0), 2)),
            np.zeros((nets, COLUMNS)),
            np.zeros(nets, dtype=np.int64),
            np.zeros(nets, dtype=bool),
            empty_heap(instances),
            np.zeros(1, dtype=np.int64),
        )

    def glitches(self) -> Floats:
        """By net: whole swings in a cycle, beyond those of the logic."""
        _estimate_all(self._timing.design.graph, self._timing.design.masters, self._timing.state, self.arrays)
        return self.arrays.nets[:, SWINGS].copy()


def _patterns(cell: Master, arcs: Ints) -> tuple[Any, Floats]:
    """Also (pattern, state): whether it can start from that state."""
    inputs, outputs, rows, masks = len(cell.inputs), len(cell.outputs), [], []
    states = np.arange(1 << inputs)
    arcs = arcs[: len(states) * inputs * outputs].reshape(len(states), inputs, outputs)
    pairs = [*((pin, NONE) for pin in range(inputs)), *permutations(range(inputs), 2)]
    for (output, truth), (pin, other) in product(enumerate(cell.truth), pairs):
        middle = states ^ 1 << pin
        taken = np.where(truth != truth[middle], arcs[middle, pin, output], NONE)
        for arc, edge in product(np.unique(taken[taken != NONE]).tolist(), (0,) if other == NONE else (0, 1)):
            mask = taken == arc
            if other != NONE:
                mask &= (states >> other & 1 == edge) & (truth[middle ^ 1 << other] == truth)
            if mask.any():
                rows.append((arc, other, edge))
                masks.append(mask)
    return np.array(rows, dtype=PATTERN), np.array(masks, dtype=float).reshape(len(rows), len(states))


@inline_kernel
def _beyond(gap: float, a: float, b: float, c: float) -> float:
    """The chance that three even spreads of these half-widths add up to less than `gap`."""
    if abs(gap) >= a + b + c:
        return 1.0 if gap > 0 else 0.0
    total = 0.0
    for corner in range(8):
        reach = gap + (-a if corner & 1 else a) + (-b if corner & 2 else b) + (-c if corner & 4 else c)
        if reach > 0:
            total += reach**3 * (-1.0 if (corner ^ corner >> 1 ^ corner >> 2) & 1 else 1.0)
    return total / (48 * a * b * c)


@inline_kernel
def _skewed(gap: float, a: float, b: float, c: float, skew: float) -> float:
    if not skew:
        return _beyond(gap, a, b, c)
    apart = _beyond(gap - 2 * skew, a, b, c) + _beyond(gap + 2 * skew, a, b, c)
    return _SKEW_APART * apart + (1 - 2 * _SKEW_APART) * _beyond(gap, a, b, c)


@inline_kernel
def _launch(state: TimingState, nets: Floats, net: int) -> None:
    for edge in range(2):
        arrival = late_arrival(state, net, edge)
        nets[net, MEAN + edge] = arrival if np.isfinite(arrival) else 0.0


@kernel
def _estimate(graph: Graph, masters: Masters, state: TimingState, statistics: GlitchStatistics, index: int) -> None:
    instance, nets, arcs = graph.instances[index], statistics.nets, statistics.arcs
    master, first, block = masters.masters[instance["master"]], instance["first_pin"], instance["block"]
    for k in range(master["arcs"]):
        arc = masters.arcs[master["first_arc"] + k]
        source = graph.pins[first + arc["pin"]]["net"]
        given = (late_slew(state, source, arc["input_edge"]) + early_slew(state, source, arc["input_edge"])) / 2
        load = late_load(state, graph.pins[first + arc["output"]]["net"], arc["output_edge"])
        arcs[k, 0] = look_up(masters.tables[arc["delay"]], masters.axes, masters.numbers, block, given, load)
        slew = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, block, given, load)
        arcs[k, 1] = max(slew * statistics.gates.ramp, 1e-15)
    for output in range(master["inputs"], master["pins"]):
        net, rising, falling = graph.pins[first + output]["net"], 1e-30, 1e-30
        for column in range(COLUMNS):
            nets[net, column] = 0.0
        for k in range(statistics.spans[index, 1]):
            pattern, chance = (
                statistics.patterns[statistics.spans[index, 0] + k],
                statistics.chances[statistics.spans[index, 2] + k],
            )
            arc = masters.arcs[master["first_arc"] + pattern["arc"]]
            if arc["output"] != output or chance == 0:
                continue
            source, edge = graph.pins[first + arc["pin"]]["net"], arc["input_edge"]
            delay, ramp = arcs[pattern["arc"], 0], arcs[pattern["arc"], 1]
            begins, variance = (
                nets[source, MEAN + edge] + wire_delay(state, first + arc["pin"]),
                nets[source, VARIANCE + edge],
            )
            # Inputs that are this far apart give half a swing, and the swing is linear in the distance.
            half = max(delay, ramp / 2)
            if pattern["other"] == NONE:
                nets[net, MEAN + arc["output_edge"]] += chance * (begins + delay)
                nets[net, VARIANCE + arc["output_edge"]] += chance * (variance + (begins + delay) ** 2)
                rising, falling = rising + chance * (1 - arc["output_edge"]), falling + chance * arc["output_edge"]
                if nets[source, PULSES] > 0:
                    # The widths of the input's pulses are spread exponentially.
                    width = nets[source, WIDTH]
                    arriving = nets[source, PULSES] * chance / max(statistics.toggles[source], 1e-9)
                    for pin in range(master["inputs"]):
                        if pin != arc["pin"]:
                            arriving *= 1 - _UNSTEADY * min(statistics.toggles[graph.pins[first + pin]["net"]], 1.0)
                    passing = arriving * min(math.exp((_LEAST * late_slew(state, source, RISE) - half) / width), 1.0)
                    nets[net, SWINGS] += 2 * passing
                    nets[net, PULSES] += passing
                    nets[net, WIDTH] += passing * width
                continue
            second = graph.pins[first + pattern["other"]]["net"]
            gap = (
                nets[second, MEAN + pattern["other_edge"]] + wire_delay(state, first + pattern["other"]) - begins - half
            )
            a = max(math.sqrt(3 * variance), ramp / 50)
            b = max(math.sqrt(3 * nets[second, VARIANCE + pattern["other_edge"]]), ramp / 50)
            pulses = chance * _skewed(gap, a, b, ramp / 8, statistics.skew)
            nets[net, SWINGS] += 2 * chance * _skewed(gap, a, b, ramp / 2, statistics.skew)
            nets[net, PULSES] += pulses
            nets[net, WIDTH] += pulses * max(gap, (gap + a + b + ramp / 8) / 3)
        nets[net, WIDTH] = max(nets[net, WIDTH] / max(nets[net, PULSES], 1e-30), 1e-15)
        for edge in range(2):
            nets[net, MEAN + edge] /= falling if edge else rising
            spread = nets[net, VARIANCE + edge] / (falling if edge else rising) - nets[net, MEAN + edge] ** 2
            nets[net, VARIANCE + edge] = max(spread, 0.0)


@kernel
def _estimate_all(graph: Graph, masters: Masters, state: TimingState, statistics: GlitchStatistics) -> None:
    for net in range(len(graph.nets)):
        if statistics.gates.is_source[net]:
            _launch(state, statistics.nets, net)
    for index in range(len(graph.instances)):
        if statistics.gates.first[index] != NONE:
            _estimate(graph, masters, state, statistics, index)


@inline_kernel
def _save(statistics: GlitchStatistics, net: int) -> None:
    if not statistics.logged[net]:
        statistics.logged[net], statistics.log[statistics.counts[_LOGGED]] = True, net
        statistics.counts[_LOGGED] += 1
        for column in range(COLUMNS):
            statistics.saved[net, column] = statistics.nets[net, column]


@kernel
def glitch_growth(timer: TimerArrays, statistics: GlitchStatistics) -> float:
    """How many watts of glitches the timer's last `retime` adds. The estimate itself is left as it was."""
    nets, saved, counts, growth = statistics.nets, statistics.saved, statistics.counts, 0.0
    graph = timer.graph
    masters = masters_of(timer, DEFAULT_CORNER)
    state = state_of(timer, DEFAULT_CORNER)
    log = log_of(timer, DEFAULT_CORNER)
    for k in range(changed_instances(log)):
        push(statistics.queue, changed_instance(log, k), changed_instance(log, k))
    while statistics.queue.size[0]:
        index = pop(statistics.queue)
        statistics.queue.holds[index] = False
        master, first = masters.masters[graph.instances[index]["master"]], graph.instances[index]["first_pin"]
        for pin in range(first + master["inputs"], first + master["pins"]):
            _save(statistics, graph.pins[pin]["net"])
            if statistics.gates.is_source[graph.pins[pin]["net"]]:
                _launch(state, nets, graph.pins[pin]["net"])
        if statistics.gates.first[index] != NONE:
            _estimate(graph, masters, state, statistics, index)
        for pin in range(first + master["inputs"], first + master["pins"]):
            net = graph.pins[pin]["net"]
            shift = abs(nets[net, MEAN] - saved[net, MEAN]) + abs(nets[net, MEAN + 1] - saved[net, MEAN + 1])
            if (
                shift > 10 * _SETTLED * late_slew(state, net, RISE)
                or abs(nets[net, PULSES] - saved[net, PULSES]) > _SETTLED / 2
            ):
                for k in range(graph.nets[net]["first_sink"], graph.nets[net]["first_sink"] + graph.nets[net]["sinks"]):
                    reader = graph.pins[graph.sinks[k]]["instance"]
                    if reader != NONE and statistics.gates.first[reader] != NONE:
                        push(statistics.queue, reader, reader)
    for k in range(counts[_LOGGED]):
        net = statistics.log[k]
        growth += (nets[net, SWINGS] - saved[net, SWINGS]) * statistics.energies[net]
        statistics.logged[net] = False
        for column in range(COLUMNS):
            nets[net, column] = saved[net, column]
    counts[_LOGGED] = 0
    return growth
