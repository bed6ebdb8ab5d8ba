"""Backward SAIF: the toggles and times that a simulator has already counted."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from charlib.arrays import Ints
from charlib.errors import CharlibError
from charlib.files.read import read_text
from sizing.formats.activity.dump import MOST_LEVELS, Counts, Dump, Scope, time_unit

_TOKEN = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"]*"|[()]|(?:\\.|[^\s()\\])+', re.DOTALL)
_FIELDS = ("TC", "T0", "T1")


def read_saif(path: Path) -> Dump:
    reader = _Reader(path)
    values = np.array(reader.rows, dtype=float).reshape(-1, len(_FIELDS))

    def count(bits: Ints) -> Counts:
        toggles, low, high = values[bits].T
        # Some writers give only one of the two times.
        low, high = (np.where(np.isnan(a), reader.duration - b, a) for a, b in ((low, high), (high, low)))
        low, high = (np.nan_to_num(time, nan=reader.duration / 2) * reader.unit for time in (low, high))
        return Counts(toggles, low, high, reader.duration * reader.unit)

    return Dump(reader.scopes, count)


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path, self._text, self._place = path, read_text(path), 0
        self.scopes: dict[Scope, dict[str, int]] = {(): {}}
        self.rows: list[list[float]] = []
        self.unit = self.duration = math.nan
        self._divider = "/"
        self._open: list[list[str]] = []
        """The words so far of each list that has not closed."""
        self._row = [math.nan] * len(_FIELDS)
        for match in _TOKEN.finditer(self._text):
            token, self._place = match[0], match.start()
            if token.startswith(("//", "/*")):
                continue
            if token == "(":
                self._open.append([])
                if len(self._open) > MOST_LEVELS:
                    raise self._error(f'groups are nested over {MOST_LEVELS} deep. Is a ")" missing?')
            elif not self._open:
                raise self._error(f'"{token}" is outside the SAIFILE group.')
            elif token == ")":
                self._close(self._open.pop())
            else:
                is_keyword = not self._open[-1] and not self._is_in_list(2)
                self._open[-1].append(token.upper() if is_keyword else token)
        if self._open:
            raise self._error("the file ends inside a group. Write it again.")
        for name, value in (("TIMESCALE", self.unit), ("DURATION", self.duration)):
            if math.isnan(value):
                raise CharlibError(f"there is no {name}, so its rates are unknown. Add one.", path)

    @property
    def _line(self) -> int:
        return self._text.count("\n", 0, self._place) + 1

    def _error(self, message: str) -> CharlibError:
        return CharlibError(message, self._path, self._line)

    def _number(self, words: list[str]) -> float:
        try:
            if len(words) == 2 and 0 <= float(words[1]) < math.inf:
                return float(words[1])
        except ValueError:
            pass
        raise self._error(f'{words[0]} needs a number that is not negative, and has "{" ".join(words[1:])}".')

    def _is_in_list(self, depth: int) -> bool:
        return len(self._open) > depth and self._open[-depth] in (["NET"], ["PORT"])

    def _scope(self) -> Scope:
        names = (words[-1].strip('"') for words in self._open if words[:1] == ["INSTANCE"])
        parts = (part for name in names for part in re.split(rf"(?<!\\){re.escape(self._divider)}", name))
        return tuple(part.replace("\\", "") for part in parts if part)

    def _close(self, words: list[str]) -> None:
        key = words[0] if words else ""
        if self._is_in_list(2):
            if key in _FIELDS:
                self._row[_FIELDS.index(key)] = self._number(words)
        elif self._is_in_list(1):
            if not math.isnan(self._row[0]):
                self.scopes.setdefault(self._scope(), {})[key.replace("\\", "")] = len(self.rows)
                self.rows.append(self._row)
            self._row = [math.nan] * len(_FIELDS)
        elif key == "TIMESCALE":
            self.unit = time_unit(" ".join(words[1:]), self._path, self._line)
        elif key == "DURATION":
            self.duration = self._number(words)
        elif key == "DIVIDER" and words[1:]:
            self._divider = words[1]
        elif key == "DIRECTION" and words[-1].strip('"').lower() != "backward":
            raise self._error("only a backward SAIF file has activity. Give the one that the simulator wrote.")
