"""A cell's Boolean expressions, read with its own pin names, however odd those are."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Bools
from charlib.cells.cell import Interface
from charlib.errors import CharlibError
from charlib.liberty.expression import Expression, parse_expression, truth_table

Levels = dict[str, int]
"""The level, 0 or 1, of some pins or stored bits."""


class CellExpressions:
    """Evaluates and rewrites the Liberty expressions of one cell.

    A truth table has a value for each state. Bit i of a state's number is the level of `names[i]`: the inputs, then the
    stored bit and its complement.
    """

    def __init__(self, cell: str, interface: Interface) -> None:
        self.storage = interface.storage[0] if interface.storage else None
        self.variables = self.storage.variables if self.storage else ()
        self.names = (*interface.inputs, *self.variables)
        if len(set(self.names)) < len(self.names):
            raise CharlibError(f"an input of {cell} has the name of its stored bit. Rename it in the netlist.")
        # The parser sees `n0`, `n1` and so on, since a pin's name may hold what it would take for an operator.
        self._stand_ins = {name: f"n{index}" for index, name in enumerate(self.names)}
        longest_first = sorted(self.names, key=len, reverse=True)
        matches_nothing = "(?!)"
        self._pattern = re.compile("|".join(map(re.escape, longest_first)) or matches_nothing)

    def _with_stand_ins(self, text: str) -> str:
        return self._pattern.sub(lambda match: self._stand_ins[match[0]], text)

    def stored(self, *attributes: str) -> str | None:
        """Return the text of the first of these attributes that the `ff` or `latch` group has, or None."""
        group = self.storage.attributes if self.storage else {}
        return next((group[name] for name in attributes if name in group), None)

    def table(self, text: str) -> Bools:
        """Return an expression's truth table."""
        return truth_table(self._with_stand_ins(text), list(self._stand_ins.values()))

    def as_verilog(self, text: str, spell: Callable[[str], str]) -> str:
        """Return an expression in Verilog's syntax, with each name as `spell` writes it."""

        def written(node: Expression, *, nested: bool) -> str:
            if node.operator == "name":
                (stand_in,) = node.names
                return spell(self.names[int(stand_in.removeprefix("n"))])
            if not node.operands:
                return f"1'b{node.operator}"
            if node.operator == "!":
                return f"~{written(node.operands[0], nested=True)}"
            joined = f" {node.operator} ".join(written(operand, nested=True) for operand in node.operands)
            return f"({joined})" if nested else joined

        return written(parse_expression(self._with_stand_ins(text)), nested=False)

    def implied(self, table: Bools) -> Levels:
        """Return the levels that all of the table's true states share."""
        states = np.flatnonzero(table)
        bits = {name: set(((states >> bit) & 1).tolist()) for bit, name in enumerate(self.names)}
        return {name: levels.pop() for name, levels in bits.items() if len(levels) == 1}

    def depends(self, table: NDArray[np.generic], name: str) -> Bools:
        """Return the states in which a change of `name` changes the table's value."""
        bit = 1 << self.names.index(name)
        with_name_toggled = np.arange(len(table)) ^ bit
        changes: Bools = table != table[with_name_toggled]
        return changes


def compact_rows(table: NDArray[np.str_], names: Sequence[str]) -> Iterator[tuple[Levels, list[str]]]:
    """Yield rows that cover each state of `table` (state, column) once, and leave out the names that do not matter.

    Each is the levels that select it, and its columns' values. They are the leaves of a decision tree that is built
    greedily, so they are few, but not always the fewest.
    """
    distinct_rows, row_of_state = np.unique(table, axis=0, return_inverse=True)

    def support(cube: NDArray[np.intp]) -> list[int]:
        """Return the axes along which the values change."""
        return [axis for axis in range(cube.ndim) if np.diff(cube, axis=axis).any()]

    def split(cube: NDArray[np.intp], levels: Levels) -> Iterator[tuple[Levels, list[str]]]:
        axes = support(cube)
        if not axes:
            yield levels, distinct_rows[cube.flat[0]].tolist()
            return
        halves = {axis: np.split(cube, 2, axis) for axis in axes}
        most_rows_after = {axis: sum(2 ** len(support(half)) for half in halves[axis]) for axis in axes}
        best = min(axes, key=lambda axis: most_rows_after[axis])
        for level, half in enumerate(halves[best]):
            yield from split(half, levels | {names[best]: level})

    # Axis i of the cube is the level of `names[i]`.
    return split(row_of_state.reshape((2,) * len(names)).T, {})
