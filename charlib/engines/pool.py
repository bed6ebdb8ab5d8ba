"""The simulator hosts of one process, be it the command or a cluster's worker, and trying a job on them."""

from __future__ import annotations

import atexit
import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, TypeVar

from charlib.engines.cache import Arrays
from charlib.engines.host import Host, HostLost
from charlib.engines.interface import SimulationFailed
from charlib.engines.session import ngspice_version
from charlib.errors import CharlibError

Result = TypeVar("Result")
_SECONDS_TO_START = 60.0  # a choice: ample for a host to import charlib and load ngspice on a busy machine
_ATTEMPTS = 2  # a choice: a crash may be chance once, and is the job's own doing the second time


class Finished(NamedTuple):
    """A job's result, and how long it ran."""

    arrays: Arrays
    seconds: float


Outcome = Finished | SimulationFailed | HostLost
Task = tuple[int, Callable[[], Finished]]
"""A number to know the outcome by, and what a host is to call."""


def simulator_name() -> str:
    """Return a name such as `ngspice 39`. Call this in a host, since it loads ngspice."""
    return f"ngspice {ngspice_version()}"


def timed(run: Callable[[], Arrays], warm: bool) -> Finished:
    """Run a job and time it. Call this in a host. `warm` keeps the start of ngspice out of the time."""
    if warm:
        ngspice_version()
    began = time.perf_counter()
    arrays = run()
    return Finished(arrays, seconds=time.perf_counter() - began)


def ask(question: Callable[[], Result]) -> Result:
    """Return a host's answer to something that takes no simulation. Raises CharlibError if no host starts."""
    try:
        return hosts.call(question, _SECONDS_TO_START)
    except HostLost as lost:
        raise CharlibError(f"cannot start a simulator: {lost}.") from None


def attempt(task: Task, patience: float) -> tuple[int, Outcome]:
    """Run a task in a host, and return its number and outcome. `patience` is in seconds, as for `Host.call`.

    A task that loses its host is tried once more, unless the run was stopped.
    """
    number, function = task
    generation = hosts.generation
    for _ in range(_ATTEMPTS):
        try:
            return number, hosts.call(function, patience)
        except SimulationFailed as failure:
            return number, failure
        except HostLost as lost:
            reason = str(lost)
            if hosts.generation != generation:
                break
    return number, HostLost(reason)


def quietly(results: Generator[Result, None, None]) -> Iterator[Result]:
    """Yield joblib's results, without its warning about unused work when a run is interrupted."""
    try:
        for result in results:  # noqa: UP028 (`yield from` would close it before the warning is off)
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):
            results.close()


class _Hosts:
    """This process's simulator hosts, which outlive any one run. `generation` counts the calls of `stop`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Host] = []
        self._busy: set[Host] = set()
        self.generation = 0

    def warm(self, count: int) -> None:
        """Start hosts until there are `count`."""
        with self._lock:
            self._idle += [Host() for _ in range(count - len(self._idle) - len(self._busy))]

    def call(self, function: Callable[[], Result], patience: float) -> Result:
        """Run `function` in an idle host, or in a new one if none is idle. Threads may call this at once."""
        with self._lock:
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            host = self._idle.pop() if self._idle else Host()
            self._busy.add(host)
        reusable = False
        try:
            result = host.call(function, patience)
            reusable = True
            return result
        finally:
            # After any failure ngspice's state is in doubt.
            with self._lock:
                self._busy.discard(host)
                if reusable:
                    self._idle.append(host)
            if not reusable:
                host.close()

    def stop(self) -> None:
        """End every host. A call that is under way raises HostLost."""
        with self._lock:
            self.generation += 1
            for host in self._busy:
                host.kill()
            while self._idle:
                self._idle.pop().close()


hosts = _Hosts()
atexit.register(hosts.stop)
os.register_at_fork(after_in_child=hosts.__init__)  # type: ignore[misc]
