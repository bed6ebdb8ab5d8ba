import json
import os
import re
import shutil
import subprocess
import sys

import external
import pytest
from drawn_pdk import write_chip, write_drawn_pdk
from icarus import simulate
from small_designs import clocked, write_design, write_planes

from charlib import Axes, Workers, characterize, export_tables
from charlib.errors import CharlibError
from charlib.pdk.lef import Macro
from sizing import Options, size, write_layout
from sizing.formats.flows.run import FlowRun
from sizing.formats.verilog.read import read_verilog
from sizing.handoff.final import check_final, write_final
from sizing.handoff.macro_lef import corrected_lef
from sizing.handoff.spef import retyped_spef
from sizing.handoff.views import tcl_word
from sizing.layout.placement import Placement

_MACRO_LEF = "MACRO top\n  SIZE 9 BY 9 ;\n  PIN a\n    ANTENNAGATEAREA 9.9 ;\n  END a\nEND top\n"
_NO_WIRES = """*SPEF "1481"
*DESIGN "top"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER []
*T_UNIT 1 NS
*C_UNIT 1 FF
*R_UNIT 1 OHM
*D_NET y 1
*CAP
1 y 1
*END
"""


def write_flow(folder, **chip):
    """The drawn chip as a flow would leave it."""
    write_chip(folder, **chip)
    plain = (folder / "top.v").read_text()
    powered = plain.replace("z);", "z, inout VDD, VSS);", 1).replace("(.A(", "(.VDD(VDD), .VSS(VSS), .A(")
    views = {"nl/top.nl.v": plain, "pnl/top.pnl.v": powered, "lef/top.lef": _MACRO_LEF, "sdf/top.sdf": "stale"}
    views["def/top.def"] = (folder / "top.def").read_text()
    for name, text in views.items():
        (folder / "flow/final" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "flow/final" / name).write_text(text)
    return FlowRun.open(folder / "flow")


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handoff")
    axes = Axes(points=3, width_points=3)
    characterize(write_drawn_pdk(folder / "pdk"), grid="4d", axes=axes, workers=Workers(1)).save(folder / "t.h5")
    write_chip(folder)
    size(folder / "top.v", sdc=folder / "top.sdc", tables=folder / "t.h5", output=folder / "run", workers=Workers(1))
    return folder


@pytest.fixture
def run(drawn, tmp_path):
    return shutil.copytree(drawn / "run", tmp_path / "run")


def types(path):
    return {instance.name: instance.cell for instance in read_verilog(path).instances}


def folders(run):
    return {path.name for path in (run / "final").iterdir() if path.is_dir()}


def sign_off(final):
    environment = os.environ | {"STA": external.tool("sta")}
    return subprocess.run(
        ["sh", final / "signoff/sta.sh"], env=environment, capture_output=True, text=True, timeout=120
    )


def test_every_view_follows_a_change_for_antennas_once_the_flow_is_gone(run, tmp_path):
    flow = write_flow(tmp_path, stub=15000)
    powered = (flow.final / "pnl/top.pnl.v").read_text()
    write_final(run, flow)
    assert folders(run) == {"nl", "pnl", "def", "lef", "sdc", "cells", "signoff"}
    shutil.rmtree(flow.folder)
    assert write_layout(run, gds=tmp_path / "top.gds").amended
    assert types(run / "final/nl/top.nl.v") == types(run / "sized.v")
    written = write_final(run, None)

    final = run / "final"
    assert set(written) == {path for path in final.rglob("*") if path.is_file()}
    wanted = types(run / "sized.v")
    assert types(FlowRun.open(final).needed("netlist")) == types(final / "pnl/top.pnl.v") == wanted
    assert re.sub(r"(?m)^\S+", "", (final / "pnl/top.pnl.v").read_text()) == re.sub(r"(?m)^\S+", "", powered)
    placed = Placement.read(final / "def/top.def", read_verilog(run / "sized.v"), set())
    assert {name: component.cell for name, component in placed.components.items()} == wanted
    assert (final / "gds/top.gds").read_bytes() == (run / "sized.gds").read_bytes()
    cells_lef = (final / "cells/top_cells.lef").read_text()
    gate_area = re.search(rf"MACRO {wanted['u1']}\n.*?(ANTENNAGATEAREA \S+)", cells_lef, re.DOTALL)[1]
    assert (final / "lef/top.lef").read_text() == _MACRO_LEF.replace("ANTENNAGATEAREA 9.9", gate_area)


