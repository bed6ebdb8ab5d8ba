"""SDC: running a constraints file in a safe Tcl interpreter, to give `Constraints`."""
