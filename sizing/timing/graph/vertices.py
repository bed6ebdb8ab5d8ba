"""Numbering vertices. A vertex is one edge, RISE or FALL, of one net. Each function takes numbers or arrays of them."""

from __future__ import annotations

from typing import Any


def vertex_of(net: Any, edge: Any) -> Any:
    return 2 * net + edge


def net_of(vertex: Any) -> Any:
    return vertex // 2


def edge_of(vertex: Any) -> Any:
    return vertex % 2


def opposite_vertex(vertex: Any) -> Any:
    """Return the vertex of the same net's other edge."""
    return vertex_of(net_of(vertex), 1 - edge_of(vertex))
