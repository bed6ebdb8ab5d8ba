"""The judges that use yosys, Icarus, magic and Chromium can fail, and do not pass what they have not looked at."""

from pathlib import Path

import klayout.db as db
import pytest
from browser import shown
from external import JudgeFailed, shared, tool
from icarus import simulate, walk
from magic import new_violations, violations
from yosys import equivalent

LIBERTY = Path(__file__).with_name("cells.lib")
NETLIST = "module top (a, y); input a; output y; BUF u (.A(a), .Y(y)); DIODE d (.A(a)); endmodule\n"


@pytest.fixture
def proves(tmp_path):
    tool("yosys")

    def run(old, new):
        (tmp_path / "old.v").write_text(old)
        (tmp_path / "new.v").write_text(new)
        return equivalent([LIBERTY], tmp_path / "old.v", tmp_path / "new.v", "top")

    return run


def test_yosys_tells_a_buffer_from_an_inverter(proves):
    assert proves(NETLIST, NETLIST.replace("BUF", "SLOW"))
    assert not proves(NETLIST, NETLIST.replace("BUF", "INV"))


@pytest.mark.parametrize(
    ("netlist", "message"),
    [
        (NETLIST.replace("BUF", "ABSENT"), "ABSENT"),
        ("module top (a); input a; wire b = a; endmodule", "compared no net"),
    ],
)
def test_yosys_proves_nothing_of_unknown_cells_or_of_no_logic(proves, netlist, message):
    with pytest.raises(JudgeFailed, match=message):
        proves(netlist, netlist.replace("wire b", "wire c"))


@pytest.mark.parametrize(
    ("bench", "message"),
    [
        ('absent u (); initial $display("1");', "does not compile"),
        ('reg m [0:1]; initial begin $readmemb("absent", m); $display("1"); end', "simulation failed"),
        ("initial #1;", "printed nothing"),
    ],
)
def test_a_bench_that_goes_wrong_is_no_pass(tmp_path, bench, message):
    with pytest.raises(JudgeFailed, match=message):
        simulate(tmp_path, bench)


def test_a_walk_over_no_cells_is_no_pass(tmp_path):
    (tmp_path / "cells.v").write_text("")
    with pytest.raises(JudgeFailed, match="printed nothing"):
        walk(tmp_path, [], 10)


@pytest.fixture
def technology():
    tool("magic")
    return shared("pdks/sky130/sky130A.tech")


@pytest.fixture
def wires(tmp_path):
    """A GDS of two sky130 metal 1 wires, of which one is under the least width."""
    layout = db.Layout()
    for name, width_nm in (("thin", 50), ("wide", 500)):
        layout.create_cell(name).shapes(layout.layer(68, 20)).insert(db.Box(0, 0, width_nm, 2000))
    layout.write(str(tmp_path / "wires.gds"))
    return tmp_path / "wires.gds"


def test_magic_finds_a_violation_at_the_edge_of_the_first_cell(technology, wires):
    errors = violations(technology, wires, ["thin", "wide"])
    assert new_violations(errors["wide"], errors["thin"]) == {"Metal1 width < 0.14um (met1.1)": 1}
    assert errors["wide"] == {}


def test_magic_without_its_cell_its_rules_or_the_whole_gds_is_no_pass(technology, wires, tmp_path):
    with pytest.raises(JudgeFailed):
        violations(technology, wires, ["absent"])
    with pytest.raises(JudgeFailed):
        violations(tmp_path / "absent.tech", wires, ["thin"])
    wires.write_bytes(wires.read_bytes()[:-30])
    with pytest.raises(JudgeFailed):
        violations(technology, wires, ["thin", "wide"])


def test_a_script_that_fails_in_the_browser_is_no_pass(tmp_path):
    (tmp_path / "page.html").write_text("<html><head><title>page</title></head></html>")
    with pytest.raises(JudgeFailed, match="did not finish"):
        shown(tmp_path / "page.html", tmp_path, "return absent.value")
