"""SPEF: reading a routed design's wires into `Parasitics`, an RC tree for each net and the capacitors between them.

`read` is the way in. `syntax` parses the text, `match` finds its nets and pins in the netlist, and `read` builds the
trees.
"""
