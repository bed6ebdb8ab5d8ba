"""The power terms of a cell: its energy tables and leakages, each with the states in which it applies.

States are those of `sizing.masters.logic`. A macro has only one, so its terms are told apart by `term_conditions`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError
from charlib.toolkit.liberty import InternalPower, Table
from charlib.toolkit.tables import EDGES
from sizing.masters.logic import Logic, logic_of

if TYPE_CHECKING:
    from sizing.masters.master import Master


class _Use(NamedTuple):
    """One term of a table."""

    pins: tuple[int, int, int, int]
    states: Bools
    when: str | None
    supply: str | None = None


def add_terms(master: Master) -> None:
    """Fill in `terms`, `term_states` and `output_terms`."""
    for table, uses in _Terms(master).tables():
        number = master.add_table(table)
        for use in uses:
            if use.pins[2] >= 0:
                master.output_terms.setdefault((*use.pins[2:], use.supply), []).append(len(master.terms))
            master.terms.append((*use.pins, number))
            master.term_states.append(use.states)


def term_conditions(master: Master) -> list[str | None]:
    """Each term's `when`. A leakage with none is for the time that the others leave."""
    return [use.when for _, uses in _Terms(master).tables() for use in uses]


class _Terms:
    def __init__(self, master: Master) -> None:
        self._master = master
        self._logic: Logic = logic_of(master.cell, master.inputs, master.outputs)
        self._always = np.ones(self._logic.states, dtype=bool)
        self._edges = [[self._logic.around_edge(pin, 1 - edge) for edge in (0, 1)] for pin in range(self._logic.inputs)]

    def tables(self) -> Iterator[tuple[Table, list[_Use]]]:
        cell = self._master.cell
        for index, name in enumerate(self._master.pin_names):
            for power in cell.pins[name].powers:
                for edge, edge_name in enumerate(EDGES):
                    if (table := power.tables.get(f"{edge_name}_power")) is not None:
                        yield table, list(self._energy_uses(index, edge, power))
        covered = ~self._always
        for leakage in cell.leakages:
            states = self._holds(leakage.when)[: len(covered)] & ~covered
            covered = covered if self._logic.opaque else covered | states
            yield _constant(leakage.power), [_Use((-1, 0, -1, 0), states, leakage.when)]
        if not covered.all():
            yield _constant(cell.leakage), [_Use((-1, 0, -1, 0), ~covered, None)]

    def _holds(self, when: str | None) -> Bools:
        if not when or self._logic.opaque:
            return self._logic.every_state >= 0
        try:
            return self._logic.holds(when)
        except CharlibError as error:
            raise CharlibError(f'{self._master.cell.name} has the power condition "{when}": {error}') from None

    def _energy_uses(self, index: int, edge: int, power: InternalPower) -> Iterator[_Use]:
        master, logic, holds = self._master, self._logic, self._holds(power.when)
        if index < len(master.inputs):
            yield _Use((index, edge, -1, 0), holds[: logic.states], power.when)
            return
        causes = [master.related(power.related_pin)] if power.related_pin else range(logic.inputs) or [index]
        for pin in causes:
            if pin >= logic.inputs:
                arcs = {arc[2] for arc in master.arcs if (arc[0], arc[1], arc[3]) == (pin, index, edge)}
                found = [(pin_edge, holds[: logic.states]) for pin_edge in sorted(arcs) or [edge]]
            else:
                level, found = logic.level(index - logic.inputs), []
                for pin_edge in (edge, 1 - edge):
                    before, after = self._edges[pin][pin_edge]
                    # A condition sees the pin's new level, and what was stored before it moved.
                    moves = (level[before] != 1 - edge) & (level[after] == 1 - edge)
                    found.append((pin_edge, moves & holds[before ^ 1 << pin]))
            for pin_edge, states in found:
                if states.any():
                    yield _Use((pin, pin_edge, index, edge), states, power.when, power.related_pg_pin)


def _constant(value: float) -> Table:
    return Table(np.zeros(1), np.zeros(1), np.array([[value]]))
