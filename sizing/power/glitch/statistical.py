"""Glitches with no vectors: the estimate of Hashimoto, Onodera and Tamaru (1999), whose equations are cited here.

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
from sizing.formats.sdc.constraints import FALL, RISE
from sizing.heap import Heap, empty_heap, pop, push
from sizing.indices import NONE, records
from sizing.masters.master import Master
from sizing.netlist.graph import Graph
from sizing.power.activity import Activity
from sizing.power.circuit import logics_of, pin_nets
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

# The next two were fitted to our event simulator on eight circuits mapped to osu035: c3540, alu4, pair, misex3, c5315,
# i10, c7552 and des. "The statistical estimate" in docs/experiments.md gives the error on those and on others.
_NARROWEST_PULSE = 0.8
"""The narrowest pulse that a net carries, as a share of its slew."""
_BLOCKED_SHARE = 0.3
"""How often another input's toggle blocks a glitch. Equation 12 takes it to be always, as a lower bound."""

_SKEWED_WEIGHT = 0.149  # equation 20: the weight of each of the two points at which the inputs are skewed apart
# `glitch_growth` follows a change no further once it is below both of these. They are choices of speed over accuracy.
_SETTLED_SHIFT = 1e-2  # of a net's slew, for the moves of its two mean arrivals together
_SETTLED_PULSES = 5e-4  # in a cycle
# These two are choices, in parts of the output's ramp. Neither may be zero, since `_chance_below` divides by them.
_NARROWEST_WINDOW = 50  # an arrival's window reaches at least 1/50 of the ramp to each side
_PULSE_BLUR = 8  # a glitch goes from never to always reaching the next gate over 1/8 of the ramp to each side
# Floors for what is divided by, far below any real value.
_LEAST_TIME = 1e-15
_LEAST_SHARE = 1e-9
_LEAST_CHANCE = 1e-30

NET_ESTIMATE = np.dtype(
    [
        ("mean", np.float64, (2,)),  # by edge: its mean arrival, in seconds
        ("variance", np.float64, (2,)),  # by edge: the variance of that arrival
        ("swings", np.float64),  # the net's glitches in a cycle, in whole swings
        ("pulses", np.float64),  # how many glitches in a cycle reach the next gate
        ("width", np.float64),  # the mean width of those, in seconds
    ]
)
_PATTERN = records("arc", "other", "other_edge")
"""A cell's arc, followed by an edge of an `other` input that takes the output back, or alone if that is NONE."""
_PATTERN_RANGE = records("first_pattern", "patterns", "first_chance")
_ARC_TIMES = records(floats=("delay", "ramp"))


class GlitchStatistics(NamedTuple):
    """The estimate's arrays, for kernels."""

    gates: Gates
    patterns: Any
    """The `_PATTERN`s of all masters."""
    ranges: Any
    """By instance: its `_PATTERN_RANGE` in `patterns` and `chances`."""
    chances: Floats
    """For each pattern of each instance: how likely it is in a cycle."""
    toggles: Floats
    """By net, in a cycle."""
    skew: float
    """The standard deviation of the sources' times, in seconds."""
    nets: Any
    """By net: its `NET_ESTIMATE`."""
    energies: Floats
    """By net: watts for a swing in every cycle. Fill it in before calling `glitch_growth`."""
    arc_times: Any
    """Scratch: the `_ARC_TIMES` of each arc of one gate."""
    saved: Any
    """By net: its estimate before `glitch_growth` changed it."""
    saved_nets: Ints
    is_saved: Bools
    saved_count: Ints
    """One number: how many of `saved_nets` are in use."""
    queue: Heap
    """The instances that `glitch_growth` has yet to estimate again."""


