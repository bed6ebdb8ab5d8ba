"""Finding resets: hold one input at a level, leave the rest unknown, and see which stored bits that decides."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Ints
from charlib.jit import inline_kernel, kernel
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.masters.logic import Logic
from sizing.power.circuit import LogicCircuit, Programs, compile_tables

_UNKNOWN = 2
_CLEARED, _DECIDED = 0, 1
_RESET_NAME = re.compile(r"(?<!p)reset|^preset_?n?$|(?<![a-z])[a-z]?(rst|clr|clear)", re.IGNORECASE)
_LEAST_DECIDED = 4


class _Search(NamedTuple):
    levels: Ints
    """By net: 0, 1 or unknown."""
    found: Ints
    """The nets that have become known, in order."""
    counted: Ints
    """(instance, cleared or decided): the last trial that counted it. Trial 0 has the constants alone."""
    counts: Ints
    """(trial, cleared or decided)"""
    slots: Ints


def find_resets(
    design: Design, logics: Sequence[Logic], circuit: LogicCircuit, inputs: Mapping[str, int]
) -> tuple[dict[str, int], list[str]]:
    """The active level of each of `inputs` that is a reset, and those that are named like one but do not act so."""
    storing = int((circuit.cells["stored"][circuit.master] > 0).sum())
    if not storing:
        return {}, []
    programs = compile_tables([_resting_tables(logic) for logic in logics])
    search = _Search(
        np.where(design.constants == NONE, _UNKNOWN, design.constants).astype(np.int8),
        np.zeros(len(design.constants), dtype=np.int64),
        np.full((len(circuit.master), 2), NONE),
        np.zeros((1 + 2 * len(inputs), 2), dtype=np.int64),
        np.full(programs.slots, 1, dtype=np.int8),
    )
    search.slots[0] = 0
    _try_all(circuit, programs, search, np.array(list(inputs.values()), dtype=np.int64))
    resets, doubtful = {}, []
    for name, (low, high) in zip(inputs, search.counts[1:].reshape(-1, 2, 2).tolist(), strict=True):
        fewer, more = sorted((low[_DECIDED], high[_DECIDED]))
        # Data decides as many bits at one level as at the other. A few bits at one level may be an enable's.
        is_wide = more >= max(_LEAST_DECIDED, storing / 4, 4 * fewer)
        if low[_CLEARED] != high[_CLEARED]:
            resets[name] = int(high[_CLEARED] > low[_CLEARED])
        elif is_wide or (more > fewer and _RESET_NAME.search(name)):
            resets[name] = int(high[_DECIDED] > low[_DECIDED])
        elif _RESET_NAME.search(name) and design.graph.nets["sinks"][inputs[name]]:
            doubtful.append(name)
    return resets, doubtful


def _resting_tables(logic: Logic) -> list[Bools]:
    if logic.opaque:
        return []
    clocked = logic.with_bits(logic.every_state, logic.resting)
    return [*(table[clocked] for table in (*logic.outputs, *logic.driving)), logic.forced, *logic.resting]


@inline_kernel
def _count(search: _Search, index: int, kind: int, trial: int) -> None:
    if search.counted[index, kind] != 0 and search.counted[index, kind] != trial:
        search.counted[index, kind] = trial
        search.counts[trial, kind] += 1


@kernel
def _imply(circuit: LogicCircuit, programs: Programs, search: _Search, index: int, trial: int, found: int) -> int:
    """Evaluate an instance, and return how many nets have been found by then."""
    cell, program = circuit.cells[circuit.master[index]], programs.cells[circuit.master[index]]
    first, slots, inputs, outputs = circuit.first_pin[index], search.slots, cell["inputs"], cell["outputs"]
    for k in range(inputs + cell["bits"]):
        slots[2 + k] = search.levels[circuit.pin_net[first + k]] if k < inputs else _UNKNOWN
    for k in range(program["nodes"]):
        node = program["first_node"] + k
        select = slots[programs.nodes[node, 0]]
        low, high = slots[programs.nodes[node, 1]], slots[programs.nodes[node, 2]]
        slots[2 + inputs + cell["bits"] + k] = low if select == 0 or low == high else high if select == 1 else _UNKNOWN
    root = program["first_root"]
    for k in range(outputs):
        net, level = circuit.pin_net[first + inputs + k], slots[programs.roots[root + k]]
        if level != _UNKNOWN and slots[programs.roots[root + outputs + k]] == 1 and search.levels[net] == _UNKNOWN:
            search.levels[net], search.found[found] = level, net
            found += 1
    for k in range(cell["stored"]):
        if slots[programs.roots[root + 2 * outputs]] == 1:
            _count(search, index, _CLEARED, trial)
        if slots[programs.roots[root + 2 * outputs + 1 + k]] != _UNKNOWN:
            _count(search, index, _DECIDED, trial)
    return found


@kernel
def _spread(circuit: LogicCircuit, programs: Programs, search: _Search, trial: int, found: int) -> int:
    done = 0
    while done < found:
        net = search.found[done]
        for k in range(circuit.first_sink[net], circuit.first_sink[net + 1]):
            if circuit.sink_instance[k] != NONE:
                found = _imply(circuit, programs, search, circuit.sink_instance[k], trial, found)
        done += 1
    return found


@kernel
def _try_all(circuit: LogicCircuit, programs: Programs, search: _Search, nets: Ints) -> None:
    found = 0
    for net in range(len(search.levels)):
        if search.levels[net] != _UNKNOWN:
            search.found[found] = net
            found += 1
    _spread(circuit, programs, search, 0, found)
    for k in range(2 * len(nets)):
        search.levels[nets[k // 2]], search.found[0] = k % 2, nets[k // 2]
        for place in range(_spread(circuit, programs, search, 1 + k, 1)):
            search.levels[search.found[place]] = _UNKNOWN
