"""The arrays that the timer's kernels read and write.

Axes have the same names everywhere: `min_max` is LATE or EARLY, and `edge` is RISE or FALL. Times are in seconds,
capacitances in farads and resistances in ohms.

Each edge of a net has a node for each class of signal, or tag, that reaches it: a clock edge, or data from one clock
edge that has met certain path exceptions. Links join nodes, through arcs.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from sizing.corner.libraries import Libraries, Masters
from sizing.corner.wires import Wires, WireSets
from sizing.heap import Heap
from sizing.indices import records
from sizing.netlist.graph import Graph

LAUNCHES = 4
"""How many arrivals a node keeps, each from another branch of the clock tree, for CRPR.

It is a choice: each costs memory and time, and any more are merged into the last, which is pessimistic.
"""
RAMP_POINTS = 256
"""The length of the tables in `RAMPS`. It is a choice, fine enough to interpolate linearly."""


def _compact(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int32) for name in names])


TIMED_ARC = _compact("index", "instance", "kind", "from_pin", "from_net", "from_edge", "to_pin", "to_net", "to_edge")
NODE = _compact("net", "edge", "tag", "is_clock", "parent", "depth", "root")
LINK = _compact("source", "arc", "shift", "closing")
SHIFT = np.dtype([("time", np.float64, (2,)), ("latest", np.float64)])
CHECK = records("pin", "edge", "min_max", "kind", "clock_pin", "clock_edge", "library_check")
PAIR = records("node", "clock_node", "capture", floats=("required", "budget", "launched", "edge_time"))
PORT_DRIVER = np.dtype(
    [
        ("slew", np.float64, (2, 2)),  # (min_max, edge), where there is no driving cell
        ("master", np.int64),  # of its driving cell, or NONE
        ("output", np.int64),
        ("input", np.int64),  # NONE for any
        ("input_slew", np.float64, (2,)),  # by edge, at the driving cell's input
    ]
)
RAMPS = np.dtype(
    [
        *((name, np.float64, (RAMP_POINTS,)) for name in ("duration", "low_crossing", "high_crossing")),
        *((name, np.float64) for name in ("slew_low", "delay_threshold", "slew_high")),
        *((name, np.float64) for name in ("longest_time_constant", "resistance_factor")),
    ]
)
"""See `ceff.ramp_table`."""
CONDITIONS = np.dtype(
    [
        ("library", np.int64),
        ("wires", np.int64),
        ("slew_derate", np.float64),  # turns a slew of the SDC into one of the tables
        ("wire_slew_factor", np.float64),  # the slew that a wire adds, for each second of its Elmore delay
        ("wire_delay_factor", np.float64),  # a step's delay through a wire, for each second of its Elmore delay
        ("derates", np.float64, (2, 3, 2)),  # (min_max, cell, net or check, data or clock)
        ("ramps", RAMPS),
    ]
)
"""What one corner is."""
NET_TIMING = np.dtype(
    [
        *((name, np.float64, (2, 2)) for name in ("arrival", "slew", "load")),  # (min_max, edge), at the driver
        # (min_max, edge): the pi model. Its capacitance is the load, with each pin at that end of its range.
        *((name, np.float64, (2, 2)) for name in ("capacitance", "resistance", "far_share")),
    ]
)
PIN_TIMING = np.dtype([(name, np.float64, (2, 2)) for name in ("elmore", "delay", "added_slew")])
"""(min_max, edge): the wire to a pin from its net's driver. Its delay is not derated. All are zero at a driver."""
WAVEFORM = records(floats=("ramp", "fast", "slow", "slow_weight", "low_crossing", "middle_crossing", "high_crossing"))
"""The fields of `waveform.Waveform`, and when it crosses the delay threshold, which only long wires need."""
NODE_TIMING = np.dtype(
    [
        # (min_max, launch), worst first. Early times are negated, so that larger is always worse.
        ("arrival", np.float64, (2, LAUNCHES)),
        # For each arrival, a clock node that its paths were all launched through, or NONE.
        ("origin", np.int32, (2, LAUNCHES)),
    ]
)


