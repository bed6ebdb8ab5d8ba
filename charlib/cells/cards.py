"""SPICE and CDL text as cards: comments gone, lines joined, includes and library sections resolved."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean
from charlib.files import read_text

_COMMENT = re.compile(r";|(?:^|\s)(?:\$|//)")
_FILE_AND_SECTION = re.compile(r"""\S+\s+(?:"([^"]+)"|'([^']+)'|(\S+))\s*(\S+)?""")
_ASSIGNED_NAME = re.compile(r"([A-Za-z_][\w.]*(?:\([\w\s,]*\))?)\s*=(?!=)")
_MOST_NESTED_FILES = 50


class Card(NamedTuple):
    text: str
    keyword: str
    """The first word, in lower case."""
    path: str
    line: int

    def error(self, message: str) -> CharlibError:
        return CharlibError(message, self.path, self.line)

    def fields(self) -> tuple[list[str], dict[str, str]]:
        """The leading words, and the `name=value` pairs that follow them, with names in lower case."""
        head, *pairs = _ASSIGNED_NAME.split(self.text)
        words = re.findall(r"\{[^}]*\}|'[^']*'|\S+", head)
        values = {name.lower(): value.strip(" ,\t") for name, value in zip(pairs[::2], pairs[1::2], strict=True)}
        return [word for word in words if word.lower() not in ("params:", "param:")], values


@dataclass
class Scope:
    """A file's top level, or the inside of one `.subckt`."""

    header: Card | None = None
    cards: list[Card] = field(default_factory=list)
    subcircuits: dict[str, Scope] = field(default_factory=dict)
    redefined: list[Scope] = field(default_factory=list)
    """Later definitions of a name in `subcircuits`. ngspice keeps the first."""


def split_cards(text: str, path: str) -> list[Card]:
    """The cards of one file's own text."""
    pieces: list[tuple[int, list[str]]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        if line[:9].lower() == "*.pininfo":
            line = line[1:]
        if not line or line[0] == "*":
            continue
        continued = line[0] == "+"
        line = line[continued:]
        if ("$" in line or ";" in line or "//" in line) and (comment := _COMMENT.search(line)):
            line = line[: comment.start()]
        if continued and pieces:
            pieces[-1][1].append(line)
        elif line.strip():
            pieces.append((number, [line]))
    cards = [Card(" ".join(parts).strip(), parts[0].split()[0].lower(), path, number) for number, parts in pieces]
    for card in cards:
        if card.keyword.startswith(".control"):
            raise card.error("a .control block can run commands, so it is not read. Remove it from this file.")
    return cards


class CardReader:
    """Reads files with all that they include. `files` then names every file read."""

    def __init__(self) -> None:
        self.files: dict[Path, list[Card]] = {}

    def read(self, path: Path, section: str | None = None) -> list[Card]:
        return list(self._expand(path.resolve(), section, ()))

    def _expand(self, path: Path, section: str | None, chain: tuple[tuple[Path, str | None], ...]) -> Iterator[Card]:
        chain = (*chain, (path, section))
        for card in self._section(path, section):
            if not card.keyword.startswith(".inc") and card.keyword != ".lib":
                yield card
                continue
            match = _FILE_AND_SECTION.match(card.text)
            if not match:
                raise card.error(f"{card.keyword} needs a file name.")
            target = (path.parent / os.path.expandvars(match[1] or match[2] or match[3])).resolve()
            inner = match[4] if card.keyword == ".lib" else None
            if (target, inner) in chain or len(chain) > _MOST_NESTED_FILES:
                raise card.error(f"{target.name} includes itself. Remove the circular {card.keyword}.")
            if not target.is_file():
                raise card.error(f"the included file {target} does not exist.")
            yield from self._expand(target, inner, chain)

    def _section(self, path: Path, wanted: str | None) -> list[Card]:
        if path not in self.files:
            self.files[path] = split_cards(read_text(path), str(path))
        sections: dict[str | None, list[Card]] = {None: []}
        current = None
        for card in self.files[path]:
            if card.keyword == ".lib" and len(words := card.text.split()) == 2 and not re.search(r"['\"./]", words[1]):
                current = words[1].lower()
                sections.setdefault(current, [])
            elif card.keyword == ".endl":
                current = None
            elif card.keyword != ".end":
                sections[current].append(card)
        names = [name for name in sections if name]
        if wanted is not None and wanted.lower() not in sections:
            known = f"It has: {', '.join(names[:12])}." if names else "It has no .lib sections."
            raise CharlibError(f'there is no section "{wanted}".{did_you_mean(wanted, names)} {known}', path)
        return sections[wanted and wanted.lower()]


def nest(cards: list[Card]) -> Scope:
    """Group cards by the `.subckt` that holds them."""
    open_scopes = [Scope()]
    for card in cards:
        if card.keyword == ".subckt":
            words = card.text.split()
            if len(words) < 2:
                raise card.error(".subckt needs a name.")
            scope = Scope(card)
            if open_scopes[-1].subcircuits.setdefault(words[1].lower(), scope) is not scope:
                open_scopes[-1].redefined.append(scope)
            open_scopes.append(scope)
        elif card.keyword == ".ends":
            if len(open_scopes) == 1:
                raise card.error("this .ends closes no .subckt.")
            open_scopes.pop()
        else:
            open_scopes[-1].cards.append(card)
    if header := open_scopes[-1].header:
        raise header.error("this .subckt has no .ends. Is the file cut short?")
    return open_scopes[0]
