"""The arrays that the timer's kernels read and write.

A site is one edge of a net, numbered `2 * net + edge`. It has a node for each class of signal that reaches it: a clock
edge, or data from one clock edge that has met certain path exceptions. Links join nodes, through arcs.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from sizing.masters.master import records

# The columns of `State.nets`. Arrivals, slews and loads have four each: 2 * (late 0, early 1) + (rise 0, fall 1).
# The pi model of the wire has a resistance, and a share of the load behind it.
ARRIVAL, SLEW, LOAD, RESISTANCE, FAR_SHARE, VIOLATION, COLUMNS = 0, 4, 8, 12, 13, 14, 15
# The entries of `State.counts`.
QUEUED, LOGGED_NETS, LOGGED_INSTANCES = 0, 1, 2
# The entries of `Boundary.settings`: the slew that a wire adds per unit of its delay, and the usable share of a limit.
SPREAD, SLEW_SHARE = 0, 1
# The kinds of check. An output port's are SETUP and HOLD, as are maximum and minimum delays.
# The strict ones are gating checks that OpenSTA leaves out or relaxes. Sizing keeps them, but they are not endpoints.
SETUP, HOLD, RECOVERY, REMOVAL, GATING_SETUP, GATING_HOLD, STRICT_SETUP, STRICT_HOLD, PULSE_WIDTH, PERIOD = range(10)
KINDS = (
    *("setup", "hold", "recovery", "removal"),
    *("gating_setup", "gating_hold", "strict_gating_setup", "strict_gating_hold"),
    *("pulse_width", "period"),
)
LAUNCHES = 4
"""How many arrivals a node keeps, each from another branch of the clock tree, to remove common-path pessimism."""


def _compact(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, np.int32) for name in names])


TIMED_ARC = _compact("index", "instance", "pin", "output", "tail", "head", "kind")
LINK = _compact("source", "arc", "shift", "closing")
NODE = _compact("site", "tag", "is_clock", "parent", "depth", "root")
ROW = records("pin", "edge", "mode", "kind", "clock_pin", "clock_edge", "table")
PAIR = records("node", "clock_node", "capture", floats=("required", "budget", "launched", "edge_time"))


class Network(NamedTuple):
    """What does not change with the cells' sizes. Each `first_` array has one more entry than it has owners."""

    order: Ints
    """The nets, in the order in which they are timed."""
    rank: Ints
    arcs: Any
    """By output net. `index` is among all instances' arcs; `tail` and `head` are sites."""
    nodes: Any
    """By site. A clock's node has as `parent` the last node that all its paths share, and as `root` its source net."""
    first_link: Ints
    links: Any
    """By the node that they lead to. Where a path starts, there is no `source`."""
    shifts: Floats
    """What a link adds to late and to early times, and the latest that data can pass a latch, after `closing`."""
    first_reader: Ints
    readers: Ints
    """By net: the nets whose timing follows from it."""
    late_readers: Ints
    """The nets that follow from one that is timed after them."""
    ideal_slew: Floats
    """(net, 2 * mode + edge): the slew that registers see of an ideal clock, or NaN."""


class CheckTable(NamedTuple):
    first_row: Ints
    rows: Any
    """By the net of their pin. `table` counts from its master's first."""
    first_pair: Ints
    pairs: Any
    """By row: a node, and when it is required, after the capturing `clock_node` if there is one.

    `capture` is twice the capturing clock's number plus its edge. `launched` and `edge_time` are the two edges' times.
    """
    first_captured: Ints
    captured: Ints
    """By net: the nets with a check that it is the clock of."""
    relief: Floats
    """By row: what is added to its slack, for a failure that it came with and, negative, for a margin."""
    latest: Floats
    """By row: a limit on its arrival, whatever the clocks are."""


class Boundary(NamedTuple):
    """What the constraints say, and what the checks allow."""

    slew: Floats
    """(port, 2 * mode + edge)"""
    drive: Ints
    """(port, 3): the master, output and input (or NONE for any) of its driving cell, or NONE."""
    drive_slew: Floats
    max_slew: Floats
    """By pin: the constraints' own limit."""
    max_load: Floats
    """By net."""
    slew_floor: Floats
    """By pin: a slew that passes whatever the limits are, because the design came with it."""
    load_floor: Floats
    settings: Floats
    derates: Floats
    shapes: Floats
    """See `driver.ramp_shapes`."""
    network: Network
    checks: CheckTable


class Times(NamedTuple):
    arrival: Floats
    """(node, mode, LAUNCHES), worst first. Early times are negated, so that larger is always worse."""
    origin: Any
    """For each arrival, a clock node that its paths were all launched through, or NONE."""
    arc_delay: Floats
    """(timed arc, mode), not derated."""


class State(NamedTuple):
    nets: Floats
    wire_delay: Floats
    """By pin: the Elmore delay."""
    times: Times
    port_delay: Floats
    """(port, 2 * mode + edge): what its driving cell adds."""
    first_arc: Ints
    """By net, into `Network.arcs`."""
    first_node: Ints
    """By site."""
    moments: Floats
    """Scratch, for one net's RC nodes."""
    previous: Floats
    """Scratch, for one node's arrivals and origins."""
    heap: Ints
    queued: Bools
    net_log: Ints
    net_logged: Bools
    saved: Floats
    saved_times: Times
    saved_port_delay: Floats
    instance_log: Ints
    instance_logged: Bools
    counts: Ints
