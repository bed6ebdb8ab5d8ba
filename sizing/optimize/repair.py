"""Choosing among masters until every check holds, then winning back what power the slack allows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from charlib.arrays import Ints
from sizing.optimize.swaps import swap_masters, troubled_instances, with_neighbours
from sizing.power.model import PowerModel
from sizing.timing.timer import Timer

_FIRST_PRICE = 0.02  # shares of the power, per share of the delay that one endpoint is late by
_PRICE_STEP = 2.0
_PRICE_STEPS = 14
_INSTANCES_FOR_AN_ENDPOINT = 20
_ROUNDS_OF_CORNERS = 3
_WORTH_A_SWEEP = 3e-4  # of the power
_RECOVERY_SWEEPS = 4
_WORTH_POWER = 0.5  # of what the margin lacked: a repair that leaves more is not paid for


def repair(models: Sequence[tuple[Timer, PowerModel]], options: Ints, parents: Ints, recover: bool) -> None:
    """`options[instance]` lists the masters that it may take, padded with NONE. `parents` must meet every check.

    There is a timer for each corner, and all end with the same masters. With `recover`, power is won back; but only
    with one corner, since a sweep sees no other.
    """
    timers = [timer for timer, _ in models]
    price = 0.0
    lacking, watts = sum(timer.violation for timer in timers), models[0][1].total
    if came_whole := all(map(holds, timers)):
        # If the margin cannot be had, this is a better place to fall back to.
        parents = timers[0].design.graph.instances["master"].copy()
    for timer, power in [*models] * (1 if len(models) == 1 else _ROUNDS_OF_CORNERS):
        price = _price_out(timer, power, options)
        _share(timer, models)
    margin = timers[0].margin
    # The margin is an aim. Where it cannot be had, the checks themselves must still hold.
    for timer, power in models:
        timer.set_margin(0.0)
        for _ in range(2 if timer.violation else 0):
            swap_masters(timer, power, options, price)
            _share(timer, models)
    _revert_until_met(models, parents)
    if recover and len(models) == 1:
        timers[0].set_margin(margin)
        for _ in range(_RECOVERY_SWEEPS):
            before = models[0][1].total
            swap_masters(*models[0], options, np.inf)
            if models[0][1].total > before * (1 - _WORTH_A_SWEEP):
                break
        timers[0].set_margin(0.0)
        _revert_until_met(models, parents)
    for timer in timers:
        timer.set_margin(margin)
    if came_whole and models[0][1].total > watts and sum(timer.violation for timer in timers) >= _WORTH_POWER * lacking:
        timers[0].design.assign(parents)
        timers[0].update()
        models[0][1].update()
        _share(timers[0], models)


def holds(timer: Timer) -> bool:
    """Whether every check is met, if not by the margin."""
    if not timer.violation:
        return True
    margin = timer.margin
    timer.set_margin(0.0)
    met = not timer.violation
    timer.set_margin(margin)
    return met


def _share(source: Timer, models: Sequence[tuple[Timer, PowerModel]]) -> None:
    for timer, power in models:
        if timer is not source:
            timer.design.assign(source.design.graph.instances["master"])
            timer.update()
            power.update()


def _price_out(timer: Timer, power: PowerModel, options: Ints) -> float:
    """Give violations a price, and raise it until no instance gains from leaving one. Returns that price."""
    price = (
        _FIRST_PRICE
        * power.total
        / max(timer.delay, 1e-15)
        / np.sqrt(max(len(options), 1) / _INSTANCES_FOR_AN_ENDPOINT)
    )
    is_stuck = False
    for _ in range(_PRICE_STEPS):
        if not timer.violation:
            break
        before, masters = timer.violation, timer.design.graph.instances["master"].copy()
        troubled = troubled_instances(timer)
        # A side input with time to spare still slows a late path, through the slew of the gate that they share.
        swap_masters(timer, power, options, price, with_neighbours(timer.design, troubled) if is_stuck else troubled)
        is_stuck |= 0.5 * before < timer.violation <= before
        if timer.violation > before:
            # The price is still below that at which the method left the design, and would undo its work.
            timer.design.assign(masters)
            timer.update()
            power.update()
        price *= _PRICE_STEP if timer.violation < 0.9 * before else _PRICE_STEP**3
    return float(price)


def _revert_until_met(models: Sequence[tuple[Timer, PowerModel]], parents: Ints) -> None:
    design = models[0][0].design
    while (failing := [timer for timer, _ in models if timer.violation]) and (
        changed := design.graph.instances["master"] != parents
    ).any():
        reverting = troubled_instances(failing[0])
        while not (reverting & changed).any():
            wider = with_neighbours(design, reverting)
            reverting = wider if (wider != reverting).any() else changed
        design.assign(np.where(reverting, parents, design.graph.instances["master"]))
        models[0][0].update()
        models[0][1].update()
        _share(models[0][0], models)
