"""Switch-level simulation of a cell: its channel-connected blocks, and the levels that its nodes settle to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from charlib.cells.circuit import Circuit
from charlib.cells.wiring import without_wiring

LOW, HIGH, UNKNOWN, FLOATING = range(4)
"""The levels of a node. An unknown one may be driven either way, and a floating one is not driven at all."""
GROUND, POWER = range(2)
"""The node numbers of the rails."""
Levels = tuple[int, ...]
Item = TypeVar("Item", bound=Hashable)

# These are choices. The first two only decide clear fights, such as that of a driver against a weak keeper.
_HOLE_MOBILITY = 0.4  # as a share of an electron's
_CLEAR_WIN = 0.25  # a fight is won if the node ends within this share of the supply from a rail
_MOST_GUESSES = 16  # the most states that are listed for loops that could settle in several ways
_LEAK = 1e-12  # from every node to ground, as a share of the greatest conductance, so that the matrix is regular


def components(links: Iterable[tuple[Item, Item]]) -> dict[Item, Item]:
    """Return each linked item's representative, which is the first-seen member of its connected component."""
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
    """Return the starting items and all that can be reached from them."""
    seen = set(starts)
    frontier = list(seen)
    while frontier:
        for item in neighbours.get(frontier.pop(), ()):
            if item not in seen:
                seen.add(item)
                frontier.append(item)
    return seen


def wires(circuit: Circuit) -> dict[str, str]:
    """Return each net's wire. Nets that resistors join are one wire, which is named for its port if it has one."""
    nets = [*circuit.ports, *circuit.globals, "0"]
    # The terminals of an extracted wire are named after it, and not it after one of them.
    nets += [net for t in without_wiring(circuit).transistors for net in t.nets]
    nets += [net for t in circuit.transistors for net in t.nets]
    nets += [net for element in circuit.elements for net in element.nets]
    resistors = [(element.nets[0], element.nets[1]) for element in circuit.elements if element.kind == "r"]
    return components([*((net, net) for net in nets), *resistors])


class Switch(NamedTuple):
    """A transistor, by its index in the circuit, that joins two nodes while its gate node is at `on_level`.

    Its `conductance` is W/L, scaled down for a PMOS.
    """

    transistor: int
    gate: int
    ends: tuple[int, int]
    on_level: int
    conductance: float


@dataclass
class Block:
    """A channel-connected block: transistors that channels join, and the nodes between them."""

    switches: list[Switch]
    nodes: list[int]
    reads: list[int]
    """Every gate, and every driven node that a channel touches."""
    in_loop: bool = False
    _known: dict[Levels, Levels] = field(default_factory=dict)

    def drive(self, levels: Sequence[int]) -> Levels:
        """Return the level that each of `nodes` is driven to, given the level of every node of the network."""
        key = tuple(levels[node] for node in self.reads)
        if key not in self._known:
            self._known[key] = self._solve(levels)
        return self._known[key]

    def _solve(self, levels: Sequence[int]) -> Levels:
        """Work out `drive`. A switch whose gate is neither low nor high may be open or closed."""
        closed = [switch for switch in self.switches if levels[switch.gate] == switch.on_level]
        maybe_closed = [switch for switch in self.switches if levels[switch.gate] != 1 - switch.on_level]
        surely = [self._reach(closed, levels, level) for level in (LOW, HIGH)]
        possibly = [self._reach(maybe_closed, levels, level) for level in (LOW, HIGH)]
        result = []
        for node in self.nodes:
            can_be = [level for level in (LOW, HIGH) if node in possibly[level]]
            if not can_be:
                result.append(FLOATING)
            elif len(can_be) == 1:
                result.append(can_be[0] if node in surely[can_be[0]] else UNKNOWN)
            elif len(closed) == len(maybe_closed):
                result.append(self._winner(node, closed, levels))
            else:
                result.append(UNKNOWN)
        return tuple(result)

    def _winner(self, node: int, closed: list[Switch], levels: Sequence[int]) -> int:
        """Return the level of a node that is pulled both ways, or UNKNOWN if neither side clearly wins."""
        sources = {end: float(levels[end]) for switch in closed for end in switch.ends if end not in self.nodes}
        voltage = solve_network([(*switch.ends, switch.conductance) for switch in closed], sources)[node]
        if voltage < _CLEAR_WIN:
            return LOW
        return HIGH if voltage > 1 - _CLEAR_WIN else UNKNOWN

    def _reach(self, switches: list[Switch], levels: Sequence[int], level: int) -> set[int]:
        """Return the nodes that these switches join to a rail or an input that is at `level`."""
        neighbours = defaultdict(list)
        for one, other in (ends for switch in switches for ends in (switch.ends, switch.ends[::-1])):
            if other in self.nodes:
                neighbours[one].append(other)
        sources = [node for node in neighbours if node not in self.nodes and levels[node] == level]
        return reachable(sources, neighbours)


