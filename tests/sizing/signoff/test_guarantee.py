import numpy as np
import pytest
from small_designs import clocked, on_planes, write_design

from sizing import Options, size
from sizing.optimize.problem import Proposal
from sizing.signoff.guarantee import Guarantee, GuaranteeBroken
from sizing.timing.timer import Timer
from sizing.variants.snap import choose_variants


@pytest.mark.parametrize(
    ("limit", "worse_load", "broken"),
    [
        ("set_output_delay -max 8.55 -clock c y", 0.2, "setup at y"),
        ("set_output_delay -max 8.9 -clock c y", 0.101, "setup at y"),
        ("set_output_delay -min -0.25 -clock c y", 0.01, "hold at y"),
        ("set_max_transition 0.5 y", 0.2, "transition at y"),
        ("set_max_transition 0.1 y", 0.101, "transition at y"),
        ("set_max_capacitance 0.15 y", 0.2, "capacitance at u/Y"),
    ],
)
def test_a_check_that_newly_fails_or_gets_worse_is_caught(tmp_path, limit, worse_load, broken):
    def timer(load):
        sdc = clocked(9, limit, f"set_load {load} y")
        return Timer(on_planes(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", sdc)).default

    before = timer(0.1)
    Guarantee.of(before, before.delay).require(timer(0.1))
    with pytest.raises(GuaranteeBroken) as caught:
        Guarantee.of(before, float("inf")).require(timer(worse_load))
    assert caught.value.checks == [broken]
    with pytest.raises(GuaranteeBroken, match="the circuit's delay"):
        Guarantee.of(before, 0.99 * before.delay).require(before)


@pytest.fixture
def reckless(tables, tmp_path, monkeypatch):
    """Size with a method that proposes the least width everywhere."""
    monkeypatch.setattr(
        "sizing.optimize.methods.transistor.propose",
        lambda problem: Proposal(
            masters=problem.design.assignment(),
            widths=np.full_like(problem.space.widths, 0.2e-6),
            history=[("start", 1.0)],
        ),
    )
    body = "INVX2 u (.A(a), .Y(y)); INVX2 v (.A(a), .Y(z));"
    files = write_design(tmp_path, "input a, output y, output z", body, clocked(9, "set_load 0.03 y"))
    return lambda: size(*files, tables=tables, output=tmp_path / "out", options=Options(keep_delay=True))


def test_sign_off_repairs_a_reckless_proposal(reckless):
    result = reckless()
    assert result.after.delay <= result.before.delay
    assert [variant["instances"] for variant in result.variants.values()] == [1]


def test_a_result_that_breaks_the_guarantee_is_not_written(reckless, tmp_path, monkeypatch):
    monkeypatch.setattr("sizing.signoff.sign_off.repair", lambda *_, **__: None)
    with pytest.raises(GuaranteeBroken, match="no result is written"):
        reckless()
    assert not (tmp_path / "out").exists()


def test_variants_stand_for_the_clusters_of_a_proposal():
    proposed = np.array([[1.0, 1.0]] * 5 + [[1.1, 1.0]] + [[4.0, 3.0]] * 5 + [[8.0, 8.0]] * 9)
    assert choose_variants(proposed, np.array([8.0, 8.0]), 2).tolist() == [[1, 1], [4, 3]]
