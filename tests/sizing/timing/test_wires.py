"""Wires and pin capacitance ranges, by hand and against a numerical solution, and the margin on transition limits."""

import numpy as np
import pytest
from scipy import signal
from small_designs import PLANES, at_output, clocked, on_planes, timed, write_design

from charlib import CharlibError
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from sizing import Options
from sizing.design.sources import Sources
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, RISE
from sizing.optimize.limits import Limits
from sizing.timing.timer import Timer
from sizing.timing.waveform import Poles, crossing, through_wire

INVERTER = "input a, output y", "INV u (.A(a), .Y(y));"
CHAIN = "input a, output y", "wire n; INV u1 (.A(a), .Y(n)); INV u2 (.A(n), .Y(y));"
DRIVEN = "set_input_transition 0.2 [all_inputs]"
INPUT_WIRE = """*SPEF "IEEE 1481-1999"
*DESIGN "top"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER []
*T_UNIT 1 NS
*C_UNIT 1 PF
*R_UNIT 1 KOHM
*D_NET a 0.03
*CONN
*P a I
*I u:A I
*CAP
1 u:A 0.03
*RES
1 a u:A 2
*END
"""


def with_range(folder, attribute):
    """Read the library of planes, with one more attribute on every input pin."""
    path = folder / "ranged.lib"
    path.write_text(PLANES.replace("fall_capacitance : 0.01;", f"fall_capacitance : 0.01; {attribute};"))
    return read_liberty(path)


@pytest.mark.parametrize("elmore", [0.02, 0.1, 0.7, 1.0, 4.0])  # two of them are the driver's own poles
def test_a_sink_crosses_when_a_numerical_solution_does(elmore):
    fast, slow, slow_weight, ramp = 0.1, 1.0, 0.6, 1.5
    numerator = [slow_weight * fast + (1 - slow_weight) * slow, 1]
    denominator = np.polymul(np.polymul([fast, 1], [slow, 1]), [elmore, 1])
    times = np.linspace(0, 12, 1201)
    voltage = signal.lsim((numerator, denominator), np.minimum(times / ramp, 1), times)[1]
    sink = through_wire(Poles(fast, slow, 0.0, slow_weight, 0.0), elmore)
    for level in (0.2, 0.5, 0.8):
        assert crossing(level, ramp, ramp, sink) == pytest.approx(np.interp(level, voltage, times), rel=3e-3)


def test_an_input_with_no_driving_cell_adds_its_wire_s_step_response_for_each_edge(tmp_path):
    timing = timed(on_planes(tmp_path, *INVERTER, clocked(2, DRIVEN), INPUT_WIRE))
    elmore = 2 * (0.03 + np.array([0.02, 0.01]))
    slew = 0.2 + np.log(4) * elmore
    assert timing.pin_slews()[0, LATE] * 1e9 == pytest.approx(slew)
    at_pin = np.log(2) * elmore
    expected = [at_pin[FALL] + 0.2 + slew[FALL] / 2, at_pin[RISE] + 0.1 + slew[RISE] / 2]
    assert at_output(timing)[0][:2] == pytest.approx(expected)


def test_late_paths_and_limits_take_the_top_of_a_capacitance_range_and_early_paths_the_bottom(tmp_path):
    library = with_range(tmp_path, "rise_capacitance_range (0.015, 0.03)")
    timing = timed(Sources.read(*write_design(tmp_path, *CHAIN, clocked(2, DRIVEN)), None, library).link(library))
    net = timing.design.netlist.net_ids["n"]
    assert timing.arrival[net, [LATE, EARLY], RISE] * 1e9 == pytest.approx([0.3 + 2 * 0.03, 0.3 + 2 * 0.015])
    assert timing.arrival[net, :, FALL] * 1e9 == pytest.approx([0.22, 0.22])
    assert timing.design_rules().loads.value[net] * 1e12 == pytest.approx(0.03)
    assert timing.load[net, :, RISE] * 1e12 == pytest.approx([0.02, 0.02])


def test_a_written_range_follows_the_pin_s_capacitance(tmp_path):
    library = with_range(tmp_path, "rise_capacitance_range (0.015, 0.03)")
    library.cells["INV"].pins["A"].rise_capacitance /= 2
    text = liberty_text(library)
    assert "rise_capacitance_range (0.0075, 0.015);" in text
    assert "fall_capacitance_range" not in text


