from dataclasses import replace

import numpy as np
import pytest

from charlib import CharlibError, Workers
from charlib.cells.resize import Resizer
from charlib.measure.variants import Variant, axes_for_variants, characterize_variants, restore_cell
from charlib.tables.compose import BlockLayout, compose, width_model
from charlib.tables.query import query


def values_at(cell, widths):
    """One cell's values at (Wp, Wn) for each stage."""
    flat = np.empty(len(cell.values.flat()))
    compose(width_model([cell], [BlockLayout.of(cell)]), 0, np.array(widths, dtype=float).reshape(-1, 2), 0, flat, 0)
    return cell.values.filled(flat)


def paper_form(p, n, slew, load):
    """Equation 1, times equation 2, 3 or 4 according to whether `p` or `n` is a reciprocal."""
    slew, load = slew * 1e10, load * 1e14
    return (1 + 2 * slew + 3 * load + 4 * slew * load) * (5 + 6 * p + 7 * n + 8 * p * n)


def forms(edge, wp, wn, slew, load):
    """Delay and energy."""
    wp, wn = wp * 1e6, wn * 1e6
    return paper_form(*((1 / wp, wn) if edge == "rise" else (wp, 1 / wn)), slew, load), paper_form(wp, wn, slew, load)


@pytest.fixture
def formed(tables):
    """An inverter whose tables hold functions of the paper's form."""
    cell = tables.corner().cell("INVX1")
    (stage,) = cell.stages
    grid = np.meshgrid(stage.wp, stage.wn, cell.slews, cell.loads, indexing="ij")
    delay, energy = np.stack([forms(arc.output_edge, *grid) for arc in cell.arcs], axis=3)
    values = replace(stage.values, delay=delay, transition=2 * delay, energy=energy)
    return replace(cell, values=cell.values.filled(values.flat()[-1, -1]), stages=(replace(stage, values=values),))


@pytest.mark.parametrize("edge", ["rise", "fall"])
def test_interpolation_is_exact_on_functions_of_the_papers_form(formed, edge):
    axes = formed.stages[0].wp, formed.stages[0].wn, formed.slews, formed.loads
    generator = np.random.default_rng(1)
    wp, wn, slew, load = (generator.uniform(axis[0], axis[-1], 200) for axis in axes)
    found = query(formed, "A", "Y", edge, slew, load, wp, wn, None, None)
    delay, energy = forms(edge, wp, wn, slew, load)
    np.testing.assert_allclose([found.delay, found.slew, found.energy], [delay, 2 * delay, energy], rtol=1e-10)
    assert not found.outside.any()
    assert found.warnings == ()


def test_the_sizers_interpolation_is_exact_on_them_too(formed):
    values = values_at(formed, [(0.9e-6, 0.33e-6)])
    for row, arc in enumerate(formed.arcs):
        expected = forms(arc.output_edge, 0.9e-6, 0.33e-6, formed.slews[:, None], formed.loads)
        np.testing.assert_allclose([values.delay[row], values.energy[row]], expected, rtol=1e-10)


def test_grid_points_give_the_stored_values_and_arrays_broadcast(tables):
    cell = tables.corner().cell("INVX1")
    found = tables.query("INVX1", "A", "Y", cell.arcs[0].output_edge, cell.slews[:, None], cell.loads)
    np.testing.assert_allclose(found.delay, cell.values.delay[0], rtol=1e-12)
    assert not found.outside.any()


def test_points_outside_the_grid_are_marked(tables):
    found = tables.query("INVX1", "A", "Y", "rise", [1e-10, 5e-9, 1e-10], 1e-14, wp=[1e-6, 1e-6, 3e-6])
    assert found.outside.tolist() == [False, True, True]
    assert [warning.split(" is outside the grid")[0] for warning in found.warnings] == ["wp 3 um", "slew 5 ns"]


def test_side_states_give_the_worst_delay_unless_one_is_chosen(flat_tables):
    both, high, low = (flat_tables.query("XOR2X1", "A", "Y", "rise", 1e-10, 1e-14, when=w) for w in (None, "B", "!B"))
    assert (high.states, low.states) == (("B",), ("!B",))
    assert both.delay == max(high.delay, low.delay) > min(high.delay, low.delay)
    assert both.energy == pytest.approx((high.energy + low.energy) / 2, rel=1e-9, abs=0)


def test_a_cell_of_two_stages_is_composed_from_the_tables_of_each(tables):
    corner, cell = tables.corner(), tables.corner().cell("BUFX2")
    least = [(stage.wp[0], stage.wn[0]) for stage in cell.stages]
    np.testing.assert_allclose(values_at(cell, least).flat(), cell.least.flat(), rtol=1e-6)
    widths = ((0.6e-6, 0.4e-6), (1.6e-6, 1e-6))
    variant = Variant(
        cell, Resizer(restore_cell(cell), corner.width_rules).resized(widths, "new"), axes_for_variants(cell, 4e-10)
    )
    simulated = characterize_variants([variant], corner, "ngspice", Workers(1))[0]["new"]
    composed = replace(cell, values=values_at(cell, widths))
    for edge in ("rise", "fall"):
        ours, real = (query(c, "A", "Y", edge, cell.slews[1], 2e-14, *[None] * 4).delay for c in (composed, simulated))
        assert ours == pytest.approx(real, rel=0.1, abs=0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cell": "NAND2"}, 'Did you mean "NAND2X1"'),
        ({"pin": "C"}, 'no input "C". Its inputs: A, B'),
        ({"edge": "up"}, '"rise" or "fall"'),
        ({"when": "!B"}, "no edge of A makes Y of NAND2X1 rise when !B"),
        ({"load": -1e-15}, "must not be negative"),
        ({"slew": np.nan}, "must not be negative"),
        ({"wp": 0.0}, "must be positive"),
        ({"stage": "Z"}, "Its stages: Y"),
        ({"corner": "ss"}, "They have: tt"),
    ],
)
def test_a_bad_query_is_explained(tables, change, message):
    good = {"cell": "NAND2X1", "pin": "A", "output": "Y", "edge": "rise", "slew": 1e-10, "load": 1e-14}
    with pytest.raises(CharlibError, match=message):
        tables.query(**good | change)


def test_widths_need_4d_tables(flat_tables):
    with pytest.raises(CharlibError, match="--grid 4d"):
        flat_tables.query("INVX1", "A", "Y", "rise", 1e-10, 1e-14, wp=1e-6)
