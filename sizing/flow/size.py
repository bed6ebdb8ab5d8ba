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
from sizing.flow.by_cells import size_cells
from sizing.flow.by_widths import size_widths
from sizing.formats.flows.openlane import FlowRun, NoLiberty, design_files, layout_files
from sizing.job import Job
from sizing.models import Models
from sizing.run.folder import earlier_outputs, output_names, write_run
from sizing.run.result import SizingResult
from sizing.settings.activity import EVENT, STATISTICAL, ActivitySettings
from sizing.settings.options import CELL_METHODS, Options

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
    if run and not (tables or pdk) and options.method not in CELL_METHODS:
        pdk, pdk_root = _pdk_of(run, pdk_root)
    if pdk_root and not (run or pdk):
        raise CharlibError("--pdk-root needs --pdk.")
    if corners and not (tables or pdk or isinstance(liberty, Mapping)):
        raise CharlibError("--corner chooses among the corners of tables. For Liberty, use --liberty-corner.")
    files, settings = _files_by_corner(liberty, corners), _suited(settings, options)
    vendors = [merged_liberty(each) if each else None for each in files.values()]
    sources = Sources.read(netlist, spef, sdc, top, vendors[0], clock=clock, period=period, waive=waive)
    given = tables.path if isinstance(tables, Tables) else tables
    inputs = [*sources.paths.values(), *chain(*files.values()), *filter(None, [given, settings.file, gds, placement])]
    check_outputs([*(Path(output) / name for name in output_names(files)), *earlier_outputs(Path(output))], inputs)
    with step(f"Sizing {sources.netlist.top}"):
        tables = None if tables is None else Tables.of(tables)
        pdk = pdk if pdk is None or isinstance(pdk, Pdk) else Pdk(pdk, pdk_root)
        job = Job(sources, files, vendors, tables, pdk, options, Models(settings), workers, gds, placement)
        done = (size_cells if options.method in CELL_METHODS else size_widths)(job)
    if done.settled.kept_input:
        job.note("The method found nothing better than the input, so every cell stays as it is.")
    result = SizingResult.of(sources.netlist.top, Path(output), job.options, done, job.notes)
    with step("Writing the result"):
        write_run(result, job, done, {"clock": clock, "period": period, "waive": listed(waive)})
    return result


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


def _suited(settings: ActivitySettings, options: Options) -> ActivitySettings:
    """A method that works against glitches needs them counted."""
    if (options.method == "glitch-transistor" or options.balance) and settings.estimator != EVENT:
        what = "--balance" if options.balance else options.method
        raise CharlibError(f"{what} needs the event simulator, so it takes no activity file, rate or other --glitches.")
    if options.method == "glitch-cell" and settings.estimator not in (EVENT, STATISTICAL):
        if settings.glitches:
            raise CharlibError("glitch-cell needs glitches counted. Leave out --glitches none.")
        return replace(settings, glitches=STATISTICAL)
    return settings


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
