"""How much a run has to simulate and how long that will take, from a short timed sample of its own jobs."""

from __future__ import annotations

import bisect
import itertools
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from charlib.engines.registry import FAST, REFERENCE
from charlib.engines.workers import SimulationJob, Workers
from charlib.measure.run import Campaign
from charlib.progress import duration

# Rough times, which vary with the machine. They only decide what is printed, and never touch a table.
_SECONDS_AROUND_A_JOB = 0.004  # to send it to its simulator, and to cache its result
_SECONDS_FOR_A_COST = 4e-4
_SECONDS_TO_START = 15.0  # for the fast engine to sample the transistors
# Choices, which keep an estimate quick beside its run.
_LONG = 120.0  # seconds: a run worth a hint
_LARGEST_ROUND = 16  # jobs timed together
_CELLS_FOR_A_HINT = 8  # in each corner, about
_GOLDEN = 0.6180339887  # the golden ratio less one: its multiples cover the unit interval evenly, wherever they stop


@dataclass(frozen=True)
class Estimate:
    """The size of a run and its expected time on `cores` simulators. `str` gives it as sentences."""

    jobs: int
    transients: int
    """Of all distinct jobs. A constraint's search counts for its usual number."""
    cached: int
    """The transients that were in the cache before the sample."""
    sampled: int
    """The jobs that were timed."""
    failed: int
    """Those of the sample that failed."""
    seconds: float | None
    """For what is left to simulate. None if the whole sample failed."""
    cores: int

    def __str__(self) -> str:
        lines = [
            f"{self.transients:,} transients in {self.jobs:,} jobs, of which {self.cached:,} transients are cached."
        ]
        if self.failed:
            lines.append(f"{self.failed} of the {self.sampled} jobs that were timed failed.")
        if self.seconds is None:
            lines.append("There is no estimate of the time.")
        elif self.seconds:
            cores = f"{self.cores} simulators" if self.cores > 1 else f"{self.cores} simulator"
            lines.append(f"About {duration(max(self.seconds, 1))} on {cores}, from timing {self.sampled} of the jobs.")
        elif self.sampled:
            lines.append("Nothing is left to simulate after timing a sample.")
        else:
            lines.append("Nothing is left to simulate.")
        return "\n".join(lines)


def estimate(jobs: Iterable[SimulationJob], workers: Workers, budget: float = 3.0) -> Estimate:
    """Estimate a run by timing one job of each kind, and then more until `budget` seconds are spent.

    The results of those jobs go to the cache.
    """
    cached, missing = workers.split(jobs)
    cores = workers.cores
    by_kind: dict[object, list[SimulationJob]] = defaultdict(list)
    for job in sorted(missing, key=lambda job: job.cost):
        by_kind[type(job), getattr(job, "engine", None)].append(job)
    kinds = [_JobKind(similar) for similar in by_kind.values()]
    deadline = time.monotonic() + budget
    chosen = [(kind, kind.draw()) for kind in kinds]
    while chosen:
        times = workers.time([job for _, job in chosen])
        for (kind, job), seconds in zip(chosen, times, strict=True):
            kind.sample.append((job, seconds))
        if time.monotonic() >= deadline:
            break
        chosen = list(itertools.islice(_draws(kinds), min(2 * cores, _LARGEST_ROUND)))
    sample = [seconds for kind in kinds for _, seconds in kind.sample]
    return Estimate(
        jobs=len(cached) + len(missing),
        transients=_transients([*cached, *missing]),
        cached=_transients(cached),
        sampled=len(sample),
        failed=sample.count(None),
        seconds=_seconds_left(kinds, cores, reuse=workers.cache),
        cores=cores,
    )


def may_be_long(jobs: Iterable[SimulationJob], workers: Workers) -> bool:
    """Return whether a run is worth timing a sample of. This simulates nothing."""
    return sum(job.cost for job in jobs) * _SECONDS_FOR_A_COST / workers.cores > _LONG / 2


def fast_engine_hint(campaign: Campaign, found: Estimate) -> str:
    """Return a sentence on what a long run would take with the fast engine, or "" if that saves little.

    `found` is the estimate of the run on ngspice.
    """
    if campaign.engine != REFERENCE or not found.seconds or found.seconds < _LONG:
        return ""
    fast_plans = []
    cells = 0
    for _, plans in campaign.corners.values():
        stride = max(len(plans) // _CELLS_FOR_A_HINT, 1)
        fast_plans += [plan.on(FAST) for plan in plans[::stride]]
        cells += len(plans)
    fast_cost = sum(job.cost for plan in fast_plans for job in plan.jobs) * cells / len(fast_plans)
    ngspice_cost = sum(job.cost for job in campaign.jobs)
    seconds = _SECONDS_TO_START + found.seconds * fast_cost / ngspice_cost
    return f"With --engine fast it would take roughly {duration(seconds)}." if 2 * seconds < found.seconds else ""


class _JobKind:
    """Jobs whose costs are on one scale. `sample` has those that were timed, with their seconds or None."""

    def __init__(self, jobs: Sequence[SimulationJob]) -> None:
        self.jobs = jobs
        self.undrawn = list(jobs)
        self.cost = sum(job.cost for job in jobs)
        self.sample: list[tuple[SimulationJob, float | None]] = []

    @property
    def drawn(self) -> int:
        return len(self.jobs) - len(self.undrawn)

    def draw(self) -> SimulationJob:
        """Take out a job to time. Each is as likely as its share of the cost, so the sample is where time goes."""
        ends = list(itertools.accumulate(job.cost for job in self.undrawn))
        share = (0.5 + _GOLDEN * self.drawn) % 1
        return self.undrawn.pop(bisect.bisect_left(ends, share * ends[-1]))

    @property
    def rate(self) -> float | None:
        """The seconds that a unit of cost takes, or None if no job has been timed."""
        rates = [seconds / job.cost for job, seconds in self.sample if seconds is not None and job.cost]
        return sum(rates) / len(rates) if rates else None


def _draws(kinds: Sequence[_JobKind]) -> Iterator[tuple[_JobKind, SimulationJob]]:
    """Yield jobs to time, each from the kind with the most cost for each job drawn so far."""
    while unfinished := [kind for kind in kinds if kind.undrawn]:
        kind = max(unfinished, key=lambda kind: kind.cost / kind.drawn)
        yield kind, kind.draw()


def _seconds_left(kinds: Sequence[_JobKind], cores: int, reuse: bool) -> float | None:
    """Return the wall time of what is still to simulate, or None if the whole sample failed."""
    rates = {kind: rate for kind in kinds if (rate := kind.rate) is not None}
    if not rates:
        return None if kinds else 0.0
    times = []
    for kind in kinds:
        rate = rates.get(kind, max(rates.values()))
        again = [job for job, seconds in kind.sample if seconds is None or not reuse]
        times += [job.cost * rate + _SECONDS_AROUND_A_JOB for job in (*kind.undrawn, *again)]
    return max([sum(times) / cores, *times])


def _transients(jobs: Iterable[SimulationJob]) -> int:
    # A job that gives no count, such as a noise margin's, is at least one.
    return sum(getattr(job, "transients", 1) for job in jobs)
