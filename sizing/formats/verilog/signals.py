"""The signals of one module, and Verilog expressions as lists of their bits."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass

from charlib.errors import CharlibError, did_you_mean
from sizing.formats.verilog.syntax import Kind, Node, VerilogFile, excerpt, without_commas

ZERO, ONE, FLOATING = -1, -2, -3
"""Bits that are not nets. A net's bit is its index in `SignalTable.bit_names`."""

SYNTHESIZE = "Map the design to library cells first, for example with yosys."
MOST_PARTS = 30_000_000
"""The most instances and bits of nets together. A choice, so that a short file cannot ask for all memory."""
_WIDEST = 1 << 16
"""The most bits in one bus or value. A choice, for the same reason."""
_PARAMETER_BITS = 64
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
    """A declared net or bus. `bits` are its places in `SignalTable.bit_names`, from left to right."""

    bits: range
    indices: range | None
    """As declared, left to right. None for a scalar."""


@dataclass(frozen=True, slots=True)
class BitVector:
    """An expression's bits from left to right. A number, unlike a net, is fitted to the width that it drives."""

    bits: list[int]
    padding: int | None = None
    """The bit that extends a number leftwards."""
    sized: bool = True
    """False for a number that states no width, such as `0` or `'1`."""

    def fitted(self, width: int) -> list[int] | None:
        """The bits padded or cut on the left to `width`, or None if they are nets of another width."""
        if len(self.bits) == width:
            return self.bits
        if self.padding is None:
            return None
        return ([self.padding] * width + self.bits)[-width:]


