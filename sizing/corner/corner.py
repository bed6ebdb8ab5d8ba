"""One corner of a design: what it is made from, and what linking makes of that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from charlib.arrays import Floats
from charlib.toolkit.liberty import Library
from sizing.formats.spef.parasitics import Parasitics
from sizing.masters.master import Master


@dataclass(frozen=True)
class CornerInputs:
    """Corners that are given the same `Library` or `Parasitics` object share its packed arrays."""

    name: str
    library: Library
    parasitics: Parasitics | None = None
    """By default, those that were read with the netlist."""
    derates: Floats | None = None
    """Laid out as `Constraints.derates`, which are the default."""


@dataclass(frozen=True)
class Corner:
    name: str
    library: Library
    cells: Sequence[Master]
    """By master number, which is the same in every corner."""
    parasitics: Parasitics
    """As they were read, with each coupling capacitor between its two nets."""
    derates: Floats
    library_index: int
    """Its library's place in the design's `Libraries`."""
    wires_index: int
    """Its parasitics' place in the design's `WireSets`."""
    annotated_nets: tuple[int, int] | None
    """How many of the nets that connect pins the SPEF covers, and of how many."""
    warnings: tuple[str, ...]
    """About its parasitics."""
