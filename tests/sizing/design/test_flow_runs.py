"""A flow's run folder: which run is meant, its corners, and where its Liberty is."""

import json
import os
import shutil
from functools import cache

import pytest
from external import shared
from flow_runs import (
    CORNERS,
    LIBRARIES,
    LIBS,
    NETLIST,
    RECORDED_ROOT,
    VERSION,
    buffer,
    liberty,
    library_text,
    put,
    sdc,
    setup_slack,
    spef,
    write_librelane_run,
    write_openlane1_run,
    write_pdk,
)

from charlib import CharlibError, export_tables
from sizing import ActivitySettings, analyze
from sizing.design import run_liberty, sources
from sizing.design.inputs import read_inputs
from sizing.formats.flows.run import FlowRun, layout_files
from sizing.power import estimator

TT, SS, FF = LIBRARIES
UNIFORM = ActivitySettings(rate=0.1)

pytestmark = pytest.mark.usefixtures("no_pdk_at_home")


@pytest.fixture
def no_pdk_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("PDK_ROOT", raising=False)


def near(seconds):
    return pytest.approx(seconds, abs=2e-12)


def slacks(source, *files, **options):
    """Each corner's setup slack, by its name."""
    analysis = analyze(source, *files, activity=UNIFORM, **options)
    return {name: corner.setup_slack for name, corner in (analysis.corners or {"": analysis}).items()}


def counted(monkeypatch, module, name):
    """The first argument of each call to a function, which still does its work."""
    calls = []
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda one, *rest, **more: calls.append(one) or function(one, *rest, **more))
    return calls


def test_every_corner_has_its_own_liberty_and_spef_and_each_is_read_once(tmp_path, monkeypatch):
    libraries = counted(monkeypatch, run_liberty, "read_liberty")
    spefs = counted(monkeypatch, sources, "read_spef")
    activities = counted(monkeypatch, estimator, "estimate_activity")
    analysis = analyze(write_librelane_run(tmp_path), activity=UNIFORM)
    assert list(analysis.corners) == CORNERS
    for name, corner in analysis.corners.items():
        assert corner.setup_slack == near(setup_slack(name[4:], name[:3]))
    assert analysis.setup_slack == near(setup_slack(SS, "max"))
    assert analysis.power == analysis.corners[CORNERS[0]].power
    assert (len(libraries), len(spefs), len(activities)) == (3, 3, 1)
    assert not [warning for warning in analysis.warnings if "run" in warning.split()]


def test_the_default_corner_is_first_and_the_summary_has_a_row_for_each(charlib, tmp_path):
    run = write_librelane_run(tmp_path, DEFAULT_CORNER=f"max_{SS}")
    inputs = read_inputs(run, None, None)
    assert [library.name for library in inputs.libraries] == [SS, TT, FF]
    assert inputs.sources.parasitics is inputs.flow_corners[0].parasitics
    assert inputs.sources.paths["spef"].name == "top.max.spef"
    lines = charlib("analyze", run, "--activity", "0.1", "--paths", "0").out.splitlines()
    rows = {line.split()[0]: line.split() for line in lines[-9:]}
    assert list(rows) == [f"max_{SS}", *(name for name in CORNERS if name != f"max_{SS}")]
    assert rows[f"min_{FF}"][3] == f"{setup_slack(FF, 'min') * 1e9:.3f}"


