"""Cells and routed designs as geometry, on KLayout: drawing variants, swapping them in, and antenna ratios.

    library     what a sizing run uses: the cells that can be resized, and the routed design's antennas
    flow        `charlib layout`, which writes a finished run as GDS, LEF and DEF

    cells       one cell's variants. `strips` finds where its diffusion can narrow, `catalogue` lists the widths
                that fit, `draw` cuts the shapes, and `checks` (DRC) and `lvs` check the result
    routed      a routed GDS matched to its netlist, with `wiring` for its metal and `placement` for its DEF
    own_cells   that GDS's own cells in place of the PDK's, and those that cannot be resized
    antenna     antenna ratios, and the variants that keep them

`kit` holds a library's layouts and rules. Lengths are in KLayout's database units unless a docstring says otherwise.
"""
