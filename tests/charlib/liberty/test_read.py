import re

import pytest
from external import shared
from numpy.testing import assert_allclose

from charlib.errors import CharlibError
from charlib.liberty.expression import truth_table
from charlib.liberty.model import Storage, Thresholds
from charlib.liberty.read import read_liberty

LIBRARY = r"""/* a { comment " */ library (demo) {
  time_unit : "10ps"; capacitive_load_unit (1, ff); voltage_unit : 100mV; leakage_power_unit : 1uW;
  nom_voltage : 18; nom_temperature : 85; slew_derate_from_library : 0.5; // another
  default_max_transition : 100; default_input_pin_cap : 7; default_max_capacitance : 50;
  lu_table_template (swapped) {
    variable_1 : total_output_net_capacitance; variable_2 : input_net_transition;
    index_1 ("1, 2, 3"); index_2 ("10, 20");
  }
  lu_table_template (check) { variable_1 : constrained_pin_transition; index_1 ("2, 4"); }
  power_lut_template (load) { variable_1 : total_output_net_capacitance; index_1 ("1, 2"); }
  type (two) { bit_from : 1; bit_to : 0 }
  cell (NAND)
  {
    area : 3; dont_use : true; cell_leakage_power : 9;
    pin (A, B) { direction : input; capacitance : 2; fall_capacitance : 3; min_pulse_width_low : 4; }
    pin (Y) {
      direction : output; function : "(A B)'";
      timing () {
        related_pin : "A B"; timing_sense : negative_unate;
        cell_rise (swapped) { values ("1, 2", \
                                      "3, 4", "5, 6"); }
        rise_transition (swapped) { index_1 ("8"); values ("2, 4"); }
        cell_fall (scalar) { values ("7"); }
      }
      internal_power () { related_pin : A; power (load) { values ("100, 200"); } }
    }
  }
  cell (REG) {
    ff_bank (IQ, IQN, 2) { clocked_on : C; next_state : "D"; }
    pin (C) { direction : input; clock : true; }
    bus (D) {
      bus_type : two; direction : input; capacitance : 1;
      pin (D[0]) { capacitance : 5; }
      timing () { related_pin : C; timing_type : setup_rising; rise_constraint (check) { values ("1, 2"); } }
    }
    bundle (Q) {
      members (Q1, Q0); direction : output; function : "IQ";
      timing () { related_pin : D; }
      internal_power () { related_bus_pins : D; }
    }
  }
}
"""


@pytest.fixture
def read(tmp_path):
    def read(text=LIBRARY):
        (tmp_path / "a.lib").write_text(text)
        return read_liberty(tmp_path / "a.lib")

    return read


def check(table, index1, index2, values):
    for actual, expected in ((table.index1, index1), (table.index2, index2), (table.values, values)):
        assert_allclose(actual, expected, strict=True)


def test_units_and_defaults(read):
    library = read()
    assert (library.name, library.voltage, library.temperature) == ("demo", 1.8, 85)
    assert (library.time_unit, library.capacitance_unit, library.slew_derate) == (1e-11, 1e-15, 0.5)
    nand = library.cells["NAND"]
    assert (nand.area, nand.attributes, nand.pins["B"].attributes) == (3, {"dont_use": "true"}, {})
    assert_allclose([library.default_max_transition, nand.leakage], [5e-10, 9e-6])
    assert_allclose([nand.pins["B"].rise_capacitance, nand.pins["B"].fall_capacitance], [2e-15, 3e-15])
    assert_allclose([nand.pins["Y"].max_capacitance, library.cells["REG"].pins["C"].rise_capacitance], [5e-14, 7e-15])


def test_tables(read):
    cells = read().cells
    output = cells["NAND"].pins["Y"]
    assert [timing.related_pin for timing in output.timings] == ["A", "B"]
    tables = output.timings[1].tables
    check(tables["cell_rise"], [5e-11, 1e-10], [1e-15, 2e-15, 3e-15], [[1e-11, 3e-11, 5e-11], [2e-11, 4e-11, 6e-11]])
    check(tables["rise_transition"], [5e-11, 1e-10], [8e-15], [[1e-11], [2e-11]])
    check(tables["cell_fall"], [0.0], [0.0], [[7e-11]])
    for edge in ("rise_power", "fall_power"):
        check(output.powers[0].tables[edge], [0.0], [1e-15, 2e-15], [[1e-15, 2e-15]])
    check(cells["REG"].pins["D[0]"].timings[0].tables["rise_constraint"], [0.0], [1e-11, 2e-11], [[1e-11, 2e-11]])


def test_a_constant_pulse_width_with_no_table_becomes_a_check(read):
    pin = read().cells["NAND"].pins["A"]
    assert_allclose(pin.min_pulse_widths["low"], 4e-11)
    assert pin.pulse_width_tables("high") == []
    (table,) = pin.pulse_width_tables("low")
    check(table, [0.0], [0.0], [[4e-11]])


def test_buses_and_bundles(read):
    cell = read().cells["REG"]
    assert list(cell.pins) == ["C", "D[1]", "D[0]", "Q1", "Q0"]
    assert_allclose([cell.pins["D[1]"].rise_capacitance, cell.pins["D[0]"].rise_capacitance], [1e-15, 5e-15])
    assert cell.pins["Q1"].function == "IQ[0]"
    assert cell.storage[0] == Storage("ff", ("IQ[0]", "IQN[0]"), {"clocked_on": "C", "next_state": "D[1]"})
    assert [timing.related_pin for timing in cell.pins["Q0"].timings] == ["D[0]"]
    assert [power.related_pin for power in cell.pins["Q0"].powers] == ["D[1]", "D[0]"]


