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

_SECONDS_AROUND_A_JOB = 0.004  # to send it to its simulator, and to cache its result
_SECONDS_FOR_A_COST = 4e-4
_SECONDS_TO_START = 15.0  # for the fast engine to sample the transistors
_LONG = 120.0
_LARGEST_ROUND = 16
_GOLDEN = 0.6180339887  # its multiples cover the unit interval evenly, wherever they stop


@dataclass(frozen=True)
class Estimate:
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
            cores = f"{self.cores} simulator{'s' * (self.cores > 1)}"
            lines.append(f"About {duration(max(self.seconds, 1))} on {cores}, from timing {self.sampled} of the jobs.")
        else:
            lines.append(f"Nothing is left to simulate{' after timing a sample' * bool(self.sampled)}.")
        return "\n".join(lines)


def estimate(jobs: Iterable[SimulationJob], workers: Workers, budget: float = 3.0) -> Estimate:
    """Times one job of each kind, then more until `budget` seconds are spent. Their results go to the cache."""
    cached, missing = workers.split(jobs)
    cores = workers.cores
    by_kind: dict[object, list[SimulationJob]] = defaultdict(list)
    for job in sorted(missing, key=lambda job: job.cost):
        by_kind[type(job), getattr(job, "engine", None)].append(job)
    kinds = [_Kind(each) for each in by_kind.values()]
    deadline = time.monotonic() + budget
    chosen = [(kind, kind.draw()) for kind in kinds]
    while chosen:
        for (kind, job), seconds in zip(chosen, workers.time([job for _, job in chosen]), strict=True):
            kind.sample.append((job, seconds))
        chosen = (
            list(itertools.islice(_draws(kinds), min(2 * cores, _LARGEST_ROUND))) if time.monotonic() < deadline else []
        )
    sample = [seconds for kind in kinds for _, seconds in kind.sample]
    return Estimate(
        jobs=len(cached) + len(missing),
        transients=_transients([*cached, *missing]),
        cached=_transients(cached),
        sampled=len(sample),
        failed=sample.count(None),
        seconds=_seconds(kinds, cores, workers.cache),
        cores=cores,
    )


def may_be_long(jobs: Iterable[SimulationJob], workers: Workers) -> bool:
    """Whether a run is worth timing a sample of."""
    return sum(job.cost for job in jobs) * _SECONDS_FOR_A_COST / workers.cores > _LONG / 2


def fast_engine_hint(campaign: Campaign, found: Estimate) -> str:
    """What a long run on ngspice would take with the fast engine. Empty if it is not such a run."""
    if campaign.engine != REFERENCE or not found.seconds or found.seconds < _LONG:
        return ""
    fast = [plan.on(FAST) for _, plans in campaign.corners.values() for plan in plans[:: max(len(plans) // 8, 1)]]
    cells = sum(len(plans) for _, plans in campaign.corners.values())
    cost = sum(job.cost for plan in fast for job in plan.jobs) * cells / len(fast)
    seconds = _SECONDS_TO_START + found.seconds * cost / sum(job.cost for job in campaign.jobs)
    return f"With --engine fast it would take roughly {duration(seconds)}." if 2 * seconds < found.seconds else ""


class _Kind:
    """Jobs whose costs are on one scale."""

    def __init__(self, jobs: Sequence[SimulationJob]) -> None:
        self.jobs, self.undrawn = jobs, list(jobs)
        self.cost = sum(job.cost for job in jobs)
        self.sample: list[tuple[SimulationJob, float | None]] = []

    @property
    def drawn(self) -> int:
        return len(self.jobs) - len(self.undrawn)

    def draw(self) -> SimulationJob:
        """A job is as likely as its share of the cost, so the sample is where the time goes."""
        ends = list(itertools.accumulate(job.cost for job in self.undrawn))
        return self.undrawn.pop(bisect.bisect_left(ends, (0.5 + _GOLDEN * self.drawn) % 1 * ends[-1]))

    @property
    def rate(self) -> float | None:
        """Seconds for a unit of cost."""
        rates = [seconds / job.cost for job, seconds in self.sample if seconds is not None and job.cost]
        return sum(rates) / len(rates) if rates else None


def _draws(kinds: Sequence[_Kind]) -> Iterator[tuple[_Kind, SimulationJob]]:
    while open_ := [kind for kind in kinds if kind.undrawn]:
        kind = max(open_, key=lambda kind: kind.cost / kind.drawn)
        yield kind, kind.draw()


def _seconds(kinds: Sequence[_Kind], cores: int, reuse: bool) -> float | None:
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
