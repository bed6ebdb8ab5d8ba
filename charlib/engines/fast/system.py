"""A bench as arrays for the solver, with its sparse elimination worked out once."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.engines.fast.devices import DeviceTable, cannot_model, device_tables
from charlib.engines.interface import Bench, SimulationFailed

# A transistor's terminals.
GATE, DRAIN, SOURCE, BULK = range(4)
# Its orientations. Tables hold Vds >= 0 only, so while Vds is negative the drain and the source change places.
FORWARD, REVERSED = range(2)
# The nodes whose voltages are known, counted from the last unknown one.
GROUND_NODE, SUPPLY_NODE, FIRST_INPUT_NODE = range(3)


class Elimination(NamedTuple):
    """The steps of a sparse LU factorization with no pivoting, in the nodes' order.

    The matrix is a flat array of slots. Slot k is node k's diagonal, and the last is a dummy that takes whatever is
    stamped on a known node. An entry is a later node that a pivot is coupled to.
    """

    first_entry: Ints
    """(pivot), with one more at the end."""
    entries: Ints
    """(entry, LATER_NODE or SLOT_BELOW or SLOT_RIGHT): the node, and its slots below and right of the pivot."""
    targets: Ints
    """For each pivot and each pair of its entries in turn, the slot that they update."""


# One array holds an entry's three numbers, because the solver reads them together.
LATER_NODE, SLOT_BELOW, SLOT_RIGHT = range(3)


class System(NamedTuple):
    """A circuit as the kernels read it. The unknown nodes come first, then ground, the supply and the inputs.

    A device is a transistor, or several identical ones in parallel. The branches are the loads, then the resistors and
    capacitors.
    """

    unknowns: int
    """The number of unknown nodes."""
    terminals: Ints
    """(device, orientation, terminal): its node."""
    device_slots: Ints
    """(device, orientation, row's terminal, column's terminal): its slot in the matrix."""
    table_addresses: Ints
    """(device, orientation): where its table is in memory."""
    signs: Floats
    """(device): 1 for an NMOS and -1 for a PMOS."""
    copies: Floats
    """(device): how many transistors it stands for."""
    branch_ends: Ints
    """(branch, end): its node."""
    branch_slots: Ints
    """(branch, row's end, column's end): its slot in the matrix."""
    conductances: Floats
    """(branch): siemens."""
    capacitances: Floats
    """(branch): farads. The loads' are set for each transient."""
    elimination: Elimination


class BuiltSystem(NamedTuple):
    """A system, with what its owner needs beside it."""

    system: System
    node_of_net: dict[str, int]
    tables: list[DeviceTable]
    """The system holds only their addresses, so they must be kept for as long as it is used."""
    slot_count: int
    """The length of the matrix."""


class _DeviceKey(NamedTuple):
    """Transistors that agree in all of this are in parallel, and are evaluated once."""

    nodes: tuple[int, int, int, int]
    """By terminal."""
    table_addresses: tuple[int, int]
    """By orientation."""
    sign: int


def build_system(bench: Bench) -> BuiltSystem:
    """Number a bench's nodes and lay out its matrix. Raises SimulationFailed if only ngspice can simulate it."""
    circuit = bench.circuit
    if reason := cannot_model(circuit, (*bench.power, *bench.ground)):
        raise SimulationFailed(reason, "")
    passives = [element for element in circuit.elements if not element.model]

    known = dict.fromkeys((*bench.ground, "0"), GROUND_NODE) | dict.fromkeys(bench.power, SUPPLY_NODE)
    known |= {pin: FIRST_INPUT_NODE + index for index, pin in enumerate(bench.inputs)}
    coupled_nets = [(t.gate, t.drain, t.source, t.bulk) for t in circuit.transistors] + [e.nets for e in passives]
    unknown_nets = dict.fromkeys(net for nets in (bench.outputs, *coupled_nets) for net in nets if net not in known)
    unknown = {net: index for index, net in enumerate(unknown_nets)}
    count = len(unknown)
    cliques = frozenset(frozenset(unknown[net] for net in nets if net in unknown) for nets in coupled_nets)
    order, slots, elimination = _eliminate(count, cliques)
    node = {net: order[index] for net, index in unknown.items()}
    node |= {net: count + offset for net, offset in known.items()}

    devices, tables = _merged_devices(bench, node)
    forward_nodes = np.array([device.nodes for device in devices], dtype=np.int64).reshape(-1, 4)
    reversed_nodes = forward_nodes[:, [GATE, SOURCE, DRAIN, BULK]]
    terminals = np.stack([forward_nodes, reversed_nodes], axis=1)

    load_ends = [(node[pin], count + GROUND_NODE) for pin in bench.outputs]
    passive_ends = [(node[element.nets[0]], node[element.nets[1]]) for element in passives]
    branch_ends = np.array(load_ends + passive_ends, dtype=np.int64).reshape(-1, 2)
    values = np.array([0.0] * len(load_ends) + [element.value for element in passives])
    is_resistor = np.array([False] * len(load_ends) + [element.kind == "r" for element in passives], dtype=bool)

    def slots_among(nodes: Ints) -> Ints:
        # All the known nodes share the last row and column of `slots`, which hold the dummy.
        rows = np.minimum(nodes, count)
        return np.ascontiguousarray(slots[rows[..., :, None], rows[..., None, :]])

    system = System(
        unknowns=count,
        terminals=np.ascontiguousarray(terminals, dtype=np.uint32),
        device_slots=slots_among(terminals),
        table_addresses=np.array([device.table_addresses for device in devices], dtype=np.int64).reshape(-1, 2),
        signs=np.array([device.sign for device in devices], dtype=float),
        copies=np.array(list(devices.values()), dtype=float),
        branch_ends=branch_ends.astype(np.uint32),
        branch_slots=slots_among(branch_ends),
        conductances=np.divide(1.0, values, out=np.zeros(len(values)), where=is_resistor),
        capacitances=np.where(is_resistor, 0.0, values),
        elimination=elimination,
    )
    dummy_slot = int(slots[-1, -1])
    return BuiltSystem(system, node_of_net=node, tables=tables, slot_count=dummy_slot + 1)


