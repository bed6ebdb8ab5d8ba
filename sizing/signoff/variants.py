"""Building the chosen variants: noise margins from ngspice's transfer curves, then whole-cell tables."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Cell
from charlib.cells.resize import Resizer, WidthRules, Widths
from charlib.engines.interface import SimulationFailed
from charlib.engines.workers import Workers
from charlib.measure.variants import Variant, characterize_variants, noise_margins, restore_cell
from charlib.tables.model import CellTables, CornerTables
from sizing.options import Options

_NUDGES = 5
_NUDGE = 1.02


@dataclass(frozen=True)
class NewCell:
    tables: CellTables
    parent: CellTables
    widths: Widths
    noise_margin: float
    """The least of its stages', in volts."""


def variant_name(parent: str, widths: Widths) -> str:
    """Such as NAND2X1_p1200n800, in nanometres. The same widths have the same name in every run."""
    spelled = "_".join(f"p{wp * 1e9:.0f}n{wn * 1e9:.0f}" for wp, wn in widths)
    return f"{parent}_{spelled if len(widths) <= 3 else 'w' + hashlib.sha256(spelled.encode()).hexdigest()[:8]}"


class VariantBuilder:
    def __init__(
        self,
        cells: Mapping[str, tuple[CellTables, Cell]],
        corner: CornerTables,
        rules: WidthRules,
        options: Options,
        workers: Workers,
    ) -> None:
        self._cells, self._corner, self._options, self._workers = cells, corner, options, workers
        self._resizers = {name: Resizer(cell, rules) for name, (_, cell) in cells.items()}
        self.rejected: dict[str, str] = {}
        """Variants that cannot be used, with the reason."""
        wanted = options.noise_margin * corner.process.supply
        own = noise_margins([cell for _, cell in cells.values()], corner, workers)
        # A stage that has less margin as it is may keep the margin that it has.
        self._floors = {
            name: np.array(wanted) if isinstance(margins, SimulationFailed) else np.minimum(margins - 1e-6, wanted)
            for name, margins in zip(cells, own, strict=True)
        }

    def build(self, wanted: Sequence[tuple[str, Widths]], longest_slew: float) -> dict[str, NewCell]:
        """New cells for these parents and widths. One that is just short of its noise margin is widened a little."""
        safe: dict[str, tuple[Variant, Widths, float]] = {}
        for nudges_left in range(_NUDGES, -1, -1):
            wanted = [(parent, widths) for parent, widths in wanted if widths != self._resizers[parent].nominal]
            variants = [self._variant(parent, widths) for parent, widths in wanted]
            again = []
            for (parent, widths), variant, margins in zip(wanted, variants, self._margins(variants), strict=True):
                name = variant.circuit.name
                if isinstance(margins, SimulationFailed):
                    self.rejected[name] = margins.reason
                elif not (short := margins < self._floors[parent]).any():
                    safe[name] = variant, widths, float(margins.min())
                elif nudges_left:
                    again.append((parent, self._nudged(parent, widths, short)))
                else:
                    self.rejected[name] = f"its noise margin is only {margins[short].min():.3f} V"
            wanted = again
        variants = [variant for variant, _, _ in safe.values()]
        tables, failures = characterize_variants(
            variants, self._corner, longest_slew, self._options.engine, self._workers
        )
        self.rejected |= {failure.cell: failure.reason for failure in failures}
        return {name: NewCell(each, safe[name][0].parent, *safe[name][1:]) for name, each in tables.items()}

    def _variant(self, parent: str, widths: Widths) -> Variant:
        return Variant(self._cells[parent][0], self._resizers[parent].resized(widths, variant_name(parent, widths)))

    def _margins(self, variants: list[Variant]) -> list[Floats | SimulationFailed]:
        """With the stages in their parent's order."""
        cells = [restore_cell(variant.parent, variant.circuit) for variant in variants]
        results = noise_margins(cells, self._corner, self._workers)
        for index, (variant, cell, margins) in enumerate(zip(variants, cells, results, strict=True)):
            if not isinstance(margins, SimulationFailed):
                names = [stage.name for stage in cell.stages]
                results[index] = margins[[names.index(each.stage.name) for each in variant.parent.stages]]
        return results

    def _nudged(self, parent: str, widths: Widths, short: np.ndarray) -> Widths:
        """A low margin needs a stronger pull-up, and a high one a stronger pull-down."""
        wider = [list(pair) for pair in widths]
        for stage, side in np.argwhere(short).tolist():
            choices = self._resizers[parent].choices(stage, side)
            index = int(np.searchsorted(choices, _NUDGE * widths[stage][side]))
            wider[stage][side] = float(choices[min(index, len(choices) - 1)])
        return tuple((wp, wn) for wp, wn in wider)
