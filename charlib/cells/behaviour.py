"""What a cell does, in Liberty's terms, from the states that it can reach.

For a cell that stores a bit, each net is tried as that bit and each pin as the clock, until one model explains every
state and every event. Nothing is taken from names but which of a clock gate's two enables is for test.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from charlib.cells.cell import Event, Interface, Memory, Unrecognised
from charlib.cells.switches import FLOATING, HIGH, LOW, Levels, Network
from charlib.liberty.expression import minimal_expression
from charlib.liberty.model import Storage

STATE, NOT_STATE = "IQ", "IQN"
Table = dict[int, int]
"""A partial truth table: bit i of a key is variable i."""


@dataclass(frozen=True)
class Machine:
    network: Network
    states: Sequence[Levels]
    events: Sequence[Event]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def level(self, state: int, net: str) -> int:
        return self.states[state][self.network.node[net]]

    def key(self, state: int, nets: Iterable[str]) -> int:
        return sum(self.level(state, net) << bit for bit, net in enumerate(nets))


def describe(machine: Machine, supplies: dict[str, str], clock: str | None) -> tuple[Interface, Memory | None]:
    """`clock` limits the search to that pin."""
    on_channel = {end for switch in machine.network.switches for end in switch.ends}
    passing = tuple(pin for pin in machine.inputs if machine.network.node[pin] in on_channel)
    interface = Interface("physical", machine.inputs, machine.outputs, supplies, {}, pass_inputs=passing)
    if not machine.outputs:
        return interface, None
    everything = range(len(machine.states))
    if drives := _drives(machine, everything, machine.inputs, lambda state: machine.key(state, machine.inputs)):
        kind = "tristate" if drives[1] else "combinational" if machine.inputs else "tie"
        return replace(interface, kind=kind, functions=drives[0], three_states=drives[1]), None
    if not machine.inputs:
        raise Unrecognised("it holds its one pin at either level, as a bus keeper does, and has no input to time")
    for memory in _candidates(machine, clock):
        if described := _sequential(machine, memory, interface):
            return described
    raise Unrecognised("it stores state, but not as one flip-flop, latch or clock gate does")


def _table(pairs: Iterable[tuple[int, int]]) -> Table | None:
    """None if a key has two values."""
    table: Table = {}
    return table if all(table.setdefault(key, value) == value for key, value in pairs) else None


def _expression(table: Table, names: Sequence[str]) -> str:
    keys = range(2 ** len(names))
    return minimal_expression([table.get(key) == 1 for key in keys], names, [key not in table for key in keys])


def _drives(
    machine: Machine, states: Iterable[int], names: Sequence[str], key: Callable[[int], int]
) -> tuple[dict[str, str], dict[str, str]] | None:
    """Each output's function and three-state condition over `names`, or None if those do not decide them."""
    functions, three_states = {}, {}
    for pin in machine.outputs:
        table = _table((key(state), machine.level(state, pin)) for state in states)
        if table is None:
            return None
        if set(table.values()) == {FLOATING}:
            raise Unrecognised(f"nothing drives {pin}")
        functions[pin] = _expression({k: level for k, level in table.items() if level != FLOATING}, names)
        if FLOATING in table.values():
            three_states[pin] = _expression({k: int(level == FLOATING) for k, level in table.items()}, names)
    return functions, three_states


def _candidates(machine: Machine, clock: str | None) -> Iterator[Memory]:
    network = machine.network
    looped = [network.names[node] for block in network.blocks if block.in_loop for node in block.nodes]
    gates = [network.names[node] for block in network.blocks for node in block.nodes if node in network.gates]
    for net in dict.fromkeys([*machine.outputs, *(net for net in looped if net in gates), *gates]):
        if {machine.level(state, net) for state in range(len(machine.states))} == {LOW, HIGH}:
            forcing = _forcing_pins(machine, net)
            for pin in [clock] if clock else [pin for pin in machine.inputs if pin not in forcing]:
                for is_latch in (False, True):
                    yield from (Memory(net, False, pin, level, is_latch, forcing) for level in (HIGH, LOW))


def _forcing_pins(machine: Machine, net: str) -> dict[str, tuple[int, int]]:
    """Sets and resets, the dominant first: pin to its active level and the level that it gives the net."""
    forcing: dict[str, tuple[int, int]] = {}
    states = list(range(len(machine.states)))
    while True:
        choices = ((pin, level) for pin in machine.inputs if pin not in forcing for level in (LOW, HIGH))
        for pin, level in choices:
            given = {machine.level(state, net) for state in states if machine.level(state, pin) == level}
            if len(given) == 1:
                forcing[pin] = level, given.pop()
                states = [state for state in states if machine.level(state, pin) != level]
                break
        else:
            return forcing


