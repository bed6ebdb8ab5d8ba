"""A design's logic as flat arrays: for each cell, decision diagrams that evaluate 64 copies of it at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from sizing.design.design import Design
from sizing.indices import NONE, records, starts_of
from sizing.masters.logic import MOST_VARIABLES, Logic, logic_of
from sizing.masters.master import Master

_CELL = records("inputs", "outputs", "stored", "bits", "three_state")
"""`bits` counts a cell's `stored` bits and its hidden ones."""
_PROGRAM = records("first_node", "nodes", "first_root")
_NODE = np.dtype([("select", np.int32), ("if_low", np.int32), ("if_high", np.int32)])
"""A multiplexer of three slots."""
LOW_SLOT, HIGH_SLOT, FIRST_VARIABLE = range(3)
"""A cell is evaluated in slots: the two constants, then its variables (inputs, then bits), and then its nodes."""


class Programs(NamedTuple):
    """Each master's truth tables as one binary decision diagram, whose nodes are in the order of evaluation."""

    cells: Any
    """By master: its `_PROGRAM`, which says where its nodes and roots are."""
    nodes: Any
    roots: Ints
    """For each truth table, the slot that has its value."""
    slots: int
    """How many the largest cell needs."""


class LogicCircuit(NamedTuple):
    """The netlist as the logic kernels read it. A signal is a net or a stored bit."""

    cells: Any
    """By master: its `_CELL`. A macro has no inputs or outputs here."""
    master: Ints
    """By instance, as are the next three."""
    first_pin: Ints
    first_bit: Ints
    """Stored bits are numbered after the nets."""
    first_state: Ints
    pin_net: Ints
    first_sink: Ints
    """By net, and one more: where its sinks start in `sink_instance`."""
    sink_instance: Ints
    """NONE for a port."""
    driver: Ints
    """By net: its first driving pin."""
    next_driver: Ints
    """By pin: the next driver of the same net, or NONE."""
    signals: int
    states: int


def logics_of(design: Design) -> list[Logic]:
    """Return what each master computes and stores."""
    return [logic_of(master.cell, master.inputs, master.outputs) for master in design.cells]


def circuit_of(design: Design, logics: Sequence[Logic]) -> LogicCircuit:
    """Flatten a design for the logic kernels. `logics` are by master."""
    graph = design.graph
    cells = np.zeros(len(logics), dtype=_CELL)
    cells["inputs"] = [logic.inputs for logic in logics]
    cells["outputs"] = [len(logic.outputs) for logic in logics]
    cells["stored"] = [logic.stored for logic in logics]
    cells["bits"] = [logic.stored + logic.hidden for logic in logics]
    cells["three_state"] = [not np.all(logic.driving) for logic in logics]
    masters = design.assignment()
    bits = cells["bits"][masters]
    states = 1 << (cells["inputs"] + cells["stored"])[masters]
    return LogicCircuit(
        cells=cells,
        master=masters.astype(np.int32),
        first_pin=graph.instances["first_pin"].astype(np.int32),
        first_bit=(len(graph.nets) + starts_of(bits)).astype(np.int32),
        first_state=starts_of(states),
        pin_net=graph.pins["net"].astype(np.int32),
        first_sink=np.append(graph.nets["first_sink"], len(graph.sinks)).astype(np.int32),
        sink_instance=graph.pins["instance"][graph.sinks].astype(np.int32),
        driver=graph.nets["driver"].astype(np.int32),
        next_driver=graph.next_driver.astype(np.int32),
        signals=len(graph.nets) + int(bits.sum()),
        states=int(states.sum()),
    )


def output_pins(design: Design) -> Ints:
    """Return the numbers of the output pins of all instances."""
    return np.flatnonzero(design.is_output_pin)


def pin_nets(design: Design, instances: Ints, master: Master) -> Ints:
    """Return the nets of some instances of one master, as (instance, pin)."""
    pins = design.graph.instances["first_pin"][instances, None] + np.arange(len(master.pin_names))
    return np.asarray(design.graph.pins["net"][pins])


def is_macro(design: Design, logics: Sequence[Logic]) -> Bools:
    """Return by instance whether its logic cannot be simulated."""
    return np.array([bool(logic.opaque) for logic in logics], dtype=bool)[design.assignment()]


def input_nets(design: Design) -> dict[str, int]:
    """Return the net of each input port that nothing holds at a constant, by the port's name."""
    inputs = (port for port in design.netlist.ports if port.direction == "input")
    return {port.name: port.net for port in inputs if design.constants[port.net] == NONE}


def repeaters(design: Design, logics: Sequence[Logic]) -> tuple[Ints, Ints, Bools]:
    """Return for each buffer and inverter its input net, its output net, and whether it inverts."""
    # By master: its one output's level in each input state.
    levels: list[list[int]] = [
        logic.level(0).tolist() if len(logic.outputs) == 1 and not logic.stored else [] for logic in logics
    ]
    masters = design.assignment()
    is_buffer = np.array([table == [0, 1] for table in levels], dtype=bool)[masters]
    is_inverter = np.array([table == [1, 0] for table in levels], dtype=bool)[masters]
    is_repeater = is_buffer | is_inverter
    input_pins = design.graph.instances["first_pin"][is_repeater]
    nets = design.graph.pins["net"]
    return nets[input_pins], nets[input_pins + 1], is_inverter[is_repeater]


def compile_tables(tables: Sequence[Sequence[Bools]]) -> Programs:
    """Turn each master's truth tables, which are over all of its variables, into a decision diagram."""
    cells: list[tuple[int, int, int]] = []
    nodes: list[tuple[int, int, int]] = []
    roots: list[int] = []
    slots = FIRST_VARIABLE + MOST_VARIABLES
    for cell_tables in tables:
        diagram = _Diagram(_variable_count(cell_tables[0]) if cell_tables else 0)
        cell_roots = [diagram.slot(table) for table in cell_tables]
        cells.append((len(nodes), len(diagram.nodes), len(roots)))
        nodes += diagram.nodes
        roots += cell_roots
        slots = max(slots, diagram.first_node_slot + len(diagram.nodes))
    return Programs(
        cells=np.array(cells, dtype=_PROGRAM),
        nodes=np.array(nodes, dtype=_NODE),
        roots=np.array(roots, dtype=np.int32),
        slots=slots,
    )


def _variable_count(table: Bools) -> int:
    return len(table).bit_length() - 1


class _Diagram:
    """One cell's decision diagram, in which equal parts of its truth tables share their nodes."""

    def __init__(self, variables: int) -> None:
        self.first_node_slot = FIRST_VARIABLE + variables
        self.nodes: list[tuple[int, int, int]] = []
        self._slots: dict[bytes, int] = {}

    def slot(self, table: Bools) -> int:
        """Return the slot that will have a truth table's value, after adding the nodes that it needs."""
        if table.all():
            return HIGH_SLOT
        if not table.any():
            return LOW_SLOT
        key = table.tobytes()
        if key not in self._slots:
            self._slots[key] = self._split(table)
        return self._slots[key]

    def _split(self, table: Bools) -> int:
        """Return the slot of a table's Shannon expansion about its last variable."""
        half = len(table) // 2
        select = FIRST_VARIABLE + _variable_count(table) - 1
        if_low = self.slot(table[:half])
        if_high = self.slot(table[half:])
        if if_low == if_high:
            return if_low
        if (if_low, if_high) == (LOW_SLOT, HIGH_SLOT):
            return select
        self.nodes.append((select, if_low, if_high))
        return self.first_node_slot + len(self.nodes) - 1
