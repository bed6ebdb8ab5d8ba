"""Clustering: from a set of widths for every instance to a few variants of each cell.

A row holds all the widths of one cell, in metres.
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats, Ints

# A device narrower than proposed costs timing, which is harder to win back than power. The factor is a choice.
_TOO_NARROW = 3.0
_MOST_CANDIDATES = 600  # a choice that bounds the size of the matrix of distances
_SWAP_ROUNDS = 3  # how often each chosen variant may be replaced: a choice of time against fit


def distances(proposed: Floats, variants: Floats) -> Floats:
    """Return how badly each variant stands for each proposed row, as (proposal, variant), in metres of width."""
    log_ratio = np.log(variants[None] / proposed[:, None])
    if_wider = variants[None] - proposed[:, None]
    if_narrower = -_TOO_NARROW * log_ratio * proposed[:, None]
    total: Floats = np.where(log_ratio > 0, if_wider, if_narrower).sum(axis=2)
    return total


def choose_variants(proposed: Floats, parent: Floats, most: int) -> Floats:
    """Return at most `most` of the proposed rows, narrowest first, to stand for all of them beside the parent's row.

    This is k-medoids: rows are added greedily, and then each is replaced in turn by the best one for its place.
    """
    rows, counts = np.unique(proposed, axis=0, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]
    candidates = rows[np.sort(commonest)]
    candidate_cost = distances(rows, candidates) * counts[:, None]
    parent_cost = distances(rows, parent[None])[:, 0] * counts

    def best_addition(kept: list[int]) -> tuple[int, float]:
        """Return the candidate that lowers the cost most beside those kept, and by how much."""
        cost = np.minimum(parent_cost, candidate_cost[:, kept].min(axis=1, initial=np.inf))
        gains = np.maximum(cost[:, None] - candidate_cost, 0.0).sum(axis=0)
        return int(np.argmax(gains)), float(gains.max())

    chosen: list[int] = []
    while len(chosen) < most:
        candidate, gain = best_addition(chosen)
        if not gain > 0:
            break
        chosen.append(candidate)
    for _ in range(_SWAP_ROUNDS * len(chosen)):
        del chosen[0]
        candidate, _gain = best_addition(chosen)
        chosen.append(candidate)
    variants = candidates[sorted(set(chosen))]
    return variants[np.argsort(variants.sum(axis=1), kind="stable")]


def nearest(proposed: Floats, variants: Floats) -> Ints:
    """Return the index of the variant that best stands for each proposed row."""
    rows, row_of_proposal = np.unique(proposed, axis=0, return_inverse=True)
    closest: Ints = np.argmin(distances(rows, variants), axis=1)
    return closest[row_of_proposal.ravel()]
