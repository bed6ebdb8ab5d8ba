"""Characterizing: plan every cell's jobs, run them together, and keep the cells whose jobs all succeeded."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from charlib.cells.cell import Unrecognised
from charlib.engines.drivers import DRIVERS
from charlib.engines.registry import check_engine
from charlib.engines.workers import SimulationJob, Workers
from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.lists import listed
from charlib.measure.axes import Axes
from charlib.measure.devices import faulty_passives
from charlib.measure.execute import plan_cells, run_plans, samples_for
from charlib.measure.plan import CellPlan, Request
from charlib.measure.sensitivity import with_sensitivities
from charlib.measure.template import Template
from charlib.measure.wiring import CellExtractor, why_not_extracted
from charlib.pdk.locate import shipped_pdks
from charlib.pdk.pdk import CellName, Pdk, Unreadable
from charlib.pdk.process import Process
from charlib.progress import step
from charlib.tables.library import Failure, Tables
from charlib.tables.model import CornerTables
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
    parasitics: bool = True,
) -> Tables:
    """Tables for the cells that match any of the globs `cells`, or for all of them.

    `grid="4d"` adds tables over each stage's widths. The default corner is the PDK's first. `driver` is the shape of
    input edges, "ramp" or "realistic". `template` is a Liberty file to take axes, thresholds and names from.
    `variation` adds every value's sensitivity to the channel length and the threshold, for four more runs of each cell.
    Where the PDK has layouts and a layer stack, cells are simulated as they are drawn, unless `parasitics` is false.
    A cell that is not recognised, or whose simulation fails, is left out and listed in the result's `failures`.
    So is one that cannot be read, unless `cells` asks for it: that is an error, before anything is simulated.
    """
    campaign = Campaign(
        pdk,
        cells=listed(cells),
        grid=grid,
        axes=axes,
        corners=listed(corners),
        flavors=listed(flavors),
        driver=driver,
        template=template,
        engine=engine,
        workers=workers or Workers(),
        parasitics=parasitics,
    )
    return campaign.run(variation)


class Campaign:
    """All the jobs of one `characterize`, planned and checked before any long one runs.

    It takes the arguments of `characterize`. `corners` holds each corner's process and cell plans, and `refused` the
    cells that were left out while planning.
    """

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
        *,
        parasitics: bool = True,
    ) -> None:
        for name, value, known in (("grid", grid, GRIDS), ("driver", driver, tuple(DRIVERS))):
            if value not in known:
                raise CharlibError(f'the {name} is "{known[0]}" or "{known[1]}", not "{value}".')
        check_engine(engine)
        if not isinstance(pdk, Pdk):
            pdk = Pdk(pdk)
        self.engine = engine
        self._pdk = pdk
        self._workers = workers
        self._template = Template(template)
        self._rules = pdk.width_rules if grid == "4d" else None
        names = pdk.select([cells] if isinstance(cells, str) else cells, flavors)
        self._template.check_covers([name.base for name in names])
        self._wiring = _wiring(pdk, names) if parasitics else None
        self.refused: list[Failure] = []
        self.corners: dict[str, tuple[Process, list[CellPlan]]] = {}
        for corner in dict.fromkeys(corners or pdk.corners[:1]):
            requests = self._requests(names, corner, axes or Axes(), asked_for=bool(cells))
            self.corners[corner] = self._plan_corner(corner, requests, driver)
        if self._wiring:
            self._wiring.warn_of_refused()

    def _plan_corner(self, corner: str, requests: list[Request], driver: str) -> tuple[Process, list[CellPlan]]:
        """Return a corner's process and plans. Cells with a faulty diode or passive are added to `refused`."""
        circuits = [request.cell.circuit for request in requests]
        process = self._pdk.process(corner, circuits)
        process = replace(process, driver=driver, thresholds=self._template.thresholds or process.thresholds)
        faulty = faulty_passives(circuits, process, self._workers)
        self.refused += [Failure(name, corner, cause) for name, cause in faulty.items()]
        sound = [request for request in requests if request.cell.name not in faulty]
        plans = plan_cells(sound, process, self.engine, self._workers)
        return process, plans

    def _requests(self, names: Sequence[CellName], corner: str, axes: Axes, asked_for: bool) -> list[Request]:
        """Return a request for each cell that can be read and recognised, and add the others to `refused`.

        Raises Unreadable for a cell that the user `asked_for`, or if no cell with transistors is left.
        """
        requests = []
        unreadable = {}
        for name in names:
            try:
                request = self._request(name, corner, axes)
            except Unreadable as error:
                if asked_for:
                    raise
                unreadable[name.name] = error
                self.refused.append(Failure(name.name, corner, str(error).rstrip(".")))
            else:
                if request:
                    requests.append(request)
        if unreadable:
            first = next(iter(unreadable.values()))
            # Fillers and taps read whatever the models are, so they do not show that the library is usable.
            if not any(request.cell.circuit.transistors for request in requests):
                raise first
            log.warning("%s cannot be read at %s, and will be left out. %s", some_of(unreadable), corner, first)
        return requests

    def _request(self, name: CellName, corner: str, axes: Axes) -> Request | None:
        """Return one cell's request, or add the cell to `refused` and return None if it is not recognised."""
        pdk = self._pdk
        template = self._template
        try:
            cell = pdk.cell(
                name, corner, template.spellings(name.base), add_wiring=self._wiring.circuit if self._wiring else None
            )
        except Unrecognised as refusal:
            self.refused.append(Failure(name.name, corner, str(refusal)))
            return None
        if self._rules and any("nfin" in dict(t.parameters) for t in cell.circuit.transistors):
            raise CharlibError(f"{name.name} has FinFETs, whose drive is set by fins and not by width. Use --grid 2d.")
        base = cell.name if name.name == name.base else name.base
        axes = _with_defaults(template.axes(name.base, axes), pdk)
        area = pdk.area(name) or template.area(name.base)
        return Request(cell, base=base, flavor=name.flavor, area=area, axes=axes, rules=self._rules)

    @property
    def jobs(self) -> list[SimulationJob]:
        """Every job that a run would do, if no cell fell back to ngspice."""
        jobs: list[SimulationJob] = []
        for _, plans in self.corners.values():
            jobs += samples_for(plans)
            for plan in plans:
                jobs += plan.jobs
        return jobs

    def run(self, variation: bool = False) -> Tables:
        """Simulate every corner and return the tables. `variation` adds sensitivities to length and threshold."""
        corners = {}
        failures = list(self.refused)
        for name, (process, plans) in self.corners.items():
            cells, failed = run_plans(plans, self._workers, name, f"Characterizing {name}")
            failures += failed
            corner = CornerTables(name, process, cells, self._rules, self._template.slew_derate)
            if variation:
                corner = with_sensitivities(corner, self.engine, self._workers)
            if not self._rules:
                # Models may be confidential, so they are stored only where sizing needs them.
                corner = replace(corner, process=replace(process, models=""))
            corners[name] = corner
        provenance = _provenance(self._pdk, self.engine, self._workers) | self._template.names
        if self._wiring:
            provenance["parasitics"] = "extracted from the layouts"
            provenance |= {"cells_without_parasitics": " ".join(self._wiring.refused)} if self._wiring.refused else {}
        return Tables(corners, provenance, failures)


