"""Gate-level Verilog: reading it into a flat `Netlist`, and writing it back with other cell types.

`read` is the way in. `syntax` parses the file, `module` and `signals` read each module as bits and instances, and
`read` flattens those. `retype` edits the user's own text, at the places that `source` records. `write_flat` writes a
netlist afresh.
"""
