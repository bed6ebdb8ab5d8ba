"""Bringing tables with unlike axes to the same points, without extrapolating any of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.liberty.model import Table

# Liberty files round their indices, so two that differ by less than this share are the same point. It is a choice,
# which suits indices written to five digits or more.
_ROUNDING = 1e-4


class CommonAxis(NamedTuple):
    """The points at which several tables are compared along one axis, and what that asks of them."""

    points: Floats
    """Empty if the tables' ranges do not meet."""
    interpolated: bool = False
    """Some table lacks one of the points."""
    clipped: bool = False
    """Some table reaches beyond the range that they all share."""
    flattened: bool = False
    """Some table does not depend on this axis, and another does."""


def common_axis(axes: Sequence[Floats]) -> CommonAxis:
    """Return points across the range that all share, from the axis that asks the least interpolation of the rest."""
    present = [axis for axis in axes if not _is_absent(axis)]
    if not present:
        return CommonAxis(np.zeros(1))
    flattened = len(present) < len(axes)
    if all(axis is present[0] or np.array_equal(axis, present[0]) for axis in present):
        return CommonAxis(present[0], flattened=flattened)
    low = max(axis[0] for axis in present)
    high = min(axis[-1] for axis in present)
    inside = [axis[(axis >= low * (1 - _ROUNDING)) & (axis <= high * (1 + _ROUNDING))] for axis in present]
    candidates = [points for points in inside if len(points)]
    if not candidates:
        return CommonAxis(np.zeros(0))

    def spans_range(points: Floats) -> bool:
        return bool(points[0] <= low * (1 + _ROUNDING) and points[-1] >= high * (1 - _ROUNDING))

    def roughness(points: Floats) -> float:
        return max(_roughness(axis, points) for axis in present)

    def rank(points: Floats) -> tuple[bool, bool, float, int]:
        return not spans_range(points), len(points) < 2, roughness(points), -len(points)

    best = min(candidates, key=rank)
    if not spans_range(best):
        between_ends = best[(best > low * (1 + _ROUNDING)) & (best < high * (1 - _ROUNDING))]
        best = np.unique([low, *between_ends, high])
    clipped = sum(map(len, inside)) < sum(map(len, present))
    return CommonAxis(best, interpolated=roughness(best) > 0, clipped=clipped, flattened=flattened)


def sample(table: Table, first: Floats, second: Floats) -> Floats:
    """Return the table's values at (first, second), interpolated bilinearly as a timer would."""
    return _weights(table.index1, first) @ table.values @ _weights(table.index2, second).T


def _is_absent(axis: Floats) -> bool:
    """A table that does not depend on an axis has the one point zero there."""
    return len(axis) == 1 and axis[0] == 0


def _snapped(axis: Floats, points: Floats) -> Floats:
    """Return the points, with those that are on the axis but for rounding moved onto it."""
    nearest = axis[np.abs(points[:, None] - axis).argmin(axis=1)]
    return np.where(np.abs(points - nearest) <= _ROUNDING * nearest, nearest, points)


def _weights(axis: Floats, points: Floats) -> Floats:
    """Return the matrix (point, index on the axis) that interpolates linearly."""
    if axis is points or np.array_equal(axis, points):
        return np.eye(len(axis))
    points = _snapped(axis, points)
    return np.column_stack([np.interp(points, axis, unit) for unit in np.eye(len(axis))])


def _roughness(axis: Floats, points: Floats) -> float:
    """Return how badly the worst point falls between the axis's own. It is zero if all are on the axis.

    The error of a straight line between two neighbours is proportional to the product of the distances to them.
    """
    points = _snapped(axis, points)
    above = np.searchsorted(axis, points).clip(0, len(axis) - 1)
    low = axis[(above - 1).clip(0)]
    high = axis[above]
    scale = np.where(high > 0, high, 1.0)
    return float(np.abs((points - low) * (high - points) / scale**2).max())
