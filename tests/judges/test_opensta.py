"""The OpenSTA judge can fail. Set CHARLIB_OPENSTA to try it on another OpenSTA than `sta`."""

import shutil
from pathlib import Path

import pytest
from external import JudgeFailed, tool
from opensta import Report, endpoint_times, is_current, parse_report, run_opensta, run_reports
from opensta_guarantee import judge, slacks

LIBERTY = Path(__file__).with_name("cells.lib")
NETLIST = """module top (clk, a, b, y);
input clk, a, b; output y; wire c, m, n, q;
BUF tree (.A(clk), .Y(c));
BUF first (.A(a), .Y(m));
BUF second (.A(b), .Y(n));
DFF f (.CK(c), .D(m), .Q(y));
DFF g (.CK(c), .D(n), .Q(q));
endmodule
"""
SDC = """create_clock -name clk -period 1 [get_ports clk]
set_propagated_clock clk
set_input_delay 0.2 -clock clk {a b}
set_output_delay 0.1 -clock clk y
"""
PRINTED = """@@begin setup
max_delay/setup group clk

                Required    Actual
Endpoint           Delay     Delay     Slack
--------------------------------------------
y (output)        0.1000    0.2000   -0.1000 (VIOLATED)
f/D (DFF)         0.9000    0.2000    0.7000 (MET)

@@end setup 2
"""


@pytest.fixture
def design(tmp_path):
    """Write a design, and return the judge's arguments for it."""
    tool("sta")

    def write(netlist=NETLIST, sdc=SDC, spef=None, top="top", liberty=None):
        texts = {"cells.lib": liberty or LIBERTY.read_text(), "top.v": netlist, "top.spef": spef, "top.sdc": sdc}
        for name, text in texts.items():
            (tmp_path / name).write_text(text or "")
        return [tmp_path / "cells.lib"], tmp_path / "top.v", top, spef and tmp_path / "top.spef", tmp_path / "top.sdc"

    return write


@pytest.fixture
def verdict(design, tmp_path):
    """Judge a run that turned one netlist into another."""

    def run(sized, original=NETLIST):
        shutil.copy(LIBERTY, tmp_path / "sized.lib")
        (tmp_path / "sized.v").write_text(sized)
        return judge(tmp_path, [], *design(original)[1:])

    return run


def test_the_slacks_are_those_worked_out_from_the_liberty(design):
    setup = {("setup", "f/D"): 0.7, ("setup", "g/D"): 0.7, ("setup", "y"): 0.6}
    hold = {("hold", "f/D"): 0.05, ("hold", "g/D"): 0.05, ("hold", "y"): 0.4}
    assert slacks(*design()) == setup | hold
    assert endpoint_times(*design()) == ({"f/D": (0.3, 0.7), "g/D": (0.3, 0.7), "y": (0.3, 0.6)}, [])


@pytest.mark.parametrize("read", [slacks, endpoint_times])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"netlist": NETLIST.replace("BUF first", "ABSENT first")}, "module ABSENT not found"),
        ({"netlist": NETLIST.replace(".A(a)", ".B(a)")}, "port B not found"),
        ({"netlist": NETLIST[:100]}, "syntax error"),
        ({"top": "other"}, "other is not a verilog module"),
        ({"sdc": SDC + "set_nothing 1\n"}, "set_nothing"),
        ({"sdc": ""}, "timed no endpoint"),
        ({"spef": "*SPEF not quoted\n"}, "syntax error"),
        ({"liberty": LIBERTY.read_text()[:-3]}, "syntax error"),
    ],
)
def test_a_design_that_is_not_wholly_timed_is_no_pass(design, read, fault, message):
    with pytest.raises(JudgeFailed, match=message):
        read(*design(**fault))


def test_a_command_that_fails_is_no_pass(design):
    with pytest.raises(JudgeFailed, match="no_such_flag"):
        run_opensta(*design(), ["report_check_types -no_such_flag"])


@pytest.mark.parametrize("status", [0, 139])
def test_an_opensta_that_stops_in_silence_is_no_pass(monkeypatch, tmp_path, status):
    stand_in = tmp_path / "sta"
    stand_in.write_text(f"#!/bin/sh\nexit {status}\n")
    stand_in.chmod(0o755)
    monkeypatch.setenv("CHARLIB_OPENSTA", str(stand_in))
    with pytest.raises(JudgeFailed, match=f"stopped early, with status {status}"):
        run_opensta([LIBERTY], None, None)


def test_a_report_in_another_format_is_no_pass(design):
    with pytest.raises(JudgeFailed, match="not understood"):
        run_reports(design(), {"setup": Report("report_checks -format full")})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("@@end setup 2\n", "", "cut short"),
        ("@@begin setup\n", "", "missing"),
        ("@@end setup 2", "@@end setup 3", "has 3 setup checks, but 2 were read"),
        ("0.7000 (MET)", "0.7000", "not understood"),
        ("f/D (DFF)  ", "f/D (DFF)\n", "not understood"),
    ],
)
def test_a_partial_parse_is_no_pass(old, new, message):
    assert [(row.pin, row.slack) for row in parse_report(PRINTED, "setup")] == [("y", -0.1), ("f/D", 0.7)]
    with pytest.raises(JudgeFailed, match=message):
        parse_report(PRINTED.replace(old, new), "setup")


@pytest.mark.parametrize(
    ("cell", "worse"),
    [
        ("BUF", {}),
        ("SLOW", {("setup", "f/D"): 0.1, ("setup", "g/D"): 0.1}),
        ("FAST", {("hold", "f/D"): 0.05, ("hold", "g/D"): 0.05}),
        ("SOFT", {("transition", "first/Y"): 0.2, ("transition", "second/Y"): 0.2}),
    ],
)
def test_every_broken_check_is_found(verdict, cell, worse):
    sized = NETLIST.replace("BUF first", f"{cell} first").replace("BUF second", f"{cell} second")
    assert verdict(sized).worse == worse
    assert verdict(sized, original=sized).worse == {}


def test_a_current_opensta_also_judges_capacitances_and_pulse_widths(verdict):
    overloaded = NETLIST.replace("BUF first", "WEAK first").replace("BUF second", "WEAK second")
    loads = {("capacitance", "first/Y"): 0.001, ("capacitance", "second/Y"): 0.001}
    assert verdict(overloaded).worse == (loads if is_current() else {})
    pulses = {("pulse_width", "f/CK (low)"): 0.1, ("pulse_width", "g/CK (low)"): 0.1}
    assert verdict(NETLIST.replace("BUF tree", "SKEWED tree")).worse == (pulses if is_current() else {})


def test_an_endpoint_that_is_no_longer_timed_is_no_pass(verdict):
    with pytest.raises(JudgeFailed, match="no longer times 2 checks"):
        verdict(NETLIST.replace("DFF g (.CK(c),", "DFF g ("))


def test_a_wrong_path_to_opensta_is_no_skip(monkeypatch, tmp_path):
    monkeypatch.setenv("CHARLIB_OPENSTA", str(tmp_path / "absent"))
    assert tool("sta") == str(tmp_path / "absent")
    with pytest.raises(FileNotFoundError):
        run_opensta([LIBERTY], None, None)
