"""Timing and power of a design as it is."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.lists import listed
from charlib.progress import step
from charlib.toolkit.tables import Tables
from sizing.corner.corner import CornerInputs
from sizing.design.libraries import liberty_lists, library_from_tables, merged_liberty
from sizing.design.sources import Sources
from sizing.formats.flows.openlane import design_files
from sizing.formats.sdc.constraints import LATE
from sizing.masters.align import CornersDisagree
from sizing.power.estimator import PowerEstimator
from sizing.power.groups import GroupPower, power_by_group
from sizing.power.model import PowerModel
from sizing.settings.activity import ActivitySettings
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.report import critical_path, unlisted_failures, worst_paths
from sizing.timing.timer import Timer

log = logging.getLogger("charlib")


@dataclass(frozen=True)
class Analysis:
    """In SI units. A slack is None where nothing is checked, and `total_width` where no transistors are known."""

    switching: float
    internal: float
    leakage: float
    glitch: float
    """The share of the other three that glitches cause. An activity file's own are not told apart."""
    groups: Mapping[str, GroupPower]
    """The power of the `clock`, `sequential` and `combinational` cells."""
    delay: float
    """The latest arrival."""
    total_width: float | None
    endpoints: Mapping[str, tuple[float | None, float | None]] = field(repr=False)
    """Setup and hold slack, by port or `instance/pin`. Recovery, removal and gating checks count among them."""
    critical_path: Sequence[Mapping[str, Any]] = field(repr=False)
    violations: Mapping[str, int]
    """How many checks of each kind fail."""
    period: float
    activity: str
    activity_coverage: tuple[int, int] | None
    """How many nets an activity file gives, and of how many."""
    cells: int
    """Instances with an output, so no fillers or diodes."""
    annotated_nets: tuple[int, int] | None
    warnings: Sequence[str]
    paths: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """The worst setup paths, then the worst hold paths."""
    corners: Mapping[str, Analysis] = field(default_factory=dict, repr=False)
    """Each corner's own analysis, if there are several."""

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
        corners = {name: each.summary() for name, each in self.corners.items()}
        return self.summary() | power | conditions | details | {"paths": list(self.paths), "corners": corners}


def analyze(
    netlist: StrPath,
    spef: StrPath | None = None,
    sdc: StrPath | None = None,
    *,
    tables: Tables | StrPath | None = None,
    liberty: Sequence[StrPath] | Mapping[str, Sequence[StrPath]] = (),
    pdk_root: StrPath | None = None,
    corners: Sequence[str] = (),
    top: str | None = None,
    activity: ActivitySettings | None = None,
    clock: str | None = None,
    period: float | None = None,
    waive: Collection[str] = (),
    paths: int = 1,
) -> Analysis:
    """Time a gate-level netlist and estimate its power, with either `tables` or `liberty` files.

    `netlist` may be the run folder of OpenLane or LibreLane, which gives the files that are left out. Its Liberty is
    looked for under `pdk_root` too. For several corners, name them in `corners`, or give each one's name and files as
    `liberty`. Slacks are then the worst of any corner, and power is the first corner's. Without an SDC, the port
    `clock` and its `period` do.
    """
    run, netlist, spef, sdc = design_files(netlist, spef, sdc, bool(clock or period))
    corners, liberty = listed(corners), liberty_lists(liberty)
    if run and tables is None and not liberty:
        corners, liberty = [], run.liberty(corners, pdk_root)
    if (tables is None) == (not liberty):
        raise CharlibError("give either tables or Liberty files.")
    if paths < 0:
        raise CharlibError(f"the number of paths must not be negative, but is {paths}.")
    read = partial(Sources.read, netlist, spef, sdc, top, clock=clock, period=period, waive=waive)
    widths = None
    if tables is None:
        if corners:
            raise CharlibError("--corner chooses among the corners of tables. For Liberty, use --liberty-corner.")
        groups = liberty if isinstance(liberty, Mapping) else {"": liberty}
        libraries = {name: merged_liberty(files) for name, files in groups.items()}
        sources = read(next(iter(libraries.values())))
    else:
        tables, sources = Tables.of(tables), read()
        chosen = [tables.corner(name) for name in corners] or [tables.corner()]
        libraries = {each.name: library_from_tables(tables, each, sources) for each in chosen}
        widths = {name: cell.circuit.total_width for name, cell in chosen[0].cells.items()}
    settings = activity or ActivitySettings()
    found = {
        timing.name: summarise(timing, PowerEstimator(settings).final_power(timing), widths, paths)
        for timing in _timed(sources, [CornerInputs(name, library) for name, library in libraries.items()])
    }
    analysis = _over_corners(found, paths) if len(found) > 1 else next(iter(found.values()))
    for warning in analysis.warnings:
        log.warning("%s", warning)
    return analysis


