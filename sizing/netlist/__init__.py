"""The linked netlist, which is the same in every corner: instances, pins and nets as arrays, in signal order."""
