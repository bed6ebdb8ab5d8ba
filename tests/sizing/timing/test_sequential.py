"""By hand, in ns, on cells whose delays are constants."""

import json

import numpy as np
import pytest
from small_designs import PLANES, at_output, write_design

from charlib import CharlibError
from charlib.cli.main import main
from charlib.liberty.read import read_liberty
from sizing.design.sources import Sources
from sizing.optimize.limits import Limits
from sizing.timing.kinds import KINDS
from sizing.timing.timer import Timer


def _timing(pin, kind, **values):
    tables = " ".join(f'{name} (scalar) {{ values ("{value}"); }}' for name, value in values.items())
    return f'timing () {{ related_pin : "{pin}"; {kind} {tables} }}'


def _arc(pin, delay, kind="combinational", sense="positive"):
    times = {"cell_rise": delay, "cell_fall": delay, "rise_transition": 0.1, "fall_transition": 0.1}
    return _timing(pin, f"timing_type : {kind}; timing_sense : {sense}_unate;", **times)


def _check(kind, time, pin="C"):
    return _timing(pin, f"timing_type : {kind};", rise_constraint=time, fall_constraint=time)


def _cell(name, inputs, function, arcs, more=""):
    pins = " ".join(f"pin ({pin}) {{ direction : input; capacitance : 0.01; {text} }}" for pin, text in inputs.items())
    return f'cell ({name}) {{ {more} {pins} pin (Y) {{ direction : output; function : "{function}"; {arcs} }} }}'


def _library(gate):
    flop = {
        "C": _check("min_pulse_width", 0.8),
        "D": _check("setup_rising", 0.2) + _check("hold_rising", 0.1),
        "R": _check("recovery_rising", 0.4) + _check("removal_rising", 0.3),
    }
    stores = 'ff (S, N) { clocked_on : "C"; next_state : "D"; clear : "R"; }'
    latch = {"C": "", "D": _check("setup_falling", 0.2) + _check("hold_falling", 0.1)}
    opens = 'latch (S, N) { enable : "C"; data_in : "D"; }'
    two = {"A": "", "B": ""}
    cells = [
        _cell("BUF", {"A": ""}, "A", _arc("A", gate)),
        _cell("NOT", {"A": ""}, "!A", _arc("A", gate, sense="negative")),
        _cell("AND", two, "A&B", _arc("A", gate) + _arc("B", 2 * gate)),
        _cell("TRI", two, "A", 'three_state : "!B";' + _arc("A", gate) + _arc("B", 3, "three_state_enable")),
        _cell("FF", flop, "S", _arc("C", 0.5, "rising_edge"), stores),
        _cell("LAT", latch, "S", _arc("C", 0.5, "rising_edge") + _arc("D", 0.4), opens),
    ]
    return PLANES[: PLANES.index("  cell (INV)")] + "\n".join(cells) + "}"


def gate(cell, name, *inputs):
    """Its output is the net `name` + y."""
    pins = {"FF": "CDR", "LAT": "CD"}.get(cell, "AB")
    nets = [*inputs, "1'b0"] if cell == "FF" else inputs
    joined = "".join(f".{pin}({net}), " for pin, net in zip(pins, nets, strict=False))
    return f"{cell} {name} ({joined}.Y({name}y));"


def files(folder, gates, *sdc):
    (folder / "cells.lib").write_text(_library(1.0))
    text = "\n".join(["create_clock -name c -period 10 ck", *sdc, ""])
    wires = "".join(f"wire {each.split()[1]}y; " for each in gates)
    return write_design(folder, "input ck, input k2, input a, output y", wires + "\n".join(gates), text)


def timed(folder, gates, *sdc, **options):
    paths = files(folder, gates, *sdc)
    library = read_liberty(folder / "cells.lib")
    return Timer(Sources.read(*paths, None, library, **options).link(library))


def slack(timer, pin, *kinds):
    def one(kind):
        late_by = timer.default.all_checks()[kind].value
        return -1e9 * next(value for k, value in enumerate(late_by) if timer.default.check_name(kind, k) == pin)

    return pytest.approx([one(kind) for kind in kinds or ("setup", "hold")])


PAIR = [gate("FF", "f", "ck", "a"), gate("BUF", "b", "fy"), gate("FF", "g", "ck", "by")]
TWO_CLOCKS = [*PAIR[:2], gate("FF", "g", "k2", "by")]
PROPAGATED = "set_propagated_clock [all_clocks]"
DERATED = "set_timing_derate -late 1.1; set_timing_derate -early 0.9"
SECOND = "create_clock -name d -period 4 k2"
INF = np.inf


