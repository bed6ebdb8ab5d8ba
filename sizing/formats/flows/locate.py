"""Finding the files that a run recorded, which are elsewhere if it was made in a container or on another machine."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.read import read_text

# ciel and volare keep each version of a PDK in ROOT/ciel/FAMILY/versions/HASH.
_VERSION_FOLDER = re.compile(r"/([^/]+)/versions/([0-9a-f]{7,40})(?:/|$)")
_VERSION_FOLDERS = ("ciel/*/versions/*", "volare/*/versions/*", "*/versions/*", "versions/*")
_OPEN_PDKS_COMMIT = re.compile(r"^open_pdks\s+([0-9a-f]{7,40})", re.MULTILINE)
_FAMILIES_OF_CIEL = ("sky130", "gf180", "gf180mcu", "ihp-sg13g2")
_LEVELS_ABOVE = 4  # from a run to its project, as in PROJECT/openlane/DESIGN/runs/RUN


class RunFiles:
    """Finds one run's files on this machine. `pdk_root` is the user's, if they gave one."""

    def __init__(self, run: Path, settings: Mapping[str, Any], pdk_root: StrPath | None) -> None:
        if pdk_root is not None and not os.path.isdir(pdk_root):
            raise CharlibError("the PDK root is not a folder.", pdk_root)
        self._run = Path(os.path.abspath(run))
        self._design_folder = str(settings.get("DESIGN_DIR") or "")
        self._recorded_root = str(settings.get("PDK_ROOT") or "")
        self._variant = str(settings.get("PDK") or "")
        self._users_root = pdk_root
        cells = settings.get("CELL_LIBS") or settings.get("LIB")
        versioned = _VERSION_FOLDER.search(self._recorded_root) or _VERSION_FOLDER.search(str(cells))
        self.version = versioned[2] if versioned else _commit_in(self._run / "PDK_SOURCES")
        """The version of the PDK that the run was made with, if it says."""
        self._family = versioned[1] if versioned else re.sub(r"[A-D]$", "", self._variant)

    def pdk_roots(self) -> list[Path]:
        """Return the folders that may hold a PDK, with those of the run's own version first."""
        places = (self._users_root, self._recorded_root, os.environ.get("PDK_ROOT"), "~/.ciel", "~/.volare")
        roots = []
        for place in filter(None, places):
            root = Path(os.path.expanduser(place))
            if os.path.isdir(root):
                roots += [root, *(version for glob in _VERSION_FOLDERS for version in sorted(root.glob(glob)))]
        return sorted(dict.fromkeys(roots), key=lambda root: not self.is_same_version(root / self._variant))

    def pdk_folder(self) -> Path | None:
        """Return the root of the very version of the PDK that the run was made with, if that is on this machine."""
        if self.version is None:
            is_here = self._recorded_root and os.path.isdir(Path(self._recorded_root, self._variant))
            return Path(self._recorded_root) if is_here else None
        for root in self.pdk_roots():
            if root.name == self._variant and self.is_same_version(root):
                return root.parent
            if os.path.isdir(root / self._variant) and self.is_same_version(root / self._variant):
                return root
        return None

    def is_same_version(self, path: Path) -> bool:
        """Return whether a file or folder is known to belong to the run's version of the PDK."""
        return self.version is not None and version_of(path) == self.version

    def is_in_pdk(self, recorded: str) -> bool:
        is_under_root = bool(self._recorded_root) and Path(recorded).is_relative_to(self._recorded_root)
        return is_under_root or bool(_VERSION_FOLDER.search(recorded))

    def find(self, recorded: str) -> Path | None:
        """Return the recorded file itself, or else the one whose path ends most like it, or None."""
        paths = [path for path in self._places_for(Path(recorded)) if os.path.isfile(path)]
        if self.is_in_pdk(recorded):
            paths.sort(key=lambda path: not self.is_same_version(path))
        return next(iter(paths), None)

    def _places_for(self, recorded: Path) -> Iterator[Path]:
        if recorded.is_absolute():
            yield recorded
        if self._design_folder and self._run.parent.name == "runs" and not self.is_in_pdk(str(recorded)):
            yield Path(os.path.normpath(self._run.parent.parent / os.path.relpath(recorded, self._design_folder)))
        roots = [*self.pdk_roots(), self._run, *self._run.parents[:_LEVELS_ABOVE]]
        parts = recorded.relative_to(recorded.anchor).parts
        for first in range(len(parts)):
            yield from (root.joinpath(*parts[first:]) for root in roots)

    def how_to_install(self, pdk_name: str | None) -> str:
        """Return the start of a sentence that says how to get the run's PDK."""
        family = self._family or pdk_name
        if family and self.version:
            return f"Install it with `ciel enable --pdk-family {family} {self.version}`, or give --pdk-root"
        if family in _FAMILIES_OF_CIEL:
            return f"Install {family}, as with `ciel enable`, or give --pdk-root"
        return "Give --pdk-root"


def version_of(path: Path) -> str | None:
    """Return the version of the PDK that a file or folder is in, from where it lies or from the PDK's own record."""
    real = Path(os.path.realpath(path))
    if versioned := _VERSION_FOLDER.search(str(real)):
        return versioned[2]
    return next(filter(None, (_commit_in(folder / "SOURCES") for folder in (real, *real.parents))), None)


def _commit_in(sources: Path) -> str | None:
    commit = _OPEN_PDKS_COMMIT.search(read_text(sources)) if os.path.isfile(sources) else None
    return commit[1] if commit else None
