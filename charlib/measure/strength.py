"""First-order estimates of how hard a cell drives: enough to choose axes and run lengths, never a table's value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from charlib.arrays import Floats
from charlib.cells.cell import Cell
from charlib.cells.circuit import Circuit
from charlib.cells.switches import HIGH, LOW, Block, solve_network
from charlib.measure.devices import Figures

Load = TypeVar("Load", float, Floats)
Link = tuple[int, int, float]
_ANY_CURRENT, _ANY_CAPACITANCE = 1e-4, 1e-15  # for a cell with no transistors
_WRONG_WAY = 0.2  # an NMOS passing a high, or a PMOS a low, against the same device passing its own level


class Strength(NamedTuple):
    output_current: float
    """Of the weakest path to any output."""
    own_time: float
    """The sum over the blocks of the time to swing their own load."""
    least_charge: float

    def settle_time(self, supply: float, load: Load) -> Load:
        return 3.0 * (load * supply / self.output_current + self.own_time)


def conductance(links: Sequence[Link], node: int, sources: Sequence[int]) -> float:
    """Between `node` and all of `sources`."""
    voltage = solve_network(links, dict.fromkeys(sources, 0.0) | {node: 1.0})
    total = sum(g * (1 - voltage[b if a == node else a]) for a, b, g in links if node in (a, b))
    return total if links and total > 1e-9 * max(link[2] for link in links) else 0.0


def estimate_strength(cell: Cell, circuit: Circuit, figures: Figures, supply: float) -> Strength:
    """`circuit` is the cell's own, or a resized one."""
    node = cell.network.node
    capacitance: dict[int, float] = defaultdict(float)
    charges = []
    for t in circuit.transistors:
        gate = figures[t.model, t.length].gate_capacitance * t.width
        charges.append(gate * supply)
        for net, share in ((t.gate, 1.0), (t.drain, 0.5), (t.source, 0.5)):
            capacitance[node[net]] += share * gate
    for element in circuit.elements:
        if element.kind == "c":
            for net in element.nets:
                capacitance[node[net]] += element.value or 0.0
    outputs = {node[pin] for pin in cell.interface.outputs}
    output_currents, own_time = [], 0.0
    for block in cell.network.blocks:
        targets = [target for target in block.nodes if target in outputs or target in cell.network.gates]
        if current := _weakest_current(cell, circuit, figures, block, targets):
            own_time += sum(capacitance[each] for each in block.nodes) * supply / current
            if outputs & set(targets):
                output_currents.append(current)
    # A cell whose paths are unknown is taken to drive as its weakest transistor does.
    weakest = min((figures[t.model, t.length].on_current * t.width for t in circuit.transistors), default=_ANY_CURRENT)
    own_time = own_time or max(sum(capacitance.values()), _ANY_CAPACITANCE) * supply / weakest
    return Strength(min(output_currents, default=weakest), own_time, min(charges, default=_ANY_CAPACITANCE * supply))


def _weakest_current(cell: Cell, circuit: Circuit, figures: Figures, block: Block, targets: list[int]) -> float:
    node = cell.network.node
    members = [
        (node[t.drain], node[t.source], node[t.gate], t.is_pmos, figures[t.model, t.length].on_current * t.width)
        for t in circuit.transistors
        if node[t.drain] in block.nodes or node[t.source] in block.nodes
    ]
    currents = []
    for state in {tuple(state[read] for read in block.reads): state for state in cell.states}.values():
        for target in targets:
            if (level := state[target]) in (LOW, HIGH):
                links = [
                    (drain, source, current * (1 if is_pmos == level else _WRONG_WAY))
                    for drain, source, gate, is_pmos, current in members
                    if state[gate] == (LOW if is_pmos else HIGH) and state[drain] == level
                ]
                sources = [end for link in links for end in link[:2] if end not in block.nodes]
                currents.append(conductance(links, target, sources))
    return min(filter(None, currents), default=0.0)
