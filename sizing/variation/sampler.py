"""A design as one chip after another would have it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from charlib.arrays import Floats
from charlib.jit import kernel
from charlib.toolkit.tables import CellTables, Sensitivities, Values
from sizing.corner.wires import Wires
from sizing.design.design import Design
from sizing.indices import NONE, records, spans
from sizing.masters.master import Master
from sizing.settings.variation import Variation
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.timer import Timer
from sizing.variants.vendor_cell import VendorCellModel, filled

_SLOPES = records("is_leakage", floats=("by_length", "by_threshold", "curvature", "by_delay"))
"""How one number of a master moves: with a relative change of length, with a volt of threshold, and with a relative
change of delay. A leakage's slopes are of its logarithm, and only it has a curvature, which is by length."""
_BLOCKS = records("nominal", "own", "size")
"""Where the numbers of an instance's master start, where its own copy starts, and how many there are."""
_MOVE = records(floats=("length", "threshold", "delay"))
"""How far one instance of a chip is from nominal."""

# The steps of the differences that carry sensitivities over to a Liberty's tables. They are choices.
_LENGTH_STEP = 0.03  # as a share of the length
_THRESHOLD_STEP = 0.01  # volts
_LEAST_SQUEEZE = 0.1  # a choice: the mean leakage grows without bound as this term goes to zero
_TINY = 1e-30  # a floor for logarithms and divisors


class ProcessSpread:
    """How every number of a design's masters varies. `cells` has the sensitivities of those that have any."""

    def __init__(self, design: Design, cells: Mapping[str, CellTables], variation: Variation) -> None:
        self.variation = variation
        varying = {name: cell for name, cell in cells.items() if cell.sensitivities and variation.of_process}
        slopes = [_slopes(master, varying.get(master.name)) for master in design.cells]
        self.slopes = np.concatenate([np.zeros(0, dtype=_SLOPES), *slopes])
        """For each of the masters' numbers, its `_SLOPES`."""
        self.sizes = np.array([len(master_slopes) for master_slopes in slopes], dtype=np.int64)
        """By master: how many numbers it has."""
        self.lacking = [master.name for master in design.cells if master.arcs and master.name not in varying]
        """The cells that stay nominal under process variation."""
        self.delay_sigmas = np.array(
            [_delay_sigma(*pair, variation) for pair in zip(design.cells, slopes, strict=True)]
        )
        """By master: the local standard deviation of its delays, as a share of them."""
        self.leakage_factors = np.array([_leakage_factor(master_slopes, variation) for master_slopes in slopes])
        """By master: its mean leakage over the nominal one."""

    def chips(self, timing: CornerTiming, count: int, seed: int) -> tuple[CornerTiming, Iterator[None]]:
        """Return the timing of a copy of the design in the same corner, and an iterator that makes it each chip.

        The same seed gives each instance and net the same draws in any netlist that starts with the same ones.
        """
        wire_sets = timing.design.wire_sets
        wire_sets = wire_sets._replace(nets=wire_sets.nets.copy(), nodes=wire_sets.nodes.copy())
        design = replace(timing.design.with_own_blocks(), wire_sets=wire_sets)
        timer = Timer(design, timing.structure)
        masters = design.assignment()
        blocks = np.zeros(len(masters), dtype=_BLOCKS)
        blocks["nominal"] = design.masters.masters["block"][masters]
        blocks["own"] = design.graph.instances["block"]
        blocks["size"] = self.sizes[masters]

        def each_chip() -> Iterator[None]:
            for sample in range(count):
                moves = self._draw_moves(design, np.random.default_rng([seed, sample]))
                _vary(design.masters.numbers, self.slopes, blocks, moves)
                if self.variation.wires:
                    self._vary_wires(design, timing.design.wires, np.random.default_rng([seed, sample, 1]))
                timer.update()
                yield

        return timer.default, each_chip()

    def _draw_moves(self, design: Design, random: np.random.Generator) -> Any:
        """Return each instance's `_MOVE` in one chip: its own draw, and one that the whole chip shares."""
        variation = self.variation
        # A row has a length, a threshold and a delay. The first row is the chip's.
        draws = random.normal(size=(1 + len(design.netlist.instances), 3))
        chip_length, chip_threshold, _ = draws[0]
        length, threshold, delay = draws[1 + design.order].T
        moves = np.zeros(len(design.order), dtype=_MOVE)
        moves["length"] = length * variation.length + chip_length * variation.global_length
        moves["threshold"] = threshold * variation.threshold + chip_threshold * variation.global_threshold
        moves["delay"] = delay * variation.delay
        return moves

    def _vary_wires(self, design: Design, nominal: Wires, random: np.random.Generator) -> None:
        """Give each net of `design` its nominal wire capacitance and `set_load`, times a random factor."""
        wires = design.wires
        scales = np.maximum(random.normal(1.0, self.variation.wires, len(design.graph.nets)), 0.0)
        nodes = spans(wires.nets["first_node"], wires.nets["nodes"])
        wires.nodes["capacitance"][nodes] = nominal.nodes["capacitance"][nodes] * np.repeat(scales, wires.nets["nodes"])
        loaded = np.array(list(design.constraints.net_loads), dtype=np.int64)
        wires.nets["added_load"][loaded] = nominal.nets["added_load"][loaded] * scales[loaded, None, None]


