"""The metal of a routed design: which pins it joins, as each layer is added."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from charlib.arrays import Floats, Ints, summed
from charlib.toolkit.geometry import NO_NET, LevelPoint, net_at, point_inside, region
from charlib.toolkit.pdk import RoutingSection

_NO_NODE = -1
_NO_LEVEL = -1


class Conductors(NamedTuple):
    """The connected pieces of metal when one layer has just been made."""

    layer: RoutingSection
    of_terminal: Ints
    """The conductor that each terminal is on."""
    exposed: Floats
    """By conductor: the layer's area, or that of its side walls, in square microns."""


class _WireLanding(NamedTuple):
    """Where a via or a terminal, which is `node`, touches a wire."""

    node: int
    wire_level: int
    point: db.Point
    made_at: int
    """The level from which both exist."""


class Wiring:
    """The conductors of a design after each routing layer.

    `layers` alternate between wires and vias, from the bottom up. Each terminal is given as points on its metal.
    They are found in a graph whose nodes are the terminals, and then every polygon of every layer.
    """

    def __init__(
        self, top: db.Cell, layers: Sequence[RoutingSection], terminals: Sequence[Sequence[LevelPoint]]
    ) -> None:
        microns = top.layout().dbu
        self._metals = [region(top, routing.layer) for routing in layers]
        # With no layer connected to another, each of KLayout's nets is one polygon, so it serves to look one up.
        self._polygons = db.LayoutToNetlist("top", microns)
        for level in range(0, len(layers), 2):
            self._polygons.register(self._metals[level], f"l{level}")
            self._polygons.connect(self._metals[level])
        self._polygons.extract_netlist()

        self._node_of_polygon: dict[int, int] = {}
        node_areas = [0.0] * len(terminals)
        node_levels = [_NO_LEVEL] * len(terminals)
        landings = []
        for level, routing in enumerate(layers):
            is_via = level % 2 == 1
            for polygon in self._metals[level].each():
                node = len(node_areas)
                point = point_inside(polygon)
                if is_via:
                    landings.append(_WireLanding(node, level - 1, point, made_at=level))
                    landings.append(_WireLanding(node, level + 1, point, made_at=level + 1))
                else:
                    self._node_of_polygon[net_at(self._polygons, self._metals[level], point)] = node
                side_walls = polygon.perimeter() * microns * (routing.thickness or 0.0) * 1e6
                node_areas.append(side_walls or polygon.area() * microns**2)
                node_levels.append(level)
        for terminal, points in enumerate(terminals):
            landings += [_WireLanding(terminal, level, point, made_at=level) for level, point in points]
        near, far, made_at = self._edges(landings)

        self.levels: list[Conductors] = []
        node_count = len(node_areas)
        for level, routing in enumerate(layers):
            made = made_at <= level
            graph = sparse.coo_array((np.ones(made.sum()), (near[made], far[made])), shape=(node_count, node_count))
            conductor_count, conductor_of_node = connected_components(graph, directed=False)
            areas_on_level = np.where(np.equal(node_levels, level), node_areas, 0.0)
            exposed = summed(conductor_of_node, areas_on_level, conductor_count)
            self.levels.append(Conductors(routing, conductor_of_node[: len(terminals)], exposed))
        self._net_of_node = conductor_of_node
        self.nets = self.levels[-1].of_terminal
        """The net of each terminal, once every layer is made."""

    def net_at(self, level: int, point: db.Point) -> int:
        """The net whose wire covers `point` on this level, numbered as in `nets`, or `NO_NET`."""
        node = self._node_at(level, point)
        return NO_NET if node == _NO_NODE else int(self._net_of_node[node])

    def _node_at(self, level: int, point: db.Point) -> int:
        return self._node_of_polygon.get(net_at(self._polygons, self._metals[level], point), _NO_NODE)

    def _edges(self, landings: Sequence[_WireLanding]) -> tuple[Ints, Ints, Ints]:
        """For each landing that has a wire: its own node, the wire's node, and the level from which they are joined."""
        edges = []
        for landing in landings:
            if landing.wire_level < len(self._metals):
                wire = self._node_at(landing.wire_level, landing.point)
                if wire != _NO_NODE:
                    edges.append((landing.node, wire, landing.made_at))
        near, far, made_at = np.array(edges, dtype=np.int64).reshape(-1, 3).T
        return near, far, made_at
