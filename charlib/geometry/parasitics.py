"""A cell's netlist with the junctions, capacitors and resistors of its layout."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from charlib.cells.circuit import Circuit, Element, Transistor
from charlib.cells.resize import Unbuildable
from charlib.cells.wiring import PARASITIC
from charlib.errors import some_of
from charlib.geometry.extract import Extraction
from charlib.geometry.field import N_WELL, P_WELL, capacitances
from charlib.geometry.lvs import pair_transistors, wires_of
from charlib.geometry.resistance import Branch, branches
from charlib.geometry.stack import CONTACT, Stack

# These are choices, which keep a simulation's matrix small and sparse.
_LEAST_OHMS = 5.0  # a smaller resistor is a short
_LEAST_COUPLING = 0.01  # of each net's capacitance: a smaller capacitor goes from each of them to the p-well
_OPEN_OHMS = 1e6  # more than any wire in a cell has


class CellParasitics(NamedTuple):
    """What a cell's wires add to it, by the nets of its extraction."""

    capacitances: dict[tuple[int, int], float]
    branches: list[Branch]

    @classmethod
    def of(cls, extraction: Extraction, stack: Stack, metres: float) -> CellParasitics:
        """`metres` is the database unit. Raises `Unbuildable` if the cell has a layer that the stack lacks."""
        levels = {wire.level for wire in extraction.wires} - {CONTACT, *stack.wires, *stack.vias}
        if levels:
            names = some_of(stack.names[level] for level in sorted(levels))
            raise Unbuildable(f"it has shapes on {names}, which [parasitics] in the PDK file does not describe")
        resistors = branches(extraction, stack, metres)
        if any(branch.ohms > _OPEN_OHMS for branch in resistors):
            raise Unbuildable("a contact or a via is joined to its wire only by its rim")
        return cls(capacitances(extraction, stack, metres), resistors)


def as_drawn(circuit: Circuit, extraction: Extraction, metres: float, parasitics: CellParasitics | None) -> Circuit:
    """Return a circuit finger by finger, with its layout's `ad`, `as`, `pd` and `ps`, and with any `parasitics`.

    Raises `Unbuildable` with the difference if the layout is not the circuit's.
    """
    fingers, wire_names = pair_transistors(extraction, circuit, metres)
    wire_of = wires_of(circuit)
    # Each wire is named for its port if it has one.
    net_of_wire = {wire: net for net, wire in wire_of.items()} | {wire_of[port]: port for port in circuit.ports}
    names = {net: name for net, name in extraction.names.items() if name in circuit.ports}
    names |= {net: net_of_wire[wire] for net, wire in wire_names.items()}
    ends = []
    for channel, finger in zip(extraction.channels, fingers, strict=True):
        drain_first = sorted(
            channel.junctions, key=lambda k: wire_names[extraction.junctions[k].net] != wire_of[finger.drain]
        )
        ends.append((drain_first[0], drain_first[-1]))
    fingers = _with_junctions(fingers, ends, extraction, metres)
    elements: list[Element] = []
    if parasitics:
        if any(element.kind != "d" for element in circuit.elements):
            raise Unbuildable("its netlist has resistors or capacitors of its own, which could be counted twice")
        fingers, elements = _with_resistors(fingers, ends, parasitics.branches, names, taken=set(wire_of))
        elements += _capacitors(parasitics.capacitances, names | _wells(fingers))
    fingers.sort(key=lambda finger: finger.name)
    return replace(circuit, transistors=tuple(fingers), elements=(*circuit.elements, *elements))


