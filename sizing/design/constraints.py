"""Timing constraints, in SI units.

Every (2, 2) array is indexed `[LATE or EARLY][RISE or FALL]`, and holds NaN where nothing was given.
Transitions are as the SDC writes them: a library's `slew_derate` is not applied.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from charlib.arrays import Floats

LATE, EARLY = 0, 1
RISE, FALL = 0, 1


@dataclass
class Clock:
    name: str
    period: float
    waveform: tuple[float, float]
    """The times of its rising and falling edges."""
    ports: tuple[str, ...] = ()
    """Empty for a virtual clock."""
    setup_uncertainty: float = 0.0
    hold_uncertainty: float = 0.0


@dataclass
class PortDelay:
    clock: str | None
    clock_fall: bool
    values: Floats


@dataclass(frozen=True)
class DrivingCell:
    cell: str
    pin: str | None
    from_pin: str | None
    input_slews: tuple[float, float]
    """At the driving cell's input: rising, falling."""
    line: int


@dataclass
class Constraints:
    """With no arguments, an unconstrained design. Ports are keyed by name and nets by number."""

    clocks: dict[str, Clock] = field(default_factory=dict)
    input_delays: dict[str, list[PortDelay]] = field(default_factory=dict)
    output_delays: dict[str, list[PortDelay]] = field(default_factory=dict)
    input_transitions: dict[str, Floats] = field(default_factory=dict)
    port_loads: dict[str, Floats] = field(default_factory=dict)
    """Pin load plus wire load outside the port, as `[LATE, EARLY]`. Zero where not given."""
    net_loads: dict[int, float] = field(default_factory=dict)
    """A net's wire capacitance for late paths, which replaces its parasitics."""
    early_net_loads: dict[int, float] = field(default_factory=dict)
    """The same for early paths. It differs from `net_loads` only after `-min` or `-max`."""
    driving_cells: dict[str, DrivingCell] = field(default_factory=dict)
    max_transition: float | None = None
    max_capacitance: float | None = None
    port_max_transition: dict[str, float] = field(default_factory=dict)
    port_max_capacitance: dict[str, float] = field(default_factory=dict)
    derate_late: float = 1.0
    derate_early: float = 1.0
    case_analysis: dict[int, int] = field(default_factory=dict)
    """Nets held at 0 or 1."""
    disabled_arcs: list[tuple[int, str | None, str | None, int]] = field(default_factory=list)
    """(instance, from pin, to pin, line). None stands for any pin."""
    warnings: list[str] = field(default_factory=list)
    """Each as `file:line: cause`."""
    ignored: list[str] = field(default_factory=list)
    """The names of commands that were accepted and cannot affect timing or power."""
    path: Path | None = None