class StatisticalEstimator:
    """Estimates a design's glitches. `skew` is the standard deviation of the sources' times, in seconds."""

    def __init__(self, timing: CornerTiming, activity: Activity, skew: float) -> None:
        self._timing = timing
        design = timing.design
        nets = len(design.graph.nets)
        instances = len(design.graph.instances)
        logics = logics_of(design)
        gates = gates_of(timing, clocking_of(timing, logics).is_clock)
        # (net, level): the chance that a net at this level leaves it in a cycle.
        level_shares = np.column_stack([1 - activity.duties, activity.duties])
        leaving = np.minimum(activity.toggles[:, None] / 2 / np.maximum(level_shares, _LEAST_SHARE), 1.0)

        all_patterns = [np.zeros(0, _PATTERN)]
        all_chances = [np.zeros(0)]
        ranges = np.zeros(instances, dtype=_PATTERN_RANGE)
        for master, batch in batches(design, logics):
            members = batch[gates.first[batch] != NONE]
            if not len(members):
                continue
            cell = design.cells[master]
            patterns, start_states = _patterns(cell, gates.arcs[gates.first[members[0]] :])
            member_nets = pin_nets(design, members, cell)
            ready = state_shares(logics[master], activity, members, member_nets) @ start_states.T
            chances = _pattern_chances(cell, patterns, ready, leaving[member_nets])
            ranges["first_pattern"][members] = sum(map(len, all_patterns))
            ranges["patterns"][members] = len(patterns)
            ranges["first_chance"][members] = sum(map(len, all_chances)) + len(patterns) * np.arange(len(members))
            all_patterns.append(patterns)
            all_chances.append(chances.ravel())

        self.arrays = GlitchStatistics(
            gates=gates,
            patterns=np.concatenate(all_patterns),
            ranges=ranges,
            chances=np.concatenate(all_chances),
            toggles=activity.toggles,
            skew=skew,
            nets=np.zeros(nets, dtype=NET_ESTIMATE),
            energies=np.zeros(nets),
            arc_times=np.zeros(design.masters.masters["arcs"].max(initial=0), dtype=_ARC_TIMES),
            saved=np.zeros(nets, dtype=NET_ESTIMATE),
            saved_nets=np.zeros(nets, dtype=np.int64),
            is_saved=np.zeros(nets, dtype=bool),
            saved_count=np.zeros(1, dtype=np.int64),
            queue=empty_heap(instances),
        )

    def glitches(self) -> Floats:
        """Estimate at the timer's present state. Return by net the whole swings in a cycle, beyond the logic's."""
        design = self._timing.design
        _estimate_all(design.graph, design.masters, self._timing.state, self.arrays)
        return np.array(self.arrays.nets["swings"])


def _patterns(cell: Master, arcs: Ints) -> tuple[Any, Floats]:
    """Return a cell's patterns, and (pattern, input state): 1 if it can start there. `arcs` begins with its table."""
    inputs = len(cell.inputs)
    outputs = len(cell.outputs)
    states = np.arange(1 << inputs)
    arcs = arcs[: len(states) * inputs * outputs].reshape(len(states), inputs, outputs)
    pin_pairs = [*((pin, NONE) for pin in range(inputs)), *permutations(range(inputs), 2)]
    patterns = []
    start_states = []
    for (output, truth), (pin, other) in product(enumerate(cell.truth), pin_pairs):
        after_pin = states ^ (1 << pin)
        arc_taken = np.where(truth != truth[after_pin], arcs[after_pin, pin, output], NONE)
        other_edges = (RISE,) if other == NONE else (RISE, FALL)
        for arc, other_edge in product(np.unique(arc_taken[arc_taken != NONE]).tolist(), other_edges):
            can_start = arc_taken == arc
            if other != NONE:
                after_both = after_pin ^ (1 << other)
                can_start &= (states >> other & 1 == other_edge) & (truth[after_both] == truth)
            if can_start.any():
                patterns.append((arc, other, other_edge))
                start_states.append(can_start)
    return np.array(patterns, dtype=_PATTERN), np.array(start_states, dtype=float).reshape(len(patterns), len(states))


