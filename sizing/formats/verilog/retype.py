"""Writing a netlist back as the user's own text, with new cell types."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence

from charlib.errors import CharlibError
from sizing.formats.verilog.netlist import Netlist
from sizing.formats.verilog.source import ModuleCopy, ModuleText, Source, Span, Statement

_Edit = tuple[Span, bytes]
"""A stretch of the text, and what replaces it."""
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
    """Works out the edits that give each leaf its new type, and leaves every other byte as it is."""

    def __init__(self, netlist: Netlist, source: Source, cells: Sequence[str]) -> None:
        self.path = netlist.path
        self.source = source
        self.cells = cells
        self.taken_names = {*source.module_names, *cells, *(instance.cell for instance in netlist.instances)}
        self.forms: dict[str, tuple[ModuleText, dict[_Types, str]]] = {}
        """For each module, the name of each form that its copies take."""

    def text(self) -> str:
        self._name_of(self.source.top)
        edits: list[_Edit] = []
        for module, forms in self.forms.values():
            for types, name in forms.items():
                changes = list(self._changes(module, types))
                if name == module.name:
                    edits += changes
                else:
                    edits.append(self._renamed_copy(module, name, changes))
        return self._apply((0, len(self.source.text)), edits).decode()

    def _name_of(self, copy: ModuleCopy) -> str:
        """The name of the module that this copy becomes. The first form met keeps the original's."""
        types = tuple(self.cells[child] if isinstance(child, int) else self._name_of(child) for child in copy.children)
        module = copy.module
        _, forms = self.forms.setdefault(module.name, (module, {}))
        if types not in forms:
            forms[types] = self._free_name(module.name) if forms else module.name
            self.taken_names.add(forms[types])
        return forms[types]

    def _free_name(self, stem: str) -> str:
        numbered = (f"{stem}_{number}" for number in itertools.count(1))
        return next(name for name in numbered if name not in self.taken_names)

    def _changes(self, module: ModuleText, types: _Types) -> Iterator[_Edit]:
        """The edits that give a module's instances these types."""
        remaining = iter(types)
        for statement in module.statements:
            new_types = list(itertools.islice(remaining, len(statement.commas) + 1))
            if any(name != statement.type_name for name in new_types):
                yield from self._retype(statement, new_types)

    def _retype(self, statement: Statement, types: list[str]) -> Iterator[_Edit]:
        """The edits to one statement. It is split at each comma where the type changes."""
        if statement.type_span is None:
            raise self._not_editable(f'an instance of "{statement.type_name}"', statement.line)
        if types[0] != statement.type_name:
            yield statement.type_span, _identifier(types[0])
        for comma, (previous, name) in zip(statement.commas, itertools.pairwise(types), strict=True):
            if name != previous:
                header_span = (statement.start, statement.header_end)
                header = self._apply(header_span, [(statement.type_span, _identifier(name))])
                gap = b"" if self.source.text[comma + 1 : comma + 2].isspace() else b" "
                yield (comma, comma + 1), b"; " + header + gap

    def _renamed_copy(self, module: ModuleText, name: str, changes: list[_Edit]) -> _Edit:
        """An edit that inserts a copy of the module after it, with these changes and a new name."""
        if module.span is None:
            raise self._not_editable(f'module "{module.name}"', module.line)
        renames = [(span, _identifier(name)) for span in module.name_spans]
        text = self._apply(module.span, changes + renames)
        _, end = module.span
        return (end, end), b"\n\n" + text

    def _not_editable(self, what: str, line: int) -> CharlibError:
        return CharlibError(
            f"{what} must change, but it comes from a macro or an included file (line {line} there). "
            "Expand the netlist into one plain file first.",
            self.path,
        )

    def _apply(self, span: Span, edits: list[_Edit]) -> bytes:
        """The text of `span`, with edits that lie within it and do not overlap."""
        pieces = []
        position, stop = span
        for (start, end), replacement in sorted(edits, key=lambda edit: edit[0]):
            pieces += [self.source.text[position:start], replacement]
            position = end
        return b"".join([*pieces, self.source.text[position:stop]])


def _identifier(name: str) -> bytes:
    """A name as Verilog spells it, escaped if it has to be."""
    return (name if re.fullmatch(r"[A-Za-z_][\w$]*", name, re.ASCII) else f"\\{name} ").encode()