def _slopes(master: Master, tables: CellTables | None) -> Any:
    """Return the `_SLOPES` of each of a master's numbers. Without sensitivities only `by_delay` moves any."""
    # A block has a rising and a falling capacitance for each pin, and then the tables.
    table_starts = 2 * len(master.pin_names) + np.cumsum([0, *(table.values.size for table in master.tables)])
    block = master.block
    slopes = np.zeros(len(block), dtype=_SLOPES)
    for arc in master.arcs:
        for table in (arc.delay_table, arc.slew_table):
            times = slice(table_starts[table], table_starts[table + 1])
            slopes["by_delay"][times] = block[times]
    leakages = table_starts[[term.table for term in master.terms if term.pin == NONE]]
    slopes["is_leakage"][leakages] = True
    if tables is None or tables.sensitivities is None:
        return slopes
    model = VendorCellModel(master.cell, tables)
    sensitivities = tables.sensitivities

    def block_at(length: float = 0.0, threshold: float = 0.0) -> Floats:
        values = model.flat(_moved(tables.values, sensitivities, length, threshold))
        moved = np.array(Master(filled(master.cell, values)).block)
        moved[leakages] = np.log(np.maximum(moved[leakages], _TINY))
        return moved

    nominal = block_at()
    longer = block_at(length=_LENGTH_STEP)
    shorter = block_at(length=-_LENGTH_STEP)
    higher = block_at(threshold=_THRESHOLD_STEP)
    lower = block_at(threshold=-_THRESHOLD_STEP)
    slopes["by_length"] = (longer - shorter) / (2 * _LENGTH_STEP)
    slopes["by_threshold"] = (higher - lower) / (2 * _THRESHOLD_STEP)
    slopes["curvature"][leakages] = (longer + shorter - 2 * nominal)[leakages] / (2 * _LENGTH_STEP**2)
    return slopes


def _moved(values: Values, sensitivities: Sensitivities, length: float, threshold: float) -> Values:
    """Return a cell's values after a relative change of length, and a change of threshold in volts."""
    change = values.filled(sensitivities.by_length.flat() * length + sensitivities.by_threshold.flat() * threshold)
    leakage = values.leakage * np.exp(change.leakage + sensitivities.leakage_curvature * length**2)
    return replace(values.filled(values.flat() + change.flat()), leakage=leakage)


def _delay_sigma(master: Master, slopes: Any, variation: Variation) -> float:
    """Return the local standard deviation of a master's delays and slews together, as a share of them."""
    is_time = slopes["by_delay"] > 0
    total = max(master.block[is_time].sum(), _TINY)
    by_length = slopes["by_length"][is_time].sum() / total
    by_threshold = slopes["by_threshold"][is_time].sum() / total
    return math.hypot(by_length * variation.length, by_threshold * variation.threshold, variation.delay)


def _leakage_factor(slopes: Any, variation: Variation) -> float:
    """Return a master's mean leakage over its nominal one: S_L times S_V of Lu (2007), equations 4.3 and 4.4."""
    leakages = slopes[slopes["is_leakage"] > 0]
    by_state = np.column_stack([leakages["by_length"], leakages["by_threshold"], leakages["curvature"]])
    by_length, by_threshold, curvature = by_state.mean(axis=0)
    squeeze = max(1 - 2 * curvature * variation.length**2, _LEAST_SQUEEZE)
    length_term = (by_length * variation.length) ** 2 / (2 * squeeze)
    threshold_term = (by_threshold * variation.threshold) ** 2 / 2
    return math.exp(length_term + threshold_term) / math.sqrt(squeeze)


@kernel
def _vary(numbers: Floats, slopes: Any, blocks: Any, moves: Any) -> None:
    """Overwrite each instance's own numbers with its master's, moved. `blocks` and `moves` are by instance."""
    for index in range(len(blocks)):
        block = blocks[index]
        move = moves[index]
        length = move["length"]
        for k in range(block["size"]):
            nominal = numbers[block["nominal"] + k]
            slope = slopes[block["nominal"] + k]
            change = slope["by_length"] * length + slope["by_threshold"] * move["threshold"]
            if slope["is_leakage"]:
                numbers[block["own"] + k] = nominal * math.exp(change + slope["curvature"] * length * length)
            else:
                numbers[block["own"] + k] = nominal + change + slope["by_delay"] * move["delay"]