class TimingGraph(NamedTuple):
    """What changes neither with the corner nor with sizes. A `first_` array has one more entry than it has owners."""

    order: Ints
    """The nets, in the order in which they are timed."""
    rank: Ints
    """By net: its place in `order`."""
    first_arc: Ints
    arcs: Any
    """By `to_net`. `index` is among all instances' arcs."""
    first_node: Ints
    """(net, edge or 2): where the nodes of each edge start, and where the net's end."""
    nodes: Any
    """A clock's node has as `parent` the last node that all its paths share, and as `root` its source net."""
    first_link: Ints
    links: Any
    """By the node that they lead to. At a startpoint there is no `source`."""
    shifts: Any
    """What a link adds to a time, by `min_max`, and the latest that data can pass a latch, after its `closing` node."""
    first_reader: Ints
    readers: Ints
    """By net: the nets whose timing follows from it."""
    feedback_readers: Ints
    """The nets that follow from one that is timed after them."""
    ideal_slew: Floats
    """(net, min_max, edge): the SDC's slew of an ideal clock, which is what registers see. NaN on other nets."""


class CheckTable(NamedTuple):
    first_check: Ints
    checks: Any
    """By the net of their pin. `library_check` counts in its master's checks, and is NONE for a gate's or a port's."""
    first_pair: Ints
    pairs: Any
    """By check: a node, and when it is required, after the capturing `clock_node` if there is one.

    `capture` is twice the capturing clock's number plus its edge. `launched` and `edge_time` are the two edges' times.
    """
    first_captured: Ints
    captured: Ints
    """By net: the nets with a check that it is the clock of."""


class Boundary(NamedTuple):
    """What the SDC says of the design's surroundings. Its slews are not yet scaled by a library's `slew_derate`."""

    port_drivers: Any
    max_slew: Floats
    """By pin."""
    max_load: Floats
    """By net."""


class TimingState(NamedTuple):
    """The timing of one corner. In `TimerArrays`, each field has the corner as one more axis, the first."""

    nets: Any
    nodes: Any
    arc_delay: Floats
    """(timed arc, min_max), not derated."""
    port_delay: Floats
    """(port, min_max, edge): what its driving cell adds."""
    wire_delay: Floats
    """By pin: the longest of its Elmore delays, for estimates that take one delay for a wire."""
    pins: Any


NETS, INSTANCES = 0, 1
"""The entries of `ChangeLog.counts`."""


class ChangeLog(NamedTuple):
    """What a trial change has touched in one corner. In `TimerArrays`, each field has the corner as its first axis."""

    nets: Ints
    has_net: Bools
    instances: Ints
    has_instance: Bools
    counts: Ints


class Scratch(NamedTuple):
    moments: Floats
    """For the RC nodes of one net."""
    waveforms: Any
    """(min_max, edge): records of `WAVEFORM`, for the driver of one net."""
    previous: Any
    """One record of `NODE_TIMING`."""
    queue: Heap
    """The nets that wait to be timed."""


class CornerArrays(NamedTuple):
    """All that timing one corner takes."""

    graph: Graph
    masters: Masters
    wires: Wires
    timing_graph: TimingGraph
    checks: CheckTable
    boundary: Boundary
    conditions: Any
    state: TimingState
    scratch: Scratch


class TimerArrays(NamedTuple):
    """All of a timer. `access.corner_of` gives a view of one corner."""

    graph: Graph
    libraries: Libraries
    wire_sets: WireSets
    timing_graph: TimingGraph
    checks: CheckTable
    boundary: Boundary
    conditions: Any
    """By corner."""
    states: TimingState
    saved: TimingState
    """What the nets in `logs` had before the trial change."""
    logs: ChangeLog
    scratch: Scratch
