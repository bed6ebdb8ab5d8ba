"""The engines, by the names that `--engine` takes."""

from __future__ import annotations

from charlib.engines.interface import Bench, Engine
from charlib.engines.ngspice import NgspiceEngine
from charlib.errors import CharlibError

ENGINES = ("ngspice",)


def check_engine(name: str) -> None:
    if name not in ENGINES:
        raise CharlibError(f'there is no engine "{name}". Choose from: {", ".join(ENGINES)}.')


def make_engine(name: str, bench: Bench) -> Engine:
    check_engine(name)
    return NgspiceEngine(bench)
