"""Sizing a design: a method proposes, sign-off decides, and the result is written."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.write import check_outputs
from charlib.progress import step
from charlib.toolkit.pdk import Pdk, shipped_pdks
from charlib.toolkit.simulation import Workers
from charlib.toolkit.tables import Tables
from sizing.design.inputs import read_inputs
from sizing.flow.pipeline import run_pipeline
from sizing.formats.flows.openlane import FlowRun, layout_files
from sizing.job import Job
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
    options = options or Options()
    settings = options.suited(activity or ActivitySettings())
    gds, placement = layout_files(gds, placement)
    inputs = read_inputs(
        netlist,
        spef,
        sdc,
        liberty=liberty,
        corners=corners,
        has_other_cells=bool(tables or pdk),
        pdk_root=pdk.root if isinstance(pdk, Pdk) else pdk_root,
        top=top,
        clock=clock,
        period=period,
        waive=waive,
    )
    if inputs.run and not (tables or pdk) and options.traits.makes_cells:
        pdk, pdk_root = _pdk_of(inputs.run, pdk_root)
    if pdk_root and not (inputs.run or pdk):
        raise CharlibError("--pdk-root needs --pdk.")
    sources = inputs.sources
    files = {library.name: library.files for library in inputs.libraries}
    tables_path = tables.path if isinstance(tables, Tables) else tables
    read = [
        *sources.paths.values(),
        *chain(*files.values()),
        *filter(None, [tables_path, settings.file, gds, placement]),
    ]
    check_outputs([*(Path(output) / name for name in output_names(files)), *earlier_outputs(Path(output))], read)
    with step(f"Sizing {sources.netlist.top}"):
        job = Job(
            inputs=inputs,
            tables=None if tables is None else Tables.of(tables),
            pdk=pdk if pdk is None or isinstance(pdk, Pdk) else Pdk(pdk, pdk_root),
            options=options,
            judge=PowerEstimator(settings),
            workers=workers or Workers(),
            gds=gds,
            placement=placement,
        )
        outcome = run_pipeline(job)
    result = SizingResult.of(sources.netlist.top, Path(output), job.options, outcome, job.notes)
    with step("Writing the result"):
        write_run(result, job, outcome.deliverables, inputs.reading)
    return result


def _pdk_of(run: FlowRun, root: StrPath | None) -> tuple[str | None, StrPath | None]:
    """The flow names a variant, such as sky130A."""
    name = next((name for name in shipped_pdks() if str(run.settings.get("PDK")).startswith(name)), None)
    recorded = str(run.settings.get("PDK_ROOT") or "")
    return name, root or (recorded if os.path.isdir(recorded) else None)
