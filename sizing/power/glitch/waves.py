"""The event simulator's kernels. A waveform is linear, as in Lee and Kim's model (see docs/methods.md).

An input that crosses half the supply starts a ramp at the output, timed by the tables. A ramp that has not begun when
the next input comes is cancelled, which is the inertial filter. One that has begun is turned round where it is, so it
may swing only a part of the way, and reaches the next gate only if it crosses half the supply.

A block is 64 vectors, one in each lane (bit) of a word. An edge is numbered by the level that it leaves.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.corner.libraries import Masters, look_up
from sizing.indices import NONE, records
from sizing.netlist.graph import Graph
from sizing.power.glitch.gates import Gates
from sizing.power.simulator import LANES, Words
from sizing.timing.access import TimingState, late_arrival, late_load, late_slew, wire_delay

SPAN = np.dtype([("start", np.int32), ("end", np.int32)])
"""A range of the pool of crossings."""
NET_COUNTS = records(floats=("glitches", "crossings"))
"""A net's swing beyond the logic's, in whole swings, and how often it crosses half the supply."""
CURSOR = records("next", "end", "net")
"""The crossings of one input that its gate has yet to take."""
_QUICKEST_RAMP = 1e-18  # seconds: a floor far below any real ramp, since lengths are divided by


class Waves(NamedTuple):
    """The waveforms of all nets. `time`, `slew` and `lane` are one pool of crossings of half the supply."""

    before: Words
    """(block, net): the levels at rest before the inputs change."""
    after: Words
    """(block, net): the levels at rest afterwards."""
    skews: NDArray[np.float32]
    """(block, net): the seconds that are added to a source's time."""
    spans: Any
    """(block, net): the `SPAN` of its crossings, which are in order of lane and then of time."""
    time: Floats
    slew: NDArray[np.float32]
    lane: NDArray[np.uint8]
    used: Ints
    """One number: how much of the pool is in use."""
    counts: Any
    """By net: its `NET_COUNTS`, summed over the vectors."""
    swing_energies: Floats
    """By net: joules for a whole swing."""
    lane_energies: Floats
    """By lane: the joules that the gates' outputs have spent."""
    cursors: Any
    """Scratch: a `CURSOR` for each input of a gate."""


@inline_kernel
def _bit(word: np.uint64, lane: int) -> int:
    return np.int64((word >> np.uint64(lane)) & np.uint64(1))  # type: ignore[return-value]


@kernel
def launch(state: TimingState, waves: Waves, block: int, net: int) -> bool:
    """Add a source's crossings to the pool, at the timer's late arrivals. Return false if the pool is full."""
    used = waves.used[0]
    if used + LANES > len(waves.time):
        return False
    switching = waves.before[block, net] ^ waves.after[block, net]
    waves.spans[block, net]["start"] = used
    for lane in range(LANES if switching else 0):
        if _bit(switching, lane):
            edge = _bit(waves.before[block, net], lane)
            arrival = late_arrival(state, net, edge)
            waves.time[used] = (arrival if np.isfinite(arrival) else 0.0) + waves.skews[block, net]
            waves.slew[used] = late_slew(state, net, edge)
            waves.lane[used] = lane
            used += 1
    waves.spans[block, net]["end"] = used
    waves.used[0] = used
    return True


@inline_kernel
def _ramps_to_crossings(
    waves: Waves, net: int, level: int, start: int, end: int, lane: int, ramp_per_slew: float
) -> int:
    """Turn one lane's ramps into crossings in place, count their swing, and return where the crossings end.

    From `start` to `end` the pool holds each ramp's beginning in `time` and its length in `slew`. The net begins at
    `level`. Voltages are shares of the supply.
    """
    voltage = float(level)
    rising = not level
    is_high = bool(level)
    swing = 0.0
    kept = start
    for k in range(start, end):
        begins = waves.time[k]
        length = waves.slew[k]
        travel = (waves.time[k + 1] - begins) / length if k + 1 < end else 1.0
        reached = min(voltage + travel, 1.0) if rising else max(voltage - travel, 0.0)
        if is_high != (reached > 0.5):
            waves.time[kept] = begins + abs(0.5 - voltage) * length
            waves.slew[kept] = length / ramp_per_slew
            waves.lane[kept] = lane
            kept += 1
            is_high = not is_high
        swing += abs(reached - voltage)
        voltage = reached
        rising = not rising
    waves.counts[net]["glitches"] += swing - abs(voltage - level)
    waves.counts[net]["crossings"] += kept - start
    waves.lane_energies[lane] += swing * waves.swing_energies[net]
    return kept


