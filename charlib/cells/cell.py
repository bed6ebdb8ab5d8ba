"""A recognised cell: its pins, what it does, and the stages that can be resized."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from charlib.cells.circuit import Circuit
from charlib.cells.supplies import POWER_TYPES
from charlib.cells.switches import Levels, Network, components
from charlib.liberty.model import Storage


class Event(NamedTuple):
    """Input number `pin` changes, and takes the cell from one state to another."""

    before: int
    pin: int
    after: int


@dataclass(frozen=True)
class Stage:
    """Channel-connected transistors that are resized together, named for the net that they drive.

    `wp` and `wn` are the widths of its widest PMOS and NMOS device, each summed over parallel fingers.
    """

    name: str
    transistors: tuple[int, ...]
    wp: float
    wn: float


@dataclass(frozen=True)
class Interface:
    """What a cell is to the outside. Functions are in Liberty's syntax."""

    kind: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    supplies: dict[str, str]
    """Pin to Liberty's `pg_type`."""
    functions: dict[str, str]
    three_states: dict[str, str] = field(default_factory=dict)
    storage: tuple[Storage, ...] = ()
    pass_inputs: tuple[str, ...] = ()
    """Inputs that reach an output through channels alone, so that their driver feels the cell's load."""

    @property
    def power_pins(self) -> list[str]:
        return [pin for pin, kind in self.supplies.items() if kind in POWER_TYPES]

    @property
    def ground_pins(self) -> list[str]:
        return [pin for pin, kind in self.supplies.items() if kind not in POWER_TYPES]


@dataclass(frozen=True)
class Cell:
    circuit: Circuit
    interface: Interface
    network: Network
    states: tuple[Levels, ...]
    """Every state that the cell can rest in, as the level of each node of `network`."""
    events: tuple[Event, ...]
    stages: tuple[Stage, ...]

    @property
    def name(self) -> str:
        return self.circuit.name

    def level(self, state: int, net: str) -> int:
        return self.states[state][self.network.node[net]]

    def levels(self, state: int, nets: tuple[str, ...]) -> Levels:
        return tuple(self.level(state, net) for net in nets)

    def driver(self, state: int, output: str) -> int | None:
        """The input that drives an output through pass gates in this state, if one does."""
        if not self.interface.pass_inputs:
            return None
        levels, network = self.states[state], self.network
        joined = components(switch.ends for switch in network.switches if levels[switch.gate] == switch.on_level)
        group = joined.get(network.node[output], -1)
        return next((index for index, node in enumerate(network.inputs) if joined.get(node) == group), None)

    @cached_property
    def storage_nets(self) -> tuple[str, ...]:
        """The nets whose levels the inputs alone do not fix."""
        network = self.network
        looped = (node for block in network.blocks if block.in_loop for node in block.nodes)
        return tuple(network.names[node] for node in looped if node in network.gates)
