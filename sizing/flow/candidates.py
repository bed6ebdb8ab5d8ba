"""What a run's instances may become. The pipeline asks only this of resized cells and of library cells."""

from __future__ import annotations

from collections.abc import Collection
from typing import Protocol

from charlib.arrays import Bools
from sizing.design.design import Design
from sizing.optimize.problem import Problem, Proposal
from sizing.run.result import Deliverables
from sizing.signoff.sign_off import Selection, SignedOff
from sizing.timing.timer import Timer


class Candidates(Protocol):
    """Its methods are called in the order in which they stand here."""

    design: Design
    """As it came, in every corner."""
    changeable: Collection[str]
    """The cells that have something else to become."""
    delay_cells: Collection[str]

    def prepare(self, timer: Timer, fixed: Bools) -> None:
        """Learn which instances must stay as they are, and note what else will not change, and why."""

    def problem(self) -> Problem:
        """A fresh problem, with every instance as it came."""

    def realize(self, problem: Problem, proposal: Proposal) -> Selection:
        """Turn a proposal into cells that exist, simulating any that are new."""

    def deliver(self, signed: SignedOff) -> Deliverables:
        """Make the last checks of this kind of cell, and the files that describe them."""
