"""Writing a sizing run's folder."""

from __future__ import annotations

import gzip
import json
import logging
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError
from charlib.files.read import read_json, read_text
from charlib.files.write import write_together
from charlib.toolkit.liberty import Library, liberty_text
from charlib.toolkit.tables import Tables, file_image, origin
from sizing.job import Job
from sizing.report.instances import INSTANCES, histograms, instances_csv, read_instances
from sizing.report.page import report_page
from sizing.run.result import Deliverables, SizingResult
from sizing.run.stored import (
    ACTIVITY,
    COPIES,
    CORNER_CHECK,
    ECO,
    EXTRACTED,
    LATER_RESULTS,
    LAYOUT,
    StoredRun,
    activity_bytes,
    liberty_names,
    spef_name,
    vendor_names,
)
from sizing.signoff.sign_off import SignedOff

log = logging.getLogger("charlib")

_GZIP_LEVEL = 3  # a choice of speed over size, since a Liberty file can be large


def output_names(job: Job) -> list[str]:
    """Return the names of the files that a run may write."""
    names = ["sized.v", "sized.spice", EXTRACTED, "cells.h5", "report.html", "report.json", ECO, INSTANCES, ACTIVITY]
    if job.gds:
        names += ["sized.gds", "sized.lef", "sized.def"]
    return [*names, *COPIES.values(), *liberty_names(job.library_names), *input_copies(job)]


def input_copies(job: Job) -> dict[str, Path]:
    """Return the files that a run keeps a copy of, by the copies' names in its folder."""
    paths = {COPIES[kind]: path for kind, path in job.sources.paths.items() if kind != "spef"}
    paths |= {name: path for path, name in _spef_copies(job).items()}
    for index, library in enumerate(job.libraries):
        paths |= dict(zip(vendor_names(index, len(library.files)), map(Path, library.files), strict=True))
    return paths


def _spef_copies(job: Job) -> dict[Path, str]:
    paths = dict.fromkeys(corner.parasitics.path for corner in job.corners)
    return {path: spef_name(index) for index, path in enumerate(paths) if path}


def cell_files(
    design: str,
    libraries: Mapping[str, Library],
    tables: Tables | None,
    subcircuits: Sequence[str],
    extracted: Sequence[str] = (),
) -> dict[str, str | bytes]:
    """Return the SPICE, Liberty and tables of a run's cells, by file name. `libraries` are by corner.

    `subcircuits` are fit for LVS, and `extracted` are the same cells with their parasitics.
    """
    models = tables.corner().process.library if tables and subcircuits else None
    scale = f" Lengths need .option scale={models.scale:g}" if models and models.scale != 1 else ""
    heading = f"* The new cells of {design!r}.{scale}"
    files: dict[str, str | bytes] = {"sized.spice": "\n\n".join([heading, *subcircuits]) + "\n"}
    if extracted:
        files[EXTRACTED] = (
            "\n\n".join([f"{heading}\n* These have their wires, and are not for LVS.", *extracted]) + "\n"
        )
    comment = origin(tables) if tables else ""
    for name, library in zip(liberty_names(list(libraries)), libraries.values(), strict=True):
        files[name] = sized_liberty(design, library, comment)
    if tables:
        files["cells.h5"] = file_image(tables)
    return files


def sized_liberty(design: str, library: Library, comment: str) -> str:
    """Return the text of a run's Liberty file for one corner."""
    name = re.sub(r"\W", "_", f"{design}_sized", flags=re.ASCII)
    return liberty_text(replace(library, name=name), comment)


def write_run(result: SizingResult, job: Job, delivered: Deliverables) -> None:
    """Write the run's folder, with copies of its inputs, and remove what an earlier run left there."""
    assert job.judge.activity is not None
    files = {**delivered.files, ACTIVITY: activity_bytes(job.judge.activity)}
    for name, path in input_copies(job).items():
        text = job.sources.constraints.text if name == COPIES["sdc"] else read_text(path)
        files[name] = gzip.compress(text.encode(), compresslevel=_GZIP_LEVEL, mtime=0)

    earlier = earlier_outputs(result.folder)
    had_layout = (result.folder / LAYOUT).exists()
    write_outcome(result.folder, result.to_json() | {"inputs": _inputs_json(job, files)}, delivered.signed, files)
    for path in set(earlier) - {result.folder / name for name in files}:
        path.unlink(missing_ok=True)
    if had_layout and not job.gds:
        log.warning(
            "The layouts of the earlier run in %s are removed, and any elsewhere are out of date.", result.folder
        )


def _inputs_json(job: Job, files: Collection[str]) -> dict[str, Any]:
    """Return what `StoredRun` needs to read the copies again. `files` are the names of all that is written."""
    settings = job.judge.settings
    spefs = _spef_copies(job)
    named = zip(job.library_names, job.libraries, strict=True)
    return {
        **{kind: name for kind, name in COPIES.items() if name in files},
        "liberty": [vendor_names(index, len(library.files)) for index, library in enumerate(job.libraries)],
        "library_corners": [{"name": name, "is_estimated": library.is_estimated} for name, library in named],
        "corners": [
            {"name": each.name, "library": each.library, "spef": each.parasitics.path and spefs[each.parasitics.path]}
            for each in job.corners
        ],
        "activity": asdict(settings) | {"file": settings.file and Path(settings.file).name},
        "reading": dict(job.inputs.reading),
    }


def earlier_outputs(folder: Path) -> list[Path]:
    """Return the files of the run in the folder that a new run may not overwrite, and that would pass for its own."""
    try:
        run = StoredRun.open(folder)
    except CharlibError:
        return []
    names = [ECO, "cells.h5", *liberty_names(run.library_names)]
    return [folder / name for name in names] + layout_outputs(folder) + later_outputs(folder, CORNER_CHECK)


def layout_outputs(folder: Path) -> list[Path]:
    """Return the files that `charlib layout` last wrote inside the folder."""
    return later_outputs(folder, LAYOUT)


def later_outputs(folder: Path, result: str) -> list[Path]:
    """Return the files inside the folder that a later command's `result` says that it wrote."""
    try:
        paths = [folder / name for name in read_json(folder / result)["files"]]
    except (CharlibError, KeyError, TypeError):
        return []
    return [path for path in paths if path.resolve().is_relative_to(folder.resolve()) and path.is_file()]


def write_outcome(folder: Path, report: Mapping[str, Any], signed: SignedOff, more: Mapping[str, str | bytes]) -> None:
    """Write the netlist and its reports, with `more` files, and delete later commands' results for an earlier one."""
    before, after = signed.default
    report = {**report, "histograms": histograms(before, after, signed.total_widths)}
    table = instances_csv(signed.design.netlist, before, after)
    files = {
        "sized.v": signed.verilog(),
        INSTANCES: table,
        "report.html": report_page(report, read_instances(table), {}, folder),
        "report.json": json.dumps(report, indent=1) + "\n",
    }
    write_together({folder / name: data for name, data in {**files, **more}.items()})
    for name in LATER_RESULTS:
        (folder / name).unlink(missing_ok=True)
