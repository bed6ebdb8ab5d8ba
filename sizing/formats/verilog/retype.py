"""Writing a netlist back as the user's own text, with new cell types."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

from charlib.errors import CharlibError
from sizing.formats.verilog.netlist import Netlist
from sizing.formats.verilog.source import ModuleText, Scope, Source, Span, Statement

_Edit = tuple[Span, bytes]
_Types = tuple[str, ...]
"""The type of each instance in one copy of a module."""


def retyped_verilog(netlist: Netlist, cells: Sequence[str]) -> str:
    """The text that `netlist` was read from, with instance i of type `cells[i]`.

    Where the copies of a module come to differ, each new form follows the original as `NAME_1`, `NAME_2` and so on.
    """
    if len(cells) != len(netlist.instances):
        raise ValueError(f"{len(cells)} cell types for {len(netlist.instances)} instances")
    if netlist.source is None:
        raise ValueError("this netlist was not read from Verilog")
    return _Rewriter(netlist, netlist.source, cells).text()


class _Rewriter:
    def __init__(self, netlist: Netlist, source: Source, cells: Sequence[str]) -> None:
        self.path = netlist.path
        self.source = source
        self.cells = cells
        self.taken = {*source.module_names, *cells, *(instance.cell for instance in netlist.instances)}
        self.forms: dict[str, tuple[ModuleText, dict[_Types, str]]] = {}

    def text(self) -> str:
        self._name_of(self.source.top)
        edits: list[_Edit] = []
        for module, forms in self.forms.values():
            for types, name in forms.items():
                changes = list(self._changes(module, types))
                edits += changes if name == module.name else [self._copy(module, name, changes)]
        return self._apply((0, len(self.source.text)), edits).decode()

    def _name_of(self, scope: Scope) -> str:
        """The name of the module that this copy becomes. The first form met keeps the original's."""
        types = tuple(self.cells[child] if isinstance(child, int) else self._name_of(child) for child in scope.children)
        module = scope.module
        _, forms = self.forms.setdefault(module.name, (module, {}))
        if types not in forms:
            numbered = (f"{module.name}_{number}" for number in itertools.count(1))
            forms[types] = next(name for name in numbered if name not in self.taken) if forms else module.name
            self.taken.add(forms[types])
        return forms[types]

    def _changes(self, module: ModuleText, types: _Types) -> Iterator[_Edit]:
        remaining = iter(types)
        for statement in module.statements:
            own = list(itertools.islice(remaining, len(statement.commas) + 1))
            if any(name != statement.type_name for name in own):
                yield from self._retype(statement, own)

    def _retype(self, statement: Statement, types: list[str]) -> Iterator[_Edit]:
        if statement.type_span is None:
            raise self._not_editable(f'an instance of "{statement.type_name}"', statement.line)
        if types[0] != statement.type_name:
            yield statement.type_span, _identifier(types[0])
        for comma, (previous, name) in zip(statement.commas, itertools.pairwise(types), strict=True):
            if name != previous:
                header = self._apply(
                    (statement.start, statement.header_end), [(statement.type_span, _identifier(name))]
                )
                gap = b"" if self.source.text[comma + 1 : comma + 2].isspace() else b" "
                yield (comma, comma + 1), b"; " + header + gap

    def _copy(self, module: ModuleText, name: str, changes: list[_Edit]) -> _Edit:
        if module.span is None:
            raise self._not_editable(f'module "{module.name}"', module.line)
        text = self._apply(module.span, changes + [(span, _identifier(name)) for span in module.name_spans])
        return (module.span[1], module.span[1]), b"\n\n" + text

    def _not_editable(self, what: str, line: int) -> CharlibError:
        return CharlibError(
            f"{what} must change, but it comes from a macro or an included file (line {line} there). "
            "Expand the netlist into one plain file first.",
            self.path,
        )

    def _apply(self, span: Span, edits: list[_Edit]) -> bytes:
        pieces, position = [], span[0]
        for (start, end), replacement in sorted(edits, key=lambda edit: edit[0]):
            pieces += [self.source.text[position:start], replacement]
            position = end
        return b"".join([*pieces, self.source.text[position : span[1]]])


def _identifier(name: str) -> bytes:
    return (name if re.fullmatch(r"[A-Za-z_][\w$]*", name, re.ASCII) else f"\\{name} ").encode()
