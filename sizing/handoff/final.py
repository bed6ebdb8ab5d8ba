"""Writing `final/` in a run's folder."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.read import read_json, read_text
from charlib.files.write import check_outputs, write_together
from charlib.progress import step
from sizing.formats.flows.run import FlowRun
from sizing.handoff.flow_views import keep_flow_views, kept_names
from sizing.handoff.netlists import SizedNetlist, add_netlists
from sizing.handoff.physical import add_physical
from sizing.handoff.timing import add_timing
from sizing.handoff.views import FinalViews
from sizing.run.stored import StoredRun

FINAL = "final"
_MANIFEST = "charlib.json"
"""Lists what was written, and marks the folder as ours."""
_FORMAT_VERSION = 1
_SCRIPT_RESULTS = ("sdf", "lib", "signoff/work")
"""The folders that the scripts write. They are stale once the design changes."""

_HEADING = "This is the sized design, in the form of a flow's final folder. Any new cells are in cells/."
_USAGE = {
    "signoff/sta.sh": "To repeat the sign-off with OpenSTA:  sh signoff/sta.sh",
    "signoff/lvs.sh": "To repeat LVS:  sh signoff/lvs.sh MAGICRC NETGEN_SETUP CELL_SPICE...",
}
_STALE = "The flow's SDF, its Liberty of the macro and its metrics are not copied, since sizing has made them stale."


def is_final_ours(folder: Path) -> bool:
    """Whether `folder` has a `final/` that `write_final` wrote."""
    return (folder / FINAL / _MANIFEST).is_file()


def why_final_is_taken(folder: Path, flow: FlowRun | None) -> str | None:
    """Return a sentence if `final/` in `folder` is the flow's or someone else's, and so must be left alone."""
    final = folder / FINAL
    advice = "Choose another output folder to get one."
    if flow and not (flow.final / _MANIFEST).is_file():
        is_the_run = folder.resolve() == flow.folder.resolve()
        if is_the_run or final.resolve().is_relative_to(flow.final.resolve()):
            return f"No final/ is written, since {folder} is the flow's own run, whose results must stay. {advice}"
    is_in_use = any(final.iterdir()) if final.is_dir() else os.path.lexists(final)
    if is_in_use and not is_final_ours(folder):
        return f"No final/ is written, since {final} exists and charlib did not write it. {advice}"
    return None


def check_final(folder: Path, flow: FlowRun | None, inputs: Iterable[StrPath] = ()) -> None:
    """Raise CharlibError if `final/` cannot be written in `folder` without harm to the flow or to one of `inputs`."""
    final = folder / FINAL
    if taken := why_final_is_taken(folder, flow):
        raise CharlibError(taken)
    inputs = list(inputs)
    for path in [*inputs, flow.final] if flow else inputs:
        if Path(path).resolve().is_relative_to(final.resolve()):
            raise CharlibError(f"this input is in {final}, which would be written anew. Choose another output.", path)
    check_outputs([final / _MANIFEST, *(folder / name for name in kept_names())], inputs)


def write_final(folder: Path, flow: FlowRun | None, *, layout_files: Sequence[Path] = ()) -> list[Path]:
    """Write `final/` from the run in `folder`, and return its files. Only views that are true of the run are written.

    `flow` gives the powered netlist, the DEF and the macro's LEF, of which the run keeps copies for later calls
    without it. `layout_files` are the GDS and DEF that `layout` has just written, if those are outside `folder`.
    Earlier files that no longer hold are removed, and so are the scripts' results. Raises as `check_final` does.
    """
    check_final(folder, flow)
    run = StoredRun.open(folder)
    with step(f"Writing {folder / FINAL}"):
        views = _gather(run, flow, layout_files)
        return _replace(folder / FINAL, views)


def _gather(run: StoredRun, flow: FlowRun | None, layout_files: Sequence[Path]) -> FinalViews:
    """Make every file of `final/` in memory."""
    flow_views = keep_flow_views(run, flow)
    design = SizedNetlist.of(run)
    views = FinalViews(run.report["design"])
    add_netlists(views, run, design, flow_views.powered_netlist)
    if run.new_cells:
        views.files[f"cells/{views.stem}_cells.spice"] = read_text(run.folder / "sized.spice")
    keeps_wires = bool(run.report["has_layouts"])
    if keeps_wires:
        add_physical(views, run, design, flow_views, layout_files)
    else:
        reason = "the new cells have no layouts" if run.report["variants"] else "the changes need an ECO route"
        views.notes.append(f"There is no def/, lef/, gds/ or spef/, since {reason}. Extract and time the design again.")
    add_timing(views, run, design, keeps_wires=keeps_wires)
    usage = [line for script, line in _USAGE.items() if script in views.files]
    views.files["README.txt"] = "\n".join([_HEADING, "", *usage, "", _STALE, *views.notes, ""])
    return views


def _replace(final: Path, views: FinalViews) -> list[Path]:
    """Write the files together, and then remove the earlier ones that are not among them. A user's own files stay."""
    earlier = _earlier_files(final)
    manifest = {"format_version": _FORMAT_VERSION, "files": sorted(views.files), "notes": views.notes}
    files = {final / name: data for name, data in views.files.items()}
    files[final / _MANIFEST] = json.dumps(manifest, indent=1) + "\n"
    is_new = not final.exists()
    try:
        write_together(files)
    except BaseException:
        # Empty folders with no manifest would pass for someone else's.
        if is_new:
            shutil.rmtree(final, ignore_errors=True)
        raise
    try:
        for name in _SCRIPT_RESULTS:
            if (final / name).is_dir() and not (final / name).is_symlink():
                shutil.rmtree(final / name)
        for path in earlier - set(files):
            path.unlink(missing_ok=True)
            with suppress(OSError):  # the folder still has files
                os.removedirs(path.parent)
    except OSError as error:
        raise CharlibError(f"this is out of date, and cannot be removed: {error.strerror}.", error.filename) from None
    return sorted(files)


def _earlier_files(final: Path) -> set[Path]:
    """Return the files inside the folder that its manifest lists."""
    manifest = final / _MANIFEST
    if not manifest.is_file():
        return set()
    try:
        paths = {final / name for name in read_json(manifest)["files"]}
    except (CharlibError, KeyError, TypeError):
        raise CharlibError(f"this file is damaged. Remove {final}, and run the command again.", manifest) from None
    return {path for path in paths if path.parent.resolve().is_relative_to(final.resolve())}
