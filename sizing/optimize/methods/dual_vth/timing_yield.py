"""Meeting a timing yield: each endpoint keeps a guard of some deviations of its arrival.

The deviations come from the thesis's linear approximations (section 4.4). Those are for one path at a time, and a chip
fails if any does, so Monte Carlo with the real timer sets how many of them the guard must be.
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
"""The deviation of a sum, as a share of the two deviations added (equation 4.15)."""
_WORK = 1.5e6  # samples times instances
_LEAST_SAMPLES, _MOST_SAMPLES = 200, 1000
_SOME_SIGMA = 0.01
_CAUTION = 0.15  # deviations of the worst slack, against the sampling error


def site_deviations(timing: CornerTiming, sigmas: Floats) -> Floats:
    """By site, of its late arrival. `sigmas` are by master, as shares of its delays."""
    arcs, masters = timing.structure.arcs, timing.design.graph.instances["master"]
    order, (means, tops) = np.argsort(arcs["instance"], kind="stable"), np.zeros((2, 2 * len(timing.design.graph.nets)))
    delays = np.maximum(timing.arc_delay[order, LATE], 0.0)
    _propagate(arcs[order], delays, delays * sigmas[masters[arcs["instance"][order]]], means, tops)
    return np.array((tops - means) / 3)


@kernel
def _propagate(arcs: Any, delays: Floats, deviations: Floats, means: Floats, tops: Floats) -> None:
    """`tops` are three deviations above `means`: equations 4.16 and 4.17."""
    for k in range(len(arcs)):
        tail, head, launches = (
            2 * arcs[k]["from_net"] + arcs[k]["from_edge"],
            2 * arcs[k]["to_net"] + arcs[k]["to_edge"],
            arcs[k]["kind"] == CLOCKED,
        )
        mean, earlier = (0.0, 0.0) if launches else (means[tail], (tops[tail] - means[tail]) / 3)
        means[head] = max(means[head], mean + delays[k])
        tops[head] = max(tops[head], mean + delays[k] + 3 * ADDITION * (earlier + deviations[k]))


class Guards:
    """`evaluator` has the design as it came, and its limits. Chips are sampled in `corner`."""

    def __init__(self, evaluator: Evaluator, corner: int, spread: ProcessSpread, wanted: float, seed: int) -> None:
        self._timing = timing = evaluator.timer.corners[corner]
        self._limits = evaluator.limits
        self._corner = corner
        self._spread, self._wanted, self._seed = spread, wanted, seed
        rows = timing.structure.checks
        self._sites = 2 * timing.design.graph.pins["net"][rows["pin"]] + rows["edge"]
        # A check that fails as it is cannot be given a yield.
        self._guarded = timing.structure.is_setup_check & (timing.check_results()["slack"] >= 0)
        self.samples = int(np.clip(_WORK / max(len(timing.design.order), 1), _LEAST_SAMPLES, _MOST_SAMPLES))
        self._deviations = self._endpoint_deviations()
        self._count = float(ndtri(wanted))
        self._impose()

    def _endpoint_deviations(self) -> Floats:
        # With no local variation any guard in proportion to the arrival will do, since Monte Carlo scales it.
        sigmas = self._spread.delay_sigmas + _SOME_SIGMA * (not self._spread.delay_sigmas.any())
        return np.where(self._guarded, site_deviations(self._timing, sigmas)[self._sites], 0.0)

    def _impose(self) -> None:
        self._limits.set_guards(self._count * self._deviations)

    def worst_slacks(self, seed: int, samples: int) -> Floats:
        """Of each chip, against the limits themselves."""
        limits, margin = self._limits, self._limits.margin
        limits.set_guards(np.zeros(len(self._sites)))
        limits.set_margin(0.0)
        chip, each_chip = self._spread.chips(self._timing, samples, seed)
        slacks = [limits.slacks(self._corner, chip)[self._guarded].min(initial=1.0) for _ in each_chip]
        limits.set_margin(margin)
        self._impose()
        return np.array(slacks)

    def room(self) -> float:
        """The time by which the chip at the wanted yield passes, less some caution."""
        slacks = self.worst_slacks(self._seed, self.samples)
        by_fit = slacks.mean() - ndtri(self._wanted) * slacks.std()
        return float(min(by_fit, np.quantile(slacks, 1 - self._wanted)) - _CAUTION * slacks.std())

    def move(self, room: float) -> None:
        """Let the guard of the most critical endpoint give up this much time, and the others in proportion."""
        slacks = self._limits.slacks(self._corner)
        critical = np.argmin(np.where(self._guarded, slacks, np.inf))
        guard = self._count * self._deviations[critical] + slacks[critical] - room
        self._deviations = self._endpoint_deviations()
        self._count = max(guard / max(self._deviations[critical], 1e-18), 0.0)
        self._impose()
