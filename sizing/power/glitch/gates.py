"""The gates through which glitches are followed, and the arc that each of their input changes takes.

Everything else is a source that switches once, when the timer says: inputs, registers, macros, buses, loops and clocks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from sizing.indices import NONE
from sizing.masters.master import Master
from sizing.timing.corner_timing import CornerTiming


class Gates(NamedTuple):
    """Which instances pass glitches on, and through which timing arcs."""

    first: Ints
    """By instance: where its master's table starts in `arcs`, or NONE if it is no gate."""
    arcs: Ints
    """For each master, a flattened table (input state after the change, input, output) of its arcs, or NONE."""
    is_source: Bools
    """By net: whether a gate reads it and none drives it."""
    ramp_per_slew: float
    """The time of a whole swing over that between the library's slew thresholds."""


def gates_of(timing: CornerTiming, is_clock: Bools) -> Gates:
    """Sort the design's instances into gates and sources. `is_clock` is by net."""
    design = timing.design
    graph = design.graph
    masters = graph.instances["master"]
    tables: list[Ints] = [np.zeros(0, dtype=np.int64)]
    table_starts = np.full(len(design.cells), NONE)
    for master in np.unique(masters).tolist():
        if _is_gate(design.cells[master]):
            table_starts[master] = sum(map(len, tables))
            tables.append(_arc_table(design.cells[master]).ravel())
    first = table_starts[masters]

    pins = design.instance_pins
    is_output = design.is_output_pin
    is_clock_or_constant = (is_clock | (design.constants != NONE))[pins["net"]]
    first[pins["instance"][is_output & is_clock_or_constant]] = NONE
    first[design.loop_instances] = NONE
    # Gates are simulated in the order of their numbers, and a disabled arc can leave one before its driver.
    driver_pins = graph.nets["driver"][pins["net"]]
    drivers = np.where(driver_pins == NONE, NONE, graph.pins["instance"][driver_pins])
    precedes_driver = ~is_output & (drivers >= pins["instance"]) & (first[drivers] != NONE)
    first[pins["instance"][precedes_driver]] = NONE

    is_gate_pin = first[pins["instance"]] != NONE
    is_source = np.zeros(len(graph.nets), dtype=bool)
    is_source[pins["net"][is_gate_pin & ~is_output]] = True
    is_source[pins["net"][is_gate_pin & is_output]] = False
    thresholds = design.library.thresholds
    ramp_per_slew = 1 / (thresholds.slew_high - thresholds.slew_low)
    return Gates(first=first, arcs=np.concatenate(tables), is_source=is_source, ramp_per_slew=ramp_per_slew)


def _is_gate(cell: Master) -> bool:
    """Whether the cell's inputs alone decide its outputs, which always drive."""
    is_three_state = any(cell.cell.pins[name].three_state for name in cell.outputs)
    has_pins = bool(cell.state_inputs and cell.outputs)
    return has_pins and all(cell.has_truth) and not is_three_state and cell.is_combinational


def _arc_table(cell: Master) -> Ints:
    """Return (input state after the change, input, output): the arc that the change takes, or NONE."""
    inputs = len(cell.inputs)
    states = np.arange(1 << inputs)
    table = np.full((len(states), inputs, len(cell.outputs)), NONE)
    # An arc whose condition holds is best, so it is written last. Any other of the same pin and edges will do.
    for must_hold in (False, True):
        for number, arc in enumerate(cell.arcs):
            if arc.pin >= inputs:
                continue
            output = arc.output - inputs
            # An edge is numbered by the level that it leaves.
            applies = (states >> arc.pin & 1 != arc.input_edge) & (cell.truth[output] != arc.output_edge)
            if must_hold:
                applies &= cell.arc_states[number]
            table[applies, arc.pin, output] = number
    return table
