"""Liberty's Boolean expressions: reading them, evaluating them and writing short ones."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import accumulate

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError, did_you_mean

# A name that starts with a digit is written in quotes.
_TOKEN = re.compile(r'[A-Za-z_][\w.$]*(?:\[\d+(?::\d+)?\])*|\\?"[^"\\]+\\?"|\w+|[^\s\\]')
_MOST_NESTED = 50  # a choice, which keeps the parser well within Python's limit on recursion
_OPERATORS = {"|": np.logical_or, "&": np.logical_and, "^": np.logical_xor}


@dataclass(frozen=True)
class Expression:
    """A tree whose `operator` is one of `! & | ^`, a constant `0` or `1`, or `name`."""

    operator: str
    operands: tuple[Expression, ...] = ()
    names: frozenset[str] = frozenset()

    def evaluate(self, values: Mapping[str, Bools]) -> Bools:
        """Return a new array of the results, given an array for each name. A constant takes the shape of `values`."""
        if missing := sorted(name for name in self.names if name not in values):
            raise CharlibError(f'an expression needs the value of "{missing[0]}".{did_you_mean(missing[0], values)}')
        shape = np.broadcast_shapes(*(np.shape(values[name]) for name in self.names or values))
        return np.full(shape, self._evaluate(values), dtype=np.bool_)

    def _evaluate(self, values: Mapping[str, Bools]) -> Bools:
        if self.operator == "name":
            return values[next(iter(self.names))]
        if not self.operands:
            return np.array(self.operator == "1")
        operands = [operand._evaluate(values) for operand in self.operands]
        if self.operator == "!":
            return np.logical_not(operands[0])
        return np.asarray(reduce(_OPERATORS[self.operator], operands))


class _Parser:
    """A recursive-descent parser.

    Liberty binds inversion tightest, then XOR, then AND, then OR. C puts XOR after AND.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.ahead = ["", *reversed(_TOKEN.findall(text))]  # a stack of the tokens to come; "" marks the end

    def parse(self) -> Expression:
        nesting = accumulate((token == "(") - (token == ")") for token in reversed(self.ahead))
        if max(nesting) > _MOST_NESTED or re.search(rf"(?:[!']\s*){{{_MOST_NESTED}}}", self.text):
            raise CharlibError(f'the Boolean expression "{self.text[:40]}..." is nested over {_MOST_NESTED} deep.')
        result = self._sum()
        if self.ahead[-1]:
            raise self._error("an operator")
        return result

    def _error(self, expected: str) -> CharlibError:
        found = f'"{self.ahead[-1]}"' if self.ahead[-1] else "the end"
        return CharlibError(f'cannot read the Boolean expression "{self.text}": expected {expected}, found {found}.')

    def _take(self, *tokens: str) -> bool:
        """Consume the next token if it is one of these, and return whether it was."""
        if self.ahead[-1] not in tokens:
            return False
        self.ahead.pop()
        return True

    def _sum(self) -> Expression:
        terms = [self._product()]
        while self._take("|", "+"):
            terms.append(self._product())
        return _join("|", terms)

    def _product(self) -> Expression:
        factors = [self._parity()]
        # Two operands side by side are ANDed too.
        while self._take("&", "*") or self.ahead[-1] not in ("", "|", "+", ")"):
            factors.append(self._parity())
        return _join("&", factors)

    def _parity(self) -> Expression:
        operands = [self._factor()]
        while self._take("^"):
            operands.append(self._factor())
        return _join("^", operands)

    def _factor(self) -> Expression:
        """Read a name, a constant or a bracketed expression, with any `!` before it and any `'` after it."""
        token = self.ahead[-1]
        if self._take("!"):
            return _invert(self._factor())
        if self._take("("):
            result = self._sum()
            if not self._take(")"):
                raise self._error('")"')
        elif self._take("0", "1"):
            result = Expression(token)
        elif re.match(r'[A-Za-z_]|\\?".', token):
            result = Expression("name", names=frozenset([self.ahead.pop().strip('\\"')]))
        else:
            raise self._error("a name")
        while self._take("'"):
            result = _invert(result)
        return result


def _invert(operand: Expression) -> Expression:
    return Expression("!", (operand,), operand.names)


def _join(operator: str, operands: list[Expression]) -> Expression:
    if len(operands) == 1:
        return operands[0]
    return Expression(operator, tuple(operands), frozenset().union(*(operand.names for operand in operands)))


