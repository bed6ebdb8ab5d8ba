import json
import logging
from dataclasses import replace

import numpy as np
import pytest
import xarray
from fine import paired_values, sample_of
from plain_deck import case_of
from small_pdk import BARE_MUX, INVERTER, inverter, nmos, plain_cell, pmos, small_pdk, subcircuit, write_pdk

from charlib import Axes, Tables, Workers, characterize
from charlib.cells.resize import Resizer
from charlib.cells.writer import subcircuit as text_of
from charlib.engines.fast.devices import sample_jobs
from charlib.measure import spot_checks
from charlib.measure.estimate import Estimate, fast_engine_hint
from charlib.measure.execute import samples_for
from charlib.measure.run import Campaign
from charlib.measure.variants import restore_cell

SMALL = Axes(points=2, width_points=2, constraint_slews=[5e-11])


def campaign(pdk, cells, engine="fast", grid="4d", driver="ramp"):
    return Campaign(pdk, cells, grid, None, (), [pdk.description.flavor], driver, None, engine, Workers(2))


@pytest.mark.parametrize(
    ("cell", "driver"), [("NAND3X2", "ramp"), ("MUX2X1", "realistic"), ("TBUFX1", "ramp"), ("DFFRX1", "ramp")]
)
def test_random_points_agree_with_finely_stepped_ngspice(demo, cell, driver):
    ((_, plans),), workers = campaign(demo, [cell], driver=driver).corners.values(), Workers(2)
    workers.run(samples_for(plans), "")
    values = paired_values(sample_of(plans[0], 20, 2, np.random.default_rng(1)), workers)
    for name in ("delay", "transition"):
        fast, fine = values[name].T
        assert fast == pytest.approx(fine, rel=0.03, abs=2e-12)
        assert np.median(np.abs(fast / fine - 1)) < 0.005
    fast, fine = values["energy"].T
    assert np.abs(fast - fine).sum() < 0.02 * np.abs(fine).sum()
    assert values["constraint"][:, 0] == pytest.approx(values["constraint"][:, 1], rel=0.05, abs=2e-12)
    assert len(values["constraint"]) == (2 if cell == "DFFRX1" else 0)


WIRED = subcircuit(
    "WIRED A Y VDD VSS",
    *("R1 A g 2k", "C1 g VSS 1f", "C2 g d 0.5f", "R2 d Y 1k", "R3 VDD top 300"),
    pmos(1, "d", "g", "top", 1.3, "ad=0.5p as=0.3p pd=3.4u ps=1.8u"),
    nmos(2, "VSS", "g", "d", 0.7, "ad=0.1p as=0.4p pd=1u ps=2.6u"),
)
# The upper transistor's bulk is its own source, so it has no body effect.
OWN_WELL = subcircuit(
    "OWNWELL A B Y VDD VSS",
    *(pmos(1, "Y", "A", "VDD"), pmos(2, "Y", "B", "VDD"), nmos(3, "x", "B", "VSS")),
    "M4 Y A x x nmos_lvt w=1u l=0.13u ad=0.3p as=0.3p pd=2.6u ps=2.6u",
)


@pytest.mark.parametrize(("name", "text"), [("WIRED", WIRED), ("OWNWELL", OWN_WELL), ("BAREMUX", BARE_MUX)])
def test_wires_floating_bulks_and_bare_pass_gates_agree_with_a_plain_deck(tmp_path, name, text):
    tables = characterize(small_pdk(tmp_path, INVERTER + text), [name], axes=SMALL, engine="fast").corner().cell(name)
    assert tables.made_by.engine == "fast"
    points = [(row, 0, 1) for row in range(min(len(tables.arcs), 4))]
    judged = plain_cell(name, text).edges(["Y"], [case_of(tables, *point) for point in points])
    for point, plain in zip(points, judged, strict=True):
        assert tables.values.delay[point] == pytest.approx(plain["delay"], rel=0.01)
        assert tables.values.transition[point] == pytest.approx(plain["slew"], rel=0.015)


