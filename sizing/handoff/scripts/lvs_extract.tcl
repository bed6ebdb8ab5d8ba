# For magic, run by lvs.sh in signoff/work/lvs: extracts the transistors of the sized GDS to layout.spice.
source ../../lvs_settings.tcl
drc off
crashbackups stop
gds read ../../../gds/$stem.gds
load $top
select top cell
extract do local
foreach parasitic {capacitance coupling resistance adjust} {
    extract no $parasitic
}
# Two wires of one label must not pass for one wire.
extract unique
extract all
ext2spice lvs
ext2spice -o layout.spice
quit -noprompt