def solve_network(links: Sequence[tuple[int, int, float]], fixed: Mapping[int, float]) -> dict[int, float]:
    """Return the voltages in a network of (node, node, conductance) links, given those of the `fixed` nodes.

    Nodes that are cut off from all of those read 0.
    """
    free = sorted({node for link in links for node in link[:2]} - set(fixed))
    row = {node: index for index, node in enumerate(free)}
    matrix = np.eye(len(free)) * _LEAK * max((link[2] for link in links), default=1.0)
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


class SwitchNetwork:
    """The switches of a circuit whose rails and inputs are known.

    Each wire is a numbered node: `node` takes a net's name to its number, and `names` takes a number back to a name.
    """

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
                transistor=index,
                gate=self.node[transistor.gate],
                ends=(self.node[transistor.drain], self.node[transistor.source]),
                on_level=LOW if transistor.is_pmos else HIGH,
                conductance=transistor.width / transistor.length * (_HOLE_MOBILITY if transistor.is_pmos else 1),
            )
            for index, transistor in enumerate(circuit.transistors)
        ]
        self.gates = {switch.gate for switch in self.switches if switch.ends[0] != switch.ends[1]}
        """The nodes that control a switch. A transistor with its ends joined is only a capacitor."""
        self.groups = _in_order(self._blocks())
        """The blocks in signal order. Those of one feedback loop share a group."""
        self.blocks = [block for group in self.groups for block in group]

    def _blocks(self) -> list[Block]:
        """Divide the switches into channel-connected blocks. The rails and the inputs join nothing."""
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
        """Return every state that the circuit could power up in under these inputs."""
        levels = [LOW, HIGH] + [UNKNOWN] * (len(self.names) - 2)
        for node, level in zip(self.inputs, inputs, strict=True):
            levels[node] = level
        self._settle(levels)
        # Charge left on a floating gate is not there at power-up, if the circuit has any other way to be.
        states = list(islice(self._guess(levels, may_float=False), _MOST_GUESSES))
        return states or self._completions(levels)

    def toggle(self, state: Levels, pin: int) -> list[Levels]:
        """Return the state after input number `pin` changes, or several states if a race decides."""
        levels = list(state)
        levels[self.inputs[pin]] ^= 1
        return self._completions(levels)

    def _completions(self, levels: list[int]) -> list[Levels]:
        """Settle `levels` in place, and return each stable state that agrees with them."""
        self._settle(levels)
        return list(islice(self._guess(levels, may_float=True), _MOST_GUESSES)) or [tuple(levels)]

    def _guess(self, levels: list[int], may_float: bool) -> Iterator[Levels]:
        """Try both levels on each loop node that is still unknown, and yield the states that hold."""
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
        """Fill in what the known levels imply, in place. Return False if they contradict themselves."""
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
                    levels[node] = level
                    changed = True
        return True

    def _settle(self, levels: list[int]) -> None:
        """Propagate `levels` in place until they rest. The nodes of a loop that keeps changing become UNKNOWN."""
        # Groups settle in signal order, so all phases of a clock change before any latch responds, as by design.
        for group in self.groups:
            most_rounds = 4 * len(group) + 4  # a choice: time for a change to go round the loop several times
            for _ in range(most_rounds):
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
    """Return the strongly connected groups of blocks in signal order, and set each block's `in_loop`."""
    owner = {node: index for index, block in enumerate(blocks) for node in block.nodes}
    fanin = {index: {owner[node] for node in block.reads if node in owner} for index, block in enumerate(blocks)}
    upstream = {index: reachable(fanin[index], fanin) for index in fanin}
    leader = {}  # the first block of each block's loop, or else the block itself
    for index, block in enumerate(blocks):
        block.in_loop = index in upstream[index]
        leader[index] = min({index} | {other for other in upstream[index] if index in upstream[other]})
    earlier = {lead: sorted({leader[other] for other in upstream[lead]} - {lead}) for lead in leader.values()}
    order = TopologicalSorter(earlier).static_order()
    return [[blocks[index] for index in fanin if leader[index] == lead] for lead in order]
