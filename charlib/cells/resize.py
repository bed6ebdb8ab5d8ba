"""A cell's stages, and the cell with their transistors narrowed.

A width is a total over parallel fingers. A stage's widest PMOS (NMOS) device takes the width asked for, and the others
shrink in proportion, down to the least width. Fingers that are not needed are dropped.
None grows, unless there is `room`.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell, Stage
from charlib.cells.circuit import Circuit, Transistor
from charlib.cells.instances import split_fingers
from charlib.cells.switches import GROUND, POWER, SwitchNetwork, components
from charlib.cells.wiring import without_loose_wiring
from charlib.errors import CharlibError

Widths = tuple[tuple[float, float], ...]
"""(Wp, Wn) for each stage."""
Branches = list[list[Transistor]]
"""Parallel copies of one series chain, with their transistors in matching order."""

_ROUNDING = 1e-6  # widths that differ by less than this share, or this part of a grid step, are the same


class Unbuildable(CharlibError):
    """A cell or a variant has no layout that we can vouch for. The message says why."""


@dataclass(frozen=True)
class WidthRules:
    """The least width of a finger, and the grid that widths lie on, in metres."""

    least: float
    grid: float


def find_stages(circuit: Circuit, network: SwitchNetwork, outputs: Collection[str]) -> tuple[Stage, ...]:
    """Return the stages that can be resized, in signal order.

    They are the channel-connected blocks that have both kinds of transistor, drive something, and are in no feedback
    loop.
    """
    stages = []
    for block in network.blocks:
        members = tuple(switch.transistor for switch in block.switches)
        transistors = [circuit.transistors[index] for index in members]
        driven = [pin for pin in outputs if network.node[pin] in block.nodes]
        driven += [network.names[node] for node in block.nodes if node in network.gates]
        wp = _widest(_parallel_groups(circuit, network, transistors, is_pmos=True))
        wn = _widest(_parallel_groups(circuit, network, transistors, is_pmos=False))
        if wp and wn and driven and not block.in_loop:
            stages.append(Stage(driven[0], members, wp, wn))
    return tuple(stages)


class Resizer:
    """Makes the resized variants of one cell. Widths are in metres, and a `side` is 0 for PMOS or 1 for NMOS."""

    def __init__(self, cell: Cell, rules: WidthRules) -> None:
        self.circuit = cell.circuit
        self.stages = cell.stages
        self.rules = rules
        self.groups: list[list[list[Branches]]] = []
        """The groups of parallel chains, by stage and side."""
        for stage in cell.stages:
            transistors = [cell.circuit.transistors[index] for index in stage.transistors]
            pull_up = _parallel_groups(cell.circuit, cell.network, transistors, is_pmos=True)
            pull_down = _parallel_groups(cell.circuit, cell.network, transistors, is_pmos=False)
            self.groups.append([pull_up, pull_down])
        self.room = 0.0, 0.0
        """The widest that a PMOS and an NMOS finger may grow to."""

    @property
    def nominal(self) -> Widths:
        """The stages' widths as the cell is drawn."""
        return tuple((stage.wp, stage.wn) for stage in self.stages)

    def choices(self, stage: int, side: int) -> Floats:
        """Return every width that one side of a stage can be built in, ascending."""
        groups = self.groups[stage][side]
        nominal = self.nominal[stage][side]
        grid = self.rules.grid
        widest = max(groups, key=lambda branches: _widest([branches]))

        narrower = set()
        for steps in range(math.ceil(self.rules.least / grid - _ROUNDING), math.ceil(nominal / grid)):
            fingers = self._finger_widths(widest, steps * grid / nominal)
            width = _tidy(max(map(sum, fingers)))
            if width < nominal:
                narrower.add(width)

        # All the parallel fingers grow together, a grid step at a time, until the widest fills the room.
        widest_finger = max(finger.width for branches in groups for chain in branches for finger in chain)
        increment = grid * len(widest)
        most_steps = int(nominal * (self.room[side] / widest_finger - 1) / increment + _ROUNDING)
        wider = [_tidy(nominal + steps * increment) for steps in range(1, most_steps + 1)]
        return np.array(sorted(narrower | {nominal, *wider}))

    def rows(self, side: int) -> Floats | None:
        """Return None, which means that the stages' widths can be combined freely.

        A resizer that is bound to a layout returns the combinations that it can build on this side.
        """
        return None

    def at_least(self, widths: Widths) -> Widths:
        """Return the narrowest choices that are no narrower than these widths, or the widest if there are none."""

        def rounded(stage: int, side: int) -> float:
            choices = self.choices(stage, side)
            place = int(np.searchsorted(choices, widths[stage][side] * (1 - _ROUNDING)))
            return float(choices[min(place, len(choices) - 1)])

        return tuple((rounded(stage, 0), rounded(stage, 1)) for stage in range(len(widths)))

    def resized(self, widths: Widths, name: str | None = None) -> Circuit:
        """Return the circuit at these widths. A width that cannot be built is rounded up."""
        replaced: dict[Transistor, None] = {}
        added: list[Transistor] = []
        for stage, groups, asked, nominal in zip(self.stages, self.groups, widths, self.nominal, strict=True):
            for side in (0, 1):
                narrower = asked[side] < nominal[side] * (1 - _ROUNDING)
                wider = self.room[side] and asked[side] > nominal[side] * (1 + _ROUNDING)
                if narrower or wider:
                    members = (self.circuit.transistors[index] for index in stage.transistors)
                    replaced |= dict.fromkeys(t for t in members if t.is_pmos == (side == 0))
                    for branches in groups[side]:
                        added += self._shrink(branches, asked[side] / nominal[side])
        kept = [transistor for transistor in self.circuit.transistors if transistor not in replaced]
        return without_loose_wiring(replace(self.circuit, name=name or self.circuit.name, transistors=(*kept, *added)))

    def _shrink(self, branches: Branches, factor: float) -> list[Transistor]:
        """Return the fingers that are left when a group of parallel chains is scaled by `factor`."""
        return [
            narrowed(branch[position], width)
            for position, widths in enumerate(self._finger_widths(branches, factor))
            for branch, width in zip(branches, widths, strict=False)
        ]

    def _finger_widths(self, branches: Branches, factor: float) -> list[list[float]]:
        """Return, for each position in the chain, the widths of the fewest fingers that give the scaled total."""
        columns = [[transistor.width for transistor in column] for column in zip(*branches, strict=True)]
        if factor > 1:
            return [[self._on_grid(factor * width) for width in column] for column in columns]
        totals = [self._on_grid(factor * sum(column)) for column in columns]
        count = 1
        while count < len(branches) and any(
            sum(column[:count]) < total * (1 - _ROUNDING) for column, total in zip(columns, totals, strict=True)
        ):
            count += 1
        return [self._share(total, column[:count]) for column, total in zip(columns, totals, strict=True)]

    def _share(self, total: float, limits: list[float]) -> list[float]:
        """Split a width as evenly as the grid and each finger's own width allow."""
        widths = [0.0] * len(limits)
        for placed, index in enumerate(sorted(range(len(limits)), key=limits.__getitem__)):
            widths[index] = min(limits[index], self._on_grid(max(total / (len(limits) - placed), self.rules.least)))
            total -= widths[index]
        return widths

    def _on_grid(self, width: float) -> float:
        return _tidy(math.ceil(width / self.rules.grid - _ROUNDING) * self.rules.grid)