def _with_junctions(
    fingers: Sequence[Transistor], ends: Sequence[tuple[int, int]], extraction: Extraction, metres: float
) -> list[Transistor]:
    """`ends` are each finger's drain and source junctions. Terminals that share a junction take equal parts of it."""
    terminals_on = Counter(junction for own in ends for junction in own)
    drawn = []
    for finger, own in zip(fingers, ends, strict=True):
        parameters = dict(finger.parameters)
        for terminal, junction in zip("ds", own, strict=True):
            polygon = extraction.junctions[junction].polygon
            parameters[f"a{terminal}"] = _rounded(polygon.area() * metres**2 / terminals_on[junction])
            parameters[f"p{terminal}"] = _rounded(polygon.perimeter() * metres / terminals_on[junction])
        drawn.append(replace(finger, parameters=tuple(sorted(parameters.items()))))
    return drawn


def _with_resistors(
    fingers: Sequence[Transistor],
    ends: Sequence[tuple[int, int]],
    resistors: Sequence[Branch],
    names: Mapping[int, str],
    taken: set[str],
) -> tuple[list[Transistor], list[Element]]:
    """Move terminals onto the far ends of the resistors, and return those. A new net's name is not among `taken`."""
    lower_case = {name.lower() for name in taken}
    at_gate: dict[int, str] = {}
    at_junction: dict[int, str] = {}
    elements: list[Element] = []
    for branch in resistors:
        if branch.ohms < _LEAST_OHMS:
            continue
        node = f"{names[branch.net]}_{'g' if branch.gates else 'j'}{len(elements)}"
        while node.lower() in lower_case:
            node += "_"
        elements.append(Element(f"{PARASITIC}r{len(elements)}", "r", (names[branch.net], node), _rounded(branch.ohms)))
        at_gate |= dict.fromkeys(branch.gates, node)
        at_junction |= dict.fromkeys(branch.junctions, node)
    moved = [
        replace(
            finger,
            gate=at_gate.get(channel, finger.gate),
            drain=at_junction.get(drain, finger.drain),
            source=at_junction.get(source, finger.source),
        )
        for channel, (finger, (drain, source)) in enumerate(zip(fingers, ends, strict=True))
    ]
    return moved, elements


def _wells(fingers: Sequence[Transistor]) -> dict[int, str]:
    """Name each well for the bulk of most of its transistors. One with no transistor counts as ground."""
    bulks = {is_pmos: Counter(t.bulk for t in fingers if t.is_pmos == is_pmos) for is_pmos in (False, True)}
    return {well: max(bulks[well == N_WELL] or "0", key=bulks[well == N_WELL].__getitem__) for well in (P_WELL, N_WELL)}


def _capacitors(farads: Mapping[tuple[int, int], float], names: Mapping[int, str]) -> list[Element]:
    """Return the capacitors among the named nets. Any other is a wire that floats, and only joins its neighbours."""
    nets = sorted({*names, *(net for pair in farads for net in pair)})
    row = {net: number for number, net in enumerate(nets)}
    matrix = np.zeros((len(nets), len(nets)))
    for (one, other), value in farads.items():
        matrix[row[one], row[other]] = matrix[row[other], row[one]] = value
    for floating in (row[net] for net in nets if net not in names):
        own = matrix[floating].copy()
        matrix += np.outer(own, own) / (own.sum() or 1.0)
        matrix[floating] = matrix[:, floating] = 0.0
        np.fill_diagonal(matrix, 0.0)

    totals = matrix.sum(axis=1)
    by_names: dict[tuple[str, ...], float] = defaultdict(float)
    for one, other in zip(*np.nonzero(np.triu(matrix)), strict=True):
        pairs = [(nets[one], nets[other])]
        if matrix[one, other] < _LEAST_COUPLING * min(totals[one], totals[other]):
            pairs = [(net, P_WELL) for net in pairs[0] if net != N_WELL]
        for pair in pairs:
            by_names[tuple(sorted({names[net] for net in pair}))] += float(matrix[one, other])
    between_two = sorted(pair for pair in by_names if len(pair) == 2)
    return [Element(f"{PARASITIC}c{k}", "c", pair, _rounded(by_names[pair])) for k, pair in enumerate(between_two)]


def _rounded(value: float) -> float:
    """Four digits are more than the layout knows, and keep a cache's key from depending on the last bits."""
    return float(f"{value:.4g}")
