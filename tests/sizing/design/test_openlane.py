"""Run folders, laid out as the flows leave them."""

import json
import shutil

import pytest
from samples import SAMPLES

from charlib import export_tables
from sizing.formats.flows.openlane import layout_files

LIBS = "/container/pdks/proc/libs.ref/cells/lib"
LAYOUTS = {
    "librelane": ("final", "nl/top.nl.v", "spef/nom/top.nom.spef"),
    "openlane 1": ("results/final", "verilog/gl/top.nl.v", "spef/multicorner/top.nom.spef"),
    "early openlane 1": ("results/final", "verilog/gl/top.v", "spef/top.spef"),
}
RESOLVED = {
    "DESIGN_NAME": "top",
    "PDK": "proc",
    "PDK_ROOT": "/container/pdks",
    "DEFAULT_CORNER": "nom_tt_025C_1v80",
    "LIB": {"*_ss_100C_1v60": [f"{LIBS}/ss.lib"], "*_tt_025C_1v80": [f"{LIBS}/tt.lib"]},
    "EXTRA_LIBS": None,
    "MACROS": None,
}
CONFIG = f"""# Run configs
set ::env(DESIGN_NAME) {{top}}
set ::env(LIB_TYPICAL) "{LIBS}/tt.lib"
set ::env(LIB_SLOWEST) {{{LIBS}/ss.lib}}
set ::env(OTHER) [exec touch ran]
"""


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def write_run(folder, flow="librelane", resolved=RESOLVED):
    run, (final, netlist, spef) = folder / "design/runs/first", LAYOUTS[flow]
    for name, sample in (
        (netlist, "top.v"),
        (spef, "top.spef"),
        ("sdc/top.sdc", "top.sdc"),
        ("def/top.def", "top.def"),
    ):
        put(run / final / name, SAMPLES[sample])
    put(run / final / spef.replace("nom", "max").replace("top.spef", "other.spef"), "not this one")
    put(run / final / "gds/top.gds", "")
    put(*((run / "resolved.json", json.dumps(resolved)) if flow == "librelane" else (run / "config.tcl", CONFIG)))
    put(folder / "pdks/proc/libs.ref/cells/lib/tt.lib", SAMPLES["cells.lib"])
    put(folder / "pdks/proc/libs.ref/cells/lib/ss.lib", SAMPLES["cells.lib"].replace('"0.2, ', '"0.4, '))
    return run


def separate_files(folder):
    for name in ("top.v", "top.spef", "top.sdc", "cells.lib"):
        put(folder / name, SAMPLES[name])
    return "--netlist", "top.v", "--spef", "top.spef", "--sdc", "top.sdc", "--liberty", "cells.lib"


@pytest.mark.parametrize("flow", LAYOUTS)
def test_a_run_gives_what_its_files_give(charlib, tmp_path, monkeypatch, flow):
    run, expected = write_run(tmp_path, flow), charlib("analyze", *separate_files(tmp_path), "--json").out
    assert "tt.lib, is not here. Give --pdk-root" in charlib("analyze", run).err
    done = charlib("analyze", run, "--pdk-root", "pdks", "--json")
    assert done.out == expected
    assert "other corners, which are not checked: ss" in done.err
    monkeypatch.setenv("PDK_ROOT", str(tmp_path / "pdks"))
    assert charlib("analyze", run / LAYOUTS[flow][0], "--json").out == expected
    corners = json.loads(charlib("analyze", run, "--corner", "tt", "ss", "--json").out)["corners"]
    assert corners["ss"]["delay_ns"] > corners["tt"]["delay_ns"] == json.loads(expected)["delay_ns"]
    assert "either an SDC, or --clock" in charlib("analyze", run, "--period", "9ns").err
    assert "of 10 chips meet setup" in charlib("montecarlo", run, "--samples", "10").out
    assert [path.name for path in layout_files(run, None)] == ["top.gds", "top.def"]
    assert not list(tmp_path.rglob("ran"))


def test_a_macros_liberty_is_read_and_a_given_file_wins(charlib, tmp_path):
    macros = {"ram": {"lib": {"*": ["/container/design/macros/ram.lib"]}}}
    run = write_run(tmp_path, resolved={**RESOLVED, "MACROS": macros})
    put(tmp_path / "design/macros/ram.lib", SAMPLES["cells.lib"].replace("(INV)", "(RAM)"))
    put(run / "final/nl/top.nl.v", SAMPLES["top.v"].replace("INV", "RAM"))
    put(tmp_path / "mine.sdc", SAMPLES["top.sdc"].replace("period 5", "period 7"))
    done = charlib("analyze", run, "--pdk-root", "pdks", "--sdc", "mine.sdc", "--json")
    assert json.loads(done.out)["period_ns"] == pytest.approx(7)


def test_sizing_takes_the_runs_pdk_and_liberty(charlib, tmp_path, tables):
    run = write_run(tmp_path, resolved={**RESOLVED, "PDK": "demoA", "DESIGN_NAME": "top"})
    export_tables(tables, tmp_path / "design/tt.lib")
    shutil.rmtree(run / "final/def")
    put(run / "final/nl/top.nl.v", "module top (input [1:0] a, input b, output y); INVX1 u (.A(b), .Y(y)); endmodule")
    wire = "*D_NET y 0.001\n*CONN\n*I u:Y O\n*P y O\n*END\n"
    put(run / "final/spef/nom/top.nom.spef", SAMPLES["top.spef"].partition("*NAME_MAP")[0] + wire)
    put(run / "final/sdc/top.sdc", SAMPLES["top.sdc"].replace("0.0625", "0.002"))
    done = charlib("size", run, "-o", "sized")
    report = json.loads((tmp_path / "sized/report.json").read_text())
    assert (done.status, report["saving"] > 0, len(report["inputs"]["liberty"][0])) == (0, True, 1)


@pytest.mark.parametrize(
    ("remove", "where", "message"),
    [
        ("", "design", "Name one of its runs: design/runs/first"),
        ("final/nl/top.nl.v", "design/runs/first", "Has the flow finished?"),
        ("final/spef/nom/top.nom.spef", "design/runs/first", "has no spef/nom/top.nom.spef"),
        ("resolved.json", "design/runs/first", "Give --liberty"),
    ],
)
def test_what_a_run_lacks_is_named(charlib, tmp_path, remove, where, message):
    run = write_run(tmp_path)
    if remove:
        (run / remove).unlink()
    done = charlib("analyze", where)
    assert (done.status, message in done.err) == (1, True), done.err
