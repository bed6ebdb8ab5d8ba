"""Switching activity from a simulator: VCD, FST and SAIF files."""