@pytest.mark.parametrize(
    ("words", "libraries", "corners"),
    [
        (["ss", "tt"], ["ss", "tt"], ["ss", f"min_{SS}", f"max_{SS}", "tt", f"min_{TT}", f"max_{TT}"]),
        (["fast"], ["fast"], ["fast", f"min_{FF}", f"max_{FF}"]),
        ([SS], [SS], [SS, f"min_{SS}", f"max_{SS}"]),
        (["max"], [TT, SS, FF], [f"max_{TT}", f"max_{SS}", f"max_{FF}"]),
        (["m*_ff_*"], [FF], [f"min_{FF}", f"max_{FF}"]),
        ([f"max_{TT}"], [f"max_{TT}"], [f"max_{TT}"]),
        ([f"max_{TT}", f"min_{TT}"], [TT], [f"max_{TT}", f"min_{TT}"]),
        (["max_slow", "nom"], [SS, TT, FF], [f"max_{SS}", f"nom_{TT}", f"nom_{SS}", f"nom_{FF}"]),
    ],
)
def test_corners_are_narrowed_by_name_glob_or_word(tmp_path, words, libraries, corners):
    inputs = read_inputs(write_librelane_run(tmp_path), None, None, corners=words)
    assert [library.name for library in inputs.libraries] == libraries
    assert [corner.name for corner in inputs.flow_corners] == corners
    assert len(inputs.unchecked) == len(CORNERS) - len(corners)


def test_what_is_left_out_or_replaced_is_said(tmp_path):
    run = write_librelane_run(tmp_path)
    narrowed = analyze(run, corners=["tt", "ss"], activity=UNIFORM)
    assert f"The run has other corners, which are not checked: nom_{FF}, min_{FF}, max_{FF}." in narrowed.warnings
    replaced = analyze(run, run / "final/spef/max/top.max.spef", activity=UNIFORM)
    assert {name: corner.setup_slack for name, corner in replaced.corners.items()} == {
        library: near(setup_slack(library, "max")) for library in LIBRARIES
    }
    assert "replaces the run's own SPEFs in every corner" in replaced.warnings[0]
    assert slacks(run, corner_spefs={"max": run / "final/spef/min/top.min.spef"})[f"min_{SS}"] == near(
        setup_slack(SS, "min")
    )
    with pytest.raises(CharlibError, match='"sf" is not one of this run\'s corners: nom_tt'):
        analyze(run, corners=["sf"])
    with pytest.raises(CharlibError, match='Did you mean "max"'):
        analyze(run, corner_spefs={"maxx": "any.spef"})


def test_corners_of_any_pdk_are_found_by_word(tmp_path):
    files = {"nom_typ_1p20V_25C": TT, "nom_slow_1p08V_125C": SS}
    recorded = {name: [str(put(tmp_path / f"{name}.lib", liberty(library)))] for name, library in files.items()}
    run = write_librelane_run(tmp_path, DEFAULT_CORNER="nom_typ_1p20V_25C", LIB=recorded)
    assert slacks(run, corners=["typ", "slow"]) == {"typ": near(setup_slack(TT)), "slow": near(setup_slack(SS))}
    assert list(slacks(run, corners=["tt", "ss"])) == ["tt", "ss"]
    assert "gives no Liberty: nom_tt" in read_inputs(run, None, None).warnings[0]


def test_a_given_liberty_is_timed_on_all_of_the_runs_wires(tmp_path):
    run = write_librelane_run(tmp_path)
    analysis = analyze(run, liberty=tmp_path / "pdk" / LIBS / f"cells__{SS}.lib", activity=UNIFORM)
    assert list(analysis.corners) == ["ss", "min_ss", "max_ss"]
    assert analysis.setup_slack == near(setup_slack(SS, "max"))
    assert any(f"not checked: nom_{TT}, nom_{FF}, min_{TT}" in warning for warning in analysis.warnings)