def test_what_no_longer_holds_is_removed_and_a_users_file_stays(run, tmp_path):
    flow = write_flow(tmp_path)
    write_final(run, flow)
    write_layout(run, gds=tmp_path / "top.gds")
    assert "gds" in folders(run)
    (run / "final/sdf").mkdir()
    (run / "final/sdf/top.sdf").write_text("from the script")
    (run / "final/mine.txt").write_text("mine")
    # This sized.gds has only the cells.
    write_layout(run)
    assert not {"gds", "sdf"} & folders(run)
    assert not (run / "final/signoff/lvs.sh").exists()
    assert (run / "final/mine.txt").read_text() == "mine"


def test_another_design_in_the_folder_gets_none_of_the_earlier_flows_views(run, drawn, tmp_path):
    write_final(run, write_flow(tmp_path))
    (tmp_path / "top.v").write_text((tmp_path / "top.v").read_text() + "\n// routed again\n")
    size(tmp_path / "top.v", sdc=tmp_path / "top.sdc", tables=drawn / "t.h5", output=run, workers=Workers(1))
    assert not {"pnl", "def", "lef"} & folders(run)


def test_one_command_goes_from_a_flows_run_to_the_final_folder(charlib, drawn, tmp_path):
    flow = write_flow(tmp_path)
    for view in ("gds", "sdc"):
        (flow.final / view).mkdir()
        shutil.copy(tmp_path / f"top.{view}", flow.final / view)
    (flow.final / "spef/nom").mkdir(parents=True)
    (flow.final / "spef/nom/top.nom.spef").write_text(_NO_WIRES)
    assert "has the design to hand on" in charlib("size", flow.folder, "--tables", drawn / "t.h5", "-o", "out").out
    assert folders(tmp_path / "out") == {"nl", "pnl", "def", "lef", "gds", "spef", "sdc", "cells", "signoff"}

    outcome = charlib("size", flow.folder, "--tables", drawn / "t.h5", "-o", flow.folder)
    assert (outcome.status, "No final/ is written" in outcome.err) == (0, True)
    assert types(flow.final / "nl/top.nl.v") == types(tmp_path / "top.v") != types(flow.folder / "sized.v")


def test_a_powered_netlist_of_another_circuit_is_left_out_with_a_warning(run, tmp_path, caplog):
    flow = write_flow(tmp_path)
    powered = flow.final / "pnl/top.pnl.v"
    powered.write_text(powered.read_text().replace(".B(b)", ".B(a)"))
    write_final(run, flow)
    assert "pnl" not in folders(run)
    assert "differs from the netlist that was sized, at u2" in caplog.text


def test_no_flows_results_and_no_input_are_written_over(run, tmp_path):
    flow = write_flow(tmp_path)
    for folder in (flow.folder, flow.final):
        with pytest.raises(CharlibError, match="the flow's own run"):
            check_final(folder, flow)
    with pytest.raises(CharlibError, match="charlib did not write it"):
        write_final(flow.folder, None)
    write_final(run, flow)
    with pytest.raises(CharlibError, match="this input is in"):
        check_final(run, FlowRun.open(run / "final"))
    with pytest.raises(CharlibError, match="this input is in"):
        check_final(run, None, [run / "final/nl/top.nl.v"])


@pytest.mark.parametrize("defines", [[], ["-DFUNCTIONAL"]])
@pytest.mark.parametrize("view", ["nl", "pnl"])
def test_the_netlists_simulate_on_the_librarys_models_and_ours(run, drawn, tmp_path, view, defines):
    write_final(run, write_flow(tmp_path))
    export_tables(drawn / "t.h5", tmp_path / "library.v")
    supplies = ", .VDD(high), .VSS(low)" if view == "pnl" else ""
    bench = f"""reg [2:0] n; wire y, z; supply1 high; supply0 low;
        top top (.a(n[0]), .b(n[1]), .y(y), .z(z){supplies});
        initial for (n = 0; n < 4; n = n + 1) #1000 $display("%b%b", y, z);"""
    files = ["library.v", "run/final/cells/top_cells.v", f"run/final/{view}/top.{view}.v"]
    flags = [*defines, "-DUSE_POWER_PINS"] if supplies else defines
    assert simulate(tmp_path, bench, *files, flags=flags) == ["01", "00", "01", "10"]