def _tidy(width: float) -> float:
    """Round off binary noise, to a femtometre, so that equal widths compare equal."""
    return round(width, 15)


def narrowed(transistor: Transistor, width: float) -> Transistor:
    """Return a transistor at another width, with its junctions to match.

    The diffusion keeps its length along the channel, so its area shrinks with the width.
    """
    ratio = width / transistor.width
    parameters = dict(transistor.parameters)
    for key, value in transistor.parameters:
        if key in ("ad", "as"):
            parameters[key] = value * ratio
        elif key in ("nrd", "nrs"):
            parameters[key] = value / ratio
        elif key in ("pd", "ps"):
            # An end junction has two edges of the full width; a shared one counts one for each transistor.
            edges = min(2, int(value / transistor.width))
            parameters[key] = value - edges * (transistor.width - width)
    return replace(transistor, width=width, parameters=tuple(parameters.items()))


def _widest(groups: Iterable[Branches]) -> float:
    """Return the greatest width of any device in these groups, summed over its parallel fingers."""
    totals = (sum(t.width for t in column) for branches in groups for column in zip(*branches, strict=True))
    return _tidy(max(totals, default=0.0))


def _parallel_groups(
    circuit: Circuit, network: SwitchNetwork, stage: list[Transistor], is_pmos: bool
) -> list[Branches]:
    """Return one side of a stage as series chains, each grouped with its parallel copies, widest first."""
    node = network.node
    fingers = [finger for transistor in stage if transistor.is_pmos == is_pmos for finger in split_fingers(transistor)]

    # A joint is a private node between exactly two fingers, which are therefore in series.
    touching = Counter(node[net] for t in stage for net in (t.drain, t.source) for _ in range(t.fingers))
    public = {GROUND, POWER, *network.gates, *(node[port] for port in circuit.ports)}
    on_node = defaultdict(list)
    for index, finger in enumerate(fingers):
        for end in (node[finger.drain], node[finger.source]):
            on_node[end].append(index)
    joints = {end: pair for end, pair in on_node.items() if len(pair) == touching[end] == 2 and end not in public}

    links = [(index, index) for index in range(len(fingers))]
    links += [(one, other) for one, other in joints.values()]
    chain_of = components(links)
    chains = defaultdict(list)
    for index, finger in enumerate(fingers):
        chains[chain_of[index]].append(finger)

    def role(finger: Transistor) -> tuple[int, str, float]:
        return node[finger.gate], finger.model, finger.length

    # Chains are parallel copies if they have the same ends, and fingers with the same roles.
    groups = defaultdict(list)
    for chain in chains.values():
        chain.sort(key=role)
        ends = frozenset(node[net] for finger in chain for net in (finger.drain, finger.source)).difference(joints)
        groups[ends, tuple(map(role, chain))].append(chain)
    return [sorted(branches, key=lambda chain: -sum(t.width for t in chain)) for branches in groups.values()]
