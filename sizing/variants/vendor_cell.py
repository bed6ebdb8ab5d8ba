"""A vendor's cell, moved by what simulation says that resizing changes.

Public models miss a foundry's Liberty by 10% and more, so a resized cell's tables are not the simulated ones. They are
the vendor's, plus the simulated difference between the variant and its parent. With no difference they are the vendor's
exactly.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError
from charlib.toolkit.liberty import (
    InternalPower,
    Leakage,
    LibertyCell,
    Pin,
    Table,
    Timing,
    parse_expression,
    truth_table,
)
from charlib.toolkit.tables import EDGES, CellTables, ConstraintTables, Values

_THREE_STATE = ("three_state_enable", "three_state_disable")


class NotTheVendorsCell(CharlibError):
    """The simulated cell is not the vendor's."""


def _tables(cell: LibertyCell) -> Iterator[tuple[Pin, Timing | InternalPower, str, Table]]:
    for pin in cell.pins.values():
        groups: list[Timing | InternalPower] = [*pin.timings, *pin.powers]
        yield from ((pin, group, key, table) for group in groups for key, table in group.tables.items())


def filled(cell: LibertyCell, flat: Floats) -> LibertyCell:
    """A copy of `cell` with its values from `flat`, in the order of `VendorCellModel.flat`."""
    cell, used = deepcopy(cell), 0

    def take(count: int) -> Floats:
        nonlocal used
        used += count
        return flat[used - count : used]

    for pin in cell.pins.values():
        pin.rise_capacitance, pin.fall_capacitance = take(2).tolist()
    cell.leakage = float(take(1)[0])
    cell.leakages = [Leakage(each.when, float(take(1)[0])) for each in cell.leakages]
    for _, group, key, table in list(_tables(cell)):
        group.tables[key] = replace(table, values=take(table.values.size).reshape(table.values.shape))
    return cell


