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
from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.switches import GROUND, HIGH, LOW, POWER, Levels
from charlib.cells.wiring import has_wiring
from charlib.engines.cache import Arrays
from charlib.engines.dc import DcBench
from charlib.engines.deck import BenchDeck
from charlib.engines.interface import FIRST_INPUT_SOURCE, SUPPLY_SOURCE, Bench, Start
from charlib.measure.devices import Figures
from charlib.measure.strength import conductance
from charlib.pdk.process import Process

# The columns of `StageProbe.betas`.
HOLDING, TURNING_ON = range(2)
_WIRE = 1e4  # times a transistor's β: any factor that makes its resistance negligible will do
_RUNNER_UP = 0.7  # of the worst ratio of β: a choice, which trades sweeps against missing the worst swing


class Swing(NamedTuple):
    """Some of a stage's inputs rise together, and take its output from high (in `up`) to low (in `down`)."""

    up: Levels
    down: Levels


class StageProbe:
    """Finds the ways to switch one stage, and makes the jobs that measure it alone.

    A stack is as strong as its series and parallel paths make it, so `swings` has every way.
    """

    def __init__(self, cell: Cell, stage: Stage, figures: Figures) -> None:
        self._cell = cell
        self._stage = stage
        self._figures = figures
        self._output = cell.network.node[stage.name]
        self._block = next(block for block in cell.network.blocks if self._output in block.nodes)
        self._reads = [node for node in self._block.reads if node not in (GROUND, POWER)]
        self.swings = list(dict.fromkeys(self._swings()))
        # Many of the cell's states are the same to this stage: the same levels at its inputs and its output.
        rests = [
            (tuple(int(state[node] == HIGH) for node in self._reads), state[self._output]) for state in cell.states
        ]
        self._rests = sorted(set(rests))
        self._rest_of_state = [self._rests.index(rest) for rest in rests]

    def _swings(self) -> Iterator[Swing]:
        """Yield, from each state with the output low, each set of high gates whose fall would cleanly raise it."""
        block = self._block
        position = block.nodes.index(self._output)
        gates = sorted({switch.gate for switch in block.switches} - {GROUND, POWER})
        distinct_states = {tuple(state[gate] for gate in gates): state for state in self._cell.states}
        for state in distinct_states.values():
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
        """Return whether one rail drives the output, through its own kind of transistor, and the other does not."""
        closed = [switch for switch in self._block.switches if levels[switch.gate] == switch.on_level]
        links = [(*switch.ends, 1.0) for switch in closed]
        pulled_down = conductance(links, self._output, [GROUND]) > 0
        pulled_up = conductance(links, self._output, [POWER]) > 0
        if pulled_up == pulled_down:
            return False
        rail = POWER if pulled_up else GROUND
        on_level = LOW if pulled_up else HIGH
        own_kind = [(*switch.ends, 1.0) for switch in closed if switch.on_level == on_level]
        return conductance(own_kind, self._output, [rail]) > 0

    def members(self, circuit: Circuit) -> Circuit:
        """Return the circuit with only the transistors whose channels touch the stage's block."""
        node = self._cell.network.node
        inside = self._block.nodes
        kept = tuple(t for t in circuit.transistors if node[t.drain] in inside or node[t.source] in inside)
        return replace(circuit, transistors=kept)

    def betas(self, circuit: Circuit, is_pmos: bool) -> Floats:
        """Return the β in A/V² of the network that pulls up, or down, by (swing, HOLDING or TURNING_ON).

        Holding the output, its devices are resistors in series and parallel. Turning on, the switching ones are
        saturated and barely conduct, so that a device in series that is fully on counts as a wire.
        """
        node = self._cell.network.node
        on_level = LOW if is_pmos else HIGH
        rail = POWER if is_pmos else GROUND
        members = [t for t in self.members(circuit).transistors if t.is_pmos == is_pmos]
        gates = [node[t.gate] for t in members]

        @cache
        def network_beta(closed: tuple[int, ...], wires: tuple[int, ...]) -> float:
            links = []
            for index in closed:
                t = members[index]
                beta = self._figures[t.model, t.length].beta * t.width
                links.append((node[t.drain], node[t.source], beta * _WIRE if index in wires else beta))
            return conductance(links, self._output, [rail])

        rows = []
        for swing in self.swings:
            levels = swing.up if is_pmos else swing.down
            closed = tuple(index for index, gate in enumerate(gates) if levels[gate] == on_level)
            steady = tuple(index for index in closed if swing.up[gates[index]] == swing.down[gates[index]])
            holding = network_beta(closed, wires=())
            turning_on = network_beta(closed, wires=steady)
            rows.append((holding, turning_on))
        return np.array(rows)

    def threshold(self, is_pmos: bool) -> float:
        """Return the lowest threshold of the stage's PMOS or NMOS transistors, in volts and positive."""
        members = (self._cell.circuit.transistors[index] for index in self._stage.transistors)
        return min(self._figures[t.model, t.length].threshold for t in members if t.is_pmos == is_pmos)

    def worst_swings(self, circuit: Circuit, thorough: bool) -> list[Swing]:
        """Return the swings that are worst for either margin by the square law, which only roughly ranks them.

        `thorough` gives all the runners-up, and otherwise only the first and the last: the two ends of a stack.
        """
        if not self.swings:
            return []
        up = self.betas(circuit, is_pmos=True)
        down = self.betas(circuit, is_pmos=False)
        chosen: set[int] = set()
        for turning_on, holding in ((down, up), (up, down)):
            ratios = turning_on[:, TURNING_ON] / holding[:, HOLDING]
            worst = np.flatnonzero(ratios > _RUNNER_UP * ratios.max()).tolist()
            chosen |= set(worst if thorough else [worst[0], int(np.argmax(ratios)), worst[-1]])
        return [self.swings[index] for index in sorted(chosen)]

    def job(self, circuit: Circuit, process: Process, swings: Sequence[Swing], with_leakage: bool) -> StageJob:
        """Return the job that sweeps this stage of `circuit` through `swings`, and finds its leakage if asked."""
        network = self._cell.network

        def name(net: str) -> str:
            # Wires' resistance changes nothing at rest.
            return network.names[network.node[net]]

        transistors = tuple(
            replace(t, drain=name(t.drain), gate=name(t.gate), source=name(t.source), bulk=name(t.bulk))
            for t in self.members(circuit).transistors
        )
        if has_wiring(circuit):
            # Nor do drawn junctions, to speak of. Without them, fingers merge and cells share their stages' jobs.
            transistors = tuple(map(_without_junctions, transistors))
        stage = Circuit("", (), transistors)
        output = network.names[self._output]
        bench = Bench(
            circuit=stage,
            process=process.pruned_to([stage]),
            power=(network.names[POWER],),
            ground=(),
            inputs=tuple(network.names[node] for node in self._reads),
            outputs=(output,),
            probes=(output,),
            least_charge=0.0,
        )
        sweeps = []
        for up, down in swings:
            start = Start(tuple(up[node] for node in self._reads))
            swept = tuple(index for index, node in enumerate(self._reads) if up[node] != down[node])
            sweeps.append((start, swept))
        return StageJob(bench, sweeps=tuple(sweeps), rests=tuple(self._rests) if with_leakage else ())

    def cell_currents(self, currents: Floats) -> Floats:
        """Return a job's `currents` as amperes by the whole cell's (state, source)."""
        inputs = self._cell.network.inputs
        by_state = currents[self._rest_of_state]
        result = np.zeros((len(by_state), FIRST_INPUT_SOURCE + len(inputs)))
        result[:, SUPPLY_SOURCE] = by_state[:, SUPPLY_SOURCE]
        for source, node in enumerate(self._reads, start=FIRST_INPUT_SOURCE):
            if node in inputs:
                result[:, FIRST_INPUT_SOURCE + inputs.index(node)] = by_state[:, source]
            else:
                # An inner net draws from the supply while it is high, through the stage that drives it.
                is_high = [state[node] == HIGH for state in self._cell.states]
                result[:, SUPPLY_SOURCE] += by_state[:, source] * is_high
        return result


