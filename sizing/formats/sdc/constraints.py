"""Timing constraints, in SI units.

Every (2, 2) array is indexed `[LATE or EARLY][RISE or FALL]`, and holds NaN where nothing was given.
Transitions are as the SDC writes them: a library's `slew_derate` is not applied.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from charlib.arrays import Floats

LATE, EARLY = 0, 1
RISE, FALL = 0, 1
CELL_DELAY, NET_DELAY, CELL_CHECK = 0, 1, 2
"""What a derate applies to."""

PinKey = tuple[int, str]
"""An instance's place in the netlist and a pin's name, or `parasitics.PORT` and a port's name."""


def not_given() -> Floats:
    """A new (2, 2) array in which nothing is given."""
    return np.full((2, 2), np.nan)


@dataclass(frozen=True)
class Generation:
    """How a generated clock follows from the clock at `source`."""

    source: PinKey
    master: str | None
    """The clock that `-master_clock` names, if it was given."""
    edges: tuple[int, ...]
    """The master's edges, counted from 1, at which it rises, falls and rises again."""
    multiply_by: int = 1
    invert: bool = False
    combinational: bool = False


@dataclass
class Clock:
    """A clock, with all that the SDC sets on it. Times are in seconds."""

    name: str
    period: float
    """Infinite for a generated clock: the timer finds its master, and from that its period and waveform."""
    waveform: tuple[float, float]
    """The times of its rising and falling edges."""
    ports: tuple[str, ...] = ()
    """A clock with neither ports nor `pins` is virtual."""
    setup_uncertainty: float = 0.0
    hold_uncertainty: float = 0.0
    pins: tuple[PinKey, ...] = ()
    propagated: bool = False
    generation: Generation | None = None
    transition: Floats = field(default_factory=not_given, compare=False)
    latency: Floats = field(default_factory=not_given, compare=False)
    """Like `transition`, it counts only while the clock is ideal."""
    source_latency: Floats = field(default_factory=not_given, compare=False)
    max_transition: tuple[float, float] = (np.inf, np.inf)
    """On the clock's own nets, and on the data that it launches."""
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Points:
    """What one `-from`, `-through` or `-to` names. `edge` is RISE or FALL if only that one counts."""

    pins: tuple[PinKey, ...] = ()
    instances: tuple[int, ...] = ()
    nets: tuple[int, ...] = ()
    clocks: tuple[str, ...] = ()
    edge: int | None = None


@dataclass(frozen=True)
class PathException:
    """A false path, a path delay or a multicycle path.

    `kind` is `false`, `delay` or `multicycle`, and `modes` says whether it applies to LATE and to EARLY paths.
    """

    kind: str
    modes: tuple[bool, bool]
    value: float
    """Seconds for a delay, and the multiplier for a multicycle path."""
    start: Points | None
    through: tuple[Points, ...]
    end: Points | None
    line: int
    in_launch_cycles: bool = False
    """Whether a multiplier counts cycles of the launching clock (`-start`), and not of the capturing one."""


@dataclass
class PortDelay:
    """A port's input or output delay in seconds, from one edge of one clock, or from no clock."""

    clock: str | None
    clock_fall: bool
    values: Floats


@dataclass(frozen=True)
class DrivingCell:
    """The library cell outside the design that drives an input port."""

    cell: str
    pin: str | None
    from_pin: str | None
    input_slews: tuple[float, float]
    """At the driving cell's input: rising, falling."""
    line: int


@dataclass
class Constraints:
    """All that an SDC file sets, or with no arguments an unconstrained design.

    Ports are keyed by name, and nets by their number in the netlist.
    """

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
    derates: Floats = field(default_factory=lambda: np.ones((2, 3, 2)), compare=False)
    """By `[LATE or EARLY][CELL_DELAY, NET_DELAY or CELL_CHECK][data or clock]`."""
    exceptions: list[PathException] = field(default_factory=list)
    unrelated_clocks: list[tuple[frozenset[str], ...]] = field(default_factory=list)
    """The groups of each `set_clock_groups`. A lone group stands against all other clocks."""
    uncertainties: dict[tuple[str, str, int], float] = field(default_factory=dict)
    """By launching clock, capturing clock and LATE or EARLY."""
    gating_margins: tuple[float, float] = (0.0, 0.0)
    """The setup and hold time of a gate's enable."""
    case_pins: list[tuple[PinKey, int]] = field(default_factory=list)
    """The pins, with their lines, that `case_analysis` came from."""
    case_analysis: dict[int, int] = field(default_factory=dict)
    """Nets held at 0 or 1."""
    disabled_arcs: list[tuple[int, str | None, str | None, int]] = field(default_factory=list)
    """(instance, from pin, to pin, line). None stands for any pin."""
    warnings: list[str] = field(default_factory=list)
    """Each as `file:line: cause`."""
    ignored: list[str] = field(default_factory=list)
    """The names of commands that were accepted and cannot affect timing or power."""
    path: Path | None = None
    variables: dict[str, str | None] = field(default_factory=dict, compare=False)
    """What the file looked up in `::env`, with None for what was not set."""
    are_clocks_forced: bool = field(default=False, compare=False)
    """Whether every clock was propagated after the file was read, as a flow does at sign-off."""
