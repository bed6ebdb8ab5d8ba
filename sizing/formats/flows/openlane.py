"""The run folder of OpenLane 1, OpenLane 2 or LibreLane, in place of a design's separate files."""

from __future__ import annotations

import glob
import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.files.read import read_json, read_text

log = logging.getLogger("charlib")
_FINAL = ("final", "results/final", ".")
_VIEWS = {
    "netlist": ("nl/{}.nl.v", "verilog/gl/{}.nl.v", "pnl/{}.pnl.v", "verilog/gl/{}.v"),
    "spef": ("spef/nom/{}.nom.spef", "spef/nom_/{}.nom.spef", "spef/multicorner/{}.nom.spef", "spef/{}.spef"),
    "sdc": ("sdc/{}.sdc",),
    "gds": ("gds/{}.gds",),
    "def": ("def/{}.def",),
}
_TCL_SETTING = re.compile(r'^set ::env\((\w+)\)[ \t]+(?:"(.*)"|\{(.*)\}|(\S+))[ \t]*$', re.MULTILINE)
_TCL_CORNERS = {"tt": ("LIB_TYPICAL", "LIB_SYNTH_COMPLETE"), "ss": ("LIB_SLOWEST",), "ff": ("LIB_FASTEST",)}
_SYNONYMS = {"typical": "tt", "typ": "tt", "slow": "ss", "fast": "ff"}


class NoLiberty(CharlibError):
    pass


@dataclass(frozen=True)
class FlowRun:
    folder: Path
    final: Path
    top: str
    settings: Mapping[str, Any]
    """The flow's variables, as LibreLane names them. Empty for a `final` folder that was copied out of its run."""

    @classmethod
    def open(cls, folder: StrPath) -> FlowRun:
        folder = Path(folder)
        for final in (folder / name for name in _FINAL):
            if tops := _tops(final):
                settings = _settings(folder, final)
                top = settings.get("DESIGN_NAME") if len(tops) > 1 else tops[0]
                if top not in tops:
                    raise CharlibError(f"there are several netlists: {some_of(tops)}. Give one with --netlist.", final)
                return cls(folder, final, top, settings)
        runs = [path for base in (folder, folder / "runs") for path in sorted(base.glob("*/")) if is_flow_run(path)]
        advice = f"Name one of its runs: {some_of(map(str, runs), 3)}" if runs else "Has the flow finished?"
        raise CharlibError(f"this is no run of OpenLane or LibreLane: it has no final netlist. {advice}", folder)

    def view(self, kind: str) -> Path | None:
        paths = (self.final / (name.format(self.top) + gz) for name in _VIEWS[kind] for gz in ("", ".gz"))
        return next((path for path in paths if path.is_file()), None)

    def needed(self, kind: str) -> Path:
        if (path := self.view(kind)) is None:
            where = _VIEWS[kind][0 if (self.final / "nl").is_dir() else -1].format(self.top)
            raise CharlibError(f"this run has no {where}. Let the flow finish, or give --{kind}.", self.final)
        return path

    def liberty(self, corners: Sequence[str], pdk_root: StrPath | None) -> list[Path] | dict[str, list[Path]]:
        """The files of the run's default corner; or by name, those of `corners`, such as `tt` and `ss`."""
        cells = self.settings.get("CELL_LIBS") or self.settings.get("LIB")
        if not isinstance(cells, Mapping) or not cells:
            raise NoLiberty("no resolved.json or config.tcl names this run's Liberty. Give --liberty.", self.folder)
        default = str(self.settings.get("DEFAULT_CORNER") or "tt")
        keys = {name: self._key_of(name, list(cells)) for name in corners or [default]}
        found = {}
        for name, key in keys.items():
            macros = [each.get("lib") for each in (self.settings.get("MACROS") or {}).values()]
            groups = [cells, self.settings.get("PAD_LIBS"), *macros, {"*": self.settings.get("EXTRA_LIBS")}]
            corner = key.replace("*", "nom")
            paths = (p for g in groups for k, own in (g or {}).items() if fnmatchcase(corner, k) for p in own or ())
            found[name] = [self._here(Path(path), pdk_root) for path in dict.fromkeys(paths)]
        if others := [key.strip("*_") for key in cells if key not in keys.values()]:
            log.warning(
                "The run has other corners, which are not checked: %s. Name all with --corner.", some_of(others)
            )
        return found if corners else found[default]

    def _key_of(self, corner: str, keys: list[str]) -> str:
        word = _SYNONYMS.get(corner, corner)
        found = [key for key in keys if fnmatchcase(corner, key) or f"_{word}_" in f"_{key.strip('*')}_"]
        if len(found) != 1:
            names = some_of(key.strip("*_") for key in keys)
            raise CharlibError(f'"{corner}" is not one of this run\'s corners: {names}.', self.folder)
        return found[0]

    def _here(self, path: Path, pdk_root: StrPath | None) -> Path:
        """A flow in a container records paths that are elsewhere on this machine."""
        home = Path.home()
        places = (
            pdk_root,
            os.environ.get("PDK_ROOT"),
            *self.folder.absolute().parents[:2],
            home / ".ciel",
            home / ".volare",
        )
        moved = (Path(root, *path.parts[k:]) for root in filter(None, places) for k in range(len(path.parts)))
        if found := next((each for each in moved if os.path.isfile(each)), None):
            return found
        raise NoLiberty(f"its Liberty, {path}, is not here. Give --pdk-root, or --liberty.", self.folder)


