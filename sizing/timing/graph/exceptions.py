"""False, multicycle and minimum- and maximum-delay paths: following them along a path, and what they ask at its end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from charlib.arrays import Bools
from charlib.errors import CharlibError, some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, FALL, LATE, Clock, PathException, Points
from sizing.indices import NONE
from sizing.timing.graph.clocks import are_unrelated, common_step, pulse_length, separations
from sizing.timing.graph.pins import PinFinder
from sizing.timing.kinds import GATING_HOLD, SETUP, STRICT_HOLD

ExceptionStates = frozenset[tuple[int, int]]
"""The exceptions that a path has begun to match by its pins, each with how many of its `-through`s it has passed."""


class ClockEdge(NamedTuple):
    """An edge of a clock, by the clock's number. Data that no clock launches has NONE."""

    clock: int
    edge: int


class Exceptions:
    """The SDC's path exceptions, which are known by their numbers, and the time that they leave each path."""

    def __init__(self, design: Design, finder: PinFinder, clocks: Sequence[Clock]) -> None:
        self._design = design
        self._finder = finder
        self._clocks = clocks
        self._all = design.constraints.exceptions
        self.warnings: list[str] = []
        self.startpoints: dict[int, list[int]] = defaultdict(list)
        """By pin: the exceptions whose `-from` names it."""
        self.endpoints: dict[int, list[int]] = defaultdict(list)
        """By pin: the exceptions whose `-to` names it."""
        self.throughs: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """By pin: the exceptions with a `-through` that names it, each with the place of that among its others."""
        self._needing_no_state: list[int] = []
        """The exceptions that a path can match by its launching clock alone."""
        for number, exception in enumerate(self._all):
            if exception.start:
                for pin in finder.pins(exception.start, outputs_only=False):
                    self.startpoints[pin].append(number)
            if exception.end:
                for pin in finder.pins(exception.end, outputs_only=False):
                    self.endpoints[pin].append(number)
            for place, points in enumerate(exception.through):
                for pin in finder.pins(points, outputs_only=True):
                    self.throughs[pin].append((number, place))
            if not exception.through and (exception.start is None or exception.start.clocks):
                self._needing_no_state.append(number)

    def begin(self, states: ExceptionStates, pin: int, edge: int) -> ExceptionStates:
        """Return the states with those of the exceptions whose `-from` names this edge of a startpoint."""
        begun = set()
        for number in self.startpoints.get(pin, ()):
            start = self._all[number].start
            if start and start.edge in (None, edge):
                begun.add((number, 0))
        return states | begun

    def advance(self, states: ExceptionStates, launch: ClockEdge, pin: int, edge: int) -> ExceptionStates:
        """Return the states after a path has passed this edge of a pin, which may be an exception's next `-through`."""
        passed = set()
        for number, place in self.throughs.get(pin, ()):
            exception = self._all[number]
            is_next = (number, place) in states or (place == 0 and self._covers(exception.start, launch))
            if is_next and exception.through[place].edge in (None, edge):
                passed.add((number, place))
        return (states - passed) | {(number, place + 1) for number, place in passed}

    def allowance(
        self,
        states: ExceptionStates,
        launch: ClockEdge,
        capture: ClockEdge,
        endpoint: tuple[int, int],
        *,
        min_max: int,
        kind: int = SETUP,
    ) -> float | None:
        """Return the seconds from the launching edge to the capturing one, or None if the path is not checked.

        `endpoint` is a pin and its edge. A false path outranks a delay limit, and that outranks a multicycle path.
        """
        matching = self._matching(states, launch, capture, *endpoint)
        is_clocked = launch.clock != NONE and capture.clock != NONE
        if is_clocked:
            names = (self._clocks[launch.clock].name, self._clocks[capture.clock].name)
            if are_unrelated(self._design.constraints, *names):
                return None
        if _most_specific(matching, "false", min_max):
            return None
        if delay := _most_specific(matching, "delay", min_max):
            return delay.value
        if not is_clocked:
            return None

        launch_clock = self._clocks[launch.clock]
        capture_clock = self._clocks[capture.clock]
        time = self._single_cycle_time(launch, capture, min_max, kind)
        # A setup multicycle moves the hold check with it, and a hold multicycle moves that back.
        if setup := _most_specific(matching, "multicycle", LATE):
            time += (setup.value - 1) * (launch_clock if setup.in_launch_cycles else capture_clock).period
        if min_max == EARLY and (hold := _most_specific(matching, "multicycle", EARLY)):
            time -= hold.value * (launch_clock if hold.in_launch_cycles else capture_clock).period
        return time

    def uncertainty(self, launch: ClockEdge, capture: ClockEdge, min_max: int) -> float:
        """Return the clock uncertainty in seconds: that between the two clocks if it is set, or else the capture's."""
        if capture.clock == NONE:
            return 0.0
        capture_clock = self._clocks[capture.clock]
        default = capture_clock.hold_uncertainty if min_max == EARLY else capture_clock.setup_uncertainty
        launch_name = "" if launch.clock == NONE else self._clocks[launch.clock].name
        return self._design.constraints.uncertainties.get((launch_name, capture_clock.name, min_max), default)

    def check_points(self, *, is_startpoint: Bools, is_endpoint: Bools, on_clock: Bools) -> None:
        """Warn of the pins at which an exception cannot be followed. The masks are by pin.

        Raises CharlibError if a delay limit starts or ends at a pin where no path can.
        """
        design = self._design
        for exception in self._all:
            problems = []
            if names := self._invalid_pins(exception.start, is_startpoint):
                problems.append(f"no path can start at {some_of(names)}")
            if names := self._invalid_pins(exception.end, is_endpoint):
                problems.append(f"no path can end at {some_of(names)}")
            if problems and exception.kind == "delay":
                message = f"{problems[0]}. Use a port or a register's pin, and -through for the rest."
                raise CharlibError(message, design.constraints.path, exception.line)
            through = [pin for points in exception.through for pin in self._finder.pins(points, outputs_only=True)]
            if names := [design.pin_name(pin) for pin in through if on_clock[pin]]:
                problems.append(f"this applies to data at {some_of(names)}, not to the clock there")
            self.warnings += [f"{design.constraints.path}:{exception.line}: {problem}." for problem in problems]

    def _invalid_pins(self, points: Points | None, is_valid: Bools) -> list[str]:
        pins = map(self._finder.pin, points.pins if points else ())
        return [self._design.pin_name(pin) for pin in pins if pin != NONE and not is_valid[pin]]

    def _covers(self, points: Points | None, edge: ClockEdge) -> bool:
        """Return whether a `-from` or a `-to` takes in every path of a clock edge, as one that is left out does."""
        if points is None:
            return True
        if edge.clock == NONE:
            return False
        return self._clocks[edge.clock].name in points.clocks and points.edge in (None, edge.edge)

    def _matching(
        self, states: ExceptionStates, launch: ClockEdge, capture: ClockEdge, pin: int, edge: int
    ) -> list[PathException]:
        """Return the exceptions of a path that ends here, the least specific first, and of equals the earliest."""
        states = self.advance(states, launch, pin, edge)
        numbers = {number for number, passed in states if passed == len(self._all[number].through)}
        numbers.update(number for number in self._needing_no_state if self._covers(self._all[number].start, launch))
        ranks = {}
        for number in numbers:
            exception = self._all[number]
            end = exception.end
            to_pin = end is not None and number in self.endpoints.get(pin, ()) and end.edge in (None, edge)
            if to_pin or self._covers(end, capture):
                from_pin = not self._covers(exception.start, launch)
                ranks[number] = (from_pin, to_pin, bool(exception.through), bool(exception.start), bool(end), number)
        return [self._all[number] for number in sorted(ranks, key=ranks.__getitem__)]

    def _single_cycle_time(self, launch: ClockEdge, capture: ClockEdge, min_max: int, kind: int) -> float:
        """Return the time between two clock edges with no exception, and warn if the clocks never line up."""
        launch_clock = self._clocks[launch.clock]
        capture_clock = self._clocks[capture.clock]
        if common_step(launch_clock, capture_clock) is None:
            names = " and ".join(sorted([launch_clock.name, capture_clock.name]))
            warning = f"The clocks {names} never line up, so paths between them are given no time."
            if warning not in self.warnings:
                self.warnings.append(warning)
        if kind not in (GATING_HOLD, STRICT_HOLD):
            return separations(launch_clock, launch.edge, capture_clock, capture.edge)[min_max]
        # An enable must hold until the end of the pulse that was the last to begin.
        opening = 1 - capture.edge
        time = separations(launch_clock, launch.edge, capture_clock, opening)[EARLY]
        time += pulse_length(capture_clock, opening)
        if kind == GATING_HOLD and opening == FALL:
            # OpenSTA takes the rising edge before a low pulse for its end.
            time -= capture_clock.period
        return time


def _most_specific(matching: Sequence[PathException], kind: str, min_max: int) -> PathException | None:
    """Return the last of the matching exceptions that is of this kind and applies to `min_max`."""
    for exception in reversed(matching):
        if exception.kind == kind and exception.modes[min_max]:
            return exception
    return None
