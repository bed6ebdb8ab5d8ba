from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_pdk import nmos, pmos, small_pdk, subcircuit

from charlib.cells.recognise import recognise
from charlib.cells.resize import Resizer


def resized(pdk, name, *microns):
    widths = tuple((wp * 1e-6, wn * 1e-6) for wp, wn in microns)
    return Resizer(pdk.cell(name), pdk.width_rules).resized(widths)


def nanometres(circuit, is_pmos):
    return sorted(round(t.width * 1e9) for t in circuit.transistors if t.is_pmos == is_pmos)


def test_a_wide_cell_shrinks_to_one_least_finger(demo):
    circuit = resized(demo, "INVX8", (0.2, 0.2))
    assert (nanometres(circuit, True), nanometres(circuit, False)) == ([200], [200])


def test_a_width_is_shared_among_the_fewest_fingers_that_hold_it(demo):
    circuit = resized(demo, "INVX4", (4.5, 2.8))
    assert (nanometres(circuit, True), nanometres(circuit, False)) == ([1500] * 3, [1400] * 2)


def test_widths_round_up_to_the_grid_and_never_grow(demo):
    circuit = resized(demo, "INVX1", (1.001, 9.0))
    assert (nanometres(circuit, True), nanometres(circuit, False)) == ([1020], [1400])


def test_stages_size_separately(demo):
    first, last = demo.cell("BUFX2").stages
    circuit = resized(demo, "BUFX2", (0.4, 0.3), (last.wp * 1e6, last.wn * 1e6))
    stages = recognise(circuit, demo.supplies).stages
    assert [(s.name, s.wp, s.wn) for s in stages] == [(first.name, 0.4e-6, 0.3e-6), ("Y", last.wp, last.wn)]


def test_a_split_stack_loses_whole_branches(tmp_path):
    cards = [pmos(1, "Y", "A", "VDD"), pmos(2, "Y", "B", "VDD"), nmos(3, "Y", "A", "x"), nmos(4, "z", "B", "VSS")]
    cards += [nmos(5, "Y", "A", "z"), nmos(6, "x", "B", "VSS")]
    pdk = small_pdk(tmp_path, subcircuit("N A B Y VDD VSS", *cards))
    assert pdk.cell("N").stages[0].wn == 2e-6
    circuit = resized(pdk, "N", (2, 0.6))
    assert nanometres(circuit, False) == [600, 600]
    assert recognise(circuit, pdk.supplies).interface == pdk.cell("N").interface


def test_nf_counts_as_fingers(tmp_path):
    cards = [pmos(1, "Y", "A", "VDD", 4, "nf=4"), nmos(2, "Y", "A", "VSS")]
    circuit = resized(small_pdk(tmp_path, subcircuit("I A Y VDD VSS", *cards)), "I", (1.6, 1))
    assert [(t.width, t.fingers) for t in circuit.transistors if t.is_pmos] == [(0.8e-6, 1)] * 2


def test_junctions_keep_their_length_along_the_channel(demo):
    (narrowed,) = (t for t in resized(demo, "INVX1", (1, 1.4)).transistors if t.is_pmos)
    area, perimeter = 1e-6 * 0.26e-6, 2 * (1e-6 + 0.26e-6)
    expected = {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}
    assert dict(narrowed.parameters) == pytest.approx(expected, rel=1e-9, abs=0)


@settings(max_examples=100)
@given(st.sampled_from(["INVX6", "BUFX4", "NAND3X3", "OR2X4", "AOI21X2", "XOR2X1", "MUX2X1", "HAX1"]), st.data())
def test_any_choice_is_built_exactly_on_the_grid_with_the_same_function(demo, name, data):
    cell = demo.cell(name)
    resizer = Resizer(cell, demo.width_rules)
    widths = tuple(
        tuple(data.draw(st.sampled_from(resizer.choices(stage, side).tolist())) for side in (0, 1))
        for stage in range(len(cell.stages))
    )
    circuit = resizer.resized(widths)
    again = recognise(circuit, demo.supplies)
    assert again.interface == cell.interface
    assert {s.name: (s.wp, s.wn) for s in again.stages} == dict(zip((s.name for s in cell.stages), widths, strict=True))
    original = {t.name: t for t in cell.circuit.transistors}
    assert max(Counter(t.name for t in circuit.transistors).values()) == 1
    for t in circuit.transistors:
        assert t.nets == original[t.name].nets
        assert 0.2e-6 <= t.width <= original[t.name].width
        assert t.width / 0.02e-6 == pytest.approx(round(t.width / 0.02e-6))
