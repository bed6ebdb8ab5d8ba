"""Characterization: which simulations a cell needs, and how their results become its tables.

`run` is the entry point. For each cell `plan` lists the jobs (`events`, `constraints`, and `stage` for 4D tables),
`execute` runs them, and `values` turns their results into the rows that `rows` defines. `variants` and `sensitivity`
simulate changed copies of cells that already have tables. The simulators themselves are in `charlib.engines`.
"""
