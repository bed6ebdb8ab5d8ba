"""A routed GDS, matched to its netlist instance by instance and net by net."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import klayout.db as db
import numpy as np

from charlib.errors import CharlibError, some_of
from sizing.formats.verilog.netlist import Netlist
from sizing.layout.extract import PinShape, extract
from sizing.layout.gds import differing_layers, labels, read_gds, region
from sizing.layout.kit import Kit
from sizing.layout.match import Graph, match
from sizing.layout.placement import Placement, unescaped
from sizing.layout.wiring import Wiring

_MOST_SHAPES = 200  # of diffusion in a standard cell; a macro's transistors are not extracted


class Routed:
    """Refuses a GDS that is not the netlist's. `supplies` are the names of the cells' supply pins."""

    def __init__(self, path: Path, netlist: Netlist, kit: Kit, supplies: set[str], placement: Placement | None) -> None:
        self.path, self.netlist, self._kit, self._supplies = path, netlist, kit, supplies
        self.layout = read_gds(path)
        if abs(self.layout.dbu / kit.layout.dbu - 1) > 1e-9:
            units = f"{self.layout.dbu:g} um, and the library's is {kit.layout.dbu:g} um"
            raise CharlibError(f"its database unit is {units}. Stream it out in the library's unit.", path)
        self.top = self._top()
        for each in [each for each in self.top.each_inst() if each.is_regular_array()]:
            each.explode()
        self.pins = self._pins_by_cell()
        self.instances = [each for each in self.top.each_inst() if self.pins[each.cell.name]]
        """Those with a signal pin."""
        self._logic = [k for k, each in enumerate(netlist.instances) if not {*each.pins} <= supplies]
        self._check_counts()
        self.terminals = [(k, pin) for k, each in enumerate(self.instances) for pin in self.pins[each.cell.name]]
        points = [
            [(level, self.instances[k].cplx_trans * point) for level, point in self.shape(k, pin).points]
            for k, pin in self.terminals
        ]
        self.wiring = Wiring(self.top, kit.section.routing, points)
        self.ties: list[list[int]] = []
        """Instances of the netlist that the GDS does not tell apart."""
        self.placed = self._pair(self._names(placement))
        """Each of the netlist's instances with a signal pin, to its place in `instances`."""

    def shape(self, instance: int, pin: str) -> PinShape:
        return self.pins[self.instances[instance].cell.name][pin]

    def check_told_apart(self, cells: Sequence[str] | None = None) -> None:
        """Instances that are alike in the GDS must get the same one of `cells`; or with None, there must be none."""
        for tie in self.ties:
            if len(tie if cells is None else {cells[index] for index in tie}) > 1:
                names = some_of(self.netlist.instances[index].name for index in tie)
                raise CharlibError(f"nothing in this GDS tells {names} apart. Give its DEF with --def.", self.path)

    def check_parents(self, names: Sequence[str]) -> None:
        """Variants are cut from the PDK's cells, so those must be what the design was built with."""
        for name in names:
            if layers := differing_layers(self.layout.cell(name), self._kit.layout.cell(name)):
                raise self._mismatch(f"its {name} differs from the PDK's on the layers {some_of(layers)}", "the PDK")

    def _mismatch(self, difference: str, other: str = "the netlist") -> CharlibError:
        return CharlibError(f"this GDS does not match {other}: {difference}.", self.path)

    def _top(self) -> db.Cell:
        if self.layout.has_cell(self.netlist.top):
            return self.layout.cell(self.netlist.top)
        tops = [cell.name for cell in self.layout.top_cells()]
        raise self._mismatch(f"it has no cell {self.netlist.top}. Its top is {some_of(tops) or 'missing'}")

    def _pins_by_cell(self) -> dict[str, dict[str, PinShape]]:
        section, listed = self._kit.section, defaultdict[str, set[str]](set)
        for each in self.netlist.instances:
            listed[each.cell].update(each.pins)
        pins = {}
        for cell in map(self.layout.cell, self.top.each_child_cell()):
            marks = defaultdict(list)
            for level, layer in enumerate(section.routing):
                for text, point in labels(cell, layer.labels):
                    marks[text].append((level, point))
            names = (listed[cell.name] or set(marks)) - self._supplies
            if region(cell, section.layers.diffusion).count() > _MOST_SHAPES:
                pins[cell.name] = {name: PinShape(0.0, 0.0, marks[name]) for name in sorted(names) if name in marks}
            else:
                found = extract(cell, section, {*names, *self._supplies}).pins if names else {}
                pins[cell.name] = {name: shape for name, shape in found.items() if name in names}
            if unlabelled := sorted(listed[cell.name] - self._supplies - set(pins[cell.name])):
                raise self._mismatch(f"its {cell.name} has no label on the pins {some_of(unlabelled)}")
        return pins

    def _is_logic(self, instance: db.Instance) -> bool:
        """A diode is often placed without being listed."""
        return any(shape.gate_area for shape in self.pins[instance.cell.name].values())

    def _check_counts(self) -> None:
        listed = Counter(self.netlist.instances[k].cell for k in self._logic)
        drawn = Counter(each.cell.name for each in self.instances)
        logic = {each.cell.name for each in self.instances if self._is_logic(each)}
        wrong = sorted(name for name in {*listed, *logic} if drawn[name] < listed[name] or name in logic)
        if counts := [f"{drawn[name]} of {name}, not {listed[name]}" for name in wrong if drawn[name] != listed[name]]:
            raise self._mismatch(
                f"it has {'; '.join(counts[:4])}" + f"; and {len(counts) - 4} more" * (len(counts) > 4)
            )

    def _names(self, placement: Placement | None) -> dict[int, int]:
        """What the instances' properties or the DEF say: from the netlist's instances to ours."""
        number = {unescaped(self.netlist.instances[k].name): k for k in self._logic}
        components = placement.components.items() if placement else ()
        at = {(each.cell, *(round(x, 4) for x in each.place)): name for name, each in components if each.place}
        named = {}
        for k, each in enumerate(self.instances):
            names = [unescaped(str(value)) for value in each.properties().values()]
            if placement and each.cell.name in self._kit.macros:
                box = self._kit.outline(each.cell.name).transformed(each.cplx_trans).to_dtype(self.layout.dbu)
                if (name := at.get((each.cell.name, round(box.left, 4), round(box.bottom, 4)))) is None:
                    where = f"{each.cell.name} at {box.left:g}, {box.bottom:g} um"
                    raise self._mismatch(f"{placement.path.name} has no {where}", "the DEF")
                names = [name]
            if own := next((name for name in names if name in number), None):
                if (listed := self.netlist.instances[number[own]].cell) != each.cell.name:
                    raise self._mismatch(f"its {own} is a {each.cell.name}, not a {listed}")
                named[number[own]] = k
        return named

    def _pair(self, named: Mapping[int, int]) -> dict[int, int]:
        netlist, nets = self.netlist, dict(zip(self.terminals, self.wiring.nets.tolist(), strict=True))
        if len(named) < len(self._logic):
            named = self._by_connections(named, nets)
        ours: dict[int, tuple[int, str]] = {}
        theirs: dict[int, tuple[int, str]] = {}
        for index, k in named.items():
            instance = netlist.instances[index]
            for pin in self.pins[instance.cell]:
                net, name = instance.pins.get(pin, -1 - len(theirs)), f"{instance.name}/{pin}"
                if net in netlist.constants:
                    continue
                if ours.setdefault(net, (nets[k, pin], name))[0] != nets[k, pin]:
                    raise self._mismatch(f"no wire joins {name} to {ours[net][1]}")
                if theirs.setdefault(nets[k, pin], (net, name))[0] != net:
                    raise self._mismatch(f"a wire joins {name} to {theirs[nets[k, pin]][1]}")
        return dict(named)

    def _by_connections(self, named: Mapping[int, int], nets: Mapping[tuple[int, str], int]) -> dict[int, int]:
        """For a GDS whose instances have no names. Cells that drive and gate nothing are left out."""
        listed, drawn, back = Graph(), Graph(), {k: index for index, k in named.items()}
        passive = {name for name, pins in self.pins.items() if pins and not any(s.gate_area for s in pins.values())}
        for index in self._logic:
            if (each := self.netlist.instances[index]).cell not in passive:
                ends = [(pin, ("net", each.pins.get(pin, (index, pin)))) for pin in self.pins[each.cell]]
                listed.add(index, (each.cell, index if index in named else None), ends)
        for k, instance in enumerate(self.instances):
            if (cell := instance.cell.name) not in passive:
                drawn.add(k, (cell, back.get(k)), [(pin, ("net", nets[k, pin])) for pin in self.pins[cell]])
        ports = {port.name: ("net", port.net) for port in self.netlist.ports}
        marks = [
            (unescaped(text), level, point)
            for level, layer in enumerate(self._kit.section.routing)
            for text, point in labels(self.top, layer.labels)
        ]
        for name, level, point in marks:
            net = ("net", self.wiring.net_at(level, point))
            if ports.get(name) in listed.colours and net in drawn.colours:
                listed.colours[ports[name]] = drawn.colours[net] = name
        paired = match(listed, drawn)
        if any(paired.odd):
            near = {node for node in paired.odd[0] if isinstance(node, int)}
            near = near or {to for node in paired.odd[0] for _, to in listed.edges[node] if isinstance(to, int)}
            names = some_of(self.netlist.instances[index].name for index in sorted(near))
            raise self._mismatch(f"its wires connect the cells otherwise, as at {names or 'its ports'}")
        self.ties = [[node for node in tie if isinstance(node, int)] for tie in paired.ties]
        return {a: b for a, b in paired.pairs.items() if isinstance(a, int) and isinstance(b, int)}

    def areas(self, cells: Sequence[str], shapes: Mapping[str, Mapping[str, PinShape]]) -> np.ndarray:
        """(terminal, gate or diffusion), with the netlist's instances of these types. Variants are in `shapes`."""
        names = {k: cells[index] for index, k in self.placed.items() if cells[index] in shapes}
        own = [shapes[names[k]][pin] if k in names else self.shape(k, pin) for k, pin in self.terminals]
        return np.array([shape[:2] for shape in own], dtype=float).reshape(-1, 2)
