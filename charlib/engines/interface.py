"""What every engine does: run a batch of transients of one circuit, and read them the same way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from charlib.arrays import Floats
from charlib.cells.circuit import Circuit
from charlib.pdk.process import Process

NetLevels = tuple[tuple[str, int], ...]
"""Nets with their logic levels, 0 or 1."""

# The last axes of `Response.crossings`, `Response.span` and `Response.charges`.
LOW_THRESHOLD, DELAY_THRESHOLD, HIGH_THRESHOLD = range(3)
THRESHOLD_COUNT = 3
BEGAN, ENDED = range(2)
SUPPLY_SOURCE, FIRST_INPUT_SOURCE = range(2)

# When a transient is over, in shares of the supply. These are choices, which trade run length against the charge that
# is still to flow.
SETTLED = 0.005
"""A net this near its rail has settled."""
_OUTPUT_ALLOWANCE = 0.05
_INNER_ALLOWANCE = 0.5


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
    """The gate charge of the smallest transistor in coulombs, which sets how finely charge must be followed."""
    own_time: float = 0.0
    """About how many seconds the circuit takes to switch with no load, which sets how short a step need ever be."""

    def allowed_error(self, net: str) -> float:
        """Return how far from its rail a net may come to rest, as a share of the supply.

        An inner net behind a lone pass transistor, or a leaky output, never reaches its rail.
        """
        return _OUTPUT_ALLOWANCE if net in self.outputs else _INNER_ALLOWANCE


@dataclass(frozen=True)
class Start:
    """A state at rest: each input's level, and the levels of the nets that the inputs do not fix."""

    inputs: tuple[int, ...]
    held: NetLevels = ()


@dataclass(frozen=True)
class Batch:
    """Transients that start from one state and toggle the same pins. Arrays have a row for each, in SI units."""

    start: Start
    pins: tuple[int, ...]
    """The input that each edge toggles. A pin's edges are in time order."""
    times: Floats
    """(transient, edge): when each edge crosses the delay threshold."""
    slews: Floats
    """(transient, edge)"""
    loads: Floats
    """The capacitance on every output."""
    settle: Floats
    """An estimate of the time to settle after the last edge. An engine runs longer if it must."""
    expected: NetLevels = ()
    """The levels that nets must end at, or the transient has failed."""


@dataclass(frozen=True)
class Response:
    """What was read from a batch, in SI units. Times are on the scale of the batch's `times`."""

    crossings: Floats
    """(transient, probe, threshold): the last crossings of the low, delay and high thresholds; NaN where none."""
    first: Floats
    """(transient, probe): voltages at the start."""
    last: Floats
    """(transient, probe): voltages at the end."""
    charges: Floats
    """(transient, source): charge drawn from the supply, then from each input."""
    span: Floats
    """(transient, BEGAN or ENDED): when the run began and ended."""

    @classmethod
    def empty(cls, bench: Bench, count: int) -> Response:
        """Return a response of NaNs for `count` transients, for an engine to fill."""
        probes = len(bench.probes)
        return cls(
            crossings=np.full((count, probes, THRESHOLD_COUNT), np.nan),
            first=np.full((count, probes), np.nan),
            last=np.full((count, probes), np.nan),
            charges=np.full((count, FIRST_INPUT_SOURCE + len(bench.inputs)), np.nan),
            span=np.full((count, 2), np.nan),
        )


class Engine(Protocol):
    """A simulator of one `Bench`, which its constructor takes."""

    def run(self, batch: Batch) -> Response:
        """Simulate the batch. Raises SimulationFailed unless every transient converged and settled."""


class SimulationFailed(Exception):
    """A simulation gave no usable result. `reason` says why, and `deck` repeats the failure in plain ngspice."""

    def __init__(self, reason: str, deck: str) -> None:
        super().__init__(reason, deck)
        self.reason = reason
        self.deck = deck
