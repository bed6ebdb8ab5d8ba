"""A Verilog file as pyslang's syntax tree, and the way back from a token to its place in the file."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import pyslang

from charlib.errors import CharlibError
from charlib.files.read import read_text
from sizing.formats.verilog.source import Span

Node = Any
Token = Any
Kind = pyslang.syntax.SyntaxKind

_LONGEST_EXCERPT = 50


class _ParseFailure(NamedTuple):
    offset: int
    error: CharlibError


class VerilogFile:
    """A parsed file, with its top-level nodes in `members`. Raises `CharlibError` at the first syntax error.

    Nodes point into memory that this object owns, so they must not outlive it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path)
        self.text = text.encode()
        as_system_verilog = self._parse(text, pyslang.LanguageVersion.v1800_2017)
        if as_system_verilog:
            # Plain Verilog may name a net `do` or `logic`. If both fail, the reading that got further is the right one.
            as_verilog = self._parse(text, pyslang.LanguageVersion.v1364_2005)
            if as_verilog:
                raise max(as_system_verilog, as_verilog, key=lambda failure: failure.offset).error
        root = self._tree.root
        self._buffer = root.getLastToken().location.buffer
        self.members: list[Node] = list(root.members) if root.kind == Kind.CompilationUnit else [root]

    def _parse(self, text: str, version: object) -> _ParseFailure | None:
        """Parse the text as one version of the language, keep the tree, and return the first error if there is one."""
        options = pyslang.parsing.PreprocessorOptions()
        options.languageVersion = version
        self._options = pyslang.Bag([options])
        self._sources = pyslang.SourceManager()
        self._sources.setDisableProximatePaths(True)
        self._tree = pyslang.syntax.SyntaxTree.fromFileInMemory(
            text, self._sources, str(self.path), str(self.path.absolute()), self._options
        )
        errors = [diagnostic for diagnostic in self._tree.diagnostics if diagnostic.isError()]
        if not errors:
            return None
        first = min(errors, key=lambda error: self._sources.getFullyExpandedLoc(error.location).offset)
        offset = self._sources.getFullyExpandedLoc(first.location).offset
        message = f"this is not valid Verilog: {pyslang.DiagnosticEngine(self._sources).formatMessage(first)}."
        if b"module" in self.text and b"endmodule" not in self.text[offset:]:
            message += ' No "endmodule" follows: is the file cut short?'
        return _ParseFailure(offset, self._error_at(message, first.location))

    def _error_at(self, message: str, location: Any) -> CharlibError:
        location = self._sources.getFullyExpandedLoc(location)
        included = self._sources.isIncludedFileLoc(location)
        path = self._sources.getFullPath(location.buffer) if included else self.path
        return CharlibError(message, path, self._sources.getLineNumber(location))

    def error(self, message: str, node: Node) -> CharlibError:
        """An error to raise, placed at the file and line where `node` starts."""
        return self._error_at(message, node.getFirstToken().location)

    def line(self, token: Token) -> int:
        return int(self._sources.getLineNumber(token.location))

    def span(self, token: Token) -> Span | None:
        """A token's byte offsets in `text`, or None if it comes from a macro or an included file."""
        location = token.location
        if location.buffer != self._buffer:
            return None
        return location.offset, location.offset + len(token.rawText.encode())


def without_commas(separated: Any) -> list[Node]:
    """The items of a comma-separated list. pyslang keeps the commas between them."""
    items: list[Node] = separated[::2]
    return items


def excerpt(node: Node) -> str:
    """The start of a node's text, without comments, for a message."""
    words: list[str] = []

    def collect(item: Any) -> None:
        if isinstance(item, pyslang.parsing.Token):
            words.append((" " if item.trivia else "") + item.rawText)

    node.visit(collect)
    text = "".join(words).strip()
    return text if len(text) <= _LONGEST_EXCERPT else text[: _LONGEST_EXCERPT - len("...")] + "..."
