"""The RC trees of a design's nets, as flat arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from sizing.formats.verilog.netlist import Netlist

PORT = -1
"""Stands for the instance in a key of `Parasitics.pin_nodes` that names a port."""


class Couplings(NamedTuple):
    """The coupling capacitors, as arrays of equal length with one row for each capacitor as seen from `net`.

    Rows are in order of `net`. An extractor lists a capacitor under both of its nets, so it usually has two rows.
    Nodes index all the nodes of the `Parasitics`.
    """

    net: Ints
    node: Ints
    other_net: Ints
    """The net at the far end, or -1 if the netlist has none by that name."""
    other_node: Ints
    """The node at the far end, or -1 if `other_net` is -1 or the file does not describe that net."""
    capacitance: Floats
    """Farads."""

    @classmethod
    def none(cls) -> Couplings:
        """A table with no rows."""
        return cls(
            net=np.zeros(0, dtype=np.int64),
            node=np.zeros(0, dtype=np.int64),
            other_net=np.zeros(0, dtype=np.int64),
            other_node=np.zeros(0, dtype=np.int64),
            capacitance=np.zeros(0),
        )


@dataclass
class Parasitics:
    """The wires of a netlist in one corner, in SI units.

    Net n has the nodes `node_start[n]` up to `node_start[n + 1]`: its driver first, and parents before children.
    """

    node_start: Ints
    node_parent: Ints
    """An index over all nodes, or -1 for a root."""
    node_resistance: Floats
    """Ohms to the parent."""
    node_capacitance: Floats
    """Farads to ground."""
    node_coupling: Floats
    """Farads to other nets, summed."""
    annotated: Bools
    """By net: whether the file describes it. One that it does not has no nodes."""
    pin_nodes: dict[tuple[int, str], int] = field(default_factory=dict)
    """(instance, pin) or (`PORT`, port name) to its node. Every pin of an annotated net has one."""
    includes_pin_capacitance: bool = False
    """Whether `node_capacitance` already holds the cells' input pins, so that the library's must not be added."""
    pin_loads: dict[tuple[int, str], float] = field(default_factory=dict)
    """The extractor's own figures for pins (`*L`), keyed as `pin_nodes` is. They are not added to any node."""
    unknown_nets: list[tuple[str, int]] = field(default_factory=list)
    """Names and lines of the file's nets that are not in the netlist. None of them touches a pin."""
    unknown_pins: list[tuple[str, int]] = field(default_factory=list)
    """Names and lines of the file's pins that are not in the netlist: antenna diodes and lone outputs."""
    promised_nets: list[int] = field(default_factory=list)
    """The nets that the name map lists after all those that the file describes."""
    unlisted_pins: list[tuple[int, str]] = field(default_factory=list)
    """The pins of annotated nets that the file leaves out. Each is placed at its net's root."""
    broken_loops: int = 0
    """Resistors dropped to make trees."""
    disconnected_nodes: int = 0
    """Pieces of a net with no resistor to the driver. Each hangs on the root with no resistance."""
    path: Path | None = None
    couplings: Couplings = field(default_factory=Couplings.none)
    """The capacitors that `node_coupling` sums, each with both of its nets."""

    @classmethod
    def none(cls, netlist: Netlist) -> Parasitics:
        """Ideal wires: no net is annotated."""
        count = len(netlist.net_names)
        return cls(
            node_start=np.zeros(count + 1, dtype=np.int64),
            node_parent=np.zeros(0, dtype=np.int64),
            node_resistance=np.zeros(0),
            node_capacitance=np.zeros(0),
            node_coupling=np.zeros(0),
            annotated=np.zeros(count, dtype=np.bool_),
        )
