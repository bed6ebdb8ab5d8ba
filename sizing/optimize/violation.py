"""The kernels of `Limits`: by how much each net misses them, kept up to date through trial changes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.jit import inline_kernel, kernel
from sizing.formats.sdc.constraints import RISE
from sizing.indices import NONE
from sizing.timing.access import (
    CornerArrays,
    TimerArrays,
    changed_net,
    changed_nets,
    corner_count,
    corner_of,
    late_slew,
    log_of,
)
from sizing.timing.slacks import check_arrival, check_slack, checks_on_net, load_and_limit, slew_and_limit

_LEAST_SLEW = 1e-12  # seconds: so that an overload still counts on a net with no slew


class LimitArrays(NamedTuple):
    extra_slack: Floats
    """(corner, check): what is added to its slack, for a failure that it came with and, negative, for a margin."""
    latest: Floats
    """(corner, check): a limit on its arrival, whatever the clocks are."""
    slew_floor: Floats
    """(corner, pin): a limit that holds if the pin's own is tighter, because the design came with such a slew."""
    first_slew_limit: Floats
    """(corner, pin): its own limit as the design came. The floor sinks by as much as another cell's limit is lower."""
    slew_share: Floats
    """One number: the share of each slew limit that may be used."""
    load_floor: Floats
    first_load_limit: Floats
    """These two are by (corner, net), and are to loads what `slew_floor` and `first_slew_limit` are to slews."""
    violation: Floats
    """(corner, net), in seconds."""
    trial_violation: Floats
    """The same after a trial change, for the nets that it has touched."""


@inline_kernel
def _allowed(limit: float, floor: float, first_limit: float) -> float:
    """What a design rule allows. Under a lower limit than it came with, a pin's excess still must not grow."""
    if limit < first_limit:
        floor -= first_limit - limit
    return max(limit, floor)


@inline_kernel
def _net_violation(corner: CornerArrays, limits: LimitArrays, index: int, net: int) -> float:
    """By how many seconds, in all, a net's pins miss their limits. An overload counts as that share of its slew."""
    graph = corner.graph
    record = graph.nets[net]
    if record["driver"] == NONE:
        return 0.0
    total = 0.0
    driver = record["driver"]
    sinks_done = 0
    while driver != NONE or sinks_done < record["sinks"]:
        if driver != NONE:
            pin = driver
            driver = graph.next_driver[driver]
        else:
            pin = graph.sinks[record["first_sink"] + sinks_done]
            sinks_done += 1
        slew, slew_limit = slew_and_limit(corner, pin)
        slew_limit = _allowed(slew_limit, limits.slew_floor[index, pin], limits.first_slew_limit[index, pin])
        total += max(0.0, slew - slew_limit * limits.slew_share[0])

    first_check, end = checks_on_net(corner, net)
    for check in range(first_check, end):
        slack = check_slack(corner, check)[0] + limits.extra_slack[index, check]
        if limits.latest[index, check] < np.inf:
            slack = min(slack, limits.latest[index, check] - check_arrival(corner, check))
        total += max(0.0, -slack)

    load, load_limit = load_and_limit(corner, net)
    load_limit = _allowed(load_limit, limits.load_floor[index, net], limits.first_load_limit[index, net])
    if load > load_limit:
        total += (load / load_limit - 1) * max(late_slew(corner.state, net, RISE), _LEAST_SLEW)
    return total


@kernel
def update_violations(timer: TimerArrays, limits: LimitArrays) -> None:
    for index in range(corner_count(timer)):
        corner = corner_of(timer, index)
        for net in range(len(timer.graph.nets)):
            limits.violation[index, net] = _net_violation(corner, limits, index, net)


@kernel
def violation_growth(timer: TimerArrays, limits: LimitArrays) -> float:
    """How many seconds the timer's trial change adds to the violation, over all corners."""
    growth = 0.0
    for index in range(corner_count(timer)):
        corner = corner_of(timer, index)
        log = log_of(timer, index)
        for k in range(changed_nets(log)):
            net = changed_net(log, k)
            limits.trial_violation[index, net] = _net_violation(corner, limits, index, net)
            growth += limits.trial_violation[index, net] - limits.violation[index, net]
    return growth


@inline_kernel
def keep_violations(timer: TimerArrays, limits: LimitArrays) -> None:
    """Store what `violation_growth` found. Call it before the timer's `keep`."""
    for index in range(corner_count(timer)):
        log = log_of(timer, index)
        for k in range(changed_nets(log)):
            net = changed_net(log, k)
            limits.violation[index, net] = limits.trial_violation[index, net]
