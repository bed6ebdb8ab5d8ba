"""A recognised cell on an engine's bench."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from charlib.cells.cell import Cell
from charlib.cells.circuit import Circuit
from charlib.cells.switches import FLOATING, HIGH, LOW
from charlib.engines.deck import BenchDeck
from charlib.engines.interface import Bench, NetLevels, Start
from charlib.measure.devices import Figures
from charlib.measure.strength import Strength, estimate_strength
from charlib.pdk.process import Process


@dataclass(frozen=True)
class Subject:
    """A cell at one set of widths, in one corner. `circuit` is the cell's own, or a resized copy of it."""

    cell: Cell
    circuit: Circuit
    process: Process
    figures: Figures

    @classmethod
    def of(cls, cell: Cell, circuit: Circuit, process: Process, figures: Figures) -> Subject:
        """Return a subject with only the models and figures that `circuit` uses, so that no others enter its key."""
        used = {(t.model, t.length): figures[t.model, t.length] for t in circuit.transistors}
        return cls(cell, circuit, process.pruned_to([circuit]), used)

    @cached_property
    def strength(self) -> Strength:
        return estimate_strength(self.cell, self.circuit, self.figures, self.process.supply)

    @property
    def bench(self) -> Bench:
        """The bench for transients, with the outputs as its probes."""
        return replace(self.bare_bench, least_charge=self.strength.least_charge, own_time=self.strength.own_time)

    @property
    def bare_bench(self) -> Bench:
        """The bench without the estimates that only a transient needs."""
        pins = self.cell.interface
        return Bench(
            circuit=self.circuit,
            process=self.process,
            power=tuple(pins.power_pins),
            ground=tuple(pins.ground_pins),
            inputs=pins.inputs,
            outputs=pins.outputs,
            probes=pins.outputs,
            least_charge=0.0,
        )

    @cached_property
    def fingerprint(self) -> str:
        """The subject's part of a cache key. It has no names, so a cell that is only renamed is not simulated again."""
        sources = [""] * len(self.cell.interface.inputs)
        return BenchDeck(self.bare_bench).text(
            sources, 0.0, [repr(self.process.thresholds), self.process.compatibility]
        )

    def start(self, state: int, after: int | None = None) -> Start:
        """Return how a simulation starts in one of the cell's states, with its stored bit held.

        A three-state output that is off starts at the rail opposite to the one that it has in the state `after`.
        """
        cell = self.cell
        held = list(self._driven_levels(state, cell.storage_nets))
        if after is not None:
            for pin in cell.interface.three_states:
                if cell.level(state, pin) == FLOATING:
                    held.append((pin, HIGH if cell.level(after, pin) == LOW else LOW))
        return Start(inputs=cell.levels(state, cell.interface.inputs), held=tuple(held))

    def anonymous(self, state: int) -> tuple[object, ...]:
        """Return a state's levels without their nets' names, for a fingerprint."""
        start = self.start(state)
        return start.inputs, [level for _, level in start.held], self.cell.levels(state, self.cell.interface.outputs)

    def expected(self, state: int) -> NetLevels:
        """Return the levels, in a state, of the outputs and of the inner nets that drive gates."""
        network = self.cell.network
        inner = (network.names[node] for block in network.blocks for node in block.nodes if node in network.gates)
        return self._driven_levels(state, tuple(dict.fromkeys((*self.cell.interface.outputs, *inner))))

    def _driven_levels(self, state: int, nets: tuple[str, ...]) -> NetLevels:
        """Return those of `nets` that are low or high in a state, with their levels."""
        levels = zip(nets, self.cell.levels(state, nets), strict=True)
        return tuple((net, level) for net, level in levels if level in (LOW, HIGH))
