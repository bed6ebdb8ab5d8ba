"""Value change dumps (IEEE 1364), read as a stream: the header here, and the changes after it in `vcd_changes`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from charlib.arrays import Ints
from charlib.errors import CharlibError
from charlib.files.read import opened_text
from sizing.formats.activity.dump import HIGH, LOW, MOST_LEVELS, Counts, Dump, Scope, time_unit
from sizing.formats.activity.vcd_changes import (
    FAULT,
    FAULT_CAUSES,
    IN_COMMENT,
    LINE,
    LONGEST_CODE,
    NOW,
    code_number,
    new_tally,
    read_changes,
)

# These are choices, which bound the memory that a file can ask for.
_CHUNK = 1 << 22
"""Characters read at a time."""
_LONGEST_LINE = 1 << 26
_WIDEST_BUS = 1 << 16
"""Anything wider is taken for a memory, and no net."""
_MOST_BITS = 50_000_000

_RANGE = re.compile(r"(?P<bus>.*)\[(?P<left>-?\d{1,12}):(?P<right>-?\d{1,12})\]")
_NOT_BITS = ("real", "realtime", "shortreal", "string", "event", "parameter", "real_parameter", "port")
_DOS_END_OF_FILE = "\x1a"


class _CodedBits(NamedTuple):
    """The bits that one identifier code stands for. Several variables may share a code."""

    first: int
    width: int


def read_vcd(path: Path) -> Dump:
    """Read the header of a VCD file. Both this and the dump's `count` raise `CharlibError` at a bad line."""
    reader = _VcdReader(path)
    with opened_text(path) as file:
        reader.read_header(file)
    return Dump(reader.scopes, reader.count)


class _VcdReader:
    """Numbers the bits that the header declares, and remembers where the header ends."""

    def __init__(self, path: Path) -> None:
        self.scopes: dict[Scope, dict[str, int]] = {(): {}}
        self._path = path
        self._unit = 0.0
        self._bit_count = 0
        self._bits_of_code: dict[str, _CodedBits] = {}
        self._line = 0
        self._unread_words: list[str] = []
        """The rest of the present line, last word first."""

    def read_header(self, file: IO[str]) -> None:
        scope: Scope = ()
        for keyword, *words in self._commands(file):
            if keyword == "$enddefinitions":
                break
            if keyword == "$scope":
                scope = (*scope, "".join(words[1:]).replace("\\", ""))
                self.scopes.setdefault(scope, {})
                if len(scope) > MOST_LEVELS:
                    raise self._error(f"scopes are nested over {MOST_LEVELS} deep. Is an $upscope missing?")
            elif keyword == "$upscope":
                scope = scope[:-1]
            elif keyword == "$timescale":
                self._unit = time_unit(" ".join(words), self._path, self._line)
            elif keyword == "$var":
                self.scopes[scope].update(self._declare(words))
        if not self._unit:
            raise CharlibError("there is no $timescale, so its rates are unknown. Add one.", self._path)

    def _error(self, message: str) -> CharlibError:
        return CharlibError(message, self._path, self._line)

    def _next_line(self, file: IO[str]) -> str:
        line = file.readline(_LONGEST_LINE)
        if len(line) == _LONGEST_LINE:
            raise CharlibError(f"a line is longer than {_LONGEST_LINE >> 20} MB. Dump the file again.", self._path)
        return line

    def _commands(self, file: IO[str]) -> Iterator[list[str]]:
        """The words of each command of the header, without its `$end`."""
        words: list[str] = []
        while line := self._next_line(file):
            self._line += 1
            self._unread_words = line.split()[::-1]
            while self._unread_words:
                word = self._unread_words.pop()
                if word != "$end":
                    words.append(word)
                elif words:
                    yield words
                    words = []
        raise self._error("the file ends before $enddefinitions. Dump it again.")

    def _declare(self, words: list[str]) -> dict[str, int]:
        """Read a `$var`, and return the number of each of its bits by name. One that cannot be a net has none."""
        if len(words) < 4 or not re.fullmatch("[0-9]{1,12}", words[1]) or len(words[2]) > LONGEST_CODE:
            raise self._error(f"a $var needs a type, a width, a code of up to {LONGEST_CODE} characters and a name.")
        kind, width_text, code, *name_parts = words
        width = int(width_text)
        name = "".join(name_parts).replace("\\", "")
        if code not in self._bits_of_code:
            kept_width = width if width <= _WIDEST_BUS else 0
            self._bits_of_code[code] = _CodedBits(self._bit_count, kept_width)
            self._bit_count += kept_width
            if self._bit_count > _MOST_BITS:
                raise self._error(f"there are over {_MOST_BITS:,} bits. Dump the design's own scope alone.")
        bits = self._bits_of_code[code]
        if kind in _NOT_BITS or width != bits.width:
            return {}
        return {bit_name: bit for bit, bit_name in enumerate(_bit_names(name, width), bits.first)}

    def count(self, bits: Ints) -> Counts:
        """Go through the value changes, and count those of these bits."""
        rows = sorted((code_number(code), width, first) for code, (first, width) in self._bits_of_code.items())
        codes, widths, first_bits = np.array(rows, dtype=np.int64).reshape(-1, 3).T.copy()
        tally = new_tally(
            codes=codes, widths=widths, first_bits=first_bits, bit_count=self._bit_count, counted=bits, line=self._line
        )
        status = tally.status
        for chunk in self._chunks_after_header():
            read_changes(np.frombuffer(chunk.encode("ascii", "replace"), np.uint8), tally)
            if status[FAULT]:
                cause = FAULT_CAUSES[int(status[FAULT])]
                raise CharlibError(f"{cause}. Dump the file again.", self._path, int(status[LINE]))
        if status[IN_COMMENT]:
            raise CharlibError("the file ends inside a $comment. Is it cut short?", self._path, int(status[LINE]))
        # Each bit stays at its last level until the end.
        tally.time_at_level[np.arange(len(bits)), tally.levels] += status[NOW] - tally.since
        return Counts(
            toggles=tally.toggles,
            low=tally.time_at_level[:, LOW] * self._unit,
            high=tally.time_at_level[:, HIGH] * self._unit,
            duration=float(status[NOW]) * self._unit,
        )

    def _chunks_after_header(self) -> Iterator[str]:
        """The rest of the file, in pieces of whole lines."""
        with opened_text(self._path) as file:
            for _ in range(self._line):
                file.readline()
            rest_of_line = " ".join(reversed(self._unread_words)) + "\n"
            while chunk := rest_of_line + file.read(_CHUNK) + self._next_line(file):
                yield chunk.removesuffix(_DOS_END_OF_FILE)
                rest_of_line = ""


def _bit_names(name: str, width: int) -> list[str]:
    """The names of a variable's bits, from left to right. A vector with no range is taken to be `[width-1:0]`."""
    ranged = _RANGE.fullmatch(name)
    if not ranged:
        return [name] if width == 1 else [f"{name}[{index}]" for index in reversed(range(width))]
    left = int(ranged["left"])
    right = int(ranged["right"])
    # A simulator may flatten an array of several dimensions, and then the range does not name its bits.
    if abs(left - right) + 1 != width:
        return []
    step = 1 if left < right else -1
    return [f"{ranged['bus']}[{index}]" for index in range(left, right + step, step)]
