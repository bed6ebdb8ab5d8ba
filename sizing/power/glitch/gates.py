"""The gates through which glitches are followed, and the arc that each of their input changes takes.

Everything else is a source that switches once, when the timer says: inputs, registers, macros, buses, loops and clocks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from sizing.indices import NONE
from sizing.masters.master import Master
from sizing.power.circuit import output_pins
from sizing.timing.corner_timing import CornerTiming


class Gates(NamedTuple):
    first: Ints
    """By instance: where it starts in `arcs`, or NONE if it is no gate."""
    arcs: Ints
    """(state after the change, input, output): the master's arc, or NONE."""
    is_source: Bools
    """By net: whether a gate reads it and none drives it."""
    ramp: float
    """A whole swing, in slews."""


def gates_of(timing: CornerTiming, is_clock: Bools) -> Gates:
    design, graph = timing.design, timing.design.graph
    masters, pins = graph.instances["master"], graph.pins[: design.first_port_pin]
    tables: list[Ints] = [np.zeros(0, dtype=np.int64)]
    starts = np.full(len(design.cells), NONE)
    for master in np.unique(masters).tolist():
        if _is_gate(design.cells[master]):
            starts[master] = sum(map(len, tables))
            tables.append(_arcs(design.cells[master]).ravel())
    first, is_output = starts[masters], np.zeros(len(pins), dtype=bool)
    is_output[output_pins(design)] = True
    fixed = (is_clock | (design.constants != NONE))[pins["net"]]
    first[pins["instance"][is_output & fixed]] = first[design.loop_instances] = NONE
    # A disabled arc can leave a gate before the one that drives it.
    drivers = graph.nets["driver"][pins["net"]]
    owners = np.where(drivers == NONE, NONE, graph.pins["instance"][drivers])
    first[pins["instance"][~is_output & (owners >= pins["instance"]) & (first[owners] != NONE)]] = NONE
    is_source, of_gate = np.zeros(len(graph.nets), dtype=bool), first[pins["instance"]] != NONE
    is_source[pins["net"][of_gate & ~is_output]] = True
    is_source[pins["net"][of_gate & is_output]] = False
    thresholds = design.library.thresholds
    return Gates(first, np.concatenate(tables), is_source, 1 / (thresholds.slew_high - thresholds.slew_low))


def _is_gate(cell: Master) -> bool:
    plain = all(cell.has_truth) and not any(cell.cell.pins[name].three_state for name in cell.outputs)
    return bool(cell.state_inputs and cell.outputs) and plain and cell.is_combinational


def _arcs(cell: Master) -> Ints:
    inputs = len(cell.inputs)
    states = np.arange(1 << inputs)
    table = np.full((len(states), inputs, len(cell.outputs)), NONE)
    # An arc whose condition holds is best. Any other of the same pin and edges will do.
    for must_hold in (False, True):
        for number, (pin, output, input_edge, output_edge, *_) in enumerate(cell.arcs):
            if pin < inputs:
                edges = (states >> pin & 1 != input_edge) & (cell.truth[output - inputs] != output_edge)
                table[edges & (cell.arc_states[number] | (not must_hold)), pin, output - inputs] = number
    return table
