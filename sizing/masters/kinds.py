"""The kinds of timing arc, and the error for a cell that has another."""

from charlib.errors import CharlibError

COMBINATIONAL = 0
CLOCKED = 1
"""From a register's clock, or a latch's enable, to its output."""
ASYNCHRONOUS = 2
"""From a clear or a preset."""
LATCH_DATA = 3
"""Through a latch while it is open."""
THREE_STATE = 4
"""From the enable of a three-state driver."""

EDGE_NAMES = ("rise", "fall")
"""As Liberty spells them, by `RISE` and `FALL`."""


class UnsupportedCell(CharlibError):
    """The Liberty describes something that the timer cannot time."""
