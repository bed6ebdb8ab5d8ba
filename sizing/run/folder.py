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


def output_names(liberty: Mapping[str | None, Sequence[StrPath]]) -> list[str]:
    fixed = "sized.v", "sized.spice", "cells.h5", "report.html", "report.json", ECO, INSTANCES, ACTIVITY
    copies = (name for k, files in enumerate(liberty.values()) for name in vendor_names(k, len(files)))
    return [*fixed, *COPIES.values(), *liberty_names([name or "" for name in liberty]), *copies]


def cell_files(
    design: str, libraries: Mapping[str, Library], tables: Tables | None, subcircuits: Sequence[str]
) -> dict[str, str | bytes]:
    """`libraries` are by corner."""
    models = tables.corner().process.library if tables and subcircuits else None
    scale = f" Lengths need .option scale={models.scale:g}" if models and models.scale != 1 else ""
    files: dict[str, str | bytes] = {
        "sized.spice": "\n\n".join([f"* The new cells of {design!r}.{scale}", *subcircuits]) + "\n"
    }
    own_name = re.sub(r"\W", "_", f"{design}_sized", flags=re.ASCII)
    for name, library in zip(liberty_names(list(libraries)), libraries.values(), strict=True):
        files[name] = liberty_text(replace(library, name=own_name), origin(tables) if tables else "")
    return files | ({"cells.h5": file_image(tables)} if tables else {})


def write_run(result: SizingResult, job: Job, delivered: Deliverables, reading: Mapping[str, Any]) -> None:
    """`reading` has the keyword arguments that the sources were read with."""
    vendors = [vendor_names(k, len(each.files)) for k, each in enumerate(job.libraries)]
    copies = {COPIES[kind]: path for kind, path in job.sources.paths.items()}
    for names, library in zip(vendors, job.libraries, strict=True):
        copies |= dict(zip(names, map(Path, library.files), strict=True))
    assert job.judge.activity is not None
    files = {**delivered.files, ACTIVITY: activity_bytes(job.judge.activity)}
    files |= {name: gzip.compress(read_text(path).encode(), compresslevel=3, mtime=0) for name, path in copies.items()}
    settings = job.judge.settings
    activity = asdict(settings) | {"file": settings.file and Path(settings.file).name}
    read = {kind: COPIES[kind] for kind in job.sources.paths} | {"liberty": vendors, "activity": activity, **reading}
    earlier, had_layout = earlier_outputs(result.folder), (result.folder / LAYOUT).exists()
    write_outcome(result.folder, result.to_json() | {"inputs": read}, delivered.signed, files)
    for path in set(earlier) - {result.folder / name for name in files}:
        path.unlink(missing_ok=True)
    if had_layout:
        log.warning(
            "The layouts of the earlier run in %s are removed, and any elsewhere are out of date.", result.folder
        )


def earlier_outputs(folder: Path) -> list[Path]:
    """What a run that is in the folder has, and a new one may not. Left there, it would pass for the new one's."""
    try:
        corners = list(StoredRun.open(folder).report["corners"])
    except CharlibError:
        return []
    return [*(folder / name for name in (ECO, "cells.h5", *liberty_names(corners))), *layout_outputs(folder)]


def layout_outputs(folder: Path) -> list[Path]:
    """What `charlib layout` last wrote inside the folder."""
    try:
        paths = [folder / name for name in read_json(folder / LAYOUT)["files"]]
    except (CharlibError, KeyError, TypeError):
        return []
    return [path for path in paths if path.resolve().is_relative_to(folder.resolve()) and path.is_file()]


def write_outcome(folder: Path, report: Mapping[str, Any], signed: SignedOff, more: Mapping[str, str | bytes]) -> None:
    """The netlist and its reports, with `more` files. What was found of an earlier netlist is withdrawn."""
    report, table = {**report, "histograms": histograms(signed)}, instances_csv(signed)
    files = {
        "sized.v": signed.verilog(),
        INSTANCES: table,
        "report.html": report_page(report, read_instances(table), {}, folder),
        "report.json": json.dumps(report, indent=1) + "\n",
    }
    write_together({folder / name: data for name, data in {**files, **more}.items()})
    for name in LATER_RESULTS:
        (folder / name).unlink(missing_ok=True)
