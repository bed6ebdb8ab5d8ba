"""What a release stored opens in every later one. The samples here are never written again.

Version 1 of each format is that of commit fe9c159, and version 2 of a sizing run is that of 871678b.
"""

import json
import shutil
from pathlib import Path

import pytest
from drawn_pdk import write_chip
from small_pdk import DEMO

from charlib import CharlibError, Pdk, Workers
from charlib.geometry.gds import read_gds
from sizing import Variation, monte_carlo, verify, write_layout
from sizing.formats.verilog.read import read_verilog
from sizing.layout.kit import FORMAT_VERSION, STORED_RULES, Kit

HERE = Path(__file__).parent


@pytest.mark.parametrize("sample", sorted(HERE.glob("run-v*")), ids=lambda path: path.name)
def test_a_sizing_run(sample, tmp_path):
    run = shutil.copytree(sample, tmp_path / "run")
    report = json.loads((run / "report.json").read_text())
    assert verify(run, vectors=4, workers=Workers(1)).passed
    chips = monte_carlo(run, variation=Variation(wires=0.1), samples=10).chips
    assert chips["after"].nominal["delay"] == pytest.approx(report["after"]["delay_ns"] * 1e-9, rel=0.02)
    assert f"{100 * report['saving']:.1f}% less power" in (run / "report.html").read_text()
    (run / "report.json").write_text(json.dumps(report | {"format_version": 999}))
    with pytest.raises(CharlibError, match="Upgrade charlib"):
        verify(run)


@pytest.mark.parametrize("sample", sorted(HERE.glob("run-v*-layouts")), ids=lambda path: path.name)
def test_a_run_with_layouts_is_swapped_into_its_design(sample, tmp_path):
    run = shutil.copytree(sample, tmp_path / "run")
    write_chip(tmp_path)
    result = write_layout(run, gds=tmp_path / "top.gds", placement=tmp_path / "top.def")
    assert (result.variants, result.swapped, result.amended) == (3, 4, 0)
    assert result.antenna[0] < result.antenna[1] <= 1
    sized = {instance.name: instance.cell for instance in read_verilog(sample / "sized.v").instances}
    layout = read_gds(result.gds)
    assert {instance.property(61): instance.cell.name for instance in layout.top_cell().each_inst()} == sized
    assert f"- u1 {sized['u1']} + PLACED" in result.placement.read_text()
    assert (run / "final/gds/top.gds").read_bytes() == result.gds.read_bytes()


def test_layout_rules_are_written_with_their_version():
    sample = HERE / "run-v1-layouts"
    unversioned = json.loads((sample / STORED_RULES).read_text())
    assert "format_version" not in unversioned
    kit = Kit.stored_in(sample)
    assert json.loads(kit.to_store(kit.macros)[STORED_RULES]) == unversioned | {"format_version": FORMAT_VERSION}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"format_version": FORMAT_VERSION + 1}, f"format version {FORMAT_VERSION + 1}. Upgrade charlib"),
        ({"format_version": "one"}, "not the layout rules of a sizing run"),
        ([], "not the layout rules of a sizing run"),
    ],
)
def test_layout_rules_of_an_unknown_format_are_refused(rules, message, tmp_path):
    run = shutil.copytree(HERE / "run-v1-layouts", tmp_path / "run")
    (run / STORED_RULES).write_text(json.dumps(rules))
    with pytest.raises(CharlibError, match=rf"layout\.json: .*{message}"):
        write_layout(run)
    assert not (run / "sized.gds").exists()


@pytest.mark.parametrize("sample", sorted(HERE.glob("pdk-v*.toml")), ids=lambda path: path.name)
def test_a_pdk_file(sample):
    pdk = Pdk(sample, DEMO)
    assert (pdk.corners[0], pdk.cell("NAND2X1_HVT").interface.inputs) == ("tt", ("A", "B"))
    assert (pdk.description.parasitics is None) == (sample.name == "pdk-v1.toml")
