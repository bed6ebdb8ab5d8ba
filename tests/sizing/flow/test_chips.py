"""Designs with registers, a vendor's Liberty and several corners."""

import json
from copy import deepcopy
from dataclasses import replace

import external
import numpy as np
import pytest
from opensta_guarantee import judge
from small_designs import write_design

from charlib import Axes, CharlibError, Workers, characterize
from charlib.export.liberty import to_library
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from sizing import Options, analyze, size, verify
from sizing.variants.vendor_cell import NotTheVendorsCell, VendorCellModel

CELLS = ["DFFX1", "BUFX4", "INVX2", "NAND2X1"]
PORTS = "input clk, input a, output y"
PIPELINE = """wire c1, c2, q, m, n, d;
BUFX4 root (.A(clk), .Y(c1)); BUFX4 leaf (.A(c1), .Y(c2));
DFFX1 first (.CLK(c1), .D(a), .Q(q)); DFFX1 second (.CLK(c2), .D(d), .Q(y));
INVX2 u1 (.A(q), .Y(m)); NAND2X1 u2 (.A(m), .B(y), .Y(n)); INVX2 u3 (.A(n), .Y(d));"""
SDC = """create_clock -name c -period 0.45 clk
set_propagated_clock c
set_input_delay 0.15 -clock c a
set_output_delay 0 -clock c y
set_input_transition 0.05 [all_inputs]
set_load 0.01 y
"""


@pytest.fixture(scope="module")
def cornered(demo):
    axes = Axes(points=4, width_points=3, constraint_slews=[3e-11, 2e-10])
    settings = {"flavors": ["low"], "axes": axes, "engine": "fast", "workers": Workers(2)}
    return characterize(demo, CELLS, grid="4d", corners=["tt", "ss"], **settings)


@pytest.fixture(scope="module")
def vendor(cornered, tmp_path_factory):
    """A Liberty that is a fifth slower than the simulation."""
    library = to_library("vendor", cornered.corner("tt"), cornered.corner("tt").cells.values())
    for timing in (timing for cell in library.cells.values() for pin in cell.pins.values() for timing in pin.timings):
        timing.tables.update({key: replace(table, values=1.2 * table.values) for key, table in timing.tables.items()})
    (path := tmp_path_factory.mktemp("vendor") / "vendor.lib").write_text(liberty_text(library))
    return path


@pytest.fixture
def run(cornered, tmp_path):
    def run(body=PIPELINE, sdc=SDC, liberty=(), corners=("tt",), **options):
        files, options = write_design(tmp_path, PORTS, body, sdc), Options(max_variants=2, **options)
        given = {"tables": cornered, "liberty": liberty, "corners": corners, "workers": Workers(2)}
        return size(*files, output=tmp_path / "out", options=options, **given)

    return run


def clocked_at(nanoseconds):
    return SDC.replace("0.45", str(nanoseconds))


def resized(result):
    text = (result.folder / "sized.v").read_text()
    statements = (statement.split() for statement in text.split(";"))
    return {words[1] for words in statements if words and words[0] in result.variants}


def test_the_clock_tree_and_the_registers_shrink_and_every_check_holds(run):
    result = run()
    assert {"root", "leaf", "first"} <= resized(result)
    assert result.after.groups["clock"].power < 0.6 * result.before.groups["clock"].power
    assert not any(result.after.violations.values())
    assert 0.15 < result.saving <= result.least_width_saving + 0.02
    checked = verify(result.folder, workers=Workers(2))
    assert (checked.problems, checked.circuit) == ([], None)
    for paths in (checked.paths, checked.hold_paths):
        assert {path.endpoint for path in paths} == {"second/D", "y"}
        for path in paths:
            assert path.ngspice_after_ns == pytest.approx(path.timer_after_ns, rel=0.08)
    assert any("first/D" in note and "left out" in note for note in checked.notes)
    with pytest.raises(CharlibError, match="only a combinational circuit"):
        verify(result.folder, whole=True)