def _pattern_chances(cell: Master, patterns: Any, ready: Floats, leaving: Floats) -> Floats:
    """Return (instance, pattern): its chance in a cycle.

    `ready` is the chance of a state from which it can start. `leaving` is (instance, pin, edge): the chance of that
    edge, given the level that it leaves.
    """
    arcs = [cell.arcs[number] for number in patterns["arc"].tolist()]
    pins = np.array([arc.pin for arc in arcs], dtype=np.int64)
    edges = np.array([arc.input_edge for arc in arcs], dtype=np.int64)
    other_switches = np.where(patterns["other"] == NONE, 1.0, leaving[:, patterns["other"], patterns["other_edge"]])
    return np.asarray(ready * leaving[:, pins, edges] * other_switches)


@inline_kernel
def _chance_below(gap: float, a: float, b: float, c: float) -> float:
    """Return the chance that three uniform variables about zero, of half-widths a, b and c, add up to less than `gap`.

    That is the share of a box on one side of a plane, by inclusion and exclusion over the box's eight vertices.
    """
    if abs(gap) >= a + b + c:
        return 1.0 if gap > 0 else 0.0
    total = 0.0
    for c_sign in (1.0, -1.0):
        for b_sign in (1.0, -1.0):
            for a_sign in (1.0, -1.0):
                reach = gap + a_sign * a + b_sign * b + c_sign * c
                if reach > 0:
                    total += reach**3 * (a_sign * b_sign * c_sign)
    return total / (48 * a * b * c)


@inline_kernel
def _skewed_chance_below(gap: float, a: float, b: float, c: float, skew: float) -> float:
    """Return `_chance_below` averaged over the sources' skew, at the three points of equation 20."""
    if not skew:
        return _chance_below(gap, a, b, c)
    apart = _chance_below(gap - 2 * skew, a, b, c) + _chance_below(gap + 2 * skew, a, b, c)
    return _SKEWED_WEIGHT * apart + (1 - 2 * _SKEWED_WEIGHT) * _chance_below(gap, a, b, c)


@inline_kernel
def _half_window(variance: float, ramp: float) -> float:
    """Return the half-width of the uniform window that has this variance."""
    return max(math.sqrt(3 * variance), ramp / _NARROWEST_WINDOW)


@inline_kernel
def _launch(state: TimingState, estimates: Any, net: int) -> None:
    """Give a source the timer's late arrivals."""
    for edge in range(2):
        arrival = late_arrival(state, net, edge)
        estimates[net]["mean"][edge] = arrival if np.isfinite(arrival) else 0.0


@inline_kernel
def _time_arcs(graph: Graph, masters: Masters, state: TimingState, statistics: GlitchStatistics, index: int) -> None:
    """Fill `arc_times` for a gate, midway between its inputs' early and late slews."""
    instance = graph.instances[index]
    master = masters.masters[instance["master"]]
    block = instance["block"]
    for k in range(master["arcs"]):
        arc = masters.arcs[master["first_arc"] + k]
        in_net = graph.pins[instance["first_pin"] + arc["pin"]]["net"]
        out_net = graph.pins[instance["first_pin"] + arc["output"]]["net"]
        in_slew = (late_slew(state, in_net, arc["input_edge"]) + early_slew(state, in_net, arc["input_edge"])) / 2
        load = late_load(state, out_net, arc["output_edge"])
        delay = look_up(masters.tables[arc["delay"]], masters.axes, masters.numbers, block, in_slew, load)
        slew = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, block, in_slew, load)
        statistics.arc_times[k]["delay"] = delay
        statistics.arc_times[k]["ramp"] = max(slew * statistics.gates.ramp_per_slew, _LEAST_TIME)


@inline_kernel
def _clear(estimate: Any) -> None:
    for edge in range(2):
        estimate["mean"][edge] = 0.0
        estimate["variance"][edge] = 0.0
    estimate["swings"] = 0.0
    estimate["pulses"] = 0.0
    estimate["width"] = 0.0


