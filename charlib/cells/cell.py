"""A recognised cell: its pins, what it does, and the stages that can be resized."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from charlib.cells.circuit import Circuit
from charlib.cells.switches import FLOATING, Levels, SwitchNetwork, components
from charlib.errors import CharlibError
from charlib.liberty.model import POWER_TYPES, Storage


class Unrecognised(CharlibError):
    """The cell is not one that we can characterize. The message says why."""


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
    """combinational, delay, tristate, tie, physical, flip-flop, latch or clock-gate."""
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    supplies: dict[str, str]
    """Pin to Liberty's `pg_type`."""
    functions: dict[str, str]
    three_states: dict[str, str] = field(default_factory=dict)
    storage: tuple[Storage, ...] = ()
    pass_inputs: tuple[str, ...] = ()
    """Inputs that reach an output through channels alone, so that their driver feels the cell's load."""

    clock_gate: Mapping[str, str] = field(default_factory=dict)
    """A clock gate's pins to clock, enable, test or out; and "" to Liberty's `clock_gating_integrated_cell`."""

    @property
    def clock(self) -> str | None:
        """The pin that clocks the cell's flip-flop or enables its latch, or None if it stores nothing."""
        attributes = self.storage[0].attributes if self.storage else {}
        literal = attributes.get("clocked_on") or attributes.get("enable") or ""
        return literal.lstrip("!") or None

    @property
    def loading_pins(self) -> tuple[str, ...]:
        """The pins with a capacitance: the inputs, and the outputs that can be off."""
        return (*self.inputs, *self.three_states)

    @property
    def power_pins(self) -> list[str]:
        return [pin for pin, kind in self.supplies.items() if kind in POWER_TYPES]

    @property
    def ground_pins(self) -> list[str]:
        return [pin for pin, kind in self.supplies.items() if kind not in POWER_TYPES]


@dataclass(frozen=True)
class Memory:
    """How a cell holds its bit, which is the level of `net`, or the opposite if `inverted`."""

    net: str
    inverted: bool
    clock: str
    level: int
    """The level at which a latch is open, or at which a flip-flop's active edge ends."""
    is_latch: bool
    forcing: Mapping[str, tuple[int, int]]
    """Each set or reset pin to its active level, and the level that it gives `net`."""


@dataclass(frozen=True)
class Cell:
    """A circuit, with all that recognising it has found. States are numbered by their place in `states`."""

    circuit: Circuit
    interface: Interface
    network: SwitchNetwork
    states: tuple[Levels, ...]
    """Every state that the cell can rest in, as the level of each node of `network`."""
    events: tuple[Event, ...]
    """The change of each input from each state, ordered by input and then by state."""
    stages: tuple[Stage, ...]
    memory: Memory | None = None

    @property
    def name(self) -> str:
        return self.circuit.name

    def level(self, state: int, net: str) -> int:
        """Return a net's level in a state: LOW, HIGH, UNKNOWN or FLOATING."""
        return self.states[state][self.network.node[net]]

    def levels(self, state: int, nets: tuple[str, ...]) -> Levels:
        """Return the level of each of these nets in a state."""
        return tuple(self.level(state, net) for net in nets)

    def driver(self, state: int, output: str) -> int | None:
        """Return the number of the input that drives an output through pass gates in this state, or None."""
        if not self.interface.pass_inputs:
            return None
        levels = self.states[state]
        network = self.network
        joined = components(switch.ends for switch in network.switches if levels[switch.gate] == switch.on_level)
        group = joined.get(network.node[output], -1)
        return next((index for index, node in enumerate(network.inputs) if joined.get(node) == group), None)

    def drives(self, event: Event) -> int:
        """Return how many outputs an event drives to a new level."""
        before = self.states[event.before]
        after = self.states[event.after]
        return sum(after[node] not in (before[node], FLOATING) for node in self._output_nodes)

    @cached_property
    def _output_nodes(self) -> list[int]:
        return [self.network.node[pin] for pin in self.interface.outputs]

    def forced_by(self, state: int) -> set[str]:
        """Return the set and reset pins that are active in a state."""
        forcing = self.memory.forcing if self.memory else {}
        return {pin for pin, (level, _) in forcing.items() if self.level(state, pin) == level}

    def after(self, state: int, pin: int) -> int:
        """Return the state that a change of input number `pin` leads to."""
        return self.events[pin * len(self.states) + state].after

    @cached_property
    def storage_nets(self) -> tuple[str, ...]:
        """The nets that drive gates and whose levels a simulator must be told: a stored bit's, and any that float."""
        nets = []
        for block in self.network.blocks:
            holds_bit = block.in_loop and self.memory is not None
            for place, node in enumerate(block.nodes):
                if node not in self.network.gates:
                    continue
                if holds_bit or any(block.drive(state)[place] == FLOATING for state in self.states):
                    nets.append(self.network.names[node])
        return tuple(nets)
