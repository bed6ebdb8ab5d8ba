"""A small, clean file of every text format, and what charlib makes of a folder of them."""

import os
from dataclasses import replace

from small_designs import PLANES
from small_pdk import DEMO

from charlib import Pdk
from sizing import ActivitySettings, analyze
from sizing.formats.verilog.read import read_verilog
from sizing.layout.placement import Placement

NOTE = "by hand"
"""In a comment of each file."""
VERILOG = r"""// by hand
module top (input [1:0] a, input b, output y);
  wire n$1, \m[0] ;
  NAND \s/u1 (.A(a[0]), .B(a[1]), .Y(n$1));
  XOR \u[2] (.A(n$1), .B(b), .Y(\m[0] ));
  INV u3 (.A(\m[0] ), .Y(y));
endmodule
"""
SPEF = r"""*SPEF "IEEE 1481-1999"
// by hand
*DESIGN "top"
*DESIGN_FLOW "PIN_CAP NONE"
*DIVIDER /
*DELIMITER :
*BUS_DELIMITER []
*T_UNIT 1 NS
*C_UNIT 1 PF
*R_UNIT 1 OHM
*NAME_MAP
*1 a[0]
*2 n\$1
*3 m\[0\]
*4 s\/u1
*5 u\[2\]
*D_NET *1 0.01
*CONN
*P *1 I
*I *4:A I
*CAP
1 *4:A 0.01
*RES
1 *1 *4:A 100
*END
*D_NET *2 0.03
*CONN
*I *4:Y O
*I *5:A I
*CAP
1 *2:1 0.02
2 *5:A *3:1 0.01
*RES
1 *4:Y *2:1 200
2 *2:1 *5:A 300
*END
*D_NET *3 0.05
*CONN
*I *5:Y O
*I u3:A I
*CAP
1 u3:A 0.04
2 *3:1 *5:A 0.01
*RES
1 *5:Y *3:1 400
2 *3:1 u3:A 500
*END
"""
SDC = r"""# by hand
create_clock -name c -period 5
set_input_delay 0.25 -clock c \
  [get_ports {a[*] b}]
set_output_delay 0.5 -clock c [all_outputs]
set_input_transition 0.125 [all_inputs]
set_load 0.0625 [get_ports y]
"""
VCD = """$comment by hand $end
$timescale 1ns $end
$scope module dut $end
$var wire 2 ! a [1:0] $end
$var wire 1 " b $end
$var wire 1 # n$1 $end
$var wire 1 $ \\m[0] $end
$var wire 1 % y $end
$upscope $end
$enddefinitions $end
#0
$dumpvars
b1 !
0"
1#
1$
0%
$end
#10
b11 !
0#
0$
1%
#30
bx1 !
#40
"""
SAIF = r"""// by hand
(SAIFILE (DIRECTION "backward") (DIVIDER /) (TIMESCALE 1 ns) (DURATION 40)
 (INSTANCE dut (NET
  (a\[0\] (T0 0) (T1 40) (TC 0)) (a\[1\] (T0 10) (T1 20) (TC 1.5)) (b (T0 40) (T1 0) (TC 0))
  (n\$1 (T0 30) (T1 10) (TC 1)) (m\[0\] (T0 30) (T1 10) (TC 1)) (y (T0 10) (T1 30) (TC 1)))))
"""
DEF = r"""# by hand
VERSION 5.8 ;
DIVIDERCHAR "/" ;
BUSBITCHARS "[]" ;
DESIGN top ;
UNITS DISTANCE MICRONS 1000 ;
COMPONENTS 3 ;
- s/u1 NAND + PLACED ( 1000 2000 ) N ;
- u[2] XOR + PLACED ( 3000 2000 ) N ;
- u3 INV + FIXED ( 5000 2000 ) FS ;
END COMPONENTS
END DESIGN
"""
TOML = """# by hand
name = "sample"
[cells]
netlists = ["cells.sp", "cells.cdl"]
lef = ["cells.lef"]
[corners.tt]
models = [{ file = "models.sp", section = "tt" }]
supply = "1.2V"
"""
SPICE = """* by hand
.param wn = 1u
.subckt INV A Y VDD VSS
M1 Y A VDD VDD pmos_lvt w='2*wn'
+ l=0.13u
M2 Y A VSS VSS nmos_lvt w=1u l=0.13u
.ends
"""
CDL = """* by hand
.SUBCKT BUF A Y VDD VSS
*.PININFO A:I Y:O VDD:B VSS:B
X1 A n VDD VSS / INV
X2 n Y VDD VSS / INV m=2 $ twice
.ENDS
"""
LEF = """# by hand
VERSION 5.7 ;
MACRO INV
  SIZE 1.5 BY 4 ;
END INV
MACRO BUF
  SIZE 3 BY 4 ;
END BUF
END LIBRARY
"""
SAMPLES = {
    "top.v": VERILOG,
    "top.spef": SPEF,
    "top.sdc": SDC,
    "cells.lib": f"/* {NOTE} */\n{PLANES}",
    "top.vcd": VCD,
    "top.saif": SAIF,
    "top.def": DEF,
    "pdk.toml": TOML,
    "cells.sp": SPICE,
    "cells.cdl": CDL,
    "cells.lef": LEF,
    "models.sp": f"* {NOTE}\n{(DEMO / 'models.sp').read_text()}",
}
_OF_THE_PDK = ("pdk.toml", "cells.sp", "cells.cdl", "cells.lef", "models.sp")


def outcome(folder, name, data=None):
    """What is read with `data` in place of the file `name`."""
    os.makedirs(folder, exist_ok=True)
    for each, text in SAMPLES.items():
        own = text if each != name or data is None else data
        (folder / each).unlink(missing_ok=True)  # writing over a file waits for the disk
        (folder / each).write_bytes(own.encode() if isinstance(own, str) else own)
    if name in _OF_THE_PDK:
        return _cells(Pdk(folder / "pdk.toml"))
    if name == "top.def":
        placed = Placement.read(folder / name, read_verilog(folder / "top.v"), set())
        return {instance: each[:2] for instance, each in placed.components.items()}
    activity = ActivitySettings(file=folder / ("top.saif" if name == "top.saif" else "top.vcd"))
    files = (folder / each for each in ("top.v", "top.spef", "top.sdc"))
    found = analyze(*files, liberty=folder / "cells.lib", activity=activity)
    figures = found.switching, found.internal, found.leakage, found.delay, found.setup_slack, found.hold_slack
    return [each and f"{each:.5g}" for each in figures], found.annotated_nets, found.activity_coverage


def _cells(pdk):
    cells = [(name, pdk.cell(name)) for name in pdk.cell_names]
    process = pdk.process("tt", (cell.circuit for _, cell in cells))
    sizes = [[(t.model, f"{t.width:.6g}", f"{t.length:.6g}") for t in cell.circuit.transistors] for _, cell in cells]
    facts = [(name.name.lower(), str(cell.interface.functions).lower(), pdk.area(name)) for name, cell in cells]
    return sizes, facts, replace(process, models=" ".join(process.models.lower().split()))
