"""A sparse linear or mixed-integer program, built from whole arrays at a time and solved by HiGHS."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from charlib.arrays import Floats, Ints

_GAP = 1e-5


class Solution(NamedTuple):
    values: Floats | None
    """None if none was found in time, or there is none."""
    bound: float
    """No solution costs less. Minus infinity if that is not known."""
    is_optimal: bool
    timed_out: bool


class Program:
    """It is minimized."""

    def __init__(self) -> None:
        self._columns: list[tuple[Any, ...]] = []
        self._limits: list[tuple[Any, ...]] = []
        self._entries: list[tuple[Any, ...]] = []
        self._width = self._height = 0

    def variables(
        self, count: int, low: Any = -np.inf, high: Any = np.inf, cost: Any = 0.0, whole: bool = False
    ) -> Ints:
        self._columns.append(tuple(np.broadcast_to(each, count) for each in (low, high, cost, whole)))
        self._width += count
        return np.arange(self._width - count, self._width)

    def rows(self, count: int, low: Any = -np.inf, high: Any = np.inf) -> Ints:
        self._limits.append(tuple(np.broadcast_to(each, count) for each in (low, high)))
        self._height += count
        return np.arange(self._height - count, self._height)

    def add(self, rows: Any, variables: Any, factors: Any) -> None:
        """The three broadcast together. A variable or a row of -1 stands for none."""
        rows, variables, factors = (each.ravel() for each in np.broadcast_arrays(rows, variables, factors))
        kept = (rows >= 0) & (variables >= 0) & (np.abs(factors) > 1e-9)
        self._entries.append((rows[kept], variables[kept], factors[kept]))

    def solve(self, seconds: float, relaxed: bool = False, nodes: int | None = None) -> Solution:
        """With `relaxed`, whole variables may be fractions. A limit on `nodes` gives the same result on any machine."""
        if seconds <= 0:
            return Solution(None, -np.inf, False, True)
        low, high, cost, whole = map(np.concatenate, zip(*self._columns, strict=True))
        rows, variables, factors = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((factors, (rows, variables)), shape=(self._height, self._width))
        limits = LinearConstraint(matrix, *map(np.concatenate, zip(*self._limits, strict=True)))
        options = {"time_limit": seconds, "mip_rel_gap": _GAP} | ({"node_limit": nodes} if nodes else {})
        found = milp(
            cost, constraints=limits, integrality=whole & (not relaxed), bounds=Bounds(low, high), options=options
        )
        bound = found.get("mip_dual_bound") if whole.any() and not relaxed else found.fun if found.status == 0 else None
        usable = found.status == 0 or (whole.any() and not relaxed)
        least, timed_out = -np.inf if bound is None else float(bound), "time limit" in found.message.lower()
        return Solution(found.x if usable else None, least, found.status == 0, timed_out)
