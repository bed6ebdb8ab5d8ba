"""How long a path may take: from its clocks' edges, the exceptions on it, and the margins of its check."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sizing.design.design import Design
from sizing.formats.sdc.constraints import DESIGN, EARLY, FALL, LATE, Clock, Target
from sizing.indices import NONE
from sizing.timing.graph.clocks import are_unrelated, common_step, pulse_length, separations, views
from sizing.timing.graph.exceptions import ClockEdge, Exceptions, Governing
from sizing.timing.graph.pins import PinFinder
from sizing.timing.graph.tag_tracer import CLOCK, WITH_LATENCY, WITHOUT_LATENCY, Tag
from sizing.timing.kinds import (
    BEYOND_OPENSTA,
    BORROW_LIMIT,
    DATA_TO_DATA,
    GATING_HOLD,
    GATING_SETUP,
    LATCH_CLOSING,
    LATCH_OPENING,
    OUTPUT,
    PERIOD,
    PULSE_WIDTH,
    STRICT_HOLD,
)


class Check(NamedTuple):
    """The fields of `CHECK`."""

    pin: int
    edge: int
    min_max: int
    kind: int
    role: int
    clock_pin: int
    clock_edge: int
    library_check: int


class Requirement(NamedTuple):
    """When one class of signal is required at a check, in seconds, before the capturing clock's latency."""

    launched: float
    """The time of the launching edge."""
    allowed: float = np.nan
    """From the launching edge to the capturing one. NaN if the signal is not checked."""
    margin: float = 0.0
    """What comes off the slack, beside the uncertainty."""
    uncertainty: float = np.nan
    """NaN stands for the capturing clock's own."""
    counts_latency: bool = True
    """Whether the capturing clock's latency is added."""
    includes_arrival: bool = False
    """Whether `margin` has the signal's arrival in it already, as for an ideal clock's pulse."""


