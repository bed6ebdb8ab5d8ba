"""Installing a PDK's files out of a Python wheel, which is used as an archive and never imported."""

from __future__ import annotations

import hashlib
import importlib.util
import json
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PureWindowsPath

from charlib.errors import CharlibError, some_of
from charlib.files import StrPath
from charlib.pdk.description import read_description
from charlib.pdk.locate import description_path, install_dir
from charlib.progress import step

_MARKER = ".charlib-install.json"  # records what was installed, and marks the folder as ours to replace


def install_pdk(pdk: StrPath, *, archive: StrPath | None = None) -> Path:
    """Download, check and unpack a PDK's files, and return their folder. `archive` is a copy of the download."""
    description = read_description(description_path(pdk))
    source = description.install
    if source is None:
        raise CharlibError(f"{description.name} has nothing to download. {description.about}".strip())
    folder = install_dir(description.name)
    wheel = Path(archive) if archive else None
    with step(f"Installing {description.name}"):
        return install_wheel(source.wheel, source.sha256, source.members, folder, wheel)


def install_wheel(
    requirement: str, sha256: str, members: Sequence[str], destination: Path, archive: Path | None = None
) -> Path:
    """Unpack the files of a wheel that match the `fnmatch` patterns `members` into `destination`, and return it.

    Files keep their paths in the wheel, and `*` crosses folders. The wheel is `archive`, or else pip downloads
    `requirement`; either way it must have the checksum `sha256`. Nothing is done if the same files are installed
    already. An earlier install is replaced, and survives a failure. Any other folder that holds files is refused.
    """
    sha256 = sha256.lower()
    record = json.dumps({"sha256": sha256, "members": sorted(set(members))}, indent=2).encode()
    try:
        folder = destination.resolve()  # a link to another disk stays a link
        if _is_installed(folder, record):
            return destination
        if folder.exists() and not (folder / _MARKER).is_file() and (not folder.is_dir() or any(folder.iterdir())):
            raise CharlibError("this exists, and charlib did not install it. Move it away first.", destination)
        folder.parent.mkdir(parents=True, exist_ok=True)
        # Beside the destination, because a rename is atomic only within one file system.
        with tempfile.TemporaryDirectory(prefix=".installing-", dir=folder.parent) as temporary:
            work = Path(temporary)
            wheel = archive or _download(requirement, work / "download")
            _verify(wheel, sha256, requirement)
            _unpack(wheel, members, work / "new")
            (work / "new" / _MARKER).write_bytes(record)
            # Another process may have finished first, and be reading its files by now.
            if not _is_installed(folder, record):
                _swap(work / "new", folder, work / "old")
    except OSError as error:
        raise CharlibError(f"cannot install here: {error.strerror or error}.", destination) from None
    return destination


def _is_installed(folder: Path, record: bytes) -> bool:
    marker = folder / _MARKER
    return marker.is_file() and marker.read_bytes() == record


def _download(requirement: str, folder: Path) -> Path:
    """Have pip save a wheel in `folder`, and return its path."""
    options = ["--no-deps", "--only-binary", ":all:"]
    elsewhere = f"run `pip download {' '.join(options)} '{requirement}'` elsewhere, and give that wheel as the archive."
    if importlib.util.find_spec("pip") is None:
        raise CharlibError(
            f"downloading {requirement} needs pip, which this Python lacks. "
            f"Add it with `{sys.executable} -m ensurepip`, or {elsewhere}"
        )
    # Going through pip keeps the user's index, proxy and certificate settings.
    command = [sys.executable, "-m", "pip", "download", *options, "--disable-pip-version-check", "--no-input"]
    pip = subprocess.run([*command, "--dest", folder, requirement], capture_output=True, text=True, errors="replace")
    wheel = next(folder.glob("*.whl"), None)
    if pip.returncode or wheel is None:
        last_line = (pip.stderr.strip() or "no wheel was saved").splitlines()[-1]
        reason = last_line.removeprefix("ERROR: ").rstrip(".")
        raise CharlibError(
            f"pip could not download {requirement}: {reason}. "
            f"Check the network and pip's index settings. If this machine is offline, {elsewhere}"
        )
    return wheel


def _verify(wheel: Path, sha256: str, requirement: str) -> None:
    """Raise CharlibError unless the wheel has this checksum."""
    try:
        with wheel.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise CharlibError(f"cannot read this file: {error.strerror}.", wheel) from None
    if digest != sha256:
        raise CharlibError(
            f"its SHA-256 is {digest}, but that of {requirement} is {sha256}. "
            "It is damaged or another release, so nothing was installed. Download it again.",
            wheel.name,
        )


def _unpack(wheel: Path, patterns: Sequence[str], folder: Path) -> None:
    """Extract the matching files into a new folder. Every pattern must match, and no file may lead outside it."""
    try:
        with zipfile.ZipFile(wheel) as contents:
            files = [name for name in contents.namelist() if not name.endswith("/")]
            matches = {pattern: [name for name in files if fnmatchcase(name, pattern)] for pattern in patterns}
            if unmatched := [pattern for pattern, names in matches.items() if not names]:
                raise CharlibError(f"no file in this wheel matches {some_of(unmatched)}.", wheel.name)
            chosen = sorted({name for names in matches.values() for name in names})
            for name in chosen:
                path = PureWindowsPath(name)  # knows both kinds of slash, and drives
                if path.anchor or ".." in path.parts:
                    raise CharlibError(f'"{name}" points outside the folder, so nothing was installed.', wheel.name)
            folder.mkdir()
            contents.extractall(folder, chosen)
    except (zipfile.BadZipFile, zlib.error) as error:
        raise CharlibError(f"cannot unpack this as a wheel: {error}.", wheel.name) from None


def _swap(new: Path, folder: Path, old: Path) -> None:
    """Put `new` in the place of `folder`, which moves to `old`, and moves back if that fails."""
    try:
        if folder.exists():
            folder.rename(old)
        new.rename(folder)
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
