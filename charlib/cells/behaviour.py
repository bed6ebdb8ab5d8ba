"""What a cell does, in Liberty's terms, from the states that it can reach.

For a cell that stores a bit, each net is tried as that bit and each pin as the clock, until one model explains every
state and every event. Nothing is taken from names but which of a clock gate's two enables is for test.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from charlib.cells.cell import Event, Interface, Memory, Unrecognised
from charlib.cells.switches import FLOATING, HIGH, LOW, Levels, SwitchNetwork
from charlib.liberty.expression import minimal_expression
from charlib.liberty.model import Storage

# The names that are customary in Liberty for the stored bit and its complement.
STATE = "IQ"
NOT_STATE = "IQN"
_PartialTable = dict[int, int]
"""A partial truth table: bit i of a key is variable i."""


@dataclass(frozen=True)
class StateGraph:
    """The states that a cell can rest in, and the changes of one input that lead between them."""

    network: SwitchNetwork
    states: Sequence[Levels]
    events: Sequence[Event]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def level(self, state: int, net: str) -> int:
        return self.states[state][self.network.node[net]]

    def key(self, state: int, nets: Iterable[str]) -> int:
        """Return the levels of these nets in a state as the bits of one number, the first net lowest."""
        return sum(self.level(state, net) << bit for bit, net in enumerate(nets))

    def bit(self, state: int, memory: Memory) -> int:
        """Return the stored bit in a state."""
        return self.level(state, memory.net) ^ memory.inverted


class _OutputLogic(NamedTuple):
    """Expressions by output pin."""

    functions: dict[str, str]
    three_states: dict[str, str]


def describe(machine: StateGraph, supplies: dict[str, str], clock: str | None) -> tuple[Interface, Memory | None]:
    """Return the cell's interface, and how it stores its bit if it has one. `clock` limits the search to that pin.

    Raises Unrecognised if it is neither combinational nor one flip-flop, latch or clock gate.
    """
    on_channel = {end for switch in machine.network.switches for end in switch.ends}
    passing = tuple(pin for pin in machine.inputs if machine.network.node[pin] in on_channel)
    interface = Interface("physical", machine.inputs, machine.outputs, supplies, {}, pass_inputs=passing)
    if not machine.outputs:
        return interface, None
    every_state = range(len(machine.states))
    logic = _output_logic(machine, every_state, machine.inputs, lambda state: machine.key(state, machine.inputs))
    if logic is not None:
        kind = "combinational" if machine.inputs else "tie"
        if logic.three_states:
            kind = "tristate"
        return replace(interface, kind=kind, functions=logic.functions, three_states=logic.three_states), None
    if not machine.inputs:
        raise Unrecognised("it holds its one pin at either level, as a bus keeper does, and has no input to time")
    for memory in _candidates(machine, clock):
        if described := _sequential(machine, memory, interface):
            return described
    raise Unrecognised("it stores state, but not as one flip-flop, latch or clock gate does")


def _table(pairs: Iterable[tuple[int, int]]) -> _PartialTable | None:
    """Return the table of these (key, value) pairs, or None if a key has two values."""
    table: _PartialTable = {}
    for key, value in pairs:
        if table.setdefault(key, value) != value:
            return None
    return table


def _expression(table: _PartialTable, names: Sequence[str]) -> str:
    """Return a short expression for a partial truth table. A key that it lacks is a don't-care."""
    keys = range(2 ** len(names))
    return minimal_expression([table.get(key) == 1 for key in keys], names, [key not in table for key in keys])


def _output_logic(
    machine: StateGraph, states: Iterable[int], names: Sequence[str], key: Callable[[int], int]
) -> _OutputLogic | None:
    """Return each output's function and three-state condition over `names`, or None if those do not decide them.

    `key` gives the values of `names` in a state, as the bits of one number.
    """
    functions = {}
    three_states = {}
    for pin in machine.outputs:
        table = _table((key(state), machine.level(state, pin)) for state in states)
        if table is None:
            return None
        if set(table.values()) == {FLOATING}:
            raise Unrecognised(f"nothing drives {pin}")
        functions[pin] = _expression({k: level for k, level in table.items() if level != FLOATING}, names)
        if FLOATING in table.values():
            three_states[pin] = _expression({k: int(level == FLOATING) for k, level in table.items()}, names)
    return _OutputLogic(functions, three_states)


