"""Sign-off of widths: snap a proposal to variants, simulate each whole, and settle on the exported Liberty."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.toolkit.liberty import LibertyCell, Library
from sizing.design.design import NONE, Design
from sizing.design.libraries import as_written
from sizing.job import Job
from sizing.optimize.methods import cell
from sizing.optimize.problem import CellProblem, Problem, Proposal
from sizing.signoff.settle import Settled, settle
from sizing.signoff.snap import choose_variants, nearest
from sizing.signoff.variants import NewCell, VariantBuilder
from sizing.variants.cell_set import CellSet

if TYPE_CHECKING:
    from sizing.layout.antenna import Antennas


@dataclass(frozen=True)
class SignedOff:
    settled: Settled
    new_cells: dict[str, NewCell] = field(default_factory=dict)
    """Those in use."""
    rejected: dict[str, str] = field(default_factory=dict)
    """Variants that were tried and not allowed, with the reason."""


@dataclass(frozen=True)
class SignOff:
    """Power is won in the first of `corners`, and the checks hold in all."""

    job: Job
    corners: Sequence[CellSet]
    engine: str
    antennas: Antennas | None = None

    def run(self, problem: Problem, proposal: Proposal, longest_slew: float) -> SignedOff:
        job, proposed = self.job, _by_cell(problem, proposal.widths)
        builder = VariantBuilder(self.corners, job.options.noise_margin, self.engine, job.workers)
        chosen = [
            (name, tuple((wp, wn) for wp, wn in row.reshape(-1, 2).tolist()))
            for name, (_, rows) in proposed.items()
            for row in choose_variants(rows, np.ravel(self.corners[0].tables[name].widths), job.options.max_variants)
        ]
        siblings = self.corners[0].siblings
        chosen += [(other, widths) for name, widths in chosen for other in siblings(name)]
        new_cells, others = (
            builder.build(chosen, longest_slew),
            [other for name in proposed for other in siblings(name)],
        )
        designs = [
            job.sources.link(self._library(k, new_cells), [*new_cells, *others]) for k in range(len(self.corners))
        ]
        total_widths = {name: each.circuit.total_width for name, each in self.corners[0].tables.items()}
        total_widths |= {name: each.circuit.total_width for name, each in new_cells.items()}
        allowed, start = self._allowed_and_start(designs[0], proposed, new_cells)
        if others:
            start = self._with_flavors(designs[0], allowed)
        elif job.options.choose_flavors:
            job.note("No cell that can be resized has 4D tables in another flavour, so every threshold stays.")
        if self.antennas:
            allowed, start = self.antennas.restricted(designs[0], allowed, start)
        settled = settle(designs, job.judge, job.optimizer, job.options, allowed, start, total_widths, proposal.recover)
        if self.antennas:
            self.antennas.require(settled.cell_names)
        used = set(settled.cell_names)
        return SignedOff(settled, {name: new for name, new in new_cells.items() if name in used}, builder.rejected)

    def _library(self, corner: int, new_cells: Mapping[str, NewCell]) -> Library:
        """What another tool will read, rounding included. A vendor's own cells are never rewritten."""
        cells = self.corners[corner]
        written = exported_library(cells, [new.liberty[corner] for new in new_cells.values()])
        return replace(cells.library, cells=cells.library.cells | as_written(written).cells)

    def _with_flavors(self, design: Design, allowed: Ints) -> Ints:
        """Widths and thresholds compete for the same slack, so both are chosen again among the simulated cells."""
        job, parents = self.job, design.graph.instances["master"].copy()
        choices, family = np.unique(allowed.astype(np.int64), axis=0, return_inverse=True)
        family = np.where(allowed[:, 0] == NONE, NONE, family.ravel())
        problem = CellProblem(
            design, job.held, family, choices, parents, job.options, job.optimizer.settings, job.workers.progress
        )
        start = cell.propose(problem).masters
        design.assign(parents)
        return start

    def _allowed_and_start(
        self, design: Design, proposed: Mapping[str, tuple[Ints, Floats]], new_cells: Mapping[str, NewCell]
    ) -> tuple[Ints, Ints]:
        number = {each.cell.name: index for index, each in enumerate(design.cells)}
        start = design.graph.instances["master"].copy()
        first = self.corners[0]
        most = (self.job.options.max_variants + 1) * (1 + max(map(len, map(first.siblings, proposed)), default=0))
        allowed = np.full((len(start), most), NONE, dtype=np.int32)
        for name, (instances, rows) in proposed.items():
            family = {key: new.widths for key, new in new_cells.items() if new.parent.name == name}
            family[name] = first.tables[name].widths
            masters, siblings = np.array([number[key] for key in family]), first.siblings(name)
            every = [*family, *siblings, *(key for key, new in new_cells.items() if new.parent.name in siblings)]
            allowed[instances, : len(every)] = [number[key] for key in every]
            start[instances] = masters[nearest(rows, np.reshape(list(family.values()), (len(family), -1)))]
        return allowed, start


def exported_library(cells: CellSet, new: Sequence[LibertyCell]) -> Library:
    """The new cells, and the original ones too unless they are a vendor's."""
    return replace(
        cells.library, cells=({} if cells.has_vendor else cells.library.cells) | {each.name: each for each in new}
    )


def _by_cell(problem: Problem, widths: Floats) -> dict[str, tuple[Ints, Floats]]:
    """Each cell's instances, and a row of all the proposed widths of each."""
    space = problem.space
    proposed: dict[str, tuple[Ints, Floats]] = {}
    for family, count in enumerate(space.model.cells["stages"].tolist()):
        if len(instances := np.flatnonzero(space.family == family)):
            stages = space.first_stage[instances, None] + np.arange(count)
            proposed[problem.design.cell_of(instances[0]).cell.name] = (
                instances,
                widths[stages].reshape(len(instances), -1),
            )
    return proposed
