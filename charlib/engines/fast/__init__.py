"""The fast engine: a small compiled circuit simulator whose transistors are tables sampled from ngspice.

`sampling` measures a few transistors on the voltages of `grid`, and `devices` derives a table for any other from them.
`system` turns a bench into arrays. `equations` does one Newton iteration on them, with the table look-up of `simd`, and
`transient` steps through time. `engine` puts all that behind the interface that ngspice has.
"""