@lru_cache(maxsize=16384)
def parse_expression(text: str) -> Expression:
    """Return the tree of a `function` or `when` string. Raises CharlibError if it is not valid."""
    return _Parser(text).parse()


def truth_table(text: str, names: Sequence[str]) -> Bools:
    """Return the value of `text` in every state, where bit i of the index is `names[i]`.

    The array is shared and read-only.
    """
    return _truth_table(text, tuple(names))


@lru_cache(maxsize=16384)
def _truth_table(text: str, names: tuple[str, ...]) -> Bools:
    expression = parse_expression(text)
    if unknown := sorted(expression.names.difference(names)):
        raise CharlibError(
            f'the expression "{text}" uses "{unknown[0]}", which is not one of: {", ".join(names)}.'
            + did_you_mean(unknown[0], names)
        )
    states = np.arange(1 << len(names))
    values = {name: ((states >> bit) & 1).astype(np.bool_) for bit, name in enumerate(names)}
    table = expression.evaluate(values).reshape(len(states))
    table.flags.writeable = False
    return table


_Cube = tuple[int, ...]
"""A product term. For each name it has 0, 1 or `_EITHER`."""
_EITHER = 2


def minimal_expression(
    truth: Sequence[bool] | Bools, names: Sequence[str], dont_care: Sequence[bool] | Bools | None = None
) -> str:
    """Return a short sum of products, or the complement of one, for a table indexed as `truth_table`'s is."""
    ones = np.asarray(truth, dtype=np.bool_)
    free = np.zeros_like(ones) if dont_care is None else np.asarray(dont_care, dtype=np.bool_)
    if not ones.shape == free.shape == (1 << len(names),):
        raise ValueError(f"a truth table of {len(names)} names has {1 << len(names)} entries")
    if not (ones & ~free).any():
        return "0"
    if (ones | free).all():
        return "1"
    direct = _cover(ones & ~free, ones | free, len(names))
    complement = _cover(~ones & ~free, ~ones | free, len(names))
    if _cost(complement, inversions=1) < _cost(direct, inversions=0):
        return f"!({_sum_of_products(complement, names)})"
    return _sum_of_products(direct, names)


def _cost(cubes: list[_Cube], inversions: int) -> tuple[int, int]:
    """Return the number of literals, and then that of inversions to break a tie."""
    literals = [value for cube in cubes for value in cube if value != _EITHER]
    return len(literals), literals.count(0) + inversions


def _sum_of_products(cubes: list[_Cube], names: Sequence[str]) -> str:
    products = [
        "&".join(name if value else f"!{name}" for name, value in zip(names, cube, strict=True) if value != _EITHER)
        for cube in sorted(cubes)
    ]
    return " | ".join(f"({product})" if "&" in product and len(products) > 1 else product for product in products)


def _prime_implicants(allowed: Bools, width: int) -> list[_Cube]:
    """Return the cubes that lie within `allowed` and within no larger such cube."""
    # Each axis gets a third place, `_EITHER`, which is set where both of the others are.
    inside = allowed.reshape((2,) * width).T
    for axis in range(width):
        inside = np.concatenate([inside, np.all(inside, axis=axis, keepdims=True)], axis=axis)
    prime = inside.copy()
    for axis in range(width):
        np.moveaxis(prime, axis, 0)[:_EITHER] &= ~np.moveaxis(inside, axis, 0)[_EITHER]
    return [tuple(cube) for cube in np.argwhere(prime).tolist()]


def _cover(needed: Bools, allowed: Bools, width: int) -> list[_Cube]:
    """Return prime implicants that cover `needed`: the essential ones, then greedily, less any made redundant."""
    primes = sorted(_prime_implicants(allowed, width), key=lambda cube: -cube.count(_EITHER))
    cubes = np.array(primes)
    weights = 1 << np.arange(width)
    cared_bits = (cubes != _EITHER) @ weights
    one_bits = (cubes == 1) @ weights
    # Over (prime, needed state).
    covers = (np.flatnonzero(needed) & cared_bits[:, None]) == one_bits[:, None]
    covered_once = covers.sum(axis=0) == 1
    chosen = np.flatnonzero(covers[:, covered_once].any(axis=1)).tolist()
    while (uncovered := ~covers[chosen].any(axis=0)).any():
        chosen.append(int(covers[:, uncovered].sum(axis=1).argmax()))
    times_covered = covers[chosen].sum(axis=0)
    for index in chosen[::-1]:
        if (times_covered[covers[index]] > 1).all():
            times_covered -= covers[index]
            chosen.remove(index)
    return [primes[index] for index in chosen]
