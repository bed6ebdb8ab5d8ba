"""The transistors and nets that a cell's geometry makes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import klayout.db as db

from charlib.geometry.gds import NO_NET, labels, net_at, point_inside, region
from charlib.geometry.stack import POLY
from charlib.pdk.description import LayoutSection

LevelPoint = tuple[int, db.Point]
"""A layer's place in the routing stack, and a point on that layer. Even levels are wires and odd ones are vias."""

GATE_AREA, DIFFUSION_AREA = 0, 1
"""The order of `PinShape.areas`."""


class Channel(NamedTuple):
    """One transistor finger, where poly crosses diffusion. Its width and length are in database units."""

    polygon: db.Polygon
    is_pmos: bool
    gate: int
    """The net of its poly."""
    junctions: tuple[int, ...]
    """The junctions that it touches, as indices into `Extraction.junctions`."""
    width: int
    length: int


class Junction(NamedTuple):
    """Diffusion that no gate covers."""

    polygon: db.Polygon
    net: int


class Wire(NamedTuple):
    """A piece of poly or metal, or one contact or via, at a level of the `Stack`."""

    level: int
    polygon: db.Polygon
    net: int


class PinShape(NamedTuple):
    """What a wire to a pin reaches. Areas are in square microns."""

    gate_area: float
    diffusion_area: float
    points: list[LevelPoint]
    """One on each of its pieces of metal."""

    @property
    def areas(self) -> tuple[float, float]:
        return self.gate_area, self.diffusion_area


@dataclass(frozen=True)
class Extraction:
    """A cell's devices and pins. Nets are numbers that mean nothing outside one extraction."""

    channels: list[Channel]
    junctions: list[Junction]
    names: dict[int, str]
    """The labels of the nets that have any. Two on one net are joined by `=`."""
    pins: dict[str, PinShape]
    labels: dict[int, list[LevelPoint]]
    """By net: where its labels are."""
    wires: list[Wire]
    n_wells: list[db.Polygon]


def extract(cell: db.Cell, section: LayoutSection, ports: Collection[str]) -> Extraction:
    """Find the channels, junctions and pins of a cell. Only labels that are among `ports` name a pin."""
    geometry = _ConnectedCell(cell, section)
    junctions = geometry.junctions()
    channels = geometry.channels(junctions)
    names_on_net, label_points = geometry.port_labels(ports)
    metal_points = geometry.metal_points(names_on_net)
    square_microns = cell.layout().dbu ** 2
    pins = {}
    for name in sorted(label_points):
        nets = [net for net, names in names_on_net.items() if name in names]
        if any(len(names_on_net[net]) > 1 for net in nets):
            # A tie cell's pin reaches a supply through a resistor of poly, which is no wire.
            points = label_points[name]
        else:
            points = [point for net in nets for point in metal_points[net]]
        gate_area = sum(channel.polygon.area() for channel in channels if channel.gate in nets)
        diffusion_area = sum(junction.polygon.area() for junction in junctions if junction.net in nets)
        pins[name] = PinShape(square_microns * gate_area, square_microns * diffusion_area, points)
    net_names = {net: "=".join(sorted(names)) for net, names in names_on_net.items()}
    return Extraction(
        channels=channels,
        junctions=junctions,
        names=net_names,
        pins=pins,
        labels={
            net: [at for name in sorted(names) for at in label_points[name]] for net, names in names_on_net.items()
        },
        wires=geometry.wires(),
        n_wells=geometry.n_wells(),
    )


class _ConnectedCell:
    """A cell's conducting layers, joined into nets by KLayout."""

    def __init__(self, cell: db.Cell, section: LayoutSection) -> None:
        self._cell = cell
        self._routing = section.routing
        self._diffusion = region(cell, section.layers.diffusion)
        self._poly = region(cell, section.layers.poly)
        contact = region(cell, section.layers.contact)
        self._nwell = region(cell, section.layers.nwell)
        self._source_drain = self._diffusion - self._poly
        self._metals = [region(cell, routing.layer) for routing in section.routing]
        self._conductors = (self._poly, contact, *self._metals)
        self._nets = db.LayoutToNetlist(cell.name, cell.layout().dbu)
        for number, layer in enumerate((self._source_drain, *self._conductors)):
            self._nets.register(layer, f"l{number}")
            self._nets.connect(layer)
        self._nets.connect(self._source_drain, contact)
        self._nets.connect(self._poly, contact)
        for lower, upper in pairwise((contact, *self._metals)):
            self._nets.connect(lower, upper)
        self._nets.extract_netlist()

    def junctions(self) -> list[Junction]:
        return [
            Junction(polygon.dup(), net_at(self._nets, self._source_drain, point_inside(polygon)))
            for polygon in self._source_drain.each_merged()
        ]

    def wires(self) -> list[Wire]:
        return [
            Wire(level, polygon.dup(), net_at(self._nets, layer, point_inside(polygon)))
            for level, layer in enumerate(self._conductors, start=POLY)
            for polygon in layer.each_merged()
        ]

    def n_wells(self) -> list[db.Polygon]:
        return [polygon.dup() for polygon in self._nwell.each_merged()]

    def channels(self, junctions: list[Junction]) -> list[Channel]:
        """A channel's width is the mean length of its borders with junctions, so a bent gate has one too."""
        junction_edges = self._source_drain.edges()
        channels = []
        for gate in (self._diffusion & self._poly).each_merged():
            polygon = gate.dup()
            touching = tuple(k for k, junction in enumerate(junctions) if polygon.touches(junction.polygon))
            width = (db.Edges(polygon) & junction_edges).length() // max(len(touching), 1)
            channel = Channel(
                polygon=polygon,
                is_pmos=not (self._nwell & db.Region(polygon)).is_empty(),
                gate=net_at(self._nets, self._poly, point_inside(polygon)),
                junctions=touching,
                width=width,
                length=round(polygon.area() / max(width, 1)),
            )
            channels.append(channel)
        return channels

    def port_labels(self, ports: Collection[str]) -> tuple[dict[int, set[str]], dict[str, list[LevelPoint]]]:
        """The ports that label each net, and the places of each port's labels. A label off its metal is ignored."""
        names_on_net: dict[int, set[str]] = {}
        points: dict[str, list[LevelPoint]] = {}
        for level, routing in enumerate(self._routing):
            for text, point in labels(self._cell, routing.labels):
                net = net_at(self._nets, self._metals[level], point) if text in ports else NO_NET
                if net != NO_NET:
                    names_on_net.setdefault(net, set()).add(text)
                    points.setdefault(text, []).append((level, point))
        return names_on_net, points

    def metal_points(self, nets: Collection[int]) -> dict[int, list[LevelPoint]]:
        """For each of these nets, a point on each piece of its wire layers."""
        points: dict[int, list[LevelPoint]] = {net: [] for net in nets}
        for level in range(0, len(self._metals), 2):
            for point in map(point_inside, self._metals[level].each()):
                net = net_at(self._nets, self._metals[level], point)
                if net in points:
                    points[net].append((level, point))
        return points
