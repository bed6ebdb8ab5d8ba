"""The kernel that goes through a VCD's value changes, and tallies each bit's toggles and its time at each level.

`text` is ASCII as bytes, and a word of it is `text[start:stop]`. Times are whole numbers in the file's unit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from charlib.arrays import Floats, Ints
from charlib.jit import inline_kernel, kernel
from sizing.formats.activity.dump import HIGH, LOW, UNKNOWN, UNKNOWN_TOGGLE

Bytes = NDArray[np.uint8]

_CODE_BASE = 95
"""An identifier code is read as a number whose digits are the printable characters, from the space up."""
LONGEST_CODE = 9
_LONGEST_TIME = 18
"""The most characters of a code, and digits of a time, that always fit in a 64-bit integer."""

# The entries of `ChangeTally.status`.
LINE = 0
NOW = 1
"""The time for which dumping has been on."""
_LAST_STAMP = 2
"""The latest `#time` of the file, or `_NO_STAMP`."""
_DUMP_IS_OFF = 3
IN_COMMENT = 4
FAULT = 5
_STATUS_SIZE = 6

_NO_STAMP = -1
_NOT_COUNTED = -1

_NO_FAULT, _BAD_WORD, _UNDECLARED_CODE, _TIME_REVERSED = range(4)
FAULT_CAUSES = {
    _BAD_WORD: "this is not a time or a value change",
    _UNDECLARED_CODE: "this value is for a code that no $var declares",
    _TIME_REVERSED: "time goes backwards here",
}

_UNSET = UNKNOWN + 1
"""The level of a bit that has had no value since dumping was turned on."""
_NOT_A_LEVEL = _UNSET + 1
_LEVEL_OF_CHARACTER = np.full(256, _NOT_A_LEVEL, dtype=np.uint8)
_LEVEL_OF_CHARACTER[list(b"0lL")] = LOW
_LEVEL_OF_CHARACTER[list(b"1hH")] = HIGH
_LEVEL_OF_CHARACTER[list(b"xXzZuUwW-")] = UNKNOWN

_TAB, _NEWLINE, _SPACE, _HASH, _DOLLAR, _ZERO, _NINE = b"\t\n #$09"
_B, _C, _E, _F, _N, _R, _S = b"bcefnrs"
_LOWER_CASE_BIT = 0x20
_COMMENT_LENGTH = len("$comment")
_DUMPOFF_LENGTH = len("$dumpoff")
_DUMPON_LENGTH = len("$dumpon")
_END_LENGTH = len("$end")


class ChangeTally(NamedTuple):
    """What the kernel knows and has counted, which lasts from one piece of the file to the next."""

    # By identifier code.
    codes: Ints
    """Each one's `code_number`, ascending."""
    widths: Ints
    first_bits: Ints
    # By bit of the file.
    row_of_bit: Ints
    """Its place among the bits that are counted, or `_NOT_COUNTED`."""
    # By bit that is counted.
    levels: Bytes
    since: Ints
    """When it took its present level."""
    toggles: Floats
    time_at_level: Floats
    """(bit, level), up to `since`."""

    status: Ints
    level_of_character: Bytes


def new_tally(*, codes: Ints, widths: Ints, first_bits: Ints, bit_count: int, counted: Ints, line: int) -> ChangeTally:
    """An empty tally of the bits `counted`, out of `bit_count`, for text that starts on this line of the file."""
    row_of_bit = np.full(bit_count, _NOT_COUNTED)
    row_of_bit[counted] = np.arange(len(counted))
    status = np.zeros(_STATUS_SIZE, dtype=np.int64)
    status[LINE] = line
    status[_LAST_STAMP] = _NO_STAMP
    return ChangeTally(
        codes=codes,
        widths=widths,
        first_bits=first_bits,
        row_of_bit=row_of_bit,
        levels=np.full(len(counted), _UNSET, dtype=np.uint8),
        since=np.zeros(len(counted), dtype=np.int64),
        toggles=np.zeros(len(counted)),
        time_at_level=np.zeros((len(counted), _UNSET + 1)),
        status=status,
        level_of_character=_LEVEL_OF_CHARACTER,
    )


def code_number(code: str) -> int:
    """An identifier code as the number that `_find_code` makes of it."""
    number = 0
    for character in code:
        number = number * _CODE_BASE + ord(character) % 128 - _SPACE
    return number


@inline_kernel
def _word_end(text: Bytes, place: int) -> int:
    while place < len(text) and text[place] > _SPACE:
        place += 1
    return place


@inline_kernel
def _find_code(text: Bytes, codes: Ints, start: int, stop: int) -> int:
    """The place of this word among `codes`, by bisection, or -1."""
    number = 0
    for place in range(start, stop):
        number = number * _CODE_BASE + np.int64(text[place]) % 128 - _SPACE  # type: ignore[assignment]
    low = 0
    high = len(codes)
    while low < high:
        middle = (low + high) // 2
        is_above = codes[middle] < number
        low = middle + 1 if is_above else low
        high = high if is_above else middle
    if stop - start > LONGEST_CODE or low == len(codes) or codes[low] != number:
        return -1
    return low


