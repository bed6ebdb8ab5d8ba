"""A routed GDS, matched to its netlist instance by instance and net by net.

An instance has two numbers here: `listed` is its index in the netlist, and `drawn` its index in `Routed.instances`.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import klayout.db as db
import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError, some_of
from charlib.toolkit.geometry import (
    ColouredGraph,
    LevelPoint,
    PinShape,
    differing_layers,
    extract,
    labels,
    match,
    read_gds,
    region,
)
from sizing.formats.verilog.netlist import Netlist
from sizing.layout.kit import Kit
from sizing.layout.placement import Placement, unescaped
from sizing.layout.wiring import Wiring

_MOST_DIFFUSION_SHAPES = 200
"""A cell with more is taken for a macro, whose transistors are not extracted. A choice, to bound the time."""
_MOST_COUNTS_SHOWN = 4
_MICRON_DIGITS = 4
"""Places in the DEF and the GDS are compared to this many decimals of a micron."""

_Terminal = tuple[int, str]
"""A drawn instance and one of its pins."""


def read_design(path: Path, kit: Kit) -> db.Layout:
    """Read a routed GDS. Raises `CharlibError` if it is damaged, or if its database unit is not the kit's."""
    layout = read_gds(path)
    if abs(layout.dbu / kit.layout.dbu - 1) > 1e-9:
        units = f"{layout.dbu:g} um, and the library's is {kit.layout.dbu:g} um"
        raise CharlibError(f"its database unit is {units}. Stream it out in the library's unit.", path)
    return layout