@inline_kernel
def _add_generated(
    estimate: Any, chance: float, gap: float, variance: float, other_variance: float, ramp: float, skew: float
) -> None:
    """Add to an output's sums the glitches that two inputs generate, which come `gap` later than for half a swing."""
    window = _half_window(variance, ramp)
    other_window = _half_window(other_variance, ramp)
    blur = ramp / _PULSE_BLUR
    pulses = chance * _skewed_chance_below(gap, window, other_window, blur, skew)
    estimate["swings"] += 2 * chance * _skewed_chance_below(gap, window, other_window, ramp / 2, skew)
    estimate["pulses"] += pulses
    estimate["width"] += pulses * max(gap, (gap + window + other_window + blur) / 3)


@inline_kernel
def _add_propagated(estimate: Any, arriving: float, width: float, in_slew: float, half_swing_gap: float) -> None:
    """Add to an output's sums those of an input's pulses that are wide enough. Widths are spread exponentially."""
    passing = arriving * min(math.exp((_NARROWEST_PULSE * in_slew - half_swing_gap) / width), 1.0)
    estimate["swings"] += 2 * passing
    estimate["pulses"] += passing
    estimate["width"] += passing * width


@inline_kernel
def _sums_to_means(estimate: Any, rise_chance: float, fall_chance: float) -> None:
    """Turn weighted sums of widths, of arrivals and of their squares into means and variances."""
    estimate["width"] = max(estimate["width"] / max(estimate["pulses"], _LEAST_CHANCE), _LEAST_TIME)
    for edge in range(2):
        chance = rise_chance if edge == RISE else fall_chance
        mean = estimate["mean"][edge] / chance
        estimate["mean"][edge] = mean
        estimate["variance"][edge] = max(estimate["variance"][edge] / chance - mean**2, 0.0)


@kernel
def _estimate(graph: Graph, masters: Masters, state: TimingState, statistics: GlitchStatistics, index: int) -> None:
    """Estimate a gate's outputs from the estimates of its inputs."""
    master = masters.masters[graph.instances[index]["master"]]
    first_pin = graph.instances[index]["first_pin"]
    pattern_range = statistics.ranges[index]
    toggles = statistics.toggles
    _time_arcs(graph, masters, state, statistics, index)
    for output in range(master["inputs"], master["pins"]):
        estimate = statistics.nets[graph.pins[first_pin + output]["net"]]
        _clear(estimate)
        rise_chance = _LEAST_CHANCE
        fall_chance = _LEAST_CHANCE
        for k in range(pattern_range["patterns"]):
            pattern = statistics.patterns[pattern_range["first_pattern"] + k]
            chance = statistics.chances[pattern_range["first_chance"] + k]
            arc = masters.arcs[master["first_arc"] + pattern["arc"]]
            if arc["output"] != output or chance == 0:
                continue
            in_net = graph.pins[first_pin + arc["pin"]]["net"]
            source = statistics.nets[in_net]
            arrival = source["mean"][arc["input_edge"]] + wire_delay(state, first_pin + arc["pin"])
            variance = source["variance"][arc["input_edge"]]
            delay = statistics.arc_times[pattern["arc"]]["delay"]
            ramp = statistics.arc_times[pattern["arc"]]["ramp"]
            # Inputs that are this far apart give half a swing, and the swing is linear in the distance.
            half_swing_gap = max(delay, ramp / 2)

            if pattern["other"] != NONE:
                other_pin = first_pin + pattern["other"]
                other = statistics.nets[graph.pins[other_pin]["net"]]
                other_arrival = other["mean"][pattern["other_edge"]] + wire_delay(state, other_pin)
                other_variance = other["variance"][pattern["other_edge"]]
                gap = other_arrival - arrival - half_swing_gap
                _add_generated(estimate, chance, gap, variance, other_variance, ramp, statistics.skew)
                continue

            estimate["mean"][arc["output_edge"]] += chance * (arrival + delay)
            estimate["variance"][arc["output_edge"]] += chance * (variance + (arrival + delay) ** 2)
            if arc["output_edge"] == RISE:
                rise_chance += chance
            else:
                fall_chance += chance
            if source["pulses"] > 0:
                arriving = source["pulses"] * chance / max(toggles[in_net], _LEAST_SHARE)
                for pin in range(master["inputs"]):
                    if pin != arc["pin"]:
                        arriving *= 1 - _BLOCKED_SHARE * min(toggles[graph.pins[first_pin + pin]["net"]], 1.0)
                _add_propagated(estimate, arriving, source["width"], late_slew(state, in_net, RISE), half_swing_gap)
        _sums_to_means(estimate, rise_chance, fall_chance)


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
    """Keep a net's estimate, unless it is kept already."""
    if not statistics.is_saved[net]:
        statistics.is_saved[net] = True
        statistics.saved_nets[statistics.saved_count[0]] = net
        statistics.saved_count[0] += 1
        statistics.saved[net] = statistics.nets[net]


