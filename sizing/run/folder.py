"""Writing a sizing run's folder."""

from __future__ import annotations

import gzip
import json
import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError
from charlib.files import StrPath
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
    ECO,
    LATER_RESULTS,
    LAYOUT,
    StoredRun,
    activity_bytes,
    liberty_names,
    vendor_names,
)
from sizing.signoff.sign_off import SignedOff

log = logging.getLogger("charlib")

_GZIP_LEVEL = 3  # a choice of speed over size, since a Liberty file can be large


def output_names(liberty: Mapping[str | None, Sequence[StrPath]]) -> list[str]:
    """Return the names of the files that a run may write, given each corner's vendor Liberty files."""
    names = ["sized.v", "sized.spice", "cells.h5", "report.html", "report.json", ECO, INSTANCES, ACTIVITY]
    names += COPIES.values()
    names += liberty_names([corner or "" for corner in liberty])
    for index, files in enumerate(liberty.values()):
        names += vendor_names(index, len(files))
    return names


def cell_files(
    design: str, libraries: Mapping[str, Library], tables: Tables | None, subcircuits: Sequence[str]
) -> dict[str, str | bytes]:
    """Return the SPICE, Liberty and tables of a run's cells, by file name. `libraries` are by corner."""
    models = tables.corner().process.library if tables and subcircuits else None
    scale = f" Lengths need .option scale={models.scale:g}" if models and models.scale != 1 else ""
    heading = f"* The new cells of {design!r}.{scale}"
    files: dict[str, str | bytes] = {"sized.spice": "\n\n".join([heading, *subcircuits]) + "\n"}
    library_name = re.sub(r"\W", "_", f"{design}_sized", flags=re.ASCII)
    comment = origin(tables) if tables else ""
    for name, library in zip(liberty_names(list(libraries)), libraries.values(), strict=True):
        files[name] = liberty_text(replace(library, name=library_name), comment)
    if tables:
        files["cells.h5"] = file_image(tables)
    return files


def write_run(result: SizingResult, job: Job, delivered: Deliverables, reading: Mapping[str, Any]) -> None:
    """Write the run's folder, with copies of its inputs, and remove what an earlier run left there.

    `reading` has the keyword arguments that the sources were read with.
    """
    vendors = [vendor_names(index, len(library.files)) for index, library in enumerate(job.libraries)]
    assert job.judge.activity is not None
    files = {**delivered.files, ACTIVITY: activity_bytes(job.judge.activity), **_input_copies(job, vendors)}

    settings = job.judge.settings
    inputs: dict[str, Any] = {kind: COPIES[kind] for kind in job.sources.paths}
    inputs["liberty"] = vendors
    inputs["activity"] = asdict(settings) | {"file": settings.file and Path(settings.file).name}
    inputs |= reading

    earlier = earlier_outputs(result.folder)
    had_layout = (result.folder / LAYOUT).exists()
    write_outcome(result.folder, result.to_json() | {"inputs": inputs}, delivered.signed, files)
    for path in set(earlier) - {result.folder / name for name in files}:
        path.unlink(missing_ok=True)
    if had_layout:
        log.warning(
            "The layouts of the earlier run in %s are removed, and any elsewhere are out of date.", result.folder
        )


def _input_copies(job: Job, vendors: Sequence[Sequence[str]]) -> dict[str, bytes]:
    """Return the compressed inputs by their names in the folder. `vendors` names each library's files there."""
    paths = {COPIES[kind]: path for kind, path in job.sources.paths.items()}
    for names, library in zip(vendors, job.libraries, strict=True):
        paths |= dict(zip(names, map(Path, library.files), strict=True))
    return {
        name: gzip.compress(read_text(path).encode(), compresslevel=_GZIP_LEVEL, mtime=0)
        for name, path in paths.items()
    }


def earlier_outputs(folder: Path) -> list[Path]:
    """Return the files of the run in the folder that a new run may not overwrite, and that would pass for its own."""
    try:
        corners = list(StoredRun.open(folder).report["corners"])
    except CharlibError:
        return []
    names = [ECO, "cells.h5", *liberty_names(corners)]
    return [folder / name for name in names] + layout_outputs(folder)


def layout_outputs(folder: Path) -> list[Path]:
    """Return the files that `charlib layout` last wrote inside the folder."""
    try:
        paths = [folder / name for name in read_json(folder / LAYOUT)["files"]]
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
