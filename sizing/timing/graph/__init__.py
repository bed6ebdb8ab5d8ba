"""Building the timing graph from the netlist and the constraints. It is the same in every corner and at every size."""
