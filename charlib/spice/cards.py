"""SPICE and CDL text as cards: comments gone, lines joined, includes and library sections resolved."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean
from charlib.files.read import read_text

_COMMENT = re.compile(r";|(?:^|\s)(?:\$|//)")
_FILE_AND_SECTION = re.compile(r"""\S+\s+(?:"([^"]+)"|'([^']+)'|(\S+))\s*(\S+)?""")
_ASSIGNED_NAME = re.compile(r"([A-Za-z_][\w.]*(?:\([\w\s,]*\))?)\s*=(?!=)")
_CDL_CARD = re.compile(r"\*\.(?:(?i:pininfo)|CONNECT|GLOBAL)\b")  # in lower case, the last two are cards commented out
_CDL_MODEL = re.compile(r"\$\[([^\s\]]+)\]|\$\.model\s*=\s*(\S+)", re.IGNORECASE)
_CDL_SIZE = re.compile(r"\$([wl])\s*=\s*(\S+)", re.IGNORECASE)
_CDL_PINS = re.compile(r"\$pins\b", re.IGNORECASE)
_SYNONYMS = {".macro": ".subckt", ".eom": ".ends"}
# Choices, far beyond any PDK. They stop files that nest or multiply without end.
_MOST_NESTED_FILES = 50
_MOST_INCLUDES = 10_000
_MOST_NESTED_SCOPES = 40
_OTHER_BREAKS = re.compile("[\v\f\x1c-\x1e\x85\u2028\u2029]")  # where other readers may start a new line

BY_NAME = "pins:"
"""The word after which a subcircuit's nets are given as `port=net`: CDL's `$PINS`."""


class Card(NamedTuple):
    """One SPICE statement with its continuation lines joined, and the file and line where it starts."""

    text: str
    keyword: str
    """The first word, in lower case."""
    path: str
    line: int
    comment: str = ""

    def cdl_model(self) -> tuple[str | None, dict[str, str]]:
        """Return the model and the size that CDL hides in a comment: `$[model] $W=1u $L=2u`."""
        named = _CDL_MODEL.search(self.comment)
        if not named:
            return None, {}
        return named[1] or named[2], {key.lower(): value for key, value in _CDL_SIZE.findall(self.comment)}

    def included(self) -> tuple[Path, str | None] | None:
        """Return the file and section that an `.include` or a `.lib` call names, or None for any other card."""
        if not (self.keyword.startswith(".inc") or self.keyword == ".lib") or self.opens_section():
            return None
        match = _FILE_AND_SECTION.match(self.text)
        if not match:
            raise self.error(f"{self.keyword} needs a file name.")
        double_quoted, single_quoted, bare, section = match.groups()
        target = Path(self.path).parent / os.path.expandvars(double_quoted or single_quoted or bare)
        return Path(os.path.realpath(target)), section if self.keyword == ".lib" else None

    def opens_section(self) -> str | None:
        """Return the name, in lower case, of the `.lib` section that this card opens, or None."""
        words = self.text.split() if self.keyword == ".lib" else []
        return words[1].lower() if len(words) == 2 and not re.search(r"['\"./]", words[1]) else None

    def error(self, message: str) -> CharlibError:
        return CharlibError(message, self.path, self.line)

    def fields(self) -> tuple[list[str], dict[str, str]]:
        """Return the leading words, and the `name=value` pairs that follow them, with names in lower case."""
        head, *pairs = _ASSIGNED_NAME.split(self.text)
        words = re.findall(r"\{[^}]*\}|'[^']*'|\S+", head)
        values = {name.lower(): value.strip(" ,\t") for name, value in zip(pairs[::2], pairs[1::2], strict=True)}
        return [word for word in words if word.lower() not in ("params:", "param:")], values


@dataclass
class SpiceScope:
    """A file's top level, or the inside of one `.subckt`."""

    header: Card | None = None
    cards: list[Card] = field(default_factory=list)
    subcircuits: dict[str, SpiceScope] = field(default_factory=dict)
    redefined: list[SpiceScope] = field(default_factory=list)
    """Later definitions of a name in `subcircuits`. ngspice keeps the first."""


class _CardLines(NamedTuple):
    """The lines of one card, and their comments. `line` is the number of the first."""

    line: int
    texts: list[str]
    comments: list[str]


def split_cards(text: str, path: str) -> list[Card]:
    """Return the cards of one file's own text. Raises CharlibError at a block that could run commands."""
    cards = []
    for line, texts, comments in _group_lines(text, path):
        keyword = texts[0].split()[0].lower()
        comment = " ".join(filter(None, comments))
        card = Card(" ".join(texts).strip(), _SYNONYMS.get(keyword, keyword), path, line, comment)
        if keyword.startswith((".control", ".exec")):
            raise card.error(f"a {keyword[:8]} block can run commands, so it is not read. Remove it from this file.")
        cards.append(card)
    return cards