@inline_kernel
def _has_moved(state: TimingState, statistics: GlitchStatistics, net: int) -> bool:
    """Whether a net's estimate is far enough from the saved one for its readers to be estimated again."""
    now = statistics.nets[net]
    saved = statistics.saved[net]
    shift = abs(now["mean"][RISE] - saved["mean"][RISE]) + abs(now["mean"][FALL] - saved["mean"][FALL])
    if shift > _SETTLED_SHIFT * late_slew(state, net, RISE):
        return True
    return bool(abs(now["pulses"] - saved["pulses"]) > _SETTLED_PULSES)


@inline_kernel
def _queue_readers(graph: Graph, statistics: GlitchStatistics, net: int) -> None:
    first_sink = graph.nets[net]["first_sink"]
    for k in range(first_sink, first_sink + graph.nets[net]["sinks"]):
        reader = graph.pins[graph.sinks[k]]["instance"]
        if reader != NONE and statistics.gates.first[reader] != NONE:
            push(statistics.queue, reader, reader)


@inline_kernel
def _restore(statistics: GlitchStatistics) -> float:
    """Put the saved estimates back, and return how many more watts the ones that they replace had."""
    growth = 0.0
    for k in range(statistics.saved_count[0]):
        net = statistics.saved_nets[k]
        growth += (statistics.nets[net]["swings"] - statistics.saved[net]["swings"]) * statistics.energies[net]
        statistics.nets[net] = statistics.saved[net]
        statistics.is_saved[net] = False
    statistics.saved_count[0] = 0
    return growth


@kernel
def glitch_growth(timer: TimerArrays, statistics: GlitchStatistics) -> float:
    """Return how many watts of glitches the timer's trial change adds. The estimate itself is left as it was."""
    graph = timer.graph
    masters = masters_of(timer, DEFAULT_CORNER)
    state = state_of(timer, DEFAULT_CORNER)
    log = log_of(timer, DEFAULT_CORNER)
    for k in range(changed_instances(log)):
        index = changed_instance(log, k)
        push(statistics.queue, index, index)
    while statistics.queue.size[0]:
        index = pop(statistics.queue)
        statistics.queue.holds[index] = False
        master = masters.masters[graph.instances[index]["master"]]
        first_output = graph.instances[index]["first_pin"] + master["inputs"]
        end_pin = graph.instances[index]["first_pin"] + master["pins"]
        for pin in range(first_output, end_pin):
            net = graph.pins[pin]["net"]
            _save(statistics, net)
            if statistics.gates.is_source[net]:
                _launch(state, statistics.nets, net)
        if statistics.gates.first[index] != NONE:
            _estimate(graph, masters, state, statistics, index)
        for pin in range(first_output, end_pin):
            net = graph.pins[pin]["net"]
            if _has_moved(state, statistics, net):
                _queue_readers(graph, statistics, net)
    return _restore(statistics)
