"""Running jobs in parallel, cached, each in a simulator host."""

from __future__ import annotations

import atexit
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol, TypeVar

import joblib

from charlib.engines.cache import Arrays, Cache
from charlib.engines.host import Host, HostLost
from charlib.engines.interface import SimulationFailed
from charlib.engines.session import ngspice_version
from charlib.errors import CharlibError
from charlib.progress import Progress

Result = TypeVar("Result")
_METHOD_VERSION = 1
"""Part of every cache key. Raise it with any change to how something is simulated or measured."""


class Job(Protocol):
    @property
    def cost(self) -> float:
        """Roughly proportional to its run time: transients times transistors."""

    def fingerprint(self) -> str:
        """Everything that its result depends on."""

    def run(self) -> Arrays: ...

    def deck(self) -> str:
        """A deck to look at if the job takes its simulator down."""


@dataclass
class Workers:
    """How simulations are run. `jobs` is the number of simulators, by default one for each core."""

    jobs: int | None = None
    cache: bool = True
    """False reuses no earlier simulation."""
    patience: float = 60.0
    """Seconds that one analysis may take before its simulator counts as hung."""
    progress: bool = False
    simulated: int = field(default=0, init=False)
    """Jobs that were run, as against found in the cache."""
    reused: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise CharlibError(f"the number of jobs must be at least 1, not {self.jobs}.")

    @property
    def count(self) -> int:
        return self.jobs or int(joblib.cpu_count())

    @cached_property
    def simulator(self) -> str:
        """Such as `ngspice 39`."""
        _hosts.warm(min(self.count, 4))
        try:
            return f"ngspice {_hosts.call(ngspice_version, 60.0)}"
        except HostLost as lost:
            raise CharlibError(f"cannot start a simulator: {lost}.") from None

    def run(self, jobs: Sequence[Job], label: str, patience: float = 1.0) -> list[Arrays | SimulationFailed]:
        """Each job's result, or why it has none. `patience` multiplies the time allowed, for large circuits."""
        cache = Cache(f"{_METHOD_VERSION} {self.simulator} ", self.cache)
        paths = [cache.path(job.fingerprint()) for job in jobs]
        distinct = dict(zip(paths, jobs, strict=True))
        results: dict[Path, Arrays | SimulationFailed] = {}
        for path in distinct:
            if (found := cache.get(path)) is not None:
                results[path] = found
        self.reused += len(results)
        # The longest go first, so that no worker is left alone with one at the end.
        pending = sorted((path for path in distinct if path not in results), key=lambda path: -distinct[path].cost)
        if pending:
            calls = (joblib.delayed(_attempt)(path, distinct[path], self.patience * patience) for path in pending)
            parallel = joblib.Parallel(self.count, backend="threading", return_as="generator_unordered", batch_size=1)
            with Progress(label, sum(distinct[path].cost for path in pending), self.progress) as progress:
                try:
                    for path, result in parallel(calls):
                        results[path] = result
                        if not isinstance(result, SimulationFailed):
                            cache.put(path, result)
                        self.simulated += 1
                        progress.advance(distinct[path].cost)
                except BaseException:
                    _hosts.stop()
                    raise
        return [results[path] for path in paths]


def _attempt(key: Path, job: Job, patience: float) -> tuple[Path, Arrays | SimulationFailed]:
    generation = _hosts.generation
    for _ in range(2):
        try:
            return key, _hosts.call(job.run, patience)
        except SimulationFailed as failure:
            return key, failure
        except HostLost as lost:
            reason = str(lost)
            if _hosts.generation != generation:
                break
    return key, SimulationFailed(reason, job.deck())


class _Hosts:
    """This process's simulator hosts, which outlive any one run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Host] = []
        self._busy: set[Host] = set()
        self.generation = 0

    def warm(self, count: int) -> None:
        with self._lock:
            self._idle += [Host() for _ in range(count - len(self._idle) - len(self._busy))]

    def call(self, function: Callable[[], Result], patience: float) -> Result:
        with self._lock:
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
        with self._lock:
            self.generation += 1
            for host in self._busy:
                host.kill()
            while self._idle:
                self._idle.pop().close()


_hosts = _Hosts()
atexit.register(_hosts.stop)
os.register_at_fork(after_in_child=_hosts.__init__)  # type: ignore[misc]
