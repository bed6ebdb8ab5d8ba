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
"""Two nodes, and the conductance between them."""

# These are all rough choices.
_ANY_CURRENT = 1e-4  # amperes, for a cell with no transistors
_ANY_CAPACITANCE = 1e-15  # farads, likewise
_JUNCTION_SHARE = 0.5  # a drain's or a source's capacitance, against its gate's
_WRONG_WAY = 0.2  # an NMOS passing a high, or a PMOS a low, against the same device passing its own level
_SWINGS_TO_SETTLE = 3.0
_ROUNDING = 1e-9  # of the strongest link: a conductance below this is no path


class Strength(NamedTuple):
    """How hard one cell drives."""

    output_current: float
    """The amperes of the weakest path to any output."""
    own_time: float
    """The sum over the blocks of the seconds to swing their own load."""
    least_charge: float
    """The gate charge of the smallest transistor, in coulombs."""

    def settle_time(self, supply: float, load: Load) -> Load:
        """Return about how many seconds the cell takes to settle with `load` farads on its outputs."""
        return _SWINGS_TO_SETTLE * (load * supply / self.output_current + self.own_time)


def conductance(links: Sequence[Link], node: int, sources: Sequence[int]) -> float:
    """Return the conductance between `node` and all of `sources` together, in the links' unit. With no path it is 0."""
    voltage = solve_network(links, dict.fromkeys(sources, 0.0) | {node: 1.0})
    total = sum(g * (1 - voltage[b if a == node else a]) for a, b, g in links if node in (a, b))
    return total if links and total > _ROUNDING * max(g for _, _, g in links) else 0.0


def estimate_strength(cell: Cell, circuit: Circuit, figures: Figures, supply: float) -> Strength:
    """Return the strength of `circuit`, which is the cell's own or a resized one."""
    node = cell.network.node
    capacitance: dict[int, float] = defaultdict(float)
    charges = []
    for t in circuit.transistors:
        gate = figures[t.model, t.length].gate_capacitance * t.width
        charges.append(gate * supply)
        for net, share in ((t.gate, 1.0), (t.drain, _JUNCTION_SHARE), (t.source, _JUNCTION_SHARE)):
            capacitance[node[net]] += share * gate
    for element in circuit.elements:
        if element.kind == "c":
            for net in element.nets:
                capacitance[node[net]] += element.value or 0.0
    outputs = {node[pin] for pin in cell.interface.outputs}
    output_currents = []
    own_time = 0.0
    for block in cell.network.blocks:
        targets = [target for target in block.nodes if target in outputs or target in cell.network.gates]
        if current := _weakest_current(cell, circuit, figures, block, targets):
            own_time += sum(capacitance[member] for member in block.nodes) * supply / current
            if outputs & set(targets):
                output_currents.append(current)
    # A cell whose paths are unknown is taken to drive as its weakest transistor does.
    weakest = min((figures[t.model, t.length].on_current * t.width for t in circuit.transistors), default=_ANY_CURRENT)
    own_time = own_time or max(sum(capacitance.values()), _ANY_CAPACITANCE) * supply / weakest
    return Strength(
        output_current=min(output_currents, default=weakest),
        own_time=own_time,
        least_charge=min(charges, default=_ANY_CAPACITANCE * supply),
    )


def _weakest_current(cell: Cell, circuit: Circuit, figures: Figures, block: Block, targets: list[int]) -> float:
    """Return the least amperes with which a block drives any of `targets` in any state, or 0 if it drives none.

    On-currents are combined in series and in parallel as conductances are.
    """
    node = cell.network.node
    members = [t for t in circuit.transistors if node[t.drain] in block.nodes or node[t.source] in block.nodes]
    distinct_states = {tuple(state[read] for read in block.reads): state for state in cell.states}
    currents = []
    for state in distinct_states.values():
        conducting = [t for t in members if state[node[t.gate]] == (LOW if t.is_pmos else HIGH)]
        for target in targets:
            level = state[target]
            if level not in (LOW, HIGH):
                continue
            links = []
            for t in conducting:
                if state[node[t.drain]] == level:
                    current = figures[t.model, t.length].on_current * t.width
                    passes_well = level == (HIGH if t.is_pmos else LOW)
                    links.append((node[t.drain], node[t.source], current if passes_well else current * _WRONG_WAY))
            sources = [end for drain, source, _ in links for end in (drain, source) if end not in block.nodes]
            currents.append(conductance(links, target, sources))
    return min(filter(None, currents), default=0.0)
