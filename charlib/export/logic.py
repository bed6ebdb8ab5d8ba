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


class Logic:
    """Bit i of a table's index is `names[i]`: the inputs, then the stored bit and its complement."""

    def __init__(self, cell: str, interface: Interface) -> None:
        self.storage = interface.storage[0] if interface.storage else None
        self.variables = self.storage.variables if self.storage else ()
        self.names = (*interface.inputs, *self.variables)
        if len(set(self.names)) < len(self.names):
            raise CharlibError(f"an input of {cell} has the name of its stored bit. Rename it in the netlist.")
        self._stand_ins = {name: f"n{index}" for index, name in enumerate(self.names)}
        self._pattern = re.compile("|".join(map(re.escape, sorted(self.names, key=len, reverse=True))) or "(?!)")

    def _plain(self, text: str) -> str:
        return self._pattern.sub(lambda match: self._stand_ins[match[0]], text)

    def stored(self, *attributes: str) -> str | None:
        """The first of these that the `ff` or `latch` group has."""
        given = self.storage.attributes if self.storage else {}
        return next((given[name] for name in attributes if name in given), None)

    def table(self, text: str) -> Bools:
        return truth_table(self._plain(text), list(self._stand_ins.values()))

    def spelt(self, text: str, spell: Callable[[str], str]) -> str:
        """In Verilog's syntax."""

        def written(node: Expression, nested: bool) -> str:
            if node.operator == "name":
                return spell(self.names[int(next(iter(node.names))[1:])])
            if not node.operands:
                return f"1'b{node.operator}"
            if node.operator == "!":
                return f"~{written(node.operands[0], True)}"
            joined = f" {node.operator} ".join(written(operand, True) for operand in node.operands)
            return f"({joined})" if nested else joined

        return written(parse_expression(self._plain(text)), False)

    def implied(self, table: Bools) -> Levels:
        """The levels that all of the table's true states share."""
        states = np.flatnonzero(table)
        bits = {name: set((states >> bit & 1).tolist()) for bit, name in enumerate(self.names)}
        return {name: levels.pop() for name, levels in bits.items() if len(levels) == 1}

    def depends(self, table: NDArray[np.generic], name: str) -> Bools:
        """The states in which a change of `name` changes the table's value."""
        changes: Bools = table != table[np.arange(len(table)) ^ 1 << self.names.index(name)]
        return changes


def compact_rows(table: NDArray[np.str_], names: Sequence[str]) -> Iterator[tuple[Levels, list[str]]]:
    """Rows that cover each state of `table` (state, column) once, and leave out the names that do not matter."""
    kinds, numbers = np.unique(table, axis=0, return_inverse=True)

    def support(part: NDArray[np.intp]) -> list[int]:
        return [axis for axis in range(part.ndim) if np.diff(part, axis=axis).any()]

    def split(part: NDArray[np.intp], levels: Levels) -> Iterator[tuple[Levels, list[str]]]:
        if not (axes := support(part)):
            yield levels, kinds[part.flat[0]].tolist()
            return
        halves = {axis: np.split(part, 2, axis) for axis in axes}
        best = min(axes, key=lambda axis: sum(2 ** len(support(half)) for half in halves[axis]))
        for level, half in enumerate(halves[best]):
            yield from split(half, levels | {names[best]: level})

    return split(numbers.reshape((2,) * len(names)).T, {})
