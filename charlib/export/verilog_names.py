"""Names in a Verilog module."""

from __future__ import annotations

import re
from collections.abc import Iterable

from charlib.errors import CharlibError

# Every keyword of every edition has this shape, and escaping a name that is not one does no harm.
_LIKE_A_KEYWORD = re.compile(r"[a-z][a-z_]+[01]?")


def escaped(name: str) -> str:
    if not re.fullmatch(r"[!-_a-~]+", name):
        raise CharlibError(f'Verilog cannot hold the name "{name}": it must be ASCII, with no space or backtick.')
    plain = re.fullmatch(r"[A-Za-z_][\w$]*", name) and not _LIKE_A_KEYWORD.fullmatch(name)
    return name if plain else f"\\{name} "


def inner(name: str, ports: Iterable[str]) -> str:
    """A name for a net of the model's own that no port has."""
    taken = set(ports)
    while name in taken:
        name += "_"
    return name
