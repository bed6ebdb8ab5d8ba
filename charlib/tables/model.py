"""Tables in memory, from a cell's to a library's, in SI units. docs/tables.md says what each quantity means."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.cells.cell import Interface, Stage
from charlib.cells.circuit import Circuit
from charlib.cells.resize import WidthRules, Widths
from charlib.errors import CharlibError, did_you_mean
from charlib.pdk.process import Process

EDGES = ("rise", "fall")


class Arc(NamedTuple):
    """One input edge that changes one output, under one state of the other inputs."""

    pin: str
    output: str
    input_edge: str
    output_edge: str
    when: str
    kind: str = "combinational"
    """Liberty's `timing_type`. An output that turns off "rises" from low and "falls" from high."""


class QuietEdge(NamedTuple):
    """An input edge that changes no output."""

    pin: str
    edge: str
    when: str


class ConstraintArc(NamedTuple):
    """A timing constraint on an edge of `pin`. `kind` is Liberty's `timing_type`, such as `setup_rising`."""

    pin: str
    edge: str
    related_pin: str
    kind: str


@dataclass(frozen=True)
class ConstraintTables:
    """A sequential cell's setup, hold, recovery, removal and pulse-width tables, in seconds."""

    checks: tuple[ConstraintArc, ...]
    slews: Floats
    values: Floats
    """(check, related pin's slew, pin's slew). A pulse width depends on the second alone."""
    load: float
    """The output load that they were measured with."""
    pushout: float
    """The share by which the output may be later, at a constraint, than with time to spare."""


@dataclass(frozen=True)
class Values:
    """One set of a cell's tables, in seconds, joules, farads and watts.

    Each field's docstring names its axes. In a stage's tables every array has (wp, wn) in front of those.
    """

    delay: Floats
    """(arc, slew, load)"""
    transition: Floats
    """(arc, slew, load)"""
    energy: Floats
    """(arc, slew, load)"""
    quiet_energy: Floats
    """(quiet, slew)"""
    capacitance: Floats
    """(pin, edge)"""
    leakage: Floats
    """(state,)"""

    def items(self) -> Iterator[tuple[str, Floats]]:
        """Yield each quantity's name and array, in the order of the fields."""
        return ((quantity.name, getattr(self, quantity.name)) for quantity in fields(self))

    def flat(self) -> Floats:
        """Return all the quantities joined along one last axis."""
        leading = self.leakage.shape[:-1]
        return np.concatenate([array.reshape(*leading, -1) for _, array in self.items()], axis=-1)

    def filled(self, flat: Floats) -> Values:
        """The inverse of `flat`, with this one's shapes behind any leading dimensions of `flat`."""
        ends = np.cumsum([array.size for _, array in self.items()])
        pieces = np.split(flat, ends[:-1], axis=-1)
        shapes = [(*flat.shape[:-1], *array.shape) for _, array in self.items()]
        return Values(*(piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)))


@dataclass(frozen=True)
class StageTables:
    """The whole cell's tables over one stage's widths, with its other stages as they are."""

    stage: Stage
    wp: Floats
    wn: Floats
    values: Values
    direction: Ints
    """(arc,): whether the stage's output rises (1), falls (-1) or stays (0)."""
    fanout: Floats
    """(stage, side): the gate capacitance that it drives in each stage's PMOS and NMOS, at the cell's own widths."""
    noise_margin: Floats
    """(wp, wn, 2): the low and the high margin, from ngspice's transfer curves."""
    pull_up: Floats
    """(wp, 2): the pull-up's least β holding, and its greatest turning on. NaN if there is no margin to keep."""
    pull_down: Floats
    """(wn, 2)"""
    thresholds: tuple[float, float]
    """The threshold voltages of its PMOS and its NMOS, both positive."""


@dataclass(frozen=True)
class Sensitivities:
    """The slope of each value against a change in all of a cell's transistors.

    For leakage it is the slope of the natural logarithm.
    """

    by_length: Values
    """Per unit of relative growth in channel length, dL/L."""
    by_threshold: Values
    """Per volt of threshold, in NMOS and PMOS alike."""
    leakage_curvature: Floats
    """(state,): the coefficient of (dL/L)² in the logarithm of the leakage."""


@dataclass(frozen=True)
class EngineReport:
    """Which engine made a cell's tables and, if the fast one was tried, how it compared with ngspice."""

    engine: str = "ngspice"
    points: int = 0
    """How many points ngspice ran again as a check."""
    mean_errors: Mapping[str, float] = field(default_factory=dict)
    """By quantity, as shares."""
    worst_errors: Mapping[str, float] = field(default_factory=dict)
    fallback: str = ""
    """Why the fast engine's tables were not used."""


@dataclass(frozen=True)
class CellTables:
    """All that is known of one cell in one corner.

    `slews` and `loads` are the axes of `values`, and `area` is in µm².
    """

    name: str
    base: str
    """The name without its flavour's suffix."""
    flavor: str
    area: float | None
    interface: Interface
    circuit: Circuit = field(repr=False)
    slews: Floats
    loads: Floats
    arcs: tuple[Arc, ...]
    quiet_edges: tuple[QuietEdge, ...]
    leakage_states: tuple[str, ...]
    values: Values = field(repr=False)
    stages: tuple[StageTables, ...] = field(default=(), repr=False)
    """Empty in 2D tables."""
    least: Values | None = field(default=None, repr=False)
    """With every stage at its least widths, for a cell of several stages."""
    constraints: ConstraintTables | None = field(default=None, repr=False)
    made_by: EngineReport = field(default_factory=EngineReport)
    sensitivities: Sensitivities | None = field(default=None, repr=False)

    @property
    def widths(self) -> Widths:
        """The (Wp, Wn) of each stage as the cell is drawn, in metres."""
        return tuple((tables.stage.wp, tables.stage.wn) for tables in self.stages)


@dataclass(frozen=True)
class CornerTables:
    """The cells' tables in one corner, with the conditions that they were simulated in."""

    name: str
    process: Process
    cells: Mapping[str, CellTables]
    width_rules: WidthRules | None = None
    slew_derate: float = 1.0
    """For Liberty exports alone: their slews are the measured ones over this."""

    def cell(self, name: str) -> CellTables:
        """Return a cell's tables. Raises CharlibError, with the nearest name, if there are none."""
        if name not in self.cells:
            ending = [known for known in self.cells if known.lower().endswith(f"_{name.lower()}")]
            near = did_you_mean(ending[0] if ending else name, self.cells)
            raise CharlibError(f'the tables have no cell "{name}".{near}')
        return self.cells[name]


@dataclass(frozen=True)
class Failure:
    """A cell that has no tables, and why. `deck` repeats a failed simulation in plain ngspice."""

    cell: str
    corner: str
    reason: str
    deck: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class TablesContents:
    """What a tables file holds. The reader and the writer know only this. `Tables` adds the methods that use them."""

    corners: Mapping[str, CornerTables]
    provenance: Mapping[str, str]
    failures: Sequence[Failure] = ()
    path: Path | None = None
    """The file that they were read from, if any."""
