"""ngspice's check of the fast engine: for every cell, the corners of its grids and a point inside, run again."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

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
"""For any one point, of the scales that `_errors` gives."""
_LEAST_TIME = 2e-12 / TOLERANCES["delay"]
_LEAST_CONSTRAINT = 5e-12 / TOLERANCES["constraint"]


class SpotChecks:
    """`parts` has the fast jobs at each corner of the width grids, with the cell's own widths first."""

    def __init__(self, parts: Mapping[Widths, Sequence[EventJob]], constraints: Sequence[ConstraintJob]) -> None:
        self._events: list[tuple[Widths, EventJob, EventJob]] = []
        # Which events are taken depends on the cell alone, so a run resumes to the same tables.
        random = np.random.default_rng(zlib.crc32(next(iter(parts.values()))[0].subject.fingerprint.encode()))
        for place, (widths, jobs) in enumerate(parts.items()):
            whole, cell = jobs[0], jobs[0].subject.cell
            events = [event for job in jobs for event in job.events]
            active = [event for event in events if cell.drives(event)] or events
            ends: list[tuple[float, ...]] = [
                tuple(dict.fromkeys((axis[0], axis[-1]))) for axis in (whole.slews, whole.loads)
            ]
            inside: list[tuple[float, ...]] = [
                (axis[random.integers(len(axis))],) for axis in (whole.slews, whole.loads)
            ]
            draws = [(active, ends)] if place else [(active, ends), (active, ends), (active, inside), (events, inside)]
            circuit, models = whole.subject.circuit, whole.subject.process.library
            if not place and any(depends_on_labels(transistor, models) for transistor in circuit.transistors):
                # That fault shows in single events, and most with a quick edge and a light load.
                draws += [([event], [whole.slews[:1], whole.loads[:1]]) for event in active]
            for choices, (slews, loads) in draws:
                event = choices[random.integers(len(choices))]
                loads = loads if cell.drives(event) else whole.loads[:1]
                self._events.append((widths, whole, EventJob(whole.subject, (event,), slews, loads, REFERENCE)))
        self._constraints = []
        if constraints:
            race, point = int(random.integers(len(constraints))), int(random.integers(len(constraints[0].slews)))
            again = replace(constraints[race], slews=constraints[race].slews[point : point + 1], engine=REFERENCE)
            self._constraints = [(race, point, again)]

    @property
    def jobs(self) -> list[SimulationJob]:
        return [*(job for _, _, job in self._events), *(job for _, _, job in self._constraints)]

    def report(
        self,
        results: Iterator[Arrays],
        measured: Mapping[Widths, Mapping[Event, Measured]],
        currents: Mapping[Widths, Floats],
        constraints: Sequence[Floats],
    ) -> EngineReport:
        """`results` start with those of `jobs`. The rest are the fast engine's."""
        errors: dict[str, list[float]] = defaultdict(list)
        for widths, whole, job in self._events:
            (event,) = job.events
            theirs = measure_events(
                job.subject.cell, job.events, [next(results)], currents[widths], np.array(job.loads)
            )
            at = np.ix_([*map(whole.slews.index, job.slews)], [*map(whole.loads.index, job.loads)])
            fast = measured[widths][event]
            ours = Measured(fast.delay[at], fast.transition[at], fast.supplied[at], fast.pin_charge)
            for quantity, values in _errors(job, ours, theirs[event]):
                errors[quantity] += np.abs(values).ravel().tolist()
        for race, point, _ in self._constraints:
            value = float(next(results)["constraint"][0, 0])
            errors["constraint"].append(
                abs(float(constraints[race][point, point]) - value) / max(abs(value), _LEAST_CONSTRAINT)
            )
        means, worst = (
            {quantity: round(float(pick(each)), 6) for quantity, each in errors.items()} for pick in (np.mean, np.max)
        )
        over = [
            f"a {name} is {error:.1%} from ngspice's" for name, error in worst.items() if not error <= TOLERANCES[name]
        ]
        points = sum(job.transients for _, _, job in self._events) + len(self._constraints)
        return EngineReport(FAST, points, means, worst, ", and ".join(over).replace("a energy", "an energy"))


def _errors(job: EventJob, ours: Measured, theirs: Measured) -> Iterator[tuple[str, Floats]]:
    """A delay or an energy can pass through zero, so each is judged against at least what surrounds it."""
    subject = job.subject
    for output in changed_outputs(subject.cell, job.events[0]):
        delay, slew = theirs.delay[..., output], theirs.transition[..., output]
        yield "delay", (ours.delay[..., output] - delay) / np.maximum(np.maximum(np.abs(delay), slew), _LEAST_TIME)
        yield "slew", (ours.transition[..., output] - slew) / np.maximum(slew, _LEAST_TIME)
    gates = sum(subject.figures[t.model, t.length].gate_capacitance * t.width for t in subject.circuit.transistors)
    yield (
        "energy",
        (ours.supplied - theirs.supplied) / np.maximum(np.abs(theirs.supplied), gates * subject.process.supply),
    )
    yield "capacitance", np.array(ours.pin_charge / theirs.pin_charge - 1)


def spot_check_summary(tables: Tables) -> str:
    """Empty if the fast engine was not used."""
    reports = [cell.made_by for corner in tables.corners.values() for cell in corner.cells.values()]
    fast, fallen = [each for each in reports if each.engine == FAST], sum(bool(each.fallback) for each in reports)
    if not fast and not fallen:
        return ""
    summary, errors = f"The fast engine made {len(fast)} cells, and {fallen} fell back to ngspice.", []
    for name in TOLERANCES:
        if own := [(each.mean_errors[name], each.worst_errors[name]) for each in fast if name in each.mean_errors]:
            errors.append(f"{name} {np.mean(own, axis=0)[0]:.2%} ({np.max(own):.1%})")
    points = sum(each.points for each in fast)
    return summary + f" ngspice ran {points:,} points again. Mean (worst) error: {', '.join(errors)}." * bool(fast)