class Requirements:
    """Works out the `Requirement` of any tag at any check."""

    def __init__(self, design: Design, clocks: Sequence[Clock], finder: PinFinder, exceptions: Exceptions) -> None:
        constraints = design.constraints
        self._design = design
        self._clocks = clocks
        self._exceptions = exceptions
        self._gating_margins = finder.by_number(constraints.gating_margins)
        self._borrow_limits = finder.by_number(constraints.borrow_limits)
        self._pulse_widths = finder.by_number(constraints.pulse_widths)
        self._data_checks = {
            (
                finder.pin(check.related_pin),
                check.related_edge,
                finder.pin(check.pin),
                check.edge,
                check.min_max,
            ): margin
            for check, margin in constraints.data_checks.items()
        }
        self.warnings: list[str] = []

    def of(self, tag: Tag, capture: ClockEdge, check: Check) -> Requirement:
        """`tag` is as it is at the check's pin, and `capture` is the clock edge at its clock pin."""
        launch = tag.launch
        launched = 0.0 if launch.clock == NONE else self._clocks[launch.clock].waveform[launch.edge]
        if check.kind >= PULSE_WIDTH:
            return self._of_pulse(tag, capture, check, launched)
        is_at_opening = check.role in (LATCH_OPENING, BORROW_LIMIT) and capture.clock != NONE
        if check.role in (LATCH_OPENING, BORROW_LIMIT) and not is_at_opening:
            return Requirement(launched)
        closing = capture.opposite if is_at_opening else capture
        setup_cycles = 0 if check.role == DATA_TO_DATA else 1
        rules = self._exceptions.governing(
            tag.states, launch, closing, (check.pin, check.edge), check.min_max, setup_cycles=setup_cycles
        )
        ignores_latency = bool(rules.delay and rules.delay.ignores_latency)
        is_wrong_twin = tag.twin == (WITH_LATENCY if ignores_latency else WITHOUT_LATENCY)
        # OpenSTA holds a delay limit to an output, or to a gate's enable, whatever the clocks' groups are.
        has_own_limit = rules.delay and (check.role == OUTPUT or check.kind >= GATING_SETUP)
        if rules.is_false or is_wrong_twin or (self.are_unrelated(launch, capture) and not has_own_limit):
            return Requirement(launched)
        if rules.delay:
            return self._of_delay_limit(rules, launch, capture, check, launched)
        if NONE in (launch.clock, capture.clock):
            return Requirement(launched)

        allowed = self.single_cycle_time(launch, closing, check.min_max, check.kind, check.role)
        if check.role == BEYOND_OPENSTA and allowed <= self.single_cycle_time(launch, closing, EARLY, GATING_HOLD):
            return Requirement(launched)
        if is_at_opening:
            allowed -= pulse_length(self._clocks[capture.clock], capture.edge)
        # OpenSTA takes a path's margin only at a plain check. Elsewhere one that tightens is kept all the same.
        margin = max(rules.margin, 0.0) if check.role in (OUTPUT, LATCH_CLOSING, BORROW_LIMIT) else rules.margin
        margin = (0.0 if check.role == LATCH_OPENING else margin) + self._margin(tag, capture, check)
        uncertainty = self.uncertainty(
            launch, capture.opposite if check.role == LATCH_CLOSING else capture, check.min_max
        )
        return Requirement(
            launched, allowed + rules.multicycle_time if np.isfinite(margin) else np.nan, margin, uncertainty
        )

    def _of_delay_limit(
        self, rules: Governing, launch: ClockEdge, capture: ClockEdge, check: Check, launched: float
    ) -> Requirement:
        assert rules.delay is not None
        allowed = rules.delay.value
        if check.role in (DATA_TO_DATA, BEYOND_OPENSTA):
            return Requirement(launched)
        if rules.delay.ignores_latency or check.kind >= GATING_SETUP:
            # A clocked latch is held to the bare limit, by its check that has no setup time.
            is_made = check.role != LATCH_OPENING and (check.role != LATCH_CLOSING or capture.clock == NONE)
            return Requirement(launched, allowed if is_made else np.nan, uncertainty=0.0, counts_latency=False)
        if check.role in (LATCH_CLOSING, LATCH_OPENING, BORROW_LIMIT) and capture.clock != NONE:
            # The latch opens at the limit, which OpenSTA counts from time zero and not from the launching edge.
            opening = capture.opposite if check.role == LATCH_CLOSING else capture
            allowed -= launched
            if check.role == LATCH_CLOSING:
                allowed += pulse_length(self._clocks[capture.clock], opening.edge)
            elif check.role == BORROW_LIMIT:
                allowed += self.borrow_limit(check.pin, check.clock_pin, capture.clock)
            return Requirement(
                launched, allowed if np.isfinite(allowed) else np.nan, 0.0, self.uncertainty(launch, opening, LATE)
            )
        uncertainty = self.uncertainty(launch, capture, check.min_max)
        return Requirement(launched, allowed, uncertainty=uncertainty, counts_latency=check.role != OUTPUT)

    def _margin(self, tag: Tag, capture: ClockEdge, check: Check) -> float:
        """Return the seconds that the SDC takes off a check's slack. They are infinite for a check that is not made."""
        if check.role == DATA_TO_DATA:
            return self._data_checks[check.clock_pin, check.clock_edge, check.pin, check.edge, check.min_max]
        if check.role == BORROW_LIMIT:
            return -self.borrow_limit(check.pin, check.clock_pin, capture.clock)
        if check.kind >= GATING_SETUP:
            targets = self._targets(capture.clock, Target("pin", check.pin), check.pin, Target("pin", check.clock_pin))
            given = (self._gating_margins[target] for target in targets if target in self._gating_margins)
            margins = (float(each[check.min_max, check.edge]) for each in given)
            return next((margin for margin in margins if not np.isnan(margin)), 0.0)
        return 0.0

    def _targets(self, clock: int, first: Target, pin: int, *further: Target) -> list[Target]:
        """Return where a setting may be made, in the order of precedence. `pin` stands for its instance."""
        instance = Target("cell", int(self._design.graph.pins["instance"][pin]))
        return [first, instance, *further, Target("clock", self._clocks[clock].name), DESIGN]

    def borrow_limit(self, data_pin: int, enable_pin: int, clock: int) -> float:
        """Return the seconds that a latch may lend, which are infinite if the SDC does not say."""
        targets = [Target("pin", data_pin), *self._targets(clock, Target("pin", enable_pin), enable_pin)]
        return next((self._borrow_limits[target] for target in targets if target in self._borrow_limits), np.inf)

    def are_unrelated(self, launch: ClockEdge, capture: ClockEdge) -> bool:
        if NONE in (launch.clock, capture.clock):
            return False
        return are_unrelated(
            self._design.constraints, self._clocks[launch.clock].name, self._clocks[capture.clock].name
        )

    def uncertainty(self, launch: ClockEdge, capture: ClockEdge, min_max: int) -> float:
        """Return the seconds of uncertainty that are set between two clock edges, or NaN."""
        if NONE in (launch.clock, capture.clock):
            return np.nan
        names = self._clocks[launch.clock].name, launch.edge, self._clocks[capture.clock].name, capture.edge
        return self._design.constraints.uncertainties.get((*names, min_max), np.nan)

    def single_cycle_time(
        self, launch: ClockEdge, capture: ClockEdge, min_max: int, kind: int = 0, role: int = 0
    ) -> float:
        """Return the time between two clock edges with no exception, and warn if the clocks never line up."""
        clocks = self._clocks[launch.clock], self._clocks[capture.clock]
        if common_step(*clocks) is None:
            names = " and ".join(sorted(clock.name for clock in clocks))
            warning = f"The clocks {names} never line up, so paths between them are given no time."
            if warning not in self.warnings:
                self.warnings.append(warning)
        times = []
        for launch_clock, capture_clock in views(*clocks):
            setup, hold = separations(launch_clock, launch.edge, capture_clock, capture.edge)
            if role == DATA_TO_DATA:
                # Two data signals are compared within one cycle, so each check comes a cycle before a register's.
                setup, hold = hold, hold - launch_clock.period
            elif kind in (GATING_HOLD, STRICT_HOLD):
                # An enable must hold until the end of the pulse that was the last to begin.
                opening = 1 - capture.edge
                hold = separations(launch_clock, launch.edge, capture_clock, opening)[EARLY]
                hold += pulse_length(capture_clock, opening)
                if kind == GATING_HOLD and opening == FALL:
                    # OpenSTA takes the rising edge before a low pulse for its end.
                    hold -= capture_clock.period
            times.append(setup if min_max == LATE else hold)
        return min(times) if min_max == LATE else max(times)

    def _of_pulse(self, tag: Tag, capture: ClockEdge, check: Check, launched: float) -> Requirement:
        """Work out a minimum pulse width or period, which is checked only between edges of one clock."""
        number, edge = tag.launch
        other_edge = 1 - edge if check.kind == PULSE_WIDTH else edge
        if tag.role != CLOCK or tag.terms is None or capture != ClockEdge(number, other_edge):
            return Requirement(launched)
        margin = 0.0
        if check.library_check == NONE:
            # The pulse starts with the check's own edge if that is late, and with the other if it is early.
            starts_with = check.edge if check.min_max == LATE else check.clock_edge
            targets = self._targets(number, Target("pin", check.pin), check.pin)
            widths = (self._pulse_widths[target][starts_with] for target in targets if target in self._pulse_widths)
            margin = next((float(width) for width in widths if not np.isnan(width)), np.nan)
        clock = self._clocks[number]
        shortest = min(
            pulse_length(view, edge if check.min_max == LATE else other_edge) for view, _ in views(clock, clock)
        )
        allowed = clock.period if check.kind == PERIOD else shortest if check.min_max == LATE else -shortest
        allowed = np.nan if np.isnan(margin) else allowed
        if tag.terms.is_propagated:
            return Requirement(launched, allowed, margin, uncertainty=0.0)
        # An ideal clock's pulse is as it was defined, whatever the latency that is given to both of its edges.
        return Requirement(
            launched, allowed, margin + (launched if check.min_max == LATE else -launched), 0.0, False, True
        )