@pytest.mark.parametrize(
    ("sdc", "setup", "hold"),
    [
        ("", 8.3, 1.4),
        ("set_clock_uncertainty -setup 0.3 c; set_clock_uncertainty -hold 0.2 c", 8.0, 1.2),
        ("set_clock_uncertainty 1 c; set_clock_uncertainty -from c -to c 0.5", 7.8, 0.9),
        ("set_clock_latency 2 c", 8.3, 1.4),
        ("set_timing_derate -late -cell_check 2", 8.1, 1.4),
        ("set_false_path -from f/C", INF, INF),
        ("set_false_path -hold -through b/Y", 8.3, INF),
        ("set_false_path -through b/A -through [get_nets by] -to [get_cells g]", INF, INF),
        ("set_false_path -through b/Y -through b/A", 8.3, 1.4),
        ("set_false_path -rise_to g/D", 8.3, 1.4),
        ("set_false_path -fall_from c", 8.3, 1.4),
        ("set_multicycle_path 3 -to g/D", 28.3, -18.6),
        ("set_multicycle_path 3 -setup -from f; set_multicycle_path 2 -hold -from f", 28.3, 1.4),
        ("set_max_delay 2 -from f/C; set_max_delay 5 -from c; set_multicycle_path 2 -from f/C -to g/D", 0.3, -8.6),
        ("set_min_delay 1 -to g/D", 8.3, 0.4),
        ("set_disable_timing b", INF, INF),
        ("set_case_analysis 1 b/Y", INF, INF),
    ],
)
def test_between_two_flip_flops(tmp_path, sdc, setup, hold):
    assert [setup, hold] == slack(timed(tmp_path, PAIR, sdc), "g/D")


@pytest.mark.parametrize(
    ("sdc", "setup", "hold"),
    [
        ("", 2 - 1.7, 1.4),
        ("set_clock_latency -source 0.5 d", 2.5 - 1.7, 0.9),
        ("set_clock_groups -asynchronous -group c -group d", INF, INF),
        ("set_clock_groups -asynchronous -group d", INF, INF),
        ("set_multicycle_path 2 -start -from c -to d", 12 - 1.7, -8.6),
    ],
)
def test_two_clocks_meet_at_their_closest_edges(tmp_path, sdc, setup, hold):
    assert [setup, hold] == slack(timed(tmp_path, TWO_CLOCKS, SECOND, sdc), "g/D")


def test_only_the_common_clock_path_s_pessimism_is_removed(tmp_path):
    """Of two paths that arrive together, the one from the other branch has less credit, and sets the slack."""
    tree = [gate("BUF", "t", "ck"), gate("BUF", "l", "ty"), gate("BUF", "r", "ty")]
    flops = [gate("FF", "f", "ly", "a"), gate("FF", "g", "ry", "ny"), gate("AND", "n", "fy", "gy")]
    timer = timed(tmp_path, tree + flops, PROPAGATED, DERATED)
    assert slack(timer, "g/D") == [10 + 1.8 - 0.2 + 0.4 - 1.1 * 4.5, 0.9 * 3.5 - 2.2 - 0.1 + 0.2]
    flops[2:] = [gate("AND", "n", "py", "gy"), gate("BUF", "p", "fy")]
    timer = timed(tmp_path, tree + flops, PROPAGATED, DERATED)
    assert slack(timer, "g/D", "setup") == [10 + 1.8 - 0.2 + 0.2 - 1.1 * 4.5]
    is_setup = timer.structure.checks["kind"] == KINDS.index("setup")
    steps = timer.default.path_to_check(int(np.argmin(np.where(is_setup, timer.default.check_results()["slack"], INF))))
    assert [timer.design.pin_name(step.pin) for step in steps] == ["f/C", "f/Y", "p/Y", "n/Y"]
    assert [step.arrival * 1e9 for step in steps] == pytest.approx([2.2, 2.75, 3.85, 4.95])
    assert slack(timer, "g/C", "pulse_width") == [5 - 0.8]


def test_a_generated_clock_has_the_latency_of_its_divider(tmp_path):
    divider = [gate("FF", "v", "ck", "ny"), gate("NOT", "n", "vy")]
    generated = "create_generated_clock -name half -source ck -divide_by 2 v/Y"
    timer = timed(tmp_path, [*divider, *PAIR[:2], gate("FF", "g", "vy", "by")], generated, PROPAGATED)
    assert slack(timer, "g/D") == [8.8, 0.9]
    assert slack(timer, "g/C", "pulse_width") == [10 - 0.8]
    assert timer.structure.clock_period_of_net[timer.design.netlist.net_ids["vy"]] == pytest.approx(20e-9)


def test_recovery_and_removal(tmp_path):
    timer = timed(tmp_path, [gate("FF", "f", "ck", "k2", "a")], "set_input_delay 1 -clock c -clock_fall a")
    assert slack(timer, "f/R", "recovery", "removal") == [10 - 6 - 0.4, 6 - 0.3]


@pytest.mark.parametrize(("arrival", "leaves"), [(2, 5.5), (7, 7.4), (12, 10.2)])
def test_a_latch_lends_time_until_it_closes(tmp_path, arrival, leaves):
    gates = [gate("NOT", "n", "ck"), gate("LAT", "l", "ny", "a"), gate("FF", "g", "ck", "ly")]
    timer = timed(tmp_path, gates, f"set_input_delay {arrival} -clock c a")
    assert [10 - 0.2 - arrival, arrival - 0.1] == slack(timer, "l/D")
    assert [10 - 0.2 - leaves] == slack(timer, "g/D", "setup")


