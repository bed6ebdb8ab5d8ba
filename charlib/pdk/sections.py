"""Guessing which model files and `.lib` sections make each corner."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError, did_you_mean, some_of
from charlib.pdk.survey import Need
from charlib.spice.cards import Card, CardReader
from charlib.spice.models import ModelLibrary

_TYPICAL = "tt"
# What PDKs customarily call each corner. No standard says.
_CORNER_WORDS = {
    _TYPICAL: ("tt", "typ", "typical", "nom", "nominal", "tm", "t"),
    "ss": ("ss", "slow", "wcs", "s"),
    "ff": ("ff", "fast", "bcs", "f"),
    "sf": ("sf", "snfp"),
    "fs": ("fs", "fnsp"),
}
_CORNER_OF = {word: corner for corner, words in _CORNER_WORDS.items() for word in words}
# Sections for Monte Carlo and mismatch, which are never part of a corner.
_RANDOM = re.compile(r"(?<![a-z])(mc|mm|mis|mismatch|stat|statistical|monte\w*)(?![a-z])")
_LARGEST_SIBLING = 1_000_000  # bytes; a choice: a file of parameters is small, and reading large ones is slow


class Part(NamedTuple):
    """One entry of a corner's `models`."""

    path: Path
    section: str | None

    def __str__(self) -> str:
        return f"section {self.section} of {self.path.name}" if self.section else self.path.name


class _PartName(NamedTuple):
    """A part's name, split around its corner. The last two are empty if it names no corner."""

    stem: str
    corner: str
    """A key of `_CORNER_WORDS`."""
    word: str
    """What the name calls that corner."""


@dataclass
class _Family:
    """Parts that hold the same devices, by corner: `diode_tt` and `diode_ss`, or `nom/a.inc` and `ss/a.inc`."""

    stem: str
    parts: dict[str, Part] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)
    """What each corner is called here."""

    def at(self, corner: str) -> Part:
        """Return the part for a corner, or else the typical one, or else the first."""
        return self.parts.get(corner) or self.parts.get(_TYPICAL) or next(iter(self.parts.values()))


