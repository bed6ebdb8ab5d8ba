"""A Liberty library in memory, in SI units: what the reader gives, the writer takes and the timer uses."""

from __future__ import annotations

from dataclasses import dataclass, field

from charlib.arrays import Floats
from charlib.errors import CharlibError

POWER_TYPES = ("primary_power", "nwell")
"""Liberty's `pg_type`s that sit at the supply voltage. The others, `primary_ground` and `pwell`, sit at zero."""

PULSE_TABLES = {"high": "rise_constraint", "low": "fall_constraint"}
"""The table that checks each level of pulse is that of the edge which starts it."""


@dataclass(frozen=True)
class Table:
    """`values[i, j]` at `index1[i]` and `index2[j]`. An axis that the table does not depend on has one point.

    Delay, transition and power tables are over (input slew, output load).
    Constraint tables are over (related pin's slew, constrained pin's slew).
    """

    index1: Floats
    index2: Floats
    values: Floats


@dataclass
class Timing:
    """One `timing` group. `tables` is keyed by Liberty's names: `cell_rise`, `fall_transition`, `rise_constraint`."""

    related_pin: str
    timing_type: str = "combinational"
    timing_sense: str | None = None
    when: str | None = None
    tables: dict[str, Table] = field(default_factory=dict)


@dataclass
class InternalPower:
    """One `internal_power` group: joules per edge of the pin that holds it, keyed `rise_power` and `fall_power`."""

    related_pin: str | None = None
    when: str | None = None
    related_pg_pin: str | None = None
    tables: dict[str, Table] = field(default_factory=dict)


@dataclass
class Pin:
    """One signal pin, or one bit of a bus. Capacitances are in farads, and `max_transition` is in seconds."""

    name: str
    direction: str
    rise_capacitance: float = 0.0
    fall_capacitance: float = 0.0
    function: str | None = None
    three_state: str | None = None
    is_clock: bool = False
    max_capacitance: float | None = None
    max_transition: float | None = None
    timings: list[Timing] = field(default_factory=list)
    powers: list[InternalPower] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    """Unitless attributes with no field of their own, such as `clock_gate_enable_pin` or `state_function`."""
    rise_capacitance_range: tuple[float, float] = (1.0, 1.0)
    """The least and the greatest capacitance, as shares of `rise_capacitance`, so that they follow it if it changes."""
    fall_capacitance_range: tuple[float, float] = (1.0, 1.0)
    min_pulse_widths: dict[str, float] = field(default_factory=dict)
    """`min_pulse_width_high` and `_low` in seconds, by level. OpenSTA takes these in place of a table."""

    def pulse_width_tables(self, level: str) -> list[Table]:
        """Return the tables of the least width of a `high` or a `low` pulse."""
        name = PULSE_TABLES[level]
        checks = [timing for timing in self.timings if timing.timing_type == "min_pulse_width"]
        return [check.tables[name] for check in checks if name in check.tables]


@dataclass
class Storage:
    """An `ff` or `latch` group, such as `Storage("ff", ("IQ", "IQN"), {"clocked_on": "CLK", "next_state": "D"})`."""

    kind: str
    variables: tuple[str, ...]
    attributes: dict[str, str]


@dataclass(frozen=True)
class Leakage:
    """Watts in the states that `when` selects, summed over the supply pins."""

    when: str
    power: float


@dataclass(frozen=True)
class SupplyVoltage:
    """A supply pin's `voltage_name`, and what the library's `voltage_map` gives for it."""

    name: str
    share: float
    """As a share of the library's voltage, so that it follows a cell that is moved to another corner."""


@dataclass
class LibertyCell:
    """One `cell` group."""

    name: str
    area: float | None = None
    """In the library's own unit, usually square microns: Liberty does not declare one."""
    pins: dict[str, Pin] = field(default_factory=dict)
    pg_pins: dict[str, str] = field(default_factory=dict)
    """Supply pin to its `pg_type`."""
    leakage: float = 0.0
    """Watts in any state that `leakages` does not cover."""
    leakages: list[Leakage] = field(default_factory=list)
    storage: list[Storage] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    """Unitless attributes with no field of their own, such as `cell_footprint` or `dont_use`."""
    source: str = field(default="", compare=False)
    """Its file, where several are merged and it is not the first's."""
    pg_voltages: dict[str, SupplyVoltage] = field(default_factory=dict, compare=False)
    """What its file says of each supply pin. It outranks `pg_type`, which a vendor may have wrong for the wells."""

    def pg_voltage(self, pin: str) -> SupplyVoltage:
        """Return a supply pin's voltage: as its file gave it, or else as its `pg_type` implies."""
        by_type = 1.0 if self.pg_pins[pin] in POWER_TYPES else 0.0
        return self.pg_voltages.get(pin, SupplyVoltage(pin, by_type))


@dataclass(frozen=True)
class Thresholds:
    """Where slews and delays are measured, as fractions of the supply. The defaults are Liberty's."""

    slew_low: float = 0.2
    slew_high: float = 0.8
    delay: float = 0.5


@dataclass
class Library:
    """One `library` group, at a `voltage` in volts and a `temperature` in Celsius.

    Slews, in tables and limits alike, are times between `thresholds`: `slew_derate` is already applied.
    """

    name: str
    voltage: float
    temperature: float
    thresholds: Thresholds
    cells: dict[str, LibertyCell] = field(default_factory=dict)
    slew_derate: float = 1.0
    time_unit: float = 1e-9
    """The file's own unit, which an SDC read with it is written in. So is `capacitance_unit`."""
    capacitance_unit: float = 1e-12
    default_max_transition: float | None = None
    operating_conditions: str = "typical"
    resistance_unit: float = 1e3
    faults: dict[str, CharlibError] = field(default_factory=dict)
    """By name: why each cell that could not be read is not among `cells`."""