@pytest.mark.parametrize(("period", "passes"), [(3.0, True), (2.7999, False)])
def test_a_loop_of_latches_must_fit_its_cycle(tmp_path, period, passes):
    ring = [gate("LAT", "l", "ck", "qy"), gate("BUF", "p", "ly"), gate("LAT", "m", "ny", "py"), gate("BUF", "q", "my")]
    timer = timed(tmp_path, [gate("NOT", "n", "ck"), *ring], f"create_clock -name c -period {period} ck")
    assert (Limits(timer).violation == 0) == passes
    assert (timer.default.path_slacks().arcs[:, 0].min() >= 0) == passes


def test_a_gate_s_enable_may_change_only_while_the_clock_is_low(tmp_path):
    gates = [gate("AND", "n", "ck", "a"), gate("FF", "f", "ny", "k2")]
    timer = timed(tmp_path, gates, "set_input_delay 6 -clock c a", "set_clock_gating_check -setup 0.5")
    assert slack(timer, "n/B", "gating_setup", "gating_hold") == [3.5, 1]


def test_a_bus_takes_the_worst_of_its_drivers(tmp_path):
    gates = ["TRI s (.A(a), .B(1'b1), .Y(y));", "TRI t (.A(a), .B(k2), .Y(y));"]
    assert at_output(timed(tmp_path, gates).default)[0] == pytest.approx([3, 3, 1, 1])


def test_a_loop_is_broken_and_reported(tmp_path):
    timer = timed(tmp_path, [gate("AND", "n", "a", "py"), gate("NOT", "p", "ny"), "BUF o (.A(ny), .Y(y));"])
    design = timer.design
    assert sorted(map(design.instance_name, np.flatnonzero(design.loop_instances))) == ["n", "p"]
    assert any("2 instances are in combinational loops" in warning for warning in design.warnings)
    assert timer.delay * 1e9 == pytest.approx(2)


def test_registers_with_no_clock_are_reported_with_the_cells_around_them(tmp_path):
    timer = timed(tmp_path, [*PAIR, gate("BUF", "p", "gy"), gate("LAT", "l", "py", "a"), gate("BUF", "q", "ly")])
    assert any("No clock reaches 1 registers" in warning for warning in timer.structure.warnings)
    assert sorted(
        map(timer.design.instance_name, np.flatnonzero(timer.structure.unclocked_instances(timer.design)))
    ) == ["g", "l", "p", "q"]


def test_margins_and_the_slacks_of_arcs(tmp_path):
    timer = timed(tmp_path, PAIR, "set_clock_uncertainty -hold 1.3 c")
    first = timer.design.graph.instances["first_arc"][[timer.design.instance_name(k) for k in range(3)].index("b")]
    for margin, setup, hold in ((0.02, 8.3 - 0.2, 0.1 - 0.03), (0.1, 8.3 - 1, 0.0)):
        limits = Limits(timer)
        limits.start_from_present(keep_delay=False, margin=margin)
        assert limits.path_slacks(0).arcs[first] * 1e9 == pytest.approx([setup, hold], abs=1e-6)
        assert limits.violation == 0


@pytest.mark.parametrize(
    ("sdc", "message"),
    [
        ("create_generated_clock -source a -divide_by 2 f/Y", "no clock seems to reach its -source"),
        ("set_assigned_delay 1 -to b/A", "give --waive set_assigned_delay"),
    ],
)
def test_what_cannot_be_timed_is_refused(tmp_path, sdc, message):
    with pytest.raises(CharlibError, match=message):
        timed(tmp_path, PAIR, sdc)


def test_a_waived_command_is_skipped_with_a_warning(tmp_path):
    timer = timed(tmp_path, PAIR, "set_assigned_delay 1 -to b/A", waive=["set_assigned_delay"])
    assert any("top.sdc:2: set_assigned_delay is waived" in warning for warning in timer.design.warnings)


def test_the_command_line_takes_the_worst_of_several_corners(tmp_path, capsys):
    netlist = files(tmp_path, PAIR)[0]
    (tmp_path / "slow.lib").write_text(_library(2.0))
    command = ["analyze", "--netlist", str(netlist), "--clock", "ck", "--period", "10ns"]
    for name, file in (("fast", "cells.lib"), ("slow", "slow.lib")):
        command += ["--liberty-corner", name, str(tmp_path / file)]
    assert main([*command, "--json"]) == 0
    endpoints = json.loads(capsys.readouterr().out)["endpoints"]
    assert endpoints["g/D"] == pytest.approx({"setup_slack_ns": 7.3, "hold_slack_ns": 1.4})
    assert main([*command, "--paths", "2"]) == 0
    text = capsys.readouterr().out
    assert "Setup check at g/D, corner slow: met" in text
    assert "Hold check at g/D, corner fast: met" in text
