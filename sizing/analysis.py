"""Timing and power of a design as it is."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.progress import step
from charlib.toolkit.liberty import Library
from charlib.toolkit.tables import Tables
from sizing.corner.corner import CornerInputs
from sizing.design.inputs import DesignInputs, flow_corners_beyond, read_inputs
from sizing.design.libraries import liberty_lists, library_from_tables
from sizing.design.sources import Sources
from sizing.formats.flows.corners import process_of
from sizing.formats.flows.run import is_folder
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.masters.align import CornersDisagree
from sizing.power.estimator import PowerEstimator
from sizing.power.groups import GroupPower, power_by_group
from sizing.power.model import PowerModel
from sizing.settings.activity import ActivitySettings
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.report import critical_path, unlisted_failures, worst_paths
from sizing.timing.timer import Timer

log = logging.getLogger("charlib")

# A value this far past a table's end still counts as inside it. It is a choice, to allow for rounding.
_TABLE_END_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Analysis:
    """The power and timing of a design, in SI units.

    A slack is None where nothing is checked, and `total_width` is None where no transistors are known.
    """

    switching: float
    internal: float
    leakage: float
    glitch: float
    """The watts of the other three that glitches cause. Glitches in an activity file are not told apart."""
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
    """Where the switching activity came from."""
    activity_coverage: tuple[int, int] | None
    """How many nets an activity file gives, and of how many."""
    cells: int
    """Instances with an output, so no fillers or diodes."""
    annotated_nets: tuple[int, int] | None
    """How many nets the SPEF gives, and of how many."""
    warnings: Sequence[str]
    paths: Sequence[Mapping[str, Any]] = field(default=(), repr=False)
    """The worst setup paths, then the worst hold paths."""
    corners: Mapping[str, Analysis] = field(default_factory=dict, repr=False)
    """Each corner's own analysis, if there are several."""

    @property
    def power(self) -> float:
        """The total power, in watts."""
        return self.switching + self.internal + self.leakage

    @property
    def setup_slack(self) -> float | None:
        """The worst setup slack of any endpoint, which is the WNS if it is negative."""
        return min((setup for setup, _ in self.endpoints.values() if setup is not None), default=None)

    @property
    def hold_slack(self) -> float | None:
        """The worst hold slack of any endpoint."""
        return min((hold for _, hold in self.endpoints.values() if hold is not None), default=None)

    def summary(self) -> dict[str, Any]:
        """Return the main figures for JSON, where each key ends in its unit."""
        watts = {f"{name}_w": getattr(self, name) for name in ("power", "switching", "internal", "leakage", "glitch")}
        times = {f"{name}_ns": _scaled(getattr(self, name), 1e9) for name in ("delay", "setup_slack", "hold_slack")}
        return watts | times | {"total_width_um": _scaled(self.total_width, 1e6), "violations": dict(self.violations)}

    def to_json(self) -> dict[str, Any]:
        """Return the summary with every endpoint, path, warning and corner."""
        endpoints = {
            name: {"setup_slack_ns": _scaled(setup, 1e9), "hold_slack_ns": _scaled(hold, 1e9)}
            for name, (setup, hold) in self.endpoints.items()
        }
        return {
            **self.summary(),
            "groups": {name: group.to_json() for name, group in self.groups.items()},
            "activity_file": _coverage_json(self.activity_coverage),
            "period_ns": self.period * 1e9,
            "activity": self.activity,
            "cells": self.cells,
            "spef": _coverage_json(self.annotated_nets),
            "endpoints": endpoints,
            "critical_path": list(self.critical_path),
            "warnings": list(self.warnings),
            "paths": list(self.paths),
            "corners": {name: analysis.summary() for name, analysis in self.corners.items()},
        }


def analyze(
    netlist: StrPath,
    spef: StrPath | None = None,
    sdc: StrPath | None = None,
    *,
    tables: Tables | StrPath | None = None,
    liberty: Sequence[StrPath] | Mapping[str, Sequence[StrPath]] = (),
    pdk_root: StrPath | None = None,
    corners: Sequence[str] = (),
    corner_spefs: Mapping[str, StrPath] | None = None,
    top: str | None = None,
    activity: ActivitySettings | None = None,
    clock: str | None = None,
    period: float | None = None,
    waive: Collection[str] = (),
    paths: int = 1,
) -> Analysis:
    """Time a gate-level netlist and estimate its power, with either `tables` or `liberty` files.

    `netlist` may be a flow's run folder, which gives the files that are left out and is timed in every corner that the
    flow checks, or in those that `corners` select. Its Liberty is looked for under `pdk_root` too. Otherwise, for
    several corners, name those of the tables in `corners`, or give each one's name and files as `liberty`.
    `corner_spefs` has the SPEF of a corner of that name, or of wires such as `max` to time with every library.
    Slacks are the worst of any corner, and power is the first corner's. Without an SDC, the port `clock` and its
    `period` constrain the design.
    """
    liberty = liberty_lists(liberty)
    has_cells = tables is not None or liberty or is_folder(netlist)
    if not has_cells or (tables is not None and liberty):
        raise CharlibError("give either tables or Liberty files.")
    if paths < 0:
        raise CharlibError(f"the number of paths must not be negative, but is {paths}.")
    if tables is None and corners and isinstance(liberty, Mapping) and liberty:
        raise CharlibError("--corner chooses among the corners of tables. For Liberty, use --liberty-corner.")
    tables = None if tables is None else Tables.of(tables)
    inputs = read_inputs(
        netlist,
        spef,
        sdc,
        liberty=liberty,
        corners=corners,
        corner_spefs=corner_spefs,
        has_other_cells=tables is not None,
        pdk_root=pdk_root,
        top=top,
        clock=clock,
        period=period,
        waive=waive,
        use_run_liberty=tables is None,
        for_sizing=False,
    )
    widths = None
    if tables is not None:
        default_cells = tables.corner(inputs.libraries[0].name).cells
        widths = {name: cell.circuit.total_width for name, cell in default_cells.items()}

    by_corner = {}
    for timer in _timers(inputs.sources, _corner_inputs(inputs, tables)):
        estimator = PowerEstimator(activity or ActivitySettings())
        for timing in timer.corners:
            by_corner[timing.name] = summarise(timing, estimator.final_power(timing), widths, paths)
    analysis = _worst_over_corners(by_corner, paths) if len(by_corner) > 1 else next(iter(by_corner.values()))
    warnings = [*_unchecked_warnings(inputs), *analysis.warnings]
    for warning in warnings:
        log.warning("%s", warning)
    return replace(analysis, warnings=[*inputs.warnings, *warnings])


def _corner_inputs(inputs: DesignInputs, tables: Tables | None) -> list[CornerInputs]:
    """Return every corner to time, with the vendor's libraries or else with those of the tables."""
    names: list[str] = []
    libraries: list[Library] = []
    for library in inputs.libraries:
        if tables is not None:
            cells = tables.corner(library.name)
            names.append(cells.name)
            libraries.append(library_from_tables(tables, cells, inputs.sources))
        else:
            assert library.vendor is not None
            names.append(library.name or process_of(library.vendor.name) or "default")
            libraries.append(library.vendor)
    corners = inputs.timing_corners(names)
    return [CornerInputs(corner.name, libraries[corner.library], corner.parasitics) for corner in corners]


def _unchecked_warnings(inputs: DesignInputs) -> list[str]:
    """Return a warning if the flow checks corners that are not timed here."""
    unchecked = inputs.unchecked
    if inputs.run and not inputs.are_corners_chosen:
        unchecked = flow_corners_beyond(inputs.run, inputs.libraries)
    return [f"The run has other corners, which are not checked: {', '.join(unchecked)}."] if unchecked else []


def _timers(sources: Sources, corners: Sequence[CornerInputs]) -> list[Timer]:
    """Link the design and time it: with one timer for all corners if they allow it, or else with one for each."""
    try:
        designs = [sources.link_corners(corners)]
    except CornersDisagree:
        # Sizing needs one timing graph for all corners, but each can still be analyzed alone.
        designs = [sources.link_corners([corner]) for corner in corners]
    with step("Timing the design"):
        return [Timer(design) for design in designs]


def _worst_over_corners(corners: Mapping[str, Analysis], path_count: int) -> Analysis:
    """Return the first corner's power, with the worst timing and all the violations and warnings of every corner."""
    analyses = list(corners.values())

    def worst_slack(endpoint: str, min_max: int) -> float | None:
        slacks = (analysis.endpoints[endpoint][min_max] for analysis in analyses if endpoint in analysis.endpoints)
        return min((slack for slack in slacks if slack is not None), default=None)

    def criticality(analysis: Analysis) -> float:
        return -analysis.delay if analysis.setup_slack is None else analysis.setup_slack

    names = dict.fromkeys(name for analysis in analyses for name in analysis.endpoints)
    return replace(
        analyses[0],
        delay=max(analysis.delay for analysis in analyses),
        endpoints={name: (worst_slack(name, LATE), worst_slack(name, EARLY)) for name in names},
        critical_path=min(analyses, key=criticality).critical_path,
        paths=_paths_over_corners(corners, path_count),
        violations={kind: sum(analysis.violations[kind] for analysis in analyses) for kind in analyses[0].violations},
        warnings=_warnings_over_corners(corners),
        corners=corners,
    )


