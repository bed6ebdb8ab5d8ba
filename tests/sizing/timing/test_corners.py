"""One timer over several corners gives each corner just what a timer of that corner alone does."""

from copy import deepcopy
from dataclasses import replace

import external
import numpy as np
import pytest
from incremental import check_incremental_updates, net_figures
from small_designs import clocked, write_design, write_planes

from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from sizing import analyze
from sizing.corner.corner import CornerInputs
from sizing.design.sources import Sources
from sizing.formats.spef.read import read_spef
from sizing.masters.align import CornersDisagree
from sizing.timing.timer import Timer

LIBERTY = "sky130hd_tt.lib.gz", "corners/sky130hd_ss.lib.gz", "corners/sky130hd_ff.lib.gz"
GATES = "wire m; XOR x (.A(a), .B(b), .Y(m)); NAND n (.A(m), .B(a), .Y(y));"


@pytest.fixture(scope="module")
def nine():
    """A real run's netlist, and nine corners on three libraries and three SPEFs. The slow ones have own derates."""
    final = external.shared("runs/openlane2-vslc/final")
    libraries = [read_liberty(external.shared(f"pdks/sky130/{name}")) for name in LIBERTY]
    sources = Sources.read(next(final.glob("nl/*")), None, next(final.glob("sdc/*")), None, libraries[0])
    wires = [read_spef(path, sources.netlist) for path in sorted(final.glob("spef/*/*"))]
    derates = [None, sources.constraints.derates * [[[[1.1]]], [[[0.9]]]], None]
    return sources, [
        CornerInputs(f"{row}{column}", library, parasitics, derates[row])
        for row, library in enumerate(libraries)
        for column, parasitics in enumerate(wires)
    ]


def assert_each_as_alone(sources, corners):
    together = Timer(sources.link_corners(corners))
    for timing, corner in zip(together.corners, corners, strict=True):
        alone = Timer(sources.link_corners([corner])).default
        np.testing.assert_array_equal(net_figures(timing), net_figures(alone))
        slacks = [
            {each.design.pin_name(pin): own.tolist() for pin, own in enumerate(each.pin_slacks())}
            for each in (timing, alone)
        ]
        assert slacks[0] == slacks[1]
    return together


def test_nine_corners_share_three_libraries_and_three_sets_of_wires(nine):
    timer = assert_each_as_alone(*nine)
    assert (len(timer.design.libraries.numbers), len(timer.design.wire_sets.nets)) == (3, 3)
    assert len({timing.delay for timing in timer.corners}) == 9
    assert timer.corners[timer.tightest_corner()].name == "10"  # the slow library on the max SPEF


def test_incremental_updates_reach_every_corner(nine):
    sources, corners = nine
    check_incremental_updates(sources.link_corners(corners).with_own_blocks(), steps=60)


def test_a_corner_keeps_each_coupling_capacitor_with_both_its_nets(nine):
    sources, corners = nine
    couplings = sources.link_corners(corners[:1]).corners[0].parasitics.couplings
    assert (couplings.other_net >= 0).mean() > 0.99
    assert (couplings.other_net != couplings.net).all()


def reordered(library):
    for cell in library.cells.values():
        cell.pins = dict(reversed(cell.pins.items()))
        cell.pins["Y"].timings.reverse()


def with_an_arc_twice(library):
    timings = library.cells["XOR"].pins["Y"].timings
    slower = {key: replace(table, values=2 * table.values) for key, table in timings[0].tables.items()}
    timings.append(replace(timings[0], tables=slower))


def with_a_check(library):
    table = library.cells["NAND"].pins["Y"].timings[0].tables["cell_rise"]
    check = replace(library.cells["NAND"].pins["Y"].timings[0], related_pin="B", timing_type="setup_rising")
    library.cells["NAND"].pins["A"].timings.append(replace(check, tables={"rise_constraint": table}))


@pytest.mark.parametrize("change", [reordered, with_an_arc_twice, with_a_check])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("more", ["", "set_case_analysis 0 b", "create_clock -name k -period 1 a"])
def test_libraries_need_not_list_a_cell_alike(tmp_path, change, order, more):
    plain = read_liberty(write_planes(tmp_path))
    other = deepcopy(plain)
    change(other)
    sources = Sources.read(*write_design(tmp_path, "input a, input b, output y", GATES, clocked(2, more)), None, plain)
    assert_each_as_alone(sources, [CornerInputs("plain", plain), CornerInputs("other", other)][::order])


def test_corners_that_disagree_on_an_arc_are_refused_but_can_be_analyzed(tmp_path):
    plain = read_liberty(write_planes(tmp_path))
    other = deepcopy(plain)
    del other.cells["NAND"].pins["Y"].timings[0]
    files = write_design(tmp_path, "input a, input b, output y", GATES, clocked(2))
    with pytest.raises(CornersDisagree, match="NAND has an arc from A to Y that the library"):
        Sources.read(*files, None, plain).link_corners([CornerInputs("plain", plain), CornerInputs("other", other)])
    (tmp_path / "other.lib").write_text(liberty_text(other))
    corners = analyze(*files, liberty={"plain": [tmp_path / "planes.lib"], "other": [tmp_path / "other.lib"]}).corners
    assert corners["other"].delay < corners["plain"].delay
