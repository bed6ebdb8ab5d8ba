"""SDC: running a constraints file in a safe Tcl interpreter, to give `Constraints`.

`read` is the way in. `tcl` runs the script and hands each SDC command back, and `sourcing` finds the files that it
sources. Each command is a function of the `SdcState` and its parsed `Arguments`, and raises `CharlibError` with no file
or line, which are added for it. Commands mean what they do in OpenSTA. They are in these modules:

    queries, registers          finding objects, by the patterns of `objects` and the filters of `properties`
    clocks, clock_network       defining clocks; their latency, uncertainty and propagation
    port_delays, environment    input and output delays; drivers, loads, limits and derates
    paths, modes, checks        exceptions; constants and disabled arcs; checks that the library does not have
"""
