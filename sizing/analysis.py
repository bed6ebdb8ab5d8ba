"""Timing and power of a design as it is."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.tables.library import Tables
from charlib.tables.model import EDGES
from sizing.design.design import NONE, Design
from sizing.design.files import Sources
from sizing.design.libraries import library_from_tables, merged_liberty
from sizing.power.activity import Activity
from sizing.power.clocks import cycle_period
from sizing.power.estimate import estimate_activity
from sizing.power.groups import GroupPower, power_by_group
from sizing.power.model import PowerModel
from sizing.power.settings import ActivitySettings
from sizing.timing.kernels import LOAD, SLEW
from sizing.timing.timer import Timer

log = logging.getLogger("charlib")


@dataclass(frozen=True)
class Analysis:
    """In SI units. A slack is None where nothing is checked, and `total_width` where no transistors are known."""

    switching: float
    internal: float
    leakage: float
    glitch: float
    """The share of the other three that glitches cause. The logic simulation has no delays, so it counts none."""
    groups: Mapping[str, GroupPower]
    """The power of the `clock`, `sequential` and `combinational` cells."""
    delay: float
    """The latest arrival."""
    total_width: float | None
    endpoints: Mapping[str, tuple[float | None, float | None]] = field(repr=False)
    """Setup and hold slack."""
    critical_path: Sequence[Mapping[str, Any]] = field(repr=False)
    violations: Mapping[str, int]
    """How many checks of each kind fail."""
    period: float
    activity: str
    activity_coverage: tuple[int, int] | None
    """How many nets an activity file gives, and of how many."""
    cells: int
    annotated_nets: tuple[int, int] | None
    warnings: Sequence[str]

    @property
    def power(self) -> float:
        return self.switching + self.internal + self.leakage

    @property
    def setup_slack(self) -> float | None:
        return min((setup for setup, _ in self.endpoints.values() if setup is not None), default=None)

    @property
    def hold_slack(self) -> float | None:
        return min((hold for _, hold in self.endpoints.values() if hold is not None), default=None)

    def summary(self) -> dict[str, Any]:
        """As JSON has it: each key ends in its unit."""
        watts = {f"{name}_w": getattr(self, name) for name in ("power", "switching", "internal", "leakage", "glitch")}
        times = {f"{name}_ns": _scaled(getattr(self, name), 1e9) for name in ("delay", "setup_slack", "hold_slack")}
        return watts | times | {"total_width_um": _scaled(self.total_width, 1e6), "violations": dict(self.violations)}

    def to_json(self) -> dict[str, Any]:
        endpoints = {
            name: {"setup_slack_ns": _scaled(setup, 1e9), "hold_slack_ns": _scaled(hold, 1e9)}
            for name, (setup, hold) in self.endpoints.items()
        }
        spef = self.annotated_nets and dict(zip(("matched_nets", "nets"), self.annotated_nets, strict=True))
        conditions = {"period_ns": self.period * 1e9, "activity": self.activity, "cells": self.cells, "spef": spef}
        details = {"endpoints": endpoints, "critical_path": list(self.critical_path), "warnings": list(self.warnings)}
        covered = self.activity_coverage and dict(zip(("matched_nets", "nets"), self.activity_coverage, strict=True))
        power = {"groups": {name: group.to_json() for name, group in self.groups.items()}, "activity_file": covered}
        return self.summary() | power | conditions | details


def analyze(
    netlist: StrPath,
    spef: StrPath | None = None,
    sdc: StrPath | None = None,
    *,
    tables: Tables | StrPath | None = None,
    liberty: Sequence[StrPath] = (),
    corner: str | None = None,
    top: str | None = None,
    activity: ActivitySettings | None = None,
) -> Analysis:
    """Time a gate-level netlist and estimate its power, with either `tables` or `liberty` files."""
    if (tables is None) == (not liberty):
        raise CharlibError("give either tables or Liberty files.")
    widths = None
    if tables is None:
        library = merged_liberty(liberty)
        sources = Sources.read(netlist, spef, sdc, top, library)
    else:
        tables = tables if isinstance(tables, Tables) else Tables.open(tables)
        sources, cells = Sources.read(netlist, spef, sdc, top), tables.corner(corner).cells
        library = library_from_tables(tables, tables.corner(corner), sources)
        widths = {name: cells[name].circuit.total_width for name in library.cells}
    analysis = summarise(*models_of(sources.link(library), activity or ActivitySettings()), widths)
    for warning in analysis.warnings:
        log.warning("%s", warning)
    return analysis


def models_of(design: Design, settings: ActivitySettings, activity: Activity | None = None) -> tuple[Timer, PowerModel]:
    """An `activity` from the same netlist, with cells of the same structure, is used as it is."""
    timer = Timer(design)
    return timer, PowerModel(timer, activity or estimate_activity(timer, settings), cycle_period(timer))


def summarise(timer: Timer, power: PowerModel, widths: Mapping[str, float] | None) -> Analysis:
    """`widths` gives each cell's total transistor width."""
    design = timer.design
    switching, internal, leakage = power.arrays.instances.sum(axis=0).tolist()
    names = [design.netlist.ports[port].name for port in timer.outputs]
    slacks = [tuple(x if math.isfinite(x) else None for x in pair) for pair in timer.slacks().tolist()]
    counts = np.bincount(design.graph.instances["master"], minlength=len(design.cells)).tolist()
    warnings = [*design.warnings, *timer.warnings, *_extrapolation(timer), *power.activity.warnings]
    return Analysis(
        switching=switching,
        internal=internal,
        leakage=leakage,
        glitch=0.0,
        groups=power_by_group(timer, power),
        delay=timer.delay,
        total_width=sum(n * widths[cell.cell.name] for n, cell in zip(counts, design.cells, strict=True) if n)
        if widths
        else None,
        endpoints={name: (setup, hold) for name, (setup, hold) in zip(names, slacks, strict=True)},
        critical_path=_critical_path(timer),
        violations={kind: int((value > limit).sum()) for kind, (value, limit) in timer.checks()._asdict().items()},
        period=power.period,
        activity=power.activity.source,
        activity_coverage=power.activity.coverage,
        cells=len(design.graph.instances),
        annotated_nets=design.annotated_nets,
        warnings=warnings,
    )


