import subprocess
from functools import partial

import external
import numpy as np
import pytest

from charlib.engines.host import Host
from charlib.engines.interface import Batch, Bench, SimulationFailed, Start
from charlib.engines.ngspice import ATTEMPTS, NgspiceEngine, Settings
from charlib.engines.waveforms import last_crossing

HOPELESS = Settings("trtol=1e-30", 25)


@pytest.fixture(scope="module")
def fall(demo):
    """Run an inverter's falling edge in a simulator host."""
    circuit, host = demo.cell("INVX1").circuit, Host()
    bench = Bench(circuit, demo.process("tt", [circuit]), ("VDD",), ("VSS",), ("A",), ("Y",), ("Y",), 1e-15)

    def run(attempts=ATTEMPTS, settle=1e-9, ends_at=0):
        arrays = np.zeros((1, 1)), np.full((1, 1), 2e-11), np.array([1e-13]), np.array([settle])
        batch = Batch(Start((0,)), (0,), *arrays, (("Y", ends_at),))
        return host.call(partial(NgspiceEngine(bench, attempts).run, batch), 60)

    yield run
    host.close()


def test_a_run_too_short_to_settle_is_lengthened(fall):
    assert fall(settle=1e-11).crossings == pytest.approx(fall().crossings, rel=0.01, abs=0)


def test_a_run_that_does_not_converge_is_retried_with_other_settings(fall):
    with pytest.raises(SimulationFailed, match="did not converge"):
        fall([HOPELESS])
    assert fall([HOPELESS, *ATTEMPTS[1:]]).crossings == pytest.approx(fall().crossings, rel=0.01, abs=0)


def test_a_run_that_never_settles_fails_with_a_deck_for_plain_ngspice(fall, tmp_path):
    with pytest.raises(SimulationFailed, match=r"Y did not settle at 1\.2 V") as failure:
        fall(ATTEMPTS[:1], ends_at=1)
    (tmp_path / "deck.sp").write_text(failure.value.deck)
    command = [external.tool("ngspice"), "-b", "deck.sp"]
    assert "v(out0)" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout


def test_the_last_crossing_is_found_between_coarse_samples():
    time = np.linspace(0, 10, 21)
    assert last_crossing(time, np.sin(time), 0.5) == pytest.approx(2 * np.pi + 5 * np.pi / 6, abs=3e-3)
    assert np.isnan(last_crossing(time, np.sin(time), 2.0))
