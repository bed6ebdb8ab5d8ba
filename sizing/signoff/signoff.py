"""Sign-off: snap a proposal to variants, simulate each whole, and time the exported Liberty until its checks hold."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.cells.cell import Cell
from charlib.cells.resize import WidthRules
from charlib.engines.workers import Workers
from charlib.files import write_text
from charlib.liberty.convert import to_library
from charlib.liberty.model import Library
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from charlib.tables.model import CellTables, CornerTables
from sizing.analysis import models_of
from sizing.design.design import NONE, Design
from sizing.design.files import Sources
from sizing.methods.problem import Space
from sizing.options import Options
from sizing.power.model import PowerModel
from sizing.signoff.guarantee import check_guarantee
from sizing.signoff.repair import repair
from sizing.signoff.snap import choose_variants, nearest
from sizing.signoff.variants import NewCell, VariantBuilder
from sizing.timing.kernels import SLEW
from sizing.timing.timer import Timer

_SLEW_HEADROOM = 1.1


@dataclass(frozen=True)
class SignedOff:
    before: tuple[Timer, PowerModel]
    after: tuple[Timer, PowerModel]
    new_cells: dict[str, NewCell]
    """Those in use."""
    rejected: dict[str, str]
    """Variants that were simulated and not allowed, with the reason."""
    snapped_power: float


class SignOff:
    def __init__(
        self,
        sources: Sources,
        corner: CornerTables,
        cells: Mapping[str, tuple[CellTables, Cell]],
        options: Options,
        workers: Workers,
    ) -> None:
        self._sources, self._corner, self._cells, self._options, self._workers = (
            sources,
            corner,
            cells,
            options,
            workers,
        )

    def run(self, timer: Timer, space: Space, widths: Floats, rules: WidthRules) -> SignedOff:
        """`timer` is the one that the method used, and `widths` its proposal."""
        proposed = self._by_cell(space, widths)
        longest_slew = _SLEW_HEADROOM * float(timer.state.nets[:, SLEW : SLEW + 2].max(initial=0.0))
        builder = VariantBuilder(self._cells, self._corner, rules, self._options, self._workers)
        chosen = [
            (name, tuple((wp, wn) for wp, wn in row.reshape(-1, 2).tolist()))
            for name, (_, rows) in proposed.items()
            for row in choose_variants(rows, np.ravel(self._cells[name][0].widths), self._options.max_variants)
        ]
        new_cells = builder.build(chosen, longest_slew)
        originals = [self._corner.cells[name] for name in timer.design.library.cells]
        library = _as_exported(
            to_library("signoff", self._corner, [*originals, *(new.tables for new in new_cells.values())])
        )
        before = self._models(self._sources.link(library, new_cells))
        timer, power = self._models(self._sources.link(library, new_cells))
        design, parents = timer.design, timer.design.graph.instances["master"].copy()
        timer.hold_present_state(self._options.keep_delay, self._options.margin)
        options, snapped = self._options_and_start(design, proposed, new_cells)
        design.assign(snapped)
        timer.update()
        power.update()
        snapped_power = power.total
        repair(timer, power, options, parents)
        if power.total > before[1].total:
            design.assign(parents)
        after = self._models(design)
        check_guarantee(before[0].checks(), before[0].delay if self._options.keep_delay else None, after[0])
        used = {design.cells[master].cell.name for master in np.unique(design.graph.instances["master"]).tolist()}
        in_use = {name: new for name, new in new_cells.items() if name in used}
        return SignedOff(before, after, in_use, builder.rejected, snapped_power)

    def _models(self, design: Design) -> tuple[Timer, PowerModel]:
        return models_of(design, self._options.vectors, self._options.seed)

    def _by_cell(self, space: Space, widths: Floats) -> dict[str, tuple[Ints, Floats]]:
        """Each cell's instances, and a row of all the proposed widths of each."""
        proposed: dict[str, tuple[Ints, Floats]] = {}
        for family, (name, (tables, _)) in enumerate(self._cells.items()):
            if len(instances := np.flatnonzero(space.family == family)):
                stages = space.first_stage[instances, None] + np.arange(len(tables.stages))
                proposed[name] = instances, widths[stages].reshape(len(instances), -1)
        return proposed

    def _options_and_start(
        self, design: Design, proposed: Mapping[str, tuple[Ints, Floats]], new_cells: Mapping[str, NewCell]
    ) -> tuple[Ints, Ints]:
        number = {cell.cell.name: index for index, cell in enumerate(design.cells)}
        start = design.graph.instances["master"].copy()
        options = np.full((len(start), self._options.max_variants + 1), NONE)
        for name, (instances, rows) in proposed.items():
            family = {key: new.widths for key, new in new_cells.items() if new.parent.name == name}
            family[name] = self._cells[name][0].widths
            masters = np.array([number[key] for key in family])
            options[instances, : len(masters)] = masters
            start[instances] = masters[nearest(rows, np.reshape(list(family.values()), (len(family), -1)))]
        return options, start


def _as_exported(library: Library) -> Library:
    """What another tool will read, rounding included."""
    with tempfile.TemporaryDirectory() as folder:
        write_text(Path(folder) / "sized.lib", liberty_text(library))
        return read_liberty(Path(folder) / "sized.lib")
