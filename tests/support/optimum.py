"""A sizing problem put to scipy's SLSQP, with every width of every instance free and continuous."""

import numpy as np
from scipy.optimize import minimize

from charlib.tables.compose import compose
from sizing.design.sources import Sources
from sizing.optimize.problem import Problem
from sizing.power.estimator import PowerEstimator
from sizing.settings.activity import ActivitySettings
from sizing.settings.options import Options
from sizing.variants.cell_set import CellSet
from sizing.variants.make_space import make_space


def problem_of(tables, netlist, spef, sdc, max_variants):
    """At the circuit's present delay, with no margin."""
    sources = Sources.read(netlist, spef, sdc, None)
    cells = CellSet(tables, tables.corner(), sources, None)
    design = sources.link(cells.library)

    options = Options(keep_delay=True, margin=0.0, max_variants=max_variants)
    space = make_space(design, [cells], 0.25, np.zeros(len(design.graph.instances), dtype=bool))
    space = space._replace(least_step=cells.rules.grid)
    return Problem(design, space, options, PowerEstimator(ActivitySettings(glitches="none")))


def least_power(problem, starts):
    """The best that SLSQP reaches from each of `starts`, which are widths."""
    space, design = problem.space, problem.design.with_own_blocks()
    evaluator = problem.evaluator(design)
    limits = evaluator.limits
    power = evaluator.power
    stages, first = space.stages, power.total
    ends = [np.stack([stages[f"{end}_p"], stages[f"{end}_n"]], axis=1) for end in ("first", "last")]
    low, high = (np.log(space.choices[each]).ravel() for each in ends)
    spans = [slice(a, b + 1) for a, b in zip(ends[0].ravel(), ends[1].ravel(), strict=True)]
    scale, seen = evaluator.timer.delay, {}

    def evaluate(x):
        if (key := x.tobytes()) not in seen:
            widths = np.exp(x).reshape(-1, 2)
            for instance in np.flatnonzero(space.family >= 0):
                block = design.graph.instances["block"][instance]
                compose(
                    space.model,
                    space.family[instance],
                    widths,
                    space.first_stage[instance],
                    design.masters.numbers,
                    block,
                )
            evaluator.update()
            slew, limit, _, _ = limits.net_rules(0)
            room = np.concatenate([limits.slacks(0), limit - slew]) / scale
            needed = [
                np.interp(w, space.choices[s], space.opposite[s]) for w, s in zip(widths.ravel(), spans, strict=True)
            ]
            noise = 1 - np.reshape(needed, (-1, 2)) / widths[:, ::-1]
            seen[key] = power.total / first, np.concatenate([np.minimum(room, 1.0), noise.ravel()])
        return seen[key]

    for start in starts:
        minimize(
            lambda x: evaluate(x)[0],
            # A start on a kink of the timer's maxima would end the search at once.
            np.minimum(np.log(1.1 * start).ravel(), high),
            method="SLSQP",
            bounds=list(zip(low, high, strict=True)),
            constraints={"type": "ineq", "fun": lambda x: evaluate(x)[1]},
            options={"maxiter": 200, "ftol": 1e-9, "eps": 1e-4},
        )
    return first * min(value for value, room in seen.values() if room.min() > -1e-4)
