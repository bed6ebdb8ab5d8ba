"""Packing masters into `Libraries`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.arrays import Floats
from sizing.corner.libraries import MASTER, MASTER_ARC, MASTER_PIN, MASTER_TERM, TABLE, Libraries
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, RISE
from sizing.indices import NONE, starts_of
from sizing.masters.master import Master


def pack_libraries(libraries: Sequence[Sequence[Master]]) -> Libraries:
    """`libraries` are (library, master number). A master has the same pins, arcs and checks in all of them."""
    blocks = [[master.block for master in masters] for masters in libraries]
    sizes = np.array([[len(block) for block in own] for own in blocks], dtype=np.int64).max(axis=0)
    starts = starts_of(sizes).tolist()
    numbers = np.zeros((len(libraries), sizes.sum()))
    packer = _Packer()
    for library, masters in enumerate(libraries):
        for master, block, start in zip(masters, blocks[library], starts, strict=True):
            numbers[library, start : start + len(block)] = block
            packer.add(master, start)
    return Libraries(
        masters=np.array(packer.masters, dtype=MASTER).reshape(len(libraries), len(sizes)),
        pins=np.array(packer.pins, dtype=MASTER_PIN),
        arcs=np.array(packer.arcs, dtype=MASTER_ARC),
        check_tables=np.array(packer.check_tables, dtype=np.int64),
        terms=np.array(packer.terms, dtype=MASTER_TERM),
        tables=np.array(packer.tables, dtype=TABLE),
        axes=np.array(packer.axes, dtype=float),
        truth=np.array(packer.truth, dtype=bool),
        numbers=numbers,
    )


class _Packer:
    """The rows of each array, as they are gathered. Tables with equal axes share them."""

    def __init__(self) -> None:
        self.masters: list[tuple[int, ...]] = []
        self.pins: list[tuple[float, float, Floats]] = []
        self.arcs: list[tuple[Any, ...]] = []
        self.check_tables: list[int] = []
        self.terms: list[tuple[Any, ...]] = []
        self.tables: list[tuple[int, ...]] = []
        self.axes: list[float] = []
        self.truth: list[bool] = []
        self._axis_starts: dict[bytes, int] = {}

    def add(self, master: Master, block: int) -> None:
        record = {
            "inputs": len(master.inputs),
            "pins": len(master.pin_names),
            "first_pin": len(self.pins),
            "arcs": len(master.arcs),
            "first_arc": len(self.arcs),
            "first_check": len(self.check_tables),
            "terms": len(master.terms),
            "first_term": len(self.terms),
            "first_truth": len(self.truth),
            "block": block,
        }
        self.masters.append(tuple(record[field] for field in MASTER.names or ()))
        for name in master.pin_names:
            pin = master.cell.pins[name]
            max_transition = pin.max_transition or master.default_max_transition or np.inf
            shares = np.ones((2, 2))
            shares[EARLY, RISE], shares[LATE, RISE] = pin.rise_capacitance_range
            shares[EARLY, FALL], shares[LATE, FALL] = pin.fall_capacitance_range
            self.pins.append((max_transition, pin.max_capacitance or np.inf, shares))
        first = len(self.tables)
        offset = 2 * len(master.pin_names)
        for table in master.tables:
            self.tables.append((offset, *self._axis(table.index1), *self._axis(table.index2)))
            offset += table.values.size
        for arc in master.arcs:
            self.arcs.append(
                tuple(arc._replace(delay_table=first + arc.delay_table, slew_table=first + arc.slew_table))
            )
        self.check_tables += [NONE if check.table == NONE else first + check.table for check in master.checks]
        self.terms += [tuple(term._replace(table=first + term.table)) for term in master.terms]
        self.truth += [level for levels in master.truth for level in levels.tolist()]

    def _axis(self, points: Floats) -> tuple[int, int]:
        """Where an axis starts in `axes`, and its length."""
        key = points.tobytes()
        if key not in self._axis_starts:
            self._axis_starts[key] = len(self.axes)
            self.axes.extend(points.tolist())
        return self._axis_starts[key], len(points)
