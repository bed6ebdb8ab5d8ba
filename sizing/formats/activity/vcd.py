"""Value change dumps, read as a stream."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats, Ints
from charlib.errors import CharlibError
from charlib.files.read import opened_text
from charlib.jit import inline_kernel, kernel
from sizing.formats.activity.dump import MOST_LEVELS, Counts, Dump, Scope, time_unit

Bytes = NDArray[np.uint8]
_CHUNK = 1 << 22
_LONGEST_CODE, _LONGEST_TIME, _LONGEST_LINE = 9, 18, 1 << 26
_WIDEST_BUS = 1 << 16  # anything wider is a memory, and no net
_MOST_BITS = 50_000_000
_RANGE = re.compile(r"(.*)\[(-?\d{1,12}):(-?\d{1,12})\]")
_NOT_BITS = ("real", "realtime", "shortreal", "string", "event", "parameter", "real_parameter", "port")
_LINE, _NOW, _STAMP, _OFF, _COMMENT, _FAULT = range(6)
_FAULTS = (
    "",
    "this is not a time or a value change",
    "this value is for a code that no $var declares",
    "time goes backwards here",
)
_UNKNOWN, _UNSET, _INVALID = 2, 3, 4
_LEVELS = np.full(256, _INVALID, dtype=np.uint8)
_LEVELS[list(b"0lL")], _LEVELS[list(b"1hH")], _LEVELS[list(b"xXzZuUwW-")] = 0, 1, _UNKNOWN


class _Scan(NamedTuple):
    codes: Ints
    """Sorted."""
    widths: Ints
    first_bits: Ints
    places: Ints
    """By bit: its place among those that are counted, or -1."""
    levels: Bytes
    since: Ints
    toggles: Floats
    times: Floats
    """(place, level)"""
    status: Ints
    level_of: Bytes


def read_vcd(path: Path) -> Dump:
    with opened_text(path) as file:
        header = _Header(path, file)
    return Dump(header.scopes, header.count)


class _Header:
    def __init__(self, path: Path, file: IO[str]) -> None:
        self._path, self._line, self._bits, self._unit = path, 0, 0, 0.0
        self._rest: list[str] = []
        """The words of the present line that are still to be read, last first."""
        self.scopes: dict[Scope, dict[str, int]] = {(): {}}
        self._signals: dict[str, tuple[int, int]] = {}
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
                self._unit = time_unit(" ".join(words), path, self._line)
            elif keyword == "$var":
                self._declare(self.scopes[scope], words)
        if not self._unit:
            raise CharlibError("there is no $timescale, so its rates are unknown. Add one.", path)

    def _error(self, message: str) -> CharlibError:
        return CharlibError(message, self._path, self._line)

    def _next_line(self, file: IO[str]) -> str:
        if len(line := file.readline(_LONGEST_LINE)) == _LONGEST_LINE:
            raise CharlibError(f"a line is longer than {_LONGEST_LINE >> 20} MB. Dump the file again.", self._path)
        return line

    def _commands(self, file: IO[str]) -> Iterator[list[str]]:
        words: list[str] = []
        while line := self._next_line(file):
            self._line, self._rest = self._line + 1, line.split()[::-1]
            while self._rest:
                if (word := self._rest.pop()) != "$end":
                    words.append(word)
                elif words:
                    yield words
                    words = []
        raise self._error("the file ends before $enddefinitions. Dump it again.")

    def _declare(self, bits: dict[str, int], words: list[str]) -> None:
        if len(words) < 4 or not re.fullmatch("[0-9]{1,12}", words[1]) or len(words[2]) > _LONGEST_CODE:
            raise self._error(f"a $var needs a type, a width, a code of up to {_LONGEST_CODE} characters and a name.")
        kind, width, code, name = words[0], int(words[1]), words[2], "".join(words[3:]).replace("\\", "")
        if code not in self._signals:
            self._signals[code] = self._bits, width * (width <= _WIDEST_BUS)
            self._bits += self._signals[code][1]
            if self._bits > _MOST_BITS:
                raise self._error(f"there are over {_MOST_BITS:,} bits. Dump the design's own scope alone.")
        first, declared = self._signals[code]
        if kind in _NOT_BITS:
            return
        if match := _RANGE.fullmatch(name):
            left, right = int(match[2]), int(match[3])
            step = 1 if left < right else -1
            # A simulator may flatten an array of several dimensions, and then the range does not name its bits.
            if abs(left - right) + 1 == width == declared:
                bits.update({f"{match[1]}[{left + k * step}]": first + k for k in range(width)})
        elif width == declared == 1:
            bits[name] = first
        elif width == declared:
            bits.update({f"{name}[{width - 1 - k}]": first + k for k in range(width)})

    def count(self, bits: Ints) -> Counts:
        rows = sorted((_code_number(code), width, first) for code, (first, width) in self._signals.items())
        codes, widths, first_bits = np.array(rows, dtype=np.int64).reshape(-1, 3).T.copy()
        places = np.full(self._bits, -1)
        places[bits] = np.arange(len(bits))
        status = np.zeros(_FAULT + 1, dtype=np.int64)
        status[_LINE], status[_STAMP] = self._line, -1
        levels, since = np.full(len(bits), _UNSET, dtype=np.uint8), np.zeros(len(bits), dtype=np.int64)
        toggles, times = np.zeros(len(bits)), np.zeros((len(bits), _UNSET + 1))
        scan = _Scan(codes, widths, first_bits, places, levels, since, toggles, times, status, _LEVELS)
        with opened_text(self._path) as file:
            for _ in range(self._line):
                file.readline()
            carried = " ".join(self._rest[::-1]) + "\n"
            while chunk := carried + file.read(_CHUNK) + self._next_line(file):
                _read_changes(np.frombuffer(chunk.removesuffix("\x1a").encode("ascii", "replace"), np.uint8), scan)
                carried = ""
                if status[_FAULT]:
                    cause = _FAULTS[status[_FAULT]]
                    raise CharlibError(f"{cause}. Dump the file again.", self._path, int(status[_LINE]))
        if status[_COMMENT]:
            raise CharlibError("the file ends inside a $comment. Is it cut short?", self._path, int(status[_LINE]))
        times[np.arange(len(bits)), levels] += status[_NOW] - since
        return Counts(toggles, times[:, 0] * self._unit, times[:, 1] * self._unit, float(status[_NOW]) * self._unit)


def _code_number(code: str) -> int:
    number = 0
    for character in code:
        number = number * 95 + ord(character) % 128 - 32
    return number


@inline_kernel
def _word_end(text: Bytes, place: int) -> int:
    while place < len(text) and text[place] > 32:
        place += 1
    return place


@inline_kernel
def _change(text: Bytes, scan: _Scan, start: int, stop: int, code_start: int, code_stop: int) -> int:
    """Apply the value between `start` and `stop`. Returns a fault, or 0."""
    code = 0
    for place in range(code_start, code_stop):
        code = code * 95 + np.int64(text[place]) % 128 - 32  # type: ignore[assignment]
    low, high = 0, len(scan.codes)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if scan.codes[middle] < code else (low, middle)
    if code_stop - code_start > _LONGEST_CODE or low == len(scan.codes) or scan.codes[low] != code:
        return 2
    width, now = scan.widths[low], scan.status[_NOW]
    for bit in range(0 if scan.status[_OFF] else width):
        counted = scan.places[scan.first_bits[low] + bit]
        if counted < 0:
            continue
        place = stop - width + bit
        level = scan.level_of[text[max(place, start)]]
        if level == _INVALID:
            return 1
        if place < start and level == 1:
            level = scan.level_of[48]
        old = scan.levels[counted]
        if old != level:
            scan.times[counted, old] += now - scan.since[counted]
            if old != _UNSET and now > 0:
                scan.toggles[counted] += 0.5 if old == _UNKNOWN or level == _UNKNOWN else 1.0
            scan.levels[counted], scan.since[counted] = level, now
    return 0


@inline_kernel
def _advance(text: Bytes, scan: _Scan, start: int, stop: int) -> int:
    """`_NOW` is the time for which dumping has been on."""
    status, stamp = scan.status, 0
    if not 0 < stop - start <= _LONGEST_TIME:
        return 1
    for place in range(start, stop):
        if not 48 <= text[place] <= 57:
            return 1
        stamp = stamp * 10 + np.int64(text[place]) - 48  # type: ignore[assignment]
    if stamp < status[_STAMP]:
        return 3
    if status[_STAMP] >= 0 and not status[_OFF]:
        status[_NOW] += stamp - status[_STAMP]
    status[_STAMP] = stamp
    return 0


@inline_kernel
def _keyword(text: Bytes, scan: _Scan, start: int, stop: int) -> None:
    """`$comment`, `$dumpoff` and `$dumpon` matter. Their lengths and a letter or two tell them from the rest."""
    if stop - start == 8 and text[start + 1] == 99:
        scan.status[_COMMENT] = 1
    elif stop - start == 8 and text[stop - 1] == 102:
        scan.status[_OFF] = 1
    elif stop - start == 7 and text[stop - 1] == 110 and scan.status[_OFF]:
        scan.status[_OFF] = 0
        # What changed in the gap is not a toggle.
        for counted in range(len(scan.levels)):
            scan.times[counted, scan.levels[counted]] += scan.status[_NOW] - scan.since[counted]
            scan.levels[counted], scan.since[counted] = _UNSET, scan.status[_NOW]


@kernel
def _read_changes(text: Bytes, scan: _Scan) -> None:
    """`text` is whole lines."""
    status, start = scan.status, 0
    while start < len(text) and not status[_FAULT]:
        first = text[start]
        if first <= 32:
            status[_LINE] += first == 10
            start += 1
            continue
        stop, letter = _word_end(text, start), first | 32
        if status[_COMMENT]:
            status[_COMMENT] = not (first == 36 and stop - start == 4 and text[start + 1] == 101)
        elif first == 36:  # $
            _keyword(text, scan, start, stop)
        elif first == 35:  # a hash
            status[_FAULT] = _advance(text, scan, start + 1, stop)
        elif letter == 98 or letter == 114 or letter == 115:  # b, r or s, and then the code
            code = stop
            while code < len(text) and (text[code] == 32 or text[code] == 9):
                code += 1
            value_stop, stop = stop, _word_end(text, code)
            if letter == 98:
                status[_FAULT] = _change(text, scan, start + 1, value_stop, code, stop)
        elif scan.level_of[first] == _INVALID:
            status[_FAULT] = 1
        else:
            status[_FAULT] = _change(text, scan, start, start + 1, start + 1, stop)
        start = stop
