"""Timing constraints, in SI units.

Every (2, 2) array is indexed `[LATE or EARLY][RISE or FALL]`, and holds NaN where nothing was given.
Transitions are as the SDC writes them: a library's `slew_derate` is not applied.
A hierarchical pin appears here as the leaf pins that load it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats

LATE, EARLY = 0, 1
RISE, FALL = 0, 1
CELL_DELAY, NET_DELAY, CELL_CHECK = 0, 1, 2
"""What a derate applies to."""
DERATE_SHAPE = 2, 3, 2, 2
"""`[LATE or EARLY][CELL_DELAY, NET_DELAY or CELL_CHECK][data or clock][RISE or FALL]`"""

PinKey = tuple[int, str]
"""An instance's place in the netlist and a pin's name, or `parasitics.PORT` and a port's name."""


class Place(NamedTuple):
    """Where a command is written."""

    path: Path | None = None
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"


class Target(NamedTuple):
    """What a setting is made on. `kind` is `design`, `clock`, `lib_cell`, `cell`, `net` or `pin`."""

    kind: str
    key: str | int | PinKey | None = None
    """A name, an instance's place, a net's number or a `PinKey`, as suits the kind."""


DESIGN = Target("design")


def not_given() -> Floats:
    """A new (2, 2) array in which nothing is given."""
    return np.full((2, 2), np.nan)


@dataclass(frozen=True)
class Generation:
    """How a generated clock follows from the clock at its source. One of the three ways is given."""

    source: tuple[PinKey, ...]
    """One pin, or the loads of a hierarchical one."""
    master: str | None
    """The clock that `-master_clock` names, if it was given."""
    divide_by: int = 0
    multiply_by: int = 0
    edges: tuple[int, ...] = ()
    """The master's edges, counted from 1, at which it rises, falls and rises again."""
    edge_shifts: tuple[float, ...] = (0.0, 0.0, 0.0)
    duty_cycle: float = 0.0
    """The share of a multiplied clock's period in which it is high, or zero for its master's."""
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
    setup_uncertainty: float = 0.0
    hold_uncertainty: float = 0.0
    pins: tuple[PinKey, ...] = ()
    propagated: bool = False
    generation: Generation | None = None
    boundaries: tuple[tuple[PinKey, ...], ...] = ()
    """The loads of each hierarchical pin that it is defined on."""
    real_waveform: tuple[float, float] | None = None
    """For a generated clock whose circuit makes other edges than OpenSTA works out: those edges."""
    transition: Floats = field(default_factory=not_given, compare=False)
    latency: Floats = field(default_factory=not_given, compare=False)
    """Like `transition`, it counts only while the clock is ideal."""
    source_latency: Floats = field(default_factory=not_given, compare=False)
    max_transition: tuple[float, float] = (np.inf, np.inf)
    """On the clock's own nets, and on the data that it launches."""
    place: Place = field(default=Place(), compare=False)

    @property
    def is_virtual(self) -> bool:
        return not (self.ports or self.pins or self.boundaries)


@dataclass(frozen=True)
class Points:
    """What one `-from`, `-through` or `-to` names. `edge` is RISE or FALL if only that one counts."""

    pins: tuple[PinKey, ...] = ()
    instances: tuple[int, ...] = ()
    nets: tuple[int, ...] = ()
    clocks: tuple[str, ...] = ()
    edge: int | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.pins or self.instances or self.nets or self.clocks)


@dataclass(frozen=True)
class PathException:
    """A false path, a path delay, a multicycle path or a path margin.

    `kind` is `false`, `delay`, `multicycle` or `margin`. `modes` says whether it is set for LATE and for EARLY paths.
    A multicycle path that is set for both has a hold multiplier of zero.
    """

    kind: str
    modes: tuple[bool, bool]
    value: float
    """Seconds for a delay or a margin, and the multiplier for a multicycle path."""
    start: Points | None
    through: tuple[Points, ...]
    end: Points | None
    """It and `start` each have either clocks or pins and instances, since those rank differently."""
    place: Place
    end_edge: int | None = None
    """The edge at the endpoint, if only one counts."""
    in_launch_cycles: bool = False
    """Whether a multiplier counts cycles of the launching clock (`-start`), and not of the capturing one."""
    ignores_latency: bool = False
    breaks_paths: bool = True
    """Whether a delay that starts or ends in the middle of a path cuts it there. It does not with `-probe`."""


@dataclass
class PortDelay:
    """An input or output delay in seconds, from one edge of one clock, or from no clock."""

    clock: str | None
    clock_fall: bool
    values: Floats
    reference_pin: PinKey | None = None
    """Where the clock's arrival is taken. `clock_fall` is then that pin's edge."""
    includes_source_latency: bool = False
    includes_network_latency: bool = False


@dataclass(frozen=True)
class DrivingCell:
    """The library cell outside the design that drives an input port."""

    cell: str
    pin: str | None
    from_pin: str | None
    input_slews: tuple[float, float]
    """At the driving cell's input: rising, falling."""
    place: Place = field(default=Place(), compare=False)


