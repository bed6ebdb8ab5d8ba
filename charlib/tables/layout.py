"""The names and dimensions in a tables file, which the writer and the reader share. docs/tables.md explains them."""

from urllib.parse import quote

FORMAT = "charlib-tables"
FORMAT_VERSION = 1

SENSITIVITIES = ("by_length", "by_threshold")
VALUE_DIMENSIONS = {
    "delay": ("arc", "slew", "load"),
    "transition": ("arc", "slew", "load"),
    "energy": ("arc", "slew", "load"),
    "quiet_energy": ("quiet", "slew"),
    "capacitance": ("pin", "edge"),
    "leakage": ("state",),
}
UNITS = {
    "slew": "s",
    "load": "F",
    "wp": "m",
    "wn": "m",
    "delay": "s",
    "transition": "s",
    "energy": "J",
    "quiet_energy": "J",
    "capacitance": "F",
    "leakage": "W",
    "constraint": "s",
    "related_slew": "s",
    "constrained_slew": "s",
    "direction": "1",
    "fanout": "F",
    "noise_margin": "V",
    "pull_up": "A/V^2",
    "pull_down": "A/V^2",
}


def group_name(cell: str) -> str:
    """Return the name of a cell's HDF5 group. It is percent-encoded, because HDF5 takes `/` for a path."""
    return quote(cell, safe="")
