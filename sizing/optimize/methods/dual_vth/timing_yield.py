"""Meeting a timing yield: each endpoint keeps a guard band of some standard deviations of its arrival.

The deviations come from the linear approximations in section 4.4 of Yuanlin Lu, "Power and Performance Optimization of
Static CMOS Circuits with Process Variation" (2007). Those are for one path at a time, and a chip fails if any path
does, so Monte Carlo with the real timer sets how many deviations the guard must be.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtri

from charlib.arrays import Floats
from charlib.jit import kernel
from sizing.formats.sdc.constraints import LATE
from sizing.masters.kinds import CLOCKED
from sizing.optimize.evaluator import Evaluator
from sizing.timing.corner_timing import CornerTiming
from sizing.variation.sampler import ProcessSpread

ADDITION = 0.85
"""The deviation of a sum, as a share of the two deviations added: the value that Lu chose for k in equation 4.15."""
# These are choices.
_WORK = 1.5e6  # samples times instances: time against sampling error
_LEAST_SAMPLES, _MOST_SAMPLES = 200, 1000
_STAND_IN_SIGMA = 0.01  # of a delay, where there is no local variation
_CAUTION = 0.15  # deviations of the worst slack, against the sampling error


def arrival_deviations(timing: CornerTiming, sigmas: Floats) -> Floats:
    """Return the standard deviation of each late arrival, in seconds, as (net, edge).

    `sigmas` are by master, as shares of its delays.
    """
    graph = timing.design.graph
    order = np.argsort(timing.structure.arcs["instance"], kind="stable")
    arcs = timing.structure.arcs[order]
    delays = np.maximum(timing.arc_delay[order, LATE], 0.0)
    deviations = delays * sigmas[graph.instances["master"][arcs["instance"]]]
    means = np.zeros((len(graph.nets), 2))
    three_sigma_points = np.zeros_like(means)
    _propagate(arcs, delays, deviations, means, three_sigma_points)
    return np.array((three_sigma_points - means) / 3)


@kernel
def _propagate(arcs: Any, delays: Floats, deviations: Floats, means: Floats, three_sigma_points: Floats) -> None:
    """Fill in each arrival's mean and its point three deviations later, by Lu's equations 4.16 and 4.17.

    Both are (net, edge). The arcs must be in topological order.
    """
    for k in range(len(arcs)):
        arc = arcs[k]
        tail = arc["from_net"], arc["from_edge"]
        head = arc["to_net"], arc["to_edge"]
        in_mean = in_deviation = 0.0
        if arc["kind"] != CLOCKED:
            in_mean = means[tail]
            in_deviation = (three_sigma_points[tail] - means[tail]) / 3
        mean = in_mean + delays[k]
        means[head] = max(means[head], mean)
        three_sigma_points[head] = max(three_sigma_points[head], mean + 3 * ADDITION * (in_deviation + deviations[k]))


class YieldGuards:
    """Keeps guard bands in an evaluator's limits, so that the share `target` of chips meets its setup checks.

    `evaluator` must have the design as it came. Chips are sampled in `corner`.
    """

    def __init__(self, evaluator: Evaluator, corner: int, spread: ProcessSpread, *, target: float, seed: int) -> None:
        timing = evaluator.timer.corners[corner]
        self.target = target
        self._timing = timing
        self._limits = evaluator.limits
        self._corner = corner
        self._spread = spread
        self._seed = seed
        # A check that fails as it is cannot be given a yield.
        self._is_guarded = timing.structure.is_setup_check & (timing.check_results()["slack"] >= 0)
        self._samples = int(np.clip(_WORK / max(len(timing.design.order), 1), _LEAST_SAMPLES, _MOST_SAMPLES))
        self._deviations = self._check_deviations()
        self._deviations_per_guard = float(ndtri(target))
        self._impose()

    def _check_deviations(self) -> Floats:
        """Return the standard deviation of each check's arrival, in seconds, or zero if the check has no guard."""
        sigmas = self._spread.delay_sigmas
        if not sigmas.any():
            # With no local variation any guard in proportion to the arrival will do, since Monte Carlo scales it.
            sigmas = sigmas + _STAND_IN_SIGMA
        checks = self._timing.structure.checks
        nets = self._timing.design.graph.pins["net"][checks["pin"]]
        deviations = arrival_deviations(self._timing, sigmas)[nets, checks["edge"]]
        return np.where(self._is_guarded, deviations, 0.0)

    def _impose(self) -> None:
        self._limits.set_guards(self._deviations_per_guard * self._deviations)

    def _worst_slacks(self) -> Floats:
        """Return each sampled chip's worst slack, in seconds, against the limits with no guard and no margin."""
        limits = self._limits
        margin = limits.margin
        limits.set_guards(np.zeros(len(self._is_guarded)))
        limits.set_margin(0.0)
        chip, each_chip = self._spread.chips(self._timing, self._samples, self._seed)
        slacks = [limits.slacks(self._corner, chip)[self._is_guarded].min(initial=1.0) for _ in each_chip]
        limits.set_margin(margin)
        self._impose()
        return np.array(slacks)

    def slack_at_target(self) -> float:
        """Return the seconds by which the chip at the target yield passes, less some caution. It runs Monte Carlo."""
        slacks = self._worst_slacks()
        by_normal_fit = slacks.mean() - ndtri(self.target) * slacks.std()
        by_quantile = np.quantile(slacks, 1 - self.target)
        return float(min(by_normal_fit, by_quantile) - _CAUTION * slacks.std())

    def release(self, seconds: float) -> None:
        """Scale the guards so that the most critical endpoint may arrive this much later than now, or sooner."""
        slacks = self._limits.slacks(self._corner)
        critical = np.argmin(np.where(self._is_guarded, slacks, np.inf))
        guard = self._deviations_per_guard * self._deviations[critical] + slacks[critical] - seconds
        self._deviations = self._check_deviations()
        self._deviations_per_guard = max(guard / max(self._deviations[critical], 1e-18), 0.0)
        self._impose()
