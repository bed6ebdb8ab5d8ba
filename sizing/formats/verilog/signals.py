"""The signals of one module, and Verilog expressions as lists of their bits."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass

from charlib.errors import CharlibError, did_you_mean
from sizing.formats.verilog.syntax import Kind, Node, VerilogFile, excerpt

ZERO, ONE, FLOATING = -1, -2, -3
"""Bits that are not nets. A net's bit is its index in `Signals.bit_names`."""

SYNTHESIZE = "Map the design to library cells first, for example with yosys."
MOST_PARTS = 30_000_000
"""Of instances and bits of nets together."""
_WIDEST = 1 << 16
_WRAPPERS = (Kind.SimplePropertyExpr, Kind.SimpleSequenceExpr)
_LITERALS = (Kind.IntegerVectorExpression, Kind.IntegerLiteralExpression, Kind.UnbasedUnsizedLiteralExpression)
_DIGITS = {"0": ZERO, "1": ONE}
_ARITHMETIC: dict[object, Callable[[int, int], int]] = {
    Kind.AddExpression: operator.add,
    Kind.SubtractExpression: operator.sub,
    Kind.MultiplyExpression: operator.mul,
}


@dataclass(frozen=True, slots=True)
class Signal:
    bits: range
    indices: range | None
    """As declared, left to right. None for a scalar."""


@dataclass(frozen=True, slots=True)
class Value:
    """Bits from left to right. A number, unlike a net, is fitted to the width of whatever it drives."""

    bits: list[int]
    padding: int | None = None
    """The bit that extends a number leftwards."""
    sized: bool = True

    def fitted(self, width: int) -> list[int] | None:
        if len(self.bits) == width:
            return self.bits
        return None if self.padding is None else ([self.padding] * width + self.bits)[-width:]