def _timed(sources: Sources, corners: Sequence[CornerInputs]) -> list[CornerTiming]:
    """The design's timing in each corner."""
    try:
        designs = [sources.link_corners(corners)]
    except CornersDisagree:
        # Sizing needs one timing graph for all corners, but each can still be analyzed alone.
        designs = [sources.link_corners([corner]) for corner in corners]
    with step("Timing the design"):
        return [timing for design in designs for timing in Timer(design).corners]


def _over_corners(corners: Mapping[str, Analysis], count: int) -> Analysis:
    every = list(corners.values())

    def worst(name: str, mode: int) -> float | None:
        slacks = (each.endpoints[name][mode] for each in every if name in each.endpoints)
        return min((slack for slack in slacks if slack is not None), default=None)

    paths = [{**path, "corner": name} for name, each in corners.items() for path in each.paths]
    by_mode: list[dict[str, Mapping[str, Any]]] = [{}, {}]
    for path in sorted(paths, key=lambda path: path["slack_ns"]):
        by_mode[path["check"].endswith(("hold", "removal"))].setdefault(path["endpoint"], path)
    slowest = min(every, key=lambda each: -each.delay if each.setup_slack is None else each.setup_slack)
    warnings = (
        warning if all(warning in other.warnings for other in every) else f"At the corner {name}: {warning}"
        for name, each in corners.items()
        for warning in each.warnings
    )
    return replace(
        every[0],
        delay=max(each.delay for each in every),
        endpoints={name: (worst(name, 0), worst(name, 1)) for each in every for name in each.endpoints},
        critical_path=slowest.critical_path,
        paths=[path for own in by_mode for path in list(own.values())[:count]],
        violations={kind: sum(each.violations[kind] for each in every) for kind in every[0].violations},
        warnings=list(dict.fromkeys(warnings)),
        corners=corners,
    )


def summarise(timing: CornerTiming, power: PowerModel, widths: Mapping[str, float] | None, paths: int = 0) -> Analysis:
    """`widths` gives each cell's total transistor width. `paths` is how many setup and hold paths to describe."""
    design = timing.design
    switching, internal, leakage = power.arrays.instances.sum(axis=0).tolist()
    slacks = timing.pin_slacks()
    checked = np.flatnonzero(np.isfinite(slacks).any(axis=1))
    names = map(design.pin_name, checked.tolist())
    pairs = [[x if math.isfinite(x) else None for x in pair] for pair in slacks[checked].tolist()]
    counts = np.bincount(design.graph.instances["master"], minlength=len(design.cells)).tolist()
    warnings = [
        *design.warnings,
        *timing.structure.warnings,
        *unlisted_failures(timing),
        *_extrapolation(timing),
        *power.activity.warnings,
    ]
    return Analysis(
        switching=switching,
        internal=internal,
        leakage=leakage,
        glitch=power.glitch,
        groups=power_by_group(timing, power),
        delay=timing.delay,
        total_width=sum(n * widths[cell.cell.name] for n, cell in zip(counts, design.cells, strict=True) if n)
        if widths
        else None,
        endpoints={name: (setup, hold) for name, (setup, hold) in zip(names, pairs, strict=True)},
        critical_path=critical_path(timing),
        paths=worst_paths(timing, paths),
        violations={kind: int((value > limit).sum()) for kind, (value, limit) in timing.all_checks().items()},
        period=power.period,
        activity=power.activity.source,
        activity_coverage=power.activity.coverage,
        cells=sum(count for count, cell in zip(counts, design.cells, strict=True) if cell.outputs),
        annotated_nets=design.corners[0].annotated_nets,
        warnings=warnings,
    )


def _extrapolation(timing: CornerTiming) -> list[str]:
    design = timing.design
    tops = [
        [max((getattr(t, axis)[-1] for t in cell.tables), default=0.0) for axis in ("index1", "index2")]
        for cell in design.cells
    ]
    pins = design.instance_pins
    masters = design.graph.instances["master"][pins["instance"]]
    is_output = design.is_output_pin
    values = np.where(is_output[:, None], timing.load[pins["net"], LATE], timing.slew[pins["net"], LATE]).max(axis=1)
    top = np.array(tops).reshape(-1, 2)[masters, is_output.astype(int)]
    beyond = [design.pin_name(pin) for pin in np.flatnonzero((values > top * (1 + 1e-6)) & (top > 0)).tolist()]
    return [
        f"{len(beyond)} pins have a slew or load beyond their tables, which are extrapolated: {some_of(beyond)}."
    ] * bool(beyond)


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
