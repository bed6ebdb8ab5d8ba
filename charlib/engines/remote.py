"""What runs on a cluster's worker. It reads none of the client's files, and keeps no results."""

from __future__ import annotations

import asyncio
import functools
import hashlib
import pickle
import socket
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from charlib.engines.pool import Finished, Outcome, ask, attempt, simulator_name
from charlib.errors import CharlibError
from charlib.version import __version__


class Software(NamedTuple):
    """The versions of charlib and of the simulator on one machine."""

    code: str
    simulator: str

    def __str__(self) -> str:
        return f"{self.code} with {self.simulator}"


@functools.cache
def code_version() -> str:
    """Return charlib's version with a hash of the source, since two checkouts of one version can differ."""
    top = Path(__file__).resolve().parents[2]
    digest = hashlib.sha256()
    for path in sorted(path for package in ("charlib", "sizing") for path in (top / package).rglob("[!.]*.py")):
        digest.update(path.read_bytes())
    return f"charlib {__version__} (source {digest.hexdigest()[:8]})"


async def software() -> Software:
    """Return this worker's software, as one of its hosts sees it."""
    # Dask calls this on the loop that sends the worker's heartbeats.
    return await asyncio.to_thread(ask, _software)


def work(number: int, payload: bytes, patience: float, expected: Software) -> tuple[int, Outcome]:
    """Run a pickled task in a host of this worker, and return its number and outcome.

    Raises CharlibError if the host's software is not the `expected`.
    """
    try:
        return attempt((number, functools.partial(_checked, payload, expected)), patience)
    except CharlibError as error:
        raise CharlibError(f"on the worker {socket.gethostname()}: {error}") from None


def _software() -> Software:
    return Software(code_version(), simulator_name())


def _checked(payload: bytes, expected: Software) -> Finished:
    # Checked at every job, by the process that computes it: workers may join, or be upgraded, during a run.
    actual = _software()
    if actual != expected:
        raise CharlibError(f"it has {actual}, but this run uses {expected}. Install the same, and restart the worker.")
    task: Callable[[], Finished] = pickle.loads(payload)
    return task()