class SignalTable:
    """The nets and parameters that one module declares. Whatever is not structural raises `CharlibError`."""

    def __init__(self, file: VerilogFile) -> None:
        self.file = file
        self.by_name: dict[str, Signal] = {}
        self.bit_names: list[str] = []
        self.parameters: dict[str, Node] = {}
        self.used_parameters: set[str] = set()
        """Those that a range or an index depends on."""
        self._evaluating: set[str] = set()
        self._values: dict[str, int] = {}

    def declare(self, name: str, indices: range | None, node: Node) -> Signal:
        """Add a signal and return it. A port may be declared a second time as a net, with the same range."""
        if signal := self.by_name.get(name):
            if signal.indices != indices:
                raise self.file.error(f'"{name}" is declared twice, with different ranges. Make them agree.', node)
            return signal
        first = len(self.bit_names)
        if first > MOST_PARTS:
            raise self.file.error(f"this module has over {MOST_PARTS:,} bits of nets.", node)
        self.bit_names += [name] if indices is None else [f"{name}[{index}]" for index in indices]
        self.by_name[name] = Signal(range(first, len(self.bit_names)), indices)
        return self.by_name[name]

    def declared_range(self, data_type: Node) -> range | None:
        """The indices of a bus's type, from left to right, or None for a scalar's."""
        if data_type.kind not in (Kind.ImplicitType, Kind.LogicType, Kind.RegType):
            raise self.file.error(f'the type "{excerpt(data_type)}" is not a plain wire. {SYNTHESIZE}', data_type)
        return self.one_range(data_type.dimensions, data_type) if data_type.dimensions else None

    def one_range(self, dimensions: Node, owner: Node) -> range:
        """The indices of the one dimension of a bus or of an array of instances, from left to right."""
        selector = getattr(dimensions[0].specifier, "selector", None)
        if len(dimensions) > 1 or selector is None or selector.kind != Kind.SimpleRangeSelect:
            raise self.file.error(f'"{excerpt(owner)}" must be one range, such as [7:0].', dimensions[0])
        return self._range(self.integer(selector.left), self.integer(selector.right), selector)

    def _range(self, left: int, right: int, node: Node) -> range:
        if abs(left - right) >= _WIDEST:
            raise self.file.error(f"the range [{left}:{right}] is wider than {_WIDEST} bits.", node)
        return range(left, right + 1) if left <= right else range(left, right - 1, -1)

    def integer(self, node: Node) -> int:
        """The value of a constant expression of numbers, parameters, `+`, `-` and `*`."""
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
        if kind == Kind.IdentifierName:
            name = node.identifier.valueText
            if name in self.parameters and name not in self._evaluating:
                return self._parameter(name, node)
        raise self.file.error(f'"{excerpt(node)}" must be a constant whole number here. {SYNTHESIZE}', node)

    def _parameter(self, name: str, node: Node) -> int:
        """A parameter's value, which is worked out once. One that depends on itself is refused by `integer`."""
        if name not in self._values:
            self.used_parameters.add(name)
            self._evaluating.add(name)
            self._values[name] = self.integer(self.parameters[name])
            self._evaluating.remove(name)
        if self._values[name].bit_length() > _PARAMETER_BITS:
            raise self.file.error(f'the parameter "{name}" is over {_PARAMETER_BITS} bits.', node)
        return self._values[name]

    def named(self, name: str, node: Node) -> list[int]:
        """The bits of a whole signal. An undeclared name is declared as an implicit one-bit net."""
        if name in self.parameters:
            raise self.file.error(f'parameter "{name}" is used as a signal. Write its value in its place.', node)
        signal = self.by_name.get(name) or self.declare(name, None, node)
        return list(signal.bits)

    def value(self, node: Node) -> BitVector:
        """The bits of a name, a selection, a number or a concatenation."""
        kind = node.kind
        while kind in _WRAPPERS:
            node = node.expr
            kind = node.kind
        if kind == Kind.IdentifierName:
            return BitVector(self.named(node.identifier.valueText, node))
        if kind == Kind.IdentifierSelectName and len(selectors := node.selectors) == 1:
            return BitVector(self.selected(node.identifier.valueText, selectors[0].selector, node))
        if kind in _LITERALS:
            if kind == Kind.IntegerVectorExpression:
                self._check_width(node.value.value.bitWidth, node)
            return _number(node)
        if kind == Kind.ParenthesizedExpression:
            return self.value(node.expression)
        if kind == Kind.ConcatenationExpression:
            bits: list[int] = []
            for part in without_commas(node.expressions):
                bits += self.value(part).bits
                self._check_width(len(bits), node)
            return BitVector(bits)
        if kind == Kind.MultipleConcatenationExpression and (count := self.integer(node.expression)) >= 0:
            bits = self.value(node.concatenation).bits
            self._check_width(max(len(bits), 1) * count, node)
            return BitVector(bits * count)
        raise self.file.error(f'"{excerpt(node)}" is behavioural code, not a plain connection. {SYNTHESIZE}', node)

    def _check_width(self, width: int, node: Node) -> None:
        if width > _WIDEST:
            raise self.file.error(f"this value is wider than {_WIDEST} bits.", node)

    def selected(self, name: str, selector: Node, node: Node) -> list[int]:
        """The bits that a bit-select or a part-select takes from the bus `name`."""
        signal = self.by_name.get(name)
        if signal is None or signal.indices is None or selector is None:
            buses = (bus for bus, signal in self.by_name.items() if signal.indices)
            raise self.file.error(f'"{name}" is not declared as a bus.{did_you_mean(name, buses)}', node)
        indices = signal.indices
        if selector.kind == Kind.BitSelect:
            left = right = self.integer(selector.expr)
        else:
            left = self.integer(selector.left)
            right = self.integer(selector.right)
            if selector.kind != Kind.SimpleRangeSelect:
                # `[base +: width]` or `[base -: width]`
                base = left
                width = right
                far_end = base + width - 1 if selector.kind == Kind.AscendingRangeSelect else base - width + 1
                left, right = sorted((base, far_end), reverse=indices.step < 0)
        if left not in indices or right not in indices or indices.index(left) > indices.index(right):
            raise self._outside(name, indices, node)
        return list(signal.bits[indices.index(left) : indices.index(right) + 1])

    def _outside(self, name: str, indices: range, node: Node) -> CharlibError:
        return self.file.error(f'"{excerpt(node)}" does not fit the declared {name}[{indices[0]}:{indices[-1]}].', node)


def _number(node: Node) -> BitVector:
    """A literal's bits. Both x and z are `FLOATING`."""
    if node.kind == Kind.UnbasedUnsizedLiteralExpression:
        bit = _DIGITS.get(node.literal.rawText[-1], FLOATING)
        return BitVector([bit], bit, sized=False)
    is_vector = node.kind == Kind.IntegerVectorExpression
    number = (node.value if is_vector else node.literal).value
    bits = [_DIGITS.get(str(number[index]), FLOATING) for index in reversed(range(number.bitWidth))]
    padding = bits[0] if number.isSigned or bits[0] == FLOATING else ZERO
    return BitVector(bits, padding, sized=is_vector and bool(node.size.rawText))
