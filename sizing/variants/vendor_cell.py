"""A vendor's Liberty cell, adjusted by what simulation says that resizing changes.

Public models miss a foundry's Liberty by 10% and more, so a resized cell's tables are not the simulated ones. They are
the vendor's, plus the simulated difference between the variant and its parent. With no difference they are the vendor's
exactly.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError
from charlib.toolkit.cells import has_capacitors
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
_KEEPS_EDGE = {"positive_unate": True, "negative_unate": False}
# These bounds are choices. They keep a table point where the vendor and the simulation disagree badly from giving a
# wild value.
_LEAST_TIME_SCALE = 0.5
_MOST_TIME_SCALE = 2.0
_MOST_SLEW_SPEEDUP = 10
# These only keep a divisor from being zero.
_TINY_TIME = 1e-15  # seconds
_TINY_ENERGY = 1e-30  # joules


class NotTheVendorsCell(CharlibError):
    """The simulated cell is not the vendor's."""


class _VendorTable(NamedTuple):
    """One of the vendor's tables, and where it is in the cell."""

    pin: Pin
    group: Timing | InternalPower
    key: str
    """Its Liberty name, such as `cell_rise`."""
    table: Table
    rows: list[int]
    """The simulated arcs, or for an input the quiet edges, that it stands for."""


def _tables(cell: LibertyCell) -> Iterator[tuple[Pin, Timing | InternalPower, str, Table]]:
    """Yield every timing and power table of a cell, after its pin, its group and its name."""
    for pin in cell.pins.values():
        groups: list[Timing | InternalPower] = [*pin.timings, *pin.powers]
        for group in groups:
            for key, table in group.tables.items():
                yield pin, group, key, table


def filled(cell: LibertyCell, flat: Floats) -> LibertyCell:
    """Return a copy of `cell` with its values from `flat`, in the order of `VendorCellModel.flat`."""
    cell = deepcopy(cell)
    used = 0

    def take(count: int) -> Floats:
        nonlocal used
        used += count
        return flat[used - count : used]

    for pin in cell.pins.values():
        pin.rise_capacitance, pin.fall_capacitance = take(2).tolist()
    cell.leakage = float(take(1)[0])
    cell.leakages = [Leakage(leakage.when, float(take(1)[0])) for leakage in cell.leakages]
    for _, group, key, table in list(_tables(cell)):
        values = take(table.values.size).reshape(table.values.shape)
        group.tables[key] = replace(table, values=values)
    return cell


def _check_same_logic(vendor: LibertyCell, parent: CellTables) -> None:
    """Raise `NotTheVendorsCell` if the pins differ, or the function of a plain gate does."""
    interface = parent.interface
    for direction, simulated_pins in (("input", interface.inputs), ("output", interface.outputs)):
        vendor_pins = sorted(name for name, pin in vendor.pins.items() if pin.direction == direction)
        if vendor_pins != sorted(simulated_pins):
            raise NotTheVendorsCell(
                f"{vendor.name} has the {direction}s {vendor_pins} in the Liberty, "
                f"and {list(simulated_pins)} as transistors"
            )
    if interface.storage or interface.three_states:
        return
    for name in interface.outputs:
        vendor_function = vendor.pins[name].function or "0"
        simulated_function = interface.functions[name]
        if (truth_table(vendor_function, interface.inputs) != truth_table(simulated_function, interface.inputs)).any():
            raise NotTheVendorsCell(
                f"{vendor.name}'s {name} is {vendor_function} in the Liberty, and {simulated_function} as transistors"
            )


