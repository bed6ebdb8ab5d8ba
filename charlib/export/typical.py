"""The one point of a cell's tables that stands for them where a format has room for one number."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats
from charlib.tables.model import CellTables, ConstraintTables


def middle(axis: Floats) -> int:
    """Return the index of an axis's middle point, or of the lower of its two."""
    return (len(axis) - 1) // 2


def typical_point(cell: CellTables) -> tuple[float, float]:
    """Return the typical slew in seconds and load in farads. They are on the grid, so they were simulated."""
    return float(cell.slews[middle(cell.slews)]), float(cell.loads[middle(cell.loads)])


def at_typical(cell: CellTables, values: Floats) -> Floats:
    """Return each arc's value at the typical point, from `values` (arc, slew, load)."""
    return values[:, middle(cell.slews), middle(cell.loads)]


def typical_constraints(cell: CellTables, constraints: ConstraintTables) -> tuple[float, list[float]]:
    """Return a slew for both pins, and each check's value there, in seconds.

    The slew is as near the typical one as the constraints' own axis reaches.
    """
    slews = constraints.slews
    typical_slew, _ = typical_point(cell)
    slew = float(np.clip(typical_slew, slews[0], slews[-1]))
    # The same linear interpolation applies along both slew axes.
    weights = np.array([np.interp(slew, slews, unit) for unit in np.eye(len(slews))])
    return slew, (constraints.values @ weights @ weights).tolist()
