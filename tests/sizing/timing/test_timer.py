"""By hand, on a library of planes: delay is a constant + slew / 2 + 2 load, in ns and pF."""

import external
import numpy as np
import pytest
from opensta import endpoint_times
from small_designs import at_output, clocked, on_planes, timed, write_design, write_planes

from charlib import CharlibError, export_tables
from sizing import analyze
from sizing.formats.sdc.constraints import LATE
from sizing.timing.report import critical_path

CHAIN = "input a, output y", "wire n; INV u1 (.A(a), .Y(n)); INV u2 (.A(n), .Y(y));"
DRIVEN = "set_input_transition 0.2 [all_inputs]", "set_load 0.1 [all_outputs]"
# n falls at 0.1 + 0.1 + 0.02 with slew 0.1, and rises at 0.2 + 0.1 + 0.04 with slew 0.18.
RISE, FALL = 0.22 + 0.2 + 0.05 + 0.2, 0.34 + 0.1 + 0.09 + 0.2
SPEF = """*SPEF "IEEE 1481-1999"
*DESIGN "top"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER []
*T_UNIT 1 NS
*C_UNIT 1 PF
*R_UNIT 1 KOHM
*D_NET y 0.05
*CONN
*I u:Y O
*P y O
*CAP
1 y:1 0.05
*RES
1 u:Y y:1 1
2 y:1 y 2
*END
"""


def arrivals(*design, **more):
    return at_output(timed(on_planes(*design, **more)))[0].tolist()


def test_rise_and_fall_with_slew_propagation(tmp_path):
    timing = timed(on_planes(tmp_path, *CHAIN, clocked(2, *DRIVEN)))
    assert at_output(timing)[0] == pytest.approx([RISE, FALL, RISE, FALL])
    assert at_output(timing)[1] == pytest.approx([2 - FALL, RISE])
    path = [(step["pin"], step["edge"]) for step in critical_path(timing)]
    assert path == [("a", "fall"), ("u1/Y", "rise"), ("u2/Y", "fall")]


def test_port_delays_uncertainty_and_derates(tmp_path):
    more = ["set_input_delay 0.3 -clock c a", "set_output_delay 0.4 -clock c y", "set_clock_uncertainty 0.05 c"]
    more += ["set_timing_derate -late 1.1", "set_timing_derate -early 0.9"]
    slacks = at_output(timed(on_planes(tmp_path, *CHAIN, clocked(2, *DRIVEN, *more))))[1]
    assert slacks == pytest.approx([2 - 0.05 - 0.4 - 0.3 - 1.1 * FALL, 0.3 + 0.9 * RISE + 0.4 - 0.05])


def test_a_wire_adds_its_capacitance_and_its_elmore_delay(tmp_path):
    found = arrivals(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", clocked(2, *DRIVEN), SPEF)
    timing = timed(on_planes(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", clocked(2, *DRIVEN), SPEF))
    elmore, lumped = 1 * 0.15 + 2 * 0.1, 0.2 + 0.1 + 2 * 0.15
    assert timing.wire_delay[-1] * 1e9 == pytest.approx(elmore)
    net = timing.design.netlist.net_ids["y"]
    assert timing.load[net, LATE, 0] * 1e12 == pytest.approx(0.15)
    # The resistance hides part of the load from the driver.
    assert 0.2 + 0.1 + 2 * 0.05 < timing.arrival[net, LATE, 0] * 1e9 < lumped - 0.05
    assert np.log(2) * elmore < found[0] - timing.arrival[net, LATE, 0] * 1e9 < elmore


@pytest.mark.parametrize(
    ("gate", "side", "late", "early"),
    [("NAND", "b", 0.7, 0.3), ("NAND", "1'b1", 0.3, 0.3), ("NAND", "1'b0", -np.inf, np.inf)]
    + [("XOR", side, delay, delay) for side, delay in (("1'b0", 0.3), ("1'b1", 0.9))],
)
def test_constants_disable_arcs(tmp_path, gate, side, late, early):
    found = arrivals(tmp_path, "input a, input b, output y", f"{gate} u (.A(a), .B({side}), .Y(y));")
    assert found[::2] == pytest.approx([late, early])


def test_constants_pass_through_gates(tmp_path):
    body = "wire n; INV u1 (.A(1'b1), .Y(n)); XOR u2 (.A(a), .B(n), .Y(y));"
    assert arrivals(tmp_path, "input a, output y", body)[0] == pytest.approx(0.3)


def test_a_driving_cell_adds_only_the_delay_that_the_load_causes(tmp_path):
    sdc = clocked(2, "set_driving_cell -lib_cell INV [all_inputs]")
    found = arrivals(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", sdc)
    assert found[:2] == pytest.approx([0.02 + 0.2 + 0.08 / 2, 0.04 + 0.1 + 0.16 / 2])


def test_failing_checks_are_counted(tmp_path):
    sdc = clocked(0.5, *DRIVEN, "set_max_transition 0.3 [current_design]", "set_max_capacitance 0.05 [current_design]")
    analysis = analyze(*write_design(tmp_path, *CHAIN, sdc), liberty=[write_planes(tmp_path)])
    assert {kind: n for kind, n in analysis.violations.items() if n} == {"setup": 1, "transition": 2, "capacitance": 1}


def test_extrapolation_is_reported(tmp_path):
    files = write_design(tmp_path, *CHAIN, clocked(9, "set_load 2 y"))
    assert any("extrapolated: u2/Y" in text for text in analyze(*files, liberty=[write_planes(tmp_path)]).warnings)


@pytest.mark.parametrize(
    ("wires", "more", "tolerance"),
    [(False, "", 1e-4), (False, "set_driving_cell -lib_cell INVX1 [all_inputs]", 1e-4), (True, "", 0.02)],
)
def test_every_endpoint_agrees_with_opensta(tables, example, tmp_path, wires, more, tolerance):
    external.tool("sta")
    export_tables(tables, tmp_path / "cells.lib")
    spef, sdc = example.spef if wires else None, tmp_path / "top.sdc"
    sdc.write_text(clocked(1, "set_load 0.01 [all_outputs]", more or "set_input_transition 0.06 [all_inputs]"))
    theirs, said = endpoint_times([tmp_path / "cells.lib"], example.netlist, example.netlist.stem, spef, sdc)
    ours = analyze(example.netlist, spef, sdc, tables=tables).endpoints
    assert said == []
    expected = {name: arrival for name, (arrival, _) in theirs.items()}
    assert {name: 1 - setup * 1e9 for name, (setup, _) in ours.items()} == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("INVV u (.A(a), .Y(y));", r'top\.v:2: the cell "INVV" is missing.*Did you mean "INV"'),
        ("INV u (.I(a), .Y(y));", 'INV has no pin "I"'),
        ("INV u (.A(a), .Y(y)); NAND v (.A(a), .B(a), .Y(y));", '"y" is driven by both'),
        ("INV u (.A(y), .Y(a));", "the input a is also driven by u/Y"),
    ],
)
def test_a_netlist_that_cannot_be_timed_is_refused(tmp_path, body, message):
    with pytest.raises(CharlibError, match=message):
        on_planes(tmp_path, "input a, output y", body)


def test_an_output_that_nothing_drives_is_reported(tmp_path):
    design = on_planes(tmp_path, "input a, output y, output z", "INV u (.A(a), .Y(y));", clocked(1))
    assert any("driven by nothing" in text and "z" in text for text in design.warnings)
