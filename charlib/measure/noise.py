"""Noise margins of a stage: the pull-down to pull-up ratios that bound them, and transfer curves that check them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Stage
from charlib.cells.circuit import Circuit
from charlib.cells.switches import GROUND, HIGH, LOW, POWER, Levels
from charlib.engines.cache import Arrays
from charlib.engines.dc import transfer_curve
from charlib.engines.deck import BenchDeck
from charlib.engines.interface import Bench, Start
from charlib.measure.bench import Subject
from charlib.measure.devices import Figures
from charlib.measure.strength import conductance

_WIRE = 1e4
_RUNNER_UP = 0.7


class Swing(NamedTuple):
    """Some of a stage's inputs rise together, and take its output from high (in `up`) to low (in `down`)."""

    up: Levels
    down: Levels


class StageNoise:
    """A stack is as strong as its series and parallel paths make it, so every way to switch the stage is tried."""

    def __init__(self, cell: Cell, stage: Stage, figures: Figures) -> None:
        self._cell, self._stage, self._figures = cell, stage, figures
        self._output = cell.network.node[stage.name]
        self._block = next(block for block in cell.network.blocks if self._output in block.nodes)
        self.swings = list(dict.fromkeys(self._swings()))

    def _swings(self) -> Iterator[Swing]:
        block, position = self._block, self._block.nodes.index(self._output)
        gates = sorted({switch.gate for switch in block.switches} - {GROUND, POWER})
        for state in {tuple(state[gate] for gate in gates): state for state in self._cell.states}.values():
            if state[self._output] != LOW:
                continue
            down = tuple(level if node in block.reads else LOW for node, level in enumerate(state))
            high = [gate for gate in gates if state[gate] == HIGH]
            for count in range(1, len(high) + 1):
                for lowered in combinations(high, count):
                    up = tuple(LOW if node in lowered else level for node, level in enumerate(down))
                    if block.drive(up)[position] == HIGH and self._is_clean(up) and self._is_clean(down):
                        yield Swing(up, down)

    def _is_clean(self, levels: Levels) -> bool:
        """Whether one rail drives the output, through its own kind of transistor, and the other does not."""
        closed = [s for s in self._block.switches if levels[s.gate] == s.on_level]
        reaches = [conductance([(*s.ends, 1.0) for s in closed], self._output, [rail]) > 0 for rail in (GROUND, POWER)]
        own = [(*s.ends, 1.0) for s in closed if s.on_level != reaches[POWER]]
        return sum(reaches) == 1 and conductance(own, self._output, [POWER if reaches[POWER] else GROUND]) > 0

    def members(self, circuit: Circuit) -> Circuit:
        node, inside = self._cell.network.node, self._block.nodes
        kept = tuple(t for t in circuit.transistors if node[t.drain] in inside or node[t.source] in inside)
        return replace(circuit, transistors=kept)

    def betas(self, circuit: Circuit, is_pmos: bool) -> Floats:
        """(swing, 2): the β of the network that pulls up, or down, while it holds the output and while it turns on.

        Holding, its devices are resistors in series and parallel. Turning on, the switching ones are saturated and
        barely conduct, so that a device in series that is fully on counts as a wire.
        """
        node, on = self._cell.network.node, LOW if is_pmos else HIGH
        members = [t for t in self.members(circuit).transistors if t.is_pmos == is_pmos]

        @cache
        def beta(closed: tuple[int, ...], wires: tuple[int, ...]) -> float:
            links = [
                (
                    node[t.drain],
                    node[t.source],
                    self._figures[t.model, t.length].beta * t.width * (_WIRE if k in wires else 1),
                )
                for k, t in enumerate(members)
                if k in closed
            ]
            return conductance(links, self._output, [POWER if is_pmos else GROUND])

        rows = []
        for swing in self.swings:
            closed = tuple(
                k for k, t in enumerate(members) if (swing.up if is_pmos else swing.down)[node[t.gate]] == on
            )
            steady = tuple(k for k in closed if swing.up[node[members[k].gate]] == swing.down[node[members[k].gate]])
            rows.append((beta(closed, ()), beta(closed, steady)))
        return np.array(rows)

    def threshold(self, is_pmos: bool) -> float:
        members = (self._cell.circuit.transistors[index] for index in self._stage.transistors)
        return min(self._figures[t.model, t.length].threshold for t in members if t.is_pmos == is_pmos)

    def worst_swings(self, circuit: Circuit) -> list[Swing]:
        """The swings that are worst for either margin, with the runners-up: the square law only roughly ranks them."""
        up, down = self.betas(circuit, True), self.betas(circuit, False)
        chosen = np.zeros(len(self.swings), dtype=bool)
        for turning_on, holding in ((down, up), (up, down)):
            ratios = turning_on[:, 1] / holding[:, 0]
            chosen |= ratios > _RUNNER_UP * ratios.max()
        return [swing for swing, worst in zip(self.swings, chosen, strict=True) if worst]

    def bench(self, subject: Subject) -> tuple[Bench, list[int]]:
        """The stage alone, with a source on each gate, and the node of each source."""
        network, pins = self._cell.network, self._cell.interface
        stage = self.members(subject.circuit)
        # Wires' resistance does not move a transfer curve.
        name = {net: network.names[node] for net, node in network.node.items()}
        transistors = tuple(
            replace(t, drain=name[t.drain], gate=name[t.gate], source=name[t.source], bulk=name[t.bulk])
            for t in stage.transistors
        )
        reads = [node for node in self._block.reads if node not in (GROUND, POWER)]
        circuit = Circuit(pins.kind, (), transistors)
        inputs, outputs = tuple(network.names[node] for node in reads), (network.names[self._output],)
        return Bench(circuit, subject.process, (network.names[POWER],), (), inputs, outputs, outputs, 0.0), reads


