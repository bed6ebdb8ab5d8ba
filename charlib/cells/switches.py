"""A circuit as a network of switches: its channel-connected blocks, and the levels that it settles to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from charlib.cells.circuit import Circuit

LOW, HIGH, UNKNOWN, FLOATING = 0, 1, 2, 3
GROUND, POWER = 0, 1
"""The node numbers of the rails."""
Levels = tuple[int, ...]
Item = TypeVar("Item", bound=Hashable)

_HOLE_MOBILITY = 0.4  # against an electron's; it only decides clear fights, such as a driver against a weak keeper
_CLEAR_WIN = 0.25
_MOST_GUESSES = 16


def components(links: Iterable[tuple[Item, Item]]) -> dict[Item, Item]:
    """Each linked item's representative: the first-seen member of its connected component."""
    neighbours: dict[Item, list[Item]] = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    representative: dict[Item, Item] = {}
    for first in neighbours:
        if first not in representative:
            representative |= dict.fromkeys(reachable([first], neighbours), first)
    return representative


def reachable(starts: Iterable[Item], neighbours: Mapping[Item, Iterable[Item]]) -> set[Item]:
    seen = set(starts)
    frontier = list(seen)
    while frontier:
        for item in neighbours.get(frontier.pop(), ()):
            if item not in seen:
                seen.add(item)
                frontier.append(item)
    return seen


def wires(circuit: Circuit) -> dict[str, str]:
    """Each net's wire: nets that resistors join are one wire, named for its port where it has one."""
    nets = [*circuit.ports, *circuit.globals, "0", *(net for t in circuit.transistors for net in t.nets)]
    nets += [net for element in circuit.elements for net in element.nets]
    resistors = [(element.nets[0], element.nets[1]) for element in circuit.elements if element.kind == "r"]
    return components([*((net, net) for net in nets), *resistors])


class Switch(NamedTuple):
    transistor: int
    gate: int
    ends: tuple[int, int]
    on_level: int
    conductance: float


@dataclass
class Block:
    """Transistors that channels join, and the nodes between them."""

    switches: list[Switch]
    nodes: list[int]
    reads: list[int]
    """Every gate, and every driven node that a channel touches."""
    in_loop: bool = False
    _known: dict[Levels, Levels] = field(default_factory=dict)

    def drive(self, levels: Sequence[int]) -> Levels:
        """The level that each of `nodes` is driven to."""
        key = tuple(levels[node] for node in self.reads)
        if key not in self._known:
            self._known[key] = self._solve(levels)
        return self._known[key]

    def _solve(self, levels: Sequence[int]) -> Levels:
        closed = [switch for switch in self.switches if levels[switch.gate] == switch.on_level]
        maybe = [switch for switch in self.switches if levels[switch.gate] != 1 - switch.on_level]
        surely, possibly = ([self._reach(on, levels, level) for level in (LOW, HIGH)] for on in (closed, maybe))
        result = []
        for node in self.nodes:
            can_be = [level for level in (LOW, HIGH) if node in possibly[level]]
            if not can_be:
                result.append(FLOATING)
            elif len(can_be) == 1:
                result.append(can_be[0] if node in surely[can_be[0]] else UNKNOWN)
            elif len(closed) == len(maybe):
                sources = {end: float(levels[end]) for s in closed for end in s.ends if end not in self.nodes}
                voltage = solve_network([(*s.ends, s.conductance) for s in closed], sources)[node]
                result.append(LOW if voltage < _CLEAR_WIN else HIGH if voltage > 1 - _CLEAR_WIN else UNKNOWN)
            else:
                result.append(UNKNOWN)
        return tuple(result)

    def _reach(self, switches: list[Switch], levels: Sequence[int], level: int) -> set[int]:
        neighbours = defaultdict(list)
        for one, other in (ends for switch in switches for ends in (switch.ends, switch.ends[::-1])):
            if other in self.nodes:
                neighbours[one].append(other)
        return reachable([node for node in neighbours if node not in self.nodes and levels[node] == level], neighbours)


def solve_network(links: Sequence[tuple[int, int, float]], fixed: Mapping[int, float]) -> dict[int, float]:
    """The voltages in a network of conductances, given those of some nodes. Nodes cut off from all of them read 0."""
    free = sorted({node for link in links for node in link[:2]} - set(fixed))
    row = {node: index for index, node in enumerate(free)}
    matrix = np.eye(len(free)) * 1e-12 * max((link[2] for link in links), default=1.0)
    currents = np.zeros(len(free))
    for first, second, conductance in links:
        for one, other in ((first, second), (second, first)):
            if one in row:
                matrix[row[one], row[one]] += conductance
                if other in row:
                    matrix[row[one], row[other]] -= conductance
                else:
                    currents[row[one]] += conductance * fixed[other]
    return dict(fixed) | dict(zip(free, np.linalg.solve(matrix, currents).tolist(), strict=True))


