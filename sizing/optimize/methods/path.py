"""`--method path`: sizing one path at a time.

It follows Noriyuki Miura, Naoki Kato and Tadahiro Kuroda, "Practical Methodology of Post-Layout Gate Sizing for 15%
More Power Saving".

Registers shrink first. Then each pass takes the most critical path through every gate that is not yet fixed, from the
least slack up, and gives it the sizes with the least power that use up its slack. A path that shares a gate with one
of the same pass waits for the next; one that the timer then finds late goes back to what it was. Last, slow slews are
repaired. No cell ever becomes stronger than it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from charlib.arrays import Bools, Floats, Ints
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

# The paper's states of a gate: still to be sized, waiting for the next pass, and done.
UNFIX, SUBFIX, FIX = range(3)
# The rest are numerical choices.
_TIME_ROUNDING = 1e-15  # seconds
_DRIVE_ROUNDING = 1e-9  # relative
_LEAST_COST = 1e-30  # keeps a divisor from being zero
_LEAST_LOG_MULTIPLIER, _MOST_LOG_MULTIPLIER = -90.0, 60.0  # of watts per second: the range that is searched
_LOG_TOLERANCE = 1e-2
_DESCENT_SWEEPS = 30


class _CriticalPaths(NamedTuple):
    """By instance: the most critical path through it."""

    slack: Floats
    previous: Ints
    """The instance before it on that path, or NONE."""
    following: Ints
    """The instance after it, or NONE."""
    input_net: Ints
    output_net: Ints

    def through(self, gate: int) -> Ints:
        """Return the instances on a gate's path, from its startpoint to its endpoint."""
        path = [gate]
        while self.previous[path[-1]] != NONE:
            path.append(self.previous[path[-1]])
        path.reverse()
        while self.following[path[-1]] != NONE:
            path.append(self.following[path[-1]])
        return np.array(path)


class _PathModel(NamedTuple):
    """One path in the logical-effort model. Each array is by gate, and a size is a drive, in farads per second."""

    present: Floats
    least: Floats
    effort: Floats
    fixed_load: Floats
    """Farads: its wire and its branches, which are all of its load but the next gate of the path."""
    cost: Floats
    """Watts per unit of size."""

    def delay(self, sizes: Floats) -> float:
        """Return the part of the path's delay that depends on the sizes, in seconds."""
        return float(((self.fixed_load + _next_gate_loads(self.effort, sizes)) / sizes).sum())

    def cheapest_sizes(self, allowed_delay: float) -> Floats:
        """Return the sizes with the least power within a delay, in seconds."""
        if self.delay(self.least) <= allowed_delay:
            return self.least

        def excess_delay(log_multiplier: float) -> float:
            return self.delay(self._sizes_at(log_multiplier)) - allowed_delay

        if not excess_delay(_MOST_LOG_MULTIPLIER) < 0:
            return self.present
        # By the Kuhn-Tucker conditions, the best sizes are at the Lagrange multiplier that just uses up the slack.
        return self._sizes_at(brentq(excess_delay, _LEAST_LOG_MULTIPLIER, _MOST_LOG_MULTIPLIER, xtol=_LOG_TOLERANCE))

    def _sizes_at(self, log_multiplier: float) -> Floats:
        sizes = self.present.copy()
        _descend(sizes, self.least, self.present, self.effort, self.fixed_load, self.cost, np.exp(log_multiplier))
        return sizes


def propose(problem: Problem) -> Proposal:
    """Choose a master for each register and each gate off the clock tree, none stronger than it came."""
    design = problem.design
    cells = problem.cells
    evaluator = problem.evaluator()
    timing = evaluator.timer.corners[evaluator.timer.tightest_corner()]
    history = [("start", evaluator.power.watts)]
    efforts = fit_efforts(timing, cells.masters)
    is_no_stronger = efforts.drive[cells.allowed] <= efforts.drive[cells.parents, None]
    options = np.where(is_no_stronger, cells.allowed, NONE)

    is_gate = np.array([master.is_combinational for master in design.cells])[design.assignment()]
    swap_masters(evaluator, np.where(is_gate[:, None], NONE, options), np.inf)
    history.append(("registers", evaluator.power.watts))

    is_on_clock = evaluator.timer.structure.is_clock_net[_critical_paths(evaluator).output_net]
    has_choice = (options != NONE).sum(axis=1) > 1
    states = np.where(is_gate & ~is_on_clock & has_choice, UNFIX, FIX)
    unfixed = int((states == UNFIX).sum())
    with Progress("Sizing", unfixed, problem.progress) as progress:
        while unfixed:
            _one_pass(evaluator, timing, efforts, options, states)
            history.append((f"pass {len(history) - 1}", evaluator.power.watts))
            left = int((states == UNFIX).sum())
            progress.advance(unfixed - left)
            unfixed = left

    _repair_transitions(evaluator, efforts, options, cells.parents)
    evaluator.power.update()
    history.append(("transitions repaired", evaluator.power.watts))
    return Proposal(masters=design.assignment(), history=history, recover=False)