@pytest.mark.parametrize("values", ["0.01", "0.01, wide", "0.01, nan"])
def test_a_range_that_is_not_two_numbers_is_refused(tmp_path, values):
    with pytest.raises(CharlibError, match=r"ranged\.lib:\d+: .*rise_capacitance_range must be two numbers"):
        with_range(tmp_path, f"rise_capacitance_range ({values})").cells["INV"]


def test_the_slew_margin_goes_and_comes_back_with_the_margin(tmp_path):
    # The output rises with a slew of 0.42 ns.
    sdc = clocked(9, DRIVEN, "set_load 0.1 y", "set_max_transition 0.425 [current_design]")
    limits = Limits(Timer(on_planes(tmp_path, *INVERTER, sdc)))
    net = limits._timer.design.netlist.net_ids["y"]

    def limit():
        return limits.net_rules(0).slew_limit[net] * 1e9

    limits.start_from_present(keep_delay=False, margin=0.1, slew_margin=0.04)
    assert limit() == pytest.approx(0.425 * 0.96)
    assert limits.violation > 0
    limits.set_margin(0.0)
    assert limit() == pytest.approx(0.425)
    assert limits.violation == 0
    limits.set_margin(0.1)
    assert limit() == pytest.approx(0.425 * 0.96)
    for margins in ({"margin": 0.0, "slew_margin": 0.04}, {"margin": 0.1, "slew_margin": 0.0}):
        limits.start_from_present(keep_delay=False, **margins)
        assert limit() == pytest.approx(0.425)


def test_margins_that_are_missed_can_be_settled_for(tmp_path):
    # The output rises with a slew of 0.42 ns, and half a nanosecond after the input.
    sdc = clocked(0.52, DRIVEN, "set_load 0.1 y", "set_max_transition 0.425 [current_design]")
    design = on_planes(tmp_path, *INVERTER, sdc)
    limits = Limits(Timer(design))
    limits.start_from_present(keep_delay=False, margin=0.1, slew_margin=0.04)
    missed_by = limits.violation
    assert missed_by > 3e-11
    limits.settle_for_present()
    assert limits.violation == 0
    assert limits.slacks(0).min() == 0
    assert limits.net_rules(0).slew_limit[design.netlist.net_ids["y"]] * 1e9 == pytest.approx(0.42, rel=1e-5)
    limits.set_margin(0.1)
    assert limits.violation == missed_by


@pytest.mark.parametrize("share", [-0.01, 0.5, float("nan")])
def test_a_slew_margin_out_of_range_is_refused(share):
    with pytest.raises(CharlibError, match="the slew margin is a share of each transition limit"):
        Options(slew_margin=share)


@pytest.mark.parametrize(
    ("attribute", "rule", "unit", "value"),
    [("max_transition", "slew_limit", 1e-9, 0.42), ("max_capacitance", "load_limit", 1e-12, 0.1)],
)
def test_a_broken_rule_may_not_be_broken_by_more_under_a_cell_with_a_lower_limit(
    tmp_path, attribute, rule, unit, value
):
    def cell(name, share):
        inverter = PLANES[PLANES.index("cell (INV)") : PLANES.index("cell (NAND)")]
        return inverter.replace("INV", name).replace("output;", f"output; {attribute} : {share * value};")

    path = tmp_path / "limits.lib"
    path.write_text(PLANES[: PLANES.index("cell (INV)")] + cell("INV", 0.9) + cell("WEAK", 0.6) + "}")
    library = read_liberty(path)
    files = write_design(tmp_path, *INVERTER, clocked(9, DRIVEN, "set_load 0.1 y"))
    design = Sources.read(*files, None, library).link(library, ["WEAK"])
    timer = Timer(design)
    limits = Limits(timer)
    limits.start_from_present(keep_delay=False)
    assert limits.violation == 0

    design.assign(np.array([design.master_numbers["WEAK"]]))
    timer.update()
    limits.update()
    # The excess was a tenth of the value, and that much is allowed over the new limit.
    allowed = getattr(limits.net_rules(0), rule)[design.netlist.net_ids["y"]]
    assert allowed / unit == pytest.approx(0.7 * value, rel=0.01)
    assert limits.violation > 0
