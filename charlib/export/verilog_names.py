"""Names in a Verilog module."""

from __future__ import annotations

import re
from collections.abc import Iterable

from charlib.errors import CharlibError

# Every keyword of every edition has this shape, and escaping a name that is not one does no harm.
_LIKE_A_KEYWORD = re.compile(r"[a-z][a-z_]+[01]?")


def escaped(name: str) -> str:
    """Return a name as a Verilog identifier, escaped if need be. Raises CharlibError if none can hold it."""
    if not re.fullmatch(r"[!-_a-~]+", name):
        raise CharlibError(f'Verilog cannot hold the name "{name}": it must be ASCII, with no space or backtick.')
    plain = re.fullmatch(r"[A-Za-z_][\w$]*", name) and not _LIKE_A_KEYWORD.fullmatch(name)
    return name if plain else f"\\{name} "


def internal_name(name: str, ports: Iterable[str]) -> str:
    """Return a name for a net inside the model: `name`, with underscores added until no port has it."""
    taken = set(ports)
    while name in taken:
        name += "_"
    return name
