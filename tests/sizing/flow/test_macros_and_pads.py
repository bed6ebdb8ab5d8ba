"""Sizing a design that has a RAM, pads and other things that a block of standard cells does not."""

import re

import pytest
from external import shared

from charlib.cli.main import main

MACROS = """library (macros) {
  delay_model : table_lookup; time_unit : "1ns"; capacitive_load_unit (1, pf); nom_voltage : 3.3;
  slew_lower_threshold_pct_rise : 10; slew_upper_threshold_pct_rise : 90;
  slew_lower_threshold_pct_fall : 10; slew_upper_threshold_pct_fall : 90;
  cell (RAM) {
    pin (CK) { direction : input; capacitance : 0.01; clock : true; }
    pin (D) { direction : input; capacitance : 0.01;
      timing () { related_pin : "CK"; timing_type : setup_rising;
        rise_constraint (scalar) { values ("1"); } fall_constraint (scalar) { values ("1"); } } }
    pin (Q) { direction : output;
      timing () { related_pin : "CK"; timing_type : rising_edge;
        cell_rise (scalar) { values ("2"); } rise_transition (scalar) { values ("0.1"); }
        cell_fall (scalar) { values ("2"); } fall_transition (scalar) { values ("0.1"); } } } }
  cell (OUTPAD) { pad_cell : true;
    pin (OUT) { direction : input; capacitance : 0.01; }
    pin (IO) { direction : output; function : "OUT";
      timing () { related_pin : "OUT"; timing_sense : positive_unate;
        cell_rise (scalar) { values ("3"); } rise_transition (scalar) { values ("1"); }
        cell_fall (scalar) { values ("3"); } fall_transition (scalar) { values ("1"); } } } }
  cell (PAD) {
    pin (OUT) { direction : input; capacitance : 0.01; }
    pin (OFF) { direction : input; capacitance : 0.01; }
    pin (IO) { direction : inout; capacitance : 1; function : "OUT"; three_state : "OFF";
      timing () { related_pin : "OUT"; timing_sense : positive_unate;
        cell_rise (scalar) { values ("3"); } rise_transition (scalar) { values ("1"); }
        cell_fall (scalar) { values ("3"); } fall_transition (scalar) { values ("1"); } } }
    pin (IN) { direction : output; function : "IO";
      timing () { related_pin : "IO"; timing_sense : positive_unate;
        cell_rise (scalar) { values ("1"); } rise_transition (scalar) { values ("0.1"); }
        cell_fall (scalar) { values ("1"); } fall_transition (scalar) { values ("0.1"); } } } }
}
"""
NETLIST = """module top (clk, a, b, off, io, y, z, w);
input clk, a, b, off; inout io; output y, z, w;
sky130_fd_sc_hd__buf_8 to_ram (.A(a), .X(d));
RAM ram (.CK(clk), .D(d), .Q(q));
sky130_fd_sc_hd__buf_8 from_ram (.A(q), .X(to_y));
OUTPAD out_pad (.OUT(to_y), .IO(y));
BOND bond (.pad(y));
sky130_fd_sc_hd__buf_8 to_pad (.A(b), .X(out));
PAD pad (.OUT(out), .OFF(off), .IO(io), .IN(in));
sky130_fd_sc_hd__buf_8 from_pad (.A(in), .X(z));
sky130_fd_sc_hd__buf_8 apart (.A(c), .X(w));
sky130_fd_sc_hd__dfxtp_1 first (.CLK(clk), .D(c), .Q(e));
sky130_fd_sc_hd__buf_8 between (.A(e), .X(f));
sky130_fd_sc_hd__dfxtp_1 second (.CLK(clk), .D(f), .Q(c));
endmodule
"""
SDC = """create_clock -period 20 clk
set_propagated_clock clk
set_input_delay 1 -clock clk {a b off io}
set_output_delay 1 -clock clk {io y z w}
"""


def resized(folder, has_liberty):
    for name, text in (("top.v", NETLIST), ("top.sdc", SDC), ("macros.lib", MACROS)):
        (folder / name).write_text(text)
    liberties = [shared("pdks/sky130/sky130hd_tt.lib.gz"), *[folder / "macros.lib"] * has_liberty]
    inputs = ["--netlist", folder / "top.v", "--sdc", folder / "top.sdc", "--liberty", *liberties]
    options = ["--method", "cell", "--corner", "tt", "-o", folder / "out"]
    assert main(["size", *map(str, inputs + options)]) == 0
    sized = (folder / "out" / "sized.v").read_text()
    assert "RAM ram" in sized
    assert "PAD pad" in sized
    return {name for size, name in re.findall(r"__(?:clk)?buf_(\d+) (\w+)", sized) if size != "8"}


@pytest.mark.parametrize(
    ("has_liberty", "expected"),
    [(True, {"apart", "between", "to_ram", "from_ram"}), (False, {"apart", "between"})],
)
def test_what_cannot_be_timed_is_left_with_the_logic_around_it(tmp_path, has_liberty, expected):
    assert resized(tmp_path, has_liberty) == expected
