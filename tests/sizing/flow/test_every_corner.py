"""Sizing keeps every corner unasked, names those that it does not keep, and `check` times a run in further ones."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import external
import pytest
from opensta_guarantee import judge
from small_designs import clocked, write_design

from charlib import Axes, CharlibError, Workers, characterize
from charlib.export.liberty import to_library
from charlib.liberty.write import liberty_text
from sizing import Options, analyze, check, size, verify

PORTS = "input a, output y"
CHAIN = "wire m, n; INVX2 u1 (.A(a), .Y(m)); INVX2 u2 (.A(m), .Y(n)); INVX2 u3 (.A(n), .Y(y));"
# Every corner meets this period, and the typical one has room for cells that the slow one has none for.
SDC = clocked(0.16, "set_input_transition 0.06 a", "set_load 0.02 y")
STORED = Path(__file__).parents[2] / "stored"


def spef(femtofarads, pin_capacitance="NONE"):
    """The wire of the net m."""
    return f"""*SPEF "IEEE 1481-1998"
*DESIGN "top"
*DATE ""
*VENDOR ""
*PROGRAM ""
*VERSION ""
*DESIGN_FLOW "PIN_CAP {pin_capacitance}"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER [ ]
*T_UNIT 1 NS
*C_UNIT 1 FF
*R_UNIT 1 OHM
*L_UNIT 1 HENRY
*D_NET m {femtofarads}
*CONN
*I u1:Y O
*I u2:A I
*CAP
1 u2:A {femtofarads}
*RES
1 u1:Y u2:A 10
*END
"""


@pytest.fixture(scope="module")
def cornered(demo):
    settings = {"flavors": ["low"], "axes": Axes(points=4, width_points=3), "engine": "fast", "workers": Workers(2)}
    return characterize(demo, ["INVX2"], grid="4d", corners=demo.corners, **settings)


@pytest.fixture(scope="module")
def vendor(cornered, tmp_path_factory):
    """By corner, a Liberty that is a tenth slower than the simulation. Only `tt` and `ss` are in one folder."""
    together = tmp_path_factory.mktemp("vendor")
    paths = {}
    for name, folder in (("tt", together), ("ss", together), ("ff", tmp_path_factory.mktemp("elsewhere"))):
        corner = cornered.corner(name)
        library = to_library(f"vendor_{name}", corner, corner.cells.values())
        for timing in library.cells["INVX2"].pins["Y"].timings:
            timing.tables.update({key: replace(each, values=1.1 * each.values) for key, each in timing.tables.items()})
        paths[name] = folder / f"vendor_{name}.lib"
        paths[name].write_text(liberty_text(library))
    return paths


@pytest.fixture
def files(tmp_path):
    return write_design(tmp_path, PORTS, CHAIN, SDC, spef(2))


@pytest.fixture
def run(cornered, files, tmp_path):
    def run(output="out", **arguments):
        given = {"tables": cornered, "options": Options(max_variants=3), "workers": Workers(1)}
        return size(*files, output=tmp_path / output, **given | arguments)

    return run


def harmed_by_opensta(folder, corner, files, vendor_files=()):
    netlist, wires, sdc = files
    return judge(folder, vendor_files, netlist, "top", wires, sdc, own_liberty=f"sized.{corner}.lib").worse


def test_opensta_finds_a_harmed_check_only_when_the_other_corners_are_taken_out(run, files, vendor):
    external.tool("sta")
    guarded = run(liberty=[vendor["tt"]])
    assert guarded.saving > 0.05
    assert harmed_by_opensta(guarded.folder, "ss", files, [vendor["ss"]]) == {}

    unguarded = run("unguarded", liberty=[vendor["tt"]], corners=["tt"])
    assert unguarded.saving > guarded.saving
    checked = check(unguarded.folder, liberty={"ss": [vendor["ss"]]}, workers=Workers(1))
    assert {corner.name: corner.harmed for corner in checked.corners} == {"tt": [], "ss": ["setup at y"]}
    by_opensta = harmed_by_opensta(unguarded.folder, "ss", files, [vendor["ss"]])
    assert by_opensta == {("setup", "y"): pytest.approx(-checked.corners[1].setup_after_ns, abs=0.01)}


def test_every_corner_of_the_tables_is_kept_and_gets_its_liberty(run, files):
    result = run()
    assert list(result.corners) == ["tt", "ss", "ff", "hot"]
    assert result.details["unchecked_corners"] == []
    for name, (_, after) in result.corners.items():
        liberty = result.folder / ("sized.lib" if name == "tt" else f"sized.{name}.lib")
        again = analyze(result.folder / "sized.v", *files[1:], liberty=[liberty])
        assert again.setup_slack == pytest.approx(after.setup_slack, abs=1e-15)
        assert again.setup_slack >= 0
    assert result.after.power == result.corners["tt"][1].power


def test_the_vendors_file_is_found_beside_its_own_and_the_rest_are_simulated(run, files, vendor):
    result = run(liberty=[vendor["tt"]])
    truth = {name: analyze(*files, liberty=[path]).delay for name, path in vendor.items()}
    assert result.corners["ss"][0].delay == truth["ss"]
    assert result.corners["ff"][0].delay == pytest.approx(truth["ff"], rel=0.02)
    assert truth["ff"] < 0.9 * truth["tt"]
    assert any("No Liberty of the vendor's was found for ff, hot" in warning for warning in result.warnings)
    assert check(result.folder, workers=Workers(1)).files == []


def test_the_vendors_files_are_kept_where_no_pdk_names_the_corners(files, vendor, tmp_path):
    result = size(*files, liberty=[vendor["tt"]], options=Options(method="cell"), output=tmp_path / "out")
    assert result.details["unchecked_corners"] == []
    delays = {before.delay for before, _ in result.corners.values()}
    assert delays == {analyze(*files, liberty=[vendor[name]]).delay for name in ("tt", "ss")}


def test_one_liberty_is_narrowed_by_corner(run, files, vendor):
    result = run(liberty=[vendor["tt"]], corners=["tt", "ss"])
    assert (list(result.corners), result.details["unchecked_corners"]) == (["tt", "ss"], ["ff", "hot"])
    assert result.corners["ss"][0].delay == analyze(*files, liberty=[vendor["ss"]]).delay


def test_corners_that_are_left_out_are_named_in_the_summary_and_atop_the_report(charlib, cornered, files, tmp_path):
    cornered.save(tmp_path / "tables.h5")
    design = "--netlist", files[0], "--sdc", files[2], "--tables", "tables.h5"
    outcome = charlib("size", *design, "--corner", "tt", "hot", "-o", "out")
    assert "NOT CHECKED: ss, ff." in outcome.out
    page = tmp_path / "out/report.html"
    assert "Not checked: ss, ff." in page.read_text().partition("<h2>")[0]

    outcome = charlib("check", "out")
    assert outcome.status == 1
    assert "in ss, sizing harmed setup at y" in outcome.err
    top = page.read_text().partition("<h2>")[0]
    assert "Do not use this result." in top
    assert "Not checked" not in top

    assert charlib("size", *design, "--corner", "tt", "-o", "out").status == 0
    assert [path.name for path in (tmp_path / "out").glob("*.lib")] == ["sized.lib"]
    assert not (tmp_path / "out/check.json").exists()


def test_each_corner_has_its_own_wires_and_the_run_keeps_them(run, files, tmp_path):
    heavy = tmp_path / "max.spef"
    heavy.write_text(spef(8))
    result = run(corners=["tt", "ss"], corner_spefs={"max": heavy})
    assert list(result.corners) == ["tt", "ss", "max_tt", "max_ss"]
    again = analyze(result.folder / "sized.v", heavy, files[2], liberty=[result.folder / "sized.ss.lib"])
    assert again.setup_slack == pytest.approx(result.corners["max_ss"][1].setup_slack, abs=1e-15)
    assert again.setup_slack < result.corners["ss"][1].setup_slack

    heavy.unlink()
    moved = shutil.move(result.folder, tmp_path / "moved")
    slacks = {corner.name: corner.setup_after_ns for corner in check(moved, corners=["ss"]).corners}
    assert slacks == {name: pytest.approx(after.setup_slack * 1e9) for name, (_, after) in result.corners.items()}
    assert verify(moved, workers=Workers(1)).passed


def test_further_wires_can_be_checked_afterwards(run, tmp_path):
    result = run(corners=["tt"])
    (tmp_path / "max.spef").write_text(spef(45))
    checked = check(result.folder, corner_spefs={"max": tmp_path / "max.spef"})
    assert {corner.name: corner.harmed for corner in checked.corners} == {"tt": [], "max_tt": ["setup at y"]}
    assert checked.unchecked == ["ss", "ff", "hot"]


def test_a_run_of_format_version_1_is_checked_in_a_further_corner(demo, tmp_path):
    folder = shutil.copytree(STORED / "run-v1", tmp_path / "run")
    checked = check(folder, corners=["ss"], workers=Workers(1))
    assert (checked.passed, checked.files, checked.unchecked) == (True, ["sized.ss.lib"], ["ff", "hot"])
    design = folder / "inputs/netlist.v.gz", None, folder / "inputs/constraints.sdc.gz"
    as_stored = {"flavors": ["low"], "axes": Axes(points=3), "workers": Workers(1)}
    slow = characterize(demo, ["NAND2X1", "INVX1"], corners=["ss"], **as_stored)
    delay = analyze(*design, liberty=[folder / "sized.ss.lib"]).delay
    assert delay == pytest.approx(analyze(*design, tables=slow).delay, rel=0.03)
    assert delay > 1.15 * analyze(*design, liberty=[folder / "sized.lib"]).delay
    assert json.loads((folder / "report.json").read_text())["format_version"] == 1


def test_a_further_corner_is_checked_on_each_of_the_runs_wires(tmp_path):
    folder = shutil.copytree(STORED / "run-v2", tmp_path / "run")
    corners = {corner.name: corner for corner in check(folder, corners=["ff"], workers=Workers(1)).corners}
    assert list(corners) == ["tt", "ss", "max_tt", "max_ss", "ff", "max_ff"]
    assert corners["max_tt"].setup_after_ns < corners["max_ff"].setup_after_ns < corners["ff"].setup_after_ns
    stored = json.loads((folder / "report.json").read_text())
    assert stored["format_version"] == 2
    assert corners["tt"].setup_after_ns == pytest.approx(stored["after"]["setup_slack_ns"], abs=0.002)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--corner", "sss"], 'no corner "sss". It has: tt, ss, ff, hot'),
        (["--liberty-corner", "tt", "run/sized.lib"], "has a corner tt already"),
        (["--spef-corner", "max", "none.spef"], "none.spef"),
    ],
)
def test_a_check_that_cannot_be_made_is_refused(charlib, tmp_path, arguments, message):
    shutil.copytree(STORED / "run-v1", tmp_path / "run")
    outcome = charlib("check", "run", *arguments)
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err
    assert not (tmp_path / "run/check.json").exists()


def test_a_spef_that_includes_the_pins_is_refused(run, files):
    files[1].write_text(spef(5, "INPUT_OUTPUT"))
    with pytest.raises(CharlibError, match=r"top\.spef: its nets include the capacitance of the cells' pins"):
        run()


def test_a_real_vendors_corners_are_found_in_its_tree(tmp_path):
    folder = external.shared("designs/sky130/gcd")
    files = folder / "gcd.v", folder / "gcd.spef.gz", folder / "gcd.sdc"
    pdk = external.shared("pdks/sky130")
    liberty = [pdk / "sky130hd_tt.lib.gz"]
    result = size(*files, liberty=liberty, pdk_root=pdk, options=Options(method="cell"), output=tmp_path / "out")
    assert list(result.corners) == ["tt", "ss", "ff"]
    assert result.corners["ss"][0].delay > 1.5 * result.before.delay > 1.5 * result.corners["ff"][0].delay
    assert not any("simulated tables" in warning for warning in result.warnings)
