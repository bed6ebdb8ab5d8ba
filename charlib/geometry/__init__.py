"""A cell's GDS as transistors and parasitics, on KLayout.

    drawn        a PDK's cells as they are drawn, which `characterize` and `extract` use
    parasitics   a netlist with the junctions, capacitors and resistors of its layout
    field        the capacitances, from the electric field in the layer stack
    resistance   the resistances, reduced to one for each group of terminals
    lvs          which drawn finger is which of the netlist's, by `match`
    extract      the channels, junctions, wires and pins that the shapes make
    gds          files, layers and labels

Lengths are in KLayout's database units unless a docstring says otherwise. Importing this package needs no KLayout, but
importing its modules does.
"""
