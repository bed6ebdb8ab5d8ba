"""Finished jobs on disk, under a hash of all that went into them."""

from __future__ import annotations

import hashlib
import logging
import os
from pathlib import Path

import numpy as np

from charlib.arrays import Floats
from charlib.errors import CharlibError
from charlib.files.places import cache_dir
from charlib.files.write import atomic_path

log = logging.getLogger("charlib")
Arrays = dict[str, Floats]
"""A job's result: its arrays by name."""
_METHOD_VERSION = 1
"""Part of every cache key. Raise it with any change to how something is simulated or measured."""
_COUNT_FROM_END = -12  # bytes: where the zip format's closing record has its two-byte count of entries


class Cache:
    """The folder of finished jobs. `salt` is part of every key. Without `reuse`, results are written but never read."""

    def __init__(self, salt: str, reuse: bool) -> None:
        self._folder = cache_dir() / "simulations"
        self._salt = salt
        self._reuse = reuse
        self._writable = True

    def path(self, fingerprint: str) -> Path:
        """Return where the result of the job with this fingerprint is kept, whether or not it is there."""
        digest = hashlib.sha256((self._salt + fingerprint).encode()).hexdigest()
        return self._folder / digest[:2] / f"{digest[2:]}.npz"

    def get(self, path: Path) -> Arrays | None:
        """Return a stored result, or None if there is none. A damaged entry gives None too, and is simulated again."""
        if not self._reuse:
            return None
        try:
            with path.open("rb") as file:
                arrays = dict(np.load(file))
                # Each array has a checksum, but the archive's list of them has none: only a count at its end.
                file.seek(_COUNT_FROM_END, os.SEEK_END)
                count = int.from_bytes(file.read(2), "little")
                return arrays if len(arrays) == count else None
        except Exception:  # zipfile and numpy raise many kinds of error for damage
            return None

    def put(self, path: Path, arrays: Arrays) -> None:
        """Store a result atomically. If the folder cannot be written, warn once and store nothing more."""
        if not self._writable:
            return
        try:
            with atomic_path(path) as temporary, temporary.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
        except CharlibError:
            self._writable = False
            log.warning("Cannot write to %s, so this run cannot be resumed. Set CHARLIB_CACHE.", self._folder)


def salt_for(simulator: str) -> str:
    """Return the salt that keeps apart the results of different simulators and of different methods."""
    return f"{_METHOD_VERSION} {simulator} "
