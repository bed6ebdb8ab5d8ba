"""Building the chosen variants: noise margins from ngspice's transfer curves, then whole-cell tables."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.toolkit.cells import Circuit, Unbuildable, Widths
from charlib.toolkit.liberty import LibertyCell
from charlib.toolkit.measure import noise_margins, restore_cell
from charlib.toolkit.simulation import SimulationFailed, Workers
from charlib.toolkit.tables import CellTables
from sizing.variants.cell_set import CellSet

_NUDGES = 5
_NUDGE = 1.02


@dataclass(frozen=True)
class NewCell:
    parent: CellTables
    widths: Widths
    noise_margin: float
    """The least of its stages' in any corner, in volts."""
    tables: tuple[CellTables, ...]
    """By corner, as `liberty` is."""
    liberty: tuple[LibertyCell, ...]

    @property
    def circuit(self) -> Circuit:
        return self.tables[0].circuit


def variant_name(parent: str, widths: Widths) -> str:
    """Such as NAND2X1_p1200n800, in nanometres. The same widths have the same name in every run."""
    spelled = "_".join(f"p{wp * 1e9:.0f}n{wn * 1e9:.0f}" for wp, wn in widths)
    return f"{parent}_{spelled if len(widths) <= 3 else 'w' + hashlib.sha256(spelled.encode()).hexdigest()[:8]}"


class VariantBuilder:
    """`noise_margin` is a share of each corner's supply."""

    def __init__(
        self, corners: Sequence[CellSet], noise_margin: float, engine: str, workers: Workers, longest_slew: float
    ) -> None:
        self._longest_slew = longest_slew
        self._corners, self._noise_margin, self._engine, self._workers = corners, noise_margin, engine, workers
        self._cells, self._tables = corners[0].resizable, corners[0].tables
        self.rejected: dict[str, str] = {}
        """Variants that cannot be used, with the reason."""

    def build(self, wanted: Sequence[tuple[str, Widths]]) -> dict[str, NewCell]:
        """New cells for these parents and widths. One that is just short of its noise margin is widened a little."""
        safe = self._safe(wanted)
        results = []
        for corner in self._corners:
            circuits = [(parent, self._circuit(corner, parent, widths)) for parent, widths, _ in safe.values()]
            cells, reasons = corner.simulate(circuits, self._longest_slew, self._engine, self._workers)
            results.append(cells)
            self.rejected |= reasons
        return {
            name: NewCell(
                self._tables[parent],
                widths,
                margin,
                tuple(r[name][0] for r in results),
                tuple(r[name][1] for r in results),
            )
            for name, (parent, widths, margin) in safe.items()
            if name not in self.rejected
        }

    def _safe(self, wanted: Sequence[tuple[str, Widths]]) -> dict[str, tuple[str, Widths, float]]:
        parents = [(parent, self._cells[parent].nominal) for parent in dict.fromkeys(parent for parent, _ in wanted)]
        least = self._noise_margin * np.array([corner.corner.process.supply for corner in self._corners])[:, None, None]
        # A stage that has less margin as it is may keep the margin that it has.
        floors = {
            parent: least if isinstance(margins, SimulationFailed) else np.minimum(margins - 1e-6, least)
            for (parent, _), margins in zip(parents, self._margins(parents), strict=True)
        }
        safe = {}
        for nudges_left in range(_NUDGES, -1, -1):
            wanted, again = [each for each in wanted if each not in parents and self._can_draw(*each)], []
            for (parent, widths), margins in zip(wanted, self._margins(wanted), strict=True):
                name = variant_name(parent, widths)
                if isinstance(margins, SimulationFailed):
                    self.rejected[name] = margins.reason
                elif not (short := margins < floors[parent]).any():
                    safe[name] = parent, widths, float(margins.min())
                elif nudges_left:
                    again.append((parent, self._nudged(parent, widths, short.any(axis=0))))
                else:
                    self.rejected[name] = f"its noise margin is only {margins[short].min():.3f} V"
            wanted = again
        return safe

    def _can_draw(self, parent: str, widths: Widths) -> bool:
        try:
            self._circuit(self._corners[0], parent, widths)
        except Unbuildable as reason:
            self.rejected[variant_name(parent, widths)] = str(reason)
            return False
        return True

    @staticmethod
    def _circuit(corner: CellSet, parent: str, widths: Widths) -> Circuit:
        resizer = corner.resizable[parent]
        if widths == resizer.nominal:
            return corner.tables[parent].circuit
        return resizer.resized(widths, variant_name(parent, widths))

    def _margins(self, variants: Sequence[tuple[str, Widths]]) -> list[Floats | SimulationFailed]:
        """For each, (corner, stage, low or high), with the stages in their parent's order."""
        by_corner = []
        for corner in self._corners:
            cells = [
                restore_cell(corner.tables[parent], self._circuit(corner, parent, widths))
                for parent, widths in variants
            ]
            by_corner.append(noise_margins(cells, corner.corner, self._workers))
        results: list[Floats | SimulationFailed] = []
        for (parent, _), cell, *margins in zip(variants, cells, *by_corner, strict=True):
            names = [stage.name for stage in cell.stages]
            order = [names.index(each.stage.name) for each in self._tables[parent].stages]
            failure = next((each for each in margins if isinstance(each, SimulationFailed)), None)
            results.append(failure or np.array(margins)[:, order])
        return results

    def _nudged(self, parent: str, widths: Widths, short: Bools) -> Widths:
        """A low margin needs a stronger pull-up, and a high one a stronger pull-down."""
        wider = np.array(widths) * np.where(short, _NUDGE, 1.0)
        return self._cells[parent].at_least(tuple((wp, wn) for wp, wn in wider.tolist()))
