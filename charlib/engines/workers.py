"""Running jobs in parallel, cached, each in a simulator host."""

from __future__ import annotations

import atexit
import os
import threading
from collections import defaultdict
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
        if not self.patience > 0:
            raise CharlibError("the time that an analysis may take must be positive.")

    @property
    def count(self) -> int:
        return self.jobs or int(joblib.cpu_count())

    def warm_up(self) -> None:
        """Start simulators now, to be ready when the work is."""
        _hosts.warm(min(self.count, 4))

    @cached_property
    def simulator(self) -> str:
        """Such as `ngspice 39`."""
        self.warm_up()
        try:
            return f"ngspice {_hosts.call(ngspice_version, 60.0)}"
        except HostLost as lost:
            raise CharlibError(f"cannot start a simulator: {lost}.") from None

    def run(self, jobs: Sequence[Job], label: str, patience: float = 1.0) -> list[Arrays | SimulationFailed]:
        """Each job's result, or why it has none. `patience` multiplies the time allowed, for large circuits."""
        groups = self.run_groups([[job] for job in jobs], label, patience)
        return [group if isinstance(group, SimulationFailed) else group[0] for group in groups]

    def run_groups(
        self, groups: Sequence[Sequence[Job]], label: str, patience: float = 1.0
    ) -> list[list[Arrays] | SimulationFailed]:
        """The same for groups of jobs that are of use only together. A group is given up at its first failure."""
        cache = Cache(f"{_METHOD_VERSION} {self.simulator} ", self.cache)
        paths = [[cache.path(job.fingerprint()) for job in group] for group in groups]
        jobs: dict[Path, Job] = {}
        users: dict[Path, list[int]] = defaultdict(list)
        for number, group in enumerate(groups):
            for path, job in zip(paths[number], group, strict=True):
                jobs[path] = job
                users[path].append(number)
        results = {path: found for path in jobs if (found := cache.get(path)) is not None}
        self.reused += len(results)
        failures: dict[int, SimulationFailed] = {}
        # The longest go first, so that no worker is left alone with one at the end.
        costs = {path: job.cost for path, job in jobs.items() if path not in results}
        wanted = (
            path for path in sorted(costs, key=lambda path: -costs[path]) if not failures.keys() >= {*users[path]}
        )
        calls = (joblib.delayed(_attempt)(path, jobs[path], self.patience * patience) for path in wanted)
        parallel = joblib.Parallel(
            self.count, backend="threading", return_as="generator_unordered", batch_size=1, pre_dispatch="n_jobs"
        )
        with Progress(label, sum(costs.values()), self.progress and bool(costs)) as progress:
            try:
                for path, result in parallel(calls):
                    if isinstance(result, SimulationFailed):
                        failures = dict.fromkeys(users[path], result) | failures
                    else:
                        results[path] = result
                        cache.put(path, result)
                    self.simulated += 1
                    progress.advance(costs[path])
            except BaseException:
                _hosts.stop()
                raise
        return [failures.get(number) or [results[path] for path in own] for number, own in enumerate(paths)]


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
        with self._lock:
            self.generation += 1
            for host in self._busy:
                host.kill()
            while self._idle:
                self._idle.pop().close()


_hosts = _Hosts()
atexit.register(_hosts.stop)
os.register_at_fork(after_in_child=_hosts.__init__)  # type: ignore[misc]
