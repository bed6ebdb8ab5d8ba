"""Choosing a sizing run's tightest checks, and simulating their clock and data paths in ngspice, before and after."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.toolkit.simulation import Workers, last_crossing
from sizing.formats.sdc.constraints import EARLY, LATE
from sizing.indices import NONE
from sizing.timing.corner_timing import CornerTiming
from sizing.timing.kinds import KINDS
from sizing.timing.paths import Step
from sizing.verification.decks import DeckBuilder, run_decks


class TimedPath(NamedTuple):
    """A path as the timer has it in one design, from the first pin that can be simulated to `end_pin`."""

    builder: DeckBuilder
    steps: Sequence[Step]
    end_pin: int
    delay: float
    """In seconds, and not derated."""


class PathPair(NamedTuple):
    """One path through the same pins of the original design and of the sized one."""

    before: TimedPath
    after: TimedPath


class TightCheck(NamedTuple):
    """An endpoint's setup or hold check, in the corner where it is tightest. Times are the timer's, in seconds."""

    endpoint: str
    kind: str
    corner: str
    min_max: int
    room: float
    """By how much it may get worse. That is its slack, and whatever it failed by before."""
    arrival: float
    launch: PathPair
    """From the launching clock's source, or from an input, to the endpoint."""
    capture: PathPair | None
    """The capturing clock's path, if that is propagated through any gate."""

    @property
    def paths(self) -> list[TimedPath]:
        """The launching path before and after, and then the same for any capturing one."""
        return [*self.launch, *(self.capture or ())]


class CornerPair:
    """The original design and the sized one in one corner. `delay_limit` is the latest that an endpoint may be."""

    def __init__(self, before: DeckBuilder, after: DeckBuilder, delay_limit: float) -> None:
        self._before = before
        self._after = after
        self._delay_limit = delay_limit
        self._results = after.timing.check_results()

    def rooms(self, min_max: int) -> Iterator[tuple[float, str, int]]:
        """Yield the room, the endpoint and the number of each setup or each hold check that a signal reaches."""
        failed_by = {name: max(-slack, 0.0) for name, _, slack, _ in _worst_checks(self._before.timing, min_max)}
        for name, check, slack, arrival in _worst_checks(self._after.timing, min_max):
            room = slack + failed_by.get(name, 0.0)
            yield min(room, self._delay_limit - arrival) if min_max == LATE else room, name, check

    def tight_check(self, check: int, room: float) -> TightCheck | None:
        """Return a check of the sized design with its paths, or None if no cell on its data's can be simulated."""
        timing = self._after.timing
        record = timing.structure.checks[check]
        min_max = int(record["min_max"])
        arcs, clock_arcs, clock_pin = timing.arcs_to_check(check, self._results)
        launch = self._pair(arcs, int(record["pin"]), min_max)
        if launch is None:
            return None
        return TightCheck(
            endpoint=timing.design.pin_name(record["pin"]),
            kind=KINDS[record["kind"]],
            corner=timing.name,
            min_max=min_max,
            room=room,
            arrival=float(self._results["arrival"][check]),
            launch=launch,
            capture=self._pair(clock_arcs, clock_pin, 1 - min_max),
        )

    def _pair(self, arcs: Sequence[int], end_pin: int, min_max: int) -> PathPair | None:
        """`arcs` and `end_pin` are the sized design's. The path starts after the last cell that no deck can pass."""
        start = max((place + 1 for place, arc in enumerate(arcs) if not self._after.can_pass(arc)), default=0)
        arcs = arcs[start:]
        if not arcs:
            return None
        if end_pin == NONE:
            end_pin = int(self._after.timing.structure.arcs["to_pin"][arcs[-1]])
        # A delay element that was inserted has no arc in the original.
        original = [each for arc in arcs if (each := self._original_arc(arc, min_max)) != NONE]
        if not original:
            return None
        before = _timed_path(self._before, original, self._original_pin(end_pin), min_max)
        return PathPair(before, _timed_path(self._after, arcs, end_pin, min_max))

    def _original_pin(self, pin: int) -> int:
        """Return the pin of the original design that has the name of one of the sized design's, or NONE."""
        old = self._before.timing.design
        new = self._after.timing.design
        instance, local = new.graph.pins[["instance", "local"]][pin].item()
        if instance == NONE:
            return int(old.first_port_pin + local)
        for same in np.flatnonzero(old.order == new.order[instance]).tolist():
            name = new.cell_of(instance).pin_names[local]
            return int(old.graph.instances["first_pin"][same]) + old.cell_of(same).pin_names.index(name)
        return NONE

    def _original_arc(self, arc: int, min_max: int) -> int:
        """Return the original design's worst arc between the same edges of the same pins, or NONE."""
        timing = self._before.timing
        new = self._after.timing.structure.arcs[arc]
        old = timing.structure.arcs
        is_same = (old["from_edge"] == new["from_edge"]) & (old["to_edge"] == new["to_edge"])
        for end in ("from_pin", "to_pin"):
            is_same &= old[end] == self._original_pin(int(new[end]))
        sign = -1 if min_max == EARLY else 1
        same = np.flatnonzero(is_same).tolist()
        return int(max(same, key=lambda each: sign * timing.arc_delay[each, min_max], default=NONE))


