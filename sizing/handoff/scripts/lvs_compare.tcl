# For netgen, run by lvs.sh in signoff/work/lvs: compares layout.spice with the powered netlist, and writes lvs.rpt.
source ../../lvs_settings.tcl
set layout [readnet spice layout.spice]
set schematic [readnet verilog /dev/null]
foreach netlist [split $::env(LVS_NETLISTS) \n] {
    readnet [expr {[file extension $netlist] eq ".v" ? "verilog" : "spice"}] $netlist $schematic
}
if {[file exists ../../../cells/${stem}_cells.spice]} {
    readnet spice ../../../cells/${stem}_cells.spice $schematic
}
readnet verilog ../../../pnl/$stem.pnl.v $schematic
lvs [list $layout $top] [list $schematic $top] $::env(LVS_SETUP) lvs.rpt
