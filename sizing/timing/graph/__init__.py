"""Building the timing graph from the netlist and the constraints. It is the same in every corner and at every size.

A vertex is one edge, rising or falling, of one net. An arc leads from its tail vertex to its head. A tag is a class of
signal, such as one edge of a clock or the data that it launches. A node is a tag at a vertex, and links join nodes.

`build` runs the steps in order. `clock_tree` and then `data_paths` carry tags through the netlist with a `tag_tracer`,
and `tag_flow` applies what the SDC says at single pins on the way. `clock_nets` sums up where the clocks came. `checks`
lists the checks, `pairs` finds the clock edges that capture them, and `requirements` how long each path may take.
`boundary` and `pack` make the kernels' arrays.
"""