class Signals:
    def __init__(self, file: VerilogFile) -> None:
        self.file = file
        self.by_name: dict[str, Signal] = {}
        self.bit_names: list[str] = []
        self.parameters: dict[str, Node] = {}
        self.used_parameters: set[str] = set()
        self._evaluating: set[str] = set()
        self._values: dict[str, int] = {}

    def declare(self, name: str, indices: range | None, node: Node) -> Signal:
        """A port may be declared a second time as a net, with the same range."""
        if signal := self.by_name.get(name):
            if signal.indices != indices:
                raise self.file.error(f'"{name}" is declared twice, with different ranges. Make them agree.', node)
            return signal
        if (first := len(self.bit_names)) > MOST_PARTS:
            raise self.file.error(f"this module has over {MOST_PARTS:,} bits of nets.", node)
        self.bit_names += [name] if indices is None else [f"{name}[{index}]" for index in indices]
        signal = self.by_name[name] = Signal(range(first, len(self.bit_names)), indices)
        return signal

    def declared_range(self, data_type: Node) -> range | None:
        if data_type.kind not in (Kind.ImplicitType, Kind.LogicType, Kind.RegType):
            raise self.file.error(f'the type "{excerpt(data_type)}" is not a plain wire. {SYNTHESIZE}', data_type)
        dimensions = data_type.dimensions
        if not dimensions:
            return None
        selector = getattr(dimensions[0].specifier, "selector", None)
        if len(dimensions) > 1 or selector is None or selector.kind != Kind.SimpleRangeSelect:
            raise self.file.error(f'"{excerpt(data_type)}" must be one range, such as [7:0].', dimensions[0])
        return self._range(self.integer(selector.left), self.integer(selector.right), selector)

    def _range(self, left: int, right: int, node: Node) -> range:
        if abs(left - right) >= _WIDEST:
            raise self.file.error(f"the range [{left}:{right}] is wider than {_WIDEST} bits.", node)
        return range(left, right + 1) if left <= right else range(left, right - 1, -1)

    def integer(self, node: Node) -> int:
        kind = node.kind
        if kind == Kind.IntegerLiteralExpression:
            return int(node.literal.value)
        if kind == Kind.IntegerVectorExpression and not node.value.value.hasUnknown:
            return int(node.value.value)
        if kind == Kind.ParenthesizedExpression:
            return self.integer(node.expression)
        if kind == Kind.UnaryMinusExpression:
            return -self.integer(node.operand)
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](self.integer(node.left), self.integer(node.right))
        name = node.identifier.valueText if kind == Kind.IdentifierName else ""
        if name in self.parameters and name not in self._evaluating and name not in self._values:
            self.used_parameters.add(name)
            self._evaluating.add(name)
            self._values[name] = self.integer(self.parameters[name])
            self._evaluating.remove(name)
        if name in self._values:
            if abs(self._values[name]) >> 64:
                raise self.file.error(f'the parameter "{name}" is over 64 bits.', node)
            return self._values[name]
        raise self.file.error(f'"{excerpt(node)}" must be a constant whole number here. {SYNTHESIZE}', node)

    def named(self, name: str, node: Node) -> list[int]:
        """An undeclared name is an implicit one-bit net."""
        if name in self.parameters:
            raise self.file.error(f'parameter "{name}" is used as a signal. Write its value in its place.', node)
        return list((self.by_name.get(name) or self.declare(name, None, node)).bits)

    def value(self, node: Node) -> Value:
        kind = node.kind
        while kind in _WRAPPERS:
            node = node.expr
            kind = node.kind
        if kind == Kind.IdentifierName:
            return Value(self.named(node.identifier.valueText, node))
        if kind == Kind.IdentifierSelectName and len(selectors := node.selectors) == 1:
            return Value(self.selected(node.identifier.valueText, selectors[0].selector, node))
        if kind in _LITERALS:
            if kind == Kind.IntegerVectorExpression:
                self._check_width(node.value.value.bitWidth, node)
            return _number(node)
        if kind == Kind.ParenthesizedExpression:
            return self.value(node.expression)
        if kind == Kind.ConcatenationExpression:
            bits: list[int] = []
            for part in node.expressions[::2]:
                bits += self.value(part).bits
                self._check_width(len(bits), node)
            return Value(bits)
        if kind == Kind.MultipleConcatenationExpression and (count := self.integer(node.expression)) >= 0:
            bits = self.value(node.concatenation).bits
            self._check_width(max(len(bits), 1) * count, node)
            return Value(bits * count)
        raise self.file.error(f'"{excerpt(node)}" is behavioural code, not a plain connection. {SYNTHESIZE}', node)

    def _check_width(self, width: int, node: Node) -> None:
        if width > _WIDEST:
            raise self.file.error(f"this value is wider than {_WIDEST} bits.", node)

    def selected(self, name: str, selector: Node, node: Node) -> list[int]:
        signal = self.by_name.get(name)
        if signal is None or signal.indices is None or selector is None:
            buses = (bus for bus, signal in self.by_name.items() if signal.indices)
            raise self.file.error(f'"{name}" is not declared as a bus.{did_you_mean(name, buses)}', node)
        indices = signal.indices
        if selector.kind == Kind.BitSelect:
            left = right = self.integer(selector.expr)
        else:
            left, right = self.integer(selector.left), self.integer(selector.right)
            if selector.kind != Kind.SimpleRangeSelect:
                other = left + right - 1 if selector.kind == Kind.AscendingRangeSelect else left - right + 1
                left, right = sorted((left, other), reverse=indices.step < 0)
        if left not in indices or right not in indices or indices.index(left) > indices.index(right):
            raise self._outside(name, indices, node)
        return list(signal.bits[indices.index(left) : indices.index(right) + 1])

    def _outside(self, name: str, indices: range, node: Node) -> CharlibError:
        return self.file.error(f'"{excerpt(node)}" does not fit the declared {name}[{indices[0]}:{indices[-1]}].', node)


def _number(node: Node) -> Value:
    if node.kind == Kind.UnbasedUnsizedLiteralExpression:
        bit = _DIGITS.get(node.literal.rawText[-1], FLOATING)
        return Value([bit], bit, sized=False)
    is_vector = node.kind == Kind.IntegerVectorExpression
    number = (node.value if is_vector else node.literal).value
    bits = [_DIGITS.get(str(number[index]), FLOATING) for index in reversed(range(number.bitWidth))]
    padding = bits[0] if number.isSigned or bits[0] == FLOATING else ZERO
    return Value(bits, padding, sized=is_vector and bool(node.size.rawText))
