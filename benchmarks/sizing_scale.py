"""The time and memory of `charlib size` on a large design, from its files to its report.

usage: python benchmarks/sizing_scale.py METHOD CELLS

`dual-vth` gets copies of c7552 on the demo process, and the other methods copies of the routed wrapped_6502.
"""

from __future__ import annotations

import json
import resource
import sys

from against_opensta import read_design
from chips import DESIGNS, LIBERTY, pdk_tree
from common import BUILD, charlib
from dual_vth import design, tables_of
from tiling import tiled, write_files

from sizing.design.libraries import merged_liberty
from sizing.design.sources import Sources
from sizing.settings.options import CELL_METHODS

# That of wrapped_6502, for the ports' new names.
CLOCKED = """create_clock -name clk -period 10 [get_ports clk*]
set_clock_uncertainty 0.25 clk
set_propagated_clock [get_clocks clk]
set_input_delay 2 -clock clk [get_ports i*]
set_output_delay 2 -clock clk [all_outputs]
set_load 0.0334 [all_outputs]
set_driving_cell -lib_cell sky130_fd_sc_hd__inv_2 -pin Y [all_inputs]
set_timing_derate -early 0.95
set_timing_derate -late 1.05
"""


def inputs(method: str, count: int) -> list[object]:
    if method == "dual-vth":
        tables = tables_of("demo", None)
        (netlist, sdc), library = design("demo", "c7552", tables), merged_liberty([tables.with_suffix(".lib")])
        one, more = Sources.read(netlist, None, sdc, None), ["--tables", tables, "--keep-delay", "--margin", "0.1%"]
    else:
        library, sdc, more = merged_liberty([LIBERTY]), BUILD / "tiled.sdc", ["--liberty", LIBERTY]
        one = read_design(DESIGNS / "wrapped_6502", library)
        sdc.write_text(CLOCKED)
        if method not in CELL_METHODS:
            more += ["--pdk", "sky130"]
        more += ["--pdk-root", pdk_tree()]
    return [*write_files(tiled(one, library, count), library, BUILD / "tiled"), "--sdc", sdc, *more]


def main(method: str, count: int) -> None:
    seconds = charlib("size", *inputs(method, count), "--method", method, "-o", BUILD / "tiled.sized")
    report = json.loads((BUILD / "tiled.sized" / "report.json").read_text())
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    leakage = 1 - report["after"]["leakage_w"] / report["before"]["leakage_w"]
    print(
        f"{method}, {report['cells']:,} cells: saves {report['saving']:.1%} of the power and {leakage:.1%} of the"
        f" leakage, in {seconds:.0f} s and {peak:.1f} GB"
    )


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]))
