"""ngspice's check of the fast engine: for every cell, the corners of its grids and a point inside, run again."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from charlib.arrays import Floats
from charlib.cells.cell import Event
from charlib.cells.resize import Widths
from charlib.cells.writer import depends_on_labels
from charlib.engines.cache import Arrays
from charlib.engines.registry import FAST, REFERENCE
from charlib.engines.workers import SimulationJob
from charlib.measure.constraints import ConstraintJob
from charlib.measure.events import EventJob, changed_outputs
from charlib.measure.values import Measured, measure_events
from charlib.tables.library import Tables
from charlib.tables.model import EngineReport

TOLERANCES = {"delay": 0.03, "slew": 0.03, "energy": 0.1, "capacitance": 0.05, "constraint": 0.05}
"""The most that any one point may differ from ngspice, as a share of the scale that `_errors` gives it.

These, and the 2 ps and 5 ps below that are always allowed, are choices. They trade error against falling back.
"""
_LEAST_TIME = 2e-12 / TOLERANCES["delay"]
_LEAST_CONSTRAINT = 5e-12 / TOLERANCES["constraint"]


class _EventCheck(NamedTuple):
    """A few points of one event, to be run on ngspice."""

    widths: Widths
    fast_job: EventJob
    """A job of the fast engine at those widths, which has the whole axes."""
    job: EventJob


class _ConstraintCheck(NamedTuple):
    """One point on the diagonal of one constraint job's table, to be run on ngspice."""

    race_index: int
    slew_index: int
    job: ConstraintJob


class SpotChecks:
    """The points of one cell that ngspice runs again.

    `parts` has the fast engine's jobs at each corner of the width grids, with the cell's own widths first.
    """

    def __init__(self, parts: Mapping[Widths, Sequence[EventJob]], constraints: Sequence[ConstraintJob]) -> None:
        nominal_widths = next(iter(parts))
        # Which events are taken depends on the cell alone, so a run resumes to the same tables.
        seed = zlib.crc32(parts[nominal_widths][0].subject.fingerprint.encode())
        random = np.random.default_rng(seed)
        self._events: list[_EventCheck] = []
        for widths, jobs in parts.items():
            for job in _draw_event_jobs(jobs, random, is_nominal=widths == nominal_widths):
                self._events.append(_EventCheck(widths, fast_job=jobs[0], job=job))
        self._constraints: list[_ConstraintCheck] = []
        if constraints:
            race_index = int(random.integers(len(constraints)))
            slew_index = int(random.integers(len(constraints[0].slews)))
            fast_job = constraints[race_index]
            on_ngspice = replace(fast_job, slews=(fast_job.slews[slew_index],), engine=REFERENCE)
            self._constraints.append(_ConstraintCheck(race_index, slew_index, on_ngspice))

    @property
    def jobs(self) -> list[SimulationJob]:
        """ngspice's jobs, in the order in which `report` reads their results."""
        return [*(check.job for check in self._events), *(check.job for check in self._constraints)]

    def report(
        self,
        results: Iterator[Arrays],
        measured: Mapping[Widths, Mapping[Event, Measured]],
        currents: Mapping[Widths, Floats],
        constraints: Sequence[Floats],
    ) -> EngineReport:
        """Compare the two engines. The report's `fallback` says which errors are over their tolerance, if any are.

        `results` start with those of `jobs`. `measured` and `constraints` are the fast engine's, and `currents` those
        at rest.
        """
        errors: dict[str, list[float]] = defaultdict(list)
        for widths, fast_job, job in self._events:
            (event,) = job.events
            result = next(results)
            reference = measure_events(job.subject.cell, job.events, [result], currents[widths], np.array(job.loads))
            slew_indices = [fast_job.slews.index(slew) for slew in job.slews]
            load_indices = [fast_job.loads.index(load) for load in job.loads]
            at = np.ix_(slew_indices, load_indices)
            whole = measured[widths][event]
            fast = Measured(whole.delay[at], whole.transition[at], whole.supplied[at], whole.pin_charge)
            for quantity, values in _errors(job, fast, reference[event]):
                errors[quantity] += np.abs(values).ravel().tolist()
        for race_index, slew_index, _ in self._constraints:
            reference_time = float(next(results)["constraint"][0, 0])
            fast_time = float(constraints[race_index][slew_index, slew_index])
            errors["constraint"].append(abs(fast_time - reference_time) / max(abs(reference_time), _LEAST_CONSTRAINT))

        means = {quantity: round(float(np.mean(values)), 6) for quantity, values in errors.items()}
        worst = {quantity: round(float(np.max(values)), 6) for quantity, values in errors.items()}
        excesses = [
            f"{'an' if quantity == 'energy' else 'a'} {quantity} is {error:.1%} from ngspice's"
            for quantity, error in worst.items()
            if not error <= TOLERANCES[quantity]  # which holds for a NaN too
        ]
        points = sum(check.job.transients for check in self._events) + len(self._constraints)
        return EngineReport(FAST, points, mean_errors=means, worst_errors=worst, fallback=", and ".join(excesses))


