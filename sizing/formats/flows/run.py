"""A flow's run folder, in place of a design's separate files."""

from __future__ import annotations

import glob
import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.read import read_text
from charlib.toolkit.pdk import shipped_pdks
from sizing.formats.flows import librelane, openlane1, orfs
from sizing.formats.flows.locate import RunFiles
from sizing.formats.flows.terms import NOMINAL, RC_CORNERS, FlowTerms

log = logging.getLogger("charlib")

LIBRELANE = "LibreLane"
"""OpenLane 2 too."""
OPENLANE_1 = "OpenLane 1"
ORFS = "OpenROAD-flow-scripts"

_VIEWS: Mapping[str, Mapping[str, Sequence[str]]] = {
    LIBRELANE: librelane.VIEWS,
    OPENLANE_1: openlane1.VIEWS,
    ORFS: orfs.VIEWS,
}
_FINAL_FOLDERS = ("final", "results/final", ".")
_RUNS_BELOW = ("*/", "runs/*/")
_DATED_RUN = re.compile(r"RUN_\d{4}[-.]\d\d[-.]\d\d_\d\d[-.]\d\d[-.]\d\d")
_INSTANTIATED_CELL = re.compile(r"^\s*(?!module\b)(\w+)\s+\S+\s*\(", re.MULTILINE)


@dataclass(frozen=True)
class FlowRun:
    """One finished run of LibreLane, OpenLane 1 or 2, or OpenROAD-flow-scripts."""

    folder: Path
    final: Path
    top: str
    settings: Mapping[str, Any]
    """The flow's variables, by its own names. Empty for a `final` folder that was copied out of its run."""
    flow: str = LIBRELANE
    """The flow whose form `final` has."""

    @classmethod
    def open(cls, folder: StrPath) -> FlowRun:
        """Open a run or its final folder. A design's folder, its `runs` or `runs/latest` means its newest finished run.

        Raises CharlibError if there is none.
        """
        folder = _without_latest(folder)
        if _final_of(folder) is None:
            folder = _newest_run(folder)
        final, flow, tops = _final_of(folder) or (folder, LIBRELANE, [])
        if flow == ORFS:
            return cls(folder, final, tops[0], orfs.read_settings(final), flow)
        run = _run_around(final)
        settings = librelane.read_settings(run) or openlane1.read_settings(run)
        top = settings.get("DESIGN_NAME") if len(tops) > 1 else tops[0]
        if top not in tops:
            raise CharlibError(f"there are several netlists: {some_of(tops)}. Give one with --netlist.", final)
        return cls(folder, final, str(top), settings, flow)

    def view(self, kind: str, wires: str = NOMINAL) -> Path | None:
        """Return the run's `netlist`, `powered netlist`, `def`, `lef`, `gds`, `sdc` or `spef`, if it has one.

        `wires` chooses among its SPEFs.
        """
        paths = (self.final / (name + gz) for name in self._view_names(kind, wires) for gz in ("", ".gz"))
        return next((path for path in paths if path.is_file()), None)

    def needed(self, kind: str, wires: str = NOMINAL) -> Path:
        """Return a view. Raises CharlibError if the run has none."""
        if path := self.view(kind, wires):
            return path
        name = next(iter(self._view_names(kind, wires)), kind)
        flag = f", or give --{kind}" if kind in ("netlist", "spef", "sdc", "def", "gds") else ""
        narrow = ", or leave its corners out with --corner" if wires != NOMINAL else ""
        raise CharlibError(f"this run has no {name}. Let the flow finish{flag}{narrow}.", self.final)

    def _view_names(self, kind: str, wires: str) -> list[str]:
        """The flow's own names come first. Projects that copy views out of a run mix the two OpenLanes' forms."""
        flows = [ORFS] if self.flow == ORFS else dict.fromkeys([self.flow, LIBRELANE, OPENLANE_1])
        forms = [form for flow in flows for form in _VIEWS[flow][kind] if wires == NOMINAL or "{wires}" in form]
        return [form.format(top=self.top, wires=wires) for form in forms]

    @property
    def spefs(self) -> dict[str, Path]:
        """Those of the `nom`, `min` and `max` SPEFs that the run has."""
        return {wires: path for wires in RC_CORNERS if (path := self.view("spef", wires))}

    @cached_property
    def terms(self) -> FlowTerms:
        """The corners, constraints and restrictions that the run was made with."""
        if self.flow == ORFS:
            return orfs.read_terms(self.final, self.settings)
        run = _run_around(self.final)
        has_librelane_settings = (run / librelane.SETTINGS_FILE).is_file()
        if not has_librelane_settings and (self.settings or self.flow == OPENLANE_1):
            return openlane1.read_terms(self.settings, self.spefs)
        return librelane.read_terms(run, self.final, self.settings)

    def files(self, pdk_root: StrPath | None) -> RunFiles:
        """Return a finder of the files that the run's settings name."""
        return RunFiles(_run_around(self.final), self.settings, pdk_root)

    @cached_property
    def pdk_name(self) -> str | None:
        """The shipped PDK that the run was made with, from its settings or else from its cells' names."""
        shipped = sorted(shipped_pdks(), key=len, reverse=True)
        if variant := self.settings.get("PDK"):
            return next((name for name in shipped if str(variant).startswith(name)), None)
        cells = set(_INSTANTIATED_CELL.findall(read_text(self.needed("netlist"))))
        # A PDK's name may start with its foundry's, which its cells leave out.
        prefixes = {name: name.rpartition("-")[2] for name in shipped}
        return next((name for name in shipped if any(cell.startswith(prefixes[name]) for cell in cells)), None)

    def pdk_folder(self, pdk_root: StrPath | None = None) -> Path | None:
        """Return the root of the very version of the PDK that the run was made with, if that is on this machine."""
        return self.files(pdk_root).pdk_folder()


