"""The library cells that a run's options let each instance become."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError
from charlib.toolkit.liberty import Library
from charlib.toolkit.tables import Tables
from sizing.design.design import Design
from sizing.flow.fixed import glob_matcher
from sizing.indices import NONE
from sizing.job import Job
from sizing.optimize.problem import CellChoices
from sizing.power.circuit import output_pins
from sizing.timing.timer import Timer
from sizing.variants.alternatives import NAMED_FOR_CLOCKS, NAMED_FOR_DELAY, Families


def flavors_of(library: Library, tables: Tables | None) -> dict[str, str]:
    known = tables.corner().cells if tables else {}
    return {
        name: known[name].flavor if name in known else cell.attributes.get("threshold_voltage_group", cell.source)
        for name, cell in library.cells.items()
    }


def alternatives_of(job: Job, corners: Sequence[Families]) -> dict[str, list[str]]:
    """For each used cell, what the options let it become."""
    options, families = job.options, corners[0]
    cells, flavors, barred = families.library.cells, families.flavors, set()
    for pattern in options.dont_use:
        if not (found := set(filter(glob_matcher(pattern), cells))):
            raise CharlibError(f'no cell that the design could use matches the don\'t-use pattern "{pattern}".')
        barred |= found
    barred |= {name for name, cell in cells.items() if cell.attributes.get("dont_use") == "true"}
    if not options.resize_delay_cells:
        barred |= {*families.delay_cells, *filter(NAMED_FOR_DELAY.search, cells)}
    may_grow = options.allow_wider or job.sources.parasitics.path is None
    by_threshold = options.traits.assigns_thresholds
    alternatives = {}
    for name in (name for name in families.used if name in cells):
        area, siblings = cells[name].area, families.siblings(name)
        others = families.of(name) if options.drive_strengths or not by_threshold else siblings
        alternatives[name] = [
            each
            for each in others
            if each not in barred
            and all(name in other.cells and each in other.of(name) for other in corners[1:])
            and (by_threshold or options.choose_flavors or flavors[each] == flavors[name])
            and (may_grow or each in siblings or (area is not None and (cells[each].area or np.inf) <= area))
        ]
    if (by_threshold or options.choose_flavors) and not any(map(families.siblings, alternatives)):
        raise CharlibError(
            "no cell of this design comes in another threshold."
            " Give tables with several flavours, or a Liberty file for each,"
            " in which the cells have other names."
        )
    return alternatives


def drives_a_clock(timer: Timer) -> Bools:
    outputs = timer.design.graph.pins[output_pins(timer.design)]
    return np.isin(
        np.arange(len(timer.design.order)), outputs["instance"][timer.structure.is_clock_net[outputs["net"]]]
    )


def choices_of(design: Design, alternatives: Mapping[str, Sequence[str]], fixed: Bools, on_clock: Bools) -> CellChoices:
    """Each master has two rows. The first is for the clock tree, where a clock cell stays one, for its even edges."""
    number, count = {cell.cell.name: index for index, cell in enumerate(design.cells)}, len(design.cells)
    choices = np.full((2, count, 1 + max(map(len, alternatives.values()), default=0)), NONE)
    choices[:, :, 0] = np.arange(count)
    for name, others in alternatives.items():
        for_clocks = [*filter(NAMED_FOR_CLOCKS.search, others)] if NAMED_FOR_CLOCKS.search(name) else others
        for row, own in enumerate((for_clocks, others)):
            choices[row, number[name], 1 : 1 + len(own)] = [number[each] for each in own]
    family = design.graph.instances["master"] + count * ~on_clock
    return CellChoices(
        family=np.where(fixed, NONE, family),
        masters=choices.reshape(2 * count, choices.shape[2]),
        parents=design.assignment(),
    )