def _critical_paths(evaluator: Evaluator) -> _CriticalPaths:
    """Return each instance's most critical path, by the least slacks in any corner."""
    graph = evaluator.design.graph
    count = len(graph.instances)
    owner, arcs = evaluator.design.instance_arcs()
    first_pin = graph.instances["first_pin"][owner]
    from_net = graph.pins["net"][first_pin + arcs["pin"]]
    to_net = graph.pins["net"][first_pin + arcs["output"]]
    arc_slack = evaluator.limits.worst_path_slacks().arcs[:, LATE]

    # The last of several writes to one entry stays, so the most critical arcs come last.
    order = np.argsort(-arc_slack, kind="stable")
    slack = np.full(count, np.inf)
    slack[owner[order]] = arc_slack[order]
    input_net = np.zeros(count, dtype=np.int64)
    input_net[owner[order]] = from_net[order]
    output_net = np.zeros(count, dtype=np.int64)
    output_net[owner[order]] = to_net[order]

    is_gate_arc = graph.live_arcs & (arcs["kind"] == COMBINATIONAL)
    gate_arcs = order[is_gate_arc[order]]
    gates = owner[gate_arcs]
    sink = np.full(len(graph.nets), NONE)
    sink[from_net[gate_arcs]] = gates
    sink_slack = np.full(len(graph.nets), np.inf)
    sink_slack[from_net[gate_arcs]] = arc_slack[gate_arcs]
    # A path ends where the net's own check is more critical than any gate that reads it.
    following = np.where(sink_slack[output_net] <= slack + _TIME_ROUNDING, sink[output_net], NONE)
    previous = np.full(count, NONE)
    previous[gates] = graph.pins["instance"][graph.nets["driver"][input_net[gates]]]

    # A link against the order of the instances is cut, so that no path can be a loop.
    instances = np.arange(count)
    return _CriticalPaths(
        slack=slack,
        previous=np.where(previous < instances, previous, NONE),
        following=np.where(following > instances, following, NONE),
        input_net=input_net,
        output_net=output_net,
    )


def _one_pass(evaluator: Evaluator, timing: CornerTiming, efforts: Efforts, options: Ints, states: Ints) -> None:
    """Size the paths through the unfixed gates that share no gate, least slack first, and mark their gates FIX."""
    design = evaluator.design
    paths = _critical_paths(evaluator)
    old_masters = design.assignment()
    new_masters = design.assignment()
    sized = []
    unfixed = np.flatnonzero(states == UNFIX)
    for gate in unfixed[np.argsort(paths.slack[unfixed], kind="stable")].tolist():
        if states[gate] != UNFIX:
            continue
        path = paths.through(gate)
        is_free = states[path] == UNFIX
        free = path[is_free]
        if not (states[path] == SUBFIX).any():
            sized.append(free)
            if paths.slack[gate] > 0:
                drives = np.where(options[free] == NONE, np.inf, efforts.drive[options[free]])
                least_drives = efforts.drive[old_masters[path]]
                least_drives[is_free] = drives.min(axis=1)
                model = _path_model(evaluator, timing, efforts, paths, path=path, least_drives=least_drives)
                new_masters[free] = options[free, _choose_cells(model, is_free, drives, paths.slack[gate])]
        states[free] = SUBFIX
    states[states == SUBFIX] = UNFIX

    design.assign(new_masters)
    evaluator.update_timing()
    is_late = _critical_paths(evaluator).slack < np.minimum(paths.slack, 0.0) - _TIME_ROUNDING
    for free in sized:
        states[free] = FIX
        if is_late[free].any():
            new_masters[free] = old_masters[free]
    evaluator.assign(new_masters)


