"""Finding a PDK's description, and the files that it names."""

from __future__ import annotations

import glob
import logging
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from charlib.errors import CharlibError, did_you_mean
from charlib.files import StrPath
from charlib.files.places import data_dir, home_dir

log = logging.getLogger("charlib")


def shipped_pdks() -> dict[str, Path]:
    """Return the TOML file of each PDK that comes with charlib, by its name."""
    return {path.parent.name: path for path in sorted(data_dir("spice_decks").glob("*/pdk.toml"))}


def description_path(pdk: StrPath) -> Path:
    """Return the TOML file that a shipped name or a path stands for. Raises CharlibError if it is neither."""
    shipped = shipped_pdks()
    if isinstance(pdk, str) and pdk in shipped:
        return shipped[pdk]
    if not Path(pdk).is_file():
        near = did_you_mean(str(pdk), shipped)
        raise CharlibError(f'"{pdk}" is neither a PDK file nor a shipped PDK ({", ".join(shipped)}).{near}')
    return Path(pdk)


def install_dir(name: str) -> Path:
    return home_dir() / "pdks" / name


def search_roots(source: Path, name: str, root: StrPath | None) -> list[Path]:
    """Return the folders in which the files of the PDK `name`, described in `source`, are looked for, in order."""
    asked = [Path(root), Path(root) / name] if root is not None else []
    from_environment = [Path(os.environ["PDK_ROOT"]) / sub for sub in ("", name) if os.environ.get("PDK_ROOT")]
    return [*asked, source.parent, *from_environment, install_dir(name)]


class Locator:
    """Resolves the paths in one PDK file, `source`. `hint` tells the user what to do about a missing file.

    The first root that has a file wins. The order is the user's `root`, the PDK file's folder, PDK_ROOT, and then the
    installed copy.
    """

    def __init__(
        self, source: Path, name: str, alternatives: Mapping[str, Sequence[str]], root: StrPath | None, hint: str
    ) -> None:
        self._source = source
        self._alternatives = alternatives
        self._hint = hint
        if root is not None and not Path(root).is_dir():
            raise CharlibError("the PDK root is not a folder.", root)
        self._asked = [Path(root), Path(root) / name] if root is not None else []
        self._warned: set[str] = set()
        self._roots = search_roots(source, name, root)

    def find(self, pattern: str, required: bool = True) -> list[Path]:
        """Return the files that a path, a glob, or a `{name}` from `[files]` stands for.

        Raises CharlibError if there are none and they are `required`.
        """
        alternatives = self._expand(pattern)
        for root in self._roots:
            for alternative in alternatives:
                if files := _files_under(root, alternative):
                    self._warn_of_other_copy(alternative, root)
                    return files
        if not required:
            return []
        where = self._asked[0] if self._asked else "the PDK root"
        raise CharlibError(f"cannot find {' or '.join(alternatives)} under {where}. {self._hint}", self._source)

    def _expand(self, pattern: str) -> list[str]:
        named = re.fullmatch(r"\{(\w+)\}", pattern)
        if named and named[1] not in self._alternatives:
            raise CharlibError(f"{pattern} is not defined under [files].", self._source)
        alternatives = self._alternatives[named[1]] if named else [pattern]
        return [os.path.expanduser(alternative) for alternative in alternatives]

    def _warn_of_other_copy(self, pattern: str, root: Path) -> None:
        """Warn, once for each pattern, if the user named a root and the file comes from another copy of the PDK."""
        if self._asked and root not in (*self._asked, self._source.parent) and pattern not in self._warned:
            self._warned.add(pattern)
            log.warning("%s has no %s, so the copy under %s is used.", self._asked[0], pattern, root)


def _files_under(root: Path, pattern: str) -> list[Path]:
    names = [pattern] if (root / pattern).is_file() else sorted(glob.glob(pattern, root_dir=root))
    return [root / name for name in names if (root / name).is_file()]
