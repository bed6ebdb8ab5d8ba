import numpy as np
import pytest
from small_pdk import INVERTER, inverter, small_pdk, subcircuit

from charlib import Axes, CharlibError, Workers, characterize

ONE_POINT = Axes([1e-10], [1e-14])


def test_every_edge_in_every_state_is_an_arc_or_a_quiet_edge(flat_tables):
    nand, xor = (flat_tables.corner().cell(name) for name in ("NAND2X1", "XOR2X1"))
    inverting = [("rise", "fall"), ("fall", "rise")]
    assert {arc[:5] for arc in nand.arcs} == {(p, "Y", *edges, s) for p, s in ("AB", "BA") for edges in inverting}
    assert set(nand.quiet_edges) == {(p, edge, f"!{s}") for p, s in ("AB", "BA") for edge in ("rise", "fall")}
    from_a = {(arc.when, arc.output_edge) for arc in xor.arcs if (arc.pin, arc.input_edge) == ("A", "rise")}
    assert (from_a, xor.quiet_edges) == ({("!B", "rise"), ("B", "fall")}, ())


def test_the_high_flavour_is_slower_and_leaks_far_less(flat_tables):
    low, high = (flat_tables.corner().cell(name) for name in ("INVX1", "INVX1_HVT"))
    assert 0.01 < high.values.leakage.mean() / low.values.leakage.mean() < 0.04
    delays = [flat_tables.query(cell.name, "A", "Y", "fall", 4e-11, 2e-14).delay for cell in (low, high)]
    assert 1.1 < delays[1] / delays[0] < 1.6


def test_chosen_axes_suit_each_cell(tables):
    weak, strong = (tables.corner().cell(name) for name in ("INVX1", "INVX2"))
    assert strong.loads[-1] == pytest.approx(2 * weak.loads[-1], rel=0.02, abs=0)
    assert 0.5 < weak.values.transition[:, 0, -1].max() / weak.slews[-1] < 2
    (stage,) = strong.stages
    assert (stage.wp[0], stage.wp[-1], stage.wn[0], stage.wn[-1]) == (0.2e-6, 4e-6, 0.2e-6, 2.8e-6)
    assert (np.diff(stage.values.capacitance, axis=0) > 0).all()


def test_corners_differ_as_their_models_do(demo):
    made = characterize(demo, ["INVX1"], corners=["ss", "ff"], flavors=["low"], axes=ONE_POINT, workers=Workers(1))
    slow, fast = (made.query("INVX1", "A", "Y", "fall", 1e-10, 1e-14, corner=name).delay for name in ("ss", "ff"))
    assert slow > 1.2 * fast
    assert made.corner("ss").process.supply == 1.08


@pytest.mark.usefixtures("empty_cache")
def test_only_what_changed_is_simulated_again(tmp_path):
    def run(second_cell, cache=True, shift="0"):
        pdk, workers = small_pdk(tmp_path, INVERTER + second_cell), Workers(1, cache)
        models = tmp_path / "models.sp"
        models.write_text(models.read_text().replace("demo_dvth=0 ", f"demo_dvth={shift} "))
        cells = characterize(pdk, axes=ONE_POINT, workers=workers).corner().cells
        return workers.simulated, [cell.values.delay.tolist() for cell in cells.values()]

    wide = subcircuit("WIDE A Y VDD VSS", inverter("Y", "A", 4, 2))
    everything, first = run(wide)
    assert run(wide) == (0, first)
    assert run(wide.replace("WIDE", "RENAMED")) == (0, first)
    redone, changed = run(wide.replace("w=4u", "w=3u"))
    assert (redone, changed[0]) == (2, first[0])
    assert changed[1] != first[1]
    assert run(wide, cache=False) == (everything, first)
    assert run(wide, shift="0.02")[0] == everything


def test_a_refused_cell_is_listed_and_has_no_numbers(tmp_path, charlib):
    keeper = subcircuit("KEEPER Z VDD VSS", inverter("n", "Z"), inverter("Z", "n"))
    pdk = small_pdk(tmp_path / "pdk", INVERTER + keeper)
    tables = characterize(pdk, axes=Axes(points=2))
    assert [(failure.cell, "bus keeper" in failure.reason) for failure in tables.failures] == [("KEEPER", True)]
    assert list(tables.corner().cells) == ["INV"]
    outcome = charlib("characterize", pdk.path, "--cells", "KEEPER", "-o", "t.h5")
    assert (outcome.status, "nothing is written" in outcome.err) == (1, True)


def test_models_are_stored_only_where_sizing_needs_them(tables, flat_tables):
    assert flat_tables.corner().process.models == ""
    assert "nmos_lvt" in tables.corner().process.models


@pytest.mark.parametrize(
    "given", [{"slews": [2e-9, 1e-9]}, {"slews": [0.0]}, {"slews": [0.1]}, {"loads": [-1e-15]}, {"width_points": 1}]
)
def test_senseless_axes_are_refused(given):
    with pytest.raises(CharlibError, match=r"must|needs"):
        Axes(**given)