def test_verify_fails_when_it_has_simulated_no_path(run, charlib):
    body = "DFFX1 g (.CLK(clk), .D(a), .Q()); assign y = a;"
    outcome = charlib("verify", run(body).folder)
    assert outcome.status == 1
    assert "No path was simulated" in outcome.err
    assert "g/D" in outcome.err
    assert "Verified." not in outcome.out


RACE = """wire c, q; BUFX4 leaf (.A(clk), .Y(c));
DFFX1 first (.CLK(clk), .D(a), .Q(q)); DFFX1 second (.CLK(c), .D(q), .Q(y));"""


def test_verify_fails_hold_when_the_capturing_clock_is_later_than_claimed(run, vendor):
    result = run(RACE, clocked_at(2), liberty=[vendor], dont_touch=["first", "second"])
    assert verify(result.folder, workers=Workers(2)).problems == []
    spice = result.folder / "sized.spice"
    spice.write_text(spice.read_text().replace(".ends", "Cwire Y VSS 15f\n.ends"))
    problems = verify(result.folder, workers=Workers(2)).problems
    assert [problem.partition(" by ")[0] for problem in problems] == ["The path to second/D fails hold"]


def test_hold_has_a_margin_of_its_own(run):
    def hold_slack(**options):
        result = run(
            RACE, clocked_at(2) + "set_clock_uncertainty -hold 0.05 c\n", dont_touch=["first", "second"], **options
        )
        return [each.endpoints["second/D"][1] for each in (result.before, result.after)]

    (before, least), (_, kept) = hold_slack(hold_margin=0.0), hold_slack(hold_margin=0.4)
    assert 0 <= least < kept <= before + 1e-11


def test_the_vendors_tables_stay_the_truth(run, vendor, tmp_path):
    result, files = run(liberty=[vendor], dont_touch=["u?"]), (tmp_path / "top.v", None, tmp_path / "top.sdc")
    assert result.before.endpoints == analyze(*files, liberty=[vendor]).endpoints
    assert set(read_liberty(result.folder / "sized.lib").cells) == set(result.variants) != set()
    assert not resized(result) & {"u1", "u2", "u3"}
    again = analyze(result.folder / "sized.v", *files[1:], liberty=[vendor, result.folder / "sized.lib"])
    assert again.endpoints == result.after.endpoints
    assert verify(result.folder, workers=Workers(2)).passed


def test_opensta_confirms_the_guarantee_beside_the_vendors_file(run, vendor, tmp_path):
    external.tool("sta")
    verdict = judge(run(liberty=[vendor]).folder, [vendor], tmp_path / "top.v", "top", None, tmp_path / "top.sdc")
    assert len(verdict.after) == 6
    assert verdict.after != verdict.before
    assert verdict.worse == {}


def test_a_cell_that_did_not_change_has_the_vendors_tables_exactly(cornered, vendor):
    for name, cell in read_liberty(vendor).cells.items():
        same = VendorCellModel(cell, cornered.corner().cell(name)).cell(cornered.corner().cell(name))
        for pin in cell.pins:
            assert same.pins[pin].rise_capacitance == cell.pins[pin].rise_capacitance
            ours, theirs = ([*each.pins[pin].timings, *each.pins[pin].powers] for each in (same, cell))
            for one, other in zip(ours, theirs, strict=True):
                assert all(np.array_equal(table.values, other.tables[key].values) for key, table in one.tables.items())


def test_a_vendors_cell_with_another_function_is_not_moved(cornered, vendor):
    cell = deepcopy(read_liberty(vendor).cells["NAND2X1"])
    cell.pins["Y"].function = "!(A|B)"
    with pytest.raises(NotTheVendorsCell, match="in the Liberty"):
        VendorCellModel(cell, cornered.corner().cell("NAND2X1"))