def _draw_event_jobs(fast_jobs: Sequence[EventJob], random: np.random.Generator, *, is_nominal: bool) -> list[EventJob]:
    """Return ngspice's jobs at one set of widths: a random event at the grid's corners, and more at the cell's own."""
    subject = fast_jobs[0].subject
    all_slews = fast_jobs[0].slews
    all_loads = fast_jobs[0].loads
    events = [event for job in fast_jobs for event in job.events]
    switching = [event for event in events if subject.cell.drives(event)] or events

    end_slews = tuple(dict.fromkeys((all_slews[0], all_slews[-1])))
    end_loads = tuple(dict.fromkeys((all_loads[0], all_loads[-1])))
    any_slew = (all_slews[random.integers(len(all_slews))],)
    any_load = (all_loads[random.integers(len(all_loads))],)
    # Each draw is the events to take one from, and the slews and loads to run it at.
    draws = [(switching, end_slews, end_loads)]
    if is_nominal:
        draws.append((switching, end_slews, end_loads))
        draws.append((switching, any_slew, any_load))
        draws.append((events, any_slew, any_load))
        if any(depends_on_labels(transistor, subject.process.library) for transistor in subject.circuit.transistors):
            # That fault shows in single events, and most with a quick edge and a light load.
            draws += [([event], all_slews[:1], all_loads[:1]) for event in switching]

    jobs = []
    for choices, slews, loads in draws:
        event = choices[random.integers(len(choices))]
        if not subject.cell.drives(event):
            loads = all_loads[:1]
        jobs.append(EventJob(subject, (event,), slews, loads, REFERENCE))
    return jobs


def _errors(job: EventJob, fast: Measured, reference: Measured) -> Iterator[tuple[str, Floats]]:
    """Yield each quantity's name and its signed, relative errors.

    A delay or an energy can pass through zero. So a delay is judged against at least the output's slew, and an energy
    against at least that of charging all the cell's gates.
    """
    subject = job.subject
    for output in changed_outputs(subject.cell, job.events[0]):
        delay = reference.delay[..., output]
        slew = reference.transition[..., output]
        delay_scale = np.maximum(np.maximum(np.abs(delay), slew), _LEAST_TIME)
        yield "delay", (fast.delay[..., output] - delay) / delay_scale
        yield "slew", (fast.transition[..., output] - slew) / np.maximum(slew, _LEAST_TIME)
    gates = sum(subject.figures[t.model, t.length].gate_capacitance * t.width for t in subject.circuit.transistors)
    charge_scale = np.maximum(np.abs(reference.supplied), gates * subject.process.supply)
    yield "energy", (fast.supplied - reference.supplied) / charge_scale
    yield "capacitance", np.array(fast.pin_charge / reference.pin_charge - 1)


def spot_check_summary(tables: Tables) -> str:
    """Return a few sentences on how the fast engine did in a run, or "" if it was not used."""
    reports = [cell.made_by for corner in tables.corners.values() for cell in corner.cells.values()]
    fast = [report for report in reports if report.engine == FAST]
    fallbacks = sum(bool(report.fallback) for report in reports)
    if not fast and not fallbacks:
        return ""
    summary = f"The fast engine made {len(fast)} cells, and {fallbacks} fell back to ngspice."
    if not fast:
        return summary
    errors = []
    for quantity in TOLERANCES:
        checked = [report for report in fast if quantity in report.mean_errors]
        if checked:
            mean = np.mean([report.mean_errors[quantity] for report in checked])
            worst = np.max([report.worst_errors[quantity] for report in checked])
            errors.append(f"{quantity} {mean:.2%} ({worst:.1%})")
    points = sum(report.points for report in fast)
    return f"{summary} ngspice ran {points:,} points again. Mean (worst) error: {', '.join(errors)}."
