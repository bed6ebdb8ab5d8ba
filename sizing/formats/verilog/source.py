"""Where the modules and instances of a netlist stand in its text. Every position is a byte offset."""

from __future__ import annotations

from dataclasses import dataclass, field

Span = tuple[int, int]


@dataclass(slots=True)
class Statement:
    """One statement that makes instances of a type: `TYPE #(...) a (...), b (...);`."""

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
    """Where one module's definition is, with the statements that make its instances."""

    name: str
    span: Span | None
    """None if it is in an included file."""
    name_spans: list[Span]
    """After `module`, and after `endmodule :` if it is repeated there."""
    line: int
    statements: list[Statement] = field(default_factory=list)


@dataclass(slots=True)
class ModuleCopy:
    """One copy of a module in the hierarchy.

    `children` follows its instances in order. Each is a leaf's index in the netlist, or another copy.
    """

    module: ModuleText
    children: list[int | ModuleCopy] = field(default_factory=list)


@dataclass(slots=True)
class Source:
    """The file's text as UTF-8, the hierarchy under the top module, and the names of all its modules."""

    text: bytes
    top: ModuleCopy
    module_names: frozenset[str]
