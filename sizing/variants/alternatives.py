"""The library cells that can take each other's place: the same pins and function, and tables for the same things."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from charlib.errors import CharlibError
from charlib.toolkit.liberty import LibertyCell, Library
from sizing.masters.logic import logic_of
from sizing.masters.master import Master

# Liberty attributes that give a cell a job beyond its logic. Cells can take each other's place only if these agree.
_SPECIAL = ("is_isolation_cell", "is_level_shifter", "always_on", "retention_cell", "switch_cell_type", "pad_cell")
# Liberty has no mark for either, so these go by the names that libraries give them.
NAMED_FOR_CLOCKS = re.compile(r"(?:^|_)(?:clk|ck)(?:buf|inv|b|n|dly)", re.IGNORECASE)
NAMED_FOR_DELAY = re.compile(r"dly|(?:^|_)del", re.IGNORECASE)
# A delay cell is slower than this many times the lower quartile of the buffers' unloaded delays. It is a choice: a
# lower factor takes weak buffers for delay cells, and a higher one misses short delay cells.
_SLOW_BUFFER = 2.0


@dataclass(frozen=True)
class Families:
    """For each cell that a design uses, the cells of a library that can replace it."""

    library: Library
    used: Sequence[str]
    """The names of the design's cells."""
    flavors: Mapping[str, str]
    """By cell: its threshold, or else the file that it came from."""

    @cached_property
    def _equivalents(self) -> dict[str, list[str]]:
        """For each used cell, all cells with its pins and function, itself included."""
        cells = self.library.cells
        used = [name for name in self.used if name in cells]
        pins = {name: _pin_signature(cell) for name, cell in cells.items()}
        used_pins = {pins[name] for name in used}
        # Truth tables take time, so only cells with the pins of a used one get them.
        signatures = {name: (pins[name], _logic_signature(cells[name])) for name in cells if pins[name] in used_pins}
        by_signature = defaultdict(list)
        for name, signature in signatures.items():
            by_signature[signature].append(name)
        return {name: by_signature[signatures[name]] for name in used}

    @cached_property
    def cells(self) -> dict[str, LibertyCell]:
        """The used cells and their equivalents, each with its pins and tables sorted in the same way."""
        return {name: _sorted_cell(self.library.cells[name]) for names in self._equivalents.values() for name in names}

    @cached_property
    def _masters(self) -> dict[str, Master | None]:
        masters: dict[str, Master | None] = {}
        for name, cell in self.cells.items():
            try:
                masters[name] = Master(cell)
            except CharlibError:
                masters[name] = None  # linking refuses it by name, if the design uses it
        return masters

    @cached_property
    def _structures(self) -> dict[str, Hashable]:
        return {name: structure_of(master) if master else name for name, master in self._masters.items()}

    def of(self, name: str) -> list[str]:
        """Return the other cells that an instance of a used cell can become."""
        structure = self._structures[name]
        return [other for other in self._equivalents[name] if other != name and self._structures[other] == structure]

    def unlike(self) -> list[str]:
        """Return the cells that have a used cell's function but cannot replace it: their arcs or conditions differ."""
        names: set[str] = set()
        for name, equivalents in self._equivalents.items():
            names.update(other for other in equivalents if self._structures[other] != self._structures[name])
        return sorted(names)

    def siblings(self, name: str) -> list[str]:
        """Return the same cell in each other flavour: the one of the same area that has the nearest name."""
        area = self.cells[name].area
        by_flavor = defaultdict(list)
        for other in self.of(name):
            if self.flavors[other] != self.flavors[name] and self.cells[other].area == area:
                by_flavor[self.flavors[other]].append(other)

        def likeness(other: str) -> float:
            return SequenceMatcher(None, name, other).ratio()

        return [max(candidates, key=likeness) for candidates in by_flavor.values()]

    @cached_property
    def delay_cells(self) -> Collection[str]:
        """The buffers that are far slower than the others of their flavour, which is taken to be on purpose."""
        by_flavor: dict[str, dict[str, float]] = defaultdict(dict)
        for name, master in self._masters.items():
            if master and _is_buffer(master):
                unloaded = [master.tables[arc.delay_table].values[0, 0] for arc in master.arcs]
                by_flavor[self.flavors[name]][name] = float(np.mean(unloaded))
        slow: set[str] = set()
        for delays in by_flavor.values():
            limit = _SLOW_BUFFER * np.percentile(list(delays.values()), 25)
            slow.update(name for name, delay in delays.items() if delay > limit)
        return slow


def _is_buffer(master: Master) -> bool:
    return bool(master.arcs) and [truth.tolist() for truth in master.truth] == [[False, True]]


def _pin_signature(cell: LibertyCell) -> Hashable:
    """Return a key that is equal for cells with the same signal pins, supply pins and special attributes."""
    pins = frozenset((name, pin.direction) for name, pin in cell.pins.items() if pin.direction != "internal")
    special = tuple(cell.attributes.get(key, "false") for key in _SPECIAL)
    return pins, frozenset(cell.pg_pins), special


def _logic_signature(cell: LibertyCell) -> Hashable:
    """Return a key that is equal for cells with the same truth tables. A cell of unknown logic equals no other."""
    inputs = sorted(name for name, pin in cell.pins.items() if pin.direction == "input")
    outputs = sorted(name for name, pin in cell.pins.items() if pin.direction == "output")
    logic = logic_of(cell, inputs, outputs)
    if logic.opaque or not outputs:
        return cell.name
    return tuple(truth.tobytes() for truth in (*logic.outputs, *logic.driving, *logic.next_bits))


def _sorted_cell(cell: LibertyCell) -> LibertyCell:
    """Return a copy whose pins and groups are sorted, so that the order in the Liberty file makes no difference."""
    pins = {}
    for name, pin in sorted(cell.pins.items()):
        timings = sorted(pin.timings, key=lambda t: (t.related_pin, t.timing_type, t.timing_sense or "", t.when or ""))
        powers = sorted(pin.powers, key=lambda p: (p.related_pin or "", p.related_pg_pin or "", p.when or ""))
        pins[name] = replace(pin, timings=timings, powers=powers)
    leakages = sorted(cell.leakages, key=lambda leakage: leakage.when)
    return replace(cell, pins=pins, leakages=leakages)


def structure_of(master: Master) -> Hashable:
    """Return a key that is equal for masters with the same arcs, checks and power terms, in the same input states."""
    entries = repr((master.arcs, master.checks, master.terms))
    states = (*master.arc_states, *master.check_states, *master.term_states)
    return entries, b"|".join(state.tobytes() for state in states)
