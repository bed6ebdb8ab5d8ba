"""The metal of a routed design: which pins it joins, as each layer is added."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from charlib.arrays import Floats, Ints, summed
from charlib.toolkit.pdk import RoutingSection
from sizing.layout.gds import inside, region


class Level(NamedTuple):
    """The conductors when one layer has just been made."""

    layer: RoutingSection
    piece: Ints
    """By terminal."""
    exposed: Floats
    """By piece: the layer's area, or that of its side walls, in square microns."""


class Wiring:
    """`layers` alternate between wires and vias. A terminal is a list of points, each with its layer's number."""

    def __init__(
        self, top: db.Cell, layers: Sequence[RoutingSection], terminals: Sequence[Sequence[tuple[int, db.Point]]]
    ) -> None:
        microns = top.layout().dbu
        self._metals, self._probe = [region(top, each.layer) for each in layers], db.LayoutToNetlist("top", microns)
        for number, metal in list(enumerate(self._metals))[::2]:
            self._probe.register(metal, f"l{number}")
            self._probe.connect(metal)
        self._probe.extract_netlist()
        self._nodes: dict[int, int] = {}
        exposed, of_level, links = [0.0] * len(terminals), [-1] * len(terminals), []
        for level, (layer, metal) in enumerate(zip(layers, self._metals, strict=True)):
            for polygon in metal.each():
                point = inside(polygon)
                if level % 2:
                    links += [(len(exposed), level - 1, point, level), (len(exposed), level + 1, point, level + 1)]
                else:
                    self._nodes[self._cluster(level, point)] = len(exposed)
                side_walls = polygon.perimeter() * microns * (layer.thickness or 0.0) * 1e6
                exposed.append(side_walls or polygon.area() * microns**2)
                of_level.append(level)
        links += [(k, level, point, level) for k, points in enumerate(terminals) for level, point in points]
        joined = [(node, self._node(level, point), when) for node, level, point, when in links if level < len(layers)]
        edges = np.array([each for each in joined if each[1] >= 0], dtype=np.int64).reshape(-1, 3)
        self.levels = []
        for level, layer in enumerate(layers):
            one, other, _ = edges[edges[:, 2] <= level].T
            graph = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(exposed), len(exposed)))
            count, self._piece = connected_components(graph, directed=False)
            own = summed(self._piece, np.where(np.equal(of_level, level), exposed, 0.0), count)
            self.levels.append(Level(layer, self._piece[: len(terminals)], own))
        self.nets = self.levels[-1].piece
        """By terminal."""

    def net_at(self, level: int, point: db.Point) -> int:
        node = self._node(level, point)
        return int(self._piece[node]) if node >= 0 else -1

    def _cluster(self, level: int, point: db.Point) -> int:
        net = self._probe.probe_net(self._metals[level], point)
        return int(net.cluster_id) if net else -1

    def _node(self, level: int, point: db.Point) -> int:
        return self._nodes.get(self._cluster(level, point), -1)
