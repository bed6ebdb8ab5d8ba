"""Checking that the timer's incremental updates equal its full ones."""

import numpy as np
import pytest

from sizing.optimize.limits import Limits
from sizing.optimize.violation import keep_violations, violation_growth
from sizing.timing.incremental import keep, retime, undo
from sizing.timing.timer import Timer


def net_figures(timing):
    """A copy of every net's arrivals, slews and loads."""
    return np.array([timing.arrival, timing.slew, timing.load])


def check_incremental_updates(design, steps, must_harm=True):
    """Scale one instance's tables at a time, by another factor in each library, and keep two changes in three."""
    timer = Timer(design)
    limits = Limits(timer)
    limits.start_from_present(keep_delay=True)
    assert limits.violation == 0
    random = np.random.default_rng(1)
    pins = design.instance_pins
    on_clock = pins["instance"][timer.structure.is_clock_net[pins["net"]]]

    def figures():
        corners = range(len(timer.corners))
        return [net_figures(timing) for timing in timer.corners], [limits.slacks(corner) for corner in corners]

    for step in range(steps):
        instance = int(random.choice(on_clock if step % 2 else pins["instance"]))
        start = design.graph.instances["block"][instance]
        blocks = design.libraries.numbers[:, start : start + len(design.cell_of(instance).block)]
        old_blocks = blocks.copy()
        violation = limits.violation
        blocks *= random.uniform(0.7, 1.6, (len(blocks), 1))
        retime(timer.arrays, instance, False)
        growth = violation_growth(timer.arrays, limits.arrays)
        if step % 3:
            violation += growth
            keep_violations(timer.arrays, limits.arrays)
            keep(timer.arrays)
        else:
            blocks[:] = old_blocks
            undo(timer.arrays, instance)
        nets, slacks = figures()
        assert violation == pytest.approx(limits.violation, abs=1e-13)
        timer.update()
        limits.update()
        fresh_nets, fresh_slacks = figures()
        np.testing.assert_allclose(nets, fresh_nets, rtol=1e-5, atol=1e-14)
        np.testing.assert_allclose(slacks, fresh_slacks, atol=1e-14)
        assert violation == pytest.approx(limits.violation, abs=1e-13)
    assert limits.violation > 0 or not must_harm