def test_separate_files_take_a_spef_for_a_corner(charlib, tmp_path):
    files = [put(tmp_path / "top.v", NETLIST), put(tmp_path / "nom.spef", spef("nom")), put(tmp_path / "c.sdc", sdc())]
    worst = put(tmp_path / "max.spef", spef("max"))
    corners = {"slow": put(tmp_path / "ss.lib", liberty(SS)), "fast": put(tmp_path / "ff.lib", liberty(FF))}
    own = slacks(*files, liberty=corners, corner_spefs={"slow": worst})
    assert own == {"slow": near(setup_slack(SS, "max")), "fast": near(setup_slack(FF))}
    flags = ["--netlist", "top.v", "--sdc", "c.sdc", "--activity", "0.1", "--json"]
    flags += ["--liberty-corner", "slow", "ss.lib", "--liberty-corner", "fast", "ff.lib"]
    crossed = json.loads(charlib("analyze", *flags, "--spef", "nom.spef", "--spef-corner", "max", worst).out)
    assert list(crossed["corners"]) == ["slow", "fast", "max_slow", "max_fast"]
    assert crossed["setup_slack_ns"] * 1e-9 == near(setup_slack(SS, "max"))
    for name, message in (("slwo", 'Did you mean "slow"'), ("ss", "They are slow, fast"), ("slow", "without wires")):
        refused = charlib("analyze", *flags, "--spef-corner", name, worst)
        assert (refused.status, message in refused.err) == (1, True), refused.err


@pytest.mark.parametrize("multicorner", [True, False])
def test_openlane_1_has_three_libraries_on_each_of_its_spefs(tmp_path, multicorner):
    run = write_openlane1_run(tmp_path, multicorner)
    wires = ["nom", "min", "max"] if multicorner else ["nom"]
    expected = {f"{rc}_{library[:2]}": near(setup_slack(library, rc)) for rc in wires for library in LIBRARIES}
    assert slacks(run) == slacks(run / "results/final") == expected
    assert not list(tmp_path.rglob("ran"))


def test_the_results_of_openroad_flow_scripts(tmp_path):
    flow = tmp_path / "flow"
    results = flow / "results/proc/block/base"
    put(results / "6_final.v", NETLIST)
    put(results / "6_final.spef", spef("nom"))
    put(results / "6_final.sdc", sdc(more=""))
    with pytest.raises(CharlibError, match="Give --liberty"):
        analyze(results)
    for library in LIBRARIES:
        put(flow / f"platforms/proc/lib/{library}.lib", liberty(library))
    platform = (
        f"export LIB_FILES ?= $(PLATFORM_DIR)/lib/{TT}.lib \\\n $(ADDITIONAL_LIBS)\nexport DONT_USE_CELLS += A*\n"
    )
    put(flow / "platforms/proc/config.mk", platform)
    put(flow / "designs/proc/block/config.mk", "export DONT_USE_CELLS = B # and a remark\n")
    assert slacks(results.parent) == {"": near(setup_slack(TT))}
    assert read_inputs(results, None, None).excluded_cells == ["B", "A*"]
    put(flow / "platforms/proc/config.mk", f"ifeq ($(CORNER),WC)\n{platform}endif\n")
    with pytest.raises(CharlibError, match="Give --liberty"):
        analyze(results)
    log = [f"read_liberty -corner {name} /docker/flow/platforms/proc/lib/{name}.lib\n" for name in (SS, FF)]
    put(flow / "logs/proc/block/base/6_report.log", "".join(log))
    assert slacks(results) == {SS: near(setup_slack(SS)), FF: near(setup_slack(FF))}


def test_a_designs_folder_means_its_newest_finished_run(charlib, tmp_path):
    older = write_librelane_run(tmp_path, "RUN_2025-01-02_03-04-05")
    newest = write_librelane_run(tmp_path, "RUN_2025-02-01_00-00-00")
    put(tmp_path / "design/runs/RUN_2025-03-01_00-00-00/resolved.json", "{}")
    os.utime(newest / "final/nl/top.nl.v", (0, 0))
    for name in ("design", "design/runs", "design/runs/latest"):
        assert FlowRun.open(tmp_path / name).folder == newest
    done = charlib("montecarlo", "design/runs/latest", "--samples", "10", "--activity", "0.1", "--corner", "ss")
    assert "of 10 chips meet setup" in done.out
    assert f"Taking design/runs/{newest.name}" in done.err
    assert charlib("analyze", "design/runs/latest", "--activity", "0.1").status == 0
    assert FlowRun.open(older.rename(older.with_name("mine")).parent).folder.name == "mine"


