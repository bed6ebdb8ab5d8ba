import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from external import tool
from gate_designs import glitchy, random_logic
from opensta import endpoint_times
from small_designs import clocked, write_design
from yosys import equivalent

from charlib import Workers, export_tables
from charlib.errors import CharlibError
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from sizing import ActivitySettings, Options, Variation, analyze, monte_carlo, size, verify
from sizing.design.sources import Sources
from sizing.formats.verilog.read import read_verilog
from sizing.formats.verilog.write_flat import flat_verilog
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.methods.dual_vth import search
from sizing.power.estimator import PowerEstimator
from sizing.power.model import LEAKAGE

STEADY = ActivitySettings(rate=0.2)


def dual(files, output, activity=STEADY, options=(), **cells):
    chosen = Options(**{"method": "dual-vth", "keep_delay": True, "margin": 0.0, "time_limit": 10.0, **dict(options)})
    return size(*files, output=output, options=chosen, activity=activity, workers=Workers(1), **cells)


@pytest.fixture(scope="module")
def both(library, tmp_path_factory):
    export_tables(library, path := tmp_path_factory.mktemp("both") / "both.lib")
    return path


@pytest.mark.parametrize(("seed", "relax"), [(1, 0.0), (2, 0.05), (3, 0.1), (4, 0.15), (5, 0.2)])
def test_the_milp_equals_exhaustive_search(both, tmp_path, monkeypatch, seed, relax):
    # From the input itself, so that the MILP alone finds the answer.
    monkeypatch.setattr("sizing.optimize.methods.dual_vth.relax_and_repair", lambda *_: None)
    files, cells = random_logic(tmp_path, 10, seed), read_liberty(both)
    options = {"relax": relax, "leakage_weight": 1e9}
    result = dual(files, tmp_path / "out", options=options, liberty=[both], corners=["tt"])
    design = Sources.read(*files, None, cells).link(cells, cells.cells)
    evaluator = Evaluator(design, PowerEstimator(STEADY))
    timer = evaluator.timer
    number, limit, least = {each.cell.name: k for k, each in enumerate(design.cells)}, timer.delay * (1 + relax), np.inf
    names = [design.cell_of(k).cell.name for k in range(10)]
    for masters in product(*([number[name], number[f"{name}_HVT"]] for name in names)):
        evaluator.assign(np.array(masters))
        if timer.delay <= limit * (1 + 1e-9) and not evaluator.violation:
            least = min(least, evaluator.power.arrays.instances[:, LEAKAGE].sum())
    assert result.after.leakage == pytest.approx(least, rel=1e-6, abs=0)
    assert least < result.before.leakage
    assert result.details["optimality"]["gap"] == 0


def test_parts_come_near_the_whole_and_opensta_agrees(both, tmp_path, monkeypatch):
    tool("sta")
    files = random_logic(tmp_path, 60, 7)
    whole = dual(files, tmp_path / "whole", options={"relax": 0.05}, liberty=[both])
    for name, value in (("_MOST_SOLVED_WHOLE", 0), ("_MOST_RELAXED", 40), ("_PART_SIZE", 15)):
        monkeypatch.setattr(search, name, value)
    parts = dual(files, tmp_path / "parts", options={"relax": 0.05}, liberty=[both])
    assert parts.after.leakage < 1.15 * whole.after.leakage < 0.5 * whole.before.leakage
    assert whole.details["optimality"]["gap"] < parts.details["optimality"]["gap"] < 1
    before, after = (
        endpoint_times([both], each, "top", None, files[2])[0] for each in (files[0], parts.folder / "sized.v")
    )
    assert max(after.values())[0] <= 1.0501 * max(before.values())[0]


def test_a_time_limit_still_gives_a_good_result(library, tmp_path):
    result = dual(random_logic(tmp_path, 60, 7), tmp_path / "out", options={"time_limit": 1e-6}, tables=library)
    assert result.details["optimality"]["timed_out"]
    assert result.after.leakage < 0.7 * result.before.leakage
    assert result.after.delay <= result.before.delay * (1 + 1e-8)