def _path_model(
    evaluator: Evaluator,
    timing: CornerTiming,
    efforts: Efforts,
    paths: _CriticalPaths,
    *,
    path: Ints,
    least_drives: Floats,
) -> _PathModel:
    """Return the model of a path, with its loads as they are in `timing`."""
    masters = evaluator.design.graph.instances["master"][path]
    present = efforts.drive[masters]
    effort = efforts.effort[masters]
    output_nets = paths.output_net[path]
    load = timing.load[output_nets, LATE].mean(axis=1)
    watts_per_farad = evaluator.power.arrays.watts_per_farad
    input_cost = effort * watts_per_farad[paths.input_net[path]]
    internal_cost = efforts.parasitic[masters] * watts_per_farad[output_nets]
    return _PathModel(
        present=present,
        least=least_drives,
        effort=effort,
        fixed_load=load - _next_gate_loads(effort, present),
        cost=input_cost + internal_cost + _LEAST_COST,
    )


def _next_gate_loads(effort: Floats, sizes: Floats) -> Floats:
    """Return, for each gate of a path, the input capacitance of the next, in farads."""
    return np.append(effort[1:] * sizes[1:], 0.0)


def _choose_cells(model: _PathModel, is_free: Bools, drives: Floats, slack: float) -> Ints:
    """Return a column of `drives`, which is (free gate, option), for each free gate of a path with this slack.

    Each takes the cell nearest to its best size, or the next stronger where rounding would overrun the slack.
    """
    allowed_delay = model.delay(model.present) + slack
    wanted = model.cheapest_sizes(allowed_delay)[is_free]
    chosen: Ints = np.abs(np.log(drives / wanted[:, None])).argmin(axis=1)
    is_strong_enough = drives >= wanted[:, None] * (1 - _DRIVE_ROUNDING)
    rounded_up = np.where(is_strong_enough, drives, np.inf).argmin(axis=1)

    free = np.flatnonzero(is_free)
    sizes = model.present.copy()
    sizes[free] = drives[np.arange(len(free)), chosen]
    delay_saved = model.fixed_load[free] * (1 / wanted - 1 / sizes[free])
    # The gates that rounding slowed most come first.
    for k in np.argsort(delay_saved).tolist():
        if model.delay(sizes) > allowed_delay:
            chosen[k] = rounded_up[k]
            sizes[free[k]] = drives[k, rounded_up[k]]
    return chosen


@kernel
def _descend(
    sizes: Floats, least: Floats, most: Floats, effort: Floats, loads: Floats, cost: Floats, multiplier: float
) -> None:
    """Change `sizes`, one gate at a time, to minimize the power plus the delay times `multiplier`.

    In the sizes' logarithms that is convex.
    """
    for _ in range(_DESCENT_SWEEPS):
        for k in range(len(sizes) - 1, -1, -1):
            load = loads[k]
            if k + 1 < len(sizes):
                load += effort[k + 1] * sizes[k + 1]
            # A larger gate takes more power, and slows its driver.
            cost_of_size = cost[k]
            if k > 0:
                cost_of_size += multiplier * effort[k] / sizes[k - 1]
            best = np.sqrt(multiplier * max(load, 0.0) / cost_of_size)
            sizes[k] = min(max(best, least[k]), most[k])


def _repair_transitions(evaluator: Evaluator, efforts: Efforts, options: Ints, parents: Ints) -> None:
    """Strengthen the driver of each net that is too slow or too loaded; or, if it is as it came, its own drivers."""
    design = evaluator.design
    while True:
        masters = design.assignment()
        is_resized = masters != parents
        gates = _drivers(design, np.flatnonzero(evaluator.limits.nets_breaking_rules()))
        upstream_nets = [net for gate in gates[~is_resized[gates]].tolist() for net in design.nets_of(gate)]
        gates = np.union1d(gates, _drivers(design, np.array(upstream_nets, dtype=np.int64)))
        gates = gates[is_resized[gates]]
        if not len(gates):
            return
        drives = np.where(options[gates] == NONE, 0.0, efforts.drive[options[gates]])
        stronger = np.where(drives > efforts.drive[masters[gates], None], drives, np.inf)
        has_stronger = np.isfinite(stronger.min(axis=1))
        masters[gates] = np.where(has_stronger, options[gates, stronger.argmin(axis=1)], parents[gates])
        design.assign(masters)
        evaluator.update_timing()


def _drivers(design: Design, nets: Ints) -> Ints:
    """Return the instances that drive these nets, each once."""
    pins = design.graph.nets["driver"][nets]
    return np.setdiff1d(design.graph.pins["instance"][pins[pins != NONE]], [NONE])
