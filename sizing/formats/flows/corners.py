"""Choosing among a run's corners by their names, by globs, or by words such as `slow` and `max`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from charlib.errors import CharlibError, some_of
from sizing.formats.flows.terms import NOMINAL, FlowTerms, SignoffCorner

_PROCESS_WORDS = {
    **dict.fromkeys(("tt", "typ", "typical"), "tt"),
    **dict.fromkeys(("ss", "slow"), "ss"),
    **dict.fromkeys(("ff", "fast"), "ff"),
    **{word: word for word in ("sf", "fs")},
}
_GLOB = re.compile(r"[*?\[]")


def process_of(*names: str | None) -> str | None:
    """Return `tt`, `ss`, `ff`, `sf` or `fs`, if a word of one of these names stands for that process corner."""
    words = (word for name in names for word in re.split(r"[^a-z0-9]+", (name or "").lower()))
    return next((_PROCESS_WORDS[word] for word in words if word in _PROCESS_WORDS), None)


def choose_corners(terms: FlowTerms, words: Sequence[str], folder: Path) -> list[tuple[SignoffCorner, SignoffCorner]]:
    """Return the corners that the words select, in their order, or without words all that the flow checks.

    Each comes as the flow names it, and then as we do: a word that alone selects a library corner becomes its name, and
    that of its corner on nominal wires. Raises CharlibError for a word that selects nothing.
    """
    if not words:
        return [(corner, corner) for corner in terms.corners]
    chosen: dict[str, SignoffCorner] = {}
    selections: dict[str, list[SignoffCorner]] = {}
    for word in dict.fromkeys(words):
        selected = _selected(word, terms.corners) or _selected(word, terms.spare_corners)
        if not selected:
            names = some_of((corner.name for corner in (*terms.corners, *terms.spare_corners)), 12)
            raise CharlibError(f'"{word}" is not one of this run\'s corners: {names}.', folder)
        chosen |= {corner.name: corner for corner in selected}
        if not _GLOB.search(word) and word != selected[0].wires:
            selections[word] = selected
    renamed: dict[str, SignoffCorner] = {}
    for word, selected in selections.items():
        of_its_library = [corner for corner in chosen.values() if corner.library == selected[0].library]
        if {corner.name for corner in selected} == {corner.name for corner in of_its_library}:
            renamed |= {corner.name: _renamed(corner, word, is_alone=len(selected) == 1) for corner in selected}
    return [(corner, renamed.get(name, corner)) for name, corner in chosen.items()]


def _selected(word: str, corners: Sequence[SignoffCorner]) -> list[SignoffCorner]:
    """Return the corners that a word stands for, with those on the default corner's wires first."""
    wires, _, rest = word.partition("_")
    readings = (
        lambda corner: corner.name == word,
        lambda corner: fnmatchcase(corner.name, word) or fnmatchcase(corner.library, word),
        lambda corner: f"_{word}_" in f"_{corner.name}_",
        lambda corner: _is_process(word, corner),
        lambda corner: corner.wires == wires and _is_process(rest, corner),
    )
    for reading in readings:
        if selected := list(filter(reading, corners)):
            return sorted(selected, key=lambda corner: corner.wires != corners[0].wires)
    return []


def _is_process(word: str, corner: SignoffCorner) -> bool:
    return word.lower() in _PROCESS_WORDS and process_of(word) == process_of(corner.library)


def _renamed(corner: SignoffCorner, word: str, *, is_alone: bool) -> SignoffCorner:
    """Return the corner with its library named by the word, and itself too if it is the word's main or only one."""
    return replace(corner, library=word, name=word if is_alone or corner.wires == NOMINAL else corner.name)
