import numpy as np
import pytest

from sizing.design.libraries import library_from_tables
from sizing.design.sources import Sources
from sizing.models import Models
from sizing.optimize.problem import make_space, resize
from sizing.power.model import keep_power, power_growth
from sizing.settings.activity import ActivitySettings
from sizing.timing.kernels import keep, retime, undo
from sizing.variants.cell_set import CellSet


def test_incremental_updates_equal_full_ones(tables, example, tmp_path):
    sdc = tmp_path / "tight.sdc"
    sdc.write_text(example.sdc.read_text() + "set_driving_cell -lib_cell INVX1 {a[0]}\nset_clock_uncertainty 0.5 cycle")
    corner, sources = tables.corner(), Sources.read(example.netlist, example.spef, sdc, None)
    design = sources.link(library_from_tables(tables, corner, sources)).with_own_blocks()
    timer, power = Models(ActivitySettings(vectors=256)).plain(design)
    cells = CellSet(tables, corner, sources, None)
    space, generator = make_space(design, cells, 0.3, np.zeros(len(design.order), dtype=bool)), np.random.default_rng(1)
    graph, masters, _, state = timer.arguments
    for step in range(200):
        stage = int(generator.integers(len(space.stages)))
        instance, first_p, last_p, first_n, last_n = space.stages[stage].tolist()
        first, violation, watts = space.first_stage[instance], timer.violation, power.total
        old, new = (space.chosen[first : space.first_stage[instance + 1]].copy() for _ in range(2))
        new[stage - first] = generator.integers([first_p, first_n], [last_p + 1, last_n + 1])
        resize(graph, masters, space, instance, new)
        growth = retime(*timer.arguments, instance, step % 4 == 3)
        if step % 2:
            resize(graph, masters, space, instance, old)
            undo(graph, masters, state, instance)
        else:
            violation, watts = violation + growth, watts + power_growth(graph, masters, state, power.arrays)
            keep_power(graph, masters, state, power.arrays)
            keep(state)
        nets, instances = state.nets.copy(), power.arrays.instances.copy()
        timer.update()
        power.update()
        np.testing.assert_allclose(nets[:, :-1], state.nets[:, :-1], rtol=1e-4)
        np.testing.assert_allclose(instances, power.arrays.instances, rtol=1e-4)
        assert (violation, watts) == pytest.approx((timer.violation, power.total), rel=1e-4, abs=1e-15)
    assert timer.violation > 0
