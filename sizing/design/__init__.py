"""A design: its files read, and linked into one netlist with any number of corners."""
