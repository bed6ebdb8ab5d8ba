"""Table values against a plain, finely stepped ngspice deck."""

from dataclasses import replace

import numpy as np
import pytest
from plain_deck import case_of
from small_pdk import BARE_MUX, INVERTER, plain_cell, small_pdk, subcircuit

from charlib import Axes, Workers, characterize


def assert_arcs(cell, plain, values, rows, points):
    places = [(row, i, j) for row in rows for i, j in points]
    cases = [case_of(cell, *place) for place in places]
    for place, case, found in zip(places, cases, plain.edges(cell.interface.outputs, cases, steps=1500), strict=True):
        assert values.delay[place] == pytest.approx(found["delay"], rel=0.01, abs=1e-13), place
        assert values.transition[place] == pytest.approx(found["slew"], rel=0.01, abs=0), place
        arc = cell.arcs[place[0]]
        together = [k for k, a in enumerate(cell.arcs) if (a.pin, a.input_edge, a.when) == (arc[0], arc[2], arc.when)]
        # The plain deck counts what leaks as it runs. An edge's energy can be near zero, so the scale is the largest.
        leaked = values.leakage.max() * (case[4] / 0.6 + case[6])
        allowed = 0.01 * np.abs(values.energy[:, place[1], place[2]]).max() + leaked
        assert values.energy[together, *place[1:]].sum() == pytest.approx(found["energy"], abs=allowed), place


@pytest.mark.parametrize("name", ["INVX1", "NAND2X1", "MUX2X1", "HAX1"])
def test_delay_slew_and_energy(flat_tables, name):
    cell = flat_tables.corner().cell(name)
    rows = range(0, len(cell.arcs), 1 if len(cell.arcs) <= 4 else 3)
    assert_arcs(cell, plain_cell(name), cell.values, rows, [(0, 0), (1, 1), (2, 2)])


def test_a_point_of_the_width_grid(tables):
    cell = tables.corner().cell("INVX2")
    (stage,) = cell.stages
    cards = [
        f"M{kind} Y A {rail} {rail} {kind}mos_lvt w={w} l=0.13u ad={w * 0.26e-6} as={w * 0.26e-6}"
        f" pd={2 * w + 0.52e-6} ps={2 * w + 0.52e-6}"
        for kind, rail, w in (("p", "VDD", stage.wp[1]), ("n", "VSS", stage.wn[0]))
    ]
    plain = plain_cell("I", subcircuit("I A Y VDD VSS", *cards))
    values = cell.values.filled(stage.values.flat()[1, 0])
    assert_arcs(replace(cell, values=values), plain, values, [0, 1], [(0, 1), (2, 2)])
    assert values.leakage == pytest.approx([plain.leakage({"A": 0}), plain.leakage({"A": 1})], rel=0.01, abs=0)


def test_pin_capacitance_is_the_mean_charge_of_its_edges(flat_tables):
    cell = flat_tables.corner().cell("NAND2X1")
    for row, arc in enumerate(cell.arcs[:2]):
        found = plain_cell("NAND2X1").edges(["Y"], [case_of(cell, row, i, j) for i, j in np.ndindex(3, 3)], steps=800)
        ours = cell.values.capacitance[cell.interface.inputs.index(arc.pin), int(arc.input_edge == "fall")]
        assert ours == pytest.approx(np.mean([each["capacitance"] for each in found]), rel=0.01, abs=0)


def test_leakage_by_state_is_not_swamped_by_gmin(flat_tables):
    cell, plain = flat_tables.corner().cell("NAND2X1_HVT"), plain_cell("NAND2X1")
    plain.includes = plain.includes.replace("_lvt w=", "_hvt w=")
    assert cell.leakage_states == ("!A&!B", "A&!B", "!A&B", "A&B")
    expected = [plain.leakage({"A": a, "B": b}) for b in (0, 1) for a in (0, 1)]
    assert cell.values.leakage == pytest.approx(expected, rel=0.01, abs=0)


def test_energy_of_an_edge_that_changes_no_output(flat_tables):
    cell = flat_tables.corner().cell("MUX2X1_HVT")
    plain = plain_cell("MUX2X1")
    plain.includes = plain.includes.replace("_lvt w=", "_hvt w=")
    sources = {"A": f"pwl(0 1.2 {cell.slews[1] / 0.6} 0)", "B": 0, "S": 1.2}
    commands = ["tran 1p 1n", "let charge = integ(i(vdd))[length(time) - 1]", "print charge"]
    expected = -1.2 * plain.run(sources, {"Y": cell.loads[0]}, commands)["charge"]
    ours = cell.values.quiet_energy[cell.quiet_edges.index(("A", "fall", "!B&S")), 1]
    assert ours == pytest.approx(expected, rel=0.01, abs=0)


def test_an_unbuffered_pass_gate(tmp_path):
    pdk = small_pdk(tmp_path, INVERTER + BARE_MUX)
    axes = Axes([1e-10], [2e-14, 2e-13])
    cell = characterize(pdk, ["BAREMUX"], axes=axes, workers=Workers(1)).corner().cell("BAREMUX")
    found = plain_cell("BAREMUX", BARE_MUX).edges(["Y"], [case_of(cell, row, 0, 1) for row in (0, 1)])
    assert cell.values.delay[:2, 0, 1] == pytest.approx([each["delay"] for each in found], rel=0.01, abs=0)
    # The input charges the load, whose 288 fJ and 200 fF are not the cell's.
    assert np.abs(cell.values.energy).max() < 30e-15
    assert cell.values.capacitance.max() < 15e-15
