"""A priority queue for kernels, which cannot allocate: a binary heap in arrays that its owner provides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.jit import kernel


class Heap(NamedTuple):
    keys: Ints
    holds: Bools
    """By item: whether it is waiting. Whoever pops a key clears its item's entry."""
    size: Ints
    """One number: how many keys there are."""


def empty_heap(items: int) -> Heap:
    return Heap(
        keys=np.zeros(items + 1, dtype=np.int64), holds=np.zeros(items, dtype=bool), size=np.zeros(1, dtype=np.int64)
    )


@kernel
def push(heap: Heap, item: int, key: int) -> None:
    """Queue an item under a key, unless it is waiting already."""
    if heap.holds[item]:
        return
    heap.holds[item] = True
    place = heap.size[0]
    heap.size[0] += 1
    while place and heap.keys[(place - 1) // 2] > key:
        heap.keys[place] = heap.keys[(place - 1) // 2]
        place = (place - 1) // 2
    heap.keys[place] = key


@kernel
def pop(heap: Heap) -> int:
    """Remove the least key, and return it."""
    keys = heap.keys
    least = int(keys[0])
    heap.size[0] -= 1
    size = heap.size[0]
    last = keys[size]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= last:
            break
        keys[place] = keys[child]
        place = child
    keys[place] = last
    return least
