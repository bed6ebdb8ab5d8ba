"""Characterizing: plan every cell's jobs, run them together, and keep the cells whose jobs all succeeded."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from charlib.cells.cell import Unrecognised
from charlib.engines.drivers import DRIVERS
from charlib.engines.fast.devices import sample_jobs
from charlib.engines.fast.sampling import SampleJob
from charlib.engines.interface import SimulationFailed
from charlib.engines.registry import FAST, REFERENCE, check_engine
from charlib.engines.workers import SimulationJob, Workers
from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.lists import listed
from charlib.measure.axes import Axes
from charlib.measure.devices import faulty_passives, measure_devices
from charlib.measure.plan import CellPlan, Request
from charlib.measure.template import Template
from charlib.pdk.locate import shipped_pdks
from charlib.pdk.pdk import CellName, Pdk, Unreadable
from charlib.pdk.process import Process
from charlib.tables.library import Failure, Tables
from charlib.tables.model import CellTables, CornerTables, EngineReport
from charlib.version import __version__

GRIDS = ("2d", "4d")

log = logging.getLogger("charlib")


def characterize(
    pdk: Pdk | StrPath,
    cells: Sequence[str] = (),
    *,
    grid: str = "2d",
    axes: Axes | None = None,
    corners: Sequence[str] = (),
    flavors: Sequence[str] = (),
    driver: str = "ramp",
    template: StrPath | None = None,
    engine: str = "ngspice",
    variation: bool = False,
    workers: Workers | None = None,
) -> Tables:
    """Tables for the cells that match any of the globs `cells`, or for all of them.

    `grid="4d"` adds tables over each stage's widths. The default corner is the PDK's first. `driver` is the shape of
    input edges, "ramp" or "realistic". `template` is a Liberty file to take axes, thresholds and names from.
    `variation` adds every value's sensitivity to the channel length and the threshold, for four more runs of each cell.
    A cell that is not recognised, or whose simulation fails, is left out and listed in the result's `failures`.
    So is one that cannot be read, unless `cells` asks for it: that is an error, before anything is simulated.
    """
    chosen = listed(cells), grid, axes, listed(corners), listed(flavors)
    return Campaign(pdk, *chosen, driver, template, engine, workers or Workers()).run(variation)


class Campaign:
    """All the jobs of one `characterize`, planned and checked before any long one runs."""

    def __init__(
        self,
        pdk: Pdk | StrPath,
        cells: Sequence[str],
        grid: str,
        axes: Axes | None,
        corners: Sequence[str],
        flavors: Sequence[str],
        driver: str,
        template: StrPath | None,
        engine: str,
        workers: Workers,
    ) -> None:
        for name, value, known in (("grid", grid, GRIDS), ("driver", driver, tuple(DRIVERS))):
            if value not in known:
                raise CharlibError(f'the {name} is "{known[0]}" or "{known[1]}", not "{value}".')
        check_engine(engine)
        self._pdk = pdk = pdk if isinstance(pdk, Pdk) else Pdk(pdk)
        self.engine, self._workers, self._template = engine, workers, Template(template)
        self._rules = pdk.width_rules if grid == "4d" else None
        names = pdk.select([cells] if isinstance(cells, str) else cells, flavors)
        self._template.check_covers([name.base for name in names])
        self.refused: list[Failure] = []
        self.corners: dict[str, tuple[Process, list[CellPlan]]] = {}
        for corner in dict.fromkeys(corners or pdk.corners[:1]):
            requests = self._requests(names, corner, axes or Axes(), bool(cells))
            process = pdk.process(corner, (request.cell.circuit for request in requests))
            process = replace(process, driver=driver, thresholds=self._template.thresholds or process.thresholds)
            faulty = faulty_passives([request.cell.circuit for request in requests], process, workers)
            self.refused += [Failure(name, corner, cause) for name, cause in faulty.items()]
            requests = [request for request in requests if request.cell.name not in faulty]
            self.corners[corner] = process, plan_cells(requests, process, engine, workers)

    def _requests(self, names: Sequence[CellName], corner: str, axes: Axes, asked_for: bool) -> list[Request]:
        requests, unreadable = [], {}
        for name in names:
            try:
                request = self._request(name, corner, axes)
            except Unreadable as error:
                if asked_for:
                    raise
                unreadable[name.name] = error
                self.refused.append(Failure(name.name, corner, str(error).rstrip(".")))
            else:
                requests += [request] if request else []
        if unreadable:
            first = next(iter(unreadable.values()))
            # Fillers and taps read whatever the models are, so they do not show that the library is usable.
            if not any(request.cell.circuit.transistors for request in requests):
                raise first
            log.warning("%s cannot be read at %s, and will be left out. %s", some_of(unreadable), corner, first)
        return requests

    def _request(self, name: CellName, corner: str, axes: Axes) -> Request | None:
        pdk, template = self._pdk, self._template
        try:
            cell = pdk.cell(name, corner, template.spellings(name.base))
        except Unrecognised as refusal:
            self.refused.append(Failure(name.name, corner, str(refusal)))
            return None
        if self._rules and any("nfin" in dict(t.parameters) for t in cell.circuit.transistors):
            raise CharlibError(f"{name.name} has FinFETs, whose drive is set by fins and not by width. Use --grid 2d.")
        base = cell.name if name.name == name.base else name.base
        axes = _with_defaults(template.axes(name.base, axes), pdk)
        return Request(cell, base, name.flavor, pdk.area(name) or template.area(name.base), axes, self._rules)

    @property
    def jobs(self) -> list[SimulationJob]:
        """All that a run would do, if no cell fell back to ngspice."""
        everything: list[SimulationJob] = []
        for _, plans in self.corners.values():
            everything += [*samples_for(plans), *(job for plan in plans for job in plan.jobs)]
        return everything

    def run(self, variation: bool = False) -> Tables:
        from charlib.measure.sensitivity import with_sensitivities  # which plans its runs here

        finished, failures = {}, list(self.refused)
        for corner, (process, plans) in self.corners.items():
            tables, failed = run_plans(plans, self._workers, corner, f"Characterizing {corner}")
            failures += failed
            made = CornerTables(corner, process, tables, self._rules, self._template.slew_derate)
            made = with_sensitivities(made, self.engine, self._workers) if variation else made
            # Models may be confidential, so they are stored only where sizing needs them.
            finished[corner] = made if self._rules else replace(made, process=replace(process, models=""))
        return Tables(finished, _provenance(self._pdk, self.engine, self._workers) | self._template.names, failures)


def plan_cells(requests: Sequence[Request], process: Process, engine: str, workers: Workers) -> list[CellPlan]:
    figures = measure_devices((request.cell.circuit for request in requests), process, workers)
    return [CellPlan(request, process, figures, engine) for request in requests]


def run_plans(
    plans: Sequence[CellPlan], workers: Workers, corner: str, label: str
) -> tuple[dict[str, CellTables], list[Failure]]:
    """A cell that the fast engine cannot do, or does too differently from ngspice, is done again by ngspice."""
    for plan in (plan for plan in plans if plan.report.fallback):
        log.warning("%s falls back to ngspice at %s: %s.", plan.request.cell.name, corner, plan.report.fallback)
    workers.run(samples_for(plans), "Sampling the transistors")
    tables, failures, again = {}, [], []
    for plan, results in zip(plans, workers.run_groups([plan.jobs for plan in plans], label), strict=True):
        name = plan.request.cell.name
        if not isinstance(results, SimulationFailed):
            tables[name] = plan.tables(iter(results))
            if plan.engine == FAST and tables[name].made_by.fallback:
                again.append(plan.on(REFERENCE, tables.pop(name).made_by))
        elif plan.engine == FAST:
            again.append(plan.on(REFERENCE, EngineReport(fallback=results.reason)))
        else:
            failures.append(Failure(name, corner, results.reason, results.deck))
    if again:
        redone, failed = run_plans(again, workers, corner, f"{label}, on ngspice")
        tables, failures = tables | redone, failures + failed
    names = (plan.request.cell.name for plan in plans)
    return {name: tables[name] for name in names if name in tables}, failures


def samples_for(plans: Sequence[CellPlan]) -> list[SampleJob]:
    """What the fast engine needs first."""
    fast = [plan for plan in plans if plan.engine == FAST]
    return sample_jobs((t for plan in fast for t in plan.transistors), fast[0].process) if fast else []


def _with_defaults(axes: Axes, pdk: Pdk) -> Axes:
    own = pdk.description.axes
    return replace(
        axes,
        slews=axes.slews if len(axes.slews) else own.slews,
        loads=axes.loads if len(axes.loads) else own.loads,
        constraint_slews=axes.constraint_slews if len(axes.constraint_slews) else own.constraint_slews,
        max_slew=axes.max_slew or own.max_slew,
        points=axes.points or own.points,
    )


def _provenance(pdk: Pdk, engine: str, workers: Workers) -> dict[str, str]:
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in pdk.files)
    # Sizing looks for the cells' layouts there.
    places = {"pdk_file": pdk.path not in shipped_pdks().values() and pdk.path.absolute(), "pdk_root": pdk.root}
    return {key: str(place) for key, place in places.items() if place and pdk.description.layout} | {
        "pdk": pdk.name,
        "pdk_about": pdk.description.about,
        "pdk_sha256": hashlib.sha256(b"".join(digests)).hexdigest(),
        "default_flavor": pdk.description.flavor,
        "charlib_version": __version__,
        "simulator": workers.simulator,
        "engine": engine,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }
