"""The transistors and nets that a cell's geometry makes."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import klayout.db as db

from charlib.toolkit.pdk import LayoutSection
from sizing.layout.gds import inside, labels, region


class Channel(NamedTuple):
    polygon: db.Polygon
    is_pmos: bool
    gate: int
    junctions: tuple[int, ...]
    width: int
    length: int


class Junction(NamedTuple):
    """Diffusion that no gate covers."""

    polygon: db.Polygon
    net: int


class PinShape(NamedTuple):
    """What a wire to a pin reaches. Areas are in square microns."""

    gate_area: float
    diffusion_area: float
    points: list[tuple[int, db.Point]]
    """One on each of its pieces of metal, with the layer's place in the routing stack."""


@dataclass(frozen=True)
class Extraction:
    channels: list[Channel]
    junctions: list[Junction]
    names: dict[int, str]
    """The labels of the nets that have any. Two on one net are joined by `=`."""
    pins: dict[str, PinShape]


def extract(cell: db.Cell, section: LayoutSection, ports: Collection[str]) -> Extraction:
    diffusion, poly, contact, nwell = (region(cell, layer) for layer in section.layers.model_dump().values())
    bare, metals = diffusion - poly, [region(cell, each.layer) for each in section.routing]
    nets = db.LayoutToNetlist(cell.name, cell.layout().dbu)
    for number, layer in enumerate((bare, poly, contact, *metals)):
        nets.register(layer, f"l{number}")
        nets.connect(layer)
    for lower, upper in ((bare, contact), (poly, contact), *pairwise((contact, *metals))):
        nets.connect(lower, upper)
    nets.extract_netlist()

    def net_at(layer: db.Region, point: db.Point) -> int:
        net = nets.probe_net(layer, point)
        return int(net.cluster_id) if net else -1

    junctions = [Junction(polygon.dup(), net_at(bare, inside(polygon))) for polygon in bare.each_merged()]
    channels, bare_edges = [], bare.edges()
    for polygon in (each.dup() for each in (diffusion & poly).each_merged()):
        beside = tuple(k for k, junction in enumerate(junctions) if polygon.touches(junction.polygon))
        width = (db.Edges(polygon) & bare_edges).length() // max(len(beside), 1)
        is_pmos = not (nwell & db.Region(polygon)).is_empty()
        length = round(polygon.area() / max(width, 1))
        channels.append(Channel(polygon, is_pmos, net_at(poly, inside(polygon)), beside, width, length))
    found: dict[int, set[str]] = {}
    marks: dict[str, list[tuple[int, db.Point]]] = {}
    for level, (metal, each) in enumerate(zip(metals, section.routing, strict=True)):
        for text, point in labels(cell, each.labels):
            if text in ports and (net := net_at(metal, point)) >= 0:
                found.setdefault(net, set()).add(text)
                marks.setdefault(text, []).append((level, point))
    points: dict[int, list[tuple[int, db.Point]]] = {net: [] for net in found}
    for level in range(0, len(metals), 2):
        for point in map(inside, metals[level].each()):
            points.get(net_at(metals[level], point), []).append((level, point))
    square = cell.layout().dbu ** 2
    pins = {}
    for name in sorted({name for names in found.values() for name in names}):
        own = [net for net, names in found.items() if name in names]
        pins[name] = PinShape(
            square * sum(each.polygon.area() for each in channels if each.gate in own),
            square * sum(each.polygon.area() for each in junctions if each.net in own),
            # A tie cell's pin reaches a supply through a resistor of poly, which is no wire.
            marks[name] if any(len(found[net]) > 1 for net in own) else [each for net in own for each in points[net]],
        )
    return Extraction(channels, junctions, {net: "=".join(sorted(names)) for net, names in found.items()}, pins)