def test_flavours_come_from_several_liberty_files(both, tmp_path):
    for name, suffix in (("low", False), ("high", True)):
        part = read_liberty(both)
        part.cells = {key: cell for key, cell in part.cells.items() if key.endswith("_HVT") == suffix}
        for cell in part.cells.values():
            del cell.attributes["threshold_voltage_group"]
        (tmp_path / f"{name}.lib").write_text(liberty_text(part))
    files = random_logic(tmp_path, 20, 1)
    result = dual(files, tmp_path / "out", liberty=[tmp_path / "low.lib", tmp_path / "high.lib"])
    assert all(set(new) == {f"{old}_HVT"} for old, new in result.swaps.items())
    assert result.after.leakage == pytest.approx(dual(files, tmp_path / "one", liberty=[both]).after.leakage)
    with pytest.raises(CharlibError, match="another threshold"):
        dual(files, tmp_path / "none", liberty=[tmp_path / "low.lib"])


def test_the_weight_trades_leakage_for_dynamic_power(library, tmp_path):
    files = random_logic(tmp_path, 40, 3)
    light, heavy = (
        dual(
            files,
            tmp_path / "out",
            options={"drive_strengths": True, "leakage_weight": weight, "time_limit": 1},
            tables=library,
        ).after
        for weight in (1e-3, 1e3)
    )
    assert heavy.leakage < light.leakage
    assert light.power - light.leakage < heavy.power - heavy.leakage


def test_the_yield_is_met_with_less_leakage_than_the_worst_case(library, tmp_path):
    files, variation = random_logic(tmp_path, 50, 2), Variation(length=0.03, threshold=0.01)
    asked = {"relax": 0.1, "variation": variation, "time_limit": 1}
    worst = dual(files, tmp_path / "worst", options={"time_limit": 1}, tables=library)
    blind = dual(files, tmp_path / "blind", options={"relax": 0.1, "time_limit": 1}, tables=library)
    aware = dual(files, tmp_path / "aware", options=asked | {"timing_yield": 0.97}, tables=library)
    yields = [
        monte_carlo(run.folder, variation=variation, activity=ActivitySettings(seed=9)).chips["after"].timing_yield
        for run in (blind, aware)
    ]
    assert yields[0] < 0.8 < 0.97 <= yields[1] < 1
    assert aware.details["timing_yield"]["measured"] >= 0.97
    assert blind.after.leakage < aware.after.leakage < worst.after.leakage
    with pytest.raises(CharlibError, match="Allow more delay"):
        dual(files, tmp_path / "no", options=asked | {"relax": 0.0, "timing_yield": 0.97}, tables=library)


@pytest.mark.parametrize("variation", [None, Variation(delay=0.03)], ids=["nominal", "variation-proof"])
def test_delay_elements_pay_their_way_in_ngspice(library, tmp_path, variation):
    files, cells = glitchy(tmp_path, "INVX4"), {"tables": library, "pdk": "demo", "activity": ActivitySettings()}
    options = {"balance": True, "relax": 0.3, "time_limit": 2, "dont_use": ["*_HVT"], "variation": variation}
    result = dual(
        files,
        tmp_path / "out",
        options={**options, "drive_strengths": True, "dont_touch": ["late?", "late_d", "late_o*"]},
        **cells,
    )
    elements, folder = result.details["delay_elements"], result.folder
    assert 0 < elements["inserted"] <= elements["proposed"]
    assert not (folder / "eco.tcl").exists()
    assert any("place and route" in each for each in result.warnings)
    assert f".subckt {elements['cells'][0]} " in (folder / "sized.spice").read_text()
    again = analyze(folder / "sized.v", None, files[2], liberty=[folder / "sized.lib"])
    assert (again.power, again.delay) == pytest.approx((result.after.power, result.after.delay), rel=1e-3)
    assert again.glitch < 0.6 * result.before.glitch
    checked = verify(folder, vectors=48, workers=Workers(1))
    assert checked.passed, checked.problems
    assert checked.circuit.ngspice_saving == pytest.approx(checked.circuit.model_saving, abs=0.1)
    assert checked.circuit.ngspice_saving > 0.05
    assert json.loads((folder / "report.json").read_text())["saving"] == result.saving


def test_no_element_goes_before_an_instance_that_must_stay(library, tmp_path):
    options = {"balance": True, "relax": 0.3, "time_limit": 2, "dont_touch": ["late*"]}
    result = dual(glitchy(tmp_path, "INVX4"), tmp_path / "out", ActivitySettings(), options, tables=library, pdk="demo")
    assert result.details["delay_elements"]["proposed"] == 0


