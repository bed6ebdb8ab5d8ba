"""Writing characterized tables in the formats that other tools read. `formats.export_tables` is the entry point.

`liberty` makes Liberty, `rows` CSV and JSON, `verilog` and `specify` simulation models, and `datasheet`, `truth` and
`sketch` an HTML datasheet. The other modules are what these share. Nothing here simulates.
"""
