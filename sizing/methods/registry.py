"""The methods, by the names that `--method` takes. Each is a module with a `propose` of the type `Method`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from charlib.errors import CharlibError

if TYPE_CHECKING:
    from sizing.methods.problem import Method

METHODS = ("transistor", "sensitivity")
DEFAULT_METHOD = METHODS[0]


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise CharlibError(f'there is no method "{name}". Choose from: {", ".join(METHODS)}.')
    method: Method = import_module(f"sizing.methods.{name.replace('-', '_')}").propose
    return method
