"""Helpers for flat arrays of numbered things, such as pins by instance and sinks by net."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from charlib.arrays import Bools, Ints

NONE = -1
"""In an array of indices, stands for no such thing."""


def records(*integers: str, floats: Sequence[str] = ()) -> np.dtype[Any]:
    """A record type with these 64-bit integer and floating-point fields."""
    return np.dtype([*((name, np.int64) for name in integers), *((name, np.float64) for name in floats)])


def spans(starts: Ints, counts: Ints) -> Ints:
    """The indices from `starts[i]` up to `starts[i] + counts[i]`, for each i in turn."""
    indices: Ints = np.repeat(starts - starts_of(counts), counts) + np.arange(counts.sum())
    return indices


def starts_of(counts: Ints) -> Ints:
    """Where each run starts, when runs of these lengths are laid end to end."""
    starts: Ints = np.cumsum(counts) - counts
    return starts


def bounds_by_owner(owners: Ints, count: int) -> Ints:
    """Where the entries of each of `count` owners start once they are sorted by owner, and then where the last end."""
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))])


def reachable(tails: Ints, heads: Ints, seeds: Ints, count: int) -> Bools:
    """For each of `count` vertices, whether it is a seed or the edges from `tails` to `heads` lead to it from one."""
    root = count
    all_tails = np.concatenate([tails, np.full(len(seeds), root)])
    all_heads = np.concatenate([heads, seeds])
    matrix = csr_matrix((np.ones(len(all_tails), dtype=bool), (all_tails, all_heads)), shape=(count + 1, count + 1))
    reached = np.zeros(count + 1, dtype=bool)
    reached[breadth_first_order(matrix, root, return_predecessors=False)] = True
    return reached[:count]
