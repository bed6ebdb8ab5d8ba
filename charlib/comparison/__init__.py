"""Comparing a library with a reference, value by value. docs/comparing.md gives the rules.

`libraries` is the entry point. For each cell, `logic` checks that the two behave alike, `arcs` pairs their tables, and
`grid` brings a pair to common slews and loads. `result` holds the errors and the verdict, and `plot` draws them.
"""
