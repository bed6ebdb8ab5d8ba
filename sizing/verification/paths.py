"""Choosing a sizing run's most critical paths, and simulating each in ngspice before and after."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.cells import Circuit
from charlib.toolkit.simulation import Workers, last_crossing
from charlib.toolkit.tables import CornerTables
from sizing.masters.master import Master
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.paths import Step
from sizing.verification.decks import DeckBuilder, run_decks


class PathTail(NamedTuple):
    """The part of a path that can be simulated: from its last register, three-state driver or macro to its endpoint."""

    steps: Sequence[Step]
    end_pin: int
    arrival: float
    """The timer's, at `end_pin`, in seconds."""


class CriticalEndpoint(NamedTuple):
    """An endpoint, with the latest path to it in the original and in the sized design."""

    name: str
    allowed: float
    """The latest arrival that the sized design may have, in seconds. It may be infinite."""
    before: PathTail
    after: PathTail


def is_plain_gate(cell: Master, circuits: Mapping[str, Circuit]) -> bool:
    """Return whether a deck can pass a signal through the cell by holding its other inputs."""
    return cell.name in circuits and cell.is_combinational


def critical_endpoints(
    before: CornerTiming, after: CornerTiming, circuits: Mapping[str, Circuit], *, count: int, delay_limit: float
) -> tuple[list[CriticalEndpoint], list[str]]:
    """Return up to `count` endpoints, least slack first, and the names of those passed over for having no gate."""
    old = _SetupPaths(before, circuits)
    new = _SetupPaths(after, circuits)
    slacks = {}
    for name in new.worst_check:
        # A check that failed may fail by as much again.
        slack = new.slack(name) - min(old.slack(name), 0.0)
        slacks[name] = min(slack, delay_limit - new.arrival(name))

    endpoints = []
    left_out = []
    for name in sorted(slacks, key=slacks.__getitem__):
        old_tail = old.tail(name)
        new_tail = new.tail(name)
        if len(old_tail.steps) > 1 and len(new_tail.steps) > 1:
            allowed = new_tail.arrival + slacks[name]
            endpoints.append(CriticalEndpoint(name=name, allowed=allowed, before=old_tail, after=new_tail))
        else:
            left_out.append(name)
        if len(endpoints) == count:
            break
    return endpoints, left_out


def simulate_paths(
    endpoints: Sequence[CriticalEndpoint],
    builders: Sequence[DeckBuilder],
    corner: CornerTables,
    workers: Workers,
    folder: Path,
) -> list[tuple[float, float]]:
    """Return ngspice's arrival at each endpoint before and after, in seconds, or NaN where it does not switch.

    `builders` are those of the original and of the sized design.
    """
    tails = []
    decks = []
    for endpoint in endpoints:
        for builder, tail in zip(builders, (endpoint.before, endpoint.after), strict=True):
            tails.append(tail)
            decks.append(builder.path(tail.steps, tail.end_pin))
    waveforms = run_decks([job for job, _, _ in decks], "Simulating paths", workers, folder)

    threshold = corner.process.supply * corner.process.thresholds.delay
    arrivals = []
    for tail, (_, input_begins, input_switches), (time, voltage) in zip(tails, decks, waveforms, strict=True):
        driven = time > input_begins
        end_switches = _switch_time(time[driven], voltage[driven], threshold, falls=bool(tail.steps[-1].edge))
        arrivals.append(tail.steps[0].arrival + end_switches - input_switches)
    return list(zip(arrivals[::2], arrivals[1::2], strict=True))


def _switch_time(time: Floats, voltage: Floats, threshold: float, *, falls: bool) -> float:
    """Return when the waveform makes that edge, or NaN: a path that is far too slow may still be settling."""
    starts_high = voltage[0] > threshold
    ends_low = voltage[-1] < threshold
    if starts_high == falls and ends_low == falls:
        return last_crossing(time, voltage, threshold)
    return math.nan


class _SetupPaths:
    """One design's worst setup check at each endpoint that a signal reaches, by the endpoint's name."""

    def __init__(self, timing: CornerTiming, circuits: Mapping[str, Circuit]) -> None:
        self._timing = timing
        self._circuits = circuits
        self._results = timing.check_results()
        arrivals = self._results["arrival"]
        checks = np.flatnonzero(timing.structure.is_setup_check & np.isfinite(arrivals))
        worst_first = checks[np.lexsort((-arrivals[checks], self._results["slack"][checks]))]
        self.worst_check: dict[str, int] = {}
        for check in worst_first.tolist():
            name = timing.design.pin_name(timing.structure.checks["pin"][check])
            self.worst_check.setdefault(name, check)

    def slack(self, name: str) -> float:
        return float(self._results["slack"][self.worst_check[name]])

    def arrival(self, name: str) -> float:
        return float(self._results["arrival"][self.worst_check[name]])

    def tail(self, name: str) -> PathTail:
        """Return the end of the latest path to an endpoint, from the last pin that no plain gate drives."""
        timing = self._timing
        check = self.worst_check[name]
        end_pin = int(timing.structure.checks["pin"][check])
        steps = timing.path_to_check(check, self._results)
        if not steps:
            return PathTail(steps=[], end_pin=end_pin, arrival=0.0)
        start = 0
        for place in range(1, len(steps)):
            instance = int(timing.design.graph.pins["instance"][steps[place].pin])
            if not is_plain_gate(timing.design.cell_of(instance), self._circuits):
                start = place
        arrival = steps[-1].arrival + float(timing.wire_delay[end_pin])
        return PathTail(steps=steps[start:], end_pin=end_pin, arrival=arrival)
