"""Planning a set of cells and running their plans, with ngspice taking over where the fast engine fails."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from charlib.engines.fast.devices import sample_jobs
from charlib.engines.fast.sampling import SampleJob
from charlib.engines.interface import SimulationFailed
from charlib.engines.registry import FAST, REFERENCE
from charlib.engines.workers import Workers
from charlib.measure.devices import measure_devices
from charlib.measure.plan import CellPlan, Request
from charlib.pdk.process import Process
from charlib.tables.library import Failure
from charlib.tables.model import CellTables, EngineReport

log = logging.getLogger("charlib")


def plan_cells(requests: Sequence[Request], process: Process, engine: str, workers: Workers) -> list[CellPlan]:
    """Return a plan for each request. This runs one short simulation of each transistor model, and no other."""
    figures = measure_devices((request.cell.circuit for request in requests), process, workers)
    return [CellPlan(request, process, figures, engine) for request in requests]


def run_plans(
    plans: Sequence[CellPlan], workers: Workers, corner: str, label: str
) -> tuple[dict[str, CellTables], list[Failure]]:
    """Simulate the plans, and return the tables by cell name, in the plans' order, and the cells that failed.

    A cell that the fast engine cannot do, or that fails its spot checks, is done again by ngspice. `corner` names the
    corner in messages, and `label` heads the progress bar.
    """
    for plan in plans:
        if plan.report.fallback:
            log.warning("%s falls back to ngspice at %s: %s.", plan.request.cell.name, corner, plan.report.fallback)
    workers.run(samples_for(plans), "Sampling the transistors")
    results_by_plan = workers.run_groups([plan.jobs for plan in plans], label)

    tables: dict[str, CellTables] = {}
    failures: list[Failure] = []
    fallbacks: list[CellPlan] = []
    for plan, results in zip(plans, results_by_plan, strict=True):
        name = plan.request.cell.name
        if not isinstance(results, SimulationFailed):
            cell_tables = plan.tables(iter(results))
            if plan.engine == FAST and cell_tables.made_by.fallback:
                fallbacks.append(plan.on(REFERENCE, cell_tables.made_by))
            else:
                tables[name] = cell_tables
        elif plan.engine == FAST:
            fallbacks.append(plan.on(REFERENCE, EngineReport(fallback=results.reason)))
        else:
            failures.append(Failure(name, corner, results.reason, results.deck))

    if fallbacks:
        fallback_tables, fallback_failures = run_plans(fallbacks, workers, corner, f"{label}, on ngspice")
        tables |= fallback_tables
        failures += fallback_failures
    names = [plan.request.cell.name for plan in plans]
    return {name: tables[name] for name in names if name in tables}, failures


def samples_for(plans: Sequence[CellPlan]) -> list[SampleJob]:
    """Return the jobs that tabulate the plans' transistors for the fast engine. The plans are all of one corner."""
    fast_plans = [plan for plan in plans if plan.engine == FAST]
    if not fast_plans:
        return []
    transistors = (transistor for plan in fast_plans for transistor in plan.transistors)
    return sample_jobs(transistors, fast_plans[0].process)
