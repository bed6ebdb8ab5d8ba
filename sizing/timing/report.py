"""The worst paths, described for a reader. Each key of a description ends in its unit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.errors import some_of
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.indices import NONE
from sizing.masters.kinds import EDGE_NAMES
from sizing.timing.corner_timing import CAPACITANCE, TRANSITION, CornerTiming
from sizing.timing.crpr import crpr
from sizing.timing.delay_calc import derated_wire_delay
from sizing.timing.kinds import KINDS, STRICT_SETUP
from sizing.timing.paths import Step

_MOST_NAMES = 6  # in a warning: as many as `some_of` shows


def worst_paths(timing: CornerTiming, count: int) -> list[dict[str, Any]]:
    """One path to each of the `count` worst setup endpoints, then the same for hold."""
    checks = timing.structure.checks
    results = timing.check_results()
    is_reported = (checks["kind"] < STRICT_SETUP) & np.isfinite(results["slack"])
    paths = []
    for min_max in (LATE, EARLY):
        candidates = np.flatnonzero(is_reported & (checks["min_max"] == min_max))
        candidates = candidates[np.argsort(results["slack"][candidates], kind="stable")]
        worst_of_pin = np.sort(np.unique(checks["pin"][candidates], return_index=True)[1])
        paths += [_path(timing, results, index) for index in candidates[worst_of_pin[:count]].tolist()]
    return paths


def critical_path(timing: CornerTiming) -> list[dict[str, Any]]:
    """The steps to the worst setup check or, if nothing is checked, to the latest endpoint."""
    checks = timing.structure.checks
    results = timing.check_results()
    setups = np.flatnonzero((checks["min_max"] == LATE) & (checks["kind"] < STRICT_SETUP))
    if not len(setups):
        return []
    slacks = results["slack"][setups]
    worst = np.argmin(slacks) if np.isfinite(slacks).any() else np.argmax(results["arrival"][setups])
    return _steps(timing, timing.path_to_check(int(setups[worst]), results), LATE)


def unlisted_failures(timing: CornerTiming) -> list[str]:
    """Warnings of the checks that fail and are not among the endpoints."""
    checks = timing.all_checks()
    warnings = []
    for kind in (*KINDS[STRICT_SETUP:], TRANSITION, CAPACITANCE):
        value, limit = checks[kind]
        failing = np.flatnonzero(value > limit)
        if not len(failing):
            continue
        worst = failing[np.argsort(limit[failing] - value[failing], kind="stable")][:_MOST_NAMES]
        names = some_of(timing.check_name(kind, index) for index in worst.tolist())
        if kind in (TRANSITION, CAPACITANCE):
            warnings.append(f"{len(failing)} pins are over their {kind} limit. The worst: {names}.")
        else:
            warnings.append(
                f"{len(failing)} {kind.replace('_', ' ')} checks fail, by up to {value.max() * 1e9:.3f} ns."
                f" They are not among the endpoints' slacks. The worst: {names}."
            )
    return warnings


def _steps(timing: CornerTiming, steps: Sequence[Step], min_max: int) -> list[dict[str, Any]]:
    design = timing.design
    pins = design.graph.pins[[step.pin for step in steps]]
    return [
        {
            "pin": design.pin_name(step.pin),
            "cell": None if pin["instance"] == NONE else design.cell_of(pin["instance"]).name,
            "edge": EDGE_NAMES[step.edge],
            "arrival_ns": step.arrival * 1e9,
            "slew_ns": step.slew * 1e9,
            "load_ff": float(timing.load[pin["net"], min_max, step.edge]) * 1e15,
            "fanout": int(design.graph.nets["sinks"][pin["net"]]),
        }
        for step, pin in zip(steps, pins, strict=True)
    ]


def _path(timing: CornerTiming, results: Any, index: int) -> dict[str, Any]:
    structure = timing.structure
    nodes = structure.timing_graph.nodes
    result = results[index]
    check = structure.checks[index]
    pin = int(check["pin"])
    min_max = int(check["min_max"])
    pair = structure.check_table.pairs[result["pair"]]
    node = nodes[pair["node"]]
    steps = timing.path_to_check(index, results)
    edge = int(node["edge"])
    is_clock = int(node["is_clock"])
    wire = derated_wire_delay(timing.arrays, pin, min_max, edge, is_clock)
    arrival_ns = float(steps[-1].arrival + wire) * 1e9
    captured_by = int(timing.state.nodes["origin"][pair["clock_node"], 1 - min_max, 0]) if pair["has_crpr"] else NONE
    credit = crpr(timing.arrays, pair["node"], min_max, result["launch"], captured_by, pair["clock_pin"])
    signed_ns = -1e9 if min_max == EARLY else 1e9  # what helps a setup check makes a hold check's required time earlier

    def clock_edge_name(clock: int, clock_edge: int) -> str | None:
        return None if clock == NONE else f"{structure.clocks[clock].name} {EDGE_NAMES[clock_edge]}"

    return {
        "check": KINDS[check["kind"]],
        "endpoint": timing.design.pin_name(pin),
        "launch_clock": clock_edge_name(*structure.tags[node["tag"]].launch),
        "capture_clock": clock_edge_name(*divmod(int(pair["capture"]), 2)),
        "steps": _steps(timing, steps, min_max),
        "arrival_ns": arrival_ns,
        "capture_edge_ns": float(pair["edge_time"]) * 1e9,
        "pessimism_ns": signed_ns * credit,
        "library_ns": -signed_ns * float(result["library_time"]),
        "required_ns": arrival_ns + signed_ns * float(result["slack"]),
        "slack_ns": float(result["slack"]) * 1e9,
    }
