from dataclasses import dataclass

import pytest
from jobs import Probe
from killing import SMALL_RUN

from charlib import Workers
from charlib.measure.estimate import estimate

pytestmark = pytest.mark.usefixtures("empty_cache")


@dataclass
class Quick:
    cost: float
    transients: int = 10
    rate = 1.0


class Slow(Quick):
    rate = 30.0


class Clockwork:
    """Workers whose jobs take an exact time."""

    cores, cache = 4, False

    def split(self, jobs):
        return [Quick(1.0)], list(jobs)

    def time(self, jobs):
        return [job.cost * job.rate for job in jobs]


def test_each_kind_of_job_is_timed_and_the_work_is_shared():
    found = estimate([*(Quick(k + 1.0) for k in range(100)), *(Slow(2.0) for _ in range(50))], Clockwork(), budget=0)
    assert (found.jobs, found.transients, found.cached, found.sampled) == (151, 1510, 10, 2)
    assert found.seconds == pytest.approx((5050 + 3000) / 4, rel=0.001)
    assert "About 34 min on 4 simulators" in str(found)


def test_no_run_is_shorter_than_its_longest_job():
    assert estimate([Quick(100.0), Quick(1.0)], Clockwork(), budget=0).seconds == pytest.approx(100, rel=0.001)


def test_the_sample_is_kept_for_the_run(tmp_path):
    jobs = [Probe(tmp_path, k) for k in (0, 1, 2, 2)]
    assert estimate(jobs, Workers(1), budget=0).jobs == 3
    Workers(1).run(jobs, "")
    assert [job.attempts for job in jobs] == [1, 1, 1, 1]


def test_a_failed_sample_gives_no_time(tmp_path):
    found = estimate([Probe(tmp_path, 0, fails=True)], Workers(1))
    assert (found.failed, found.seconds) == (1, None)
    assert "no estimate" in str(found)


def test_a_dry_run_counts_transients_and_writes_no_tables(charlib, tmp_path):
    arguments = [*SMALL_RUN, "-j", "1", "-o", "t.h5"]
    first = charlib(*arguments, "--dry-run")
    # Six events that switch an output, on 2 by 2 points, and four that do not, at 2 slews.
    assert first.status == 0
    assert "32 transients in" in first.out
    assert "0 transients are cached" in first.out
    assert not (tmp_path / "t.h5").exists()
    assert charlib(*arguments).status == 0
    assert "32 transients are cached.\nNothing is left" in charlib(*SMALL_RUN, "-j", "1", "--dry-run").out


def test_only_a_dry_run_needs_no_output(charlib):
    done = charlib(*SMALL_RUN)
    assert done.status == 2
    assert "-o/--output" in done.err
