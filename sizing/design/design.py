"""A design as flat arrays, with instances in signal order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.toolkit.liberty import Library
from sizing.formats.sdc.constraints import Constraints
from sizing.formats.verilog.netlist import Netlist
from sizing.masters.master import Master, Masters, records

NONE = -1

INSTANCE = records("master", "block", "first_pin", "first_arc", "first_term")
PIN = records("net", "instance", "local", "node")
NET = records("driver", "first_sink", "sinks", "first_node", "nodes", "counts_pins", floats=("late_load", "early_load"))
NODE = records("parent", floats=("resistance", "capacitance"))


class Graph(NamedTuple):
    instances: Any
    """`block` is where its values start in `Masters.numbers`. Its pins are in its master's order."""
    pins: Any
    """The instances' pins, then the ports (`instance` NONE, `local` the port's number). Ideal wires have no `node`."""
    nets: Any
    """`driver` is a pin. `late_load` and `early_load` are what the constraints add to its wires and pins."""
    sinks: Ints
    nodes: Any
    """Each net's RC tree, parents first."""
    live_arcs: Bools
    """False for an instance's arc that constants or the SDC disable, that closes a loop, or that clears or presets."""
    next_driver: Ints
    """By pin: the next three-state driver of the same net, or NONE. A net's `driver` is its first."""
    feedback_arcs: Bools
    """Arcs that are timed but run backward, as from a register to its own clock's gate. They are not `live_arcs`."""


@dataclass(frozen=True)
class Design:
    netlist: Netlist
    constraints: Constraints
    library: Library
    cells: Sequence[Master]
    """By master number."""
    masters: Masters
    graph: Graph
    order: Ints
    """Each instance's place in `netlist.instances`. Cells with no signal pins and no model are not instances here."""
    constants: Ints
    """Each net's fixed level, from ties and case analysis, or NONE."""
    warnings: tuple[str, ...]
    annotated_nets: tuple[int, int] | None
    """How many of the nets that connect pins the SPEF covers, and of how many."""
    loop_instances: Bools
    """By instance: whether it is in a combinational loop."""

    @property
    def first_port_pin(self) -> int:
        return len(self.graph.pins) - len(self.netlist.ports)

    def instance_name(self, instance: int) -> str:
        return self.netlist.instances[int(self.order[instance])].name

    def cell_of(self, instance: int) -> Master:
        return self.cells[int(self.graph.instances["master"][instance])]

    def pin_name(self, pin: int) -> str:
        _, instance, local, _ = self.graph.pins[pin].tolist()
        if instance == NONE:
            return self.netlist.ports[int(local)].name
        return f"{self.instance_name(instance)}/{self.cell_of(instance).pin_names[local]}"

    def nets_of(self, instance: int) -> list[int]:
        first = self.graph.instances["first_pin"][instance]
        nets: list[int] = self.graph.pins["net"][first : first + len(self.cell_of(instance).pin_names)].tolist()
        return nets

    def sinks_of(self, net: int) -> Ints:
        record = self.graph.nets[net]
        return self.graph.sinks[record["first_sink"] : record["first_sink"] + record["sinks"]]

    def assign(self, masters: Ints) -> None:
        """Give every instance a master, which must have the same pins, arcs and power terms as its present one."""
        self.graph.instances["master"] = masters
        self.graph.instances["block"] = self.masters.masters["block"][masters]

    def with_own_blocks(self) -> Design:
        """A copy in which each instance has values of its own, to overwrite."""
        instances = self.graph.instances.copy()
        blocks: list[Floats] = [cell.block for cell in self.cells]
        own = [blocks[master] for master in instances["master"].tolist()]
        sizes = np.array([len(block) for block in own], dtype=np.int64)
        instances["block"] = len(self.masters.numbers) + np.cumsum(sizes) - sizes
        masters = self.masters._replace(numbers=np.concatenate([self.masters.numbers, *own]))
        return replace(self, masters=masters, graph=self.graph._replace(instances=instances))
