"""Looking up one arc of a cell at any slews, loads and widths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.errors import CharlibError, did_you_mean
from charlib.liberty.expression import parse_expression, truth_table
from charlib.tables.interpolate import LINEAR, three_step
from charlib.tables.model import EDGES, CellTables, StageTables
from charlib.units import format_quantity

_AXES = (("wp", "m"), ("wn", "m"), ("slew", "s"), ("load", "F"))
"""The name and the unit of each column of a query's points."""
# Choices, far beyond any cell. They catch a value that was given in ns, pF or µm in place of SI units.
_LONGEST_SLEW = 1e-3
_HEAVIEST_LOAD = 1e-6
_WIDEST = 1e-2
_ROUNDING = 1e-9  # a point this close to the end of an axis, as a share of it, is on the grid


@dataclass(frozen=True)
class Lookup:
    """Arrays of the query's shape, in seconds and joules."""

    delay: Floats
    slew: Floats
    energy: Floats
    outside: Bools
    """Where the point is beyond the grid, so that its values are extrapolated."""
    warnings: tuple[str, ...]
    """A sentence for each axis that some point is outside."""
    states: tuple[str, ...]
    """The side-input states that the result covers."""


def query(
    cell: CellTables,
    pin: str,
    output: str,
    edge: str,
    slew: Any,
    load: Any,
    wp: Any,
    wn: Any,
    stage: str | None,
    when: str | None,
) -> Lookup:
    """Interpolate the arcs from `pin` to an edge of `output`. `Tables.query` describes the arguments and the result."""
    rows = _arc_rows(cell, pin, output, edge, when)
    sized = None
    if wp is not None or wn is not None or stage:
        sized = _stage(cell, stage or output, named_by_user=stage is not None)
    wps = sized.wp if sized else np.ones(1)
    wns = sized.wn if sized else np.ones(1)
    try:
        columns = np.broadcast_arrays(wps[-1] if wp is None else wp, wns[-1] if wn is None else wn, slew, load)
        points = np.stack(columns, axis=-1).astype(float).reshape(-1, len(_AXES))
    except (TypeError, ValueError):
        raise CharlibError("slews, loads and widths are numbers, or arrays that broadcast together.") from None
    _check_points(points, has_widths=sized is not None)
    shape = columns[0].shape
    axes = (wps, wns, cell.slews, cell.loads)

    def at_points(quantity: str, row: int) -> Floats:
        table = getattr(sized.values, quantity)[:, :, row] if sized else getattr(cell.values, quantity)[None, None, row]
        direction = int(sized.direction[row]) if sized and quantity != "energy" else LINEAR
        result = np.empty(len(points))
        three_step(np.ascontiguousarray(table), *axes, direction, points, result)
        return result.reshape(shape)

    outside, warnings = _outside_grid(points, axes)
    return Lookup(
        delay=np.max([at_points("delay", row) for row in rows], axis=0),
        slew=np.max([at_points("transition", row) for row in rows], axis=0),
        energy=np.mean([at_points("energy", row) for row in rows], axis=0),
        outside=outside.reshape(shape),
        warnings=tuple(warnings),
        states=tuple(cell.arcs[row].when for row in rows),
    )


def _check_points(points: Floats, *, has_widths: bool) -> None:
    """Raise CharlibError unless every row (wp, wn, slew, load) is plausible in SI units."""
    widths = points[:, :2]
    slews_and_loads = points[:, 2:]
    if not (slews_and_loads >= 0).all() or not (widths > 0).all():
        raise CharlibError("slews and loads must not be negative, and any widths must be positive.")
    if (slews_and_loads >= (_LONGEST_SLEW, _HEAVIEST_LOAD)).any() or (has_widths and (widths >= _WIDEST).any()):
        raise CharlibError("a slew must be under 1 ms, a load under 1 uF and a width under 1 cm. Check their units.")


def _outside_grid(points: Floats, axes: tuple[Floats, ...]) -> tuple[Bools, list[str]]:
    """Return which points lie beyond the grid, and a warning for each axis that any is beyond."""
    outside = np.zeros(len(points), dtype=bool)
    warnings = []
    for values, axis, (name, unit) in zip(points.T, axes, _AXES, strict=True):
        beyond = (values < axis[0] * (1 - _ROUNDING)) | (values > axis[-1] * (1 + _ROUNDING))
        outside |= beyond
        if beyond.any():
            value = format_quantity(values[beyond][0], unit)
            least = format_quantity(axis[0], unit)
            most = format_quantity(axis[-1], unit)
            effect = "extrapolated" if len(axis) > 1 else f"that of {least}"
            warnings.append(f"{name} {value} is outside the grid ({least} to {most}), so the result is {effect}.")
    return outside, warnings


def _arc_rows(cell: CellTables, pin: str, output: str, edge: str, when: str | None) -> list[int]:
    """Return the indices of the arcs from `pin` to an edge of `output` in the side-input states that `when` allows."""
    for name, known, role in ((pin, cell.interface.inputs, "input"), (output, cell.interface.outputs, "output")):
        if name not in known:
            raise CharlibError(f'{cell.name} has no {role} "{name}". Its {role}s: {", ".join(known) or "none"}.')
    if edge not in EDGES:
        raise CharlibError(f'the edge is "rise" or "fall", not "{edge}".')
    rows = [row for row, arc in enumerate(cell.arcs) if (arc.pin, arc.output, arc.output_edge) == (pin, output, edge)]
    if when is not None:
        conditions = {row: cell.arcs[row].when or "1" for row in rows}
        variables = {name for condition in conditions.values() for name in parse_expression(condition).names}
        names = sorted(variables.union(cell.interface.inputs))
        allowed = truth_table(when, names)
        rows = [row for row in rows if (truth_table(conditions[row], names) & allowed).any()]
    if not rows:
        ending = f" when {when}." if when else "."
        raise CharlibError(f"no edge of {pin} makes {output} of {cell.name} {edge}{ending}")
    return rows


def _stage(cell: CellTables, name: str, named_by_user: bool) -> StageTables:
    """Return the 4D tables of the stage that drives the net `name`."""
    if not cell.stages:
        raise CharlibError(f"{cell.name} has no tables over its widths. Characterize it with --grid 4d.")
    stages = {tables.stage.name: tables for tables in cell.stages}
    if name not in stages:
        near = did_you_mean(name, stages) if named_by_user else ""
        raise CharlibError(f'no resizable stage of {cell.name} drives "{name}".{near} Its stages: {", ".join(stages)}.')
    return stages[name]
