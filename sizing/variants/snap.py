"""From a width for every instance to a few variants of each cell."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats, Ints

_TOO_NARROW = 3.0  # a device narrower than proposed costs timing, which is dearer to win back than power
_MOST_CANDIDATES = 600


def distances(proposed: Floats, variants: Floats) -> Floats:
    """(proposal, variant). Rows of both are all the widths of one cell."""
    ratio = np.log(variants[None] / proposed[:, None])
    result: Floats = np.where(
        ratio > 0, variants[None] - proposed[:, None], -_TOO_NARROW * ratio * proposed[:, None]
    ).sum(axis=2)
    return result


def choose_variants(proposed: Floats, parent: Floats, most: int) -> Floats:
    """At most `most` of the proposed rows, to stand for all of them beside the parent: greedy k-medoids, then swaps."""
    rows, counts = np.unique(proposed, axis=0, return_counts=True)
    candidates = rows[np.sort(np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES])]
    cost = distances(rows, candidates) * counts[:, None]
    with_parent = distances(rows, parent[None])[:, 0] * counts

    def best_addition(kept: list[int]) -> tuple[int, float]:
        present = np.minimum(with_parent, cost[:, kept].min(axis=1, initial=np.inf))
        gains = np.maximum(present[:, None] - cost, 0.0).sum(axis=0)
        return int(np.argmax(gains)), float(gains.max())

    chosen: list[int] = []
    while len(chosen) < most and (addition := best_addition(chosen))[1] > 0:
        chosen.append(addition[0])
    for _ in range(3 * len(chosen)):
        chosen = [*chosen[1:], best_addition(chosen[1:])[0]]
    picked = candidates[sorted(set(chosen))]
    return picked[np.argsort(picked.sum(axis=1), kind="stable")]


def nearest(proposed: Floats, variants: Floats) -> Ints:
    rows, back = np.unique(proposed, axis=0, return_inverse=True)
    closest: Ints = np.argmin(distances(rows, variants), axis=1)[back.ravel()]
    return closest