class Routed:
    """A routed design, read from `path`. Raises `CharlibError`, with the difference, if it is not the netlist's.

    `supplies` are the names of the cells' supply pins. Instances are found by the DEF `placement` if there is one,
    by their GDS properties, or else by their connections.
    """

    def __init__(
        self,
        path: Path,
        layout: db.Layout,
        netlist: Netlist,
        *,
        kit: Kit,
        supplies: set[str],
        placement: Placement | None,
    ) -> None:
        self.path = path
        self.netlist = netlist
        self._kit = kit
        self._supplies = supplies
        self.layout = layout
        self.top = self._top_cell()
        for array in [instance for instance in self.top.each_inst() if instance.is_regular_array()]:
            array.explode()

        self.pins = self._pins_by_cell()
        """The signal pins of each cell that the top cell uses."""
        self.instances = [instance for instance in self.top.each_inst() if self.pins[instance.cell.name]]
        """Those with a signal pin."""
        self._listed_logic = [k for k, instance in enumerate(netlist.instances) if not {*instance.pins} <= supplies]
        self._check_counts()

        self.terminals = [
            (k, pin) for k, instance in enumerate(self.instances) for pin in self.pins[instance.cell.name]
        ]
        self.wiring = Wiring(self.top, kit.section.routing, [self._points(*terminal) for terminal in self.terminals])
        wire_of = dict(zip(self.terminals, self.wiring.nets.tolist(), strict=True))

        self.ties: list[list[int]] = []
        """Groups of listed instances that the GDS does not tell apart."""
        self.placed = self._pair_by_name(placement)
        """The drawn instance of each listed one that has a signal pin."""
        if len(self.placed) < len(self._listed_logic):
            self.placed, self.ties = self._pair_by_connections(self.placed, wire_of)
        self._check_opens_and_shorts(wire_of)

    def areas(self, cells: Sequence[str], variant_pins: Mapping[str, Mapping[str, PinShape]]) -> Floats:
        """The gate and diffusion area of each terminal, in square microns, if listed instance i has type `cells[i]`.

        A type that is not in `variant_pins` leaves its instance as it is drawn.
        """
        variant_of = {drawn: cells[listed] for listed, drawn in self.placed.items() if cells[listed] in variant_pins}
        shapes = [
            variant_pins[variant_of[drawn]][pin] if drawn in variant_of else self._shape(drawn, pin)
            for drawn, pin in self.terminals
        ]
        return np.array([shape.areas for shape in shapes], dtype=float).reshape(-1, 2)

    def check_told_apart(self, cells: Sequence[str]) -> None:
        """Refuse instances that are alike in the GDS and have different types in `cells`."""
        for tie in self.ties:
            if len({cells[listed] for listed in tie}) > 1:
                names = some_of(self.netlist.instances[listed].name for listed in tie)
                raise CharlibError(f"nothing in this GDS tells {names} apart. Give its DEF with --def.", self.path)

    def check_parents(self, names: Sequence[str]) -> None:
        """Refuse a design in which any of these cells differs from the kit's, since variants are cut from those."""
        for name in filter(self.layout.has_cell, names):
            if name not in self._kit.macros or not self._kit.layout.has_cell(name):
                continue  # the kit is damaged, and checking its variants says so
            if layers := differing_layers(self.layout.cell(name), self._kit.layout.cell(name)):
                raise CharlibError(
                    f"its {name} differs, on the layers {some_of(layers)}, from the one that this run's new cells were"
                    " cut from. Size the design again with --gds, which cuts them from this file's own cells.",
                    self.path,
                )

    def _mismatch(self, difference: str, other: str = "the netlist") -> CharlibError:
        return CharlibError(f"this GDS does not match {other}: {difference}.", self.path)

    def _shape(self, drawn: int, pin: str) -> PinShape:
        return self.pins[self.instances[drawn].cell.name][pin]

    def _points(self, drawn: int, pin: str) -> list[LevelPoint]:
        """A point on each piece of a pin's metal, in the top cell's coordinates."""
        transformation = self.instances[drawn].cplx_trans
        return [(level, transformation * point) for level, point in self._shape(drawn, pin).points]

    def _top_cell(self) -> db.Cell:
        if self.layout.has_cell(self.netlist.top):
            return self.layout.cell(self.netlist.top)
        tops = [cell.name for cell in self.layout.top_cells()]
        raise self._mismatch(f"it has no cell {self.netlist.top}. Its top is {some_of(tops) or 'missing'}")

    def _pins_by_cell(self) -> dict[str, dict[str, PinShape]]:
        listed_pins = defaultdict[str, set[str]](set)
        for instance in self.netlist.instances:
            listed_pins[instance.cell].update(instance.pins)
        pins = {}
        for cell in map(self.layout.cell, self.top.each_child_cell()):
            pins[cell.name] = self._signal_pins(cell, listed_pins[cell.name])
            unlabelled = sorted(listed_pins[cell.name] - self._supplies - set(pins[cell.name]))
            if unlabelled:
                raise self._mismatch(f"its {cell.name} has no label on the pins {some_of(unlabelled)}")
        return pins

    def _signal_pins(self, cell: db.Cell, listed_pins: set[str]) -> dict[str, PinShape]:
        """The shapes of the pins that the netlist connects, or of every label in a cell that it does not use."""
        section = self._kit.section
        label_points = defaultdict(list)
        for level, routing in enumerate(section.routing):
            for text, point in labels(cell, routing.labels):
                label_points[text].append((level, point))
        names = (listed_pins or set(label_points)) - self._supplies
        if region(cell, section.layers.diffusion).count() > _MOST_DIFFUSION_SHAPES:
            return {name: PinShape(0.0, 0.0, label_points[name]) for name in sorted(names) if name in label_points}
        if not names:
            return {}
        extraction = extract(cell, section, {*names, *self._supplies})
        return {name: shape for name, shape in extraction.pins.items() if name in names}

    def _has_gates(self, cell: str) -> bool:
        """Whether any pin of a cell reaches a gate. A diode's and a tie cell's do not."""
        return any(shape.gate_area for shape in self.pins[cell].values())

    def _check_counts(self) -> None:
        """Compare the number of instances of each type. Extra ones with no gates pass: diodes are often unlisted."""
        listed = Counter(self.netlist.instances[k].cell for k in self._listed_logic)
        drawn = Counter(instance.cell.name for instance in self.instances)
        wrong = [
            f"{drawn[cell]} of {cell}, not {listed[cell]}"
            for cell in sorted({*listed, *drawn})
            if drawn[cell] < listed[cell] or (drawn[cell] > listed[cell] and self._has_gates(cell))
        ]
        if wrong:
            more = f"; and {len(wrong) - _MOST_COUNTS_SHOWN} more" if len(wrong) > _MOST_COUNTS_SHOWN else ""
            raise self._mismatch(f"it has {'; '.join(wrong[:_MOST_COUNTS_SHOWN])}{more}")

    def _pair_by_name(self, placement: Placement | None) -> dict[int, int]:
        """The drawn instance of each listed one that the DEF or a GDS property names."""
        listed_of = {unescaped(self.netlist.instances[k].name): k for k in self._listed_logic}
        components = placement.components if placement else {}
        name_at = {_place_key(entry.cell, *entry.place): name for name, entry in components.items() if entry.place}
        pairs = {}
        for drawn, instance in enumerate(self.instances):
            cell = instance.cell.name
            if placement and cell in self._kit.macros:
                box = self._kit.outline(cell).transformed(instance.cplx_trans).to_dtype(self.layout.dbu)
                place = _place_key(cell, box.left, box.bottom)
                if place not in name_at:
                    where = f"{cell} at {box.left:g}, {box.bottom:g} um"
                    raise self._mismatch(f"{placement.path.name} has no {where}", "the DEF")
                candidates = [name_at[place]]
            else:
                candidates = [unescaped(str(value)) for value in instance.properties().values()]
            name = next((name for name in candidates if name in listed_of), None)
            if name:
                listed_cell = self.netlist.instances[listed_of[name]].cell
                if listed_cell != cell:
                    raise self._mismatch(f"its {name} is a {cell}, not a {listed_cell}")
                pairs[listed_of[name]] = drawn
        return pairs

    def _check_opens_and_shorts(self, wire_of: Mapping[_Terminal, int]) -> None:
        """Each net of the netlist must be one wire of the GDS, and each wire one net. Tied nets are left out."""
        # Each maps to its counterpart, and to the pin at which that was first seen.
        wire_of_net: dict[int, tuple[int, str]] = {}
        net_of_wire: dict[int, tuple[int, str]] = {}
        for listed, drawn in self.placed.items():
            instance = self.netlist.instances[listed]
            for pin in self.pins[instance.cell]:
                # An unconnected pin is a net of its own, with a negative number that no other has.
                net = instance.pins.get(pin, -1 - len(net_of_wire))
                if net in self.netlist.constants:
                    continue
                wire = wire_of[drawn, pin]
                name = f"{instance.name}/{pin}"
                first_wire, first_pin = wire_of_net.setdefault(net, (wire, name))
                if first_wire != wire:
                    raise self._mismatch(f"no wire joins {name} to {first_pin}")
                first_net, first_pin = net_of_wire.setdefault(wire, (net, name))
                if first_net != net:
                    raise self._mismatch(f"a wire joins {name} to {first_pin}")

    def _pair_by_connections(
        self, named: Mapping[int, int], wire_of: Mapping[_Terminal, int]
    ) -> tuple[dict[int, int], list[list[int]]]:
        """Pair the instances of a GDS that does not name them all, and return the pairs and the ties among them.

        The pairs in `named` and the ports' labels anchor the match. Cells with no gates are left out.
        """
        passive = {cell for cell, pins in self.pins.items() if pins and not self._has_gates(cell)}
        netlist_graph = ColouredGraph()
        for listed in self._listed_logic:
            instance = self.netlist.instances[listed]
            if instance.cell not in passive:
                nets = [(pin, ("net", instance.pins.get(pin, (listed, pin)))) for pin in self.pins[instance.cell]]
                netlist_graph.add(listed, (instance.cell, listed if listed in named else None), nets)
        layout_graph = ColouredGraph()
        listed_of = {drawn: listed for listed, drawn in named.items()}
        for drawn, placed in enumerate(self.instances):
            cell = placed.cell.name
            if cell not in passive:
                wires = [(pin, ("net", wire_of[drawn, pin])) for pin in self.pins[cell]]
                layout_graph.add(drawn, (cell, listed_of.get(drawn)), wires)
        self._colour_ports(netlist_graph, layout_graph)

        # In both graphs the instances are the nodes that are integers.
        paired = match(netlist_graph, layout_graph)
        if paired.differ:
            near = {node for node in paired.odd_in_first if isinstance(node, int)}
            if not near:
                near = {
                    far for net in paired.odd_in_first for _, far in netlist_graph.edges[net] if isinstance(far, int)
                }
            names = some_of(self.netlist.instances[listed].name for listed in sorted(near))
            raise self._mismatch(f"its wires connect the cells otherwise, as at {names or 'its ports'}")
        pairs = {one: other for one, other in paired.pairs.items() if isinstance(one, int) and isinstance(other, int)}
        ties = [[node for node in tie if isinstance(node, int)] for tie in paired.ties]
        return pairs, ties

    def _colour_ports(self, netlist_graph: ColouredGraph, layout_graph: ColouredGraph) -> None:
        """Give a port's net and the wire under that port's label a colour of their own."""
        port_nets = {port.name: ("net", port.net) for port in self.netlist.ports}
        for level, routing in enumerate(self._kit.section.routing):
            for text, point in labels(self.top, routing.labels):
                name = unescaped(text)
                wire = ("net", self.wiring.net_at(level, point))
                if port_nets.get(name) in netlist_graph.colours and wire in layout_graph.colours:
                    netlist_graph.colours[port_nets[name]] = name
                    layout_graph.colours[wire] = name


def _place_key(cell: str, x: float, y: float) -> tuple[str, float, float]:
    return cell, round(x, _MICRON_DIGITS), round(y, _MICRON_DIGITS)