@inline_kernel
def _apply_value(text: Bytes, tally: ChangeTally, start: int, stop: int, code: int) -> int:
    """Give the value `text[start:stop]` to the bits of a code from `_find_code`. Returns a fault, or `_NO_FAULT`."""
    if code < 0:
        return _UNDECLARED_CODE
    if tally.status[_DUMP_IS_OFF]:
        return _NO_FAULT
    width = tally.widths[code]
    now = tally.status[NOW]
    for bit in range(width):
        row = tally.row_of_bit[tally.first_bits[code] + bit]
        if row == _NOT_COUNTED:
            continue
        # A short value is extended leftwards with its first character, or with 0 if that is 1.
        place = stop - width + bit
        level = tally.level_of_character[text[max(place, start)]]
        if level == _NOT_A_LEVEL:
            return _BAD_WORD
        if place < start and level == HIGH:
            level = tally.level_of_character[_ZERO]
        old = tally.levels[row]
        if old != level:
            tally.time_at_level[row, old] += now - tally.since[row]
            if old != _UNSET and now > 0:
                tally.toggles[row] += UNKNOWN_TOGGLE if old == UNKNOWN or level == UNKNOWN else 1.0
            tally.levels[row] = level
            tally.since[row] = now
    return _NO_FAULT


@inline_kernel
def _advance_time(text: Bytes, status: Ints, start: int, stop: int) -> int:
    """Move on to the time whose digits are `text[start:stop]`. Returns a fault, or `_NO_FAULT`."""
    if not 0 < stop - start <= _LONGEST_TIME:
        return _BAD_WORD
    stamp = 0
    for place in range(start, stop):
        if not _ZERO <= text[place] <= _NINE:
            return _BAD_WORD
        stamp = stamp * 10 + np.int64(text[place]) - _ZERO  # type: ignore[assignment]
    if stamp < status[_LAST_STAMP]:
        return _TIME_REVERSED
    if status[_LAST_STAMP] != _NO_STAMP and not status[_DUMP_IS_OFF]:
        status[NOW] += stamp - status[_LAST_STAMP]
    status[_LAST_STAMP] = stamp
    return _NO_FAULT


@inline_kernel
def _apply_keyword(text: Bytes, tally: ChangeTally, start: int, stop: int) -> None:
    """Act on `$comment`, `$dumpoff` and `$dumpon`. Their lengths and one letter tell them from the other keywords."""
    status = tally.status
    length = stop - start
    if length == _COMMENT_LENGTH and text[start + 1] == _C:
        status[IN_COMMENT] = True
    elif length == _DUMPOFF_LENGTH and text[stop - 1] == _F:
        status[_DUMP_IS_OFF] = True
    elif length == _DUMPON_LENGTH and text[stop - 1] == _N and status[_DUMP_IS_OFF]:
        status[_DUMP_IS_OFF] = False
        # What changed in the gap is not a toggle.
        for row in range(len(tally.levels)):
            tally.time_at_level[row, tally.levels[row]] += status[NOW] - tally.since[row]
            tally.levels[row] = _UNSET
            tally.since[row] = status[NOW]


@kernel
def read_changes(text: Bytes, tally: ChangeTally) -> None:
    """Add `text`, which is whole lines, to the tally. At a bad word it sets `status[FAULT]` and stops."""
    status = tally.status
    start = 0
    while start < len(text) and not status[FAULT]:
        first = text[start]
        if first <= _SPACE:
            status[LINE] += first == _NEWLINE
            start += 1
            continue
        stop = _word_end(text, start)
        letter = first | _LOWER_CASE_BIT
        if status[IN_COMMENT]:
            is_end = first == _DOLLAR and stop - start == _END_LENGTH and text[start + 1] == _E
            status[IN_COMMENT] = not is_end
        elif first == _DOLLAR:
            _apply_keyword(text, tally, start, stop)
        elif first == _HASH:
            status[FAULT] = _advance_time(text, status, start + 1, stop)
        elif letter in (_B, _R, _S):
            # A vector, a real or a string, whose code is the next word. Only a vector has bits.
            value_stop = stop
            code_start = stop
            while code_start < len(text) and (text[code_start] == _SPACE or text[code_start] == _TAB):
                code_start += 1
            stop = _word_end(text, code_start)
            if letter == _B:
                code = _find_code(text, tally.codes, code_start, stop)
                status[FAULT] = _apply_value(text, tally, start + 1, value_stop, code)
        elif tally.level_of_character[first] == _NOT_A_LEVEL:
            status[FAULT] = _BAD_WORD
        else:
            # A scalar: one character of value, and then its code.
            code = _find_code(text, tally.codes, start + 1, stop)
            status[FAULT] = _apply_value(text, tally, start, start + 1, code)
        start = stop
