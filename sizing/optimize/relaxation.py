"""Lagrangian relaxation: the prices of the checks rise while they fail and fall while they pass."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.progress import Progress
from sizing.design.design import NONE
from sizing.optimize.lagrangian import Prices, start_sweep, sweep
from sizing.power.model import PowerModel
from sizing.timing.state import SLEW
from sizing.timing.timer import Timer

_FIRST_PRICE = 0.02  # of an average instance's power, for each of its delays that a check fails by
_EXCESS_PRICE = 30.0  # the same, for a slew over its limit
_MOST_EXCESS_PRICE = 1e4  # some slews cannot be brought within their margin
_MOST_GAIN = 10.0
_SHARE_RATE = 2.0  # how much faster flow moves among arcs than prices move
_NEGLIGIBLE = 1e-3  # of the first price
_LEAST_ROUNDS = 30
_WORK = 3e5  # rounds times instances, beyond the least rounds
_VIGOUR = 4.0
_COOLING = 0.2  # the share of that which is left at the end
_PRICE_RANGE = 12.0  # how far a price's logarithm must be able to move in all the rounds
_REPAIR_COST = 0.3  # shares of the power, per share of the delay that checks fail by in all, for ranking rounds
_GLITCH_ESTIMATES = 8


class Relaxation:
    def __init__(self, timer: Timer, power: PowerModel) -> None:
        self._timer, self._power = timer, power
        graph = timer.design.graph
        nets, arcs = len(graph.nets), len(graph.live_arcs)
        slews = timer.state.nets[:, SLEW : SLEW + 2].max(axis=1)
        stage_delay = float(np.median(slews[slews > 0])) if (slews > 0).any() else 1e-10
        self._unit = power.total / max(len(graph.instances), 1) / stage_delay
        self.prices = Prices(
            flow=np.zeros((nets, 2, 2)),
            shares=np.ones((arcs, 2), dtype=np.float32),
            weights=np.zeros(arcs, dtype=np.float32),
            of_slew=np.zeros((nets, 2)),
            of_load=np.zeros((nets, 2)),
            loads=np.zeros((nets, 2)),
            slews=np.zeros((nets, 2)),
            slew_room=np.full(nets, np.inf),
            excess_price=np.full(nets, _EXCESS_PRICE * self._unit),
            passes_flow=np.isnan(timer.boundary.network.ideal_slew[:, 0]),
        )
        self.costs = np.zeros((len(graph.instances), 2))
        """For each instance, the cost of its master and of the next best."""
        checks = timer.allowed_slacks()
        # From too low a start everything shrinks at once, and the prices that undo it overshoot for good.
        near = timer.is_data_end & (checks.slack < 0.2 * checks.budget)
        self._checks = np.where(near, power.total / max(checks.budget[near].sum(), 1e-15), 0.0)
        self._trend: Floats = np.zeros(len(self._checks))
        self._gain = np.ones(len(self._checks))
        self._pace = _VIGOUR, 0.1

    def rounds(self, most: int, history: list[tuple[str, float]], shown: bool) -> Iterator[tuple[int, int]]:
        """Each round's number, and how many there are. The caller takes a `step`; timing and power then catch up."""
        timer, power = self._timer, self._power
        count = int(np.clip(_WORK / max(len(self.costs), 1), _LEAST_ROUNDS, most))
        with Progress("Sizing", count, shown) as progress:
            for turn in range(count):
                self._pace = _VIGOUR * _COOLING ** (turn / count), max(_PRICE_RANGE / count, 0.1)
                yield turn, count
                timer.update()
                power.update()
                if turn % (count // _GLITCH_ESTIMATES) == 1:
                    power.refresh_glitches()
                history.append((f"round {turn + 1}", power.watts))
                progress.advance()

    @property
    def merit(self) -> float:
        """The power, and a guess at what repairing the checks that fail will add."""
        timer = self._timer
        lateness = timer.violation / max(timer.delay, 1e-15) / np.sqrt(max(len(self.costs), 1) / 100)
        return float(self._power.total * (1 + _REPAIR_COST * lateness))

    @property
    def highest_price(self) -> float:
        """Of any one check, in watts per second."""
        return float(self._checks.max(initial=_FIRST_PRICE * self._unit))

    def step(self, family: Ints, options: Ints) -> int:
        """Move the prices, then the instances among their `options`. The timer must be up to date, and is left stale.

        A price changes by a factor of e for each 1/`vigour` of its check's budget that the check fails or passes by,
        and its logarithm by at most `most_change`.
        """
        timer, prices, graph = self._timer, self.prices, self._timer.design.graph
        checks, (vigour, most_change) = timer.allowed_slacks(), self._pace
        late_by = -checks.slack / checks.budget
        # A price that keeps moving one way is far from its level, and one that swings is near it.
        self._gain = np.clip(self._gain * np.where(np.sign(late_by) == self._trend, 1.25, 0.6), 0.3, _MOST_GAIN)
        self._trend = np.sign(late_by)
        self._checks *= np.exp(np.clip(vigour * self._gain * late_by, -most_change, most_change))
        first = _FIRST_PRICE * self._unit
        self._checks = np.where(late_by > 0, np.maximum(self._checks, first), self._checks)
        self._checks[self._checks < _NEGLIGIBLE * first] = 0.0
        priced = np.flatnonzero(self._checks)
        prices.flow[:] = 0.0
        np.add.at(
            prices.flow,
            (graph.pins["net"][checks.pin[priced]], checks.mode[priced], checks.edge[priced]),
            self._checks[priced],
        )
        # What makes the data late enough or early enough does the opposite at the capturing clock.
        clocked = priced[checks.clock_pin[priced] != NONE]
        at_clock = graph.pins["net"][checks.clock_pin[clocked]], 1 - checks.mode[clocked], checks.clock_edge[clocked]
        np.add.at(prices.flow, at_clock, self._checks[clocked])
        prices.flow[~prices.passes_flow] = 0.0
        slew, slew_limit, _, _ = timer.allowed_rules()
        prices.excess_price[(slew > slew_limit) & (prices.excess_price < _MOST_EXCESS_PRICE * self._unit)] *= 1.5
        masters, power = timer.design.masters, self._power.arrays
        start_sweep(graph, masters, timer.state, prices, slew_limit - slew)
        slacks, rate = (
            (timer.arc_slacks(), _SHARE_RATE * vigour / np.median(checks.budget[priced]))
            if len(priced)
            else (np.zeros((0, 2)), 0.0)
        )
        return sweep(graph, masters, power, prices, slacks, float(rate), family, options, self.costs)
