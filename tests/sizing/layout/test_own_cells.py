"""Sizing with a routed GDS whose cells are not the PDK's, or that `layout` would have refused."""

import json
from importlib import import_module

import klayout.db as db
import pytest
from drawn_pdk import CONTACT, DIFFUSION, INSTANCES, POLY, STACK, macro, write_chip, write_drawn_pdk

from charlib import Axes, CharlibError, Pdk, Workers, characterize
from charlib.cells.resize import Resizer
from charlib.engines.cache import Cache
from charlib.geometry.gds import differing_layers, read_gds, region
from sizing import size, write_layout
from sizing.flow.buildable import check_routed
from sizing.formats.verilog.read import read_verilog
from sizing.layout.cells import CellLayout
from sizing.layout.kit import Kit
from sizing.layout.own_cells import adopt_cells


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    pdk = write_drawn_pdk(folder / "pdk", ports=True)
    characterize(pdk, grid="4d", axes=Axes(points=3, width_points=3), workers=Workers(1)).save(folder / "t.h5")
    return folder / "t.h5"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.setattr("sizing.layout.flow._pictures", lambda *_: {})  # they are slow, and tested elsewhere
    return write_chip(tmp_path)


def edit(folder, change):
    layout = read_gds(folder / "top.gds")
    change(layout)
    layout.write(str(folder / "top.gds"))


def redraw(layer, change):
    """An edit that gives BUF's shapes on a layer to `change`, as a region."""

    def redrawn(layout):
        shapes = change(region(layout.cell("BUF"), f"{layer}/0"))
        layout.cell("BUF").shapes(layout.layer(layer, 0)).clear()
        layout.cell("BUF").shapes(layout.layer(layer, 0)).insert(shapes)

    return redrawn


def plus(layer, *corners):
    return redraw(layer, lambda shapes: shapes + db.Region(db.Box(*corners)))


def minus(layer, *corners):
    return redraw(layer, lambda shapes: shapes - db.Region(db.Box(*corners)))


def sized(folder, tables, source="top.v", **files):
    """Size with the GDS and swap the cells in. Returns each instance's new type, and the notes."""
    files["gds"] = folder / "top.gds"
    result = size(
        folder / source, sdc=folder / "top.sdc", tables=tables, output=folder / "run", workers=Workers(1), **files
    )
    assert write_layout(folder / "run", **files).amended == 0
    notes = "\n".join(result.warnings)
    return {each.name: each.cell for each in read_verilog(folder / "run/sized.v").instances}, notes


def test_variants_are_cut_from_the_cells_of_the_gds(here, tables):
    edit(here, plus(STACK[0], 120, 3500, 260, 3700))
    cells, notes = sized(here, tables, placement=here / "top.def")
    assert cells["u1"].startswith("BUF_p")
    assert "stays as it is" not in notes
    own = read_gds(here / "top.gds")
    stored = read_gds(here / "run/inputs/cells.gds")
    written = read_gds(here / "run/sized.gds")
    assert not differing_layers(stored.cell("BUF"), own.cell("BUF"))
    changed = differing_layers(written.cell(cells["u1"]), own.cell("BUF"))
    assert {f"{DIFFUSION}/0"} <= {*changed} <= {f"{layer}/0" for layer in (DIFFUSION, POLY, CONTACT)}


def test_a_cell_made_of_subcells_is_resized(here, tables):
    def nest(layout):
        part = layout.create_cell("part")
        poly = layout.cell("BUF").shapes(layout.layer(POLY, 0))
        part.shapes(layout.layer(POLY, 0)).insert(poly)
        poly.clear()
        layout.cell("BUF").insert(db.CellInstArray(part, db.Trans()))

    edit(here, nest)
    assert sized(here, tables)[0]["u1"].startswith("BUF_p")
    assert not read_gds(here / "run/inputs/cells.gds").has_cell("part")


