import numpy as np
import pytest
from incremental import net_figures

from sizing.design.libraries import library_from_tables
from sizing.design.sources import Sources
from sizing.optimize.evaluator import Evaluator, keep_change, try_change
from sizing.power.estimator import PowerEstimator
from sizing.power.model import power_growth
from sizing.settings.activity import ActivitySettings
from sizing.timing.incremental import undo
from sizing.variants.cell_set import CellSet
from sizing.variants.make_space import make_space
from sizing.variants.width_space import resize


def test_incremental_updates_equal_full_ones(tables, example, tmp_path):
    sdc = tmp_path / "tight.sdc"
    sdc.write_text(example.sdc.read_text() + "set_driving_cell -lib_cell INVX1 {a[0]}\nset_clock_uncertainty 0.5 cycle")
    corner, sources = tables.corner(), Sources.read(example.netlist, example.spef, sdc, None)
    design = sources.link(library_from_tables(tables, corner, sources)).with_own_blocks()
    evaluator = Evaluator(design, PowerEstimator(ActivitySettings(vectors=256, glitches="none")))
    timer, limits, power = evaluator.arrays
    cells = CellSet(tables, corner, sources, None)
    space, generator = (
        make_space(design, [cells], 0.25, np.zeros(len(design.order), dtype=bool)),
        np.random.default_rng(1),
    )
    timing = evaluator.timer.default
    for step in range(200):
        stage = int(generator.integers(len(space.stages)))
        instance, first_p, last_p, first_n, last_n = space.stages[stage].tolist()
        first, violation, watts = space.first_stage[instance], evaluator.violation, evaluator.power.total
        old, new = (space.chosen[first : space.first_stage[instance + 1]].copy() for _ in range(2))
        new[stage - first] = generator.integers([first_p, first_n], [last_p + 1, last_n + 1])
        resize(space, design.graph.instances, design.libraries.numbers, instance, new)
        growth = try_change(timer, limits, instance, step % 4 == 3)
        if step % 2:
            resize(space, design.graph.instances, design.libraries.numbers, instance, old)
            undo(timer, instance)
        else:
            violation, watts = violation + growth, watts + power_growth(timer, power)
            keep_change(timer, limits, power)
        nets, instances = net_figures(timing), power.instances.copy()
        evaluator.update()
        np.testing.assert_allclose(nets, net_figures(timing), rtol=1e-4)
        np.testing.assert_allclose(instances, power.instances, rtol=1e-4)
        assert (violation, watts) == pytest.approx((evaluator.violation, evaluator.power.total), rel=1e-4, abs=1e-15)
    assert evaluator.violation > 0
