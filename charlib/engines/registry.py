"""The engines, by the names that `--engine` takes. Each is imported when it is used, so that `--help` is quick."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from charlib.errors import CharlibError

if TYPE_CHECKING:
    from charlib.engines.interface import Bench, Engine

EngineMaker = Callable[["Bench"], "Engine"]
REFERENCE = "ngspice"
FAST = "fast"
ENGINES = {REFERENCE: 1, FAST: 60}
"""Each with roughly how many transients it runs in the time of one of ngspice's.

That only sizes jobs and estimates. benchmarks/fast_speed.py measures the true ratio.
"""


def check_engine(name: str) -> None:
    """Raise CharlibError unless there is an engine of this name."""
    if name not in ENGINES:
        raise CharlibError(f'there is no engine "{name}". Choose from: {", ".join(ENGINES)}.')


def make_engine(name: str, bench: Bench) -> Engine:
    """Return the engine of this name for a bench."""
    check_engine(name)
    if name == REFERENCE:
        from charlib.engines.ngspice import NgspiceEngine

        return NgspiceEngine(bench)
    from charlib.engines.fast.engine import FastEngine

    return FastEngine(bench)
