import json
import re
from collections import Counter

import external
import pytest
from gate_designs import random_logic
from opensta import endpoint_times, run_opensta
from plain_deck import case_of
from small_designs import clocked, write_design
from small_pdk import BARE_MUX, INVERTER, plain_cell, small_pdk

from charlib import Axes, CharlibError, Tables, Workers, characterize
from charlib.files.places import data_dir
from sizing import Options, analyze, size
from sizing.formats.verilog.read import read_verilog

PORTS = "input a, output y, output z"
# y is three gates from the input and z one, so z has slack.
FORK = "wire m, n; INVX2 u1 (.A(a), .Y(m)); INVX2 u2 (.A(m), .Y(n)); INVX2 u3 (.A(n), .Y(y)); INVX2 u4 (.A(a), .Y(z));"
DRIVEN = "set_input_transition 0.06 [all_inputs]", "set_load 0.02 [all_outputs]"


@pytest.fixture
def run(tables, tmp_path):
    def run(sdc, body=FORK, ports=PORTS, output="out", **options):
        files, options = write_design(tmp_path, ports, body, sdc), Options(**{"max_variants": 3} | options)
        return size(*files, tables=tables, output=tmp_path / output, options=options, workers=Workers(1))

    return run


def transistors(text, name):
    """(nets, model) to the widths of its fingers, in nanometres, read without our reader."""
    body = re.search(rf"^\.subckt {name} .*\n([\s\S]*?)^\.ends", text, re.MULTILINE)[1]
    widths = Counter()
    for gate, model, width in re.findall(r"^M\S+ \S+ (\S+) \S+ \S+ ([np]mos)\S* w=(\S+)", body, re.MULTILINE):
        finger = float(width[:-1]) * 1e3 if width.endswith("u") else float(width) * 1e9
        assert finger > 199.999
        assert finger / 20 == pytest.approx(round(finger / 20))
        widths[gate, model] += round(finger)
    return widths


def test_the_example_saves_power_at_its_present_delay(sized):
    assert sized.saving > 0.4
    assert sized.after.delay <= sized.before.delay
    assert not any(sized.after.violations.values())


def test_widths_only_shrink_on_the_grid(sized, demo, tables):
    new, old = (sized.folder / "sized.spice").read_text(), (demo.path.parent / "cells.sp").read_text()
    assert re.findall(r"^\.subckt (\S+)", new, re.MULTILINE) == list(sized.variants) != []
    for name, variant in sized.variants.items():
        ours, parents = transistors(new, name), transistors(old, variant["parent"])
        assert ours.keys() == parents.keys()
        assert ours < parents
        assert ours.total() / 1000 == pytest.approx(variant["total_width_um"])
        margins = [stage.noise_margin[-1, -1].min() for stage in tables.corner().cell(variant["parent"]).stages]
        assert variant["noise_margin_v"] >= min(0.3, *margins) - 1e-6


def test_only_cell_types_change_in_the_netlist(sized, example):
    old, new = (read_verilog(path).instances for path in (example.netlist, sized.folder / "sized.v"))
    parents = {name: variant["parent"] for name, variant in sized.variants.items()}
    assert [(i.name, i.pins, parents.get(i.cell, i.cell)) for i in new] == [(i.name, i.pins, i.cell) for i in old]
    counts = Counter(instance.cell for instance in new if instance.cell in parents)
    assert counts == {name: variant["instances"] for name, variant in sized.variants.items()}


def test_opensta_finds_the_result_no_slower_and_with_less_power(sized, example):
    external.tool("sta")
    delays, watts = [], []
    for netlist in (example.netlist, sized.folder / "sized.v"):
        design = [sized.folder / "sized.lib"], netlist, sized.design, example.spef, example.sdc
        times, said = endpoint_times(*design)
        assert said == []
        delays.append(max(arrival for arrival, _ in times.values()))
        report = run_opensta(*design, ["set_power_activity -input -activity 0.5", "report_power"])
        watts.append(float(re.search(r"^Total +\S+ +\S+ +\S+ +(\S+)", report, re.MULTILINE)[1]))
    assert delays[1] <= delays[0]
    assert 1 - watts[1] / watts[0] == pytest.approx(sized.saving, abs=0.1)