def _group_lines(text: str, path: str) -> list[_CardLines]:
    """Group lines into cards. A line continues one if it starts with `+`, or if the last ended in a backslash."""
    groups: list[_CardLines] = []
    runs_on = False
    for number, line in enumerate(_OTHER_BREAKS.sub(" ", text).split("\n"), start=1):
        line = line.strip()
        if line[:2] == "*." and _CDL_CARD.match(line):
            line = line[1:]
        if not line or line[0] == "*":
            continue
        continued = runs_on or line[0] == "+"
        line = line.removeprefix("+")
        comment = ""
        if "$" in line or ";" in line or "//" in line:
            line = _CDL_PINS.sub(BY_NAME, line)
            if start := _COMMENT.search(line):
                comment = line[start.start() :]
                line = line[: start.start()]
        runs_on = line.endswith((" \\", "\\\\"))
        if runs_on:
            line = line.rstrip("\\")
        if continued and groups:
            groups[-1].texts.append(line)
            groups[-1].comments.append(comment)
        elif continued and line.strip():
            raise CharlibError("this line continues a card, but there is none before it.", path, number)
        elif line.strip():
            groups.append(_CardLines(number, [line], [comment]))
    return groups


class CardReader:
    """Reads files with all that they include. `files` then names every file read."""

    def __init__(self) -> None:
        self.files: dict[Path, list[Card]] = {}
        self._includes = 0

    def read(self, path: Path, section: str | None = None) -> list[Card]:
        """Return the cards of a file, or of one of its `.lib` sections, with every include expanded in place."""
        self._includes = 0
        return list(self._expand(path.resolve(), section, ()))

    def _expand(self, path: Path, section: str | None, chain: tuple[tuple[Path, str | None], ...]) -> Iterator[Card]:
        """Yield a section's cards and those that it includes. `chain` holds the sections that led here."""
        chain = (*chain, (path, section))
        for card in self._section(path, section):
            included = card.included()
            if not included:
                yield card
                continue
            target, inner = included
            self._includes += 1
            if (target, inner) in chain:
                raise card.error(f"{target.name} includes itself. Remove the circular {card.keyword}.")
            if len(chain) > _MOST_NESTED_FILES or self._includes > _MOST_INCLUDES:
                raise card.error(f"includes may be {_MOST_NESTED_FILES} deep and {_MOST_INCLUDES:,} in all, at most.")
            if not os.path.isfile(target):
                raise card.error(f"the included file {target} does not exist.")
            yield from self._expand(target, inner, chain)

    def sections(self, path: Path) -> dict[str | None, list[Card]]:
        """Return one file's own cards by `.lib` section, in lower case. Those outside any section are under None."""
        if path not in self.files:
            self.files[path] = split_cards(read_text(path), str(path))
        sections: dict[str | None, list[Card]] = {None: []}
        current = None
        for card in self.files[path]:
            if opened := card.opens_section():
                current = opened
                sections.setdefault(current, [])
            elif card.keyword == ".endl":
                current = None
            elif card.keyword != ".end":
                sections[current].append(card)
        return sections

    def _section(self, path: Path, wanted: str | None) -> list[Card]:
        """Return the cards of one section.

        Raises CharlibError if it is missing, or if the file seems to be cut short.
        """
        sections = self.sections(path)
        names = [name for name in sections if name]
        if wanted is not None and wanted.lower() not in sections:
            if names and self.files[path][-1].keyword not in (".endl", ".end") and not sections[None]:
                raise self.files[path][-1].error(f'the file ends with no section "{wanted}". Is it cut short?')
            known = f"It has: {', '.join(names[:12])}." if names else "It has no .lib sections."
            raise CharlibError(f'there is no section "{wanted}".{did_you_mean(wanted, names)} {known}', path)
        cards = sections[wanted and wanted.lower()]
        if cards and cards[-1] == self.files[path][-1]:
            last = cards[-1]
            if wanted:
                raise last.error(f'the section "{wanted}" has no .endl. Is the file cut short?')
            if last.keyword == ".model" and last.text.count("(") > last.text.count(")"):
                raise last.error('this .model has no ")". Is the file cut short?')
        return cards


def nest(cards: list[Card]) -> SpiceScope:
    """Group cards by the `.subckt` that holds them, and return the top level."""
    open_scopes = [SpiceScope()]
    for card in cards:
        if card.keyword == ".subckt":
            words = card.text.split()
            if card.fields()[0][1:2] != words[1:2] or words[1:2] in ([], ["/"]):
                raise card.error(".subckt needs a name.")
            scope = SpiceScope(card)
            outer = open_scopes[-1]
            if words[1].lower() in outer.subcircuits:
                outer.redefined.append(scope)
            else:
                outer.subcircuits[words[1].lower()] = scope
            open_scopes.append(scope)
            if len(open_scopes) > _MOST_NESTED_SCOPES:
                raise card.error(f"subcircuits are defined over {_MOST_NESTED_SCOPES} deep. Is an .ends missing?")
        elif card.keyword == ".ends":
            if len(open_scopes) == 1:
                raise card.error("this .ends closes no .subckt.")
            open_scopes.pop()
        else:
            open_scopes[-1].cards.append(card)
    if header := open_scopes[-1].header:
        raise header.error("this .subckt has no .ends. Is the file cut short?")
    return open_scopes[0]
