"""The field solver against formulas, on shapes of the made-up PDK. Lengths are in nanometres."""

import klayout.db as db
import pytest
from drawn_pdk import NWELL, PARASITICS, STACK, write_drawn_pdk
from scipy.constants import epsilon_0

from charlib import Pdk
from charlib.geometry.extract import extract
from charlib.geometry.field import N_WELL, P_WELL, capacitances
from charlib.geometry.stack import Stack

PERMITTIVITY = 4.0 * epsilon_0
LOWER, UPPER = STACK[0], STACK[2]


def farads(folder, boxes, more=PARASITICS):
    description = Pdk(write_drawn_pdk(folder, more=more)).description
    layout = db.Layout()
    cell = layout.create_cell("shapes")
    for layer, *corners in boxes:
        cell.shapes(layout.layer(layer, 0)).insert(db.Box(*corners))
    stack = Stack(description.layout, description.parasitics)
    return capacitances(extract(cell, description.layout, ()), stack, 1e-9)


def per_area(folder, layers, pair, **stack):
    """Square plates have a part that goes with their area, one with their edge, and one from their corners."""
    sides = (4000, 6000, 8000)
    small, middle, large = (
        farads(folder, [(layer, 0, 0, side, side) for layer in layers], **stack)[pair] for side in sides
    )
    return (small - 2 * middle + large) / (2 * 2e-6**2)


def test_two_plates_have_the_capacitance_of_their_gap(tmp_path):
    assert per_area(tmp_path, (LOWER, UPPER), (2, 1)) == pytest.approx(PERMITTIVITY / 0.4e-6, rel=0.03)


def test_dielectrics_add_in_series(tmp_path):
    layered = PARASITICS.replace("[{ top", '[{ top = "0.45um", permittivity = 8.0 }, { top')
    expected = epsilon_0 / (0.45e-6 / 8 + 0.45e-6 / 4)
    assert per_area(tmp_path, (LOWER,), (1, P_WELL), more=layered) == pytest.approx(expected, rel=0.05)


def test_a_wire_between_two_others_has_sakurais_capacitance(tmp_path):
    """Sakurai and Tamaru, "Simple formulas for two- and three-dimensional capacitances", 1983: within 10%."""
    width, thickness, space = 400 / 900, 400 / 900, 500 / 900  # in heights above the well

    thick = PARASITICS.replace('thickness = "0.1um"', 'thickness = "0.4um"')  # the formula holds from 0.3 heights

    def middle_wire(length):
        found = farads(tmp_path, [(LOWER, 0, 900 * k, length, 900 * k + 400) for k in range(3)], thick)
        return max(sum(value for pair, value in found.items() if net in pair) for net in (1, 2, 3))

    to_the_well = 1.15 * width + 2.8 * thickness**0.222
    to_each_side = (0.03 * width + 0.83 * thickness - 0.07 * thickness**0.222) * space**-1.34
    per_metre = (middle_wire(8000) - middle_wire(4000)) / 4e-6
    assert per_metre == pytest.approx(PERMITTIVITY * (to_the_well + 2 * to_each_side), rel=0.1)


def test_a_wire_over_the_n_well_loads_that_well(tmp_path):
    found = farads(tmp_path, [(LOWER, 0, 0, 3000, 200), (NWELL, -5000, -5000, 8000, 5000)])
    assert found[1, N_WELL] > 0
    assert found[1, P_WELL] == 0
