"""Comparing two libraries, each a Liberty file or tables. docs/comparing.md gives the rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path

import numpy as np

from charlib.arrays import Floats
from charlib.comparison.arcs import LIBRARY, REFERENCE, TablePair, pair_tables
from charlib.comparison.grid import common_axis
from charlib.comparison.logic import compare_behaviour
from charlib.comparison.result import Comparison, Mismatch, Row
from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.export.formats import cells_of_flavor
from charlib.export.liberty import to_library
from charlib.files import StrPath
from charlib.liberty.model import LibertyCell, Library, Table, Thresholds
from charlib.liberty.read import read_liberty
from charlib.lists import listed
from charlib.tables.library import Tables
from charlib.tables.read import SIGNATURE

Source = StrPath | Tables | Library
# The least that an error is taken as a share of, in SI units. These are choices, far below any value that matters.
_LEAST = {"delay": 1e-13, "slew": 1e-13, "constraint": 1e-13, "capacitance": 1e-18, "energy": 1e-19, "leakage": 1e-16}
# The note for each flag of `CommonAxis`.
_AXIS_NOTES = {
    "interpolated": "{} tables have unlike axes. One side is interpolated, which adds to their error.",
    "clipped": "{} tables are compared only over the range that both sides cover.",
    "flattened": "{} tables depend on a slew or load on one side only. The other side is taken as constant.",
}


def compare(
    library: Source,
    reference: Source,
    *,
    cells: Sequence[str] = (),
    corner: str | None = None,
    reference_corner: str | None = None,
    flavor: str | None = None,
) -> Comparison:
    """The errors of `library` against `reference`, each a Liberty file, a tables file or `Tables`.

    `cells` are globs that limit it. `flavor` takes one flavour of tables, under the cells' plain names. By default,
    two sets of tables are compared at every corner, and tables with Liberty at the corner that has its conditions.
    It is an error if they have no cell in common.
    """
    patterns = listed(cells)
    library = _open(library)
    reference = _open(reference)
    tables = [source for source in (library, reference) if isinstance(source, Tables)]
    if (not tables and (corner or flavor)) or (reference_corner and not isinstance(reference, Tables)):
        raise CharlibError("a corner or a flavour can be chosen only in a tables file. A Liberty file has one.")
    result = Comparison()
    if corner or reference_corner:
        corner_pairs = [(corner, reference_corner or corner)]
    else:
        corner_pairs = _default_corner_pairs(library, reference, result)
    axis_counts: Counter[str] = Counter()
    for our_corner, their_corner in corner_pairs:
        ours = _as_library(library, our_corner, flavor)
        theirs = _as_library(reference, their_corner, flavor)
        suffix = f" at {our_corner}" if len(corner_pairs) > 1 else ""
        result.mismatches += [Mismatch("conditions", "", text + suffix) for text in _unlike_conditions(ours, theirs)]
        ours = _with_thresholds(ours, theirs.thresholds)
        _compare_cells(ours, theirs, patterns=patterns, suffix=suffix, result=result, axis_counts=axis_counts)
    result.notes += [note.format(axis_counts[flag]) for flag, note in _AXIS_NOTES.items() if axis_counts[flag]]
    if any(corner_tables.width_rules for source in tables for corner_tables in source.corners.values()):
        result.notes.append("4D tables are compared at the cells' own widths only.")
    return result


def _open(source: Source) -> Tables | Library:
    """Read a path as tables if it starts or is named like an HDF5 file, and otherwise as Liberty."""
    if isinstance(source, Tables | Library):
        return source
    try:
        with Path(source).open("rb") as file:
            is_tables = file.read(len(SIGNATURE)) == SIGNATURE
    except OSError as error:
        raise CharlibError(f"cannot read this file: {error.strerror}.", source) from None
    if is_tables or Path(source).suffix == ".h5":
        return Tables.open(source)
    return read_liberty(source)


def _default_corner_pairs(
    library: Tables | Library, reference: Tables | Library, result: Comparison
) -> list[tuple[str | None, str | None]]:
    """Return the corners to compare, as (the library's, the reference's). A Liberty file's one corner is None.

    Tables meet at every corner whose name they share. Otherwise one pair is chosen, by its supply and temperature and
    then by the name of the Liberty's operating conditions. The corners that are left out are noted in `result`.
    """
    if isinstance(library, Tables) and isinstance(reference, Tables):
        shared = [name for name in library.corners if name in reference.corners]
        if shared:
            for name in (*library.corners, *reference.corners):
                if name not in shared:
                    where = _on_one_side(in_reference=name in reference.corners)
                    result.mismatches.append(Mismatch("missing", "", f"the corner {name} is {where}"))
            return [(name, name) for name in shared]

    ours = _conditions(library)
    theirs = _conditions(reference)
    liberty_names = {source.operating_conditions for source in (library, reference) if isinstance(source, Library)}

    def rank(pair: tuple[str | None, str | None]) -> tuple[bool, bool]:
        our_corner, their_corner = pair
        conditions_differ = not np.allclose(ours[our_corner], theirs[their_corner])
        return conditions_differ, liberty_names.isdisjoint(pair)

    best = min(product(ours, theirs), key=rank)
    for chosen, corners in zip(best, (ours, theirs), strict=True):
        if len(corners) > 1:
            result.notes.append(f"Of the corners {', '.join(map(str, corners))}, only {chosen} is compared.")
    return [best]


def _conditions(source: Tables | Library) -> dict[str | None, tuple[float, float]]:
    """Return each corner's supply in volts and temperature in degrees Celsius."""
    if isinstance(source, Library):
        return {None: (source.voltage, source.temperature)}
    return {name: (corner.process.supply, corner.process.temperature) for name, corner in source.corners.items()}


