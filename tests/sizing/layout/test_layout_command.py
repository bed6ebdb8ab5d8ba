import gzip
import json
import shutil

import klayout.db as db
import pytest
from drawn_pdk import INSTANCES, STACK, write_chip, write_drawn_pdk

from charlib import Axes, Workers, characterize
from charlib.geometry.gds import read_gds, region
from sizing import Options, size, verify, write_layout
from sizing.formats.verilog.read import read_verilog


@pytest.fixture(scope="module")
def drawn_run(tmp_path_factory):
    """Sized from tables alone, which know where their PDK is."""
    folder = tmp_path_factory.mktemp("drawn")
    axes = Axes(points=3, width_points=3)
    characterize(write_drawn_pdk(folder / "pdk"), grid="4d", axes=axes, workers=Workers(1)).save(folder / "t.h5")
    write_chip(folder)
    size(folder / "top.v", sdc=folder / "top.sdc", tables=folder / "t.h5", output=folder / "run", workers=Workers(1))
    return folder


@pytest.fixture
def here(drawn_run, tmp_path):
    shutil.copytree(drawn_run / "run", tmp_path / "run")
    return write_chip(tmp_path)


def types(path):
    return {each.name: each.cell for each in read_verilog(path).instances}


def input_gate_area(gds, name):
    top = read_gds(gds)
    cell = next(each.cell for each in top.cell("top").each_inst() if each.property(61) == name)
    return (region(cell, "1/0") & region(cell, "2/0")).area() * 1e-6


def test_the_design_gets_the_netlists_cells_and_keeps_its_wires(here, charlib):
    done = charlib("layout", "run", "--gds", "top.gds", "--def", "top.def", "-o", "out.gds.gz")
    assert done.status == 0
    assert "4 instances are swapped" in done.out
    old, new = read_gds(here / "top.gds"), read_gds(here / "out.gds.gz")
    wanted = types(here / "run/sized.v")
    assert {each.property(61): each.cell.name for each in new.top_cell().each_inst()} == wanted
    for layer in (4, *STACK):
        assert (region(old.cell("top"), f"{layer}/0") ^ region(new.top_cell(), f"{layer}/0")).is_empty()
    assert region(new.top_cell(), "1/0").area() < region(old.cell("top"), "1/0").area() / 2
    placed = (here / "out.def").read_text()
    assert f"- u\\[4] {wanted['u[4]']} + PLACED" in placed
    for cell in wanted.values():
        assert f"MACRO {cell}\n" in (here / "out.lef").read_text()
        assert read_gds(here / f"run/cells/{cell}.gds").has_cell(cell)
    assert " ad=" in (here / "run/sized.spice").read_text()
    page = (here / "run/report.html").read_text()
    assert "The cell that saves most" in page
    assert "4 instances are swapped" in page
    assert verify(here / "run", workers=Workers(1)).passed


def test_without_the_design_antennas_are_said_to_be_unchecked(here, charlib):
    done = charlib("layout", "run")
    assert "Antenna ratios are unchecked" in done.err
    cells = read_gds(here / "run/sized.gds")
    assert {each.name for each in cells.top_cells()} == {*types(here / "run/sized.v").values()}
    assert "unchecked without the routed GDS" in (here / "run/report.html").read_text()


@pytest.mark.parametrize("with_def", [False, True])
def test_instances_without_names_are_found(here, with_def):
    write_chip(here, INSTANCES[::-1], named=False)
    write_layout(here / "run", gds=here / "top.gds", placement=here / "top.def" if with_def else None)
    new = read_gds(here / "run/sized.gds")
    cells = [each.cell.name for each in sorted(new.top_cell().each_inst(), key=lambda each: -each.trans.disp.x)]
    assert cells == list(types(here / "run/sized.v").values())


@pytest.mark.parametrize("stub", [60_000, 400_000], ids=["within the rule", "over it already"])
def test_a_gate_on_a_long_wire_stays_large_enough(here, drawn_run, stub):
    write_chip(here, stub=stub)
    earlier = json.loads((here / "run/report.json").read_text())["saving"]
    result = write_layout(here / "run", gds=here / "top.gds")
    needed = min(2 * stub * 1e-3 * 0.4 / 100, input_gate_area(here / "top.gds", "u3"))
    assert result.amended >= 1
    assert input_gate_area(result.gds, "u3") >= needed > 2 * input_gate_area(result.gds, "u[4]")
    assert result.antenna[1] <= max(result.antenna[0], 1.0)
    assert json.loads((here / "run/report.json").read_text())["saving"] == result.saving < earlier
    new = read_gds(result.gds)
    assert {each.property(61): each.cell.name for each in new.top_cell().each_inst()} == types(here / "run/sized.v")
    files = {"sdc": here / "top.sdc", "tables": drawn_run / "t.h5", "gds": here / "top.gds"}
    size(here / "top.v", output=here / "knowing", workers=Workers(1), **files)
    assert write_layout(here / "knowing", gds=here / "top.gds").amended == 0


_SWAPPED = [INSTANCES[0], ("NAND2", "u2", {"A": "b", "B": "n1", "Y": "n2"}), *INSTANCES[2:]]


