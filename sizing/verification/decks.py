"""Parts of a design, or all of it, as transistor-level ngspice decks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.errors import CharlibError
from charlib.files.write import write_text
from charlib.toolkit.cells import Cell, Circuit, device_cards
from charlib.toolkit.liberty import POWER_TYPES
from charlib.toolkit.measure import restore_cell
from charlib.toolkit.pdk import Process
from charlib.toolkit.simulation import Arrays, SimulationFailed, Workers, preamble, pwl, session
from charlib.toolkit.tables import CornerTables
from sizing.formats.sdc.constraints import LATE, RISE
from sizing.indices import NONE
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.paths import Step

_OPTIONS = ("trtol=3 chgtol=2e-15", "method=gear itl1=500 itl4=100")
"""ngspice's options for a first try, and for a second if that does not converge."""
_SUPPLY_CURRENT = "vdd#branch"
# The rest are choices. These trade accuracy for time.
_STEPS_IN_A_PATH = 375
_STEPS_IN_A_VECTOR = 40
_SETTLING_DELAYS = 1.3  # a path is given this many times its delay to settle, and two of its last ramps
_SLOWER_THAN_CLAIMED = 1.5  # and this many times that time to switch
_SETTLED_SHARE = 0.9  # of that time: when its end is taken to be at rest
_COST_OF_A_USUAL_JOB = 1e5  # transistors times steps
# These keep ngspice from a step in no time and a resistor of no ohms.
_QUICKEST_RAMP = 1e-12
_LEAST_RESISTANCE = 1e-2


@dataclass(frozen=True)
class DeckJob:
    """A transient for the workers to run. Its result is `vectors`: time, and then each of `saved`.

    It starts with time to settle and no operating point, which ngspice can take minutes to find among floating nodes.
    """

    cards: str
    compatibility: str
    step: float
    """In seconds, as is `stop`."""
    stop: float
    saved: tuple[str, ...]
    cost: float
    """How long it takes, relative to other jobs."""

    def fingerprint(self) -> str:
        return repr(self)

    def _analysis(self) -> str:
        return f"tran {self.step:.6g} {self.stop:.6g} uic"

    def deck(self) -> str:
        """Return the text of a deck that ngspice can run by itself."""
        printed = " ".join("i(vdd)" if name == _SUPPLY_CURRENT else f"v({name})" for name in self.saved)
        return f"{self.cards}\n.option {_OPTIONS[0]}\n.{self._analysis()}\n.print tran {printed}\n.end\n"

    def run(self) -> Arrays:
        """Simulate. Raises `SimulationFailed` if ngspice does not reach the end with any of the options."""
        saves = "\n".join(f".save {name}" for name in self.saved)
        for options in _OPTIONS:
            session().load(f"{self.cards}\n.option {options}\n{saves}", self.compatibility)
            vectors = session().analyse(self._analysis(), ["time", *self.saved])
            if vectors is not None and vectors[0, -1] > 0.9999 * self.stop:
                return {"vectors": vectors}
        raise SimulationFailed(f"ngspice did not converge ({session().complaint() or 'no message'})", self.deck())


class PathDeck(NamedTuple):
    """The deck of one path, with two of its times in seconds."""

    job: DeckJob
    settled: float
    """When the path is at rest, before its input moves."""
    launched: float
    """When its input crosses the delay threshold."""
    threshold: float
    """That threshold, in volts."""


class _Entry(NamedTuple):
    """How a path goes through a cell."""

    inputs: Sequence[int]
    """The level of each, in the order of the master's."""
    output: int
    """The pin by which it leaves."""
    levels: Mapping[str, int]
    """Those of the cell's own nets before it comes, as far as they are known."""


def net_of_node(node: str) -> int:
    """Return the net of a saved node of `DeckBuilder.circuit`."""
    return int(node.removeprefix("n"))


def run_decks(jobs: Sequence[DeckJob], label: str, workers: Workers, folder: Path | None) -> list[Floats]:
    """Return each job's `vectors`. Raises `CharlibError` if a deck fails, and leaves it in `folder` if there is one."""
    heaviest = max([1.0, *(job.cost / _COST_OF_A_USUAL_JOB for job in jobs)])
    results = []
    for result in workers.run(jobs, label, heaviest):
        if isinstance(result, SimulationFailed) and folder:
            write_text(folder / "failed.sp", result.deck)
            raise CharlibError(f"{result.reason}. This is its deck.", folder / "failed.sp")
        if isinstance(result, SimulationFailed):
            raise CharlibError(f"{label}: {result.reason}.")
        results.append(result["vectors"])
    return results


