"""A design as one chip after another would have it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.jit import kernel
from charlib.toolkit.tables import CellTables, Sensitivities, Values
from sizing.design.design import Design
from sizing.indices import NONE, spans
from sizing.masters.master import Master
from sizing.settings.variation import Variation
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.timer import Timer
from sizing.variants.vendor_cell import VendorCellModel, filled

# The columns of `ProcessSpread.slopes`. A leakage's are of its logarithm.
BY_LENGTH, BY_THRESHOLD, CURVATURE, BY_DELAY, IS_LEAKAGE = range(5)
_LENGTH, _THRESHOLD = 0.03, 0.01  # the steps at which sensitivities are carried over to a Liberty's tables


class ProcessSpread:
    """How every number of a design's masters varies. `cells` has the sensitivities of those that have any."""

    def __init__(self, design: Design, cells: Mapping[str, CellTables], variation: Variation) -> None:
        self.variation = variation
        known = {name for name, cell in cells.items() if cell.sensitivities and variation.of_process}
        own = [_slopes(each, cells[each.cell.name] if each.cell.name in known else None) for each in design.cells]
        self.slopes: Floats = np.concatenate([np.zeros((0, 5)), *own])
        self.sizes = np.array([len(each) for each in own], dtype=np.int64)
        self.lacking = [each.cell.name for each in design.cells if each.arcs and each.cell.name not in known]
        """The cells that stay nominal under process variation."""
        factors = [_factors(master, slopes, variation) for master, slopes in zip(design.cells, own, strict=True)]
        self.delay_sigmas, self.leakage_factors = np.array(factors).reshape(-1, 2).T
        """By master: its delays' local deviation as a share of them, and its mean leakage over the nominal one."""

    def chips(self, timing: CornerTiming, count: int, seed: int) -> tuple[CornerTiming, Iterator[None]]:
        """The timing of a copy of the design in the same corner, and an iterator that makes it each chip in turn.

        The same seed gives each instance and net the same draws in any netlist that starts with the same ones.
        """
        v = self.variation
        nominal = timing.design.wires
        wire_sets = timing.design.wire_sets
        wire_sets = wire_sets._replace(nets=wire_sets.nets.copy(), nodes=wire_sets.nodes.copy())
        design = replace(timing.design.with_own_blocks(), wire_sets=wire_sets)
        chip = Timer(design, timing.structure)
        graph = design.graph
        wires = design.wires
        starts = design.masters.masters["block"][graph.instances["master"]]
        blocks = np.column_stack([starts, graph.instances["block"], self.sizes[graph.instances["master"]]])
        owner = np.repeat(np.arange(len(graph.nets)), wires.nets["nodes"])
        nodes = spans(wires.nets["first_node"], wires.nets["nodes"])
        loaded = np.array(list(design.constraints.net_loads), dtype=np.int64)

        def each_chip() -> Iterator[None]:
            for sample in range(count):
                draws = np.random.default_rng([seed, sample]).normal(size=(len(design.netlist.instances) + 1, 3))
                moves = draws[design.order + 1] * [v.length, v.threshold, v.delay]
                _vary(
                    design.masters.numbers,
                    self.slopes,
                    blocks,
                    moves + draws[0] * [v.global_length, v.global_threshold, 0],
                )
                if v.wires:
                    scales = np.maximum(
                        np.random.default_rng([seed, sample, 1]).normal(1.0, v.wires, len(graph.nets)), 0.0
                    )
                    wires.nodes["capacitance"][nodes] = nominal.nodes["capacitance"][nodes] * scales[owner]
                    for key in ("late_load", "early_load"):
                        wires.nets[key][loaded] = nominal.nets[key][loaded] * scales[loaded]
                chip.update()
                yield

        return chip.default, each_chip()


def _slopes(master: Master, tables: CellTables | None) -> Floats:
    starts = 2 * len(master.pin_names) + np.cumsum([0, *(table.values.size for table in master.tables)])
    block = master.block
    slopes = np.zeros((len(block), 5))
    for table in (table for arc in master.arcs for table in (arc.delay_table, arc.slew_table)):
        slopes[starts[table] : starts[table + 1], BY_DELAY] = block[starts[table] : starts[table + 1]]
    leakages = starts[[term.table for term in master.terms if term.pin == NONE]]
    slopes[leakages, IS_LEAKAGE] = 1.0
    if tables is None or tables.sensitivities is None:
        return slopes
    mover, found = VendorCellModel(master.cell, tables), tables.sensitivities
    points = ((0.0, 0.0), (_LENGTH, 0.0), (-_LENGTH, 0.0), (0.0, _THRESHOLD), (0.0, -_THRESHOLD))
    flats = [mover.flat(_moved(tables.values, found, *point)) for point in points]
    middle, longer, shorter, higher, lower = blocks = np.array(
        [Master(filled(master.cell, each)).block for each in flats]
    )
    blocks[:, leakages] = np.log(np.maximum(blocks[:, leakages], 1e-30))
    slopes[:, BY_LENGTH], slopes[:, BY_THRESHOLD] = (
        (longer - shorter) / (2 * _LENGTH),
        (higher - lower) / (2 * _THRESHOLD),
    )
    slopes[leakages, CURVATURE] = (longer + shorter - 2 * middle)[leakages] / (2 * _LENGTH**2)
    return slopes


def _moved(values: Values, found: Sensitivities, length: float, volts: float) -> Values:
    change = values.filled(found.by_length.flat() * length + found.by_threshold.flat() * volts)
    leakage = values.leakage * np.exp(change.leakage + found.leakage_curvature * length**2)
    return replace(values.filled(values.flat() + change.flat()), leakage=leakage)


def _factors(master: Master, slopes: Floats, v: Variation) -> tuple[float, float]:
    """The second is S_L times S_V of the thesis's equations 4.3 and 4.4."""
    times, block = slopes[:, BY_DELAY] > 0, master.block
    shares = slopes[times][:, [BY_LENGTH, BY_THRESHOLD]].sum(axis=0) / max(block[times].sum(), 1e-30)
    sigma = math.hypot(shares[0] * v.length, shares[1] * v.threshold, v.delay)
    by_length, by_threshold, curvature = slopes[slopes[:, IS_LEAKAGE] > 0, :3].mean(axis=0)
    squeeze = max(1 - 2 * curvature * v.length**2, 0.1)
    return sigma, math.exp(
        (by_length * v.length) ** 2 / (2 * squeeze) + (by_threshold * v.threshold) ** 2 / 2
    ) / math.sqrt(squeeze)


@kernel
def _vary(numbers: Floats, slopes: Floats, blocks: Ints, moves: Floats) -> None:
    """A row of `blocks` is an instance's master's block, its own, and their size."""
    for index in range(len(blocks)):
        length, volts, delay = moves[index, 0], moves[index, 1], moves[index, 2]
        for k in range(blocks[index, 2]):
            at = blocks[index, 0] + k
            change = slopes[at, BY_LENGTH] * length + slopes[at, BY_THRESHOLD] * volts
            if slopes[at, IS_LEAKAGE]:
                numbers[blocks[index, 1] + k] = numbers[at] * math.exp(change + slopes[at, CURVATURE] * length * length)
            else:
                numbers[blocks[index, 1] + k] = numbers[at] + change + slopes[at, BY_DELAY] * delay
