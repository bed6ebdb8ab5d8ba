"""Where the modules and instances of a netlist stand in its text. Every position is a byte offset."""

from __future__ import annotations

from dataclasses import dataclass, field

Span = tuple[int, int]


@dataclass(slots=True)
class Statement:
    """`TYPE #(...) a (...), b (...);`"""

    type_name: str
    start: int
    """Where its attributes begin, or else its type."""
    type_span: Span | None
    """None if the text comes from a macro or an included file, and so cannot be edited in place."""
    header_end: int
    """The end of the type and its parameters."""
    commas: list[int]
    """Between its instances."""
    line: int


@dataclass(slots=True)
class ModuleText:
    name: str
    span: Span | None
    """None if it is in an included file."""
    name_spans: list[Span]
    """After `module`, and after `endmodule :` if it is repeated there."""
    line: int
    statements: list[Statement] = field(default_factory=list)


@dataclass(slots=True)
class Scope:
    """One copy of a module. `children` follows its instances in order: each a leaf's index, or a scope."""

    module: ModuleText
    children: list[int | Scope] = field(default_factory=list)


@dataclass(slots=True)
class Source:
    text: bytes
    top: Scope
    module_names: frozenset[str]
