"""The one point of a cell's tables that stands for them where a format has room for one number."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Floats
from charlib.tables.model import CellTables, ConstraintTables


def middle(axis: Floats) -> int:
    return (len(axis) - 1) // 2


def typical_point(cell: CellTables) -> tuple[float, float]:
    """Slew and load. They are on the grid, so the values there were simulated."""
    return float(cell.slews[middle(cell.slews)]), float(cell.loads[middle(cell.loads)])


def at_typical(cell: CellTables, values: Floats) -> Floats:
    """(arc,) from (arc, slew, load)."""
    return values[:, middle(cell.slews), middle(cell.loads)]


def typical_constraints(cell: CellTables, constraints: ConstraintTables) -> tuple[float, list[float]]:
    """The slew of both pins, as near the typical one as the constraints' own axis reaches, and each check's value."""
    slews = constraints.slews
    slew = float(np.clip(typical_point(cell)[0], slews[0], slews[-1]))
    weights = np.array([np.interp(slew, slews, unit) for unit in np.eye(len(slews))])
    return slew, (constraints.values @ weights @ weights).tolist()