class DisabledArcs(NamedTuple):
    """An instance's arcs from one pin to another. None stands for any. With both None, its checks are still made."""

    instance: int
    from_pin: str | None
    to_pin: str | None
    place: Place
    is_of_pin: bool = False
    """Whether the SDC names the pin `to_pin` itself, and not its cell's arcs."""


class DataCheck(NamedTuple):
    """One edge of `pin` must come `margin` seconds before, for LATE, or after one edge of `related_pin`."""

    related_pin: PinKey
    related_edge: int
    pin: PinKey
    edge: int
    min_max: int


@dataclass
class Constraints:
    """All that an SDC file sets, or with no arguments an unconstrained design.

    Ports are keyed by name, and nets by their number in the netlist.
    """

    clocks: dict[str, Clock] = field(default_factory=dict)
    unrelated_clocks: list[tuple[frozenset[str], ...]] = field(default_factory=list)
    """The groups of each `set_clock_groups`. A lone group stands against all other clocks."""
    uncertainties: dict[tuple[str, int, str, int, int], float] = field(default_factory=dict)
    """By launching clock and its edge, capturing clock and its edge, and LATE or EARLY."""
    propagated_pins: set[PinKey] = field(default_factory=set)
    """Any clock is propagated from each of these on. The next four hold from their pins on, too."""
    pin_latencies: dict[tuple[PinKey, str | None], Floats] = field(default_factory=dict)
    """By pin and clock, where None stands for any."""
    pin_source_latencies: dict[tuple[PinKey, str | None], Floats] = field(default_factory=dict)
    pin_uncertainties: dict[PinKey, Floats] = field(default_factory=dict)
    """As `[LATE, EARLY]`."""
    senses: dict[tuple[PinKey, str | None], str] = field(default_factory=dict)
    """`positive`, `negative` or `stop_propagation`."""

    input_delays: dict[str, list[PortDelay]] = field(default_factory=dict)
    output_delays: dict[str, list[PortDelay]] = field(default_factory=dict)
    pin_input_delays: dict[PinKey, list[PortDelay]] = field(default_factory=dict)
    pin_output_delays: dict[PinKey, list[PortDelay]] = field(default_factory=dict)
    input_transitions: dict[str, Floats] = field(default_factory=dict)
    drive_resistances: dict[str, Floats] = field(default_factory=dict)
    driving_cells: dict[tuple[str, int, int], DrivingCell] = field(default_factory=dict)
    """By port, LATE or EARLY, and edge. One outranks a transition and a resistance."""
    port_loads: dict[str, Floats] = field(default_factory=dict)
    """Pin load plus wire load outside the port. Zero where not given."""
    net_loads: dict[int, Floats] = field(default_factory=dict)
    """A net's wire capacitance, as `[LATE, EARLY]`, which replaces its parasitics."""
    nets_with_pin_loads: set[int] = field(default_factory=set)
    """Those whose load has their pins' capacitance in it already."""

    max_transition: float | None = None
    max_capacitance: float | None = None
    port_max_transition: dict[str, float] = field(default_factory=dict)
    pin_max_capacitance: dict[PinKey, float] = field(default_factory=dict)
    derates: Floats = field(default_factory=lambda: np.ones(DERATE_SHAPE), compare=False)
    local_derates: dict[Target, Floats] = field(default_factory=dict)
    """Those of single cells and nets, with NaN where the design's hold."""

    exceptions: list[PathException] = field(default_factory=list)
    case_analysis: dict[PinKey, int] = field(default_factory=dict)
    """Pins held at 0 or 1."""
    disabled_arcs: list[DisabledArcs] = field(default_factory=list)
    disabled_ports: set[str] = field(default_factory=set)

    gating_margins: dict[Target, Floats] = field(default_factory=dict)
    """The setup and hold times of gates' enables."""
    gating_levels: dict[Target, int] = field(default_factory=dict)
    """The level of the clock during which an enable must not change, where the SDC says."""
    data_checks: dict[DataCheck, float] = field(default_factory=dict)
    borrow_limits: dict[Target, float] = field(default_factory=dict)
    pulse_widths: dict[Target, Floats] = field(default_factory=dict)
    """The least widths of pulses, by the edge that starts them."""

    named_by_type: set[int] = field(default_factory=set)
    """The instances that the SDC picks by their cell's name, and would miss if they were resized."""
    warnings: list[str] = field(default_factory=list)
    """Each as `file:line: cause`."""
    ignored: list[str] = field(default_factory=list)
    """The names of commands that were accepted and cannot affect timing or power."""
    path: Path | None = None
    text: str = field(default="", compare=False, repr=False)
    """The file, with those that it sources written into it."""
    sourced: list[Path] = field(default_factory=list, compare=False)
    variables: dict[str, str | None] = field(default_factory=dict, compare=False)
    """What the file looked up in `::env`, with None for what was not set."""
    are_clocks_forced: bool = field(default=False, compare=False)
    """Whether every clock was propagated after the file was read, as a flow does at sign-off."""
