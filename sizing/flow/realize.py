"""From proposed widths to real cells: snap them to a few variants, simulate each whole, and link the design again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.toolkit.cells import Widths
from charlib.toolkit.liberty import LibertyCell, Library
from sizing.design.design import Design
from sizing.design.libraries import as_written
from sizing.indices import NONE
from sizing.job import Job
from sizing.optimize.methods import cell as by_relaxation
from sizing.optimize.problem import CellChoices, Problem, Proposal
from sizing.signoff.sign_off import Selection
from sizing.variants.builder import NewCell, VariantBuilder
from sizing.variants.cell_set import CellSet
from sizing.variants.snap import choose_variants, nearest


class _ProposedWidths(NamedTuple):
    """For the resizable instances of one cell."""

    instances: Ints
    rows: Floats
    """By instance: all of its widths, each stage's PMOS and then its NMOS."""


def realize_widths(
    job: Job, cell_sets: Sequence[CellSet], builder: VariantBuilder, problem: Problem, proposal: Proposal
) -> tuple[Selection, dict[str, NewCell]]:
    """The proposal as a choice among variants, and those variants by name."""
    first = cell_sets[0]
    proposed = _by_cell(problem, proposal)
    wanted: list[tuple[str, Widths]] = []
    for name, (_, rows) in proposed.items():
        for row in choose_variants(rows, np.ravel(first.tables[name].widths), job.options.max_variants):
            wanted.append((name, tuple((wp, wn) for wp, wn in row.reshape(-1, 2).tolist())))
    wanted += [(sibling, widths) for name, widths in wanted for sibling in first.siblings(name)]
    new_cells = builder.build(wanted)

    siblings = [sibling for name in proposed for sibling in first.siblings(name)]
    libraries = [_with_variants(cells, new_cells, index) for index, cells in enumerate(cell_sets)]
    design = job.link(libraries, [*new_cells, *siblings])
    allowed, start = _allowed_and_start(design, first, proposed, new_cells, job.options.max_variants)
    if siblings:
        start = _choose_flavors(problem, design, allowed)
    elif job.options.choose_flavors:
        job.note("No cell that can be resized has 4D tables in another flavour, so every threshold stays.")

    total_widths = {name: cell.circuit.total_width for name, cell in first.tables.items()}
    total_widths |= {name: cell.circuit.total_width for name, cell in new_cells.items()}
    selection = Selection(
        design=design, allowed=allowed, start=start, total_widths=total_widths, recover=proposal.recover
    )
    return selection, new_cells


def exported_library(cells: CellSet, new_cells: Sequence[LibertyCell], *, with_originals: bool) -> Library:
    """The new cells as a library. The original ones are needed in it where no vendor's file has them."""
    originals = cells.library.cells if with_originals else {}
    return replace(cells.library, cells=originals | {cell.name: cell for cell in new_cells})


def _with_variants(cells: CellSet, new_cells: Mapping[str, NewCell], index: int) -> Library:
    """Library number `index` as another tool will read it, rounding included. A vendor's cells are not rewritten."""
    exported = exported_library(
        cells, [cell.liberty[index] for cell in new_cells.values()], with_originals=not cells.has_vendor
    )
    return replace(cells.library, cells=cells.library.cells | as_written(exported).cells)


def _by_cell(problem: Problem, proposal: Proposal) -> dict[str, _ProposedWidths]:
    assert proposal.widths is not None
    space = problem.widths
    proposed = {}
    for family, stage_count in enumerate(space.stage_counts.tolist()):
        instances = np.flatnonzero(space.family == family)
        if len(instances):
            stages = space.first_stage[instances, None] + np.arange(stage_count)
            rows = proposal.widths[stages].reshape(len(instances), -1)
            proposed[problem.design.cell_of(instances[0]).name] = _ProposedWidths(instances, rows)
    return proposed


def _allowed_and_start(
    design: Design,
    cells: CellSet,
    proposed: Mapping[str, _ProposedWidths],
    new_cells: Mapping[str, NewCell],
    max_variants: int,
) -> tuple[Ints, Ints]:
    """An instance may be its parent or any variant of it, in any flavour. It starts as the nearest to its widths."""
    numbers = design.master_numbers
    start = design.assignment()
    most_flavors = 1 + max((len(cells.siblings(name)) for name in proposed), default=0)
    allowed = np.full((len(start), (max_variants + 1) * most_flavors), NONE, dtype=np.int32)
    for parent, (instances, rows) in proposed.items():
        family = {name: cell.widths for name, cell in new_cells.items() if cell.parent.name == parent}
        family[parent] = cells.tables[parent].widths
        siblings = cells.siblings(parent)
        their_variants = [name for name, cell in new_cells.items() if cell.parent.name in siblings]
        names = [*family, *siblings, *their_variants]
        allowed[instances, : len(names)] = [numbers[name] for name in names]
        masters = np.array([numbers[name] for name in family])
        start[instances] = masters[nearest(rows, np.reshape(list(family.values()), (len(family), -1)))]
    return allowed, start


def _choose_flavors(problem: Problem, design: Design, allowed: Ints) -> Ints:
    """Widths and thresholds compete for the same slack, so both are chosen again among the simulated cells."""
    parents = design.assignment()
    rows, family = np.unique(allowed.astype(np.int64), axis=0, return_inverse=True)
    choices = CellChoices(family=np.where(allowed[:, 0] == NONE, NONE, family.ravel()), masters=rows, parents=parents)
    masters = by_relaxation.propose(replace(problem, design=design, space=choices)).masters
    design.assign(parents)
    return masters
