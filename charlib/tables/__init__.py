"""Characterized tables: their form in memory, their HDF5 file, interpolation in them, and checks that they make sense.

`model` holds the data, and `library.Tables` is the public class that adds opening, saving and queries.
"""
