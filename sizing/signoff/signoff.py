"""Sign-off: snap a proposal to variants, simulate each whole, and time the exported Liberty until its checks hold."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.cells.cell import Cell
from charlib.cells.resize import Resizer, WidthRules, Widths
from charlib.engines.interface import SimulationFailed
from charlib.engines.workers import Workers
from charlib.files import write_text
from charlib.liberty.convert import to_library
from charlib.liberty.model import Library
from charlib.liberty.read import read_liberty
from charlib.liberty.write import liberty_text
from charlib.measure.variants import Variant, characterize_variants, noise_margins, restore_cell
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
from sizing.timing.kernels import SLEW
from sizing.timing.timer import Timer

_SLEW_HEADROOM = 1.1


@dataclass(frozen=True)
class NewCell:
    tables: CellTables
    parent: CellTables
    widths: Widths
    noise_margin: float
    """The least of its stages', in volts."""


@dataclass(frozen=True)
class SignedOff:
    before: tuple[Timer, PowerModel]
    after: tuple[Timer, PowerModel]
    new_cells: dict[str, NewCell]
    """Those in use."""
    rejected: dict[str, str]
    """Variants that were simulated and not allowed, with the reason."""
    snapped_power: float
    snapped_delay: float


class SignOff:
    def __init__(
        self, sources: Sources, corner: CornerTables, cells: Mapping[str, tuple[CellTables, Cell]], options: Options, workers: Workers
    ) -> None:
        self._sources, self._corner, self._cells, self._options, self._workers = sources, corner, cells, options, workers

    def run(self, timer: Timer, space: Space, widths: Floats, rules: WidthRules) -> SignedOff:
        """`timer` is the one that the method used, and `widths` its proposal."""
        proposed = self._by_cell(space, widths)
        longest_slew = _SLEW_HEADROOM * float(timer.state.nets[:, SLEW : SLEW + 2].max(initial=0.0))
        new_cells, rejected = self._simulate(proposed, rules, longest_slew)
        originals = [self._corner.cells[name] for name in timer.design.library.cells]
        library = _as_exported(to_library("signoff", self._corner, [*originals, *(new.tables for new in new_cells.values())]))
        before = self._models(self._sources.link(library, new_cells))
        timer, power = self._models(self._sources.link(library, new_cells))
        design, parents = timer.design, timer.design.graph.instances["master"].copy()
        timer.hold_present_state(self._options.keep_delay, self._options.margin)
        options, snapped = self._options_and_start(design, proposed, new_cells)
        design.assign(snapped)
        timer.update()
        power.update()
        snapped_power, snapped_delay = power.total, timer.delay
        repair(timer, power, options, parents)
        if power.total > before[1].total:
            design.assign(parents)
        after = self._models(design)
        check_guarantee(before[0].checks(), before[0].delay if self._options.keep_delay else None, after[0])
        used = {design.cells[master].cell.name for master in np.unique(design.graph.instances["master"]).tolist()}
        in_use = {name: new for name, new in new_cells.items() if name in used}
        return SignedOff(before, after, in_use, rejected, snapped_power, snapped_delay)

    def _models(self, design: Design) -> tuple[Timer, PowerModel]:
        return models_of(design, self._options.vectors, self._options.seed)

    def _by_cell(self, space: Space, widths: Floats) -> dict[str, tuple[Ints, Floats]]:
        """Each cell's instances, and a row of all the proposed widths of each."""
        proposed = {}
        for family, (name, (tables, _)) in enumerate(self._cells.items()):
            if len(instances := np.flatnonzero(space.family == family)):
                stages = space.first_stage[instances, None] + np.arange(len(tables.stages))
                proposed[name] = instances, widths[stages].reshape(len(instances), -1)
        return proposed

    def _simulate(
        self, proposed: Mapping[str, tuple[Ints, Floats]], rules: WidthRules, longest_slew: float
    ) -> tuple[dict[str, NewCell], dict[str, str]]:
        candidates: dict[str, tuple[Variant, Widths]] = {}
        for name, (_, rows) in proposed.items():
            tables, cell = self._cells[name]
            resizer = Resizer(cell, rules)
            for row in choose_variants(rows, np.ravel(tables.widths), self._options.max_variants):
                widths = tuple((wp, wn) for wp, wn in row.reshape(-1, 2).tolist())
                circuit = resizer.resized(widths, variant_name(name, widths))
                candidates[circuit.name] = Variant(tables, circuit), widths
        margins, rejected = self._check_noise([variant for variant, _ in candidates.values()])
        allowed = [variant for name, (variant, _) in candidates.items() if name in margins]
        simulated, failures = characterize_variants(allowed, self._corner, longest_slew, self._options.engine, self._workers)
        rejected |= {failure.cell: failure.reason for failure in failures}
        return {
            name: NewCell(tables, candidates[name][0].parent, candidates[name][1], margins[name])
            for name, tables in simulated.items()
        }, rejected

    def _check_noise(self, variants: list[Variant]) -> tuple[dict[str, float], dict[str, str]]:
        """The square law only guided the method. Here ngspice's transfer curves decide."""
        parents = [cell for _, cell in self._cells.values()]
        cells = parents + [restore_cell(variant.parent, variant.circuit) for variant in variants]
        results = dict(zip((cell.name for cell in cells), noise_margins(cells, self._corner, self._workers), strict=True))
        stage_names = {cell.name: [stage.name for stage in cell.stages] for cell in cells}
        wanted = self._options.noise_margin * self._corner.process.supply
        margins, rejected = {}, {}
        for variant in variants:
            name, parent = variant.circuit.name, variant.parent.name
            own, theirs = results[name], results[parent]
            if isinstance(own, SimulationFailed):
                rejected[name] = own.reason
                continue
            own = own[[stage_names[name].index(stage) for stage in stage_names[parent]]]
            floor = wanted if isinstance(theirs, SimulationFailed) else np.minimum(theirs - 1e-6, wanted)
            if (own < floor).any():
                rejected[name] = f"its noise margin is {own[own < floor].min():.3f} V, under {wanted:.3f} V"
            else:
                margins[name] = float(own.min())
        return margins, rejected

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


def variant_name(parent: str, widths: Widths) -> str:
    """Such as NAND2X1_p1200n800, in nanometres. The same widths have the same name in every run."""
    spelled = "_".join(f"p{wp * 1e9:.0f}n{wn * 1e9:.0f}" for wp, wn in widths)
    return f"{parent}_{spelled if len(widths) <= 3 else 'w' + hashlib.sha256(spelled.encode()).hexdigest()[:8]}"


def _as_exported(library: Library) -> Library:
    """What another tool will read, rounding included."""
    with tempfile.TemporaryDirectory() as folder:
        write_text(Path(folder) / "sized.lib", liberty_text(library))
        return read_liberty(Path(folder) / "sized.lib")
