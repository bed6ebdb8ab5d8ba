"""The timing yield of a finished choice of cells."""

from __future__ import annotations

import numpy as np

from charlib.errors import some_of
from charlib.toolkit.tables import Tables
from sizing.job import Job
from sizing.settings.variation import Variation
from sizing.signoff.sign_off import SignedOff
from sizing.timing.timer import Timer
from sizing.variation.cells import spread_of
from sizing.variation.yields import Yields

# These are choices, which trade run time against the sampling error of the yield.
_YIELD_WORK = 2e6  # samples times instances
_FEWEST_SAMPLES = 300
_MOST_SAMPLES = 2000


def measured_yield(
    job: Job,
    signed: SignedOff,
    tables: Tables | None,
    variation: Variation,
) -> dict[str, object]:
    """Return `timing_yield` of `report.json`: the least of any corner, on other chips than the method saw.

    Adds a note to the job if the yield falls short, or if it leaves anything out.
    """
    wanted = job.options.timing_yield or 0.0
    instances = max(len(signed.design.order), 1)
    samples = int(np.clip(_YIELD_WORK / instances, _FEWEST_SAMPLES, _MOST_SAMPLES))
    by_corner = []
    for timing, guarantee in zip(Timer(signed.design).corners, signed.guarantees, strict=True):
        library = timing.design.corners[0].library_index
        corner_tables = job.corner_tables(tables, library) if tables else None
        spread = spread_of(timing.design, corner_tables, variation, job.workers)
        if variation.of_process and spread.lacking:
            job.notes.append(f"The yield takes these cells as nominal: {some_of(spread.lacking)}.")
        chip, each_chip = spread.chips(timing, samples, job.judge.settings.seed)
        yields = Yields(timing, guarantee.delay_limit)
        for _ in each_chip:
            yields.count(chip)
        by_corner.append(yields)
    met = min(yields.setup for yields in by_corner)
    left_out = max(yields.left_out for yields in by_corner)
    if met < wanted:
        job.note(f"Of {samples} new chips, {met:.1%} meet timing, and {wanted:.1%} were asked for. Add --margin.")
    if left_out:
        job.note(
            f"{left_out} pins fail their checks with no variation, so no chip meets them. The yield leaves them out."
        )
    return {"wanted": wanted, "measured": met, "samples": samples, "failing_nominally": left_out}
