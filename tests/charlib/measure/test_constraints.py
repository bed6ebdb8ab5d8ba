"""Cells in a plain deck, just inside and just outside the constraints that were measured for them."""

import numpy as np
import pytest
from plain_edges import STEP, in_turn, simulate
from small_pdk import plain_cell

from charlib import Axes, Workers, characterize
from charlib.tables.model import ConstraintArc

MARGIN = 1.5e-12
PULSE = "min_pulse_width"
BOTH = ("", "CLK CLK")  # from rest, and with the clock running
# Each way is the first levels, the pins to toggle before the race, and the level that the output must end at.
CASES = [
    ("DFFX1", ("D", "rise", "CLK", "setup_rising"), [({"D": 0, "CLK": 0}, "CLK CLK", 1)]),
    ("DFFX1", ("D", "fall", "CLK", "setup_rising"), [({"D": 1, "CLK": 0}, "CLK CLK", 0)]),
    ("DFFX1", ("D", "rise", "CLK", "hold_rising"), [({"D": 1, "CLK": 0}, "CLK CLK D", 0)]),
    ("DFFX1", ("D", "fall", "CLK", "hold_rising"), [({"D": 0, "CLK": 0}, "CLK CLK D", 1)]),
    ("DFFX1", ("CLK", "rise", "CLK", PULSE), [({"D": bit, "CLK": 0}, "CLK CLK D", 1 - bit) for bit in (0, 1)]),
    ("DFFX1", ("CLK", "fall", "CLK", PULSE), [({"D": bit, "CLK": 0}, "CLK D", 1 - bit) for bit in (0, 1)]),
    ("DFFRX1", ("D", "rise", "CLK", "setup_rising"), [({"D": 0, "CLK": 0, "RN": 0}, "RN", 1)]),
    ("DFFRX1", ("RN", "rise", "CLK", "recovery_rising"), [({"D": 1, "CLK": 0, "RN": 0}, way, 1) for way in BOTH]),
    ("DFFRX1", ("RN", "rise", "CLK", "removal_rising"), [({"D": 1, "CLK": 0, "RN": 0}, "", 0)]),
    ("DFFRX1", ("RN", "fall", "RN", PULSE), [({"D": 1, "CLK": 0, "RN": 1}, way, 0) for way in ("CLK", "CLK CLK")]),
    ("DLATCHX1", ("D", "rise", "G", "setup_falling"), [({"D": 0, "G": 1}, way, 1) for way in ("", "G G")]),
    ("DLATCHX1", ("D", "fall", "G", "setup_falling"), [({"D": 1, "G": 1}, "", 0)]),
    ("DLATCHX1", ("D", "rise", "G", "hold_falling"), [({"D": 0, "G": 1}, "", 0)]),
    ("DLATCHX1", ("D", "fall", "G", "hold_falling"), [({"D": 1, "G": 1}, "", 1)]),
    ("DLATCHX1", ("G", "rise", "G", PULSE), [({"D": bit, "G": 1}, "G D", 1 - bit) for bit in (0, 1)]),
    ("CLKGATEX1", ("EN", "rise", "CLK", "setup_rising"), [({"EN": 0, "CLK": 0}, way, 1) for way in BOTH]),
]


def assert_constraint(cell, check, ways, related=0, own=0):
    constraints, (output,) = cell.constraints, cell.interface.outputs
    limit = constraints.values[constraints.checks.index(check), related, own]
    racers = [(check.pin, constraints.slews[own]), (check.related_pin, constraints.slews[related])]
    first, second = racers[::-1] if check.kind.startswith(("hold", "removal")) else racers
    # The edge that the output follows: a flip-flop's or a gate's clock, a latch's data, or a pulse's active edge.
    second_causes = check.kind in ("setup_rising", "recovery_rising") or check == ("CLK", "fall", "CLK", PULSE)
    slew = [
        f"meas tran {name} when v(p_{output})={1.2 * share} cross=last" for name, share in (("lo", 0.2), ("hi", 0.8))
    ]
    inside, outside = [], []
    for levels, before, wanted in ways:
        edges = in_turn(before, 4e-11)
        start = STEP * (len(edges) + 1)

        def run(between, levels=levels, edges=edges, start=start):
            race = [(first[0], start, first[1]), (second[0], start + between, second[1])]
            found = simulate(
                plain_cell(cell.name), levels, edges + race, {output: constraints.load}, start - STEP / 2, slew
            )
            level, crossing = found[output]
            low, high = found.get("lo", 0), found.get("hi", 0)
            return level, crossing - start - between * second_causes, abs(high - low), max(low, high) > start - STEP / 2

        level, usual, transition, _ = run(0.6 * STEP)
        assert level == wanted
        allowed = usual + constraints.pushout * max(usual, transition)
        for verdicts, between in ((inside, limit + MARGIN), (outside, limit - MARGIN)):
            level, delay, _, moved = run(between)
            verdicts.append(level == wanted and bool(not moved if np.isnan(usual) else delay <= allowed))
    assert all(inside)
    assert not all(outside)


@pytest.mark.parametrize(("name", "check", "ways"), CASES, ids=["-".join((name, *check)) for name, check, _ in CASES])
def test_a_cell_works_just_inside_a_constraint_and_not_just_outside(kinds, name, check, ways):
    assert_constraint(kinds.corner().cell(name), ConstraintArc(*check), ways)


def test_the_two_slews_of_a_constraint_are_not_exchanged(demo):
    axes = Axes([4e-11], [5e-15], constraint_slews=[2e-11, 2e-10])
    cell = characterize(demo, ["DLATCHX1"], flavors=["low"], axes=axes, workers=Workers(1)).corner().cell("DLATCHX1")
    for name, check, ways in CASES:
        if name == cell.name and check[1] == "fall":
            assert_constraint(cell, ConstraintArc(*check), ways, related=0, own=1)
    assert cell.constraints.values.min() < 0
