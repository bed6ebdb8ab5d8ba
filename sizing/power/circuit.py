"""A design's logic as flat arrays: for each cell, decision diagrams that evaluate 64 copies of it at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from sizing.design.design import Design
from sizing.indices import NONE, records
from sizing.masters.logic import MOST_VARIABLES, Logic, logic_of

CELL = records("inputs", "outputs", "stored", "bits", "three_state")
PROGRAM = records("first_node", "nodes", "first_root")


class Programs(NamedTuple):
    """A cell's slots are 0, 1, its variables and then its nodes. A node is the slots (select, if low, if high)."""

    cells: Any
    nodes: Ints
    roots: Ints
    """The slots of each output's value, then of whether each drives, then of what the cell adds."""
    slots: int


class LogicCircuit(NamedTuple):
    cells: Any
    """By master. A macro has no inputs or outputs here."""
    master: Ints
    first_pin: Ints
    first_bit: Ints
    """Stored bits are numbered after the nets."""
    first_state: Ints
    pin_net: Ints
    first_sink: Ints
    sink_instance: Ints
    driver: Ints
    next_driver: Ints
    signals: int
    states: int


def logics_of(design: Design) -> list[Logic]:
    """By master."""
    return [logic_of(cell.cell, cell.inputs, cell.outputs) for cell in design.cells]


def circuit_of(design: Design, logics: Sequence[Logic]) -> LogicCircuit:
    graph = design.graph
    rows = [(x.inputs, len(x.outputs), x.stored, x.stored + x.hidden, not np.all(x.driving)) for x in logics]
    cells, master = np.array(rows, dtype=CELL), graph.instances["master"]
    bits, states = cells["bits"][master], 1 << (cells["inputs"] + cells["stored"])[master]
    sink_instance = graph.pins["instance"][graph.sinks]
    first_sink = np.append(graph.nets["first_sink"], len(graph.sinks))
    return LogicCircuit(
        cells,
        master.astype(np.int32),
        graph.instances["first_pin"].astype(np.int32),
        (len(graph.nets) + np.cumsum(bits) - bits).astype(np.int32),
        np.cumsum(states) - states,
        graph.pins["net"].astype(np.int32),
        first_sink.astype(np.int32),
        sink_instance.astype(np.int32),
        graph.nets["driver"].astype(np.int32),
        graph.next_driver.astype(np.int32),
        len(graph.nets) + int(bits.sum()),
        int(states.sum()),
    )


def output_pins(design: Design) -> Ints:
    """The output pins of all instances."""
    return np.flatnonzero(design.is_output_pin)


def input_nets(design: Design) -> dict[str, int]:
    """By port, those that nothing holds at a constant."""
    inputs = (port for port in design.netlist.ports if port.direction == "input")
    return {port.name: port.net for port in inputs if design.constants[port.net] == NONE}


def repeaters(design: Design, logics: Sequence[Logic]) -> tuple[Ints, Ints, Bools]:
    """For each buffer and inverter: its input net, its output net, and whether it inverts."""
    levels = [tuple(x.level(0).tolist()) if len(x.outputs) == 1 and not x.stored else () for x in logics]
    kinds = np.array([{(0, 1): 0, (1, 0): 1}.get(own, NONE) for own in levels], dtype=np.int64)
    kinds = kinds[design.graph.instances["master"]]
    first = design.graph.instances["first_pin"][kinds != NONE]
    return design.graph.pins["net"][first], design.graph.pins["net"][first + 1], kinds[kinds != NONE] == 1


def compile_tables(tables: Sequence[Sequence[Bools]]) -> Programs:
    """`tables` has the truth tables of each cell, over all of its variables."""
    cells: list[tuple[int, int, int]] = []
    nodes: list[tuple[int, int, int]] = []
    roots: list[int] = []
    slots = 2
    for own in tables:
        diagram = _Diagram(len(own[0]).bit_length() - 1 if own else 0)
        found = [diagram.slot(table) for table in own]
        cells.append((len(nodes), len(diagram.nodes), len(roots)))
        nodes += diagram.nodes
        roots += found
        slots = max(slots, diagram.first + len(diagram.nodes), 2 + MOST_VARIABLES)
    arrays = np.array(nodes, dtype=np.int32).reshape(-1, 3), np.array(roots, dtype=np.int32)
    return Programs(np.array(cells, dtype=PROGRAM), *arrays, slots)


class _Diagram:
    def __init__(self, variables: int) -> None:
        self.first = 2 + variables
        self.nodes: list[tuple[int, int, int]] = []
        self._known: dict[bytes, int] = {}

    def slot(self, table: Bools) -> int:
        if table.all() or not table.any():
            return int(table[0])
        key, half = table.tobytes(), len(table) // 2
        if key not in self._known:
            select, low, high = 1 + half.bit_length(), self.slot(table[:half]), self.slot(table[half:])
            if low == high or (low, high) == (0, 1):
                self._known[key] = low if low == high else select
            else:
                self._known[key] = self.first + len(self.nodes)
                self.nodes.append((select, low, high))
        return self._known[key]
