"""SDC: running a constraints file in a safe Tcl interpreter, to give `Constraints`.

`read` is the way in. `tcl` runs the script and hands each SDC command back. The commands are in `queries`, `clocks`,
`environment` and `paths`: each is a function of the `SdcState` and its parsed `Arguments`, and raises `CharlibError`
with no file or line, which are added for it. `objects` finds ports, pins, cells, nets and clocks by pattern.
"""