def _worst_checks(timing: CornerTiming, min_max: int) -> Iterator[tuple[str, int, float, float]]:
    """Yield each endpoint's name, and the number, the slack and the arrival of its worst setup or hold check."""
    results = timing.check_results()
    structure = timing.structure
    arrivals = results["arrival"]
    is_made = structure.is_setup_check if min_max == LATE else structure.is_hold_check & np.isfinite(results["slack"])
    checks = np.flatnonzero(is_made & np.isfinite(arrivals))
    worst_first = checks[np.lexsort((-arrivals[checks], results["slack"][checks]))]
    pins, places = np.unique(structure.checks["pin"][worst_first], return_index=True)
    for pin, check in zip(pins.tolist(), worst_first[places].tolist(), strict=True):
        yield timing.design.pin_name(pin), check, float(results["slack"][check]), float(arrivals[check])


def _timed_path(builder: DeckBuilder, arcs: Sequence[int], end_pin: int, min_max: int) -> TimedPath:
    steps, delay = builder.timing.steps_along(arcs, end_pin, min_max)
    return TimedPath(builder, steps, end_pin, delay)


def tightest_checks(corners: Sequence[CornerPair], min_max: int, count: int) -> tuple[list[TightCheck], list[str]]:
    """Return up to `count` setup or hold checks, least room first, and the endpoints that had nothing to simulate."""
    rooms = [(*each, number) for number, corner in enumerate(corners) for each in corner.rooms(min_max)]
    checks: dict[str, TightCheck] = {}
    left_out: dict[str, None] = {}
    for room, name, check, corner in sorted(rooms):
        if len(checks) == count:
            break
        if name in checks or name in left_out:
            continue
        if tight := corners[corner].tight_check(check, room):
            checks[name] = tight
        else:
            left_out[name] = None
    return list(checks.values()), list(left_out)


def simulate_paths(paths: Sequence[TimedPath], workers: Workers, folder: Path) -> list[float]:
    """Return ngspice's delay along each path in seconds, or NaN if its end does not switch."""
    decks = [path.builder.path(path.steps, path.end_pin) for path in paths]
    jobs = list(dict.fromkeys(deck.job for deck in decks))  # checks often share a capturing clock
    waveforms = dict(zip(jobs, run_decks(jobs, "Simulating paths", workers, folder), strict=True))
    delays = []
    for path, deck in zip(paths, decks, strict=True):
        time, voltage = waveforms[deck.job]
        driven = time > deck.settled
        falls = bool(path.steps[-1].edge)
        delays.append(_switch_time(time[driven], voltage[driven], deck.threshold, falls=falls) - deck.launched)
    return delays


def _switch_time(time: Floats, voltage: Floats, threshold: float, *, falls: bool) -> float:
    """Return when the waveform makes that edge, or NaN: a path that is far too slow may still be settling."""
    starts_high = voltage[0] > threshold
    ends_low = voltage[-1] < threshold
    if starts_high == falls and ends_low == falls:
        return last_crossing(time, voltage, threshold)
    return math.nan