def test_the_spot_checks_are_stored_and_summarised(charlib):
    axes = "--points", "2", "--width-points", "2", "--flavor", "low"
    outcome = charlib(
        "characterize", "demo", "--cells", "INVX1", "--grid", "4d", *axes, "--engine", "fast", "-o", "t.h5"
    )
    assert outcome.status == 0
    assert "The fast engine made 1 cells, and 0 fell back" in outcome.out
    report = Tables.open("t.h5").corner().cell("INVX1").made_by
    assert report.points >= 16
    assert 0 < report.mean_errors["delay"] <= report.worst_errors["delay"] < 0.03
    with xarray.open_datatree("t.h5") as tree:
        assert json.loads(tree["tt/INVX1"].attrs["made_by"])["points"] == report.points


def test_a_cell_over_tolerance_gets_ngspices_tables_and_says_so(demo, monkeypatch, caplog):
    monkeypatch.setitem(spot_checks.TOLERANCES, "slew", 1e-7)
    settings = {"flavors": ["low"], "axes": SMALL}
    with caplog.at_level(logging.WARNING, "charlib"):
        fallen = characterize(demo, ["NAND2X1"], engine="fast", **settings).corner().cell("NAND2X1")
    assert "NAND2X1 falls back to ngspice at tt: a slew is" in caplog.text
    assert (fallen.made_by.engine, fallen.made_by.points > 0) == ("ngspice", True)
    reference = characterize(demo, ["NAND2X1"], **settings).corner().cell("NAND2X1")
    assert (fallen.values.flat() == reference.values.flat()).all()


def test_a_cell_with_a_diode_falls_back_by_name(tmp_path, caplog):
    pdk = small_pdk(tmp_path, subcircuit("GUARDED A Y VDD VSS", inverter("Y", "A"), "D1 VSS A clamp"))
    text = (tmp_path / "models.sp").read_text().replace(".lib cards\n", ".lib cards\n.model clamp d is=1e-16 cjo=1f\n")
    (tmp_path / "models.sp").write_text(text)
    tables = characterize(pdk.path, axes=SMALL, engine="fast").corner().cell("GUARDED")
    assert tables.made_by.engine == "ngspice"
    assert "GUARDED falls back to ngspice at tt: it has a clamp" in caplog.text


def test_a_few_samples_serve_every_width(demo):
    (transistor, *_), process = (circuit := demo.cell("INVX1").circuit).transistors, demo.process("tt", [circuit])
    widths = np.arange(0.2, 2.0, 0.02) * 1e-6
    assert len(sample_jobs([replace(transistor, width=width) for width in widths], process)) <= 6


def test_a_long_ngspice_run_names_the_fast_engines_time(demo):
    def hint(engine, seconds):
        return fast_engine_hint(campaign(demo, ["NAND3X1"], engine), Estimate(1, 1, 0, 1, 0, seconds, 2))

    assert hint("ngspice", 3600).startswith("With --engine fast it would take roughly")
    assert hint("ngspice", 30) == hint("fast", 3600) == ""


def test_leakage_over_widths_is_that_of_the_resized_cell(tables):
    corner = tables.corner()
    cell = corner.cell("BUFX2")
    least = tuple((stage.wp[0], stage.wn[0]) for stage in cell.stages)
    circuit = Resizer(restore_cell(cell), corner.width_rules).resized(least, "SMALL")
    plain = plain_cell("SMALL", text_of(circuit, corner.process.library))
    assert cell.least.leakage == pytest.approx([plain.leakage({"A": level}) for level in (0, 1)], rel=0.01)


def test_with_bsim3_version_3_1_ngspice_checks_every_arc(tmp_path):
    def checked_points(folder, version):
        path = write_pdk(folder, INVERTER.replace("0.13u", "0.5u"))
        cards = [
            f".model {kind}_lvt {kind} level=49 version={version} tox=5n vth0={threshold}"
            for kind, threshold in (("nmos", 0.3), ("pmos", -0.3))
        ]
        (folder / "models.sp").write_text("\n".join([".lib tt", *cards, ".endl", ""]))
        return characterize(path, axes=SMALL, engine="fast").corner().cell("INV").made_by.points

    assert checked_points(tmp_path / "old", "3.1") == checked_points(tmp_path / "new", "3.3.0") + 2
