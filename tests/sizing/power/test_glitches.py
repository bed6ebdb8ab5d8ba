import numpy as np
import pytest
from gate_designs import random_logic
from same_delays import toggles_under_the_same_delays
from small_designs import clocked, on_planes, power_of, timed, write_design

from charlib.errors import CharlibError
from sizing import ActivitySettings, analyze
from sizing.design.libraries import library_from_tables
from sizing.design.sources import Sources
from sizing.power.activity import net_levels
from sizing.power.estimator import PowerEstimator
from sizing.power.glitch.events import EventSimulator
from sizing.power.glitch.statistical import StatisticalEstimator, glitch_growth
from sizing.power.glitch.trial import Trials, glitch_change, take_back
from sizing.timing.incremental import retime
from sizing.timing.timer import Timer

_MIXED = ("INVX1", "NAND2X1", "NOR2X1", "XOR2X1")


def linked(library, files):
    sources = Sources.read(*files, None)
    return sources.link(library_from_tables(library, library.corner(), sources))


def racing(folder, lead):
    """A NAND whose input A rises `lead` ns before B falls. Its output's ramps are 1/12 ns down and 1/6 ns up."""
    sdc = clocked(10, f"set_input_delay {lead} -clock c b")
    return on_planes(folder, "input a, input b, output y", "NAND u (.A(a), .B(b), .Y(y));", sdc)


@pytest.mark.parametrize(("lead", "swings", "crossings"), [(0.1, 0, 0), (0.15, 0, 0), (0.2, 2, 2), (1, 2, 2)])
def test_a_pulse_shorter_than_the_gates_delay_is_filtered(tmp_path, lead, swings, crossings):
    design = racing(tmp_path, lead)
    simulator = EventSimulator.on_levels(timed(design), net_levels(design, np.array([[0, 1], [1, 0]], dtype=bool)))
    output = design.netlist.net_ids["y"]
    assert (simulator.glitches()[output], simulator.waves.counts["crossings"][output]) == (swings, crossings)


def test_a_partial_swing_costs_its_share(library, tmp_path):
    def swing(lead):
        sdc = clocked(
            10, f"set_input_delay {lead} -clock c b", "set_load 0.03 y", "set_input_transition 0.02 [all_inputs]"
        )
        design = linked(
            library, write_design(tmp_path, "input a, input b, output y", "NAND2X1 u (.A(a), .B(b), .Y(y));", sdc)
        )
        simulator = EventSimulator.on_levels(timed(design), net_levels(design, np.array([[0, 1], [1, 0]], dtype=bool)))
        output = design.netlist.net_ids["y"]
        return simulator.glitches()[output], simulator.waves.counts["crossings"][output]

    (small, unseen), (middle, _), (large, seen) = map(swing, (0.03, 0.05, 0.07))
    assert 0 < small < 1 < large < 2
    assert middle == pytest.approx((small + large) / 2)
    assert (unseen, seen) == (0, 2)


def test_toggles_are_those_of_icarus_under_the_same_delays(library, tmp_path):
    timer = timed(linked(library, random_logic(tmp_path, 80, 1, _MIXED)))
    ours, theirs, logical = toggles_under_the_same_delays(timer, tmp_path, 200)
    np.testing.assert_array_equal(ours, theirs)
    assert ours.sum() > 1.2 * logical.sum()


def test_the_estimate_follows_the_simulation(library, tmp_path):
    design = linked(library, random_logic(tmp_path, 100, 2, _MIXED))
    simulated, estimated = (
        power_of(design, ActivitySettings(glitches=kind), glitches=True)[1] for kind in ("event", "statistical")
    )
    assert simulated.glitch > 0.15 * simulated.total
    assert np.corrcoef(simulated.glitches, estimated.glitches)[0, 1] > 0.78
    assert estimated.total == pytest.approx(simulated.total, rel=0.14)


@pytest.mark.parametrize("kind", ["event", "statistical"])
def test_skew_makes_a_balanced_gate_glitch(tmp_path, kind):
    design = racing(tmp_path, 0)
    steady, skewed = (
        power_of(design, ActivitySettings(glitches=kind, skew=skew), glitches=True)[1] for skew in (0, 1e-9)
    )
    assert steady.glitch == pytest.approx(0, abs=1e-12)
    assert skewed.glitch > 0.02 * skewed.total


def test_the_stated_error_holds_and_takes_more_vectors(library, tmp_path):
    files = random_logic(tmp_path, 60, 3, _MIXED)
    rough, fine = (
        [analyze(*files, tables=library, activity=ActivitySettings(error=error, seed=seed)) for seed in range(3)]
        for error in (0.05, 0.005)
    )
    assert "on 512 vectors" in rough[0].activity
    assert "on 512 vectors" not in fine[0].activity
    assert np.ptp([each.glitch for each in fine]) < 2 * 0.005 * fine[0].power
    without = analyze(*files, tables=library, activity=ActivitySettings(glitches="none", seed=0))
    assert (without.glitch, without.power) == pytest.approx((0, fine[0].power - fine[0].glitch), abs=1e-15)


def test_a_change_is_followed_incrementally(library, tmp_path):
    design = linked(library, random_logic(tmp_path, 30, 5, _MIXED)).with_own_blocks()
    timer = Timer(design)
    power = PowerEstimator(ActivitySettings()).without_glitches(timer.default)
    estimator = StatisticalEstimator(timer.default, power.activity, skew=0.0)
    simulator = EventSimulator.on_random_vectors(timer.default, ActivitySettings())
    trials = Trials(simulator, power)
    energies = power.swing_energies() / power.period
    estimator.arrays.energies[:] = energies
    before = [each.glitches() @ energies for each in (estimator, simulator)]
    spans = simulator.waves.spans.copy()
    changed = design.order.tolist().index(17)
    graph = design.graph
    start = graph.instances["block"][changed] + 2 * len(design.cell_of(changed).pin_names)
    design.masters.numbers[start : start + sum(each.values.size for each in design.cell_of(changed).tables[:4])] *= 8
    retime(timer.arrays, changed, False)
    local = (
        glitch_growth(timer.arrays, estimator.arrays),
        glitch_change(timer.arrays, trials.arrays, changed),
    )
    take_back(trials.arrays)
    np.testing.assert_array_equal(simulator.waves.spans, spans)
    whole = np.subtract([each.glitches() @ energies for each in (estimator, simulator)], before)
    assert (np.abs(whole) > 0.01 * before[0]).all()
    np.testing.assert_allclose(local, whole, rtol=0.1)


def test_totals_give_no_vectors_to_simulate():
    with pytest.raises(CharlibError, match="--glitches statistical"):
        ActivitySettings(rate=0.1, glitches="event")
