"""What every method is given, and what it proposes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from charlib.arrays import Floats, Ints
from sizing.design.design import Design
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator
from sizing.power.estimator import PowerEstimator
from sizing.settings.activity import ActivitySettings
from sizing.settings.options import Options
from sizing.variants.width_space import WidthSpace
from sizing.variation.sampler import ProcessSpread

History = list[tuple[str, float]]
"""The name of each step of a method, with its estimate of the power after it, in watts."""


@dataclass(frozen=True)
class CellChoices:
    """The masters that each instance may take."""

    family: Ints
    """By instance: its row of `masters`, or NONE if it is fixed."""
    masters: Ints
    """Rows of masters, padded with NONE."""
    parents: Ints
    """By instance: the master that it came with."""

    @cached_property
    def allowed(self) -> Ints:
        """`masters` by instance."""
        return np.where(self.family[:, None] == NONE, NONE, self.masters[self.family]).astype(np.int32)


@dataclass(frozen=True)
class Problem:
    """Minimize the power of `design` over `space`, within its limits in every corner. A method may change both."""

    design: Design
    space: WidthSpace | CellChoices
    options: Options
    estimator: PowerEstimator
    progress: bool = False
    spread: ProcessSpread | None = None
    """How the masters vary in the tightest corner, where a timing yield is asked for."""
    growth: float | None = None
    """For a sweep: the share by which the delay may grow, whatever the clocks say."""

    @property
    def activity(self) -> ActivitySettings:
        return self.estimator.settings

    @property
    def widths(self) -> WidthSpace:
        """The space of a method that makes new cells."""
        assert isinstance(self.space, WidthSpace)
        return self.space

    @property
    def cells(self) -> CellChoices:
        """The space of a method that chooses among cells that exist."""
        assert isinstance(self.space, CellChoices)
        return self.space

    def evaluator(self, design: Design | None = None) -> Evaluator:
        """With this problem's limits and objective, for its design or for a copy with more masters or blocks."""
        evaluator = Evaluator(design or self.design, self.estimator)
        if self.growth is None:
            evaluator.apply_options(self.options)
        else:
            evaluator.apply_options(replace(self.options, keep_delay=True, relax=0.0))
            evaluator.limits.allow_growth(self.growth)
        return evaluator


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """A method only proposes: sign-off decides what is written."""

    masters: Ints
    """By instance: one of the masters of the problem's design."""
    widths: Floats | None = None
    """(stage, side), in metres and in the order of `WidthSpace.stages`. None where the masters stay as they are."""
    history: History
    recover: bool = True
    """Whether sign-off should spend on power the slack that is left."""
    facts: dict[str, Any] = field(default_factory=dict)
    """For `report.json`."""

    @property
    def power_share(self) -> float:
        """The method's estimate of the power that is left, as a share of the original."""
        return self.history[-1][1] / (self.history[0][1] or 1.0)


Method = Callable[[Problem], Proposal]
