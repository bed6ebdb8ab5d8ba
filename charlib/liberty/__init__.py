"""The Liberty format: a library in memory, its Boolean expressions, and reading and writing its files.

`read.read_liberty` and `write.liberty_text` are the ways in and out. The modules with a leading underscore are parts of
the reader.
"""