def test_the_report_is_what_the_written_files_give(sized, example):
    report = json.loads((sized.folder / "report.json").read_text())
    for key, netlist in (("before", example.netlist), ("after", sized.folder / "sized.v")):
        again = analyze(netlist, example.spef, example.sdc, liberty=[sized.folder / "sized.lib"]).summary()
        for name in ("power_w", "switching_w", "internal_w", "leakage_w", "delay_ns", "setup_slack_ns"):
            assert report[key][name] == pytest.approx(again[name], rel=1e-9, abs=0)


def test_a_variants_tables_are_those_of_its_written_transistors(sized):
    name = next(name for name, variant in sized.variants.items() if variant["parent"] == "BUFX2")
    cell = Tables.open(sized.folder / "cells.h5").corner().cell(name)
    plain = plain_cell(name, (sized.folder / "sized.spice").read_text())
    found = plain.edges(["Y"], [case_of(cell, row, 1, 2) for row in (0, 1)])
    assert cell.values.delay[:, 1, 2] == pytest.approx([each["delay"] for each in found], rel=0.01, abs=0)


def test_the_step_halves_with_both_sides_together_and_then_apart(run):
    sized = run(clocked(0.12, *DRIVEN), method="sensitivity")
    steps = [(*name.split(", "), power) for name, power in sized.history if ", " in name]
    half = len(steps) // 2
    assert [phase for phase, _, _ in steps] == ["together"] * half + ["apart"] * half
    assert [step for _, step, _ in steps[:3]] == ["2 um", "1 um", "0.5 um"]
    powers = [power for _, _, power in steps]
    assert powers == sorted(powers, reverse=True)
    assert powers[-1] < powers[half - 1]


def test_the_sdc_rules_unless_the_delay_is_kept(run):
    kept, tight, loose = (run(clocked(p, *DRIVEN), keep_delay=k) for p, k in ((1, True), (0.12, False), (1, False)))
    assert kept.after.delay <= kept.before.delay < tight.after.delay <= 0.12e-9 < loose.after.delay <= 1e-9
    assert 0 < kept.saving < tight.saving < loose.saving


def test_with_no_constraints_the_delay_is_kept(run):
    result = run(None)
    assert result.after.delay <= result.before.delay
    assert any("present delay is kept" in warning for warning in result.warnings)


def test_the_number_of_variants_is_bounded(run):
    assert len(run(clocked(0.12, *DRIVEN)).variants) > 1
    assert len(run(clocked(0.12, *DRIVEN), max_variants=1).variants) == 1


def test_the_transition_limit_holds(run):
    def slowest(*limit):
        return max(step["slew_ns"] for step in run(clocked(1, *DRIVEN, *limit)).after.critical_path)

    assert slowest("set_max_transition 0.1 [current_design]") <= 0.1 < slowest()


def test_the_noise_margin_is_settable(run):
    def least(share, method="sensitivity"):
        result = run(clocked(0.12, *DRIVEN), noise_margin=share, method=method)
        return min(variant["noise_margin_v"] for variant in result.variants.values())

    assert least(0.2) < 0.3 * 1.2 <= min(least(0.3), least(0.3, "transistor"))


def test_no_check_gives_up_its_margin_for_one_that_cannot_have_it(tmp_path):
    files = random_logic(tmp_path, 40, seed=1, cells=("INVX1", "NAND2X1", "BUFX2"))
    files[2].write_text(files[2].read_text().replace("-period 2", "-period 0.197"))
    given = {"tables": data_dir("tables") / "demo-v1.h5", "options": Options(margin=0.1, max_variants=2)}
    result = size(*files, output=tmp_path / "out", workers=Workers(1), **given)
    assert result.before.setup_slack < 0 < result.saving
    for name, (before, _) in result.before.endpoints.items():
        assert result.after.endpoints[name][0] >= min(before, 0.1 * 0.197e-9) - 1e-15


