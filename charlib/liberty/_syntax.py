"""Liberty text as a tree of groups, through libparse.

libparse cannot be given a file as it is. It ends the process on an empty one, never returns from an unclosed string,
drops the subscript of an unquoted `A[3]`, ignores what follows the library, rejects unquoted expressions and some legal
layouts, and keeps no line numbers. So the text is first checked, and rewritten with every line in its place.
"""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import libparse

from charlib.errors import CharlibError
from charlib.files import StrPath
from charlib.files.read import read_text

_LINE = "charlib_line"  # an attribute that is put first in each group, to carry its line number through libparse
_INNER_QUOTE = "\x01"  # stands for an escaped quote inside a string, until libparse is done
_DEEPEST = 32  # a choice, far beyond the nesting of any library
_LONGEST_NAME = 200  # a choice: how far back the name in front of a subscript is looked for
_START = re.compile(r"(?:\s|/\*.*?\*/|//[^\n]*)*+(library\s*\()?", re.DOTALL)
_PIECE = re.compile(
    r"""
    ( (?: [^"/\\{}\[]++ | "(?:[^"\\{}]++|\\[^"])*+" | \\\n | /(?![/*]) )*+ )    # text that needs no change
    ( /\*.*?\*/ | //[^\n]* | \\[ \t]+\n | (?:\[[\d: ]+\])+ | "(?:[^"\\\n]|\\.)*+" | . | \Z )
    """,
    re.VERBOSE | re.DOTALL,
)
# An attribute whose expression has no quotes.
_BARE = r"""
    \b ( (?: \w*function | when\w* | three_state | next_state | clocked_on\w* | enable\w* | data_in | clear | preset
           | related_pin | sdf_cond\w* ) [ \t]*+ : [ \t]*+ )
    ( [^";\n{}/\\]++ ) (?= [;\n}/] )
"""
_MAY_BE_BARE = re.compile(r':[ \t]*+[\w.\[\]]*+[ \t]*+[^";\n}/\\-]')
_BARE_EXPRESSION = re.compile(r'"(?:[^"\\]|\\.)*+" | /\*.*?\*/ | //[^\n]* |' + _BARE, re.VERBOSE | re.DOTALL)
_LAST_NAME = re.compile(r"[\w.]+ *\Z")


@dataclass(slots=True)
class LibertyGroup:
    """A Liberty group, `kind (names) { ...

    }`, with its simple and complex attributes. Values have lost their quotes.
    """

    kind: str
    names: list[str]
    path: StrPath
    line: int
    simple: dict[str, str] = field(default_factory=dict)
    complex: dict[str, list[str]] = field(default_factory=dict)
    groups: list[LibertyGroup] = field(default_factory=list)
    voltage_maps: list[list[str]] = field(default_factory=list)
    """The arguments of each `voltage_map`. It repeats, and `complex` keeps only the last of a name."""

    @property
    def name(self) -> str:
        if not self.names:
            raise self.error("it needs a name.")
        return self.names[0]

    def error(self, message: str) -> CharlibError:
        return CharlibError(f"in {self.kind} ({', '.join(self.names)}): {message}", self.path, self.line)

    def each(self, *kinds: str) -> Iterator[LibertyGroup]:
        """Yield the groups of these kinds that are directly inside this one."""
        return (group for group in self.groups if group.kind in kinds)

    def number(self, attribute: str, default: float | None = None) -> float:
        """Return a numeric attribute, in the file's units. Without a default, the attribute is required."""
        value = self.optional(attribute)
        if value is not None:
            return value
        if default is None:
            raise self.error(f"{attribute} is missing.")
        return default

    def optional(self, attribute: str, scale: float = 1.0) -> float | None:
        """Return a numeric attribute times `scale`, or None if it is absent."""
        if attribute not in self.simple:
            return None
        try:
            value = float(self.simple[attribute])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f'{attribute} must be a number, not "{self.simple[attribute]}".')
        return value * scale


def parse_library(path: StrPath) -> LibertyGroup:
    """Return a file's `library` group. Raises CharlibError, with the line, if the syntax is wrong."""
    text = read_text(path)
    prepared = _prepare(text, path)
    try:
        with tempfile.TemporaryFile("w+", encoding="utf-8", newline="\n") as file:
            file.write(prepared)
            file.seek(0)
            parser = libparse.LibertyParser(file)
    except OSError as error:
        raise CharlibError(f"cannot make a temporary copy to read: {error.strerror}.", path) from None
    except (RuntimeError, UnicodeDecodeError) as error:
        location = re.search(r"line (\d+)", str(error))
        line = min(int(location[1]), text.count("\n") + 1) if location else None
        near = f' near "{text.split(chr(10))[line - 1].strip()[:60]}"' if line else ""
        raise CharlibError(f"this is not valid Liberty{near}.", path, line) from None
    return _group(parser.ast, parser.ast.children, path)


def _prepare(text: str, path: StrPath) -> str:
    """Check the text, and rewrite it into what libparse can read, with every line in its place."""
    _check_start(text, path)
    if _MAY_BE_BARE.search(text):
        text = _BARE_EXPRESSION.sub(_quote_expression, text)
    pieces: list[str] = []
    pending = ""  # the text since the last brace
    line = 1
    closed = False
    open_lines: list[int] = []  # where each group that is still open starts
    for plain, special in _PIECE.findall(text):
        if closed and (plain.strip("; \t\n") or special[:2] not in ("", "/*", "//")):
            line += plain[: len(plain) - len(plain.lstrip())].count("\n")
            raise CharlibError('text follows the end of the library. Is there a "}" too many?', path, line)
        line += plain.count("\n")
        pending += plain
        if special == "{":
            head = pending.rstrip()
            open_lines.append(line - pending.count("\n", len(head)))
            if len(open_lines) > _DEEPEST:
                raise CharlibError('groups are nested too deeply. Is a "}" missing?', path, line)
            pieces.append(f"{head}{{ {_LINE} : {open_lines[-1]};{pending[len(head) :]}")
            pending = ""
        elif special == "}" and open_lines:
            open_lines.pop()
            pieces.append(pending + ("}" if pending.rstrip()[-1:] in ("", ";") else ";}"))
            pending = ""
            closed = not open_lines
        elif special:
            pending = _rewrite(pending, special, path, line)
            line += special.count("\n")
    if not closed:
        where = f"inside the group that opens on line {open_lines[-1]}" if open_lines else "before the library opens"
        raise CharlibError(f"the file ends {where}. Is it cut short?", path, line)
    return "".join(pieces) + "\n"


def _check_start(text: str, path: StrPath) -> None:
    start = _START.match(text)
    assert start is not None
    if not start[1]:
        rest = text[start.end() : start.end() + 40].split()
        cause = f'it starts with "{rest[0]}", not "library"' if rest else "it is empty"
        raise CharlibError(f"this is not a Liberty file: {cause}.", path, text.count("\n", 0, start.end()) + 1)


def _quote_expression(match: re.Match[str]) -> str:
    """Put a bare expression in quotes. Strings and comments are matched only to be passed over."""
    attribute, expression = match.groups()
    return f'{attribute}"{expression.strip()}"' if attribute else match[0]


def _rewrite(before: str, special: str, path: StrPath, line: int) -> str:
    """Return `before` with a comment, a continuation, a string or a subscript added, in a form that libparse takes."""
    if len(special) == 1:
        causes = {'"': "this string is never closed.", "/": "this comment is never closed."}
        raise CharlibError(causes.get(special, f'"{special}" is not valid Liberty here.'), path, line)
    if special[0] == "/":
        return before + " " + "\n" * special.count("\n")
    if special[0] == "\\":
        return before + "\\\n"
    if special[0] == '"':
        return before + special.replace('\\"', _INNER_QUOTE)
    name = _LAST_NAME.search(before, max(len(before) - _LONGEST_NAME, 0))
    if name is None:
        raise CharlibError(f'"{special}" follows no name.', path, line)
    return f'{before[: name.start()]}"{(name[0] + special).replace(" ", "")}"'


def _group(node: Any, children: list[Any], path: StrPath) -> LibertyGroup:
    """Convert one of libparse's nodes. Its first child is the line number that `_prepare` put there."""
    line = int(children[0].value) if children else 1
    group = LibertyGroup(node.id, [_unquoted(name) for name in node.args], path, line)
    for child in children[1:]:
        if value := child.value:
            group.simple[child.id] = _unquoted(value)
        elif grandchildren := child.children:
            group.groups.append(_group(child, grandchildren, path))
        elif arguments := child.args:
            group.complex[child.id] = [_unquoted(argument) for argument in arguments]
            if child.id == "voltage_map":
                group.voltage_maps.append(group.complex[child.id])
    return group


def _unquoted(text: str) -> str:
    text = text.strip('"')
    if "\\" in text:
        text = re.sub(r"\\[ \t]*\n", "", text)
    return text.replace(_INNER_QUOTE, '\\"').strip()
