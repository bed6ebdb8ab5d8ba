"""The methods, by the names that `--method` takes. Each is a module with a function `propose`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sizing.optimize.problem import CellMethod, Method


def width_method(name: str) -> Method:
    method: Method = _propose(name)
    return method


def cell_method(name: str) -> CellMethod:
    method: CellMethod = _propose(name)
    return method


def _propose(name: str) -> Any:
    return import_module(f"sizing.optimize.methods.{name.replace('-', '_')}").propose
