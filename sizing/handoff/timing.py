"""The views that timing reads: SDC, SPEF and Liberty, and what the OpenSTA script needs to repeat the sign-off."""

from __future__ import annotations

from collections.abc import Iterable

from charlib.errors import some_of
from charlib.files.read import read_text
from sizing.handoff.constraints import standalone_sdc
from sizing.handoff.netlists import SizedNetlist
from sizing.handoff.spef import retyped_spef
from sizing.handoff.views import FinalViews, file_word, tcl_word
from sizing.run.stored import COPIES, StoredRun

_WIRE_CORNERS = ("min", "nom", "max")


def add_timing(views: FinalViews, run: StoredRun, design: SizedNetlist, *, keeps_wires: bool) -> None:
    """Add the SDC, the new cells' Liberty files and the sign-off script with all that it reads.

    Unless the design `keeps_wires`, the SPEFs are only the script's, and it writes no SDF and no Liberty of the macro.
    """
    library_names = _distinct(map(file_word, run.library_names))
    libraries = [_add_library(views, run, index, name) for index, name in enumerate(library_names)]
    if estimated := [each["name"] for each in run.report["inputs"]["library_corners"] if each["is_estimated"]]:
        views.notes.append(f"The vendor has no Liberty for {some_of(estimated)}, so the tables there are estimates.")
    spefs = _add_spefs(views, run, design, "spef" if keeps_wires else "signoff/spef_before")
    sdc = standalone_sdc(run, design)
    if sdc is None:
        views.notes.append("There is no sdc/ and no script for OpenSTA, since the design has no constraints.")
        return
    views.files[f"sdc/{views.stem}.sdc"] = sdc
    if waived := run.report["inputs"]["reading"].get("waive"):
        views.notes.append(f"The SDC still has these commands, which were waived in sizing: {', '.join(waived)}.")

    views.files["signoff/before.v.gz"] = (run.folder / COPIES["netlist"]).read_bytes()
    sized = next(name for name in (f"nl/{views.stem}.nl.v", f"pnl/{views.stem}.pnl.v") if name in views.files)
    lines = [
        "# What sta.sh times. Paths are from the final folder.",
        f"set top {tcl_word(views.top)}",
        f"set stem {tcl_word(views.stem)}",
        f"set netlists {_tcl_list(['before', 'signoff/before.v.gz', 'after', sized])}",
        f"set sdc {tcl_word(f'sdc/{views.stem}.sdc')}",
        f"set writes_views {int(keeps_wires)}",
        "# Each corner's name, its SPEF and its Liberty files.",
        "set corners {}",
    ]
    corner_names = _distinct(file_word(corner.name) for corner in run.corners)
    for corner, name in zip(run.corners, corner_names, strict=True):
        words = [name, spefs.get(corner.spef or "", ""), *libraries[corner.library]]
        lines.append(f"lappend corners {_tcl_list(words)}")
    views.files["signoff/sta_settings.tcl"] = "\n".join(lines) + "\n"
    for name in ("sta.sh", "sta_compare.tcl", "sta_corner.tcl"):
        views.add_script(name)


def _add_library(views: FinalViews, run: StoredRun, index: int, corner_name: str) -> list[str]:
    """Add one library corner's files, and return their names in the order in which they are read."""
    names = []
    for path in run.liberty_files(index):
        if path in run.vendor_files(index):
            name = f"signoff/{path.name}"
        else:
            name = f"cells/{views.stem}_cells__{corner_name}.lib"
        views.files[name] = path.read_bytes()
        names.append(name)
    return names


def _add_spefs(views: FinalViews, run: StoredRun, design: SizedNetlist, folder: str) -> dict[str, str]:
    """Add each set of wires once, and return its name in `final/` by the name of the run's copy."""
    labels: dict[str, str] = {}
    for corner in run.corners:
        if corner.spef is None or corner.spef in labels:
            continue
        prefix = corner.name.partition("_")[0]
        default = file_word(corner.name) if labels else "nom"
        labels[corner.spef] = prefix if prefix in _WIRE_CORNERS else default
    labels = dict(zip(labels, _distinct(labels.values()), strict=True))
    names = {copy: f"{folder}/{label}/{views.stem}.{label}.spef" for copy, label in labels.items()}
    for copy, name in names.items():
        text = read_text(run.folder / copy)
        views.files[name] = retyped_spef(text, design.changes) if folder == "spef" else text
    return names


def _distinct(words: Iterable[str]) -> list[str]:
    """Return the words, with underscores after any that repeats an earlier one."""
    distinct: list[str] = []
    for word in words:
        while word in distinct:
            word += "_"
        distinct.append(word)
    return distinct


def _tcl_list(words: Iterable[str]) -> str:
    return f"[list {' '.join(map(tcl_word, words))}]"
