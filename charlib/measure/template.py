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
    """With no path, it changes nothing."""

    def __init__(self, path: StrPath | None) -> None:
        self._path = path
        self._cells: dict[str, LibertyCell] = {}
        self.thresholds, self.slew_derate, self.names = None, 1.0, {}
        if path is not None:
            from charlib.liberty.read import read_liberty

            library = read_liberty(path)
            self._cells = {name.lower(): cell for name, cell in library.cells.items()}
            self.thresholds, self.slew_derate = library.thresholds, library.slew_derate
            self.names = {"library_name": library.name, "conditions_name": library.operating_conditions}

    def check_covers(self, names: Sequence[str]) -> None:
        missing = [name for name in dict.fromkeys(names) if name.lower() not in self._cells]
        if self._path is not None and missing:
            if len(missing) == len(set(names)):
                raise CharlibError(f"this template has none of the cells, such as {missing[0]}.", self._path)
            log.warning("These cells are not in the template, and get the default axes: %s.", some_of(missing))

    def spellings(self, name: str) -> list[str]:
        cell = self._cells.get(name.lower())
        return [cell.name, *cell.pins, *cell.pg_pins] if cell else []

    def area(self, name: str) -> float | None:
        cell = self._cells.get(name.lower())
        return cell.area if cell else None

    def axes(self, name: str, given: Axes) -> Axes:
        cell = self._cells.get(name.lower())
        return axes_of(cell, given) if cell else given


def axes_of(cell: LibertyCell, given: Axes) -> Axes:
    """The cell's first full delay table and constraint table give the axes that `given` lacks."""
    delay, constraint = _first(cell, "cell_"), _first(cell, "_constraint")
    if delay:
        given = replace(
            given, slews=[*given.slews] or delay.index1.tolist(), loads=[*given.loads] or delay.index2.tolist()
        )
    if constraint:
        longer = max(constraint.index1, constraint.index2, key=len)
        given = replace(given, constraint_slews=[*given.constraint_slews] or longer.tolist())
    return given


def _first(cell: LibertyCell, part_of_key: str) -> Table | None:
    timings = [timing for pin in cell.pins.values() for timing in pin.timings]
    # The loads of a three-state arc include the pin's own capacitance.
    timings.sort(key=lambda timing: timing.timing_type.startswith("three_state"))
    tables = (table for timing in timings for key, table in timing.tables.items() if part_of_key in key)
    return next((table for table in tables if min(table.values.shape) > 1), None)
