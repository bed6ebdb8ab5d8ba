"""One Liberty `cell` group, with its buses and bundles split into bits."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from charlib.errors import did_you_mean
from charlib.liberty._leakage import expression_in, read_leakage
from charlib.liberty._syntax import LibertyGroup
from charlib.liberty._tables import TableReader
from charlib.liberty.model import PULSE_TABLES, InternalPower, LibertyCell, Pin, Storage, Table, Timing

_DIRECTIONS = ("input", "output", "inout", "internal")
_WIDEST_BUS = 1 << 16  # a choice, far beyond any cell's bus
_TIMING_TABLES = ("cell_rise", "cell_fall", "rise_transition", "fall_transition", "rise_constraint", "fall_constraint")
_OTHER_MODELS = ("intrinsic_rise", "intrinsic_fall", "output_current_rise", "output_current_fall", "compact_ccs_rise")
_SELF_CHECKS = ("min_pulse_width", "minimum_period")
_STORAGE_EXPRESSIONS = (
    "clocked_on",
    "clocked_on_also",
    "next_state",
    "enable",
    "enable_also",
    "data_in",
    "clear",
    "preset",
)
_UNITLESS_NUMBERS = ("fanout_load", "max_fanout", "min_fanout")
# These have fields of their own, or name groups that `Library` does not keep.
_NOT_KEPT = re.compile(r"direction|function|three_state|clock|bus_type|driver_waveform.*|(input|output)_voltage")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_NAME = re.compile(r"[A-Za-z_][\w.$]*(?:\[\d+(?::\d+)?\])?")


class _BusBit(NamedTuple):
    """Where a pin is in its bus."""

    position: int
    width: int


_SCALAR = _BusBit(position=0, width=1)


class CellReader:
    """Reads one `cell` group. `types` are the library's bus types by name."""

    def __init__(
        self, cell: LibertyGroup, library: LibertyGroup, tables: TableReader, types: dict[str, LibertyGroup]
    ) -> None:
        self.cell = cell
        self.library = library
        self.tables = tables
        self.units = tables.units
        self.types = types | {group.name: group for group in cell.each("type")}
        self.vectors: dict[str, list[str]] = {}
        """The bits of each bus, bundle and bank variable."""
        self.pins: dict[str, tuple[LibertyGroup, _BusBit]] = {}
        """The group that describes each single pin, and its place in its bus."""

    def read(self) -> LibertyCell:
        """Return the cell in SI units."""
        cell = LibertyCell(self.cell.name, self.cell.optional("area"), attributes=_kept_attributes(self.cell))
        cell.pg_pins = {name: pin.simple.get("pg_type", "") for pin in self.cell.each("pg_pin") for name in pin.names}
        for group in self.cell.each("pin", "bus", "bundle"):
            if group.kind == "pin":
                self._add_pins(group)
            else:
                self._add_vector(group)
        for bank in self.cell.each("ff_bank", "latch_bank"):
            self._add_bank(bank)
        for group in self.cell.each("ff", "latch", "ff_bank", "latch_bank", "statetable"):
            cell.storage += self._storage(group)
        cell.pins = {name: self._pin(name, group, bit) for name, (group, bit) in self.pins.items()}
        default = self.library.number("default_cell_leakage_power", 0.0)
        cell.leakage, cell.leakages = read_leakage(self.cell, default, self.units.leakage)
        return cell

    def _add_pins(self, group: LibertyGroup) -> None:
        for name in (bit for listed in group.names or [group.name] for bit in _bits_of(listed, group)):
            if name in self.pins:
                raise group.error(f'pin "{name}" is defined twice in {self.cell.name}.')
            self.pins[name] = group, _SCALAR

    def _add_bank(self, bank: LibertyGroup) -> None:
        """Record the bits of the two variables of an `ff_bank` or a `latch_bank`."""
        if len(bank.names) != 3 or not bank.names[2].isdigit():
            raise bank.error("it needs two variables and a width.")
        *variables, width = bank.names
        for name in variables:
            self.vectors[name] = [f"{name}[{bit}]" for bit in range(int(width))]

    def _add_vector(self, vector: LibertyGroup) -> None:
        """Add a pin for each member of a bus or a bundle."""
        members = self._members(vector)
        self.vectors[vector.name] = members
        self.pins |= {name: (vector, _BusBit(position, len(members))) for position, name in enumerate(members)}
        for group in vector.each("pin"):
            for name in (bit for listed in group.names for bit in self.vectors.get(listed) or _bits_of(listed, group)):
                if name not in members:
                    raise group.error(f'"{name}" is not a member of {vector.name}.{did_you_mean(name, members)}')
                # A member's own attributes, and its own groups of each kind, replace the bus's.
                outer, bit = self.pins[name]
                overridden = {inner.kind for inner in group.groups}
                inherited = [inner for inner in outer.groups if inner.kind not in overridden]
                merged = replace(group, simple=outer.simple | group.simple, groups=inherited + group.groups)
                self.pins[name] = merged, bit

    def _members(self, vector: LibertyGroup) -> list[str]:
        """Return the names of the pins in a bus or a bundle, in order."""
        if vector.kind == "bundle":
            if "members" not in vector.complex:
                raise vector.error("members is missing.")
            return vector.complex["members"]
        name = vector.simple.get("bus_type", "")
        if name not in self.types:
            raise vector.error(f'the bus_type "{name}" is not defined.{did_you_mean(name, self.types)}')
        bus_type = self.types[name]
        first = int(bus_type.number("bit_from", 0))
        last = int(bus_type.number("bit_to", 0))
        if first == last == 0:
            last = int(bus_type.number("bit_width", 1)) - 1
            if bus_type.simple.get("downto") == "true":
                first, last = last, first
        return _bits_of(f"{vector.name}[{first}:{last}]", vector)

    def _expression(self, group: LibertyGroup, attribute: str, bit: _BusBit) -> str | None:
        """Return a Boolean attribute for one bit.

        In a bus's expression, another bus stands for its bit in the same position.
        """
        text = expression_in(group, attribute)
        if text is None or not self.vectors:
            return text

        def one_bit(match: re.Match[str]) -> str:
            members = self.vectors.get(match[0]) or _bits_of(match[0], group)
            if len(members) not in (1, bit.width):
                raise group.error(f'{attribute} uses the {len(members)} bits of "{match[0]}" in place of {bit.width}.')
            return members[bit.position % len(members)]

        return _NAME.sub(one_bit, text)

    def _storage(self, group: LibertyGroup) -> list[Storage]:
        """Return a storage group, or one for each bit of a bank."""
        if not group.kind.endswith("_bank"):
            return [Storage(group.kind, tuple(group.names), self._storage_attributes(group, _SCALAR))]
        variables = list(zip(*(self.vectors[name] for name in group.names[:2]), strict=True))
        kind = group.kind.removesuffix("_bank")
        return [
            Storage(kind, pair, self._storage_attributes(group, _BusBit(position, len(variables))))
            for position, pair in enumerate(variables)
        ]

    def _storage_attributes(self, group: LibertyGroup, bit: _BusBit) -> dict[str, str]:
        attributes = {}
        for name, value in group.simple.items():
            if name in _STORAGE_EXPRESSIONS:
                attributes[name] = self._expression(group, name, bit) or ""
            else:
                attributes[name] = " ".join(value.split())
        return attributes

    def _pin(self, name: str, group: LibertyGroup, bit: _BusBit) -> Pin:
        """Return one pin in SI units, with the library's defaults for what its group does not state."""
        direction = group.simple.get("direction")
        if direction not in _DIRECTIONS:
            raise group.error(f"its direction must be one of: {', '.join(_DIRECTIONS)}.")
        farads = self.units.capacitance
        # An edge with no capacitance of its own takes the pin's, or else the other edge's, or else the library's.
        edges = [value for edge in ("rise", "fall") if (value := group.optional(f"{edge}_capacitance")) is not None]
        default = edges[0] if edges else self.library.number(f"default_{direction}_pin_cap", 0.0)
        capacitance = group.number("capacitance", default)
        limit = group.optional("max_capacitance", farads)
        if limit is None and direction in ("output", "inout"):
            limit = self.library.optional("default_max_capacitance", farads)
        rise_capacitance, rise_range = _edge_capacitance(group, "rise", capacitance)
        fall_capacitance, fall_range = _edge_capacitance(group, "fall", capacitance)
        pin = Pin(
            name,
            direction,
            rise_capacitance=rise_capacitance * farads,
            fall_capacitance=fall_capacitance * farads,
            rise_capacitance_range=rise_range,
            fall_capacitance_range=fall_range,
            function=self._expression(group, "function", bit),
            three_state=self._expression(group, "three_state", bit),
            is_clock=group.simple.get("clock", "").lower() == "true",
            max_capacitance=limit,
            max_transition=group.optional("max_transition", self.units.slew),
            timings=[timing for inner in group.each("timing") for timing in self._timings(inner, name, bit)],
            powers=[power for inner in group.each("internal_power") for power in self._powers(inner, bit)],
            attributes=_kept_attributes(group),
        )
        self._add_pulse_widths(pin, group)
        return pin

    def _add_pulse_widths(self, pin: Pin, group: LibertyGroup) -> None:
        """Read `min_pulse_width_high` and `_low`. One that has no table becomes one, so that it is checked."""
        for level, table_name in PULSE_TABLES.items():
            seconds = group.optional(f"min_pulse_width_{level}", self.units.time)
            if seconds is None:
                continue
            pin.min_pulse_widths[level] = seconds
            if not pin.pulse_width_tables(level):
                constant = Table(np.zeros(1), np.zeros(1), np.array([[seconds]]))
                pin.timings.append(Timing(pin.name, "min_pulse_width", tables={table_name: constant}))

    def _related_pins(self, group: LibertyGroup, bit: _BusBit) -> list[str]:
        """Return the single pins that a timing or power group relates this bit to.

        `related_pin` pairs two buses of one width bit by bit. `related_bus_pins` relates every bit to every bit.
        """
        related: list[str] = []
        for attribute in ("related_pin", "related_bus_pins"):
            for name in group.simple.get(attribute, "").replace(",", " ").split():
                members = self.vectors.get(name) or _bits_of(name, group)
                bit_by_bit = attribute == "related_pin" and len(members) == bit.width
                related += [members[bit.position]] if bit_by_bit else members
        for name in related:
            if name not in self.pins:
                raise group.error(
                    f'the related pin "{name}" is not in {self.cell.name}.{did_you_mean(name, self.pins)}'
                )
        return related

    def _timings(self, group: LibertyGroup, pin: str, bit: _BusBit) -> list[Timing]:
        """Return a `timing` group as one `Timing` for each related pin."""
        tables = {table.kind: self.tables.timing(table) for table in group.each(*_TIMING_TABLES)}
        for table in group.each("rise_propagation", "fall_propagation"):
            raise table.error("propagation tables are not supported. Use a library with cell_rise and cell_fall.")
        if not tables:
            for name in (*group.simple, *(inner.kind for inner in group.groups)):
                if name in _OTHER_MODELS:
                    raise group.error(f"{name} is not supported. Use a library with lookup tables (NLDM).")
        timing_type = group.simple.get("timing_type", "combinational")
        related = self._related_pins(group, bit)
        if not related and timing_type not in _SELF_CHECKS and not timing_type.endswith("_clock_tree_path"):
            raise group.error("related_pin is missing.")
        sense = group.simple.get("timing_sense")
        when = self._expression(group, "when", bit)
        if sense not in (None, "positive_unate", "negative_unate", "non_unate"):
            raise group.error(f'timing_sense must be positive_unate, negative_unate or non_unate, not "{sense}".')
        versions = [tables, retained] if (retained := self._retained(group, tables)) else [tables]
        return [Timing(name, timing_type, sense, when, dict(own)) for name in related or [pin] for own in versions]

    def _retained(self, group: LibertyGroup, tables: dict[str, Table]) -> dict[str, Table]:
        """Return how long an output keeps its old value, as the tables of a further, faster arc. Hold takes that."""
        retained = {}
        for edge in ("rise", "fall"):
            for table in group.each(f"retaining_{edge}"):
                retained[f"cell_{edge}"] = self.tables.timing(replace(table, kind=f"cell_{edge}"))
                if f"{edge}_transition" in tables:
                    retained[f"{edge}_transition"] = tables[f"{edge}_transition"]
                for slews in group.each(f"retain_{edge}_slew"):
                    retained[f"{edge}_transition"] = self.tables.timing(replace(slews, kind=f"{edge}_transition"))
        return retained

    def _powers(self, group: LibertyGroup, bit: _BusBit) -> list[InternalPower]:
        """Return an `internal_power` group as one for each related pin. A `power` table serves both edges."""
        tables: dict[str, Table] = {}
        for table in group.each("power"):
            tables = dict.fromkeys(("rise_power", "fall_power"), self.tables.energy(table))
        tables |= {table.kind: self.tables.energy(table) for table in group.each("rise_power", "fall_power")}
        when = self._expression(group, "when", bit)
        supply = group.simple.get("related_pg_pin")
        related: list[str | None] = [*self._related_pins(group, bit)]
        return [InternalPower(name, when, supply, dict(tables)) for name in related or [None]]


