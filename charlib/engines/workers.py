"""Running jobs in parallel, cached, each in a simulator host: here, or on a cluster."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import joblib

from charlib.engines.cache import Arrays, Cache, salt_for
from charlib.engines.host import HostLost
from charlib.engines.interface import SimulationFailed
from charlib.engines.pool import Finished, Outcome, Task, ask, attempt, hosts, quietly, simulator_name, timed
from charlib.errors import CharlibError
from charlib.files.places import how_to_add
from charlib.progress import Progress

if TYPE_CHECKING:
    from charlib.engines.cluster import Cluster

_MOST_WARMED = 4  # a choice: a short run would not repay starting more simulators ahead of need
_HIGHEST_PORT = 65535


class SimulationJob(Protocol):
    """A unit of simulation, which is pickled to a simulator host, run there, and cached as a whole."""

    @property
    def cost(self) -> float:
        """A number roughly proportional to its run time: ngspice transients times transistors."""

    def fingerprint(self) -> str:
        """Return everything that its result depends on. The cache's key is a hash of this."""

    def run(self) -> Arrays:
        """Simulate, and return the result's arrays by name. Raises SimulationFailed if there is no result."""

    def deck(self) -> str:
        """Return a deck to look at if the job takes its simulator down."""


@dataclass
class Workers:
    """How simulations are run. `jobs` is the number of simulators, by default one for each core or cluster thread."""

    jobs: int | None = None
    cache: bool = True
    """False reuses no earlier simulation."""
    patience: float = 60.0
    """Seconds that one analysis may take before its simulator counts as hung."""
    progress: bool = False
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then do all the simulating. The cache stays here."""
    wait: float = 60.0
    """Seconds that the scheduler may be without workers."""
    simulated: int = field(default=0, init=False)
    """Jobs that were run, as against found in the cache."""
    reused: int = field(default=0, init=False)
    """Jobs that were found in the cache."""

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise CharlibError(f"the number of jobs must be at least 1, not {self.jobs}.")
        if not self.patience > 0:
            raise CharlibError("the time that an analysis may take must be positive.")
        if not 0 < self.wait < math.inf:
            raise CharlibError("the time to wait for workers must be positive.")
        if self.scheduler is not None:
            _check_scheduler(self.scheduler)

    @property
    def count(self) -> int:
        """The number of simulators that can run at once."""
        if not self.scheduler:
            return self.jobs or int(joblib.cpu_count())
        with self._cluster() as cluster:
            threads = cluster.threads()
        return min(self.jobs or threads, threads)

    @property
    def cores(self) -> int:
        """The number of simulators that can run at once at full speed."""
        return self.count if self.scheduler else min(self.count, int(joblib.cpu_count()))

    def warm_up(self) -> None:
        """Start simulators now, to be ready when the work is."""
        if not self.scheduler:
            hosts.warm(min(self.count, _MOST_WARMED))

    @cached_property
    def simulator(self) -> str:
        """The simulator's name and version, such as `ngspice 39`."""
        if self.scheduler:
            with self._cluster() as cluster:
                return cluster.simulator()
        self.warm_up()
        return ask(simulator_name)

    def run(self, jobs: Sequence[SimulationJob], label: str, patience: float = 1.0) -> list[Arrays | SimulationFailed]:
        """Return each job's result, or why it has none. New results are added to the cache.

        `label` heads the progress bar. `patience` multiplies the time allowed, for large circuits.
        """
        groups = self.run_groups([[job] for job in jobs], label, patience)
        return [group if isinstance(group, SimulationFailed) else group[0] for group in groups]

    def run_groups(
        self, groups: Sequence[Sequence[SimulationJob]], label: str, patience: float = 1.0
    ) -> list[list[Arrays] | SimulationFailed]:
        """Do as `run` does, for groups of jobs that are of use only together.

        A group is given up at its first failure. A job that is in several groups is run once.
        """
        cache = self._cache()
        # A job is known by its path in the cache.
        paths_by_group = [[cache.path(job.fingerprint()) for job in group] for group in groups]
        jobs: dict[Path, SimulationJob] = {}
        groups_needing: dict[Path, list[int]] = defaultdict(list)
        for number, group in enumerate(groups):
            for path, job in zip(paths_by_group[number], group, strict=True):
                jobs[path] = job
                groups_needing[path].append(number)

        results: dict[Path, Arrays] = {}
        missing: dict[Path, SimulationJob] = {}
        for path, job in jobs.items():
            cached = cache.get(path)
            if cached is None:
                missing[path] = job
            else:
                results[path] = cached
        self.reused += len(results)

        failures: dict[int, SimulationFailed] = {}
        if missing:
            simulated, failures = self._simulate(missing, groups_needing, cache, label, patience)
            results |= simulated
        return [
            failures[number] if number in failures else [results[path] for path in paths]
            for number, paths in enumerate(paths_by_group)
        ]

    def _simulate(
        self,
        jobs: dict[Path, SimulationJob],
        groups_needing: dict[Path, list[int]],
        cache: Cache,
        label: str,
        patience: float,
    ) -> tuple[dict[Path, Arrays], dict[int, SimulationFailed]]:
        """Run and cache the jobs, and return their results by path and each failed group's first failure."""
        results: dict[Path, Arrays] = {}
        failures: dict[int, SimulationFailed] = {}
        costs = {path: job.cost for path, job in jobs.items()}
        # The longest go first, so that no worker is left alone with one at the end.
        order = sorted(costs, key=lambda path: -costs[path])
        # This is evaluated as the run goes, so it skips a job once every group that needs it has failed.
        tasks = (
            (number, partial(timed, jobs[path].run, warm=False))
            for number, path in enumerate(order)
            if not all(group in failures for group in groups_needing[path])
        )
        with (
            Progress(label, sum(costs.values()), self.progress) as progress,
            closing(self._outcomes(tasks, self.patience * patience, self.jobs)) as outcomes,
        ):
            for number, outcome in outcomes:
                path = order[number]
                if isinstance(outcome, HostLost):
                    outcome = SimulationFailed(str(outcome), jobs[path].deck())
                if isinstance(outcome, Finished):
                    results[path] = outcome.arrays
                    cache.put(path, outcome.arrays)
                else:
                    for group in groups_needing[path]:
                        failures.setdefault(group, outcome)
                self.simulated += 1
                progress.advance(costs[path])
        return results, failures

    def split(self, jobs: Iterable[SimulationJob]) -> tuple[list[SimulationJob], list[SimulationJob]]:
        """Return the distinct jobs that a run would find in the cache, and those that it would simulate."""
        cache = self._cache()
        cached: list[SimulationJob] = []
        missing: list[SimulationJob] = []
        distinct = {cache.path(job.fingerprint()): job for job in jobs}
        for path, job in distinct.items():
            if cache.get(path) is None:
                missing.append(job)
            else:
                cached.append(job)
        return cached, missing

    def time(self, jobs: Sequence[SimulationJob]) -> list[float | None]:
        """Simulate and cache these jobs, and give the seconds that each took. None for one that failed."""
        cache = self._cache()
        seconds: list[float | None] = [None] * len(jobs)
        tasks = ((number, partial(timed, job.run, warm=True)) for number, job in enumerate(jobs))
        with closing(self._outcomes(tasks, self.patience, self.cores)) as outcomes:
            for number, outcome in outcomes:
                if isinstance(outcome, Finished):
                    seconds[number] = outcome.seconds
                    cache.put(cache.path(jobs[number].fingerprint()), outcome.arrays)
                self.simulated += 1
        return seconds

    def _cache(self) -> Cache:
        return Cache(salt_for(self.simulator), self.cache)

    def _cluster(self) -> AbstractContextManager[Cluster]:
        from charlib.engines.cluster import connect  # it needs Dask, which is optional

        assert self.scheduler
        return connect(self.scheduler, self.wait)

    def _outcomes(
        self, tasks: Iterator[Task], patience: float, at_once: int | None
    ) -> Generator[tuple[int, Outcome], None, None]:
        """Yield each task's number and outcome as it finishes. A task is taken only when it is about to run."""
        if not self.scheduler:
            yield from _run_here(tasks, patience, at_once or self.count)
            return
        simulator = self.simulator
        with self._cluster() as cluster:
            yield from cluster.run(tasks, patience, at_once, simulator)


def _run_here(tasks: Iterator[Task], patience: float, at_once: int) -> Iterator[tuple[int, Outcome]]:
    """Run the tasks in this machine's hosts, with a thread waiting on each. An interruption ends all the hosts."""
    parallel = joblib.Parallel(
        at_once, backend="threading", return_as="generator_unordered", batch_size=1, pre_dispatch="n_jobs"
    )
    try:
        yield from quietly(parallel(joblib.delayed(attempt)(task, patience) for task in tasks))
    except BaseException:
        hosts.stop()
        raise


def _check_scheduler(address: str) -> None:
    """Raise CharlibError unless the address has a host and a port, and Dask is installed."""
    match = re.fullmatch(r"(?:\w+://)?(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})/?", address)
    if not match or not 0 < int(match[1]) <= _HIGHEST_PORT:
        raise CharlibError(f'"{address}" is not the address of a Dask scheduler, such as tcp://head-node:8786.')
    if not find_spec("distributed"):
        raise CharlibError(f"a cluster needs Dask. Install it with: {how_to_add('cluster')}")