def _candidates(machine: StateGraph, clock: str | None) -> Iterator[Memory]:
    """Yield each way that the cell might store a bit: outputs first, then the nets in loops, then any other gate."""
    network = machine.network
    looped = [network.names[node] for block in network.blocks if block.in_loop for node in block.nodes]
    gates = [network.names[node] for block in network.blocks for node in block.nodes if node in network.gates]
    for net in dict.fromkeys([*machine.outputs, *(net for net in looped if net in gates), *gates]):
        if {machine.level(state, net) for state in range(len(machine.states))} == {LOW, HIGH}:
            forcing = _forcing_pins(machine, net)
            for pin in [clock] if clock else [pin for pin in machine.inputs if pin not in forcing]:
                for is_latch in (False, True):
                    yield from (Memory(net, False, pin, level, is_latch, forcing) for level in (HIGH, LOW))


def _forcing_pins(machine: StateGraph, net: str) -> dict[str, tuple[int, int]]:
    """Return the asynchronous sets and resets of a net, the dominant first.

    Each pin maps to its active level, and to the level that it gives the net.
    """
    forcing: dict[str, tuple[int, int]] = {}
    states = list(range(len(machine.states)))
    while True:
        choices = ((pin, level) for pin in machine.inputs if pin not in forcing for level in (LOW, HIGH))
        for pin, level in choices:
            net_levels = {machine.level(state, net) for state in states if machine.level(state, pin) == level}
            if len(net_levels) == 1:
                forcing[pin] = level, net_levels.pop()
                states = [state for state in states if machine.level(state, pin) != level]
                break
        else:
            return forcing


def _next_state(machine: StateGraph, memory: Memory, data: Sequence[str]) -> _PartialTable | None:
    """Return the bit that is stored, as a table over the data pins and then the old bit.

    The result is None if the cell does not act as `memory` says.
    """
    stored = []
    for before, pin, after in machine.events:
        if any(machine.level(after, name) == level for name, (level, _) in memory.forcing.items()):
            continue
        old_bit = machine.bit(before, memory)
        new_bit = machine.bit(after, memory)
        clocked = memory.is_latch or machine.inputs[pin] == memory.clock
        if clocked and machine.level(after, memory.clock) == memory.level:
            # An open latch must not depend on its old bit.
            for old in (LOW, HIGH) if memory.is_latch else (old_bit,):
                stored.append((machine.key(after, data) | (old << len(data)), new_bit))
        elif new_bit != old_bit:
            return None
    return _table(stored)


def _sequential(machine: StateGraph, memory: Memory, interface: Interface) -> tuple[Interface, Memory] | None:
    """Describe the cell as a flip-flop, latch or clock gate that stores its bit as `memory` says, or return None."""
    data = [pin for pin in machine.inputs if pin != memory.clock and pin not in memory.forcing]
    next_state = _next_state(machine, memory, data)
    if not next_state:
        return None
    # The bit is named so that it follows the data.
    if _opposes_data(next_state, len(data)):
        memory = replace(memory, inverted=True)
        next_state = _next_state(machine, memory, data) or {}

    every_state = range(len(machine.states))
    conflicting = [state for state in every_state if _is_set_and_reset(machine, memory, state)]
    ordinary = [state for state in every_state if not _is_set_and_reset(machine, memory, state)]
    logic = _sequential_outputs(machine, memory, ordinary)
    if logic is None:
        return None

    attributes = _storage_attributes(memory, _expression(next_state, [*data, STATE]))
    if conflicting:
        attributes |= _clear_preset_values(machine, memory, logic.functions, conflicting)
    storage = Storage("latch" if memory.is_latch else "ff", (STATE, NOT_STATE), attributes)
    described = replace(interface, functions=logic.functions, three_states=logic.three_states, storage=(storage,))
    if set(logic.functions.values()) <= {STATE, NOT_STATE}:
        return replace(described, kind="latch" if memory.is_latch else "flip-flop"), memory

    passing_bits = {machine.bit(state, memory) for state in ordinary if _passes_clock(machine, memory, state)}
    roles = _clock_gate(machine, memory, data, passing_bits)
    return (replace(described, kind="clock-gate", clock_gate=roles), memory) if roles else None


