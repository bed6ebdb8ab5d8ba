"""False, multicycle and minimum- and maximum-delay paths: following them along a path, and what they ask at its end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, Clock, PathException, Points
from sizing.indices import NONE
from sizing.timing.graph.clocks import are_unrelated, common_step, pulse_length, separations
from sizing.timing.graph.pins import PinFinder
from sizing.timing.kinds import GATING_HOLD, SETUP, STRICT_HOLD

Progress = frozenset[tuple[int, int]]
"""The exceptions that a path has begun to match by its pins, each with how many of its `-through`s it has passed."""


class Edge(NamedTuple):
    """An edge of a clock, by the clock's number. Data that no clock launches has NONE."""

    clock: int
    edge: int


class Exceptions:
    def __init__(self, design: Design, finder: PinFinder, clocks: Sequence[Clock]) -> None:
        self._design, self._clocks, self._all = design, clocks, design.constraints.exceptions
        self.warnings: list[str] = []
        self.starts: dict[int, list[int]] = defaultdict(list)
        self.ends: dict[int, list[int]] = defaultdict(list)
        self.throughs: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """Each by pin: the exceptions that name it."""
        for number, each in enumerate(self._all):
            for points, by_pin in ((each.start, self.starts), (each.end, self.ends)):
                for pin in finder.pins(points, outputs_only=False) if points else ():
                    by_pin[pin].append(number)
            for place, points in enumerate(each.through):
                for pin in finder.pins(points, outputs_only=True):
                    self.throughs[pin].append((number, place))
        self._finder = finder
        self._by_clock = [n for n, each in enumerate(self._all) if each.start is None or each.start.clocks]
        self._by_clock = [n for n in self._by_clock if not self._all[n].through]

    def _names(self, points: Points | None, edge: Edge) -> bool:
        """Whether a `-from` or a `-to` takes in every path of a clock edge."""
        if points is None:
            return True
        return (
            edge.clock != NONE and self._clocks[edge.clock].name in points.clocks and points.edge in (None, edge.edge)
        )

    def begin(self, progress: Progress, pin: int, edge: int) -> Progress:
        named = [(number, self._all[number].start) for number in self.starts.get(pin, ())]
        return progress | {(number, 0) for number, start in named if start and start.edge in (None, edge)}

    def advance(self, progress: Progress, launch: Edge, pin: int, edge: int) -> Progress:
        passed = set()
        for number, place in self.throughs.get(pin, ()):
            each = self._all[number]
            due = (number, place) in progress or (place == 0 and self._names(each.start, launch))
            if due and each.through[place].edge in (None, edge):
                passed.add((number, place))
        return progress - passed | {(number, place + 1) for number, place in passed}

    def _matching(self, progress: Progress, launch: Edge, capture: Edge, pin: int, edge: int) -> list[PathException]:
        """The least specific first, and of equals the earliest."""
        progress = self.advance(progress, launch, pin, edge)
        numbers = {number for number, passed in progress if passed == len(self._all[number].through)}
        numbers.update(number for number in self._by_clock if self._names(self._all[number].start, launch))
        ranked = []
        for number in numbers:
            start, end = self._all[number].start, self._all[number].end
            to_pin = end is not None and number in self.ends.get(pin, ()) and end.edge in (None, edge)
            if to_pin or self._names(end, capture):
                from_pin = not self._names(start, launch)
                ranked.append((from_pin, to_pin, bool(self._all[number].through), bool(start), bool(end), number))
        return [self._all[rank[-1]] for rank in sorted(ranked)]

    def allowance(
        self, progress: Progress, launch: Edge, capture: Edge, end: tuple[int, int], mode: int, kind: int = SETUP
    ) -> float | None:
        """The time from the launching edge to the one that captures at the (pin, edge) `end`. None if unchecked."""
        matching = self._matching(progress, launch, capture, *end)
        clocked = launch.clock != NONE and capture.clock != NONE
        names = [self._clocks[edge.clock].name for edge in (launch, capture)] if clocked else []
        if names and are_unrelated(self._design.constraints, *names):
            return None
        if any(each.kind == "false" and each.modes[mode] for each in matching):
            return None
        if delays := [each.value for each in matching if each.kind == "delay" and each.modes[mode]]:
            return delays[-1]
        if not clocked:
            return None
        source, target = self._clocks[launch.clock], self._clocks[capture.clock]
        note = f"The clocks {' and '.join(sorted(names))} never line up, so paths between them are given no time."
        if common_step(source, target) is None and note not in self.warnings:
            self.warnings.append(note)
        time = separations(source, launch.edge, target, capture.edge)[mode]
        if kind in (GATING_HOLD, STRICT_HOLD):
            # An enable must hold until the end of the pulse that was the last to begin.
            opening = 1 - capture.edge
            time = separations(source, launch.edge, target, opening)[EARLY] + pulse_length(target, opening)
            # OpenSTA takes the rising edge before a low pulse for its end.
            time -= target.period if kind == GATING_HOLD and opening == FALL else 0.0
        for side in range(mode + 1):
            for each in [each for each in matching if each.kind == "multicycle" and each.modes[side]][-1:]:
                period = (source if each.in_launch_cycles else target).period
                time += (each.value - 1 if side == LATE else -each.value) * period
        return time

    def uncertainty(self, launch: Edge, capture: Edge, mode: int) -> float:
        if capture.clock == NONE:
            return 0.0
        target = self._clocks[capture.clock]
        own = target.hold_uncertainty if mode else target.setup_uncertainty
        source = "" if launch.clock == NONE else self._clocks[launch.clock].name
        return self._design.constraints.uncertainties.get((source, target.name, mode), own)

    def check_points(self, can_start: Bools, can_end: Bools, on_clock: Bools) -> None:
        """Report the pins at which an exception cannot be followed. The masks are by pin."""
        design = self._design
        for each in self._all:
            problems = []
            for points, valid, role in ((each.start, can_start, "start"), (each.end, can_end, "end")):
                pins = np.array([self._finder.pin(key) for key in points.pins] if points else [], dtype=np.int64)
                if len(wrong := pins[(pins != NONE) & ~valid[pins]]):
                    problems.append(f"no path can {role} at {some_of(map(design.pin_name, wrong.tolist()))}")
            if problems and each.kind == "delay":
                message = f"{problems[0]}. Use a port or a register's pin, and -through for the rest."
                raise CharlibError(message, design.constraints.path, each.line)
            through = [pin for points in each.through for pin in self._finder.pins(points, True) if on_clock[pin]]
            if through:
                problems.append(
                    f"this applies to data at {some_of(map(design.pin_name, through))}, not to the clock there"
                )
            self.warnings += [f"{design.constraints.path}:{each.line}: {problem}." for problem in problems]