def _paths_over_corners(corners: Mapping[str, Analysis], count: int) -> list[Mapping[str, Any]]:
    """Return the `count` worst setup paths and then hold paths. Each endpoint has one, from its worst corner."""
    paths = [{**path, "corner": name} for name, analysis in corners.items() for path in analysis.paths]
    setup: dict[str, Mapping[str, Any]] = {}
    hold: dict[str, Mapping[str, Any]] = {}
    for path in sorted(paths, key=lambda path: path["slack_ns"]):
        by_endpoint = hold if path["check"].endswith(("hold", "removal")) else setup
        by_endpoint.setdefault(path["endpoint"], path)
    return list(setup.values())[:count] + list(hold.values())[:count]


def _warnings_over_corners(corners: Mapping[str, Analysis]) -> list[str]:
    """Return each warning once. One that does not hold in every corner names its corners."""
    corners_by_warning: dict[str, dict[str, None]] = {}
    for name, analysis in corners.items():
        for warning in analysis.warnings:
            corners_by_warning.setdefault(warning, {})[name] = None
    warnings = []
    for warning, names in corners_by_warning.items():
        where = f"At the corner{'s' if len(names) > 1 else ''} {', '.join(names)}: "
        warnings.append(warning if len(names) == len(corners) else where + warning)
    return warnings


def summarise(timing: CornerTiming, power: PowerModel, widths: Mapping[str, float] | None, paths: int = 0) -> Analysis:
    """Gather one corner's timing and power, which must be up to date.

    `widths` gives each cell's total transistor width in metres. `paths` is how many setup and hold paths to describe.
    """
    design = timing.design
    switching, internal, leakage = power.arrays.instances.sum(axis=0).tolist()
    counts = np.bincount(design.assignment(), minlength=len(design.cells)).tolist()
    used = [(master, count) for master, count in zip(design.cells, counts, strict=True) if count]
    total_width = sum(count * widths[master.name] for master, count in used) if widths else None
    warnings = [
        *design.warnings,
        *timing.structure.warnings,
        *unlisted_failures(timing),
        *_extrapolation_warnings(timing),
        *power.activity.warnings,
    ]
    return Analysis(
        switching=switching,
        internal=internal,
        leakage=leakage,
        glitch=power.glitch,
        groups=power_by_group(timing, power),
        delay=timing.delay,
        total_width=total_width,
        endpoints=_endpoint_slacks(timing),
        critical_path=critical_path(timing),
        paths=worst_paths(timing, paths),
        violations={kind: int((value > limit).sum()) for kind, (value, limit) in timing.all_checks().items()},
        period=power.period,
        activity=power.activity.source,
        activity_coverage=power.activity.coverage,
        cells=sum(count for master, count in used if master.outputs),
        annotated_nets=design.corners[0].annotated_nets,
        warnings=warnings,
    )


def _endpoint_slacks(timing: CornerTiming) -> dict[str, tuple[float | None, float | None]]:
    """Return the setup and hold slack of each pin that has either, by its name."""
    slacks = timing.pin_slacks()
    pins = np.flatnonzero(np.isfinite(slacks).any(axis=1))
    return {
        timing.design.pin_name(pin): (_if_finite(setup), _if_finite(hold))
        for pin, (setup, hold) in zip(pins.tolist(), slacks[pins].tolist(), strict=True)
    }


def _extrapolation_warnings(timing: CornerTiming) -> list[str]:
    """Return a warning if any input's slew or any output's load is past the end of its cell's tables."""
    design = timing.design
    largest_slew = np.array([max((table.index1[-1] for table in cell.tables), default=0.0) for cell in design.cells])
    largest_load = np.array([max((table.index2[-1] for table in cell.tables), default=0.0) for cell in design.cells])
    pins = design.instance_pins
    masters = design.assignment()[pins["instance"]]
    slews = timing.slew[pins["net"], LATE].max(axis=1)
    loads = timing.load[pins["net"], LATE].max(axis=1)
    is_output = design.is_output_pin
    values = np.where(is_output, loads, slews)
    table_ends = np.where(is_output, largest_load[masters], largest_slew[masters])
    is_beyond = (values > table_ends * (1 + _TABLE_END_TOLERANCE)) & (table_ends > 0)
    names = [design.pin_name(pin) for pin in np.flatnonzero(is_beyond).tolist()]
    if not names:
        return []
    return [f"{len(names)} pins have a slew or load beyond their tables, which are extrapolated: {some_of(names)}."]


def _coverage_json(coverage: tuple[int, int] | None) -> dict[str, int] | None:
    if coverage is None:
        return None
    matched, nets = coverage
    return {"matched_nets": matched, "nets": nets}


def _if_finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