@dataclass(frozen=True)
class NoiseJob:
    """Gives `margins`: the worst low and high margins of each of `stages`, in volts; the supply if it has none."""

    subject: Subject
    stages: tuple[int, ...]
    transients: int = 0

    @property
    def cost(self) -> float:
        return 20.0 * len(self.subject.circuit.transistors)

    def fingerprint(self) -> str:
        return f"noise margins {self.subject.fingerprint} {self.stages}"

    def deck(self) -> str:
        return BenchDeck(self.subject.bench).standalone(["0"] * len(self.subject.cell.interface.inputs), 0.0, [], "op")

    def run(self) -> Arrays:
        subject, supply = self.subject, self.subject.process.supply
        margins = np.full((len(self.stages), 2), supply)
        for index, stage in enumerate(self.stages):
            noise = StageNoise(subject.cell, subject.cell.stages[stage], subject.figures)
            bench, reads = noise.bench(subject)
            for up, down in noise.worst_swings(subject.circuit) if noise.swings else ():
                swept = [pin for pin, node in enumerate(reads) if up[node] != down[node]]
                curve = transfer_curve(bench, Start(tuple(up[node] for node in reads)), swept)
                margins[index] = np.minimum(margins[index], _margins(*curve, supply))
        return {"margins": margins}


def _margins(given: Floats, output: Floats, supply: float) -> tuple[float, float]:
    """From each rail to the nearest input at which the gain is -1."""
    middle, excess = (given[1:] + given[:-1]) / 2, -np.diff(output) / np.diff(given) - 1
    steep = np.flatnonzero(excess > 0)
    if not len(steep) or steep[0] == 0 or steep[-1] == len(excess) - 1:
        return 0.0, 0.0
    low, high = (
        np.interp(0.0, excess[pair], middle[pair]) for pair in ([steep[0] - 1, steep[0]], [steep[-1] + 1, steep[-1]])
    )
    return float(low), supply - float(high)