def _next_state(machine: Machine, memory: Memory, data: Sequence[str]) -> Table | None:
    """The bit that is taken, over the data pins and the bit itself. None if the cell does not act as `memory` says."""

    def bit(state: int) -> int:
        return machine.level(state, memory.net) ^ memory.inverted

    taken = []
    for before, pin, after in machine.events:
        if any(machine.level(after, name) == level for name, (level, _) in memory.forcing.items()):
            continue
        clocked = memory.is_latch or machine.inputs[pin] == memory.clock
        if clocked and machine.level(after, memory.clock) == memory.level:
            olds = (LOW, HIGH) if memory.is_latch else (bit(before),)
            taken += [(machine.key(after, data) | old << len(data), bit(after)) for old in olds]
        elif bit(after) != bit(before):
            return None
    return _table(taken)


def _sequential(machine: Machine, memory: Memory, interface: Interface) -> tuple[Interface, Memory] | None:
    data = [pin for pin in machine.inputs if pin != memory.clock and pin not in memory.forcing]
    table = _next_state(machine, memory, data)
    if not table:
        return None
    # The bit is named so that it follows the data.
    if sum(value * (2 * (key >> bit & 1) - 1) for key, value in table.items() for bit in range(len(data))) < 0:
        memory = replace(memory, inverted=True)
        table = _next_state(machine, memory, data) or {}

    def asserted(state: int) -> set[int]:
        forcing = memory.forcing.items()
        return {gives ^ memory.inverted for pin, (level, gives) in forcing if machine.level(state, pin) == level}

    def bit(state: int) -> int:
        return machine.level(state, memory.net) ^ memory.inverted

    ordinary = [state for state in range(len(machine.states)) if len(asserted(state)) < 2]
    both = [state for state in range(len(machine.states)) if len(asserted(state)) == 2]
    width = len(machine.inputs)
    drives = _drives(
        machine, ordinary, [*machine.inputs, STATE], lambda s: machine.key(s, machine.inputs) | bit(s) << width
    )
    if drives is None:
        return None
    plain = {(0, 1): STATE, (1, 0): NOT_STATE}
    functions = dict(drives[0])
    for pin in machine.outputs:
        by_bit = _table((bit(s), machine.level(s, pin)) for s in ordinary if machine.level(s, pin) != FLOATING) or {}
        functions[pin] = plain.get((by_bit.get(0, 2), by_bit.get(1, 2)), functions[pin])
    timing, taking = ("enable", "data_in") if memory.is_latch else ("clocked_on", "next_state")
    attributes = {timing: _literal(memory.clock, memory.level), taking: _expression(table, [*data, STATE])}
    for name, wanted in (("clear", LOW), ("preset", HIGH)):
        pins = [
            _literal(pin, level) for pin, (level, gives) in memory.forcing.items() if gives ^ memory.inverted == wanted
        ]
        attributes |= {name: " | ".join(pins)} if pins else {}
    for number, variable in enumerate((STATE, NOT_STATE) if both else (), start=1):
        shown = {machine.level(state, pin) for state in both for pin in functions if functions[pin] == variable}
        levels = shown or {bit(state) ^ (variable == NOT_STATE) for state in both}
        attributes[f"clear_preset_var{number}"] = "LH"[levels.pop()] if levels in ({LOW}, {HIGH}) else "X"
    storage = Storage("latch" if memory.is_latch else "ff", (STATE, NOT_STATE), attributes)
    described = replace(interface, functions=functions, three_states=drives[1], storage=(storage,))
    if set(functions.values()) <= {STATE, NOT_STATE}:
        return replace(described, kind="latch" if memory.is_latch else "flip-flop"), memory
    gate = _clock_gate(
        machine, memory, data, {bit(state) for state in ordinary if _passes_clock(machine, memory, state)}
    )
    return (replace(described, kind="clock-gate", clock_gate=gate), memory) if gate else None


def _passes_clock(machine: Machine, memory: Memory, state: int) -> bool:
    return machine.level(state, memory.clock) == machine.level(state, machine.outputs[0]) != memory.level


def _clock_gate(
    machine: Machine, memory: Memory, data: Sequence[str], passing_bits: set[int]
) -> Mapping[str, str] | None:
    """Each pin's role, and the cell's under the key "". The output must rest while the latch is open."""
    is_open = (state for state in range(len(machine.states)) if machine.level(state, memory.clock) == memory.level)
    rests = {machine.level(state, machine.outputs[0]) for state in is_open} == {memory.level}
    if not (memory.is_latch and len(machine.outputs) == 1 and rests and len(passing_bits) == 1 and 1 <= len(data) <= 2):
        return None
    enable, *test = sorted(data, key=lambda pin: bool(re.match(r"te|se|sc|tm|test", pin, re.IGNORECASE)))
    style = f"latch_{'negedge' if memory.level else 'posedge'}{'_precontrol' if test else ''}"
    return {"": style, memory.clock: "clock", enable: "enable", machine.outputs[0]: "out"} | dict.fromkeys(test, "test")


def _literal(pin: str, level: int) -> str:
    return pin if level else f"!{pin}"
