"""From a cell's events to the rows of its tables, and from raw simulation results to their values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Event
from charlib.cells.switches import HIGH
from charlib.engines.cache import Arrays
from charlib.measure.events import changed_outputs
from charlib.tables.model import EDGES, Arc, QuietEdge, Values


def cube(names: Iterable[str], levels: Iterable[int]) -> str:
    """A state as a Liberty expression, such as `A&!B`."""
    return "&".join(name if level else f"!{name}" for name, level in zip(names, levels, strict=True))


class Rows:
    """A cell's arcs, quiet edges and leakage states, each with the events or states that it stands for."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        pins = cell.interface
        self.arcs: dict[Arc, list[int]] = defaultdict(list)
        self.quiet_edges: dict[QuietEdge, list[int]] = defaultdict(list)
        self.leakage_states: dict[str, list[int]] = defaultdict(list)
        for index, event in enumerate(cell.events):
            pin = pins.inputs[event.pin]
            sides = tuple(other for other in pins.inputs if other != pin)
            when = cube(sides, cell.levels(event.before, sides))
            outputs = [pins.outputs[output] for output in changed_outputs(cell, event)]
            for output in outputs:
                self.arcs[Arc(pin, output, self._edge(event, pin), self._edge(event, output), when)].append(index)
            if not outputs:
                self.quiet_edges[QuietEdge(pin, self._edge(event, pin), when)].append(index)
        for state in range(len(cell.states)):
            self.leakage_states[cube(pins.inputs, cell.levels(state, pins.inputs))].append(state)

    def _edge(self, event: Event, net: str) -> str:
        return EDGES[self._cell.level(event.after, net) != HIGH]

    def directions(self, net: str) -> list[int]:
        """For each arc, whether `net` rises (1), falls (-1) or stays (0) during it."""
        events = (self._cell.events[indices[0]] for indices in self.arcs.values())
        pairs = ((self._cell.level(event.before, net), self._cell.level(event.after, net)) for event in events)
        return [0 if old == new else 1 if new == HIGH else -1 for old, new in pairs]

    def values(self, parts: Sequence[Arrays], currents: Floats, supply: float, slews: Floats, loads: Floats) -> Values:
        """`parts` are the results of the cell's event jobs, and `currents` of its leakage job."""
        cell, pins = self._cell, self._cell.interface
        raw = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}
        charges = [self._internal_charges(index, raw, currents, loads) for index in range(len(cell.events))]
        energies = [supply * self._supplied(event, charge) for event, charge in zip(cell.events, charges, strict=True)]
        delay, transition, energy = np.zeros((3, len(self.arcs), len(slews), len(loads)))
        for row, (arc, indices) in enumerate(self.arcs.items()):
            output = pins.outputs.index(arc.output)
            delay[row] = raw["delay"][indices, ..., output].max(axis=0)
            transition[row] = raw["transition"][indices, ..., output].max(axis=0)
            # Liberty adds up the outputs' energies, so outputs that change together share theirs.
            energy[row] = np.mean([energies[i] / len(changed_outputs(cell, cell.events[i])) for i in indices], axis=0)
        quiet = [np.mean([energies[i][:, 0] for i in indices], axis=0) for indices in self.quiet_edges.values()]
        high_inputs = np.array([[1, *cell.levels(state, pins.inputs)] for state in range(len(cell.states))])
        leakage = supply * (currents * high_inputs).sum(axis=1)
        return Values(
            delay=delay,
            transition=transition,
            energy=energy,
            quiet_energy=np.reshape(quiet, (len(quiet), len(slews))),
            capacitance=np.reshape(
                [self._capacitance(pin, edge, charges) for pin in pins.inputs for edge in EDGES], (-1, 2)
            )
            / supply,
            leakage=np.array([leakage[states].mean() for states in self.leakage_states.values()]),
        )

    def _internal_charges(self, index: int, raw: Arrays, currents: Floats, loads: Floats) -> Floats:
        """(slew, load, source): charge drawn, less what leaked meanwhile and what went into the loads."""
        cell, event = self._cell, self._cell.events[index]
        began, ended = raw["span"][index, ..., :1], raw["span"][index, ..., 1:]
        charge: Floats = raw["charge"][index] + began * currents[event.before] - ended * currents[event.after]
        for output in changed_outputs(cell, event):
            pin = cell.interface.outputs[output]
            into_load = raw["swing"][index, ..., output] * loads
            if (source := cell.driver(event.after, pin)) is not None:
                charge[..., 1 + source] -= into_load
            elif cell.level(event.after, pin) == HIGH:
                charge[..., 0] -= into_load
        return charge

    def _supplied(self, event: Event, charge: Floats) -> Floats:
        """A pass gate's input that stays high is a supply too."""
        pins = self._cell.interface
        high = [pins.inputs.index(pin) for pin in pins.pass_inputs if self._cell.level(event.after, pin) == HIGH]
        total: Floats = charge[..., [0, *(1 + pin for pin in high if pin != event.pin)]].sum(axis=-1)
        return total

    def _capacitance(self, pin: str, edge: str, charges: list[Floats]) -> float:
        """The mean over the edges that switch an output: those are the ones that timing waits for."""
        active = [i for arc, indices in self.arcs.items() if (arc.pin, arc.input_edge) == (pin, edge) for i in indices]
        quiet = [i for q, indices in self.quiet_edges.items() if (q.pin, q.edge) == (pin, edge) for i in indices]
        source = 1 + self._cell.interface.inputs.index(pin)
        return float(np.mean([np.abs(charges[index][..., source]).mean() for index in set(active) or quiet]))
