"""Constant propagation: the nets that ties and case analysis fix, and the arcs that can still switch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from charlib.arrays import Bools, Ints
from sizing.indices import NONE
from sizing.masters.master import Master


def possible_states(cell: Master, levels: Sequence[int]) -> Bools:
    """The input states that agree with the levels of the cell's pins, which are NONE where they are free."""
    states = np.arange(2 ** len(cell.state_inputs))
    possible = np.ones(len(states), dtype=bool)
    for bit, level in enumerate(levels[: len(cell.state_inputs)]):
        if level != NONE:
            possible &= (states >> bit & 1) == level
    return possible


def propagate_constants(
    cells: Sequence[Master], nets: Sequence[Sequence[int]], fixed: Mapping[int, int], net_count: int
) -> tuple[Ints, Bools]:
    """Each net's level or NONE, and whether each arc of each instance can still switch.

    `cells` and `nets` are by instance, and `fixed` has the levels of the nets that are tied or set.
    """
    levels = [NONE] * net_count
    for net, level in fixed.items():
        levels[net] = level
    readers: dict[int, list[int]] = {}
    for instance, (cell, pin_nets) in enumerate(zip(cells, nets, strict=True)):
        for net in pin_nets[: len(cell.inputs)]:
            readers.setdefault(net, []).append(instance)

    waiting = [instance for instance, cell in enumerate(cells) if not cell.inputs]
    waiting += [instance for net in fixed for instance in readers.get(net, ())]
    touched = set()
    while waiting:
        instance = waiting.pop()
        touched.add(instance)
        cell = cells[instance]
        possible = possible_states(cell, [levels[net] for net in nets[instance]])
        for output, net in enumerate(nets[instance][len(cell.inputs) :]):
            always_drives = not cell.cell.pins[cell.outputs[output]].three_state
            outcomes = cell.truth[output][possible]
            if cell.has_truth[output] and always_drives and levels[net] == NONE and outcomes.min() == outcomes.max():
                levels[net] = int(outcomes[0])
                waiting += readers.get(net, ())

    first_arc = np.cumsum([0, *(len(cell.arcs) for cell in cells)])
    can_switch = np.ones(first_arc[-1], dtype=bool)
    for instance in touched:
        cell = cells[instance]
        possible = possible_states(cell, [levels[net] for net in nets[instance]])
        can_switch[first_arc[instance] : first_arc[instance + 1]] = [(on & possible).any() for on in cell.arc_states]
    return np.array(levels, dtype=np.int64), can_switch