class DeckBuilder:
    """Writes decks of a timed design. `circuits` has the transistors of the cells of `corner`.

    A net with a lumped wire is the node `n<net>`, and a node of an RC tree is `w<node>`.
    """

    def __init__(self, timing: CornerTiming, circuits: Mapping[str, Circuit], corner: CornerTables) -> None:
        self.timing = timing
        self._design = timing.design
        self._circuits = circuits
        self._corner = corner
        self._process = corner.process
        # A delay element has no tables, and the supplies of the first gate.
        self._any_gate = next((name for name, cell in corner.cells.items() if cell.arcs), "")
        self._recognised: dict[str, Cell | None] = {}

    def can_pass(self, arc: int) -> bool:
        """Return whether a deck can send an edge through one of the timer's arcs."""
        timed = self.timing.structure.arcs[arc]
        instance = int(timed["instance"])
        in_master = int(timed["index"]) - int(self._design.graph.instances["first_arc"][instance])
        step = Step(int(timed["to_pin"]), int(timed["to_edge"]), 0.0, 0.0, in_master)
        return self._entry(step) is not None

    def path(self, steps: Sequence[Step], end: int) -> PathDeck:
        """Return the deck of a path to the pin `end`, with its wires, its side inputs held, and the cells on it.

        Each net and cell on the path starts at rest, so that no register is clocked before its time.
        """
        graph = self._design.graph
        entries = {self._entry_pin(step): self._entry(step) for step in steps[1:]}
        cards = []
        instances = []
        for step in steps:
            sinks = [step.pin]
            if step.pin not in entries:
                net = int(graph.pins["net"][step.pin])
                sinks = self._simulated_sinks(net)
                cards += self._wire(net, level=step.edge)
            for sink in sinks:
                cards += self._driven_cell(sink, entries.get(sink))
                instances.append(graph.pins["instance"][sink])

        first = steps[0]
        last = steps[-1]
        ramp = self._ramp(first.slew)
        settling = _SETTLING_DELAYS * (last.arrival - first.arrival) + 2 * self._ramp(last.slew)
        # An edge is numbered by the level that it leaves.
        before = float(first.edge) * self._process.supply
        after = (1.0 - first.edge) * self._process.supply
        swing = pwl([(0.0, before), (settling, before), (settling + ramp, after)])
        cards.append(f"vin {self._node(first.pin)} 0 pwl({swing})")
        stop = ramp + (1 + _SLOWER_THAN_CLAIMED) * settling
        job = self._job(instances, cards, step=stop / _STEPS_IN_A_PATH, stop=stop, saved=[self._node(end)])
        threshold = self._process.thresholds.delay
        to_threshold = ramp * (threshold if first.edge == RISE else 1 - threshold)
        return PathDeck(
            job,
            settled=_SETTLED_SHARE * settling,
            launched=settling + to_threshold,
            threshold=threshold * self._process.supply,
        )

    def circuit(self, levels: Bools, period: float) -> DeckJob:
        """Return the deck of the whole design, with lumped wires. It saves the supply's current and the outputs.

        Each column of `levels` (net, vector) lasts `period` seconds. The first is only for the circuit to settle.
        """
        design = self._design
        graph = design.graph
        supply = self._process.supply
        instances = range(len(graph.instances))
        cards = []
        for instance in instances:
            cards.append(self._instance(f"x{instance}", instance, [f"n{net}" for net in design.nets_of(instance)]))
        is_driven = (graph.nets["driver"] != NONE) | (design.constants != NONE)
        for net in np.flatnonzero(is_driven).tolist():
            driver = graph.nets["driver"][net]
            if driver == NONE:
                cards.append(f"v{net} n{net} 0 {supply * design.constants[net]:g}")
            elif graph.pins["instance"][driver] == NONE:
                cards.append(self._input_source(net, levels[net], period))
            else:
                cards.append(f"c{net} n{net} 0 {self._wire_load(net):.6g}")
                cards.append(f".ic v(n{net})={supply * levels[net, 0]:g}")
        outputs = [port.net for port in design.netlist.ports if port.direction == "output"]
        saved = [_SUPPLY_CURRENT, *dict.fromkeys(f"n{net}" for net in outputs if is_driven[net])]
        return self._job(instances, cards, step=period / _STEPS_IN_A_VECTOR, stop=period * levels.shape[1], saved=saved)

    def _entry_pin(self, step: Step) -> int:
        """Return the pin at which a path enters the cell of a step."""
        instance = self._design.graph.pins["instance"][step.pin]
        arc = self._design.cell_of(instance).arcs[step.arc]
        return int(self._design.graph.instances["first_pin"][instance] + arc.pin)

    def _entry(self, step: Step) -> _Entry | None:
        """Return a state of a step's cell from which its arc's edge goes through, or None if there is none."""
        instance, local = self._design.graph.pins[["instance", "local"]][step.pin].item()
        master = self._design.cell_of(instance)
        if master.name not in self._circuits:
            return None
        arc = master.arcs[step.arc]
        # An edge is numbered by the level that it leaves.
        inputs = [int(np.argmax(master.arc_states[step.arc])) >> bit & 1 for bit in range(len(master.inputs))]
        inputs[arc.pin] = arc.input_edge
        cell = self._cell(master.name)
        if cell is None:
            return _Entry(inputs, step.pin, {}) if master.is_combinational else None
        pin = cell.interface.inputs.index(master.inputs[arc.pin])
        output = master.pin_names[local]
        states = [
            event.before
            for event in cell.events
            if event.pin == pin
            and cell.level(event.before, master.inputs[arc.pin]) == arc.input_edge
            and (cell.level(event.before, output), cell.level(event.after, output)) == (step.edge, 1 - step.edge)
        ]
        if not states:
            return _Entry(inputs, step.pin, {}) if master.is_combinational else None
        as_timed = (state for state in states if list(cell.levels(state, tuple(master.inputs))) == inputs)
        state = next(as_timed, states[0])
        levels = {net: cell.level(state, net) for net in cell.network.node}
        known = {net: level for net, level in levels.items() if level in (0, 1)}
        return _Entry([levels[name] for name in master.inputs], step.pin, known)

    def _cell(self, name: str) -> Cell | None:
        """Return a cell with its states. A delay element has no tables, and an edited cell may be no cell at all."""
        if name not in self._recognised:
            self._recognised[name] = None
            if name in self._corner.cells:
                with suppress(CharlibError):
                    self._recognised[name] = restore_cell(self._corner.cells[name], self._circuits[name])
        return self._recognised[name]

    def _input_source(self, net: int, levels: Bools, period: float) -> str:
        """Return the card of a source that takes an input through `levels`, at the timer's slews."""
        supply = self._process.supply
        points = [(0.0, supply * levels[0])]
        for vector in np.flatnonzero(np.diff(levels)).tolist():
            level = levels[vector]
            begins = (vector + 1) * period
            ramp = self._ramp(self.timing.slew[net, LATE, int(level)])
            points.append((begins, supply * level))
            points.append((begins + ramp, supply * (not level)))
        if len(points) == 1:
            return f"v{net} n{net} 0 {supply * levels[0]:g}"
        return f"v{net} n{net} 0 pwl({pwl(points)})"

    def _ramp(self, slew: float) -> float:
        """Return the seconds of a whole linear swing with this slew."""
        thresholds = self._process.thresholds
        return max(float(slew) / (thresholds.slew_high - thresholds.slew_low), _QUICKEST_RAMP)

    def _node(self, pin: int) -> str:
        net = self._design.graph.pins["net"][pin]
        node = self._design.wires.pin_node[pin]
        return f"n{net}" if node == NONE else f"w{node}"

    def _simulated_sinks(self, net: int) -> list[int]:
        """Return the sinks that the deck has as transistors. The others, such as a macro's pins, count as wire."""
        design = self._design
        sinks = []
        for sink in design.sinks_of(net).tolist():
            instance = design.graph.pins["instance"][sink]
            if instance == NONE:
                continue
            cell = design.cell_of(instance)
            if cell.arcs and cell.name in self._circuits:
                sinks.append(sink)
        return sinks

    def _wire_load(self, net: int) -> float:
        """Return the farads of a net's load, less those of the pins that the deck has as transistors."""
        pins = self._design.graph.pins[self._simulated_sinks(net)]
        pin_load = float(self._design.pin_capacitances(pins, RISE).sum())
        return max(float(self.timing.load[net, LATE, RISE]) - pin_load, 0.0)

    def _wire(self, net: int, level: int) -> list[str]:
        """Return the cards of a net's RC tree, scaled to `_wire_load`, or of one capacitor if it has no tree.

        It starts at the logic `level`.
        """
        wire = self._design.wires.nets[net]
        nodes = self._design.wires.nodes
        tree = range(wire["first_node"], wire["first_node"] + wire["nodes"])
        names = [f"w{node}" for node in tree] or [f"n{net}"]
        cards = [self._starts_at(name, level) for name in names]
        if not tree:
            return [*cards, f"c{net} n{net} 0 {self._wire_load(net):.6g}"]
        scale = self._wire_load(net) / max(nodes["capacitance"][tree].sum(), 1e-30)
        cards += [f"cw{node} w{node} 0 {scale * nodes['capacitance'][node]:.6g}" for node in tree]
        for node in tree[1:]:
            resistance = max(nodes["resistance"][node], _LEAST_RESISTANCE)
            cards.append(f"rw{node} w{node} w{nodes['parent'][node]} {resistance:.6g}")
        return cards

    def _starts_at(self, node: str, level: int) -> str:
        return f".ic v({node})={level * self._process.supply:g}"

    def _driven_cell(self, sink: int, entry: _Entry | None) -> list[str]:
        """Return the cards of a sink's cell. One that is not on the path has its other inputs so that it switches.

        Each output that the path does not leave by gets its load as one capacitor.
        """
        pins = self._design.graph.pins
        instance = int(pins["instance"][sink])
        local = int(pins["local"][sink])
        cell = self._design.cell_of(instance)
        if entry is None:
            arc_states = (states for arc, states in zip(cell.arcs, cell.arc_states, strict=True) if arc.pin == local)
            state = int(np.argmax(next(arc_states, 0)))
            entry = _Entry([state >> bit & 1 for bit in range(len(cell.inputs))], NONE, {})
        nodes = ["vdd" if level else "0" for level in entry.inputs]
        nodes[local] = self._node(sink)
        inner = self._inner_nodes(self._circuits[cell.name])
        cards = [self._starts_at(f"x{sink}.{inner[net]}", level) for net, level in entry.levels.items() if net in inner]
        for pin, name in enumerate(cell.outputs, start=sink - local + len(cell.inputs)):
            if pin == entry.output:
                nodes.append(self._node(pin))
                continue
            node = f"o{sink}_{pin}"
            nodes.append(node)
            cards.append(f"c{node} {node} 0 {self.timing.load[pins['net'][pin], LATE, RISE]:.6g}")
            cards += [self._starts_at(node, entry.levels[name])] if name in entry.levels else []
        return [*cards, self._instance(f"x{sink}", instance, nodes)]

    @staticmethod
    def _inner_nodes(circuit: Circuit) -> dict[str, str]:
        """Return the name in a deck of each net of a circuit that is not a port."""
        nets = dict.fromkeys(net for transistor in circuit.transistors for net in transistor.nets)
        nets |= dict.fromkeys(net for element in circuit.elements for net in element.nets)
        return {net: f"i{k}" for k, net in enumerate(nets) if net not in (*circuit.ports, *circuit.globals, "0")}

    def _instance(self, name: str, instance: int, nodes: list[str]) -> str:
        return f"{name} {' '.join(nodes)} vdd cell{self._design.graph.instances['master'][instance]}"

    def _job(
        self, instances: Iterable[int], cards: list[str], *, step: float, stop: float, saved: list[str]
    ) -> DeckJob:
        """Return a job of `cards`, after the models, the supply and the subcircuits that `instances` need."""
        masters = self._design.assignment()[list(instances)].tolist()
        circuits = {master: self._circuits[self._design.cells[master].name] for master in masters}
        process = self._process.pruned_to(circuits.values())
        lines = [*preamble(process, "charlib verification"), f"vdd vdd 0 {process.supply:g}"]
        lines.append(self._starts_at("vdd", 1))
        for master, circuit in circuits.items():
            lines += self._subcircuit(master, circuit, process)
        transistors = sum(len(circuits[master].transistors) for master in masters)
        return DeckJob(
            cards="\n".join(lines + cards),
            compatibility=process.compatibility,
            step=step,
            stop=stop,
            saved=tuple(saved),
            cost=transistors * stop / step,
        )

    def _subcircuit(self, master: int, circuit: Circuit, process: Process) -> list[str]:
        """Return the cards of `cell<master>`, whose ports are the master's pins and then the supply."""
        cell = self._design.cells[master]
        # Not the Liberty's supply pins: a vendor's can have the two wells' types exchanged.
        tables = self._corner.cells[cell.name if cell.name in self._corner.cells else self._any_gate]
        nodes = {pin: "supply" if kind in POWER_TYPES else "0" for pin, kind in tables.interface.supplies.items()}
        nodes["0"] = "0"
        nodes |= {pin: f"p{index}" for index, pin in enumerate(cell.pin_names)}
        header = f".subckt cell{master} {' '.join(nodes[pin] for pin in cell.pin_names)} supply"
        nodes |= self._inner_nodes(circuit)
        cards = device_cards(circuit, process.library, lambda net: nodes.setdefault(net, f"u{len(nodes)}"), merge=True)
        return [f"* {circuit.name!r}", header, *cards, ".ends"]