def _merged_devices(bench: Bench, node: dict[str, int]) -> tuple[Counter[_DeviceKey], list[DeviceTable]]:
    """Return how many transistors each distinct device stands for, and the tables that the devices point to."""
    transistors = bench.circuit.transistors
    last_of_size = {(t.model, t.width, t.length): t for t in transistors}
    devices: Counter[_DeviceKey] = Counter()
    tables: dict[int, DeviceTable] = {}
    for t in transistors:
        drain_higher, source_higher = device_tables(t, bench.process, last_of_size[t.model, t.width, t.length] is t)
        tables |= {table.ctypes.data: table for table in (drain_higher, source_higher)}
        # The lower node is called the drain, so that a transistor and its mirror image are one device.
        ends = [(node[t.drain], drain_higher.ctypes.data), (node[t.source], source_higher.ctypes.data)]
        (drain, forward_address), (source, reversed_address) = sorted(ends)
        device = _DeviceKey(
            nodes=(node[t.gate], drain, source, node[t.bulk]),
            table_addresses=(forward_address, reversed_address),
            sign=-1 if t.is_pmos else 1,
        )
        devices[device] += 1
    return devices, list(tables.values())


@lru_cache(maxsize=64)  # a cell has the same matrix at all its widths
def _eliminate(count: int, cliques: frozenset[frozenset[int]]) -> tuple[list[int], Ints, Elimination]:
    """Return each node's place in the order of elimination, the slot of each (row, column) in it, and the steps of LU.

    Each of `cliques` is the unknown nodes that one element couples.
    """
    place, later = _minimum_degree_order(count, cliques)
    dummy_slot = count + 2 * sum(map(len, later))
    slots = np.full((count + 1, count + 1), dummy_slot, dtype=np.uint32)
    slots[range(count), range(count)] = range(count)
    entries: list[tuple[int, int, int]] = []
    for pivot, nodes in enumerate(later):
        for node in nodes:
            below = count + 2 * len(entries)
            right = below + 1
            slots[node, pivot] = below
            slots[pivot, node] = right
            entries.append((node, below, right))
    targets = [slots[row, column] for nodes in later for row in nodes for column in nodes]
    elimination = Elimination(
        first_entry=np.cumsum([0, *map(len, later)]).astype(np.uint32),
        entries=np.array(entries, dtype=np.uint32).reshape(-1, 3),
        targets=np.array(targets, dtype=np.uint32),
    )
    return place, slots, elimination


def _minimum_degree_order(count: int, cliques: frozenset[frozenset[int]]) -> tuple[list[int], list[list[int]]]:
    """Return each node's place in the order, and the later places that each is coupled to, fill-in included."""
    neighbours: dict[int, set[int]] = {node: set() for node in range(count)}
    for clique in cliques:
        for node in clique:
            neighbours[node] |= clique - {node}
    place = [0] * count
    coupled_by_step = []
    for step in range(count):
        pivot = min(neighbours, key=lambda node: len(neighbours[node]))
        place[pivot] = step
        coupled = neighbours.pop(pivot)
        coupled_by_step.append(coupled)
        for node in coupled:
            neighbours[node] = (neighbours[node] | coupled) - {node, pivot}
    return place, [sorted(place[node] for node in nodes) for nodes in coupled_by_step]
