"""False, multicycle and minimum- and maximum-delay paths: following them along a path, and which apply at its end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from charlib.arrays import Bools
from charlib.errors import some_of
from sizing.design.design import Design
from sizing.formats.sdc.constraints import EARLY, LATE, Clock, PathException, Points
from sizing.indices import NONE
from sizing.masters.kinds import CLOCKED, LATCH_DATA
from sizing.timing.graph.pins import PinFinder

ExceptionStates = frozenset[tuple[int, int]]
"""The exceptions that a path has begun to match by its pins, each with how many of its `-through`s it has passed."""


class ClockEdge(NamedTuple):
    """An edge of a clock, by the clock's number. Data that no clock launches has NONE."""

    clock: int
    edge: int

    @property
    def opposite(self) -> ClockEdge:
        return ClockEdge(self.clock, 1 - self.edge)


class Governing(NamedTuple):
    """The exceptions that decide one path's check. A false path outranks a delay, and that a multicycle path."""

    is_false: bool
    delay: PathException | None
    multicycle_time: float
    """The seconds by which multicycle paths move the capturing edge."""
    margin: float
    """The seconds that `set_path_margin` takes off the slack."""


class Exceptions:
    """The SDC's path exceptions, which are known by their numbers."""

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
        self._begun_by_net: set[tuple[int, int]] = set()
        """Pins, each with an exception that a path begins to match by the wire to that pin, and not by the pin."""
        self.inner_starts: dict[int, bool] = {}
        """The pins within paths at which a delay limit starts, each with whether it cuts the paths that come to it."""
        self.inner_ends: dict[int, bool] = {}
        """The same for those at which one ends, and the paths that go on from them."""
        self.any_ignores_latency = any(exception.ignores_latency for exception in self._all)
        self._needing_no_state: list[int] = []
        """The exceptions that a path can match by its launching clock alone."""
        if self._all:
            self._index(*_start_and_end_points(design))

    def _index(self, is_startpoint: Bools, is_endpoint: Bools) -> None:
        finder = self._finder
        for number, exception in enumerate(self._all):
            if exception.start:
                for pin in finder.pins(exception.start):
                    self.startpoints[pin].append(number)
                self._note_inner_pins(exception, exception.start, is_startpoint, self.inner_starts)
            if exception.end:
                # A cell stands only for its endpoints.
                of_cells = [pin for pin in finder.pins(Points(instances=exception.end.instances)) if is_endpoint[pin]]
                for pin in {*finder.known(exception.end.pins), *of_cells}:
                    self.endpoints[pin].append(number)
                self._note_inner_pins(exception, exception.end, is_endpoint, self.inner_ends)
            for place, points in enumerate(exception.through):
                of_cells = finder.pins(Points(instances=points.instances))
                # A path has passed a net when it comes to one of its loads.
                loads = {net: self._design.sinks_of(net).tolist() for net in points.nets}
                of_nets = [pin for pins in loads.values() for pin in pins]
                if place == 0 and exception.start is None:
                    # OpenSTA begins to match a cell only where a path leaves it, or enters a latch.
                    of_cells = [p for p in of_cells if finder.is_driver(p) or (is_startpoint[p] and is_endpoint[p])]
                    own = {*finder.known(points.pins), *of_cells}
                    self._begun_by_net.update((pin, number) for pin in of_nets if pin not in own)
                else:
                    # Once it has begun, the driver of a net with no loads matches too.
                    of_nets += [pin for net, pins in loads.items() if not pins for pin in finder.drivers(net)]
                for pin in {*finder.known(points.pins), *of_cells, *of_nets}:
                    self.throughs[pin].append((number, place))
            if not exception.through and (exception.start is None or exception.start.clocks):
                self._needing_no_state.append(number)

    def _note_inner_pins(
        self, exception: PathException, points: Points, is_valid: Bools, inner: dict[int, bool]
    ) -> None:
        """A delay limit can start or end at any pin. Warn that it cuts paths there, or that another kind cannot."""
        design = self._design
        pins = [pin for pin in self._finder.known(points.pins) if not is_valid[pin]]
        starts = inner is self.inner_starts
        names = some_of(map(design.pin_name, pins))
        if exception.kind == "delay":
            for pin in pins:
                inner[pin] = inner.get(pin, False) or exception.breaks_paths
            side = "come to" if starts else "go on from"
            problem = f"this cuts every path that would {side} {names}, as in OpenSTA" if exception.breaks_paths else ""
        else:
            problem = f"no path can {'start' if starts else 'end'} at {names}, so this does not apply there"
        warning = f"{exception.place}: {problem}."
        if pins and problem and warning not in self.warnings:
            self.warnings.append(warning)

    def begin(self, pin: int, edge: int) -> ExceptionStates:
        """Return the states of the exceptions whose `-from` names this edge of a startpoint."""
        begun = set()
        for number in self.startpoints.get(pin, ()):
            start = self._all[number].start
            if start and start.edge in (None, edge):
                begun.add((number, 0))
        # OpenSTA takes a path to have passed the pin that it starts at by either edge. That could loosen the others.
        for number, place in self.throughs.get(pin, ()):
            is_first = place == 0 and self._all[number].start is None and (pin, number) not in self._begun_by_net
            if is_first and self._all[number].kind == "delay":
                begun.add((number, 1))
        return frozenset(begun)

    def advance(self, states: ExceptionStates, launch: ClockEdge, pin: int, edge: int) -> ExceptionStates:
        """Return the states after a path has passed this edge of a pin, which may be an exception's next `-through`."""
        passed = set()
        for number, place in self.throughs.get(pin, ()):
            exception = self._all[number]
            is_next = (number, place) in states or (place == 0 and self._covers(exception.start, launch))
            # One pin may be several -throughs in a row, except where it is the first that the exception names.
            is_next |= (number, place - 1) in passed and (place > 1 or exception.start is not None)
            if is_next and exception.through[place].edge in (None, edge):
                passed.add((number, place))
        return (states - passed) | {(number, place + 1) for number, place in passed}

    def start(self, launch: ClockEdge, pin: int, edge: int) -> ExceptionStates:
        """Return the states of a path that starts at this edge of a pin, and so has not passed the wire to it."""
        advanced = self.advance(self.begin(pin, edge), launch, pin, edge)
        return frozenset(state for state in advanced if (pin, state[0]) not in self._begun_by_net)

    def is_false_anywhere(self, states: ExceptionStates, launch: ClockEdge, min_max: int) -> bool:
        """Return whether a path is false by its start alone, wherever it goes."""
        matching = self._matching(states, launch, ClockEdge(NONE, NONE), NONE, NONE)
        return any(each.kind == "false" and each.modes[min_max] and not each.through for each in matching)

    def governing(
        self,
        states: ExceptionStates,
        launch: ClockEdge,
        capture: ClockEdge,
        endpoint: tuple[int, int],
        min_max: int,
        *,
        setup_cycles: int = 1,
    ) -> Governing:
        """Return what decides a path that has come to an `endpoint`, which is a pin and its edge.

        `setup_cycles` is how many the check allows with no multicycle path.
        """
        matching = self._matching(states, launch, capture, *endpoint)
        sign = 1 if min_max == LATE else -1

        def of_kind(kind: str, mode: int) -> list[PathException]:
            return [exception for exception in matching if exception.kind == kind and exception.modes[mode]]

        def cycles(exception: PathException) -> float:
            return self._clocks[launch.clock if exception.in_launch_cycles else capture.clock].period

        # The most specific wins, then one that is set for this check alone, and then the tighter.
        delay = max(of_kind("delay", min_max), key=lambda each: (_rank(each), -sign * each.value), default=None)
        margin = max(of_kind("margin", min_max), key=lambda each: (_rank(each), each.value), default=None)
        time = 0.0
        if NONE not in (launch.clock, capture.clock):

            def precedence(each: PathException) -> tuple[object, ...]:
                return _rank(each), not all(each.modes), -each.value, -sign * (each.value - 1) * cycles(each)

            # A setup multicycle moves the hold check with it, and a hold multicycle moves that back.
            if setup := max(of_kind("multicycle", LATE), key=precedence, default=None):
                time += (setup.value - (setup_cycles if min_max == LATE else 1)) * cycles(setup)
            hold = max(of_kind("multicycle", EARLY), key=precedence, default=None)
            if min_max == EARLY and hold and not hold.modes[LATE]:
                time -= hold.value * cycles(hold)
        return Governing(bool(of_kind("false", min_max)), delay, time, margin.value if margin else 0.0)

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
        """Return the exceptions of a path that ends here."""
        numbers = {number for number, passed in states if passed == len(self._all[number].through)}
        numbers.update(number for number in self._needing_no_state if self._covers(self._all[number].start, launch))
        matching = []
        for number in sorted(numbers):
            exception = self._all[number]
            end = exception.end
            to_pin = end is not None and number in self.endpoints.get(pin, ()) and end.edge in (None, edge)
            if (to_pin or self._covers(end, capture)) and exception.end_edge in (None, edge):
                matching.append(exception)
        return matching


