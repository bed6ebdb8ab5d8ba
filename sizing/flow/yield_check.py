"""The timing yield of a finished choice of cells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from charlib.errors import some_of
from charlib.toolkit.tables import Tables
from sizing.design.design import Design
from sizing.job import Job
from sizing.settings.variation import Variation
from sizing.signoff.settle import Settled
from sizing.timing.timer import Timer
from sizing.variation.cells import spread_of
from sizing.variation.yields import Yields

_YIELD_WORK = 2e6  # samples times instances


def measured_yield(
    job: Job,
    settled: Settled,
    designs: Sequence[Design],
    tables: Tables | None,
    corners: Sequence[str],
    variation: Variation,
) -> dict[str, object]:
    """On other chips than the method saw, in the corner where it is least."""
    wanted, found = job.options.timing_yield or 0.0, []
    samples = int(np.clip(_YIELD_WORK / max(len(settled.design.order), 1), 300, 2000))
    for design, name, promise in zip([settled.design, *designs[1:]], corners, settled.promises, strict=True):
        spread = spread_of(design, tables.corner(name) if tables else None, variation, job.workers)
        if variation.of_process and spread.lacking:
            job.notes.append(f"The yield takes these cells as nominal: {some_of(spread.lacking)}.")
        chip, each_chip = spread.chips(timer := Timer(design), samples, job.judge.settings.seed)
        found.append(Yields(timer, promise.delay_limit))
        for _ in each_chip:
            found[-1].count(chip)
    met, left_out = min(each.setup for each in found), max(each.left_out for each in found)
    if met < wanted:
        job.note(f"Of {samples} new chips, {met:.1%} meet timing, and {wanted:.1%} were asked for. Add --margin.")
    if left_out:
        job.note(
            f"{left_out} pins fail their checks with no variation, so no chip meets them. The yield leaves them out."
        )
    return {"wanted": wanted, "measured": met, "samples": samples, "failing_nominally": left_out}
