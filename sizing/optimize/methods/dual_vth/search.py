"""Solving the MILP against the real timer: whole where it is small, and otherwise relaxed and in parts."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from charlib.arrays import Bools, Floats, Ints
from charlib.progress import Progress
from sizing.formats.sdc.constraints import LATE
from sizing.indices import NONE, reachable
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.methods.dual_vth.linear import Linearized, costs_of, linearize
from sizing.optimize.problem import Problem
from sizing.optimize.program import Solution
from sizing.optimize.repair import repair

# An assumption that nothing checks: the linear model overstates no arrival by more than this share of the delay.
_ALLOWANCE = 0.06
# The rest are choices, of time against saving.
_MOST_ENUMERATED = 2**24  # assignments, up to which solutions are enumerated
_MOST_CUTS = 3000  # solutions that the timer may refuse before enumeration is given up
_MOST_SOLVED_WHOLE = 300  # movable instances in the whole MILP
_MOST_RELAXED = 4000  # movable instances in its linear relaxation, and instances that a part's model may follow
_PART_SIZE = 70  # movable instances in a part
_PART_NODES = 200  # of branch and bound, for a part
_PASSES = 2  # over all the parts
_ITERATIONS = 3  # of solving and timing, for one set of instances
_NEAR_CRITICAL = 0.1  # of the delay: an arc with less slack joins its instances into one part
_LEAST_GAIN = 1e-9  # of the objective: less is taken for rounding

# What a gap is measured against. Each follows "by" in a sentence for the user.
_BY_NO_CHOICE = "a design in which no instance off the clock tree can change"
_BY_ENUMERATION = f"enumeration in a linearized model, whose error is assumed to be under {_ALLOWANCE:.0%} of the delay"
_BY_MILP = "the MILP's bound, which holds only in its linearized model"
_BY_RELAXATION = "the relaxed MILP's bound, which holds only in its linearized model"
_BY_CHEAPEST_CELLS = "an estimate with the cheapest cell for every instance"


class OptimalityGap(NamedTuple):
    """How far a result is from a bound. Even a gap of zero does not prove it the optimum."""

    gap: float
    """The most of the objective that another assignment could save, if the linear models of timing and power are right.

    The clock tree is taken as it is.
    """
    bound_by: str
    timed_out: bool


class MilpSearch:
    """Improves a design that meets its checks, and leaves it at the best assignment found that does.

    The MILP models `corner`, and every solution is timed in all corners. `deadline` is a `time.monotonic`.
    """

    def __init__(self, problem: Problem, evaluator: Evaluator, corner: int, deadline: float) -> None:
        design = evaluator.design
        structure = evaluator.timer.structure
        self._evaluator = evaluator
        self._power = evaluator.power
        self._structure = structure
        self._allowed = problem.cells.allowed
        self._shows_progress = problem.progress
        self._corner = corner
        self._deadline = deadline
        self._leakage_factors = problem.spread.leakage_factors if problem.spread else np.ones(len(design.cells))

        self._instance_count = len(design.graph.instances)
        self._whole_design = np.ones(self._instance_count, dtype=bool)
        is_on_clock = np.zeros(self._instance_count, dtype=bool)
        is_on_clock[structure.arcs["instance"][structure.is_clock_net[structure.arcs["to_net"]]]] = True
        self._option_counts = (self._allowed != NONE).sum(axis=1)
        self._is_movable = (self._option_counts > 1) & ~is_on_clock
        self._movable = np.flatnonzero(self._is_movable)

        self._best = design.assignment()
        self._best_power = evaluator.power.total
        self._first_violation = evaluator.violation
        self._timed_out = False

    def run(self) -> OptimalityGap:
        """Search until done or until the deadline, and return the gap to the tightest bound that was found."""
        count = len(self._movable)
        if not count:
            return OptimalityGap(gap=0.0, bound_by=_BY_NO_CHOICE, timed_out=False)
        log_assignments = np.log2(self._option_counts[self._movable]).sum()
        if log_assignments <= np.log2(_MOST_ENUMERATED) and self._enumerate():
            return OptimalityGap(gap=0.0, bound_by=_BY_ENUMERATION, timed_out=False)

        first_power = self._power.total
        most_saving = float(self._best_savings().sum())
        bound_by = _BY_CHEAPEST_CELLS
        if count <= _MOST_RELAXED:
            model = self._model(self._movable, self._whole_design)
            solution = self._solve(model, self._seconds_left / 3, relaxed=True)
            if solution.values is not None:
                most_saving = min(most_saving, -solution.bound * model.unit)
                bound_by = _BY_RELAXATION
                if not self._apply(self._movable, model, solution.values):
                    repair(self._evaluator, self._allowed, self._best, recover=True)
                self._keep_if_better()
        bound = first_power - most_saving

        with Progress("Solving", self._seconds_left, self._shows_progress) as progress:
            self._solve_in_parts(progress)

        if count <= _MOST_SOLVED_WHOLE:
            power = self._power.total
            least_growth = self._solve_and_time(self._movable, self._whole_design, nodes=None)
            if power + least_growth > bound:
                bound = power + least_growth
                bound_by = _BY_MILP
        gap = max(1 - bound / max(self._best_power, 1e-300), 0.0)
        return OptimalityGap(gap=gap, bound_by=bound_by, timed_out=self._timed_out or self._seconds_left <= 0)

    @property
    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def _circuit_delay(self) -> float:
        return self._evaluator.timer.corners[self._corner].delay

    def _solve(self, model: Linearized, seconds: float, *, relaxed: bool = False, nodes: int | None = None) -> Solution:
        solution = model.program.solve(seconds, relaxed, nodes)
        self._timed_out |= solution.timed_out
        return solution

    def _options(self, movable: Ints) -> Ints:
        return self._allowed[movable].astype(np.int64)

    def _costs(self, movable: Ints) -> Floats:
        return costs_of(self._evaluator, movable, self._options(movable), self._leakage_factors)

    def _best_savings(self) -> Floats:
        """Return the watts that each movable instance would save with its cheapest master, whatever the timing."""
        return np.asarray(-self._costs(self._movable).min(axis=1))

    def _model(self, movable: Ints, region: Bools, allowance: float = 0.0) -> Linearized:
        return linearize(
            self._evaluator,
            self._corner,
            region=region,
            movable=movable,
            options=self._options(movable),
            costs=self._costs(movable),
            allowance=allowance,
        )

    def _apply(self, movable: Ints, model: Linearized, values: Floats) -> bool:
        """Give the design a solution, with fractions rounded. Returns whether it meets its checks."""
        shares = np.where(model.taken == NONE, -1.0, values[model.taken])
        masters = self._evaluator.design.assignment()
        masters[movable] = self._allowed[movable, shares.argmax(axis=1)]
        self._evaluator.assign(masters)
        return self._meets_checks()

    def _meets_checks(self) -> bool:
        """Whether every check holds, and the margin is missed by no more than it was at first."""
        return self._evaluator.violation <= self._first_violation and self._evaluator.limits.hold_without_margin()

    def _keep_if_better(self) -> None:
        """Make the design the best so far, or else put the best back."""
        if self._power.total < self._best_power * (1 - _LEAST_GAIN) and self._meets_checks():
            self._best = self._evaluator.design.assignment()
            self._best_power = self._power.total
        else:
            self._evaluator.assign(self._best)

    def _enumerate(self) -> bool:
        """List the solutions of a loosened model, best first, until the timer accepts one. Returns whether it did.

        A better assignment is missed if the linear model overstates its delay by more than `_ALLOWANCE`, or ranks its
        power wrongly.
        """
        model = self._model(self._movable, self._whole_design, allowance=_ALLOWANCE * self._circuit_delay)
        for _ in range(_MOST_CUTS):
            solution = self._solve(model, self._seconds_left / 2)
            if solution.values is None or not solution.is_optimal:
                break
            if self._apply(self._movable, model, solution.values):
                self._keep_if_better()
                return True
            self._cut_off(model, solution.values)
        self._evaluator.assign(self._best)
        return False

    def _cut_off(self, model: Linearized, values: Floats) -> None:
        """Add a row that forbids the choices for which the timer has just refused a solution."""
        variables = model.taken[self._blamed_instances()[self._movable]]
        chosen = variables[(variables != NONE) & (values[variables] > 0.5)]
        row = model.program.rows(1, high=len(chosen) - 1)
        model.program.add(row, chosen, 1.0)

    def _blamed_instances(self) -> Bools:
        """Return the instances that drive or load the fan-in cone of the worst check, if that alone explains a refusal.

        It does if the check fails and has no clock pin, and nothing was violated at first. Otherwise all are blamed.
        """
        design = self._evaluator.design
        checks = self._structure.checks
        slacks = np.min([self._evaluator.limits.slacks(corner) for corner in range(len(design.corners))], axis=0)
        if self._first_violation or not slacks.min(initial=0.0) < 0:
            return self._whole_design
        worst = checks[slacks.argmin()]
        if worst["clock_pin"] != NONE:
            return self._whole_design
        arcs = self._structure.arcs
        endpoint = design.graph.pins["net"][[worst["pin"]]]
        is_in_cone = reachable(arcs["to_net"], arcs["from_net"], endpoint, len(design.graph.nets))
        pins = design.instance_pins
        is_blamed = np.zeros(self._instance_count, dtype=bool)
        is_blamed[pins["instance"][is_in_cone[pins["net"]]]] = True
        return is_blamed

    def _solve_and_time(self, movable: Ints, region: Bools, nodes: int | None) -> float:
        """Solve, time, and solve again from there until the checks hold; then keep the result if it is better.

        Returns the first solve's bound on the growth of the power, in watts.
        """
        first_bound = -np.inf
        for iteration in range(_ITERATIONS):
            # The first solve finds the room that there is. The others make up what the timer finds lacking.
            model = self._model(movable, region)
            seconds = self._seconds_left / 2 if nodes is None else self._seconds_left
            solution = self._solve(model, seconds, nodes=nodes)
            if iteration == 0:
                first_bound = solution.bound * model.unit
            if solution.values is None:
                break
            meets_checks = self._apply(movable, model, solution.values)
            if meets_checks or self._power.total >= self._best_power:
                break
        if self._power.total < self._best_power and not self._meets_checks():
            allowed = np.where(region[:, None], self._allowed, NONE)
            repair(self._evaluator, allowed, self._best, recover=True)
        self._keep_if_better()
        return first_bound

    def _solve_in_parts(self, progress: Progress) -> None:
        """Solve one part after another. Each is the instances nearest to the one that has most left to save."""
        arcs = self._structure.arcs
        graph = self._evaluator.design.graph
        count = self._instance_count
        # A link goes from the instance that drives a data arc's input to the instance that has the arc.
        drivers = graph.pins["instance"][graph.nets["driver"][arcs["from_net"]]]
        is_link = (drivers != NONE) & ~self._structure.is_clock_net[arcs["from_net"]]
        tails = drivers[is_link]
        heads = arcs["instance"][is_link].astype(np.int64)
        for _ in range(_PASSES):
            power_before = self._best_power
            savings = np.zeros(count)
            savings[self._movable] = self._best_savings()
            # Paths with time to spare join nothing that competes for it.
            slacks = self._evaluator.limits.path_slacks(self._corner).arcs[arcs["index"][is_link], LATE]
            is_tight = slacks < _NEAR_CRITICAL * self._circuit_delay
            ends = tails[is_tight], heads[is_tight]
            tight_links = sparse.csr_array((np.ones(is_tight.sum()), ends), shape=(count, count))
            while savings.max() > _LEAST_GAIN * self._best_power:
                seconds_left = self._seconds_left
                if seconds_left <= 0:
                    break
                centre = int(savings.argmax())
                nearest_first = breadth_first_order(tight_links, centre, directed=False, return_predecessors=False)
                part = np.sort(nearest_first[self._is_movable[nearest_first]][:_PART_SIZE])
                savings[part] = 0.0
                self._solve_and_time(part, _region_around(part, tails, heads, count), nodes=_PART_NODES)
                progress.advance(seconds_left - self._seconds_left)
            if self._best_power == power_before:
                break


def _region_around(part: Ints, tails: Ints, heads: Ints, count: int) -> Bools:
    """Return, for each of `count` instances, whether a part's model follows it: the part, its drivers, their sinks."""
    region = np.zeros(count, dtype=bool)
    region[part] = True
    region[tails[region[heads]]] = True
    region[heads[region[tails]]] = True
    # A path that left the region and came back would have its slack counted twice.
    seeds = np.flatnonzero(region)
    between = reachable(tails, heads, seeds, count) & reachable(heads, tails, seeds, count)
    return region | between if between.sum() < _MOST_RELAXED else region