def _as_library(source: Tables | Library, corner: str | None, flavor: str | None) -> Library:
    """Return one corner of tables as it would be exported to Liberty. A Liberty library is returned as it is."""
    if isinstance(source, Library):
        return source
    tables = source.corner(corner)
    return to_library(tables.name, tables, cells_of_flavor(source, tables, flavor))


def _unlike_conditions(library: Library, reference: Library) -> Iterator[str]:
    """Yield a sentence for each of the supply, the temperature and the thresholds that differs beyond rounding."""
    if not np.isclose(library.voltage, reference.voltage, rtol=1e-5):
        yield f"the supply is {library.voltage:g} V, and {reference.voltage:g} V in the reference"
    if not np.isclose(library.temperature, reference.temperature, atol=0.01):
        yield f"the temperature is {library.temperature:g} C, and {reference.temperature:g} C in the reference"
    ours = _slew_range(library.thresholds)
    theirs = _slew_range(reference.thresholds)
    if ours != theirs:
        yield f"the slew thresholds are {ours}, and {theirs} in the reference; slews are rescaled as straight ramps"
    ours = f"{100 * library.thresholds.delay:g}%"
    theirs = f"{100 * reference.thresholds.delay:g}%"
    if ours != theirs:
        yield f"the delay threshold is {ours}, and {theirs} in the reference; delays are not corrected for that"


def _slew_range(thresholds: Thresholds) -> str:
    return f"{100 * thresholds.slew_low:g}-{100 * thresholds.slew_high:g}%"


def _with_thresholds(library: Library, wanted: Thresholds) -> Library:
    """Return the library with every slew, on axes and in values, rescaled to the `wanted` thresholds as a ramp's."""
    present = library.thresholds
    scale = (wanted.slew_high - wanted.slew_low) / (present.slew_high - present.slew_low)
    if np.isclose(scale, 1):
        return library

    def scaled(tables: dict[str, Table]) -> dict[str, Table]:
        return {
            name: Table(
                index1=table.index1 * scale,
                index2=table.index2 * (scale if name.endswith("constraint") else 1),
                values=table.values * (scale if name.endswith("transition") else 1),
            )
            for name, table in tables.items()
        }

    def rescaled(cell: LibertyCell) -> LibertyCell:
        pins = {name: replace(pin) for name, pin in cell.pins.items()}
        for pin in pins.values():
            pin.timings = [replace(timing, tables=scaled(timing.tables)) for timing in pin.timings]
            pin.powers = [replace(power, tables=scaled(power.tables)) for power in pin.powers]
        return replace(cell, pins=pins)

    return replace(library, cells={name: rescaled(cell) for name, cell in library.cells.items()})


def _on_one_side(*, in_reference: bool) -> str:
    return "only in the reference" if in_reference else "not in the reference"


