import tkinter
from dataclasses import replace

import numpy as np
import pytest
from external import shared, tool
from gate_designs import glitchy, random_logic
from opensta import complaints, is_current, run_opensta
from opensta_guarantee import judge
from scipy.optimize import minimize
from small_designs import clocked, write_design
from yosys import equivalent

from charlib import Axes, Workers, characterize, export_tables
from charlib.errors import CharlibError
from charlib.liberty.read import read_liberty
from sizing import ActivitySettings, Options, size
from sizing.formats.verilog.netlist import Instance
from sizing.formats.verilog.read import read_verilog
from sizing.optimize.methods.path import _descend
from sizing.run.eco import eco_script


@pytest.fixture(scope="module")
def liberty(library, tmp_path_factory):
    export_tables(library, path := tmp_path_factory.mktemp("low") / "low.lib", flavor="low")
    return path


@pytest.fixture
def no_simulator(monkeypatch):
    monkeypatch.setattr("charlib.engines.workers.Workers.run_groups", None)
    monkeypatch.setattr("charlib.engines.workers.Workers.run", None)


@pytest.mark.usefixtures("no_simulator")
def test_a_real_design_is_sized_from_its_liberty_alone(tmp_path):
    tool("sta"), tool("yosys")
    folder, vendor = shared("designs/sky130/gcd"), shared("pdks/sky130/sky130hd_tt.lib.gz")
    files, areas, savings = [folder / f"gcd.{kind}" for kind in ("v", "spef.gz", "sdc")], read_liberty(vendor).cells, {}
    for method in ("path", "cell"):
        result = size(*files, liberty=[vendor], output=tmp_path / method, options=Options(method=method))
        worse = judge(result.folder, [vendor], files[0], "gcd", *files[1:]).worse
        # On wires, the slews of the 2019 OpenSTA differ from those of today's.
        assert not [check for check in worse if check[0] != "transition" or is_current()]
        assert equivalent([vendor], files[0], result.folder / "sized.v", "gcd")
        assert all(areas[new].area <= areas[old].area for old, each in result.swaps.items() for new in each)
        assert {cell for each in result.swaps.values() for cell in each if "dly" in cell} == set()
        tree = {
            each.cell for each in read_verilog(result.folder / "sized.v").instances if each.name.startswith("clkbuf")
        }
        assert all("__clkbuf_" in cell for cell in tree)
        savings[method] = result.saving
    # Nearly every endpoint fails in the slow corner and cannot gain its margin. That must not cost the saving.
    assert min(savings.values()) > 0.06
    # Both end in the same greedy repair, whose last few swaps can favour either.
    assert savings["cell"] >= savings["path"] - 0.002


@pytest.mark.usefixtures("no_simulator")
@pytest.mark.parametrize("method", ["path", "cell", "glitch-cell"])
def test_the_delay_is_kept_and_the_eco_gives_the_new_netlist(liberty, tmp_path, charlib, method):
    tool("sta")
    netlist, _, sdc = random_logic(tmp_path, 60, 1, ("INVX4", "NAND2X2", "NOR2X2"))
    netlist.write_text(netlist.read_text().replace(" u5 ", " \\u[5] ").replace(" u6 ", " \\u$6 "))
    done = charlib(
        "size",
        "--netlist",
        netlist,
        "--sdc",
        sdc,
        "--liberty",
        liberty,
        "--method",
        method,
        "--keep-delay",
        "--corner",
        "tt",
        "-o",
        "out",
    )
    assert (done.status, "ECO route" in done.out) == (0, True), done.err
    report = 'foreach each [get_cells *] { puts "@ [get_property $each ref_name]" }'
    text = run_opensta([liberty], netlist, "top", commands=[f"source {tmp_path / 'out/eco.tcl'}", report])
    assert not complaints(text)
    cells = sorted(each.cell for each in read_verilog(tmp_path / "out/sized.v").instances)
    assert sorted(line[2:] for line in text.splitlines() if line[:2] == "@ ") == cells
    assert cells.count("NAND2X1") > 5
    assert "transistors and their models" in charlib("verify", "out").err
    assert "no layouts" in charlib("layout", "out").err


def test_names_stay_text_in_the_eco(tmp_path):
    names = ["a[exit]", "b{", "$c", 'd" ; exit', "e}\\"]
    netlist = read_verilog(write_design(tmp_path, "input a", "")[0])
    netlist.instances = [Instance(name, "OLD", {}, 1) for name in names]
    seen, tcl = [], tkinter.Tcl()
    tcl.createcommand("replace_cell", lambda *words: seen.append(words))
    tcl.eval(eco_script(netlist, ["N$W"] * 5))
    assert seen == [(name, "N$W") for name in ["a\\[exit\\]", *names[1:4], "e}\\\\"]]


