"""A sparse linear or mixed-integer program, built from whole arrays at a time and solved by HiGHS."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from charlib.arrays import Floats, Ints

# Both are choices.
_GAP = 1e-5  # relative: the solver stops once its solution is this near to its bound
_NEGLIGIBLE = 1e-9  # a smaller coefficient is left out of the matrix
_OPTIMAL = 0  # a status of SciPy's `milp`


class Solution(NamedTuple):
    values: Floats | None
    """By variable. None if no solution was found in time, or there is none."""
    bound: float
    """No solution of the program costs less. Minus infinity if that is not known."""
    is_optimal: bool
    timed_out: bool


class Program:
    """A cost to minimize, over variables with bounds, subject to rows: weighted sums of variables with bounds."""

    def __init__(self) -> None:
        self._variables: list[tuple[Any, ...]] = []
        self._row_bounds: list[tuple[Any, ...]] = []
        self._entries: list[tuple[Any, ...]] = []
        self._variable_count = 0
        self._row_count = 0

    def variables(
        self, count: int, low: Any = -np.inf, high: Any = np.inf, cost: Any = 0.0, whole: bool = False
    ) -> Ints:
        """Add variables, integers if `whole`, and return their indices. A bound or a cost is a scalar or an array."""
        self._variables.append(tuple(np.broadcast_to(values, count) for values in (low, high, cost, whole)))
        first = self._variable_count
        self._variable_count += count
        return np.arange(first, self._variable_count)

    def rows(self, count: int, low: Any = -np.inf, high: Any = np.inf) -> Ints:
        """Add empty rows whose sums must lie within these bounds, and return their indices."""
        self._row_bounds.append((np.broadcast_to(low, count), np.broadcast_to(high, count)))
        first = self._row_count
        self._row_count += count
        return np.arange(first, self._row_count)

    def add(self, rows: Any, variables: Any, factors: Any) -> None:
        """Add each variable, times its factor, to its row. The three broadcast together, and NONE is passed over."""
        rows, variables, factors = (values.ravel() for values in np.broadcast_arrays(rows, variables, factors))
        kept = (rows >= 0) & (variables >= 0) & (np.abs(factors) > _NEGLIGIBLE)
        self._entries.append((rows[kept], variables[kept], factors[kept]))

    def solve(self, seconds: float, relaxed: bool = False, nodes: int | None = None) -> Solution:
        """Return the best solution that is found within `seconds`.

        With `relaxed`, integer variables may be fractions. A limit on the branch-and-bound `nodes`, unlike one on time,
        gives the same result on any machine.
        """
        if seconds <= 0:
            return Solution(values=None, bound=-np.inf, is_optimal=False, timed_out=True)
        low, high, cost, is_integer = _joined(self._variables)
        is_integer = is_integer & (not relaxed)
        rows, variables, factors = _joined(self._entries)
        matrix = sparse.csr_array((factors, (rows, variables)), shape=(self._row_count, self._variable_count))
        constraints = LinearConstraint(matrix, *_joined(self._row_bounds))
        options = {"time_limit": seconds, "mip_rel_gap": _GAP}
        if nodes:
            options["node_limit"] = nodes
        result = milp(cost, constraints=constraints, integrality=is_integer, bounds=Bounds(low, high), options=options)

        is_optimal = result.status == _OPTIMAL
        if is_integer.any():
            values = result.x
            bound = result.get("mip_dual_bound")
        else:
            # A linear program that was stopped early has neither a feasible point nor a bound.
            values = result.x if is_optimal else None
            bound = result.fun if is_optimal else None
        return Solution(
            values=values,
            bound=-np.inf if bound is None else float(bound),
            is_optimal=is_optimal,
            timed_out="time limit" in result.message.lower(),
        )


def _joined(batches: list[tuple[Any, ...]]) -> list[Any]:
    """Return each field of the batches as one array."""
    return [np.concatenate(field) for field in zip(*batches, strict=True)]
