"""Libraries for the corners that the vendor has no Liberty of."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from charlib.errors import some_of
from charlib.toolkit.tables import Tables
from sizing.design.libraries import check_conditions
from sizing.job import Job
from sizing.variants.beside_vendor import CellSimulator


def estimate_corners(job: Job, tables: Tables, cells: Collection[str]) -> None:
    """Give each of the job's estimated corners a library of `cells`: the vendor's default one, moved by simulation."""
    libraries = list(job.libraries)
    estimated = [index for index, library in enumerate(libraries) if library.is_estimated]
    if not estimated:
        return
    assert job.vendor is not None
    source = tables.corner(libraries[0].simulated_in)
    check_conditions(job.vendor, source, tables)
    longest_slew = max(float(cell.slews[-1]) for cell in source.cells.values())
    simulator = CellSimulator(job.options.engine or tables.provenance["engine"], job.workers, longest_slew)
    unmoved: dict[str, None] = {}
    for index in estimated:
        target = tables.corner(libraries[index].simulated_in)
        vendor, left = simulator.moved_library(job.vendor, cells, source, target)
        libraries[index] = replace(libraries[index], vendor=vendor)
        unmoved |= dict.fromkeys(name for name in left if name in job.sources.cell_names)
    job.inputs = replace(job.inputs, libraries=libraries)
    names = ", ".join(str(libraries[index].name) for index in estimated)
    job.note(
        f"No Liberty of the vendor's was found for {names}. Timing is kept there by simulated tables: the vendor's,"
        " moved by the change that simulation gives. If the vendor has files for them, use --liberty-corner."
    )
    if unmoved:
        job.note(
            f"These cells cannot be simulated, so there they keep the default corner's tables: {some_of(unmoved)}."
        )
