"""From transistors to a cell: directions, states, function and stages. The user writes none of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

from charlib.cells.behaviour import StateGraph, describe
from charlib.cells.cell import Cell, Event, Interface, Stage, Unrecognised
from charlib.cells.circuit import Circuit
from charlib.cells.resize import find_stages
from charlib.cells.switches import FLOATING, GROUND, HIGH, LOW, POWER, UNKNOWN, Levels, Switch, SwitchNetwork, wires
from charlib.errors import CharlibError
from charlib.liberty.expression import truth_table
from charlib.liberty.model import POWER_TYPES

# These limits are choices. The work doubles with each input, and with each port that could be an input or an output.
MOST_INPUTS = 10
_MOST_CHANNEL_PORTS = 8
_MOST_STATES = 4096
_LONG_CHANNEL = 1.15  # a choice: a channel this many times as long as the output stage's marks a delay cell


@dataclass(frozen=True)
class Hints:
    """What the netlist or the PDK file says of a cell, which overrides what its transistors suggest."""

    directions: Mapping[str, str] = field(default_factory=dict)
    """Pin to I or O."""
    kind: str | None = None
    clock: str | None = None
    functions: Mapping[str, str] = field(default_factory=dict)


def recognise(circuit: Circuit, supplies: Mapping[str, str], hints: Hints | None = None) -> Cell:
    """Find a circuit's inputs, outputs, states, function and stages. `supplies` maps lower-case ports to `pg_type`.

    Raises Unrecognised, with the reason, if it is not a cell that can be characterized.
    """
    hints = hints or Hints()
    pins = (*circuit.ports, *circuit.globals)
    supply_pins = {pin: supplies[pin.lower()] for pin in pins if pin.lower() in supplies}
    power = [pin for pin, kind in supply_pins.items() if kind in POWER_TYPES]
    ground = [pin for pin in supply_pins if pin not in power]
    if not power:
        raise Unrecognised("none of its ports is a power supply. Name the supplies under [pins] in the PDK file")
    if stray := [net for net in circuit.globals if net not in supply_pins]:
        raise Unrecognised(f"the global net {stray[0]} is no supply")
    wire = wires(circuit)
    if {wire[pin] for pin in power} & {wire[pin] for pin in (*ground, "0")}:
        raise Unrecognised("its power and ground are shorted")
    signals = sorted(pin for pin in circuit.ports if pin not in supply_pins)
    if unknown := [pin for pin in (*hints.functions, *filter(None, [hints.clock])) if pin not in signals]:
        raise Unrecognised(f"the PDK file names its pin {unknown[0]}, but its signal pins are {', '.join(signals)}")
    if hints.kind == "physical":
        signals = []
    directions = {**hints.directions, **dict.fromkeys(hints.functions, "O")}
    choices = _output_choices(SwitchNetwork(circuit, power, ground, ()), signals, directions)
    first_failure = None
    for outputs in [tuple(sorted(hints.functions))] if hints.functions else choices:
        inputs = tuple(pin for pin in signals if pin not in outputs)
        if len(inputs) > MOST_INPUTS:
            raise Unrecognised(f"it has {len(inputs)} inputs, and the limit is {MOST_INPUTS}")
        try:
            network = SwitchNetwork(circuit, power, ground, inputs)
            return _cell(circuit, network, inputs, outputs, supplies=supply_pins, hints=hints)
        except Unrecognised as failure:
            first_failure = first_failure or failure
    assert first_failure is not None
    raise first_failure


def _cell(
    circuit: Circuit,
    network: SwitchNetwork,
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    *,
    supplies: dict[str, str],
    hints: Hints,
) -> Cell:
    """Recognise the circuit with this choice of inputs and outputs, or raise Unrecognised."""
    _check_bulks(circuit, network)
    stated = bool(hints.functions) or hints.kind == "physical"
    states, events = _stated(network, inputs, hints.functions) if stated else _explore(network, inputs, outputs)
    interface, memory = describe(StateGraph(network, states, events, inputs, outputs), supplies, hints.clock)
    stages = () if stated or not (inputs and outputs) else find_stages(circuit, network, outputs)
    if memory:
        stages = tuple(stage for stage in stages if stage.name in outputs)
    if interface.kind == "combinational" and hints.kind != "combinational":
        is_delay = hints.kind == "delay" or _is_delay(circuit, interface, stages)
        interface = replace(interface, kind="delay" if is_delay else "combinational")
    if hints.kind not in (None, interface.kind):
        raise Unrecognised(f"the PDK file calls it {hints.kind}, but it acts as {interface.kind}")
    return Cell(circuit, interface, network, states, events, stages, memory)


def _is_delay(circuit: Circuit, interface: Interface, stages: Sequence[Stage]) -> bool:
    """Return whether this is a buffer that is slow on purpose, with long channels or a stage that does not grow."""
    if len(interface.inputs) != 1 or len(interface.outputs) != 1 or len(stages) < 2:
        return False
    last = [circuit.transistors[index] for index in stages[-1].transistors]
    output_length = {t.is_pmos: t.length for t in last}
    long_channels = any(t.length > _LONG_CHANNEL * output_length[t.is_pmos] for t in circuit.transistors)
    stalls = any(driven.wp + driven.wn <= driver.wp + driver.wn for driver, driven in pairwise(stages))
    return long_channels or (len(stages) > 2 and stalls)


def _output_choices(
    network: SwitchNetwork, signals: list[str], directions: Mapping[str, str]
) -> Iterator[tuple[str, ...]]:
    """Yield sets of outputs to try, the likeliest first.

    A port on a channel is an output, unless it is the input of a pass gate.
    """
    on_channel = {GROUND, POWER} | {end for switch in network.switches for end in switch.ends}
    declared = [pin for pin in signals if directions.get(pin) == "O"]
    unsure = [pin for pin in signals if network.node[pin] in on_channel and directions.get(pin) not in ("I", "O")]
    yield tuple(sorted(declared + unsure))
    if len(unsure) <= _MOST_CHANNEL_PORTS:
        # A lone pass gate works either way round; outputs tend to have the later names.
        for count in range(0 if declared else 1, len(unsure)):
            for chosen in combinations(unsure[::-1], count):
                yield tuple(sorted([*declared, *chosen]))


def _stated(
    network: SwitchNetwork, inputs: Sequence[str], functions: Mapping[str, str]
) -> tuple[tuple[Levels, ...], tuple[Event, ...]]:
    """Return the states and events of a cell whose functions the PDK file gives.

    ngspice checks them when it measures leakage.
    """
    states = [[LOW, HIGH] + [UNKNOWN] * (len(network.names) - 2) for _ in range(2 ** len(inputs))]
    for pin, function in [*((pin, pin) for pin in inputs), *functions.items()]:
        try:
            column = truth_table(function, inputs)
        except CharlibError as error:
            raise Unrecognised(f"the PDK file's function of {pin} is wrong: {str(error).rstrip('.')}") from None
        for state, level in zip(states, column.tolist(), strict=True):
            state[network.node[pin]] = int(level)
    events = (Event(state, pin, state ^ (1 << pin)) for pin in range(len(inputs)) for state in range(len(states)))
    return tuple(map(tuple, states)), tuple(events)


def _check_bulks(circuit: Circuit, network: SwitchNetwork) -> None:
    """Raise Unrecognised if a transistor's bulk is left floating."""
    connected = {GROUND, POWER} | {end for switch in network.switches for end in switch.ends}
    for transistor in circuit.transistors:
        if network.node[transistor.bulk] not in connected:
            raise Unrecognised(f"the bulk of {transistor.name}, {transistor.bulk}, is connected to no supply")