def design_files(
    source: StrPath, spef: StrPath | None, sdc: StrPath | None, has_clock: bool
) -> tuple[FlowRun | None, StrPath, StrPath | None, StrPath | None]:
    """`source` is a netlist or a run. Files that are given win over the run's."""
    if not os.path.isdir(source):
        return None, source, spef, sdc
    run = FlowRun.open(source)
    # A clock beside the run's SDC is refused later, as beside any other.
    sdc = sdc or (run.view("sdc") if has_clock else run.needed("sdc"))
    return run, run.needed("netlist"), spef or run.needed("spef"), sdc


def layout_files(gds: StrPath | None, placement: StrPath | None) -> tuple[Path | None, Path | None]:
    """`gds` is a file, or a run with its GDS and DEF."""
    if gds and os.path.isdir(gds):
        run = FlowRun.open(gds)
        gds, placement = run.needed("gds"), placement or run.view("def")
    return Path(gds) if gds else None, Path(placement) if placement else None


def _tops(final: Path) -> list[str]:
    for view in _VIEWS["netlist"]:
        suffix = view.partition("{}")[2]
        names = [name for gz in ("", ".gz") for name in glob.glob(view.format("*") + gz, root_dir=final)]
        if names:
            return sorted({Path(name).name.removesuffix(".gz").removesuffix(suffix) for name in names})
    return []


def is_flow_run(folder: StrPath) -> bool:
    return any(_tops(Path(folder, name)) for name in _FINAL)


def _settings(folder: Path, final: Path) -> Mapping[str, Any]:
    above = folder.absolute().parent
    run = folder if final != folder or folder.absolute().name != "final" else above
    run = above.parent if run == above and above.name == "results" else run
    if (path := run / "resolved.json").is_file():
        settings = read_json(path)
        if not _is_well_formed(settings):
            raise CharlibError("this is not the configuration of a LibreLane run.", path)
        return dict(settings)
    if not (path := run / "config.tcl").is_file():
        return {}
    # The file is Tcl, but is only ever read as a list of settings.
    words = {name: "".join(values) for name, *values in _TCL_SETTING.findall(read_text(path))}
    files = {corner: next(filter(None, map(words.get, names)), "").split() for corner, names in _TCL_CORNERS.items()}
    kept = {key: words[key] for key in ("DESIGN_NAME", "PDK", "PDK_ROOT") if key in words}
    libraries = {"LIB": {corner: own for corner, own in files.items() if own}}
    return kept | libraries | {"EXTRA_LIBS": words.get("EXTRA_LIBS", "").split()}


def _is_well_formed(settings: Any) -> bool:
    try:
        groups = [settings.get(key) for key in ("CELL_LIBS", "LIB", "PAD_LIBS")]
        groups += [each.get("lib") for each in (settings.get("MACROS") or {}).values()]
        lists = [settings.get("EXTRA_LIBS"), *(own for group in groups for own in (group or {}).values())]
    except AttributeError:
        return False
    return all(isinstance(own, list) and all(isinstance(path, str) for path in own) for own in filter(None, lists))
