"""Sizing a design: a method proposes, sign-off decides, and the result is written."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.write import check_outputs
from charlib.lists import listed
from charlib.progress import step
from charlib.toolkit.pdk import Pdk, shipped_pdks
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import Tables
from sizing.design.libraries import liberty_lists, merged_liberty
from sizing.design.sources import Sources
from sizing.flow.pipeline import run_pipeline
from sizing.formats.flows.openlane import FlowRun, NoLiberty, design_files, layout_files
from sizing.job import Job, LibraryCorner
from sizing.masters.align import with_pins_as
from sizing.power.estimator import PowerEstimator
from sizing.run.folder import earlier_outputs, output_names, write_run
from sizing.run.result import SizingResult
from sizing.settings.activity import ActivitySettings
from sizing.settings.options import Options

log = logging.getLogger("charlib")


def size(
    netlist: StrPath,
    spef: StrPath | None = None,
    sdc: StrPath | None = None,
    *,
    output: StrPath,
    tables: Tables | StrPath | None = None,
    pdk: Pdk | StrPath | None = None,
    pdk_root: StrPath | None = None,
    liberty: Sequence[StrPath] | Mapping[str, Sequence[StrPath]] = (),
    options: Options | None = None,
    activity: ActivitySettings | None = None,
    corners: Sequence[str] = (),
    top: str | None = None,
    clock: str | None = None,
    period: float | None = None,
    waive: Collection[str] = (),
    gds: StrPath | None = None,
    placement: StrPath | None = None,
    workers: Workers | None = None,
) -> SizingResult:
    """Size a design for less power, and write the result to the folder `output`.

    `netlist` may be the run folder of OpenLane or LibreLane, which gives the files and the PDK that are left out.
    Resizing transistors needs 4D `tables`, a `pdk` to characterize what they lack, or both. Choosing library cells
    needs only `liberty`, or any tables. With `liberty`, the vendor's tables are the truth; for several corners, it
    maps each one's name to its files. Without an SDC, the port `clock` and `period` do.
    Power is reported for the first of `corners`. In all of them, no check that passed will fail, and none that failed
    gets worse. Otherwise this raises, and writes nothing. With the routed `gds`, that holds for antenna ratios too;
    `placement` is its DEF, which names the instances if the GDS does not.
    """
    options, settings, workers = options or Options(), activity or ActivitySettings(), workers or Workers()
    run, netlist, spef, sdc = design_files(netlist, spef, sdc, bool(clock or period))
    (gds, placement), corners, liberty = layout_files(gds, placement), listed(corners), liberty_lists(liberty)
    if run and not liberty:
        liberty = _liberty_of(run, corners, pdk.root if isinstance(pdk, Pdk) else pdk_root, bool(tables or pdk))
    if run and not (tables or pdk) and options.traits.makes_cells:
        pdk, pdk_root = _pdk_of(run, pdk_root)
    if pdk_root and not (run or pdk):
        raise CharlibError("--pdk-root needs --pdk.")
    if corners and not (tables or pdk or isinstance(liberty, Mapping)):
        raise CharlibError("--corner chooses among the corners of tables. For Liberty, use --liberty-corner.")
    files, settings = _files_by_corner(liberty, corners), options.suited(settings)
    libraries = _read_libraries(files)
    sources = Sources.read(netlist, spef, sdc, top, libraries[0].vendor, clock=clock, period=period, waive=waive)
    given = tables.path if isinstance(tables, Tables) else tables
    inputs = [*sources.paths.values(), *chain(*files.values()), *filter(None, [given, settings.file, gds, placement])]
    check_outputs([*(Path(output) / name for name in output_names(files)), *earlier_outputs(Path(output))], inputs)
    with step(f"Sizing {sources.netlist.top}"):
        tables = None if tables is None else Tables.of(tables)
        pdk = pdk if pdk is None or isinstance(pdk, Pdk) else Pdk(pdk, pdk_root)
        job = Job(
            sources=sources,
            libraries=libraries,
            tables=tables,
            pdk=pdk,
            options=options,
            judge=PowerEstimator(settings),
            workers=workers,
            gds=gds,
            placement=placement,
        )
        outcome = run_pipeline(job)
    result = SizingResult.of(sources.netlist.top, Path(output), job.options, outcome, job.notes)
    with step("Writing the result"):
        write_run(result, job, outcome.deliverables, {"clock": clock, "period": period, "waive": listed(waive)})
    return result


def _read_libraries(files: Mapping[str | None, Sequence[StrPath]]) -> list[LibraryCorner]:
    """Each corner's vendor library, with its cells' pins in the order of the first."""
    corners: list[LibraryCorner] = []
    for name, paths in files.items():
        vendor = merged_liberty(paths) if paths else None
        if vendor and corners and (first := corners[0].vendor):
            cells = {key: with_pins_as(cell, first.cells.get(key, cell)) for key, cell in vendor.cells.items()}
            vendor = replace(vendor, cells=cells)
        corners.append(LibraryCorner(name, paths, vendor))
    return corners


def _liberty_of(
    run: FlowRun, corners: Sequence[str], pdk_root: StrPath | None, has_cells: bool
) -> Sequence[StrPath] | Mapping[str, Sequence[StrPath]]:
    try:
        return run.liberty(corners, pdk_root)
    except NoLiberty as error:
        if not has_cells:
            raise
        log.warning("%s Meanwhile it is timed by simulated tables, not those that it was made with.", error)
        return []


def _pdk_of(run: FlowRun, root: StrPath | None) -> tuple[str | None, StrPath | None]:
    """The flow names a variant, such as sky130A."""
    name = next((name for name in shipped_pdks() if str(run.settings.get("PDK")).startswith(name)), None)
    recorded = str(run.settings.get("PDK_ROOT") or "")
    return name, root or (recorded if os.path.isdir(recorded) else None)


def _files_by_corner(
    liberty: Sequence[StrPath] | Mapping[str, Sequence[StrPath]], corners: Sequence[str]
) -> dict[str | None, Sequence[StrPath]]:
    """None stands for the default corner."""
    if isinstance(liberty, Mapping) and liberty:
        if corners and set(corners) != set(liberty):
            raise CharlibError("the corners are not those that have a Liberty. Leave --corner out.")
        return {name: liberty[name] for name in corners or liberty}
    if liberty and len(set(corners)) > 1:
        raise CharlibError("a vendor's Liberty is for one corner. Give each corner's with --liberty-corner.")
    names: Sequence[str | None] = corners or (None,)
    return {name: list(liberty) for name in names}
