"""Solving the MILP against the real timer: whole where it is small, and otherwise relaxed and in parts."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from charlib.arrays import Bools, Floats, Ints
from charlib.progress import Progress
from sizing.indices import NONE, reachable
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.methods.dual_vth.linear import Linearized, costs_of, linearize
from sizing.optimize.problem import Problem
from sizing.optimize.program import Solution
from sizing.optimize.repair import repair

_FEW = 2**24  # assignments, up to which solutions are enumerated
_ALLOWANCE = 0.06  # of the delay: what the linear model is assumed, and not proved, to be off by at most
_MOST_CUTS = 3000
_WHOLE, _RELAXED, _PART = 300, 4000, 70  # instances
_ITERATIONS, _PASSES, _NODES = 3, 2, 200
_GAIN = 1e-9
_ENUMERATED = f"the linear model with its limits loosened by {_ALLOWANCE:.0%}, whose better solutions the timer refused"


class Optimality(NamedTuple):
    gap: float
    """The share of the objective that no assignment can save more than, if the linear model of timing is right."""
    bound_by: str
    timed_out: bool


class Search:
    """The design must meet its checks, and is always left at the best assignment that does."""

    def __init__(self, problem: Problem, evaluator: Evaluator, corner: int, deadline: float) -> None:
        self._problem = problem
        self._evaluator = evaluator
        self._power = evaluator.power
        self._structure = structure = evaluator.timer.structure
        self._corner = corner
        """The one that the MILP models. Every solution is timed in all."""
        self._deadline = deadline
        design = evaluator.design
        self._masters, arcs = design.graph.instances["master"], structure.arcs
        on_clock = np.zeros(len(self._masters), dtype=bool)
        on_clock[arcs["instance"][structure.is_clock_net[arcs["to_net"]]]] = True
        self._is_movable = ((problem.cells.allowed != NONE).sum(axis=1) > 1) & ~on_clock
        self._movable, self._everything = np.flatnonzero(self._is_movable), np.ones(len(self._masters), dtype=bool)
        self._factors = problem.spread.leakage_factors if problem.spread else np.ones(len(design.cells))
        self._best, self._least, self._lacking = self._masters.copy(), evaluator.power.total, evaluator.violation
        self._timed_out = False

    def run(self) -> Optimality:
        count = len(self._movable)
        ways = np.log2((self._problem.cells.allowed[self._movable] != NONE).sum(axis=1)).sum()
        if not count or (ways <= np.log2(_FEW) and self._enumerate()):
            return Optimality(0.0, _ENUMERATED, False)
        gain, by = float(-self._costs(self._movable).min(axis=1).sum()), "the least cell for every instance"
        before = self._power.total
        if count <= _RELAXED:
            model = self._model(self._movable, self._everything)
            found = self._solve(model, self._left / 3, relaxed=True)
            if found.values is not None:
                gain, by = min(gain, -found.bound * model.unit), "the relaxed MILP"
                self._try(self._movable, model, found.values, mend=True)
        floor = before - gain
        with Progress("Solving", self._left, self._problem.progress) as progress:
            self._in_parts(progress)
        if count <= _WHOLE:
            before, bound = self._power.total, self._iterate(self._movable, self._everything, None)
            floor, by = (before + bound, "the MILP") if before + bound > floor else (floor, by)
        return Optimality(max(1 - floor / max(self._least, 1e-300), 0.0), by, self._timed_out or self._left <= 0)

    @property
    def _left(self) -> float:
        return self._deadline - time.monotonic()

    def _solve(self, model: Linearized, seconds: float, relaxed: bool = False, nodes: int | None = None) -> Solution:
        found = model.program.solve(seconds, relaxed, nodes)
        self._timed_out |= found.timed_out
        return found

    def _costs(self, movable: Ints) -> Floats:
        return costs_of(self._evaluator, movable, self._options(movable), self._factors)

    def _options(self, movable: Ints) -> Ints:
        return self._problem.cells.allowed[movable].astype(np.int64)

    def _model(self, movable: Ints, region: Bools, allowance: float = 0.0) -> Linearized:
        return linearize(
            self._evaluator, self._corner, region, movable, self._options(movable), self._costs(movable), allowance
        )

    def _set(self, masters: Ints) -> None:
        self._evaluator.assign(masters)

    def _take(self, movable: Ints, model: Linearized, values: Floats) -> bool:
        """Give the design a solution, with fractions rounded. Returns whether it meets its checks."""
        masters, shares = self._masters.copy(), np.where(model.taken < 0, -1.0, values[model.taken])
        masters[movable] = self._problem.cells.allowed[movable, shares.argmax(axis=1)]
        self._set(masters)
        return self._is_allowed()

    def _is_allowed(self) -> bool:
        return self._evaluator.violation <= self._lacking and self._evaluator.limits.hold_without_margin()

    def _keep_if_better(self) -> bool:
        if better := self._power.total < self._least * (1 - _GAIN) and self._is_allowed():
            self._best, self._least = self._masters.copy(), self._power.total
        else:
            self._set(self._best)
        return better

    def _try(self, movable: Ints, model: Linearized, values: Floats, mend: bool) -> bool:
        if not self._take(movable, model, values) and mend:
            repair(self._evaluator, self._problem.cells.allowed, self._best, recover=True)
        return self._keep_if_better()

    def _enumerate(self) -> bool:
        """With limits a little loose, solutions come best first, and the first that the timer accepts is taken.

        A better one could be missed where the linear model overstates its delay by more than `_ALLOWANCE`.
        """
        model = self._model(
            self._movable, self._everything, _ALLOWANCE * self._evaluator.timer.corners[self._corner].delay
        )
        for _ in range(_MOST_CUTS):
            found = self._solve(model, self._left / 2)
            if found.values is None or not found.is_optimal:
                break
            if self._take(self._movable, model, found.values):
                self._keep_if_better()
                return True
            self._exclude(model, found.values)
        self._set(self._best)
        return False

    def _exclude(self, model: Linearized, values: Floats) -> None:
        """What the timer refused: the masters of all that the latest check depends on, or else of every instance."""
        design = self._evaluator.design
        involved = self._everything
        checks = self._structure.checks
        slacks = np.min([self._evaluator.limits.slacks(corner) for corner in range(len(design.corners))], axis=0)
        if not self._lacking and slacks.min(initial=0.0) < 0 and checks["clock_pin"][slacks.argmin()] == NONE:
            arcs = self._structure.arcs
            endpoint = design.graph.pins["net"][checks["pin"][[slacks.argmin()]]]
            cone = reachable(arcs["to_net"], arcs["from_net"], endpoint, len(design.graph.nets))
            pins = design.instance_pins
            involved = ~self._everything
            involved[pins["instance"][cone[pins["net"]]]] = True
        own = model.taken[involved[self._movable]]
        chosen = own[(own >= 0) & (values[own] > 0.5)]
        model.program.add(model.program.rows(1, high=len(chosen) - 1), chosen, 1.0)

    def _iterate(self, movable: Ints, region: Bools, nodes: int | None) -> float:
        """Solve, time, and solve again from there until the checks hold. Returns the first solve's bound, in watts."""
        bound = None
        for iteration in range(_ITERATIONS):
            # The first solve finds the room that there is. The others make up what the timer finds lacking.
            model = self._model(movable, region)
            found = self._solve(model, self._left / 2 if nodes is None else self._left, nodes=nodes)
            bound = found.bound * model.unit if bound is None else bound
            if found.values is None or self._take(movable, model, found.values):
                break
            if iteration == _ITERATIONS - 1 or self._power.total >= self._least:
                break
        if self._power.total < self._least and not self._is_allowed():
            allowed = np.where(region[:, None], self._problem.cells.allowed, NONE)
            repair(self._evaluator, allowed, self._best, recover=True)
        self._keep_if_better()
        return -np.inf if bound is None else bound

    def _in_parts(self, progress: Progress) -> None:
        """Each part is the instances nearest to one that has much left to save."""
        arcs, graph = self._structure.arcs, self._evaluator.design.graph
        drivers = graph.pins["instance"][graph.nets["driver"][arcs["from_net"]]]
        linked = (drivers != NONE) & ~self._structure.is_clock_net[arcs["from_net"]]
        tails, heads, count = drivers[linked], arcs["instance"][linked].astype(np.int64), len(self._masters)
        for _ in range(_PASSES):
            gains, least = np.zeros(count), self._least
            gains[self._movable] = -self._costs(self._movable).min(axis=1)
            # Paths with time to spare join nothing that competes for it.
            tight = (
                self._evaluator.limits.path_slacks(self._corner).arcs[arcs["index"][linked], 0]
                < 0.1 * self._evaluator.timer.corners[self._corner].delay
            )
            links = sparse.csr_array((np.ones(tight.sum()), (tails[tight], heads[tight])), shape=(count, count))
            while gains.max() > _GAIN * self._least and (left := self._left) > 0:
                near = breadth_first_order(links, int(gains.argmax()), directed=False, return_predecessors=False)
                part = np.sort(near[self._is_movable[near]][:_PART])
                gains[part], region = 0.0, ~self._everything
                region[part] = True
                region[tails[region[heads]]] = True
                region[heads[region[tails]]] = True
                seeds = np.flatnonzero(region)
                # A path that left the region and came back would have its slack counted twice.
                between = reachable(tails, heads, seeds, count) & reachable(heads, tails, seeds, count)
                self._iterate(part, region | between if between.sum() < _RELAXED else region, _NODES)
                progress.advance(left - self._left)
            if self._least == least:
                break
