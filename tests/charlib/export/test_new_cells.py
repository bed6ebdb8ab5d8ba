from dataclasses import replace

import pytest
from icarus import simulate

from charlib.export.liberty import to_liberty_cell
from charlib.export.new_cells import buffer_model, new_cells_text, variant_model
from charlib.liberty.model import LibertyCell, Pin

# In a vendor's style: a primitive with UNIT_DELAY, and a well pin that our own cell lacks.
_VENDOR = """`timescale 1ns / 1ps
`default_nettype none
primitive vendor_flop (Q, D, CLK); output Q; reg Q; input D, CLK;
  table 0 (01) : ? : 0; 1 (01) : ? : 1; ? (?0) : ? : -; * ? : ? : -; endtable
endprimitive
module DFFX1 (output wire Q, input wire D, input wire CLK
`ifdef USE_POWER_PINS
  , input wire VDD, input wire VSS, input wire WELL
`endif
);
  vendor_flop `UNIT_DELAY flop (Q, D, CLK);
endmodule
"""
_BENCH = """reg d = 1, clock = 0; wire q, late; supply1 high; supply0 low;
FLOP_SMALL flop (.D(d), .CLK(clock), .Q(q)
`ifdef USE_POWER_PINS
  , .VDD(high), .VSS(low), .WELL(high)
`endif
);
ELEMENT element (.A(q), .Y(late)
`ifdef USE_POWER_PINS
  , .VDD(high)
`endif
);
initial begin #5000 clock = 1; #5000 clock = 0; d = 0; #5000 clock = 1; end
always @(late) if (late !== 1'bx) $display("%0d %b", $time, late);"""


def write_models(folder, kinds):
    flop = replace(kinds.corner().cells["DFFX1"], name="FLOP_SMALL")
    pins = {"A": Pin("A", "input"), "Y": Pin("Y", "output")}
    models = {
        flop.name: variant_model(flop, to_liberty_cell(flop), "DFFX1", ["VDD", "VSS", "WELL"]),
        "ELEMENT": buffer_model(LibertyCell("ELEMENT", pins=pins, pg_pins={"VDD": "primary_power"})),
    }
    (folder / "new.v").write_text(new_cells_text(models))
    (folder / "vendor.v").write_text(_VENDOR)


@pytest.mark.parametrize("power", [[], ["-DUSE_POWER_PINS"]])
@pytest.mark.parametrize(("defines", "delay_ps"), [(["-DFUNCTIONAL"], 1000), ([], 0)])
def test_new_cells_simulate_beside_the_vendors(tmp_path, kinds, power, defines, delay_ps):
    write_models(tmp_path, kinds)
    # Twice, as two macros with the same variant would have it.
    printed = simulate(tmp_path, _BENCH, "vendor.v", "new.v", "new.v", flags=[*power, *defines, "-DUNIT_DELAY=#1"])
    assert printed == [f"{5000 + delay_ps} 1", f"{15000 + delay_ps} 0"]


def test_sdf_gives_them_their_delays(tmp_path, kinds):
    write_models(tmp_path, kinds)
    (tmp_path / "bench.sdf").write_text("""(DELAYFILE (SDFVERSION "3.0") (DIVIDER .) (TIMESCALE 1ns)
      (CELL (CELLTYPE "FLOP_SMALL") (INSTANCE flop) (DELAY (ABSOLUTE (IOPATH CLK Q (0.3) (0.4)))))
      (CELL (CELLTYPE "ELEMENT") (INSTANCE element) (DELAY (ABSOLUTE (IOPATH A Y (0.01) (0.02))))))""")
    bench = _BENCH + '\ninitial $sdf_annotate("bench.sdf");'
    assert simulate(tmp_path, bench, "new.v", flags=["-gspecify"]) == ["5310 1", "15420 0"]
