import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import killing
import numpy as np
import psutil
import pytest
from jobs import Probe
from killing import SMALL_RUN, bits, gone, until

from charlib import Axes, Workers
from charlib.cli.main import main
from charlib.engines.host import Host
from charlib.engines.ngspice import ATTEMPTS, NgspiceEngine
from charlib.measure.events import EventJob
from charlib.measure.run import Campaign

pytestmark = pytest.mark.usefixtures("empty_cache")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    path = tmp_path_factory.mktemp("undisturbed") / "t.h5"
    assert main([*SMALL_RUN, "-j", "1", "--no-cache", "-o", str(path)]) == 0
    return bits(path)


@pytest.mark.parametrize(
    ("sent", "moment"),
    [
        (signal.SIGKILL, "caching"),
        (signal.SIGKILL, "saving"),
        (signal.SIGTERM, "saving"),
        (signal.SIGINT, "simulating"),
    ],
)
def test_a_killed_run_resumes_to_the_same_tables(charlib, tmp_path, undisturbed, sent, moment):
    out, scratch = tmp_path / "out", tmp_path / "scratch"
    out.mkdir()
    scratch.mkdir()
    (out / "t.h5").write_text("earlier tables")
    arguments = [*SMALL_RUN, "-j", "2", "-o", out / "t.h5"]
    command = [sys.executable, killing.__file__, str(int(sent)), moment, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | {"TMPDIR": scratch})
    assert done.returncode == (-sent if sent == signal.SIGKILL else 128 + sent), done.stderr
    assert "Traceback" not in done.stderr
    assert "Warning" not in done.stderr
    assert done.stdout.split()
    until(lambda: all(gone(int(pid)) for pid in done.stdout.split()))
    assert not list(scratch.iterdir())
    assert (out / "t.h5").read_text() == "earlier tables"
    assert sent == signal.SIGKILL or not list(tmp_path.rglob("*.tmp"))

    resumed = charlib(*arguments)
    assert resumed.status == 0
    assert " 0 from the cache" not in resumed.out
    assert [path.name for path in out.iterdir()] == ["t.h5"]
    assert bits(out / "t.h5") == undisturbed


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT])
def test_a_simulator_in_an_endless_analysis_ends_with_its_run(tmp_path, sent):
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from pathlib import Path; from jobs import Probe; from charlib import Workers;"
        "Workers(2, patience=600).run([Probe(Path(sys.argv[1]), 0, gate='never')], '')"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(killing.__file__).parent)}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], env=environment, stderr=subprocess.DEVNULL) as run:
        try:
            until(lambda: Probe(tmp_path, 0).attempts)
            hosts = psutil.Process(run.pid).children()
            run.send_signal(sent)
            run.wait(120)
        finally:
            run.kill()
    assert hosts
    until(lambda: all(gone(host.pid) for host in hosts))


def test_a_result_does_not_depend_on_what_its_session_ran_before(demo):
    axes = Axes(points=2, width_points=2, constraint_slews=[1e-10])
    jobs = {}
    for cell, grid, corners in (("INVX1", "4d", demo.corners[:2]), ("DFFX1", "2d", ())):
        campaign = Campaign(demo, [cell], grid, axes, corners, ["low"], "ramp", None, "ngspice", Workers(1))
        for corner, (_, (plan,)) in campaign.corners.items():
            jobs |= {(cell, corner, type(job)): job for job in sorted(plan.jobs, key=lambda job: -job.cost)}
    jobs = list(jobs.values())
    event = next(job for job in jobs if isinstance(job, EventJob))
    last_resort = partial(NgspiceEngine(event._bench(), ATTEMPTS[-1:]).run, event._batch(event.events[0]))
    one, other = Host(), Host()
    try:
        forwards = [one.call(job.run, 120) for job in jobs]
        other.call(last_resort, 120)
        for job, expected in zip(jobs[::-1], forwards[::-1], strict=True):
            for _ in range(2):  # the second time, its deck may still be loaded
                np.testing.assert_equal(other.call(job.run, 120), expected)
    finally:
        one.close()
        other.close()
