"""A netlist's connections as flat arrays for the kernels, with instances in signal order."""

from __future__ import annotations

from typing import Any, NamedTuple

from charlib.arrays import Bools, Ints
from sizing.indices import records

INSTANCE = records("master", "block", "first_pin", "first_arc")
PIN = records("net", "instance", "local")
NET = records("driver", "first_sink", "sinks")


class Graph(NamedTuple):
    """Sizing changes only the instances' `master` and `block`, which hold for every corner."""

    instances: Any
    """`block` is where an instance's values start in each library's `numbers`. Its pins are in its master's order."""
    pins: Any
    """The instances' pins, each with its `local` number in its master. Then the ports, with no `instance`."""
    nets: Any
    """`driver` is a pin, or NONE."""
    sinks: Ints
    """The pins that read each net."""
    next_driver: Ints
    """By pin: the next driver of the same net, or NONE. A net's `driver` is its first."""
    live_arcs: Bools
    """False for an instance's arc that constants or the SDC disable, that closes a loop, or that clears or presets."""
    feedback_arcs: Bools
    """Arcs that are timed but run backward, as from a register to its own clock's gate. They are not `live_arcs`."""
    slew_arcs: Bools
    """Arcs that constants on other pins block. No path takes one, but its slew still counts, as in OpenSTA."""
