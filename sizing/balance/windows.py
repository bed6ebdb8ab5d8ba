"""The timing windows of Lu (2007), as a linear program: which pins to delay, and by how much.

A gate makes no glitch if its inputs all come within its own delay of each other (equations 3.8 to 3.10). Lu
asks that of every gate. Here a gate may fall short, at the price of its glitches, and each delay costs its power.
Under variation the window is three deviations wider and the delay three shorter (equations 5.22 to 5.35).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from charlib.arrays import Bools, Floats, Ints, summed
from sizing.formats.sdc.constraints import EARLY, LATE, RISE
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.methods.dual_vth.timing_yield import ADDITION
from sizing.optimize.program import Program
from sizing.power.glitch.gates import Gates
from sizing.timing.corner_timing import CornerTiming

_FILTERED = 0.5  # of a gate's delay, a choice. At the whole of it, a glitch still swings half of the way
_DEVIATIONS = 3
_ANY_SLACK = 1e6  # in typical delays: stands for no constraint, since the solver wants finite bounds
_ROUNDING = 1e-6  # in typical delays
_LATEST, _EARLIEST = 1.0, -1.0
"""The two sides of a window, as the signs of their constraints."""


class _Links(NamedTuple):
    """One link for each input and output of a gate. The program counts time in `typical_delay`s."""

    arcs: Any
    """The record of one of each link's timing arcs."""
    delays: Floats
    """The mean delay of its arcs."""
    sigmas: Floats
    """The standard deviation of that, as a share of it."""
    typical_delay: float
    """In seconds."""


def wanted_delays(
    evaluator: Evaluator,
    gates: Gates,
    eligible: Bools,
    *,
    farads_per_second: float,
    longest: float,
    sigmas: Floats,
    seconds: float,
) -> Floats | None:
    """Return the seconds of delay to put before each pin, or None if the solver took more than `seconds`.

    Only the `eligible` pins get any, and at most `longest`. A delay adds `farads_per_second` to the load of its net.
    `sigmas` are by master, as shares of its delays.
    """
    timing = evaluator.timer.default
    power = evaluator.power
    nets = len(timing.design.graph.nets)
    wanted = np.zeros(len(timing.design.graph.pins))
    links = _links(timing, gates, sigmas) if power.glitches.any() else None
    if links is None:
        return wanted
    time_unit = links.typical_delay
    heads = links.arcs["to_net"]
    fan_in = np.bincount(heads, minlength=nets)
    is_output = fan_in > 0
    glitch_watts = power.glitches * power.swing_energies() / power.period
    power_unit = float(glitch_watts[is_output].mean()) or 1.0
    late = np.nan_to_num(timing.arrival[:, LATE].mean(axis=1) / time_unit, posinf=0, neginf=0)
    early = np.nan_to_num(timing.arrival[:, EARLY].mean(axis=1) / time_unit, posinf=0, neginf=0)

    program = Program()
    most_added = eligible[links.arcs["from_pin"]] * longest / time_unit
    cost = power.arrays.watts_per_farad[links.arcs["from_net"]] * farads_per_second * time_unit / power_unit
    added = program.variables(len(heads), low=0, high=most_added, cost=cost)
    # No net may be later than its slack allows.
    slacks = np.nan_to_num(evaluator.limits.worst_path_slacks().nets / time_unit, posinf=_ANY_SLACK)
    required = _latest_arrivals(links, np.where(is_output, 0.0, late)) + np.clip(slacks, 0.0, _ANY_SLACK) + _ROUNDING
    latest = _window_side(program, links, added, is_output, sign=_LATEST, arrivals=late, required=required)
    earliest = _window_side(program, links, added, is_output, sign=_EARLIEST, arrivals=early, required=np.inf)

    # A window may be wider than its gate filters. Its present excess costs the gate's present glitches.
    hazards = np.flatnonzero(fan_in > 1)
    filtered_by_link = _FILTERED * links.delays * (1 - _DEVIATIONS * links.sigmas)
    filtered = summed(heads, filtered_by_link, nets)[hazards] / fan_in[hazards]
    present_excess = np.maximum((late - early)[hazards] - filtered, 1.0)
    excess = program.variables(len(hazards), low=0, cost=glitch_watts[hazards] / present_excess / power_unit)
    rows = program.rows(len(hazards), high=filtered)
    program.add(rows, latest[hazards], 1.0)
    program.add(rows, earliest[hazards], -1.0)
    program.add(rows, excess, -1.0)

    values = program.solve(seconds).values
    if values is None:
        return None
    np.maximum.at(wanted, links.arcs["from_pin"], values[added] * time_unit)
    return wanted


def _links(timing: CornerTiming, gates: Gates, sigmas: Floats) -> _Links | None:
    """Return the gates' links at which a signal arrives, or None if there are none."""
    design = timing.design
    all_arcs = timing.structure.arcs
    kept = (gates.first[all_arcs["instance"]] != NONE) & np.isfinite(timing.arrival[all_arcs["from_net"], LATE, RISE])
    if not kept.any():
        return None
    arcs = all_arcs[kept]
    pin_pairs = arcs["from_pin"].astype(np.int64) * len(design.graph.pins) + arcs["to_pin"]
    _, first_arc, link_of_arc = np.unique(pin_pairs, return_index=True, return_inverse=True)
    delays = summed(link_of_arc, timing.arc_delay[kept, LATE], len(first_arc)) / np.bincount(link_of_arc)
    typical_delay = float(np.median(np.abs(delays)))
    return _Links(
        arcs=arcs[first_arc],
        delays=np.maximum(delays, 0.0) / typical_delay,
        sigmas=sigmas[design.assignment()[arcs["instance"][first_arc]]],
        typical_delay=typical_delay,
    )


def _latest_arrivals(links: _Links, at_sources: Floats) -> Floats:
    """Return each net's latest arrival with the links' delays and none added. `at_sources` is zero at other nets."""
    arrivals = at_sources.copy()
    tails = links.arcs["from_net"]
    heads = links.arcs["to_net"]
    for k in np.argsort(links.arcs["instance"], kind="stable").tolist():
        arrivals[heads[k]] = max(arrivals[heads[k]], arrivals[tails[k]] + links.delays[k])
    return arrivals


def _window_side(
    program: Program,
    links: _Links,
    added: Ints,
    is_output: Bools,
    *,
    sign: float,
    arrivals: Floats,
    required: Floats | float,
) -> Ints:
    """Add a variable for one side of each net's window, with its constraints, and return the variables.

    `added` are the variables of the links' added delays. A net that is no gate's output keeps its time in `arrivals`.
    No net's mean time may be after `required`.
    """
    tails = links.arcs["from_net"]
    heads = links.arcs["to_net"]
    low = np.where(is_output, -np.inf, arrivals)
    high = np.where(is_output, np.inf, arrivals)
    mean = program.variables(len(arrivals), low, np.minimum(high, required))
    rows = program.rows(len(heads), low=sign * links.delays)
    program.add(rows, mean[heads], sign)
    program.add(rows, mean[tails], -sign)
    program.add(rows, added, -sign)
    if not links.sigmas.any():
        return mean
    # Under variation the side is some deviations beyond the mean.
    extreme = program.variables(len(arrivals), low, high)
    stretch = 1 + sign * _DEVIATIONS * ADDITION * links.sigmas
    rows = program.rows(len(heads), low=sign * links.delays * stretch)
    program.add(rows, extreme[heads], sign)
    program.add(rows, extreme[tails], -sign * ADDITION)
    program.add(rows, mean[tails], sign * (ADDITION - 1))
    program.add(rows, added, -sign * stretch)
    return extreme
