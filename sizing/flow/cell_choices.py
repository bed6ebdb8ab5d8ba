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
from sizing.settings.options import Options
from sizing.timing.timer import Timer
from sizing.variants.alternatives import NAMED_FOR_CLOCKS, NAMED_FOR_DELAY, Families

_ON_CLOCK, _ON_DATA = range(2)


def flavors_of(library: Library, tables: Tables | None) -> dict[str, str]:
    """Return each cell's threshold flavour: that of its tables, or else its Liberty's threshold group or file."""
    characterized = tables.corner().cells if tables else {}
    flavors = {}
    for name, cell in library.cells.items():
        if name in characterized:
            flavors[name] = characterized[name].flavor
        else:
            flavors[name] = cell.attributes.get("threshold_voltage_group", cell.source)
    return flavors


def alternatives_of(job: Job, corners: Sequence[Families]) -> dict[str, list[str]]:
    """Return, for each cell in use, the cells that the options let it become and that every corner has.

    Raises CharlibError if thresholds are to be chosen, and no cell comes in another.
    """
    options = job.options
    families, *other_corners = corners
    cells = families.library.cells
    barred = _barred_cells(options, families)
    for pattern in job.inputs.excluded_cells:
        barred.update(filter(glob_matcher(pattern), cells))
    job.note(*job.inputs.exclusion_warnings)
    may_grow = options.allow_wider or job.sources.parasitics.path is None
    may_change_flavor = options.traits.assigns_thresholds or options.choose_flavors
    may_change_size = options.drive_strengths or not options.traits.assigns_thresholds

    def fits(name: str, candidate: str) -> bool:
        area = cells[name].area
        return area is not None and (cells[candidate].area or np.inf) <= area

    alternatives = {}
    for name in families.used:
        if name not in cells:
            continue
        siblings = families.siblings(name)
        candidates = families.of(name) if may_change_size else siblings
        alternatives[name] = [
            candidate
            for candidate in candidates
            if candidate not in barred
            and all(name in other.cells and candidate in other.of(name) for other in other_corners)
            and (may_change_flavor or families.flavors[candidate] == families.flavors[name])
            and (may_grow or candidate in siblings or fits(name, candidate))
        ]
    if may_change_flavor and not any(map(families.siblings, alternatives)):
        raise CharlibError(
            "no cell of this design comes in another threshold."
            " Give tables with several flavours, or a Liberty file for each,"
            " in which the cells have other names."
        )
    return alternatives


def _barred_cells(options: Options, families: Families) -> set[str]:
    """Return the cells never to choose. Raises CharlibError for a don't-use pattern that matches nothing."""
    cells = families.library.cells
    barred = {name for name, cell in cells.items() if cell.attributes.get("dont_use") == "true"}
    for pattern in options.dont_use:
        matching = set(filter(glob_matcher(pattern), cells))
        if not matching:
            raise CharlibError(f'no cell that the design could use matches the don\'t-use pattern "{pattern}".')
        barred |= matching
    if not options.resize_delay_cells:
        barred.update(families.delay_cells)
        barred.update(filter(NAMED_FOR_DELAY.search, cells))
    return barred


def drives_a_clock(timer: Timer) -> Bools:
    """Return, by instance, whether any of its outputs is on a clock net."""
    design = timer.design
    outputs = design.instance_pins[design.is_output_pin]
    on_clock = timer.structure.is_clock_net[outputs["net"]]
    return np.isin(np.arange(len(design.order)), outputs["instance"][on_clock])


def choices_of(design: Design, alternatives: Mapping[str, Sequence[str]], fixed: Bools, on_clock: Bools) -> CellChoices:
    """Pack the alternatives by master number. `fixed` and `on_clock` are by instance.

    Each master has two families, each led by the master itself. One is for the clock tree, where a clock cell stays
    a clock cell for the sake of its even rise and fall, and the other is for everywhere else.
    """
    numbers = design.master_numbers
    count = len(design.cells)
    largest_family = 1 + max(map(len, alternatives.values()), default=0)
    choices = np.full((2, count, largest_family), NONE)
    choices[:, :, 0] = np.arange(count)
    for name, others in alternatives.items():
        clock_cells = list(filter(NAMED_FOR_CLOCKS.search, others)) if NAMED_FOR_CLOCKS.search(name) else others
        for place, members in ((_ON_CLOCK, clock_cells), (_ON_DATA, others)):
            choices[place, numbers[name], 1 : 1 + len(members)] = [numbers[member] for member in members]
    family = np.where(on_clock, _ON_CLOCK, _ON_DATA) * count + design.assignment()
    return CellChoices(
        family=np.where(fixed, NONE, family),
        masters=choices.reshape(2 * count, largest_family),
        parents=design.assignment(),
    )