def test_a_failing_setup_check_gets_no_worse_while_the_rest_shrinks(run):
    result = run(clocked(0.05, *DRIVEN))
    before, after = ({name: setup for name, (setup, _) in a.endpoints.items()} for a in (result.before, result.after))
    assert before["y"] - 1e-15 <= after["y"]
    assert before["y"] < 0 <= after["z"] < before["z"]


def test_a_broken_transition_limit_gets_no_worse(run):
    result = run(clocked(1, *DRIVEN, "set_max_transition 0.01 y"))
    before, after = (each.critical_path[-1] for each in (result.before, result.after))
    assert result.before.violations["transition"] == 1
    assert result.saving > 0
    assert after["pin"] != before["pin"] or after["slew_ns"] <= before["slew_ns"] + 1e-6


@pytest.mark.parametrize("slack", [1e-13, -1e-11])
def test_a_hold_check_that_sizing_would_hurt_is_kept(run, slack):
    # Narrowing u2 makes z earlier, and its setup check keeps u1 from making up for that.
    body = "wire m; INVX1 u1 (.A(a), .Y(z)); INVX2 u2 (.A(z), .Y(m)); INVX2 u3 (.A(a), .Y(y));"
    sdc = ["set_input_transition 0.06 a", "set_output_delay -max 0.99 -clock c z"]
    free = run(clocked(1, *sdc), body)
    earliest = free.before.endpoints["z"][1]
    assert free.after.endpoints["z"][1] < earliest - 1e-12
    held = run(clocked(1, *sdc, f"set_output_delay -min {(slack - earliest) * 1e9} -clock c z"), body)
    assert held.before.endpoints["z"][1] == pytest.approx(slack, abs=1e-15)
    assert held.after.endpoints["z"][1] >= min(slack, 0) - 1e-15
    assert held.saving > 0


def test_the_same_input_gives_the_same_files(run):
    folders = [run(clocked(0.12, *DRIVEN), output=name).folder for name in ("one", "two")]
    for name in ("sized.v", "sized.lib", "sized.spice", "report.json", "report.html"):
        assert (folders[0] / name).read_bytes() == (folders[1] / name).read_bytes()


@pytest.mark.parametrize(
    ("ports", "body"),
    [
        ("input a, output y", "assign y = a;"),
        ("input a, output y", "assign y = 1'b1;"),
        ("output y", "TIEHI u (.Y(y));"),
        ("input a, output y", "NAND2X1 u (.A(a), .B(1'b0), .Y(y));"),
        ("input a", "INVX1 u (.A(a), .Y());"),
        ("input a, output y", "FILL f (); assign y = a;"),
    ],
)
@pytest.mark.parametrize("sdc", [None, "create_clock -name c -period 1"])
def test_a_design_with_nothing_to_time_is_still_written(run, ports, body, sdc):
    result = run(sdc, body, ports)
    assert (result.after.delay, result.after.setup_slack) == (0, None)
    assert 0 <= result.saving < 1
    json.loads((result.folder / "report.json").read_text(), parse_constant=pytest.fail)
    assert read_verilog(result.folder / "sized.v").top == "top"


def test_a_cell_whose_driver_feels_its_load_is_refused(tmp_path):
    pdk, axes = small_pdk(tmp_path, INVERTER + BARE_MUX), Axes([1e-10], [2e-14, 2e-13])
    tables = characterize(pdk, ["BAREMUX"], axes=axes, workers=Workers(1))
    files = write_design(tmp_path, "input a, output y", "BAREMUX u (.A(a), .B(a), .S(a), .Y(y));")
    with pytest.raises(CharlibError, match="passes A to its output with no buffer"):
        analyze(*files, tables=tables)
