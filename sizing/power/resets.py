"""Finding resets: hold one input at a level, leave the rest unknown, and see which stored bits that decides."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.masters.logic import Logic
from sizing.power.circuit import FIRST_VARIABLE, HIGH_SLOT, LOW_SLOT, LogicCircuit, Programs, compile_tables

_UNKNOWN = 2
"""The third level, beside 0 and 1."""
_CLEARED, _DECIDED = 0, 1
"""The effects on an instance: its clear or preset is asserted, or what it would store if clocked is known."""
_CONSTANTS_TRIAL = 0
"""The trial in which no input is held. Each input then has two trials: at 0, and at 1."""
_RESET_NAME = re.compile(r"(?<!p)reset|^preset_?n?$|(?<![a-z])[a-z]?(rst|clr|clear)", re.IGNORECASE)

# A synchronous reset of any name must pass these three. They are choices: data decides as many bits at one level as at
# the other, and a few bits at one level may be an enable's.
_LEAST_DECIDED = 4  # instances
_LEAST_DECIDED_SHARE = 0.25  # of those that store a bit
_LEAST_DECIDED_RATIO = 4  # over those that its other level decides


class _Implications(NamedTuple):
    """What follows from holding one input, in logic of three levels."""

    levels: Any
    """By net: 0, 1 or `_UNKNOWN`."""
    known_nets: Ints
    """The nets that have become known in this trial, in order."""
    last_trial: Ints
    """(instance, effect): the last trial that counted it."""
    counts: Ints
    """(trial, effect): on how many instances, leaving out those that the constants alone affect."""
    slots: Any
    """Scratch for one cell's decision diagram."""


def find_resets(
    design: Design, logics: Sequence[Logic], circuit: LogicCircuit, inputs: Mapping[str, int]
) -> tuple[dict[str, int], list[str]]:
    """Return the active level of each reset among `inputs`, and those that are named like one but do not act so.

    `inputs` has each port's net by its name.
    """
    storing = int((circuit.cells["stored"][circuit.master] > 0).sum())
    if not storing:
        return {}, []
    counts = _count_effects(design, logics, circuit, np.array(list(inputs.values()), dtype=np.int64))
    resets = {}
    doubtful = []
    for name, (at_low, at_high) in zip(inputs, counts.tolist(), strict=True):
        fewer, more = sorted((at_low[_DECIDED], at_high[_DECIDED]))
        decides_many = more >= max(_LEAST_DECIDED, _LEAST_DECIDED_SHARE * storing, _LEAST_DECIDED_RATIO * fewer)
        has_reset_name = _RESET_NAME.search(name) is not None
        if at_low[_CLEARED] != at_high[_CLEARED]:
            resets[name] = int(at_high[_CLEARED] > at_low[_CLEARED])
        elif decides_many or (more > fewer and has_reset_name):
            resets[name] = int(at_high[_DECIDED] > at_low[_DECIDED])
        elif has_reset_name and design.graph.nets["sinks"][inputs[name]]:
            doubtful.append(name)
    return resets, doubtful


def _count_effects(design: Design, logics: Sequence[Logic], circuit: LogicCircuit, nets: Ints) -> Ints:
    """Return (one of `nets`, level, effect): on how many instances holding the net at that level has that effect."""
    programs = compile_tables([_resting_tables(logic) for logic in logics])
    implications = _Implications(
        levels=np.where(design.constants == NONE, _UNKNOWN, design.constants).astype(np.int8),
        known_nets=np.zeros(len(design.constants), dtype=np.int64),
        last_trial=np.full((len(circuit.master), 2), NONE),
        counts=np.zeros((1 + 2 * len(nets), 2), dtype=np.int64),
        slots=np.zeros(programs.slots, dtype=np.int8),
    )
    implications.slots[LOW_SLOT] = 0
    implications.slots[HIGH_SLOT] = 1
    _try_all(circuit, programs, implications, nets)
    return implications.counts[_CONSTANTS_TRIAL + 1 :].reshape(len(nets), 2, 2)