@pytest.mark.parametrize(
    ("instances", "named", "difference"),
    [
        (INSTANCES[:3], True, "it has 1 of INV4, not 2"),
        (
            [("INV4", *INSTANCES[0][1:]), INSTANCES[1], ("BUF", *INSTANCES[2][1:]), INSTANCES[3]],
            True,
            "its u1 is a INV4, not a BUF",
        ),
        (_SWAPPED, True, "no wire joins u2/A to u1/Y"),
        (_SWAPPED, False, "connect the cells otherwise, as at u2"),
        ([*INSTANCES[:3], ("INV4", "u[4]", {"A": "n1", "Y": "y"})], True, "a wire joins u[4]/Y to u3/Y"),
    ],
)
def test_another_design_is_refused_with_the_difference(here, charlib, instances, named, difference):
    write_chip(here, instances, named)
    done = charlib("layout", "run", "--gds", "top.gds")
    assert done.status == 1
    assert difference in done.err
    assert not (here / "run/sized.gds").exists()


def test_a_cell_that_is_not_the_one_that_was_sized_is_refused(here, charlib):
    layout = read_gds(here / "top.gds")
    layout.cell("BUF").shapes(layout.layer(99, 0)).insert(db.Box(0, 0, 100, 100))
    layout.write(str(here / "top.gds"))
    done = charlib("layout", "run", "--gds", "top.gds")
    assert "its BUF differs, on the layers 99/0" in done.err
    assert "Size the design again with --gds" in done.err


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("top.gds", lambda data: data[:-300], "damaged or cut short"),
        ("top.gds", lambda data: b"", "not a GDS file"),
        ("top.def", lambda data: data[:-40], "top.def:7: there is no whole COMPONENTS"),
        ("top.def", lambda data: data.replace(b"u1 BUF", b"u1 INV4"), "top.def:4: u1 is a INV4 here"),
        ("top.def", lambda data: data.replace(b"( 0 0 )", b"( 20 0 )"), "top.def has no BUF at 0, 0 um"),
        (
            "run/sized.spice",
            lambda data: data.replace(b"l=1.4e-07", b"l=1.6e-07", 1),
            "fails its check: its layout has",
        ),
    ],
)
def test_damaged_inputs_are_refused(here, charlib, name, change, message):
    (here / name).write_bytes(change((here / name).read_bytes()))
    done = charlib("layout", "run", "--gds", "top.gds", "--def", "top.def")
    assert (done.status, message in done.err) == (1, True), done.err


@pytest.mark.parametrize(
    "form",
    [
        gzip.compress,
        lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"),
        lambda data: b"# \xe9 - x y ;\n" + data.replace(b" + ", b"\n\t+ "),
    ],
)
def test_a_def_may_come_in_any_form(here, form):
    clean = write_layout(here / "run", gds=here / "top.gds", placement=here / "top.def").placement.read_text()
    (here / "top.def").write_bytes(form((here / "top.def").read_bytes()))
    written = write_layout(here / "run", gds=here / "top.gds", placement=here / "top.def").placement.read_text()
    assert written[written.index("DESIGN") :].split() == clean.split()


def test_no_layout_of_an_earlier_result_stays_in_the_folder(here, drawn_run):
    (here / "run/notes.gds").touch()
    write_layout(here / "run", gds=here / "top.gds", placement=here / "top.def")
    write_layout(here / "run", gds=here / "top.gds")
    assert not (here / "run/sized.def").exists()
    size(here / "top.v", sdc=here / "top.sdc", tables=drawn_run / "t.h5", output=here / "run", workers=Workers(1))
    assert sorted(path.name for path in (here / "run").rglob("*.gds")) == ["cells.gds", "notes.gds"]


def test_a_pdk_with_no_antenna_rules_passes_none(here):
    rules = json.loads(
        (here / "run/inputs/layout.json").read_text(),
        object_hook=lambda own: own | {"antenna": []} if "antenna" in own else own,
    )
    (here / "run/inputs/layout.json").write_text(json.dumps(rules))
    assert write_layout(here / "run", gds=here / "top.gds").antenna is None
    assert '<td>Antenna ratios</td><td class="open">' in (here / "run/report.html").read_text()


def test_no_input_is_overwritten(here, charlib):
    assert "is an input" in charlib("layout", "run", "--gds", "top.gds", "-o", "top.gds").err
    assert "is an input" in charlib("layout", "run", "--def", "top.def", "-o", "top.gds").err


@pytest.mark.parametrize("method", ["transistor", "sensitivity"])
def test_free_widths_save_more_and_have_no_layouts(here, drawn_run, charlib, method):
    def sized(free):
        files = {"sdc": here / "top.sdc", "tables": drawn_run / "t.h5", "output": here / "other"}
        return size(here / "top.v", options=Options(method=method, free_widths=free), workers=Workers(1), **files)

    built = sized(False)
    assert write_layout(here / "other").variants == len(built.variants) > 0
    assert sized(True).saving > built.saving
    assert "have no layouts" in charlib("layout", "other").err