def _opposes_data(next_state: _PartialTable, data_count: int) -> bool:
    """Return whether a 1 is stored more often for low data pins than for high ones."""
    votes = 0
    for key, stored in next_state.items():
        for pin in range(data_count):
            votes += stored if (key >> pin) & 1 else -stored
    return votes < 0


def _is_set_and_reset(machine: StateGraph, memory: Memory, state: int) -> bool:
    forced = {gives for pin, (active, gives) in memory.forcing.items() if machine.level(state, pin) == active}
    return len(forced) == 2


def _sequential_outputs(machine: StateGraph, memory: Memory, states: Sequence[int]) -> _OutputLogic | None:
    """Return the outputs over the inputs and the stored bit. One that only shows the bit is plain IQ or IQN."""

    def inputs_and_bit(state: int) -> int:
        return machine.key(state, machine.inputs) | (machine.bit(state, memory) << len(machine.inputs))

    logic = _output_logic(machine, states, [*machine.inputs, STATE], inputs_and_bit)
    if logic is None:
        return None
    for pin in machine.outputs:
        driven = [state for state in states if machine.level(state, pin) != FLOATING]
        by_bit = _table((machine.bit(state, memory), machine.level(state, pin)) for state in driven)
        if by_bit == {LOW: LOW, HIGH: HIGH}:
            logic.functions[pin] = STATE
        elif by_bit == {LOW: HIGH, HIGH: LOW}:
            logic.functions[pin] = NOT_STATE
    return logic


def _storage_attributes(memory: Memory, next_state: str) -> dict[str, str]:
    """Return the clock, data, clear and preset attributes of Liberty's `ff` or `latch` group."""
    clock = _literal(memory.clock, memory.level)
    if memory.is_latch:
        attributes = {"enable": clock, "data_in": next_state}
    else:
        attributes = {"clocked_on": clock, "next_state": next_state}
    for name, bit in (("clear", LOW), ("preset", HIGH)):
        net_level = bit ^ memory.inverted
        pins = [_literal(pin, active) for pin, (active, gives) in memory.forcing.items() if gives == net_level]
        if pins:
            attributes[name] = " | ".join(pins)
    return attributes


def _clear_preset_values(
    machine: StateGraph, memory: Memory, functions: Mapping[str, str], states: Sequence[int]
) -> dict[str, str]:
    """Return Liberty's `clear_preset_var1` and `2`: IQ and IQN in these states, where clear and preset are active."""
    attributes = {}
    for number, variable in enumerate((STATE, NOT_STATE), start=1):
        outputs = [pin for pin in functions if functions[pin] == variable]
        if outputs:
            levels = {machine.level(state, pin) for state in states for pin in outputs}
        else:
            levels = {machine.bit(state, memory) ^ (variable == NOT_STATE) for state in states}
        attributes[f"clear_preset_var{number}"] = "LH"[levels.pop()] if levels in ({LOW}, {HIGH}) else "X"
    return attributes


def _passes_clock(machine: StateGraph, memory: Memory, state: int) -> bool:
    """Return whether the latch is closed and the output follows the clock in this state."""
    return machine.level(state, memory.clock) == machine.level(state, machine.outputs[0]) != memory.level


def _clock_gate(
    machine: StateGraph, memory: Memory, data: Sequence[str], passing_bits: set[int]
) -> Mapping[str, str] | None:
    """Return each pin's role in a clock gate, and the gate's style under the key "". It is None for any other cell.

    The output must rest while the latch is open. `passing_bits` are the stored bits with which it passes the clock.
    """
    is_open = (state for state in range(len(machine.states)) if machine.level(state, memory.clock) == memory.level)
    rests = {machine.level(state, machine.outputs[0]) for state in is_open} == {memory.level}
    if not (memory.is_latch and len(machine.outputs) == 1 and rests and len(passing_bits) == 1 and 1 <= len(data) <= 2):
        return None
    enable, *test = sorted(data, key=lambda pin: bool(re.match(r"te|se|sc|tm|test", pin, re.IGNORECASE)))
    style = f"latch_{'negedge' if memory.level else 'posedge'}{'_precontrol' if test else ''}"
    roles = {"": style, memory.clock: "clock", enable: "enable", machine.outputs[0]: "out"}
    return roles | dict.fromkeys(test, "test")


def _literal(pin: str, level: int) -> str:
    return pin if level else f"!{pin}"
