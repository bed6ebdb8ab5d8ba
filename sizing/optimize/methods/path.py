"""`--method path`: the path-by-path sizing of Miura, Kato and Kuroda.

Registers shrink first. Then each pass takes the most critical path through every gate that is not yet fixed, from the
least slack up, and gives it the sizes with the least power that use up its slack. A path that shares a gate with one
of the same pass waits for the next; one that the timer then finds late goes back to what it was. Last, slow slews are
repaired. No cell ever becomes stronger than it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from charlib.arrays import Floats, Ints
from charlib.jit import kernel
from charlib.progress import Progress
from sizing.design.design import Design
from sizing.formats.sdc.constraints import LATE
from sizing.indices import NONE
from sizing.masters.kinds import COMBINATIONAL
from sizing.optimize.effort import Efforts, fit_efforts
from sizing.optimize.evaluator import Evaluator
from sizing.optimize.greedy import swap_masters
from sizing.optimize.problem import Problem, Proposal
from sizing.timing.corner_timing import CornerTiming

UNFIX, SUBFIX, FIX = range(3)
_ROUNDING = 1e-15


class _Routes(NamedTuple):
    """By instance: its most critical path."""

    slack: Floats
    before: Ints
    after: Ints
    input_net: Ints
    output_net: Ints


def propose(problem: Problem) -> Proposal:
    design = problem.design
    evaluator = problem.evaluator()
    tightest = evaluator.timer.corners[evaluator.timer.tightest_corner()]
    masters, history = design.graph.instances["master"], [("start", evaluator.power.watts)]
    efforts = fit_efforts(tightest, problem.cells.masters)
    weaker = np.where(
        efforts.drive[problem.cells.allowed] <= efforts.drive[problem.cells.parents, None], problem.cells.allowed, NONE
    )
    is_gate = np.array([cell.is_combinational for cell in design.cells])[masters]
    swap_masters(evaluator, np.where(is_gate[:, None], NONE, weaker), np.inf)
    history.append(("registers", evaluator.power.watts))
    on_data = ~evaluator.timer.structure.is_clock_net[_routes(evaluator).output_net]
    states = np.where(is_gate & on_data & ((weaker != NONE).sum(axis=1) > 1), UNFIX, FIX)
    with Progress("Sizing", (states == UNFIX).sum(), problem.progress) as progress:
        while waiting := int((states == UNFIX).sum()):
            _one_pass(evaluator, tightest, efforts, weaker, states)
            history.append((f"pass {len(history) - 1}", evaluator.power.watts))
            progress.advance(waiting - int((states == UNFIX).sum()))
    _repair_transitions(evaluator, efforts, weaker, problem.cells.parents)
    evaluator.power.update()
    return Proposal(
        masters=masters.copy(), history=[*history, ("transitions repaired", evaluator.power.watts)], recover=False
    )


def _routes(evaluator: Evaluator) -> _Routes:
    design, graph = evaluator.design, evaluator.design.graph
    owner, arcs = design.instance_arcs()
    tails, heads = (graph.pins["net"][graph.instances["first_pin"][owner] + arcs[end]] for end in ("pin", "output"))
    slacks, count = evaluator.limits.worst_path_slacks().arcs[:, LATE], len(graph.instances)
    slack, input_net, output_net = (
        np.full(count, np.inf),
        np.zeros(count, dtype=np.int64),
        np.zeros(count, dtype=np.int64),
    )
    order = np.argsort(-slacks, kind="stable")
    slack[owner[order]], input_net[owner[order]], output_net[owner[order]] = slacks[order], tails[order], heads[order]
    through = order[(graph.live_arcs & (arcs["kind"] == COMBINATIONAL))[order]]
    reader, reader_slack = np.full(len(graph.nets), NONE), np.full(len(graph.nets), np.inf)
    reader[tails[through]], reader_slack[tails[through]] = owner[through], slacks[through]
    # A path ends where the net's own check is more critical than any gate that reads it.
    after = np.where(reader_slack[output_net] <= slack + _ROUNDING, reader[output_net], NONE)
    before = np.full(count, NONE)
    before[owner[through]] = graph.pins["instance"][graph.nets["driver"][input_net[owner[through]]]]
    number = np.arange(count)
    return _Routes(
        slack, np.where(before < number, before, NONE), np.where(after > number, after, NONE), input_net, output_net
    )


def _one_pass(evaluator: Evaluator, tightest: CornerTiming, efforts: Efforts, weaker: Ints, states: Ints) -> None:
    design, routes = evaluator.design, _routes(evaluator)
    masters, before, after = design.graph.instances["master"], routes.before.tolist(), routes.after.tolist()
    old, new, sized = masters.copy(), masters.copy(), []
    unfixed = np.flatnonzero(states == UNFIX)
    for gate in unfixed[np.argsort(routes.slack[unfixed], kind="stable")].tolist():
        if states[gate] != UNFIX:
            continue
        path = [gate]
        while before[path[-1]] != NONE:
            path.append(before[path[-1]])
        path.reverse()
        while after[path[-1]] != NONE:
            path.append(after[path[-1]])
        own = np.array(path)
        free = own[states[own] == UNFIX]
        if not (states[own] == SUBFIX).any():
            new[free] = _sized_path(
                evaluator, tightest, efforts, routes, own, states[own] == UNFIX, weaker, routes.slack[gate]
            )
            sized.append(free)
        states[free] = SUBFIX
    states[states == SUBFIX] = UNFIX
    floors = np.minimum(routes.slack, 0.0) - _ROUNDING
    for free in sized:
        states[free] = FIX
    design.assign(new)
    evaluator.update_timing()
    late = _routes(evaluator).slack < floors
    for free in (free for free in sized if late[free].any()):
        new[free] = old[free]
    design.assign(new)
    evaluator.update()


def _sized_path(
    evaluator: Evaluator,
    tightest: CornerTiming,
    efforts: Efforts,
    routes: _Routes,
    path: Ints,
    free: Ints,
    weaker: Ints,
    slack: float,
) -> Ints:
    """The masters of the path's `free` gates. Its branches, wires and fixed gates are loads that do not change."""
    graph = evaluator.design.graph
    own, options = graph.instances["master"][path], weaker[path[free]]
    present, drives = efforts.drive[own], np.where(options == NONE, np.inf, efforts.drive[options])
    if slack <= 0:
        return np.array(own[free])
    least = present.copy()
    least[free] = drives.min(axis=1)
    effort, nets = efforts.effort[own], routes.output_net[path]
    fixed_load = tightest.load[nets, LATE].mean(axis=1) - np.append(effort[1:] * present[1:], 0.0)
    per_farad = evaluator.power.arrays.watts_per_farad
    cost = effort * per_farad[routes.input_net[path]] + efforts.parasitic[own] * per_farad[nets] + 1e-30

    def delay(sizes: Floats) -> float:
        return float(((fixed_load + np.append(effort[1:] * sizes[1:], 0.0)) / sizes).sum())

    def best_at(price: float) -> Floats:
        sizes: Floats = present.copy()
        _descend(sizes, least, present, effort, fixed_load, cost, np.exp(price))
        return sizes

    # The Kuhn-Tucker conditions: one price of delay, at which the path just uses its slack.
    allowed, sizes = delay(present) + slack, least
    if delay(least) > allowed:
        fits = delay(best_at(60.0)) < allowed
        sizes = (
            best_at(brentq(lambda price: delay(best_at(price)) - allowed, -90.0, 60.0, xtol=1e-2)) if fits else present
        )
    # The nearest cell; but where rounding would overrun the slack, the stronger of the two.
    chosen = np.abs(np.log(drives / sizes[free, None])).argmin(axis=1)
    stronger = np.where(drives >= sizes[free, None] * (1 - 1e-9), drives, np.inf).argmin(axis=1)
    rows, places, wanted = np.arange(len(options)), np.flatnonzero(free), sizes[free]
    sizes = present.copy()
    sizes[free] = drives[rows, chosen]
    for k in np.argsort(fixed_load[free] * (1 / wanted - 1 / sizes[free])).tolist():
        if delay(sizes) > allowed:
            chosen[k], sizes[places[k]] = stronger[k], drives[k, stronger[k]]
    return np.array(options[rows, chosen])