def test_a_routed_cell_grows_only_if_allowed(liberty, tmp_path):
    spef = '*SPEF "1"\n*DIVIDER /\n*DELIMITER :\n*BUS_DELIMITER []\n*C_UNIT 1 FF\n*R_UNIT 1 OHM\n'
    spef += "*D_NET n 60\n*CONN\n*I u:Y O\n*I v:A I\n*CAP\n1 u:Y 60\n*RES\n1 u:Y v:A 1\n*END\n"
    body = "wire n; INVX1 u (.A(a), .Y(n)); INVX8 v (.A(n), .Y(y));"
    files = write_design(tmp_path, "input a, output y", body, clocked(5), spef)

    def driver(**options):
        chosen = Options(method="cell", dont_touch=["v"], **options)
        size(*files, liberty=[liberty], output=tmp_path / "out", options=chosen)
        return read_verilog(tmp_path / "out/sized.v").instances[0].cell

    # A stronger driver cuts the short circuit of the large inverter behind it.
    assert driver() == "INVX1" != driver(allow_wider=True)
    assert driver(allow_wider=True, dont_use=["INVX?"]) == "INVX1"


def test_the_single_path_optimum_is_scipys():
    effort, loads, cost = (
        np.array([1.0, 1.4, 1.7, 1.0]),
        np.array([3.0, 0.5, 6.0, 20.0]),
        np.array([1.0, 0.4, 2.0, 1.0]),
    )
    least, most = np.ones(4), np.full(4, 16.0)

    def delay(sizes):
        return ((loads + np.append(effort[1:] * sizes[1:], 0)) / sizes).sum()

    _descend(sizes := most.copy(), least, most, effort, loads, cost, 2.0)
    limit = {"type": "ineq", "fun": lambda each: delay(sizes) - delay(each)}
    best = minimize(lambda each: cost @ each, most / 2, bounds=[(1, 16)] * 4, constraints=[limit], method="SLSQP")
    np.testing.assert_allclose(sizes, best.x, rtol=5e-3)


def test_path_repairs_the_slews_that_it_breaks(liberty, tmp_path):
    sdc = clocked(9, "set_load 0.09 y", "set_load 0.002 z", "set_max_transition 0.15 [current_design]")
    files = write_design(
        tmp_path, "input a, output y, output z", "INVX8 u (.A(a), .Y(y)); INVX8 v (.A(a), .Y(z));", sdc
    )
    result = size(*files, liberty=[liberty], output=tmp_path / "out", options=Options(method="path"))
    steps = dict(result.history)
    assert steps["transitions repaired"] == steps["at sign-off"] != steps["pass 1"]
    assert "INVX1" in result.swaps["INVX8"]
    assert result.swaps["INVX8"]["INVX1"] == 1
    assert not result.after.violations["transition"]


@pytest.mark.parametrize("skew", [0.0, 2e-11])
def test_glitch_cell_beats_the_least_cells(liberty, tmp_path, skew):
    files = random_logic(tmp_path, 120, 4, ("INVX1", "NAND2X1", "NOR2X1", "XOR2X1"), ["set_load 0.012 [get_nets n*]"])
    chosen = {"options": Options(method="glitch-cell"), "activity": ActivitySettings(skew=skew)}
    result = size(*files, liberty=[liberty], output=tmp_path / "out", **chosen)
    assert result.after.glitch < 0.95 * result.before.glitch
    assert result.saving > 0.01


def test_glitch_transistor_filters_a_glitch_and_may_widen(tmp_path):
    files, axes = glitchy(tmp_path), Axes(points=4, width_points=3)
    tables = characterize(
        "demo", ["INVX1", "INVX2", "XOR2X1"], grid="4d", flavors=["low"], axes=axes, engine="fast", workers=Workers(1)
    )
    options = Options(method="glitch-transistor", keep_delay=True, margin=0.0)
    result = size(*files, tables=tables, output=tmp_path / "out", options=options, workers=Workers(1))
    assert result.after.glitch / result.after.power < 0.8 * result.before.glitch / result.before.power
    assert result.after.delay <= result.before.delay * (1 + 1e-8)
    with pytest.raises(CharlibError, match="needs the event simulator"):
        size(*files, tables=tables, output=tmp_path / "out", options=options, activity=ActivitySettings(rate=0.1))


@pytest.mark.parametrize("method", ["cell", "transistor"])
def test_flavours_are_chosen_only_if_asked(tmp_path, method):
    files, axes = random_logic(tmp_path, 20, 2, ("INVX2", "NAND2X1")), Axes(points=4, width_points=3)
    tables = characterize("demo", ["INVX2", "NAND2X1"], grid="4d", axes=axes, engine="fast", workers=Workers(1))
    options = Options(method=method, keep_delay=True, **({"max_variants": 2} if method == "transistor" else {}))
    plain, mixed = (
        size(*files, tables=tables, output=tmp_path / "out", options=each, workers=Workers(1))
        for each in (options, replace(options, choose_flavors=True))
    )
    assert ["_HVT" in str(result.swaps) for result in (plain, mixed)] == [False, True]
    assert mixed.after.leakage < 0.8 * plain.after.leakage
    assert mixed.saving > plain.saving
    assert mixed.after.delay <= mixed.before.delay


def test_an_option_of_another_method_is_refused():
    with pytest.raises(CharlibError, match="--balance is for dual-vth, not for cell"):
        Options(method="cell", balance=True)
