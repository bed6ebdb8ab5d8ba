import math

import numpy as np
import pytest
from scipy.optimize import brentq
from small_pdk import plain_cell

from charlib.cells.resize import Resizer
from charlib.cells.writer import subcircuit
from charlib.measure.variants import restore_cell
from sizing.variants.noise_margin import least_opposite_widths, ratio_bounds


def plain_margins(cell, swept, held):
    """The low and high margins, from plain ngspice's DC sweep with the pins `swept` joined."""
    first, *others = swept
    cell.includes += "".join(f"\nr_{pin} p_{pin} p_{first} 1" for pin in others)
    commands = [f"dc v_{first} 0 1.2 0.002", "let gain = deriv(v(p_Y))"]
    commands += ["meas dc low when gain=-1 cross=1", "meas dc high when gain=-1 cross=last"]
    found = cell.run({first: 0, **held}, {}, commands)
    return found["low"], 1.2 - found["high"]


def worst_margins(name, text):
    """Of an inverter or a gate of two inputs, over each way to switch it."""
    side = 1.2 if name.startswith("NAND") else 0
    ways = [("A", {})] if name.startswith("INV") else [("A", {"B": side}), ("B", {"A": side}), ("AB", {})]
    return np.min([plain_margins(plain_cell(name, text), *way) for way in ways], axis=0)


def netlist(corner, name, wp, wn):
    circuit = Resizer(restore_cell(corner.cell(name)), corner.width_rules).resized(((wp, wn),))
    return subcircuit(circuit, corner.process.library)


@pytest.mark.parametrize(("margin", "vdd", "vtp", "vtn"), [(0.825, 3.3, -0.7, 0.55), (0.4, 1.2, -0.2, 0.3)])
def test_the_bounds_solve_equations_5_to_8(margin, vdd, vtp, vtn):
    vil, vih = margin, vdd - margin

    def equation_6(ratio):
        out = (vil * (1 + ratio) + vdd - vtp - ratio * vtn) / 2
        return ratio * (vil - vtn) ** 2 + (out - vdd) ** 2 - 2 * (vil - vdd - vtp) * (out - vdd)

    def equation_8(ratio):
        out = ((vih * (1 + ratio) - vdd - vtp) / ratio - vtn) / 2
        return ratio * (2 * (vih - vtn) * out - out**2) - (vih - vdd - vtp) ** 2

    expected = brentq(equation_8, 1e-3, 1), brentq(equation_6, 1, 1e3)
    assert ratio_bounds(margin, vdd, -vtp, vtn) == pytest.approx(expected)


def test_thresholds_beyond_the_margin_allow_any_ratio():
    assert ratio_bounds(0.3, 1.2, 0.4, 0.4) == (0, math.inf)


@pytest.mark.parametrize("name", ["INVX1", "NAND2X1", "NOR2X1"])
def test_stored_margins_are_those_of_plain_ngspice(tables, name):
    (stage,) = tables.corner().cell(name).stages
    for p, n in ((0, -1), (-1, 0)):
        expected = worst_margins(name, netlist(tables.corner(), name, stage.wp[p], stage.wn[n]))
        assert stage.noise_margin[p, n] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", ["INVX1", "NAND2X1", "NOR2X1"])
@pytest.mark.parametrize("side", [0, 1])
def test_widths_at_the_bound_keep_the_margin_in_ngspice(tables, name, side):
    (stage,) = tables.corner().cell(name).stages
    own = (stage.wp, stage.wn)[side][-1:]
    (least,) = least_opposite_widths(stage, side, own, 0.33, 1.2)
    widths = (least, own[0]) if side else (own[0], least)
    margin = worst_margins(name, netlist(tables.corner(), name, *widths))[1 - side]
    # The bound is interpolated over three widths. Sign-off makes up the rest.
    assert margin > min(0.33, stage.noise_margin[-1, -1, 1 - side]) - 0.02


def test_written_variants_keep_a_quarter_of_the_supply_or_their_parents_margin(sized):
    text, parents = (sized.folder / "sized.spice").read_text(), ("INVX1", "INVX2", "NAND2X1", "NOR2X1")
    floors = {parent: np.minimum(worst_margins(parent, None), 0.3) for parent in parents}
    checked = {name: variant["parent"] for name, variant in sized.variants.items() if variant["parent"] in parents}
    assert len(checked) > 4
    for name, parent in checked.items():
        assert (worst_margins(name, text) > floors[parent] - 0.005).all(), name


def test_a_stack_holds_with_its_series_beta_and_parallel_devices_turn_on_together(tables):
    inverter, nand = (tables.corner().cell(name).stages[0] for name in ("INVX1", "NAND2X1"))
    for pull, width, expected in (("pull_down", "wn", [0.5, 1]), ("pull_up", "wp", [1, 2])):
        stacked, single = (getattr(each, pull)[-1] / getattr(each, width)[-1] for each in (nand, inverter))
        assert stacked / single == pytest.approx(expected, rel=1e-3)
