"""An existing Liberty file as the source of axes, thresholds and names. None of its measured values is used."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.liberty.model import LibertyCell, Table
from charlib.measure.axes import Axes

log = logging.getLogger("charlib")


class Template:
    """What a Liberty file gives to a run. With no path it changes nothing. Cells are matched without regard to case.

    `thresholds` and `slew_derate` are the library's, and `names` has its name and that of its operating conditions.
    """

    def __init__(self, path: StrPath | None) -> None:
        self._path = path
        self._cells: dict[str, LibertyCell] = {}
        self.thresholds = None
        self.slew_derate = 1.0
        self.names = {}
        if path is not None:
            from charlib.liberty.read import read_liberty

            library = read_liberty(path)
            self._cells = {name.lower(): cell for name, cell in library.cells.items()}
            self.thresholds = library.thresholds
            self.slew_derate = library.slew_derate
            self.names = {"library_name": library.name, "conditions_name": library.operating_conditions}

    def check_covers(self, names: Sequence[str]) -> None:
        """Warn of the cells that the template lacks. Raises CharlibError if it has none of them."""
        missing = [name for name in dict.fromkeys(names) if name.lower() not in self._cells]
        if self._path is not None and missing:
            if len(missing) == len(set(names)):
                raise CharlibError(f"this template has none of the cells, such as {missing[0]}.", self._path)
            log.warning("These cells are not in the template, and get the default axes: %s.", some_of(missing))

    def spellings(self, name: str) -> list[str]:
        """Return the template's spellings of a cell's name and pins, or nothing if it lacks the cell."""
        cell = self._cells.get(name.lower())
        return [cell.name, *cell.pins, *cell.pg_pins] if cell else []

    def area(self, name: str) -> float | None:
        """Return a cell's area as the template has it, or None."""
        cell = self._cells.get(name.lower())
        return cell.area if cell else None

    def axes(self, name: str, asked: Axes) -> Axes:
        """Return the axes `asked` for, with those that they leave open taken from the template's cell."""
        cell = self._cells.get(name.lower())
        return axes_of(cell, asked) if cell else asked


def axes_of(cell: LibertyCell, given: Axes) -> Axes:
    """Return `given`, with the axes that it lacks taken from the cell's first full delay and constraint tables."""
    axes = given
    if delay := _first_full_table(cell, "cell_"):
        axes = replace(axes, slews=[*axes.slews] or delay.index1.tolist(), loads=[*axes.loads] or delay.index2.tolist())
    if constraint := _first_full_table(cell, "_constraint"):
        longer = max(constraint.index1, constraint.index2, key=len)
        axes = replace(axes, constraint_slews=[*axes.constraint_slews] or longer.tolist())
    return axes


def _first_full_table(cell: LibertyCell, part_of_key: str) -> Table | None:
    """Return the first timing table with `part_of_key` in its name and several points on both axes, or None."""
    timings = [timing for pin in cell.pins.values() for timing in pin.timings]
    # The loads of a three-state arc include the pin's own capacitance.
    timings.sort(key=lambda timing: timing.timing_type.startswith("three_state"))
    tables = (table for timing in timings for key, table in timing.tables.items() if part_of_key in key)
    return next((table for table in tables if min(table.values.shape) > 1), None)
