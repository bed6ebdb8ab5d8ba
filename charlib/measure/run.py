"""Characterizing: plan every cell's jobs, run them together, and keep the cells whose jobs all succeeded."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from charlib.cells.recognise import Unrecognised
from charlib.engines.interface import SimulationFailed
from charlib.engines.registry import check_engine
from charlib.engines.workers import Workers
from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.measure.axes import Axes
from charlib.measure.devices import measure_devices
from charlib.measure.plan import CellPlan, Request
from charlib.pdk.pdk import Pdk
from charlib.pdk.process import Process
from charlib.tables.library import Failure, Tables
from charlib.tables.model import CellTables, CornerTables
from charlib.version import __version__

GRIDS = ("2d", "4d")


def characterize(
    pdk: Pdk | StrPath,
    cells: Sequence[str] = (),
    *,
    grid: str = "2d",
    axes: Axes | None = None,
    corners: Sequence[str] = (),
    flavors: Sequence[str] = (),
    engine: str = "ngspice",
    workers: Workers | None = None,
) -> Tables:
    """Tables for the cells that match any of the globs `cells`, or for all of them.

    `grid="4d"` adds tables over each stage's widths. The default corner is the PDK's first.
    A cell that is not recognised, or whose simulation fails, is left out and listed in the result's `failures`.
    """
    if grid not in GRIDS:
        raise CharlibError(f'the grid is "2d" or "4d", not "{grid}".')
    check_engine(engine)
    pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
    workers = workers or Workers()
    axes = _with_defaults(axes or Axes(), pdk)
    names = pdk.select([cells] if isinstance(cells, str) else cells, flavors)
    rules = pdk.width_rules if grid == "4d" else None
    failures: list[Failure] = []
    planned: dict[str, tuple[Process, list[CellPlan]]] = {}
    for corner in dict.fromkeys(corners or pdk.corners[:1]):
        requests = []
        for name in names:
            try:
                requests.append(Request(pdk.cell(name, corner), name.base, name.flavor, pdk.area(name), axes, rules))
            except Unrecognised as refusal:
                failures.append(Failure(name.name, corner, str(refusal)))
        process = pdk.process(corner, (request.cell.circuit for request in requests))
        planned[corner] = process, plan_cells(requests, process, engine, workers)
    finished = {}
    for corner, (process, plans) in planned.items():
        tables, failed = run_plans(plans, workers, corner, f"Characterizing {corner}")
        failures += failed
        # Models may be confidential, so they are stored only where sizing needs them.
        finished[corner] = CornerTables(corner, process if rules else replace(process, models=""), tables, rules)
    return Tables(finished, _provenance(pdk, engine, workers), failures)


def plan_cells(requests: Sequence[Request], process: Process, engine: str, workers: Workers) -> list[CellPlan]:
    figures = measure_devices((request.cell.circuit for request in requests), process, workers)
    return [CellPlan(request, process, figures, engine) for request in requests]


def run_plans(
    plans: Sequence[CellPlan], workers: Workers, corner: str, label: str
) -> tuple[dict[str, CellTables], list[Failure]]:
    tables, failures = {}, []
    for plan, results in zip(plans, workers.run_groups([plan.jobs for plan in plans], label), strict=True):
        name = plan.request.cell.name
        if isinstance(results, SimulationFailed):
            failures.append(Failure(name, corner, results.reason, results.deck))
        else:
            tables[name] = plan.tables(iter(results))
    return tables, failures


def _with_defaults(axes: Axes, pdk: Pdk) -> Axes:
    own = pdk.description.axes
    return replace(
        axes,
        slews=axes.slews if len(axes.slews) else own.slews,
        loads=axes.loads if len(axes.loads) else own.loads,
        max_slew=axes.max_slew or own.max_slew,
        points=axes.points or own.points,
    )


def _provenance(pdk: Pdk, engine: str, workers: Workers) -> dict[str, str]:
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in pdk.files)
    return {
        "pdk": pdk.name,
        "pdk_about": pdk.description.about,
        "pdk_sha256": hashlib.sha256(b"".join(digests)).hexdigest(),
        "default_flavor": pdk.description.flavor,
        "charlib_version": __version__,
        "simulator": workers.simulator,
        "engine": engine,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }
