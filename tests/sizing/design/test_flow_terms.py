"""A run is read on its flow's own terms: the sign-off SDC with its variables, and what the resizer may not do."""

import json
import re

import pytest
from flow_runs import (
    CORNERS,
    LIBRARIES,
    PROPAGATED,
    put,
    sdc,
    setup_slack,
    write_librelane_run,
    write_openlane1_run,
)

from charlib import CharlibError
from sizing import ActivitySettings, analyze
from sizing.design.inputs import read_inputs
from sizing.design.sources import Sources

VARIABLES = {
    "CLOCK_PORT": "clk",
    "CLOCK_PERIOD": 12,
    "IO_DELAY_CONSTRAINT": 20,
    "TIME_DERATING_CONSTRAINT": 5,
    "OUTPUT_CAP_LOAD": 33.5,
    "CLOCK_UNCERTAINTY_CONSTRAINT": 0.25,
    "MAX_TRANSITION_CONSTRAINT": 0.75,
    "SYNTH_DRIVING_CELL": "BUF/Y",
}


def one_corner_run(folder, **settings):
    return write_librelane_run(folder, STA_CORNERS=CORNERS[:1], **settings)


def slack(run, **options):
    return analyze(run, activity=ActivitySettings(rate=0.1), **options).setup_slack


def near(seconds):
    return pytest.approx(seconds, abs=2e-12)


def test_the_signoff_sdc_is_used_and_its_clocks_are_propagated(tmp_path):
    signoff = put(tmp_path / "design/signoff.sdc", sdc(4, more=""))
    run = one_corner_run(tmp_path, SIGNOFF_SDC_FILE="/elsewhere/design/signoff.sdc")
    assert slack(run) == slack(run, sdc=signoff) == near(setup_slack(period=4))
    assert slack(run, sdc=put(tmp_path / "own.sdc", sdc(4))) == near(setup_slack(period=4))
    ideal = put(tmp_path / "ideal.sdc", sdc(4, more="unset_propagated_clock [all_clocks]\n"))
    assert slack(run, sdc=ideal) == near(setup_slack(period=4, propagated=False))
    with pytest.raises(CharlibError, match="either an SDC, or --clock"):
        slack(run, period=9e-9)
    signoff.unlink()
    with pytest.raises(CharlibError, match=r"its sign-off SDC, /elsewhere/design/signoff\.sdc, is not here"):
        slack(run)


@pytest.mark.parametrize(("write_run", "propagated"), [(write_librelane_run, False), (write_openlane1_run, True)])
def test_a_comment_stops_librelane_from_propagating_but_not_openlane_1(tmp_path, write_run, propagated):
    signoff = put(tmp_path / "signoff.sdc", sdc(more=f"# {PROPAGATED}"))
    inputs = read_inputs(write_run(tmp_path, SIGNOFF_SDC_FILE=str(signoff)), None, None)
    assert inputs.sources.constraints.clocks["clk"].propagated == propagated


@pytest.mark.parametrize(("text", "reason"), [(None, "is not here"), ("exec true", "is not allowed")])
def test_the_final_sdc_stands_in_for_the_file_that_it_was_written_from(tmp_path, text, reason):
    if text:
        put(tmp_path / "both.sdc", text)
    inputs = read_inputs(one_corner_run(tmp_path, PNR_SDC_FILE=str(tmp_path / "both.sdc")), None, None)
    assert inputs.sources.paths["sdc"].name == "top.sdc"
    assert reason in inputs.warnings[0]


def test_a_steps_own_configuration_fills_in_the_runs(tmp_path):
    run = one_corner_run(tmp_path)
    settings = json.loads((run / "resolved.json").read_text())
    del settings["SIGNOFF_SDC_FILE"]
    put(run / "resolved.json", json.dumps(settings))
    assert "does not record its sign-off SDC" in read_inputs(run, None, None).warnings[0]
    signoff = put(tmp_path / "signoff.sdc", sdc(7))
    put(run / "55-openroad-stapostpnr/config.json", json.dumps({"SIGNOFF_SDC_FILE": str(signoff)}))
    assert slack(run) == near(setup_slack(period=7))


@pytest.mark.parametrize(
    ("name", "config"),
    [
        ("config.yaml", "CLOCK_PERIOD: 7 # ns\nM: 1\nSIGNOFF_SDC_FILE: dir::mine.sdc\npdk::proc*:\n  M: 2\n"),
        ("config.json", json.dumps({"CLOCK_PERIOD": 7, "SIGNOFF_SDC_FILE": "dir::mine.sdc", "x": {"M": 2}}, indent=1)),
    ],
)
def test_without_settings_the_designs_configuration_names_the_sdc(tmp_path, monkeypatch, name, config):
    run = one_corner_run(tmp_path)
    (run / "resolved.json").unlink()
    put(tmp_path / "design" / name, config)
    put(tmp_path / "design/mine.sdc", sdc("[expr $::env(CLOCK_PERIOD) + $::env(M)]"))
    with pytest.raises(CharlibError, match=r"variable M is not set.*has no resolved\.json"):
        read_inputs(run, None, None, has_other_cells=True)
    monkeypatch.setenv("M", "2")
    assert read_inputs(run, None, None, has_other_cells=True).sources.constraints.clocks["clk"].period == near(9e-9)


def test_the_sdc_gets_the_flows_variables_and_can_be_read_again_without_them(tmp_path, monkeypatch):
    text = """create_clock -name clk -period $::env(CLOCK_PERIOD) [get_ports $::env(CLOCK_PORT)]
        set_input_delay [expr $::env(CLOCK_PERIOD) * $::env(IO_PCT)] -clock clk a
        set_driving_cell -lib_cell $::env(SYNTH_DRIVING_CELL) -pin $::env(SYNTH_DRIVING_CELL_PIN) a
        proc margin {} {return $::env(MY_MARGIN)}
        set_clock_uncertainty [margin] clk
        if {[info exists ::env(MY_LOAD)]} {set_load $::env(MY_LOAD) y}
        array get ::env
    """
    monkeypatch.setenv("MY_MARGIN", "0.5")
    monkeypatch.setenv("CLOCK_PERIOD", "99")
    monkeypatch.setenv("MY_PRIVATE_WORD", "unread")
    run = one_corner_run(tmp_path, SIGNOFF_SDC_FILE=str(put(tmp_path / "signoff.sdc", text)), **VARIABLES)
    inputs = read_inputs(run, None, None)
    reading = json.loads(json.dumps(inputs.reading))
    assert "MY_PRIVATE_WORD" not in reading["variables"]
    monkeypatch.delenv("MY_MARGIN")
    monkeypatch.setenv("MY_LOAD", "1")
    paths = inputs.sources.paths
    for sources in (inputs.sources, Sources.read(paths["netlist"], None, paths["sdc"], None, **reading)):
        constraints = sources.constraints
        clock = constraints.clocks["clk"]
        assert (clock.period, clock.setup_uncertainty, clock.propagated) == (near(12e-9), near(0.5e-9), True)
        assert constraints.input_delays["a"][0].values[0, 0] == near(2.4e-9)
        assert (constraints.driving_cells["a", 0, 0].cell, constraints.port_loads) == ("BUF", {})


def test_an_sdc_that_depends_on_the_corner_is_refused_by_name(tmp_path):
    text = sdc("[expr {[string match *ss* $::env(_CURRENT_CORNER_NAME)] ? 20 : 10}]")
    run = write_librelane_run(tmp_path, SIGNOFF_SDC_FILE=str(put(tmp_path / "signoff.sdc", text)))
    with pytest.raises(CharlibError, match="reads _CURRENT_CORNER_NAME"):
        slack(run)
    slow = list(LIBRARIES)[1]
    assert slack(run, corners=["max_ss"]) == near(setup_slack(slow, "max", period=20))


@pytest.mark.parametrize(("version", "delay", "derate"), [("3.0.9", 2.4e-9, 0.05), ("2.4.0", 2e-9, 0)])
def test_the_flows_own_sdc_is_written_from_its_variables(tmp_path, version, delay, derate):
    """Older versions divide whole numbers without a remainder."""
    base = "/nix/store/x/librelane/scripts/base.sdc"
    settings = {"PNR_SDC_FILE": "/elsewhere/pnr.sdc", "SIGNOFF_SDC_FILE": base, "meta": {"librelane_version": version}}
    sources = read_inputs(one_corner_run(tmp_path, **settings, **VARIABLES), None, None).sources
    constraints = sources.constraints
    assert sources.paths["sdc"].is_file()
    assert (constraints.clocks["clk"].propagated, constraints.clocks["clk"].hold_uncertainty) == (True, near(0.25e-9))
    assert (list(constraints.input_delays), {key[0] for key in constraints.driving_cells}) == (["a"], {"a", "clk"})
    assert constraints.output_delays["y"][0].values[0, 0] == near(delay)
    assert constraints.port_loads["y"][0] * 1e15 == pytest.approx(33.5)
    assert constraints.derates[:, 0, 0] == pytest.approx([1 + derate, 1 - derate])
    assert constraints.max_transition == near(0.75e-9)


def test_openlane_1_signs_off_with_its_own_sdc_where_only_routing_has_one(tmp_path):
    variables = {"CLOCK_PORT": "clk", "CLOCK_PERIOD": 7, "IO_PCT": 0.2, "OUTPUT_CAP_LOAD": 0, "SYNTH_TIMING_DERATE": 0}
    variables |= {"SYNTH_DRIVING_CELL": "BUF", "SYNTH_DRIVING_CELL_PIN": "Y", "SYNTH_CLOCK_UNCERTAINTY": 0.25}
    files = {"PNR_SDC_FILE": "/openlane/designs/top/pnr.sdc", "SIGNOFF_SDC_FILE": "/openlane/scripts/base.sdc"}
    run = write_openlane1_run(tmp_path, **files, **variables)
    assert slack(run, corners=["nom_tt"]) == near(setup_slack(period=7) - 0.25e-9)


@pytest.mark.parametrize(
    ("settings", "changed"),
    [
        ({}, {"cb", "b1", "b2"}),
        ({"EXTRA_EXCLUDED_CELLS": ["FRU*", "NO_SUCH_CELL"]}, set()),
        ({"PNR_EXCLUDED_CELL_FILE": "/elsewhere/design/excluded.cells"}, set()),
        ({"RSZ_DONT_TOUCH_LIST": ["b?"]}, {"cb"}),
        ({"RSZ_DONT_TOUCH_RX": r"^n[[:digit:]]\M", "RSZ_DONT_TOUCH_LIST": ["gone"]}, {"cb"}),
        ({"RSZ_DONT_TOUCH_LIST": ["n2"]}, {"cb", "b1"}),
    ],
)
def test_sizing_keeps_to_what_the_flows_resizer_may_do(charlib, tmp_path, settings, changed):
    put(tmp_path / "design/excluded.cells", "# It breaks a rule.\n\nFRUGAL\n")
    done = charlib("size", one_corner_run(tmp_path, **settings), "--method", "cell", "--activity", "0.1", "-o", "out")
    assert done.status == 0, done.err
    assert set(re.findall(r"FRUGAL\s+(\w+)", (tmp_path / "out/sized.v").read_text())) == changed


def test_openlane_1_has_its_own_names_for_those_lists(tmp_path):
    run = write_openlane1_run(tmp_path, DONT_USE_CELLS="A B*", RSZ_DONT_TOUCH="cb", RSZ_DONT_TOUCH_RX=r"^b1\$")
    inputs = read_inputs(run, None, None)
    assert (inputs.excluded_cells, inputs.untouchable) == (["A", "B*"], {0, 2})


def test_what_cannot_be_honoured_is_said(charlib, tmp_path):
    run = one_corner_run(tmp_path, PNR_EXCLUDED_CELL_FILE="/elsewhere/gone.cells", STA_EXTRA_CORNER_TCL_FILE="/x.tcl")
    said = charlib("size", run, "--method", "cell", "--activity", "0.1", "-o", "out").err
    assert "list of excluded cells, /elsewhere/gone.cells, is not here" in said
    assert "The flow also runs /x.tcl" in said
    with pytest.raises(CharlibError, match="its RSZ_DONT_TOUCH_RX is wrong"):
        read_inputs(one_corner_run(tmp_path, RSZ_DONT_TOUCH_RX="("), None, None)