def _explore(
    network: SwitchNetwork, inputs: Sequence[str], outputs: Sequence[str]
) -> tuple[tuple[Levels, ...], tuple[Event, ...]]:
    """Return every state that changes of one input can reach, and those changes.

    Raises Unrecognised at a race, a short, or an output with no definite level.
    """
    reached = network.start([0] * len(inputs))
    # A driver may overpower a weak keeper, so a fight inside a loop is not a short.
    in_loops = {switch for block in network.blocks if block.in_loop for switch in block.switches}
    outside_loops = [switch for switch in network.switches if switch not in in_loops]
    moves = {}
    seen = set(reached)
    for state in reached:  # it grows as we go
        described = ", ".join(f"{pin}={state[node]}" for pin, node in zip(inputs, network.inputs, strict=True))
        when = f" when {described}" if described else ""
        _check_gates_are_driven(network, state)
        for pin in outputs:
            if state[network.node[pin]] == UNKNOWN:
                raise Unrecognised(f"{pin} has no definite level{when}")
        if _joins_drivers(outside_loops, state):
            raise Unrecognised(f"it shorts a high to a low{when}")
        if len(reached) > _MOST_STATES:
            raise Unrecognised(f"it has more than {_MOST_STATES} states")
        for index, pin in enumerate(inputs):
            after, *others = network.toggle(state, index)
            if others:
                raise Unrecognised(f"a race decides its state when {pin} changes from {described}")
            moves[state, index] = after
            if after not in seen:
                seen.add(after)
                reached.append(after)
    # In the order of a truth table, with the first input changing fastest.
    states = sorted(reached, key=lambda state: ([state[node] for node in reversed(network.inputs)], state))
    number = {state: index for index, state in enumerate(states)}
    events = [Event(number[state], pin, number[moves[state, pin]]) for pin in range(len(inputs)) for state in states]
    return tuple(states), tuple(events)


def _check_gates_are_driven(network: SwitchNetwork, state: Levels) -> None:
    for switch in network.switches:
        if state[switch.gate] == UNKNOWN and not any(switch.gate in block.nodes for block in network.blocks):
            raise Unrecognised(f"nothing drives its net {network.names[switch.gate]}")


def _joins_drivers(switches: Sequence[Switch], state: Levels) -> bool:
    """Whether a closed switch has different levels, or an unresolved fight, across it."""
    closed = [switch for switch in switches if state[switch.gate] == switch.on_level]
    return any({state[end] for end in switch.ends} not in ({LOW}, {HIGH}, {FLOATING}) for switch in closed)