class CornerGuess:
    """Builds up the model files and sections of the default corner, and then finds their like for the other corners.

    Call `add_devices`, `add_parameters` and `corners` in that order. `library` holds the default corner's models so
    far, and `notes` tells the user what was guessed. `asked` are sections that the user has named for the default
    corner.
    """

    def __init__(self, reader: CardReader, paths: Sequence[Path], asked: Sequence[str]) -> None:
        self._reader = reader
        self._paths = list(dict.fromkeys(path.resolve() for path in paths))
        self.notes: list[str] = []
        self._called = self._calls()
        parts = [part for path in self._paths for part in self._entries(path)]
        asked_parts = [self._asked_part(name) for name in asked]
        self._corner = (_split(asked_parts[0]).corner if asked_parts else "") or _TYPICAL

        # Whole files are always taken, and sections only when something needs them, the plainest first.
        covered = {(part.path, _split(part).stem) for part in asked_parts}
        families = [family for family in _families(parts) if (family.at(_TYPICAL).path, family.stem) not in covered]
        self._chosen = [family for family in families if not family.at(_TYPICAL).section]
        self._optional = [
            family for family in families if family not in self._chosen and not _RANDOM.search(family.stem)
        ]
        self._optional.sort(key=lambda family: (_TYPICAL not in family.parts, bool(family.stem)))

        for part in asked_parts:
            family = next((family for family in _families(parts) if part in family.parts.values()), _Family(""))
            family.parts[self._corner] = part
            family.words[self._corner] = _split(part).word or part.section or ""
            self._chosen.append(family)
        self.library = self._load(self._corner)

    def _calls(self) -> set[Part]:
        """Return everything that the model files include, at any depth. None of it needs an entry of its own."""
        called: set[Part] = set()
        files = list(self._paths)
        for path in files:
            for card in (card for cards in self._reader.sections(path).values() for card in cards):
                if included := card.included():
                    target, section = included
                    called.add(Part(target, section and section.lower()))
                    if target not in files and target.is_file():
                        files.append(target)
        return called

    def _entries(self, path: Path) -> list[Part]:
        """Return the parts of a file that a corner might name."""
        sections = self._reader.sections(path)
        parts = [Part(path, name) for name, cards in sections.items() if name or cards or len(sections) == 1]
        # A corner's section may be called too, as `tt_mismatch` calls `tt`.
        return [part for part in parts if part not in self._called or (part.section and not _split(part).stem)]

    def _asked_part(self, name: str) -> Part:
        known = {section: path for path in self._paths[::-1] for section in self._reader.sections(path) if section}
        if name.lower() not in known:
            has = f"They have: {some_of(known, 12)}." if known else "They have no .lib sections."
            raise CharlibError(f'the models have no section "{name}".{did_you_mean(name, known)} {has}')
        return Part(known[name.lower()], name.lower())

    def _cards(self, family: _Family, corner: str) -> list[Card]:
        return self._reader.read(*family.at(corner))

    def _models_of(self, family: _Family) -> ModelLibrary:
        return ModelLibrary(self._cards(family, self._corner))

    def _load(self, corner: str) -> ModelLibrary:
        return ModelLibrary([card for family in self._chosen for card in self._cards(family, corner)])

    def _add(self, family: _Family) -> None:
        self._chosen.append(family)
        self._optional = [other for other in self._optional if other is not family]
        self.library = self._load(self._corner)

    def _candidates(self) -> Iterable[tuple[_Family, ModelLibrary]]:
        """Yield each optional family that can be read, with its models in the default corner."""
        for family in list(self._optional):
            # A section that nothing needs may be broken without harm.
            with suppress(CharlibError):
                yield family, self._models_of(family)

    def add_devices(self, needs: Sequence[Need]) -> None:
        """Take the sections that have the netlists' devices by name, and then any that is needed for transistors."""
        for family, library in self._candidates():
            missing = [need.name for need in needs if not self.library.find(need.name)]
            if not missing:
                break
            if any(map(library.find, missing)):
                self._add(family)
        for family, library in self._candidates():
            lacking = {"nmos", "pmos"} - _kinds(self.library)
            if not lacking:
                break
            if lacking & _kinds(library):
                self._add(family)
        if not {"nmos", "pmos"} & _kinds(self.library):
            for family in self._optional[:1]:
                self._cards(family, self._corner)  # its error is the likely cause
            raise CharlibError(f"there is no transistor model in {some_of(path.name for path in self._paths)}.")

    def add_parameters(self, models: Sequence[str]) -> None:
        """Take the sections, or else the files beside the model files, that define what these models lack."""
        undefined = self.library.undefined(models)
        if undefined:
            folders = dict.fromkeys(path.parent for path in self._paths)
            siblings = [path for folder in folders for path in sorted(folder.iterdir()) if path not in self._paths]
            small = [path for path in siblings if path.is_file() and path.stat().st_size < _LARGEST_SIBLING]
            self._optional += [_Family("", {_TYPICAL: Part(path, None)}) for path in small]
        for family, library in self._candidates():
            if not undefined:
                return
            if defined := [name for name in undefined if library.defines(name)]:
                self.notes.append(f"{family.at(self._corner)} is added, because it defines {some_of(defined, 3)}.")
                self._add(family)
                undefined = self.library.undefined(models)
        if undefined:
            self.notes.append(f"The models seem to need {some_of(undefined)}. Add the file that defines them.")

    def corners(self, models: Sequence[str]) -> dict[str, list[Part]]:
        """Return the parts of each corner that the transistors' files have, by its name and with the default first."""
        holders = [family for family in self._chosen if any(map(self._models_of(family).device, models))]
        self._refuse_clashes(holders, models)
        varied = [family for family in (*holders, *self._chosen) if len(family.parts) > 1 or family in holders]
        words = {corner: word for family in varied[::-1] for corner, word in family.words.items() if word}
        first = self._corner if self._corner in words else next(iter(words), self._corner)
        corners = {}
        for corner in dict.fromkeys([first, *(corner for corner in _CORNER_WORDS if corner in words)]):
            parts = [family.at(corner) for family in self._chosen]
            with suppress(CharlibError):
                self._load(corner)
                name = _corner_name(corner, words.get(corner, ""))
                # Files of switches and parameters go first, as in a deck.
                corners[name] = sorted(parts, key=lambda part: part.section is not None)
        return corners

    def _refuse_clashes(self, holders: list[_Family], models: Sequence[str]) -> None:
        """Raise CharlibError if two of the chosen parts define one of these models differently."""
        libraries = {family.at(self._corner): self._models_of(family) for family in holders}
        for model in models:
            texts = {library.text({model: None}): part for part, library in libraries.items() if library.device(model)}
            if len(texts) > 1:
                places = " and ".join(f"{part.path.parent.name}/{part.path.name}" for part in texts.values())
                raise CharlibError(f"{model} is defined differently in {places}. Give the files of one corner.")


def _kinds(library: ModelLibrary) -> set[str]:
    return {device.kind for name in library.names if (device := library.device(name))}


def _corner_name(corner: str, word: str) -> str:
    """Return a corner's name in the PDK file: the models' own word for it, unless that is one letter or none."""
    if len(word) > 1:
        return re.sub(r"[^\w-]", "_", word)
    return corner if word else "typical"


def _split(part: Part) -> _PartName:
    """Split the name of a section, or else of a file and its folder, around the last word that names a corner."""
    name = part.section or f"{part.path.parent.name}/{part.path.name}"
    words = re.findall(r"[a-z0-9]+", name.lower())
    corner_words = [word for word in words if word in _CORNER_OF and (part.section or len(word) > 1)]
    if not corner_words:
        return _PartName("_".join(words), corner="", word="")
    last = corner_words[-1]
    return _PartName("_".join(word for word in words if word != last), corner=_CORNER_OF[last], word=last)


def _families(parts: Iterable[Part]) -> list[_Family]:
    """Group the parts whose names differ only in their corner."""
    families: dict[tuple[Path, str], _Family] = {}
    for part in parts:
        stem, corner, word = _split(part)
        # Sections are grouped within their file, and files across the folders beside their own.
        place = part.path if part.section or not corner else part.path.parent.parent
        family = families.setdefault((place, stem), _Family(stem))
        if (corner or "other") not in family.parts:
            family.parts[corner or "other"] = part
            if corner:
                family.words[corner] = word
    return list(families.values())
