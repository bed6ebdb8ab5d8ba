"""Timing repair: choosing among masters until every check holds in every corner, then recovering power."""

from __future__ import annotations

import numpy as np

from charlib.arrays import Ints
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.greedy import swap_masters, troubled_instances, with_neighbours

# These are tuning choices. Whatever they are, a repair ends with every check met, at worst by undoing every change.
_FIRST_PENALTY = 0.02  # shares of the power, per share of the delay that one endpoint is late by
_PENALTY_STEP = 2.0
_PENALTY_STEPS = 14
_INSTANCES_FOR_AN_ENDPOINT = 20
_GOOD_PROGRESS = 0.9  # a sweep that leaves more of the violation than this raises the penalty three steps
_STUCK = 0.5  # once one leaves more than this, the neighbours of the troubled instances are tried too
_SWEEPS_AT_LEAST_MARGIN = 2
_RECOVERY_SWEEPS = 4
_WORTH_A_SWEEP = 3e-4  # of the power
_WORTH_POWER = 0.5  # of what the margin lacked: a repair that leaves more is not paid for


def repair(evaluator: Evaluator, options: Ints, parents: Ints, *, recover: bool) -> None:
    """Change masters until every check holds, and holds by the margin where that can be had.

    `options[instance]` lists the masters that it may take, padded with NONE. `parents` must meet every check, and are
    what instances fall back to. With `recover`, the slack that is then left is spent on power.
    """
    limits = evaluator.limits
    margin = limits.margin
    first_violation = evaluator.violation
    first_power = evaluator.power.total
    limits.set_least_margin(margin)
    met_at_first = not evaluator.violation
    limits.set_margin(margin)
    if met_at_first:
        # If the margin cannot be had, this is a better place to fall back to.
        parents = evaluator.design.assignment()

    penalty = _raise_penalty_until_met(evaluator, options)

    # The margin is an aim. Where it cannot be had, no check may pay for another with the margin that it had.
    limits.set_least_margin(margin)
    for _ in range(_SWEEPS_AT_LEAST_MARGIN):
        if evaluator.violation:
            swap_masters(evaluator, options, penalty, with_neighbours(evaluator.design, troubled_instances(evaluator)))
    _revert_until_met(evaluator, parents)

    if recover:
        repaired = evaluator.design.assignment()
        limits.set_margin(margin)
        # Otherwise recovery would trade a margin that is missed for a check that breaks.
        limits.settle_for_present()
        _recover_power(evaluator, options)
        limits.set_least_margin(margin)
        _revert_until_met(evaluator, repaired)

    limits.set_margin(margin)
    costs_power = evaluator.power.total > first_power
    if met_at_first and costs_power and evaluator.violation >= _WORTH_POWER * first_violation:
        evaluator.assign(parents)


def _raise_penalty_until_met(evaluator: Evaluator, options: Ints) -> float:
    """Charge for violations, and charge more until no instance gains from leaving one. Returns the last penalty."""
    endpoints = max(len(options), 1) / _INSTANCES_FOR_AN_ENDPOINT
    penalty = _FIRST_PENALTY * evaluator.power.total / max(evaluator.timer.delay, 1e-15) / np.sqrt(endpoints)
    is_stuck = False
    for _ in range(_PENALTY_STEPS):
        before = evaluator.violation
        if not before:
            break
        masters = evaluator.design.assignment()
        tried = troubled_instances(evaluator)
        if is_stuck:
            # A side input with time to spare still slows a late path, through the slew of the gate that they share.
            tried = with_neighbours(evaluator.design, tried)
        swap_masters(evaluator, options, penalty, tried)
        is_stuck |= _STUCK * before < evaluator.violation <= before
        if evaluator.violation > before:
            # The penalty is still below the multipliers at which the method left the design, and would undo its work.
            evaluator.assign(masters)
        penalty *= _PENALTY_STEP if evaluator.violation < _GOOD_PROGRESS * before else _PENALTY_STEP**3
    return float(penalty)


def _recover_power(evaluator: Evaluator, options: Ints) -> None:
    """Take every saving that adds no violation."""
    for _ in range(_RECOVERY_SWEEPS):
        before = evaluator.power.total
        swap_masters(evaluator, options, np.inf)
        if evaluator.power.total > before * (1 - _WORTH_A_SWEEP):
            break


def _revert_until_met(evaluator: Evaluator, parents: Ints) -> None:
    """Give instances their parents back, from the troubled ones outward, until nothing is violated."""
    design = evaluator.design
    while evaluator.violation:
        masters = design.assignment()
        changed = masters != parents
        if not changed.any():
            return
        reverting = troubled_instances(evaluator)
        while not (reverting & changed).any():
            wider = with_neighbours(design, reverting)
            reverting = wider if (wider != reverting).any() else changed
        evaluator.assign(np.where(reverting, parents, masters))