class Network:
    """The switches of a circuit whose rails and inputs are known."""

    def __init__(
        self, circuit: Circuit, power: Collection[str], ground: Collection[str], inputs: Sequence[str]
    ) -> None:
        wire = wires(circuit)
        number = {wire[net]: GROUND for net in (*ground, "0")} | {wire[net]: POWER for net in power}
        self.names = ["0", "the supply"]
        for name in wire.values():
            if name not in number:
                number[name] = len(self.names)
                self.names.append(name)
        self.node = {net: number[name] for net, name in wire.items()}
        self.inputs = [self.node[pin] for pin in inputs]
        self.switches = [
            Switch(
                index,
                self.node[t.gate],
                (self.node[t.drain], self.node[t.source]),
                LOW if t.is_pmos else HIGH,
                t.width / t.length * (_HOLE_MOBILITY if t.is_pmos else 1),
            )
            for index, t in enumerate(circuit.transistors)
        ]
        self.gates = {switch.gate for switch in self.switches if switch.ends[0] != switch.ends[1]}
        self.groups = _in_order(self._blocks())
        """The blocks in signal order. Those of one feedback loop share a group."""
        self.blocks = [block for group in self.groups for block in group]

    def _blocks(self) -> list[Block]:
        driven = {GROUND, POWER, *self.inputs}
        free_ends = [[end for end in switch.ends if end not in driven] for switch in self.switches]
        owner = components((ends[0], ends[-1]) for ends in free_ends if ends)
        members = defaultdict(list)
        for switch, ends in zip(self.switches, free_ends, strict=True):
            if ends:
                members[owner[ends[0]]].append(switch)
        blocks = []
        for switches in members.values():
            ends_used = {end for switch in switches for end in switch.ends}
            reads = {switch.gate for switch in switches} | (ends_used & driven)
            blocks.append(Block(switches, sorted(ends_used - driven), sorted(reads)))
        return blocks

    def start(self, inputs: Sequence[int]) -> list[Levels]:
        """Every state that the circuit could power up in under these inputs."""
        levels = [LOW, HIGH] + [UNKNOWN] * (len(self.names) - 2)
        for node, level in zip(self.inputs, inputs, strict=True):
            levels[node] = level
        self._settle(levels)
        # Charge left on a floating gate is not there at power-up, if the circuit has any other way to be.
        return list(islice(self._guess(levels, False), _MOST_GUESSES)) or self._completions(levels)

    def toggle(self, state: Levels, pin: int) -> list[Levels]:
        """The state after one input changes; several if a race decides."""
        levels = list(state)
        levels[self.inputs[pin]] ^= 1
        return self._completions(levels)

    def _completions(self, levels: list[int]) -> list[Levels]:
        self._settle(levels)
        return list(islice(self._guess(levels, True), _MOST_GUESSES)) or [tuple(levels)]

    def _guess(self, levels: list[int], may_float: bool) -> Iterator[Levels]:
        """Try both levels on each loop node that is still unknown, and keep what holds."""
        looped = (node for block in self.blocks if block.in_loop for node in block.nodes)
        node = next((node for node in looped if levels[node] == UNKNOWN and node in self.gates), None)
        if node is None:
            settled = list(levels)
            self._settle(settled)
            if settled == levels:
                yield tuple(levels)
            return
        for level in (LOW, HIGH):
            trial = list(levels)
            trial[node] = level
            if self._infer(trial, may_float):
                yield from self._guess(trial, may_float)

    def _infer(self, levels: list[int], may_float: bool) -> bool:
        """Fill in what the known levels imply. False if they contradict themselves."""
        changed = True
        while changed:
            changed = False
            for block in self.blocks:
                for node, level in zip(block.nodes, block.drive(levels), strict=True):
                    if level == FLOATING and node in self.gates:
                        if not may_float:
                            return False
                        continue
                    if level in (UNKNOWN, levels[node]):
                        continue
                    if levels[node] != UNKNOWN:
                        return False
                    levels[node], changed = level, True
        return True

    def _settle(self, levels: list[int]) -> None:
        # Groups settle in signal order, so all phases of a clock change before any latch responds, as by design.
        for group in self.groups:
            for _ in range(4 * len(group) + 4):
                before = list(levels)
                for block in group:
                    for node, level in zip(block.nodes, block.drive(before), strict=True):
                        # A floating gate keeps its charge.
                        if level != FLOATING or node not in self.gates:
                            levels[node] = level
                if levels == before or not group[0].in_loop:
                    break
            else:
                for node in (node for block in group for node in block.nodes):
                    levels[node] = UNKNOWN


def _in_order(blocks: list[Block]) -> list[list[Block]]:
    owner = {node: index for index, block in enumerate(blocks) for node in block.nodes}
    feeds = {index: {owner[node] for node in block.reads if node in owner} for index, block in enumerate(blocks)}
    upstream = {index: reachable(feeds[index], feeds) for index in feeds}
    leader = {index: min({index} | {o for o in upstream[index] if index in upstream[o]}) for index in feeds}
    for index, block in enumerate(blocks):
        block.in_loop = index in upstream[index]
    order = TopologicalSorter({lead: sorted({leader[o] for o in upstream[lead]} - {lead}) for lead in leader.values()})
    return [[blocks[index] for index in feeds if leader[index] == lead] for lead in order.static_order()]
