"""Parts of a design, or all of it, as transistor-level ngspice decks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.errors import CharlibError
from charlib.files.write import write_text
from charlib.toolkit.cells import Circuit, device_cards
from charlib.toolkit.liberty import POWER_TYPES
from charlib.toolkit.pdk import Process
from charlib.toolkit.simulation import Arrays, SimulationFailed, Workers, preamble, pwl, session
from charlib.toolkit.tables import CornerTables
from sizing.formats.sdc.constraints import LATE, RISE
from sizing.indices import NONE
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.paths import Step

_OPTIONS = ("trtol=3 chgtol=2e-15", "method=gear itl1=500 itl4=100")
_QUICKEST_RAMP = 1e-12


@dataclass(frozen=True)
class DeckJob:
    """Gives `vectors`: time, then each of `saved`.

    It starts with time to settle and no operating point, which ngspice can take minutes to find among floating nodes.
    """

    cards: str
    compatibility: str
    step: float
    stop: float
    saved: tuple[str, ...]
    cost: float

    def fingerprint(self) -> str:
        return repr(self)

    def _analysis(self) -> str:
        return f"tran {self.step:.6g} {self.stop:.6g} uic"

    def deck(self) -> str:
        printed = " ".join("i(vdd)" if name == "vdd#branch" else f"v({name})" for name in self.saved)
        return f"{self.cards}\n.option {_OPTIONS[0]}\n.{self._analysis()}\n.print tran {printed}\n.end\n"

    def run(self) -> Arrays:
        for options in _OPTIONS:
            saves = "\n".join(f".save {name}" for name in self.saved)
            session().load(f"{self.cards}\n.option {options}\n{saves}", self.compatibility)
            vectors = session().analyse(self._analysis(), ["time", *self.saved])
            if vectors is not None and vectors[0, -1] > 0.9999 * self.stop:
                return {"vectors": vectors}
        raise SimulationFailed(f"ngspice did not converge ({session().complaint() or 'no message'})", self.deck())


def run_decks(jobs: Sequence[DeckJob], label: str, workers: Workers, folder: Path | None) -> list[Floats]:
    """A deck that fails is left in `folder`."""
    results = []
    for result in workers.run(jobs, label, max([1.0, *(job.cost / 1e5 for job in jobs)])):
        if isinstance(result, SimulationFailed) and folder:
            write_text(folder / "failed.sp", result.deck)
            raise CharlibError(f"{result.reason}. This is its deck.", folder / "failed.sp")
        if isinstance(result, SimulationFailed):
            raise CharlibError(f"{label}: {result.reason}.")
        results.append(result["vectors"])
    return results


class DeckBuilder:
    """`circuits` has the transistors of the cells of `corner`."""

    def __init__(self, timing: CornerTiming, circuits: Mapping[str, Circuit], corner: CornerTables) -> None:
        self._corner, process = corner, corner.process
        self._timing, self._design, self._circuits, self._process = timing, timing.design, circuits, process
        # A delay element has no tables, and the supplies of the first gate.
        self._any_gate = next((name for name, cell in corner.cells.items() if cell.arcs), "")

    def path(self, steps: Sequence[Step], end: int) -> tuple[DeckJob, float, float]:
        """One path to the pin `end`, with its wires, its side inputs held, and the cells that load it.

        Also a time at which it has settled, and the time at which its input switches.
        """
        design, graph = self._design, self._design.graph
        start, *through = steps
        pins = [graph.pins[step.pin] for step in steps]
        entries = {}
        for step, pin in zip(through, pins[1:], strict=True):
            cell = design.cell_of(pin["instance"])
            entry = graph.instances["first_pin"][pin["instance"]] + cell.arcs[step.arc].pin
            entries[int(entry)] = int(np.argmax(cell.arc_states[step.arc])), step.pin
        cards, used = [], []
        for driver in pins:
            net = int(driver["net"])
            cards += self._wire(net)
            for sink in self._simulated_sinks(net):
                cards += self._driven_cell(sink, *entries.get(sink, (NONE, NONE)))
                used.append(graph.pins["instance"][sink])
        ramp = self._ramp(start.slew)
        settle = 1.3 * (steps[-1].arrival - start.arrival) + 2 * self._ramp(steps[-1].slew)
        swing = [(0.0, float(start.edge)), (settle, float(start.edge)), (settle + ramp, 1.0 - start.edge)]
        cards.append(f"vin {self._node(start.pin)} 0 pwl({pwl((t, v * self._process.supply) for t, v in swing)})")
        share = self._process.thresholds.delay
        stop = ramp + 2 * settle
        return (
            self._job(used, cards, stop / 300, stop, [self._node(end)]),
            0.9 * settle,
            settle + ramp * (1 - share if start.edge else share),
        )

    def circuit(self, levels: Bools, period: float) -> DeckJob:
        """Everything, with lumped wires. Each column of `levels` (net, vector) has a period, the first to settle."""
        design, supply, slews = self._design, self._process.supply, self._timing.slew
        cards = []
        for instance in range(len(design.graph.instances)):
            cards.append(self._instance(f"x{instance}", instance, [f"n{net}" for net in design.nets_of(instance)]))
        driven = (design.graph.nets["driver"] != NONE) | (design.constants != NONE)
        for net in np.flatnonzero(driven).tolist():
            driver = design.graph.nets["driver"][net]
            if driver == NONE:
                cards.append(f"v{net} n{net} 0 {supply * design.constants[net]:g}")
            elif design.graph.pins["instance"][driver] == NONE:
                points = [(0.0, supply * levels[net, 0])]
                for vector in np.flatnonzero(np.diff(levels[net])).tolist():
                    old, begins = levels[net, vector], (vector + 1) * period
                    points += [
                        (begins, supply * old),
                        (begins + self._ramp(slews[net, LATE, int(old)]), supply * (not old)),
                    ]
                cards.append(
                    f"v{net} n{net} 0 pwl({pwl(points)})" if points[1:] else f"v{net} n{net} 0 {points[0][1]:g}"
                )
            else:
                cards += [f"c{net} n{net} 0 {self._wire_load(net):.6g}", f".ic v(n{net})={supply * levels[net, 0]:g}"]
        outputs = [port.net for port in design.netlist.ports if port.direction == "output"]
        saved = ["vdd#branch", *dict.fromkeys(f"n{net}" for net in outputs if driven[net])]
        return self._job(range(len(design.graph.instances)), cards, period / 40, period * levels.shape[1], saved)

    def _ramp(self, slew: float) -> float:
        return max(
            float(slew) / (self._process.thresholds.slew_high - self._process.thresholds.slew_low), _QUICKEST_RAMP
        )

    def _node(self, pin: int) -> str:
        net = self._design.graph.pins["net"][pin]
        node = self._design.wires.pin_node[pin]
        return f"n{net}" if node == NONE else f"w{node}"

    def _simulated_sinks(self, net: int) -> list[int]:
        """The others, such as a macro's pins, are a part of the wire's capacitance."""
        design, sinks = self._design, self._design.sinks_of(net)
        owners = zip(sinks.tolist(), design.graph.pins["instance"][sinks].tolist(), strict=True)
        cells = ((sink, design.cell_of(owner)) for sink, owner in owners if owner != NONE)
        return [sink for sink, cell in cells if cell.arcs and cell.cell.name in self._circuits]

    def _own_pins(self, net: int) -> float:
        """The capacitance of a net's cell pins that the deck has as transistors."""
        pins = self._design.graph.pins[self._simulated_sinks(net)]
        return float(self._design.pin_capacitances(pins, RISE).sum())

    def _wire_load(self, net: int) -> float:
        return max(float(self._timing.load[net, LATE, RISE]) - self._own_pins(net), 0.0)

    def _wire(self, net: int) -> list[str]:
        record, nodes = self._design.wires.nets[net], self._design.wires.nodes
        if not record["nodes"]:
            return [f"c{net} n{net} 0 {self._wire_load(net):.6g}"]
        own = range(record["first_node"], record["first_node"] + record["nodes"])
        share = self._wire_load(net) / max(nodes["capacitance"][own].sum(), 1e-30)
        cards = [f"cw{node} w{node} 0 {share * nodes['capacitance'][node]:.6g}" for node in own]
        return cards + [f"rw{k} w{k} w{nodes['parent'][k]} {max(nodes['resistance'][k], 1e-2):.6g}" for k in own[1:]]

    def _driven_cell(self, sink: int, state: int, next_on_path: int) -> list[str]:
        """The cell of one sink, with its other inputs in `state`; by default one in which it switches."""
        _, instance, local = self._design.graph.pins[sink].tolist()
        cell, first = self._design.cell_of(instance), sink - local
        if state == NONE:
            state = next(
                (int(np.argmax(on)) for arc, on in zip(cell.arcs, cell.arc_states, strict=True) if arc.pin == local), 0
            )
        nodes = [
            self._node(sink) if bit == local else "vdd" if state >> bit & 1 else "0" for bit in range(len(cell.inputs))
        ]
        cards = []
        for pin in range(first + len(cell.inputs), first + len(cell.pin_names)):
            nodes.append(self._node(pin) if pin == next_on_path else f"o{sink}_{pin}")
            if pin != next_on_path:
                load = self._timing.load[self._design.graph.pins["net"][pin], LATE, RISE]
                cards.append(f"c{nodes[-1]} {nodes[-1]} 0 {load:.6g}")
        return [*cards, self._instance(f"x{sink}", instance, nodes)]

    def _instance(self, name: str, instance: int, nodes: list[str]) -> str:
        return f"{name} {' '.join(nodes)} vdd cell{self._design.graph.instances['master'][instance]}"

    def _job(self, instances: Iterable[int], cards: list[str], step: float, stop: float, saved: list[str]) -> DeckJob:
        masters = self._design.graph.instances["master"][list(instances)].tolist()
        circuits = {master: self._circuits[self._design.cells[master].cell.name] for master in masters}
        process = self._process.pruned_to(circuits.values())
        lines = [*preamble(process, "charlib verification"), f"vdd vdd 0 {process.supply:g}"]
        for master, circuit in circuits.items():
            lines += self._subcircuit(master, circuit, process)
        cost = sum(len(circuits[master].transistors) for master in masters) * stop / step
        return DeckJob("\n".join(lines + cards), process.compatibility, step, stop, tuple(saved), cost)

    def _subcircuit(self, master: int, circuit: Circuit, process: Process) -> list[str]:
        cell = self._design.cells[master]
        # Not the Liberty's supply pins: a vendor's can have the two wells' types exchanged.
        known = self._corner.cells
        supplies = known[cell.cell.name if cell.cell.name in known else self._any_gate].interface.supplies
        nodes = {pin: "supply" if kind in POWER_TYPES else "0" for pin, kind in supplies.items()} | {"0": "0"}
        nodes |= {pin: f"p{index}" for index, pin in enumerate(cell.pin_names)}
        header = f".subckt cell{master} {' '.join(nodes[pin] for pin in cell.pin_names)} supply"
        cards = device_cards(circuit, process.library, lambda net: nodes.setdefault(net, f"i{len(nodes)}"), merge=True)
        return [f"* {circuit.name!r}", header, *cards, ".ends"]
