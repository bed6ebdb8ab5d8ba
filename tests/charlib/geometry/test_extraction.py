"""`charlib extract`, and characterizing cells as they are drawn."""

import re

import external
import pytest
from drawn_pdk import PARASITICS, library, write_drawn_pdk

from charlib import Axes, CharlibError, Pdk, Tables, Workers, characterize, extract_cells
from charlib.measure import wiring


@pytest.fixture
def pdk(tmp_path):
    return write_drawn_pdk(tmp_path / "pdk", more=PARASITICS)


def delay(tables):
    return tables.query("NAND2", "A", "Y", "fall", slew=5e-11, load=2e-15).delay


def values(spice, letter):
    """Each card of a kind, as its two nets and its value."""
    return [
        (one, other, float(value)) for one, other, value in re.findall(rf"(?m)^{letter}\S* (\S+) (\S+) (\S+)$", spice)
    ]


def test_junctions_have_their_drawn_areas(pdk):
    spice = extract_cells(pdk, ["NAND2"]).subcircuits["NAND2"]
    areas = [float(area) for area in re.findall(r" a[ds]=(\S+)", spice)]
    # Each band is 1,180 nm long, less two gates, and the two are 3 um wide together.
    assert len(areas) == 8
    assert sum(areas) == pytest.approx((1180 - 2 * 140) * 1e-9 * 3e-6, rel=1e-3)


def test_a_junction_is_behind_its_contacts_in_parallel(pdk):
    ohms = [value for net, _, value in values(extract_cells(pdk, ["NAND2"]).subcircuits["NAND2"], "R") if net == "VSS"]
    # Three contacts of 100 ohms and a via of 10, with under 11 squares of 10 ohms between them.
    assert len(ohms) == 1
    assert 100 / 3 + 10 < ohms[0] < 100 / 3 + 10 + 110


def test_an_extracted_netlist_reads_back_as_the_cell_that_is_characterized(pdk, tmp_path, charlib):
    assert charlib("extract", pdk, "-o", "out.spice").status == 0
    axes = Axes(slews=[2e-11, 1e-10], loads=[1e-15, 4e-15])
    by_default = characterize(pdk, ["NAND2"], axes=axes, workers=Workers(1))
    bare = characterize(pdk, ["NAND2"], axes=axes, workers=Workers(1), parasitics=False)
    (pdk.parent / "cells.sp").write_text((tmp_path / "out.spice").read_text())
    read_back = characterize(pdk, ["NAND2"], axes=axes, workers=Workers(1), parasitics=False)
    assert delay(read_back) == pytest.approx(delay(by_default), rel=1e-3)
    assert delay(by_default) > 1.1 * delay(bare)
    assert by_default.provenance["parasitics"] != bare.provenance.get("parasitics")


def test_without_klayout_the_cells_are_bare_and_a_warning_says_what_to_install(pdk, monkeypatch, caplog):
    monkeypatch.setattr(wiring, "find_spec", lambda name: None)
    tables = characterize(pdk, ["NAND2"], axes=Axes(points=2), workers=Workers(1))
    assert not tables.corner().cells["NAND2"].circuit.elements
    assert re.search("KLayout.*layout", caplog.text)


def test_the_flag_gives_the_bare_netlist(pdk, tmp_path, charlib):
    assert charlib("characterize", pdk, "--cells", "BUF", "--points", "2", "--no-parasitics", "-o", "t.h5").status == 0
    assert not Tables.open(tmp_path / "t.h5").corner().cells["BUF"].circuit.elements


def test_a_cell_of_ones_own_is_extracted(pdk, tmp_path, charlib):
    layout = library()
    layout.cell("BUF").name = "MINE"
    layout.write(str(tmp_path / "mine.gds"))
    buffer = re.search(r"(?s)\.subckt BUF.*?\.ends", (pdk.parent / "cells.sp").read_text())[0]
    (tmp_path / "mine.sp").write_text(buffer.replace("BUF", "MINE") + "\n")
    assert charlib("extract", pdk, "--gds", "mine.gds", "--netlist", "mine.sp", "-o", "out.spice").status == 0
    expected = extract_cells(pdk, ["BUF"]).subcircuits["BUF"].replace("BUF", "MINE")
    assert expected in (tmp_path / "out.spice").read_text()
    before = (tmp_path / "mine.sp").read_text()
    assert charlib("extract", pdk, "--gds", "mine.gds", "--netlist", "mine.sp", "-o", "mine.sp").status != 0
    assert (tmp_path / "mine.sp").read_text() == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Mn3 x B Y VSS nmos_lvt w=1000n", "Mn3 x B Y VSS nmos_lvt w=800n", "0.8"),
        ("Mn3 x B Y", "Mn3 VSS B Y", "layout"),
    ],
)
def test_a_layout_that_is_not_the_netlists_is_refused_with_the_difference(pdk, charlib, old, new, message):
    netlist = pdk.parent / "cells.sp"
    netlist.write_text(netlist.read_text().replace(old, new))
    done = charlib("extract", pdk, "--cells", "NAND2", "BUF", "-o", "out.spice")
    assert done.status == 1
    assert re.search(f"left out: NAND2: .*{message}", done.err)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("l10 =", "metal =", "wires has metal, which is none of"),
        ('"0.9um"', '"0.4um"', "l10 must be above the top of poly"),
        ("[{ top", '[{ top = "6um", permittivity = 4.0 }, { top', "tops must ascend"),
    ],
)
def test_a_stack_that_cannot_be_is_refused(tmp_path, old, new, message):
    with pytest.raises(CharlibError, match=message):
        Pdk(write_drawn_pdk(tmp_path, more=PARASITICS.replace(old, new)))


def test_a_layer_that_the_stack_lacks_is_named(tmp_path):
    pdk = write_drawn_pdk(tmp_path, more=re.sub("l12 = .*", "", PARASITICS))
    assert "shapes on l12" in extract_cells(pdk, ["BUF"]).failures["BUF"]


def test_a_pdk_with_no_stack_is_refused():
    with pytest.raises(CharlibError, match=r"no \[parasitics\]"):
        extract_cells("demo")


def test_a_sky130_gate_is_as_fast_and_as_heavy_as_calibres():
    external.installed_pdk("sky130")
    cell, axes = "sky130_fd_sc_hd__a21oi_1", Axes(slews=[3e-11, 2e-10], loads=[1e-15, 1e-14])
    ours, theirs = (
        characterize(pdk, [cell], axes=axes, workers=Workers(1))
        for pdk in (Pdk("sky130"), Pdk("sky130", external.shared("pdks/sky130")))
    )
    for edge in ("rise", "fall"):
        found, expected = (each.query(cell, "A1", "Y", edge, slew=3e-11, load=1e-15).delay for each in (ours, theirs))
        assert found == pytest.approx(expected, rel=0.08)


def test_wires_leave_the_leakage_of_a_cold_stack_as_it_is():
    """Behind resistors, the floating node made ngspice give -337 nW."""
    external.installed_pdk("sky130")
    drawn, bare = (
        characterize("sky130", ["*__nor2_1"], corners=["ff"], axes=Axes(points=2), workers=Workers(1), parasitics=each)
        .corner()
        .cells["sky130_fd_sc_hd__nor2_1"]
        .values.leakage
        for each in (True, False)
    )
    assert drawn.min() > 0
    assert drawn.mean() == pytest.approx(bare.mean(), rel=0.1, abs=0)
