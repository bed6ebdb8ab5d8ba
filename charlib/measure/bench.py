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
    """A cell at one set of widths, in one corner."""

    cell: Cell
    circuit: Circuit
    process: Process
    figures: Figures

    @classmethod
    def of(cls, cell: Cell, circuit: Circuit, process: Process, figures: Figures) -> Subject:
        used = {(t.model, t.length): figures[t.model, t.length] for t in circuit.transistors}
        return cls(cell, circuit, process.pruned_to([circuit]), used)

    @cached_property
    def strength(self) -> Strength:
        return estimate_strength(self.cell, self.circuit, self.figures, self.process.supply)

    @property
    def bench(self) -> Bench:
        return replace(self.bare_bench, least_charge=self.strength.least_charge, own_time=self.strength.own_time)

    @property
    def bare_bench(self) -> Bench:
        pins = self.cell.interface
        power, ground = tuple(pins.power_pins), tuple(pins.ground_pins)
        return Bench(self.circuit, self.process, power, ground, pins.inputs, pins.outputs, pins.outputs, 0.0)

    @cached_property
    def fingerprint(self) -> str:
        """Free of names, so a cell that is only renamed is not simulated again."""
        sources = [""] * len(self.cell.interface.inputs)
        return BenchDeck(self.bare_bench).text(
            sources, 0.0, [repr(self.process.thresholds), self.process.compatibility]
        )

    def start(self, state: int, after: int | None = None) -> Start:
        """An output that is off starts at the rail opposite to the one that it has in the state `after`."""
        cell = self.cell
        off = [pin for pin in cell.interface.three_states if cell.level(state, pin) == FLOATING and after is not None]
        held = (
            *self._known(state, cell.storage_nets),
            *((pin, int(cell.level(after or 0, pin) == LOW)) for pin in off),
        )
        return Start(cell.levels(state, cell.interface.inputs), held)

    def anonymous(self, state: int) -> tuple[object, ...]:
        """A state without its names, for a fingerprint."""
        start = self.start(state)
        return start.inputs, [level for _, level in start.held], self.cell.levels(state, self.cell.interface.outputs)

    def expected(self, state: int) -> NetLevels:
        """The levels of the outputs, and of the inner nets that drive gates."""
        network = self.cell.network
        inner = (network.names[node] for block in network.blocks for node in block.nodes if node in network.gates)
        return self._known(state, tuple(dict.fromkeys((*self.cell.interface.outputs, *inner))))

    def _known(self, state: int, nets: tuple[str, ...]) -> NetLevels:
        levels = zip(nets, self.cell.levels(state, nets), strict=True)
        return tuple((net, level) for net, level in levels if level in (LOW, HIGH))
