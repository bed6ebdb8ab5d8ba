"""The sizing methods, and all that the flow needs to know of each."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class MethodTraits:
    """What a method changes and what it needs. The flow tests these, and never a method's name."""

    makes_cells: bool
    """Whether it chooses transistor widths, and so makes new cells. If not, it chooses among the library's."""
    widens: bool = False
    """Whether it may also make a transistor wider than it was."""
    assigns_thresholds: bool = False
    """Whether it changes only each cell's threshold, unless it is asked to choose drive strengths too."""
    counts_glitches: bool = False
    """Whether it needs glitches counted, by either estimator."""
    simulates_glitches: bool = False
    """Whether it needs the event simulator."""


TRAITS = {
    "transistor": MethodTraits(makes_cells=True),
    "sensitivity": MethodTraits(makes_cells=True),
    "glitch-transistor": MethodTraits(makes_cells=True, widens=True, simulates_glitches=True),
    "cell": MethodTraits(makes_cells=False),
    "path": MethodTraits(makes_cells=False),
    "glitch-cell": MethodTraits(makes_cells=False, counts_glitches=True),
    "dual-vth": MethodTraits(makes_cells=False, assigns_thresholds=True),
}
"""By the name that `--method` takes, which is that of its module in `sizing.optimize.methods`."""
