"""One stage alone, at rest: its noise margins, the ratios of β that bound them, and its leakage."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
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
from charlib.engines.dc import DcBench
from charlib.engines.deck import BenchDeck
from charlib.engines.interface import Bench, Start
from charlib.measure.devices import Figures
from charlib.measure.strength import conductance
from charlib.pdk.process import Process

_WIRE = 1e4
_RUNNER_UP = 0.7


class Swing(NamedTuple):
    """Some of a stage's inputs rise together, and take its output from high (in `up`) to low (in `down`)."""

    up: Levels
    down: Levels


class StageProbe:
    """A stack is as strong as its series and parallel paths make it, so every way to switch the stage is tried."""

    def __init__(self, cell: Cell, stage: Stage, figures: Figures) -> None:
        self._cell, self._stage, self._figures = cell, stage, figures
        self._output = cell.network.node[stage.name]
        self._block = next(block for block in cell.network.blocks if self._output in block.nodes)
        self._reads = [node for node in self._block.reads if node not in (GROUND, POWER)]
        self.swings = list(dict.fromkeys(self._swings()))
        rests = [
            (tuple(int(state[node] == HIGH) for node in self._reads), state[self._output]) for state in cell.states
        ]
        self._rests = sorted(set(rests))
        self._rest_of_state = [self._rests.index(rest) for rest in rests]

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

    def worst_swings(self, circuit: Circuit, thorough: bool) -> list[Swing]:
        """The swings that are worst for either margin by the square law, which only roughly ranks them.

        `thorough` gives all the runners-up, and otherwise only the first and the last: the two ends of a stack.
        """
        if not self.swings:
            return []
        up, down = self.betas(circuit, True), self.betas(circuit, False)
        chosen: set[int] = set()
        for turning_on, holding in ((down, up), (up, down)):
            ratios = turning_on[:, 1] / holding[:, 0]
            worst = np.flatnonzero(ratios > _RUNNER_UP * ratios.max()).tolist()
            chosen |= set(worst if thorough else [worst[0], int(np.argmax(ratios)), worst[-1]])
        return [self.swings[index] for index in sorted(chosen)]

    def job(self, circuit: Circuit, process: Process, swings: Sequence[Swing], with_leakage: bool) -> StageJob:
        network = self._cell.network

        def name(net: str) -> str:
            # Wires' resistance changes nothing at rest.
            return network.names[network.node[net]]

        transistors = tuple(
            replace(t, drain=name(t.drain), gate=name(t.gate), source=name(t.source), bulk=name(t.bulk))
            for t in self.members(circuit).transistors
        )
        stage, output = Circuit("", (), transistors), network.names[self._output]
        inputs = tuple(network.names[node] for node in self._reads)
        bench = Bench(stage, process.pruned_to([stage]), (network.names[POWER],), (), inputs, (output,), (output,), 0.0)
        sweeps = tuple(
            (Start(tuple(up[n] for n in self._reads)), tuple(k for k, n in enumerate(self._reads) if up[n] != down[n]))
            for up, down in swings
        )
        return StageJob(bench, sweeps, tuple(self._rests) if with_leakage else ())

    def cell_currents(self, currents: Floats) -> Floats:
        """(state, source) of the whole cell, from a job's `currents`."""
        inputs = self._cell.network.inputs
        own = currents[self._rest_of_state]
        result = np.zeros((len(own), 1 + len(inputs)))
        result[:, 0] = own[:, 0]
        for source, node in enumerate(self._reads, start=1):
            if node in inputs:
                result[:, 1 + inputs.index(node)] = own[:, source]
            else:
                result[:, 0] += own[:, source] * [state[node] == HIGH for state in self._cell.states]
        return result


@dataclass(frozen=True)
class StageJob:
    """Gives `margins`, the worst low and high noise margins in volts (the supply if there are no `sweeps`), and
    `currents` for each of `rests`. Many cells share a stage, and so share these jobs.
    """

    bench: Bench
    sweeps: tuple[tuple[Start, tuple[int, ...]], ...]
    rests: tuple[tuple[tuple[int, ...], int], ...]
    """Each is the inputs' levels and the output's."""
    transients: int = 0

    @property
    def cost(self) -> float:
        return (2 + len(self.sweeps) + len(self.rests) / 8) * (4 + len(self.bench.circuit.transistors))

    def fingerprint(self) -> str:
        text = BenchDeck(self.bench).text([""] * len(self.bench.inputs), 0.0, [self.bench.process.compatibility])
        return f"stage {text} {self.sweeps} {self.rests}"

    def deck(self) -> str:
        return BenchDeck(self.bench).standalone(["0"] * len(self.bench.inputs), 0.0, [], "op")

    def run(self) -> Arrays:
        bench, supply, (output,) = DcBench(self.bench), self.bench.process.supply, self.bench.outputs
        margins = [(supply, supply), *(_margins(*bench.transfer_curve(*sweep), supply) for sweep in self.sweeps)]
        rests = [(Start(inputs), ((output, level),) if level in (LOW, HIGH) else ()) for inputs, level in self.rests]
        return {"margins": np.min(margins, axis=0), "currents": bench.all_static_currents(rests)}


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