def test_the_cached_widths_of_the_pdks_cell_are_not_used_for_another(here, tables):
    pdk = Pdk(tables.parent / "pdk/pdk.toml")

    def least_nmos(cached):
        kit = Kit.of(pdk, ["BUF"])
        assert not adopt_cells(kit, read_gds(here / "top.gds"), {}, lambda name: None)
        return CellLayout(kit, Resizer(pdk.cell("BUF"), pdk.width_rules), Cache("test", cached), {}).rows(1)[0].sum()

    as_in_the_pdk = least_nmos(cached=True)
    # The ground is now reached only at the bottom of the NMOS, and the output only at its top.
    for layer in (CONTACT, STACK[0]):
        edit(here, minus(layer, 820, 860, 960, 1600))
        edit(here, minus(layer, 1260, 600, 1400, 1200))
    assert least_nmos(cached=True) == least_nmos(cached=False) > as_in_the_pdk


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (minus(DIFFUSION, 0, 1580, 3000, 1600), "its layout has 2 NMOS of 0.98/0.14 um where its netlist has"),
        (minus(STACK[2], 1600, 2000, 1680, 2140), "its LEF has the pins A where the GDS does not"),
        (plus(99, 0, 4000, 1780, 7000), "its transistors may be of another kind than the PDK's, by the layers 99/0"),
        (plus(STACK[2], 100, 6700, 1780, 6840), "its size in the GDS is not that of its LEF"),
    ],
    ids=["transistors", "pins", "implant", "size"],
)
def test_a_cell_that_disagrees_with_its_views_stays(here, tables, change, reason):
    edit(here, change)
    cells, notes = sized(here, tables, placement=here / "top.def")
    assert [name for name, cell in cells.items() if "_p" not in cell] == ["u1"]
    assert f"BUF, as top.gds has it, stays as it is: {reason}" in notes
    assert notes.count("BUF") == 1


def test_the_lef_of_the_runs_pdk_is_preferred(here, tables):
    edit(here, minus(STACK[2], 1600, 2000, 1680, 2140))
    (here / "newer.lef").write_text(macro("BUF", ports=True).replace("1.68 2.14", "1.6 2.14"))
    for view, text in (("nl/top.nl.v", (here / "top.v").read_text()), ("spef/nom/top.nom.spef", _NO_WIRES)):
        (here / "flow/final" / view).parent.mkdir(parents=True)
        (here / "flow/final" / view).write_text(text)
    (here / "flow/resolved.json").write_text(json.dumps({"CELL_LEFS": [str(here / "newer.lef")]}))
    cells, _ = sized(here, tables, "flow")
    assert "RECT 0.1 2.0 1.6 2.14 ;" in (here / f"run/cells/{cells['u1']}.lef").read_text()


_NO_WIRES = """*SPEF "IEEE 1481-1999"
*DESIGN "top"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER []
*T_UNIT 1 NS
*C_UNIT 1 PF
*R_UNIT 1 OHM
*L_UNIT 1 HENRY
""" + "".join(f"*D_NET {net} 0.001\n*END\n" for net in ("a", "b", "n1", "n2", "y", "z"))


def test_instances_that_nothing_tells_apart_stay(here, tables):
    twins = [("INV4", "t1", {"A": "b", "Y": "w1"}), ("INV4", "t2", {"A": "b", "Y": "w2"})]
    write_chip(here, [*INSTANCES, *twins], named=False)
    listed = "wire w1, w2; INV4 t1 (.A(b), .Y(w1)); INV4 t2 (.A(b), .Y(w2));\nendmodule"
    (here / "top.v").write_text((here / "top.v").read_text().replace("endmodule", listed))
    cells, notes = sized(here, tables)
    assert [name for name, cell in cells.items() if "_p" not in cell] == ["t1", "t2"]
    assert "Nothing in top.gds tells t1" in notes
    cells, notes = sized(here, tables, placement=here / "top.def")
    assert all("_p" in cell for cell in cells.values())


def test_a_name_that_the_gds_has_taken_is_not_used(here, tables):
    taken = sized(here, tables)[0]["u1"]
    edit(here, lambda layout: layout.create_cell(taken).shapes(layout.layer(POLY, 0)).insert(db.Box(0, 0, 200, 200)))
    cells, notes = sized(here, tables)
    assert cells["u1"] != taken
    assert f"{taken} (the GDS has another cell of that name)" in notes


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("top.gds", lambda data: data[:-300], "damaged or cut short"),
        ("top.def", lambda data: data.replace(b"( 0 0 )", b"( 20 0 )"), "top.def has no BUF at 0, 0 um"),
        (
            "top.v",
            lambda data: data.replace(b".A(n1), .B(b)", b".A(b), .B(n1)"),
            "wire joins u2/A",
        ),
    ],
)
def test_a_refusal_needs_no_tables(here, tables, monkeypatch, name, change, message):
    monkeypatch.setattr(import_module("sizing.flow.size"), "run_pipeline", check_routed)
    (here / name).write_bytes(change((here / name).read_bytes()))
    files = {"gds": here / "top.gds", "placement": here / "top.def", "pdk": tables.parent / "pdk/pdk.toml"}
    with pytest.raises(CharlibError, match=message):
        size(here / "top.v", sdc=here / "top.sdc", output=here / "run", **files)
