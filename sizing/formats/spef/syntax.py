"""The syntax of SPEF (IEEE 1481): its header, and each net as it is written, in SI units."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from charlib.errors import CharlibError
from charlib.files.read import read_text

_UNITS = {
    "*C_UNIT": {"F": 1.0, "UF": 1e-6, "NF": 1e-9, "PF": 1e-12, "FF": 1e-15},
    "*R_UNIT": {"OHM": 1.0, "KOHM": 1e3},
}
_REFUSED = {
    "*R_NET": "reduced nets (*R_NET) are not supported. Extract detailed nets (*D_NET).",
    "*DEFINE": "hierarchical SPEF (*DEFINE) is not supported. Extract the design flat.",
}
_LISTS = ("*NAME_MAP", "*POWER_NETS", "*GROUND_NETS", "*PORTS", "*PHYSICAL_PORTS", "*VARIATION_PARAMETERS")
_FIELDS = ("*SPEF", "*DESIGN", "*DATE", "*VENDOR", "*PROGRAM", "*VERSION", "*DESIGN_FLOW", "*PDEFINE")
_FORMAT = ("*DIVIDER", "*DELIMITER", "*BUS_DELIMITER", "*T_UNIT", "*C_UNIT", "*R_UNIT", "*L_UNIT")
_NETS = ("*D_NET", "*D_PNET", "*R_PNET")
_SECTIONS = frozenset(("*CONN", "*CAP", "*RES", "*INDUC"))
# Strings and escaped characters are matched too, so that no comment starts inside one.
_COMMENT = re.compile(r'"[^"\n]*"|\\.|//[^\n]*|(?<!\S)/\*.*?\*/', re.DOTALL)

_Lines = Iterator[tuple[int, list[str]]]
"""The number and the words of each line that is not blank."""


@dataclass(slots=True)
class Connection:
    """A pin or port in a net's `*CONN` section. `direction` is `I`, `O` or `B`."""

    node: str
    is_port: bool
    direction: str
    line: int
    load: float | None = None
    """The pin's capacitance in farads, if `*L` gives it."""


@dataclass(slots=True)
class SpefNet:
    """One `*D_NET`. Names have the name map applied, and are otherwise spelled as in the file."""

    name: str
    total: float
    """The capacitance that the `*D_NET` line states, in farads."""
    line: int
    connections: list[Connection] = field(default_factory=list)
    grounded: list[tuple[str, float]] = field(default_factory=list)
    """A node and farads."""
    coupled: list[tuple[str, str, float, int]] = field(default_factory=list)
    """Two nodes in either order, farads, and the line."""
    resistors: list[tuple[str, str, float]] = field(default_factory=list)
    """Two nodes and ohms."""


