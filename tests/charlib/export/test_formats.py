import csv
import json
import re
import subprocess
from dataclasses import replace

import external
import numpy as np
import pytest
from opensta import complaints, endpoint_times, run_opensta
from small_designs import clocked, write_design

from charlib import Axes, CharlibError, Workers, characterize, export_tables
from charlib.liberty.read import read_liberty


@pytest.fixture
def liberty(flat_tables, tmp_path):
    export_tables(flat_tables, tmp_path / "cells.lib")
    return tmp_path / "cells.lib"


def with_cell_named(tables, name):
    cell = replace(tables.corner().cell("INVX1"), name=name)
    return replace(tables, corners={"tt": replace(tables.corner(), cells={name: cell})})


def test_yosys_reads_the_liberty_and_proves_its_functions(liberty, tmp_path):
    (tmp_path / "gold.v").write_text("module gold (input A, B, output S, CO); assign {CO, S} = A + B; endmodule\n")
    script = "read_liberty cells.lib; read_verilog gold.v; miter -equiv -flatten -make_assert gold HAX1 m"
    command = [external.tool("yosys"), "-p", f"{script}; sat -verify -prove-asserts m"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "SUCCESS" in done.stdout
    assert complaints(done.stdout + done.stderr) == []


def test_opensta_reads_the_liberty_and_finds_the_tables_delay(flat_tables, liberty, tmp_path):
    external.tool("sta")
    sdc = clocked(1, "set_input_transition 0.1 [all_inputs]", "set_load 0.02 [all_outputs]")
    netlist, _, sdc = write_design(tmp_path, "input a, input b, output y", "XOR2X1 u (.A(a), .B(b), .Y(y));", sdc)
    times, said = endpoint_times([liberty], netlist, "top", None, sdc)
    delays = [flat_tables.query("XOR2X1", pin, "Y", e, 1e-10, 2e-14).delay for pin in "AB" for e in ("rise", "fall")]
    assert said == []
    assert times["y"][0] == pytest.approx(max(delays) * 1e9, abs=2e-5)


@pytest.mark.parametrize("axes", [Axes([1e-10], [1e-14]), Axes([1e-10], [0, 1e-14]), Axes([1e-10, 2e-10], [1e-14])])
def test_an_axis_of_one_point_exports(demo, tmp_path, axes):
    external.tool("sta")
    made = characterize(demo, ["NAND2X1"], flavors=["low"], axes=axes, workers=Workers(1))
    export_tables(made, tmp_path / "one.lib")
    assert complaints(run_opensta([tmp_path / "one.lib"], None, None)) == []
    table = read_liberty(tmp_path / "one.lib").cells["NAND2X1"].pins["Y"].timings[0].tables["cell_fall"]
    cell = made.corner().cell("NAND2X1")
    np.testing.assert_allclose(table.values, cell.values.delay[[a.output_edge for a in cell.arcs].index("fall")], 1e-6)


def test_liberty_has_senses_conditions_power_leakage_and_supplies(flat_tables, liberty):
    cells, ours = read_liberty(liberty).cells, flat_tables.corner().cell("NAND2X1")
    senses = {(t.when, t.timing_sense) for t in cells["XOR2X1"].pins["Y"].timings if t.related_pin == "A"}
    assert senses == {("!B", "positive_unate"), ("B", "negative_unate")}
    nand = cells["NAND2X1"]
    assert nand.pg_pins == {"VDD": "primary_power", "VSS": "primary_ground"}
    assert nand.area == ours.area > 0
    leakages = dict(zip(ours.leakage_states, ours.values.leakage, strict=True))
    assert {each.when: each.power for each in nand.leakages} == pytest.approx(leakages, abs=0, rel=1e-6)
    for arc, energy in zip(ours.arcs, ours.values.energy, strict=True):
        (power,) = (power for power in nand.pins["Y"].powers if power.related_pin == arc.pin)
        np.testing.assert_allclose(power.tables[f"{arc.output_edge}_power"].values, energy, rtol=1e-6)
    assert [power.when for power in nand.pins["A"].powers] == ["!B"]


def test_a_flavour_is_exported_under_plain_names(flat_tables, tmp_path):
    export_tables(flat_tables, tmp_path / "high.lib", flavor="high")
    cells = read_liberty(tmp_path / "high.lib").cells
    assert not any(name.endswith("_HVT") for name in cells)
    expected = flat_tables.corner().cell("INVX1_HVT").values.leakage.mean()
    assert cells["INVX1"].leakage == pytest.approx(expected, rel=1e-6, abs=0)


def test_csv_rows_agree_with_queries(tables, tmp_path):
    export_tables(tables, tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert len({row["quantity"] for row in rows}) == 6
    for row in [row for row in rows if row["quantity"] == "delay" and row["stage"]][::97]:
        scales = {"slew_ns": 1e-9, "load_ff": 1e-15, "wp_um": 1e-6, "wn_um": 1e-6}
        point = [float(row[key]) * scale for key, scale in scales.items()]
        arc = [row[key] for key in ("cell", "from", "to", "output_edge")]
        found = tables.query(*arc, *point, stage=row["stage"], when=row["when"] or None)
        assert (float(row["value"]), row["unit"]) == (pytest.approx(found.delay * 1e9, rel=1e-5), "ns")


def test_json_keys_carry_their_units(tables, tmp_path):
    export_tables(tables, tmp_path / "all.json")
    exported = json.loads((tmp_path / "all.json").read_text())["corners"]["tt"]["cells"]["NAND2X1"]
    cell = tables.corner().cell("NAND2X1")
    np.testing.assert_allclose(exported["energy_fj"], cell.values.energy * 1e15, rtol=1e-6)
    np.testing.assert_allclose(exported["leakage_nw"], cell.values.leakage * 1e9, rtol=1e-6)
    np.testing.assert_allclose(exported["stages"][0]["delay_ns"], cell.stages[0].values.delay * 1e9, rtol=1e-6)


def test_a_name_stays_text_in_csv(flat_tables, tmp_path):
    export_tables(with_cell_named(flat_tables, '=SUM(1,"2")'), tmp_path / "odd.csv")
    rows = csv.DictReader((tmp_path / "odd.csv").read_text().splitlines())
    assert {row["cell"] for row in rows} == {'\'=SUM(1,"2")'}


def test_text_cannot_break_out_of_liberty_syntax(flat_tables, tmp_path):
    about = {**flat_tables.provenance, "pdk_about": "ends */ here"}
    export_tables(replace(flat_tables, provenance=about), tmp_path / "odd.lib")
    assert len(re.findall(r"\*/", (tmp_path / "odd.lib").read_text())) == 1
    with pytest.raises(CharlibError, match="has a quote"):
        export_tables(with_cell_named(flat_tables, 'a"b'), tmp_path / "odd.lib")


def test_globs_choose_the_cells_that_are_written(flat_tables, charlib, tmp_path):
    assert "2 cells" in charlib("export", flat_tables.path, "--flavor", "low", "--cells", "N*", "HAX1", "-o", "c.v").out
    modules = [line.split()[1] for line in (tmp_path / "c.v").read_text().splitlines() if line.startswith("module")]
    assert sorted(modules) == ["HAX1", "NAND2X1"]
    assert 'no cell matches "DFF*"' in charlib("export", flat_tables.path, "--cells", "DFF*", "-o", "c.v").err
