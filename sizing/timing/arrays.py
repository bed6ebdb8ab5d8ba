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
from sizing.formats.sdc.constraints import DERATE_SHAPE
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


TIMED_ARC = _compact(
    "index", "instance", "kind", "from_pin", "from_net", "from_edge", "to_pin", "to_net", "to_edge", "parallel"
)
"""`parallel` is the next in a ring of arcs that drive one net together, or NONE."""
NODE = _compact("net", "edge", "tag", "is_clock", "parent", "depth", "rank", "root", "clock_source")
LINK = _compact("source", "arc", "shift")
CHECK = records("pin", "edge", "min_max", "kind", "role", "clock_pin", "clock_edge", "library_check")
CLOCK_TIME = records("node", "pin", "has_crpr", floats=("time",))
"""An early time that follows a clock: `time`, plus the arrival at `node` and the wire to `pin` where there are such."""
LATCH = np.dtype(
    [
        ("opens", CLOCK_TIME),
        ("closes", CLOCK_TIME),
        ("setup", CHECK),  # its time comes off `closes`
        ("borrow_limit", np.float64),
        ("passes_only_when_open", np.int64),
    ]
)
"""When data from one clock edge can pass a latch."""
SHIFT = np.dtype(
    [
        ("time", np.float64, (2,)),  # by min_max
        ("pin", np.int64),  # the wire delay to this pin, if there is one, is added `pin_sign` times
        ("pin_sign", np.int64),
        ("skips_wire", np.int64),  # whether the wire to the link's arc is left out, as behind an ideal clock
        ("is_driven", np.int64),  # whether the delay of a port's driver outside the design is added
        ("has_crpr", np.int64),  # whether the arrival keeps its origin
        ("latch", np.int64),  # its record of LATCH, or NONE
    ]
)
"""What a link does beyond its arc and the wire to that."""
PAIR = records(
    "node", "clock_node", "clock_pin", "has_crpr", "capture", floats=("required", "budget", "launched", "edge_time")
)
PORT_DRIVER = np.dtype(
    [
        ("slew", np.float64),  # where there is no driving cell and no resistance
        ("resistance", np.float64),  # or NaN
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
        ("derates", np.float64, DERATE_SHAPE),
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
        # By min_max, how the worst arrival came: for a clock its link, and for data the clock pin that launched it.
        ("way", np.int32, (2,)),
        # By how much that is worse than any that came another way. For data, it is at most `crpr.own_wire_credit`.
        ("lead", np.float64, (2,)),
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
    first_slew_arc: Ints
    slew_arcs: Any
    """In the same way, the arcs that give a slew but carry no path."""
    first_node: Ints
    """(net, edge or 2): where the nodes of each edge start, and where the net's end."""
    nodes: Any
    """A clock's node has as `parent` the last node that all its paths share, and as `root` its source net."""
    first_link: Ints
    links: Any
    """By the node that they lead to. At a startpoint there is no `source`."""
    shifts: Any
    """The first does nothing."""
    latches: Any
    first_reader: Ints
    readers: Ints
    """By net: the nets whose timing follows from it."""
    feedback_readers: Ints
    """The nets that follow from one that is timed after them."""
    ideal_slews: Floats
    """(row, min_max, edge): the SDC's slews of ideal clocks, which are what registers see."""
    ideal_row: Ints
    """By pin: its row there, or NONE."""


class CheckTable(NamedTuple):
    first_check: Ints
    checks: Any
    """By the net of their pin. `library_check` counts in its master's checks, and is NONE for a gate's or a port's."""
    first_pair: Ints
    pairs: Any
    """By check: a node, and when it is required, after the capturing `clock_node` and the wire to `clock_pin`, if any.

    `capture` is twice the capturing clock's number plus its edge. `launched` and `edge_time` are the two edges' times.
    """
    first_captured: Ints
    captured: Ints
    """By net: the nets with a check that it is the clock of."""


class Boundary(NamedTuple):
    """What the SDC says of the design's surroundings. Its slews are not yet scaled by a library's `slew_derate`."""

    port_drivers: Any
    """(port, min_max, edge)"""
    local_derates: Floats
    """Rows that are laid out as a corner's derates, with NaN where those hold."""
    derate_row: Ints
    """By pin: the row for its instance and its net, or NONE."""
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
