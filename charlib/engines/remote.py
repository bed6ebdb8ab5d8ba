"""What runs on a cluster's worker. It reads none of the client's files, and keeps no results."""

from __future__ import annotations

import asyncio
import functools
import hashlib
import pickle
import socket
from pathlib import Path
from typing import NamedTuple

from charlib.engines.pool import Finished, Outcome, ask, attempt, simulator_name
from charlib.errors import CharlibError
from charlib.version import __version__


class Software(NamedTuple):
    code: str
    simulator: str

    def __str__(self) -> str:
        return f"{self.code} with {self.simulator}"


@functools.cache
def code_version() -> str:
    """With a hash of the source, since two checkouts of one version can measure differently."""
    top, digest = Path(__file__).resolve().parents[2], hashlib.sha256()
    for path in sorted(path for package in ("charlib", "sizing") for path in (top / package).rglob("[!.]*.py")):
        digest.update(path.read_bytes())
    return f"charlib {__version__} (source {digest.hexdigest()[:8]})"


async def software() -> Software:
    # Dask calls this on the loop that sends the worker's heartbeats.
    return await asyncio.to_thread(ask, _software)


def work(number: int, payload: bytes, patience: float, expected: Software) -> tuple[int, Outcome]:
    try:
        return attempt((number, functools.partial(_checked, payload, expected)), patience)
    except CharlibError as error:
        raise CharlibError(f"on the worker {socket.gethostname()}: {error}") from None


def _software() -> Software:
    return Software(code_version(), simulator_name())


def _checked(payload: bytes, expected: Software) -> Finished:
    # Checked at every job, by the process that computes it: workers may join, or be upgraded, during a run.
    if (own := _software()) != expected:
        raise CharlibError(f"it has {own}, but this run uses {expected}. Install the same, and restart the worker.")
    finished: Finished = pickle.loads(payload)()
    return finished