class SpefFile:
    """Reads the header at once, and the nets as they are asked for. Each entry must be on a line of its own."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = _without_comments(read_text(path))
        self._lines: _Lines = (
            (number, words) for number, line in enumerate(text.split("\n"), 1) if (words := line.split())
        )
        self._names: dict[str, str] = {}
        self._header: dict[str, tuple[int, list[str]]] = {}
        self._first_net = self._read_header()
        self.delimiter = self._symbols("*DELIMITER", "[.:/|]")
        self._divider = self._symbols("*DIVIDER", "[.:/|]")
        self._bus = self._symbols("*BUS_DELIMITER", r"[\[{(<:.][\]})>]?")
        self._farads = self._unit("*C_UNIT")
        self._ohms = self._unit("*R_UNIT")
        self._grounds = {self._names.get(name, name) for name in self._words("*GROUND_NETS")}
        self.declares_pin_capacitance = "PIN_CAP INPUT" in " ".join(self._words("*DESIGN_FLOW")).upper()
        """Whether the header says that the nets' totals include input pins."""

    def _read_header(self) -> tuple[int, list[str]]:
        """Read the name map and the words of each header keyword, and return the first net's first line."""
        keyword = ""
        line = 1
        for line, words in self._lines:
            first = words[0]
            if not keyword and first != "*SPEF":
                raise CharlibError(
                    f'this is not a SPEF file: it starts with "{first[:30]}", not *SPEF.', self.path, line
                )
            if first in _NETS:
                return line, words
            if first in _LISTS or first in _FIELDS or first in _FORMAT:
                keyword = first
                _, values = self._header.setdefault(keyword, (line, []))
                values.extend(words[1:])
            elif keyword == "*NAME_MAP" and len(words) == 2 and first[0] == "*" and first[1:].isdigit():
                if self._names.setdefault(first, words[1]) != words[1]:
                    raise CharlibError(f"the name map gives {first} two names.", self.path, line)
            elif keyword == "*NAME_MAP" or keyword in _FORMAT or first in _REFUSED or first in _SECTIONS:
                raise self._unexpected(words, line)
            else:
                self._words(keyword).extend(words)
        cause = "the file ends before its first net. Is it cut short?" if keyword else "this SPEF file is empty."
        raise CharlibError(cause, self.path, line)

    def _words(self, keyword: str) -> list[str]:
        _, words = self._header.get(keyword, (0, []))
        return words

    def _bad_header(self, keyword: str) -> CharlibError:
        if keyword not in self._header:
            return CharlibError(f"the header has no {keyword}.", self.path, self._first_net[0])
        line, words = self._header[keyword]
        return CharlibError(f'cannot read "{keyword} {" ".join(words)}".', self.path, line)

    def _symbols(self, keyword: str, pattern: str) -> str:
        """The delimiter characters that a header keyword gives, which must match `pattern`."""
        symbols = "".join(self._words(keyword))
        if not re.fullmatch(pattern, symbols):
            raise self._bad_header(keyword)
        return symbols

    def _unit(self, keyword: str) -> float:
        """The file's unit of capacitance in farads, or of resistance in ohms."""
        try:
            number, unit = self._words(keyword)
            scale = _value(number) * _UNITS[keyword][unit.upper()]
        except (ValueError, KeyError):
            scale = 0.0
        if not scale:
            raise self._bad_header(keyword)
        return scale

    def _unexpected(self, words: list[str], line: int) -> CharlibError:
        return CharlibError(_REFUSED.get(words[0]) or f'cannot read "{" ".join(words)[:80]}" here.', self.path, line)

    def plain(self, name: str) -> str:
        """A name as the netlist spells it: no escapes, `/` between levels and `[]` around a bit."""
        if self._bus != "[]":
            opening = re.escape(self._bus[0])
            closing = re.escape(self._bus[1:]) or "$"
            name = re.sub(rf"(?<!\\){opening}(\d+){closing}", r"[\1]", name)
        if self._divider != "/":
            name = re.sub(rf"(?<!\\){re.escape(self._divider)}", "/", name)
        return re.sub(r"\\(.)", r"\1", name) if "\\" in name else name

    def names_after(self, described: set[str]) -> list[str]:
        """The plain names that the name map lists after the last of `described`.

        SPEF has no mark at its end, so nets among these show that the file was cut between two nets.
        """
        last = list(takewhile(lambda name: name not in described, reversed(self._names.values())))
        return [self.plain(name) for name in reversed(last)] if len(last) < len(self._names) else []

    def _expand(self, name: str) -> str:
        """A name with each `*12` replaced from the name map. Raises `KeyError` for one that is not in it."""
        if name[0] != "*":
            return name
        head, delimiter, tail = name.partition(self.delimiter)
        if head not in self._names:
            return re.sub(r"\*\d+", lambda index: self._names[index[0]], name)
        return self._names[head] + delimiter + (self._names[tail] if tail[:1] == "*" else tail)

    def nets(self) -> Iterator[SpefNet]:
        """Each detailed net in turn. The file can be gone through once. Raises `CharlibError` at a bad line."""
        start: tuple[int, list[str]] | None = self._first_net
        while start:
            line, words = start
            if words[0] == "*D_NET":
                yield self._read_net(line, words)
            elif words[0] not in _NETS:
                raise self._unexpected(words, line)
            # A physical net has no counterpart in the netlist.
            elif not any(inner[0] == "*END" for _, inner in self._lines):
                raise self._cut_short(line, line)
            start = next(self._lines, None)

    def _cut_short(self, start: int, line: int) -> CharlibError:
        return CharlibError(
            f"the file ends inside the net that starts on line {start}. Is it cut short?", self.path, line
        )

    def _read_net(self, line: int, words: list[str]) -> SpefNet:
        """Read from a `*D_NET` line, which is given, to its `*END`."""
        start = line
        section = ""
        expand = self._expand
        try:
            net = SpefNet(expand(words[1]), _value(words[2]) * self._farads, line)
            for line, words in self._lines:
                if words[0].isdigit():
                    if len(words) > 4 and "*SC" in words:  # sensitivities to process parameters
                        del words[words.index("*SC") :]
                    if section == "*CAP" and len(words) == 3:
                        net.grounded.append((expand(words[1]), _value(words[2]) * self._farads))
                    elif section == "*CAP":
                        _, one, other, value = words
                        self._add_coupling(net, expand(one), expand(other), _value(value) * self._farads, line)
                    elif section == "*RES":
                        _, one, other, value = words
                        net.resistors.append((expand(one), expand(other), _value(value) * self._ohms))
                    elif section != "*INDUC":
                        raise ValueError
                elif words == ["*END"]:
                    return net
                elif words[0] in _SECTIONS and len(words) == 1:
                    section = words[0]
                elif section == "*CONN":
                    self._add_connection(net, words, line)
                elif words[0] != "*V":
                    raise ValueError
        except (ValueError, IndexError, KeyError) as error:
            # A bad last line is more likely a cut than a mistake.
            if next(self._lines, None) is not None:
                if isinstance(error, KeyError):
                    raise CharlibError(f"{error.args[0]} is not in the name map.", self.path, line) from None
                raise self._unexpected(words, line) from None
        raise self._cut_short(start, line)

    def _add_coupling(self, net: SpefNet, one: str, other: str, farads: float, line: int) -> None:
        """Add a capacitor with two ends. One whose second end is a ground net counts as grounded."""
        if other in self._grounds:
            net.grounded.append((one, farads))
        else:
            net.coupled.append((one, other, farads, line))

    def _add_connection(self, net: SpefNet, words: list[str], line: int) -> None:
        """Read a line of `*CONN`. A pin's attributes may go on in the lines after it."""
        if words[0] in ("*I", "*P") and words[2] in ("I", "O", "B"):
            net.connections.append(Connection(self._expand(words[1]), words[0] == "*P", words[2], line))
        elif words[0] not in ("*N", "*C", "*L", "*S", "*D"):
            raise ValueError
        if "*L" in words:
            net.connections[-1].load = _value(words[words.index("*L") + 1]) * self._farads


def _without_comments(text: str) -> str:
    """The text with each comment removed, and every line still at its own number."""
    if "//" not in text and "/*" not in text:
        return text
    return _COMMENT.sub(lambda match: "\n" * match[0].count("\n") if match[0].startswith("/") else match[0], text)


def _value(word: str) -> float:
    """A number, or the typical one of `min:typ:max`. Raises `ValueError` if it is negative or not finite."""
    if ":" in word:
        _, word, _ = word.split(":")
    value = float(word)
    if not 0 <= value < math.inf:
        raise ValueError
    return value
