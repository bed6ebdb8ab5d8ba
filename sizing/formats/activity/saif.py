"""Backward SAIF: the toggles and times that a simulator has already counted.

The file is nested groups in parentheses. A signal is a group such as `(a (T0 40) (T1 60) (TC 8))` in a `NET` or `PORT`
group, and the `INSTANCE` groups around it give its scope.
"""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError
from charlib.files.read import read_text
from sizing.formats.activity.dump import MOST_LEVELS, Counts, Dump, Scope, time_unit

_TOKEN = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"]*"|[()]|(?:\\.|[^\s()\\])+', re.DOTALL)
_FIELDS = ("TC", "T0", "T1")
"""A signal's toggle count, and its time low and high."""


def read_saif(path: Path) -> Dump:
    """Read every signal that has a toggle count. Raises `CharlibError` if the file is not a whole backward SAIF."""
    parser = _SaifParser(path)
    parser.parse()
    rows = np.array(parser.rows, dtype=float).reshape(-1, len(_FIELDS))
    duration = parser.duration
    unit = parser.unit

    def seconds_at_level(time: Floats, time_at_other: Floats) -> Floats:
        # Some writers give only one of the two times. With neither, the signal is taken to be high half the time.
        time = np.where(np.isnan(time), duration - time_at_other, time)
        return np.nan_to_num(time, nan=duration / 2) * unit

    def count(bits: Ints) -> Counts:
        toggles, low, high = rows[bits].T
        return Counts(
            toggles, low=seconds_at_level(low, high), high=seconds_at_level(high, low), duration=duration * unit
        )

    return Dump(parser.scopes, count)


class _SaifParser:
    """Reads a file in one pass, and acts on each group as it closes."""

    def __init__(self, path: Path) -> None:
        self.scopes: dict[Scope, dict[str, int]] = {(): {}}
        self.rows: list[list[float]] = []
        """The `_FIELDS` of each signal, with NaN for one that is not given."""
        self.unit = math.nan
        self.duration = math.nan
        self._path = path
        self._text = read_text(path)
        self._offset = 0
        self._divider = "/"
        self._open_groups: list[list[str]] = []
        """The words so far of each group that has not closed, outermost first."""
        self._fields: dict[str, float] = {}
        """Those of the signal that is being read."""

    def parse(self) -> None:
        for match in _TOKEN.finditer(self._text):
            self._offset = match.start()
            if not match[0].startswith(("//", "/*")):
                self._take(match[0])
        if self._open_groups:
            raise self._error("the file ends inside a group. Write it again.")
        for name, value in (("TIMESCALE", self.unit), ("DURATION", self.duration)):
            if math.isnan(value):
                raise CharlibError(f"there is no {name}, so its rates are unknown. Add one.", self._path)

    def _take(self, token: str) -> None:
        groups = self._open_groups
        if token == "(":
            groups.append([])
            if len(groups) > MOST_LEVELS:
                raise self._error(f'groups are nested over {MOST_LEVELS} deep. Is a ")" missing?')
        elif not groups:
            raise self._error(f'"{token}" is outside the SAIFILE group.')
        elif token == ")":
            self._close(groups.pop())
        else:
            # A group's first word is a keyword in any case of letters, unless it is a signal's name.
            is_keyword = not groups[-1] and not self._is_signal_list(levels_up=2)
            groups[-1].append(token.upper() if is_keyword else token)

    def _close(self, words: list[str]) -> None:
        """Act on a group that has just been taken off `_open_groups`."""
        first = words[0] if words else ""
        if self._is_signal_list(levels_up=2):  # a field of a signal
            if first in _FIELDS:
                self._fields[first] = self._number(words)
        elif self._is_signal_list(levels_up=1):  # a signal
            if "TC" in self._fields:
                self.scopes.setdefault(self._scope(), {})[first.replace("\\", "")] = len(self.rows)
                self.rows.append([self._fields.get(field, math.nan) for field in _FIELDS])
            self._fields = {}
        elif first == "TIMESCALE":
            self.unit = time_unit(" ".join(words[1:]), self._path, self._line)
        elif first == "DURATION":
            self.duration = self._number(words)
        elif first == "DIVIDER" and words[1:]:
            self._divider = words[1]
        elif first == "DIRECTION" and words[-1].strip('"').lower() != "backward":
            raise self._error("only a backward SAIF file has activity. Give the one that the simulator wrote.")

    def _is_signal_list(self, *, levels_up: int) -> bool:
        """Whether an open group is a NET or PORT group. The innermost is one level up."""
        return len(self._open_groups) > levels_up and self._open_groups[-levels_up] in (["NET"], ["PORT"])

    def _scope(self) -> Scope:
        """The path of the open INSTANCE groups. One group may name several levels."""
        names = (words[-1].strip('"') for words in self._open_groups if words[:1] == ["INSTANCE"])
        parts = (part for name in names for part in re.split(rf"(?<!\\){re.escape(self._divider)}", name))
        return tuple(part.replace("\\", "") for part in parts if part)

    def _number(self, words: list[str]) -> float:
        """The value of a group such as `(TC 8)`."""
        try:
            if len(words) == 2 and 0 <= float(words[1]) < math.inf:
                return float(words[1])
        except ValueError:
            pass
        raise self._error(f'{words[0]} needs a number that is not negative, and has "{" ".join(words[1:])}".')

    @property
    def _line(self) -> int:
        return self._text.count("\n", 0, self._offset) + 1

    def _error(self, message: str) -> CharlibError:
        return CharlibError(message, self._path, self._line)
