"""Lagrangian relaxation: each check's multiplier, in each corner, rises while it fails and falls while it passes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from charlib.arrays import Floats, Ints
from charlib.progress import Progress
from sizing.formats.sdc.constraints import LATE
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.lagrangian import Lagrangian, Multipliers, set_slew_room, sweep
from sizing.optimize.problem import History

# These are tuning choices. They change how much is saved and how soon, and never whether a result meets its checks.
# The first three are in units of an average instance's power for each of its delays.
_FIRST_MULTIPLIER = 0.02  # of a check that has begun to fail
_EXCESS_SLEW_MULTIPLIER = 30.0  # of a slew over its limit
_MOST_EXCESS_SLEW_MULTIPLIER = 1e4  # some slews cannot be brought within their margin
_EXCESS_SLEW_GROWTH = 1.5  # in each round in which it is still over
_NEGLIGIBLE = 1e-3  # of the first multiplier: below this a check has none
_NEAR_CRITICAL = 0.2  # of its budget: a setup check with less slack has a multiplier from the start
_FIRST_STEP = 4.0  # factors of e by which a multiplier moves, for a check that fails by its whole budget
_COOLING = 0.2  # the share of that step which is left at the end
_LOG_RANGE = 12.0  # how far a multiplier's logarithm must be able to move in all the rounds
_LEAST_LOG_STEP = 0.1  # how far it may always move in one
_GAIN_UP, _GAIN_DOWN = 1.25, 0.6  # for a check that moves as it did last round, and for one that turns
_LEAST_GAIN, _MOST_GAIN = 0.3, 10.0
_SHARE_RATE = 2.0  # how much faster flow moves among arcs than multipliers move
_LEAST_ROUNDS = 30
_WORK = 3e5  # rounds times instances, beyond the least rounds
_REPAIR_COST = 0.3  # shares of the power, per share of the delay that checks fail by in all, for ranking rounds
_GLITCH_ESTIMATES = 8  # in all the rounds


class Relaxation:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        design = evaluator.design
        structure = evaluator.timer.structure
        corners = len(design.corners)
        nets = len(design.graph.nets)
        arcs = len(design.graph.live_arcs)
        instances = len(design.graph.instances)

        slews = evaluator.timer.default.slew[:, LATE].max(axis=1)
        stage_delay = float(np.median(slews[slews > 0])) if (slews > 0).any() else 1e-10
        self._unit = evaluator.power.total / max(instances, 1) / stage_delay
        self.lagrangian = Lagrangian(
            graph=design.graph,
            libraries=design.libraries,
            library_of_corner=np.array([corner.library_index for corner in design.corners], dtype=np.int64),
            power=evaluator.power.arrays,
            multipliers=Multipliers(
                of_arrival=np.zeros((corners, nets, 2, 2)),
                shares=np.ones((corners, arcs, 2), dtype=np.float32),
                of_delay=np.zeros((corners, arcs), dtype=np.float32),
                of_slew=np.zeros((corners, nets, 2)),
                of_load=np.zeros((corners, nets, 2)),
                of_excess_slew=np.full((corners, nets), _EXCESS_SLEW_MULTIPLIER * self._unit),
                slew_room=np.full((corners, nets), np.inf),
                slews=np.zeros((corners, nets, 2)),
                loads=np.zeros((corners, nets, 2)),
                passes_flow=~structure.is_ideal_clock_net,
            ),
            last_costs=np.zeros(corners),
            best_costs=np.zeros(corners),
        )
        self.costs = np.zeros((instances, 2))
        """For each instance, the cost of its master and of the next best, in the last `step`."""

        # From too low a start everything shrinks at once, and the multipliers that undo it overshoot for good.
        budgets = evaluator.limits.budgets
        is_near = structure.is_setup_check & (self._slacks() < _NEAR_CRITICAL * budgets)
        self._of_checks = np.where(is_near, evaluator.power.total / max(budgets[is_near].sum(), 1e-15), 0.0)
        """The multipliers, (corner, check)."""
        self._trend: Floats = np.zeros(budgets.shape)
        self._gain = np.ones(budgets.shape)
        self._step_size = _FIRST_STEP
        self._most_log_step = _LEAST_LOG_STEP

    def rounds(self, most: int, history: History, shown: bool) -> Iterator[tuple[int, int]]:
        """Each round's number, and how many there are. The caller takes a `step`; timing and power then catch up."""
        power = self._evaluator.power
        count = int(np.clip(_WORK / max(len(self.costs), 1), _LEAST_ROUNDS, most))
        self._most_log_step = max(_LOG_RANGE / count, _LEAST_LOG_STEP)
        with Progress("Sizing", count, shown) as progress:
            for turn in range(count):
                self._step_size = _FIRST_STEP * _COOLING ** (turn / count)
                yield turn, count
                self._evaluator.update()
                if turn % (count // _GLITCH_ESTIMATES) == 1:
                    power.refresh_glitches()
                history.append((f"round {turn + 1}", power.watts))
                progress.advance()

    @property
    def merit(self) -> float:
        """In watts: the power, and a guess at what repairing the checks that fail will add."""
        evaluator = self._evaluator
        lateness = evaluator.violation / max(evaluator.timer.delay, 1e-15) / np.sqrt(max(len(self.costs), 1) / 100)
        return float(evaluator.power.total * (1 + _REPAIR_COST * lateness))

    @property
    def highest_multiplier(self) -> float:
        """Of any one check, in watts per second."""
        return float(self._of_checks.max(initial=_FIRST_MULTIPLIER * self._unit))

    def step(self, family: Ints, options: Ints) -> None:
        """Update the multipliers, then give each instance the cheapest of the masters `options[family]`.

        The evaluator must be up to date, and is left stale.
        """
        self._update_check_multipliers()
        self._seed_endpoints()
        self._take_slews_and_loads()
        limits = self._evaluator.limits
        arc_slacks = np.zeros(self.lagrangian.multipliers.shares.shape)
        for corner in np.flatnonzero(self._of_checks.any(axis=1)).tolist():
            arc_slacks[corner] = limits.path_slacks(corner).arcs
        budgets = limits.budgets[self._of_checks != 0]
        rate = _SHARE_RATE * self._step_size / np.median(budgets) if len(budgets) else 0.0
        sweep(self.lagrangian, arc_slacks, float(rate), family, options, self.costs)

    def _slacks(self) -> Floats:
        """(corner, check)"""
        return np.array([self._evaluator.limits.slacks(corner) for corner in range(len(self._evaluator.timer.corners))])

    def _update_check_multipliers(self) -> None:
        late_by = -self._slacks() / self._evaluator.limits.budgets
        # A multiplier that keeps moving one way is far from its level, and one that swings is near it.
        keeps_going = np.sign(late_by) == self._trend
        self._gain = np.clip(self._gain * np.where(keeps_going, _GAIN_UP, _GAIN_DOWN), _LEAST_GAIN, _MOST_GAIN)
        self._trend = np.sign(late_by)
        log_step = np.clip(self._step_size * self._gain * late_by, -self._most_log_step, self._most_log_step)
        self._of_checks *= np.exp(log_step)
        first = _FIRST_MULTIPLIER * self._unit
        self._of_checks = np.where(late_by > 0, np.maximum(self._of_checks, first), self._of_checks)
        self._of_checks[self._of_checks < _NEGLIGIBLE * first] = 0.0

    def _seed_endpoints(self) -> None:
        """Put each check's multiplier on the arrival of its data, and on that of its clock."""
        multipliers = self.lagrangian.multipliers
        pin_nets = self.lagrangian.graph.pins["net"]
        corners, indices = np.nonzero(self._of_checks)
        checks = self._evaluator.timer.structure.checks[indices]
        values = self._of_checks[corners, indices]
        multipliers.of_arrival[:] = 0.0
        np.add.at(multipliers.of_arrival, (corners, pin_nets[checks["pin"]], checks["min_max"], checks["edge"]), values)
        # What makes the data late enough or early enough does the opposite at the capturing clock.
        is_clocked = checks["clock_pin"] != NONE
        clocked = checks[is_clocked]
        at_clock = corners[is_clocked], pin_nets[clocked["clock_pin"]], 1 - clocked["min_max"], clocked["clock_edge"]
        np.add.at(multipliers.of_arrival, at_clock, values[is_clocked])
        multipliers.of_arrival[:, ~multipliers.passes_flow] = 0.0

    def _take_slews_and_loads(self) -> None:
        """Start the sweep from the timer's values, and raise the multiplier of each slew that is over its limit."""
        multipliers = self.lagrangian.multipliers
        spare_slew = np.zeros(multipliers.slew_room.shape)
        for corner, timing in enumerate(self._evaluator.timer.corners):
            multipliers.slews[corner] = timing.slew[:, LATE]
            multipliers.loads[corner] = timing.load[:, LATE]
            rules = self._evaluator.limits.net_rules(corner)
            spare_slew[corner] = rules.slew_limit - rules.slew
        can_grow = multipliers.of_excess_slew < _MOST_EXCESS_SLEW_MULTIPLIER * self._unit
        multipliers.of_excess_slew[(spare_slew < 0) & can_grow] *= _EXCESS_SLEW_GROWTH
        multipliers.of_slew[:] = 0.0
        set_slew_room(self.lagrangian, spare_slew)