def _selected(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """Return the names that match a glob in any letter case, or all if there is none. Each glob must match a name."""
    if not patterns:
        return list(names)
    selected = set()
    for pattern in patterns:
        matching = {name for name in names if fnmatchcase(name.lower(), pattern.lower())}
        if not matching:
            raise CharlibError(f'no cell of either library matches "{pattern}".{did_you_mean(pattern, names)}')
        selected |= matching
    return [name for name in names if name in selected]


def _compare_cells(
    library: Library,
    reference: Library,
    *,
    patterns: Sequence[str],
    suffix: str,
    result: Comparison,
    axis_counts: Counter[str],
) -> None:
    """Add one corner's rows and mismatches to `result`, with `suffix` after each cell's name.

    Raises CharlibError if there is no cell, or no delay, to compare, since that must not look like a pass.
    """
    names = _selected(list(library.cells | reference.cells), patterns)
    common = {name for name in names if name in library.cells and name in reference.cells}
    if not common:
        ours = some_of([name for name in names if name in library.cells], 3) or "none"
        theirs = some_of([name for name in names if name in reference.cells], 3) or "none"
        raise CharlibError(f"the libraries have no cell in common. The first has {ours}; the reference has {theirs}.")
    for name in names:
        label = name + suffix
        if name not in common:
            where = _on_one_side(in_reference=name in reference.cells)
            result.mismatches.append(Mismatch("missing", label, f"the cell is {where}"))
            continue
        cell = library.cells[name]
        reference_cell = reference.cells[name]
        equivalence = compare_behaviour(cell, reference_cell)
        if equivalence.difference:
            result.mismatches.append(Mismatch("function", label, equivalence.difference))
        for pair in pair_tables(cell, reference_cell, equivalence.states):
            subject = f"the {pair.key.quantity} of {pair.arc}"
            if not all(pair.sides):
                where = _on_one_side(in_reference=not pair.sides[LIBRARY])
                result.mismatches.append(Mismatch("missing", label, f"{subject} is {where}"))
                continue
            row = _row(label, pair, reference_cell, supply=reference.voltage, axis_counts=axis_counts)
            if row is None:
                result.mismatches.append(Mismatch("missing", label, f"{subject} has axes that do not overlap"))
            else:
                result.rows.append(row)
    expects_delays = any(_delay_tables(reference.cells[name]) for name in common)
    compared_delays = any(row.quantity == "delay" for row in result.rows)
    if expects_delays and not compared_delays:
        raise CharlibError(
            "no delay can be compared: the cells share no arc, or their slews or loads do not overlap."
            " `charlib characterize --template` takes its axes from a Liberty file."
        )


def _delay_tables(cell: LibertyCell) -> list[Table]:
    """Return every `cell_rise` and `cell_fall` table of the cell."""
    timings = [timing for pin in cell.pins.values() for timing in pin.timings]
    return [table for timing in timings for name, table in timing.tables.items() if name.startswith("cell_")]


def _row(
    label: str, pair: TablePair, reference: LibertyCell, *, supply: float, axis_counts: Counter[str]
) -> Row | None:
    """Return the errors of a pair of tables, or None if their axes do not overlap.

    It counts the pair in `axis_counts` under each flag that its common axes have.
    """
    # The reference comes first, so that its points are taken where both sides' would do.
    tables = [entry.table for side in (REFERENCE, LIBRARY) for entry in pair.sides[side]]
    first_axis = common_axis([table.index1 for table in tables])
    second_axis = common_axis([table.index2 for table in tables])
    first = first_axis.points
    second = second_axis.points
    if not len(first) or not len(second):
        return None
    flags = {flag for flag in _AXIS_NOTES if getattr(first_axis, flag) or getattr(second_axis, flag)}
    # An edge that cannot happen is written as a constant zero, which is no reason for a note.
    if any(not table.values.any() for table in tables):
        flags.discard("flattened")
    axis_counts.update(flags)

    ours = pair.values(LIBRARY, first, second)
    theirs = pair.values(REFERENCE, first, second)
    floor = _floor(pair, reference, supply=supply, first=first, second=second)
    floor = np.maximum(floor, _LEAST[pair.key.quantity])
    magnitude = np.abs(np.where(theirs == 0, ours, theirs))
    return Row(
        cell=label,
        arc=pair.arc,
        quantity=pair.key.quantity,
        first=first,
        second=second,
        values=ours,
        reference=theirs,
        errors=(ours - theirs) / np.maximum(magnitude, floor),
        interpolated="interpolated" in flags,
    )


def _floor(pair: TablePair, cell: LibertyCell, *, supply: float, first: Floats, second: Floats) -> Floats | float:
    """Return the size below which a value's own magnitude says nothing of how much a difference matters.

    Delays, constraints and energies pass through zero, where any difference would be a huge share. The tenths and the
    quarter here are choices, which docs/comparing.md lists.
    """
    key = pair.key
    if key.quantity == "delay":
        input_slew = first[:, None]
        return input_slew / 10
    if key.quantity == "constraint":
        longer_slew = np.maximum.outer(first, second)
        least_delay = min((table.values[0, 0] for table in _delay_tables(cell)), default=0.0)
        return np.maximum(longer_slew / 10, least_delay)
    if key.quantity == "energy":
        input_pin = cell.pins.get(key.related or key.pin)
        if input_pin:
            return max(input_pin.rise_capacitance, input_pin.fall_capacitance) * supply**2 / 4
    if key.quantity == "leakage":
        return abs(cell.leakage) / 10
    return 0.0