def is_folder(source: StrPath) -> bool:
    """Return whether the user has named a folder and not a file. `runs/latest` counts, though no flow makes it."""
    return os.path.isdir(_without_latest(source))


def is_flow_run(folder: StrPath) -> bool:
    """Return whether the folder is a finished run, or holds one."""
    folder = _without_latest(folder)
    return bool(_final_of(folder) or _runs_below(folder))


def layout_files(gds: StrPath | None, placement: StrPath | None) -> tuple[Path | None, Path | None]:
    """Return the GDS and the DEF. `gds` is a file, or a run that has both."""
    if gds and is_folder(gds):
        run = FlowRun.open(gds)
        gds = run.needed("gds")
        placement = placement or run.view("def")
    return Path(gds) if gds else None, Path(placement) if placement else None


def _without_latest(folder: StrPath) -> Path:
    path = Path(folder)
    return path.parent if path.name == "latest" and not os.path.lexists(path) else path


def _final_of(folder: Path) -> tuple[Path, str, list[str]] | None:
    """Return a run's final folder, the flow whose form it has, and the names of its netlists' top modules."""
    for final in (folder / name for name in _FINAL_FOLDERS):
        for flow, views in _VIEWS.items():
            for form in views["netlist"]:
                pattern = form.format(top="*")
                names = [name for gz in ("", ".gz") for name in glob.glob(pattern + gz, root_dir=final)]
                if names and flow == ORFS:
                    return final, flow, [orfs.top_module(final / names[0])]
                if names:
                    suffix = form.partition("{top}")[2]
                    tops = {Path(name).name.removesuffix(".gz").removesuffix(suffix) for name in names}
                    return final, flow, sorted(tops)
    return None


def _run_around(final: Path) -> Path:
    """Return the folder that has the settings of the run that wrote `final`."""
    final = Path(os.path.abspath(final))
    if final.name != "final":
        return final
    return final.parent.parent if final.parent.name == "results" else final.parent


def _runs_below(folder: Path) -> dict[Path, tuple[Path, str, list[str]]]:
    below = (folder / name for pattern in _RUNS_BELOW for name in sorted(glob.glob(pattern, root_dir=folder)))
    return {run: final for run in below if (final := _final_of(run))}


def _newest_run(folder: Path) -> Path:
    """Return the newest finished run in a design's folder, and say which it is."""
    runs = _runs_below(folder)
    # A design's `runs` also holds what lies beside it, such as the `final` folder of a sizing run.
    runs = {run: final for run, final in runs.items() if run.parent.name == "runs"} or runs
    if not runs:
        flows = "LibreLane, OpenLane or OpenROAD-flow-scripts"
        raise CharlibError(f"this is no run of {flows}: it has no final netlist. Has the flow finished?", folder)
    if len({tuple(tops) for _, _, tops in runs.values()}) > 1:
        raise CharlibError(f"these are runs of several designs. Name one: {some_of(map(str, runs), 3)}", folder)

    def finished_at(run: Path) -> float:
        final, flow, tops = runs[run]
        return FlowRun(run, final, tops[0], {}, flow).needed("netlist").stat().st_mtime

    # Copying a run changes its files' times, but not the date in its name.
    if all(_DATED_RUN.fullmatch(run.name) for run in runs):
        newest = max(runs, key=lambda run: re.sub(r"\D", "", run.name))
    else:
        newest = max(runs, key=lambda run: (finished_at(run), run.name))
    log.warning("Taking %s, the newest finished run in %s.", newest, folder)
    return newest