def test_every_view_is_found(tmp_path):
    run = write_librelane_run(tmp_path)
    names = {"powered netlist": "pnl/top.pnl.v", "def": "def/top.def", "lef": "lef/top.lef", "gds": "gds/top.gds.gz"}
    paths = {kind: put(run / "final" / name, "") for kind, name in names.items()}
    assert {kind: FlowRun.open(run).view(kind) for kind in names} == paths
    assert layout_files(run, None) == (paths["gds"], paths["def"])


@pytest.mark.parametrize(
    ("remove", "message"),
    [
        ("final/nl/top.nl.v", "Has the flow finished?"),
        ("final/spef/nom/top.nom.spef", "has no spef/nom/top.nom.spef"),
        ("final/spef/max/top.max.spef", "leave its corners out with --corner"),
        ("final/sdc/top.sdc", "Give --sdc"),
        ("resolved.json", "Give --liberty"),
    ],
)
def test_what_a_run_lacks_is_named(charlib, tmp_path, remove, message):
    run = write_librelane_run(tmp_path)
    (run / remove).unlink()
    done = charlib("analyze", run)
    assert (done.status, message in done.err) == (1, True), done.err


def test_a_moved_run_prefers_its_own_version_of_the_pdk(charlib, tmp_path):
    run = write_librelane_run(tmp_path, pdk_root=RECORDED_ROOT)
    (line,) = charlib("analyze", run).err.splitlines()
    assert f"`ciel enable --pdk-family proc {VERSION}`" in line

    other = write_pdk(tmp_path / "home/.volare/volare/proc/versions" / ("f" * 40))
    inputs = read_inputs(run, None, None)
    assert inputs.libraries[0].files[0].is_relative_to(other)
    assert f"is of {'f' * 40}" in inputs.warnings[0]
    assert inputs.run.pdk_folder(None) is None

    same = write_pdk(tmp_path / "home/.ciel/ciel/proc/versions" / VERSION)
    inputs = read_inputs(run, None, None, pdk_root=other)
    assert inputs.libraries[0].files[0].is_relative_to(same)
    assert (inputs.warnings, inputs.run.pdk_folder(other)) == ([], same)

    built = write_pdk(tmp_path / "built")
    put(built / "procA/SOURCES", f"open_pdks {VERSION}\n")
    assert inputs.run.pdk_folder(built) == built


def test_a_run_without_settings_finds_its_liberty_by_the_headers(tmp_path):
    run = write_librelane_run(tmp_path, pdk_root=RECORDED_ROOT)
    (run / "resolved.json").unlink()
    put(run / "final/metrics.json", json.dumps({f"timing__hold__ws__corner:{name}": 1 for name in CORNERS[::-1]}))
    for index, library in enumerate(LIBRARIES):
        put(tmp_path / f"any/deeper/{index}.lib", liberty(library).replace(library, f"{library[:2]}_corner"))
    put(tmp_path / "any/0.lib", library_text(f"others__{TT}", buffer("OTHER")))
    found = slacks(run, pdk_root=tmp_path / "any")
    assert next(iter(found)) == CORNERS[0]
    assert found == {name: near(setup_slack(name[4:], name[:3])) for name in CORNERS}


def test_unused_libraries_of_macros_and_pads_do_no_harm(tmp_path):
    pads = put(tmp_path / "pads.lib", library_text("pads", buffer("PAD"), supply=3.3))
    broken = put(tmp_path / "broken.lib", "library (")
    write_pdk(tmp_path / "pdk")
    main = tmp_path / "pdk" / LIBS / f"cells__{TT}.lib"
    run = write_librelane_run(
        tmp_path,
        STA_CORNERS=CORNERS[:1],
        LIB={"*": [str(main), str(pads)]},
        PAD_LIBS={"*": [str(pads), str(broken)]},
        EXTRA_LIBS=["/elsewhere/gone.lib"],
    )
    inputs = read_inputs(run, None, None)
    assert (list(inputs.libraries[0].files), inputs.warnings) == ([main], [])
    put(run / "final/nl/top.nl.v", NETLIST.replace("BUF b2", "GONE b2"))
    assert "missing: /elsewhere/gone.lib" in read_inputs(run, None, None).warnings[0]


