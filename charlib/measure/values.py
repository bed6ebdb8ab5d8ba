"""From raw simulation results to the values of a cell's rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Event
from charlib.cells.switches import FLOATING, HIGH
from charlib.engines.cache import Arrays
from charlib.engines.interface import BEGAN, ENDED, FIRST_INPUT_SOURCE, SUPPLY_SOURCE
from charlib.measure.rows import CellRows
from charlib.tables.model import EDGES, QuietEdge, Values

_ROUNDING = 1e-16  # watts: a chosen bound on what the solver can leave, with either sign, in a cell that leaks nothing


class Measured(NamedTuple):
    """What one event gives, in seconds and coulombs."""

    delay: Floats
    """(slew, load, output)"""
    transition: Floats
    """(slew, load, output)"""
    supplied: Floats
    """(slew, load): the charge from the supply, less what leaked meanwhile and what went into the loads."""
    pin_charge: float
    """What the toggled input takes, as a mean over the grid."""


def measure_events(
    cell: Cell, events: Sequence[Event], parts: Sequence[Arrays], currents: Floats, loads: Floats
) -> dict[Event, Measured]:
    """Return what each event gives, from `parts`, the results of the events' jobs in order.

    `currents` are the amperes at rest by (state, source), and `loads` is the jobs' load axis.
    """
    if not events:
        return {}
    raw = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    pins = cell.interface
    # The input crosses its threshold at time 0. The cell leaks as in its old state until then, and as in its new after.
    leakage_before = currents[[event.before for event in events], None, None]
    leakage_after = currents[[event.after for event in events], None, None]
    began = raw["span"][..., BEGAN, None]
    ended = raw["span"][..., ENDED, None]
    charges = raw["charge"] + began * leakage_before - ended * leakage_after
    measured = {}
    for row, event in enumerate(events):
        charge = charges[row]
        _remove_load_charge(cell, event, charge, raw["swing"][row], loads)
        # A pass gate's input that stays high is a supply too.
        high = [pins.inputs.index(pin) for pin in pins.pass_inputs if cell.level(event.after, pin) == HIGH]
        supplies = [SUPPLY_SOURCE, *(FIRST_INPUT_SOURCE + pin for pin in high if pin != event.pin)]
        measured[event] = Measured(
            delay=raw["delay"][row],
            transition=raw["transition"][row],
            supplied=charge[..., supplies].sum(axis=-1),
            pin_charge=float(np.abs(charge[..., FIRST_INPUT_SOURCE + event.pin]).mean()),
        )
    return measured


def _remove_load_charge(cell: Cell, event: Event, charge: Floats, swing: Floats, loads: Floats) -> None:
    """Take each load's charge off the source that drove it, in `charge`, which is by (slew, load, source)."""
    for output, pin in enumerate(cell.interface.outputs):
        level = cell.level(event.after, pin)
        if level in (cell.level(event.before, pin), FLOATING):
            continue
        driving_input = cell.driver(event.after, pin)
        if driving_input is not None:
            charge[..., FIRST_INPUT_SOURCE + driving_input] -= swing[..., output] * loads
        elif level == HIGH:
            charge[..., SUPPLY_SOURCE] -= swing[..., output] * loads


def row_values(
    rows: CellRows,
    measured: Mapping[Event, Measured],
    *,
    currents: Floats,
    off_capacitance: Floats,
    supply: float,
    shape: tuple[int, int],
) -> Values:
    """Return the values of all a cell's rows, in SI units. An arc has its events' worst times and mean energy.

    `currents` are those at rest by (state, source), `off_capacitance` is by (three-state output, edge), and `shape` is
    the number of slews and of loads.
    """
    cell = rows.cell
    slew_count, _ = shape
    quiet_energy = {}
    for edge, events in rows.quiet_edges.items():
        # A quiet edge is simulated at the first load alone.
        quiet_energy[edge] = supply * _mean([measured[event].supplied[:, 0] for event in events])

    delay, transition, energy = np.zeros((3, len(rows.arcs), *shape))
    for row, (arc, events) in enumerate(rows.arcs.items()):
        output = cell.interface.outputs.index(arc.output)
        delay[row] = np.maximum.reduce([measured[event].delay[..., output] for event in events])
        transition[row] = np.maximum.reduce([measured[event].transition[..., output] for event in events])
        if arc.kind != "three_state_disable":
            # Liberty counts a pin's energy with no `when` at each of its edges, and adds up the outputs' energies.
            always = quiet_energy.get(QuietEdge(arc.pin, arc.input_edge, ""), np.zeros(slew_count))[:, None]
            energy[row] = _mean([(supply * measured[e].supplied - always) / cell.drives(e) for e in events])

    capacitance = _input_capacitances(rows, measured, supply)
    # A power tool charges that capacitance for every edge, and one that moves no output takes less charge.
    for edge, events in rows.quiet_edges.items():
        if edge.when:
            declared_charge = capacitance[edge.pin, edge.edge] * supply
            true_charge = np.mean([measured[event].pin_charge for event in events])
            quiet_energy[edge] = quiet_energy[edge] + (true_charge - declared_charge) * supply / 2

    input_capacitance = np.reshape(list(capacitance.values()), (-1, len(EDGES)))
    return Values(
        delay=delay,
        transition=transition,
        energy=energy,
        quiet_energy=np.reshape(list(quiet_energy.values()), (len(quiet_energy), slew_count)),
        capacitance=np.vstack([input_capacitance, off_capacitance]),
        leakage=_leakage_power(rows, currents, supply),
    )


def _input_capacitances(
    rows: CellRows, measured: Mapping[Event, Measured], supply: float
) -> dict[tuple[str, str], float]:
    """Return farads by (input, edge), in the order of the inputs and of EDGES.

    A pin's capacitance is from the edges that switch an output, where it has any: timing waits for those.
    """
    switching: dict[tuple[str, str], list[Event]] = {}
    for arc, events in rows.arcs.items():
        switching.setdefault((arc.pin, arc.input_edge), []).extend(events)
    quiet: dict[tuple[str, str], list[Event]] = {}
    for quiet_edge, events in rows.quiet_edges.items():
        quiet.setdefault((quiet_edge.pin, quiet_edge.edge), []).extend(events)
    capacitance = {}
    for pin in rows.cell.interface.inputs:
        for edge in EDGES:
            events = switching.get((pin, edge)) or quiet[pin, edge]
            charges = [measured[event].pin_charge for event in dict.fromkeys(events)]
            capacitance[pin, edge] = sum(charges) / len(charges) / supply
    return capacitance


def _leakage_power(rows: CellRows, currents: Floats, supply: float) -> Floats:
    """Return the watts of each leakage row, which the supply and the inputs that are high deliver together."""
    cell = rows.cell
    is_high = np.array([[HIGH, *cell.levels(state, cell.interface.inputs)] for state in range(len(cell.states))])
    power = supply * (currents * is_high).sum(axis=1)
    power[(power <= 0) & (power > -_ROUNDING)] = 0.0
    return np.array([sum(power[states]) / len(states) for states in rows.leakage_states.values()])


def _mean(arrays: Sequence[Floats]) -> Floats:
    return sum(arrays[1:], arrays[0]) / len(arrays)
