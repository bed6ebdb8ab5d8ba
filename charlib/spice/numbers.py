"""SPICE numbers (`4u`, `1meg`) and the arithmetic that netlists put in parameters."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

# SPICE's scale factors, as powers of ten. `x` is HSPICE's other spelling of `meg`.
_EXPONENTS = {
    "t": 12,
    "g": 9,
    "meg": 6,
    "x": 6,
    "k": 3,
    "m": -3,
    "u": -6,
    "µ": -6,
    "n": -9,
    "p": -12,
    "f": -15,
    "a": -18,
}
_MIL = 25.4e-6  # a thousandth of an inch, in metres
_NUMBER = r"(\d+\.?\d*|\.\d+)(?:e([-+]?\d+))?(meg|mil|[tgxkmuµnpfa])?[a-z]*"
_WHOLE_NUMBER = re.compile(f"([-+]?){_NUMBER}")
_TOKEN = re.compile(f"([a-z_][\\w.]*)|{_NUMBER}")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "int": math.trunc,
    "max": max,
    "min": min,
    "pow": math.pow,
    "pwr": lambda base, power: math.copysign(abs(base) ** power, base),
    **{name: getattr(math, name) for name in ("ceil", "exp", "floor", "log", "sqrt")},
}


def spice_number(text: str) -> float | None:
    """Return the value of a literal, or None if `text` is not one. Letters after the scale factor are ignored."""
    match = _WHOLE_NUMBER.fullmatch(text.lower())
    if not match:
        return None
    sign, digits, exponent, suffix = match.groups()
    value = float(f"{sign}{digits}e{int(exponent or 0) + _EXPONENTS.get(suffix, 0)}")
    return value * _MIL if suffix == "mil" else value


def evaluate(text: str, parameter: Callable[[str], float]) -> float:
    """Return the value of a literal or an expression, whose names `parameter` looks up.

    Raises ValueError with the cause.
    """
    value = spice_number(text)
    if value is None:
        source = _as_python(text)
        try:
            value = float(_value(ast.parse(source.strip(), mode="eval").body, parameter))
        except (SyntaxError, ArithmeticError, TypeError, KeyError, RecursionError):
            raise ValueError(f'"{text}" is not a number or an expression that can be evaluated') from None
    if not math.isfinite(value):
        raise ValueError(f'"{text}" is not finite')
    return value


def _as_python(text: str) -> str:
    """Rewrite a SPICE expression in Python's syntax. The result is only parsed, and never run."""
    bare = re.sub(r"['\"]", "", text.lower())
    bare = bare.translate(str.maketrans({"{": "(", "}": ")", "^": "**"}))
    # The prefix keeps parameters such as `as` and `lambda` from being Python's keywords.
    return _TOKEN.sub(lambda token: f"_{token[1]}" if token[1] else repr(spice_number(token[0])), bare)


def whole_number(value: float, name: str) -> int:
    """Return a count as an integer. Raises ValueError, naming the parameter, unless it is positive and whole."""
    if value < 1 or value != round(value):
        raise ValueError(f"{name}={value:g} is not a positive whole number")
    return round(value)


def _value(node: ast.expr, parameter: Callable[[str], float]) -> Any:
    """Evaluate a parsed expression. Anything but arithmetic and the known functions is an error."""
    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.Name(id=name):
            return parameter(name[1:])
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_value(operand, parameter))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_value(left, parameter), _value(right, parameter))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return _FUNCTIONS[name[1:]](*(_value(argument, parameter) for argument in arguments))
    raise SyntaxError
