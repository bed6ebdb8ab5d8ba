"""Building the chosen variants: noise margins from ngspice's transfer curves, then whole-cell tables."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats
from charlib.toolkit.cells import Circuit, Unbuildable, Widths
from charlib.toolkit.liberty import LibertyCell
from charlib.toolkit.measure import noise_margins, restore_cell
from charlib.toolkit.simulation import SimulationFailed
from charlib.toolkit.tables import CellTables
from sizing.variants.beside_vendor import CellSimulator
from sizing.variants.cell_set import CellSet

# A variant that is short of its noise margin is widened by this factor, up to this many times. Both are choices:
# smaller steps waste less width, and each step costs a round of simulations.
_NUDGE = 1.02
_NUDGES = 5
_MARGIN_ROUNDING = 1e-6  # volts: a stage that did not change must pass against its parent's margin
_MOST_SPELLED_STAGES = 3  # a choice that keeps names short: with more stages, a name has a hash of the widths


@dataclass(frozen=True)
class NewCell:
    """A variant that keeps its noise margin and has been characterized in every corner."""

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


class _SafeVariant(NamedTuple):
    parent: str
    widths: Widths
    noise_margin: float


def variant_name(parent: str, widths: Widths) -> str:
    """Return a name such as NAND2X1_p1200n800, in nanometres. The same widths have the same name in every run."""
    spelled = "_".join(f"p{wp * 1e9:.0f}n{wn * 1e9:.0f}" for wp, wn in widths)
    if len(widths) <= _MOST_SPELLED_STAGES:
        return f"{parent}_{spelled}"
    digest = hashlib.sha256(spelled.encode()).hexdigest()
    return f"{parent}_w{digest[:8]}"


class VariantBuilder:
    """Turns widths into new cells, and keeps the reason for each that cannot be built.

    `noise_margin` is a share of each corner's supply.
    """

    def __init__(self, corners: Sequence[CellSet], noise_margin: float, simulator: CellSimulator) -> None:
        self._corners = corners
        self._noise_margin = noise_margin
        self._simulator = simulator
        self._resizers = corners[0].resizable
        self._tables = corners[0].tables
        self.rejected: dict[str, str] = {}
        """Variants that cannot be used, with the reason."""

    def build(self, wanted: Sequence[tuple[str, Widths]]) -> dict[str, NewCell]:
        """Return new cells, by name, for these parents and widths. Those that fail are added to `rejected`.

        One that is just short of its noise margin is widened a little, and is named for the widths that it ends with.
        """
        safe = self._safe_variants(wanted)
        by_corner = []
        for corner in self._corners:
            circuits = [(parent, self._circuit(corner, parent, widths)) for parent, widths, _ in safe.values()]
            cells, reasons = corner.simulate(circuits, self._simulator)
            by_corner.append(cells)
            self.rejected |= reasons
        new_cells = {}
        for name, variant in safe.items():
            if name in self.rejected:
                continue
            tables, liberty = zip(*(cells[name] for cells in by_corner), strict=True)
            new_cells[name] = NewCell(
                parent=self._tables[variant.parent],
                widths=variant.widths,
                noise_margin=variant.noise_margin,
                tables=tables,
                liberty=liberty,
            )
        return new_cells

    def _safe_variants(self, wanted: Sequence[tuple[str, Widths]]) -> dict[str, _SafeVariant]:
        """Return, by name, the variants that can be drawn and that keep their noise margin, widened if they must be."""
        parent_names = dict.fromkeys(parent for parent, _ in wanted)
        parents = [(name, self._resizers[name].nominal) for name in parent_names]
        required = self._required_margins(parents)
        safe = {}
        for nudges_left in range(_NUDGES, -1, -1):
            wanted = [variant for variant in wanted if variant not in parents and self._can_draw(*variant)]
            widened = []
            for (parent, widths), margins in zip(wanted, self._margins(wanted), strict=True):
                name = variant_name(parent, widths)
                if isinstance(margins, SimulationFailed):
                    self.rejected[name] = margins.reason
                    continue
                is_short = margins < required[parent]
                if not is_short.any():
                    safe[name] = _SafeVariant(parent, widths, float(margins.min()))
                elif nudges_left:
                    widened.append((parent, self._nudged(parent, widths, np.asarray(is_short.any(axis=0)))))
                else:
                    self.rejected[name] = f"its noise margin is only {margins[is_short].min():.3f} V"
            wanted = widened
        return safe

    def _required_margins(self, parents: Sequence[tuple[str, Widths]]) -> dict[str, Floats]:
        """Return, by parent, the volts that its variants must keep, to compare with `_margins`.

        A stage that has less margin as it is may keep the margin that it has.
        """
        supplies = np.array([cells.corner.process.supply for cells in self._corners])
        asked = self._noise_margin * supplies[:, None, None]
        required = {}
        for (parent, _), margins in zip(parents, self._margins(parents), strict=True):
            if isinstance(margins, SimulationFailed):
                required[parent] = asked
            else:
                required[parent] = np.minimum(margins - _MARGIN_ROUNDING, asked)
        return required

    def _can_draw(self, parent: str, widths: Widths) -> bool:
        """Whether the variant can be built. If not, it is added to `rejected`."""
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
        """Simulate each variant's noise margins, in volts, as (corner, stage, low or high).

        The stages are in their parent's order. A variant that fails in any corner gets that failure instead.
        """
        by_corner = []
        for corner in self._corners:
            cells = [
                restore_cell(corner.tables[parent], self._circuit(corner, parent, widths))
                for parent, widths in variants
            ]
            by_corner.append(noise_margins(cells, corner.corner, self._simulator.workers))
        results: list[Floats | SimulationFailed] = []
        for (parent, _), cell, *margins in zip(variants, cells, *by_corner, strict=True):
            stage_names = [stage.name for stage in cell.stages]
            order = [stage_names.index(tables.stage.name) for tables in self._tables[parent].stages]
            failure = next((result for result in margins if isinstance(result, SimulationFailed)), None)
            results.append(failure or np.array(margins)[:, order])
        return results

    def _nudged(self, parent: str, widths: Widths, is_short: Bools) -> Widths:
        """Return the next buildable widths that help the margins in `is_short`, which is (stage, low or high).

        The low margin needs a wider PMOS and the high one a wider NMOS, so that axis is also the widths' side.
        """
        wider = np.array(widths) * np.where(is_short, _NUDGE, 1.0)
        return self._resizers[parent].at_least(tuple((wp, wn) for wp, wn in wider.tolist()))
