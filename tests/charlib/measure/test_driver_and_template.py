from dataclasses import replace

import numpy as np
import pytest
from more_cells import unsimulated
from small_pdk import INVERTER, plain_cell, write_pdk

from charlib import Axes, Pdk, Tables, Workers, characterize, export_tables
from charlib.engines.drivers import edge_shape
from charlib.liberty.model import Thresholds
from charlib.liberty.read import read_liberty
from charlib.measure.template import Template

TEMPLATE = """library (vendor_slow) {
  time_unit : "1ps"; capacitive_load_unit (1, ff); nom_voltage : 5; slew_derate_from_library : 0.5;
  slew_lower_threshold_pct_rise : 30; slew_lower_threshold_pct_fall : 30;
  slew_upper_threshold_pct_rise : 70; slew_upper_threshold_pct_fall : 70;
  operating_conditions (worst) { voltage : 5; } default_operating_conditions : worst;
  lu_table_template (t) { variable_1 : total_output_net_capacitance; variable_2 : input_net_transition; }
  cell (Inv) { area : 7;
    pin (a) { direction : input; }
    pin (y) { direction : output; function : "!a"; timing () { related_pin : a;
      cell_rise (t) { index_1 ("2, 9, 20"); index_2 ("60, 200"); values ("1, 2", "3, 4", "5, 6"); } } } } }
"""


@pytest.mark.parametrize("thresholds", [Thresholds(), Thresholds(0.1, 0.9), Thresholds(0.3, 0.9, 0.4)])
@pytest.mark.parametrize("rising", [True, False])
def test_a_realistic_edge_has_unit_slew_and_crosses_at_zero(thresholds, rising):
    times, shares = edge_shape("realistic", thresholds, rising)
    order = np.argsort(shares)
    low, middle, high = np.interp(
        [thresholds.slew_low, thresholds.delay, thresholds.slew_high], shares[order], times[order]
    )
    assert (high - low, middle) == pytest.approx((1 if rising else -1, 0))
    assert (shares[0], shares[-1]) == (not rising, rising)


def test_the_realistic_driver_gives_the_delay_of_its_formula_at_the_slew_asked_for(demo, kinds):
    slew, load = 1.5e-10, 5e-15
    options = {"flavors": ["low"], "axes": Axes([slew], [load]), "workers": Workers(1)}
    cell = characterize(demo, ["INVX1"], driver="realistic", **options).corner().cell("INVX1")
    scale = slew / (np.sqrt(-np.log(0.2)) - np.sqrt(-np.log(0.8)))
    source = " ".join(f"{t * scale} {1.2 * -np.expm1(-t * t)}" for t in np.linspace(0, 3, 100))
    commands = [
        "tran 1p 1n",
        "meas tran slew trig v(p_A) val=0.24 rise=1 targ v(p_A) val=0.96 rise=1",
        "meas tran delay trig v(p_A) val=0.6 rise=1 targ v(p_Y) val=0.6 fall=1",
    ]
    found, row = plain_cell("INVX1").run({"A": f"pwl({source})"}, {"Y": load}, commands), 0
    assert cell.arcs[row].input_edge == "rise"
    assert (slew, cell.values.delay[row, 0, 0]) == pytest.approx((found["slew"], found["delay"]), rel=0.02, abs=0)
    with_ramp = kinds.corner().cell("INVX1").values.transition[row, 1, 0]
    assert cell.values.transition[row, 0, 0] != pytest.approx(with_ramp, rel=0.03, abs=0)


def test_a_template_gives_axes_thresholds_and_names_but_no_values(charlib, tmp_path):
    (tmp_path / "vendor.lib").write_text(TEMPLATE)
    pdk = write_pdk(tmp_path / "pdk", INVERTER)
    assert charlib("characterize", pdk, "--template", "vendor.lib", "-j", 1, "-o", "t.h5").status == 0
    assert charlib("export", "t.h5", "-o", "t.lib").status == 0
    library = read_liberty(tmp_path / "t.lib")
    assert (library.name, library.operating_conditions, library.voltage) == ("vendor_slow", "worst", 1.2)
    assert (library.thresholds, library.slew_derate) == (Thresholds(0.3, 0.7, 0.5), 0.5)
    cell = library.cells["Inv"]
    assert (cell.area, list(cell.pins), cell.pins["y"].function) == (7, ["a", "y"], "!a")
    assert 'index_1 ("0.06, 0.2")' in (tmp_path / "t.lib").read_text()
    tables = cell.pins["y"].timings[0].tables
    np.testing.assert_allclose(tables["cell_fall"].index2, [2e-15, 9e-15, 2e-14])
    plain = replace(plain_cell("INV", INVERTER), slew_thresholds=(0.3, 0.7))
    (found,) = plain.edges(["Y"], [({"A": 0}, "A", "Y", False, 1e-10, 9e-15, 5e-10)])
    ours = [tables[name].values[1, 1] for name in ("cell_fall", "fall_transition")]
    assert ours == pytest.approx([found["delay"], found["slew"]], rel=0.01, abs=0)
    assert Tables.open(tmp_path / "t.h5").corner().cell("Inv").slews == pytest.approx([3e-11, 1e-10], abs=0, rel=1e-9)


def test_given_axes_beat_a_templates(tmp_path):
    made = unsimulated(Pdk("demo"), ["DFFX1", "TBUFX1"])
    export_tables(made, tmp_path / "own.lib")
    template, cell = Template(tmp_path / "own.lib"), made.corner().cell("DFFX1")
    axes = template.axes("dffx1", Axes(slews=[1e-10]))
    assert axes.slews == [1e-10]
    np.testing.assert_allclose([axes.loads, axes.constraint_slews], [cell.loads, cell.constraints.slews], rtol=1e-6)


def test_a_template_of_other_cells_is_refused(charlib, tmp_path):
    (tmp_path / "vendor.lib").write_text(TEMPLATE)
    status, _, said = charlib("characterize", "demo", "--cells", "INVX1", "--template", "vendor.lib", "-o", "t.h5")
    assert (status, "this template has none of the cells" in said) == (1, True)
