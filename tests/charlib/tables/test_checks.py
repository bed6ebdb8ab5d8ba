from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from charlib.tables import checks
from charlib.tables.checks import find_oddities, report_oddities
from charlib.tables.model import ConstraintArc, ConstraintTables


def only(tables, cell):
    return replace(tables, corners={"tt": replace(tables.corner(), cells={cell.name: cell})})


def rules(tables, cell):
    return {oddity.rule for oddity in find_oddities(only(tables, cell))}


def test_real_tables_are_not_odd(tables, flat_tables):
    assert find_oddities(tables) == find_oddities(flat_tables) == []


@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("delay", lambda v: v * np.nan, "finite"),
        ("delay", lambda v: v[..., [0, 2, 1]], "delay with load"),
        ("delay", lambda v: v[..., [0, 0, 0]], "load ignored"),
        ("delay", lambda v: v - 1e-9, "causality"),
        ("transition", lambda v: v[..., ::-1], "slew with load"),
        ("transition", lambda v: v * 0, "slew"),
        ("capacitance", lambda v: -v, "capacitance"),
        ("capacitance", lambda v: v * 1e3, "capacitance"),
        ("energy", lambda v: v * 1e3, "energy"),
        ("energy", lambda v: -v, "cycle"),
        ("quiet_energy", lambda v: v * 1e3, "energy"),
        ("leakage", lambda v: -v, "leakage"),
        ("leakage", lambda v: v + 1e-4, "leakage"),
    ],
)
def test_each_rule_notices_its_fault(flat_tables, name, change, rule):
    cell = flat_tables.corner().cell("NAND2X1")
    values = replace(cell.values, **{name: change(getattr(cell.values, name))})
    assert rule in rules(flat_tables, replace(cell, values=values))


@pytest.mark.parametrize(
    ("kinds", "times", "expected"),
    [
        (("setup_rising", "hold_rising"), (50, -40), set()),
        (("setup_rising", "hold_rising"), (50, -60), {"window"}),
        (("recovery_falling", "removal_falling"), (-60, 50), {"window"}),
        (("min_pulse_width",), (0,), {"pulse width"}),
    ],
)
def test_constraints(flat_tables, kinds, times, expected):
    values = np.reshape(times, (-1, 1, 1)) * 1e-12
    constraints = ConstraintTables(
        tuple(ConstraintArc("A", "rise", "B", kind) for kind in kinds), np.array([1e-10]), values, 0, 0.1
    )
    assert rules(flat_tables, replace(flat_tables.corner().cell("NAND2X1"), constraints=constraints)) == expected


def test_trends_with_width(tables):
    cell = deepcopy(tables.corner().cell("NAND2X1"))
    stage = cell.stages[0]
    reversed_ = replace(stage, values=cell.values.filled(stage.values.flat()[::-1]), noise_margin=-stage.noise_margin)
    found = rules(tables, replace(cell, stages=(reversed_,)))
    assert found == {"delay with width", "capacitance with width", "noise margin"}


def test_the_warning_names_the_place(flat_tables, caplog):
    cell = deepcopy(flat_tables.corner().cell("INVX1"))
    cell.values.delay[0, 1, 2] = 0.0
    report_oddities(only(flat_tables, cell))
    assert "odd: INVX1 at tt: with more load, the delay of A->Y fall falls from" in caplog.text


def test_characterize_reports_and_still_writes(charlib, monkeypatch, tmp_path):
    monkeypatch.setattr(checks, "_OFF_CURRENT", 1e-12)
    outcome = charlib("characterize", "demo", "--cells", "INVX1", "--points", "3", "-j", "1", "-o", "t.h5")
    assert outcome.status == 0
    assert "warning: odd: INVX1 at tt: it leaks" in outcome.err
    assert (tmp_path / "t.h5").exists()
