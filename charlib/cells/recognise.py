"""From transistors to a cell: directions, states, function and stages. The user writes none of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from charlib.cells.cell import Cell, Event, Interface
from charlib.cells.circuit import Circuit
from charlib.cells.resize import find_stages
from charlib.cells.supplies import POWER_TYPES
from charlib.cells.switches import FLOATING, GROUND, HIGH, POWER, UNKNOWN, Levels, Network, Switch, wires
from charlib.errors import CharlibError
from charlib.liberty.expression import minimal_expression

MOST_INPUTS = 10
_MOST_CHANNEL_PORTS = 8


class Unrecognised(CharlibError):
    """The cell is not one that we can characterize. The message says why."""


def recognise(circuit: Circuit, supplies: Mapping[str, str], directions: Mapping[str, str] | None = None) -> Cell:
    """`supplies` maps port names in lower case to `pg_type`; `directions` maps pins to I or O, where known."""
    pins = (*circuit.ports, *circuit.globals)
    own_supplies = {pin: supplies[pin.lower()] for pin in pins if pin.lower() in supplies}
    power = [pin for pin, kind in own_supplies.items() if kind in POWER_TYPES]
    ground = [pin for pin in own_supplies if pin not in power]
    if not power:
        raise Unrecognised("none of its ports is a power supply. Name the supplies under [pins] in the PDK file")
    if stray := [net for net in circuit.globals if net not in own_supplies]:
        raise Unrecognised(f"the global net {stray[0]} is no supply")
    wire = wires(circuit)
    if {wire[pin] for pin in power} & {wire[pin] for pin in (*ground, "0")}:
        raise Unrecognised("its power and ground are shorted")
    signals = sorted(pin for pin in circuit.ports if pin not in own_supplies)
    first_failure = None
    for outputs in _output_choices(Network(circuit, power, ground, ()), signals, directions or {}):
        inputs = tuple(pin for pin in signals if pin not in outputs)
        if len(inputs) > MOST_INPUTS:
            raise Unrecognised(f"it has {len(inputs)} inputs, and the limit is {MOST_INPUTS}")
        network = Network(circuit, power, ground, inputs)
        try:
            _check_bulks(circuit, network)
            states, events = _explore(network, inputs, outputs)
            interface = _interface(network, states, inputs, outputs, own_supplies)
        except Unrecognised as failure:
            first_failure = first_failure or failure
            continue
        return Cell(circuit, interface, network, states, events, find_stages(circuit, network, outputs))
    assert first_failure is not None
    raise first_failure


def _output_choices(network: Network, signals: list[str], directions: Mapping[str, str]) -> Iterator[tuple[str, ...]]:
    """Sets of outputs to try. A port on a channel is an output, unless it is the input of a pass gate."""
    on_channel = {GROUND, POWER} | {end for switch in network.switches for end in switch.ends}
    declared = [pin for pin in signals if directions.get(pin) == "O"]
    unsure = [pin for pin in signals if network.node[pin] in on_channel and directions.get(pin) not in ("I", "O")]
    yield tuple(sorted(declared + unsure))
    if len(unsure) <= _MOST_CHANNEL_PORTS:
        for count in range(len(unsure) - 1, 0 if not declared else -1, -1):
            for chosen in combinations(unsure, count):
                yield tuple(sorted([*declared, *chosen]))


def _check_bulks(circuit: Circuit, network: Network) -> None:
    connected = {GROUND, POWER} | {end for switch in network.switches for end in switch.ends}
    for transistor in circuit.transistors:
        if network.node[transistor.bulk] not in connected:
            raise Unrecognised(f"the bulk of {transistor.name}, {transistor.bulk}, is connected to no supply")


def _explore(
    network: Network, inputs: Sequence[str], outputs: Sequence[str]
) -> tuple[tuple[Levels, ...], tuple[Event, ...]]:
    """Walk every state that single input changes reach."""
    found = network.start([0] * len(inputs))
    moves = {}
    seen = set(found)
    for state in found:
        for switch in network.switches:
            if state[switch.gate] == UNKNOWN and not any(switch.gate in block.nodes for block in network.blocks):
                raise Unrecognised(f"nothing drives its net {network.names[switch.gate]}")
        described = ", ".join(f"{pin}={state[node]}" for pin, node in zip(inputs, network.inputs, strict=True))
        for pin in outputs:
            if state[network.node[pin]] == UNKNOWN:
                raise Unrecognised(f"{pin} has no definite level" + (f" when {described}" if described else ""))
        for block in network.blocks:
            if not block.in_loop and _joins_drivers(block.switches, state):
                raise Unrecognised("it shorts a high to a low" + (f" when {described}" if described else ""))
        for index, pin in enumerate(inputs):
            after, *others = network.toggle(state, index)
            if others:
                raise Unrecognised(f"a race decides its state when {pin} changes from {described}")
            moves[state, index] = after
            if after not in seen:
                seen.add(after)
                found.append(after)
    states = sorted(found, key=lambda state: ([state[node] for node in reversed(network.inputs)], state))
    number = {state: index for index, state in enumerate(states)}
    events = [Event(number[state], pin, number[moves[state, pin]]) for pin in range(len(inputs)) for state in states]
    return tuple(states), tuple(events)


def _joins_drivers(switches: Sequence[Switch], state: Levels) -> bool:
    """Whether a closed switch has different levels, or an unresolved fight, across it."""
    closed = [switch for switch in switches if state[switch.gate] == switch.on_level]
    return any({state[end] for end in switch.ends} not in ({0}, {1}, {FLOATING}) for switch in closed)


def _interface(
    network: Network,
    states: Sequence[Levels],
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    supplies: dict[str, str],
) -> Interface:
    if not outputs:
        raise Unrecognised("it has no output")
    if len(states) > 2 ** len(inputs):
        raise Unrecognised("it stores state, and only combinational cells are supported")
    functions = {}
    for pin in outputs:
        column = [state[network.node[pin]] for state in states]
        if FLOATING in column:
            raise Unrecognised(f"{pin} floats for some inputs, and only combinational cells are supported")
        functions[pin] = minimal_expression([level == HIGH for level in column], inputs)
    on_channel = {end for switch in network.switches for end in switch.ends}
    passing = tuple(pin for pin in inputs if network.node[pin] in on_channel)
    return Interface("combinational", inputs, outputs, supplies, functions, pass_inputs=passing)