def _bits_of(name: str, group: LibertyGroup) -> list[str]:
    """Return the bits of a range, so `A[1]` and `A[0]` for `A[1:0]`. Any other name is its own one bit."""
    match = re.fullmatch(r"(.+)\[(\d+):(\d+)\]", name)
    if match is None:
        return [name]
    first = int(match[2])
    last = int(match[3])
    if abs(first - last) >= _WIDEST_BUS:
        raise group.error(f"{name} is wider than {_WIDEST_BUS} bits.")
    step = 1 if first <= last else -1
    return [f"{match[1]}[{index}]" for index in range(first, last + step, step)]


def _edge_capacitance(group: LibertyGroup, edge: str, default: float) -> tuple[float, tuple[float, float]]:
    """Return a pin's capacitance for one edge, in the file's unit, and the ends of its range as shares of that.

    A pin that has only a range takes the middle of it.
    """
    capacitance = group.number(f"{edge}_capacitance", default)
    attribute = f"{edge}_capacitance_range"
    if attribute not in group.complex:
        return capacitance, (1.0, 1.0)
    try:
        least, greatest = map(float, group.complex[attribute])
    except ValueError:
        least = greatest = math.nan
    if not (math.isfinite(least) and math.isfinite(greatest)):
        raise group.error(f"{attribute} must be two numbers: the least capacitance and the greatest.")
    capacitance = capacitance or (least + greatest) / 2
    if not capacitance:
        return 0.0, (1.0, 1.0)
    return capacitance, (least / capacitance, greatest / capacitance)


def _kept_attributes(group: LibertyGroup) -> dict[str, str]:
    """Return the simple attributes that have no field of their own.

    A number is dropped, unless it is known to have no unit.
    """
    return {
        name: value
        for name, value in group.simple.items()
        if not _NOT_KEPT.fullmatch(name)
        and (name in _UNITLESS_NUMBERS or name.endswith(("_function", "_footprint")) or not _NUMBER.fullmatch(value))
    }
