"""The power terms of a cell: its energy tables and leakages, each with the states in which it applies.

States are those of `sizing.masters.logic`. A macro has only one, so its terms are told apart by their conditions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError
from charlib.toolkit.liberty import InternalPower, LibertyCell, Table
from sizing.indices import NONE
from sizing.masters.kinds import EDGE_NAMES, UnsupportedCell
from sizing.masters.logic import logic_of


class PowerTerm(NamedTuple):
    """The energy of an output's edge that a pin's edge causes.

    With no `output` it is the energy of an input's edge that moves no output, and with no `pin` either, a leakage.
    """

    pin: int = NONE
    pin_edge: int = 0
    output: int = NONE
    output_edge: int = 0
    table: int = NONE


class TableUse(NamedTuple):
    """One term that a Liberty table stands for."""

    term: PowerTerm
    states: Bools
    when: str | None
    supply: str | None = None


def power_terms(
    cell: LibertyCell, inputs: list[str], outputs: list[str], arcs: Sequence[tuple[int, ...]]
) -> Iterator[tuple[Table, list[TableUse]]]:
    """Each energy table and then each leakage, with its terms. `arcs` are (pin, output, input edge, output edge)."""
    finder = _TermFinder(cell, inputs, outputs, arcs)
    yield from finder.energies()
    yield from finder.leakages()


class _TermFinder:
    def __init__(
        self, cell: LibertyCell, inputs: list[str], outputs: list[str], arcs: Sequence[tuple[int, ...]]
    ) -> None:
        self._cell = cell
        self._input_count = len(inputs)
        self._pin_names = inputs + outputs
        self._arcs = arcs
        self._logic = logic = logic_of(cell, inputs, outputs)
        self._around_edge = [[logic.around_edge(pin, 1 - edge) for edge in (0, 1)] for pin in range(logic.inputs)]

    def energies(self) -> Iterator[tuple[Table, list[TableUse]]]:
        for pin, name in enumerate(self._pin_names):
            for power in self._cell.pins[name].powers:
                for edge, edge_name in enumerate(EDGE_NAMES):
                    table = power.tables.get(f"{edge_name}_power")
                    if table is not None:
                        yield table, list(self._energy_uses(pin, edge, power))

    def leakages(self) -> Iterator[tuple[Table, list[TableUse]]]:
        """A state belongs to the first condition that holds in it, and otherwise to the cell's own leakage."""
        covered = np.zeros(self._logic.states, dtype=bool)
        for leakage in self._cell.leakages:
            states = self._holds(leakage.when)[: len(covered)] & ~covered
            if not self._logic.opaque:
                covered = covered | states
            yield _constant(leakage.power), [TableUse(PowerTerm(), states, leakage.when)]
        if not covered.all():
            yield _constant(self._cell.leakage), [TableUse(PowerTerm(), ~covered, None)]

    def _holds(self, when: str | None) -> Bools:
        if not when or self._logic.opaque:
            return self._logic.every_state >= 0
        try:
            return self._logic.holds(when)
        except CharlibError as error:
            raise CharlibError(f'{self._cell.name} has the power condition "{when}": {error}') from None

    def _energy_uses(self, pin: int, edge: int, power: InternalPower) -> Iterator[TableUse]:
        holds = self._holds(power.when)
        if pin < self._input_count:
            yield TableUse(PowerTerm(pin, edge), holds[: self._logic.states], power.when)
            return
        for cause in self._causes(pin, power):
            for cause_edge, states in self._causing_edges(cause, pin, edge, holds):
                if states.any():
                    yield TableUse(PowerTerm(cause, cause_edge, pin, edge), states, power.when, power.related_pg_pin)

    def _causes(self, output: int, power: InternalPower) -> Sequence[int]:
        """The pins whose edges an output's energy table is for."""
        if not power.related_pin:
            return range(self._logic.inputs) or [output]
        if power.related_pin not in self._pin_names:
            raise UnsupportedCell(
                f"{self._cell.name} has an arc from {power.related_pin}, which is not an input or an output"
            )
        return [self._pin_names.index(power.related_pin)]

    def _causing_edges(self, pin: int, output: int, edge: int, holds: Bools) -> Iterator[tuple[int, Bools]]:
        """Each edge of `pin`, with the states in which it makes this edge of `output` while the condition `holds`."""
        logic = self._logic
        if pin >= logic.inputs:
            # The logic does not know this pin, so the timing arcs have to say.
            edges = {arc[2] for arc in self._arcs if (arc[0], arc[1], arc[3]) == (pin, output, edge)}
            for pin_edge in sorted(edges) or [edge]:
                yield pin_edge, holds[: logic.states]
            return
        level = logic.level(output - logic.inputs)
        for pin_edge in (edge, 1 - edge):
            before, after = self._around_edge[pin][pin_edge]
            moves = (level[before] != 1 - edge) & (level[after] == 1 - edge)
            # A condition sees the pin's new level, and what was stored before it moved.
            yield pin_edge, moves & holds[before ^ 1 << pin]


def _constant(value: float) -> Table:
    return Table(np.zeros(1), np.zeros(1), np.array([[value]]))