class VendorCellModel:
    """`parent` is the simulation of `vendor` as it is. Values to compare with it are on its axes."""

    def __init__(self, vendor: LibertyCell, parent: CellTables) -> None:
        self._vendor, self._parent = vendor, parent
        pins = parent.interface
        for direction, ours in (("input", pins.inputs), ("output", pins.outputs)):
            theirs = sorted(name for name, pin in vendor.pins.items() if pin.direction == direction)
            if theirs != sorted(ours):
                raise NotTheVendorsCell(
                    f"{vendor.name} has the {direction}s {theirs} in the Liberty, and {list(ours)} as transistors"
                )
        for name in () if pins.storage or pins.three_states else pins.outputs:
            function = vendor.pins[name].function or "0"
            if (truth_table(function, pins.inputs) != truth_table(pins.functions[name], pins.inputs)).any():
                raise NotTheVendorsCell(
                    f"{vendor.name}'s {name} is {function} in the Liberty, and {pins.functions[name]} as transistors"
                )
        self._entries = [
            (pin, group, key, table, self._rows(pin, group, key)) for pin, group, key, table in _tables(vendor)
        ]

    def _rows(self, pin: Pin, group: Timing | InternalPower, key: str) -> list[int]:
        """The simulated arcs, or quiet edges, that one of the vendor's tables stands for."""
        parent, edge = self._parent, "rise" if "rise" in key else "fall"
        if key.endswith("constraint"):
            return []
        if pin.direction != "output":
            found = [row for row, quiet in enumerate(parent.quiet_edges) if quiet[:2] == (pin.name, edge)]
            return self._in_state(found, [parent.quiet_edges[row].when for row in found], group.when)
        arcs = [(row, arc) for row, arc in enumerate(parent.arcs) if (arc.output, arc.output_edge) == (pin.name, edge)]
        arcs = [(row, arc) for row, arc in arcs if arc.pin == group.related_pin] or arcs
        if isinstance(group, Timing):
            off = group.timing_type if group.timing_type in _THREE_STATE else None
            arcs = [(row, arc) for row, arc in arcs if (arc.kind if arc.kind in _THREE_STATE else None) == off] or arcs
            follows = {"positive_unate": True, "negative_unate": False}.get(group.timing_sense or "")
            arcs = [(row, arc) for row, arc in arcs if follows in (None, arc.input_edge == edge)] or arcs
        else:
            arcs = [(row, arc) for row, arc in arcs if arc.kind != "three_state_disable"]
        if not arcs and isinstance(group, Timing):
            raise NotTheVendorsCell(
                f"{self._vendor.name}'s {pin.name} can {edge} in the Liberty, but not as transistors"
            )
        return self._in_state([row for row, _ in arcs], [arc.when for _, arc in arcs], group.when)

    def _in_state(self, rows: list[int], states: list[str], when: str | None) -> list[int]:
        if not when:
            return rows
        names = sorted(parse_expression(when).names | set(self._parent.interface.inputs))
        allowed = truth_table(when, names)
        return [
            row for row, own in zip(rows, states, strict=True) if (truth_table(own or "1", names) & allowed).any()
        ] or rows

    @property
    def arc_rows(self) -> Ints:
        """For each entry of `flat`, its class as `WidthModel.row` has it."""
        arcs = len(self._parent.arcs)
        parts = [np.full(2 * len(self._vendor.pins) + 1 + len(self._vendor.leakages), 2 * arcs)]
        for pin, group, _, table, rows in self._entries:
            is_arc = rows and pin.direction == "output"
            parts.append(
                np.full(table.values.size, rows[0] + arcs * isinstance(group, InternalPower) if is_arc else 2 * arcs)
            )
        return np.concatenate(parts)

    def flat(self, values: Values, constraints: ConstraintTables | None = None) -> Floats:
        """All of the moved cell's values along a last axis. `values` may have leading dimensions."""
        vendor, own, leading = self._vendor, self._parent.values, values.leakage.shape[:-1]
        loading = self._parent.interface.loading_pins
        parts = []
        for name, pin in vendor.pins.items():
            theirs = np.array([pin.rise_capacitance, pin.fall_capacitance])
            if name in loading:
                # What the vendor has beyond the simulation is wiring, which does not shrink.
                old, new = own.capacitance[loading.index(name)], values.capacitance[..., loading.index(name), :]
                theirs = theirs + (new - old) * np.minimum(theirs / old, 1.0)
            parts.append(theirs)
        leaking = values.leakage.mean(axis=-1) / own.leakage.mean() if own.leakage.mean() > 0 else np.ones(leading)
        parts.append(leaking[..., None] * np.array([vendor.leakage, *(each.power for each in vendor.leakages)]))
        for pin, group, key, table, rows in self._entries:
            if key.endswith("constraint") and isinstance(group, Timing):
                moved = table.values + self._constraint_change(pin, group, key, table, constraints)
            elif not rows:
                moved = table.values
            elif isinstance(group, Timing):
                moved = self._time(group, key, table, rows, values)
            else:
                moved = self._energy(pin, group, table, rows, values)
            parts.append(moved.reshape(*moved.shape[:-2], -1))
        return np.concatenate([np.broadcast_to(part, (*leading, part.shape[-1])) for part in parts], axis=-1)

    def _on(self, table: Table, values: Floats) -> Floats:
        """Values by (slew, load) of the parent, at the table's points."""
        loads = self._parent.loads[: values.shape[-1]]
        result: Floats = _resampling(self._parent.slews, table.index1) @ values @ _resampling(loads, table.index2).T
        return result

    def _time(self, group: Timing, key: str, table: Table, rows: list[int], values: Values) -> Floats:
        """The change is scaled as the vendor's cell is slower or faster than the simulated one."""
        own, is_delay = self._parent.values, key.startswith("cell_")
        old, new = (
            self._on(table, (each.delay if is_delay else each.transition)[..., rows, :, :].max(axis=-3))
            for each in (own, values)
        )
        theirs, ours = np.abs(table.values), np.abs(old)
        if is_delay and (slews := group.tables.get(f"{key[5:]}_transition")) and slews.values.shape == theirs.shape:
            # A delay can pass through zero, and its slew cannot.
            theirs, ours = (
                theirs + np.abs(slews.values),
                ours + np.abs(self._on(table, own.transition[rows].max(axis=0))),
            )
        moved: Floats = table.values + (new - old) * np.clip(theirs / np.maximum(ours, 1e-15), 0.5, 2.0)
        return moved if is_delay else np.maximum(moved, table.values / 10)

    def _energy(self, pin: Pin, group: InternalPower, table: Table, rows: list[int], values: Values) -> Floats:
        """A saving is scaled down where the vendor's cycle takes less than the simulated one."""

        def simulated(source: Values, chosen: Sequence[int]) -> Floats:
            energy = source.energy if pin.direction == "output" else source.quiet_energy[..., None]
            return self._on(table, energy[..., chosen, :, :].mean(axis=-3))

        own = self._parent.values
        both = [(each, other) for _, owner, _, each, other in self._entries if owner is group and other]
        share: Floats | float = 1.0
        if len(both) == len(EDGES) and all(each.values.shape == table.values.shape for each, _ in both):
            theirs, ours = sum(each.values for each, _ in both), sum(simulated(own, other) for _, other in both)
            share = np.clip(theirs / np.maximum(ours, 1e-30), 0.0, 1.0)
        change = simulated(values, rows) - simulated(own, rows)
        # Several supply pins' groups add up, and only the main one is moved.
        is_main = self._vendor.pg_pins.get(group.related_pg_pin or "", "primary_power") == "primary_power"
        return table.values + change * share * is_main

    def _constraint_change(
        self, pin: Pin, group: Timing, key: str, table: Table, new: ConstraintTables | None
    ) -> Floats | float:
        old, wanted = self._parent.constraints, (pin.name, key[:4], group.related_pin, group.timing_type)
        if old is None or new is None or wanted not in old.checks:
            return 0.0
        row = [tuple(check) for check in old.checks].index(wanted)
        change = new.values[row] - old.values[row]
        if group.timing_type == "min_pulse_width":
            return float(change.max())
        result: Floats = (
            _resampling(old.slews, table.index1, True) @ change @ _resampling(old.slews, table.index2, True).T
        )
        return result

    def cell(self, variant: CellTables) -> LibertyCell:
        """The variant as a cell to load beside the vendor's."""
        cell = filled(self._vendor, self.flat(variant.values, variant.constraints))
        cell.name = variant.name
        for name in variant.interface.outputs:
            rows = [row for row, arc in enumerate(variant.arcs) if arc.output == name]
            old, new = (each.values.transition[rows, 0, -1].max() for each in (self._parent, variant))
            if limit := cell.pins[name].max_capacitance:
                cell.pins[name].max_capacitance = limit * min(float(old / new), 1.0)
        return cell


def _resampling(axis: Floats, points: Floats, within: bool = False) -> Floats:
    """The matrix that interpolates from an axis to other points, and extrapolates unless `within`."""
    if len(axis) == 1:
        return np.ones((len(points), 1))
    low = np.clip(np.searchsorted(axis, points) - 1, 0, len(axis) - 2)
    share = (points - axis[low]) / (axis[low + 1] - axis[low])
    share = np.clip(share, 0.0, 1.0) if within else share
    matrix = np.zeros((len(points), len(axis)))
    matrix[np.arange(len(points)), low], matrix[np.arange(len(points)), low + 1] = 1 - share, share
    return matrix