@kernel
def _descend(
    sizes: Floats, least: Floats, most: Floats, effort: Floats, loads: Floats, cost: Floats, price: float
) -> None:
    """Minimize power plus priced delay, one gate at a time. In the sizes' logarithms that is convex."""
    for _ in range(30):
        for k in range(len(sizes) - 1, -1, -1):
            load = loads[k] + (effort[k + 1] * sizes[k + 1] if k + 1 < len(sizes) else 0.0)
            burden = cost[k] + (price * effort[k] / sizes[k - 1] if k else 0.0)
            sizes[k] = min(max(np.sqrt(price * max(load, 0.0) / burden), least[k]), most[k])


def _repair_transitions(evaluator: Evaluator, efforts: Efforts, weaker: Ints, parents: Ints) -> None:
    """Strengthen the driver of each net that is too slow or too loaded; or, if it is as it was, its own drivers."""
    design = evaluator.design
    masters = design.graph.instances["master"]
    while True:
        gates = _drivers(design, np.flatnonzero(evaluator.limits.nets_breaking_rules()))
        whole = [net for gate in gates[masters[gates] == parents[gates]].tolist() for net in design.nets_of(gate)]
        gates = np.union1d(gates, _drivers(design, np.array(whole, dtype=np.int64)))
        if not len(gates := gates[masters[gates] != parents[gates]]):
            return
        drives = np.where(weaker[gates] == NONE, 0.0, efforts.drive[weaker[gates]])
        above = np.where(drives > efforts.drive[masters[gates], None], drives, np.inf)
        new = masters.copy()
        new[gates] = np.where(np.isinf(above.min(axis=1)), parents[gates], weaker[gates, above.argmin(axis=1)])
        design.assign(new)
        evaluator.update_timing()


def _drivers(design: Design, nets: Ints) -> Ints:
    pins = design.graph.nets["driver"][nets]
    return np.setdiff1d(design.graph.pins["instance"][pins[pins != NONE]], [NONE])