def test_opensta_repeats_the_sign_off_and_finds_a_harmed_check(sized_copy, tmp_path):
    write_final(sized_copy, None)
    final = shutil.move(sized_copy / "final", tmp_path / "handed on [1]")
    shutil.rmtree(sized_copy)
    done = sign_off(final)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "No check is harmed.")

    (liberty,) = (final / "cells").glob("*.lib")
    text = liberty.read_text()
    variant = next(cell for cell in types(final / "nl/alu.nl.v").values() if "_p" in cell)
    head, name, rest = text.partition(f'cell ("{variant}")')
    heavier = re.sub(r"((?:rise|fall)_capacitance) : \S+;", r"\1 : 5;", rest)
    liberty.write_text(head + name + heavier)
    done = sign_off(final)
    assert done.returncode == 1
    assert "    setup at " in done.stdout

    liberty.write_text(text.replace(f'"{variant}"', '"another"'))
    assert sign_off(final).returncode == 2


def test_a_design_that_keeps_its_wires_gets_its_sdf_from_the_script(run):
    write_final(run, None)
    assert sign_off(run / "final").returncode == 0
    (sdf,) = (run / "final/sdf").glob("*/top__*.sdf")
    assert set(types(run / "sized.v").values()) <= set(re.findall(r'CELLTYPE "(\w+)"', sdf.read_text()))


@pytest.mark.parametrize("constraints", ["period", "variables"])
def test_library_cells_get_no_physical_view_and_an_sdc_that_stands_alone(tmp_path, monkeypatch, constraints):
    write_design(tmp_path, "input a, output y", "INV u (.A(a), .Y(y));", sdc=clocked("$::env(MY_PERIOD)"))
    monkeypatch.setenv("MY_PERIOD", "7")
    given = {"period": 7e-9} if constraints == "period" else {"sdc": tmp_path / "top.sdc"}
    run = tmp_path / "run"
    options = Options(method="cell")
    result = size(tmp_path / "top.v", liberty=[write_planes(tmp_path)], options=options, output=run, **given)
    write_final(run, None)
    monkeypatch.delenv("MY_PERIOD")
    write_final(run, None)
    assert not {"def", "lef", "gds", "spef"} & folders(run)
    assert "need an ECO route" in " ".join(json.loads((run / "final/charlib.json").read_text())["notes"])
    done = sign_off(run / "final")
    assert done.returncode == 0
    setup_after = float(done.stdout.splitlines()[1].split()[2])
    assert setup_after == pytest.approx(result.after.setup_slack * 1e9, abs=1e-3)
    assert "sdf" not in folders(run)


def test_a_macro_pins_antenna_figures_are_exact_or_on_the_safe_side(tmp_path):
    write_design(tmp_path, "input a, output y, z", "INV u (.A(a), .Y(y)); INV v (.A(a), .Y(z));")
    pins = "PIN A ANTENNAGATEAREA {} ; END A PIN Y ANTENNADIFFAREA {} ; END Y"
    cells = {"INV": Macro("INV", 1, 1, pins.format(0.4, 0.6)), "SMALL": Macro("SMALL", 1, 1, pins.format(0.1, 0.3))}

    def figures(gate_area):
        text = f"""PIN a ANTENNAGATEAREA {gate_area} ; END a
            PIN y ANTENNADIFFAREA 0.6 ; END y PIN z ANTENNADIFFAREA 0.6 ; END z"""
        lef = corrected_lef(text, read_verilog(tmp_path / "top.v"), {"u": "SMALL"}, cells)
        return [float(number) for number in re.findall(r"[\d.]+", lef.text)], lef.bounded_pins

    assert figures(0.8) == ([0.5, 0.3, 0.6], [])
    assert figures("0.4 ; ANTENNAMAXAREACAR 10") == ([0.1, 40, 0.3, 0.6], ["a"])


def test_a_spef_names_the_new_cell_types():
    text = "*DIVIDER .\n*DELIMITER :\n*NAME_MAP\n*1 core.u\\[4\\]\n*CONN\n*I *1:A I *D INV\n*I v:Y O *C 1 2 *D INV\n"
    assert retyped_spef(text, {"core/u[4]": "SMALL"}) == text.replace("INV", "SMALL", 1)
    assert retyped_spef(text, {"v": "SMALL"}) == text.replace("2 *D INV", "2 *D SMALL")


@pytest.mark.parametrize("text", ["", "a[3]", "$x {", "two\nlines\\", 'é "#;'])
def test_a_users_name_stays_text_in_tcl(text):
    import tkinter

    assert tkinter.Tcl().eval(f"set name {tcl_word(text)}") == text


def test_it_needs_no_klayout():
    code = "import sys; sys.modules['klayout'] = None; import sizing.handoff.final"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
