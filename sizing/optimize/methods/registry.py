"""Finding a method by the name that `--method` takes. Each is imported only when it is used."""

from __future__ import annotations

from importlib import import_module

from sizing.optimize.problem import Method


def method_named(name: str) -> Method:
    method: Method = import_module(f"sizing.optimize.methods.{name.replace('-', '_')}").propose
    return method
