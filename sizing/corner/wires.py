"""Parasitics as flat arrays for the kernels: an RC tree for each net, and the node of each pin."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Ints
from charlib.jit import view_kernel
from sizing.indices import records

WIRE = np.dtype([*records("first_node", "nodes", "counts_pins", "load_node").descr, ("added_load", np.float64, (2, 2))])
RC_NODE = records("parent", floats=("resistance", "capacitance"))


class Wires(NamedTuple):
    """The parasitics of one corner."""

    nets: Any
    """`added_load` is (min_max, edge): the farads that the constraints add to the net's wires and pins.

    They are at `load_node`, counted from the net's first. `counts_pins` is false where the nodes hold the pins'
    capacitance already.
    """
    pin_node: Ints
    """NONE on an ideal wire."""
    nodes: Any
    """Each net's RC tree, its driver first and parents before children. A resistance is that to the parent."""


class WireSets(NamedTuple):
    """Several sets of parasitics, with the fields of `Wires`. The set is the first axis of `nets` and `pin_node`."""

    nets: Any
    pin_node: Ints
    nodes: Any

    def one(self, index: int) -> Wires:
        """A view of one set, which shares its memory."""
        return Wires(self.nets[index], self.pin_node[index], self.nodes)


@view_kernel
def one_wire_set(sets: WireSets, index: int) -> Wires:
    """`WireSets.one`, for kernels."""
    return Wires(sets.nets[index], sets.pin_node[index], sets.nodes)
