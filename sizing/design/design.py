"""A design: one linked netlist and its constraints, in any number of corners."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from charlib.arrays import Bools, Floats, Ints
from charlib.toolkit.liberty import Library
from sizing.corner.corner import Corner
from sizing.corner.libraries import Libraries, Masters
from sizing.corner.wires import Wires, WireSets
from sizing.formats.sdc.constraints import Constraints
from sizing.formats.verilog.netlist import Netlist
from sizing.indices import NONE, spans, starts_of
from sizing.masters.master import Master
from sizing.netlist.graph import Graph


@dataclass(frozen=True)
class Design:
    """The first corner is the default one: power is minimized and reported there.

    `library`, `cells`, `masters` and `wires` are the default corner's. `in_corner` gives another's.
    """

    netlist: Netlist
    """An `inout` port that is only read is an input here, and one that is only driven is an output."""
    constraints: Constraints
    graph: Graph
    order: Ints
    """Each instance's place in `netlist.instances`. Cells with no signal pins and no model are not instances here."""
    constants: Ints
    """Each net's fixed level, from ties and case analysis, or NONE."""
    loop_instances: Bools
    """By instance: whether it is in a combinational loop."""
    untimed_nets: Ints
    """The nets whose timing is not known in full, such as those of a macro with no Liberty."""
    link_warnings: tuple[str, ...]
    corners: tuple[Corner, ...]
    libraries: Libraries
    wire_sets: WireSets

    @property
    def library(self) -> Library:
        return self.corners[0].library

    @property
    def cells(self) -> Sequence[Master]:
        """By master number."""
        return self.corners[0].cells

    @cached_property
    def masters(self) -> Masters:
        return self.libraries.one(self.corners[0].library_index)

    @cached_property
    def wires(self) -> Wires:
        return self.wire_sets.one(self.corners[0].wires_index)

    @property
    def warnings(self) -> tuple[str, ...]:
        """About the netlist, the default corner's parasitics and the constraints."""
        return (*self.link_warnings, *self.corners[0].warnings, *self.constraints.warnings)

    def in_corner(self, index: int) -> Design:
        """The design in just one of its corners. It shares every array, so it follows each change of master."""
        return replace(self, corners=(self.corners[index],))

    @property
    def first_port_pin(self) -> int:
        return len(self.graph.pins) - len(self.netlist.ports)

    @property
    def instance_pins(self) -> Any:
        """The records of all pins but the ports."""
        return self.graph.pins[: self.first_port_pin]

    @property
    def is_output_pin(self) -> Bools:
        """For each of `instance_pins`."""
        pins = self.instance_pins
        inputs = self.masters.masters["inputs"][self.graph.instances["master"]]
        return np.asarray(pins["local"] >= inputs[pins["instance"]])

    @property
    def master_numbers(self) -> dict[str, int]:
        """By the cell's name."""
        return {cell.name: number for number, cell in enumerate(self.cells)}

    def instance_name(self, instance: int) -> str:
        return self.netlist.instances[int(self.order[instance])].name

    def cell_of(self, instance: int) -> Master:
        return self.cells[int(self.graph.instances["master"][instance])]

    def pin_name(self, pin: int) -> str:
        """A port's name, or `instance/pin`."""
        _, instance, local = self.graph.pins[pin].tolist()
        if instance == NONE:
            return self.netlist.ports[int(local)].name
        return f"{self.instance_name(instance)}/{self.cell_of(instance).pin_names[local]}"

    def nets_of(self, instance: int) -> list[int]:
        """The net of each of an instance's pins."""
        first = self.graph.instances["first_pin"][instance]
        nets: list[int] = self.graph.pins["net"][first : first + len(self.cell_of(instance).pin_names)].tolist()
        return nets

    def sinks_of(self, net: int) -> Ints:
        record = self.graph.nets[net]
        return self.graph.sinks[record["first_sink"] : record["first_sink"] + record["sinks"]]

    def instance_arcs(self) -> tuple[Ints, Any]:
        """For every arc of every instance: the instance, and its master's record of the arc."""
        masters = self.masters.masters[self.graph.instances["master"]]
        owner = np.repeat(np.arange(len(masters)), masters["arcs"])
        return owner, self.masters.arcs[spans(masters["first_arc"], masters["arcs"])]

    def pin_capacitances(self, pins: Any, edge: int) -> Floats:
        """In farads, for records of instances' pins."""
        blocks = self.graph.instances["block"][pins["instance"]]
        return np.asarray(self.masters.numbers[blocks + 2 * pins["local"] + edge])

    def assignment(self) -> Ints:
        """A copy of each instance's master."""
        return np.array(self.graph.instances["master"])

    def assign(self, masters: Ints) -> None:
        """Give every instance a master, which must have the same pins, arcs and power terms as its present one."""
        self.graph.instances["master"] = masters
        self.graph.instances["block"] = self.masters.masters["block"][masters]

    @property
    def block_sizes(self) -> Ints:
        """By master: how many of each library's `numbers` are set aside for it."""
        return np.asarray(np.diff(self.masters.masters["block"], append=self._end_of_blocks))

    @property
    def _end_of_blocks(self) -> int:
        if not self.cells:
            return 0
        return int(self.masters.masters["block"][-1]) + max(len(corner.cells[-1].block) for corner in self.corners)

    def with_own_blocks(self) -> Design:
        """A copy in which each instance has values of its own, to overwrite."""
        instances = self.graph.instances.copy()
        sizes = self.block_sizes[instances["master"]]
        numbers = self.libraries.numbers
        copies = [numbers[:, start : start + size] for start, size in zip(instances["block"], sizes, strict=True)]
        instances["block"] = numbers.shape[1] + starts_of(sizes)
        libraries = self.libraries._replace(numbers=np.concatenate([numbers, *copies], axis=1))
        return replace(self, libraries=libraries, graph=self.graph._replace(instances=instances))

    def with_copies_of_masters(self, originals: Ints) -> Design:
        """A copy with one more master for each of `originals`, numbered after the others, with values to overwrite."""
        numbers = self.libraries.numbers
        sizes = self.block_sizes[originals]
        records = self.libraries.masters[:, originals]
        copies = [numbers[:, start : start + size] for start, size in zip(records["block"][0], sizes, strict=True)]
        records["block"] = numbers.shape[1] + starts_of(sizes)
        libraries = self.libraries._replace(
            masters=np.ascontiguousarray(np.concatenate([self.libraries.masters, records], axis=1)),
            numbers=np.concatenate([numbers, *copies], axis=1),
        )
        corners = tuple(
            replace(corner, cells=[*corner.cells, *(corner.cells[master] for master in originals)])
            for corner in self.corners
        )
        graph = self.graph._replace(instances=self.graph.instances.copy())
        return replace(self, libraries=libraries, corners=corners, graph=graph)
