"""A flat gate-level netlist: bit-wide nets, ports and leaf instances."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sizing.formats.verilog.source import Source


@dataclass(frozen=True, slots=True)
class Port:
    """One bit of a port of the top module. `direction` is `input`, `output` or `inout`."""

    name: str
    direction: str
    net: int


@dataclass(slots=True)
class Instance:
    """A leaf cell. `pins` maps each connected pin to its net; the bits of a bus pin are `A[0]`, `A[1]`."""

    name: str
    cell: str
    pins: dict[str, int]
    line: int
    is_in_array: bool = False
    """Whether its type is written once for a whole array of instances, and so cannot change for it alone."""


class BlockPin(NamedTuple):
    """One bit of a port of a block, which is an instance of a module."""

    direction: str
    net: int
    inside: tuple[tuple[int, str], ...]
    """The leaves' pins that it is connected to within the block, by each instance's place and the pin's name."""


@dataclass(slots=True)
class Netlist:
    """The top module, flattened. A net is known by its index in `net_names`.

    Levels of hierarchy are joined by `/`. Escaped names have no backslash and no trailing blank.
    """

    path: Path
    top: str
    net_names: list[str] = field(default_factory=list)
    net_ids: dict[str, int] = field(default_factory=dict)
    """Every name of every net: an `assign` or a module's port gives a net several."""
    constants: dict[int, int] = field(default_factory=dict)
    """The nets that are tied, each to 0 or 1."""
    ports: list[Port] = field(default_factory=list)
    instances: list[Instance] = field(default_factory=list)
    blocks: dict[str, str] = field(default_factory=dict)
    """By name, each instance of a module, with that module's name."""
    block_pins: dict[str, BlockPin] = field(default_factory=dict)
    source: Source | None = field(default=None, repr=False, compare=False)
    """The text that was read, for writing it back."""
