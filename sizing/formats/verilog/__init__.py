"""Gate-level Verilog: reading it into a flat `Netlist`, and writing it back with other cell types."""
