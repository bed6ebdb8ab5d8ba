import numpy as np
import pytest
from optimum import least_power, problem_of
from small_designs import clocked, write_design

from sizing.optimize.methods import sensitivity, transistor

CHAIN = """wire m, n;
INVX2 u1 (.A(a), .Y(m)); NAND2X1 u2 (.A(m), .B(b), .Y(n)); BUFX2 u3 (.A(n), .Y(y)); INVX2 u4 (.A(m), .Y(z));"""


def test_it_comes_near_scipys_optimum(tables, tmp_path):
    sdc = clocked(1, "set_input_transition 0.06 [all_inputs]", "set_load 0.03 [all_outputs]")
    problem = problem_of(tables, *write_design(tmp_path, "input a, input b, output y, output z", CHAIN, sdc), 8)
    ours = transistor.propose(problem)
    best = least_power(problem, [problem.space.widths.copy(), ours.widths])
    assert ours.history[-1][1] == pytest.approx(best, rel=0.02)


def test_it_ends_below_sensitivity_with_few_variants(tables, example):
    problem, other = (problem_of(tables, example.netlist, example.spef, example.sdc, 4) for _ in range(2))
    ours, space = transistor.propose(problem), problem.space
    assert ours.history[-1][1] < sensitivity.propose(other).history[-1][1]
    for family in np.unique(space.family):
        widths = ours.widths[space.family[space.stages["instance"]] == family]
        assert len(np.unique(widths.reshape((space.family == family).sum(), -1), axis=0)) <= 4 + 1