def test_a_slow_corner_holds_the_sizing_back(run, tmp_path):
    sdc = SDC.replace("0.45", "0.3").replace("0.15", "0.05")
    alone, both = run(sdc=sdc), run(sdc=sdc, corners=["tt", "ss"])
    assert 0 < both.saving < alone.saving
    before, after = both.corners["ss"]
    for name, slacks in after.endpoints.items():
        assert all(new >= min(old, 0) - 1e-15 for new, old in zip(slacks, before.endpoints[name], strict=True))
    again = analyze(both.folder / "sized.v", None, tmp_path / "top.sdc", liberty=[both.folder / "sized.ss.lib"])
    assert again.setup_slack == pytest.approx(after.setup_slack, abs=1e-15)


def test_a_ring_and_an_unclocked_register_are_resized_only_when_asked(run):
    body = """wire r1, r2, r3, slow, m;
    NAND2X1 ring1 (.A(a), .B(r3), .Y(r1)); INVX2 ring2 (.A(r1), .Y(r2)); INVX2 ring3 (.A(r2), .Y(r3));
    DFFX1 divider (.CLK(clk), .D(a), .Q(slow)); INVX2 feed (.A(a), .Y(m)); DFFX1 lost (.CLK(slow), .D(m), .Q(y));"""
    sdc = SDC.replace("0.45", "5")
    assert not resized(run(body, sdc))
    assert resized(run(body, sdc, resize_unclocked=True)) >= {"feed", "lost"}
    assert resized(run(body, sdc, resize_delay_cells=True)) >= {"ring2"}


def test_the_tree_of_an_ideal_clock_is_resized_only_when_asked(run):
    sdc = SDC.replace("set_propagated_clock c\n", "")
    result = run(sdc=sdc)
    assert "first" in resized(result)
    assert not resized(result) & {"root", "leaf"}
    assert any("2 cells of the clock tree stay" in warning for warning in result.warnings)
    assert resized(run(sdc=sdc, resize_unclocked=True)) >= {"root", "leaf"}


@pytest.mark.parametrize("constants", [{}, {"high": 5e-11}])
def test_a_variant_has_a_constant_pulse_width_only_if_its_parent_has(run, vendor, tmp_path, constants):
    # OpenSTA takes the constant in place of the table, so one of our own making would fail good pulses.
    library = read_liberty(vendor)
    library.cells["DFFX1"].pins["CLK"].min_pulse_widths = constants
    (tmp_path / "vendor.lib").write_text(liberty_text(library))
    variants = read_liberty(run(liberty=[tmp_path / "vendor.lib"]).folder / "sized.lib").cells.values()
    clock_pins = [cell.pins["CLK"] for cell in variants if cell.storage]
    assert clock_pins
    assert all(pin.min_pulse_widths == pytest.approx(constants, rel=0.2, abs=0) for pin in clock_pins)


def test_more_delay_costs_less_power_along_a_sweep(run):
    result = run(sdc=SDC + "set_load 0.1 y", sweep=[0, 1.0])
    (_, tight), (_, loose) = result.sweep
    assert loose < tight < result.before.power
    assert "Power against delay" in (result.folder / "report.html").read_text()


def test_one_command_characterizes_what_is_missing(charlib, tmp_path):
    netlist, _, _ = write_design(tmp_path, "input a, output y", "INVX4 u (.A(a), .Y(y));")
    outcome = charlib("size", "--netlist", netlist, "--period", "1ns", "--pdk", "demo", "-o", "out")
    assert outcome.status == 0
    assert [each["parent"] for each in json.loads((tmp_path / "out/report.json").read_text())["variants"].values()] == [
        "INVX4"
    ]
    assert charlib("verify", "out").status == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dont_touch": ["nobody*"]}, "no instance or cell matches"),
        ({"corners": ["ss"], "liberty": True}, "the Liberty is for 1.2 V"),
        ({"corners": ["tt", "slow"], "liberty": True}, 'no corner "slow"'),
    ],
)
def test_what_does_not_fit_is_refused(run, vendor, tmp_path, settings, message):
    with pytest.raises(CharlibError, match=message):
        run(**settings | {"liberty": [vendor] if "liberty" in settings else ()})
    assert not (tmp_path / "out").exists()
