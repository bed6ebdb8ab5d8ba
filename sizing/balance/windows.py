"""The thesis's timing windows, as a linear program: which pins to delay, and by how much.

A gate makes no glitch if its inputs all come within its own delay of each other (equations 3.8 to 3.10). The thesis
asks that of every gate. Here a gate may fall short, at the price of its glitches, and each delay costs its power.
Under variation the window is three deviations wider and the delay three shorter (equations 5.22 to 5.35).
"""

from __future__ import annotations

import numpy as np

from charlib.arrays import Bools, Floats, summed
from sizing.formats.sdc.constraints import EARLY, LATE, RISE
from sizing.indices import NONE
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.methods.dual_vth.timing_yield import ADDITION
from sizing.optimize.program import Program
from sizing.power.glitch.gates import Gates

_FILTERED = 0.5  # of a gate's delay. At the whole of it, a glitch still swings half of the way


def wanted_delays(
    evaluator: Evaluator,
    gates: Gates,
    eligible: Bools,
    farads_per_second: float,
    longest: float,
    sigmas: Floats,
    seconds: float,
) -> Floats | None:
    """By pin, or None if the solver ran out of time. `sigmas` are by master, as shares of its delays."""
    timing = evaluator.timer.default
    power = evaluator.power
    design, nets, every = timing.design, timing.design.graph.nets, timing.structure.arcs
    kept = (gates.first[every["instance"]] != NONE) & np.isfinite(timing.arrival[every["from_net"], LATE, RISE])
    # One link for each input and output of a gate, with the mean delay of its arcs.
    _, first, link = np.unique(
        every["from_pin"][kept].astype(np.int64) << 32 | every["to_pin"][kept], return_index=True, return_inverse=True
    )
    arcs, delays = (
        every[kept][first],
        summed(link, timing.arc_delay[kept, LATE], len(first)) / np.bincount(link),
    )
    found = np.zeros(len(design.graph.pins))
    if not len(arcs) or not power.glitches.any():
        return found
    time, tails, heads = float(np.median(np.abs(delays))), arcs["from_net"], arcs["to_net"]
    delays, sigma = np.maximum(delays, 0.0) / time, sigmas[design.graph.instances["master"][arcs["instance"]]]
    inputs, is_output = np.bincount(heads, minlength=len(nets)), np.bincount(heads, minlength=len(nets)) > 0
    late, early = (
        np.nan_to_num(timing.arrival[:, min_max].mean(axis=1) / time, posinf=0, neginf=0) for min_max in (LATE, EARLY)
    )
    watts = power.glitches * power.swing_energies() / power.period
    unit, program = float(watts[is_output].mean()) or 1.0, Program()

    price = power.arrays.watts_per_farad[tails] * farads_per_second * time / unit
    added = program.variables(len(arcs), 0, eligible[arcs["from_pin"]] * longest / time, price)
    # No net may be later than its slack allows.
    reached = np.zeros(len(nets))
    reached[~is_output] = late[~is_output]
    for k in np.argsort(arcs["instance"], kind="stable").tolist():
        reached[heads[k]] = max(reached[heads[k]], reached[tails[k]] + delays[k])
    room = np.clip(np.nan_to_num(evaluator.limits.worst_path_slacks().nets / time, posinf=1e6), 0.0, 1e6)
    edges = []
    for sign, start in ((1.0, late), (-1.0, early)):
        low, high = np.where(is_output, -np.inf, start), np.where(is_output, np.inf, start)
        mean = program.variables(len(nets), low, np.minimum(high, reached + room + 1e-6) if sign > 0 else high)
        rows = program.rows(len(arcs), low=sign * delays)
        for variables, factor in ((mean[heads], 1.0), (mean[tails], -1.0), (added, -1.0)):
            program.add(rows, variables, sign * factor)
        edges.append(mean)
        if sigma.any():
            edges[-1] = far = program.variables(len(nets), low, high)
            stretch = 1 + sign * 3 * ADDITION * sigma
            rows = program.rows(len(arcs), low=sign * delays * stretch)
            for variables, factors in (
                (far[heads], 1.0),
                (far[tails], -ADDITION),
                (mean[tails], ADDITION - 1),
                (added, -stretch),
            ):
                program.add(rows, variables, sign * factors)
    hazards = np.flatnonzero(inputs > 1)
    inertia = (summed(heads, _FILTERED * delays * (1 - 3 * sigma), len(nets)) / np.maximum(inputs, 1))[hazards]
    short = program.variables(
        len(hazards), 0, cost=watts[hazards] / np.maximum((late - early)[hazards] - inertia, 1.0) / unit
    )
    rows = program.rows(len(hazards), high=inertia)
    for variables, factor in ((edges[0][hazards], 1.0), (edges[1][hazards], -1.0), (short, -1.0)):
        program.add(rows, variables, factor)
    if (values := program.solve(seconds).values) is None:
        return None
    np.maximum.at(found, arcs["from_pin"], values[added] * time)
    return found
