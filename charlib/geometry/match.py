"""Pairing the nodes of two graphs that should be the same, by colour refinement.

Each round gives every node a new colour from its own and its neighbours'. When no round tells more nodes apart, one
pair of those that are still alike is given a colour of its own, and the rounds go on. There is no backtracking, so two
equal graphs of great symmetry could be called different. Different graphs are never called equal.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

_NumberedEdges = list[list[tuple[str, int]]]
"""For each node, the kind and far node of each of its edges."""


class ColouredGraph:
    """An undirected graph. Only nodes of one colour can pair, and only edges of one kind."""

    def __init__(self) -> None:
        self.colours: dict[Hashable, Hashable] = {}
        self.edges: dict[Hashable, list[tuple[str, Hashable]]] = defaultdict(list)

    def add(self, node: Hashable, colour: Hashable, neighbours: Iterable[tuple[str, Hashable]] = ()) -> None:
        """Add a node with an edge to each `(kind, neighbour)`. A neighbour that is never added has the colour None."""
        self.colours[node] = colour
        for kind, other in neighbours:
            self.colours.setdefault(other, None)
            self.edges[node].append((kind, other))
            self.edges[other].append((kind, node))


class NodePairing(NamedTuple):
    """How the nodes of two graphs correspond, or where the graphs differ."""

    pairs: dict[Hashable, Hashable]
    """From the first graph's nodes to the second's. Empty if the graphs differ."""
    ties: list[list[Hashable]]
    """Nodes of the first graph that nothing tells apart, and that were paired in any way that fits."""
    odd_in_first: list[Hashable]
    odd_in_second: list[Hashable]
    """If the graphs differ, the nodes of each at which that first shows."""

    @property
    def differ(self) -> bool:
        return bool(self.odd_in_first or self.odd_in_second)


def match(first: ColouredGraph, second: ColouredGraph) -> NodePairing:
    """Pair the nodes of two graphs so that colours and edges agree."""
    # The nodes of both are numbered in one list, so that one colour means the same in both.
    nodes = [*first.colours, *second.colours]
    split = len(first.colours)
    edges = _numbered_edges(first, start=0) + _numbered_edges(second, start=split)
    colours = _numbered([*first.colours.values(), *second.colours.values()])
    refined_count = 0
    ties = None
    while True:
        in_first = Counter(colours[:split])
        in_second = Counter(colours[split:])
        if in_first != in_second:
            odd = [k for k, colour in enumerate(colours) if in_first[colour] != in_second[colour]]
            return NodePairing(
                pairs={},
                ties=[],
                odd_in_first=[nodes[k] for k in odd if k < split],
                odd_in_second=[nodes[k] for k in odd if k >= split],
            )

        refined = _refined(colours, edges)
        colour_count = max(refined, default=0) + 1
        if colour_count > refined_count:
            colours = refined
            refined_count = colour_count
            continue

        classes = defaultdict(list)
        for k, colour in enumerate(colours):
            classes[colour].append(k)
        tied = [members for members in classes.values() if len(members) > 2]
        if ties is None:
            ties = [[nodes[k] for k in members if k < split] for members in tied]
        if not tied:
            pairs = {nodes[one]: nodes[other] for one, other in classes.values()}
            return NodePairing(pairs=pairs, ties=ties, odd_in_first=[], odd_in_second=[])

        new_pairs = _break_ties(tied, edges)
        for colour, (one, other) in enumerate(new_pairs, start=refined_count):
            colours[one] = colours[other] = colour
        # One fewer than there are, so that the next round counts as progress and its colours are taken.
        refined_count += len(new_pairs) - 1


def _numbered_edges(graph: ColouredGraph, start: int) -> _NumberedEdges:
    number = {node: k for k, node in enumerate(graph.colours, start)}
    return [[(kind, number[far]) for kind, far in graph.edges[node]] for node in graph.colours]


def _refined(colours: list[int], edges: _NumberedEdges) -> list[int]:
    """New colours, which two nodes share only if they had one colour and their neighbours' colours agree."""
    surroundings = [tuple(sorted((kind, colours[far]) for kind, far in node_edges)) for node_edges in edges]
    return _numbered(list(zip(colours, surroundings, strict=True)))


def _break_ties(tied: list[list[int]], edges: _NumberedEdges) -> list[tuple[int, int]]:
    """Pairs to give colours of their own. Each class in `tied` has the first graph's nodes and then the second's.

    Twins have the same neighbours, so any pairing of them fits. Others are told apart one pair at a time.
    """

    def paired_in_order(members: list[int]) -> list[tuple[int, int]]:
        half = len(members) // 2
        return list(zip(members[:half], members[half:], strict=True))

    twins = [members for members in tied if len({tuple(sorted(edges[k])) for k in members}) <= 2]
    if twins:
        # The first pair of each class keeps the old colour.
        return [pair for members in twins for pair in paired_in_order(members)[1:]]
    return paired_in_order(tied[0])[:1]


def _numbered(keys: Sequence[Hashable]) -> list[int]:
    """A number for each key, counted from 0 in order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]
