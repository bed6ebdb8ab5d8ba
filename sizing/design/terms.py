"""The power terms of a cell: its energy tables and leakages, each with the input states in which it applies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from charlib.arrays import Bools
from charlib.liberty.model import Pin, Table
from charlib.tables.model import EDGES

if TYPE_CHECKING:
    from sizing.design.masters import Master


def add_terms(master: Master) -> None:
    """Fill in `terms`, `term_states` and `output_terms`."""
    cell = master.cell
    for index, name in enumerate(master.pin_names):
        _add_energies(master, index, cell.pins[name])
    covered = ~master.states(None)
    for leakage in cell.leakages:
        _add_leakage(master, leakage.power, master.states(leakage.when) & ~covered)
        covered |= master.term_states[-1]
    if not covered.all():
        _add_leakage(master, cell.leakage, ~covered)


def _add_energies(master: Master, index: int, pin: Pin) -> None:
    for power in pin.powers:
        for edge, name in enumerate(EDGES):
            if (table := power.tables.get(f"{name}_power")) is None:
                continue
            number, states = master.add_table(table), master.states(power.when)
            if index < len(master.inputs):
                master.terms.append((index, edge, -1, 0, number))
                master.term_states.append(states)
                continue
            for related in [master.related(power.related_pin)] if power.related_pin else range(len(master.inputs)):
                for inverted in (0, 1):
                    if (active := states & master.follows(related, index, bool(inverted))).any():
                        sharing = master.output_terms.setdefault((index, edge, power.related_pg_pin), [])
                        sharing.append(len(master.terms))
                        master.terms.append((related, edge ^ inverted, index, edge, number))
                        master.term_states.append(active)


def _add_leakage(master: Master, power: float, states: Bools) -> None:
    master.terms.append((-1, 0, -1, 0, master.add_table(Table(np.zeros(1), np.zeros(1), np.array([[power]])))))
    master.term_states.append(states)
