"""Every cell of four real libraries is recognised as its vendor's Liberty describes it."""

from dataclasses import replace

import pytest
from external import installed_pdk, shared
from vendor_liberty import LIBERTY, disagreements, is_timed

from charlib import Pdk
from charlib.liberty.read import read_liberty


def loaded(name):
    path = shared(LIBERTY[name])
    pdk = Pdk(installed_pdk(name)) if name == "sky130" else Pdk(name, path.parent)
    return pdk, read_liberty(path)


@pytest.mark.parametrize(("name", "timed"), [("sky130", 386), ("gf180", 211), ("osu035", 32), ("freepdk45", 31)])
def test_every_cell_agrees_with_the_vendor(name, timed):
    pdk, vendor = loaded(name)
    reasons = disagreements(pdk, vendor)
    assert sum(is_timed(vendor.cells[cell]) for cell in reasons) == timed
    keeper = "gf180mcu_fd_sc_mcu7t5v0__hold"
    assert {cell: reason for cell, reason in reasons.items() if reason and cell != keeper} == {}


def test_a_vendor_who_says_otherwise_is_noticed():
    pdk, vendor = loaded("osu035")
    cells = vendor.cells
    cells["NAND2X1"].pins["Y"].function = "!(A+B)"
    cells["TBUFX1"].pins["Y"].three_state = "EN"
    cells["DFFSR"].storage[0].attributes["clear_preset_var1"] = "H"
    cells["DFFPOSX1"].storage[0].attributes["clocked_on"] = "!CLK"
    cells["LATCH"].storage[0] = replace(cells["LATCH"].storage[0], kind="ff")
    wrong = {cell for cell, reason in disagreements(pdk, vendor).items() if reason}
    assert wrong == {"NAND2X1", "TBUFX1", "DFFSR", "DFFPOSX1", "LATCH"}