def _wiring(pdk: Pdk, names: Sequence[CellName]) -> CellExtractor | None:
    """Extract the cells. If a PDK with layouts cannot be extracted, warn, and return None as for one with none."""
    if pdk.description.layout is None or all(map(pdk.is_extracted, names)):
        return None
    if reason := why_not_extracted(pdk):
        log.warning("the cells are simulated with no wires, and so will seem too fast: %s", reason)
        return None
    with step("Extracting the cells"):
        return CellExtractor(pdk, names)


def _with_defaults(axes: Axes, pdk: Pdk) -> Axes:
    """Fill in from the PDK file whatever `axes` leaves open."""
    defaults = pdk.description.axes
    return replace(
        axes,
        slews=axes.slews if len(axes.slews) else defaults.slews,
        loads=axes.loads if len(axes.loads) else defaults.loads,
        constraint_slews=axes.constraint_slews if len(axes.constraint_slews) else defaults.constraint_slews,
        max_slew=axes.max_slew or defaults.max_slew,
        points=axes.points or defaults.points,
    )


def _provenance(pdk: Pdk, engine: str, workers: Workers) -> dict[str, str]:
    """Return what a tables file records of how it was made: from which PDK, with which software, and when."""
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in pdk.files)
    places = {}
    if pdk.description.layout:
        # Sizing looks for the cells' layouts there.
        if pdk.path not in shipped_pdks().values():
            places["pdk_file"] = str(pdk.path.absolute())
        if pdk.root:
            places["pdk_root"] = str(pdk.root)
    return places | {
        "pdk": pdk.name,
        "pdk_about": pdk.description.about,
        "pdk_sha256": hashlib.sha256(b"".join(digests)).hexdigest(),
        "default_flavor": pdk.description.flavor,
        "charlib_version": __version__,
        "simulator": workers.simulator,
        "engine": engine,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }
