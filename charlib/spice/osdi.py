"""Compiled Verilog-A models (OSDI modules).

A module is native code. Decks and tables files name one by its SHA-256 alone, and a simulator loads it only from the
store that reading a PDK file fills. So a tables file from elsewhere cannot make it run code.
"""

from __future__ import annotations

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

from charlib.errors import CharlibError
from charlib.files.places import home_dir
from charlib.files.write import atomic_path

_COMMENT = re.compile(r"^\* osdi (\S+) sha256=([0-9a-f]{64})$", re.MULTILINE)


class Module(NamedTuple):
    """A compiled model in the store. `name` is that of the file that it came from."""

    name: str
    sha256: str

    @property
    def comment(self) -> str:
        """Its line in the models' text, and so in every deck and cache key."""
        return f"* osdi {self.name} sha256={self.sha256}"

    @property
    def path(self) -> Path:
        return home_dir() / "osdi" / f"{self.sha256}.osdi"


def store_module(path: Path) -> Module:
    """Copy a module into the store, unless it is there already. Raises CharlibError if the file is no module."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise CharlibError(f"cannot read this file: {error.strerror}.", path) from None
    if b"OSDI_DESCRIPTORS" not in data:
        raise CharlibError("this is not an OSDI module. Compile the Verilog-A source with OpenVAF.", path)
    module = Module(re.sub(r"\s", "_", path.name), hashlib.sha256(data).hexdigest())
    if not module.path.is_file():
        with atomic_path(module.path) as temporary:
            temporary.write_bytes(data)
    return module


def modules_in(text: str) -> tuple[Module, ...]:
    """Return the modules that the comments in a deck or in models' text name."""
    return tuple(Module(*name_and_hash) for name_and_hash in _COMMENT.findall(text)) if "* osdi " in text else ()
