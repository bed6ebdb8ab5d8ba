import json
from dataclasses import replace

import numpy as np
import pytest
from plain_monte_carlo import CHAIN, delay_and_leakage, draws_of, write_chain
from small_designs import clocked, write_design, write_planes

from charlib import Tables
from charlib.errors import CharlibError
from sizing import Variation, monte_carlo


@pytest.mark.parametrize("instances", [[("INVX1_HVT", {"A": "a", "Y": "y"})], CHAIN], ids=["a cell", "a chain"])
def test_each_chip_is_as_ngspice_has_it(library, demo, tmp_path, instances):
    corner = library.corner()
    high = ["b"] * (len(instances) > 1)
    corner = replace(corner, process=demo.process("tt", (cell.circuit for cell in corner.cells.values())))
    variation = Variation(length=0.03, threshold=0.015, global_length=0.02, global_threshold=0.01)
    files = write_chain(tmp_path, instances, high, 5e-11, 5e-15)
    ours = monte_carlo(*files, tables=library, variation=variation, samples=16).chips["design"]
    draws = np.concatenate([np.zeros((1, len(instances), 2)), draws_of(1, 16, len(instances), variation)])
    delay, leakage = delay_and_leakage(corner, instances, high, 5e-11, 5e-15, draws)
    assert np.std(delay / delay[0]) > 0.02
    np.testing.assert_allclose(ours.delay / ours.nominal["delay"], delay[1:] / delay[0], rtol=0.025)
    assert np.std(np.log(leakage)) > 0.2
    np.testing.assert_allclose(ours.leakage / ours.nominal["leakage"], leakage[1:] / leakage[0], rtol=0.12)


def test_sensitivities_are_kept_in_the_file(library, tmp_path):
    library.save(tmp_path / "again.h5")
    old, new = (each.corner().cells["INVX1"].sensitivities for each in (library, Tables.open(tmp_path / "again.h5")))
    np.testing.assert_array_equal(old.by_threshold.flat(), new.by_threshold.flat())
    tree = library.to_xarray()["tt/INVX1/by_threshold"]
    assert tree["delay"].attrs["units"] == "s/V"
    # About 90 mV a decade.
    assert np.log(10) / -tree["leakage"].values == pytest.approx([0.09, 0.09], rel=0.25)


def test_yield_and_spread_are_those_of_a_normal_delay(tmp_path):
    files = write_design(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", clocked(0.22))
    result = monte_carlo(*files, liberty=[write_planes(tmp_path)], variation=Variation(delay=0.1), samples=2000)
    chips = result.chips["design"]
    assert (chips.nominal["delay"], chips.delay.std()) == pytest.approx((0.2e-9, 0.02e-9), rel=0.05)
    assert chips.timing_yield == pytest.approx(0.841, abs=0.025)
    assert np.ptp(chips.leakage) == 0


def test_a_run_gains_the_spread_of_its_saving(sized_copy, charlib):
    done = charlib(
        "montecarlo", sized_copy, "--wire-sigma", "20%", "--skew-sigma", "50ps", "--samples", "40", "-o", "mc"
    )
    assert (done.status, "The saving is" in done.out) == (0, True), done.err
    data = json.loads((sized_copy / "montecarlo.json").read_text())
    saving = json.loads((sized_copy / "report.json").read_text())["saving"]
    assert np.mean(data["savings"]) == pytest.approx(saving, abs=0.03)
    assert np.std(data["savings"]) > 0
    # Narrow transistors feel their wires more.
    assert data["chips"]["after"]["delay_ns"]["sigma"] > data["chips"]["before"]["delay_ns"]["sigma"] > 0
    assert "Under variation" in (sized_copy / "report.html").read_text()
    assert (sized_copy.parent / "mc/montecarlo.html").read_text().count("data:image/png") == 4


def test_a_liberty_alone_cannot_vary_its_process(tmp_path):
    files = write_design(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", clocked(1))
    with pytest.raises(CharlibError, match="--variation"):
        monte_carlo(*files, liberty=[write_planes(tmp_path)], variation=Variation(length=0.05))
    with pytest.raises(CharlibError, match="too large"):
        Variation(length=5)