def test_a_macro_may_have_one_liberty_for_all_corners_and_its_own_thresholds(tmp_path):
    # Its delay is 1 ns and ten times its input's slew, which is 0.1 ns from 20 to 80%, so 0.133 ns from 10 to 90%.
    macro = buffer("RAM").replace('function : "A";', "").replace('"1.0, 11.0", "1.0, 11.0"', '"1, 1", "11, 11"')
    put(tmp_path / "design/macros/ram.lib", library_text("ram", macro, slew_low=10))
    run = write_librelane_run(tmp_path, MACROS={"RAM": {"lib": {"*": ["/elsewhere/design/macros/ram.lib"]}}})
    put(run / "final/nl/top.nl.v", NETLIST.replace("BUF b2", "RAM b2"))
    analysis = analyze(run, activity=UNIFORM)
    as_buffer = 2 * 1.3e-9
    assert analysis.corners[f"nom_{SS}"].setup_slack == near(setup_slack(SS) + as_buffer - (1 + 4 / 3) * 1e-9)
    assert any("ram.lib is for 1.8 V, not 1.6 V" in warning for warning in analysis.warnings)


def test_sizing_takes_the_runs_pdk_and_liberty(charlib, tmp_path, tables):
    export_tables(tables, tmp_path / "tt.lib")
    recorded = {"*": [str(tmp_path / "tt.lib")]}
    run = write_librelane_run(tmp_path, PDK="demoA", STA_CORNERS=CORNERS[:1], LIB=recorded)
    shutil.rmtree(run / "final/spef")
    put(run / "final/nl/top.nl.v", "module top (input clk, input a, output y); INVX1 u (.A(a), .Y(y)); endmodule")
    wire = "*D_NET y 0.001\n*CONN\n*I u:Y O\n*P y O\n*END\n"
    put(run / "final/spef/nom/top.nom.spef", spef("nom").partition("*D_NET")[0] + wire)
    put(run / "final/sdc/top.sdc", sdc(more="set_output_delay 0 -clock clk y\nset_load 0.002 y\n"))
    assert FlowRun.open(run).pdk_name == "demo"
    done = charlib("size", run, "-o", "sized")
    assert done.status == 0, done.err
    assert json.loads((tmp_path / "sized/report.json").read_text())["saving"] > 0


@pytest.fixture(scope="module")
def read_liberty_once():
    """The real runs share three libraries, and reading those is most of the time that they take."""
    return cache(run_liberty.read_liberty)


@pytest.mark.parametrize("name", ["librelane3-alu", "openlane2-audio", "openlane2-vslc"])
def test_a_real_run_has_the_flows_own_slacks_in_all_nine_corners(name, monkeypatch, read_liberty_once):
    monkeypatch.setattr(run_liberty, "read_liberty", read_liberty_once)
    run = shared(f"runs/{name}")
    metrics = json.loads((run / "final/metrics.json").read_text())
    analysis = analyze(run, pdk_root=shared("pdks/sky130"), activity=UNIFORM, paths=0)
    ours = {
        f"timing__{check}__ws__corner:{corner}": getattr(timing, f"{check}_slack") * 1e9
        for corner, timing in analysis.corners.items()
        for check in ("setup", "hold")
    }
    assert len(ours) == 18
    assert ours == pytest.approx({key: metrics[key] for key in ours}, abs=0.010)
    assert FlowRun.open(run).pdk_name == "sky130"