def _rank(exception: PathException) -> tuple[bool, ...]:
    """How specific it is. In order: `-from` a pin, `-to` a pin, `-through`, `-from` a clock and `-to` a clock."""
    start = exception.start or Points()
    end = exception.end or Points()
    by_pins = (bool(points.pins or points.instances) for points in (start, end))
    return *by_pins, bool(exception.through), bool(start.clocks), bool(end.clocks)


def _start_and_end_points(design: Design) -> tuple[Bools, Bools]:
    """Return, by pin, whether paths start there, and whether they end there.

    They start at input ports, at registers' clock pins and at latches' data pins, and end at ports and checked pins.
    """
    is_startpoint = np.zeros(len(design.graph.pins), dtype=bool)
    is_endpoint = np.zeros_like(is_startpoint)
    is_startpoint[design.first_port_pin :] = [port.direction != "output" for port in design.netlist.ports]
    is_endpoint[design.first_port_pin :] = True
    instances = design.graph.instances
    for master, cell in enumerate(design.cells):
        starts = [arc.pin for arc in cell.arcs if arc.kind in (CLOCKED, LATCH_DATA)]
        ends = [check.pin for check in cell.checks if check.pin != check.clock_pin]
        if starts or ends:
            first_pins = instances["first_pin"][instances["master"] == master, None]
            is_startpoint[first_pins + np.array(starts, dtype=np.int64)] = True
            is_endpoint[first_pins + np.array(ends, dtype=np.int64)] = True
    return is_startpoint, is_endpoint