def _critical_path(timer: Timer) -> list[dict[str, Any]]:
    design = timer.design
    if not len(timer.outputs):
        return []
    setup = timer.slacks()[:, 0]
    steps = timer.path_to(int(np.argmin(setup if np.isfinite(setup).any() else -timer.arrivals[:, :2].max(axis=1))))
    instances = [design.graph.pins["instance"][step.pin] for step in steps]
    return [
        {
            "pin": design.pin_name(step.pin),
            "cell": None if instance == NONE else design.cell_of(instance).cell.name,
            "edge": EDGES[step.edge],
            "arrival_ns": step.arrival * 1e9,
            "slew_ns": step.slew * 1e9,
        }
        for step, instance in zip(steps, instances, strict=True)
    ]


def _extrapolation(timer: Timer) -> list[str]:
    design = timer.design
    tops = [
        [max((getattr(t, axis)[-1] for t in cell.tables), default=0.0) for axis in ("index1", "index2")]
        for cell in design.cells
    ]
    pins = design.graph.pins[: design.first_port_pin]
    masters = design.graph.instances["master"][pins["instance"]]
    is_output = pins["local"] >= design.masters.masters["inputs"][masters]
    columns = np.where(is_output, LOAD, SLEW)
    values = np.maximum(timer.state.nets[pins["net"], columns], timer.state.nets[pins["net"], columns + 1])
    top = np.array(tops).reshape(-1, 2)[masters, is_output.astype(int)]
    beyond = [design.pin_name(pin) for pin in np.flatnonzero((values > top * (1 + 1e-6)) & (top > 0)).tolist()]
    return [
        f"{len(beyond)} pins have a slew or load beyond their tables, which are extrapolated: {some_of(beyond)}."
    ] * bool(beyond)


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
