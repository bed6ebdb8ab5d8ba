"""A run's `final/` folder: the sized design in the form that its flow wrote, with what is needed to check it again.

    final        the way in. It decides which views are true, and writes the folder
    flow_views   the flow's powered netlist, DEF and LEF, which the run keeps copies of
    netlists     the netlists with and without power, and the new cells' Verilog models
    physical     the GDS, the DEF and the LEFs, with `macro_lef` for the macro's antenna areas
    timing       the SDC, the SPEFs and the Liberty files, and the settings of the OpenSTA script. `constraints` makes
                 the SDC stand alone, and `spef` gives a SPEF the new cell types
    views        the files as they are gathered
    scripts/     the scripts for OpenSTA, magic and netgen, which are copied as they are

It needs no KLayout: a GDS is only copied.
"""