def _resting_tables(logic: Logic) -> list[Bools]:
    """Return a cell's truth tables once it has been clocked, in the order in which `_imply` reads them."""
    if logic.opaque:
        return []
    clocked = logic.with_bits(logic.every_state, logic.resting)
    levels = [table[clocked] for table in logic.outputs]
    driving = [table[clocked] for table in logic.driving]
    return [*levels, *driving, logic.forced, *logic.resting]


@inline_kernel
def _count(implications: _Implications, index: int, effect: int, trial: int) -> None:
    """Count an effect on an instance, once in each trial, unless the constants alone have it."""
    last_trial = implications.last_trial[index, effect]
    if last_trial != _CONSTANTS_TRIAL and last_trial != trial:
        implications.last_trial[index, effect] = trial
        implications.counts[trial, effect] += 1


@inline_kernel
def _multiplex(select: int, if_low: int, if_high: int) -> int:
    if select == 0 or if_low == if_high:
        return if_low
    return if_high if select == 1 else _UNKNOWN


@kernel
def _imply(
    circuit: LogicCircuit, programs: Programs, implications: _Implications, index: int, trial: int, known: int
) -> int:
    """Evaluate an instance with its stored bits unknown. `known` counts `known_nets`, and its new value is returned."""
    cell = circuit.cells[circuit.master[index]]
    program = programs.cells[circuit.master[index]]
    first_pin = circuit.first_pin[index]
    inputs = cell["inputs"]
    outputs = cell["outputs"]
    slots = implications.slots
    for k in range(inputs):
        slots[FIRST_VARIABLE + k] = implications.levels[circuit.pin_net[first_pin + k]]
    for k in range(cell["bits"]):
        slots[FIRST_VARIABLE + inputs + k] = _UNKNOWN
    first_node_slot = FIRST_VARIABLE + inputs + cell["bits"]
    for k in range(program["nodes"]):
        node = programs.nodes[program["first_node"] + k]
        slots[first_node_slot + k] = _multiplex(slots[node["select"]], slots[node["if_low"]], slots[node["if_high"]])

    level_roots = program["first_root"]
    driving_roots = level_roots + outputs
    forced_root = driving_roots + outputs
    resting_roots = forced_root + 1
    for k in range(outputs):
        net = circuit.pin_net[first_pin + inputs + k]
        level = slots[programs.roots[level_roots + k]]
        is_driving = slots[programs.roots[driving_roots + k]] == 1
        if level != _UNKNOWN and is_driving and implications.levels[net] == _UNKNOWN:
            implications.levels[net] = level
            implications.known_nets[known] = net
            known += 1
    for k in range(cell["stored"]):
        if slots[programs.roots[forced_root]] == 1:
            _count(implications, index, _CLEARED, trial)
        if slots[programs.roots[resting_roots + k]] != _UNKNOWN:
            _count(implications, index, _DECIDED, trial)
    return known


@kernel
def _propagate(circuit: LogicCircuit, programs: Programs, implications: _Implications, trial: int, known: int) -> int:
    """Follow the first `known` of `known_nets` to all that they imply, and return how many nets are known by then."""
    followed = 0
    while followed < known:
        net = implications.known_nets[followed]
        for k in range(circuit.first_sink[net], circuit.first_sink[net + 1]):
            if circuit.sink_instance[k] != NONE:
                known = _imply(circuit, programs, implications, circuit.sink_instance[k], trial, known)
        followed += 1
    return known


@kernel
def _try_all(circuit: LogicCircuit, programs: Programs, implications: _Implications, nets: Ints) -> None:
    """Fill in `counts`: for the constants, whose implications stay, and then for each of `nets` at each level."""
    known = 0
    for net in range(len(implications.levels)):
        if implications.levels[net] != _UNKNOWN:
            implications.known_nets[known] = net
            known += 1
    trial = _CONSTANTS_TRIAL
    _propagate(circuit, programs, implications, trial, known)
    for k in range(len(nets)):
        for level in range(2):
            trial += 1
            implications.levels[nets[k]] = level
            implications.known_nets[0] = nets[k]
            known = _propagate(circuit, programs, implications, trial, 1)
            for place in range(known):
                implications.levels[implications.known_nets[place]] = _UNKNOWN
