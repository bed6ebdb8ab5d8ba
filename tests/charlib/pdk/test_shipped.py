"""The shipped descriptions, on the real files."""

import numpy as np
import pytest
from external import shared
from small_pdk import DEMO

from charlib import Axes, Pdk, Tables, Workers, characterize
from charlib.pdk.locate import install_dir

AXES = Axes([0.05e-9, 0.4e-9], [2e-15, 20e-15])
TINY = "--slews", "0.05ns,0.4ns", "--loads", "2fF,20fF", "-j", "1"
needs_sky130 = pytest.mark.skipif(not install_dir("sky130").is_dir(), reason="needs `charlib pdk install sky130`")


def values(pdk, cell):
    return next(iter(characterize(pdk, [cell], axes=AXES, workers=Workers(1)).corner().cells.values())).values


def test_flavours_and_corners_of_freepdk45_in_one_file(charlib, tmp_path):
    options = "--pdk-root", shared("pdks/freepdk45"), "--cells", "INVX1", "--corner", "ff", "nom", "ss"
    assert charlib("characterize", "freepdk45", *options, *TINY, "-o", "t.h5").status == 0
    corners = Tables.open("t.h5").corners.values()
    cells = [[corner.cells[f"INVX1{suffix}"].values for suffix in ("_LVT", "", "_HVT")] for corner in corners]
    delays = np.array([[cell.delay[:, 0, 1].sum() for cell in row] for row in cells])
    assert (np.diff(delays, axis=0) > 0).all()
    assert (np.diff(delays, axis=1) > 0).all()
    assert (np.diff([cell.leakage.sum() for cell in cells[1]]) < 0).all()
    assert charlib("export", "t.h5", "--corner", "nom", "--flavor", "low", "-o", "low.lib").status == 0
    liberty = (tmp_path / "low.lib").read_text()
    assert (liberty.count("cell ("), "INVX1_" in liberty) == (1, False)
    assert f"{cells[1][0].delay[0, 0, 1] * 1e9:.6f}"[:6] in liberty


def test_a_low_supply_gives_slower_tables_that_grow_with_load(tmp_path):
    (tmp_path / "low.toml").write_text((DEMO / "pdk.toml").read_text().replace("1.2V", "0.5V"))
    low, nominal = values(Pdk(tmp_path / "low.toml", DEMO), "NAND2X1_HVT"), values("demo", "NAND2X1_HVT")
    assert (low.delay > 3 * nominal.delay).all()
    assert (np.diff(low.delay, axis=2) > 0).all()
    assert (np.diff(low.transition, axis=2) > 0).all()


def test_gf180s_antenna_diodes_count_their_perimeters():
    capacitance = values(Pdk("gf180", shared("pdks/gf180")), "*__antenna").capacitance
    np.testing.assert_allclose(capacitance, 0.74e-15, rtol=0.02)


@needs_sky130
def test_sky130s_diode_loads_both_edges_alike():
    np.testing.assert_allclose(values("sky130", "*__diode_2").capacitance, 0.52e-15, rtol=0.02)


@needs_sky130
def test_sky130s_extracted_cells_are_found_under_the_root(caplog):
    pdk = Pdk("sky130", shared("pdks/sky130"))
    circuits = [pdk.circuit(name) for name in pdk.select([])]
    assert len(circuits) == 30
    assert "30 extracted cells are used" in caplog.text
    assert all(circuit.elements for circuit in circuits)
    assert all(("special" in t.model) == (t.width < 0.42e-6) for circuit in circuits for t in circuit.transistors)
