"""Switching activity from a simulator: VCD, FST and SAIF files.

Each reader returns a `Dump`, which lists the file's signals at once and counts the toggles of only those asked for.
"""
