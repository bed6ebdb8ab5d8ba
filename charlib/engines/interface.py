"""What every engine does: run a batch of transients of one circuit, and read them the same way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from charlib.arrays import Floats
from charlib.cells.circuit import Circuit
from charlib.pdk.process import Process

NetLevels = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Bench:
    """A circuit with ideal sources on its supplies and inputs, and the same capacitance on each output."""

    circuit: Circuit
    process: Process
    power: tuple[str, ...]
    ground: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    probes: tuple[str, ...]
    """The nets whose crossings are reported."""
    least_charge: float
    """The gate charge of the smallest transistor, which sets how finely charge must be followed."""
    own_time: float = 0.0
    """About how long the circuit takes to switch with no load, which sets how short a step need ever be."""


@dataclass(frozen=True)
class Start:
    """A state at rest: each input's level, and the levels of the nets that the inputs do not fix."""

    inputs: tuple[int, ...]
    held: NetLevels = ()


@dataclass(frozen=True)
class Batch:
    """Transients that start from one state and toggle the same pins. Arrays have a row for each transient."""

    start: Start
    pins: tuple[int, ...]
    """The input that each edge toggles. A pin's edges are in time order."""
    times: Floats
    """(transient, edge): when each edge crosses the delay threshold."""
    slews: Floats
    """(transient, edge)"""
    loads: Floats
    settle: Floats
    """An estimate of the time to settle after the last edge. An engine runs longer if it must."""
    expected: NetLevels = ()
    """The levels that nets must end at, or the transient has failed."""


@dataclass(frozen=True)
class Response:
    """Times are on the batch's own time scale."""

    crossings: Floats
    """(transient, probe, threshold): the last crossings of the low, delay and high thresholds; NaN where none."""
    first: Floats
    """(transient, probe): voltages at the start."""
    last: Floats
    """(transient, probe): voltages at the end."""
    charges: Floats
    """(transient, source): charge drawn from the supply, then from each input."""
    span: Floats
    """(transient, 2): when the run began and ended."""

    @classmethod
    def empty(cls, bench: Bench, count: int) -> Response:
        probes = len(bench.probes)
        shapes = ((probes, 3), (probes,), (probes,), (1 + len(bench.inputs),), (2,))
        return cls(*(np.full((count, *shape), np.nan) for shape in shapes))


class Engine(Protocol):
    """Built from a `Bench`."""

    def run(self, batch: Batch) -> Response:
        """Raises SimulationFailed unless every transient converged and settled."""


class SimulationFailed(Exception):
    """`deck` repeats the failure in plain ngspice."""

    def __init__(self, reason: str, deck: str) -> None:
        super().__init__(reason, deck)
        self.reason, self.deck = reason, deck
