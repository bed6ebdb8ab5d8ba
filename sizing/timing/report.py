"""The worst paths, described for a reader."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from charlib.errors import some_of
from charlib.toolkit.tables import EDGES
from sizing.design.design import NONE
from sizing.timing.paths import wire_to
from sizing.timing.slacks import credit
from sizing.timing.state import KINDS, LOAD, STRICT_SETUP
from sizing.timing.timer import Rows, Step, Timer

_MOST_NAMES = 6


def worst_paths(timer: Timer, count: int) -> list[dict[str, Any]]:
    """One path to each of the `count` worst setup endpoints, then the same for hold. Keys end in their units."""
    rows, now, paths = timer.boundary.checks.rows, timer.rows(), []
    for mode in range(2):
        checked = np.flatnonzero((rows["mode"] == mode) & (rows["kind"] < STRICT_SETUP) & np.isfinite(now.slack))
        checked = checked[np.argsort(now.slack[checked], kind="stable")]
        first_of_pin = np.sort(np.unique(rows["pin"][checked], return_index=True)[1])
        paths += [_path(timer, now, row) for row in checked[first_of_pin[:count]].tolist()]
    return paths


def critical_path(timer: Timer) -> list[dict[str, Any]]:
    """To the worst setup check or, if nothing is checked, to the latest endpoint."""
    rows, now = timer.boundary.checks.rows, timer.rows()
    late = np.flatnonzero((rows["mode"] == 0) & (rows["kind"] < STRICT_SETUP))
    if not len(late):
        return []
    order = now.slack[late] if np.isfinite(now.slack[late]).any() else -now.arrival[late]
    return _described(timer, timer.path_to_check(int(late[np.argmin(order)]), now), 0)


def unlisted_failures(timer: Timer) -> list[str]:
    """Warnings of the checks that fail and are not among the endpoints."""
    checks, warnings = timer.checks()._asdict(), []
    for kind in KINDS[STRICT_SETUP:]:
        late_by = checks[kind][0]
        if failing := np.argsort(-late_by, kind="stable")[: np.count_nonzero(late_by > 0)].tolist():
            names = some_of(timer.check_name(kind, index) for index in failing[:_MOST_NAMES])
            warnings.append(
                f"{len(failing)} {kind.replace('_', ' ')} checks fail, by up to {late_by.max() * 1e9:.3f} ns."
                f" They are not among the endpoints' slacks. The worst: {names}."
            )
    for kind in ("transition", "capacitance"):
        value, limit = checks[kind]
        if len(failing_pins := np.flatnonzero(value > limit)):
            worst = failing_pins[np.argsort(limit[failing_pins] - value[failing_pins], kind="stable")][:_MOST_NAMES]
            names = some_of(timer.check_name(kind, index) for index in worst.tolist())
            warnings.append(f"{len(failing_pins)} pins are over their {kind} limit. The worst: {names}.")
    return warnings


def _described(timer: Timer, steps: Sequence[Step], mode: int) -> list[dict[str, Any]]:
    design, pins = timer.design, timer.design.graph.pins[[step.pin for step in steps]]
    return [
        {
            "pin": design.pin_name(step.pin),
            "cell": None if pin["instance"] == NONE else design.cell_of(pin["instance"]).cell.name,
            "edge": EDGES[step.edge],
            "arrival_ns": step.arrival * 1e9,
            "slew_ns": step.slew * 1e9,
            "load_ff": float(timer.state.nets[pin["net"], LOAD + 2 * mode + step.edge]) * 1e15,
            "fanout": int(design.graph.nets["sinks"][pin["net"]]),
        }
        for step, pin in zip(steps, pins, strict=True)
    ]


def _path(timer: Timer, now: Rows, index: int) -> dict[str, Any]:
    boundary, times, nodes = timer.boundary, timer.state.times, timer.boundary.network.nodes
    pin, _, mode, kind = boundary.checks.rows[index].tolist()[:4]
    pair, steps = boundary.checks.pairs[now.pair[index]], timer.path_to_check(index, now)
    node, sign = nodes[pair["node"]], -1e9 if mode else 1e9
    wire = wire_to(boundary, timer.state, pin, int(node["site"]), mode, int(node["is_clock"]))
    arrival, launch = float(steps[-1].arrival + wire) * 1e9, timer.tags[node["tag"]].launch
    origin = int(times.origin[pair["node"], mode, now.launch[index]])

    def name(clock: int, edge: int) -> str | None:
        return None if clock == NONE else f"{timer.clocks[clock].name} {EDGES[edge]}"

    return {
        "check": KINDS[kind],
        "endpoint": timer.design.pin_name(pin),
        "launch_clock": name(*launch),
        "capture_clock": name(*divmod(int(pair["capture"]), 2)),
        "steps": _described(timer, steps, mode),
        "arrival_ns": arrival,
        "capture_edge_ns": float(pair["edge_time"]) * 1e9,
        "pessimism_ns": sign * credit(nodes, times.arrival, origin, int(pair["clock_node"])),
        "library_ns": -sign * float(now.library_time[index]),
        "required_ns": arrival + sign * float(now.slack[index]),
        "slack_ns": float(now.slack[index]) * 1e9,
    }