@dataclass(frozen=True)
class StageJob:
    """Measures one stage alone. Many cells share a stage, and so share these jobs.

    Its results are `margins`, the worst low and high noise margins in volts (the supply if there are no `sweeps`), and
    `currents`, in amperes by (rest, source).
    """

    bench: Bench
    sweeps: tuple[tuple[Start, tuple[int, ...]], ...]
    """Each is the state that a transfer curve starts from, and the inputs that rise in it."""
    rests: tuple[tuple[tuple[int, ...], int], ...]
    """Each is the inputs' levels and the output's."""
    transients: int = 0

    @property
    def cost(self) -> float:
        # A rough choice: a sweep costs as much as a transient, and eight operating points as much as a sweep.
        return (2 + len(self.sweeps) + len(self.rests) / 8) * (4 + len(self.bench.circuit.transistors))

    def fingerprint(self) -> str:
        text = BenchDeck(self.bench).text([""] * len(self.bench.inputs), 0.0, [self.bench.process.compatibility])
        return f"stage {text} {self.sweeps} {self.rests}"

    def deck(self) -> str:
        return BenchDeck(self.bench).standalone(["0"] * len(self.bench.inputs), 0.0, [], "op")

    def run(self) -> Arrays:
        bench = DcBench(self.bench)
        supply = self.bench.process.supply
        (output,) = self.bench.outputs
        margins = [(supply, supply)]
        for start, swept in self.sweeps:
            input_volts, output_volts = bench.transfer_curve(start, swept)
            margins.append(_margins(input_volts, output_volts, supply))
        rests = [(Start(inputs), ((output, level),) if level in (LOW, HIGH) else ()) for inputs, level in self.rests]
        currents = bench.all_static_currents(rests)
        return {"margins": np.min(margins, axis=0), "currents": currents}


def _without_junctions(transistor: Transistor) -> Transistor:
    parameters = tuple((key, value) for key, value in transistor.parameters if key not in ("ad", "as", "pd", "ps"))
    return replace(transistor, parameters=parameters)


def _margins(input_volts: Floats, output_volts: Floats, supply: float) -> tuple[float, float]:
    """Return the low and high noise margins: the volts from each rail to the nearest input at which the gain is -1.

    Both are 0 if the curve is never that steep, or is so already at a rail.
    """
    midpoints = (input_volts[1:] + input_volts[:-1]) / 2
    excess_gain = -np.diff(output_volts) / np.diff(input_volts) - 1
    steep = np.flatnonzero(excess_gain > 0)
    if not len(steep) or steep[0] == 0 or steep[-1] == len(excess_gain) - 1:
        return 0.0, 0.0
    # Each pair is in the order of rising gain, as np.interp needs.
    around_vil = [steep[0] - 1, steep[0]]
    around_vih = [steep[-1] + 1, steep[-1]]
    vil = np.interp(0.0, excess_gain[around_vil], midpoints[around_vil])
    vih = np.interp(0.0, excess_gain[around_vih], midpoints[around_vih])
    return float(vil), supply - float(vih)
