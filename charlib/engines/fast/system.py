"""A bench as arrays for the solver, with its sparse elimination worked out once."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.engines.fast.devices import Table, cannot_model, device_tables
from charlib.engines.interface import Bench, SimulationFailed


class Elimination(NamedTuple):
    """LU with no pivoting, in the nodes' order. Slot k of the matrix is node k's diagonal; the last is a dummy."""

    first_entry: Ints
    """By pivot, with one more at the end."""
    entries: Ints
    """(entry, 3): a later node that the pivot touches, and the slots below and right of the pivot."""
    targets: Ints
    """For each pivot and each pair of its entries in turn, the slot that they update."""


class System(NamedTuple):
    """The unknown nodes come first, then ground, the supply and the inputs."""

    unknowns: int
    terminals: Ints
    """(device, turned, gate or drain or source or bulk). Turned, its drain and source have changed places."""
    device_slots: Ints
    """(device, turned, row, column)"""
    tables: Ints
    """(device, turned): the address of its table."""
    signs: Floats
    copies: Floats
    ends: Ints
    """(branch, 2). The branches are the loads, then the resistors and capacitors."""
    branch_slots: Ints
    conductances: Floats
    capacitances: Floats
    elimination: Elimination


def build_system(bench: Bench) -> tuple[System, dict[str, int], list[Table], int]:
    """Also each net's node, the tables (which must outlive the system), and the matrix's count of slots."""
    circuit = bench.circuit
    if reason := cannot_model(circuit, (*bench.power, *bench.ground)):
        raise SimulationFailed(reason, "")
    passives = [element for element in circuit.elements if not element.model]
    known = dict.fromkeys((*bench.ground, "0"), 0) | dict.fromkeys(bench.power, 1)
    known |= {pin: 2 + index for index, pin in enumerate(bench.inputs)}
    groups = [(t.gate, t.drain, t.source, t.bulk) for t in circuit.transistors] + [element.nets for element in passives]
    free = {
        net: k for k, net in enumerate(dict.fromkeys(n for g in (bench.outputs, *groups) for n in g if n not in known))
    }
    cliques = frozenset(frozenset(free[net] for net in group if net in free) for group in groups)
    order, slots, elimination = _eliminate(len(free), cliques)
    node = {net: order[k] for net, k in free.items()} | {net: len(free) + k for net, k in known.items()}
    last_of_size = {(t.model, t.width, t.length): t for t in circuit.transistors}
    devices: Counter[tuple[Any, ...]] = Counter()
    tables: dict[tuple[int, int], tuple[Table, Table]] = {}
    for t in circuit.transistors:
        pair = device_tables(t, bench.process, last_of_size[t.model, t.width, t.length] is t)
        (drain, forward), (source, backward) = sorted(
            zip((node[t.drain], node[t.source]), (each.ctypes.data for each in pair), strict=True)
        )
        tables[forward, backward] = pair
        devices[node[t.gate], drain, source, node[t.bulk], forward, backward, -1 if t.is_pmos else 1] += 1
    rows = np.array(list(devices), dtype=np.int64).reshape(-1, 7)
    terminals = np.stack([rows[:, :4], rows[:, [0, 2, 1, 3]]], axis=1)
    ends = np.array(
        [*((node[pin], len(free)) for pin in bench.outputs), *((node[e.nets[0]], node[e.nets[1]]) for e in passives)],
        dtype=np.int64,
    ).reshape(-1, 2)
    values = np.array([*([0.0] * len(bench.outputs)), *(element.value for element in passives)])
    is_resistor = np.array(
        [*([False] * len(bench.outputs)), *(element.kind == "r" for element in passives)], dtype=bool
    )

    def slots_among(nodes: Ints) -> Ints:
        inside = np.minimum(nodes, len(free))
        return np.ascontiguousarray(slots[inside[..., :, None], inside[..., None, :]])

    system = System(
        unknowns=len(free),
        terminals=np.ascontiguousarray(terminals, dtype=np.uint32),
        device_slots=slots_among(terminals),
        tables=np.ascontiguousarray(rows[:, 4:6]),
        signs=rows[:, 6].astype(float),
        copies=np.array(list(devices.values()), dtype=float),
        ends=ends.astype(np.uint32),
        branch_slots=slots_among(ends),
        conductances=np.divide(1.0, values, out=np.zeros(len(values)), where=is_resistor),
        capacitances=np.where(is_resistor, 0.0, values),
        elimination=elimination,
    )
    return system, node, [table for pair in tables.values() for table in pair], int(slots[-1, -1]) + 1


@lru_cache(maxsize=64)
def _eliminate(count: int, cliques: frozenset[frozenset[int]]) -> tuple[list[int], Ints, Elimination]:
    """Each node's place in a least-degree order, the slot of each (row, column) in that order, and the steps of LU."""
    neighbours: dict[int, set[int]] = {node: set() for node in range(count)}
    for clique in cliques:
        for node in clique:
            neighbours[node] |= clique - {node}
    place, touched = [0] * count, []
    for step in range(count):
        pivot = min(neighbours, key=lambda node: len(neighbours[node]))
        place[pivot] = step
        touched.append(neighbours.pop(pivot))
        for node in touched[-1]:
            neighbours[node] = (neighbours[node] | touched[-1]) - {node, pivot}
    later = [sorted(place[node] for node in nodes) for nodes in touched]
    slots = np.full((count + 1, count + 1), count + 2 * sum(map(len, later)), dtype=np.uint32)
    slots[range(count), range(count)] = range(count)
    entries: list[tuple[int, int, int]] = []
    for pivot, nodes in enumerate(later):
        for node in nodes:
            slots[node, pivot], slots[pivot, node] = count + 2 * len(entries), count + 2 * len(entries) + 1
            entries.append((node, slots[node, pivot], slots[pivot, node]))
    targets = [slots[row, column] for nodes in later for row in nodes for column in nodes]
    first_entry = np.cumsum([0, *map(len, later)])
    return (
        place,
        slots,
        Elimination(
            *(np.array(each, dtype=np.uint32) for each in (first_entry, np.reshape(entries, (-1, 3)), targets))
        ),
    )
