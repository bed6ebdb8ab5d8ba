"""The event simulator's kernels. A waveform is linear, as in Lee and Kim's model, and 64 vectors make a block.

An input that crosses half the supply starts a ramp at the output, timed by the tables. A ramp that has not begun when
the next input comes is cancelled, which is the inertial filter. One that has begun is turned round where it is, so it
may swing only a part of the way, and reaches the next gate only if it crosses half the supply.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters, look_up
from sizing.indices import NONE
from sizing.netlist.graph import Graph
from sizing.power.glitch.gates import Gates
from sizing.power.simulator import LANES, Words
from sizing.timing.access import TimingState, late_arrival, late_load, late_slew, wire_delay

_QUICKEST = 1e-18
GLITCHES, CROSSINGS = 0, 1


class Waves(NamedTuple):
    before: Words
    """(block, net): the levels at rest, a vector in each bit."""
    after: Words
    skews: NDArray[np.float32]
    """(block, net): what is added to a source's time."""
    spans: NDArray[np.int32]
    """(block, net, start or end): its crossings, by vector and then by time."""
    time: Floats
    slew: NDArray[np.float32]
    lane: NDArray[np.uint8]
    top: Ints
    """How much of those three is in use."""
    counts: Floats
    """(net, GLITCHES or CROSSINGS): its swing beyond the logic's, in whole swings, and how often it crosses half."""
    energies: Floats
    """By net: joules for a whole swing."""
    spent: Floats
    """By lane: joules."""
    cursors: Ints


@inline_kernel
def _bit(word: np.uint64, lane: int) -> int:
    return np.int64((word >> np.uint64(lane)) & np.uint64(1))  # type: ignore[return-value]


@kernel
def launch(state: TimingState, waves: Waves, block: int, net: int) -> bool:
    """A source's crossings. This and the other kernels return false if `waves` is full."""
    top, moving = waves.top[0], waves.before[block, net] ^ waves.after[block, net]
    if top + LANES > len(waves.time):
        return False
    waves.spans[block, net, 0] = top
    for lane in range(LANES if moving else 0):
        if _bit(moving, lane):
            edge = _bit(waves.before[block, net], lane)
            arrival = late_arrival(state, net, edge)
            waves.time[top] = (arrival if np.isfinite(arrival) else 0.0) + waves.skews[block, net]
            waves.slew[top], waves.lane[top] = late_slew(state, net, edge), lane
            top += 1
    waves.spans[block, net, 1] = waves.top[0] = top
    return True


@inline_kernel
def _crossings(waves: Waves, net: int, level: int, start: int, end: int, lane: int, ramp: float) -> int:
    """Turn the ramps from `start` to `end`, each a beginning and a length, into crossings. Returns their end."""
    volts, rising, is_high, swing, kept = float(level), not level, bool(level), 0.0, start
    for k in range(start, end):
        begins, length = waves.time[k], waves.slew[k]
        travel = (waves.time[k + 1] - begins) / length if k + 1 < end else 1.0
        reached = min(volts + travel, 1.0) if rising else max(volts - travel, 0.0)
        if is_high != (reached > 0.5):
            waves.time[kept], waves.slew[kept], waves.lane[kept] = (
                begins + abs(0.5 - volts) * length,
                length / ramp,
                lane,
            )
            kept, is_high = kept + 1, not is_high
        volts, swing, rising = reached, swing + abs(reached - volts), not rising
    waves.counts[net, GLITCHES] += swing - abs(volts - level)
    waves.counts[net, CROSSINGS] += kept - start
    waves.spent[lane] += swing * waves.energies[net]
    return kept


@kernel
def respond(
    graph: Graph, masters: Masters, state: TimingState, gates: Gates, waves: Waves, block: int, index: int
) -> bool:
    """A gate's crossings, from those of its inputs."""
    instance = graph.instances[index]
    master, first, cursors = masters.masters[instance["master"]], instance["first_pin"], waves.cursors
    inputs, outputs = master["inputs"], master["pins"] - master["inputs"]
    for output in range(outputs):
        net, top, events = graph.pins[first + inputs + output]["net"], waves.top[0], 0
        truth = master["first_truth"] + (output << inputs)
        for k in range(inputs):
            source = graph.pins[first + k]["net"]
            cursors[k, 0], cursors[k, 1], cursors[k, 2] = (
                waves.spans[block, source, 0],
                waves.spans[block, source, 1],
                source,
            )
            events += cursors[k, 1] - cursors[k, 0]
        if top + events > len(waves.time):
            return False
        waves.spans[block, net, 0] = top
        while events:
            lane, levels = LANES, 0
            for k in range(inputs):
                if cursors[k, 0] < cursors[k, 1]:
                    lane = min(lane, np.int64(waves.lane[cursors[k, 0]]))  # type: ignore[assignment]
            for k in range(inputs):
                levels |= _bit(waves.before[block, cursors[k, 2]], lane) << k
            start, level = top, np.int64(masters.truth[truth + levels])
            target = level
            while True:
                pin, now = NONE, np.inf
                for k in range(inputs):
                    at = cursors[k, 0]
                    if (
                        at < cursors[k, 1]
                        and waves.lane[at] == lane
                        and waves.time[at] + wire_delay(state, first + k) < now
                    ):
                        pin, now = k, waves.time[at] + wire_delay(state, first + k)
                if pin == NONE:
                    break
                given = np.float64(waves.slew[cursors[pin, 0]])
                cursors[pin, 0] += 1
                events, levels = events - 1, levels ^ (1 << pin)
                if masters.truth[truth + levels] == target:
                    continue
                load, delay, length = late_load(state, net, int(target)), 0.0, _QUICKEST
                target, number = 1 - target, gates.arcs[gates.first[index] + (levels * inputs + pin) * outputs + output]
                if number != NONE:
                    arc, values = masters.arcs[master["first_arc"] + number], instance["block"]
                    delay = look_up(masters.tables[arc["delay"]], masters.axes, masters.numbers, values, given, load)
                    slew = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, values, given, load)
                    length = max(slew * gates.ramp, _QUICKEST)
                begins = now + delay - length / 2
                if top > start and min(now, begins) <= waves.time[top - 1]:
                    top -= 1
                else:
                    waves.time[top], waves.slew[top] = begins, length
                    top += 1
            top = _crossings(waves, net, level, start, top, lane, gates.ramp)  # type: ignore[arg-type]
        waves.spans[block, net, 1] = waves.top[0] = top
    return True


@kernel
def simulate(graph: Graph, masters: Masters, state: TimingState, gates: Gates, waves: Waves) -> bool:
    waves.top[0] = 0
    for block in range(len(waves.before)):
        for net in range(len(graph.nets)):
            if gates.is_source[net] and not launch(state, waves, block, net):
                return False
        for index in range(len(graph.instances)):
            if gates.first[index] != NONE and not respond(graph, masters, state, gates, waves, block, index):
                return False
    return True
