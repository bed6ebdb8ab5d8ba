"""The engines, by the names that `--engine` takes."""

from __future__ import annotations

from collections.abc import Callable

from charlib.engines.interface import Bench, Engine
from charlib.engines.ngspice import NgspiceEngine
from charlib.errors import CharlibError

EngineMaker = Callable[[Bench], Engine]
REFERENCE, FAST = "ngspice", "fast"
ENGINES = {REFERENCE: 1, FAST: 60}
"""Each with roughly how many transients it runs in the time of one of ngspice's."""


def check_engine(name: str) -> None:
    if name not in ENGINES:
        raise CharlibError(f'there is no engine "{name}". Choose from: {", ".join(ENGINES)}.')


def make_engine(name: str, bench: Bench) -> Engine:
    check_engine(name)
    if name == REFERENCE:
        return NgspiceEngine(bench)
    from charlib.engines.fast.engine import FastEngine  # numba takes a while to import

    return FastEngine(bench)
