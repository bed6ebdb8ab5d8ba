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

_SPECIAL = ("is_isolation_cell", "is_level_shifter", "always_on", "retention_cell", "switch_cell_type", "pad_cell")
# Liberty has no mark for either, so these go by the names that libraries give them.
NAMED_FOR_CLOCKS = re.compile(r"(?:^|_)(?:clk|ck)(?:buf|inv|b|n|dly)", re.IGNORECASE)
NAMED_FOR_DELAY = re.compile(r"dly|(?:^|_)del", re.IGNORECASE)
_SLOW_BUFFER = 2.0  # of the lower quartile of the buffers' delays with no load


@dataclass(frozen=True)
class Families:
    """`used` are the design's cells. A cell's flavour is its threshold, or else the file that it came from."""

    library: Library
    used: Sequence[str]
    flavors: Mapping[str, str]

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        """For each used cell, all with its pins and function, itself too."""
        cells, groups = self.library.cells, defaultdict(list)
        pins = {name: _pins(cell) for name, cell in cells.items()}
        wanted = {pins[name] for name in self.used if name in cells}
        functions = {name: (own, _function(cells[name])) for name, own in pins.items() if own in wanted}
        for name, function in functions.items():
            groups[function].append(name)
        return {name: groups[functions[name]] for name in self.used if name in cells}

    @cached_property
    def cells(self) -> dict[str, LibertyCell]:
        """Those that may be needed, with their pins and tables in one order."""
        return {name: _in_order(self.library.cells[name]) for alike in self._alike.values() for name in alike}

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
        """The others that an instance of a used cell can become."""
        return [each for each in self._alike[name] if each != name and self._structures[each] == self._structures[name]]

    def unlike(self) -> list[str]:
        """Cells with a used one's function, whose tables are for other arcs or conditions."""
        pairs = ((name, each) for name, alike in self._alike.items() for each in alike)
        return sorted({each for name, each in pairs if self._structures[each] != self._structures[name]})

    def siblings(self, name: str) -> list[str]:
        """The same cell in each other flavour: of the same area, and with the nearest name."""
        by_flavor, area = defaultdict(list), self.cells[name].area
        for each in self.of(name):
            if self.flavors[each] != self.flavors[name] and self.cells[each].area == area:
                by_flavor[self.flavors[each]].append(each)
        return [max(own, key=lambda each: SequenceMatcher(None, name, each).ratio()) for own in by_flavor.values()]

    @cached_property
    def delay_cells(self) -> Collection[str]:
        """Buffers that are far slower than the others of their flavour, which is taken to be on purpose."""
        delays: dict[str, dict[str, float]] = defaultdict(dict)
        for name, master in self._masters.items():
            if master and master.arcs and [each.tolist() for each in master.truth] == [[False, True]]:
                quickest = [master.tables[arc.delay_table].values[0, 0] for arc in master.arcs]
                delays[self.flavors[name]][name] = float(np.mean(quickest))
        limits = {flavor: _SLOW_BUFFER * np.percentile(list(own.values()), 25) for flavor, own in delays.items()}
        return {name for flavor, own in delays.items() for name, delay in own.items() if delay > limits[flavor]}


def _pins(cell: LibertyCell) -> Hashable:
    pins = frozenset((name, pin.direction) for name, pin in cell.pins.items() if pin.direction != "internal")
    special = tuple(cell.attributes.get(key, "false") for key in _SPECIAL)
    return pins, frozenset(cell.pg_pins), special


def _function(cell: LibertyCell) -> Hashable:
    inputs, outputs = (sorted(n for n, pin in cell.pins.items() if pin.direction == d) for d in ("input", "output"))
    logic = logic_of(cell, inputs, outputs)
    if logic.opaque or not outputs:
        return cell.name
    return tuple(each.tobytes() for each in (*logic.outputs, *logic.driving, *logic.next_bits))


def _in_order(cell: LibertyCell) -> LibertyCell:
    pins = {
        name: replace(
            pin,
            timings=sorted(
                pin.timings, key=lambda t: (t.related_pin, t.timing_type, t.timing_sense or "", t.when or "")
            ),
            powers=sorted(pin.powers, key=lambda p: (p.related_pin or "", p.related_pg_pin or "", p.when or "")),
        )
        for name, pin in sorted(cell.pins.items())
    }
    return replace(cell, pins=pins, leakages=sorted(cell.leakages, key=lambda each: each.when))


def structure_of(master: Master) -> Hashable:
    states = (*master.arc_states, *master.check_states, *master.term_states)
    return repr((master.arcs, master.checks, master.terms)), b"|".join(s.tobytes() for s in states)