class VendorCellModel:
    """Gives the vendor's values for a changed cell, from that cell's simulated values.

    `parent` is the simulation of `vendor` as it is, and values to compare with it must be on its axes. Raises
    `NotTheVendorsCell` if the two are not the same cell.
    """

    def __init__(self, vendor: LibertyCell, parent: CellTables, *, to_another_corner: bool = False) -> None:
        _check_same_logic(vendor, parent)
        # A bare netlist is faster than its cell in all that it does, and a corner changes every delay by a share.
        self._scales_times = to_another_corner or not has_capacitors(parent.circuit)
        self._vendor = vendor
        self._parent = parent
        self._entries = [
            _VendorTable(pin, group, key, table, self._rows(pin, group, key))
            for pin, group, key, table in _tables(vendor)
        ]

    def _rows(self, pin: Pin, group: Timing | InternalPower, key: str) -> list[int]:
        """Return the simulated arcs, or quiet edges, that one of the vendor's tables stands for."""
        if key.endswith("constraint"):
            return []
        edge = "rise" if "rise" in key else "fall"
        if pin.direction == "output":
            rows = self._matching_arcs(pin, group, edge)
            states = [self._parent.arcs[row].when for row in rows]
        else:
            quiet_edges = self._parent.quiet_edges
            rows = [row for row, quiet in enumerate(quiet_edges) if quiet[:2] == (pin.name, edge)]
            states = [quiet_edges[row].when for row in rows]
        return self._in_state(rows, states, group.when)

    def _matching_arcs(self, output: Pin, group: Timing | InternalPower, edge: str) -> list[int]:
        """Return the simulated arcs to an edge of an output that are most like the group's.

        A test of the related pin, the kind or the sense that would leave no arc is passed over.
        """
        arcs = self._parent.arcs
        rows = [row for row, arc in enumerate(arcs) if arc.output == output.name and arc.output_edge == edge]
        rows = [row for row in rows if arcs[row].pin == group.related_pin] or rows
        if not isinstance(group, Timing):
            return [row for row in rows if arcs[row].kind != "three_state_disable"]
        if not rows:
            raise NotTheVendorsCell(
                f"{self._vendor.name}'s {output.name} can {edge} in the Liberty, but not as transistors"
            )
        if group.timing_type in _THREE_STATE:
            rows = [row for row in rows if arcs[row].kind == group.timing_type] or rows
        else:
            rows = [row for row in rows if arcs[row].kind not in _THREE_STATE] or rows
        if group.timing_sense in _KEEPS_EDGE:
            keeps_edge = _KEEPS_EDGE[group.timing_sense]
            rows = [row for row in rows if (arcs[row].input_edge == edge) == keeps_edge] or rows
        return rows

    def _in_state(self, rows: list[int], states: list[str], when: str | None) -> list[int]:
        """Return the rows whose state can hold together with `when`, or all of them if none can."""
        if not when:
            return rows
        names = sorted(parse_expression(when).names | set(self._parent.interface.inputs))
        allowed = truth_table(when, names)
        matching = [
            row for row, state in zip(rows, states, strict=True) if (truth_table(state or "1", names) & allowed).any()
        ]
        return matching or rows

    @property
    def arc_rows(self) -> Ints:
        """For each entry of `flat`, its class as `WidthModel.row` has it: an arc's times, its energy, or neither."""
        arc_count = len(self._parent.arcs)
        row_of_no_arc = 2 * arc_count
        capacitance_count = 2 * len(self._vendor.pins)
        leakage_count = 1 + len(self._vendor.leakages)
        parts = [np.full(capacitance_count + leakage_count, row_of_no_arc)]
        for entry in self._entries:
            if not entry.rows or entry.pin.direction != "output":
                row = row_of_no_arc
            elif isinstance(entry.group, InternalPower):
                row = arc_count + entry.rows[0]
            else:
                row = entry.rows[0]
            parts.append(np.full(entry.table.values.size, row))
        return np.concatenate(parts)

    def flat(self, values: Values, constraints: ConstraintTables | None = None) -> Floats:
        """Return the vendor's values for a cell that simulates as `values`, which may have leading dimensions.

        The last axis has each pin's rising and falling capacitance, then the leakages, then every table, in SI units.
        """
        parts = [self._capacitance(name, pin, values) for name, pin in self._vendor.pins.items()]
        parts.append(self._leakages(values))
        for entry in self._entries:
            group = entry.group
            if entry.key.endswith("constraint") and isinstance(group, Timing):
                adjusted = entry.table.values + self._constraint_change(entry, group, constraints)
            elif not entry.rows:
                adjusted = entry.table.values
            elif isinstance(group, Timing):
                adjusted = self._time(entry, values)
            else:
                adjusted = self._energy(entry, group, values)
            parts.append(adjusted.reshape(*adjusted.shape[:-2], -1))
        leading = values.leakage.shape[:-1]
        return np.concatenate([np.broadcast_to(part, (*leading, part.shape[-1])) for part in parts], axis=-1)

    def _capacitance(self, name: str, pin: Pin, values: Values) -> Floats:
        """Return a pin's rising and falling capacitance, in farads."""
        vendor = np.array([pin.rise_capacitance, pin.fall_capacitance])
        loading_pins = self._parent.interface.loading_pins
        if name not in loading_pins:
            return vendor
        index = loading_pins.index(name)
        old = self._parent.values.capacitance[index]
        new = values.capacitance[..., index, :]
        # What the vendor has beyond the simulation is wiring, which does not shrink.
        adjusted: Floats = vendor + (new - old) * np.minimum(vendor / old, 1.0)
        return adjusted

    def _leakages(self, values: Values) -> Floats:
        """Return the cell's leakage and then each state's, in watts, all scaled as the simulated mean is."""
        old = self._parent.values.leakage.mean()
        scale = values.leakage.mean(axis=-1) / old if old > 0 else np.ones(values.leakage.shape[:-1])
        vendor = np.array([self._vendor.leakage, *(leakage.power for leakage in self._vendor.leakages)])
        adjusted: Floats = scale[..., None] * vendor
        return adjusted

    def _resampled(self, table: Table, values: Floats) -> Floats:
        """Return values that are by the parent's (slew, load) at the points of a vendor's table."""
        loads = self._parent.loads[: values.shape[-1]]
        by_slew = _resampling(self._parent.slews, table.index1)
        by_load = _resampling(loads, table.index2)
        resampled: Floats = by_slew @ values @ by_load.T
        return resampled

    def _time(self, entry: _VendorTable, values: Values) -> Floats:
        """Return a delay or slew table, in seconds.

        A variant of an extracted cell changes by just what it does in simulation. Any other change is scaled as the
        vendor's cell is slower or faster than the simulated one.
        """
        table = entry.table
        parent = self._parent.values
        is_delay = entry.key.startswith("cell_")

        def slowest(times: Floats) -> Floats:
            return self._resampled(table, times[..., entry.rows, :, :].max(axis=-3))

        old = slowest(parent.delay if is_delay else parent.transition)
        new = slowest(values.delay if is_delay else values.transition)
        vendor_time = np.abs(table.values)
        simulated_time = np.abs(old)
        slews = entry.group.tables.get(f"{entry.key.removeprefix('cell_')}_transition") if is_delay else None
        if slews and slews.values.shape == table.values.shape:
            # A delay can pass through zero and its slew cannot, so their sum gives a steadier scale.
            vendor_time = vendor_time + np.abs(slews.values)
            simulated_time = simulated_time + np.abs(slowest(parent.transition))
        scale = np.clip(vendor_time / np.maximum(simulated_time, _TINY_TIME), _LEAST_TIME_SCALE, _MOST_TIME_SCALE)
        adjusted: Floats = table.values + (new - old) * (scale if self._scales_times else 1.0)
        return adjusted if is_delay else np.maximum(adjusted, table.values / _MOST_SLEW_SPEEDUP)

    def _energy(self, entry: _VendorTable, group: InternalPower, values: Values) -> Floats:
        """Return an energy table, in joules.

        The simulated change is scaled down where a rise and a fall together take less in the vendor's tables.
        """
        table = entry.table
        parent = self._parent.values

        def simulated(source: Values, rows: Sequence[int]) -> Floats:
            energy = source.energy if entry.pin.direction == "output" else source.quiet_energy[..., None]
            return self._resampled(table, energy[..., rows, :, :].mean(axis=-3))

        edges = [other for other in self._entries if other.group is group and other.rows]
        scale: Floats | float = 1.0
        if len(edges) == len(EDGES) and all(edge.table.values.shape == table.values.shape for edge in edges):
            vendor_cycle = sum(edge.table.values for edge in edges)
            simulated_cycle = sum(simulated(parent, edge.rows) for edge in edges)
            scale = np.clip(vendor_cycle / np.maximum(simulated_cycle, _TINY_ENERGY), 0.0, 1.0)
        change = simulated(values, entry.rows) - simulated(parent, entry.rows)
        # Several supply pins' groups add up, so only the main one takes the change.
        is_main = self._vendor.pg_pins.get(group.related_pg_pin or "", "primary_power") == "primary_power"
        return table.values + change * scale * is_main

    def _constraint_change(self, entry: _VendorTable, group: Timing, new: ConstraintTables | None) -> Floats | float:
        """Return the seconds to add to a constraint table. They are zero if that check was not simulated."""
        old = self._parent.constraints
        edge = entry.key.removesuffix("_constraint")
        check = entry.pin.name, edge, group.related_pin, group.timing_type
        if old is None or new is None or check not in old.checks:
            return 0.0
        row = [tuple(simulated) for simulated in old.checks].index(check)
        change = new.values[row] - old.values[row]
        if group.timing_type == "min_pulse_width":
            return float(change.max())
        by_index1 = _resampling(old.slews, entry.table.index1, extrapolate=False)
        by_index2 = _resampling(old.slews, entry.table.index2, extrapolate=False)
        resampled: Floats = by_index1 @ change @ by_index2.T
        return resampled

    def cell(self, variant: CellTables) -> LibertyCell:
        """Return the variant as a cell to load beside the vendor's.

        An output's `max_capacitance` falls in the ratio by which its slew at the greatest load grows.
        """
        cell = filled(self._vendor, self.flat(variant.values, variant.constraints))
        cell.name = variant.name
        for name in variant.interface.outputs:
            rows = [row for row, arc in enumerate(variant.arcs) if arc.output == name]
            old_slew = self._parent.values.transition[rows, 0, -1].max()
            new_slew = variant.values.transition[rows, 0, -1].max()
            pin = cell.pins[name]
            if pin.max_capacitance:
                pin.max_capacitance *= min(float(old_slew / new_slew), 1.0)
        for name, pin in cell.pins.items():
            _move_pulse_widths(pin, self._vendor.pins[name])
        return cell


def _move_pulse_widths(pin: Pin, parent: Pin) -> None:
    """Change a variant's constant pulse widths by as much as its tables of them differ from its parent's."""
    for level in pin.min_pulse_widths:
        tables = zip(pin.pulse_width_tables(level), parent.pulse_width_tables(level), strict=True)
        pin.min_pulse_widths[level] += max((float((new.values - old.values).max()) for new, old in tables), default=0.0)


def _resampling(axis: Floats, points: Floats, *, extrapolate: bool = True) -> Floats:
    """Return the matrix, (point, axis entry), that interpolates linearly from an axis to other points."""
    if len(axis) == 1:
        return np.ones((len(points), 1))
    low = np.clip(np.searchsorted(axis, points) - 1, 0, len(axis) - 2)
    share = (points - axis[low]) / (axis[low + 1] - axis[low])
    if not extrapolate:
        share = np.clip(share, 0.0, 1.0)
    matrix = np.zeros((len(points), len(axis)))
    rows = np.arange(len(points))
    matrix[rows, low] = 1 - share
    matrix[rows, low + 1] = share
    return matrix
