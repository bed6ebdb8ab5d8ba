"""A cell's tables in memory, in SI units. docs/tables.md says what each quantity means."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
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
    checks: tuple[ConstraintArc, ...]
    slews: Floats
    values: Floats
    """(check, related pin's slew, pin's slew). A pulse width depends on the second alone."""
    load: float
    pushout: float
    """The share by which the output may be later, at a constraint, than with time to spare."""


@dataclass(frozen=True)
class Values:
    """In a stage's tables each array has (wp, wn) in front of these dimensions."""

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
        return ((each.name, getattr(self, each.name)) for each in fields(self))

    def flat(self) -> Floats:
        """All of them along one last axis."""
        leading = self.leakage.shape[:-1]
        return np.concatenate([array.reshape(*leading, -1) for _, array in self.items()], axis=-1)

    def filled(self, flat: Floats) -> Values:
        """The inverse of `flat`, with this one's shapes behind any leading dimensions of `flat`."""
        pieces = np.split(flat, np.cumsum([array.size for _, array in self.items()])[:-1], axis=-1)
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
    """Of its PMOS and its NMOS, both positive."""


@dataclass(frozen=True)
class Sensitivities:
    """Of each value to a change in all of a cell's transistors. For leakage, of its natural logarithm."""

    by_length: Values
    """For the channel length growing by its own size."""
    by_threshold: Values
    """For a volt more of threshold, in NMOS and PMOS alike."""
    leakage_curvature: Floats
    """(state,): the factor of the square of that growth in length."""


@dataclass(frozen=True)
class EngineReport:
    """Which engine made a cell's tables and, if the fast one was tried, how it compared with ngspice."""

    engine: str = "ngspice"
    points: int = 0
    """Those that ngspice ran again."""
    mean_errors: Mapping[str, float] = field(default_factory=dict)
    """By quantity, as shares."""
    worst_errors: Mapping[str, float] = field(default_factory=dict)
    fallback: str = ""
    """Why the fast engine's tables were not used."""


@dataclass(frozen=True)
class CellTables:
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
        return tuple((each.stage.wp, each.stage.wn) for each in self.stages)


@dataclass(frozen=True)
class CornerTables:
    name: str
    process: Process
    cells: Mapping[str, CellTables]
    width_rules: WidthRules | None = None
    slew_derate: float = 1.0
    """For Liberty exports alone: their slews are the measured ones over this."""

    def cell(self, name: str) -> CellTables:
        if name not in self.cells:
            ending = [known for known in self.cells if known.lower().endswith(f"_{name.lower()}")]
            raise CharlibError(f'the tables have no cell "{name}".{did_you_mean((*ending, name)[0], self.cells)}')
        return self.cells[name]
