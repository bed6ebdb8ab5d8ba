"""What a comparison finds, and its verdict."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError, did_you_mean


class QuantityUnit(NamedTuple):
    """The units of one compared quantity."""

    symbol: str
    """The SI unit, in which values are held."""
    shown: str
    """The unit of JSON and plots."""
    size: float
    """The shown unit in SI."""


QUANTITIES = {
    "delay": QuantityUnit("s", "ns", 1e-9),
    "slew": QuantityUnit("s", "ns", 1e-9),
    "capacitance": QuantityUnit("F", "fF", 1e-15),
    "energy": QuantityUnit("J", "fJ", 1e-15),
    "leakage": QuantityUnit("W", "nW", 1e-9),
    "constraint": QuantityUnit("s", "ns", 1e-9),
}
TOLERANCE = 0.05
"""The error allowed at each point by default. It is a choice, not a standard."""
Tolerance = float | Mapping[str, float]
"""A share for every quantity, or shares by quantity."""


@dataclass(frozen=True)
class Row:
    """One quantity of one arc in both libraries, in SI units.

    The arrays have the axes (`first`, `second`): input slew and load, or for a constraint the related pin's slew and
    the constrained pin's.
    """

    cell: str
    arc: str
    quantity: str
    first: Floats
    second: Floats
    values: Floats
    reference: Floats
    errors: Floats
    """The differences as shares of the reference, or of a floor where the reference is near zero."""
    interpolated: bool = False

    @property
    def worst(self) -> float:
        """The largest error, without its sign."""
        return float(np.abs(self.errors).max())

    def worst_point(self) -> tuple[float, float, float, float]:
        """Return where the error is largest: the points on both axes, the value and the reference."""
        i, j = np.unravel_index(np.abs(self.errors).argmax(), self.errors.shape)
        return float(self.first[i]), float(self.second[j]), float(self.values[i, j]), float(self.reference[i, j])


@dataclass(frozen=True)
class Mismatch:
    """A difference that is not a number. `kind` is function, missing or conditions."""

    kind: str
    cell: str
    text: str


class Statistics(NamedTuple):
    """The errors of one quantity over several tables, as shares. `mean` and `worst` ignore the sign."""

    points: int
    bias: float
    """The mean error with its sign."""
    mean: float
    worst: float
    mean_difference: float
    """In SI units, without its sign."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Statistics:
        """Return the statistics of rows of one quantity, in which every point counts the same."""
        errors = np.concatenate([row.errors.ravel() for row in rows])
        total_difference = sum(float(np.abs(row.values - row.reference).sum()) for row in rows)
        return cls(
            points=len(errors),
            bias=float(errors.mean()),
            mean=float(abs(errors).mean()),
            worst=float(abs(errors).max()),
            mean_difference=total_difference / len(errors),
        )


def by_quantity(rows: Iterable[Row]) -> dict[str, Statistics]:
    """Return the statistics of each quantity that the rows have, in the order of `QUANTITIES`."""
    groups: dict[str, list[Row]] = {quantity: [] for quantity in QUANTITIES}
    for row in rows:
        groups[row.quantity].append(row)
    return {quantity: Statistics.of(group) for quantity, group in groups.items() if group}


def tolerances(tolerance: Tolerance) -> dict[str, float]:
    """Return a tolerance for every quantity, which is `TOLERANCE` for those that are not named.

    Raises CharlibError for an unknown quantity, or a share that is negative or not finite.
    """
    requested = dict(tolerance) if isinstance(tolerance, Mapping) else dict.fromkeys(QUANTITIES, tolerance)
    for name, value in requested.items():
        if name not in QUANTITIES:
            known = f"{did_you_mean(name, QUANTITIES)} They are: {', '.join(QUANTITIES)}."
            raise CharlibError(f'"{name}" is not a quantity.{known}')
        if not 0 <= value < math.inf:
            raise CharlibError(f"a tolerance is a share from zero up, such as 5%, not {value:g}.")
    return dict.fromkeys(QUANTITIES, TOLERANCE) | requested


@dataclass
class Comparison:
    """A library against a reference. Units are SI, and errors are shares."""

    rows: list[Row] = field(default_factory=list)
    mismatches: list[Mismatch] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What limits the comparison, such as unlike axes."""

    @property
    def quantities(self) -> dict[str, Statistics]:
        """The errors of each quantity over all cells."""
        return by_quantity(self.rows)

    @property
    def cells(self) -> dict[str, dict[str, Statistics]]:
        """The errors of each cell, by quantity."""
        groups = defaultdict(list)
        for row in self.rows:
            groups[row.cell].append(row)
        return {cell: by_quantity(rows) for cell, rows in groups.items()}

    def beyond(self, tolerance: Tolerance = TOLERANCE) -> list[Row]:
        """Return the rows that have a point outside the tolerance, or one that is not a number."""
        limits = tolerances(tolerance)
        return [row for row in self.rows if not row.worst <= limits[row.quantity]]

    def passed(self, tolerance: Tolerance = TOLERANCE, allow: Collection[str] = ()) -> bool:
        """Whether every point is within the tolerance, with no mismatch but of the kinds in `allow`."""
        return not self.beyond(tolerance) and all(mismatch.kind in allow for mismatch in self.mismatches)

    def to_json(self, tolerance: Tolerance = TOLERANCE, allow: Collection[str] = ()) -> dict[str, Any]:
        """Return what `charlib compare --json` prints. Each key of a number ends in its unit."""
        return {
            "passed": self.passed(tolerance, allow),
            "tolerance_pct": {quantity: 100 * value for quantity, value in tolerances(tolerance).items()},
            "quantities": _summaries(self.quantities),
            "cells": {cell: _summaries(quantities) for cell, quantities in self.cells.items()},
            "arcs": [_row_json(row) for row in self.rows],
            "mismatches": [asdict(mismatch) for mismatch in self.mismatches],
            "notes": self.notes,
        }


def _summaries(quantities: Mapping[str, Statistics]) -> dict[str, dict[str, float]]:
    return {quantity: _summary(quantity, statistics) for quantity, statistics in quantities.items()}


def _summary(quantity: str, statistics: Statistics) -> dict[str, float]:
    unit = QUANTITIES[quantity]
    return {
        "points": statistics.points,
        "bias_pct": 100 * statistics.bias,
        "mean_pct": 100 * statistics.mean,
        "worst_pct": 100 * statistics.worst,
        f"mean_difference_{unit.shown.lower()}": statistics.mean_difference / unit.size,
    }


def _row_json(row: Row) -> dict[str, Any]:
    """Return one table's names, its statistics and its worst point."""
    unit = QUANTITIES[row.quantity]
    first, second, value, reference = row.worst_point()
    point = {f"value_{unit.shown.lower()}": value / unit.size, f"reference_{unit.shown.lower()}": reference / unit.size}
    if row.quantity == "constraint":
        point |= {"related_slew_ns": first * 1e9, "slew_ns": second * 1e9}
    elif row.quantity not in ("capacitance", "leakage"):
        point |= {"slew_ns": first * 1e9, "load_ff": second * 1e15}
    names = {"cell": row.cell, "arc": row.arc, "quantity": row.quantity, "interpolated": row.interpolated}
    return names | _summary(row.quantity, Statistics.of([row])) | {"worst_point": point}
