import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from charlib.errors import CharlibError
from charlib.liberty.expression import minimal_expression, parse_expression, truth_table


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A B + C", lambda a, b, c: (a and b) or c),
        ("A | B * C", lambda a, b, c: a or (b and c)),
        ("A & B ^ C", lambda a, b, c: a and (b != c)),
        ("!A B'", lambda a, b, c: not a and not b),
        ("(A+B)'(C)", lambda a, b, c: not (a or b) and c),
        ("A !B", lambda a, b, c: a and not b),
        ("!A' & 1 | 0", lambda a, b, c: a),
        ("1", lambda a, b, c: True),
    ],
)
def test_syntax_and_precedence(text, expected):
    assert truth_table(text, "ABC").tolist() == [bool(expected(i & 1, i >> 1 & 1, i >> 2)) for i in range(8)]


def test_names_and_evaluation():
    assert parse_expression(r"D[0] & !\"1A\"").names == {"D[0]", "1A"}
    values = {"A": np.array([True, False])}
    assert parse_expression("0").evaluate(values).tolist() == [False, False]
    assert parse_expression("A").evaluate(values) is not values["A"]
    assert truth_table("1", []).tolist() == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "a name, found the end"), ("(A", r'"\)", found the end'), ("A)", "an operator"), ("A ~B", 'found "~"')],
)
def test_bad_syntax(text, message):
    with pytest.raises(CharlibError, match=message):
        parse_expression(text)


def test_unknown_name():
    with pytest.raises(CharlibError, match=r'uses "CLCK".*Did you mean "CLK"'):
        truth_table("CLCK", ["CLK"])


@pytest.mark.parametrize("text", ["0", "1", "A", "!A", "!(A&B)", "!(A | B)", "A&!B", "!((A&B) | C)", "(A&B) | C"])
def test_short_forms(text):
    assert minimal_expression(truth_table(text, "ABC"), "ABC") == text


def test_dont_cares_shorten():
    assert minimal_expression([False, False, False, True], "AB", [False, True, False, False]) == "A"


@given(st.integers(0, 8), st.integers(0, 1000))
def test_minimal_expression_keeps_the_function(width, seed):
    truth, free = np.random.default_rng(seed).random((2, 1 << width)) < [[0.5], [0.2]]
    names = [f"A{bit}" for bit in range(width)]
    assert ((truth_table(minimal_expression(truth, names, free), names) == truth) | free).all()