@inline_kernel
def _open_cursors(graph: Graph, waves: Waves, block: int, first_pin: int, inputs: int) -> int:
    """Point a cursor at each input's first crossing, and return how many crossings the inputs have."""
    events = 0
    for k in range(inputs):
        net = graph.pins[first_pin + k]["net"]
        cursor = waves.cursors[k]
        cursor["next"] = waves.spans[block, net]["start"]
        cursor["end"] = waves.spans[block, net]["end"]
        cursor["net"] = net
        events += cursor["end"] - cursor["next"]
    return events


@inline_kernel
def _next_lane(waves: Waves, inputs: int) -> int:
    """Return the lowest lane in which an input has a crossing left."""
    lane = LANES
    for k in range(inputs):
        cursor = waves.cursors[k]
        if cursor["next"] < cursor["end"]:
            lane = min(lane, np.int64(waves.lane[cursor["next"]]))  # type: ignore[assignment]
    return lane


@inline_kernel
def _next_event(state: TimingState, waves: Waves, first_pin: int, inputs: int, lane: int) -> tuple[int, float]:
    """Return the input whose next crossing in a lane reaches the gate first, or NONE, and when, in seconds."""
    pin = NONE
    earliest = np.inf
    for k in range(inputs):
        crossing = waves.cursors[k]["next"]
        if crossing < waves.cursors[k]["end"] and waves.lane[crossing] == lane:
            arrival = waves.time[crossing] + wire_delay(state, first_pin + k)
            if arrival < earliest:
                pin = k
                earliest = arrival
    return pin, earliest


@kernel
def respond(
    graph: Graph, masters: Masters, state: TimingState, gates: Gates, waves: Waves, block: int, index: int
) -> bool:
    """Add the crossings of a gate's outputs to the pool, from those of its inputs. Return false if the pool is full."""
    instance = graph.instances[index]
    master = masters.masters[instance["master"]]
    first_pin = instance["first_pin"]
    values = instance["block"]
    cursors = waves.cursors
    inputs = master["inputs"]
    outputs = master["pins"] - inputs
    for output in range(outputs):
        net = graph.pins[first_pin + inputs + output]["net"]
        first_truth = master["first_truth"] + (output << inputs)
        used = waves.used[0]
        events = _open_cursors(graph, waves, block, first_pin, inputs)
        if used + events > len(waves.time):
            return False
        waves.spans[block, net]["start"] = used
        while events:
            lane = _next_lane(waves, inputs)
            input_state = 0
            for k in range(inputs):
                input_state |= _bit(waves.before[block, cursors[k]["net"]], lane) << k
            start = used
            first_level = np.int64(masters.truth[first_truth + input_state])
            level = first_level
            while True:
                pin, now = _next_event(state, waves, first_pin, inputs, lane)
                if pin == NONE:
                    break
                in_slew = np.float64(waves.slew[cursors[pin]["next"]])
                cursors[pin]["next"] += 1
                events -= 1
                input_state ^= 1 << pin
                if masters.truth[first_truth + input_state] == level:
                    continue
                load = late_load(state, net, int(level))
                level = 1 - level
                delay = 0.0
                length = _QUICKEST_RAMP
                arc_number = gates.arcs[gates.first[index] + (input_state * inputs + pin) * outputs + output]
                if arc_number != NONE:
                    arc = masters.arcs[master["first_arc"] + arc_number]
                    delay = look_up(masters.tables[arc["delay"]], masters.axes, masters.numbers, values, in_slew, load)
                    slew = look_up(masters.tables[arc["slew"]], masters.axes, masters.numbers, values, in_slew, load)
                    length = max(slew * gates.ramp_per_slew, _QUICKEST_RAMP)
                begins = now + delay - length / 2
                if used > start and min(now, begins) <= waves.time[used - 1]:
                    used -= 1  # the inertial filter: the last ramp has not begun, so the two cancel
                else:
                    waves.time[used] = begins
                    waves.slew[used] = length
                    used += 1
            used = _ramps_to_crossings(waves, net, int(first_level), start, used, lane, gates.ramp_per_slew)
        waves.spans[block, net]["end"] = used
        waves.used[0] = used
    return True


@kernel
def simulate(graph: Graph, masters: Masters, state: TimingState, gates: Gates, waves: Waves) -> bool:
    """Empty the pool and simulate every block, adding to the counts. Return false if the pool is too small."""
    waves.used[0] = 0
    for block in range(len(waves.before)):
        for net in range(len(graph.nets)):
            if gates.is_source[net] and not launch(state, waves, block, net):
                return False
        for index in range(len(graph.instances)):
            if gates.first[index] != NONE and not respond(graph, masters, state, gates, waves, block, index):
                return False
    return True