def test_no_relaxation_holds_the_delay_and_a_sweep_foretells_more(both, tmp_path):
    files = random_logic(tmp_path, 10, 4)
    held = dual(files, tmp_path / "held", options={"keep_delay": False, "relax": 0.0, "sweep": [0.2]}, liberty=[both])
    assert held.after.delay <= held.before.delay * (1 + 1e-8)
    relaxed = dual(files, tmp_path / "relaxed", options={"relax": 0.2}, liberty=[both])
    assert held.after.power - held.sweep[0][1] == pytest.approx(held.after.power - relaxed.after.power, rel=0.05, abs=0)


def test_a_design_that_fails_with_no_variation_has_not_passed(both, tmp_path):
    files = random_logic(tmp_path, 10, 4, more=["set_output_delay 1.99 -clock c [all_outputs]"])
    options = {"keep_delay": False, "timing_yield": 0.9, "variation": Variation(delay=0.02)}
    result = dual(files, tmp_path / "out", options=options, liberty=[both])
    assert '<td>Timing yield</td><td class="failed">' in (result.folder / "report.html").read_text()
    assert monte_carlo(result.folder, samples=10).chips["after"].failing_nominally > 0


def test_a_yield_under_global_variation_alone(library, tmp_path):
    options = {"relax": 0.15, "timing_yield": 0.9, "variation": Variation(global_threshold=0.01), "time_limit": 1}
    result = dual(random_logic(tmp_path, 30, 2), tmp_path / "out", options=options, tables=library)
    assert 0.9 <= result.details["timing_yield"]["measured"] < 1


def test_a_liberty_for_another_corner_than_the_models_is_refused(library, both, tmp_path):
    (tmp_path / "hot.lib").write_text(liberty_text(replace(read_liberty(both), temperature=125.0)))
    files, cells = random_logic(tmp_path, 10, 4), {"tables": library, "liberty": tmp_path / "hot.lib"}
    with pytest.raises(CharlibError, match="125 C"):
        dual(files, tmp_path / "out", options={"timing_yield": 0.9}, **cells)
    with pytest.raises(CharlibError, match="125 C"):
        monte_carlo(*files, **cells)
    with pytest.raises(CharlibError, match="which is not the corner ss"):
        dual(files, tmp_path / "out", liberty=both, corners="ss")


def test_an_element_that_costs_more_than_it_saves_is_left_out(library, tmp_path):
    body = "INVX1 a1 (.A(a), .Y(p)); INVX1 b1 (.A(b), .Y(q)); INVX1 b2 (.A(q), .Y(r)); INVX1 b3 (.A(r), .Y(s));"
    body += "INVX1 b4 (.A(s), .Y(t)); NAND2X1 g (.A(p), .B(t), .Y(y));"
    files = write_design(tmp_path, "input a, input b, output y", body, clocked(1))
    result = dual(
        files, tmp_path / "out", ActivitySettings(), {"balance": True, "time_limit": 2}, tables=library, pdk="demo"
    )
    assert result.details["delay_elements"]["inserted"] == 0
    assert len(read_verilog(result.folder / "sized.v").instances) == 6


def test_balancing_a_routed_design_is_refused(library, example, tmp_path):
    with pytest.raises(CharlibError, match="before routing"):
        dual(
            (example.netlist, example.spef, example.sdc),
            tmp_path,
            ActivitySettings(),
            {"balance": True},
            tables=library,
        )


def test_a_flat_netlist_keeps_buses_constants_and_odd_names(both, tmp_path):
    tool("yosys")
    body = "wire \\n.1[2] ; NAND2X1 \\input (.A(a[3]), .B(1'b1), .Y(\\n.1[2] )); INVX1 v (.A(\\n.1[2] ), .Y(y[0]));"
    path = write_design(
        tmp_path, "input [3:2] a, output [0:2] y, output z", f"{body} assign y[1] = y[0], y[2] = a[2], z = 0;"
    )[0]
    (tmp_path / "flat.v").write_text(flat_verilog(old := read_verilog(path)))
    assert [port.name for port in read_verilog(tmp_path / "flat.v").ports] == [port.name for port in old.ports]
    assert equivalent([both], path, tmp_path / "flat.v", "top")
    (tmp_path / "other.v").write_text((tmp_path / "flat.v").read_text().replace("NAND2X1", "NOR2X1"))
    assert not equivalent([both], path, tmp_path / "other.v", "top")