@pytest.mark.parametrize(
    ("groups", "microwatts"),
    [
        ([("VDD", "A", 1), ("VSS", "A", 2), ("VDD", "", 4), ("VSS", "", 8)], [12, 3, 12, 3]),
        ([("VDD", "A", 1), ("VSS", "", 2)], [9, 3, 9, 3]),
        ([("VDD", "A", 1), ("VDD", "!A", 2), ("VSS", "B", 4), ("VSS", "B'", 8)], [10, 9, 6, 5]),
    ],
)
def test_leakage_is_summed_over_supplies(read, groups, microwatts):
    text = "".join(f'leakage_power () {{ related_pg_pin : {p}; when : "{w}"; value : {v}; }}' for p, w, v in groups)
    cell = read(LIBRARY.replace("area : 3;", text)).cells["NAND"]
    for state, expected in enumerate(microwatts):
        matching = [leakage.power for leakage in cell.leakages if truth_table(leakage.when, "AB")[state]]
        assert_allclose(matching or [cell.leakage], [expected * 1e-6])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nom_temperature : 85", "delay_model : generic_cmos", '1: .*delay_model "generic_cmos" is not supported'),
        ("nom_temperature : 85", "slew_lower_threshold_pct_fall : 10", "1: .*pct_rise is 20 but .*pct_fall is 10"),
        ("nom_voltage : 18;", "", "1: .*nom_voltage is missing"),
        ("10ps", "10pf", '1: .*cannot read the time_unit "10pf"'),
        ("leakage_power_unit : 1uW;", "", "12: .*no leakage_power_unit"),
        ("area : 3", "area : big", r'12: in cell \(NAND\): area must be a number, not "big"'),
        ("area : 3", "area 3", '14: this is not valid Liberty near "area 3'),
        ("cell (REG)", "cell (NAND)", "28: .*defined twice"),
        ("(A B)'", "(A B", "16: .*cannot read the Boolean expression"),
        ('"A B"', '"A BB"', '18: .*related pin "BB" is not in NAND. Did you mean "B"'),
        ('"5, 6"', '"5"', "20: .*there are 5 values, but the indices call for 3 x 2"),
        ('"3, 4", "5, 6"', '"3, 4, 5, 6"', "20: .*each row of values must have 2 numbers"),
        ('"5, 6"', '"5, nan"', "20: .*finite numbers"),
        ('"10, 20"', '"20, 10"', "20: .*index_2 must increase"),
        ("cell_rise (swapped)", "cell_rise (swaped)", '20: .*Did you mean "swapped"'),
        (": constrained_pin_transition", ": output_net_length", "34: .*depends on output_net_length"),
        ("related_pin : D;", "related_pin : D; intrinsic_rise : 1;", "38: .*intrinsic_rise is not supported"),
        ("  cell (REG)", "}\n  cell (REG)", "29: text follows the end of the library"),
    ],
)
def test_refusals(read, old, new, message):
    with pytest.raises(CharlibError, match=f"a.lib:{message}"):
        read(LIBRARY.replace(old, new))


def test_third_axis_is_refused(read):
    third = 'variable_2 : related_pin_transition; index_2 ("1"); variable_3 : related_out; index_3 ("2, 4");'
    with pytest.raises(CharlibError, match="this 3D table depends on related_out"):
        read(LIBRARY.replace('index_1 ("2, 4");', f'index_1 ("1"); {third}'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1: this is not a Liberty file: it is empty."),
        ("\nmodule top;", '2: this is not a Liberty file: it starts with "module"'),
        ('library (a) {\n x : "open', "2: this string is never closed."),
        ("library (a) {\n /* open", "2: this comment is never closed."),
        ("library (a) {\n cell (b) {\n area : 1;", "3: the file ends inside the group that opens on line 2."),
    ],
)
def test_damaged_files(read, text, message):
    with pytest.raises(CharlibError, match=re.escape(f"a.lib:{message}")):
        read(text)


def test_every_cut_is_an_error(read):
    for length in range(0, len(LIBRARY) - 2, 7):
        with pytest.raises(CharlibError, match=r"a.lib:\d+: "):
            read(LIBRARY[:length])


def test_osu035():
    library = read_liberty(shared("pdks/osu035/osu035_stdcells.lib"))
    assert (len(library.cells), library.voltage, library.thresholds) == (39, 3.3, Thresholds())
    assert_allclose(library.cells["NAND2X1"].leakage, 2.61623e-11)
    # This file puts the load first.
    table = library.cells["NAND2X1"].pins["Y"].timings[0].tables["cell_rise"]
    assert_allclose([table.index1[0], table.index2[0]], [0.06e-9, 15e-15])


def test_sky130():
    cells = read_liberty(shared("pdks/sky130/sky130hd_tt.lib.gz")).cells
    assert len(cells) == 428
    flop = Storage("ff", ("IQ", "IQ_N"), {"clocked_on": "CLK", "next_state": "D"})
    assert cells["sky130_fd_sc_hd__dfxtp_1"].storage == [flop]
    assert cells["sky130_fd_sc_hd__dlclkp_1"].storage[0].variables == ("CLK GATE", "M0")
